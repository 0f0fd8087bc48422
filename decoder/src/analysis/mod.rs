//! Reading a stream without decoding its samples. Internal to ruvvc: it shows types of `ruvvc-common`.

mod walker;

pub use walker::{DpbEntry, Finding, Marking, PictureRecord, SliceRecord, Walker};

pub use crate::front_end::{HintViolation, PersistentSei, hint_violations};
pub use crate::side_outputs::CodedBlock;
