//! Warnings about settings that have no effect. Each names the setting by its option on the command line.
//!
//! A request that holds anyway, such as a tool that is switched off where it cannot be on, gets no warning.

mod options;
mod slices;
#[cfg(test)]
mod tests;
mod tools;

use crate::config::Tools;
use crate::gop::{Planner, Requirements};
use crate::{ChromaFormat, Config, Gop, PictureType, Warning};

/// Why a setting has no effect, or `None` if it has one.
type Reason = Option<&'static str>;

/// A stream's settings, and the conditions that leave several of them without effect.
struct Context<'a> {
    config: &'a Config,
    tools: Tools,
    planner: Planner,
    lossless: Reason,
    monochrome: Reason,
    /// Every picture is intra.
    all_intra: Reason,
    /// Every slice is an I slice.
    no_inter_slices: Reason,
    /// No picture is coded out of display order.
    no_hierarchy: Reason,
}

impl<'a> Context<'a> {
    fn new(config: &'a Config, is_screen_content: bool) -> Self {
        let settings = config.settings(is_screen_content);
        let all_intra = (config.gop == Gop::Intra)
            .then_some("--gop intra has only intra pictures")
            .or((config.key_distance() == 1).then_some("--keyint 1 leaves only intra pictures"));
        let has_only_i_slices = config.slices.resolved().iter().all(|slice| slice.kind() == PictureType::I);
        let low_delay = (config.gop == Gop::LowDelay).then_some("--gop low-delay codes pictures in display order");
        Self {
            config,
            planner: Planner::new(config, &settings),
            tools: settings.tools,
            lossless: config.lossless.then_some("coding is lossless"),
            monochrome: (config.format.chroma == ChromaFormat::Monochrome).then_some("4:0:0 has no chroma"),
            all_intra,
            no_inter_slices: all_intra.or(has_only_i_slices.then_some("--slice makes every slice an I slice")),
            no_hierarchy: all_intra.or(low_delay),
        }
    }

    /// The most short-term references that a list gets. It plans many GOPs, so only a setting that needs it asks.
    fn longest_list(&self) -> usize {
        Requirements::of_any_clip(self.config, &self.planner).active_entries
    }

    fn warnings(&self) -> Vec<Warning> {
        [options::warnings(self), tools::warnings(self), slices::warnings(self)].concat()
    }
}

fn no_effect(option: impl std::fmt::Display, reason: &str) -> Warning {
    Warning(format!("--{option} has no effect: {reason}"))
}

/// The warnings that follow from a valid `config` alone.
pub fn at_start(config: &Config) -> Vec<Warning> {
    Context::new(config, false).warnings()
}

/// The further warnings of a clip that has turned out to be screen content.
pub fn for_screen_content(config: &Config) -> Vec<Warning> {
    let known = at_start(config);
    let mut warnings = Context::new(config, true).warnings();
    warnings.retain(|warning| !known.contains(warning));
    warnings
}

/// The warnings about frames that a clip of `length` frames never reached.
pub fn at_end(config: &Config, length: u64) -> Vec<Warning> {
    let Some(last) = length.checked_sub(1) else { return Vec::new() };
    let switches: Vec<u64> = config.chroma_qp.switches.iter().map(|&(frame, _)| frame).collect();
    let warning = |(option, frames): (&str, &[u64])| {
        let first_missed = frames.iter().filter(|&&frame| frame > last).min()?;
        Some(Warning(format!("--{option} has no effect from frame {first_missed} on: the last frame is {last}")))
    };
    let table = [("force-keyframes", &config.forced_keys[..]), ("chroma-qp-switch", &switches[..])];
    table.into_iter().filter_map(warning).collect()
}
