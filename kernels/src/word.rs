//! The integer type of coefficients, residuals and inter-prediction intermediates.

use std::fmt::Debug;

/// `i16` serves bit depths up to 12 without extended precision; `i32` serves everything.
pub trait Word: bytemuck::Pod + Default + Debug + Eq + Into<i32> + Send + Sync {
    /// The nearest value that the type can hold.
    fn saturate(value: i32) -> Self;
}

impl Word for i16 {
    #[inline]
    fn saturate(value: i32) -> Self {
        value.clamp(i16::MIN.into(), i16::MAX.into()) as i16
    }
}

impl Word for i32 {
    #[inline]
    fn saturate(value: i32) -> Self {
        value
    }
}
