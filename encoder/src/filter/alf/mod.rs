//! Training the adaptive loop filters of a picture, and choosing among them and those of earlier pictures.
//!
//! Filters are linear, so a few sums for each CTU tell what any of them would do to its squared error.

mod bank;
mod fit;
mod history;
mod luma;
mod measure;

use std::sync::Arc;

use ruvvc_common::coded_row::AlfChoice;
use ruvvc_common::params::SliceAlf;
use ruvvc_common::syntax::{AlfData, AlfSwitches, Aps, ApsData, CcAlfData};
use ruvvc_kernels::alf::{Filter, LumaFilters};

use crate::picture::ApsScope;
use crate::search::RdCost;
use crate::{ChromaFormat, Format};
use bank::{Bank, Origin};
use fit::Coefficients;
pub use history::ApsHistory;
use luma::LumaPlan;
pub use measure::{CtuStatistics, StatisticsCollector};

/// What an APS costs before its first filter: the start code, the NAL unit header, its flags and its padding.
const APS_BITS: f64 = 60.0;

/// The adaptive loop filtering of a picture.
#[derive(Default)]
pub struct AlfDecision {
    pub switches: AlfSwitches,
    pub filters: SliceAlf,
    /// By CTU, in raster order.
    pub choices: Vec<AlfChoice>,
    /// To be sent before the slice.
    pub aps: Option<Aps>,
}

/// The choices for each kind of filter.
struct Plan {
    luma: LumaPlan,
    /// Its blocks are those of Cb, then those of Cr.
    chroma: Bank<6>,
    cc_alf: [Bank<7>; 2],
}

impl Plan {
    fn new(ctus: &[CtuStatistics], earlier: &[(u32, &AlfData)], rd: &RdCost, may_train: bool) -> Self {
        let lambda = f64::from(rd.lambda);
        let weight = |component: usize| f64::from(rd.weights[1 + component]);
        let own: Vec<_> = (0..2)
            .flat_map(|component| ctus.iter().map(move |ctu| ctu.chroma[component].own.scaled(weight(component))))
            .collect();
        let offered = earlier
            .iter()
            .map(|(id, data)| (*id, data.chroma_filters.iter().map(|filter| filter.coefficients).collect()));
        let chroma = Bank::choose(&own, offered, may_train.then_some(Coefficients::Any), lambda);
        let cc_alf = [0, 1].map(|component| {
            let remaining = |(index, ctu): (usize, &CtuStatistics)| {
                ctu.chroma[component]
                    .cross_after(chroma.filter_of(component * ctus.len() + index))
                    .scaled(weight(component))
            };
            let offered = earlier.iter().map(|(id, data)| (*id, data.cc_alf[component].filters.clone()));
            let sums: Vec<_> = ctus.iter().enumerate().map(remaining).collect();
            Bank::choose(&sums, offered, may_train.then_some(Coefficients::PowersOfTwo), lambda)
        });
        Self { luma: LumaPlan::choose(ctus, earlier, may_train, lambda), chroma, cc_alf }
    }

    /// The filters that no earlier APS holds, if there are any.
    fn new_data(&self) -> Option<AlfData> {
        let mut data = self.luma.new_data();
        data.chroma_filters = self.chroma.new_filters().iter().copied().map(linear).collect();
        data.alf_chroma_filter_signal_flag = !data.chroma_filters.is_empty();
        data.cc_alf = self.cc_alf.each_ref().map(|bank| CcAlfData {
            filter_signal_flag: bank.origin == Origin::New,
            filters: bank.new_filters().to_vec(),
        });
        (data != AlfData::default()).then_some(data)
    }

    /// Against no filtering at all.
    fn cost(&self, lambda: f64) -> f64 {
        let parts = self.luma.cost + self.chroma.cost + self.cc_alf[0].cost + self.cc_alf[1].cost;
        parts + self.new_data().map_or(0.0, |_| lambda * APS_BITS)
    }
}

fn linear<const TAPS: usize>(coefficients: [i8; TAPS]) -> Filter<TAPS> {
    Filter { coefficients, clip_indices: [0; TAPS] }
}

/// Decides a picture's filtering, and enters any new APS in `history`. Pictures must come in coding order.
pub fn decide(
    ctus: &[CtuStatistics],
    history: &mut ApsHistory,
    aps_scope: ApsScope,
    rd: &RdCost,
    Format { bit_depth, chroma, .. }: Format,
) -> AlfDecision {
    let new_id = history.begin(aps_scope);
    let earlier: Vec<_> = history.usable(aps_scope).filter(|&(id, _)| id != new_id).collect();
    let lambda = f64::from(rd.lambda);
    let [reusing, training] = [false, true].map(|may_train| Plan::new(ctus, &earlier, rd, may_train));
    let plan = if training.cost(lambda) < reusing.cost(lambda) { training } else { reusing };
    // The switches in the header, and a flag in each CTU, must pay too.
    if plan.cost(lambda) + lambda * (8.0 + ctus.len() as f64 / 8.0) >= 0.0 {
        return AlfDecision { choices: vec![AlfChoice::default(); ctus.len()], ..AlfDecision::default() };
    }

    let id_of = |origin: Origin| if let Origin::Earlier(id) = origin { id } else { new_id };
    let chroma_choice = |component: usize, index: usize| plan.chroma.choices[component * ctus.len() + index];
    let [has_cb, has_cr] =
        [0, 1].map(|component| (0..ctus.len()).any(|index| chroma_choice(component, index).is_some()));
    let [cross_cb, cross_cr] = &plan.cc_alf;
    let switches = AlfSwitches {
        alf_enabled_flag: true,
        alf_aps_id_luma: plan.luma.sets.iter().map(|set| id_of(set.origin)).collect(),
        alf_cb_enabled_flag: has_cb,
        alf_cr_enabled_flag: has_cr,
        alf_aps_id_chroma: id_of(plan.chroma.origin),
        alf_cc_cb_enabled_flag: cross_cb.origin != Origin::None,
        alf_cc_cb_aps_id: id_of(cross_cb.origin),
        alf_cc_cr_enabled_flag: cross_cr.origin != Origin::None,
        alf_cc_cr_aps_id: id_of(cross_cr.origin),
    };
    let filters = SliceAlf {
        is_enabled: [true, has_cb, has_cr],
        signalled_luma: plan
            .luma
            .sets
            .iter()
            .map(|set| Arc::new(LumaFilters::new(&set.by_class.map(linear), bit_depth)))
            .collect(),
        chroma: plan.chroma.filters.iter().copied().map(linear).collect(),
        cc_alf: [cross_cb.filters.clone(), cross_cr.filters.clone()],
    };
    let choices = (0..ctus.len()).map(|index| AlfChoice {
        filter: [plan.luma.choices[index], chroma_choice(0, index), chroma_choice(1, index)],
        cc_alf: [cross_cb.choices[index], cross_cr.choices[index]],
    });
    let aps = plan.new_data().map(|data| {
        history.store(new_id, data.clone(), aps_scope);
        Aps {
            aps_adaptation_parameter_set_id: new_id,
            aps_chroma_present_flag: chroma != ChromaFormat::Monochrome,
            data: ApsData::Alf(data),
            ..Aps::default()
        }
    });
    AlfDecision { switches, filters, choices: choices.collect(), aps }
}
