//! What ruvvc says that H.266 has no syntax for. It travels in `user_data_unregistered` SEI messages: the project's
//! UUID, a version byte, a byte that names the kind of message, and its fields. None changes a decoded sample.

use super::coder::{Coder, Result, UE_MAX, read_with, write_with};

const UUID: [u8; 16] = *b"\x6f\x1d\x8c\x52\xb7\x3e\x4a\x91\xa4\xc8\x5d\x27\xe9\x63\x7b\xf4";
const VERSION: u8 = 1;

/// The `payload_type` of `user_data_unregistered`.
pub const USER_DATA: usize = 5;

/// One kind of the project's messages.
pub trait ProjectMessage: Default {
    const KIND: u8;

    fn code(&mut self, c: &mut impl Coder) -> Result;

    /// Parses a payload, unless it is of another project, version or kind.
    fn from_payload(payload: &[u8]) -> Option<Result<Self>> {
        let fields = payload.strip_prefix(&UUID)?.strip_prefix(&[VERSION, Self::KIND])?;
        Some(read_with(fields, |message: &mut Self, c| message.code(c)))
    }

    fn to_payload(&mut self) -> Result<Vec<u8>> {
        let fields = write_with(|c| self.code(c).and_then(|()| c.align("alignment_zero_bit")))?;
        Ok([&UUID[..], &[VERSION, Self::KIND], &fields].concat())
    }
}

/// The list hint: constraints on the reference lists of each picture's slices, until the next hint or coded video
/// sequence. A field of zero constrains nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ListHint {
    /// P slices have one final list 0, and B slices one final pair.
    pub same_per_type: bool,
    /// P and B slices also agree on list 0.
    pub same_l0: bool,
    /// No list is written inline.
    pub sps_only: bool,
    /// The most distinct final pairs in a picture.
    pub max_lists: u32,
}

impl ProjectMessage for ListHint {
    const KIND: u8 = 0;

    fn code(&mut self, c: &mut impl Coder) -> Result {
        flag!(c, self.same_per_type);
        flag!(c, self.same_l0);
        flag!(c, self.sps_only);
        ue!(c, self.max_lists, 0..=UE_MAX);
        Ok(())
    }
}

/// Whether the cropped pictures end in a column and a row that are only padding, because their chroma format cannot
/// crop to an odd size. It holds until the end of the coded video sequence.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct OddSize {
    pub has_spare_column: bool,
    pub has_spare_row: bool,
}

impl ProjectMessage for OddSize {
    const KIND: u8 = 1;

    fn code(&mut self, c: &mut impl Coder) -> Result {
        flag!(c, self.has_spare_column);
        flag!(c, self.has_spare_row);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hint_is_three_flags_and_an_exp_golomb_code() {
        for (max_lists, code) in [(0, "1"), (1, "010"), (2, "011"), (3, "00100"), (4, "00101")] {
            for (same_per_type, sps_only) in [(false, false), (false, true), (true, false), (true, true)] {
                let mut hint = ListHint { same_per_type, same_l0: false, sps_only, max_lists };
                let payload = hint.to_payload().unwrap();
                let expected = format!("{}0{}{code:0<5}", u8::from(same_per_type), u8::from(sps_only));
                assert_eq!((payload.len(), format!("{:08b}", payload[18])), (19, expected));
                assert_eq!(ListHint::from_payload(&payload), Some(Ok(hint)));
            }
        }
    }

    #[test]
    fn version_1_is_read_and_other_versions_and_kinds_are_passed_over() {
        let payload = |version, kind| [&UUID[..], &[version, kind, 0x80]].concat();
        assert_eq!(
            OddSize::from_payload(&payload(1, 1)),
            Some(Ok(OddSize { has_spare_column: true, has_spare_row: false }))
        );
        assert_eq!([payload(2, 1), payload(1, 0)].map(|payload| OddSize::from_payload(&payload)), [None, None]);
    }
}
