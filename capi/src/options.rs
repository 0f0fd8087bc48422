//! Options by name.

use std::ffi::{CStr, c_char};

use program::named::Named;

use crate::boundary::{Status, free, guard, required};

pub type Options = Vec<Named>;

#[unsafe(no_mangle)]
extern "C" fn ruvvc_options_new() -> Box<Options> {
    Box::default()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ruvvc_options_set(
    options: Option<&mut Options>,
    name: *const c_char,
    value: *const c_char,
) -> Status {
    guard(|| {
        // SAFETY: the caller passes null or a C string.
        let copy =
            |text: *const c_char| (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_string_lossy().into());
        required(options, "options")?.push((required(copy(name), "name")?, copy(value)));
        Ok(Status::Ok)
    })
}

#[unsafe(no_mangle)]
extern "C" fn ruvvc_options_free(options: Option<Box<Options>>) {
    free(options);
}
