//! The encoders that `bench` can run, and their command lines.

use std::path::Path;
use std::process::Command;

use anyhow::Result;
use ruvvc_encoder::{Gop, Tool, Tune};

use super::Options;
use crate::options::{GOPS, PRESETS, Shared, Switch, TUNES, format_switch, name_in};
use crate::os::process;

/// The QPs of the four points of an RD curve.
pub const QPS: [u32; 4] = [27, 32, 37, 42];
/// SVT-AV1's CRFs of about the same quality as [`QPS`].
const SVT_AV1_CRFS: [u32; 4] = [30, 41, 52, 61];
/// x265 reaches about the same quality at a CRF this far below the QP.
const X265_CRF_OFFSET: u32 = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Codec {
    Ruvvc,
    X265,
    SvtAv1,
    Vvenc,
}

const CODECS: &[(&str, Codec)] =
    &[("ruvvc", Codec::Ruvvc), ("x265", Codec::X265), ("svt-av1", Codec::SvtAv1), ("vvenc", Codec::Vvenc)];

/// An encoder at one of its presets.
pub struct Candidate<'a> {
    codec: Codec,
    preset: String,
    switches: Vec<Switch>,
    options: &'a Options,
    shared: Shared,
}

impl<'a> Candidate<'a> {
    /// ruvvc with the preset and the tools that are being measured.
    pub fn tested(options: &'a Options, shared: Shared) -> Self {
        Self {
            codec: Codec::Ruvvc,
            preset: name_in(PRESETS, options.preset).to_owned(),
            switches: options.switches.tools.clone(),
            options,
            shared,
        }
    }

    /// The tested encoder without each of the tools that it has on.
    pub fn ablated(options: &'a Options, shared: Shared) -> impl Iterator<Item = (Tool, Self)> {
        let switched =
            |tool: Tool| options.switches.tools.iter().rfind(|switch| switch.0 == tool).map(|switch| switch.1);
        Tool::ALL.iter().filter(move |&&tool| switched(tool).unwrap_or(tool.is_in(options.preset))).map(move |&tool| {
            let mut candidate = Self::tested(options, shared);
            candidate.switches.push((tool, false));
            (tool, candidate)
        })
    }

    /// Reads `PEER:PRESET`, or a preset of ruvvc alone.
    pub fn parse(text: &str, options: &'a Options, shared: Shared) -> Option<Self> {
        let (name, preset) = text.split_once(':').unwrap_or(("ruvvc", text));
        let codec = CODECS.iter().find(|entry| entry.0.eq_ignore_ascii_case(name))?.1;
        let is_known = match codec {
            Codec::Ruvvc => PRESETS.iter().any(|entry| entry.0 == preset),
            _ => !preset.is_empty(),
        };
        is_known.then(|| Self { codec, preset: preset.to_owned(), switches: Vec::new(), options, shared })
    }

    /// The name in tables and saved results. It mentions any setting that is not the benchmark's usual one.
    pub fn name(&self) -> String {
        let Options { tune, gop, keyint, .. } = *self.options;
        let keyint = keyint.map(|keyint| format!("keyint={keyint}"));
        let switches: Vec<_> = self.switches.iter().copied().map(format_switch).collect();
        let mut parts = vec![name_in(CODECS, self.codec), &self.preset];
        if self.codec == Codec::Ruvvc {
            parts.extend((gop != Gop::RandomAccess).then(|| name_in(GOPS, gop)));
            parts.extend((tune != Tune::Psnr).then(|| name_in(TUNES, tune)));
            parts.extend(keyint.iter().chain(&switches).map(String::as_str));
        }
        parts.join(":")
    }

    /// Encodes the first `frames` of a clip at `QPS[point]`.
    pub fn encode(&self, clip: &Path, frames: u64, point: usize, stream: &Path) -> Result<Command> {
        let qp = QPS[point];
        let threads = self.shared.threads();
        let Options { tune, gop, .. } = *self.options;
        let settings = match self.codec {
            Codec::Ruvvc => {
                let tune = name_in(TUNES, tune);
                let gop = name_in(GOPS, gop);
                let settings = format!("--quiet --qp {qp} --frames {frames} --tune {tune} --gop {gop} --preset");
                let mut command = process::ruvvc("encode", clip, self.shared)?;
                command.args(settings.split(' ')).args([&self.preset, "-o"]).arg(stream);
                command.args(self.options.keyint.map(|keyint| format!("--keyint={keyint}")));
                command.args(self.switches.iter().map(|&switch| format!("--tool={}", format_switch(switch))));
                return Ok(command);
            }
            Codec::X265 => {
                format!(
                    "libx265 -tune psnr -x265-params crf={}:pools={threads}:info=0:log-level=error",
                    qp - X265_CRF_OFFSET
                )
            }
            Codec::SvtAv1 => format!("libsvtav1 -crf {} -svtav1-params tune=1:lp={threads}", SVT_AV1_CRFS[point]),
            Codec::Vvenc => format!("libvvenc -qp {qp} -qpa 0"),
        };
        let mut command = process::ffmpeg(&self.options.ffmpeg, &["-f", "yuv4mpegpipe"], clip);
        command.args(format!("-threads {threads} -frames:v {frames} -c:v {settings} -preset").split(' '));
        command.args([&self.preset, "-f", self.ffmpeg_format()]).arg(process::ffmpeg_file(stream));
        // SVT-AV1 logs on its own, whatever the level of FFmpeg.
        command.env("SVT_LOG", "1");
        Ok(command)
    }

    /// Decodes a stream to Y4M on standard output.
    pub fn decode(&self, stream: &Path) -> Result<Command> {
        if self.codec == Codec::Ruvvc {
            let mut command = process::ruvvc("decode", stream, self.shared)?;
            command.args(["--quiet", "--strict", "-o", "-"]);
            return Ok(command);
        }
        let mut command = process::ffmpeg(&self.options.ffmpeg, &["-f", self.ffmpeg_format()], stream);
        command.args("-fps_mode passthrough -strict -1 -f yuv4mpegpipe -".split(' '));
        Ok(command)
    }

    fn ffmpeg_format(&self) -> &'static str {
        match self.codec {
            Codec::X265 => "hevc",
            Codec::SvtAv1 => "obu",
            Codec::Ruvvc | Codec::Vvenc => "vvc",
        }
    }
}
