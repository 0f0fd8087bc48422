//! Screen content detection: tells text and graphics from camera pictures.

use ruvvc_common::picture::SharedSamples;

const BLOCK: usize = 8;
/// The share of a picture's blocks that must look drawn.
const MIN_SHARE: f32 = 0.03;
/// A block looks drawn if so many of its steps from sample to sample are zero, and so many are edges.
const MIN_FLAT_STEPS: u32 = 40;
const MIN_EDGE_STEPS: u32 = 6;
/// The least step of an edge, at 8 bits.
const EDGE: u16 = 40;

/// Whether much of a picture has strong edges right beside perfectly flat runs, which no lens gives.
pub fn is_screen_content(picture: &SharedSamples) -> bool {
    let format = picture.format();
    let luma = picture.plane(0).block();
    let columns = format.width / BLOCK;
    let rows = format.height / BLOCK;
    let edge = EDGE << (format.bit_depth - 8);
    let is_drawn = |&index: &usize| {
        let block = luma.at(index % columns * BLOCK, index / columns * BLOCK);
        let steps = (0..BLOCK - 1).flat_map(|y| {
            let (row, below) = (block.row(y, BLOCK), block.row(y + 1, BLOCK));
            (0..BLOCK - 1).flat_map(move |x| [row[x].abs_diff(row[x + 1]), row[x].abs_diff(below[x])])
        });
        let (flat, sharp) =
            steps.fold((0, 0), |(flat, sharp), step| (flat + u32::from(step == 0), sharp + u32::from(step >= edge)));
        flat >= MIN_FLAT_STEPS && sharp >= MIN_EDGE_STEPS
    };
    (0..columns * rows).filter(is_drawn).count() as f32 > MIN_SHARE * (columns * rows) as f32
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lookahead::scene::tests::pattern;
    use crate::picture;

    #[test]
    fn strokes_on_a_flat_ground_are_screen_content_and_waves_are_not() {
        let mut frame = pattern(0, 0.0, 1.0);
        assert!(!is_screen_content(&picture::pad(&frame, frame.format())));
        frame.samples_mut(0).iter_mut().for_each(|sample| *sample = if *sample > 700 { 64 } else { 940 });
        assert!(is_screen_content(&picture::pad(&frame, frame.format())));
    }
}
