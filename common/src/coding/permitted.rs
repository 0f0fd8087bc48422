//! Which tools a coding unit may use, and so which of their syntax elements it carries.

use super::{AmvpMotion, CodingUnit, InterMode, Mode, ModeRestriction, Node, TransformUnit, Tree};
use crate::area::{Area, VPDU_SIZE};
use crate::params::{PictureParams, SliceParams};

/// What a coding unit's coefficients mean for whether `lfnst_idx` and `mts_idx` are coded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LfnstMtsConditions {
    /// The opposite of `LfnstDcOnly`: a block that LFNST could apply to has more than its DC coefficient.
    pub lfnst_has_ac: bool,
    /// The opposite of `LfnstZeroOutSigCoeffFlag`: a block has a coefficient that LFNST would have zeroed.
    pub beyond_lfnst: bool,
    /// The opposite of `MtsDcOnly`: luma has more than its DC coefficient.
    pub luma_has_ac: bool,
    /// The opposite of `MtsZeroOutSigCoeffFlag`: luma has a coefficient outside its top-left 16x16.
    pub beyond_mts: bool,
    /// A coded luma block uses transform skip.
    pub luma_is_transform_skip: bool,
    /// A coded block of any plane uses transform skip.
    pub any_is_transform_skip: bool,
}

/// The conditions under which each tool is signalled, for the units of one slice.
#[derive(Clone, Copy)]
pub struct Permitted<'a> {
    pub picture: &'a PictureParams,
    pub slice: &'a SliceParams,
}

impl Permitted<'_> {
    /// Whether a unit may be inter predicted. One of 4x4 samples may not.
    #[inline]
    pub fn inter(self, node: &Node) -> bool {
        !self.slice.is_intra() && node.restriction != ModeRestriction::Intra && node.area.samples() > 16
    }

    /// Whether a unit may use intra block copy.
    #[inline]
    pub fn ibc(self, node: &Node) -> bool {
        self.picture.sps.sps_ibc_enabled_flag
            && node.tree != Tree::Chroma
            && node.restriction != ModeRestriction::Inter
            && node.area.longer_side() <= VPDU_SIZE
    }

    /// Whether `pred_mode_plt_flag` is coded for an intra unit.
    #[inline]
    pub fn palette(self, node: &Node) -> bool {
        let is_chroma = node.tree == Tree::Chroma;
        self.picture.sps.sps_palette_enabled_flag
            && node.area.longer_side() <= VPDU_SIZE
            && node.area.subsampled(self.picture.subsampling[usize::from(is_chroma)]).samples() > 16
            && !(is_chroma && node.restriction == ModeRestriction::Intra)
    }

    /// Whether a unit may use the adaptive colour transform.
    #[inline]
    pub fn act(self, unit: &CodingUnit) -> bool {
        self.picture.sps.sps_act_enabled_flag && unit.tree == Tree::Single
    }

    /// Whether a plane of an intra unit may use block-based delta pulse code modulation.
    #[inline]
    pub fn bdpcm(self, area: Area, plane: usize) -> bool {
        self.picture.sps.sps_bdpcm_enabled_flag
            && area.subsampled(self.picture.subsampling[plane]).longer_side() <= self.picture.max_transform_skip_size
    }

    /// Whether a unit may use multiple reference lines. At the top of a CTU only one line above is kept.
    #[inline]
    pub fn mrl(self, area: Area) -> bool {
        self.picture.sps.sps_mrl_enabled_flag && area.y() & (self.picture.ctu_size() - 1) != 0
    }

    /// Whether a unit may use intra sub-partitions.
    #[inline]
    pub fn isp(self, unit: &CodingUnit) -> bool {
        self.picture.sps.sps_isp_enabled_flag
            && unit.intra.mrl_index == 0
            && unit.area.longer_side() <= self.picture.max_transform
            && unit.area.samples() > 16
            && !unit.has_act
    }

    /// Whether `tu_y_coded_flag` is coded in a transform unit with luma and without ISP. If not, the coding unit has
    /// signalled a residual that can be nowhere else, and the flag is inferred to be set.
    #[inline]
    pub fn luma_cbf(self, unit: &CodingUnit, has_chroma_cbf: bool) -> bool {
        (unit.mode == Mode::Intra && !unit.has_act)
            || has_chroma_cbf
            || unit.area.longer_side() > self.picture.max_transform
    }

    /// Whether a unit may merge with SbTMVP or an affine model.
    #[inline]
    pub fn subblock_merge(self, area: Area) -> bool {
        self.picture.subblock_merge_candidates > 0 && area.shorter_side() >= 8
    }

    /// Whether a merge unit may use combined inter and intra prediction.
    #[inline]
    pub fn ciip(self, unit: &CodingUnit) -> bool {
        self.picture.sps.sps_ciip_enabled_flag
            && !unit.is_skipped
            && unit.area.samples() >= 64
            && unit.area.longer_side() < 128
    }

    /// Whether a merge unit may use geometric partitioning mode.
    #[inline]
    pub fn gpm(self, area: Area) -> bool {
        self.picture.sps.sps_gpm_enabled_flag
            && self.slice.is_bi_predictive()
            && area.shorter_side() >= 8
            && area.longer_side() < (8 * area.shorter_side()).min(128)
    }

    /// Whether a unit may predict from both lists. One of 4x8 or 8x4 samples may not.
    #[inline]
    pub fn bi_prediction(self, area: Area) -> bool {
        self.slice.is_bi_predictive() && area.samples() > 32
    }

    /// Whether `inter_affine_flag` is coded for an AMVP unit.
    #[inline]
    pub fn affine(self, area: Area) -> bool {
        self.picture.sps.sps_affine_enabled_flag && area.shorter_side() >= 16
    }

    /// Whether `amvr_flag`, of adaptive motion vector resolution, is coded.
    #[inline]
    pub fn amvr(self, motion: &AmvpMotion) -> bool {
        let sps = &self.picture.sps;
        (if motion.control_points > 1 { sps.sps_affine_amvr_enabled_flag } else { sps.sps_amvr_enabled_flag })
            && motion.mvd.as_flattened().iter().any(|difference| !difference.is_zero())
    }

    /// Whether `bcw_idx`, of bi-prediction with CU-level weights, is coded.
    #[inline]
    pub fn bcw(self, area: Area, ref_idx: [i8; 2]) -> bool {
        self.picture.sps.sps_bcw_enabled_flag
            && area.samples() >= 256
            && (0..2).all(|list| ref_idx[list] >= 0 && !self.slice.reference(list, ref_idx[list]).is_weighted)
    }

    /// Whether a unit with a residual may use a sub-block transform.
    #[inline]
    pub fn sbt(self, unit: &CodingUnit) -> bool {
        self.picture.sps.sps_sbt_enabled_flag
            && unit.mode == Mode::Inter
            && !matches!(unit.inter, InterMode::Ciip { .. })
            && (8..=self.picture.max_transform).contains(&unit.area.longer_side())
    }

    /// Whether `tu_joint_cbcr_residual_flag` is coded.
    #[inline]
    pub fn jccr(self, unit: &CodingUnit, block: &TransformUnit) -> bool {
        let [_, cb, cr] = block.cbf;
        self.picture.sps.sps_joint_cbcr_enabled_flag && if unit.mode == Mode::Intra { cb || cr } else { cb && cr }
    }

    /// Whether `transform_skip_flag` is coded for `block`, which is in its plane's own samples. BDPCM implies it.
    #[inline]
    pub fn transform_skip(self, unit: &CodingUnit, block: Area, plane: usize) -> bool {
        block.longer_side() <= self.picture.max_transform_skip_size
            && !unit.intra.bdpcm[plane.min(1)]
            && unit.sbt.is_none()
            && !(plane == 0 && unit.has_isp())
    }

    /// Whether `lfnst_idx` is coded.
    #[inline]
    pub fn lfnst(self, unit: &CodingUnit, conditions: LfnstMtsConditions) -> bool {
        if !self.picture.sps.sps_lfnst_enabled_flag || unit.mode != Mode::Intra {
            return false;
        }
        let block = match unit.tree {
            Tree::Chroma => unit.area.subsampled(self.picture.subsampling[1]),
            _ => unit.isp_parts().next().unwrap_or(unit.area),
        };
        block.shorter_side() >= if unit.intra.mip[0] { 16 } else { 4 }
            && unit.area.longer_side() <= self.picture.max_transform
            && (conditions.lfnst_has_ac || unit.has_isp())
            && !conditions.beyond_lfnst
            && !conditions.any_is_transform_skip
    }

    /// Whether `mts_idx`, of multiple transform selection, is coded.
    #[inline]
    pub fn explicit_mts(self, unit: &CodingUnit, conditions: LfnstMtsConditions) -> bool {
        let is_enabled = match unit.mode {
            Mode::Intra => self.picture.sps.sps_explicit_mts_intra_enabled_flag,
            Mode::Inter => self.picture.sps.sps_explicit_mts_inter_enabled_flag,
            _ => false,
        };
        is_enabled
            && conditions.luma_has_ac
            && !conditions.beyond_mts
            && !conditions.luma_is_transform_skip
            && unit.lfnst_idx == 0
            && unit.area.longer_side() <= 32
            && !unit.has_isp()
            && unit.sbt.is_none()
    }
}
