//! The cross-component linear model (CCLM): its fit to four neighbours, and the reference kernel.

use super::tables::RECIPROCALS;
use super::{CCLM_MARGIN, CclmBlock, CclmMode};
use crate::lanes::each;
use crate::{Block, BlockMut, Sample};

/// A straight line from luma to chroma.
#[derive(Clone, Copy, Default)]
pub struct Model {
    /// The slope, from -15 to 15.
    pub slope: i32,
    /// The right shift after the product with the slope: at least 1.
    pub shift: u32,
    /// A point that the line passes through: its luma, already scaled by the slope, and its chroma.
    pub scaled_luma: i32,
    pub chroma: i32,
}

impl Model {
    /// The line through two points, given the lower luma first.
    #[inline]
    fn through(luma: [i32; 2], chroma: [i32; 2]) -> Self {
        let (run, rise) = (luma[1] - luma[0], chroma[1] - chroma[0]);
        if run <= 0 {
            return Self { slope: 0, shift: 1, scaled_luma: 0, chroma: chroma[0] };
        }
        let fraction = (run << 4 >> run.ilog2()) & 15;
        let run_bits = run.ilog2() + u32::from(fraction != 0);
        let rise_bits = u32::BITS - rise.unsigned_abs().leading_zeros();
        let slope = (rise * i32::from(RECIPROCALS[fraction as usize] | 8) + (1 << rise_bits >> 1)) >> rise_bits;
        let (slope, shift) =
            if rise_bits < 3 + run_bits { (slope, 3 + run_bits - rise_bits) } else { (15 * slope.signum(), 1) };
        Self { slope, shift, scaled_luma: (slope * luma[0]) >> shift, chroma: chroma[0] }
    }
}

/// Luma at the chroma position (`x`, `y`), counted from the start of the margin.
#[inline(always)]
fn downsample(luma: Block, block: &CclmBlock, x: usize, y: usize) -> i32 {
    let [shift_x, shift_y] = block.subsampling;
    let column = (x << shift_x) + CCLM_MARGIN - (CCLM_MARGIN << shift_x);
    let row = (y << shift_y) + CCLM_MARGIN - (CCLM_MARGIN << shift_y);
    let centre = row * luma.stride + column;
    if shift_x == 0 {
        return luma.data[centre].into();
    }
    // The block's own first column and row stand in for neighbours that are unavailable.
    let has_left = (x != CCLM_MARGIN) | (block.available_left > 0);
    let has_above = (y != CCLM_MARGIN) | (block.available_above > 0);
    let at = |index: usize| i32::from(luma.data[index]);
    let across = |index: usize| {
        let three = &luma.data[index - 1..index + 2];
        i32::from(three[usize::from(!has_left)]) + 2 * i32::from(three[1]) + i32::from(three[2])
    };
    // A filter of one row is the usual one with that row twice.
    let is_single = (y < CCLM_MARGIN) & block.at_ctu_top;
    let below = centre + luma.stride * shift_y as usize;
    if shift_y == 1 && block.vertically_collocated && !is_single {
        (at(centre - luma.stride * usize::from(has_above)) + across(centre) + 2 * at(centre) + at(below) + 4) >> 3
    } else {
        (across(if is_single { below } else { centre }) + across(below) + 4) >> 3
    }
}

/// A neighbour's luma, Cb and Cr in 20 bits each, so that it is moved and averaged as one number.
type Point = u64;

/// The neighbours in the middle of two parts of an edge, from part `first` on. A part is `step` long.
#[inline(always)]
fn two_points<const ABOVE: bool>(
    chroma: &[BlockMut; 2],
    luma: Block,
    block: &CclmBlock,
    step: usize,
    first: usize,
) -> [Point; 2] {
    let mut points = [0; 2];
    each!(index in [0, 1] {
        let along = CCLM_MARGIN + step / 2 + step * (first + index);
        let (x, y) = if ABOVE { (along, CCLM_MARGIN - 1) } else { (CCLM_MARGIN - 1, along) };
        let sample = |plane: &BlockMut| Point::from(plane.data[y * plane.stride + x]);
        points[index] = downsample(luma, block, x, y) as Point | sample(&chroma[0]) << 20 | sample(&chroma[1]) << 40;
    });
    points
}

/// The four neighbours to fit to, if there are any.
#[inline(always)]
fn neighbours(chroma: &[BlockMut; 2], luma: Block, block: &CclmBlock) -> Option<[Point; 4]> {
    let (width, height) = (block.size.width, block.size.height);
    let (above, left) = match block.mode {
        CclmMode::LeftAndAbove => (block.available_above.min(width), block.available_left.min(height)),
        CclmMode::Above => (block.available_above.min(width + height), 0),
        CclmMode::Left => (0, block.available_left.min(width + height)),
    };

    let ([a, b], [c, d]) = match (above, left) {
        (0, 0) => return None,
        (0, 2) => {
            let [upper, lower] = two_points::<false>(chroma, luma, block, 1, 0);
            ([lower, upper], [lower, upper])
        }
        (0, _) => (
            two_points::<false>(chroma, luma, block, left / 4, 0),
            two_points::<false>(chroma, luma, block, left / 4, 2),
        ),
        (_, 0) => (
            two_points::<true>(chroma, luma, block, above / 4, 0),
            two_points::<true>(chroma, luma, block, above / 4, 2),
        ),
        _ => (
            two_points::<true>(chroma, luma, block, above / 2, 0),
            two_points::<false>(chroma, luma, block, left / 2, 0),
        ),
    };
    Some([a, b, c, d])
}

/// The models of Cb and Cr, through the means of the two darker and the two brighter neighbours.
pub fn fit(chroma: &[BlockMut; 2], luma: Block, block: &CclmBlock) -> [Model; 2] {
    // The usual format gets a copy of the code with its shifts as constants.
    let points = match block.subsampling {
        [1, 1] => neighbours(chroma, luma, &CclmBlock { subsampling: [1, 1], ..*block }),
        _ => neighbours(chroma, luma, block),
    };
    let Some(points) = points else {
        return [Model { shift: 1, chroma: 1 << (block.bit_depth - 1), ..Model::default() }; 2];
    };
    // The standard's exchanges, which decide where points of equal luma go.
    let is_brighter = |a: Point, b: Point| a as Sample > b as Sample;
    let exchange = |condition: bool, a: Point, b: Point| {
        (std::hint::select_unpredictable(condition, b, a), std::hint::select_unpredictable(condition, a, b))
    };
    let order = |a: Point, b: Point| exchange(is_brighter(a, b), a, b);
    let (dark, bright) = (order(points[0], points[2]), order(points[1], points[3]));
    let is_reversed = is_brighter(dark.0, bright.1);
    let (lower, upper) = (exchange(is_reversed, dark.0, bright.0), exchange(is_reversed, dark.1, bright.1));
    let middle = order(upper.0, lower.1);
    let (dark, bright) = (lower.0 + middle.0, middle.1 + upper.1);

    let mean = |sum: Point, component: u32| (((sum >> (20 * component)) as i32 & 0xf_ffff) + 1) >> 1;
    let means = |component| [mean(dark, component), mean(bright, component)];
    [Model::through(means(0), means(1)), Model::through(means(0), means(2))]
}

pub fn predict(mut chroma: [BlockMut; 2], luma: Block, block: &CclmBlock) {
    let models = fit(&chroma, luma, block);
    for y in CCLM_MARGIN..CCLM_MARGIN + block.size.height {
        for x in CCLM_MARGIN..CCLM_MARGIN + block.size.width {
            let luma = downsample(luma, block, x, y);
            for (plane, model) in chroma.iter_mut().zip(&models) {
                let value = ((luma * model.slope) >> model.shift) - model.scaled_luma + model.chroma;
                plane.data[y * plane.stride + x] = value.clamp(0, (1 << block.bit_depth) - 1) as Sample;
            }
        }
    }
}
