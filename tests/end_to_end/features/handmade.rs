//! Streams with any headers at all, and slice data that decodes: a row of 32x32 slices, each of one flat block.
//!
//! An I slice is mid-grey. A P slice copies its first reference, and a B slice takes the mean of its two.

use ruvvc_common::cabac::{Contexts, INITIAL_RANGE, ctx};
use ruvvc_common::syntax::*;

use crate::shared;
use crate::support::{Outcome, Scratch, run};

/// The width and the height of a slice, which is one CTU and one tile.
pub const SIDE: usize = 32;
const MAIN_10: u32 = 1;
const LEVEL_5_1: u32 = 83;

/// Short-term entries for these POCs.
pub fn short_term(poc: i32, references: &[i32]) -> Vec<ListEntry> {
    let before = [poc].into_iter().chain(references.iter().copied());
    references.iter().zip(before).map(|(poc, before)| ListEntry::ShortTerm { step: poc - before }).collect()
}

/// A list of one long-term entry.
pub fn long_term(poc_lsb: u32, msb_cycle_step: Option<u32>) -> Vec<ListEntry> {
    vec![ListEntry::LongTerm { poc_lsb, msb_cycle_step }]
}

/// A slice whose type follows from which lists have active entries.
pub fn slice_with(lists: [Vec<ListEntry>; 2], active: [u32; 2]) -> SliceHeader {
    SliceHeader {
        sh_slice_type: [SliceType::I, SliceType::P, SliceType::B][active.iter().filter(|&&count| count > 0).count()],
        ref_pic_lists: RefPicLists {
            lists: lists.map(|entries| RefPicListStruct { entries, ..Default::default() }),
            ..Default::default()
        },
        sh_num_ref_idx_active_override_flag: true,
        sh_num_ref_idx_active_minus1: active.map(|count| count.saturating_sub(1)),
        ..Default::default()
    }
}

/// A slice of the picture at `poc`, with short-term entries that are all active.
pub fn slice(poc: i32, lists: [&[i32]; 2]) -> SliceHeader {
    slice_with(lists.map(|list| short_term(poc, list)), lists.map(|list| list.len() as u32))
}

/// Makes a P slice brighter than its first reference. The stream needs [`Handmade::weighted`].
pub fn brighter(mut slice: SliceHeader, luma_offset: i32) -> SliceHeader {
    slice.pred_weight_table.lists[0] = vec![WeightEntry { luma_weight_flag: true, luma_offset, ..Default::default() }];
    slice
}

/// The arithmetic code of a few bins, each in a context of its own, and of the end of the slice.
fn slice_data(header: &SliceHeader) -> Vec<u8> {
    let planar =
        [(ctx::INTRA_LUMA_MPM_FLAG, true), (ctx::INTRA_LUMA_NOT_PLANAR_FLAG + 1, false), (ctx::TU_Y_CODED_FLAG, false)];
    let (init_type, bins) = match header.sh_slice_type {
        SliceType::I => (0, planar.as_slice()),
        kind => (
            1 + usize::from((kind == SliceType::B) != header.sh_cabac_init_flag),
            [(ctx::CU_SKIP_FLAG, true)].as_slice(),
        ),
    };
    let contexts = Contexts::new(init_type, header.qp);
    let mut low = 0u64;
    let mut range = INITIAL_RANGE;
    let mut bits = 9u32;
    for &(context, bin) in bins {
        let (likely, rest) = contexts[context].split(range);
        (low, range) = if bin == likely { (low, range - rest) } else { (low + u64::from(range - rest), rest) };
        let shift = 8 - range.ilog2();
        low <<= shift;
        range <<= shift;
        bits += shift;
    }
    // The last bit is also the RBSP's stop bit.
    let code = (low + u64::from(range) - 2) | 1;
    (code << (64 - bits)).to_be_bytes()[..bits.div_ceil(8) as usize].to_vec()
}

/// A stream in the making, to which each call appends NAL units.
pub struct Handmade {
    pub sps: Sps,
    pub pps: Pps,
    /// What the next picture's header starts from.
    pub header: PictureHeader,
    pub temporal_id: u32,
    pub units: Vec<Vec<u8>>,
}

impl Handmade {
    /// 8-bit 4:0:0 pictures of so many slices, with 8 POC bits. `change` sees the parameter sets before they are sent.
    pub fn new(slices: u32, change: impl FnOnce(&mut Sps, &mut Pps)) -> Self {
        let dpb =
            DpbParameters { dpb_max_dec_pic_buffering_minus1: 7, dpb_max_num_reorder_pics: 4, ..Default::default() };
        let mut sps = Sps {
            sps_max_sublayers_minus1: 1,
            sps_ptl_dpb_hrd_params_present_flag: true,
            profile_tier_level: ProfileTierLevel {
                general_profile_idc: MAIN_10,
                general_level_idc: LEVEL_5_1,
                ..Default::default()
            },
            sps_pic_width_max_in_luma_samples: slices * SIDE as u32,
            sps_pic_height_max_in_luma_samples: SIDE as u32,
            sps_log2_max_pic_order_cnt_lsb_minus4: 4,
            sps_log2_min_luma_coding_block_size_minus2: 3,
            sps_six_minus_max_num_merge_cand: 5,
            dpb_parameters: [dpb; MAX_SUBLAYERS],
            ..Sps::default()
        };
        let mut pps = Pps {
            pps_pic_width_in_luma_samples: slices * SIDE as u32,
            pps_pic_height_in_luma_samples: SIDE as u32,
            pps_tile_column_width_minus1: vec![0],
            pps_tile_row_height_minus1: vec![0],
            ..Pps::default()
        };
        change(&mut sps, &mut pps);
        let rbsps = [(NalUnitType::SPS, sps.write().unwrap()), (NalUnitType::PPS, pps.write(&sps).unwrap())];
        let mut stream = Self { sps, pps, header: PictureHeader::default(), temporal_id: 0, units: Vec::new() };
        rbsps.iter().for_each(|(kind, rbsp)| _ = stream.unit(*kind, rbsp));
        stream
    }

    /// A `change` that gives P slices weights.
    pub fn weighted(sps: &mut Sps, pps: &mut Pps) {
        sps.sps_weighted_pred_flag = true;
        pps.pps_weighted_pred_flag = true;
    }

    /// A `change` to 4:2:0, for streams whose slice data is not read.
    pub fn with_chroma(sps: &mut Sps, _: &mut Pps) {
        sps.sps_chroma_format_idc = 1;
        sps.sps_same_qp_table_for_chroma_flag = true;
    }

    pub fn unit(&mut self, kind: NalUnitType, rbsp: &[u8]) -> &mut Self {
        let mut unit = Vec::new();
        append_nal_unit(&mut unit, NalHeader::new(kind, self.temporal_id), rbsp, true);
        self.units.push(unit);
        self
    }

    pub fn message(&mut self, payload_type: usize, payload: &[u8]) -> &mut Self {
        self.unit(NalUnitType::PREFIX_SEI, &SeiMessage::write_all(&[SeiMessage { payload_type, payload }]))
    }

    pub fn hint(&mut self, mut hint: ListHint) -> &mut Self {
        self.message(USER_DATA, &hint.to_payload().unwrap())
    }

    pub fn aps(&mut self, id: u32, data: ApsData) -> &mut Self {
        let rbsp = Aps { aps_adaptation_parameter_set_id: id, data, ..Aps::default() }.write().unwrap();
        self.unit(NalUnitType::PREFIX_APS, &rbsp)
    }

    pub fn idr(&mut self, poc: i32) -> &mut Self {
        self.picture_of(NalUnitType::IDR_N_LP, poc, &[SliceHeader::default()])
    }

    pub fn picture(&mut self, poc: i32, slices: &[SliceHeader]) -> &mut Self {
        self.picture_of(NalUnitType::TRAIL, poc, slices)
    }

    /// The slices repeat in turn until the picture is full. A picture header takes the first one's lists.
    pub fn picture_of(&mut self, kind: NalUnitType, poc: i32, slices: &[SliceHeader]) -> &mut Self {
        let sps = self.sps.clone();
        let pps = self.pps.clone();
        let mut header = PictureHeader {
            ph_gdr_or_irap_pic_flag: kind.is_irap_or_gdr(),
            ph_gdr_pic_flag: kind == NalUnitType::GDR,
            ph_inter_slice_allowed_flag: !kind.is_irap_or_gdr() || slices[0].sh_slice_type != SliceType::I,
            ph_intra_slice_allowed_flag: true,
            ph_pic_order_cnt_lsb: poc as u32 % (1 << sps.poc_lsb_bits()),
            ph_poc_msb_cycle_present_flag: true,
            ph_poc_msb_cycle_val: poc as u32 >> sps.poc_lsb_bits(),
            ref_pic_lists: slices[0].ref_pic_lists.clone(),
            ..std::mem::take(&mut self.header)
        };
        let rbsp = header.write(&sps, &pps).unwrap();
        if !slices[0].sh_picture_header_in_slice_header_flag {
            self.unit(NalUnitType::PH, &rbsp);
        }
        let layout = PictureLayout::new(&sps, &pps).unwrap();
        let context =
            SliceContext { nal_unit_type: kind, sps: &sps, pps: &pps, layout: &layout, picture_header: &header };
        for (address, slice) in (0..layout.tile_count()).zip(slices.iter().cycle()) {
            let mut slice = SliceHeader { sh_slice_address: address, ..slice.clone() };
            self.unit(kind, &[slice.write(context).unwrap(), slice_data(&slice)].concat());
        }
        self
    }

    /// A folder with the stream as `in.266`.
    pub fn saved(&self) -> Scratch {
        let scratch = Scratch::new();
        scratch.write("in.266", &self.units.concat());
        scratch
    }

    /// Decodes, with our decoder and with FFmpeg. Returns the sample value of each slice of each frame.
    #[track_caller]
    pub fn decode(&self) -> (Vec<Vec<u8>>, Outcome) {
        let scratch = self.saved();
        let outcome = scratch.ruvvc("decode in.266 -o out.yuv --stats");
        let ours = scratch.read("out.yuv");
        if let Some(ffmpeg) = shared::ffmpeg().filter(|_| outcome.status == Some(0)) {
            let line = "-v error -threads 1 -f vvc -i in.266 -fps_mode passthrough -f rawvideo -";
            assert!(run(&mut scratch.command(&ffmpeg, line)).succeeds().stdout == ours, "FFmpeg differs");
        }
        let width = self.pps.pps_pic_width_in_luma_samples as usize;
        let middles = |frame: &[u8]| frame[SIDE / 2..width].iter().step_by(SIDE).copied().collect();
        (ours.chunks(width * SIDE).map(middles).collect(), outcome)
    }
}
