//! The adaptive loop filter on vectors. Two taps at a time are zipped and multiplied into 32-bit sums.

use super::classify::Classifier;
use super::filters::PackedFilter;
use super::tables::{CHROMA_TAPS, LUMA_TAPS};
use super::{Boundaries, CrossComponentBlock, Filter, LumaFilters, MARGIN, sum_shift};
use crate::lanes::{Lanes, Patches, each};
use crate::{Block, BlockMut, Sample, Size};

/// How far the taps of any filter reach.
const RADIUS: usize = 3;

/// The filters of one vector of samples. Arrays of two follow the two results of a zip.
struct Weights<V> {
    pairs: [[V; 2]; 6],
    balance: [V; 2],
    ceilings: [V; 12],
    floors: [V; 12],
}

#[inline(always)]
fn spread_pair<V: Lanes>(values: V, pair: usize) -> V {
    let (a, b) = (2 * pair, 2 * pair + 1);
    values.permute([a, b, a, b, a, b, a, b])
}

impl<V: Lanes> Weights<V> {
    /// `filter` gives the filter of each group of four lanes.
    #[inline(always)]
    fn new<'a>(filter: impl Fn(usize) -> &'a PackedFilter) -> Self {
        let zero = V::zero();
        let mut weights = Self { pairs: [[zero; 2]; 6], balance: [zero; 2], ceilings: [zero; 12], floors: [zero; 12] };
        let (mut coefficients, mut ceilings) = ([[zero; 2]; 2], [[zero; 2]; 2]);
        let filters = [filter(0), filter(1), filter(V::COUNT / 4 - 2), filter(V::COUNT / 4 - 1)];
        each!(group in [0, 1] {
            each!(part in [0, 1] {
                let of = |half: usize| filters[2 * half + group];
                coefficients[part][group] = V::gather(8, |half| bytemuck::cast_slice(&of(half).coefficients[8 * part..]));
                ceilings[part][group] = V::gather(8, |half| bytemuck::cast_slice(&of(half).ceilings[8 * part..]));
            });
            each!(pair in [0, 1, 2, 3, 4, 5] {
                weights.pairs[pair][group] = spread_pair(coefficients[pair / 4][group], pair % 4);
            });
            weights.balance[group] = spread_pair(coefficients[1][group], PackedFilter::BALANCE / 2 % 4);
        });
        each!(tap in [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11] {
            let (a, b) = (tap % 4 * 2, tap % 4 * 2 + 1);
            let ceiling = ceilings[tap / 8][0].zip(ceilings[tap / 8][1])[tap / 4 % 2].permute([a, a, a, a, b, b, b, b]);
            weights.ceilings[tap] = ceiling;
            weights.floors[tap] = ceiling + ceiling - V::splat(i16::MAX);
        });
        weights
    }
}

/// One block on its way through a filter of one shape.
struct Pass<'a, const TAPS: usize, const CLIPS: bool> {
    dst: BlockMut<'a>,
    src: Block<'a>,
    size: Size,
    taps: &'a [[isize; 2]; TAPS],
    edges: Boundaries,
    bit_depth: u32,
}

impl<const TAPS: usize, const CLIPS: bool> Pass<'_, TAPS, CLIPS> {
    /// Filters one vector of the rows `y` and `y + 1`.
    #[inline(always)]
    fn two_rows<V: Lanes>(&mut self, x: usize, y: usize, weights: &Weights<V>) {
        let reach = [self.edges.reach(y, self.size.height), self.edges.reach(y + 1, self.size.height)];
        if reach[0].min(reach[1]) >= self.taps[0][1] as usize {
            self.rows::<V, 2>(x, y, RADIUS, weights);
        } else {
            for (row, reach) in reach.into_iter().enumerate() {
                self.rows::<V, 1>(x, y + row, reach, weights);
            }
        }
    }

    /// Two rows at once share their weights and some of their samples, which keeps loads from being the limit.
    #[inline(always)]
    fn rows<V: Lanes, const ROWS: usize>(&mut self, x: usize, y: usize, reach: usize, weights: &Weights<V>) {
        let patch = Size::new(V::COUNT + 2 * RADIUS, ROWS + 2 * RADIUS);
        let src = Patches::new(self.src.data, self.src.stride, patch);
        let start = (y + MARGIN - RADIUS) * self.src.stride + x + MARGIN - RADIUS;
        let shift = sum_shift(reach);

        let mut centres = [V::zero(); ROWS];
        let mut sums = [[V::splat32(1 << (shift - 1)); 2]; ROWS];
        each!(row in [0, 1] {
            if row < ROWS {
                centres[row] = src.load(start, RADIUS, RADIUS + row);
                let doubled = centres[row].zip(centres[row]);
                each!(group in [0, 1] {
                    let balance = if CLIPS { weights.balance[group] } else { doubled[group].dot(weights.balance[group]) };
                    sums[row][group] = sums[row][group].add32(balance);
                });
            }
        });
        each!(pair in [0, 1, 2, 3, 4, 5] {
            each!(row in [0, 1] {
                if 2 * pair < TAPS && row < ROWS {
                    let first = self.tap(&src, start, [2 * pair, row, reach], centres[row], weights);
                    let second = self.tap(&src, start, [2 * pair + 1, row, reach], centres[row], weights);
                    let [low, high] = first.zip(second);
                    sums[row][0] = sums[row][0].add32(low.dot(weights.pairs[pair][0]));
                    sums[row][1] = sums[row][1].add32(high.dot(weights.pairs[pair][1]));
                }
            });
        });
        each!(row in [0, 1] {
            if row < ROWS {
                let change = sums[row][0].shift_right32(shift).narrow32(sums[row][1].shift_right32(shift));
                let filtered = centres[row].saturating_add(change).clip_to_depth(self.bit_depth);
                let at = (y + row) * self.dst.stride;
                filtered.store_up_to(&mut self.dst.data[at + x..at + self.size.width]);
            }
        });
    }

    /// What a tap's coefficient multiplies: see [`PackedFilter`].
    #[inline(always)]
    fn tap<V: Lanes>(
        &self,
        src: &Patches<&[Sample]>,
        start: usize,
        [tap, row, reach]: [usize; 3],
        centre: V,
        weights: &Weights<V>,
    ) -> V {
        let (dx, dy) = (self.taps[tap][0], reach.min(self.taps[tap][1] as usize));
        let below: V = src.load(start, RADIUS.wrapping_add_signed(dx), RADIUS + row + dy);
        let above: V = src.load(start, RADIUS.wrapping_add_signed(-dx), RADIUS + row - dy);
        if !CLIPS {
            return below + above;
        }
        let (lift, floor) = (weights.ceilings[tap] - centre, weights.floors[tap]);
        lift.saturating_add(below).max(floor) + lift.saturating_add(above).max(floor)
    }
}

pub fn luma<V: Lanes>(dst: BlockMut, src: Block, size: Size, filters: &LumaFilters, edges: Boundaries, bit_depth: u32) {
    assert!(size.width <= 128, "block too wide");
    let kernel = if filters.clips { filter_luma::<V, true> } else { filter_luma::<V, false> };
    kernel(dst, src, size, filters, edges, bit_depth);
}

fn filter_luma<V: Lanes, const CLIPS: bool>(
    dst: BlockMut,
    src: Block,
    size: Size,
    filters: &LumaFilters,
    edges: Boundaries,
    bit_depth: u32,
) {
    V::enter(
        #[inline(always)]
        move || {
            let mut pass = Pass::<12, CLIPS> { dst, src, size, taps: &LUMA_TAPS, edges, bit_depth };
            let mut classifier = Classifier::new();
            classifier.add_band::<V>(src, 0, size.width, Boundaries { bottom: false, ..edges });
            for strip in 0..size.height / 4 {
                let y = 4 * strip;
                let touched = edges.of_strip(y, size.height);
                classifier.add_band::<V>(src, y + 4, size.width, Boundaries { top: false, ..touched });
                classifier.classify::<V>(size.width, touched.top || touched.bottom, bit_depth);
                let vectors = classifier.filters.chunks_exact(V::COUNT / 4).take(size.width.div_ceil(V::COUNT));
                for (vector, indices) in vectors.enumerate() {
                    let weights = Weights::<V>::new(|group| &filters.packed[indices[group] as usize]);
                    for pair in 0..2 {
                        pass.two_rows(vector * V::COUNT, y + 2 * pair, &weights);
                    }
                }
            }
        },
    );
}

pub fn chroma<V: Lanes>(dst: BlockMut, src: Block, size: Size, filter: &Filter<6>, edges: Boundaries, bit_depth: u32) {
    let kernel = if filter.clips() { filter_chroma::<V, true> } else { filter_chroma::<V, false> };
    kernel(dst, src, size, &PackedFilter::new(filter, filter.clips(), bit_depth), edges, bit_depth);
}

fn filter_chroma<V: Lanes, const CLIPS: bool>(
    dst: BlockMut,
    src: Block,
    size: Size,
    filter: &PackedFilter,
    edges: Boundaries,
    bit_depth: u32,
) {
    V::enter(
        #[inline(always)]
        move || {
            let mut pass = Pass::<6, CLIPS> { dst, src, size, taps: &CHROMA_TAPS, edges, bit_depth };
            let weights = Weights::<V>::new(|_| filter);
            for pair in 0..size.height / 2 {
                for vector in 0..size.width.div_ceil(V::COUNT) {
                    pass.two_rows(vector * V::COUNT, 2 * pair, &weights);
                }
            }
        },
    );
}

/// The cross-component sums, shifted, of every second luma sample from column `x + 1` of a patch on. Neighbours in a
/// row already lie in pairs, so nothing needs zipping.
#[inline(always)]
fn correct_even_columns<V: Lanes>(
    luma: &Patches<&[Sample]>,
    start: usize,
    x: usize,
    [up, down, far_down]: [usize; 3],
    weights: &[V; 4],
) -> V {
    let right_and_up = luma.load::<V>(start, x + 2, 1).with_odd_lanes(luma.load(start, x, up));
    let lower_right_and_far = luma.load::<V>(start, x + 2, down).with_odd_lanes(luma.load(start, x, far_down));
    let upper = luma.load::<V>(start, x, 1).dot(weights[0]).add32(right_and_up.dot(weights[1]));
    let lower = luma.load::<V>(start, x, down).dot(weights[2]).add32(lower_right_and_far.dot(weights[3]));
    upper.add32(lower).add32(V::splat32(64)).shift_right32(7)
}

pub fn cross_component<V: Lanes>(mut dst: BlockMut, luma: Block, block: &CrossComponentBlock, edges: Boundaries) {
    let block = *block;
    V::enter(
        #[inline(always)]
        move || {
            let coefficients = block.coefficients.map(i16::from);
            let [up, left, right, lower_left, down, lower_right, far_down] = coefficients;
            let weights = [
                V::splat_pair(left, -coefficients.iter().sum::<i16>()),
                V::splat_pair(right, up),
                V::splat_pair(lower_left, down),
                V::splat_pair(lower_right, far_down),
            ];
            let half_range = 1 << (block.bit_depth - 1);
            let patches = Patches::new(luma.data, luma.stride, Size::new(2 * V::COUNT + 2, 4));
            for (y, reach) in block.rows(edges) {
                let rows = [1 - reach.min(1), 1 + reach.min(1), 1 + reach.min(2)];
                let mut start = ((y << block.subsampling[1]) + MARGIN - 1) * luma.stride + MARGIN - 1;
                let row = dst.row(y, block.size.width);
                for vector in 0..row.len().div_ceil(V::COUNT) {
                    let first = correct_even_columns(&patches, start, 0, rows, &weights);
                    let correction = if block.subsampling[0] == 0 {
                        let [low, high] = first.zip32(correct_even_columns(&patches, start, 1, rows, &weights));
                        low.narrow32(high)
                    } else {
                        first.narrow32(correct_even_columns(&patches, start, V::COUNT, rows, &weights)).unzip_halves()
                    };
                    let samples = &mut row[vector * V::COUNT..];
                    let correction = correction.clamp(V::splat(-half_range), V::splat(half_range - 1));
                    (V::load_up_to(samples) + correction).clip_to_depth(block.bit_depth).store_up_to(samples);
                    start += V::COUNT << block.subsampling[0];
                }
            }
        },
    );
}
