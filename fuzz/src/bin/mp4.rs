//! Fuzzes the MP4 reader: it must end, and what it gives must be Annex B.
#![no_main]

use std::io::Cursor;

use libfuzzer_sys::{Corpus, fuzz_target};

fuzz_target!(|file: &[u8]| -> Corpus {
    if !ruvvc::container::mp4::is_mp4(&file[..file.len().min(8)]) {
        return Corpus::Reject;
    }
    if let Ok((stream, _)) = ruvvc_fuzz::demultiplex(Cursor::new(file.to_vec())) {
        assert!(stream.is_empty() || stream.starts_with(&[0, 0, 0, 1]));
    }
    Corpus::Keep
});
