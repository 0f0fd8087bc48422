//! Chooses the frames at which chunks begin.

use std::ops::Range;

/// Divides `length` frames into `count` chunks of about one size, or into single frames if there are fewer.
///
/// A chunk begins with an intra picture. That is cheapest at a scene cut, and next cheapest where a keyframe is due
/// anyway, so a boundary moves to one of these by up to a third of a chunk.
pub fn chunks(length: u64, count: u64, cuts: &[u64], keyint: u64) -> Vec<Range<u64>> {
    let count = count.min(length);
    let mut start = 0;
    let chunk = |index: u64| {
        let remaining = count - index;
        let share = (length - start) / remaining;
        let even = start + share;
        let is_near =
            |place: &u64| remaining > 1 && place.abs_diff(even) <= share / 3 && place + remaining <= length + 1;
        let cut = cuts.iter().copied().filter(is_near).min_by_key(|cut| cut.abs_diff(even));
        let key = start + (share + keyint / 2) / keyint * keyint;
        let end = cut.or(Some(key).filter(is_near)).unwrap_or(even);
        std::mem::replace(&mut start, end)..end
    };
    (0..count).map(chunk).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_boundary_goes_to_a_near_cut_or_else_to_a_key_picture() {
        assert_eq!(chunks(400, 4, &[10, 80, 110, 399], 64), [0..110, 110..238, 238..302, 302..400]);
        assert_eq!(chunks(100, 2, &[], 1000), [0..50, 50..100]);
    }

    #[test]
    fn every_frame_is_in_one_chunk_and_none_is_empty() {
        for (length, count, step) in (1..40).flat_map(|l| (1..12).flat_map(move |c| (1..9).map(move |s| (l, c, s)))) {
            for cuts in [Vec::new(), (1..length).step_by(step).collect()] {
                let plan = chunks(length, count, &cuts, step as u64);
                assert!(plan.len() as u64 == count.min(length) && !plan.iter().any(Range::is_empty));
                assert!(plan.into_iter().flatten().eq(0..length));
            }
        }
    }
}
