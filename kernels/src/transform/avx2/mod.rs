//! The primary transforms for AVX2.
#![allow(unsafe_code)]

mod primary;
mod schedule;

use super::TransformKernels;
use crate::CpuLevel;

/// Puts these kernels into a table, if this machine can run them.
pub fn replace(mut kernels: TransformKernels<i16>) -> TransformKernels<i16> {
    if !CpuLevel::Avx2.is_available() {
        return kernels;
    }
    // SAFETY: the machine has AVX2.
    unsafe {
        kernels.inverse =
            |residual, coefficients, used, transform| primary::inverse(residual, coefficients, used, transform);
        kernels.forward = |coefficients, residual, transform| primary::forward(coefficients, residual, transform);
    }
    kernels
}
