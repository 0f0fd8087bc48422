//! The options of `encode` that decide how pictures are coded.

use ruvvc_encoder::{Config, Gop, Preset, Tune};

use crate::options::{GOPS, PRESETS, Shared, Switches, TUNES, one_of};
use crate::y4m::Header;

#[derive(clap::Args)]
pub struct Settings {
    /// The trade between speed and bits
    #[arg(long, default_value = "medium", value_parser = one_of(PRESETS))]
    preset: Preset,
    /// The base quantiser, from 0 to 63: lower is better and larger
    #[arg(long, value_name = "N", default_value_t = 32, value_parser = clap::value_parser!(i32).range(0..=63))]
    qp: i32,
    /// What decisions aim at
    #[arg(long, default_value = "visual", value_parser = one_of(TUNES))]
    tune: Tune,
    /// The order of pictures and their references
    #[arg(long, default_value = "random-access", value_parser = one_of(GOPS))]
    gop: Gop,
    /// The exact distance between key pictures, in frames or seconds (2s) [default: about a second, at least 64]
    #[arg(long, value_name = "N", value_parser = parse_keyint)]
    keyint: Option<Keyint>,
    /// The bit depth of the stream, at least that of the input [default: 10]
    #[arg(long, value_name = "N", value_parser = one_of(&[("8", 8u32), ("10", 10)]))]
    #[arg(help_heading = "Format", hide_short_help = true)]
    bit_depth: Option<u32>,
    /// Put each picture's MD5 in the stream, for `decode --verify`
    #[arg(long, help_heading = "Checking", hide_short_help = true)]
    hash: bool,
    #[command(flatten)]
    switches: Switches,
}

#[derive(Clone, Copy)]
enum Keyint {
    Frames(u32),
    Seconds(f64),
}

fn parse_keyint(text: &str) -> Result<Keyint, &'static str> {
    let keyint = match text.strip_suffix('s') {
        Some(seconds) => seconds.parse().ok().filter(|&s: &f64| s > 0.0 && s.is_finite()).map(Keyint::Seconds),
        None => text.parse().ok().filter(|&frames| frames > 0).map(Keyint::Frames),
    };
    keyint.ok_or("expected a number of frames above 0, or of seconds, as in 2s")
}

impl Settings {
    pub fn config(&self, header: Header, shared: Shared) -> Config {
        let mut config = Config::new(header.format);
        config.frame_rate = header.frame_rate.unwrap_or(Header::USUAL_FRAME_RATE);
        config.aspect_ratio = header.aspect_ratio;
        config.full_range = header.full_range == Some(true);
        config.chroma_position = header.chroma_position;
        (config.preset, config.qp, config.tune, config.gop) = (self.preset, self.qp, self.tune, self.gop);
        config.tools = self.switches.tools.clone();
        config.keyint = self.keyint.map(|keyint| match keyint {
            Keyint::Frames(frames) => frames,
            Keyint::Seconds(seconds) => (seconds * config.frames_per_second()).round().max(1.0) as u32,
        });
        (config.bit_depth, config.hash) = (self.bit_depth, self.hash);
        (config.threads, config.cpu) = (shared.threads(), shared.cpu());
        config
    }
}
