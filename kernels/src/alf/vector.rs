//! The adaptive loop filter on vectors. Two taps at a time are zipped and multiplied into 32-bit sums.

use std::ops::Range;

use bytemuck::cast_slice;

use super::classify::Classifier;
use super::filters::{PackedFilter, tap_order};
use super::tables::{CHROMA_TAPS, LUMA_TAPS};
use super::{Boundaries, CcAlfBlock, Filter, LumaFilters, MARGIN, sum_shift};
use crate::lanes::{Lanes, Patches, Span, each};
use crate::{Block, BlockMut, Sample, Size};

/// How far from the centre the taps of any filter lie.
const RADIUS: usize = 3;

/// The filters of one vector of samples. Arrays of two follow the two results of a zip.
struct Weights<V, const TAPS: usize, const CLIPS: bool> {
    pairs: [[V; 2]; 6],
    balance: [V; 2],
    limits: [V; 12],
}

#[inline(always)]
fn spread_pair<V: Lanes>(values: V, pair: usize) -> V {
    let (a, b) = (2 * pair, 2 * pair + 1);
    values.permute([a, b, a, b, a, b, a, b])
}

impl<V: Lanes, const TAPS: usize, const CLIPS: bool> Weights<V, TAPS, CLIPS> {
    const SHAPE: &'static [[isize; 2]] = if TAPS == 12 { &LUMA_TAPS } else { &CHROMA_TAPS };

    /// `filter` gives the filter of each group of four lanes.
    #[inline(always)]
    fn new<'a>(filter: impl Fn(usize) -> &'a PackedFilter) -> Self {
        let zero = V::zero();
        let mut weights = Self { pairs: [[zero; 2]; 6], balance: [zero; 2], limits: [zero; 12] };
        let mut coefficients = [[zero; 2]; 2];
        let mut limits = [[zero; 2]; 2];
        let filters = [filter(0), filter(1), filter(V::COUNT / 4 - 2), filter(V::COUNT / 4 - 1)];
        each!(group in [0, 1] {
            each!(part in [0, 1] {
                let of = |half: usize| filters[2 * half + group];
                coefficients[part][group] = V::gather(8, |half| cast_slice(&of(half).coefficients[8 * part..]));
                limits[part][group] = V::gather(8, |half| cast_slice(&of(half).limits[8 * part..]));
            });
            each!(pair in [0, 1, 2, 3, 4, 5] {
                weights.pairs[pair][group] = spread_pair(coefficients[pair / 4][group], pair % 4);
            });
            weights.balance[group] = spread_pair(coefficients[1][group], PackedFilter::BALANCE / 2 % 4);
        });
        each!(tap in [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11] {
            let (a, b) = (tap % 4 * 2, tap % 4 * 2 + 1);
            let zipped = limits[tap / 8][0].zip(limits[tap / 8][1])[tap / 4 % 2];
            weights.limits[tap] = zipped.permute([a, a, a, a, b, b, b, b]);
        });
        weights
    }

    /// Filters the rows in the middle of a patch, from its row `first + RADIUS` on. Two rows at once share their
    /// weights and many of their samples, which keeps loads from being the limit.
    #[inline(always)]
    fn filter<const ROWS: usize>(
        &self,
        src: &Patches<&[Sample]>,
        start: usize,
        first: usize,
        max_row_offset: usize,
    ) -> [V; ROWS] {
        let shift = sum_shift(max_row_offset);
        let mut centres = [V::zero(); ROWS];
        let mut sums = [[V::splat32(1 << (shift - 1)); 2]; ROWS];
        each!(row in [0, 1] {
            if row < ROWS {
                centres[row] = src.load(start, RADIUS, RADIUS + first + row);
                let doubled = centres[row].zip(centres[row]);
                each!(group in [0, 1] {
                    let balance = if CLIPS { self.balance[group] } else { doubled[group].dot(self.balance[group]) };
                    sums[row][group] = sums[row][group].add32(balance);
                });
            }
        });
        each!(pair in [0, 1, 2, 3, 4, 5] {
            each!(row in [0, 1] {
                if 2 * pair < TAPS && row < ROWS {
                    let even = self.tap(src, start, [2 * pair, first + row, max_row_offset], centres[row]);
                    let odd = self.tap(src, start, [2 * pair + 1, first + row, max_row_offset], centres[row]);
                    let [low, high] = even.zip(odd);
                    sums[row][0] = sums[row][0].add32(low.dot(self.pairs[pair][0])).pinned();
                    sums[row][1] = sums[row][1].add32(high.dot(self.pairs[pair][1])).pinned();
                }
            });
        });
        each!(row in [0, 1] {
            if row < ROWS {
                let change = sums[row][0].shift_right32(shift).narrow32(sums[row][1].shift_right32(shift));
                centres[row] = centres[row].saturating_add(change);
            }
        });
        centres
    }

    /// What a tap's coefficient multiplies: see [`PackedFilter`].
    #[inline(always)]
    fn tap(&self, src: &Patches<&[Sample]>, start: usize, [tap, row, max_row_offset]: [usize; 3], centre: V) -> V {
        let [dx, dy] = Self::SHAPE[tap_order(TAPS)[tap]];
        let dy = max_row_offset.min(dy as usize);
        let below: V = src.load(start, RADIUS.wrapping_add_signed(dx), RADIUS + row + dy);
        let above: V = src.load(start, RADIUS.wrapping_add_signed(-dx), RADIUS + row - dy);
        if !CLIPS {
            return below + above;
        }
        let limit = self.limits[tap];
        let highest = centre + limit;
        let width = limit + limit;
        highest.excess_over(below).min(width) + highest.excess_over(above).min(width)
    }
}

/// One block on its way through a filter of one shape.
struct Pass<'a, const TAPS: usize, const CLIPS: bool> {
    dst: BlockMut<'a>,
    src: Block<'a>,
    size: Size,
    edges: Boundaries,
    bit_depth: u32,
}

/// Where a [`Pass`] finds the filter of each group of four columns.
trait FilterSource: Copy {
    fn at(&self, group: usize) -> &PackedFilter;
}

impl FilterSource for PackedFilter {
    #[inline(always)]
    fn at(&self, _: usize) -> &PackedFilter {
        self
    }
}

impl FilterSource for (&LumaFilters, &Classifier) {
    #[inline(always)]
    fn at(&self, group: usize) -> &PackedFilter {
        &self.0.packed[self.1.filters[group % 32] as usize]
    }
}

impl<const TAPS: usize, const CLIPS: bool> Pass<'_, TAPS, CLIPS> {
    /// Rows that share their filters, and the most that a boundary affects.
    const STRIP: usize = if TAPS == 12 { 4 } else { 2 };

    /// Filters whole strips.
    fn run<V: Lanes>(&mut self, rows: Range<usize>, filters: impl FilterSource) {
        let first = rows.start.max(Self::STRIP * usize::from(self.edges.top));
        let end = rows.end.min(self.size.height - Self::STRIP * usize::from(self.edges.bottom)).max(first);
        if first < end {
            self.inner_part::<V>(first..end, filters);
        }
        for (rows, first_vector) in
            [(rows.start..first, 0), (first..end, self.size.width / V::COUNT), (end..rows.end, 0)]
        {
            if !rows.is_empty() && first_vector * V::COUNT < self.size.width {
                self.any_part::<V>(rows, first_vector, filters);
            }
        }
    }

    /// The whole vectors of strips that touch no boundary.
    fn inner_part<V: Lanes>(&mut self, rows: Range<usize>, filters: impl FilterSource) {
        let dst = self.dst.reborrow();
        let src = self.src;
        let width = self.size.width;
        let bit_depth = self.bit_depth;
        if width < V::COUNT {
            return;
        }
        V::enter(
            #[inline(always)]
            move || {
                let filters = filters;
                let patches =
                    Patches::new(src.data, src.stride, Size::new(V::COUNT + 2 * RADIUS, Self::STRIP + 2 * RADIUS));
                let mut results = Patches::new(dst.data, dst.stride, Size::new(V::COUNT, Self::STRIP));
                for strip in rows.start / Self::STRIP..rows.end / Self::STRIP {
                    for vector in 0..width / V::COUNT {
                        let (x, y) = (vector * V::COUNT, strip * Self::STRIP);
                        let weights = Weights::<V, TAPS, CLIPS>::new(|group| filters.at(x / 4 + group));
                        let start = (y + MARGIN - RADIUS) * src.stride + x + MARGIN - RADIUS;
                        each!(first in [0, 2] {
                            if first < Self::STRIP {
                                let filtered: [V; 2] = weights.filter(&patches, start, first, RADIUS);
                                each!(row in [0, 1] {
                                    let to = Span { start: y * dst.stride + x, x: 0, y: first + row, count: V::COUNT };
                                    filtered[row].clip_to_depth(bit_depth).store(V::write(&mut results, to));
                                });
                            }
                        });
                    }
                }
            },
        );
    }

    /// Row by row, from one vector to the end of the row.
    fn any_part<V: Lanes>(&mut self, rows: Range<usize>, first_vector: usize, filters: impl FilterSource) {
        let Self { src, size, edges, bit_depth, .. } = *self;
        let mut dst = self.dst.reborrow();
        V::enter(
            #[inline(always)]
            move || {
                let patches = Patches::new(src.data, src.stride, Size::new(V::COUNT + 2 * RADIUS, 1 + 2 * RADIUS));
                for vector in first_vector..size.width.div_ceil(V::COUNT) {
                    let x = vector * V::COUNT;
                    let weights = Weights::<V, TAPS, CLIPS>::new(|group| filters.at(x / 4 + group));
                    for y in rows.clone() {
                        let start = (y + MARGIN - RADIUS) * src.stride + x + MARGIN - RADIUS;
                        let [filtered] = weights.filter(&patches, start, 0, edges.max_row_offset(y, size.height));
                        filtered.clip_to_depth(bit_depth).store_up_to(&mut dst.row(y, size.width)[x..]);
                    }
                }
            },
        );
    }
}

pub fn luma<V: Lanes>(dst: BlockMut, src: Block, size: Size, filters: &LumaFilters, edges: Boundaries, bit_depth: u32) {
    assert!(size.width <= 128, "block too wide");
    if filters.clips {
        classify_and_filter::<V, true>(Pass { dst, src, size, edges, bit_depth }, filters);
    } else {
        classify_and_filter::<V, false>(Pass { dst, src, size, edges, bit_depth }, filters);
    }
}

fn classify_and_filter<V: Lanes, const CLIPS: bool>(mut pass: Pass<12, CLIPS>, filters: &LumaFilters) {
    let Pass { src, size, edges, bit_depth, .. } = pass;
    let mut classifier = Classifier::new();
    classifier.add_row_group::<V>(src, 0, size.width, Boundaries { bottom: false, ..edges });
    for y in (0..size.height).step_by(4) {
        let touched = edges.of_strip(y, size.height);
        classifier.add_row_group::<V>(src, y + 4, size.width, Boundaries { top: false, ..touched });
        classifier.classify::<V>(size.width, touched.top || touched.bottom, bit_depth);
        pass.run::<V>(y..y + 4, (filters, &classifier));
    }
}

pub fn chroma<V: Lanes>(dst: BlockMut, src: Block, size: Size, filter: &Filter<6>, edges: Boundaries, bit_depth: u32) {
    let packed = PackedFilter::new(filter, filter.clips(), bit_depth);
    if filter.clips() {
        Pass::<6, true> { dst, src, size, edges, bit_depth }.run::<V>(0..size.height, packed);
    } else {
        Pass::<6, false> { dst, src, size, edges, bit_depth }.run::<V>(0..size.height, packed);
    }
}

/// The CC-ALF sums, shifted, of every second luma sample from column `x + 1` of a patch on. Neighbours in a row already
/// lie in pairs, so nothing needs zipping.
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

pub fn cc_alf<V: Lanes>(mut dst: BlockMut, luma: Block, block: &CcAlfBlock, edges: Boundaries) {
    let (block, coefficients) = (*block, block.coefficients.map(i16::from));
    V::enter(
        #[inline(always)]
        move || {
            let [up, left, right, lower_left, down, lower_right, far_down] = coefficients;
            let weights = [
                V::splat_pair(left, -coefficients.iter().sum::<i16>()),
                V::splat_pair(right, up),
                V::splat_pair(lower_left, down),
                V::splat_pair(lower_right, far_down),
            ];
            let half_range = 1 << (block.bit_depth - 1);
            let patches = Patches::new(luma.data, luma.stride, Size::new(2 * V::COUNT + 2, 4));
            for (y, max_row_offset) in block.rows(edges) {
                let rows = [1 - max_row_offset.min(1), 1 + max_row_offset.min(1), 1 + max_row_offset.min(2)];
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
