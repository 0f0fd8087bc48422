//! The decisions of the DMVR search, which every CPU level shares.

use super::Refinement;
use crate::Size;

/// Whole-sample offsets tried in each direction: -2 to 2.
pub const SPAN: usize = 5;
/// The index of the unrefined position among the costs, which are in raster order.
pub const CENTRE: usize = SPAN * SPAN / 2;

/// The whole search, given the SAD of each position.
#[inline]
pub fn search(size: Size, sad: impl Fn(usize) -> u32) -> Refinement {
    let centre = centre_cost(sad(CENTRE));
    early_exit(centre, size).unwrap_or_else(|| {
        let costs: [u32; SPAN * SPAN] =
            std::array::from_fn(|position| if position == CENTRE { centre } else { sad(position) });
        refine(&costs, cheapest(&costs))
    })
}

/// The cost of staying put, which is favoured by a quarter.
#[inline]
pub fn centre_cost(sad: u32) -> u32 {
    sad - (sad >> 2)
}

/// The result, if the predictions already agree so well that there is no search.
#[inline]
pub fn early_exit(centre_cost: u32, size: Size) -> Option<Refinement> {
    ((centre_cost as usize) < size.area()).then_some(Refinement { delta: [0, 0], cost: centre_cost })
}

/// The cheapest position. The centre wins ties, and then the first in raster order.
#[inline]
pub fn cheapest(costs: &[u32]) -> usize {
    (0..SPAN * SPAN).fold(CENTRE, |best, index| if costs[index] < costs[best] { index } else { best })
}

/// Adds the sub-sample step to the cheapest position, unless that is on the border of the search.
#[inline]
pub fn refine(costs: &[u32], best: usize) -> Refinement {
    let whole = [best % SPAN, best / SPAN].map(|index| index as i32 - 2);
    let mut delta = whole.map(|offset| offset * 16);
    if whole[0].abs() < 2 && whole[1].abs() < 2 {
        delta[0] += parabola_minimum(costs[best - 1], costs[best], costs[best + 1]);
        delta[1] += parabola_minimum(costs[best - SPAN], costs[best], costs[best + SPAN]);
    }
    Refinement { delta, cost: costs[best] }
}

/// In sixteenths, rounded towards zero. As `lowest` is the least of the three, this lies in -8..=8 and equals the
/// standard's three-step division together with its cases for ties.
#[inline]
fn parabola_minimum(before: u32, lowest: u32, after: u32) -> i32 {
    let curvature = (before + after - 2 * lowest) as i32;
    8 * (before as i32 - after as i32) / curvature.max(1)
}
