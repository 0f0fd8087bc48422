//! Running out of memory, as one line and status 1 with no unfinished file left.
//!
//! Rust aborts when an allocation fails, on whichever thread made it, and runs no destructor. So the program's
//! allocator ends the process itself, by calls that need no memory.
#![allow(unsafe_code, reason = "an allocator, and calls of the C library")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::collections::LinkedList;
use std::hint::black_box;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{panic, thread};

const MESSAGE: &str = "ruvvc: out of memory; fewer --threads or smaller pictures need less\n";
/// Clears the line of the progress bar.
const CLEAR_LINE: &str = "\r\x1b[2K";
/// More than the deepest calls on the main thread take.
const STACK_RESERVE: usize = 512 << 10;

/// A list, since adding to it or removing from it then allocates nothing under the lock.
static UNFINISHED: Mutex<LinkedList<Arc<sys::FileName>>> = Mutex::new(LinkedList::new());

fn unfinished() -> MutexGuard<'static, LinkedList<Arc<sys::FileName>>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A file, or an empty folder, that is removed if memory runs out while this value lives.
pub struct Unfinished {
    path: PathBuf,
    name: Arc<sys::FileName>,
}

impl Unfinished {
    pub fn new(path: &Path) -> Self {
        let entry = Self { path: path.to_owned(), name: Arc::new(sys::file_name(path)) };
        let mut node = LinkedList::from([entry.name.clone()]);
        unfinished().append(&mut node);
        entry
    }

    pub fn path(&self) -> &Path {
        &self.path
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        unfinished().extract_if(|name| Arc::ptr_eq(name, &self.name)).for_each(drop);
    }
}

/// It keeps the lock, so that other threads that run out wait for the end of the process.
fn remove_unfinished() {
    let files = unfinished();
    files.iter().rev().for_each(|name| sys::remove(name));
    std::mem::forget(files);
}

/// Removes the unfinished files, says that memory has run out, and ends the process with status 1.
pub fn exit_out_of_memory() -> ! {
    remove_unfinished();
    if io::stderr().is_terminal() {
        sys::write_stderr(CLEAR_LINE);
    }
    sys::write_stderr(MESSAGE);
    signal_hook::low_level::exit(1)
}

#[inline(never)]
fn grow_stack() {
    black_box(&mut [0u8; STACK_RESERVE]);
}

/// Covers the memory that does not come from the allocator: stacks, and what the C library takes for a new thread.
pub fn install_handlers() {
    // A stack that cannot grow is a segmentation fault, so it grows now, once an allocation has shown that there is room.
    drop(black_box(Vec::<u8>::with_capacity(STACK_RESERVE)));
    grow_stack();
    sys::catch_abort();
    // The standard library panics if a new thread gets no signal stack.
    let default_hook = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        let message = info.payload().downcast_ref::<String>();
        if message.is_some_and(|message| message.contains("alternative stack")) {
            exit_out_of_memory();
        }
        default_hook(info);
    }));
}

/// Starts a thread that nobody joins.
pub fn spawn(work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    thread::Builder::new().spawn(work).map(drop).map_err(|error| {
        io::Error::other(format!("cannot start a thread: out of memory, or at the limit of processes: {error}"))
    })
}

/// The system's allocator, which ends the process by [`exit_out_of_memory`] where that fails. It is for programs alone.
pub struct Allocator;

fn checked(block: *mut u8) -> *mut u8 {
    if block.is_null() { exit_out_of_memory() } else { block }
}

// SAFETY: every call goes to the system's allocator unchanged, and none unwinds.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        checked(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        checked(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        checked(unsafe { System.realloc(block, layout, new_size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the same contract.
        unsafe { System.dealloc(block, layout) }
    }
}

/// The standard library copies a long path to the heap, and its standard error has a lock that a stopped thread may hold.
#[cfg(unix)]
mod sys {
    use std::ffi::CString;
    use std::os::unix::ffi::OsStrExt;
    use std::path::Path;

    pub type FileName = CString;

    pub fn file_name(path: &Path) -> FileName {
        // No file has a zero byte in its name.
        CString::new(path.as_os_str().as_bytes()).unwrap_or_default()
    }

    pub fn remove(name: &FileName) {
        // SAFETY: `name` is a C string.
        unsafe { libc::remove(name.as_ptr()) };
    }

    pub fn write_stderr(text: &str) {
        // SAFETY: the pointer and the length are those of `text`.
        unsafe { libc::write(libc::STDERR_FILENO, text.as_ptr().cast(), text.len()) };
    }

    /// glibc prints a line that says "out of memory", and aborts, if it cannot register a thread-local value.
    pub fn catch_abort() {
        // Any other abort goes on to end the process, as `abort` does when a handler returns.
        let on_abort = || {
            if std::io::Error::last_os_error().raw_os_error() == Some(libc::ENOMEM) {
                super::remove_unfinished();
                signal_hook::low_level::exit(1);
            }
        };
        // SAFETY: the handler does not allocate, and nothing aborts while it holds the list's lock.
        // If it cannot be registered, the signal keeps its usual effect.
        let _ = unsafe { signal_hook::low_level::register(libc::SIGABRT, on_abort) };
    }
}

#[cfg(not(unix))]
mod sys {
    use std::io::Write;
    use std::path::Path;

    pub type FileName = Box<Path>;

    pub fn file_name(path: &Path) -> FileName {
        path.into()
    }

    pub fn remove(name: &FileName) {
        let _ = std::fs::remove_file(name).or_else(|_| std::fs::remove_dir(name));
    }

    pub fn write_stderr(text: &str) {
        let _ = std::io::stderr().write_all(text.as_bytes());
    }

    pub fn catch_abort() {}
}
