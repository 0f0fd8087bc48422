//! Copies of reference samples, with and without repeated edges.

use crate::{Block, BlockMut, Size};

pub fn extend_edges(mut dst: BlockMut, size: Size, src: Block, src_size: Size, origin: [i32; 2]) {
    let before = (-origin[0]).clamp(0, size.width as i32) as usize;
    let first = origin[0].clamp(0, src_size.width as i32) as usize;
    let inside = (size.width - before).min(src_size.width - first);
    for y in 0..size.height {
        let samples = src.row((origin[1] + y as i32).clamp(0, src_size.height as i32 - 1) as usize, src_size.width);
        let row = dst.row(y, size.width);
        row[..before].fill(samples[0]);
        row[before..][..inside].copy_from_slice(&samples[first..][..inside]);
        row[before + inside..].fill(samples[src_size.width - 1]);
    }
}

pub fn copy(mut dst: BlockMut, src: Block, size: Size) {
    for y in 0..size.height {
        dst.row(y, size.width).copy_from_slice(src.row(y, size.width));
    }
}
