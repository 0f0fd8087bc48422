//! The chroma ALF alternatives or the CC-ALF filters of a picture, and the choice of one of them or none for each CTB.

use super::covariance::{CoefficientCoding, Covariance};
use super::{APS_ID_BITS, FilterSource, cheapest_or_off};

/// About how many bits it costs to switch a filter on in a CTB.
const CTB_FLAG_BITS: f64 = 0.5;
/// About how many bits each further filter adds to the index in a CTB.
const CTB_INDEX_BITS_PER_FILTER: f64 = 0.3;
/// About how many bits the number of filters takes in an APS.
const FILTER_COUNT_BITS: f64 = 2.0;
/// How often filters are fitted again to the CTBs that chose them: for the first filter, and after adding one.
const FIRST_REFITS: usize = 2;
const LATER_REFITS: usize = 3;

/// Filters from one APS, with each CTB's choice among them.
pub(super) struct ChromaFilters<const TAPS: usize> {
    pub source: FilterSource,
    pub filters: Vec<[i8; TAPS]>,
    /// By CTB, an index into `filters`.
    pub choices: Vec<Option<u8>>,
    /// The RD cost against no filtering.
    pub cost: f64,
}

impl<const TAPS: usize> ChromaFilters<TAPS> {
    /// The cheapest of no filters, the `reusable` filters of each earlier APS with its id, and new filters if a
    /// `new_coding` is given for their coefficients.
    pub fn choose(
        ctbs: &[Covariance<TAPS>],
        reusable: impl Iterator<Item = (u32, Vec<[i8; TAPS]>)>,
        new_coding: Option<CoefficientCoding>,
        lambda: f64,
    ) -> Self {
        let off = Self { source: FilterSource::None, filters: Vec::new(), choices: vec![None; ctbs.len()], cost: 0.0 };
        let reused = reusable.map(|(id, filters)| Self::assign(ctbs, FilterSource::EarlierAps(id), filters, lambda));
        let new = new_coding.map(|coding| Self::derive(ctbs, coding, lambda));
        reused.chain(new).fold(off, |best, other| if other.cost < best.cost { other } else { best })
    }

    /// Gives each CTB its best filter.
    fn assign(ctbs: &[Covariance<TAPS>], source: FilterSource, filters: Vec<[i8; TAPS]>, lambda: f64) -> Self {
        let further_filters = filters.len().max(1) - 1;
        let signalling_cost = lambda * (CTB_FLAG_BITS + CTB_INDEX_BITS_PER_FILTER * further_filters as f64);
        let (choices, costs): (_, Vec<f64>) = ctbs
            .iter()
            .map(|ctb| cheapest_or_off(filters.iter().map(|filter| ctb.sse_change(filter) + signalling_cost)))
            .unzip();
        Self { source, filters, choices, cost: costs.iter().sum::<f64>() + lambda * APS_ID_BITS }
    }

    /// Adds filters for as long as they lower the RD cost. Each begins as that of the CTB which the others serve worst.
    fn derive(ctbs: &[Covariance<TAPS>], coding: CoefficientCoding, lambda: f64) -> Self {
        let evaluate = |filters| {
            let mut new = Self::assign(ctbs, FilterSource::NewAps, filters, lambda);
            let filter_bits: f64 = new.filters.iter().map(|filter| coding.filter_bits(filter)).sum();
            new.cost += lambda * (FILTER_COUNT_BITS + filter_bits);
            new
        };
        let refit = |current: Self, _| {
            let users = |index| ctbs.iter().zip(&current.choices).filter(move |(_, choice)| **choice == Some(index));
            let fit = |index| Covariance::total(users(index).map(|(ctb, _)| ctb)).fit(coding, lambda).0;
            evaluate((0..current.filters.len() as u8).map(fit).collect())
        };
        let best_possible: Vec<f64> = ctbs.iter().map(Covariance::wiener_sse_change).collect();
        let (for_all, _) = Covariance::total(ctbs).fit(coding, lambda);
        let mut best = (0..FIRST_REFITS).fold(evaluate(vec![for_all]), refit);
        while best.filters.len() < coding.max_chroma_filters() {
            let shortfall = |ctb: usize| {
                best.filter_of(ctb).map_or(0.0, |filter| ctbs[ctb].sse_change(filter)) - best_possible[ctb]
            };
            let Some(worst) = (0..ctbs.len()).max_by(|&a, &b| shortfall(a).total_cmp(&shortfall(b))) else { break };
            let (for_worst, _) = ctbs[worst].fit(coding, lambda);
            let filters = best.filters.iter().copied().chain([for_worst]);
            let with_one_more = (0..LATER_REFITS).fold(evaluate(filters.collect()), refit);
            if with_one_more.cost >= best.cost {
                break;
            }
            best = with_one_more;
        }
        best
    }

    pub fn filter_of(&self, ctb: usize) -> Option<&[i8; TAPS]> {
        self.choices[ctb].map(|index| &self.filters[usize::from(index)])
    }

    /// The filters that the picture's own APS must carry.
    pub fn new_filters(&self) -> &[[i8; TAPS]] {
        if self.source == FilterSource::NewAps { &self.filters } else { &[] }
    }
}
