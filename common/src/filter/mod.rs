//! The in-loop filters, applied one CTU row at a time.
//!
//! [`Deblocker`] takes the rows of a picture in order. After it, [`Finisher`] can take them in any order.

mod alf;
mod deblock;
mod edges;
mod finish;
mod sao;
mod strength;

pub use deblock::Deblocker;
pub use finish::{Finisher, RowFilters};
