//! The trait that syntax is written against, and the macros that name each element after its field.

use std::fmt;
use std::ops::RangeInclusive;

use super::{BitReader, BitWriter};

pub(super) type Result<T = ()> = std::result::Result<T, SyntaxError>;

/// The largest value of ue(v).
pub(super) const UE_MAX: u32 = u32::MAX - 1;
/// Extension data is kept so that it can be written back, up to this many bits.
const MAX_EXTENSION_BITS: usize = 1 << 19;

/// The standard's name for a syntax element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Element([&'static str; 3]);

impl From<&'static str> for Element {
    fn from(name: &'static str) -> Self {
        Self(["", name, ""])
    }
}

impl fmt::Display for Element {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|part| f.write_str(part))
    }
}

/// Why a structure cannot be read or written.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SyntaxError {
    #[error("the data ends at {0}")]
    Truncated(Element),
    #[error("{element} is {value}, outside {min} to {max}")]
    OutOfRange { element: Element, value: i64, min: i64, max: i64 },
    #[error("{element} {rule}")]
    Broken { element: Element, rule: &'static str },
}

/// Fails with a rule that completes a sentence about the element.
pub(super) fn require(holds: bool, element: impl Into<Element>, rule: &'static str) -> Result {
    if holds { Ok(()) } else { Err(SyntaxError::Broken { element: element.into(), rule }) }
}

pub(super) fn in_range<T: Into<i64> + Copy>(name: impl Into<Element>, value: T, range: RangeInclusive<T>) -> Result<T> {
    let (min, max) = ((*range.start()).into(), (*range.end()).into());
    if (min..=max).contains(&value.into()) {
        return Ok(value);
    }
    Err(SyntaxError::OutOfRange { element: name.into(), value: value.into(), min, max })
}

/// Ceil(Log2(count)): the bits of an index among `count` things.
pub(super) fn index_bits(count: u32) -> u32 {
    count.next_power_of_two().ilog2()
}

/// Reads or writes syntax elements. Each method takes the value to write and returns the value in the stream.
pub trait Coder: Sized {
    /// u(n), for up to 32 bits.
    fn bits(&mut self, element: Element, value: u32, count: u32) -> Result<u32>;
    /// ue(v).
    fn exp_golomb(&mut self, element: Element, value: u32) -> Result<u32>;
    /// Bits coded so far.
    fn position(&self) -> usize;
    /// When reading, the bits that remain before `rbsp_stop_one_bit`.
    fn bits_before_stop(&self) -> Option<usize>;

    /// se(v).
    fn signed_exp_golomb(&mut self, element: Element, value: i32) -> Result<i32> {
        let code = self.exp_golomb(element, value.unsigned_abs().saturating_mul(2) - u32::from(value > 0))?;
        let magnitude = code.div_ceil(2) as i32;
        Ok(if code % 2 == 1 { magnitude } else { -magnitude })
    }

    /// The full name of an element.
    fn element(&self, name: &'static str) -> Element {
        name.into()
    }

    fn flag(&mut self, name: &'static str, value: bool) -> Result<bool> {
        Ok(self.bits(self.element(name), value.into(), 1)? != 0)
    }

    fn u(&mut self, name: &'static str, value: u32, count: u32) -> Result<u32> {
        self.bits(self.element(name), value, count)
    }

    fn u_up_to(&mut self, name: &'static str, value: u32, count: u32, max: u32) -> Result<u32> {
        in_range(self.element(name), self.u(name, value, count)?, 0..=max)
    }

    fn ue(&mut self, name: &'static str, value: u32, range: RangeInclusive<u32>) -> Result<u32> {
        let element = self.element(name);
        in_range(element, self.exp_golomb(element, value)?, range)
    }

    fn se(&mut self, name: &'static str, value: i32, range: RangeInclusive<i32>) -> Result<i32> {
        let element = self.element(name);
        in_range(element, self.signed_exp_golomb(element, value)?, range)
    }

    /// Codes a list's length less `least` as ue(v), and gives the list that length.
    fn ue_length<T: Default>(&mut self, name: &'static str, list: &mut Vec<T>, least: u32, max: u32) -> Result {
        let coded = self.ue(name, (list.len() as u32).saturating_sub(least), 0..=max)?;
        list.resize_with((coded + least) as usize, T::default);
        Ok(())
    }

    /// Codes a list's length less `least` as u(n), and gives the list that length.
    fn u_length<T: Default>(&mut self, name: &'static str, list: &mut Vec<T>, least: u32, count: u32) -> Result {
        let coded = self.u(name, (list.len() as u32).saturating_sub(least), count)?;
        list.resize_with((coded + least) as usize, T::default);
        Ok(())
    }

    /// Gives a list `count` flags, and codes them.
    fn flags(&mut self, name: &'static str, flags: &mut Vec<bool>, count: usize) -> Result {
        flags.resize(count, false);
        flags.iter_mut().try_for_each(|flag| self.flag(name, *flag).map(|coded| *flag = coded))
    }

    /// Codes each value of a list as u(n).
    fn u_each(&mut self, name: &'static str, values: &mut [u32], count: u32) -> Result {
        values.iter_mut().try_for_each(|value| self.u(name, *value, count).map(|coded| *value = coded))
    }

    /// Zeros up to the next byte.
    fn align(&mut self, name: &'static str) -> Result {
        self.u_up_to(name, 0, self.position().wrapping_neg() as u32 % 8, 0).map(drop)
    }

    /// A one, then zeros up to the next byte.
    fn stop_and_align(&mut self, one: &'static str, zero: &'static str) -> Result {
        require(self.flag(one, true)?, one, "is not 1")?;
        self.align(zero)
    }

    /// Extension data, if `extended`, and then `rbsp_trailing_bits()`.
    fn finish(&mut self, name: &'static str, extended: bool, data: &mut Vec<bool>) -> Result {
        let count = if extended { self.bits_before_stop().unwrap_or(data.len()) } else { 0 };
        require(count <= MAX_EXTENSION_BITS, name, "runs past 64 KiB")?;
        self.flags(name, data, count)?;
        self.trailing_bits()
    }

    /// Fills the last byte of an SEI payload. A later edition may put more here, so the bits are not checked.
    fn close_payload(&mut self) -> Result {
        let padding = self.position().wrapping_neg() as u32 % 8;
        self.u("sei_payload_bit_equal_to_one", 1 << padding >> 1, padding).map(drop)
    }

    fn trailing_bits(&mut self) -> Result {
        self.stop_and_align("rbsp_stop_one_bit", "rbsp_alignment_zero_bit")
    }
}

/// A coder for a group of elements whose names share a prefix and a suffix.
pub(super) struct Affixed<'a, C>(pub &'a mut C, pub &'static str, pub &'static str);

impl<C: Coder> Coder for Affixed<'_, C> {
    fn bits(&mut self, element: Element, value: u32, count: u32) -> Result<u32> {
        self.0.bits(element, value, count)
    }

    fn exp_golomb(&mut self, element: Element, value: u32) -> Result<u32> {
        self.0.exp_golomb(element, value)
    }

    fn signed_exp_golomb(&mut self, element: Element, value: i32) -> Result<i32> {
        self.0.signed_exp_golomb(element, value)
    }

    fn position(&self) -> usize {
        self.0.position()
    }

    fn bits_before_stop(&self) -> Option<usize> {
        self.0.bits_before_stop()
    }

    fn element(&self, name: &'static str) -> Element {
        Element([self.1, name, self.2])
    }
}

/// Runs a structure's syntax over an RBSP.
pub(super) fn read_with<'a, T: Default>(
    rbsp: &'a [u8],
    syntax: impl FnOnce(&mut T, &mut BitReader<'a>) -> Result,
) -> Result<T> {
    let mut value = T::default();
    syntax(&mut value, &mut BitReader::new(rbsp))?;
    Ok(value)
}

/// Runs a structure's syntax into a new RBSP.
pub(super) fn write_with(syntax: impl FnOnce(&mut BitWriter) -> Result) -> Result<Vec<u8>> {
    let mut writer = BitWriter::default();
    syntax(&mut writer)?;
    Ok(writer.into_bytes())
}

/// `read` and `write` for a structure whose `code` needs no context.
macro_rules! read_and_write {
    ($type:ty) => {
        impl $type {
            /// Parses the bytes that follow the NAL unit header, with emulation prevention removed.
            pub fn read(rbsp: &[u8]) -> $crate::syntax::coder::Result<Self> {
                $crate::syntax::coder::read_with(rbsp, Self::code)
            }

            /// The inverse of [`Self::read`]. Absent elements take their inferred values.
            pub fn write(&mut self) -> $crate::syntax::coder::Result<Vec<u8>> {
                $crate::syntax::coder::write_with(|c| self.code(c))
            }
        }
    };
}

/// Codes a variable or a field under its own name. With `if`, it is present only then, and otherwise takes the value
/// after `else`, or zero.
macro_rules! element {
    (@name $variable:ident) => { stringify!($variable) };
    (@name $owner:ident $field:ident) => { stringify!($field) };
    (@if $coded:expr) => { $coded };
    (@if $coded:expr, $present:expr) => { if $present { $coded } else { Default::default() } };
    (@if $coded:expr, $present:expr, $inferred:expr) => { if $present { $coded } else { $inferred } };
    ($c:ident.$method:ident($($argument:expr),*), [$($path:ident)+] $place:expr $(, $condition:expr)*) => {
        $place = element!(@if $c.$method(element!(@name $($path)+), $place $(, $argument)*)? $(, $condition)*)
    };
}

macro_rules! flag {
    ($c:ident, $($path:ident).+ $([$i:expr])* $(, if $present:expr $(, else $inferred:expr)?)?) => {
        element!($c.flag(), [$($path)+] $($path).+ $([$i])* $(, $present $(, $inferred)?)?)
    };
}

macro_rules! u {
    ($c:ident, $($path:ident).+ $([$i:expr])*, $bits:expr, max $max:expr
        $(, if $present:expr $(, else $inferred:expr)?)?) => {
        element!($c.u_up_to($bits, $max), [$($path)+] $($path).+ $([$i])* $(, $present $(, $inferred)?)?)
    };
    ($c:ident, $($path:ident).+ $([$i:expr])*, $bits:expr $(, if $present:expr $(, else $inferred:expr)?)?) => {
        element!($c.u($bits), [$($path)+] $($path).+ $([$i])* $(, $present $(, $inferred)?)?)
    };
}

macro_rules! ue {
    ($c:ident, $($path:ident).+ $([$i:expr])*, $range:expr $(, if $present:expr $(, else $inferred:expr)?)?) => {
        element!($c.ue($range), [$($path)+] $($path).+ $([$i])* $(, $present $(, $inferred)?)?)
    };
}

macro_rules! se {
    ($c:ident, $($path:ident).+ $([$i:expr])*, $range:expr $(, if $present:expr $(, else $inferred:expr)?)?) => {
        element!($c.se($range), [$($path)+] $($path).+ $([$i])* $(, $present $(, $inferred)?)?)
    };
}
