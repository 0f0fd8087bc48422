//! Fuzzes the Y4M reader: whatever it accepts must read the same after it is written again.
#![no_main]

use libfuzzer_sys::fuzz_target;
use ruvvc::raw::View;
use ruvvc::y4m::Reader;

/// The header and the whole frames, as our writer puts them.
fn copy(file: &[u8]) -> Option<Vec<u8>> {
    let mut reader = Reader::new(file).ok()?;
    let mut copy = reader.header().to_string().into_bytes();
    while let Ok(Some(frame)) = reader.next_frame() {
        View::from(frame).write_y4m_frame(&mut copy).unwrap();
    }
    Some(copy)
}

fuzz_target!(|file: &[u8]| {
    if let Some(first) = copy(file) {
        assert_eq!(copy(&first), Some(first));
    }
});
