//! The luma ALF filter sets of a picture, and the choice of one of them, a fixed set or none for each CTU.

use ruvvc_common::syntax::AlfData;
use ruvvc_kernels::alf::tables::FIXED_SETS;

use super::covariance::{CoefficientCoding, Covariance};
use super::statistics::{CLASSES, CtuStatistics, FiltersByClass, LUMA_COEFFICIENTS};
use super::{APS_ID_BITS, FilterSource, cheapest_or_off, without_clipping};

/// The most APSs that a picture takes luma filters from. More rarely pay for the bits that tell them apart.
const MAX_FILTER_SETS: usize = 4;
/// About how many bits it costs a CTU to select one of the 16 fixed sets.
const FIXED_SET_BITS: f64 = 5.0;
/// About how many bits it costs a CTU to select a set from an APS, before the index that tells which.
const APS_SET_BITS: f64 = 0.5;

/// The luma filters of one APS.
pub(super) struct LumaFilterSet {
    pub source: FilterSource,
    pub by_class: FiltersByClass,
    /// The bits of the APS id in the slice header, and of the filters if they are new.
    bits: f64,
    /// How the set changes the SSE of each CTU.
    sse_changes: Vec<f64>,
}

impl LumaFilterSet {
    fn new(source: FilterSource, by_class: FiltersByClass, aps_bits: f64, ctus: &[CtuStatistics]) -> Self {
        let sse_changes = ctus.iter().map(|ctu| ctu.luma_sse_change(&by_class)).collect();
        Self { source, by_class, bits: aps_bits + APS_ID_BITS, sse_changes }
    }

    /// Derives new filters from the CTUs for which `is_user` holds. Classes are merged greedily, two groups at a
    /// time, and the number of filters with the lowest RD cost wins.
    fn derive(ctus: &[CtuStatistics], is_user: impl Fn(usize) -> bool, lambda: f64) -> Self {
        let users = || (0..ctus.len()).filter(|&index| is_user(index)).map(|index| &ctus[index]);
        let mut groups: Vec<ClassGroup> = (0..CLASSES)
            .map(|class| ClassGroup::new(1 << class, Covariance::total(users().map(|ctu| &ctu.luma[class])), lambda))
            .collect();
        let merge_losses = |group: &ClassGroup, earlier: &[ClassGroup]| {
            earlier.iter().map(|other| group.merge_loss(other)).collect::<Vec<f64>>()
        };
        // A triangle: the loss of merging each group with each earlier one.
        let mut losses: Vec<_> = (0..CLASSES).map(|index| merge_losses(&groups[index], &groups[..index])).collect();
        let mut best_cost = f64::INFINITY;
        let mut best_filters = [[0; LUMA_COEFFICIENTS]; CLASSES];
        let mut best_bits = 0.0;
        loop {
            // The filter index of each class, and the number of filters.
            let index_bits = CLASSES as u32 * groups.len().next_power_of_two().ilog2();
            let mapping_bits = f64::from(index_bits + 2 * groups.len().ilog2() + 2);
            let cost = groups.iter().map(|group| group.cost).sum::<f64>() + lambda * mapping_bits;
            if cost < best_cost {
                let group_of = |class: usize| groups.iter().find(|group| group.classes >> class & 1 != 0);
                let filter_bits: f64 =
                    groups.iter().map(|group| CoefficientCoding::Alf.filter_bits(&group.filter)).sum();
                best_cost = cost;
                best_filters = std::array::from_fn(|class| group_of(class).map_or([0; _], |group| group.filter));
                best_bits = mapping_bits + filter_bits;
            }

            let pairs = (0..groups.len()).flat_map(|later| (0..later).map(move |earlier| (later, earlier)));
            let loss = |&(later, earlier): &(usize, usize)| losses[later][earlier];
            let Some((later, earlier)) = pairs.min_by(|a, b| loss(a).total_cmp(&loss(b))) else {
                return Self::new(FilterSource::NewAps, best_filters, best_bits, ctus);
            };
            let [first, second] = [later, earlier].map(|index| {
                losses.remove(index);
                losses[index..].iter_mut().for_each(|row| _ = row.remove(index));
                groups.remove(index)
            });
            let covariance = Covariance::total([&first.covariance, &second.covariance]);
            let merged = ClassGroup::new(first.classes | second.classes, covariance, lambda);
            losses.push(merge_losses(&merged, &groups));
            groups.push(merged);
        }
    }
}

/// Classes that share a filter.
struct ClassGroup {
    /// One bit for each class in the group.
    classes: u32,
    covariance: Covariance<LUMA_COEFFICIENTS>,
    wiener_sse_change: f64,
    filter: [i8; LUMA_COEFFICIENTS],
    /// The RD cost of `filter` against no filtering.
    cost: f64,
}

impl ClassGroup {
    fn new(classes: u32, covariance: Covariance<LUMA_COEFFICIENTS>, lambda: f64) -> Self {
        let (filter, cost) = covariance.fit(CoefficientCoding::Alf, lambda);
        Self { classes, covariance, wiener_sse_change: covariance.wiener_sse_change(), filter, cost }
    }

    /// How much more SSE one Wiener filter leaves for both groups than one for each.
    fn merge_loss(&self, other: &Self) -> f64 {
        let merged = Covariance::total([&self.covariance, &other.covariance]);
        merged.wiener_sse_change() - self.wiener_sse_change - other.wiener_sse_change
    }
}

/// Each CTU's cheapest choice among the fixed sets, `sets` and no filter, and the picture's RD cost with them.
fn assign(ctus: &[CtuStatistics], sets: &[&LumaFilterSet], lambda: f64) -> (Vec<Option<u8>>, f64) {
    let aps_set_bits = APS_SET_BITS + f64::from(sets.len().next_power_of_two().ilog2());
    let choose = |(index, ctu): (usize, &CtuStatistics)| {
        let fixed = ctu.fixed_set_sse_changes.iter().map(|change| change + lambda * FIXED_SET_BITS);
        let from_aps = sets.iter().map(|set| set.sse_changes[index] + lambda * aps_set_bits);
        cheapest_or_off(fixed.chain(from_aps))
    };
    let (choices, costs): (_, Vec<f64>) = ctus.iter().enumerate().map(choose).unzip();
    (choices, costs.iter().sum::<f64>() + lambda * sets.iter().map(|set| set.bits).sum::<f64>())
}

/// The luma filter sets that a picture uses, with each CTU's choice among them.
pub(super) struct LumaDecision {
    /// In the order of their APS ids in the slice header.
    pub sets: Vec<LumaFilterSet>,
    /// By CTU, the index of a fixed set or, after those, of one of `sets`.
    pub choices: Vec<Option<u8>>,
    /// The RD cost against no filtering.
    pub cost: f64,
}

impl LumaDecision {
    /// Adds sets for as long as they lower the RD cost: from the `reusable` APSs, and new ones if `may_derive`.
    pub fn choose(ctus: &[CtuStatistics], reusable: &[(u32, &AlfData)], may_derive: bool, lambda: f64) -> Self {
        let reuse = |&(id, data): &(u32, &AlfData)| {
            let by_class = data.filters().luma?.map(|filter| filter.coefficients);
            Some(LumaFilterSet::new(FilterSource::EarlierAps(id), by_class, 0.0, ctus))
        };
        let mut candidates: Vec<LumaFilterSet> = reusable.iter().filter_map(reuse).collect();
        if may_derive {
            // A second set is derived without the CTUs that do not choose the first.
            let first = LumaFilterSet::derive(ctus, |_| true, lambda);
            let (choices, _) = assign(ctus, &[&first], lambda);
            let is_user = |index: usize| choices[index] == Some(FIXED_SETS.len() as u8);
            let second = (!(0..ctus.len()).all(is_user)).then(|| LumaFilterSet::derive(ctus, is_user, lambda));
            candidates.push(first);
            candidates.extend(second);
        }

        let (choices, cost) = assign(ctus, &[], lambda);
        let mut decision = Self { sets: Vec::new(), choices, cost };
        while decision.sets.len() < MAX_FILTER_SETS {
            let assign_with = |set| assign(ctus, &decision.sets.iter().chain([set]).collect::<Vec<_>>(), lambda);
            let best = candidates.iter().map(assign_with).enumerate().min_by(|(_, (_, a)), (_, (_, b))| a.total_cmp(b));
            let Some((index, (choices, cost))) = best.filter(|(_, (_, cost))| *cost < decision.cost) else { break };
            let set = candidates.swap_remove(index);
            // A picture sends one APS, which holds one luma set.
            candidates.retain(|other| other.source != set.source);
            decision.sets.push(set);
            decision.choices = choices;
            decision.cost = cost;
        }
        decision
    }

    /// APS data that holds the new luma filters, if any are used.
    pub fn new_aps_data(&self) -> AlfData {
        let mut data = AlfData::default();
        if let Some(set) = self.sets.iter().find(|set| set.source == FilterSource::NewAps) {
            data.alf_luma_filter_signal_flag = true;
            data.alf_luma_coeff_delta_idx = set.by_class.map(without_clipping).map(|filter| {
                let known = data.luma_filters.iter().position(|known| *known == filter);
                data.luma_filters.extend(known.is_none().then_some(filter));
                known.unwrap_or(data.luma_filters.len() - 1) as u32
            });
        }
        data
    }
}
