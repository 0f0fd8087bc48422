//! Choosing each picture's reshaping curve, and keeping the four that a decoder holds.

mod design;

use std::sync::Arc;

use ruvvc_common::lmcs::LmcsModel;
use ruvvc_common::syntax::{Aps, ApsData, LmcsData, Sps};

use crate::lookahead::scene::{LumaRange, Thumbnail};
use crate::math::log2;
use crate::picture::ApsScope;
use crate::{ChromaFormat, ChromaScaling, Config, Curve, Tune};
use design::Shape;

const TRANSFER_PQ: u8 = 16;
const TRANSFER_HLG: u8 = 18;

/// A curve that a decoder holds.
#[derive(Clone)]
struct Sent {
    /// What it was made for.
    spread: LumaRange,
    luma_weight: f32,
    model: Arc<LmcsModel>,
    aps_scope: ApsScope,
    /// The number of the latest picture that used it.
    used: u64,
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
    sent: [Option<Sent>; 4],
    pictures: u64,
}

/// The one that holds the mean luma.
fn usual_piece(picture: &Thumbnail) -> usize {
    picture.moments[0].0 as usize / 64
}

impl LmcsCurves {
    /// None if the stream is not reshaped.
    pub fn new(config: &Config, is_screen_content: bool) -> Option<Self> {
        let (format, reshaping) = (config.output_format(), &config.reshaping);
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
        let (chroma_offset, bit_depth) = (if has_chroma { reshaping.chroma_offset } else { 0 }, format.bit_depth);
        Some(Self { shape, chroma, chroma_offset, has_chroma, bit_depth, sent: Default::default(), pictures: 0 })
    }

    /// Sets the luma-adaptive deblocking offsets to what the slopes of a picture's curve add to the effective QP.
    pub fn adapt_deblocking(&self, sps: &mut Sps, picture: &Thumbnail) {
        let (counts, width) =
            (self.shape.counts(picture.spread, usual_piece(picture), self.bit_depth), 1 << (self.bit_depth - 4));
        let offset_of = |pieces: &[u16]| {
            let used = pieces.iter().filter(|&&count| count != 0).map(|&count| log2(f32::from(count) / width as f32));
            (-6.0 * used.clone().sum::<f32>() / used.count().max(1) as f32).round() as i32
        };
        // Five intervals: the first four pieces, then three each.
        (sps.sps_ladf_enabled_flag, sps.sps_num_ladf_intervals_minus2) = (true, 3);
        sps.sps_ladf_lowest_interval_qp_offset = offset_of(&counts[..4]);
        sps.sps_ladf_qp_offset = [4, 7, 10, 13].map(|first| offset_of(&counts[first..first + 3]));
        sps.sps_ladf_delta_threshold_minus1 = [4, 3, 3, 3].map(|pieces| pieces * width - 1);
    }

    /// Reuses a curve that fits the next picture in coding order, or else widens the nearest one.
    pub fn choose(
        &mut self,
        (picture, spread): (&Thumbnail, LumaRange),
        aps_scope: ApsScope,
        is_intra: bool,
    ) -> Option<PictureLmcs> {
        self.pictures += 1;
        self.sent.iter_mut().for_each(|slot| _ = slot.take_if(|sent| aps_scope.forgets(sent.aps_scope)));
        let usable = (0..4).filter_map(|id| Some((id, self.sent[id].as_ref()?)));
        let usable = usable.filter(|(_, sent)| sent.aps_scope.temporal_id <= aps_scope.temporal_id);
        let nearest = usable.map(|(id, sent)| (self.shape.misfit(sent.spread, spread), id)).min();
        let mut aps = None;
        let id = match nearest {
            Some((0, id)) => id,
            _ => {
                let near = nearest.filter(|(misfit, _)| *misfit <= 2).and_then(|(_, id)| self.sent[id].as_ref());
                let spread = near.map_or(spread, |near| near.spread.union(spread));
                let counts = self.shape.counts(spread, usual_piece(picture), self.bit_depth);
                let data = LmcsData::from_counts(counts, self.chroma_offset, self.bit_depth);
                // A chroma offset can make a curve illegal that was designed without it.
                let model = Arc::new(LmcsModel::new(&data, self.bit_depth).ok()?);
                let worth = |sent: &Sent| (sent.aps_scope.temporal_id < aps_scope.temporal_id, sent.used);
                let id = (0..4).min_by_key(|&id| self.sent[id].as_ref().map(worth))?;
                let luma_weight = self.shape.luma_weight(&counts, self.bit_depth);
                self.sent[id] = Some(Sent { spread, luma_weight, model, aps_scope, used: 0 });
                aps = Some(Aps {
                    aps_adaptation_parameter_set_id: id as u32,
                    aps_chroma_present_flag: self.has_chroma,
                    data: ApsData::Lmcs(data),
                    ..Aps::default()
                });
                id
            }
        };
        let sent = self.sent[id].as_mut()?;
        sent.used = self.pictures;
        let scales_chroma = match self.chroma {
            ChromaScaling::Auto | ChromaScaling::On => true,
            ChromaScaling::Off => false,
            ChromaScaling::Intra => is_intra,
            ChromaScaling::UpToLayer(layer) => aps_scope.temporal_id <= layer,
        };
        let is_perceptual = matches!(self.shape, Shape::Pq | Shape::Hlg);
        let lmcs_weighting = LmcsWeighting { luma_weight: sent.luma_weight, is_perceptual };
        Some(PictureLmcs { id: id as u32, model: sent.model.clone(), scales_chroma, lmcs_weighting, aps })
    }
}
