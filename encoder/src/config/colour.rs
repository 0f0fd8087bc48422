//! The rules for a colour description, whose code points ITU-T H.273 defines.

use ruvvc_common::syntax::IDENTITY_MATRIX;

use crate::{ChromaFormat, Config, Error};

/// The matrices that H.274 allows only with 4:4:4: GBR, YCgCo-Re and YCgCo-Ro. Its other conditions, also those for
/// YCgCo, are on luma and chroma depths that differ, which H.266 does not have.
const FULL_CHROMA_MATRICES: [u8; 3] = [IDENTITY_MATRIX, 16, 17];

/// Whether H.273 reserves `code` among the primaries (`part` 0), transfer characteristics (1) or matrices (2).
pub fn is_reserved_colour_code(part: usize, code: u8) -> bool {
    !matches!((part, code), (0, 1 | 2 | 4..=12 | 22) | (1, 1 | 2 | 4..=18) | (2, 0..=2 | 4..=17))
}

pub(super) fn validate(config: &Config) -> Result<(), Error> {
    let chroma = config.format.chroma;
    match config.colour_description {
        Some([.., matrix]) if FULL_CHROMA_MATRICES.contains(&matrix) && chroma != ChromaFormat::Yuv444 => {
            Err(Error::ForbiddenMatrix { matrix, chroma })
        }
        _ => Ok(()),
    }
}
