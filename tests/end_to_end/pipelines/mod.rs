//! Users' files and pipelines.

mod mp4;
mod transport;

use std::io::Write;
use std::process::Stdio;

use crate::shared;
use crate::support::{Outcome, Scratch, run, yuv420};

/// A folder with a generated `in.y4m`, and `in.266` made from it.
fn encoded(frames: u32, options: &str) -> Scratch {
    let scratch = Scratch::with_clip(yuv420(64, 48, 8), frames);
    scratch.ruvvc(&format!("encode in.y4m -o in.266 --preset ultrafast {options}")).succeeds();
    scratch
}

impl Scratch {
    /// Runs FFmpeg, which must succeed. `None` if it is absent.
    #[track_caller]
    fn outside(&self, line: &str) -> Option<Outcome> {
        Some(run(&mut self.command(&shared::ffmpeg()?, &format!("-y -v error -threads 1 {line}"))).succeeds())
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
