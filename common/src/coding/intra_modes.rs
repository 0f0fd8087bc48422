//! The numbering of intra modes, and how they are derived from their syntax.

use ruvvc_kernels::intra;

use crate::area::Area;
use crate::picture::ChromaFormat;

pub const PLANAR: u8 = intra::PLANAR as u8;
pub const DC: u8 = intra::DC as u8;
pub const HORIZONTAL: u8 = intra::HORIZONTAL as u8;
pub const VERTICAL: u8 = intra::VERTICAL as u8;
/// The `intra_chroma_pred_mode` of the derived mode (DM), which takes over the luma mode.
pub const DERIVED_MODE: usize = 4;
/// The diagonal mode that replaces a fixed chroma mode which the derived mode repeats.
const TOP_RIGHT: u8 = 66;

/// The mode that keeps each direction when only the width is halved.
const MODES_422: [u8; 67] = [
    0, 1, 61, 62, 63, 64, 65, 66, 2, 3, 5, 6, 8, 10, 12, 13, 14, 16, 18, 20, 22, 23, 24, 26, 28, 30, 31, 33, 34, 35,
    36, 37, 38, 39, 40, 41, 41, 42, 43, 43, 44, 44, 45, 45, 46, 47, 48, 48, 49, 49, 50, 51, 51, 52, 52, 53, 54, 55, 55,
    56, 56, 57, 57, 58, 59, 59, 60,
];

/// The list of most probable modes (MPM) that follow planar, from the modes of the two neighbours.
#[inline]
pub fn derive_mpm_list(left: u8, above: u8) -> [u8; 5] {
    let turn = |mode: u8, steps: i8| 2 + (mode - 2).wrapping_add_signed(steps) % 64;
    let (low, high) = (left.min(above), left.max(above));
    if high <= DC {
        return [DC, VERTICAL, HORIZONTAL, VERTICAL - 4, VERTICAL + 4];
    }
    if low <= DC || low == high {
        return [high, turn(high, -1), turn(high, 1), turn(high, -2), turn(high, 2)];
    }
    let [third, fourth, fifth] = match high - low {
        1 => [turn(low, -1), turn(high, 1), turn(low, -2)],
        2 => [turn(low, 1), turn(low, -1), turn(high, 1)],
        62.. => [turn(low, 1), turn(high, -1), turn(low, 2)],
        _ => [turn(low, -1), turn(low, 1), turn(high, -1)],
    };
    [left, above, third, fourth, fifth]
}

/// The mode that `intra_luma_mpm_remainder` stands for: it counts the modes that are not in the MPM list.
#[inline]
pub fn mode_from_mpm_remainder(remainder: u8, mut mpm_list: [u8; 5]) -> u8 {
    mpm_list.sort_unstable();
    mpm_list.iter().fold(remainder + 1, |mode, &skipped| mode + u8::from(mode >= skipped))
}

/// `MipChromaDirectFlag`: in 4:4:4, the derived mode of a single tree takes over luma's MIP matrix.
#[inline]
pub fn chroma_uses_mip(choice: usize, luma_uses_mip: bool, format: ChromaFormat) -> bool {
    luma_uses_mip && format == ChromaFormat::Yuv444 && choice == DERIVED_MODE
}

/// The chroma mode for `intra_chroma_pred_mode` (0 to 4) and the collocated luma mode. `luma_uses_mip` is the unit's
/// own flag, and so false in a chroma tree.
#[inline]
pub fn chroma_mode(choice: usize, luma: u8, luma_uses_mip: bool, format: ChromaFormat) -> u8 {
    // Where the derived mode is the matrix, planar does not repeat it.
    if choice == 0 && chroma_uses_mip(DERIVED_MODE, luma_uses_mip, format) {
        return PLANAR;
    }
    let mode = match [PLANAR, VERTICAL, HORIZONTAL, DC].get(choice) {
        None => luma,
        Some(&fixed) if fixed == luma => TOP_RIGHT,
        Some(&fixed) => fixed,
    };
    if format == ChromaFormat::Yuv422 { MODES_422[usize::from(mode)] } else { mode }
}

/// Wide-angle intra prediction: replaces the modes that point past a block's shorter side by those from -14 to 80.
#[inline]
pub fn wide_angle(mode: u8, block: Area) -> i32 {
    let mode = i32::from(mode);
    let ratio = block.log2_width() as i32 - block.log2_height() as i32;
    let replaced = if ratio.abs() > 1 { 6 + 2 * ratio.abs() } else { 6 };
    if ratio > 0 && (2..2 + replaced).contains(&mode) {
        mode + 65
    } else if ratio < 0 && mode > 66 - replaced {
        mode - 67
    } else {
        mode
    }
}

/// The number of MIP modes that a block has.
#[inline]
pub fn mip_mode_count(block: Area) -> u32 {
    intra::mip_mode_count(block.size()) as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mpm_list_and_remainders_cover_every_mode_once() {
        for (left, above) in (0..67).flat_map(|left| (0..67).map(move |above| (left, above))) {
            let mpm_list = derive_mpm_list(left, above);
            let mut modes: Vec<u8> = (0..61).map(|remainder| mode_from_mpm_remainder(remainder, mpm_list)).collect();
            modes.extend(mpm_list);
            modes.sort_unstable();
            assert_eq!(modes, (1..67).collect::<Vec<u8>>(), "left {left}, above {above}");
        }
    }
}
