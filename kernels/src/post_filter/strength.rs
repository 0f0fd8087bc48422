//! What a block's QP makes of each filter, as real numbers and in fixed point.

use std::ops::RangeInclusive;
use std::sync::OnceLock;

/// The QPs that the filters take: those of a block, corrected for the steepest and the flattest LMCS mapping.
pub const QPS: RangeInclusive<i32> = 18..=81;

/// The strength of the bilateral filter in one block.
#[derive(Clone, Copy, Debug)]
pub struct Bilateral {
    pub(super) bit_depth: u32,
    pub(super) compares_windows: bool,
    /// The weight of a neighbour at a distance of 0.
    pub(super) peak: f64,
    /// The weight falls as exp(-16 * (distance * `falloff`)^2). A distance between windows is their sum of 9.
    pub(super) falloff: f64,
}

impl Bilateral {
    /// `compares_windows` is for an inter unit with one transform block.
    pub fn new(qp: i32, bit_depth: u32, shorter_side: usize, is_intra: bool, compares_windows: bool) -> Self {
        static PEAKS: OnceLock<[[f64; 3]; 2]> = OnceLock::new();
        let peak_of = |spread: f64| 1.0 / ((5000.0 / (spread * spread)).exp() + 4.0);
        let peaks = PEAKS.get_or_init(|| [[62.0, 52.0, 32.0], [82.0, 72.0, 52.0]].map(|spreads| spreads.map(peak_of)));
        assert!(QPS.contains(&qp), "QP out of range");
        let peak = peaks[usize::from(is_intra)][usize::from(shorter_side > 4) + usize::from(shorter_side > 8)];
        let unit = f64::from((qp - 17) << bit_depth) / 1024.0 * if compares_windows { 9.0 } else { 1.0 };
        Self { bit_depth, compares_windows, peak, falloff: 1.0 / (128f64.sqrt() * unit) }
    }

    #[inline]
    pub(super) fn fixed(&self) -> FixedBilateral {
        let falloff = (self.falloff * f64::from(1 << 30) + 0.5) as i32;
        FixedBilateral {
            peak: (self.peak * 65536.0 + 0.5) as i16,
            falloff: [(falloff >> 15) as i16, (falloff & 0x7fff) as i16],
            max_distance: ((32767 << 15) / falloff).min(32767) as i16,
        }
    }
}

/// [`Bilateral`] in 16 bits.
#[derive(Clone, Copy)]
pub(super) struct FixedBilateral {
    /// The weight of a neighbour at a distance of 0, in units of 2^-16.
    pub peak: i16,
    /// The falloff in units of 2^-15, and the rest in units of 2^-30.
    pub falloff: [i16; 2],
    /// The last distance whose product with the falloff is below 1. The weight is nothing by then.
    pub max_distance: i16,
}

/// The strength of the Hadamard filter.
#[derive(Debug)]
pub struct Hadamard {
    pub(super) bit_depth: u32,
    pub(super) sigma: f64,
    /// What a coefficient loses, as straight lines: from each unscaled magnitude on, the slope changes by so many
    /// 2^-14ths. Their number is even, and 0 beyond the range of fixed point.
    pub(super) bends: Vec<(i16, i16)>,
}

impl Hadamard {
    /// Each is worked out once.
    pub fn get(qp: i32, bit_depth: u32) -> &'static Self {
        static KNOWN: [[OnceLock<Hadamard>; 64]; 9] = [const { [const { OnceLock::new() }; 64] }; 9];
        KNOWN[bit_depth as usize - 8][(qp - QPS.start()) as usize].get_or_init(|| {
            let sigma = (1.0 + 0.126 * f64::from(qp - 27)).exp2() * f64::from(1 << (bit_depth - 8));
            let mut strength = Self { bit_depth, sigma, bends: Vec::new() };
            // A sample's 12 losses, of up to sigma / 2 each, are summed in 16 bits with 4 fractional ones.
            if bit_depth <= 12 && sigma <= 320.0 {
                strength.bends = strength.fit_lines();
            }
            strength
        })
    }

    /// What a coefficient loses.
    pub(super) fn loss(&self, coefficient: f64) -> f64 {
        coefficient / (1.0 + (coefficient / self.sigma).powi(2))
    }

    /// Extends each line for as long as some slope keeps it near the curve.
    fn fit_lines(&self) -> Vec<(i16, i16)> {
        const ONE: f64 = 16384.0;
        // A sample takes half of three losses, and so stays within 3/8 of its true value.
        let tolerance = (self.sigma / 64.0).min(0.25);
        let mut bends = Vec::new();
        let mut start = 0;
        let mut height = 0;
        let mut slope = 0;
        let last = 2 << self.bit_depth;
        while start < last {
            let mut end = start;
            let mut slopes = [i32::MIN, i32::MAX];
            while end < last {
                let rise = self.loss(f64::from(end + 1) / 2.0) * ONE - f64::from(height);
                let run = f64::from(end + 1 - start);
                let [low, high] = [-tolerance, tolerance].map(|error| (rise + error * ONE) / run);
                let narrower = [slopes[0].max(low.ceil() as i32), slopes[1].min(high.floor() as i32)];
                if narrower[0] > narrower[1] {
                    break;
                }
                end += 1;
                slopes = narrower;
            }
            let chosen = slopes[0].midpoint(slopes[1]);
            bends.push((start as i16, (chosen - slope) as i16));
            (start, height, slope) = (end, height + chosen * (end - start), chosen);
        }
        bends.resize(bends.len().next_multiple_of(2), (0, 0));
        bends
    }
}
