//! A receiver, reduced to what planning needs.

/// The share of a buffer that plans leave alone.
const RESERVE: f64 = 0.1;
/// By what factor a picture may exceed its plan and still leave that share.
const SURPRISE: f64 = 1.15;

/// All are bits.
#[derive(Clone, Copy, Debug)]
pub struct Bucket {
    /// What the next picture can take.
    pub room: f64,
    /// The most that `room` can be.
    pub capacity: f64,
    /// What arrives from one picture to the next.
    pub refill: f64,
}

impl Bucket {
    pub fn take(&mut self, bits: f64) {
        self.room = (self.room - bits + self.refill).min(self.capacity);
    }

    /// The most that a picture is planned to take, as it may come out larger.
    pub fn safe_room(&self) -> f64 {
        (self.room - RESERVE * self.capacity) / SURPRISE
    }

    /// Takes as much of `bits` as is safe, and tells how much that is.
    pub fn grant(&mut self, bits: f64) -> f64 {
        let granted = bits.min(self.safe_room()).max(0.0);
        self.take(granted);
        granted
    }
}
