//! Choosing the luma filter sets of a picture, and one of them, a fixed one or none for each CTU.

use ruvvc_common::syntax::AlfData;
use ruvvc_kernels::alf::tables::{FIXED_FILTERS, FIXED_SETS};

use super::bank::{ID_BITS, Origin, cheapest};
use super::fit::{Coefficients, Sums};
use super::linear;
use super::measure::{CLASSES, CtuStatistics};

/// More sets than this rarely pay for the bits that tell them apart.
const MAX_SETS: usize = 4;

/// A filter for each class.
pub(super) struct Set {
    pub origin: Origin,
    pub by_class: [[i8; 12]; CLASSES],
    /// What naming it costs, and sending it if it is new.
    bits: f64,
    /// What it does to each CTU's squared error.
    changes: Vec<f64>,
}

impl Set {
    fn new(origin: Origin, by_class: [[i8; 12]; CLASSES], bits: f64, ctus: &[CtuStatistics]) -> Self {
        let changes = ctus.iter().map(|ctu| ctu.luma_error_change(&by_class)).collect();
        Self { origin, by_class, bits: bits + ID_BITS, changes }
    }

    /// Fitted to the CTUs for which `is_user` holds. Classes share filters as far as that is cheaper.
    fn train(ctus: &[CtuStatistics], is_user: impl Fn(usize) -> bool, lambda: f64) -> Self {
        let users = || (0..ctus.len()).filter(|&index| is_user(index)).map(|index| &ctus[index]);
        let mut groups: Vec<Group> = (0..CLASSES)
            .map(|class| Group::new(1 << class, Sums::total(users().map(|ctu| &ctu.luma[class])), lambda))
            .collect();
        // What merging each group with each earlier one would lose.
        let losses_of =
            |group: &Group, earlier: &[Group]| earlier.iter().map(|other| group.loss_with(other)).collect::<Vec<f64>>();
        let mut losses: Vec<_> = (0..CLASSES).map(|index| losses_of(&groups[index], &groups[..index])).collect();
        let mut best = (f64::INFINITY, [[0; 12]; CLASSES], 0.0);
        loop {
            let map_bits =
                f64::from(CLASSES as u32 * groups.len().next_power_of_two().ilog2() + 2 * groups.len().ilog2() + 2);
            let cost = groups.iter().map(|group| group.cost).sum::<f64>() + lambda * map_bits;
            if cost < best.0 {
                let filter_of = |class: usize| {
                    groups.iter().find(|group| group.classes >> class & 1 != 0).map_or([0; 12], |group| group.filter)
                };
                let filter_bits: f64 = groups.iter().map(|group| Coefficients::Any.filter_bits(&group.filter)).sum();
                best = (cost, std::array::from_fn(filter_of), map_bits + filter_bits);
            }
            let pairs = (0..groups.len()).flat_map(|later| (0..later).map(move |earlier| (later, earlier)));
            let Some((later, earlier)) = pairs.min_by(|a, b| losses[a.0][a.1].total_cmp(&losses[b.0][b.1])) else {
                return Self::new(Origin::New, best.1, best.2, ctus);
            };
            let [first, second] = [later, earlier].map(|index| {
                losses.remove(index);
                losses[index..].iter_mut().for_each(|row| _ = row.remove(index));
                groups.remove(index)
            });
            let merged = Group::new(first.classes | second.classes, Sums::total([&first.sums, &second.sums]), lambda);
            losses.push(losses_of(&merged, &groups));
            groups.push(merged);
        }
    }
}

/// Classes that share a filter.
struct Group {
    /// One bit for each.
    classes: u32,
    sums: Sums<12>,
    least_change: f64,
    filter: [i8; 12],
    cost: f64,
}

impl Group {
    fn new(classes: u32, sums: Sums<12>, lambda: f64) -> Self {
        let (filter, cost) = sums.fit(Coefficients::Any, lambda);
        Self { classes, sums, least_change: sums.least_error_change(), filter, cost }
    }

    fn loss_with(&self, other: &Self) -> f64 {
        Sums::total([&self.sums, &other.sums]).least_error_change() - self.least_change - other.least_change
    }
}

pub(super) struct LumaPlan {
    /// In the order of the slice header.
    pub sets: Vec<Set>,
    /// As [`AlfChoice::filter`](ruvvc_common::coded_row::AlfChoice::filter) has them.
    pub choices: Vec<Option<u8>>,
    /// Against no filtering.
    pub cost: f64,
}

/// Each CTU's cheapest choice among the fixed sets and `sets`, and the total cost.
fn assign(ctus: &[CtuStatistics], sets: &[&Set], lambda: f64) -> (Vec<Option<u8>>, f64) {
    let signalled_bits = 0.5 + f64::from(sets.len().next_power_of_two().ilog2());
    let (choices, costs): (_, Vec<f64>) = (ctus.iter().enumerate())
        .map(|(index, ctu)| {
            let fixed = ctu.fixed_set_changes.iter().map(|change| change + lambda * 5.0);
            cheapest(fixed.chain(sets.iter().map(|set| set.changes[index] + lambda * signalled_bits)))
        })
        .unzip();
    (choices, costs.iter().sum::<f64>() + lambda * sets.iter().map(|set| set.bits).sum::<f64>())
}

/// What each of the standard's fixed sets does to a CTU's squared error.
pub(super) fn fixed_set_changes(ctu: &CtuStatistics) -> [f64; 16] {
    FIXED_SETS.map(|set| ctu.luma_error_change(&set.map(|filter| FIXED_FILTERS[usize::from(filter)])))
}

impl LumaPlan {
    pub fn choose(ctus: &[CtuStatistics], earlier: &[(u32, &AlfData)], may_train: bool, lambda: f64) -> Self {
        let known = |(id, data): &(u32, &AlfData)| {
            Some(Set::new(Origin::Earlier(*id), data.filters().luma?.map(|filter| filter.coefficients), 0.0, ctus))
        };
        let mut offered: Vec<Set> = earlier.iter().filter_map(known).collect();
        if may_train {
            // The second round leaves out the CTUs that the first set does not help.
            let first = Set::train(ctus, |_| true, lambda);
            let choices = assign(ctus, &[&first], lambda).0;
            let is_user = |index: usize| choices[index] == Some(FIXED_SETS.len() as u8);
            let second = (!(0..ctus.len()).all(is_user)).then(|| Set::train(ctus, is_user, lambda));
            offered.extend([first].into_iter().chain(second));
        }

        let (choices, cost) = assign(ctus, &[], lambda);
        let mut plan = Self { sets: Vec::new(), choices, cost };
        while plan.sets.len() < MAX_SETS {
            let with = |set| assign(ctus, &plan.sets.iter().chain([set]).collect::<Vec<_>>(), lambda);
            let best = offered.iter().map(with).enumerate().min_by(|a, b| a.1.1.total_cmp(&b.1.1));
            let Some((index, (choices, cost))) = best.filter(|(_, (_, cost))| *cost < plan.cost) else { break };
            let set = offered.swap_remove(index);
            // An APS holds one set.
            offered.retain(|other| other.origin != set.origin);
            plan.sets.push(set);
            (plan.choices, plan.cost) = (choices, cost);
        }
        plan
    }

    /// APS data with the new set, if one is used.
    pub fn new_data(&self) -> AlfData {
        let mut data = AlfData::default();
        if let Some(set) = self.sets.iter().find(|set| set.origin == Origin::New) {
            data.alf_luma_filter_signal_flag = true;
            data.alf_luma_coeff_delta_idx = set.by_class.map(linear).map(|filter| {
                let known = data.luma_filters.iter().position(|known| *known == filter);
                data.luma_filters.extend(known.is_none().then_some(filter));
                known.unwrap_or(data.luma_filters.len() - 1) as u32
            });
        }
        data
    }
}
