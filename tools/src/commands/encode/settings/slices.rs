//! The options for slices, and for what they share.

use ruvvc_encoder::{ListSharing, PictureType, Sameness, SliceValue, SliceVariation};

use super::{ON_OFF, named};
use crate::options::one_of;

const VALUES: &[(&str, SliceValue)] = &[
    ("refs0", SliceValue::References0),
    ("refs1", SliceValue::References1),
    ("qp", SliceValue::Qp),
    ("deblock", SliceValue::Deblocking),
    ("weights", SliceValue::Weights),
    ("cabac", SliceValue::Cabac),
];

#[derive(clap::Args)]
#[command(next_help_heading = "Slices and shared lists")]
pub struct Slices {
    /// Slices in each picture
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=1000), hide_short_help = true)]
    slices: u32,
    /// Columns and rows of tiles, as in 2x2 [default: one tile, unless the slices need more]
    #[arg(long, value_name = "CxR", value_parser = parse_tiles, hide_short_help = true)]
    tiles: Option<(u32, u32)>,
    /// Wavefront parallel processing: let a decoder parse CTU rows in parallel
    #[arg(long, hide_short_help = true)]
    wpp: bool,
    /// How one slice differs: any of I, P, B, refs0=N, refs1=N, rotate=N, qp=N, deblock=off, reshape=off,
    /// weights=off and cabac=swap, joined by commas. Repeat it for further slices; the list cycles
    #[arg(long, value_name = "SPEC", value_parser = parse_variation, hide_short_help = true)]
    slice: Vec<SliceVariation>,
    /// Which slices must have the same reference lists: shared, per-type, max=N or free
    #[arg(long, value_name = "MODE", default_value = "shared", value_parser = parse_sharing, hide_short_help = true)]
    slice_lists: ListSharing,
    /// Force these equal across a picture or, with :type, within a slice type: any of refs0, refs1, qp, deblock,
    /// weights and cabac, or all
    #[arg(long, value_name = "NAME[:type],...", value_parser = parse_same, hide_short_help = true)]
    same: Vec<Same>,
    /// Promise --slice-lists in an SEI message [default: on where several slices each carry lists]
    #[arg(long, value_name = "on|off", value_parser = one_of(ON_OFF), hide_short_help = true)]
    list_hint: Option<bool>,
}

#[derive(Clone)]
struct Same(Vec<(SliceValue, Sameness)>);

fn parse_tiles(text: &str) -> Result<(u32, u32), &'static str> {
    let parse = |(columns, rows): (&str, &str)| Some((columns.parse().ok()?, rows.parse().ok()?));
    text.split_once('x').and_then(parse).ok_or("expected columns and rows, as in 2x2")
}

fn parse_variation(text: &str) -> Result<SliceVariation, String> {
    let mut slice = SliceVariation::default();
    for field in text.split(',') {
        let mut apply = || {
            match field.split_once('=').unwrap_or(("type", field)) {
                ("type", kind) => {
                    slice.slice_type =
                        Some(named(&[("I", PictureType::I), ("P", PictureType::P), ("B", PictureType::B)], kind)?)
                }
                ("refs0", count) => slice.references[0] = Some(count.parse().ok()?),
                ("refs1", count) => slice.references[1] = Some(count.parse().ok()?),
                ("rotate", count) => slice.rotation = count.parse().ok()?,
                ("qp", offset) => slice.qp_offset = offset.parse().ok()?,
                ("deblock", state) => slice.skips_deblocking = !named(ON_OFF, state)?,
                ("reshape", state) => slice.skips_reshaping = !named(ON_OFF, state)?,
                ("weights", state) => slice.skips_weights = !named(ON_OFF, state)?,
                ("cabac", "swap") => slice.swaps_cabac = true,
                _ => return None,
            }
            Some(())
        };
        apply().ok_or_else(|| format!("{field:?} is not a field of a slice"))?;
    }
    Ok(slice)
}

fn parse_sharing(text: &str) -> Result<ListSharing, &'static str> {
    let modes = [("shared", ListSharing::Shared), ("per-type", ListSharing::PerType), ("free", ListSharing::Free)];
    let limited = || text.strip_prefix("max=")?.parse().ok().filter(|&most| most > 0).map(ListSharing::AtMost);
    named(&modes, text).or_else(limited).ok_or("expected shared, per-type, max=N or free")
}

fn parse_same(text: &str) -> Result<Same, String> {
    let mut same = Vec::new();
    for item in text.split(',') {
        let (name, sameness) =
            item.strip_suffix(":type").map_or((item, Sameness::Picture), |name| (name, Sameness::Type));
        let before = same.len();
        same.extend(VALUES.iter().filter(|entry| name == "all" || entry.0 == name).map(|entry| (entry.1, sameness)));
        if same.len() == before {
            return Err(format!("{name:?} is none of refs0, refs1, qp, deblock, weights, cabac and all"));
        }
    }
    Ok(Same(same))
}

impl Slices {
    pub fn apply(&self, slices: &mut ruvvc_encoder::Slices) {
        slices.count = self.slices;
        slices.tiles = self.tiles;
        slices.wavefronts = self.wpp;
        slices.variations = self.slice.clone();
        slices.sharing = self.slice_lists;
        slices.hint = self.list_hint;
        slices.same = self.same.iter().flat_map(|same| &same.0).copied().collect();
    }
}
