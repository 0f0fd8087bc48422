//! What an MP4 file says of how its pictures are shown: trimming, rotation, aspect ratio, colours and frame rate.

use ruvvc::y4m::Header;
use ruvvc_encoder::{ChromaFormat, Format, Frame};

use crate::support::{Scratch, parse_y4m, raw, yuv420};

const FRAMES: usize = 20;
/// A frame's duration in our files, at 25 fps.
const TICKS: u64 = 1000;
const ONE: i32 = 1 << 16;

/// One of our MP4 files, whose index follows the samples and so can change its size.
#[derive(Clone)]
struct Movie(Vec<u8>);

impl Movie {
    fn encode(format: Format, options: &str) -> (Scratch, Self) {
        let scratch = Scratch::with_clip(format, FRAMES as u32);
        scratch.ruvvc(&format!("encode in.y4m -o in.mp4 --preset ultrafast --gop-size 4 {options}")).succeeds();
        let movie = Self(scratch.read("in.mp4"));
        (scratch, movie)
    }

    fn start_of(&self, kind: &str) -> usize {
        self.0.windows(4).rposition(|name| name == kind.as_bytes()).unwrap() - 4
    }

    fn size_of(&self, kind: &str) -> usize {
        u32::from_be_bytes(*self.0[self.start_of(kind)..].first_chunk().unwrap()) as usize
    }

    /// Overwrites bytes, counted back from the end of a box.
    fn with_field(mut self, kind: &str, from_end: usize, bytes: &[u8]) -> Self {
        let at = self.start_of(kind) + self.size_of(kind) - from_end;
        self.0[at..][..bytes.len()].copy_from_slice(bytes);
        self
    }

    /// Adds a box at the start of the last box of a path, or after the fields of a sample entry.
    fn with_box(mut self, path: &str, kind: &str, payload: &[u8]) -> Self {
        let size = 8 + payload.len();
        let at =
            if path.ends_with("vvi1") { self.start_of("vvcC") } else { self.start_of(&path[path.len() - 4..]) + 8 };
        for parent in path.split('/') {
            let (start, grown) = (self.start_of(parent), self.size_of(parent) + size);
            self.0[start..][..4].copy_from_slice(&(grown as u32).to_be_bytes());
        }
        self.0.splice(at..at, [&(size as u32).to_be_bytes(), kind.as_bytes(), payload].concat());
        self
    }

    fn with_entry_box(self, kind: &str, payload: &[u8]) -> Self {
        self.with_box("moov/trak/mdia/minf/stbl/stsd/vvi1", kind, payload)
    }

    /// Each edit is its first frame, or none for an empty edit, and its number of frames.
    fn with_edits(mut self, edits: &[(Option<u64>, u64)]) -> Self {
        let old = self.start_of("elst");
        let delay = u64::from_be_bytes(*self.0[old + 24..].first_chunk().unwrap());
        self.0[old + 4..][..4].copy_from_slice(b"free");
        let mut payload = [[1, 0, 0, 0], (edits.len() as u32).to_be_bytes()].concat();
        for &(first, count) in edits {
            payload.extend((count * TICKS).to_be_bytes());
            payload.extend(first.map_or(u64::MAX, |first| delay + first * TICKS).to_be_bytes());
            payload.extend(ONE.to_be_bytes());
        }
        self.with_box("moov/trak/edts", "elst", &payload)
    }

    fn with_matrix(self, [a, b, c, d]: [i32; 4]) -> Self {
        self.with_field("tkhd", 44, &[a, b, 0, c, d].map(i32::to_be_bytes).concat())
    }

    /// The header, the frames and the messages. It leaves the file as `changed.mp4`.
    fn decode(&self, scratch: &Scratch, options: &str) -> (Header, Vec<Frame>, String) {
        scratch.write("changed.mp4", &self.0);
        let outcome = scratch.ruvvc(&format!("decode changed.mp4 -o - {options}")).succeeds();
        let (header, frames) = parse_y4m(&outcome.stdout[..], usize::MAX);
        (header, frames, outcome.stderr)
    }
}

#[track_caller]
fn assert_ffmpeg_shows(scratch: &Scratch, frames: &[Frame]) {
    if let Some(outcome) = scratch.outside("-i changed.mp4 -fps_mode passthrough -f rawvideo -") {
        assert!(outcome.stdout == raw(frames));
    }
}

#[test]
fn an_edit_list_trims_the_start_the_middle_and_the_end() {
    let (scratch, movie) = Movie::encode(yuv420(64, 48, 8), "--keyint 8");
    let all = movie.decode(&scratch, "").1;
    assert_eq!(all.len(), FRAMES);
    let cases: [(&[_], _); 4] = [
        (&[(Some(3), 17)], all[3..].to_vec()),
        (&[(Some(0), 14)], all[..14].to_vec()),
        (&[(None, 5), (Some(9), 2)], all[9..11].to_vec()),
        (&[(Some(1), 2), (Some(17), 3)], [&all[1..3], &all[17..]].concat()),
    ];
    for (edits, expected) in cases {
        let trimmed = movie.clone().with_edits(edits);
        let (_, frames, notes) = trimmed.decode(&scratch, "");
        assert!(frames == expected, "{edits:?}");
        assert!(notes.contains(&format!("hides {} pictures", FRAMES - expected.len())), "{notes}");
        assert_ffmpeg_shows(&scratch, &expected);
        assert!(trimmed.decode(&scratch, "--ignore-container").1 == all);
    }

    // Pictures that the decoder leaves out do not shift the cut.
    let lower_layers = movie.decode(&scratch, "--max-temporal-layer 1").1;
    let expected: Vec<_> = all[10..].iter().filter(|frame| lower_layers.contains(frame)).cloned().collect();
    assert!((1..10).contains(&expected.len()));
    assert!(movie.clone().with_edits(&[(Some(10), 10)]).decode(&scratch, "--max-temporal-layer 1").1 == expected);

    let (_, frames, notes) = movie.clone().with_edits(&[(Some(9), 2), (Some(0), 2)]).decode(&scratch, "");
    assert!(frames == [&all[..2], &all[9..11]].concat() && notes.contains("reorders"), "{notes}");
    scratch.piped("decode -", &movie.with_edits(&[(Some(50), 5)]).0).fails(1, "--ignore-container");
}

#[test]
fn the_matrix_rotates_and_mirrors() {
    let (scratch, movie) = Movie::encode(yuv420(64, 48, 8), "--sar 4:3");
    let upright = movie.decode(&scratch, "").1;
    for (x, y) in [(ONE, ONE), (-ONE, ONE), (ONE, -ONE), (-ONE, -ONE)] {
        for (matrix, size, ratio) in [([x, 0, 0, y], (64, 48), (4, 3)), ([0, y, x, 0], (48, 64), (3, 4))] {
            let turned = movie.clone().with_matrix(matrix);
            let (header, frames, _) = turned.decode(&scratch, "");
            assert_eq!((header.format.plane_size(0), header.aspect_ratio), (size, Some(ratio)));
            // The first row or column of the coded picture is a row of the shown one.
            let row = frames[0].plane(0).rows().nth(if y < 0 { size.1 - 1 } else { 0 }).unwrap();
            assert_eq!(row[if x < 0 { size.0 - 1 } else { 0 }], upright[0].plane(0).rows().next().unwrap()[0]);
            assert_ffmpeg_shows(&scratch, &frames);
            assert!(turned.decode(&scratch, "--ignore-container").1 == upright);
        }
    }
    let (_, frames, notes) = movie.with_matrix([46341, 46341, -46341, 46341]).decode(&scratch, "");
    assert!(frames == upright && notes.contains("not a multiple of 90 degrees"), "{notes}");

    let (scratch, movie) = Movie::encode(Format { chroma: ChromaFormat::Yuv422, ..yuv420(64, 48, 10) }, "");
    let format = movie.with_matrix([0, ONE, -ONE, 0]).decode(&scratch, "").0.format;
    assert_eq!(format, Format { chroma: ChromaFormat::Yuv444, ..yuv420(48, 64, 10) });
}

#[test]
fn the_file_decides_the_aspect_ratio_and_the_frame_rate() {
    let (scratch, movie) = Movie::encode(yuv420(64, 48, 8), "--sar 1:1 --gop low-delay");
    let ratio_and_rate = |movie: &Movie, options| {
        let header = movie.decode(&scratch, options).0;
        (header.aspect_ratio.unwrap(), header.frame_rate.unwrap())
    };
    let changed = movie.clone().with_field("pasp", 8, &[20u32, 26].map(u32::to_be_bytes).concat());
    let changed = changed.with_field("mdhd", 16, &15_000u32.to_be_bytes()).with_edits(&[(Some(0), 0)]);
    assert_eq!(ratio_and_rate(&changed, ""), ((10, 13), (15, 1)));
    assert_eq!(ratio_and_rate(&changed, "--ignore-container"), ((1, 1), (25, 1)));

    let without_pasp = movie.with_field("pasp", 12, b"free");
    assert_eq!(ratio_and_rate(&without_pasp.with_field("tkhd", 8, &(96 * ONE).to_be_bytes()), "").0, (3, 2));
}

#[test]
fn the_file_gives_the_colours_that_the_stream_does_not() {
    let nclx = b"nclx\0\x09\0\x10\0\x09\x80";
    let nclc = b"nclc\0\x06\0\x01\0\x06";
    for (options, colr, expected) in [
        ("", &nclx[..], Some([9, 16, 9])),
        ("", nclc, Some([6, 1, 6])),
        ("--colorprim bt709 --transfer bt709 --colormatrix bt709", nclx, Some([1, 1, 1])),
    ] {
        let (scratch, movie) = Movie::encode(yuv420(64, 48, 8), options);
        let own = movie.decode(&scratch, "").0;
        let has_colr = movie.0.windows(4).any(|name| name == b"colr");
        let movie = if has_colr { movie.with_field("colr", 15, b"free") } else { movie }.with_entry_box("colr", colr);
        let header = movie.decode(&scratch, "").0;
        assert_eq!(header.colour_description, expected);
        assert_eq!(header.full_range, Some(!has_colr && colr == nclx));
        assert_eq!(movie.decode(&scratch, "--ignore-container").0, own);
    }
}
