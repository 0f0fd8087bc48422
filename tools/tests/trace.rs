//! The syntax trace, through the program: `cargo test -p ruvvc --features trace --test trace`.

use std::fs;
use std::path::Path;
use std::process::Command;

use ruvvc_encoder::{ChromaFormat, Format};
use tempfile::TempDir;

/// A folder with `clip.y4m`: three frames of the generated clip, small enough for an unoptimised build.
fn folder_with_clip() -> TempDir {
    let format = Format { width: 136, height: 72, chroma: ChromaFormat::Yuv420, bit_depth: 8 };
    let mut y4m = b"YUV4MPEG2 W136 H72 F25:1 C420\n".to_vec();
    for index in 0..3 {
        let frame = ruvvc::clip::generate(format, 4 * index);
        y4m.extend(b"FRAME\n");
        y4m.extend((0..3).flat_map(|plane| frame.plane(plane).rows()).flatten().map(|&sample| sample as u8));
    }
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("clip.y4m"), y4m).unwrap();
    folder
}

/// Runs the program with `--trace`. Gives whether it succeeded, and the trace.
fn traced(folder: &Path, arguments: &str) -> (bool, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ruvvc"));
    let output =
        command.current_dir(folder).args(arguments.split(' ')).args(["--trace", "trace.txt"]).output().unwrap();
    let trace = fs::read_to_string(folder.join("trace.txt"));
    let trace = trace.unwrap_or_else(|_| panic!("{arguments}: {}", String::from_utf8_lossy(&output.stderr)));
    fs::remove_file(folder.join("trace.txt")).unwrap();
    (output.status.success(), trace)
}

/// The first line in which two traces differ, from each.
fn first_difference<'a>(a: &'a str, b: &'a str) -> Option<(&'a str, &'a str)> {
    a.lines().chain(["the end"]).zip(b.lines().chain(["the end"])).find(|(a, b)| a != b)
}

/// The number after a word of a line.
fn number(line: &str, word: &str) -> usize {
    line.split(' ').skip_while(|&other| other != word).nth(1).unwrap().parse().unwrap()
}

#[test]
fn an_encode_and_its_decode_give_the_same_trace_on_any_threads() {
    let folder = folder_with_clip();
    for (options, substreams) in [("--preset faster --qp 22", 3), ("--preset ultrafast --tiles 2x1 --wpp", 12)] {
        let (is_encoded, written) =
            traced(folder.path(), &format!("encode clip.y4m -o clip.266 --threads 3 {options}"));
        assert!(is_encoded);
        for part in [" coding_unit ", " split_cu_flag[", " sig_coeff_flag[", " cu_skip_flag[", " bypass "] {
            assert!(written.contains(part), "{options}: no{part}");
        }
        assert_eq!(written.matches(" terminate 1\n").count(), substreams, "{options}");
        for threads in [1, 4] {
            let (is_decoded, parsed) = traced(folder.path(), &format!("decode clip.266 --threads {threads}"));
            assert!(is_decoded);
            assert_eq!(first_difference(&written, &parsed), None, "{options}");
        }
    }
}

#[test]
fn the_trace_of_a_damaged_stream_first_differs_at_the_damaged_bit() {
    let folder = folder_with_clip();
    let (_, written) = traced(folder.path(), "encode clip.y4m -o clip.266 --preset ultrafast --gop intra");
    let stream = fs::read(folder.path().join("clip.266")).unwrap();
    // The stream ends with the last picture's slice data, whose stop bit lies 8 bits after its terminating bin.
    let last_line = written.lines().last().unwrap();
    let length = (number(last_line, "bit") + 8) / 8 + 1;
    let start = stream.len() - length;
    assert!(!stream[start..].windows(2).any(|pair| pair == [0, 0]), "emulation prevention would move the bits");

    for flipped in [20, 3 * length, 7 * length] {
        let mut damaged = stream.clone();
        damaged[start + flipped / 8] ^= 0x80 >> (flipped % 8);
        fs::write(folder.path().join("damaged.266"), damaged).unwrap();
        let (_, parsed) = traced(folder.path(), "decode damaged.266");
        let (right, wrong) = first_difference(&written, &parsed).unwrap();
        // The two lines have the same place and state, and differ only in the bin.
        assert_eq!(right[..right.len() - 1], wrong[..wrong.len() - 1]);
        assert_eq!(number(right, "poc"), number(last_line, "poc"));
        // The decoder reads 9 bits ahead, and a wrong bit has outgrown the range once it has passed through those.
        assert!((flipped - 9..=flipped).contains(&number(right, "bit")), "bit {flipped} is flipped: {right}");
    }
}
