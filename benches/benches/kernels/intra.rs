//! Benchmarks of intra prediction.

use criterion::Criterion;
use ruvvc_kernels::intra::{CclmBlock, CclmMode, EDGE_CAPACITY, IntraBlock, IntraKernels, ReferenceSamples};
use ruvvc_kernels::{Block, BlockMut, Size};

use crate::timing::{BIT_DEPTH, each_level, noise};

const STRIDE: usize = 160;

/// One mode for each path: its name, its number and whether it is for luma.
const MODES: [(&str, i32, bool); 9] = [
    ("planar", 0, true),
    ("dc", 1, true),
    ("horizontal", 18, true),
    ("vertical", 50, true),
    ("diagonal", 66, true),
    ("from_above_right", 61, true),
    ("from_above_left", 41, true),
    ("from_below_left", 7, true),
    ("chroma_from_above_right", 61, false),
];

pub fn bench(criterion: &mut Criterion) {
    let select = IntraKernels::select;
    let edge = |seed| noise(EDGE_CAPACITY, seed).try_into().expect("an edge's length");
    let neighbours = ReferenceSamples { above: edge(0), left: edge(1) };
    let [luma, mut picture, mut other] = [2, 3, 4].map(|seed| noise(STRIDE * 140, seed));
    for side in [4, 8, 16, 32] {
        let size = Size::new(side, side);
        let reference_size = Size::new(2 * side, 2 * side);
        let name = |kernel: &str| format!("intra/{kernel}/{side}x{side}");
        for (label, mode, is_luma) in MODES {
            let block = IntraBlock {
                size,
                reference_size,
                mode,
                line: 0,
                is_luma,
                is_isp: false,
                is_bdpcm: false,
                bit_depth: BIT_DEPTH,
            };
            each_level(criterion, &name(label), select, |kernels| {
                (kernels.predict)(BlockMut::new(&mut picture, STRIDE), &neighbours, &block)
            });
        }
        each_level(criterion, &name("mip"), select, |kernels| {
            (kernels.mip)(BlockMut::new(&mut picture, STRIDE), &neighbours, size, 3, true, BIT_DEPTH);
        });
        let block = CclmBlock {
            size,
            mode: CclmMode::LeftAndAbove,
            available_above: side,
            available_left: side,
            subsampling: [1, 1],
            vertically_collocated: false,
            at_ctu_top: false,
            bit_depth: BIT_DEPTH,
        };
        each_level(criterion, &name("cclm"), select, |kernels| {
            let chroma = [BlockMut::new(&mut picture, STRIDE), BlockMut::new(&mut other, STRIDE)];
            (kernels.cclm)(chroma, Block::new(&luma, STRIDE), &block);
        });
    }
}
