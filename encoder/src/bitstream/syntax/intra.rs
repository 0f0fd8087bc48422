//! The prediction modes of an intra CU: BDPCM, MIP, MRL, ISP and the MPM syntax for luma, and CCLM and DM for chroma.

use ruvvc_common::cabac::binarisation::{MAX_MPM_INDEX, MAX_MRL_INDEX, MPM_REMAINDERS};
use ruvvc_common::cabac::ctx;
use ruvvc_common::coding::intra_modes::{DERIVED_MODE, PLANAR, VERTICAL, chroma_mode, chroma_uses_mip, mip_mode_count};
use ruvvc_common::coding::{CodingUnit, IntraModes, IspSplit, Tree};
use ruvvc_common::picture::ChromaFormat;
use ruvvc_kernels::intra::CclmMode;

use super::{CuPosition, SyntaxWriter};
use crate::bitstream::BinSink;

impl CuPosition {
    /// The luma mode that chroma modes are derived from.
    #[inline]
    fn luma_mode_for_chroma(&self, modes: &IntraModes) -> u8 {
        match self.node.tree {
            Tree::Chroma => self.collocated_luma_mode,
            _ => modes.luma_for_chroma(),
        }
    }

    /// The luma modes of `luma`, with the chroma mode that `intra_chroma_pred_mode` selects.
    #[inline]
    pub fn with_chroma_mode(
        &self,
        luma: IntraModes,
        intra_chroma_pred_mode: usize,
        format: ChromaFormat,
    ) -> IntraModes {
        IntraModes {
            chroma: chroma_mode(intra_chroma_pred_mode, self.luma_mode_for_chroma(&luma), luma.mip[0], format),
            cclm: None,
            mip: [luma.mip[0], chroma_uses_mip(intra_chroma_pred_mode, luma.mip[0], format)],
            bdpcm: [luma.bdpcm[0], false],
            ..luma
        }
    }

    /// The luma modes of `luma`, with a CCLM mode for chroma.
    pub fn with_cclm(&self, luma: IntraModes, mode: CclmMode) -> IntraModes {
        IntraModes { chroma: self.luma_mode_for_chroma(&luma), cclm: Some(mode), mip: [luma.mip[0], false], ..luma }
    }
}

impl<Sink: BinSink> SyntaxWriter<'_, Sink> {
    #[inline]
    pub fn intra_luma_mode(&mut self, position: &CuPosition, unit: &CodingUnit) {
        let permitted = self.permitted();
        let area = unit.area;
        let modes = &unit.intra;
        let mode = modes.luma;
        if self.flag_if(permitted.bdpcm(area, 0), ctx::INTRA_BDPCM_LUMA_FLAG, modes.bdpcm[0]) {
            return self.sink.bin(ctx::INTRA_BDPCM_LUMA_DIR_FLAG, mode == VERTICAL);
        }
        if self.flag_if(self.picture.sps.sps_mip_enabled_flag, position.neighbours.intra_mip_flag(area), modes.mip[0]) {
            self.sink.bypass(modes.mip_transposed.into(), 1);
            return self.sink.truncated_binary(mode.into(), mip_mode_count(area));
        }
        if permitted.mrl(area) {
            self.sink.context_unary(modes.mrl_index.into(), MAX_MRL_INDEX, |bin_idx| ctx::INTRA_LUMA_REF_IDX + bin_idx);
        }
        if self.flag_if(permitted.isp(unit), ctx::INTRA_SUBPARTITIONS_MODE_FLAG, unit.has_isp()) {
            self.sink.bin(ctx::INTRA_SUBPARTITIONS_SPLIT_FLAG, modes.isp == IspSplit::Columns);
        }

        // MRL implies an MPM other than planar, so it has neither flag.
        let mpm_idx = position.mpm_list.iter().position(|&mpm| mpm == mode);
        let is_mpm = self.flag_if(modes.mrl_index == 0, ctx::INTRA_LUMA_MPM_FLAG, mode == PLANAR || mpm_idx.is_some());
        self.flag_if(is_mpm, ctx::intra_luma_not_planar_flag(unit.has_isp()), mode != PLANAR);
        if let Some(mpm_idx) = mpm_idx {
            self.sink.bypass_unary(mpm_idx as u32, MAX_MPM_INDEX);
        } else if mode != PLANAR {
            let lower_mpms = position.mpm_list.iter().filter(|&&mpm| mpm < mode).count() as u32;
            let mpm_remainder = u32::from(mode) - 1 - lower_mpms;
            self.sink.truncated_binary(mpm_remainder, MPM_REMAINDERS);
        }
    }

    pub fn intra_chroma_mode(&mut self, position: &CuPosition, modes: &IntraModes) {
        if self.flag_if(self.permitted().bdpcm(position.node.area, 1), ctx::INTRA_BDPCM_CHROMA_FLAG, modes.bdpcm[1]) {
            return self.sink.bin(ctx::INTRA_BDPCM_CHROMA_DIR_FLAG, modes.chroma == VERTICAL);
        }
        self.flag_if(position.may_use_cclm, ctx::CCLM_MODE_FLAG, modes.cclm.is_some());
        if let Some(mode) = modes.cclm {
            return self.sink.mixed_unary(ctx::CCLM_MODE_IDX, mode as u8, 2);
        }
        // A CU holds its derived mode, so the syntax value is found again here. DM is the cheapest, and comes first.
        let format = self.picture.format.chroma;
        let derives_mode = |&value: &usize| position.with_chroma_mode(*modes, value, format) == *modes;
        let non_dm = [DERIVED_MODE, 0, 1, 2, 3].into_iter().find(derives_mode).filter(|&value| value != DERIVED_MODE);
        self.sink.bin(ctx::INTRA_CHROMA_PRED_MODE, non_dm.is_some());
        if let Some(value) = non_dm {
            self.sink.bypass(value as u32, 2);
        }
    }
}
