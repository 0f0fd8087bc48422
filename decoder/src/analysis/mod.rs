//! Reading a stream without decoding its samples. Internal to ruvvc: it shows types of `ruvvc-common`.

mod walker;

pub use walker::{Buffered, Finding, Marking, PictureRecord, SliceRecord, Walker};

pub use crate::extras::CodedBlock;
pub use crate::front::{BrokenPromise, Notes, broken_promises};
