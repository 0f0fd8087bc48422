//! Coding units and transform units.

use std::ops::Range;

use ruvvc_kernels::intra::CclmMode;

use super::intra_modes::{DC, PLANAR};
use crate::area::{Area, Availability, VPDU_SIZE};
use crate::mv::Mv;

/// Which planes a unit covers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Tree {
    #[default]
    Single,
    Luma,
    Chroma,
}

impl Tree {
    /// The planes covered, in a picture that has `plane_count`.
    #[inline]
    pub fn planes(self, plane_count: usize) -> Range<usize> {
        usize::from(self == Self::Chroma)..if self == Self::Luma { 1 } else { plane_count }
    }
}

/// How a unit is predicted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    #[default]
    Intra,
    Inter,
    /// Intra block copy: prediction from a coded part of the same picture.
    Ibc,
    Palette,
    /// No mode of the standard: the unit stands for a whole CTU whose data is damaged or missing.
    Lost,
}

/// `IntraSubPartitionsSplitType`: how ISP cuts an intra unit's luma into sub-partitions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum IspSplit {
    #[default]
    None,
    Rows,
    Columns,
}

/// The prediction modes of an intra unit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct IntraModes {
    /// The luma mode: 0 to 66, or with `mip` the MIP mode.
    pub luma: u8,
    /// The chroma mode: 0 to 66. With `cclm` it is the collocated luma mode, which picks the LFNST set.
    pub chroma: u8,
    /// The cross-component linear model that predicts chroma from luma, if one does.
    pub cclm: Option<CclmMode>,
    /// Whether luma, and chroma, use matrix-based intra prediction (MIP). Chroma can only in 4:4:4, with luma's mode.
    pub mip: [bool; 2],
    pub mip_transposed: bool,
    /// `intra_luma_ref_idx`: the luma reference line of MRL, from 0 to 2.
    pub mrl_index: u8,
    pub isp: IspSplit,
    /// Whether luma, and chroma, use BDPCM. The mode is then horizontal or vertical.
    pub bdpcm: [bool; 2],
}

impl IntraModes {
    /// `lumaIntraPredMode`: the luma mode as chroma derives its own from it. MIP counts as planar.
    #[inline]
    pub fn luma_for_chroma(&self) -> u8 {
        if self.mip[0] { PLANAR } else { self.luma }
    }
}

/// How the motion of an inter or IBC unit is signalled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum InterMode {
    /// As AMVP predictors and differences, which are in an [`AmvpMotion`].
    #[default]
    Amvp,
    Merge {
        index: u8,
    },
    /// Merge with a motion vector difference.
    Mmvd {
        index: u8,
        distance: u8,
        direction: u8,
    },
    /// SbTMVP or affine merge.
    SubblockMerge {
        index: u8,
    },
    /// Combined inter and intra prediction.
    Ciip {
        index: u8,
        /// The weight of the intra prediction in the blend, in quarters.
        intra_weight: u8,
    },
    /// Geometric partitioning mode.
    Gpm {
        partition: u8,
        /// The two partitions' positions in the merge list, which differ.
        indices: [u8; 2],
    },
}

/// The syntax of advanced motion vector prediction (AMVP): motion sent as predictors and differences.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AmvpMotion {
    /// The reference index in each list, negative for an unused list.
    pub ref_idx: [i8; 2],
    /// `mvp_l0_flag` and `mvp_l1_flag`: which AMVP candidate predicts each list's vector.
    pub mvp_idx: [u8; 2],
    /// The motion vector differences by list and control point, as coded: in units of `1 << amvr_shift` sixteenths,
    /// and for later control points relative to the first.
    pub mvd: [[Mv; 3]; 2],
    /// 1 for translation, 2 or 3 for affine motion.
    pub control_points: u8,
    /// `AmvrShift`: 2 for quarter samples, 3 for half, 4 for whole and 6 for four samples, and 0 for sixteenths.
    pub amvr_shift: u8,
    pub bcw_idx: u8,
    /// `sym_mvd_flag`: list 1's difference mirrors list 0's.
    pub is_smvd: bool,
}

/// A sub-block transform (SBT): a residual in only one part of an inter unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sbt {
    /// The part is a quarter of the unit, not a half.
    pub is_quarter: bool,
    /// The parts lie one above the other.
    pub is_horizontal: bool,
    /// The residual is in the right or lower part.
    pub is_second: bool,
}

impl Sbt {
    /// The shortest side that can be cut into quarters, or else into halves. No part is thinner than 4 samples.
    #[inline]
    pub const fn min_side(is_quarter: bool) -> usize {
        if is_quarter { 16 } else { 8 }
    }

    /// Both parts of `unit`, in coding order.
    pub fn parts(self, unit: Area) -> [Area; 2] {
        let quarters = if !self.is_quarter { 2 } else { 1 + 2 * usize::from(self.is_second) };
        let (width, height) = (unit.width(), unit.height());
        if self.is_horizontal {
            let first = height * quarters / 4;
            [unit.part(0, 0, width, first), unit.part(0, first, width, height - first)]
        } else {
            let first = width * quarters / 4;
            [unit.part(0, 0, first, height), unit.part(first, 0, width - first, height)]
        }
    }
}

/// How motion varies over a coding unit, and so which blocks it has in the [`MotionStore`](crate::motion::MotionStore).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MotionShape {
    /// One block.
    #[default]
    Whole,
    /// Three blocks: the two predictions, and what is kept where they meet.
    Gpm { partition: u8 },
    /// SbTMVP: one block for each 8x8 samples, in raster order.
    SbTmvp,
    /// One block for each 4x4 samples, in raster order, and the index of the model that they come from.
    Affine { model: u32 },
}

impl MotionShape {
    #[inline]
    pub fn has_subblocks(self) -> bool {
        matches!(self, Self::SbTmvp | Self::Affine { .. })
    }
}

/// A leaf of the coding tree. Its indices point into the [`CodedRow`](crate::coded_row::CodedRow) that holds it.
#[derive(Clone, Copy, Debug, Default)]
pub struct CodingUnit {
    /// The unit's area in luma samples, whatever the tree.
    pub area: Area,
    pub availability: Availability,
    pub tree: Tree,
    pub mode: Mode,
    pub is_skipped: bool,
    pub intra: IntraModes,
    pub inter: InterMode,
    /// The QPs of Y, Cb, Cr and JCCR, without `QpBdOffset`.
    pub qp: [i8; 4],
    pub lfnst_idx: u8,
    pub mts_idx: u8,
    pub sbt: Option<Sbt>,
    /// `cu_act_enabled_flag`: the residuals go through the adaptive colour transform (ACT).
    pub has_act: bool,
    pub transform_unit_count: u8,
    pub first_transform_unit: u32,
    /// The index of the unit's [`AmvpMotion`], or of its first palette sample.
    pub side_data_index: u32,
    /// How motion varies over the unit. It is set, with `first_motion`, when motion is derived.
    pub motion_shape: MotionShape,
    pub first_motion: u32,
}

impl CodingUnit {
    #[inline]
    pub fn transform_units(&self) -> Range<usize> {
        let first = self.first_transform_unit as usize;
        first..first + usize::from(self.transform_unit_count)
    }

    #[inline]
    pub fn has_luma(&self) -> bool {
        self.tree != Tree::Chroma
    }

    /// `lumaIntraPredMode`: what the chroma of a chroma tree derives its mode from, if this unit is at its centre.
    #[inline]
    pub fn luma_mode_for_chroma(&self) -> u8 {
        if self.mode == Mode::Intra { self.intra.luma_for_chroma() } else { DC }
    }

    /// Whether the unit signals its QP changes even in a transform unit without a residual. One that covers several
    /// VPDUs does, so that the first can be deblocked before the others are parsed.
    #[inline]
    pub fn signals_qp_without_cbf(&self) -> bool {
        self.area.longer_side() > VPDU_SIZE
    }

    #[inline]
    pub fn has_isp(&self) -> bool {
        self.intra.isp != IspSplit::None
    }

    /// The luma sub-partitions of ISP in coding order, or the whole unit without ISP.
    pub fn isp_parts(&self) -> impl ExactSizeIterator<Item = Area> + use<> {
        let area = self.area;
        let kind = self.intra.isp;
        let count = if !self.has_isp() {
            1
        } else if area.samples() == 32 {
            2
        } else {
            4
        };
        let (width, height) = (area.width() / count, area.height() / count);
        (0..count).map(move |index| match kind {
            IspSplit::Columns => area.part(index * width, 0, width, area.height()),
            _ => area.part(0, index * height, area.width(), height),
        })
    }
}

/// The residual of up to three planes over one area.
#[derive(Clone, Copy, Debug, Default)]
pub struct TransformUnit {
    /// The area in luma samples. The chroma of an ISP unit is a transform unit of its own, after the luma ones.
    pub area: Area,
    pub availability: Availability,
    pub tree: Tree,
    /// The coded-block flag of each plane.
    pub cbf: [bool; 3],
    pub is_transform_skip: [bool; 3],
    /// Joint coding of chroma residuals: one, in the first coded chroma plane, serves both.
    pub is_jccr: bool,
    pub coefficient_counts: [u16; 3],
    /// The planes' coefficients follow one another from this index.
    pub first_coefficient: u32,
}

impl TransformUnit {
    #[inline]
    pub fn coefficients(&self, plane: usize) -> Range<usize> {
        let [y, cb, cr] = self.coefficient_counts.map(usize::from);
        let bounds = [0, y, y + cb, y + cb + cr].map(|bound| self.first_coefficient as usize + bound);
        bounds[plane]..bounds[plane + 1]
    }

    /// Whether levels are coded for a plane. Cr has none when it shares those of Cb.
    #[inline]
    pub fn has_levels(&self, plane: usize) -> bool {
        self.cbf[plane] && !(plane == 2 && self.is_jccr && self.cbf[1])
    }

    /// Which of [`CodingUnit::qp`] applies to a plane.
    #[inline]
    pub fn qp_index(&self, plane: usize) -> usize {
        if plane != 0 && self.is_jccr && self.cbf[1] && self.cbf[2] { 3 } else { plane }
    }
}

/// A non-zero `TransCoeffLevel` with its position.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Coefficient(i32);

impl Coefficient {
    /// Only the top-left 32x32 of a block has coefficients.
    const POSITION_BITS: u32 = 10;

    /// `position` is 32 * y + x. Levels have at most 21 bits.
    #[inline]
    pub fn new(position: usize, level: i32) -> Self {
        Self((level << Self::POSITION_BITS) | position as i32)
    }

    #[inline]
    pub fn position(self) -> usize {
        self.0 as usize & ((1 << Self::POSITION_BITS) - 1)
    }

    #[inline]
    pub fn level(self) -> i32 {
        self.0 >> Self::POSITION_BITS
    }
}
