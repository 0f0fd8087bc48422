//! Benchmarks of the adaptive loop filter, on the part of a 128x128 CTU above its line-buffer boundary.

use criterion::Criterion;
use ruvvc_kernels::alf::{AlfKernels, Boundaries, CcAlfBlock, Filter, LumaFilters};
use ruvvc_kernels::{Block, BlockMut, Size};

use crate::timing::{BIT_DEPTH, each_level, noise};

const STRIDE: usize = 160;
const EDGES: Boundaries = Boundaries { top: false, bottom: true };

pub fn bench(criterion: &mut Criterion) {
    let src = noise(STRIDE * 136, 0);
    let mut dst = noise(STRIDE * 128, 1);
    let src = Block::new(&src, STRIDE);
    let select = AlfKernels::select;
    let luma = Size::new(128, 124);
    let chroma = Size::new(64, 62);
    for (name, clip_index) in [("linear", 0), ("clipped", 1)] {
        let filters =
            LumaFilters::new(&[Filter { coefficients: [3; 12], clip_indices: [clip_index; 12] }; 25], BIT_DEPTH);
        each_level(criterion, &format!("alf/luma_{name}/128x124"), select, |kernels| {
            (kernels.luma)(BlockMut::new(&mut dst, STRIDE), src, luma, &filters, EDGES, BIT_DEPTH)
        });
        let filter = Filter { coefficients: [5; 6], clip_indices: [clip_index; 6] };
        each_level(criterion, &format!("alf/chroma_{name}/64x62"), select, |kernels| {
            (kernels.chroma)(BlockMut::new(&mut dst, STRIDE), src, chroma, &filter, EDGES, BIT_DEPTH)
        });
    }
    each_level(criterion, "alf/classify/128x124", select, |kernels| {
        (kernels.classify)(&mut [[0; 32]; 32], src, luma, BIT_DEPTH)
    });
    let rows = [std::array::from_fn(|index| index as i16); 13];
    let mut sums = [0; 13 * 13];
    each_level(criterion, "alf/add_products/13x128", select, |kernels| (kernels.add_products)(&mut sums, &rows));
    let coefficients = [1, -2, 4, -1, 2, -4, 1];
    let block = CcAlfBlock { size: chroma, subsampling: [1, 1], coefficients, bit_depth: BIT_DEPTH };
    each_level(criterion, "alf/cc_alf/64x62", select, |kernels| {
        (kernels.cc_alf)(BlockMut::new(&mut dst, STRIDE), src, &block, EDGES)
    });
}
