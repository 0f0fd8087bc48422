//! Benchmarks of inter prediction.

use criterion::Criterion;
use ruvvc_kernels::inter::{GpmWeights, InterKernels, SubblockSource, Weights, Window};
use ruvvc_kernels::{Aligned, Block, BlockMut, Sample, Size};

use crate::timing::{BIT_DEPTH, each_level, noise};

/// The row stride of the reference and the destination. Whole cache lines, but not a power of two.
const STRIDE: usize = 160;
const AREA: usize = STRIDE * 80;

/// What a kernel may use.
struct Buffers {
    samples: Aligned<[Sample; AREA]>,
    intermediates: Aligned<[i16; AREA]>,
}

impl Buffers {
    fn samples(&mut self) -> BlockMut<'_> {
        BlockMut::new(&mut self.samples.0, STRIDE)
    }

    fn intermediates(&mut self) -> BlockMut<'_, i16> {
        BlockMut::new(&mut self.intermediates.0, STRIDE)
    }
}

fn time<Output>(
    criterion: &mut Criterion,
    kernel: &str,
    size: Size,
    run: impl Fn(&InterKernels<i16>, &mut Buffers) -> Output,
) {
    let mut out = Buffers { samples: Aligned([0; AREA]), intermediates: Aligned([0; AREA]) };
    let name = format!("inter/{kernel}/{}x{}", size.width, size.height);
    each_level(criterion, &name, InterKernels::select, |kernels| run(kernels, &mut out));
}

fn squares<const N: usize>(sides: [usize; N]) -> [Size; N] {
    sides.map(|side| Size::new(side, side))
}

pub fn bench(criterion: &mut Criterion) {
    let reference = noise(AREA, 0);
    let reference = Block::new(&reference[3..], STRIDE);
    let mut other = Aligned([0; AREA]);
    other.iter_mut().zip(noise(AREA, 1)).for_each(|(value, sample)| *value = sample as i16);
    let other = Block::new(&other.0, STRIDE);
    interpolation(criterion, reference, other);
    combinations(criterion, reference, other);
    refinement(criterion, reference);
    affine(criterion, reference);
    fetching(criterion, reference);
}

fn interpolation(criterion: &mut Criterion, samples: Block, other: Block<i16>) {
    for (plane, sides) in [("luma", [4, 8, 16, 64]), ("chroma", [2, 4, 8, 32])] {
        let pick = |kernels: &InterKernels<i16>| if plane == "luma" { kernels.luma } else { kernels.chroma };
        for size in squares(sides) {
            for (class, phase) in [("whole", [0, 0]), ("across", [5, 0]), ("down", [0, 5]), ("both", [5, 9])] {
                let src = Window { samples, phase };
                time(criterion, &format!("{plane}_averaged_{class}"), size, |kernels, out| {
                    (pick(kernels).averaged)(out.samples(), src, other, size, BIT_DEPTH)
                });
            }
            let src = Window { samples, phase: [5, 9] };
            time(criterion, &format!("{plane}_to_samples"), size, |kernels, out| {
                (pick(kernels).to_samples)(out.samples(), src, size, BIT_DEPTH)
            });
            time(criterion, &format!("{plane}_to_intermediate"), size, |kernels, out| {
                (pick(kernels).to_intermediate)(out.intermediates(), src, size, BIT_DEPTH)
            });
        }
    }
}

fn combinations(criterion: &mut Criterion, intra: Block, a: Block<i16>) {
    let b = a.at(64, 0);
    let weights = Weights { weights: [3, 5], log2_denominator: 3, extra_half: 0, offset: 0 };
    let gpm_weights = GpmWeights { origin: -40, step_x: 16, step_y: -4 };
    for size in squares([4, 8, 32]) {
        time(criterion, "average", size, |kernels, out| (kernels.average)(out.samples(), a, b, size, BIT_DEPTH));
        time(criterion, "weighted", size, |kernels, out| {
            (kernels.weighted)(out.samples(), a, b, size, &weights, BIT_DEPTH)
        });
        time(criterion, "gpm", size, |kernels, out| {
            (kernels.gpm_blend)(out.samples(), a, b, size, gpm_weights, BIT_DEPTH)
        });
        time(criterion, "ciip", size, |kernels, out| (kernels.ciip_blend)(out.samples(), intra, size, 1));
    }
}

fn refinement(criterion: &mut Criterion, samples: Block) {
    let src = [Window { samples, phase: [5, 9] }, Window { samples: samples.at(37, 30), phase: [11, 7] }];
    for size in [Size::new(8, 16), Size::new(16, 16)] {
        time(criterion, "dmvr_search", size, |kernels, _| (kernels.dmvr_search)(&src, size, BIT_DEPTH));
        time(criterion, "dmvr_early_exit", size, |kernels, _| (kernels.dmvr_search)(&[src[0]; 2], size, BIT_DEPTH));
        time(criterion, "bdof", size, |kernels, out| (kernels.bdof)(out.samples(), &src, size, BIT_DEPTH));
    }
}

fn affine(criterion: &mut Criterion, src: Block) {
    let size = Size::new(32, 32);
    let sources: [_; 64] = std::array::from_fn(|index| SubblockSource {
        offset: (index / 8 * 4 * STRIDE + index % 8 * 4) as u32,
        phase: [index as u8 % 16, index as u8 / 4],
    });
    for (name, prof) in [("affine_luma", None), ("affine_luma_prof", Some(&[[3; 16], [-7; 16]]))] {
        time(criterion, name, size, |kernels, out| {
            (kernels.affine_luma)(out.intermediates(), src, &sources, size, prof, BIT_DEPTH)
        });
    }
    time(criterion, "affine_chroma", size, |kernels, out| {
        (kernels.affine_chroma)(out.intermediates(), src, &sources, size, BIT_DEPTH)
    });
}

fn fetching(criterion: &mut Criterion, src: Block) {
    for size in squares([11, 23, 71]) {
        time(criterion, "extend_edges", size, |kernels, out| {
            (kernels.extend_edges)(out.samples(), size, src, size, [-2, 1])
        });
        time(criterion, "copy", size, |kernels, out| (kernels.copy)(out.samples(), src, size));
        time(criterion, "prefetch", size, |kernels, _| (kernels.prefetch)(src, size));
    }
}
