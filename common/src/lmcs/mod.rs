//! Luma mapping with chroma scaling (LMCS), also called in-loop reshaping.
//!
//! Luma is predicted and reconstructed in a mapped domain, and mapped back before the loop filters. Chroma residuals
//! are scaled to match the slope of the mapping.

mod chroma_scaling;
mod model;

use std::sync::Arc;

use ruvvc_kernels::lmcs::LumaMap;

pub use chroma_scaling::ChromaScaler;
pub use model::{LmcsError, LmcsModel};

/// A picture's LMCS model, with its two luma mappings prepared for the kernels.
pub struct Lmcs {
    /// From the original domain to the mapped one.
    pub forward: LumaMap,
    /// From the mapped domain to the original one.
    pub inverse: LumaMap,
    model: Arc<LmcsModel>,
}

impl Lmcs {
    pub fn new(model: Arc<LmcsModel>) -> Self {
        Self { forward: LumaMap::new(&model.forward), inverse: LumaMap::new(&model.inverse), model }
    }
}
