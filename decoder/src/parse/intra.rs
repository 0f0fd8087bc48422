//! The prediction modes of an intra unit: ACT, BDPCM, MIP, MRL, ISP, MPM and CCLM.

use ruvvc_common::cabac::binarisation::{MAX_MPM_INDEX, MAX_MRL_INDEX, MPM_REMAINDERS};
use ruvvc_common::cabac::ctx;
use ruvvc_common::coding::intra_modes::{
    DERIVED_MODE, HORIZONTAL, PLANAR, VERTICAL, chroma_mode, chroma_uses_mip, mip_mode_count, mode_from_mpm_remainder,
};
use ruvvc_common::coding::{CodingUnit, IspSplit, NeighbourContexts, Node, Tree};
use ruvvc_kernels::intra::CclmMode;

use super::SliceParser;

impl SliceParser<'_> {
    pub(super) fn intra_modes(&mut self, node: &Node, neighbours: &NeighbourContexts, unit: &mut CodingUnit) {
        unit.has_act = self.permitted().act(unit) && self.bin(ctx::CU_ACT_ENABLED_FLAG);
        if unit.tree != Tree::Chroma {
            unit.intra.luma = self.luma_mode(neighbours, unit);
        }
        if unit.tree != Tree::Luma && self.picture.plane_count > 1 {
            unit.intra.chroma = self.chroma_mode(node, unit);
        }
    }

    fn bdpcm_direction(&mut self, context: usize) -> u8 {
        if self.bin(context) { VERTICAL } else { HORIZONTAL }
    }

    fn luma_mode(&mut self, neighbours: &NeighbourContexts, unit: &mut CodingUnit) -> u8 {
        let permitted = self.permitted();
        let area = unit.area;
        if permitted.bdpcm(area, 0) && self.bin(ctx::INTRA_BDPCM_LUMA_FLAG) {
            unit.intra.bdpcm[0] = true;
            return self.bdpcm_direction(ctx::INTRA_BDPCM_LUMA_DIR_FLAG);
        }
        if self.picture.sps.sps_mip_enabled_flag && self.bin(neighbours.intra_mip_flag(area)) {
            unit.intra.mip[0] = true;
            unit.intra.mip_transposed = self.cabac.bypass();
            return self.cabac.truncated_binary(mip_mode_count(area)) as u8;
        }
        if permitted.mrl(area) {
            unit.intra.mrl_index =
                self.context_unary(MAX_MRL_INDEX, |position| ctx::INTRA_LUMA_REF_IDX + position) as u8;
        }
        if permitted.isp(unit) && self.bin(ctx::INTRA_SUBPARTITIONS_MODE_FLAG) {
            let is_vertical = self.bin(ctx::INTRA_SUBPARTITIONS_SPLIT_FLAG);
            unit.intra.isp = if is_vertical { IspSplit::Columns } else { IspSplit::Rows };
        }

        // MRL goes only with the MPMs other than planar.
        let is_nearest_line = unit.intra.mrl_index == 0;
        let is_mpm = !is_nearest_line || self.bin(ctx::INTRA_LUMA_MPM_FLAG);
        let not_planar = ctx::intra_luma_not_planar_flag(unit.has_isp());
        if is_mpm && is_nearest_line && !self.bin(not_planar) {
            return PLANAR;
        }
        let mpm_list = self.picture_state.lines[0].mpm_list(area, unit.availability, self.picture.ctu_size());
        if is_mpm {
            mpm_list[self.cabac.unary(MAX_MPM_INDEX) as usize]
        } else {
            mode_from_mpm_remainder(self.cabac.truncated_binary(MPM_REMAINDERS) as u8, mpm_list)
        }
    }

    fn chroma_mode(&mut self, node: &Node, unit: &mut CodingUnit) -> u8 {
        let luma = match unit.tree {
            Tree::Chroma => self.luma_at_centre(unit.area).mode,
            _ => unit.intra.luma_for_chroma(),
        };
        let mut choice = DERIVED_MODE;
        if !unit.has_act {
            if self.permitted().bdpcm(unit.area, 1) && self.bin(ctx::INTRA_BDPCM_CHROMA_FLAG) {
                unit.intra.bdpcm[1] = true;
                return self.bdpcm_direction(ctx::INTRA_BDPCM_CHROMA_DIR_FLAG);
            }
            let may_use_cclm =
                self.picture.sps.sps_cclm_enabled_flag && self.luma_allows_cclm && node.splits_allow_cclm();
            if may_use_cclm && self.bin(ctx::CCLM_MODE_FLAG) {
                let modes = [CclmMode::LeftAndAbove, CclmMode::Left, CclmMode::Above];
                unit.intra.cclm = Some(modes[usize::from(self.index(ctx::CCLM_MODE_IDX, 2))]);
                return luma;
            }
            if self.bin(ctx::INTRA_CHROMA_PRED_MODE) {
                choice = self.cabac.bits(2) as usize;
            }
        }
        let format = self.picture.format.chroma;
        unit.intra.mip[1] = chroma_uses_mip(choice, unit.intra.mip[0], format);
        chroma_mode(choice, luma, unit.intra.mip[0], format)
    }
}
