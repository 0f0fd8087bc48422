//! The SAO, ALF and CC-ALF parameters at the start of a CTU.

use ruvvc_common::area::Availability;
use ruvvc_common::cabac::binarisation::{max_sao_offset, sao_offset_shift};
use ruvvc_common::cabac::ctx;
use ruvvc_common::coded_row::{ALF_FIXED_SETS, AlfChoice, CtuFilters, Sao};

use super::SliceParser;

impl SliceParser<'_> {
    pub(super) fn ctu_filters(&mut self, column: usize, availability: Availability) -> CtuFilters {
        let left = availability.has_left().then(|| self.picture_state.filters[column - 1]);
        let above = availability.has_above().then(|| self.picture_state.filters[column]);
        let mut filters = CtuFilters::default();
        if self.slice.header.sh_sao_luma_used_flag || self.slice.header.sh_sao_chroma_used_flag {
            let merged = [left, above].into_iter().flatten().find(|_| self.bin(ctx::SAO_MERGE_LEFT_FLAG));
            filters.sao = merged.map_or_else(|| self.sao(), |neighbour| neighbour.sao);
        }
        filters.alf = self.alf([left, above].map(|neighbour| neighbour.unwrap_or_default().alf));
        self.picture_state.filters[column] = filters;
        filters
    }

    fn sao(&mut self) -> [Sao; 3] {
        let bit_depth = self.picture.format.bit_depth;
        let is_used = [self.slice.header.sh_sao_luma_used_flag, self.slice.header.sh_sao_chroma_used_flag];
        let mut planes = [Sao::Off; 3];
        for plane in (0..self.picture.plane_count).filter(|&plane| is_used[plane.min(1)]) {
            // Cr has the type and the class of Cb.
            let is_edge = match (plane, planes[1]) {
                (2, Sao::Off) => continue,
                (2, shared) => matches!(shared, Sao::Edge { .. }),
                _ if self.bin(ctx::SAO_TYPE_IDX_LUMA) => self.cabac.bypass(),
                _ => continue,
            };
            let sizes =
                [(); 4].map(|()| (self.cabac.unary(max_sao_offset(bit_depth)) << sao_offset_shift(bit_depth)) as i16);
            planes[plane] = if is_edge {
                let class = if let Sao::Edge { class, .. } = planes[1] { class } else { self.cabac.bits(2) as u8 };
                Sao::Edge { class, offsets: [sizes[0], sizes[1], -sizes[2], -sizes[3]] }
            } else {
                let offsets = sizes.map(|size| if size != 0 && self.cabac.bypass() { -size } else { size });
                Sao::Band { first_band: self.cabac.bits(5) as u8, offsets }
            };
        }
        planes
    }

    fn alf(&mut self, neighbours: [AlfChoice; 2]) -> AlfChoice {
        let offered = &self.slice.alf;
        let mut choice = AlfChoice::default();
        for plane in (0..3).filter(|&plane| offered.is_enabled[plane]) {
            let using = neighbours.iter().filter(|neighbour| neighbour.filter[plane].is_some()).count();
            if !self.bin(ctx::alf_ctb_flag(plane, using)) {
                continue;
            }
            choice.filter[plane] = Some(if plane > 0 {
                self.context_unary(offered.chroma.len() - 1, |_| ctx::alf_ctb_filter_alt_idx(plane)) as u8
            } else if !offered.signalled_luma.is_empty() && self.bin(ctx::ALF_USE_APS_FLAG) {
                ALF_FIXED_SETS + self.cabac.truncated_binary(offered.signalled_luma.len() as u32) as u8
            } else {
                self.cabac.bits(ALF_FIXED_SETS.ilog2()) as u8
            });
        }
        for (component, context) in [ctx::ALF_CTB_CC_CB_IDC, ctx::ALF_CTB_CC_CR_IDC].into_iter().enumerate() {
            let using = neighbours.iter().filter(|neighbour| neighbour.cc_alf[component].is_some()).count();
            let count = offered.cc_alf[component].len();
            choice.cc_alf[component] = self.index(context + using, count).checked_sub(1);
        }
        choice
    }
}
