//! The options for rate control, the HRD (VBV) and the level.

use ruvvc_encoder::{Config, HrdPoint, Interpolation, Tier};

use super::named;
use super::units::Bits;
use crate::options::one_of;

#[derive(clap::Args)]
#[command(next_help_heading = "Rate")]
#[command(group = clap::ArgGroup::new("channel").multiple(true))]
pub struct Rate {
    /// The mean bits per second to aim at, such as 800k or 2.5M, in place of --qp
    #[arg(long, value_name = "RATE", value_parser = Bits::parse, conflicts_with_all = ["qp", "lossless"])]
    bitrate: Option<Bits>,
    /// The VBV maximum rate: the bits per second of a channel on which the stream must play
    #[arg(long, value_name = "RATE", value_parser = Bits::parse, group = "channel")]
    maxrate: Option<Bits>,
    /// The VBV buffer (CPB) size, in bits [default: the encoder's choice]
    #[arg(long, value_name = "BITS", value_parser = Bits::parse, requires = "channel")]
    bufsize: Option<Bits>,
    /// Constant bit rate: exactly --bitrate, with filler data where need be
    #[arg(long, group = "channel", conflicts_with = "qp")]
    cbr: bool,
    /// A channel rate and a buffer size to signal. Up to 32; the stream also plays at any rate between them
    #[arg(long = "hrd-point", value_name = "RATE:BUFFER|auto", value_parser = parse_point)]
    #[arg(help_heading = "Buffer model", hide_short_help = true)]
    points: Vec<Point>,
    /// The rule for rates between points: default, linear, fixed, scaled, or poly with an optional :DEGREE
    #[arg(long, value_name = "RULE", default_value = "default", value_parser = parse_rule)]
    #[arg(help_heading = "Buffer model", hide_short_help = true)]
    hrd_interp: Interpolation,
    /// In how many steps the encoder checks each interval between points
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..=1000))]
    #[arg(help_heading = "Buffer model", hide_short_help = true)]
    hrd_steps: u32,
    /// The level, such as 4.1 [default: the lowest that holds the size, the frame rate and the rates]
    #[arg(long, value_parser = parse_level, help_heading = "Buffer model", hide_short_help = true)]
    level: Option<(u8, u8)>,
    /// The level's tier [default: main, if that holds the rates]
    #[arg(long, value_parser = one_of(&[("main", Tier::Main), ("high", Tier::High)]))]
    #[arg(help_heading = "Buffer model", hide_short_help = true)]
    tier: Option<Tier>,
}

/// An HRD point as the user wrote it.
#[derive(Clone, Copy)]
struct Point {
    rate: Bits,
    buffer: Option<Bits>,
}

fn parse_point(text: &str) -> Result<Point, String> {
    let (rate, buffer) = text.split_once(':').ok_or("expected a rate and a buffer, as in 2M:1500k or 2M:auto")?;
    Ok(Point { rate: Bits::parse(rate)?, buffer: (buffer != "auto").then(|| Bits::parse(buffer)).transpose()? })
}

fn parse_rule(text: &str) -> Result<Interpolation, &'static str> {
    use Interpolation::{Default, Fixed, Linear, Polynomial, Scaled};
    let plain = named(&[Default, Linear, Fixed, Scaled, Polynomial(3)].map(|rule| (rule.name(), rule)), text);
    let degree = text.strip_prefix("poly:").and_then(|degree| degree.parse().ok());
    let degree = degree.filter(|degree| (1..=Interpolation::MAX_DEGREE).contains(degree));
    plain.or(degree.map(Polynomial)).ok_or("expected default, linear, fixed, scaled, poly, or poly:1 to poly:8")
}

fn parse_level(text: &str) -> Result<(u8, u8), &'static str> {
    let (major, minor) = text.split_once('.').unwrap_or((text, "0"));
    major.parse().ok().zip(minor.parse().ok()).ok_or("expected a level such as 4 or 5.1")
}

impl Rate {
    /// The point that `--maxrate` and `--bufsize` give. Under `--cbr`, `--bitrate` can stand for `--maxrate`.
    fn vbv_point(&self) -> Option<Point> {
        let is_bitrate_the_maximum = self.cbr && (self.points.is_empty() || self.bufsize.is_some());
        let rate = self.maxrate.or(self.bitrate.filter(|_| is_bitrate_the_maximum))?;
        Some(Point { rate, buffer: self.bufsize })
    }

    pub fn unit_hints(&self, config: &Config) -> Vec<String> {
        let buffer_hint = |point: Point, option| point.buffer?.buffer_hint(option, point.rate, config);
        let mut hints = vec![
            self.bitrate.and_then(|rate| rate.rate_hint("--bitrate", config)),
            self.maxrate.and_then(|rate| rate.rate_hint("--maxrate", config)),
            self.vbv_point().and_then(|point| buffer_hint(point, "--bufsize")),
        ];
        for &point in &self.points {
            hints.push(point.rate.rate_hint("--hrd-point's rate", config));
            hints.push(buffer_hint(point, "--hrd-point's buffer"));
        }
        hints.into_iter().flatten().collect()
    }

    pub fn warning(&self) -> Option<String> {
        let lacks_rate = self.bufsize.is_some() && self.vbv_point().is_none();
        lacks_rate.then(|| "--bufsize has no effect: --hrd-point gives the buffer".into())
    }

    pub fn apply(&self, rate: &mut ruvvc_encoder::Rate) {
        let in_bits = |point: Point| HrdPoint { rate: point.rate.value, buffer: point.buffer.map(|bits| bits.value) };
        rate.points = self.points.iter().copied().chain(self.vbv_point()).map(in_bits).collect();
        let constant_rate = rate.points.first().filter(|_| self.cbr).map(|point| point.rate);
        rate.bitrate = self.bitrate.map(|bits| bits.value).or(constant_rate);
        rate.is_constant = self.cbr;
        rate.interpolation = self.hrd_interp;
        rate.steps = self.hrd_steps;
        rate.level = self.level;
        rate.tier = self.tier;
    }
}
