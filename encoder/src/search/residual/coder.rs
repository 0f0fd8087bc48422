//! The residual coder: it holds the residuals of one TU, codes them into a candidate, and decodes them again.

use std::ops::Range;

use ruvvc_common::coding::{CodingUnit, TransformUnit};
use ruvvc_common::recon::ReconRow;
use ruvvc_common::residual::{Residuals, TransformBlock};
use ruvvc_kernels::transform::{Coefficients, Residual};
use ruvvc_kernels::{Aligned, Block, Kernels, Word};

use crate::quantise::Quantiser;
use crate::search::candidate::CuCandidate;
use crate::search::context::CtuContext;

/// The index of the joint chroma residual of JCCR in [`Coder::residuals`], after those of the planes.
pub(super) const JOINT_SLOT: usize = 3;

/// What the search needs of a [`Coder`], whose words have 16 bits up to a depth of 12, and 32 bits above. A
/// `chroma_scale` is the factor by which LMCS scales chroma residuals.
pub trait ResidualCoder: Send {
    /// Subtracts `prediction` from the source in one plane of the last TU. `distortion` is their weighted SSE.
    fn load(&mut self, ctu: &CtuContext, candidate: &mut CuCandidate, plane: usize, prediction: Block, distortion: f32);

    /// Codes the loaded luma residual into the last TU, if that saves more than `cbf_bits`. Returns the CBF.
    fn code_luma(&mut self, ctu: &CtuContext, candidate: &mut CuCandidate, cbf_bits: f32) -> bool;

    /// Codes the loaded chroma residuals into the last TU: separately, with JCCR or not at all.
    fn code_chroma(&mut self, ctu: &CtuContext, candidate: &mut CuCandidate, chroma_scale: Option<i32>);

    /// Codes all three loaded residuals with ACT into the only TU of a CU, and sets the CU's distortion.
    fn code_with_act(&mut self, ctu: &CtuContext, candidate: &mut CuCandidate);

    /// Decodes the residuals of some planes of a TU, and adds them to the prediction in `recon`.
    fn add_to_prediction(
        &mut self,
        ctu: &CtuContext,
        candidate: &CuCandidate,
        tu: &TransformUnit,
        planes: Range<usize>,
        chroma_scale: Option<i32>,
        recon: &mut ReconRow,
    );
}

/// The [`ResidualCoder`] for one width of words.
pub struct Coder<W: Word> {
    pub(super) kernels: Kernels<W>,
    /// The loaded residuals: Y, Cb, Cr and joint CbCr.
    pub(super) residuals: Box<[Residual<W>; 4]>,
    /// The weighted SSE that each residual leaves if it is not coded.
    pub(super) distortions: [f32; 4],
    pub(super) coefficients: Box<Coefficients<W>>,
    /// The same coefficients for the quantiser, if words are wider. In lossy coding they fit 16 bits at any depth.
    pub(super) narrow_coefficients: Box<Coefficients<i16>>,
    pub(super) quantiser: Quantiser,
    pub(super) decoded: Residuals<W>,
}

/// One residual to quantise.
#[derive(Clone, Copy)]
pub(super) struct Component {
    /// The plane whose syntax carries the levels.
    pub plane: usize,
    /// The residual's index in [`Coder::residuals`].
    pub slot: usize,
    /// What its SSE is multiplied by in the RD cost.
    pub weight: f32,
    pub chroma_scale: Option<i32>,
}

impl<'a> CtuContext<'a> {
    #[inline]
    pub(super) fn transform_block(
        &self,
        unit: &'a CodingUnit,
        tu: &'a TransformUnit,
        plane: usize,
    ) -> TransformBlock<'a> {
        TransformBlock { picture: self.picture, slice: self.slice, unit, transform_unit: tu, plane }
    }
}

/// The SSE between two residuals, over the length of the shorter.
pub(super) fn sse<W: Word>(a: &[W], b: &[W]) -> f32 {
    a.iter().zip(b).map(|(&a, &b)| u64::from(a.into().abs_diff(b.into())).pow(2)).sum::<u64>() as f32
}

impl<W: Word> Coder<W> {
    pub fn new(kernels: Kernels<W>) -> Self {
        Self {
            kernels,
            residuals: Box::new([Aligned([W::default(); _]); 4]),
            distortions: [0.0; 4],
            coefficients: Box::new(Aligned([W::default(); _])),
            narrow_coefficients: Box::new(Aligned([0; _])),
            quantiser: Quantiser::default(),
            decoded: Residuals::default(),
        }
    }

    /// Codes a residual into the last TU, if that saves more than `cbf_bits` or coding is lossless. Returns the CBF.
    #[inline]
    pub(super) fn code_component(
        &mut self,
        ctu: &CtuContext,
        candidate: &mut CuCandidate,
        component: Component,
        cbf_bits: f32,
    ) -> bool {
        let first_level = candidate.levels.len();
        let mut tu = *candidate.last_tu();
        tu.cbf[component.plane] = true;
        let result = self.quantise(ctu, &candidate.unit, &mut tu, component, &mut candidate.levels);
        let Some(result) = result.filter(|result| result.gain > result.bits + cbf_bits || ctu.effort.is_lossless)
        else {
            candidate.levels.truncate(first_level);
            return false;
        };
        candidate.update_last_tu(ctu, tu, result);
        true
    }

    /// Dequantises and inverse transforms some planes of a TU into `decoded`. Returns which planes have a residual.
    pub(super) fn decode(
        &mut self,
        ctu: &CtuContext,
        candidate: &CuCandidate,
        tu: &TransformUnit,
        planes: Range<usize>,
    ) -> [bool; 3] {
        let picture = ctu.picture;
        let mut has_residual = [false; 3];
        for plane in planes.clone().filter(|&plane| tu.has_levels(plane)) {
            let levels = &candidate.levels[tu.coefficients(plane)];
            self.decoded.decode(&self.kernels.transform, &ctu.transform_block(&candidate.unit, tu, plane), levels);
            has_residual[plane] = true;
        }
        if tu.is_jccr && planes.end > 1 {
            self.decoded.derive_jccr_residual(
                tu,
                picture.header.ph_joint_cbcr_sign_flag,
                ctu.in_plane(tu.area, 1).samples(),
            );
            has_residual[1..].fill(true);
        }
        if candidate.unit.has_act {
            self.decoded.inverse_act(has_residual, tu.area.samples(), picture.format.bit_depth);
            has_residual = [true; 3];
        }
        has_residual
    }
}

impl<W: Word> ResidualCoder for Coder<W> {
    fn load(
        &mut self,
        ctu: &CtuContext,
        candidate: &mut CuCandidate,
        plane: usize,
        prediction: Block,
        distortion: f32,
    ) {
        let area = candidate.last_tu().area;
        let size = ctu.in_plane(area, plane).size();
        (self.kernels.transform.subtract)(&mut self.residuals[plane], ctu.source(area, plane), prediction, size);
        self.distortions[plane] = distortion;
    }

    fn code_luma(&mut self, ctu: &CtuContext, candidate: &mut CuCandidate, cbf_bits: f32) -> bool {
        let luma = Component { plane: 0, slot: 0, weight: ctu.rd.weights[0], chroma_scale: None };
        self.code_component(ctu, candidate, luma, cbf_bits)
    }

    fn code_chroma(&mut self, ctu: &CtuContext, candidate: &mut CuCandidate, chroma_scale: Option<i32>) {
        self.choose_chroma(ctu, candidate, chroma_scale);
    }

    fn code_with_act(&mut self, ctu: &CtuContext, candidate: &mut CuCandidate) {
        self.code_in_ycgco(ctu, candidate);
    }

    fn add_to_prediction(
        &mut self,
        ctu: &CtuContext,
        candidate: &CuCandidate,
        tu: &TransformUnit,
        planes: Range<usize>,
        chroma_scale: Option<i32>,
        recon: &mut ReconRow,
    ) {
        let bit_depth = ctu.picture.format.bit_depth;
        let has_residual = self.decode(ctu, candidate, tu, planes);
        for plane in (0..3).filter(|&plane| has_residual[plane]) {
            let block = ctu.in_plane(tu.area, plane);
            let residual = &mut self.decoded.planes[plane];
            if let Some(chroma_scale) = chroma_scale.filter(|_| plane > 0) {
                (self.kernels.lmcs.scale_chroma)(&mut residual[..block.samples()], chroma_scale, bit_depth);
            }
            (self.kernels.transform.add)(recon.planes[plane].block_mut(block), residual, block.size(), bit_depth);
        }
    }
}
