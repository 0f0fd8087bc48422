//! Decoded pictures, as programs receive them.

use std::fmt;
use std::sync::Arc;

use ruvvc_common::picture::{Format, Plane, StoredPicture};
use ruvvc_common::syntax::{LightLevel, MasteringDisplay, Sps, Vui};
use ruvvc_kernels::Block;

use crate::front_end::PersistentSei;
use crate::side_outputs::{CodedBlock, SideOutputs};

/// How a picture's rows relate to time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scan {
    /// A frame, with no fields signalled.
    Progressive,
    /// A frame of two fields, of which the top one is shown first.
    TopFieldFirst,
    /// A frame of two fields, of which the bottom one is shown first.
    BottomFieldFirst,
    /// One field: the even rows of a frame.
    TopField,
    /// One field: the odd rows of a frame.
    BottomField,
}

/// A decoded picture, cropped. It shares its samples with the decoder, which reuses them once it is dropped.
#[derive(Clone)]
pub struct Picture {
    pub(crate) stored: Arc<StoredPicture>,
    pub(crate) sps: Arc<Sps>,
    /// Luma samples at the left, right, top and bottom.
    pub(crate) crop: [usize; 4],
    pub(crate) offset: u64,
    pub(crate) poc: i32,
    pub(crate) layer: u32,
    pub(crate) rate: Option<(u64, u64)>,
    pub(crate) scan: Scan,
    pub(crate) sei: PersistentSei,
    pub(crate) side_outputs: Option<Arc<SideOutputs>>,
}

impl Picture {
    /// The size after cropping, the chroma format and the bit depth. They can change within a stream.
    ///
    /// A side is odd where ruvvc's encoder was given an odd one. Subsampled planes round it up.
    pub fn format(&self) -> Format {
        let coded = self.stored.samples.format();
        let [left, right, top, bottom] = self.crop;
        Format { width: coded.width - left - right, height: coded.height - top - bottom, ..coded }
    }

    /// Plane 0 (Y), 1 (Cb) or 2 (Cr). One that the format lacks is empty.
    pub fn plane(&self, plane: usize) -> Plane<'_> {
        let format = self.format();
        let (width, height) = format.plane_size(plane);
        if width == 0 {
            return Plane::new(&[], 0, 0, 0);
        }
        let block = match self.side_outputs.as_ref().filter(|_| plane == 0).and_then(|side_outputs| side_outputs.luma())
        {
            Some(filtered) => Block::new(filtered, self.stored.samples.format().width),
            None => self.stored.samples.plane(plane).block(),
        };
        let [x, y] = format.chroma.subsampling(plane);
        Plane::new(&block.data[(self.crop[2] >> y) * block.stride + (self.crop[0] >> x)..], block.stride, width, height)
    }

    /// The picture order count. It rises in output order, and starts again with each coded video sequence.
    pub fn poc(&self) -> i32 {
        self.poc
    }

    /// The byte offset, in the stream, of its first slice. It tells which packet of a container it came from.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// The `nuh_layer_id` of its layer.
    pub fn layer(&self) -> u32 {
        self.layer
    }

    /// Pictures per second, as a numerator and a denominator in lowest terms, if the stream says. Where pictures are
    /// single fields, it counts fields.
    pub fn frame_rate(&self) -> Option<(u32, u32)> {
        let (numerator, denominator) = self.rate?;
        let mut divisor = numerator;
        let mut rest = denominator;
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        Some(((numerator / divisor).try_into().ok()?, (denominator / divisor).try_into().ok()?))
    }

    /// The width and height of a sample, if the stream says.
    pub fn aspect_ratio(&self) -> Option<(u32, u32)> {
        self.vui()?.aspect_ratio()
    }

    /// Whether samples span their whole range rather than the narrower one of video, if the stream says.
    pub fn full_range(&self) -> Option<bool> {
        self.colour().map(|vui| vui.vui_full_range_flag)
    }

    /// The colour primaries, transfer characteristics and matrix coefficients as ITU-T H.273 numbers them, if the
    /// stream says.
    pub fn colour_description(&self) -> Option<[u8; 3]> {
        let vui = self.colour()?;
        Some([vui.vui_colour_primaries, vui.vui_transfer_characteristics, vui.vui_matrix_coeffs].map(|code| code as u8))
    }

    /// Where 4:2:0 chroma samples lie, as ITU-T H.273 numbers it, if the stream says: 0 left, 1 centre, 2 top left,
    /// 3 top, 4 bottom left, 5 bottom.
    pub fn chroma_position(&self) -> Option<u8> {
        self.vui()?.chroma_location().map(|location| location as u8)
    }

    /// The display that the video was mastered on, if its coded video sequence says.
    pub fn mastering_display(&self) -> Option<MasteringDisplay> {
        self.sei.mastering_display
    }

    /// How bright the video gets, if its coded video sequence says.
    pub fn light_level(&self) -> Option<LightLevel> {
        self.sei.light_level
    }

    /// Whether the picture is a frame or a field, and the order of its fields.
    pub fn scan(&self) -> Scan {
        self.scan
    }

    /// Under `Settings::keep_blocks`, its coding units, and where its cropped corner lies among them.
    #[doc(hidden)]
    pub fn blocks(&self) -> (Vec<CodedBlock>, [usize; 2]) {
        (
            self.side_outputs.as_ref().map(|side_outputs| side_outputs.blocks()).unwrap_or_default(),
            [self.crop[0], self.crop[2]],
        )
    }

    fn vui(&self) -> Option<&Vui> {
        self.sps.sps_vui_parameters_present_flag.then_some(&self.sps.vui)
    }

    fn colour(&self) -> Option<&Vui> {
        self.vui().filter(|vui| vui.vui_colour_description_present_flag)
    }
}

impl fmt::Debug for Picture {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Picture");
        fields.field("poc", &self.poc).field("layer", &self.layer).field("format", &self.format());
        fields.finish_non_exhaustive()
    }
}
