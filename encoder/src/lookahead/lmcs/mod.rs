//! LMCS: chooses each picture's reshaping curve, and keeps track of the four APSs that a decoder holds.

mod design;

use std::sync::Arc;

use ruvvc_common::lmcs::LmcsModel;
use ruvvc_common::syntax::{Aps, ApsData, LmcsData, Sps};

use super::PictureRequest;
use crate::lookahead::scene::{LumaRange, Thumbnail};
use crate::math::log2;
use crate::picture::ApsScope;
use crate::{ChromaFormat, ChromaScaling, Config, Curve, Tune};
use design::{Counts, Shape};

/// The transfer characteristics of ITU-T H.273 that have curves of their own.
const TRANSFER_PQ: u8 = 16;
const TRANSFER_HLG: u8 = 18;
/// How many LMCS APSs a decoder holds.
const APS_IDS: usize = 4;
/// A curve that lacks no more pieces than this is widened, so that the new one also serves what the old one did.
const MAX_WIDENING: usize = 2;

/// A curve that a decoder holds.
#[derive(Clone)]
struct HeldCurve {
    /// The luma that it was designed for.
    luma_range: LumaRange,
    counts: Counts,
    luma_weight: f32,
    model: Arc<LmcsModel>,
    aps_scope: ApsScope,
    /// The number of the latest picture that used it.
    last_used: u64,
}

/// How errors count under a curve.
#[derive(Clone, Copy)]
pub struct LmcsWeighting {
    pub luma_weight: f32,
    /// Whether the slopes say how much an error matters, so that errors count as they are in the mapped domain.
    pub is_perceptual: bool,
}

/// How one picture is reshaped.
#[derive(Clone)]
pub struct PictureLmcs {
    pub id: u32,
    pub model: Arc<LmcsModel>,
    pub scales_chroma: bool,
    pub lmcs_weighting: LmcsWeighting,
    /// To be sent before the picture.
    pub aps: Option<Aps>,
}

#[derive(Clone)]
pub struct LmcsCurves {
    shape: Shape,
    chroma: ChromaScaling,
    chroma_offset: i32,
    has_chroma: bool,
    bit_depth: u32,
    /// By APS id.
    held: [Option<HeldCurve>; APS_IDS],
    pictures: u64,
}

/// The piece of the curve that holds the mean luma.
fn mean_piece(picture: &Thumbnail) -> usize {
    picture.moments[0].0 as usize / 64
}

impl LmcsCurves {
    /// None if the stream is not reshaped.
    pub fn new(config: &Config, is_screen_content: bool) -> Option<Self> {
        let format = config.output_format();
        let reshaping = &config.reshaping;
        let transfer =
            config.colour_description.filter(|_| config.tune == Tune::Visual).map(|[_, transfer, _]| transfer);
        let shape = match (reshaping.curve, transfer) {
            _ if config.lossless => return None,
            (Curve::Off, _) => return None,
            // Mapping costs drawn colours their exact values.
            (Curve::Auto, _) if is_screen_content => return None,
            (Curve::Pq, _) | (Curve::Auto, Some(TRANSFER_PQ)) => Shape::Pq,
            (Curve::Hlg, _) | (Curve::Auto, Some(TRANSFER_HLG)) => Shape::Hlg,
            (Curve::Auto | Curve::Sdr, _) => Shape::Even,
            (Curve::Counts(counts), _) => Shape::Given(counts),
        };
        let chroma = match reshaping.chroma {
            // Full chroma has its own edges, and may be no colour difference at all.
            ChromaScaling::Auto if format.chroma == ChromaFormat::Yuv444 => ChromaScaling::Off,
            chosen => chosen,
        };
        let has_chroma = format.chroma != ChromaFormat::Monochrome;
        let chroma_offset = if has_chroma { reshaping.chroma_offset } else { 0 };
        let bit_depth = format.bit_depth;
        Some(Self { shape, chroma, chroma_offset, has_chroma, bit_depth, held: Default::default(), pictures: 0 })
    }

    /// Sets the LADF offsets to what the slopes of a picture's curve add to the effective QP.
    pub fn adapt_deblocking(&self, sps: &mut Sps, picture: &Thumbnail) {
        let counts = self.shape.counts(picture.luma_range, mean_piece(picture), self.bit_depth);
        let width = 1 << (self.bit_depth - 4);
        let offset_of = |pieces: &[u16]| {
            let used = pieces.iter().filter(|&&count| count != 0).map(|&count| log2(f32::from(count) / width as f32));
            (-6.0 * used.clone().sum::<f32>() / used.count().max(1) as f32).round() as i32
        };
        // Five intervals: the first four pieces, then three each.
        sps.sps_ladf_enabled_flag = true;
        sps.sps_num_ladf_intervals_minus2 = 3;
        sps.sps_ladf_lowest_interval_qp_offset = offset_of(&counts[..4]);
        sps.sps_ladf_qp_offset = [4, 7, 10, 13].map(|first| offset_of(&counts[first..first + 3]));
        sps.sps_ladf_delta_threshold_minus1 = [4, 3, 3, 3].map(|pieces| pieces * width - 1);
    }

    /// The curves that a picture may use, with their APS ids.
    fn usable(&self, aps_scope: ApsScope) -> impl Iterator<Item = (usize, &HeldCurve)> {
        let held = self.held.iter().enumerate().filter_map(|(id, curve)| Some((id, curve.as_ref()?)));
        held.filter(move |(_, curve)| curve.aps_scope.temporal_id <= aps_scope.temporal_id)
    }

    /// The id of a curve for a range of luma, and its APS if the decoder does not hold it yet.
    fn curve_for(
        &mut self,
        picture: &Thumbnail,
        range: LumaRange,
        aps_scope: ApsScope,
    ) -> Option<(usize, Option<Aps>)> {
        let misfits = self.usable(aps_scope).map(|(id, curve)| (self.shape.misfit(curve.luma_range, range), id));
        let luma_range = match misfits.min() {
            Some((0, id)) => return Some((id, None)),
            Some((..=MAX_WIDENING, id)) => self.held[id].as_ref()?.luma_range.union(range),
            _ => range,
        };
        let counts = self.shape.counts(luma_range, mean_piece(picture), self.bit_depth);
        // Widening leaves a curve that is slightly too wide as it was, and two ranges can have one curve.
        if let Some((id, _)) = self.usable(aps_scope).find(|(_, curve)| curve.counts == counts) {
            return Some((id, None));
        }
        let data = LmcsData::from_counts(counts, self.chroma_offset, self.bit_depth);
        // A chroma offset can make a curve illegal that was designed without it.
        let model = Arc::new(LmcsModel::new(&data, self.bit_depth).ok()?);
        // A free id, else the longest unused that lower layers cannot use, else the longest unused.
        let worth = |curve: &HeldCurve| (curve.aps_scope.temporal_id < aps_scope.temporal_id, curve.last_used);
        let id = (0..APS_IDS).min_by_key(|&id| self.held[id].as_ref().map(worth))?;
        let luma_weight = self.shape.luma_weight(&counts, self.bit_depth);
        self.held[id] = Some(HeldCurve { luma_range, counts, luma_weight, model, aps_scope, last_used: 0 });
        let aps = Aps {
            aps_adaptation_parameter_set_id: id as u32,
            aps_chroma_present_flag: self.has_chroma,
            data: ApsData::Lmcs(data),
            ..Aps::default()
        };
        Some((id, Some(aps)))
    }

    /// Reuses a curve that fits the next picture in coding order, or else widens the nearest one.
    pub fn choose(&mut self, request: &PictureRequest) -> Option<PictureLmcs> {
        let aps_scope = request.plan.aps_scope();
        self.pictures += 1;
        self.held.iter_mut().for_each(|slot| _ = slot.take_if(|curve| aps_scope.forgets(curve.aps_scope)));
        let (id, aps) = self.curve_for(&request.input.thumbnail, request.luma_range, aps_scope)?;
        let curve = self.held[id].as_mut()?;
        curve.last_used = self.pictures;
        let scales_chroma = match self.chroma {
            ChromaScaling::Auto | ChromaScaling::On => true,
            ChromaScaling::Off => false,
            ChromaScaling::Intra => request.plan.is_intra(),
            ChromaScaling::UpToLayer(layer) => aps_scope.temporal_id <= layer,
        };
        let is_perceptual = matches!(self.shape, Shape::Pq | Shape::Hlg);
        let lmcs_weighting = LmcsWeighting { luma_weight: curve.luma_weight, is_perceptual };
        Some(PictureLmcs { id: id as u32, model: curve.model.clone(), scales_chroma, lmcs_weighting, aps })
    }
}
