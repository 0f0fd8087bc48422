//! A CPB as a leaky bucket, which is all that planning needs of it.

/// The share of a CPB that plans leave in it.
const RESERVE: f64 = 0.1;
/// By what factor a picture may exceed its plan and still leave that share.
const PLAN_MARGIN: f64 = 1.15;

/// The state of a CPB just before a picture is removed, in bits.
#[derive(Clone, Copy, Debug)]
pub struct Bucket {
    /// What it holds, and so the most that the picture can take.
    pub fullness: f64,
    pub capacity: f64,
    /// What arrives from one picture to the next.
    pub refill: f64,
}

impl Bucket {
    /// Removes a picture, and moves on to the next.
    pub fn take(&mut self, bits: f64) {
        self.fullness = (self.fullness - bits + self.refill).min(self.capacity);
    }

    /// The least that the picture must take under CBR, or the CPB overflows.
    pub fn overflow(&self) -> f64 {
        self.fullness + self.refill - self.capacity
    }

    /// The most that a picture is planned to take, as it may come out larger.
    pub fn safe_bits(&self) -> f64 {
        (self.fullness - RESERVE * self.capacity) / PLAN_MARGIN
    }

    /// Takes as much of `bits` as is safe, and tells how much that is.
    pub fn grant(&mut self, bits: f64) -> f64 {
        let granted = bits.min(self.safe_bits()).max(0.0);
        self.take(granted);
        granted
    }
}
