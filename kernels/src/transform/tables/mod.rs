//! The standard's numbers for the transforms.

mod lfnst;
mod primary;

pub use lfnst::{LFNST_4X4, LFNST_8X8};
pub use primary::{DCT2, DCT8, DST7};
