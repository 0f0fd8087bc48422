//! Users' files and pipelines.

#[cfg(unix)]
mod chunks;
mod formats;
mod images;
mod inputs;
#[cfg(unix)]
mod interruption;
mod keys;
#[cfg(unix)]
mod manual;
#[cfg(target_os = "linux")]
mod memory;
mod mp4;
mod mp4_display;
mod presentation;
mod transport;
mod transport_forms;

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use ruvvc_encoder::Format;

use crate::shared;
use crate::support::{Outcome, Scratch, raw, run, yuv420};

/// A folder with a generated `in.y4m`, and `in.266` made from it.
fn encoded(frames: u32, options: &str) -> Scratch {
    let scratch = Scratch::with_clip(yuv420(64, 48, 8), frames);
    scratch.ruvvc(&format!("encode in.y4m -o in.266 --preset ultrafast {options}")).succeeds();
    scratch
}

/// A generated clip with these tags, and a frame after each of these lines.
fn y4m(tags: &str, format: Format, lines: &[&str]) -> Vec<u8> {
    let frame =
        |(line, index)| [format!("{line}\n").into_bytes(), raw(&[ruvvc::clip::generate(format, index)])].concat();
    format!("YUV4MPEG2 {tags}\n").into_bytes().into_iter().chain(lines.iter().zip(0..).flat_map(frame)).collect()
}

impl Scratch {
    /// Gives [`shell`](Self::shell) a program by this name.
    #[cfg(unix)]
    fn link_program(&self, name: &str, program: &Path) {
        std::fs::create_dir_all(self.path("bin")).unwrap();
        if !self.path("bin").join(name).exists() {
            std::os::unix::fs::symlink(program, self.path("bin").join(name)).unwrap();
        }
    }

    /// A script for `sh`, in which `ruvvc` is the program under test.
    #[cfg(unix)]
    fn shell(&self, script: &str) -> Command {
        self.link_program("ruvvc", Path::new(self.ruvvc_command("").get_program()));
        let mut command = self.command(Path::new("sh"), "-c");
        command.arg(script).env("PATH", format!("{}:{}", self.path("bin").display(), std::env::var("PATH").unwrap()));
        command
    }

    #[track_caller]
    fn pictures_md5_of(&self, stream: &[u8]) -> String {
        self.piped("decode - --md5", stream).succeeds().text()
    }

    /// Runs FFmpeg, which must succeed. `None` if it is absent, or lacks an encoder that the line names.
    #[track_caller]
    fn outside(&self, line: &str) -> Option<Outcome> {
        let ffmpeg = shared::ffmpeg_with(line.split_whitespace().filter(|word| word.starts_with("lib")))?;
        Some(run(&mut self.command(&ffmpeg, &format!("-y -v error -threads 1 {line}"))).succeeds())
    }

    /// Runs the program with bytes on a real pipe, which cannot seek.
    fn piped(&self, line: &str, bytes: &[u8]) -> Outcome {
        let (reader, mut writer) = std::io::pipe().unwrap();
        std::thread::scope(|scope| {
            // The program may stop reading early.
            scope.spawn(move || writer.write_all(bytes));
            run(self.ruvvc_command(line).stdin(Stdio::from(reader)))
        })
    }

    /// The MD5 of a stream's pictures.
    #[track_caller]
    fn pictures_md5(&self, name: &str) -> String {
        self.ruvvc(&format!("decode {name} --md5")).succeeds().text()
    }
}
