//! Turns errors and panics into the statuses and the messages that C gets.

use std::cell::RefCell;
use std::ffi::{CString, c_char, c_int};
use std::fmt::Display;
use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind};

#[repr(C)]
#[derive(Clone, Copy, PartialEq)]
pub enum Status {
    Ok = 0,
    None = 1,
    Argument = -1,
    Stream = -2,
    Internal = -3,
    Memory = -4,
}

pub struct Failure(pub Status, pub String);

pub type Outcome<T = Status> = Result<T, Failure>;

/// An output parameter: a pointer that may be null, to a place that need not be initialised.
pub type Out<'a, T> = Option<&'a mut MaybeUninit<T>>;

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

#[unsafe(no_mangle)]
extern "C" fn ruvvc_last_error() -> *const c_char {
    LAST_ERROR.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

pub fn c_string(text: impl Display) -> CString {
    CString::new(text.to_string().replace('\0', " ")).unwrap_or_default()
}

pub fn wrong_argument(cause: impl Display) -> Failure {
    Failure(Status::Argument, cause.to_string())
}

pub fn required<T>(pointer: Option<T>, name: &str) -> Outcome<T> {
    pointer.ok_or_else(|| wrong_argument(format_args!("{name} is null")))
}

/// Runs the body of a function that returns a status.
pub fn guard(body: impl FnOnce() -> Outcome) -> Status {
    let outcome = catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|panic| {
        let cause = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(Failure(Status::Internal, format!("a fault in ruvvc: {}", cause.unwrap_or("a panic"))))
    });
    outcome.unwrap_or_else(|Failure(status, message)| {
        // A thread that is ending has nowhere to keep it.
        let _ = LAST_ERROR.try_with(|last| last.replace(c_string(message)));
        status
    })
}

/// Runs the body of a function that gives C a new object. The output parameter is null if there is none.
pub fn output_object<T>(out: Out<Option<Box<T>>>, body: impl FnOnce() -> Outcome<Option<T>>) -> Status {
    guard(|| {
        let out = required(out, "the place for the result")?.write(None);
        *out = body()?.map(Box::new);
        Ok(if out.is_some() { Status::Ok } else { Status::None })
    })
}

/// Writes an output parameter, unless it is null.
pub fn set_output<T>(out: Out<T>, value: T) {
    if let Some(out) = out {
        out.write(value);
    }
}

pub fn free<T>(object: Option<Box<T>>) {
    // A destructor that panics has nobody to report to.
    let _ = catch_unwind(AssertUnwindSafe(|| drop(object)));
}

/// The value at a property's number in a table, if there is one.
pub fn property(values: impl IntoIterator<Item = Option<i64>>, number: c_int) -> Option<i64> {
    values.into_iter().nth(number.try_into().ok()?)?
}

/// An object that is not used again once a call on it has panicked.
pub struct Handle<T> {
    object: T,
    is_broken: bool,
}

impl<T> Handle<T> {
    pub fn new(object: T) -> Self {
        Self { object, is_broken: false }
    }

    pub fn with<R>(handle: Option<&mut Self>, body: impl FnOnce(&mut T) -> Outcome<R>) -> Outcome<R> {
        let handle = required(handle, "the encoder or decoder")?;
        if std::mem::replace(&mut handle.is_broken, true) {
            return Err(Failure(Status::Internal, "an earlier call met a fault in ruvvc".to_owned()));
        }
        let outcome = body(&mut handle.object);
        handle.is_broken = false;
        outcome
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_is_a_status_and_breaks_only_its_object() {
        let (mut broken, mut other) = (Handle::new(()), Handle::new(()));
        assert!(guard(|| Handle::with(Some(&mut broken), |()| panic!("lost"))) == Status::Internal);
        assert_eq!(LAST_ERROR.with_borrow(CString::clone), c"a fault in ruvvc: lost");
        assert!(guard(|| Handle::with(Some(&mut broken), |()| Ok(Status::Ok))) == Status::Internal);
        assert!(guard(|| Handle::with(Some(&mut other), |()| Ok(Status::Ok))) == Status::Ok);
    }
}
