//! Choosing the few chroma or cross-component filters of a picture, and one of them or none for each block.

use super::fit::{Coefficients, Sums};

/// Where filters come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    None,
    /// The APS with this id.
    Earlier(u32),
    New,
}

/// The bits that name an APS in a slice header.
pub(super) const ID_BITS: f64 = 3.0;

/// The index of the lowest cost with that cost, or none and 0 if no cost is below that.
pub(super) fn cheapest(costs: impl Iterator<Item = f64>) -> (Option<u8>, f64) {
    (0..).zip(costs).fold((None, 0.0), |best, (index, cost)| if cost < best.1 { (Some(index), cost) } else { best })
}

pub(super) struct Bank<const TAPS: usize> {
    pub origin: Origin,
    pub filters: Vec<[i8; TAPS]>,
    pub choices: Vec<Option<u8>>,
    /// Against no filtering.
    pub cost: f64,
}

impl<const TAPS: usize> Bank<TAPS> {
    /// The cheapest of no filters, the `offered` ones of each earlier APS, and new ones of the `trained` kind.
    pub fn choose(
        blocks: &[Sums<TAPS>],
        offered: impl Iterator<Item = (u32, Vec<[i8; TAPS]>)>,
        trained: Option<Coefficients>,
        lambda: f64,
    ) -> Self {
        let none = Self { origin: Origin::None, filters: Vec::new(), choices: vec![None; blocks.len()], cost: 0.0 };
        let earlier = offered.map(|(id, filters)| Self::assign(blocks, Origin::Earlier(id), filters, lambda));
        let new = trained.map(|kind| Self::train(blocks, kind, lambda));
        earlier.chain(new).fold(none, |best, bank| if bank.cost < best.cost { bank } else { best })
    }

    /// Gives each block its best filter.
    fn assign(blocks: &[Sums<TAPS>], origin: Origin, filters: Vec<[i8; TAPS]>, lambda: f64) -> Self {
        let choice_cost = lambda * (0.5 + 0.3 * (filters.len().max(1) - 1) as f64);
        let (choices, costs): (_, Vec<f64>) = blocks
            .iter()
            .map(|block| cheapest(filters.iter().map(|filter| block.error_change(filter) + choice_cost)))
            .unzip();
        Self { origin, filters, choices, cost: costs.iter().sum::<f64>() + lambda * ID_BITS }
    }

    /// Adds filters for as long as they pay. Each begins as that of the block which the others serve worst.
    fn train(blocks: &[Sums<TAPS>], kind: Coefficients, lambda: f64) -> Self {
        let price = |filters| {
            let mut bank = Self::assign(blocks, Origin::New, filters, lambda);
            bank.cost += lambda * (2.0 + bank.filters.iter().map(|filter| kind.filter_bits(filter)).sum::<f64>());
            bank
        };
        let refit = |bank: Self, _| {
            let users = |index| blocks.iter().zip(&bank.choices).filter(move |(_, choice)| **choice == Some(index));
            let fit = |index| Sums::total(users(index).map(|(block, _)| block)).fit(kind, lambda).0;
            price((0..bank.filters.len() as u8).map(fit).collect())
        };
        let ideals: Vec<f64> = blocks.iter().map(Sums::least_error_change).collect();
        let mut best = (0..2).fold(price(vec![Sums::total(blocks).fit(kind, lambda).0]), refit);
        while best.filters.len() < kind.most_filters() {
            let shortfall = |index: usize| {
                best.filter_of(index).map_or(0.0, |filter| blocks[index].error_change(filter)) - ideals[index]
            };
            let Some(worst) = (0..blocks.len()).max_by(|&a, &b| shortfall(a).total_cmp(&shortfall(b))) else { break };
            let filters = best.filters.iter().copied().chain([blocks[worst].fit(kind, lambda).0]);
            let wider = (0..3).fold(price(filters.collect()), refit);
            if wider.cost >= best.cost {
                break;
            }
            best = wider;
        }
        best
    }

    pub fn filter_of(&self, block: usize) -> Option<&[i8; TAPS]> {
        self.choices[block].map(|index| &self.filters[usize::from(index)])
    }

    pub fn new_filters(&self) -> &[[i8; TAPS]] {
        if self.origin == Origin::New { &self.filters } else { &[] }
    }
}
