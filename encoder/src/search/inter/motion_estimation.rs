//! Motion estimation (ME) for one vector: integer positions by SAD, then half and quarter samples by SATD.

use ruvvc_common::area::Area;
use ruvvc_common::mv::{Motion, Mv};
use ruvvc_kernels::{Block, Size};

use crate::bitstream::syntax::{INTEGER_PEL_SHIFT, QUARTER_PEL_SHIFT};
use crate::search::Search;
use crate::search::buffers::PredictionBuffer;
use crate::search::context::CtuContext;

/// One sample, in the sixteenths that vectors count.
pub const ONE_PEL: i32 = 1 << INTEGER_PEL_SHIFT;
pub const HALF_PEL: i32 = ONE_PEL / 2;
pub const QUARTER_PEL: i32 = ONE_PEL / 4;
/// The four nearest positions: left, right, up and down.
pub const DIAMOND: [Mv; 4] = [Mv::new(-1, 0), Mv::new(1, 0), Mv::new(0, -1), Mv::new(0, 1)];
const DIAGONALS: [Mv; 4] = [Mv::new(-1, -1), Mv::new(1, -1), Mv::new(-1, 1), Mv::new(1, 1)];

/// The longest vector component, in samples. Any two differ by less than an MVD can code.
const MAX_MV_SAMPLES: i32 = 2000;
/// How many rows below a block its interpolation may read, with room for a fractional vector.
const INTERPOLATION_ROWS: i32 = 8;
/// The most steps of one small diamond search.
const MAX_DIAMOND_STEPS: usize = 32;
/// How often the star search starts again around a better vector.
const MAX_STAR_ROUNDS: usize = 3;
/// The samples between two positions of the raster search.
const RASTER_SPACING: i32 = 6;

/// About how many bits an MVD takes in units of `1 << amvr_shift`: an Exp-Golomb code for each component.
#[inline]
pub fn mvd_bits(mvd: Mv, amvr_shift: u32) -> u32 {
    let bits = |value: i32| 2 * (2 * (value.unsigned_abs() >> amvr_shift) + 1).ilog2() + 1;
    bits(mvd.x) + bits(mvd.y)
}

/// What one vector is searched for.
#[derive(Clone, Copy)]
pub struct MeTarget<'a> {
    /// The luma to match: the source or, in bi-prediction, the result of [`CtuContext::make_bi_target`].
    pub samples: Block<'a>,
    pub area: Area,
    pub list: usize,
    pub ref_idx: i8,
    /// The AMVP list.
    pub mvps: [Mv; 2],
    /// The cost of one bit, in units of SAD or SATD.
    pub bit_cost: f32,
}

impl MeTarget<'_> {
    /// The cost of a vector's MVD from the nearer MVP.
    #[inline]
    fn rate_cost(&self, mv: Mv) -> f32 {
        let bits = |mvp: Mv| mvd_bits(mv - mvp, QUARTER_PEL_SHIFT);
        self.bit_cost * bits(self.mvps[0]).min(bits(self.mvps[1])) as f32
    }
}

/// A vector with its SAD or SATD cost.
#[derive(Clone, Copy)]
pub struct ScoredMv {
    pub mv: Mv,
    pub cost: f32,
}

impl ScoredMv {
    pub const NONE: Self = Self { mv: Mv::ZERO, cost: f32::INFINITY };

    #[inline]
    pub fn keep_if_better(&mut self, mv: Mv, cost: f32) {
        if cost < self.cost {
            *self = Self { mv, cost };
        }
    }
}

impl CtuContext<'_> {
    /// The nearest vector that reads only finished reference rows, and takes the block no further than just outside the
    /// picture.
    #[inline]
    pub(super) fn clip_mv(&self, area: Area, mv: Mv) -> Mv {
        let clip = |value: i32, max_back: usize, max_forward: i32| {
            value.min(ONE_PEL * max_forward.min(MAX_MV_SAMPLES)).max(-ONE_PEL * (max_back as i32).min(MAX_MV_SAMPLES))
        };
        let size = self.picture.size();
        let max_right = (size.width - area.x()) as i32;
        let max_down = ((size.height - area.y()) as i32)
            .min(self.lowest_reference_row - INTERPOLATION_ROWS - area.bottom() as i32);
        Mv::new(clip(mv.x, area.right(), max_right), clip(mv.y, area.bottom(), max_down))
    }

    /// Replaces the luma prediction from one list by twice the source less that prediction. This is what the other
    /// list must predict for their mean to equal the source.
    pub(super) fn make_bi_target(&self, area: Area, prediction: &mut PredictionBuffer) {
        let source = self.original_luma(area);
        let mut samples = prediction.block_mut(0, area);
        let max_sample = u16::MAX >> (16 - self.picture.format.bit_depth);
        for y in 0..area.height() {
            for (sample, &source) in samples.row(y, area.width()).iter_mut().zip(source.row(y, area.width())) {
                // One of the two is zero. Saturating arithmetic keeps all of it within 16 bits.
                let shortfall = source.saturating_sub(*sample);
                let excess = sample.saturating_sub(source);
                *sample = source.saturating_add(shortfall).saturating_sub(excess).min(max_sample);
            }
        }
    }
}

impl Search<'_> {
    /// Updates `best` by the SAD cost of an integer vector.
    #[inline]
    fn try_integer_mv(&mut self, target: &MeTarget, mv: Mv, best: &mut ScoredMv) {
        let ctu = self.ctu;
        let area = target.area;
        let mv = ctu.clip_mv(area, mv);
        let rate_cost = target.rate_cost(mv);
        if rate_cost >= best.cost {
            return;
        }
        let origin = [area.x() as i32 + mv.x / ONE_PEL, area.y() as i32 + mv.y / ONE_PEL];
        let reference = &ctu.references.narrow.reference(target.list, target.ref_idx)[0];
        let window = reference.read(&ctu.kernels.inter, &mut self.scratch.window, origin, area.size());
        // In a tall block, every second or fourth row tells nearly as much as all rows.
        let row_shift = usize::from(area.height() > 8) + usize::from(area.height() > 32);
        let [a, b] = [target.samples, window].map(|block| Block::new(block.data, block.stride << row_shift));
        let sad = (ctu.kernels.distortion.sad)(a, b, Size::new(area.width(), area.height() >> row_shift)) << row_shift;
        best.keep_if_better(mv, sad as f32 + rate_cost);
    }

    /// The small diamond search: it moves `best` by one sample at a time for as long as that lowers its cost.
    fn diamond_search(&mut self, target: &MeTarget, best: &mut ScoredMv) {
        let mut previous = best.mv;
        for _ in 0..MAX_DIAMOND_STEPS {
            let centre = best.mv;
            let around = DIAMOND.into_iter().map(|step| centre + step.map(|value| value * ONE_PEL));
            around.filter(|&mv| mv != previous).for_each(|mv| self.try_integer_mv(target, mv, best));
            if best.mv == centre {
                break;
            }
            previous = centre;
        }
    }

    /// The best integer vector: a diamond search from the best of `starts`, then a star search, whose points lie at
    /// doubling distances of up to `range` samples.
    pub(super) fn integer_search(&mut self, target: &MeTarget, starts: &[Mv], range: i32) -> ScoredMv {
        let mut best = ScoredMv::NONE;
        for (index, start) in starts.iter().map(|start| start.rounded(INTEGER_PEL_SHIFT)).enumerate() {
            if !starts[..index].iter().any(|other| other.rounded(INTEGER_PEL_SHIFT) == start) {
                self.try_integer_mv(target, start, &mut best);
            }
        }
        self.diamond_search(target, &mut best);
        for _ in 0..MAX_STAR_ROUNDS {
            let centre = best.mv;
            let point = |direction: &Mv, distance: i32| centre + direction.map(|value| value * distance * ONE_PEL);
            let mut distance = 1;
            while distance <= range {
                DIAGONALS
                    .iter()
                    .for_each(|direction| self.try_integer_mv(target, point(direction, distance), &mut best));
                distance *= 2;
                if distance <= range {
                    DIAMOND
                        .iter()
                        .for_each(|direction| self.try_integer_mv(target, point(direction, distance), &mut best));
                }
            }
            if best.mv == centre {
                break;
            }
            self.diamond_search(target, &mut best);
        }
        best
    }

    /// The raster search for long motion, with `steps` columns and half as many rows on each side of the zero vector.
    /// A diamond search refines its best position.
    pub(super) fn raster_search(&mut self, target: &MeTarget, steps: i32) -> Mv {
        let mut best = ScoredMv::NONE;
        for (x, y) in (-steps / 2..=steps / 2).flat_map(|y| (-steps..=steps).map(move |x| (x, y))) {
            self.try_integer_mv(target, Mv::new(x, y).map(|value| value * RASTER_SPACING * ONE_PEL), &mut best);
        }
        self.diamond_search(target, &mut best);
        best.mv
    }

    /// Refines a vector by SATD cost with each of `steps` in turn, and then tries any MVP within a sample of it.
    pub(super) fn fractional_search(&mut self, target: &MeTarget, start: Mv, steps: &[i32]) -> ScoredMv {
        let ctu = self.ctu;
        let area = target.area;
        let mut buffer = self.scratch.buffers.take();
        let mut try_mv = |mv: Mv, best: &mut ScoredMv| {
            let mv = ctu.clip_mv(area, mv);
            let motion = Motion::uni(target.list, target.ref_idx, mv);
            self.scratch.inter.predict_luma(ctu.references, area, &motion, buffer.block_mut(0, area));
            let cost = ctu.satd_between(target.samples, buffer.block(0, area), area) + target.rate_cost(mv);
            best.keep_if_better(mv, cost);
            cost
        };
        let mut best = ScoredMv::NONE;
        try_mv(start, &mut best);
        for &step in steps {
            if ctu.effort.is_fast_search {
                // One axis at a time, and the second direction only if the first does not gain.
                for offset in [Mv::new(step, 0), Mv::new(0, step)] {
                    let centre = best.mv;
                    try_mv(centre + offset, &mut best);
                    if best.mv == centre {
                        try_mv(centre - offset, &mut best);
                    }
                }
            } else {
                // The diamond, and if that gains, the diagonal between its better points.
                let centre = best.mv;
                let [left, right, up, down] =
                    DIAMOND.map(|direction| try_mv(centre + direction.map(|value| value * step), &mut best));
                if best.mv != centre {
                    let diagonal =
                        Mv::new(if left < right { -step } else { step }, if up < down { -step } else { step });
                    try_mv(centre + diagonal, &mut best);
                }
            }
        }
        for mvp in target.mvps {
            let offset = mvp - best.mv;
            if !offset.is_zero() && offset.x.abs().max(offset.y.abs()) < ONE_PEL {
                try_mv(mvp, &mut best);
            }
        }
        self.scratch.buffers.give(buffer);
        best
    }
}
