//! The options for colour and high dynamic range, spelled as in x265.

use ruvvc_encoder::{Config, LightLevel, MasteringDisplay};

use super::named;
use crate::options::one_of;

/// The largest chromaticity coordinate of a mastering display, which stands for 1.
const MAX_CHROMATICITY: u16 = 50_000;
/// The code points of ITU-T H.273, by the names that x265 and FFmpeg give them.
const UNSPECIFIED: u8 = 2;
#[rustfmt::skip]
const PRIMARIES: &[(&str, u8)] = &[
    ("bt709", 1), ("unknown", 2), ("bt470m", 4), ("bt470bg", 5), ("smpte170m", 6), ("smpte240m", 7), ("film", 8),
    ("bt2020", 9), ("smpte428", 10), ("smpte431", 11), ("smpte432", 12),
];
#[rustfmt::skip]
const TRANSFERS: &[(&str, u8)] = &[
    ("bt709", 1), ("unknown", 2), ("bt470m", 4), ("bt470bg", 5), ("smpte170m", 6), ("smpte240m", 7), ("linear", 8),
    ("log100", 9), ("log316", 10), ("iec61966-2-4", 11), ("bt1361e", 12), ("iec61966-2-1", 13), ("bt2020-10", 14),
    ("bt2020-12", 15), ("smpte2084", 16), ("smpte428", 17), ("arib-std-b67", 18),
];
#[rustfmt::skip]
const MATRICES: &[(&str, u8)] = &[
    ("gbr", 0), ("bt709", 1), ("unknown", 2), ("fcc", 4), ("bt470bg", 5), ("smpte170m", 6), ("smpte240m", 7),
    ("ycgco", 8), ("bt2020nc", 9), ("bt2020c", 10), ("smpte2085", 11), ("chroma-derived-nc", 12),
    ("chroma-derived-c", 13), ("ictcp", 14),
];

#[derive(clap::Args)]
#[command(next_help_heading = "Colour")]
pub struct Colour {
    /// Mark the video as HDR in BT.2020, with this transfer function
    #[arg(long, value_parser = one_of(&[("pq", [9u8, 16, 9]), ("hlg", [9, 18, 9])]), hide_short_help = true)]
    hdr: Option<[u8; 3]>,
    /// The mastering display: x and y in units of 0.00002, luminance in units of 0.0001 cd/m²
    #[arg(long, value_name = "G(x,y)B(x,y)R(x,y)WP(x,y)L(max,min)", value_parser = parse_display, hide_short_help = true)]
    master_display: Option<MasteringDisplay>,
    /// The content light level: MaxCLL and MaxFALL, in cd/m²
    #[arg(long, value_name = "CLL,FALL", value_parser = parse_light_level, hide_short_help = true)]
    max_cll: Option<LightLevel>,
    /// The colour primaries, by name or H.273 number
    #[arg(long, value_name = "NAME", value_parser = |text: &str| code_point(PRIMARIES, text), hide_short_help = true)]
    colorprim: Option<u8>,
    /// The transfer characteristics, by name or H.273 number
    #[arg(long, value_name = "NAME", value_parser = |text: &str| code_point(TRANSFERS, text), hide_short_help = true)]
    transfer: Option<u8>,
    /// The matrix coefficients, by name or H.273 number
    #[arg(long, value_name = "NAME", value_parser = |text: &str| code_point(MATRICES, text), hide_short_help = true)]
    colormatrix: Option<u8>,
}

fn code_point(table: &[(&str, u8)], text: &str) -> Result<u8, String> {
    let names = || table.iter().map(|entry| entry.0).collect::<Vec<_>>().join(", ");
    named(table, text).or(text.parse().ok()).ok_or_else(|| format!("expected a number up to 255 or one of {}", names()))
}

fn pair<T: std::str::FromStr>(text: &str) -> Option<[T; 2]> {
    let (first, second) = text.split_once(',')?;
    Some([first.trim().parse().ok()?, second.trim().parse().ok()?])
}

fn parse_display(text: &str) -> Result<MasteringDisplay, &'static str> {
    let parse = || {
        let mut groups = text.strip_suffix(')')?.split(')');
        let mut next = |name: &str| groups.next()?.trim().strip_prefix(name)?.strip_prefix('(');
        let mut point =
            |name| pair(next(name)?).filter(|point: &[u16; 2]| point.iter().all(|&value| value <= MAX_CHROMATICITY));
        let primaries = [point("G")?, point("B")?, point("R")?];
        let white_point = point("WP")?;
        let [max_luminance, min_luminance] = pair(next("L")?).filter(|[max, min]: &[u32; 2]| max > min)?;
        groups.next().is_none().then_some(MasteringDisplay { primaries, white_point, max_luminance, min_luminance })
    };
    parse().ok_or("expected a display such as G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1)")
}

fn parse_light_level(text: &str) -> Result<LightLevel, &'static str> {
    let [max_content, max_average] = pair(text).ok_or("expected two numbers up to 65535, as in 1000,400")?;
    Ok(LightLevel { max_content, max_average })
}

impl Colour {
    pub fn apply(&self, config: &mut Config) {
        let given = [self.colorprim, self.transfer, self.colormatrix];
        let known = self.hdr.or(config.colour_description);
        if known.is_some() || given != [None; 3] {
            config.colour_description =
                Some([0, 1, 2].map(|i| given[i].or(known.map(|known| known[i])).unwrap_or(UNSPECIFIED)));
        }
        config.mastering_display = self.master_display;
        config.light_level = self.max_cll;
    }
}
