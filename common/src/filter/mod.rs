//! The in-loop filters, applied one CTU row at a time.
//!
//! [`Deblocker`] takes the rows of a picture in order. After it, [`SaoAlfFilter`] can take them in any order.

mod alf;
mod boundary_strength;
mod deblock;
mod deblock_edges;
mod sao;
mod sao_alf;

pub use deblock::Deblocker;
pub use sao_alf::{RowFilters, SaoAlfFilter};
