//! Hand-made streams. Their slices have headers but no real data, which the front end never reads.

use ruvvc_common::syntax::*;

pub fn short_term(poc: i32, references: &[i32]) -> Vec<ListEntry> {
    let before = [poc].into_iter().chain(references.iter().copied());
    references.iter().zip(before).map(|(poc, before)| ListEntry::ShortTerm { step: poc - before }).collect()
}

pub struct Builder {
    pub sps: Sps,
    pub pps: Pps,
    /// What the next picture's headers start from.
    pub picture: PictureHeader,
    pub slice: SliceHeader,
    pub layer: u32,
    pub temporal_id: u32,
    pub units: Vec<Vec<u8>>,
}

impl Builder {
    /// A stream of 64x64 pictures of four CTUs, with 4 POC bits and up to 2 pictures out of order.
    pub fn new() -> Self {
        let buffer =
            DpbParameters { dpb_max_dec_pic_buffering_minus1: 7, dpb_max_num_reorder_pics: 2, ..Default::default() };
        let sps = Sps {
            sps_max_sublayers_minus1: 1,
            sps_ptl_dpb_hrd_params_present_flag: true,
            sps_pic_width_max_in_luma_samples: 64,
            sps_pic_height_max_in_luma_samples: 64,
            sps_long_term_ref_pics_flag: true,
            dpb_parameters: [buffer; MAX_SUBLAYERS],
            ..Sps::default()
        };
        let pps =
            Pps { pps_no_pic_partition_flag: true, pps_num_ref_idx_default_active_minus1: [1, 0], ..Pps::default() };
        let (picture, slice) = Default::default();
        Self { sps, pps, picture, slice, layer: 0, temporal_id: 0, units: Vec::new() }
    }

    pub fn unit(&mut self, kind: NalUnitType, rbsp: &[u8]) -> &mut Self {
        let mut unit = Vec::new();
        let header = NalHeader { nuh_layer_id: self.layer, ..NalHeader::new(kind, self.temporal_id) };
        append_nal_unit(&mut unit, header, rbsp, true);
        self.units.push(unit);
        self
    }

    pub fn parameter_sets(&mut self) -> &mut Self {
        let sps = self.sps.write().unwrap();
        [self.pps.pps_pic_width_in_luma_samples, self.pps.pps_pic_height_in_luma_samples] = self.sps.max_size();
        let pps = self.pps.write(&self.sps).unwrap();
        self.unit(NalUnitType::SPS, &sps).unit(NalUnitType::PPS, &pps)
    }

    /// A picture with a short-term list 0, of which two entries are active unless it is an IRAP picture.
    pub fn picture(&mut self, kind: NalUnitType, poc: i32, references: &[i32]) -> &mut Self {
        self.picture_with(kind, poc, [short_term(poc, references), Vec::new()])
    }

    pub fn picture_with(&mut self, kind: NalUnitType, poc: i32, lists: [Vec<ListEntry>; 2]) -> &mut Self {
        let sps = &self.sps;
        let pps = &self.pps;
        let mut picture = PictureHeader {
            ph_gdr_or_irap_pic_flag: kind.is_irap_or_gdr(),
            ph_gdr_pic_flag: kind == NalUnitType::GDR,
            ph_inter_slice_allowed_flag: true,
            ph_intra_slice_allowed_flag: true,
            ph_pic_order_cnt_lsb: poc as u32 & 15,
            ..std::mem::take(&mut self.picture)
        };
        let header = picture.write(sps, pps).unwrap();
        let mut slice = std::mem::take(&mut self.slice);
        slice.sh_slice_type = match lists.each_ref().map(Vec::is_empty) {
            [true, _] => SliceType::I,
            _ if kind == NalUnitType::CRA => SliceType::I,
            [false, true] => SliceType::P,
            [false, false] => SliceType::B,
        };
        slice.ref_pic_lists.lists = lists.map(|entries| RefPicListStruct { entries, ..Default::default() });
        let layout = PictureLayout::new(sps, pps).unwrap();
        let context = SliceContext { nal_unit_type: kind, sps, pps, layout: &layout, picture_header: &picture };
        let rbsp = [slice.write(context).unwrap(), vec![0x80]].concat();
        if !slice.sh_picture_header_in_slice_header_flag {
            self.unit(NalUnitType::PH, &header);
        }
        self.unit(kind, &rbsp)
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.units.concat()
    }
}
