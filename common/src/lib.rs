//! What H.266 defines and both the encoder and the decoder need. Internal to ruvvc: only the types that
//! `ruvvc-decoder` and `ruvvc-encoder` re-export are a stable interface.

pub mod area;
pub mod cabac;
pub mod chroma_qp;
pub mod coded_row;
pub mod coding;
pub mod filter;
pub mod hrd;
pub mod inter;
pub mod intra;
pub mod level;
pub mod lmcs;
pub mod motion;
pub mod mv;
pub mod params;
pub mod picture;
pub mod poc;
pub mod recon;
pub mod residual;
pub mod scaling;
pub mod syntax;
pub mod trace;
pub mod worker_pool;
