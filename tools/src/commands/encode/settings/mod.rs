//! The options of `encode` that decide how pictures are coded.

mod chroma_qp;
mod colour;
mod given;
mod keys;
mod lists;
mod rate;
mod reshaping;
mod slices;
mod units;

use ruvvc_encoder::{Config, FieldOrder, Gop, Preset, Tool, Tune};

use crate::formats::y4m::{self, Header};
use crate::options::{GOPS, PRESETS, Shared, Switches, TUNES, one_of};

const ON_OFF: &[(&str, bool)] = &[("on", true), ("off", false)];

#[derive(clap::Args)]
pub struct Settings {
    #[command(flatten)]
    given: given::Given,
    /// The trade between speed and bits
    #[arg(long, default_value = "medium", value_parser = one_of(PRESETS))]
    preset: Preset,
    /// The base quantiser, from 0 to 63: lower is better and larger
    #[arg(long, value_name = "N", default_value_t = 32, value_parser = clap::value_parser!(i32).range(0..=63))]
    qp: i32,
    /// Keep every sample exactly
    #[arg(long, conflicts_with = "qp")]
    lossless: bool,
    /// The measure of quality to optimise
    #[arg(long, default_value = "visual", value_parser = one_of(TUNES))]
    tune: Tune,
    /// The GOP structure: the coding order of pictures, and their references
    #[arg(long, default_value = "random-access", value_parser = one_of(GOPS))]
    gop: Gop,
    /// The bit depth of the stream, from that of the input to 16 [default: the least of 10, 12 and 16 that holds it]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(8..=16))]
    #[arg(help_heading = "Format", hide_short_help = true)]
    bit_depth: Option<u32>,
    /// Put each picture's MD5 in the stream, for `decode --verify`
    #[arg(long, help_heading = "Checking", hide_short_help = true)]
    hash: bool,
    #[command(flatten)]
    rate: Box<rate::Rate>,
    #[command(flatten)]
    keys: Box<keys::Keys>,
    #[command(flatten)]
    colour: Box<colour::Colour>,
    #[command(flatten)]
    lists: Box<lists::Lists>,
    #[command(flatten)]
    slices: Box<slices::Slices>,
    #[command(flatten)]
    reshaping: Box<reshaping::Reshaping>,
    #[command(flatten)]
    chroma_qp: Box<chroma_qp::ChromaQp>,
    #[command(flatten)]
    switches: Switches,
}

/// The value that a table has for a name.
fn named<T: Copy>(table: &[(&str, T)], name: &str) -> Option<T> {
    table.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
}

impl Settings {
    pub fn config(&self, header: Header, shared: Shared) -> Config {
        let mut config = Config::new(header.format);
        config.frame_rate = header.frame_rate.unwrap_or(Header::USUAL_FRAME_RATE);
        config.aspect_ratio = header.aspect_ratio;
        config.full_range = header.full_range == Some(true);
        config.chroma_position = header.chroma_position;
        config.colour_description = header.colour_description;
        config.field_order = match header.field_order {
            y4m::FieldOrder::TopFirst => Some(FieldOrder::TopFirst),
            y4m::FieldOrder::BottomFirst => Some(FieldOrder::BottomFirst),
            _ => None,
        };
        config.preset = self.preset;
        config.qp = self.qp;
        config.tune = self.tune;
        config.gop = self.gop;
        config.bit_depth = self.bit_depth;
        config.lossless = self.lossless;
        config.hash = self.hash;
        config.threads = shared.threads();
        config.cpu = shared.cpu();
        config.given_options = self.given.0.clone();
        config.tools = self.switches.tools.clone();
        config.tools.extend(self.chroma_qp.joint_cbcr.map(|is_on| (Tool::JointCbCr, is_on)));
        self.rate.apply(&mut config.rate);
        self.keys.apply(&mut config);
        self.colour.apply(&mut config);
        self.lists.apply(&mut config.lists);
        self.slices.apply(&mut config.slices);
        self.reshaping.apply(&mut config.reshaping);
        self.chroma_qp.apply(&mut config.chroma_qp);
        config
    }

    /// A line for each rate or buffer size that was probably meant in kbit.
    pub fn unit_hints(&self, config: &Config) -> Vec<String> {
        self.rate.unit_hints(config)
    }

    /// The warning about an option that has no effect and leaves no trace in the [`Config`].
    pub fn warning(&self) -> Option<String> {
        self.rate.warning()
    }
}
