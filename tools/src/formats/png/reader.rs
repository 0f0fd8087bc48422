//! Reads PNG images as frames of one format.

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use image::codecs::png::PngDecoder;
use image::{ColorType, DynamicImage, ImageDecoder, Limits};
use ruvvc_encoder::{ChromaFormat, ChromaPosition, Config, Format, Frame};

use super::colour::BT709_MATRIX;
use super::{ColourSpace, IDENTITY_MATRIX};
use crate::formats::y4m::Header;
use crate::report::console::name;

/// BT.709's primaries and the transfer characteristics of sRGB, which is what an image is taken to hold.
const SRGB: [u8; 2] = [1, 13];

pub struct Reader {
    paths: std::vec::IntoIter<PathBuf>,
    header: Header,
    colour_space: ColourSpace,
    /// The colour type of the first image, if the format was chosen to fit it.
    fitted: Option<ColorType>,
    is_lossless: bool,
    frame: Option<Frame>,
    has_transparency: bool,
}

fn open(path: &Path) -> Result<PngDecoder<BufReader<File>>> {
    let file = File::open(path).with_context(|| format!("cannot open {}", name(path)))?;
    PngDecoder::with_limits(BufReader::new(file), Limits::default()).map_err(|error| invalid(path, error))
}

fn invalid(path: &Path, error: image::ImageError) -> anyhow::Error {
    anyhow::anyhow!("{} is not a whole PNG image: {error}", name(path))
}

fn depth(kind: ColorType) -> u32 {
    (kind.bits_per_pixel() / u16::from(kind.channel_count())).into()
}

/// The format for images that were given none: their own in lossless coding, or else one that all players take.
fn default_format(own: Format, config: &Config) -> Header {
    let (is_grey, is_lossless) = (own.chroma == ChromaFormat::Monochrome, config.lossless);
    let chroma = if is_grey || is_lossless { own.chroma } else { ChromaFormat::Yuv420 };
    let bit_depth = config.bit_depth.unwrap_or(if is_lossless { own.bit_depth } else { 10 });
    let colour_description = (chroma == ChromaFormat::Yuv444).then_some([SRGB[0], SRGB[1], IDENTITY_MATRIX]);
    Header { colour_description, ..Header::new(Format { chroma, bit_depth, ..own }) }
}

impl Reader {
    /// `paths` is not empty. `configure` tells how a header would be coded, and the conversion follows that.
    pub fn new(paths: Vec<PathBuf>, wanted: Option<Header>, configure: impl Fn(Header) -> Config) -> Result<Self> {
        let first = open(&paths[0])?;
        let (width, height) = first.dimensions();
        let kind = first.color_type();
        let chroma = if kind.has_color() { ChromaFormat::Yuv444 } else { ChromaFormat::Monochrome };
        let own = Format { width: width as usize, height: height as usize, chroma, bit_depth: depth(kind) };
        Header::new(own).check_size().with_context(|| name(&paths[0]))?;

        let mut header = wanted.unwrap_or_else(|| default_format(own, &configure(Header::new(own))));
        (header.format.width, header.format.height) = (own.width, own.height);
        let matrix = header.colour_description.map_or(BT709_MATRIX, |codes| codes[2]);
        header.colour_description = Some([SRGB[0], SRGB[1], matrix]);
        if matrix == IDENTITY_MATRIX || header.format.chroma == ChromaFormat::Monochrome {
            header.full_range = Some(true);
        } else if header.format.chroma == ChromaFormat::Yuv420 {
            header.chroma_position.get_or_insert(ChromaPosition::Left);
        }
        let config = configure(header);
        let matrix = config.colour_description.map(|codes| codes[2]);
        let position = config.chroma_position.map(|position| position as u8);
        let colour_space = ColourSpace::new(header.format, matrix, config.full_range, position)?;
        let fitted = wanted.is_none().then_some(kind);
        let is_lossless = config.lossless;
        Ok(Self {
            paths: paths.into_iter(),
            header,
            colour_space,
            fitted,
            is_lossless,
            frame: None,
            has_transparency: false,
        })
    }

    pub fn header(&self) -> Header {
        self.header
    }

    pub fn skip(&mut self, count: u64) {
        self.paths.by_ref().take(count.try_into().unwrap_or(usize::MAX)).for_each(drop);
    }

    pub fn next_frame(&mut self) -> Result<Option<&Frame>> {
        let Some(path) = self.paths.next() else { return Ok(None) };
        let decoder = open(&path)?;
        let format = self.header.format;
        let (width, height) = decoder.dimensions();
        let kind = decoder.color_type();
        let name = name(&path);
        let is_alike = (width as usize, height as usize) == (format.width, format.height);
        ensure!(is_alike, "{name} is {width}x{height}, but the first image is {}x{}", format.width, format.height);
        if let Some(first) = self.fitted {
            ensure!(
                first.has_color() || !kind.has_color(),
                "{name} has colour, but the first image is grey: give --format"
            );
            ensure!(
                !self.is_lossless || depth(kind) <= depth(first),
                "{name} has 16 bits, but the first image has 8: give --format"
            );
        }
        ensure!(!decoder.is_apng().unwrap_or(false), "{name} is an animation: convert it with FFmpeg");
        let image = DynamicImage::from_decoder(decoder).map_err(|error| invalid(&path, error))?.into_rgba16();
        self.has_transparency |= image.pixels().any(|pixel| pixel[3] != u16::MAX);
        let pixels = image.pixels().map(|pixel| [pixel[0], pixel[1], pixel[2]]);
        Ok(Some(self.frame.insert(self.colour_space.to_frame(pixels, format))))
    }

    /// What the conversion has done.
    pub fn describe(&self) -> String {
        let Format { chroma, bit_depth, .. } = self.header.format;
        let loss = if self.has_transparency { ", without the transparency" } else { "" };
        format!("read as {bit_depth}-bit {chroma}, {}{loss}", self.colour_space)
    }
}
