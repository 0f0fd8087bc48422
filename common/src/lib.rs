//! What H.266 defines and both the encoder and the decoder need. Internal to ruvvc: only the types that
//! `ruvvc-decoder` and `ruvvc-encoder` re-export are a stable interface.
//!
//! No module uses one that uses it, which `tests/module_graph.rs` checks. From the bottom up:
//!
//! | Modules | Job |
//! |---|---|
//! | [`area`], [`mv`], [`picture`], [`recon`] | Rectangles, motion vectors and sample buffers |
//! | [`syntax`], [`poc`], [`hrd`], [`level`] | Headers, picture order, the buffer model and levels |
//! | [`chroma_qp`], [`lmcs`], [`scaling`], [`params`] | What the headers mean for the blocks of a picture |
//! | [`cabac`], [`coding`], [`motion`], [`coded_row`] | Slice data, and the motion that it codes |
//! | [`intra`], [`inter`], [`residual`], [`filter`] | From coding units to samples |
//! | [`worker_pool`], [`trace`] | Threads, and the syntax trace |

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
