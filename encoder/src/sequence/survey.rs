//! What the parameter sets must know about all pictures of a stream, found by planning ahead.

use std::collections::BTreeMap;

use super::gop::{Kind, LONGEST_GROUP, PlannedPicture, Planner};
use super::lists::{Distances, distances};

const MAX_CANDIDATES: usize = 64;
/// Within this many groups after a key picture, the planner settles into a pattern.
const SETTLING_GROUPS: usize = 3;

#[derive(Debug, Default, PartialEq)]
pub struct Survey {
    /// The most pictures in the decoded picture buffer, the current one included.
    pub buffered_pictures: usize,
    /// The most pictures that are coded before a picture but shown after it.
    pub reordered_pictures: usize,
    pub highest_temporal_id: u32,
    /// The widest span of POCs that a decoder must tell apart.
    pub poc_span: u32,
    /// The longest active list.
    pub active_entries: usize,
    /// The QP that the most pictures have.
    pub usual_qp: i32,
    /// The pairs of lists that recur between two repetitions of the SPS, and so are cheaper there.
    pub candidates: Vec<Distances>,
}

impl Survey {
    /// `length` is that of the clip, if it is known to be short.
    pub fn new(planner: &Planner, length: Option<usize>) -> Self {
        let horizon = planner.key_distance().min(SETTLING_GROUPS * LONGEST_GROUP);
        let mut survey = Self::default();
        let mut plan = Vec::new();
        // A clip can end anywhere, and each ending shapes its last group differently.
        for length in length.map_or(1..=horizon + 1, |length| length..=length) {
            plan = planner.clone().plan_clip(length);
            survey.add(&plan);
        }
        let qps = tally(plan.iter().map(|picture| picture.qp));
        survey.usual_qp = qps.into_iter().max_by_key(|entry| entry.1).unwrap_or_default().0;
        let lists =
            tally(plan.iter().filter(|picture| !matches!(picture.kind, Kind::Idr | Kind::LateIdr)).map(distances));
        let recurring = lists.into_iter().filter(|(_, count)| *count > 1);
        survey.candidates = recurring.map(|(lists, _)| lists).take(MAX_CANDIDATES).collect();
        survey
    }

    fn add(&mut self, plan: &[PlannedPicture]) {
        for (position, picture) in plan.iter().enumerate() {
            // A picture that waits to be shown is always a reference too, so it is counted here.
            let needed = picture.needed();
            let shown_later = plan[..position].iter().filter(|other| other.display_index > picture.display_index);
            let (first, last) = needed.iter().fold((picture.poc, picture.poc), |(a, b), &poc| (a.min(poc), b.max(poc)));
            self.buffered_pictures = self.buffered_pictures.max(needed.len() + 1);
            self.reordered_pictures = self.reordered_pictures.max(shown_later.count());
            self.highest_temporal_id = self.highest_temporal_id.max(picture.temporal_id);
            self.poc_span = self.poc_span.max(last.abs_diff(first));
            self.active_entries = self.active_entries.max(picture.active[0].len());
        }
    }
}

fn tally<T: Ord>(items: impl Iterator<Item = T>) -> BTreeMap<T, usize> {
    let mut counts = BTreeMap::new();
    items.for_each(|item| *counts.entry(item).or_default() += 1);
    counts
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Gop;
    use crate::sequence::gop::tests::planner;

    #[test]
    fn no_clip_needs_more_than_the_survey_found() {
        for gop in [Gop::RandomAccess, Gop::LowDelay, Gop::Intra] {
            for keyint in [1, 2, 7, 32, 33, 50, 64, 100, 125, 999] {
                let mut survey = Survey::new(&planner(gop, keyint), None);
                for length in (1..300).step_by(7) {
                    let plan = planner(gop, keyint).plan_clip(length);
                    survey.add(&plan);
                    for (position, picture) in plan.iter().enumerate() {
                        let mut waiting = plan[..position].iter().filter(|p| p.display_index > picture.display_index);
                        assert!(waiting.all(|waiting| picture.needed().contains(&waiting.poc)));
                    }
                }
                assert_eq!(survey, Survey::new(&planner(gop, keyint), None), "{gop:?} {keyint}");
            }
        }
    }

    #[test]
    fn most_lists_of_a_long_clip_are_candidates() {
        let planner = planner(Gop::RandomAccess, 64);
        let survey = Survey::new(&planner, None);
        assert_eq!((survey.buffered_pictures, survey.reordered_pictures, survey.highest_temporal_id), (8, 5, 5));
        assert!(Survey::new(&planner, Some(33)).candidates.is_empty());
        let plan = planner.plan_clip(100);
        assert!(plan.iter().filter(|picture| survey.candidates.contains(&distances(picture))).count() > 80);
    }
}
