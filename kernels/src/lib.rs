//! Pure functions on blocks of samples, at three CPU levels. Internal to ruvvc: no stable interface.
//!
//! Each family is a table of functions. `scalar()` gives the plain reference, for every bit depth;
//! `select(level)` gives the fastest functions of a level, for depths up to 12 without extended precision.

pub mod alf;
mod block;
mod cpu;
#[cfg(x86_kernels)]
mod cursor;
pub mod deblock;
pub mod distortion;
#[cfg(test)]
mod harness;
pub mod inter;
pub mod intra;
mod lanes;
pub mod lmcs;
pub mod mctf;
pub mod post_filter;
pub mod residual_coding;
pub mod sao;
mod table;
pub mod transform;
pub mod trellis;
mod word;

pub use block::{Aligned, Block, BlockMut, OVERREAD, Sample, Size};
pub use cpu::CpuLevel;
pub use table::Kernels;
pub use word::Word;
