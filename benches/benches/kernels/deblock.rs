//! Benchmarks of deblocking, each on 128 segments.

use criterion::Criterion;
use ruvvc_kernels::BlockMut;
use ruvvc_kernels::deblock::{DeblockKernels, Segment};

use crate::timing::{BIT_DEPTH, each_level, noise};

const SIDE: usize = 160;

/// Four edges of 32 segments.
fn segments(is_vertical: bool, lines: usize, length: u8) -> Vec<Segment> {
    let segment = |index: usize| {
        let (along, across) = (index % 32 * lines, 16 + index / 32 * 32);
        let offset = if is_vertical { along * SIDE + across } else { across * SIDE + along };
        Segment { offset: offset as u32, tc: 24, beta: 256, length: [length; 2], keep: [false; 2] }
    };
    (0..128).map(segment).collect()
}

pub fn bench(criterion: &mut Criterion) {
    let cases = [("luma", 4, &[1, 3, 7][..]), ("chroma_subsampled", 2, &[1, 3]), ("chroma_full", 4, &[1, 3])];
    for (kind, (name, lines, lengths)) in cases.into_iter().enumerate() {
        for (direction, direction_name) in ["vertical", "horizontal"].into_iter().enumerate() {
            let select = |level| {
                let kernels = DeblockKernels::select(level);
                [kernels.luma, kernels.chroma_subsampled, kernels.chroma_full][kind][direction]
            };
            for &length in lengths {
                // So smooth that every segment gets the longest filter that it allows, however often it is filtered.
                let mut plane: Vec<_> = noise(SIDE * SIDE, 0).iter().map(|sample| 500 + sample % 2).collect();
                let segments = segments(direction == 0, lines, length);
                each_level(criterion, &format!("deblock/{name}/{direction_name}_{length}"), select, |kernel| {
                    kernel(BlockMut::new(&mut plane, SIDE), &segments, BIT_DEPTH)
                });
            }
        }
    }
}
