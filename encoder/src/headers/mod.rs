//! Everything above the slice data: parameter sets, picture and slice headers, and SEI messages.

mod job;
mod layout;
mod level;
mod padding;
mod parameter_sets;
mod picture;
mod pps;
mod sei;
mod sequence;
mod sps;
mod stream;
mod vui;
mod weights;

use crate::config::refuse_if;
use crate::gop::{MAX_CANDIDATES, Planner, Requirements};
use crate::{Config, Error, ListForm};
pub use job::{PictureJob, Preamble};
use layout::Layout;
pub use level::{Level, LevelMonitor};
pub use padding::cabac_zero_words;
pub use parameter_sets::ParameterSets;
pub use sei::display_periods;
pub use sequence::Sequence;

/// Headers are built only from a validated config and a preset, so one that cannot be written is our own mistake.
pub const IN_RANGE: &str = "headers within the standard's ranges";
/// The QP that `pps_init_qp_minus26` counts from.
const INIT_QP_BASE: i32 = 26;
/// The most bits of `ph_pic_order_cnt_lsb`.
const MAX_POC_BITS: u32 = 16;

/// Refuses settings that no parameter sets can describe.
pub fn validate(config: &Config) -> Result<(), Error> {
    let settings = config.settings(false);
    let layout = Layout::new(config, settings.tools.log2_ctu_size)?;
    if config.lists.poc_bits.is_none() && config.lists.form != ListForm::Sps && config.rate.level.is_none() {
        return Ok(());
    }
    let Requirements { poc_step, candidates, buffered_pictures, .. } =
        Requirements::of_any_clip(config, &Planner::new(config, &settings));
    let profile = sps::profile(config.coded_format(), settings.tools.palette);
    level::choose(config, profile, &level::requirements(config, &layout, buffered_pictures))?;
    let bits = config.lists.poc_bits.unwrap_or(MAX_POC_BITS);
    refuse_if(
        poc_step > 1 << (bits - 1),
        format!("--poc-bits: {bits} POC bits are too few for a GOP whose pictures are up to {poc_step} apart"),
    )?;
    let recovery = layout.longest_recovery(config);
    refuse_if(
        recovery >= 1 << bits,
        format!(
            "--poc-bits: {bits} POC bits are too few for a gradual refresh that recovers after {recovery} pictures"
        ),
    )?;
    refuse_if(
        candidates.len() > MAX_CANDIDATES,
        format!("--rpl sps: the GOP needs {} pairs of lists, and the SPS holds {MAX_CANDIDATES}", candidates.len()),
    )
}
