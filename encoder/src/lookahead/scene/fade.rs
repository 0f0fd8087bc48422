//! Weighted prediction: the weights that predict a frame from a reference across a fade.

use ruvvc_common::syntax::{PredWeightTable, WeightEntry};

use super::Thumbnail;

const LOG2_DENOMINATOR: u32 = 6;
const ONE: i32 = 1 << LOG2_DENOMINATOR;

/// The weight and the 8-bit offset that give a plane of the reference the mean and the spread of the frame's.
fn matching(frame: &Thumbnail, reference: &Thumbnail, plane: usize) -> (i32, i32) {
    let ((mean, spread), (reference_mean, reference_spread)) = (frame.moments[plane], reference.moments[plane]);
    let weight = ((ONE as f32 * (spread + 0.5) / (reference_spread + 0.5)).round() as i32).clamp(0, 2 * ONE - 1);
    let offset = (mean - reference_mean * weight as f32 / ONE as f32) / 4.0;
    (weight, (offset.round() as i32).clamp(-128, 127))
}

fn entry(frame: &Thumbnail, reference: &Thumbnail) -> WeightEntry {
    let [(weight, offset), cb, cr] = [0, 1, 2].map(|plane| matching(frame, reference, plane));
    let is_worth = (weight, offset) != (ONE, 0) && {
        let [plain, weighted] = frame.errors(reference, (weight as f32 / ONE as f32, 4.0 * offset as f32));
        (weighted as f32) < 0.8 * plain as f32
    };
    if !is_worth {
        return WeightEntry::default();
    }
    WeightEntry {
        luma_weight_flag: true,
        chroma_weight_flag: [cb, cr] != [(ONE, 0); 2],
        delta_luma_weight: weight - ONE,
        luma_offset: offset,
        delta_chroma_weight: [cb, cr].map(|(weight, _)| weight - ONE),
        delta_chroma_offset: [cb, cr].map(|(weight, offset)| offset - 128 + ((128 * weight) >> LOG2_DENOMINATOR)),
    }
}

/// The table for two lists of references, if any of them predicts clearly better with weights.
pub fn fade_weights(frame: &Thumbnail, references: [Vec<&Thumbnail>; 2]) -> Option<PredWeightTable> {
    let lists = references.map(|list| list.into_iter().map(|reference| entry(frame, reference)).collect::<Vec<_>>());
    let is_used = lists.iter().flatten().any(|entry| entry.luma_weight_flag);
    is_used.then_some(PredWeightTable {
        luma_log2_weight_denom: LOG2_DENOMINATOR,
        delta_chroma_log2_weight_denom: 0,
        lists,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lookahead::scene::tests::pattern;

    #[test]
    fn a_fade_gets_its_gain_and_motion_gets_no_weights() {
        let [bright, dim, moved] =
            [(0.0, 1.0), (0.0, 0.75), (2.0, 1.0)].map(|(shift, gain)| Thumbnail::new(&pattern(0, shift, gain)));
        let entry = fade_weights(&dim, [vec![&bright], Vec::new()]).unwrap().lists[0][0];
        assert_eq!((entry.delta_luma_weight, entry.luma_offset), (-16, 0));
        assert_eq!(fade_weights(&moved, [vec![&bright], Vec::new()]), None);
    }
}
