//! BD-rate and speed of one encoder against another, over a set of clips.

use std::path::Path;

use super::bd_rate::bd_rate;
use super::results::{Curves, Point};

/// The weights of Y, Cb and Cr in each kind of BD-rate.
pub const WEIGHTS: [[f64; 3]; 4] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.75, 0.125, 0.125]];
/// The place of the 6:1:1 BD-rate in [`WEIGHTS`].
pub const YUV: usize = 3;

pub struct Clip<'a> {
    pub path: &'a Path,
    /// The file's name without folder or extension, by which saved results know it.
    pub name: String,
    pub frames: u64,
}

pub fn weighted_psnr(point: &Point, weights: [f64; 3]) -> f64 {
    point.psnr.iter().zip(weights).map(|(psnr, weight)| psnr * weight).sum()
}

pub struct Comparison {
    /// The mean BD-rate over the clips, in percent, for each of [`WEIGHTS`]. A mean that left out a clip would not be that of
    /// the set, so there is none if any clip has none.
    pub rates: [Option<f64>; 4],
    /// The fps of the tested encoder, and of the anchor.
    pub speeds: [f64; 2],
}

impl Comparison {
    pub fn new(clips: &[Clip], test: &Curves, anchor: &Curves) -> Self {
        let rates = WEIGHTS.map(|weights| {
            let rate = |clip: &Clip| {
                let weigh = |point: &Point| (point.bytes as f64, weighted_psnr(point, weights));
                let [anchor, test] =
                    [anchor, test].map(|curves| curves[&clip.name].iter().map(weigh).collect::<Vec<_>>());
                bd_rate(&anchor, &test)
            };
            Some(clips.iter().map(rate).sum::<Option<f64>>()? / clips.len() as f64)
        });
        let speeds = [test, anchor].map(|curves| {
            let mean_seconds =
                |points: &[Point]| points.iter().map(|point| point.wall).sum::<f64>() / points.len() as f64;
            let seconds: f64 = clips.iter().map(|clip| mean_seconds(&curves[&clip.name])).sum();
            clips.iter().map(|clip| clip.frames).sum::<u64>() as f64 / seconds
        });
        Self { rates, speeds }
    }

    pub fn rate_cells(&self) -> [String; 4] {
        self.rates.map(|rate| rate.map_or("n/a".to_owned(), |rate| format!("{rate:+.2}%")))
    }
}
