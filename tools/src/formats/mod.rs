//! The file formats that the program reads and writes: Y4M, raw YUV, PNG images, MP4 and MPEG-TS.

pub mod container;
pub mod convert;
pub mod frames;
pub mod orientation;
pub mod png;
pub mod raw;
pub mod y4m;
