//! A quick motion search between source pictures, by squared error alone.

use ruvvc_common::coding::Area;
use ruvvc_common::inter::{Displaced, ReferencePlane, WindowBuffer, taps};
use ruvvc_common::motion::Mv;
use ruvvc_common::picture::{Format, SharedSamples};
use ruvvc_kernels::inter::Window;
use ruvvc_kernels::{Aligned, Block, BlockMut, Kernels, OVERREAD, Sample};

/// Vectors stay within this many sixteenths of a sample.
const FARTHEST: i32 = 512 * 16;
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

/// Scratch space in which blocks of one picture, of up to 16x16, are aligned with those of others.
pub struct Aligner<'a> {
    kernels: &'a Kernels<i16>,
    own: [ReferencePlane<'a>; 3],
    pub format: Format,
    windows: [WindowBuffer; 2],
    moved: Aligned<[Sample; 16 * 16 + OVERREAD]>,
}

impl<'a> Aligner<'a> {
    pub fn new(kernels: &'a Kernels<i16>, own: &'a SharedSamples) -> Self {
        Self {
            kernels,
            own: ReferencePlane::whole(own),
            format: own.format(),
            windows: Default::default(),
            moved: Aligned([0; _]),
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
        let (inter, [own_window, other_window]) = (&self.kernels.inter, &mut self.windows);
        let block = area.subsampled(self.format.chroma.subsampling(plane));
        let own = self.own[plane].read(inter, own_window, [block.x() as i32, block.y() as i32], block.size());
        let (filters, displaced) = match plane {
            0 => (&inter.luma, Displaced::luma(block, mv, false)),
            _ => (&inter.chroma, Displaced::chroma(block, mv, self.format.chroma.subsampling(plane))),
        };
        let (position, size) = displaced.footprint(block.size(), taps(plane));
        let window = Window { samples: other[plane].read(inter, other_window, position, size), phase: displaced.phase };
        if window.phase == [0, 0] {
            return (own, window.samples);
        }
        (filters.to_samples)(
            BlockMut::new(&mut *self.moved, area.width()),
            window,
            block.size(),
            self.format.bit_depth,
        );
        (own, Block::new(&*self.moved, area.width()))
    }

    /// Walks downhill from the best of `seeds`, with each of `steps` in turn. Gives the squared error and the vector.
    pub fn search(&mut self, other: &[ReferencePlane; 3], area: Area, seeds: &[Mv], steps: &[i32]) -> (u64, Mv) {
        let sse = self.kernels.distortion.sse;
        let mut best = (u64::MAX, Mv::ZERO);
        let mut improves = |best: &mut (u64, Mv), mv: Mv| {
            let mv = mv.map(|value| value.clamp(-FARTHEST, FARTHEST));
            let (own, moved) = self.align(other, area, mv, 0);
            let error = sse(own, moved, area.size());
            (error < best.0).then(|| *best = (error, mv)).is_some()
        };
        seeds.iter().for_each(|&seed| _ = improves(&mut best, seed));
        for &step in steps {
            // Fractional steps cost an interpolation each, so they skip the diagonals and do not go on.
            let (directions, rounds) = if step < 16 { (&AROUND[..4], 1) } else { (&AROUND[..], 8) };
            for _ in 0..rounds {
                let centre = best.1;
                for direction in directions {
                    let from = if step < 16 { best.1 } else { centre };
                    improves(&mut best, from + direction.map(|value| value * step));
                }
                if best.1 == centre {
                    break;
                }
            }
        }
        best
    }
}
