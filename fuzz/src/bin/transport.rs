//! Fuzzes the MPEG-TS reader: its result must not depend on the pieces in which a pipe delivers the bytes.
#![no_main]

use std::io::{self, Cursor, Read};

use libfuzzer_sys::fuzz_target;
use ruvvc_fuzz::demultiplex;

struct Pipe {
    bytes: Cursor<Vec<u8>>,
    piece_size: usize,
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = buffer.len().min(self.piece_size);
        self.bytes.read(&mut buffer[..length])
    }
}

fuzz_target!(|file: &[u8]| {
    let read = |piece_size| demultiplex(Pipe { bytes: Cursor::new(file.to_vec()), piece_size });
    assert_eq!(read(usize::MAX), read(50 + file.len() % 400));
});
