//! Solves for the base QP: first for the budget, and then for the buffers.

use super::cost::{Cost, HIGHEST_BASE, LOWEST_BASE};
use super::curve::lowest;
use crate::rate::hrd::Bucket;

/// The share of a buffer that should be there to use once the pictures in sight are through.
const RESTING_ROOM: f64 = 0.5;

/// The pictures that have not left the encoder, in coding order.
pub struct Window<'a> {
    /// The bits expected of those that have their QP.
    pub started: Vec<f64>,
    pub waiting: Vec<&'a Cost>,
    /// Before the first of them.
    pub buckets: Vec<Bucket>,
    pub is_constant: bool,
}

impl Window<'_> {
    fn after_started(&self, mut bucket: Bucket) -> Bucket {
        self.started.iter().for_each(|&bits| bucket.take(bits));
        bucket
    }

    /// What the pictures will really take, as the slowest channel holds them back or pads them.
    fn bits(&self, base: f32) -> f64 {
        let waiting = self.waiting.iter().map(|cost| cost.bits(base));
        let Some(mut bucket) = self.buckets.first().copied() else {
            return self.started.iter().copied().chain(waiting).sum();
        };
        let pass = |(bits, has_qp): (f64, bool)| {
            let padded = if self.is_constant { bits.max(bucket.room + bucket.refill - bucket.capacity) } else { bits };
            let taken = if has_qp { padded } else { padded.min(bucket.safe_room().max(padded - bits)) };
            bucket.take(taken);
            taken
        };
        self.started.iter().map(|&bits| (bits, true)).chain(waiting.map(|bits| (bits, false))).map(pass).sum()
    }

    /// The base QP at which these pictures, and the `rest` after them, take the budget.
    pub fn base_for_budget(&self, budget: f64, rest: impl Fn(f32) -> f64) -> f32 {
        lowest(LOWEST_BASE, HIGHEST_BASE, |base| self.bits(base) + rest(base) <= budget)
    }

    /// The lowest base QP from `least` on at which the next picture leaves every buffer enough for those that follow.
    /// There are `unseen` more frames, of `per_frame` bits each.
    pub fn base_for_buffers(&self, least: f32, unseen: Option<u64>, per_frame: impl Fn(f32) -> f64) -> f32 {
        let buckets: Vec<_> = self.buckets.iter().map(|&bucket| self.after_started(bucket)).collect();
        lowest(least, HIGHEST_BASE, |base| {
            let sizes: Vec<f64> = self.waiting.iter().map(|cost| cost.bits(base)).collect();
            let per_frame = std::cell::LazyCell::new(|| per_frame(base));
            buckets.iter().copied().all(|mut bucket| {
                for &bits in &sizes {
                    if bits > bucket.safe_room() {
                        return false;
                    }
                    bucket.take(bits);
                    // From a full buffer on, it no longer matters what the next picture took.
                    if bucket.room >= bucket.capacity {
                        return true;
                    }
                }
                let ahead = ((bucket.capacity / bucket.refill).clamp(8.0, 240.0) - sizes.len() as f64).max(0.0);
                // Towards the end of the clip, the buffer can be spent.
                let left = unseen.map_or(f64::INFINITY, |unseen| unseen as f64);
                let wanted = (RESTING_ROOM * bucket.capacity).min(left * bucket.refill / 2.0);
                bucket.room + ahead.min(left) * (bucket.refill - *per_frame) >= wanted
            })
        })
    }

    /// The most bits that the next picture can take.
    pub fn room(&self) -> f64 {
        self.buckets.iter().map(|&bucket| self.after_started(bucket).room).fold(f64::INFINITY, f64::min)
    }
}
