//! The SAO, ALF and CC-ALF syntax at the start of a CTU.

use ruvvc_common::cabac::binarisation::{max_sao_offset, sao_offset_shift};
use ruvvc_common::cabac::ctx;
use ruvvc_common::coded_row::{ALF_FIXED_SETS, AlfChoice, CtuFilters, Sao};

use super::SyntaxWriter;
use crate::bitstream::BinSink;

impl<Sink: BinSink> SyntaxWriter<'_, Sink> {
    /// `sao`. `neighbours` are the CTUs to the left and above, and the first with equal parameters is merged with.
    /// `is_used` tells whether the slice has SAO for luma and for chroma.
    pub fn sao(&mut self, own: &[Sao; 3], neighbours: [Option<&CtuFilters>; 2], is_used: [bool; 2]) {
        if is_used == [false; 2] {
            return;
        }
        for neighbour in neighbours.into_iter().flatten() {
            let is_merged = neighbour.sao == *own;
            self.sink.bin(ctx::SAO_MERGE_LEFT_FLAG, is_merged);
            if is_merged {
                return;
            }
        }
        (0..3).filter(|&plane| is_used[plane.min(1)]).for_each(|plane| self.sao_plane(own[plane], plane));
    }

    /// The SAO parameters of one plane. Cr has the type and the edge class of Cb.
    fn sao_plane(&mut self, sao: Sao, plane: usize) {
        let has_own_type = plane < 2;
        if self.flag_if(has_own_type, ctx::SAO_TYPE_IDX_LUMA, sao != Sao::Off) {
            self.sink.bypass(matches!(sao, Sao::Edge { .. }).into(), 1);
        }
        let (Sao::Edge { offsets, .. } | Sao::Band { offsets, .. }) = sao else { return };
        let bit_depth = self.picture.format.bit_depth;
        for offset in offsets {
            let sao_offset_abs = u32::from(offset.unsigned_abs()) >> sao_offset_shift(bit_depth);
            self.sink.bypass_unary(sao_offset_abs, max_sao_offset(bit_depth));
        }
        match sao {
            Sao::Edge { class, .. } if has_own_type => self.sink.bypass(class.into(), 2),
            Sao::Band { first_band, .. } => {
                for offset in offsets.into_iter().filter(|&offset| offset != 0) {
                    self.sink.bypass((offset < 0).into(), 1);
                }
                self.sink.bypass(first_band.into(), 5);
            }
            _ => {}
        }
    }

    /// The ALF and CC-ALF filters that a CTU selects. `neighbours` are the CTUs to the left and above.
    pub fn alf(&mut self, own: &AlfChoice, neighbours: [Option<&CtuFilters>; 2]) {
        let slice_alf = &self.slice.alf;
        let count_neighbours = |is_on: &dyn Fn(&AlfChoice) -> bool| {
            neighbours.iter().flatten().filter(|neighbour| is_on(&neighbour.alf)).count()
        };
        for plane in (0..3).filter(|&plane| slice_alf.is_enabled[plane]) {
            let context = ctx::alf_ctb_flag(plane, count_neighbours(&|alf| alf.filter[plane].is_some()));
            self.sink.bin(context, own.filter[plane].is_some());
            let Some(index) = own.filter[plane] else { continue };
            let aps_sets = slice_alf.signalled_luma.len() as u32;
            if plane > 0 {
                let context = ctx::alf_ctb_filter_alt_idx(plane);
                self.sink.context_unary(index.into(), slice_alf.chroma.len() - 1, |_| context);
            } else if self.flag_if(aps_sets > 0, ctx::ALF_USE_APS_FLAG, index >= ALF_FIXED_SETS) {
                self.sink.truncated_binary((index - ALF_FIXED_SETS).into(), aps_sets);
            } else {
                self.sink.bypass(index.into(), ALF_FIXED_SETS.ilog2());
            }
        }
        for (component, first_context) in [ctx::ALF_CTB_CC_CB_IDC, ctx::ALF_CTB_CC_CR_IDC].into_iter().enumerate() {
            let context = first_context + count_neighbours(&|alf| alf.cc_alf[component].is_some());
            let alf_ctb_cc_idc = own.cc_alf[component].map_or(0, |index| index + 1);
            self.sink.mixed_unary(context, alf_ctb_cc_idc, slice_alf.cc_alf[component].len());
        }
    }
}
