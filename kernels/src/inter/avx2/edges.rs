//! Fetching reference samples: with repeated edges, as they are, or only into the cache.

use std::arch::x86_64::*;

use super::splat;
use crate::cursor::{Reader, Writer};
use crate::{Block, BlockMut, Size};

#[target_feature(enable = "avx2")]
pub fn extend_edges(dst: &mut BlockMut, size: Size, src: &Block, src_size: Size, origin: [i32; 2]) {
    assert!(src_size.width > 0, "empty source");
    let dst = Writer::new(dst, Size::new(size.width.next_multiple_of(16), size.height));
    let src = Reader::new(*src, src_size);
    let [last_column, last_row] = [src_size.width as i32 - 1, src_size.height as i32 - 1];
    // Where eight columns are loaded from, and which of the loaded samples each of them takes.
    let plan = |left: i32| {
        let first = left.max(0).min(last_column);
        let wanted =
            _mm_add_epi16(_mm_set1_epi16((left - first).clamp(-8, 8) as i16), _mm_setr_epi16(0, 1, 2, 3, 4, 5, 6, 7));
        let last = _mm_set1_epi16((last_column - first).min(7) as i16);
        (src.at(first as usize, 0), _mm_min_epi16(_mm_max_epi16(wanted, _mm_setzero_si128()), last))
    };
    // Rows before `above` and from `below` on repeat the first and the last of those between.
    let above = origin[1].saturating_neg().max(0).min(size.height as i32 - 1) as usize;
    let first_row = origin[1].max(0).min(last_row) as usize;
    let below = size.height.min(above + src_size.height - first_row);
    for x in (0..size.width.div_ceil(16)).map(|column| 16 * column) {
        let (low, high) = (plan(origin[0] + x as i32), plan(origin[0] + x as i32 + 8));
        let bytes = _mm256_add_epi16(_mm256_mullo_epi16(_mm256_set_m128i(high.1, low.1), splat(0x202)), splat(0x100));
        // SAFETY: each load starts inside the source, and `dst` is checked for whole vectors.
        unsafe {
            let load = |y: usize| _mm256_shuffle_epi8(low.0.at(0, y).load_with(high.0.at(0, y)), bytes);
            let (top, bottom) = (load(first_row), load(first_row + below - 1 - above));
            for y in 0..above {
                dst.at(x, y).store::<16>(top);
            }
            for y in above..below {
                dst.at(x, y).store::<16>(load(first_row + y - above));
            }
            for y in below..size.height {
                dst.at(x, y).store::<16>(bottom);
            }
        }
    }
}

#[target_feature(enable = "avx2")]
pub fn copy(dst: &mut BlockMut, src: &Block, size: Size) {
    let dst = Writer::new(dst, size);
    let src = Reader::new(*src, size);
    // SAFETY: both blocks are checked, and no piece is wider than they are.
    unsafe {
        match size.width {
            16.. => {
                let piece = |x, y| dst.at(x, y).store::<16>(src.at(x, y).load::<16>());
                for y in 0..size.height {
                    let mut x = 0;
                    while x + 16 < size.width {
                        piece(x, y);
                        x += 16;
                    }
                    piece(size.width - 16, y);
                }
            }
            8.. => copy_narrow::<8>(dst, src, size),
            4.. => copy_narrow::<4>(dst, src, size),
            2.. => copy_narrow::<2>(dst, src, size),
            1 => copy_narrow::<1>(dst, src, size),
            0 => {}
        }
    }
}

/// Copies checked blocks that are from `W` to twice `W` wide.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn copy_narrow<const W: usize>(dst: Writer, src: Reader, size: Size) {
    // SAFETY: both pieces of a row lie inside it.
    let piece = |x, y| unsafe { dst.at(x, y).store_half::<W>(src.at(x, y).load_half::<W>()) };
    for y in 0..size.height {
        piece(0, y);
        if size.width > W {
            piece(size.width - W, y);
        }
    }
}

pub fn prefetch(src: Block, size: Size) {
    const SAMPLES_PER_LINE: usize = 32;
    // SAFETY: a prefetch is harmless at any address, and every x86-64 processor has it.
    let touch = |index: usize| unsafe { _mm_prefetch::<_MM_HINT_T0>(src.data.as_ptr().wrapping_add(index).cast()) };
    let last = size.width.saturating_sub(1);
    for start in (0..size.height).map(|y| y * src.stride) {
        touch(start);
        let mut x = SAMPLES_PER_LINE;
        while x < last {
            touch(start + x);
            x += SAMPLES_PER_LINE;
        }
        if last > 0 {
            touch(start + last);
        }
    }
}
