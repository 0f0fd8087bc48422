//! The options for chroma QP tables.

use ruvvc_encoder::ChromaQpRule;

use super::ON_OFF;
use crate::options::one_of;

#[derive(clap::Args)]
#[command(next_help_heading = "Chroma QP")]
pub struct ChromaQp {
    #[arg(long, value_name = "[cb=|cr=|cbcr=]SPEC", hide_short_help = true)]
    #[arg(help = format!(
        "The table from luma QP to chroma QP: auto, sdr, hdr ({}), identity, hevc, pivots:IN=OUT,..., \
        values:S:V,...[:tail=N], deltas:S:D,..., bits:S:BITS or flat:Q,... Can be repeated [default: auto]",
        ChromaQpRule::HDR
    ))]
    chroma_qp_table: Vec<ChromaQpRule>,
    /// Change the table from a frame on. Can be repeated
    #[arg(long, value_name = "FRAME:[cb=|cr=|cbcr=]SPEC", value_parser = parse_switch, hide_short_help = true)]
    chroma_qp_switch: Vec<(u64, ChromaQpRule)>,
    /// What is added to the QP of Cb after the table, from -12 to 12
    #[arg(long, value_name = "N", default_value_t = 0, allow_negative_numbers = true, value_parser = offset(), hide_short_help = true)]
    cb_qp_offset: i32,
    /// What is added to the QP of Cr after the table, from -12 to 12
    #[arg(long, value_name = "N", default_value_t = 0, allow_negative_numbers = true, value_parser = offset(), hide_short_help = true)]
    cr_qp_offset: i32,
    /// What is added to the QP of joint CbCr after the table, from -12 to 12
    #[arg(long, value_name = "N", default_value_t = 0, allow_negative_numbers = true, value_parser = offset(), hide_short_help = true)]
    cbcr_qp_offset: i32,
    /// Joint coding of chroma residuals (JCCR) [default: the preset's]
    #[arg(long, value_name = "on|off", value_parser = one_of(ON_OFF), hide_short_help = true)]
    pub joint_cbcr: Option<bool>,
}

fn offset() -> clap::builder::RangedI64ValueParser<i32> {
    clap::value_parser!(i32).range(-12..=12)
}

fn parse_switch(text: &str) -> Result<(u64, ChromaQpRule), String> {
    let split = text.split_once(':').and_then(|(frame, rule)| Some((frame.parse().ok()?, rule)));
    let (frame, rule) = split.ok_or("expected a frame, a colon and a table, as in 8:identity")?;
    Ok((frame, rule.parse().map_err(|error: ruvvc_encoder::Error| error.to_string())?))
}

impl ChromaQp {
    pub fn apply(&self, chroma_qp: &mut ruvvc_encoder::ChromaQp) {
        chroma_qp.tables = self.chroma_qp_table.clone();
        chroma_qp.switches = self.chroma_qp_switch.clone();
        chroma_qp.offsets = [self.cb_qp_offset, self.cr_qp_offset, self.cbcr_qp_offset];
    }
}
