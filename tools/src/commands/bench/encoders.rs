//! The encoders that `bench` can run, and their command lines.

use std::path::Path;
use std::process::Command;

use anyhow::Result;
use ruvvc_encoder::{Config, Gop, Tool, Tune};

use super::clip::Clip;
use super::{Options, ffmpeg};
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

/// What a peer is set up for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum PeerTune {
    Psnr,
    /// The peer's own choice, which is for viewers.
    Default,
    /// PSNR, with no reordering or look-ahead.
    Live,
}

const PEER_TUNES: &[(&str, PeerTune)] =
    &[("psnr", PeerTune::Psnr), ("default", PeerTune::Default), ("live", PeerTune::Live)];

/// An encoder at one of its presets.
pub struct Candidate<'a> {
    codec: Codec,
    preset: String,
    /// The tune that was asked for by name.
    peer_tune: Option<PeerTune>,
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
            peer_tune: None,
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

    /// Reads `PEER:PRESET`, `PEER:PRESET:TUNE`, or a preset of ruvvc alone.
    pub fn parse(text: &str, options: &'a Options, shared: Shared) -> Option<Self> {
        let (name, preset) = text.split_once(':').unwrap_or(("ruvvc", text));
        let codec = CODECS.iter().find(|entry| entry.0.eq_ignore_ascii_case(name))?.1;
        let (preset, peer_tune) = match preset.split_once(':') {
            Some((preset, tune)) => (preset, Some(PEER_TUNES.iter().find(|entry| entry.0 == tune)?.1)),
            None => (preset, None),
        };
        let is_known = match (codec, peer_tune) {
            (Codec::Ruvvc, Some(_)) | (Codec::Vvenc, Some(PeerTune::Live)) => false,
            (Codec::Ruvvc, None) => PRESETS.iter().any(|entry| entry.0 == preset),
            _ => !preset.is_empty(),
        };
        is_known.then(|| Self { codec, preset: preset.to_owned(), peer_tune, switches: Vec::new(), options, shared })
    }

    pub fn is_peer(&self) -> bool {
        self.codec != Codec::Ruvvc
    }

    /// The name in tables and saved results. It mentions any setting that is not the benchmark's usual one.
    pub fn name(&self) -> String {
        let Options { tune, gop, keyint, .. } = *self.options;
        let keyint = keyint.map(|keyint| format!("keyint={keyint}"));
        let switches: Vec<_> = self.switches.iter().copied().map(format_switch).collect();
        let mut parts = vec![name_in(CODECS, self.codec), &self.preset];
        parts.extend(self.peer_tune.map(|tune| name_in(PEER_TUNES, tune)));
        if self.codec == Codec::Ruvvc {
            parts.extend((gop != Gop::RandomAccess).then(|| name_in(GOPS, gop)));
            parts.extend((tune != Tune::Psnr).then(|| name_in(TUNES, tune)));
            parts.extend(keyint.iter().chain(&switches).map(String::as_str));
        }
        parts.join(":")
    }

    /// The keyframe interval that ruvvc has on a clip, and that the peers are given.
    pub fn keyint(&self, clip: &Clip) -> u32 {
        let mut config = Config::new(clip.format);
        config.frame_rate = clip.frame_rate;
        config.keyint = self.options.keyint;
        if self.options.gop == Gop::Intra { 1 } else { config.key_distance() }
    }

    /// The encoder's options for a clip at `QPS[point]`, without the files.
    pub fn settings(&self, clip: &Clip, point: usize) -> Vec<String> {
        let qp = QPS[point];
        let frames = clip.frames;
        let threads = self.shared.threads();
        let keyint = self.keyint(clip);
        let peer_tune = self.peer_tune.unwrap_or(PeerTune::Psnr);
        let is_for_psnr = peer_tune != PeerTune::Default;
        let is_live = peer_tune == PeerTune::Live;
        let peer = |codec: String| format!("-threads {threads} -frames:v {frames} -c:v {codec} -preset");
        let line = match self.codec {
            Codec::Ruvvc => {
                let tune = name_in(TUNES, self.options.tune);
                let gop = name_in(GOPS, self.options.gop);
                let keyint = self.options.keyint.map_or(String::new(), |keyint| format!("--keyint {keyint}"));
                format!("--quiet --qp {qp} --frames {frames} --tune {tune} --gop {gop} {keyint} --preset")
            }
            Codec::X265 => {
                let crf = qp - X265_CRF_OFFSET;
                let tune = if is_for_psnr { "-tune psnr" } else { "" };
                let live = if is_live { ":bframes=0:rc-lookahead=0:scenecut=0:cutree=0:frame-threads=1" } else { "" };
                let parameters = format!("crf={crf}:keyint={keyint}:min-keyint={keyint}:pools={threads}{live}");
                peer(format!("libx265 {tune} -x265-params {parameters}:info=0:log-level=error"))
            }
            Codec::SvtAv1 => {
                let crf = SVT_AV1_CRFS[point];
                let tune = if is_for_psnr { "tune=1:" } else { "" };
                let live = if is_live { ":pred-struct=1" } else { "" };
                peer(format!("libsvtav1 -crf {crf} -svtav1-params {tune}keyint={keyint}:lp={threads}{live}"))
            }
            Codec::Vvenc => {
                let qpa = u8::from(!is_for_psnr);
                // Without `poc0idr`, VVenC's keyframes come one frame before those of the others.
                peer(format!("libvvenc -qp {qp} -qpa {qpa} -vvenc-params intraperiod={keyint}:poc0idr=1"))
            }
        };
        let switches = self.switches.iter().map(|&switch| format!("--tool={}", format_switch(switch)));
        line.split_whitespace().chain([self.preset.as_str()]).map(str::to_owned).chain(switches).collect()
    }

    /// Encodes a clip at `QPS[point]`.
    pub fn encode(&self, clip: &Clip, point: usize, stream: &Path) -> Result<Command> {
        if self.codec == Codec::Ruvvc {
            let mut command = process::ruvvc("encode", clip.path, self.shared)?;
            command.args(self.settings(clip, point)).arg("-o").arg(stream);
            return Ok(command);
        }
        let mut command = ffmpeg::command(&self.options.ffmpeg, &["-f", "yuv4mpegpipe"], clip.path);
        command.args(self.settings(clip, point)).args(["-f", self.ffmpeg_format()]).arg(ffmpeg::file(stream));
        // SVT-AV1 logs on its own, whatever the level of FFmpeg.
        command.env("SVT_LOG", "1");
        Ok(command)
    }

    /// Decodes a stream to Y4M on standard output.
    pub fn decode(&self, stream: &Path) -> Result<Command> {
        if self.codec == Codec::Ruvvc {
            return process::decode_to_pipe(stream, self.shared);
        }
        let mut command = ffmpeg::command(&self.options.ffmpeg, &["-f", self.ffmpeg_format()], stream);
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
