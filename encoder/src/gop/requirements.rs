//! What the parameter sets must allow for: the DPB size, reordering, the POC range and the RPL candidates. They are
//! found by planning ahead.

use ruvvc_common::syntax::RefPicListStruct;

use super::Planner;
use super::lists::{self, SliceLists};
use super::plan::PlannedPicture;
use crate::config::MAX_GOP_SIZE;
use crate::picture::SceneInfo;
use crate::{Config, Gop, ListForm};

/// The most candidate lists in an SPS (`sps_num_ref_pic_lists`).
pub const MAX_CANDIDATES: usize = 64;
/// Within this many GOPs after a keyframe, the reference lists begin to repeat.
const GOPS_UNTIL_PERIODIC: usize = 3;
/// The DPB size that every level allows at its largest picture size. No plan needs more.
const MIN_LEVEL_DPB_SIZE: usize = 8;
/// The further DPB places that long-term pictures, and the GOP after a short one, can need.
const SCENE_CUT_DPB_MARGIN: usize = 2;

/// Bounds that hold for every picture of a stream.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Requirements {
    /// The DPB size, the current picture included.
    pub buffered_pictures: usize,
    /// The most pictures that precede a picture in coding order and follow it in display order.
    pub reordered_pictures: usize,
    pub highest_temporal_id: u32,
    /// The widest span of POCs among a picture and its short-term references.
    pub poc_span: u32,
    /// The least `MaxPicOrderCntLsb / 2` with which every POC can be derived from that of `prevTid0Pic`.
    pub poc_step: u32,
    /// The most active entries in a list.
    pub active_entries: usize,
    /// The most frequent picture QP, which the PPS takes as its initial QP.
    pub usual_qp: i32,
    pub has_long_term: bool,
    /// The pairs of list 0 and list 1 that the SPS holds.
    pub candidates: Vec<[RefPicListStruct; 2]>,
}

impl Requirements {
    /// The requirements of a stream that is planned to its end.
    pub fn of_plan(config: &Config, plan: &[PlannedPicture]) -> Self {
        let mut requirements = Self::default();
        requirements.allow_for(config, plan);
        requirements.fit_defaults(config, plan);
        requirements
    }

    /// The requirements of any clip that `planner`, which has planned nothing yet, may be given.
    pub fn of_any_clip(config: &Config, planner: &Planner) -> Self {
        let keyint = planner.key_distance();
        let period = keyint.min(GOPS_UNTIL_PERIODIC * MAX_GOP_SIZE);
        let mut requirements = Self::default();
        // After a forced keyframe or a scene cut, a GOP of any size can have an intra anchor.
        for size in (0..=MAX_GOP_SIZE.min(period).ilog2()).map(|log2| 1 << log2) {
            requirements.allow_for(config, &planner.with_keyint(size).plan_length(size + 1));
            if planner.has_scene_cuts && planner.has_sps_lists_only {
                let scenes = (0..=size).map(|index| SceneInfo { scene: u32::from(index > 0), ..SceneInfo::default() });
                requirements.allow_for(config, &planner.with_keyint(keyint).plan_clip(&scenes.collect::<Vec<_>>()));
            }
        }
        // A clip, a scene or a closed GOP can end anywhere, and each end gives the last GOP another shape.
        let periods = if config.gop == Gop::LowDelay { 2 } else { 1 };
        let mut plan = Vec::new();
        for length in 1..=periods * period + 1 {
            plan = planner.with_keyint(keyint).plan_length(length);
            requirements.allow_for(config, &plan);
        }
        requirements.fit_defaults(config, &plan);
        requirements.has_long_term = planner.has_long_term;
        let needs_margin = !planner.has_sps_lists_only && (config.gop != Gop::LowDelay || planner.has_long_term);
        if needs_margin && requirements.buffered_pictures > 1 {
            requirements.buffered_pictures =
                (requirements.buffered_pictures + SCENE_CUT_DPB_MARGIN).min(MIN_LEVEL_DPB_SIZE);
        }
        requirements
    }

    /// Widens the bounds to hold for each picture of `plan`.
    fn allow_for(&mut self, config: &Config, plan: &[PlannedPicture]) {
        let mut previous_tid0_poc = 0;
        for (position, picture) in plan.iter().enumerate() {
            let references = picture.needed();
            let awaiting_output = plan[..position].iter().filter(|other| other.display_index > picture.display_index);
            let only_for_output = awaiting_output.clone().filter(|other| !references.contains(&other.poc)).count();
            self.buffered_pictures = self.buffered_pictures.max(references.len() + only_for_output + 1);
            self.reordered_pictures = self.reordered_pictures.max(awaiting_output.count());
            self.highest_temporal_id = self.highest_temporal_id.max(picture.temporal_id);
            self.active_entries = self.active_entries.max(picture.active[0].len());
            self.has_long_term |= !picture.long_term.is_empty();

            let short_term = references.iter().copied().filter(|poc| !picture.long_term.contains(poc));
            let lowest_poc = short_term.clone().fold(picture.poc, i32::min);
            let highest_poc = short_term.fold(picture.poc, i32::max);
            self.poc_span = self.poc_span.max(highest_poc.abs_diff(lowest_poc));
            if !picture.is_idr() {
                // A POC that is exactly half a cycle away counts as later, so an earlier one must be nearer.
                let step = picture.poc.abs_diff(previous_tid0_poc) + u32::from(picture.poc < previous_tid0_poc);
                self.poc_step = self.poc_step.max(step);
            }
            if picture.anchors_poc() || picture.is_idr() {
                previous_tid0_poc = picture.poc;
            }
        }
        if config.lists.form == ListForm::Sps {
            for (pair, _) in written_lists(config, plan) {
                if !self.candidates.contains(&pair) {
                    self.candidates.push(pair);
                }
            }
        }
    }

    /// Chooses what saves header bits in `plan`: the initial QP, and the candidates of [`ListForm::Auto`].
    fn fit_defaults(&mut self, config: &Config, plan: &[PlannedPicture]) {
        let qps = tally(plan.iter().map(|picture| picture.qp(config.qp as f32)));
        self.usual_qp = qps.into_iter().max_by_key(|&(_, count)| count).map_or(0, |(qp, _)| qp);
        if config.lists.form == ListForm::Auto {
            // A list that recurs between two repetitions of the SPS is cheaper there than inline.
            let recurring = written_lists(config, plan).into_iter().filter(|(_, count)| *count > 1);
            self.candidates = recurring.map(|(lists, _)| lists).take(MAX_CANDIDATES).collect();
        }
    }
}

/// Each pair of lists without a long-term entry, and how many headers of `plan` carry it.
fn written_lists(config: &Config, plan: &[PlannedPicture]) -> Vec<([RefPicListStruct; 2], usize)> {
    let slices = config.slices.resolved();
    let in_picture_header = lists::are_in_picture_header(config);
    let headers_per_picture = if in_picture_header { 1 } else { slices.len() };
    // The slice headers of an IDR picture have no lists.
    let pictures =
        plan.iter().filter(|picture| (in_picture_header || !picture.is_idr()) && picture.long_term.is_empty());
    tally(pictures.flat_map(|picture| {
        let lists = SliceLists::of_picture(config, picture, &slices).into_iter();
        lists.take(headers_per_picture).map(|lists| lists.coded(picture, 0, |_| false))
    }))
}

/// Each distinct item and its count, in order of first appearance.
fn tally<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<(T, usize)> {
    let mut counts: Vec<(T, usize)> = Vec::new();
    for item in items {
        match counts.iter_mut().find(|(known, _)| *known == item) {
            Some((_, count)) => *count += 1,
            None => counts.push((item, 1)),
        }
    }
    counts
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gop::tests::{config, planner};

    #[test]
    fn most_lists_of_a_long_clip_are_candidates() {
        let config = config(Gop::RandomAccess, 64);
        let requirements = Requirements::of_any_clip(&config, &planner(&config));
        assert_eq!(
            (requirements.buffered_pictures, requirements.reordered_pictures, requirements.highest_temporal_id),
            (8, 5, 5)
        );
        assert!(Requirements::of_plan(&config, &planner(&config).plan_length(33)).candidates.is_empty());
        let written = written_lists(&config, &planner(&config).plan_length(100));
        let indexed = written.iter().filter(|(pair, _)| requirements.candidates.contains(pair));
        assert!(indexed.map(|(_, count)| count).sum::<usize>() > 80);
    }
}
