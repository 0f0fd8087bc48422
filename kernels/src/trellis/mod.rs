//! The inner loop of the encoder's trellis, for dependent quantisation (DQ) and RDOQ: four paths of levels, extended
//! over one sub-block.
//!
//! Positions are 32 * y + x. Costs are rate plus weighted squared error, in the unit of [`BIT`].

#[cfg(x86_kernels)]
mod avx2;
mod scalar;
#[cfg(test)]
mod tests;

use crate::residual_coding::Template;
use crate::transform::Coefficients;
use crate::{Aligned, CpuLevel};

/// The cost of a state that no path leads to. It is finite, because a [`Decision`] is kept in a cost's lowest bits.
pub const UNREACHED: f32 = 1e30;
/// From this x + y on, all positions have the same contexts.
pub const LAST_DIAGONAL: usize = 10;
/// The largest size of a coefficient, in steps, which keeps `TransCoeffLevel` within 16 bits.
const LARGEST_SIZE: f32 = 32760.0;
/// One bit, in the unit of the encoder's rates and of the trellis's costs.
pub const BIT: u32 = 256;
/// [`LevelRates::significance`] counts these parts of a bit, so that a rate fits a byte.
pub const SIGNIFICANCE_PARTS: u32 = 32;
/// [`MagnitudeRates`] count these parts of a bit, so that a rate fits a byte.
pub const MAGNITUDE_PARTS: u32 = 16;

/// How a path came into its state. Below 8 it is 4 * parity + the state before, with a level that is not zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Decision(u8);

impl Decision {
    /// A level of zero. The state before is added to it.
    const ZERO: u8 = 8;
    /// The block's last level, where a path starts. Its parity is added to it.
    const START: u8 = 12;

    /// The state before the level, or none if the level is the last one of the block.
    #[inline(always)]
    pub fn source(self) -> Option<usize> {
        (self.0 < Self::START).then_some(usize::from(self.0 % 4))
    }

    /// Among the eight candidates of a position, unless the level is zero.
    #[inline(always)]
    pub fn candidate(self) -> Option<usize> {
        match self.0 {
            ..Self::ZERO => Some(self.0.into()),
            Self::ZERO..Self::START => None,
            _ => Some(4 * usize::from(self.0 % 2)),
        }
    }
}

/// The sign and the flags after `sig_coeff_flag`, in [`MAGNITUDE_PARTS`] of a bit: by parity, and by
/// [`magnitude_row`] plus the template's class.
pub type MagnitudeRates = [[u8; 16]; 2];

/// Where the five classes of a first-pass magnitude begin.
#[inline(always)]
pub fn magnitude_row(first_pass: u32) -> usize {
    (first_pass as usize - 1) / 2 * (Template::MAX_MAGNITUDE_CLASS + 1)
}

/// What levels cost on one diagonal.
#[derive(Clone, Copy, Default)]
pub struct LevelRates {
    /// A clear and a set `sig_coeff_flag`, in [`SIGNIFICANCE_PARTS`] of a bit: by 4 * the state's set of contexts +
    /// the template's class.
    pub significance: [[u8; 16]; 2],
    pub magnitudes: MagnitudeRates,
}

/// The scan of a sub-block.
pub struct SubblockScan {
    offsets: [u16; 16],
    /// By scan index: all ones, for each state, at the indices whose templates it is in.
    neighbour_masks: [Aligned<[[u8; 4]; 16]>; 16],
}

impl SubblockScan {
    /// The scan in which each index adds its offset to the sub-block's origin.
    pub fn new(offsets: [u16; 16]) -> Self {
        let neighbour_masks =
            |own: u16| offsets.map(|other| Template::NEIGHBOURS.contains(&own.wrapping_sub(other).into()));
        Self {
            offsets,
            neighbour_masks: offsets.map(|own| Aligned(neighbour_masks(own).map(|is_in| [255 * u8::from(is_in); 4]))),
        }
    }
}

/// What stays the same throughout a transform block.
pub struct BlockParams<'a> {
    pub coefficients: &'a Coefficients<i16>,
    pub shape: &'a SubblockScan,
    /// Steps in a coefficient of 1.
    pub per_step: f32,
    /// The cost of a squared error of one step.
    pub weight: f32,
    /// Whether quantisation is dependent. If not, the states are four paths under the same rules, which is RDOQ.
    pub is_dependent: bool,
    pub rates: &'a [LevelRates; LAST_DIAGONAL + 1],
    /// The last level of the block: its magnitude, in class 0, and its x and y.
    pub last_magnitude: &'a MagnitudeRates,
    pub last_position: [&'a [u32; 32]; 2],
}

impl BlockParams<'_> {
    /// A coefficient's size, in steps.
    #[inline(always)]
    pub fn size_at(&self, position: usize) -> f32 {
        (f32::from(self.coefficients[position % 1024]).abs() * self.per_step).min(LARGEST_SIZE)
    }

    /// The magnitude and the `TransCoeffLevel` of a candidate: the nearest above zero that has its parity.
    #[inline(always)]
    pub fn candidate(&self, size: f32, candidate: usize) -> (u32, u32) {
        let doubling = u32::from(self.is_dependent);
        let quantiser = (candidate as u32 / 2) & doubling;
        let below = ((size as u32 + quantiser) >> doubling).max(1);
        let magnitude = if candidate < 4 { (below + 1) & !1 } else { below | 1 };
        (magnitude, (magnitude << doubling) - quantiser)
    }

    #[inline(always)]
    fn position(&self, subblock: &Subblock, index: usize) -> (usize, &LevelRates, u32) {
        let position = (subblock.origin + usize::from(self.shape.offsets[index % 16])) % 1024;
        let (x, y) = (position % 32, position / 32);
        (position, &self.rates[(x + y).min(LAST_DIAGONAL)], self.last_position[0][x] + self.last_position[1][y])
    }
}

/// The part of a block to extend the paths over, from scan index `length - 1` down to 0.
pub struct Subblock {
    pub origin: usize,
    pub length: usize,
    /// One Rice parameter, up to 3, stands for those of all its remainders.
    pub rice: u32,
    /// What earlier sub-blocks add to each template: the sum of [`Template::contribution`].
    pub templates: [u8; 16],
}

/// The search so far.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Paths {
    /// The cost of the best path into each state.
    pub costs: [f32; 4],
    /// The cost of having no level yet.
    pub all_zero_cost: f32,
}

/// The decisions of a sub-block, by scan index and state.
pub type Decisions = [[Decision; 4]; 16];

/// The trellis kernel of one CPU level.
#[derive(Clone, Copy)]
pub struct TrellisKernels {
    /// Extends the four paths over a sub-block, and records the decision that each takes at each position.
    pub advance_subblock: fn(params: &BlockParams, subblock: &Subblock, paths: &mut Paths, decisions: &mut Decisions),
}

impl TrellisKernels {
    /// The plain reference, which is the portable level too.
    pub fn scalar() -> Self {
        Self { advance_subblock: scalar::advance_subblock }
    }

    /// The fastest kernel of a level.
    pub fn select(level: CpuLevel) -> Self {
        match level {
            #[cfg(x86_kernels)]
            CpuLevel::Avx2 => avx2::kernels().unwrap_or_else(Self::scalar),
            _ => Self::scalar(),
        }
    }
}
