//! Streams from the encoder, and what becomes of them in pipes and when they are cut.

use std::io::Write;
use std::process::{Command, Stdio};

use ruvvc_common::syntax::NalHeader;
use ruvvc_encoder::{Format, Frame};
use serde_json::Value;

use super::inspect::{Fields, outside_trace};
use super::{items, number, report};
use crate::round_trip::round_trip;
use crate::shared;
use crate::support::{Scratch, nal_units, parse_y4m, raw, read_y4m, y4m};

/// A stream that every decoder gives back as it was reconstructed, and in which `inspect` finds no fault.
pub struct Encoded {
    pub stream: Vec<u8>,
    pub recon: Vec<Frame>,
    pub report: Value,
}

/// Encodes `in.y4m` to `out.266`, at `ultrafast` unless the options have a preset.
#[track_caller]
pub fn encode(scratch: &Scratch, options: &str) -> Encoded {
    let clip = scratch.path("in.y4m");
    let preset = if options.contains("--preset") { "" } else { "--preset ultrafast" };
    let recon = round_trip(scratch, &clip, read_y4m(&clip, usize::MAX).1.len(), &format!("{preset} {options}"));
    Encoded { stream: scratch.read("out.266"), recon, report: report(scratch, "out.266") }
}

/// A folder with these frames as `in.y4m`.
pub fn with_frames(frames: impl IntoIterator<Item = Frame>) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("in.y4m", &y4m(frames));
    scratch
}

/// A still frame of scene 0 or 1. They share neither their pattern nor their range of luma.
pub fn scene(format: Format, scene: usize) -> Frame {
    let mut frame = ruvvc::clip::generate(format, 0);
    let variant = scene as f32;
    for (index, sample) in frame.samples_mut(0).iter_mut().enumerate() {
        let (x, y) = ((index % format.width) as f32, (index / format.width) as f32);
        let wave =
            (x * (0.3 + 0.8 * variant) + 3.0 * (y / 9.0 + variant).sin()).sin() * (y * (0.7 - 0.4 * variant)).cos();
        *sample = ((0.27 + 0.45 * variant + 0.17 * wave) * (1 << format.bit_depth) as f32) as u16;
    }
    frame
}

/// What a program writes to a pipe while it reads `input` from another.
#[track_caller]
fn piped(mut command: Command, input: &[u8]) -> Vec<u8> {
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut pipe = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        scope.spawn(move || pipe.write_all(input));
        child.wait_with_output().unwrap()
    });
    assert!(output.status.success() && output.stderr.is_empty(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

/// Checks that our decoder and FFmpeg, between two pipes, give these frames without a message. Returns our Y4M.
#[track_caller]
pub fn assert_pipes_give(stream: &[u8], expected: &[Frame]) -> Vec<u8> {
    let scratch = Scratch::new();
    let ours = piped(scratch.ruvvc_command("decode - -o - --verify -q"), stream);
    assert!(parse_y4m(ours.as_slice(), usize::MAX).1 == expected, "our decoder differs");
    if let Some(ffmpeg) = shared::ffmpeg() {
        let line = "-v error -threads 1 -f vvc -i - -fps_mode passthrough -f rawvideo -";
        assert!(piped(scratch.command(&ffmpeg, line), stream) == raw(expected), "FFmpeg differs");
    }
    ours
}

impl Encoded {
    /// Checks the stream with [`assert_pipes_give`], and that FFmpeg reads our Y4M from a pipe.
    #[track_caller]
    pub fn assert_plays_through_pipes(&self) {
        let shown = assert_pipes_give(&self.stream, &self.recon);
        if let Some(ffmpeg) = shared::ffmpeg() {
            assert!(piped(Scratch::new().command(&ffmpeg, "-v error -i - -f rawvideo -"), &shown) == raw(&self.recon));
        }
    }

    pub fn pictures(&self) -> &[Value] {
        items(&self.report["pictures"])
    }

    pub fn slices(&self) -> impl Iterator<Item = &Value> {
        self.pictures().iter().flat_map(|picture| items(&picture["slices"]))
    }

    pub fn entries(&self) -> impl Iterator<Item = &Value> {
        self.slices().flat_map(|slice| items(&slice["lists"])).flat_map(|list| items(&list["entries"]))
    }

    /// A count from the summary of `inspect`.
    pub fn total(&self, name: &str) -> i64 {
        number(&self.report["summary"][name])
    }

    /// What FFmpeg reads in the NAL units whose type is in a range. None if FFmpeg is absent.
    pub fn outside_trace(&self, types: &str) -> Option<Vec<Fields>> {
        let scratch = Scratch::new();
        scratch.write("in.266", &self.stream);
        Some(outside_trace(&shared::ffmpeg()?, &scratch, "in.266", types))
    }

    /// The NAL units that `keep` lets through. It gets the offset of each, its header and its payload.
    pub fn filtered(&self, mut keep: impl FnMut(i64, NalHeader, &[u8]) -> bool) -> Vec<u8> {
        let offset = |unit: &[u8]| (unit.as_ptr().addr() - self.stream.as_ptr().addr() + 3) as i64;
        let mut units = nal_units(&self.stream);
        units.retain(|unit| keep(offset(unit), NalHeader::read(&unit[3..]).unwrap(), &unit[5..]));
        units.concat()
    }

    /// The stream from the parameter sets before its second random access point, and the frames that it holds.
    pub fn second_period_onwards(&self) -> (Vec<u8>, &[Frame]) {
        let place = (1..).find(|&index| self.pictures()[index]["is_random_access_point"] == true).unwrap();
        let before: i64 = self.pictures()[..place].iter().map(|picture| number(&picture["bits"]) / 8).sum();
        (self.stream[before as usize..].to_vec(), &self.recon[number(&self.pictures()[place]["frame"]) as usize..])
    }
}
