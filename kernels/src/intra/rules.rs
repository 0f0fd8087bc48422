//! Which filters a planar, DC or angular prediction uses, and the geometry of its direction.

use super::IntraBlock;
use super::tables::{ANGLES, CUBIC_TAPS, GAUSSIAN_TAPS, GAUSSIAN_THRESHOLDS, INVERSE_ANGLES};
use crate::{Aligned, Size};

pub const PLANAR: i32 = 0;
pub const DC: i32 = 1;
pub const HORIZONTAL: i32 = 18;
pub const DIAGONAL: i32 = 34;
pub const VERTICAL: i32 = 50;

/// The weight of an edge in PDPC, in 64ths, by `nScale` and the distance from the edge.
pub static PDPC_WEIGHTS: [[u16; 64]; 3] = {
    let mut weights = [[0; 64]; 3];
    let mut scale = 0;
    while scale < 3 {
        let mut distance = 0;
        while distance < 3 << scale {
            weights[scale][distance] = 32 >> ((2 * distance) >> scale);
            distance += 1;
        }
        scale += 1;
    }
    weights
};

/// By phase, the first two taps of a filter and the last two, each four times over as vectors use them.
pub type Taps = [[[i16; 8]; 2]; 32];

static LUMA_TAPS: Aligned<[Taps; 2]> = Aligned([repeat(&CUBIC_TAPS), repeat(&GAUSSIAN_TAPS)]);

const fn repeat(filter: &[[i8; 4]; 32]) -> Taps {
    let mut taps = [[[0; 8]; 2]; 32];
    let mut phase = 0;
    while phase < 32 {
        let [a, b, c, d] = filter[phase];
        let [a, b, c, d] = [a as i16, b as i16, c as i16, d as i16];
        taps[phase] = [[a, b, a, b, a, b, a, b], [c, d, c, d, c, d, c, d]];
        phase += 1;
    }
    taps
}

/// Log2(3 * `invAngle` - 2), by mode + 14.
static INVERSE_ANGLE_BITS: [u8; 95] = {
    let mut bits = [0; 95];
    let mut index = 0;
    while index < bits.len() {
        if INVERSE_ANGLES[index] > 0 {
            bits[index] = (3 * INVERSE_ANGLES[index] as u32 - 2).ilog2() as u8;
        }
        index += 1;
    }
    bits
};

/// An angular mode, seen so that it predicts downwards: the horizontal ones are transposed. The main edge is then
/// above the block, and the side edge to its left.
#[derive(Clone, Copy)]
pub struct Direction {
    pub is_transposed: bool,
    pub size: Size,
    /// The index of the main edge's last sample, which stands for all that would follow.
    pub last: usize,
    pub line: usize,
    /// 32nds of a sample along the main edge for each row.
    pub angle: i32,
    /// 512ths of a sample along the side edge for each column, without a sign.
    pub inverse_angle: usize,
}

impl Direction {
    /// For the first sample of row `y`: the index in the main edge of the first of four taps, and their phase.
    #[inline]
    pub fn position(&self, y: usize) -> (isize, usize) {
        let position = self.angle * (y + 1 + self.line) as i32;
        (self.line as isize + (position >> 5) as isize, (position & 31) as usize)
    }

    /// How far along the side edge the direction moves over a number of columns.
    #[inline]
    pub fn side_offset(&self, columns: usize) -> usize {
        (columns * self.inverse_angle + 256) >> 9
    }

    #[inline]
    pub fn hits_whole_samples(&self) -> bool {
        self.angle & 31 == 0
    }
}

impl IntraBlock {
    #[inline]
    pub(super) fn log2_area(&self) -> u32 {
        self.size.width.trailing_zeros() + self.size.height.trailing_zeros()
    }

    #[inline]
    pub(super) fn direction(&self) -> Direction {
        self.direction_with(self.mode < DIAGONAL)
    }

    /// The direction, for a caller that knows whether it is transposed.
    #[inline]
    pub(super) fn direction_with(&self, is_transposed: bool) -> Direction {
        let turn = |size: Size| if is_transposed { Size::new(size.height, size.width) } else { size };
        let index = (self.mode + 14) as usize;
        Direction {
            is_transposed,
            size: turn(self.size),
            last: self.line + turn(self.reference_size).width,
            line: self.line,
            angle: ANGLES[index].into(),
            inverse_angle: INVERSE_ANGLES[index] as usize,
        }
    }

    #[inline]
    fn may_smooth(&self) -> bool {
        self.is_luma & !self.is_isp & (self.line == 0)
    }

    /// Whether both edges pass through a [1, 2, 1] filter first, if the mode is planar or a slope of whole samples.
    #[inline]
    pub(super) fn smooths_edges(&self) -> bool {
        self.may_smooth() & (self.size.area() > 32)
    }

    /// The luma interpolation filter, for a direction that passes between samples.
    #[inline]
    pub(super) fn luma_taps(&self) -> &'static Taps {
        let distance = self.mode.abs_diff(HORIZONTAL).min(self.mode.abs_diff(VERTICAL));
        let threshold = GAUSSIAN_THRESHOLDS[self.log2_area() as usize / 2];
        &LUMA_TAPS[usize::from(self.may_smooth() & (distance > threshold.into()))]
    }

    #[inline]
    fn may_blend(&self) -> bool {
        (self.size.height >= 4) & (self.line == 0) & !self.is_bdpcm
    }

    /// PDPC's `nScale` for the planar, DC, horizontal and vertical modes, if it applies.
    #[inline]
    pub(super) fn pdpc_scale(&self) -> Option<u32> {
        self.may_blend().then(|| (self.log2_area() - 2) / 4)
    }

    /// PDPC's `nScale` for the other modes, if it applies.
    #[inline]
    pub(super) fn slanted_pdpc_scale(&self, direction: &Direction) -> Option<u32> {
        if !self.may_blend() || direction.angle <= 0 {
            return None;
        }
        let scale = (direction.size.height.trailing_zeros() + 8)
            .checked_sub(INVERSE_ANGLE_BITS[(self.mode + 14) as usize].into());
        scale.map(|scale| scale.min(2))
    }
}
