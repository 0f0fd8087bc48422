//! Solves for the base QP of the pictures in the look-ahead: first for the budget, and then for the CPBs.

use std::cell::LazyCell;

use super::cost::{MAX_BASE_QP, MIN_BASE_QP, PictureCost};
use super::curve::bisect;
use super::hrd::Bucket;

/// The share of a CPB that should be full once the pictures in the look-ahead are through.
const TARGET_FULLNESS: f64 = 0.5;
/// A CPB gets back to that over its own length in frames, within these bounds.
const RECOVERY_FRAMES: [f64; 2] = [8.0, 240.0];

/// The pictures that have not left the encoder, in coding order.
pub struct Window<'a> {
    /// The bits expected of those that are being coded.
    pub started: Vec<f64>,
    /// Those that have no QP yet.
    pub waiting: Vec<&'a PictureCost>,
    /// The CPB of each HRD point before the first picture, the slowest first.
    pub buckets: Vec<Bucket>,
    pub is_cbr: bool,
}

impl Window<'_> {
    fn after_started(&self, mut bucket: Bucket) -> Bucket {
        self.started.iter().for_each(|&bits| bucket.take(bits));
        bucket
    }

    /// What the pictures will really take, as the slowest channel holds them back or pads them.
    fn bits(&self, base_qp: f32) -> f64 {
        let waiting = self.waiting.iter().map(|cost| cost.bits_at_base(base_qp));
        let Some(mut bucket) = self.buckets.first().copied() else {
            return self.started.iter().copied().chain(waiting).sum();
        };
        let mut total = 0.0;
        for (index, bits) in self.started.iter().copied().chain(waiting).enumerate() {
            let padded = if self.is_cbr { bits.max(bucket.overflow()) } else { bits };
            let has_qp = index < self.started.len();
            let taken = if has_qp { padded } else { padded.min(bucket.safe_bits().max(padded - bits)) };
            bucket.take(taken);
            total += taken;
        }
        total
    }

    /// The lowest base QP at which the pictures take no more than what is `available` at that QP.
    pub fn base_qp_for_budget(&self, available: impl Fn(f32) -> f64) -> f32 {
        bisect(MIN_BASE_QP, MAX_BASE_QP, |base_qp| self.bits(base_qp) <= available(base_qp))
    }

    /// The lowest base QP from `least` on at which the next picture leaves every CPB enough for those that follow.
    /// There are `unseen` more frames, of `per_frame` bits each.
    pub fn base_qp_for_cpbs(&self, least: f32, unseen: Option<u64>, per_frame: impl Fn(f32) -> f64) -> f32 {
        let buckets: Vec<_> = self.buckets.iter().map(|&bucket| self.after_started(bucket)).collect();
        let unseen = unseen.map_or(f64::INFINITY, |unseen| unseen as f64);
        bisect(least, MAX_BASE_QP, |base_qp| {
            let sizes: Vec<f64> = self.waiting.iter().map(|cost| cost.bits_at_base(base_qp)).collect();
            let per_frame = LazyCell::new(|| per_frame(base_qp));
            buckets.iter().copied().all(|mut bucket| {
                for &bits in &sizes {
                    if bits > bucket.safe_bits() {
                        return false;
                    }
                    bucket.take(bits);
                    // From a full CPB on, it no longer matters what the next picture took.
                    if bucket.fullness >= bucket.capacity {
                        return true;
                    }
                }
                let recovery = (bucket.capacity / bucket.refill).clamp(RECOVERY_FRAMES[0], RECOVERY_FRAMES[1]);
                let ahead = (recovery - sizes.len() as f64).clamp(0.0, unseen);
                // Towards the end of the clip, the CPB can be emptied.
                let target = (TARGET_FULLNESS * bucket.capacity).min(unseen * bucket.refill / 2.0);
                bucket.fullness + ahead * (bucket.refill - *per_frame) >= target
            })
        })
    }

    /// The most bits that the next picture can take.
    pub fn max_bits(&self) -> f64 {
        self.buckets.iter().map(|&bucket| self.after_started(bucket).fullness).fold(f64::INFINITY, f64::min)
    }
}
