//! The look-ahead's motion estimation: a quick search between source pictures, by squared error alone.

use ruvvc_common::area::Area;
use ruvvc_common::inter::{ReferencePlane, ReferencePosition, WindowBuffer, taps};
use ruvvc_common::mv::Mv;
use ruvvc_common::picture::{Format, SharedSamples};
use ruvvc_kernels::inter::{InterKernels, Window};
use ruvvc_kernels::{Aligned, Block, BlockMut, Kernels, OVERREAD, Sample};

/// Vectors stay within this many sixteenths of a sample.
const MAX_COMPONENT: i32 = 512 * WHOLE_SAMPLE;
/// How often a step of whole samples is repeated.
const MAX_ROUNDS: usize = 8;
/// A sample, in the unit of vectors.
const WHOLE_SAMPLE: i32 = 16;
/// The eight directions of a step of whole samples.
const AROUND: [Mv; 8] = [
    Mv::new(-1, 0),
    Mv::new(1, 0),
    Mv::new(0, -1),
    Mv::new(0, 1),
    Mv::new(-1, -1),
    Mv::new(1, -1),
    Mv::new(-1, 1),
    Mv::new(1, 1),
];

/// Scratch space in which blocks of one picture, of up to 16x16, are matched with those of others.
pub struct MotionEstimator<'a> {
    pub kernels: &'a Kernels<i16>,
    own: [ReferencePlane<'a>; 3],
    pub format: Format,
    own_window: WindowBuffer,
    interpolator: Interpolator,
}

/// Scratch space for what a vector points to.
struct Interpolator {
    window: WindowBuffer,
    samples: Aligned<[Sample; 16 * 16 + OVERREAD]>,
}

impl Interpolator {
    /// What `mv` points to in a plane of another picture. `block` is in the plane's own samples.
    #[inline(always)]
    fn fetch<'b>(
        &'b mut self,
        inter: &InterKernels<i16>,
        format: Format,
        other: &[ReferencePlane<'b>; 3],
        plane: usize,
        block: Area,
        mv: Mv,
    ) -> Block<'b> {
        let (filters, target) = match plane {
            0 => (&inter.luma, ReferencePosition::luma(block, mv, false)),
            _ => (&inter.chroma, ReferencePosition::chroma(block, mv, format.chroma.subsampling(plane))),
        };
        let (position, size) = target.footprint(block.size(), taps(plane));
        let samples = other[plane].read(inter, &mut self.window, position, size);
        if target.phase == [0, 0] {
            return samples;
        }
        let window = Window { samples, phase: target.phase };
        let stride = block.width().max(8);
        (filters.to_samples)(BlockMut::new(&mut *self.samples, stride), window, block.size(), format.bit_depth);
        Block::new(&*self.samples, stride)
    }
}

impl<'a> MotionEstimator<'a> {
    pub fn new(kernels: &'a Kernels<i16>, own: &'a SharedSamples) -> Self {
        Self {
            kernels,
            own: ReferencePlane::whole(own),
            format: own.format(),
            own_window: WindowBuffer::default(),
            interpolator: Interpolator { window: WindowBuffer::default(), samples: Aligned([0; _]) },
        }
    }

    /// A plane of `area`, which is in luma samples, and what `mv` points to in a neighbour.
    #[inline]
    pub fn align<'b>(
        &'b mut self,
        other: &[ReferencePlane<'b>; 3],
        area: Area,
        mv: Mv,
        plane: usize,
    ) -> (Block<'b>, Block<'b>) {
        let inter = &self.kernels.inter;
        let block = area.subsampled(self.format.chroma.subsampling(plane));
        let own = self.own[plane].read(inter, &mut self.own_window, [block.x() as i32, block.y() as i32], block.size());
        (own, self.interpolator.fetch(inter, self.format, other, plane, block, mv))
    }

    /// A pattern search from the best of `seeds`, with each of `steps` in turn. Gives the squared error and the vector.
    pub fn search(&mut self, other: &[ReferencePlane; 3], area: Area, seeds: &[Mv], steps: &[i32]) -> (u64, Mv) {
        let Kernels { inter, distortion, .. } = self.kernels;
        let own = self.own[0].read(inter, &mut self.own_window, [area.x() as i32, area.y() as i32], area.size());
        let mut best = (u64::MAX, Mv::ZERO);
        let mut try_mv = |best: &mut (u64, Mv), mv: Mv| {
            let mv = mv.map(|value| value.clamp(-MAX_COMPONENT, MAX_COMPONENT));
            let error =
                (distortion.sse)(own, self.interpolator.fetch(inter, self.format, other, 0, area, mv), area.size());
            if error < best.0 {
                *best = (error, mv);
            }
        };
        let new_seeds = seeds.iter().enumerate().filter(|(index, seed)| !seeds[..*index].contains(seed));
        new_seeds.for_each(|(_, &seed)| try_mv(&mut best, seed));
        for &step in steps {
            // Fractional steps cost an interpolation each, so they skip the diagonals and do not go on.
            if step < WHOLE_SAMPLE {
                for axis in [Mv::new(step, 0), Mv::new(0, step)] {
                    let centre = best.1;
                    try_mv(&mut best, centre - axis);
                    if best.1 == centre {
                        try_mv(&mut best, centre + axis);
                    }
                }
                continue;
            }
            let mut before = None;
            for _ in 0..MAX_ROUNDS {
                let centre = best.1;
                let is_new =
                    |mv: &Mv| before.is_none_or(|old: Mv| (mv.x - old.x).abs().max((mv.y - old.y).abs()) > step);
                let around = AROUND.into_iter().map(|direction| centre + direction.map(|value| value * step));
                around.filter(is_new).for_each(|mv| try_mv(&mut best, mv));
                if best.1 == centre {
                    break;
                }
                before = Some(centre);
            }
        }
        best
    }
}
