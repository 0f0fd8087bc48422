//! Ctrl-C and SIGTERM, as a request to finish the output and stop.

use std::io::{self, Cursor, ErrorKind, Read};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::sync::{Arc, LazyLock};
use std::thread;
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

use crate::os::files::Input;
use crate::os::memory;

/// How long a signal may go unnoticed.
const POLL: Duration = Duration::from_millis(50);
/// Signals this close are one request: `timeout`, for one, sends each twice.
const DEBOUNCE: Duration = Duration::from_millis(500);
/// A thread reads a pipe ahead, by at most so many pieces of this size.
const PIECES_AHEAD: usize = 4;
const PIECE_SIZE: usize = 1 << 18;

/// The signal that has come, or 0.
static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// From now on, the first signal only makes [`check`] fail. A later one ends the process.
pub fn catch() -> io::Result<()> {
    static IS_CAUGHT: AtomicBool = AtomicBool::new(false);
    if IS_CAUGHT.swap(true, Ordering::SeqCst) {
        return Ok(());
    }
    let is_armed = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        // Where that fails, the signal keeps its usual effect.
        let _ = flag::register_conditional_default(signal, is_armed.clone())
            .and_then(|_| flag::register_usize(signal, SIGNAL.clone(), signal as usize));
    }
    memory::spawn(move || {
        while check().is_ok() {
            thread::sleep(POLL);
        }
        thread::sleep(DEBOUNCE);
        is_armed.store(true, Ordering::SeqCst);
    })
}

/// Fails once a signal has come.
pub fn check() -> io::Result<()> {
    // Not `ErrorKind::Interrupted`, which readers retry.
    if SIGNAL.load(Ordering::SeqCst) == 0 { Ok(()) } else { Err(io::Error::other("interrupted")) }
}

/// Ends the process by the signal, if one has come, so that a shell loop or a job runner knows of it.
pub fn pass_on() {
    if check().is_err() {
        let _ = low_level::emulate_default_handler(SIGNAL.load(Ordering::SeqCst) as i32);
    }
}

/// An input whose reads fail at a signal, even while they wait for a pipe.
pub fn watch(mut input: Input) -> io::Result<Input> {
    if input.length.is_some() {
        return Ok(input);
    }
    let (sender, pieces) = sync_channel(PIECES_AHEAD);
    memory::spawn(move || {
        let mut buffer = vec![0; PIECE_SIZE];
        loop {
            let piece = match input.reader.read(&mut buffer) {
                Ok(0) => break,
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                count => count.map(|count| buffer[..count].to_vec()),
            };
            if sender.send(piece).is_err() {
                break;
            }
        }
    })?;
    Ok(Input::of_stream(Watched { pieces, piece: Cursor::default() }, input.name))
}

struct Watched {
    pieces: Receiver<io::Result<Vec<u8>>>,
    piece: Cursor<Vec<u8>>,
}

impl Read for Watched {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.piece.position() == self.piece.get_ref().len() as u64 {
            let next = self.pieces.recv_timeout(POLL);
            check()?;
            match next {
                Ok(piece) => self.piece = Cursor::new(piece?),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        self.piece.read(buffer)
    }
}
