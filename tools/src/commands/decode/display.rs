//! How a decoded picture is to be shown: what its stream says, joined with what its container says.

use ruvvc_decoder::{Format, Picture, Scan};
use ruvvc_encoder::ChromaPosition;

use crate::formats::container::Metadata;
use crate::formats::y4m::{FieldOrder, Header, UNSPECIFIED};

/// As in FFmpeg, the container decides the frame rate and the aspect ratio, and the stream the colours.
pub struct Display {
    frame_rate: Option<(u32, u32)>,
    aspect_ratio: Option<(u32, u32)>,
    field_order: FieldOrder,
    pub is_full_range: bool,
    /// As ITU-T H.273 numbers it.
    pub chroma_location: Option<u8>,
    pub colour_description: Option<[u8; 3]>,
}

impl Display {
    pub fn new(picture: &Picture, container: &Metadata, prefers_stream_rate: bool) -> Self {
        let orientation = container.orientation;
        let aspect_ratio = container.aspect_ratio.or(picture.aspect_ratio());
        let own_colours = picture.colour_description().filter(|&codes| codes != [UNSPECIFIED; 3]);
        let is_top_first = match picture.scan() {
            Scan::TopField | Scan::TopFieldFirst => Some(true),
            Scan::BottomField | Scan::BottomFieldFirst => Some(false),
            _ => None,
        };
        Self {
            frame_rate: frame_rate(picture, container, prefers_stream_rate),
            aspect_ratio: aspect_ratio.map(|ratio| orientation.size(ratio)),
            field_order: match is_top_first.filter(|_| !orientation.transposes) {
                Some(is_top_first) if is_top_first != orientation.flips[1] => FieldOrder::TopFirst,
                Some(_) => FieldOrder::BottomFirst,
                None => FieldOrder::Progressive,
            },
            // The standard infers the limited range.
            is_full_range: picture.full_range().or(container.full_range) == Some(true),
            chroma_location: picture.chroma_position().and_then(|code| orientation.chroma_location(code)),
            colour_description: own_colours.or(container.colour_description),
        }
    }

    pub fn y4m_header(&self, format: Format) -> Header {
        let positions = [ChromaPosition::Left, ChromaPosition::Center, ChromaPosition::TopLeft];
        Header {
            format,
            frame_rate: self.frame_rate,
            aspect_ratio: self.aspect_ratio,
            field_order: self.field_order,
            full_range: Some(self.is_full_range),
            chroma_position: self.chroma_location.and_then(|code| positions.get(usize::from(code)).copied()),
            colour_description: self.colour_description,
        }
    }
}

fn frame_rate(picture: &Picture, container: &Metadata, prefers_stream_rate: bool) -> Option<(u32, u32)> {
    // An MP4 sample may hold one field or both.
    let is_field = matches!(picture.scan(), Scan::TopField | Scan::BottomField);
    let (pictures, seconds) = match container.timing {
        Some(timing) if !prefers_stream_rate && !is_field => timing.choose_rate(picture.frame_rate()),
        _ => picture.frame_rate().or(container.frame_rate())?,
    };
    Some(match is_field {
        true if pictures % 2 == 0 => (pictures / 2, seconds),
        true => (pictures, seconds.saturating_mul(2)),
        false => (pictures, seconds),
    })
}
