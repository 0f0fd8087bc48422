//! Every level against the reference, on buffers of the least size allowed.

use rand::RngExt;
use rand::rngs::StdRng;

use crate::harness::{bit_depth, compare_levels, samples};
use crate::inter::{GpmWeights, InterKernels, SubblockSource, Weights, Window, tables};
use crate::{Block, BlockMut, OVERREAD, Sample, Size};

/// The largest stored intermediate, either way: the half-sample filter's worst case at 12 bits.
const INTERMEDIATE_LIMIT: i16 = 25_090;

struct Buffer<T> {
    data: Vec<T>,
    stride: usize,
}

impl<T> Buffer<T> {
    fn new(rng: &mut StdRng, size: Size, slack: usize, fill: impl FnOnce(&mut StdRng, usize) -> Vec<T>) -> Self {
        let stride = size.width + [0, 1, 5, 16][rng.random_range(0..4)];
        Self { data: fill(rng, (size.height - 1) * stride + size.width + slack), stride }
    }

    fn block(&self) -> Block<'_, T> {
        Block::new(&self.data, self.stride)
    }

    fn block_mut(&mut self) -> BlockMut<'_, T> {
        BlockMut::new(&mut self.data, self.stride)
    }
}

/// The gaps between its rows are compared too, which shows that they are left alone.
fn destination<T: From<u8>>(rng: &mut StdRng, size: Size) -> Buffer<T> {
    Buffer::new(rng, size, 0, |_, count| (0..count).map(|index| T::from(index as u8)).collect())
}

fn source(rng: &mut StdRng, size: Size, margin: [usize; 2], depth: u32) -> Buffer<Sample> {
    let size = Size::new(size.width + margin[0], size.height + margin[1]);
    let mut buffer = Buffer::new(rng, size, OVERREAD, |rng, count| samples(rng, count, depth));
    if rng.random_ratio(1, 4) {
        // The signs of the filters' taps, which drive intermediates to their limits.
        let shift = rng.random_range(0..2);
        let invert = rng.random::<bool>();
        let positive = |position: usize| tables::LUMA[8][(position + shift) % 8] > 0;
        for (index, sample) in buffer.data.iter_mut().enumerate() {
            let high = positive(index % buffer.stride) ^ positive(index / buffer.stride) ^ invert;
            *sample = Sample::from(high) * ((1 << depth) - 1);
        }
    }
    buffer
}

fn intermediates(rng: &mut StdRng, size: Size) -> Buffer<i16> {
    let limit = [100, 8192, INTERMEDIATE_LIMIT, i16::MAX][rng.random_range(0..4)];
    Buffer::new(rng, size, OVERREAD, |rng, count| (0..count).map(|_| rng.random_range(-limit..=limit)).collect())
}

fn sizes(least: usize, most: usize) -> impl Iterator<Item = Size> {
    let sides = move || (least.ilog2()..=most.ilog2()).map(|log2| 1 << log2);
    sides().flat_map(move |width| sides().map(move |height| Size::new(width, height)))
}

/// Fewer for larger blocks, which hold more cases each.
fn rounds(size: Size) -> u64 {
    (4096 / size.area() as u64).clamp(1, 48)
}

#[test]
fn interpolation() {
    for size in sizes(2, 128) {
        for (taps, last_phase) in [(8, 16), (4, 31)] {
            for filtered in [[false, false], [true, false], [false, true], [true, true]] {
                compare_levels(&format!("{taps} taps, {size:?}, {filtered:?}"), rounds(size), |level, rng| {
                    let kernels = InterKernels::select(level);
                    let kernels = if taps == 8 { kernels.luma } else { kernels.chroma };
                    let depth = bit_depth(rng);
                    let phase = filtered.map(|on| if on { rng.random_range(1..=last_phase) } else { 0 });
                    let src = source(rng, size, filtered.map(|on| if on { taps - 1 } else { 0 }), depth);
                    let window = Window { samples: src.block(), phase };
                    let mut uni = destination(rng, size);
                    let mut kept = destination(rng, size);
                    let mut bi = destination(rng, size);
                    (kernels.to_samples)(uni.block_mut(), window, size, depth);
                    (kernels.to_intermediate)(kept.block_mut(), window, size, depth);
                    (kernels.averaged)(bi.block_mut(), window, intermediates(rng, size).block(), size, depth);
                    (uni.data, kept.data, bi.data)
                });
            }
        }
    }
}

#[test]
fn combinations() {
    for size in sizes(2, 128) {
        compare_levels(&format!("{size:?}"), 2 * rounds(size), |level, rng| {
            let kernels = InterKernels::select(level);
            let depth = bit_depth(rng);
            let (a, b) = (intermediates(rng, size), intermediates(rng, size));
            let range = 1 << (depth - 1);
            let weights = Weights {
                weights: [rng.random_range(-128..=255), rng.random_range(-128..=255)],
                log2_denominator: rng.random_range(0..=8),
                extra_half: rng.random_range(-2 * range..2 * range),
                offset: rng.random_range(-range..range),
            };
            let [step_x, step_y] = [(); 2].map(|()| rng.random_range(-32..=32));
            let middle = (step_x * size.width as i32 + step_y * size.height as i32) / 2;
            let gpm_weights = GpmWeights { origin: rng.random_range(-100..160) - middle, step_x, step_y };
            let mut out = [(); 4].map(|()| destination(rng, size));
            (kernels.average)(out[0].block_mut(), a.block(), b.block(), size, depth);
            (kernels.weighted)(out[1].block_mut(), a.block(), b.block(), size, &weights, depth);
            (kernels.gpm_blend)(out[2].block_mut(), a.block(), b.block(), size, gpm_weights, depth);
            out[3].data = samples(rng, out[3].data.len(), depth);
            let intra = source(rng, size, [0, 0], depth);
            (kernels.ciip_blend)(out[3].block_mut(), intra.block(), size, rng.random_range(1..=3));
            out.map(|buffer| buffer.data)
        });
    }
}

/// Two windows that are unrelated, or else show one picture a little moved.
fn related_sources(rng: &mut StdRng, size: Size, margin: usize, depth: u32) -> [Buffer<Sample>; 2] {
    let a = source(rng, size, [margin; 2], depth);
    if rng.random() {
        return [a, source(rng, size, [margin; 2], depth)];
    }
    let mut data = a.data.clone();
    data.rotate_left(rng.random_range(0..3) * a.stride + rng.random_range(0..3));
    [Buffer { data, stride: a.stride }, a]
}

fn any_phase(rng: &mut StdRng, last: u8) -> [u8; 2] {
    [(); 2].map(|()| if rng.random_ratio(1, 3) { 0 } else { rng.random_range(1..=last) })
}

#[test]
fn dmvr_search() {
    for size in sizes(8, 16) {
        compare_levels(&format!("{size:?}"), 500, |level, rng| {
            let depth = bit_depth(rng);
            let src = related_sources(rng, size, 5, depth);
            let windows = src.each_ref().map(|src| Window { samples: src.block(), phase: any_phase(rng, 15) });
            (InterKernels::select(level).dmvr_search)(&windows, size, depth)
        });
    }
}

#[test]
fn bdof() {
    for size in sizes(8, 16) {
        compare_levels(&format!("{size:?}"), 500, |level, rng| {
            let depth = bit_depth(rng);
            let src = related_sources(rng, size, 7, depth);
            let windows = src.each_ref().map(|src| Window { samples: src.block(), phase: any_phase(rng, 16) });
            let mut dst = destination(rng, size);
            (InterKernels::select(level).bdof)(dst.block_mut(), &windows, size, depth);
            dst.data
        });
    }
}

/// Windows anywhere in a picture that is 8 larger than one window, the last position included.
fn subblock_sources(rng: &mut StdRng, size: Size, stride: usize, last_phase: u8) -> Vec<SubblockSource> {
    let mut next = || {
        let [x, y] = [(); 2].map(|()| rng.random_range(0..12).min(8));
        SubblockSource { offset: (y * stride + x) as u32, phase: any_phase(rng, last_phase) }
    };
    (0..size.area() / 16).map(|_| next()).collect()
}

#[test]
fn affine() {
    for size in sizes(4, 128) {
        compare_levels(&format!("{size:?}"), 2 * rounds(size), |level, rng| {
            let kernels = InterKernels::select(level);
            let depth = bit_depth(rng);
            let mut out = [(); 3].map(|()| destination(rng, size));
            let src = source(rng, Size::new(7, 7), [8, 8], depth);
            let sources = subblock_sources(rng, size, src.stride, 31);
            (kernels.affine_chroma)(out[0].block_mut(), src.block(), &sources, size, depth);
            if size.width.min(size.height) >= 8 {
                let src = source(rng, Size::new(9, 9), [8, 8], depth);
                let sources = subblock_sources(rng, size, src.stride, 15);
                let offsets = [(); 2].map(|()| [(); 16].map(|()| rng.random_range(-40..=40i16).clamp(-31, 31)));
                (kernels.affine_luma)(out[1].block_mut(), src.block(), &sources, size, None, depth);
                (kernels.affine_luma)(out[2].block_mut(), src.block(), &sources, size, Some(&offsets), depth);
            }
            out.map(|buffer| buffer.data)
        });
    }
}

fn any_size(rng: &mut StdRng) -> Size {
    let most = [4, 24, 24, 160][rng.random_range(0..4)];
    Size::new(rng.random_range(1..=most), rng.random_range(1..=most.min(30)))
}

#[test]
fn extend_edges() {
    compare_levels("extend_edges", 2000, |level, rng| {
        let size = any_size(rng);
        let src_size = any_size(rng);
        let src = source(rng, src_size, [0, 0], 12);
        let origin = [(size.width, src_size.width), (size.height, src_size.height)].map(|(side, src_side)| {
            rng.random_range(-2 - side as i32..src_side as i32 + 2) * if rng.random_ratio(1, 10) { 1000 } else { 1 }
        });
        let room = size.width.next_multiple_of(16);
        let mut dst = destination(rng, Size::new(room, size.height));
        (InterKernels::select(level).extend_edges)(dst.block_mut(), size, src.block(), src_size, origin);
        for row in dst.data.chunks_mut(dst.stride) {
            row[size.width..room].fill(0);
        }
        dst.data
    });
}

#[test]
fn copy() {
    compare_levels("copy", 1000, |level, rng| {
        let kernels = InterKernels::select(level);
        let size = any_size(rng);
        let src = source(rng, size, [0, 0], 12);
        let mut dst = destination(rng, size);
        (kernels.prefetch)(src.block(), size);
        (kernels.copy)(dst.block_mut(), src.block(), size);
        dst.data
    });
}
