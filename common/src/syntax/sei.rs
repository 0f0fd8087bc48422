//! The framing of SEI messages, and the frame-field information message.

use super::coder::{Coder, Result, SyntaxError, require};

/// An SEI message whose payload has not been parsed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SeiMessage<'a> {
    pub payload_type: usize,
    pub payload: &'a [u8],
}

impl<'a> SeiMessage<'a> {
    /// The messages of an SEI NAL unit's RBSP. An error is the last item.
    pub fn read_all(mut rbsp: &'a [u8]) -> impl Iterator<Item = Result<Self>> {
        std::iter::from_fn(move || {
            let message = (rbsp.len() > 1).then(|| Self::take(&mut rbsp))?;
            if message.is_err() {
                rbsp = &[];
            }
            Some(message)
        })
    }

    fn take(rest: &mut &'a [u8]) -> Result<Self> {
        let mut number = |name: &'static str| {
            let run = rest.iter().position(|&byte| byte != 255).ok_or(SyntaxError::Truncated(name.into()))?;
            let value = run.saturating_mul(255).saturating_add(rest[run].into());
            *rest = &rest[run + 1..];
            Ok(value)
        };
        let payload_type = number("sei_payload_type_byte")?;
        let size = number("sei_payload_size_byte")?;
        require(size < rest.len(), "sei_payload_size_byte", "runs past the NAL unit")?;
        let payload;
        (payload, *rest) = rest.split_at(size);
        Ok(Self { payload_type, payload })
    }

    /// The RBSP of an SEI NAL unit.
    pub fn write_all(messages: &[Self]) -> Vec<u8> {
        let mut rbsp = Vec::new();
        for message in messages {
            for number in [message.payload_type, message.payload.len()] {
                rbsp.extend(std::iter::repeat_n(255, number / 255));
                rbsp.push((number % 255) as u8);
            }
            rbsp.extend_from_slice(message.payload);
        }
        rbsp.push(0x80);
        rbsp
    }
}

/// The frame-field information message: how a picture is shown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FrameFieldInfo {
    pub ffi_field_pic_flag: bool,
    pub ffi_bottom_field_flag: bool,
    pub ffi_pairing_indicated_flag: bool,
    pub ffi_paired_with_next_field_flag: bool,
    pub ffi_display_fields_from_frame_flag: bool,
    pub ffi_top_field_first_flag: bool,
    pub ffi_display_elemental_periods_minus1: u32,
    pub ffi_source_scan_type: u32,
    pub ffi_duplicate_flag: bool,
}

read_and_write!(FrameFieldInfo);

impl FrameFieldInfo {
    pub const PAYLOAD_TYPE: usize = 168;

    pub fn code(&mut self, c: &mut impl Coder) -> Result {
        flag!(c, self.ffi_field_pic_flag);
        flag!(c, self.ffi_bottom_field_flag, if self.ffi_field_pic_flag);
        flag!(c, self.ffi_pairing_indicated_flag, if self.ffi_field_pic_flag);
        flag!(c, self.ffi_paired_with_next_field_flag, if self.ffi_pairing_indicated_flag);
        flag!(c, self.ffi_display_fields_from_frame_flag, if !self.ffi_field_pic_flag);
        flag!(c, self.ffi_top_field_first_flag, if self.ffi_display_fields_from_frame_flag);
        u!(c, self.ffi_display_elemental_periods_minus1, 8, if !self.ffi_field_pic_flag);
        u!(c, self.ffi_source_scan_type, 2);
        flag!(c, self.ffi_duplicate_flag);
        c.close_payload()
    }
}
