//! What H.266 defines and both the encoder and the decoder need. Internal to ruvvc: only the types that
//! `ruvvc-decoder` and `ruvvc-encoder` re-export are a stable interface.

pub mod chroma_qp;
pub mod picture;
pub mod poc;
pub mod reshape;
pub mod scaling;
pub mod syntax;
