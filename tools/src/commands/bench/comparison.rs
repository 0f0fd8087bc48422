//! BD-rate and speed of one encoder against another, over a set of clips.

use super::bd_rate::{RatePoint, bd_rate};
use super::clip::Clip;
use super::results::{Curves, Point};
use crate::report::quality::weighted_611;
use crate::report::table::MISSING;

/// VMAF stops at 100, so a point above this says nothing of what its bits bought.
const SATURATED_VMAF: f64 = 99.0;

/// What a BD-rate holds equal.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Measure {
    Y,
    Cb,
    Cr,
    Yuv,
    Xpsnr,
    Ssim,
    Vmaf,
}

impl Measure {
    pub const ALL: [Self; 7] = [Self::Y, Self::Cb, Self::Cr, Self::Yuv, Self::Xpsnr, Self::Ssim, Self::Vmaf];

    pub fn name(self) -> &'static str {
        match self {
            Self::Y => "Y PSNR",
            Self::Cb => "Cb PSNR",
            Self::Cr => "Cr PSNR",
            Self::Yuv => "6:1:1 PSNR",
            Self::Xpsnr => "XPSNR",
            Self::Ssim => "SSIM",
            Self::Vmaf => "VMAF",
        }
    }

    pub fn heading(self) -> &'static str {
        self.name().trim_end_matches(" PSNR")
    }

    pub fn of(self, point: &Point) -> Option<f64> {
        match self {
            Self::Y => Some(point.psnr[0]),
            Self::Cb => Some(point.psnr[1]),
            Self::Cr => Some(point.psnr[2]),
            Self::Yuv => Some(weighted_611(point.psnr)),
            Self::Xpsnr => point.xpsnr.map(weighted_611),
            Self::Ssim => point.ssim,
            Self::Vmaf => point.vmaf,
        }
    }

    /// `None` unless every point has this measure.
    fn curve(self, points: &[Point]) -> Option<Vec<RatePoint>> {
        let is_saturated = self == Self::Vmaf && points.first()?.vmaf? > SATURATED_VMAF;
        points[usize::from(is_saturated)..].iter().map(|point| Some((point.bytes as f64, self.of(point)?))).collect()
    }
}

/// The frames of all the clips, over their mean times.
pub struct Speed {
    pub fps: f64,
    pub per_cpu_second: f64,
}

impl Speed {
    fn new(clips: &[Clip], curves: &Curves) -> Self {
        let frames = clips.iter().map(|clip| clip.frames).sum::<u64>() as f64;
        let speed = |seconds: fn(&Point) -> f64| {
            let mean = |points: &[Point]| points.iter().map(seconds).sum::<f64>() / points.len() as f64;
            frames / clips.iter().map(|clip| mean(&curves[&clip.name])).sum::<f64>()
        };
        Self { fps: speed(|point| point.wall), per_cpu_second: speed(|point| point.cpu) }
    }
}

pub struct Comparison {
    /// For each of [`Measure::ALL`].
    rates: [Option<f64>; Measure::ALL.len()],
    pub test: Speed,
    pub anchor: Speed,
}

impl Comparison {
    pub fn new(clips: &[Clip], test: &Curves, anchor: &Curves) -> Self {
        let rates = Measure::ALL.map(|measure| {
            let rate = |clip: &Clip| bd_rate(&measure.curve(&anchor[&clip.name])?, &measure.curve(&test[&clip.name])?);
            Some(clips.iter().map(rate).sum::<Option<f64>>()? / clips.len() as f64)
        });
        Self { rates, test: Speed::new(clips, test), anchor: Speed::new(clips, anchor) }
    }

    /// The mean BD-rate over the clips, in percent. A mean that left out a clip would not be that of the set, so there is
    /// none if any clip has none.
    pub fn rate(&self, measure: Measure) -> Option<f64> {
        self.rates[measure as usize]
    }

    pub fn rate_cells(&self) -> [String; Measure::ALL.len()] {
        self.rates.map(|rate| rate.map_or(MISSING.to_owned(), |rate| format!("{rate:+.2}%")))
    }

    /// The tested encoder's CPU time, as a share of the anchor's.
    pub fn cpu_time_ratio(&self) -> f64 {
        self.anchor.per_cpu_second / self.test.per_cpu_second
    }
}
