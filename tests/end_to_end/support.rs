//! Runs programs in a scratch folder, and makes clips for them.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use ruvvc::raw::View;
use ruvvc::y4m::{Header, Reader};
use ruvvc_encoder::{ChromaFormat, Format, Frame};

/// Far longer than any test's run of a program: it only turns a hang into a failure.
const TIMEOUT: Duration = Duration::from_secs(600);

pub fn setting(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// Whether `RUVVC_TEST_FILTER`, a list of parts of names, lets a stream or clip through.
pub fn is_selected(name: &str) -> bool {
    setting("RUVVC_TEST_FILTER").is_none_or(|filter| filter.split(',').any(|part| name.contains(part)))
}

#[derive(Debug)]
pub struct Outcome {
    /// `None` for a hang or a signal.
    pub status: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Outcome {
    #[track_caller]
    pub fn succeeds(self) -> Self {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self
    }

    /// Checks for the status and for one line that names the cause.
    #[track_caller]
    pub fn fails(self, status: i32, cause: &str) {
        let is_clear = self.stderr.lines().count() == 1 && self.stderr.contains(cause);
        assert!(self.status == Some(status) && is_clear, "{:?} and {:?}, not {cause:?}", self.status, self.stderr);
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.stdout).trim_end().to_owned()
    }
}

/// A folder in which a test's programs run. It is removed unless the test fails.
pub struct Scratch(tempfile::TempDir);

impl Drop for Scratch {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.disable_cleanup(true);
            eprintln!("the test's files are in {}", self.0.path().display());
        }
    }
}

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A folder with a generated `in.y4m`.
    pub fn with_clip(format: Format, frames: u32) -> Self {
        let scratch = Self::new();
        scratch.write("in.y4m", &clip(format, frames));
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: &[u8]) {
        fs::write(self.path(name), bytes).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<String> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// A command whose arguments are the words of a line.
    pub fn command(&self, program: &Path, line: &str) -> Command {
        let mut command = Command::new(program);
        command.args(line.split_whitespace()).current_dir(self.0.path()).stdin(Stdio::null());
        command
    }

    pub fn ruvvc_command(&self, line: &str) -> Command {
        self.command(Path::new(env!("CARGO_BIN_EXE_ruvvc-under-test")), line)
    }

    pub fn ruvvc(&self, line: &str) -> Outcome {
        run(&mut self.ruvvc_command(line))
    }
}

pub fn run(command: &mut Command) -> Outcome {
    let logs = [(); 2].map(|()| tempfile::NamedTempFile::new().unwrap());
    let [stdout, stderr] = logs.each_ref().map(|log| log.reopen().unwrap());
    let mut child = command.stdout(stdout).stderr(stderr).spawn().unwrap();
    let started = Instant::now();
    while child.try_wait().unwrap().is_none() && started.elapsed() < TIMEOUT {
        std::thread::sleep(Duration::from_millis(2));
    }
    child.kill().unwrap();
    let status = child.wait().unwrap().code();
    let [stdout, stderr] = logs.map(|log| fs::read(log.path()).unwrap());
    Outcome { status, stdout, stderr: String::from_utf8_lossy(&stderr).into_owned() }
}

pub fn yuv420(width: usize, height: usize, bit_depth: u32) -> Format {
    Format { width, height, chroma: ChromaFormat::Yuv420, bit_depth }
}

/// A generated clip, as a Y4M file.
pub fn clip(format: Format, frames: u32) -> Vec<u8> {
    y4m((0..frames).map(|index| ruvvc::clip::generate(format, index)))
}

/// A generated clip of screen content, with few colours and a pattern that repeats, as a Y4M file.
pub fn drawn_clip(format: Format, frames: u32) -> Vec<u8> {
    y4m((0..frames).map(|index| {
        let mut frame = ruvvc::clip::generate(format, index);
        for plane in 0..format.chroma.plane_count() {
            let width = format.plane_size(plane).0;
            for (at, sample) in frame.samples_mut(plane).iter_mut().enumerate() {
                let is_ink = (at % width % 11 * 7 + at / width % 13 * 3) % 9 < 2 && at / width % 40 < 26;
                *sample = if is_ink { 0 } else { *sample >> (format.bit_depth - 2) << (format.bit_depth - 2) };
            }
        }
        frame
    }))
}

/// A Y4M file of frames that have one format.
pub fn y4m(frames: impl IntoIterator<Item = Frame>) -> Vec<u8> {
    let mut file = Vec::new();
    for frame in frames {
        if file.is_empty() {
            write!(file, "{}", Header::new(frame.format())).unwrap();
        }
        View::from(&frame).write_y4m_frame(&mut file).unwrap();
    }
    file
}

/// The header and first frames of a Y4M file.
pub fn read_y4m(path: &Path, limit: usize) -> (Header, Vec<Frame>) {
    parse_y4m(File::open(path).unwrap(), limit)
}

pub fn parse_y4m(input: impl Read, limit: usize) -> (Header, Vec<Frame>) {
    let mut reader = Reader::new(std::io::BufReader::new(input)).unwrap();
    (reader.header(), std::iter::from_fn(|| reader.next_frame().unwrap().cloned()).take(limit).collect())
}

/// The frames as raw YUV.
pub fn raw(frames: &[Frame]) -> Vec<u8> {
    let mut bytes = Vec::new();
    frames.iter().for_each(|frame| View::from(frame).write_raw(&mut bytes).unwrap());
    bytes
}

/// Cuts an Annex B stream before each start code.
pub fn nal_units(stream: &[u8]) -> Vec<&[u8]> {
    let starts = stream.windows(3).enumerate().filter(|(_, bytes)| *bytes == [0, 0, 1]).map(|(at, _)| at);
    let bounds: Vec<usize> = starts.chain([stream.len()]).collect();
    bounds.windows(2).map(|pair| &stream[pair[0]..pair[1]]).collect()
}
