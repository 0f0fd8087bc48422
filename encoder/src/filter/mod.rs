//! The encoder's decisions for the in-loop filters: SAO, ALF and CC-ALF. `ruvvc_common::filter` applies them.

pub mod alf;
pub mod sao;
