//! The settings of in-loop reshaping: luma mapping with chroma scaling (LMCS).

use ruvvc_common::lmcs::LmcsModel;
use ruvvc_common::syntax::LmcsData;

use super::{Config, refuse_if, require_within};
use crate::Error;

/// The largest magnitude of the chroma residual scaling offset (`lmcs_delta_abs_crs`).
const MAX_CHROMA_OFFSET: i32 = 7;

/// How the luma mapping curve is chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Curve {
    /// The content and its transfer characteristics decide which curve is used, if any.
    #[default]
    Auto,
    /// LMCS is off.
    Off,
    /// Fitted to standard dynamic range, in every picture.
    Sdr,
    /// Finer where PQ video is bright, as JVET's luma-weighted PSNR asks.
    Pq,
    /// Finer where HLG video is bright, but less so than [`Curve::Pq`].
    Hlg,
    /// The number of code words in each of the 16 pieces, at the stream's bit depth.
    Counts([u16; 16]),
}

/// Which reshaped pictures scale their chroma residuals too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ChromaScaling {
    /// The chroma format and the curve decide.
    #[default]
    Auto,
    /// All pictures.
    On,
    /// No picture.
    Off,
    /// Intra pictures.
    Intra,
    /// The pictures up to this temporal layer.
    UpToLayer(u32),
}

/// How luma is reshaped within the coding loop (LMCS).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reshaping {
    /// The luma mapping curve.
    pub curve: Curve,
    /// Which pictures scale chroma residuals.
    pub chroma: ChromaScaling,
    /// What is added to a piece's code words to derive its chroma scaling factor, from -7 to 7.
    pub chroma_offset: i32,
    /// Whether luma-adaptive deblocking (LADF) follows the slopes of the first curve. Default: no.
    pub adapts_deblocking: bool,
}

impl Reshaping {
    pub(super) fn validate(&self, config: &Config) -> Result<(), Error> {
        require_within(
            self.chroma_offset,
            "the chroma offset of reshaping",
            "the chroma offset of --reshape-curve",
            -MAX_CHROMA_OFFSET..=MAX_CHROMA_OFFSET,
        )?;
        let Curve::Counts(counts) = self.curve else { return Ok(()) };
        refuse_if(config.lossless, "--lossless cannot be combined with --reshape-curve")?;
        let depth = config.output_format().bit_depth;
        LmcsModel::new(&LmcsData::from_counts(counts, self.chroma_offset, depth), depth)
            .map(drop)
            .map_err(|rule| Error::Refused(format!("--reshape-curve is illegal at {depth} bits: {rule}")))
    }
}
