//! The options for keyframes and the GOP.

use ruvvc_encoder::{Config, Refresh};

use crate::options::one_of;

#[derive(clap::Args)]
#[command(next_help_heading = "Keyframes")]
pub struct Keys {
    /// The exact keyframe interval, in frames or seconds (2s) [default: about a second, at least 64]
    #[arg(long, value_name = "N", value_parser = parse_keyint)]
    keyint: Option<Span>,
    /// Further IDR pictures, in frames or seconds from the first frame that is encoded, as in 0,48,2.5s
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = parse_span, hide_short_help = true)]
    force_keyframes: Vec<Span>,
    /// Make every keyframe an IDR picture, which nothing predicts across
    #[arg(long, hide_short_help = true)]
    closed_gop: bool,
    /// Make later keyframes CRA pictures, for fewer bits [default, except in MP4]
    #[arg(long, conflicts_with = "closed_gop", hide_short_help = true)]
    open_gop: bool,
    /// The GOP size of random access: how many pictures form one hierarchy of B pictures
    #[arg(long, value_name = "N", default_value = "32", hide_short_help = true)]
    #[arg(value_parser = one_of(&[("1", 1u32), ("2", 2), ("4", 4), ("8", 8), ("16", 16), ("32", 32)]))]
    gop_size: u32,
    /// With gdr (gradual decoding refresh), low delay spreads each keyframe's intra blocks over several pictures
    #[arg(long, default_value = "intra", hide_short_help = true)]
    #[arg(value_parser = one_of(&[("intra", Refresh::Intra), ("gdr", Refresh::Gradual)]))]
    refresh: Refresh,
}

/// A position or an interval in the clip.
#[derive(Clone, Copy)]
enum Span {
    Frames(u64),
    Seconds(f64),
}

fn parse_span(text: &str) -> Result<Span, &'static str> {
    let span = match text.strip_suffix('s') {
        Some(seconds) => seconds.parse().ok().filter(|&s: &f64| s >= 0.0 && s.is_finite()).map(Span::Seconds),
        None => text.parse().ok().map(Span::Frames),
    };
    span.ok_or("expected a number of frames, or of seconds, as in 2s")
}

fn parse_keyint(text: &str) -> Result<Span, &'static str> {
    let is_positive = |span: &Span| !matches!(span, Span::Frames(0) | Span::Seconds(0.0));
    parse_span(text).ok().filter(is_positive).ok_or("expected a number of frames above 0, or of seconds, as in 2s")
}

impl Keys {
    pub fn apply(&self, config: &mut Config) {
        let rate = config.frames_per_second();
        let frames = |span: &Span| match *span {
            Span::Frames(frames) => frames,
            Span::Seconds(seconds) => (seconds * rate).round() as u64,
        };
        config.keyint = self.keyint.as_ref().map(|span| frames(span).clamp(1, u32::MAX.into()) as u32);
        config.forced_keys = self.force_keyframes.iter().map(frames).collect();
        config.closed_gop = self.closed_gop;
        config.group_size = self.gop_size;
        config.refresh = self.refresh;
    }
}
