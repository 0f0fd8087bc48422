//! The options for in-loop reshaping (LMCS).

use ruvvc_encoder::{ChromaScaling, Curve};

use super::named;
use crate::options::one_of;

#[derive(clap::Args)]
#[command(next_help_heading = "Reshaping")]
pub struct Reshaping {
    /// The kind of luma mapping (LMCS) curve that is fitted to the content
    #[arg(long, default_value = "auto", hide_short_help = true)]
    #[arg(value_parser = one_of(&[("auto", Curve::Auto), ("off", Curve::Off), ("sdr", Curve::Sdr), ("pq", Curve::Pq), ("hlg", Curve::Hlg)]))]
    reshape: Curve,
    /// Use this curve: the code words of its 16 pieces at the stream's bit depth, then perhaps a chroma offset
    #[arg(long, value_name = "N,...[:OFFSET]", value_parser = parse_curve, conflicts_with = "reshape", hide_short_help = true)]
    reshape_curve: Option<(Curve, i32)>,
    /// Which pictures scale chroma residuals: auto, on, off, intra or tid<=N
    #[arg(long, value_name = "WHEN", default_value = "auto", value_parser = parse_scaling, hide_short_help = true)]
    reshape_chroma: ChromaScaling,
    /// Let deblocking follow the curve's slopes (LADF)
    #[arg(long, hide_short_help = true)]
    reshape_deblock: bool,
}

fn parse_curve(text: &str) -> Result<(Curve, i32), &'static str> {
    let (counts, offset) = text.split_once(':').unwrap_or((text, "0"));
    let counts = counts.split(',').map(|count| count.trim().parse().ok()).collect::<Option<Vec<u16>>>();
    let curve = counts.and_then(|counts| counts.try_into().ok()).map(Curve::Counts);
    curve.zip(offset.parse().ok()).ok_or("expected 16 counts, joined by commas, then perhaps a colon and an offset")
}

fn parse_scaling(text: &str) -> Result<ChromaScaling, &'static str> {
    let modes = [
        ("auto", ChromaScaling::Auto),
        ("on", ChromaScaling::On),
        ("off", ChromaScaling::Off),
        ("intra", ChromaScaling::Intra),
    ];
    let by_layer = || text.strip_prefix("tid<=")?.parse().ok().map(ChromaScaling::UpToLayer);
    named(&modes, text).or_else(by_layer).ok_or("expected auto, on, off, intra or tid<=N")
}

impl Reshaping {
    pub fn apply(&self, reshaping: &mut ruvvc_encoder::Reshaping) {
        (reshaping.curve, reshaping.chroma_offset) = self.reshape_curve.unwrap_or((self.reshape, 0));
        reshaping.chroma = self.reshape_chroma;
        reshaping.adapts_deblocking = self.reshape_deblock;
    }
}
