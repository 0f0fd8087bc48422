//! The encoder's choices for the loop filters: SAO and ALF. `ruvvc_common::filter` applies them.

pub mod alf;
pub mod sao;
