//! Tests of the inter-prediction kernels.

mod known_values;
mod levels;
