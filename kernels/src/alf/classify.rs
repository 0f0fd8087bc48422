//! ALF's classification on vectors, one strip of four rows after another.

use super::tables::ACTIVITY_STEPS;
use super::{Boundaries, MARGIN};
use crate::lanes::{Lanes, Patches, each};
use crate::{Aligned, Block, Sample, Size};

/// Room for the widest block, the 4 further columns of its windows, and whole vectors.
const COLUMNS: usize = 160;

/// Gradients summed down each column, from 2 left of the block on: vertical, horizontal, falling and rising.
type ColumnSums = Aligned<[[Sample; COLUMNS]; 4]>;

/// A strip's window is two groups of four rows, the first of which begins 2 rows above it.
pub struct Classifier {
    last_row_group: ColumnSums,
    window: ColumnSums,
    /// 4 * class + `transposeIdx` of each block of the strip. Those past its end are arbitrary, but valid.
    pub filters: Aligned<[u32; 32]>,
}

/// The gradients of one colour of the chequerboard in the middle two of four rows.
#[inline(always)]
fn gradients<V: Lanes>(src: &Patches<&[Sample]>, start: usize, rows: [usize; 4]) -> [V; 4] {
    let mut around = [[V::zero(); 3]; 3];
    each!(y in [0, 1, 2] {
        each!(x in [0, 1, 2] {
            around[y][x] = src.load::<V>(start, x, rows[y]).with_odd_lanes(src.load(start, x, rows[y + 1]));
        });
    });
    let [up, [left, centre, right], down] = around;
    let twice = centre + centre;
    [
        (twice - up[1] - down[1]).abs(),
        (twice - left - right).abs(),
        (twice - up[0] - down[2]).abs(),
        (twice - up[2] - down[0]).abs(),
    ]
}

impl Classifier {
    pub fn new() -> Self {
        let sums = Aligned([[0; COLUMNS]; 4]);
        Self { last_row_group: sums, window: sums, filters: Aligned([0; 32]) }
    }

    /// Moves the window on to end with the row group around the top of row `y`. A boundary there halves the group.
    pub fn add_row_group<V: Lanes>(&mut self, src: Block, y: usize, width: usize, edges: Boundaries) {
        V::enter(
            #[inline(always)]
            move || {
                let patches = Patches::new(src.data, src.stride, Size::new(V::COUNT + 2, 6));
                let origin = (y + MARGIN - 3) * src.stride + MARGIN - 3;
                for vector in 0..(width.min(128) + 4).div_ceil(V::COUNT) {
                    let x = vector * V::COUNT;
                    let row_group: [V; 4] = if edges.top {
                        gradients(&patches, origin + x, [3, 3, 4, 5])
                    } else if edges.bottom {
                        gradients(&patches, origin + x, [0, 1, 2, 2])
                    } else {
                        let upper: [V; 4] = gradients(&patches, origin + x, [0, 1, 2, 3]);
                        let lower: [V; 4] = gradients(&patches, origin + x, [2, 3, 4, 5]);
                        [upper[0] + lower[0], upper[1] + lower[1], upper[2] + lower[2], upper[3] + lower[3]]
                    };
                    each!(direction in [0, 1, 2, 3] {
                        let last = &mut self.last_row_group[direction][x..];
                        (V::load(last) + row_group[direction]).store(&mut self.window[direction][x..]);
                        row_group[direction].store(last);
                    });
                }
            },
        );
    }

    /// Fills `filters` from the window.
    pub fn classify<V: Lanes>(&mut self, width: usize, is_window_short: bool, bit_depth: u32) {
        V::enter(
            #[inline(always)]
            move || {
                for vector in 0..width.min(128).div_ceil(2 * V::COUNT) {
                    let x = vector * 2 * V::COUNT;
                    let mut sums = [V::zero(); 4];
                    each!(direction in [0, 1, 2, 3] {
                        let columns = &self.window[direction][x..];
                        sums[direction] = pair_sums::<V>(columns).add_neighbours32(pair_sums(&columns[V::COUNT..]));
                    });
                    let filters = choose_filters(sums, is_window_short, bit_depth).unzip_halves();
                    filters.store(bytemuck::cast_slice_mut(&mut self.filters[x / 4..]));
                }
            },
        );
    }
}

/// 32-bit values, of which each two neighbours add up to the 8 columns of one block's window.
#[inline(always)]
fn pair_sums<V: Lanes>(columns: &[Sample]) -> V {
    V::load(columns).dot(V::splat(1)).add32(V::load(&columns[4..]).dot(V::splat(1)))
}

#[inline(always)]
fn choose_filters<V: Lanes>([vertical, horizontal, falling, rising]: [V; 4], is_short: bool, bit_depth: u32) -> V {
    let total = vertical.add32(horizontal);
    let scaled = total.add32(total).add32(total & V::splat32(-i32::from(is_short))).shift_right32(bit_depth - 1);
    let mut steps = V::zero();
    each!(step in [0, 1, 2, 3] {
        steps = steps.add32(scaled.above32(V::splat32(ACTIVITY_STEPS[step] - 1)));
    });

    let straight = [vertical.max32(horizontal), vertical.min32(horizontal)];
    let diagonal = [falling.max32(rising), falling.min32(rising)];
    let is_diagonal = V::product_above32([diagonal[0], straight[1]], [straight[0], diagonal[1]]);
    let high = is_diagonal.select(diagonal[0], straight[0]);
    let low = is_diagonal.select(diagonal[1], straight[1]);
    let is_directed = high.above32(low.add32(low));
    let is_strong = high.add32(high).above32(low.shift_left32(3).add32(low));
    let direction = is_directed & is_diagonal.select(V::splat32(5), V::splat32(15));
    // Each step counted minus one. The class is small, so its low 16 bits are enough.
    let class = (direction + (is_strong & V::splat32(5)) - steps) & V::splat32(0xFFFF);

    let transpose = V::splat32(2).unless(falling.above32(rising)) | V::splat32(1).unless(vertical.above32(horizontal));
    class.shift_left32(2) | transpose
}
