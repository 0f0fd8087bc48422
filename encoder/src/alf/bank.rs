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
        let new =
            trained.into_iter().flat_map(|kind| (1..=2).map(move |count| Self::train(blocks, count, kind, lambda)));
        earlier.chain(new).fold(none, |best, bank| if bank.cost < best.cost { bank } else { best })
    }

    /// Gives each block its best filter.
    fn assign(blocks: &[Sums<TAPS>], origin: Origin, filters: Vec<[i8; TAPS]>, lambda: f64) -> Self {
        let choice_cost = lambda * 0.5 * filters.len() as f64;
        let (choices, costs): (_, Vec<f64>) = blocks
            .iter()
            .map(|block| cheapest(filters.iter().map(|filter| block.error_change(filter) + choice_cost)))
            .unzip();
        Self { origin, filters, choices, cost: costs.iter().sum::<f64>() + lambda * ID_BITS }
    }

    /// Starts from `count` equal runs of blocks, and in turn fits the filters and reassigns the blocks.
    fn train(blocks: &[Sums<TAPS>], count: usize, kind: Coefficients, lambda: f64) -> Self {
        let refit = |choices: &[Option<u8>]| {
            let users = |index| {
                blocks.iter().zip(choices).filter(move |(_, choice)| **choice == Some(index)).map(|(block, _)| block)
            };
            let filters = (0..count as u8).map(|index| Sums::total(users(index)).fit(kind, lambda).0);
            Self::assign(blocks, Origin::New, filters.collect(), lambda)
        };
        let runs: Vec<_> = (0..blocks.len()).map(|index| Some((index * count / blocks.len()) as u8)).collect();
        let mut bank = (0..2).fold(refit(&runs), |bank, _| refit(&bank.choices));
        bank.cost += lambda * (2.0 + bank.filters.iter().map(|filter| kind.filter_bits(filter)).sum::<f64>());
        bank
    }

    pub fn filter_of(&self, block: usize) -> Option<&[i8; TAPS]> {
        self.choices[block].map(|index| &self.filters[usize::from(index)])
    }

    pub fn new_filters(&self) -> &[[i8; TAPS]] {
        if self.origin == Origin::New { &self.filters } else { &[] }
    }
}
