//! The pictures of low delay, each of which predicts only from earlier ones.

use super::{LOW_DELAY_PERIOD, Planner};
use crate::gop::cascade::QpOffset;
use crate::gop::plan::{Kind, PlannedPicture, RefreshStep};

/// The pictures since the latest intra picture, cut or refresh.
#[derive(Clone, Debug, Default)]
pub(super) struct Chain {
    /// The POC of the first. No short-term reference is older.
    origin: i32,
    /// Whether the first has stopped showing the background.
    is_origin_stale: bool,
    refresh: Option<RefreshStep>,
}

impl Planner {
    pub(super) fn plan_low_delay(&mut self, scene: u32, shows_background: bool) -> PlannedPicture {
        let poc = self.next_poc;
        let both = |list: Vec<i32>| [list.clone(), list];
        let is_key = self.next_index.is_multiple_of(self.key_distance);
        let next_step = self.chain.refresh.map(|step| step.index + 1).filter(|&index| index < self.refresh_steps);
        self.chain.refresh =
            is_key.then_some(0).or(next_step).map(|index| RefreshStep { index, count: self.refresh_steps });
        if let refresh @ Some(_) = self.chain.refresh {
            // Only the previous picture is as far refreshed as this one needs.
            self.chain.origin = poc;
            let kind = if is_key { Kind::Gdr } else { Kind::Trailing };
            return PlannedPicture {
                kind,
                refresh,
                active: both(vec![poc - 1]),
                ..self.picture(poc, 0, QpOffset::fixed(3))
            };
        }

        let mut list = self.short_term_list();
        if scene != self.scene {
            let returning: Vec<i32> =
                self.parked.iter().filter(|parked| parked.1 == scene).map(|parked| parked.0).collect();
            let is_fine = |other: &i32| (other - self.chain.origin) % LOW_DELAY_PERIOD == 0;
            self.parked = self.has_long_term.then_some((list.into_iter().find(is_fine).unwrap_or(poc - 1), self.scene));
            (self.scene, self.chain) = (scene, Chain { origin: poc, ..Chain::default() });
            // The old scene's picture stays short-term for now, since long-term entries must get older along a list.
            let kept = self.parked.iter().map(|parked| parked.0).collect();
            let picture = self.picture(poc, 0, self.key_qp_offset());
            return PlannedPicture { active: both(returning.clone()), long_term: returning, kept, ..picture };
        }

        let kept: Vec<i32> = self.parked.iter().map(|parked| parked.0).collect();
        let mut long_term = kept.clone();
        if !list.contains(&self.chain.origin) {
            self.chain.is_origin_stale |= !(shows_background && self.has_long_term);
            if !self.chain.is_origin_stale {
                list.push(self.chain.origin);
                long_term.push(self.chain.origin);
            }
        }
        PlannedPicture {
            active: both(list),
            kept,
            long_term,
            ..self.picture(poc, 0, QpOffset::low_delay(poc - self.chain.origin))
        }
    }

    /// The previous picture, then the latest ones or the latest finely coded ones. They suffice for the next picture.
    fn short_term_list(&self) -> Vec<i32> {
        let (previous, origin) = (self.next_poc - 1, self.chain.origin);
        let period = if self.is_sliding { 1 } else { LOW_DELAY_PERIOD };
        let older = (0..=(previous - origin) / period).rev().map(|count| origin + count * period);
        std::iter::once(previous).chain(older.filter(|&older| older != previous)).take(self.references).collect()
    }
}
