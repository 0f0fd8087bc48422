//! What the parameter sets must know about all pictures of a stream, found by planning ahead.

use ruvvc_common::syntax::RefPicListStruct;

use super::Planner;
use super::lists::{self, SliceLists};
use super::plan::PlannedPicture;
use crate::config::MAX_GOP_SIZE;
use crate::{Config, Gop, ListForm};

pub const MAX_CANDIDATES: usize = 64;
/// Within this many groups after a key picture, the planner settles into a pattern.
const SETTLING_GROUPS: usize = 3;
/// The picture buffer of every level holds this many, and no plan needs more.
const SMALLEST_BUFFER: usize = 8;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Requirements {
    /// The most pictures in the decoded picture buffer, the current one included.
    pub buffered_pictures: usize,
    /// The most pictures that are coded before a picture but shown after it.
    pub reordered_pictures: usize,
    pub highest_temporal_id: u32,
    /// The widest span of POCs among a picture and its short-term references.
    pub poc_span: u32,
    /// The least half cycle of the LSBs with which every POC can be worked out.
    pub poc_step: u32,
    /// The longest active list.
    pub active_entries: usize,
    /// The QP that the most pictures have.
    pub usual_qp: i32,
    pub has_long_term: bool,
    /// The pairs of lists that belong in the SPS.
    pub candidates: Vec<[RefPicListStruct; 2]>,
}

impl Requirements {
    /// For a stream whose every picture is planned.
    pub fn of_plan(config: &Config, plan: &[PlannedPicture]) -> Self {
        let mut requirements = Self::default();
        requirements.add(config, plan);
        requirements.take_usual(config, plan);
        requirements
    }

    /// For whatever a planner, which has planned nothing yet, will be given.
    pub fn of_any_clip(config: &Config, planner: &Planner) -> Self {
        let horizon = planner.key_distance().min(SETTLING_GROUPS * MAX_GOP_SIZE);
        let mut requirements = Self::default();
        let mut plan = Vec::new();
        // After a forced key picture or a cut, a group of any size can end in an intra picture.
        for size in (0..=MAX_GOP_SIZE.min(horizon).ilog2()).map(|log2| 1 << log2) {
            requirements.add(config, &planner.with_keys_every(size).plan_length(size + 1));
        }
        // A clip, a scene or a closed GOP can end anywhere, and each ending shapes its last group differently.
        for length in 1..=horizon + 1 + usize::from(config.gop == Gop::LowDelay) * horizon {
            plan = planner.with_keys_every(planner.key_distance()).plan_length(length);
            requirements.add(config, &plan);
        }
        requirements.take_usual(config, &plan);
        requirements.has_long_term = planner.has_long_term;
        let is_irregular = config.lists.form != ListForm::Sps && (config.gop != Gop::LowDelay || planner.has_long_term);
        if is_irregular && requirements.buffered_pictures > 1 {
            // Long-term pictures, and groups that follow a short one, can need two more.
            requirements.buffered_pictures = (requirements.buffered_pictures + 2).min(SMALLEST_BUFFER);
        }
        requirements
    }

    fn add(&mut self, config: &Config, plan: &[PlannedPicture]) {
        let mut anchor = 0;
        for (position, picture) in plan.iter().enumerate() {
            let needed = picture.needed();
            let waiting = plan[..position].iter().filter(|other| other.display_index > picture.display_index);
            let only_waiting = waiting.clone().filter(|other| !needed.contains(&other.poc)).count();
            let short_term = needed.iter().filter(|poc| !picture.long_term.contains(poc));
            let (first, last) = short_term.fold((picture.poc, picture.poc), |(a, b), &poc| (a.min(poc), b.max(poc)));
            self.buffered_pictures = self.buffered_pictures.max(needed.len() + only_waiting + 1);
            self.reordered_pictures = self.reordered_pictures.max(waiting.count());
            self.highest_temporal_id = self.highest_temporal_id.max(picture.temporal_id);
            self.poc_span = self.poc_span.max(last.abs_diff(first));
            self.active_entries = self.active_entries.max(picture.active[0].len());
            self.has_long_term |= !picture.long_term.is_empty();
            if !picture.is_idr() {
                // Half a cycle away counts as ahead.
                self.poc_step = self.poc_step.max(picture.poc.abs_diff(anchor) + u32::from(picture.poc < anchor));
            }
            anchor = if picture.anchors_poc() || picture.is_idr() { picture.poc } else { anchor };
        }
        if config.lists.form == ListForm::Sps {
            for (pair, _) in written_lists(config, plan) {
                self.candidates.extend((!self.candidates.contains(&pair)).then_some(pair));
            }
        }
    }

    fn take_usual(&mut self, config: &Config, plan: &[PlannedPicture]) {
        let qps = tally(plan.iter().map(|picture| picture.qp(config.qp as f32)));
        self.usual_qp = qps.into_iter().max_by_key(|entry| entry.1).unwrap_or_default().0;
        if config.lists.form == ListForm::Auto {
            // Those that recur between two repetitions of the SPS are cheaper there.
            let recurring = written_lists(config, plan).into_iter().filter(|(_, count)| *count > 1);
            self.candidates = recurring.map(|(lists, _)| lists).take(MAX_CANDIDATES).collect();
        }
    }
}

/// How often headers carry each pair of lists that has no long-term entry.
fn written_lists(config: &Config, plan: &[PlannedPicture]) -> Vec<([RefPicListStruct; 2], usize)> {
    let (variations, in_picture_header) = (config.slices.resolved(), lists::are_in_picture_header(config));
    let carrying =
        plan.iter().filter(|picture| (in_picture_header || !picture.is_idr()) && picture.long_term.is_empty());
    tally(carrying.flat_map(|picture| {
        let slices = SliceLists::of_picture(config, picture, &variations).into_iter();
        slices.take(if in_picture_header { 1 } else { usize::MAX }).map(|slice| slice.coded(picture, 0, |_| false))
    }))
}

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
