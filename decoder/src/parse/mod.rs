//! Parsing slice data into [`CodedRow`]s. It needs no sample and no motion, so it can run ahead of everything else.

mod cabac;
mod coding_tree;
mod inter;
mod intra;
mod palette;
mod qp;
mod residual_coding;
mod sao_alf;
mod slice;
mod transform_skip;
mod transform_tree;

use ruvvc_common::cabac::Contexts;
use ruvvc_common::coded_row::{CodedRow, CtuFilters};
use ruvvc_common::coding::{NeighbourLines, Permitted};
use ruvvc_common::params::{PictureParams, SliceParams};

use cabac::Cabac;
use palette::PalettePredictor;
use qp::QpState;
use residual_coding::ResidualScratch;
pub use slice::parse_picture;

/// What adapts as a slice is parsed, and is handed from one wavefront row to the next.
#[derive(Clone)]
struct EntropyState {
    contexts: Contexts,
    /// The palette predictor of a single or luma tree, and that of a chroma tree.
    palettes: [PalettePredictor; 2],
    /// `StatCoeff`, by plane.
    rice_history: [u32; 3],
}

/// What a chroma tree needs of the luma at one position.
#[derive(Clone, Copy, Default)]
struct LumaCell {
    mode: u8,
    qp: i8,
}

/// The state that lasts through a picture.
struct PictureState {
    lines: [NeighbourLines; 2],
    /// The latest CTU in each column.
    filters: Vec<CtuFilters>,
    /// The units of luma trees, by 4x4 block of the CTU.
    luma: [[LumaCell; 32]; 32],
    levels: ResidualScratch,
}

/// Parses the CTUs of one slice. Its methods are spread over the modules of this one, by syntax structure.
struct SliceParser<'a> {
    picture: &'a PictureParams,
    slice: &'a SliceParams,
    cabac: Cabac<'a>,
    entropy: EntropyState,
    picture_state: &'a mut PictureState,
    /// The row of the current CTU.
    row: CodedRow,
    qp: QpState,
    /// Whether the luma tree of the current 64x64 node leaves CCLM possible.
    luma_allows_cclm: bool,
    /// The first fault in the current CTU. Parsing goes on with harmless values, and the CTU is then dropped.
    fault: Option<&'static str>,
}

impl<'a> SliceParser<'a> {
    #[inline(always)]
    fn permitted(&self) -> Permitted<'a> {
        Permitted { picture: self.picture, slice: self.slice }
    }

    /// Left out of line: there are many calls, and each is rare next to those for coefficients.
    #[inline(never)]
    fn bin(&mut self, context: usize) -> bool {
        self.cabac.bin(&mut self.entropy.contexts[context])
    }

    /// Counts ones up to `limit`. The first bin has a context and the others are bypass bins.
    #[inline]
    fn index(&mut self, context: usize, limit: usize) -> u8 {
        if limit == 0 || !self.bin(context) { 0 } else { 1 + self.cabac.unary(limit as u32 - 1) as u8 }
    }

    /// Counts ones up to `limit`, each with the context that its position gives.
    #[inline]
    fn context_unary(&mut self, limit: usize, context: impl Fn(usize) -> usize) -> usize {
        (0..limit).take_while(|&position| self.bin(context(position))).count()
    }

    #[cold]
    fn fail(&mut self, cause: &'static str) {
        self.fault.get_or_insert(cause);
    }
}
