//! The SEI messages that describe the light of high-dynamic-range video.

use super::coder::{Coder, Result};

/// The display that the video was mastered on (SMPTE ST 2086).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MasteringDisplay {
    /// The x and y of green, blue and red, in units of 0.00002.
    pub primaries: [[u16; 2]; 3],
    /// The x and y of the white point, in units of 0.00002.
    pub white_point: [u16; 2],
    /// The highest luminance, in units of 0.0001 cd/m².
    pub max_luminance: u32,
    /// The lowest luminance, in units of 0.0001 cd/m².
    pub min_luminance: u32,
}

/// How bright the video gets, in cd/m².
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LightLevel {
    /// MaxCLL: the brightest sample.
    pub max_content: u16,
    /// MaxFALL: the brightest mean of a picture.
    pub max_average: u16,
}

/// An SEI payload that needs no context. It is a trait so that its methods stay out of the libraries' interfaces.
pub trait Payload: Default {
    const PAYLOAD_TYPE: usize;

    fn code(&mut self, c: &mut impl Coder) -> Result;

    fn read(payload: &[u8]) -> Result<Self> {
        super::coder::read_with(payload, |message: &mut Self, c| message.code(c))
    }

    fn write(&mut self) -> Result<Vec<u8>> {
        super::coder::write_with(|c| self.code(c))
    }
}

fn code_words(c: &mut impl Coder, names: [&'static str; 2], values: [&mut u16; 2]) -> Result {
    for (name, value) in names.into_iter().zip(values) {
        *value = c.u(name, (*value).into(), 16)? as u16;
    }
    Ok(())
}

impl Payload for MasteringDisplay {
    const PAYLOAD_TYPE: usize = 137;

    fn code(&mut self, c: &mut impl Coder) -> Result {
        for primary in &mut self.primaries {
            code_words(c, ["mdcv_display_primaries_x", "mdcv_display_primaries_y"], primary.each_mut())?;
        }
        code_words(c, ["mdcv_white_point_x", "mdcv_white_point_y"], self.white_point.each_mut())?;
        self.max_luminance = c.u("mdcv_max_display_mastering_luminance", self.max_luminance, 32)?;
        self.min_luminance = c.u("mdcv_min_display_mastering_luminance", self.min_luminance, 32)?;
        Ok(())
    }
}

impl Payload for LightLevel {
    const PAYLOAD_TYPE: usize = 144;

    fn code(&mut self, c: &mut impl Coder) -> Result {
        let names = ["clli_max_content_light_level", "clli_max_pic_average_light_level"];
        code_words(c, names, [&mut self.max_content, &mut self.max_average])
    }
}
