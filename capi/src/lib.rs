//! The C API. `include/ruvvc.h` is its contract, and states what each pointer must be.
//!
//! Where C passes an object, the parameter is an `Option` of a reference or a `Box`, which has the layout of a pointer
//! that may be null. So only strings and arrays need `unsafe` blocks.
#![allow(unsafe_code, reason = "C's pointers cannot be checked")]

mod boundary;
mod decoder;
mod encoder;
mod options;

use std::ffi::c_char;

#[unsafe(no_mangle)]
extern "C" fn ruvvc_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
