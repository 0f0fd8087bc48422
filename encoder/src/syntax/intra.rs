//! The prediction modes of an intra unit.

use ruvvc_common::cabac::tables as ctx;
use ruvvc_common::coding::{IntraModes, Tree};
use ruvvc_common::intra::{PLANAR, chroma_mode, matrix_count};

use super::{Site, Syntax};
use crate::entropy::BinSink;

impl Site {
    /// The luma mode that chroma modes are derived from.
    #[inline]
    pub fn mode_for_chroma(&self, modes: &IntraModes) -> u8 {
        match self.node.tree {
            Tree::Chroma => self.colocated_mode,
            _ if modes.mip[0] => PLANAR,
            _ => modes.luma,
        }
    }
}

impl<Sink: BinSink> Syntax<'_, Sink> {
    #[inline]
    pub fn luma_mode(&mut self, site: &Site, modes: &IntraModes) {
        let (area, mode) = (site.node.area, modes.luma);
        if self.flag_if(self.picture.sps.sps_mip_enabled_flag, site.around.intra_mip_flag(area), modes.mip[0]) {
            self.sink.bits(modes.mip_transposed.into(), 1);
            return self.sink.truncated_binary(mode.into(), matrix_count(area));
        }
        if self.permitted().farther_reference_line(area) {
            self.sink.context_unary(modes.line.into(), 2, |position| ctx::INTRA_LUMA_REF_IDX + position);
        }
        let rank = site.probable.iter().position(|&probable| probable == mode);
        let is_probable = self.flag_if(modes.line == 0, ctx::INTRA_LUMA_MPM_FLAG, mode == PLANAR || rank.is_some());
        self.flag_if(is_probable, ctx::INTRA_LUMA_NOT_PLANAR_FLAG + 1, mode != PLANAR);
        if let Some(rank) = rank {
            self.sink.unary(rank as u32, 4);
        } else if mode != PLANAR {
            let skipped = site.probable.iter().filter(|&&probable| probable < mode).count() as u32;
            self.sink.truncated_binary(u32::from(mode) - 1 - skipped, 61);
        }
    }

    pub fn chroma_mode(&mut self, site: &Site, modes: &IntraModes) {
        self.flag_if(site.may_use_cclm, ctx::CCLM_MODE_FLAG, modes.cclm.is_some());
        if let Some(mode) = modes.cclm {
            return self.sink.index(ctx::CCLM_MODE_IDX, mode as u8, 2);
        }
        let (luma, format) = (site.mode_for_chroma(modes), self.picture.format.chroma);
        let fixed = (0..4).find(|&choice| chroma_mode(choice, luma, format) == modes.chroma);
        self.sink.bin(ctx::INTRA_CHROMA_PRED_MODE, fixed.is_some());
        if let Some(choice) = fixed {
            self.sink.bits(choice as u32, 2);
        }
    }
}
