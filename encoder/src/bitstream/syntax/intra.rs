//! The prediction modes of an intra unit.

use ruvvc_common::cabac::binarisation::{MAX_MPM_INDEX, MAX_MRL_INDEX, MPM_REMAINDERS};
use ruvvc_common::cabac::ctx;
use ruvvc_common::coding::intra_modes::{DERIVED_MODE, PLANAR, VERTICAL, chroma_mode, chroma_uses_mip, mip_mode_count};
use ruvvc_common::coding::{CodingUnit, IntraModes, IspSplit, Tree};
use ruvvc_common::picture::ChromaFormat;
use ruvvc_kernels::intra::CclmMode;

use super::{Site, SyntaxWriter};
use crate::bitstream::BinSink;

impl Site {
    /// The luma mode that chroma modes are derived from.
    #[inline]
    fn mode_for_chroma(&self, modes: &IntraModes) -> u8 {
        match self.node.tree {
            Tree::Chroma => self.colocated_mode,
            _ if modes.mip[0] => PLANAR,
            _ => modes.luma,
        }
    }

    /// `luma` with the chroma mode of `intra_chroma_pred_mode`, of which 4 takes over luma's.
    #[inline]
    pub fn with_chroma(&self, luma: IntraModes, choice: usize, format: ChromaFormat) -> IntraModes {
        let chroma = chroma_mode(choice, self.mode_for_chroma(&luma), luma.mip[0], format);
        IntraModes {
            chroma,
            cclm: None,
            mip: [luma.mip[0], chroma_uses_mip(choice, luma.mip[0], format)],
            bdpcm: [luma.bdpcm[0], false],
            ..luma
        }
    }

    /// `luma` with chroma that is predicted from it.
    pub fn with_cclm(&self, luma: IntraModes, mode: CclmMode) -> IntraModes {
        IntraModes { chroma: self.mode_for_chroma(&luma), cclm: Some(mode), mip: [luma.mip[0], false], ..luma }
    }
}

impl<Sink: BinSink> SyntaxWriter<'_, Sink> {
    #[inline]
    pub fn luma_mode(&mut self, site: &Site, unit: &CodingUnit) {
        let (area, modes, mode) = (unit.area, &unit.intra, unit.intra.luma);
        if self.flag_if(self.permitted().bdpcm(area, 0), ctx::INTRA_BDPCM_LUMA_FLAG, modes.bdpcm[0]) {
            return self.sink.bin(ctx::INTRA_BDPCM_LUMA_DIR_FLAG, mode == VERTICAL);
        }
        if self.flag_if(self.picture.sps.sps_mip_enabled_flag, site.around.intra_mip_flag(area), modes.mip[0]) {
            self.sink.bits(modes.mip_transposed.into(), 1);
            return self.sink.truncated_binary(mode.into(), mip_mode_count(area));
        }
        if self.permitted().mrl(area) {
            self.sink
                .context_unary(modes.mrl_index.into(), MAX_MRL_INDEX, |position| ctx::INTRA_LUMA_REF_IDX + position);
        }
        if self.flag_if(self.permitted().isp(unit), ctx::INTRA_SUBPARTITIONS_MODE_FLAG, unit.has_isp()) {
            self.sink.bin(ctx::INTRA_SUBPARTITIONS_SPLIT_FLAG, modes.isp == IspSplit::Columns);
        }
        let rank = site.probable.iter().position(|&probable| probable == mode);
        let is_probable =
            self.flag_if(modes.mrl_index == 0, ctx::INTRA_LUMA_MPM_FLAG, mode == PLANAR || rank.is_some());
        self.flag_if(is_probable, ctx::intra_luma_not_planar_flag(unit.has_isp()), mode != PLANAR);
        if let Some(rank) = rank {
            self.sink.unary(rank as u32, MAX_MPM_INDEX);
        } else if mode != PLANAR {
            let skipped = site.probable.iter().filter(|&&probable| probable < mode).count() as u32;
            self.sink.truncated_binary(u32::from(mode) - 1 - skipped, MPM_REMAINDERS);
        }
    }

    pub fn chroma_mode(&mut self, site: &Site, modes: &IntraModes) {
        if self.flag_if(self.permitted().bdpcm(site.node.area, 1), ctx::INTRA_BDPCM_CHROMA_FLAG, modes.bdpcm[1]) {
            return self.sink.bin(ctx::INTRA_BDPCM_CHROMA_DIR_FLAG, modes.chroma == VERTICAL);
        }
        self.flag_if(site.may_use_cclm, ctx::CCLM_MODE_FLAG, modes.cclm.is_some());
        if let Some(mode) = modes.cclm {
            return self.sink.index(ctx::CCLM_MODE_IDX, mode as u8, 2);
        }
        let is_given_by = |&choice: &usize| site.with_chroma(*modes, choice, self.picture.format.chroma) == *modes;
        let fixed = [DERIVED_MODE, 0, 1, 2, 3].into_iter().find(is_given_by).filter(|&choice| choice != DERIVED_MODE);
        self.sink.bin(ctx::INTRA_CHROMA_PRED_MODE, fixed.is_some());
        if let Some(choice) = fixed {
            self.sink.bits(choice as u32, 2);
        }
    }
}
