//! Video usability information: how to show the pictures.

use super::BitWriter;
use super::coder::{Coder, Result, require};

/// The sample aspect ratios of `vui_aspect_ratio_idc` 1 to 16.
#[rustfmt::skip]
const ASPECT_RATIOS: [(u32, u32); 16] = [
    (1, 1), (12, 11), (10, 11), (16, 11), (40, 33), (24, 11), (20, 11), (32, 11),
    (80, 33), (18, 11), (15, 11), (64, 33), (160, 99), (4, 3), (3, 2), (2, 1),
];
const EXPLICIT_ASPECT_RATIO: u32 = 255;
const UNSPECIFIED_COLOUR: u32 = 2;
/// The `vui_matrix_coeffs` of planes that are G, B and R.
pub const IDENTITY_MATRIX: u8 = 0;
const UNSPECIFIED_LOCATION: u32 = 6;

/// `vui_payload()`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Vui {
    pub vui_progressive_source_flag: bool,
    pub vui_interlaced_source_flag: bool,
    pub vui_non_packed_constraint_flag: bool,
    pub vui_non_projected_constraint_flag: bool,
    pub vui_aspect_ratio_info_present_flag: bool,
    pub vui_aspect_ratio_constant_flag: bool,
    pub vui_aspect_ratio_idc: u32,
    pub vui_sar_width: u32,
    pub vui_sar_height: u32,
    pub vui_overscan_info_present_flag: bool,
    pub vui_overscan_appropriate_flag: bool,
    pub vui_colour_description_present_flag: bool,
    pub vui_colour_primaries: u32,
    pub vui_transfer_characteristics: u32,
    pub vui_matrix_coeffs: u32,
    pub vui_full_range_flag: bool,
    pub vui_chroma_loc_info_present_flag: bool,
    pub vui_chroma_sample_loc_type_frame: u32,
    pub vui_chroma_sample_loc_type_top_field: u32,
    pub vui_chroma_sample_loc_type_bottom_field: u32,
    /// Extension data and alignment. Writing mends it if it does not end on a byte.
    pub payload_tail: Vec<bool>,
}

impl Vui {
    /// The width and height of a sample, if they are given.
    pub fn aspect_ratio(&self) -> Option<(u32, u32)> {
        match self.vui_aspect_ratio_idc {
            EXPLICIT_ASPECT_RATIO => Some((self.vui_sar_width, self.vui_sar_height)).filter(|&(w, h)| w != 0 && h != 0),
            idc => ASPECT_RATIOS.get(idc.checked_sub(1)? as usize).copied(),
        }
    }

    /// The chroma sample location type, from 0 to 5, of a frame or else of a top field, if it is given.
    pub fn chroma_location(&self) -> Option<u32> {
        let types = [self.vui_chroma_sample_loc_type_frame, self.vui_chroma_sample_loc_type_top_field];
        types.into_iter().find(|&location| self.vui_chroma_loc_info_present_flag && location != UNSPECIFIED_LOCATION)
    }

    /// Codes the payload with the size and alignment that an SPS puts before it.
    pub(super) fn code_sized(&mut self, c: &mut impl Coder) -> Result {
        let mut trial = BitWriter::default();
        self.code_parameters(&mut trial)?;
        if !(trial.position() + self.payload_tail.len()).is_multiple_of(8) {
            self.payload_tail = (0..trial.position().wrapping_neg() % 8).map(|i| i == 0).collect();
        }
        let mut sps_vui_payload_size_minus1 = (trial.position() + self.payload_tail.len()) as u32 / 8 - 1;
        ue!(c, sps_vui_payload_size_minus1, 0..=1023);
        c.align("sps_vui_alignment_zero_bit")?;
        let end = c.position() + 8 * (sps_vui_payload_size_minus1 as usize + 1);
        self.code_parameters(c)?;
        require(c.position() <= end, "sps_vui_payload_size_minus1", "is less than the VUI takes")?;
        c.flags("vui_reserved_payload_extension_data", &mut self.payload_tail, end - c.position())
    }

    fn code_parameters(&mut self, c: &mut impl Coder) -> Result {
        flag!(c, self.vui_progressive_source_flag);
        flag!(c, self.vui_interlaced_source_flag);
        flag!(c, self.vui_non_packed_constraint_flag);
        flag!(c, self.vui_non_projected_constraint_flag);
        flag!(c, self.vui_aspect_ratio_info_present_flag);
        flag!(c, self.vui_aspect_ratio_constant_flag, if self.vui_aspect_ratio_info_present_flag);
        u!(c, self.vui_aspect_ratio_idc, 8, if self.vui_aspect_ratio_info_present_flag);
        u!(c, self.vui_sar_width, 16, if self.vui_aspect_ratio_idc == EXPLICIT_ASPECT_RATIO);
        u!(c, self.vui_sar_height, 16, if self.vui_aspect_ratio_idc == EXPLICIT_ASPECT_RATIO);
        flag!(c, self.vui_overscan_info_present_flag);
        flag!(c, self.vui_overscan_appropriate_flag, if self.vui_overscan_info_present_flag);
        flag!(c, self.vui_colour_description_present_flag);
        let has_colour = self.vui_colour_description_present_flag;
        u!(c, self.vui_colour_primaries, 8, if has_colour, else UNSPECIFIED_COLOUR);
        u!(c, self.vui_transfer_characteristics, 8, if has_colour, else UNSPECIFIED_COLOUR);
        u!(c, self.vui_matrix_coeffs, 8, if has_colour, else UNSPECIFIED_COLOUR);
        flag!(c, self.vui_full_range_flag, if has_colour);
        flag!(c, self.vui_chroma_loc_info_present_flag);
        let is_progressive = self.vui_progressive_source_flag && !self.vui_interlaced_source_flag;
        let [by_frame, by_field] =
            [is_progressive, !is_progressive].map(|x| x && self.vui_chroma_loc_info_present_flag);
        ue!(c, self.vui_chroma_sample_loc_type_frame, 0..=6, if by_frame, else UNSPECIFIED_LOCATION);
        ue!(c, self.vui_chroma_sample_loc_type_top_field, 0..=6, if by_field, else UNSPECIFIED_LOCATION);
        ue!(c, self.vui_chroma_sample_loc_type_bottom_field, 0..=6, if by_field, else UNSPECIFIED_LOCATION);
        Ok(())
    }
}
