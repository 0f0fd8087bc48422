//! The search for one vector: whole samples by SAD, then half and quarter samples by SATD.

use ruvvc_common::area::Area;
use ruvvc_common::mv::{Motion, Mv};
use ruvvc_kernels::{Block, Size};

use super::{Search, Setting};

/// One sample, in the units of a vector.
pub const SAMPLE: i32 = 16;
/// The longest vector component, in samples. Any two differ by less than a difference can code.
const LONGEST: i32 = 2000;
/// How far below a block prediction reads, with a sample to spare for fractions.
const FOOT: i32 = 8;
pub const CROSS: [Mv; 4] = [Mv::new(-1, 0), Mv::new(1, 0), Mv::new(0, -1), Mv::new(0, 1)];
const CORNERS: [Mv; 4] = [Mv::new(-1, -1), Mv::new(1, -1), Mv::new(-1, 1), Mv::new(1, 1)];

/// About what a difference in units of `1 << shift` takes.
#[inline]
pub fn difference_bits(difference: Mv, shift: u32) -> u32 {
    let bits = |value: i32| 2 * (2 * (value.unsigned_abs() >> shift) + 1).ilog2() + 1;
    bits(difference.x) + bits(difference.y)
}

/// What a vector is searched for.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    /// The source, or for one half of a bi-prediction what would make the mean equal to it.
    pub samples: Block<'a>,
    pub area: Area,
    pub list: usize,
    pub ref_idx: i8,
    pub predictors: [Mv; 2],
    /// The rough cost of a bit.
    pub bit_cost: f32,
}

impl Target<'_> {
    #[inline]
    pub fn rate_cost(&self, mv: Mv) -> f32 {
        self.bit_cost
            * difference_bits(mv - self.predictors[0], 2).min(difference_bits(mv - self.predictors[1], 2)) as f32
    }
}

/// A vector with its rough cost.
#[derive(Clone, Copy)]
pub struct Found {
    pub mv: Mv,
    pub cost: f32,
}

impl Found {
    pub const NOTHING: Self = Self { mv: Mv::ZERO, cost: f32::INFINITY };

    #[inline]
    pub fn offer(&mut self, mv: Mv, cost: f32) {
        if cost < self.cost {
            *self = Self { mv, cost };
        }
    }
}

impl Setting<'_> {
    /// The nearest vector that reads only finished rows, and does not go far beyond the picture.
    #[inline]
    pub(super) fn confine(&self, area: Area, mv: Mv) -> Mv {
        let limit = |value: i32, before: usize, after: i32| {
            value.min(SAMPLE * after.min(LONGEST)).max(-SAMPLE * (before as i32).min(LONGEST))
        };
        let size = self.picture.size();
        let below = ((size.height - area.y()) as i32).min(self.lowest_reference_row - FOOT - area.bottom() as i32);
        Mv::new(limit(mv.x, area.right(), (size.width - area.x()) as i32), limit(mv.y, area.bottom(), below))
    }
}

impl Search<'_> {
    #[inline]
    fn try_whole(&mut self, target: &Target, mv: Mv, best: &mut Found) {
        let (setting, area) = (self.setting, target.area);
        let mv = setting.confine(area, mv);
        let rate_cost = target.rate_cost(mv);
        if rate_cost >= best.cost {
            return;
        }
        let position = [area.x() as i32 + mv.x / SAMPLE, area.y() as i32 + mv.y / SAMPLE];
        let reference = &setting.references.narrow.reference(target.list, target.ref_idx)[0];
        let window = reference.read(&setting.kernels.inter, &mut self.scratch.window, position, area.size());
        // Every other row tells nearly as much.
        let thinning = usize::from(area.height() > 8) + usize::from(area.height() > 32);
        let [a, b] = [target.samples, window].map(|block| Block::new(block.data, block.stride << thinning));
        let sad =
            (setting.kernels.distortion.sad)(a, b, Size::new(area.width(), area.height() >> thinning)) << thinning;
        best.offer(mv, sad as f32 + rate_cost);
    }

    /// Steps downhill, one sample at a time.
    fn descend(&mut self, target: &Target, best: &mut Found) {
        let mut previous = best.mv;
        for _ in 0..32 {
            let centre = best.mv;
            let around = CROSS.into_iter().map(|step| centre + step.map(|value| value * SAMPLE));
            around.filter(|&mv| mv != previous).for_each(|mv| self.try_whole(target, mv, best));
            if best.mv == centre {
                break;
            }
            previous = centre;
        }
    }

    /// The best whole-sample vector near any of `seeds`, or on rings of up to `range` samples around that.
    pub(super) fn search_whole(&mut self, target: &Target, seeds: &[Mv], range: i32) -> Found {
        let mut best = Found::NOTHING;
        for (index, seed) in seeds.iter().map(|seed| seed.rounded(4)).enumerate() {
            if !seeds[..index].iter().any(|other| other.rounded(4) == seed) {
                self.try_whole(target, seed, &mut best);
            }
        }
        self.descend(target, &mut best);
        for _ in 0..3 {
            let (centre, mut radius) = (best.mv, 1);
            while radius <= range {
                CORNERS.iter().for_each(|step| {
                    self.try_whole(target, centre + step.map(|value| value * radius * SAMPLE), &mut best)
                });
                radius *= 2;
                if radius <= range {
                    CROSS.iter().for_each(|step| {
                        self.try_whole(target, centre + step.map(|value| value * radius * SAMPLE), &mut best)
                    });
                }
            }
            if best.mv == centre {
                break;
            }
            self.descend(target, &mut best);
        }
        best
    }

    /// The best of a grid of vectors, with `steps` lines on each side of zero.
    pub(super) fn search_grid(&mut self, target: &Target, steps: i32, spacing: i32) -> Mv {
        let mut best = Found::NOTHING;
        for (x, y) in (-steps / 2..=steps / 2).flat_map(|y| (-steps..=steps).map(move |x| (x, y))) {
            self.try_whole(target, Mv::new(x, y).map(|value| value * spacing * SAMPLE), &mut best);
        }
        self.descend(target, &mut best);
        best.mv
    }

    /// Refines a vector by each of `steps` in turn, and gives its cost by SATD.
    pub(super) fn search_fractions(&mut self, target: &Target, start: Mv, steps: &[i32]) -> Found {
        let (setting, area, mut canvas) = (self.setting, target.area, self.scratch.canvases.take());
        let mut try_vector = |mv: Mv, best: &mut Found| {
            let mv = setting.confine(area, mv);
            let motion = Motion::uni(target.list, target.ref_idx, mv);
            self.scratch.inter.predict_luma(setting.references, area, &motion, canvas.block_mut(0, area));
            let cost = setting.roughness(target.samples, canvas.block(0, area), area) + target.rate_cost(mv);
            best.offer(mv, cost);
            cost
        };
        let mut best = Found::NOTHING;
        try_vector(start, &mut best);
        for &step in steps {
            if setting.effort.is_fast_search {
                for axis in [Mv::new(step, 0), Mv::new(0, step)] {
                    let from = best.mv;
                    try_vector(from + axis, &mut best);
                    if best.mv == from {
                        try_vector(from - axis, &mut best);
                    }
                }
                continue;
            }
            let centre = best.mv;
            let [left, right, up, down] =
                CROSS.map(|direction| try_vector(centre + direction.map(|value| value * step), &mut best));
            if best.mv != centre {
                try_vector(
                    centre + Mv::new(if left < right { -step } else { step }, if up < down { -step } else { step }),
                    &mut best,
                );
            }
        }
        for predictor in target.predictors {
            let gap = predictor - best.mv;
            if !gap.is_zero() && gap.x.abs().max(gap.y.abs()) < SAMPLE {
                try_vector(predictor, &mut best);
            }
        }
        self.scratch.canvases.give(canvas);
        best
    }
}
