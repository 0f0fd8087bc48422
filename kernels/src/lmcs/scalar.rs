//! The reference for LMCS.

use super::LumaMap;
use crate::{BlockMut, Size, Word};

pub fn map_luma(mut block: BlockMut, size: Size, map: &LumaMap) {
    for y in 0..size.height {
        for sample in block.row(y, size.width) {
            *sample = map.get(*sample);
        }
    }
}

pub fn scale_chroma<W: Word>(residual: &mut [W], scale: i32, bit_depth: u32) {
    for value in residual {
        let clipped = (*value).into().clamp(-(1 << bit_depth), (1 << bit_depth) - 1);
        let magnitude = (i64::from(clipped.abs()) * i64::from(scale) + 1024) >> 11;
        *value = W::saturate(clipped.signum() * magnitude as i32);
    }
}
