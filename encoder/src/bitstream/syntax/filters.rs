//! The loop-filter choices at the start of a CTU.

use ruvvc_common::cabac::binarisation::{max_sao_offset, sao_offset_shift};
use ruvvc_common::cabac::ctx;
use ruvvc_common::coded_row::{ALF_FIXED_SETS, AlfChoice, CtuFilters, Sao};

use super::SyntaxWriter;
use crate::bitstream::BinSink;

impl<Sink: BinSink> SyntaxWriter<'_, Sink> {
    /// `neighbours` are the CTUs to the left and above. `is_used` tells whether the slice has luma and chroma offsets.
    pub fn sao(&mut self, own: &[Sao; 3], neighbours: [Option<&CtuFilters>; 2], is_used: [bool; 2]) {
        if is_used == [false; 2] {
            return;
        }
        let mut neighbours = neighbours.into_iter().flatten();
        if !neighbours.any(|neighbour| self.flag_if(true, ctx::SAO_MERGE_LEFT_FLAG, neighbour.sao == *own)) {
            (0..3).filter(|&plane| is_used[plane.min(1)]).for_each(|plane| self.sao_plane(own[plane], plane));
        }
    }

    /// `neighbours` are the CTUs to the left and above.
    pub fn alf(&mut self, own: &AlfChoice, neighbours: [Option<&CtuFilters>; 2]) {
        let offered = &self.slice.alf;
        let using = |is_using: &dyn Fn(&AlfChoice) -> bool| {
            neighbours.iter().flatten().filter(|ctu| is_using(&ctu.alf)).count()
        };
        for plane in (0..3).filter(|&plane| offered.is_enabled[plane]) {
            self.sink
                .bin(ctx::alf_ctb_flag(plane, using(&|alf| alf.filter[plane].is_some())), own.filter[plane].is_some());
            let Some(index) = own.filter[plane] else { continue };
            if plane > 0 {
                self.sink.context_unary(index.into(), offered.chroma.len() - 1, |_| ctx::alf_ctb_filter_alt_idx(plane));
            } else if self.flag_if(!offered.signalled_luma.is_empty(), ctx::ALF_USE_APS_FLAG, index >= ALF_FIXED_SETS) {
                self.sink.truncated_binary(u32::from(index - ALF_FIXED_SETS), offered.signalled_luma.len() as u32);
            } else {
                self.sink.bits(index.into(), ALF_FIXED_SETS.ilog2());
            }
        }
        for (component, context) in [ctx::ALF_CTB_CC_CB_IDC, ctx::ALF_CTB_CC_CR_IDC].into_iter().enumerate() {
            let (context, value) = (context + using(&|alf| alf.cc_alf[component].is_some()), own.cc_alf[component]);
            self.sink.index(context, value.map_or(0, |index| index + 1), offered.cc_alf[component].len());
        }
    }

    /// Cr has the type and the class of Cb.
    pub fn sao_plane(&mut self, sao: Sao, plane: usize) {
        if self.flag_if(plane < 2, ctx::SAO_TYPE_IDX_LUMA, sao != Sao::Off) {
            self.sink.bits(matches!(sao, Sao::Edge { .. }).into(), 1);
        }
        let (Sao::Edge { offsets, .. } | Sao::Band { offsets, .. }) = sao else { return };
        let bit_depth = self.picture.format.bit_depth;
        for offset in offsets {
            self.sink.unary(u32::from(offset.unsigned_abs()) >> sao_offset_shift(bit_depth), max_sao_offset(bit_depth));
        }
        match sao {
            Sao::Edge { class, .. } if plane < 2 => self.sink.bits(class.into(), 2),
            Sao::Band { first_band, .. } => {
                offsets
                    .iter()
                    .filter(|&&offset| offset != 0)
                    .for_each(|&offset| self.sink.bits((offset < 0).into(), 1));
                self.sink.bits(first_band.into(), 5);
            }
            _ => {}
        }
    }
}
