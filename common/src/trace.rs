//! The syntax trace: a line for each bin of slice data, the same from the encoder and from the decoder.
//!
//! ```text
//! poc 0 ctu 3 coding_unit 16x8 at 64,72
//! poc 0 ctu 3 bit 1202 range 334 intra_luma_mpm_flag[0] p=24310 1
//! poc 0 ctu 3 bit 1203 range 488 bypass 0
//! ```
//!
//! A line ends in the bin's value. Before it stands the state in which the bin was coded: the bits used in this slice,
//! tile or wavefront row, the coder's range, and the context with its probability of a 1, out of 32768.
//!
//! Without the cargo feature `trace`, every function here compiles to nothing. With it, lines go to a buffer of the
//! thread that [`capture`]s them. One task codes all slice data of a picture, so threads cannot change their order.

use std::cell::RefCell;
use std::fmt::{Arguments, Write};

use crate::area::Area;
use crate::cabac::{Context, ctx};

const IS_ON: bool = cfg!(feature = "trace");

/// The state of the arithmetic coder that both directions share.
#[derive(Clone, Copy)]
pub struct CoderState {
    /// Bits that renormalisation has shifted since the coder was started.
    pub bit: usize,
    pub range: u32,
}

struct Capture {
    poc: i32,
    ctu: u32,
    text: String,
}

thread_local! {
    static CAPTURE: RefCell<Option<Capture>> = const { RefCell::new(None) };
}

/// Runs `code`, which parses or writes the slice data of one picture, and gives its trace too.
#[inline(always)]
pub fn capture<T>(poc: i32, code: impl FnOnce() -> T) -> (T, String) {
    if !IS_ON {
        return (code(), String::new());
    }
    CAPTURE.set(Some(Capture { poc, ctu: 0, text: String::new() }));
    let result = code();
    (result, CAPTURE.take().map(|capture| capture.text).unwrap_or_default())
}

/// The lines that follow belong to the CTU with this raster address.
#[inline(always)]
pub fn start_ctu(address: u32) {
    if IS_ON {
        CAPTURE.with_borrow_mut(|capture| capture.iter_mut().for_each(|capture| capture.ctu = address));
    }
}

#[inline(always)]
pub fn coding_unit(area: Area) {
    if IS_ON {
        line(format_args!("coding_unit {}x{} at {},{}", area.width(), area.height(), area.x(), area.y()));
    }
}

/// `context` is as it was before the bin.
#[inline(always)]
pub fn context_bin(CoderState { bit, range }: CoderState, context: Context, bin: bool) {
    if IS_ON {
        let (name, increment) = ctx::element_of(context.index());
        let probability = context.probability();
        line(format_args!("bit {bit} range {range} {name}[{increment}] p={probability} {}", u8::from(bin)));
    }
}

/// The last `count` bits of `value`, the highest first. Each gets a line, since the two sides group them differently.
#[inline(always)]
pub fn bypass_bins(CoderState { bit, range }: CoderState, value: u32, count: u32) {
    if IS_ON {
        for index in 0..count {
            let bin = (value >> (count - 1 - index)) & 1;
            line(format_args!("bit {} range {range} bypass {bin}", bit + index as usize));
        }
    }
}

/// The bin that ends a slice, a tile or a wavefront row.
#[inline(always)]
pub fn terminate_bin(CoderState { bit, range }: CoderState, bin: bool) {
    if IS_ON {
        line(format_args!("bit {bit} range {range} terminate {}", u8::from(bin)));
    }
}

/// Does nothing outside [`capture`], where the encoder's search codes bins only to price them.
fn line(content: Arguments) {
    CAPTURE.with_borrow_mut(|capture| {
        let Some(Capture { poc, ctu, text }) = capture else { return };
        let start = text.len();
        // Writing to a string cannot fail.
        _ = writeln!(text, "poc {poc} ctu {ctu} {content}");
        text[start..].make_ascii_lowercase();
    });
}
