//! The ALF and CC-ALF decision of a picture: deriving new filters, and choosing among them and those of earlier APSs.
//!
//! The encoder uses no clipping, so its filters are linear. A covariance for each CTU then tells what any filter would
//! do to the SSE there, without filtering a sample.

mod aps_history;
mod chroma;
mod covariance;
mod luma;
mod statistics;

use std::sync::Arc;

use ruvvc_common::coded_row::AlfChoice;
use ruvvc_common::params::SliceAlf;
use ruvvc_common::syntax::{AlfData, AlfSwitches, Aps, ApsData, CcAlfData, Sps};
use ruvvc_kernels::alf::{Filter, LumaFilters};

use crate::picture::ApsScope;
use crate::search::RdCost;
pub use aps_history::ApsHistory;
use chroma::ChromaFilters;
use covariance::CoefficientCoding;
use luma::{LumaDecision, LumaFilterSet};
use statistics::{CC_ALF_COEFFICIENTS, CHROMA_COEFFICIENTS};
pub use statistics::{CtuStatistics, StatisticsCollector};

/// The bits of an APS before its first filter: the start code, the NAL unit header, its flags and its padding.
const APS_OVERHEAD_BITS: f64 = 60.0;
/// The bits of an APS id in a slice header.
const APS_ID_BITS: f64 = 3.0;
/// About how many bits ALF's flags take in a header.
const HEADER_FLAG_BITS: f64 = 8.0;
/// About how many bits ALF's flags take in each CTU, whether it is filtered or not.
const CTU_FLAG_BITS: f64 = 1.0 / 8.0;

/// The ALF and CC-ALF parameters of a picture.
#[derive(Default)]
pub struct AlfDecision {
    /// The flags and APS ids for the picture's headers.
    pub switches: AlfSwitches,
    /// The filters that those ids stand for.
    pub filters: SliceAlf,
    /// The filters of each CTU, in raster order.
    pub choices: Vec<AlfChoice>,
    /// A new APS, to be sent before the picture's slices.
    pub aps: Option<Aps>,
}

/// Where filters come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum FilterSource {
    None,
    /// The APS with this id, which an earlier picture has sent.
    EarlierAps(u32),
    NewAps,
}

/// The index of the lowest RD cost, and that cost. If none is negative, no filter is best, at a cost of 0.
fn cheapest_or_off(costs: impl Iterator<Item = f64>) -> (Option<u8>, f64) {
    (0..).zip(costs).fold((None, 0.0), |best, (index, cost)| if cost < best.1 { (Some(index), cost) } else { best })
}

/// A linear filter: a clipping index of 0 clips nothing.
fn without_clipping<const TAPS: usize>(coefficients: [i8; TAPS]) -> Filter<TAPS> {
    Filter { coefficients, clip_indices: [0; TAPS] }
}

/// One way to filter a picture.
struct AlfCandidate {
    luma: LumaDecision,
    /// Cb and Cr share their filters. The CTBs are all those of Cb, then all those of Cr.
    chroma: ChromaFilters<CHROMA_COEFFICIENTS>,
    /// For Cb and for Cr.
    cc_alf: [ChromaFilters<CC_ALF_COEFFICIENTS>; 2],
}

impl AlfCandidate {
    /// The best filters from the `reusable` APSs and, if `may_derive`, from a new one.
    fn new(ctus: &[CtuStatistics], reusable: &[(u32, &AlfData)], rd: &RdCost, sps: &Sps, may_derive: bool) -> Self {
        let lambda = f64::from(rd.lambda);
        let weight = |component: usize| f64::from(rd.weights[1 + component]);
        let chroma_ctbs: Vec<_> = (0..2)
            .flat_map(|component| ctus.iter().map(move |ctu| ctu.chroma[component].alf.scaled(weight(component))))
            .collect();
        let reusable_chroma = reusable
            .iter()
            .map(|(id, data)| (*id, data.chroma_filters.iter().map(|filter| filter.coefficients).collect()));
        let chroma =
            ChromaFilters::choose(&chroma_ctbs, reusable_chroma, may_derive.then_some(CoefficientCoding::Alf), lambda);

        let cc_alf = [0, 1].map(|component| {
            let after_chroma_alf = |(index, ctu): (usize, &CtuStatistics)| {
                let chroma_filter = chroma.filter_of(component * ctus.len() + index);
                ctu.chroma[component].cc_alf_after(chroma_filter).scaled(weight(component))
            };
            let ctbs: Vec<_> = ctus.iter().enumerate().map(after_chroma_alf).collect();
            let reusable = reusable.iter().map(|(id, data)| (*id, data.cc_alf[component].filters.clone()));
            let coding = (may_derive && sps.sps_ccalf_enabled_flag).then_some(CoefficientCoding::CcAlf);
            ChromaFilters::choose(&ctbs, reusable, coding, lambda)
        });
        Self { luma: LumaDecision::choose(ctus, reusable, may_derive, lambda), chroma, cc_alf }
    }

    /// The filters that no earlier APS holds, if there are any.
    fn new_aps_data(&self) -> Option<AlfData> {
        let mut data = self.luma.new_aps_data();
        data.chroma_filters = self.chroma.new_filters().iter().copied().map(without_clipping).collect();
        data.alf_chroma_filter_signal_flag = !data.chroma_filters.is_empty();
        data.cc_alf = self.cc_alf.each_ref().map(|cc_alf| CcAlfData {
            filter_signal_flag: cc_alf.source == FilterSource::NewAps,
            filters: cc_alf.new_filters().to_vec(),
        });
        (data != AlfData::default()).then_some(data)
    }

    /// The RD cost against no filtering.
    fn cost(&self, lambda: f64) -> f64 {
        let filters_cost = self.luma.cost + self.chroma.cost + self.cc_alf[0].cost + self.cc_alf[1].cost;
        filters_cost + self.new_aps_data().map_or(0.0, |_| lambda * APS_OVERHEAD_BITS)
    }
}

/// Decides the ALF of a picture, and enters any new APS in `history`. Pictures must come in coding order.
pub fn decide(
    ctus: &[CtuStatistics],
    history: &mut ApsHistory,
    aps_scope: ApsScope,
    rd: &RdCost,
    sps: &Sps,
) -> AlfDecision {
    let new_id = history.start_picture(aps_scope);
    let reusable: Vec<_> = history.usable(aps_scope).filter(|&(id, _)| id != new_id).collect();
    let lambda = f64::from(rd.lambda);
    let without_aps = AlfCandidate::new(ctus, &reusable, rd, sps, false);
    let with_aps = AlfCandidate::new(ctus, &reusable, rd, sps, true);
    let best = if with_aps.cost(lambda) < without_aps.cost(lambda) { with_aps } else { without_aps };
    let flag_bits = HEADER_FLAG_BITS + ctus.len() as f64 * CTU_FLAG_BITS;
    if best.cost(lambda) + lambda * flag_bits >= 0.0 {
        return AlfDecision { choices: vec![AlfChoice::default(); ctus.len()], ..AlfDecision::default() };
    }

    let aps_id = |source: FilterSource| if let FilterSource::EarlierAps(id) = source { id } else { new_id };
    let (cb_choices, cr_choices) = best.chroma.choices.split_at(ctus.len());
    let has_cb = cb_choices.iter().any(Option::is_some);
    let has_cr = cr_choices.iter().any(Option::is_some);
    let [cc_cb, cc_cr] = &best.cc_alf;
    let switches = AlfSwitches {
        alf_enabled_flag: true,
        alf_aps_id_luma: best.luma.sets.iter().map(|set| aps_id(set.source)).collect(),
        alf_cb_enabled_flag: has_cb,
        alf_cr_enabled_flag: has_cr,
        alf_aps_id_chroma: aps_id(best.chroma.source),
        alf_cc_cb_enabled_flag: cc_cb.source != FilterSource::None,
        alf_cc_cb_aps_id: aps_id(cc_cb.source),
        alf_cc_cr_enabled_flag: cc_cr.source != FilterSource::None,
        alf_cc_cr_aps_id: aps_id(cc_cr.source),
    };
    let luma_filters =
        |set: &LumaFilterSet| Arc::new(LumaFilters::new(&set.by_class.map(without_clipping), sps.bit_depth()));
    let filters = SliceAlf {
        is_enabled: [true, has_cb, has_cr],
        signalled_luma: best.luma.sets.iter().map(luma_filters).collect(),
        chroma: best.chroma.filters.iter().copied().map(without_clipping).collect(),
        cc_alf: [cc_cb.filters.clone(), cc_cr.filters.clone()],
    };
    let choices = (0..ctus.len()).map(|ctu| AlfChoice {
        filter: [best.luma.choices[ctu], cb_choices[ctu], cr_choices[ctu]],
        cc_alf: [cc_cb.choices[ctu], cc_cr.choices[ctu]],
    });
    let aps = best.new_aps_data().map(|data| {
        history.store(new_id, data.clone(), aps_scope);
        Aps {
            aps_adaptation_parameter_set_id: new_id,
            aps_chroma_present_flag: sps.has_chroma(),
            data: ApsData::Alf(data),
            ..Aps::default()
        }
    });
    AlfDecision { switches, filters, choices: choices.collect(), aps }
}
