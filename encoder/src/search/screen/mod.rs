//! The searches of the prediction modes for screen content: intra block copy (IBC) and palette.

pub mod block_hash;
mod ibc;
mod palette;
