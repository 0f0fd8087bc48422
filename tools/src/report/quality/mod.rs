//! PSNR, SSIM and XPSNR of a video against its source. `docs/quality.md` has the definitions.

mod psnr;
mod ssim;
mod xpsnr;

use std::borrow::Cow;

use ruvvc_encoder::{Format, Frame};

pub use psnr::Psnr;
use xpsnr::Xpsnr;

/// What a plane with no error counts as, in place of infinity.
const EXACT_DB: f64 = 100.0;

/// The quality of Y, Cb and Cr, in one frame or in many.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scores {
    /// In dB. A plane that the format lacks counts as one with no error.
    pub psnr: [f64; 3],
    /// At most 1. A plane that is smaller than a window has none.
    pub ssim: [Option<f64>; 3],
    /// Like `psnr`.
    pub xpsnr: [f64; 3],
}

impl Scores {
    /// The scores of a video from those of its frames, of which there must be one.
    pub fn of_all(frames: &[Self]) -> Self {
        let count = frames.len() as f64;
        let planes = [0, 1, 2];
        // XPSNR takes the mean of the frames' RMS errors, so poor frames count for more than in PSNR.
        let rms_error = |frame: &Self, plane: usize| 10f64.powf(frame.xpsnr[plane] / -20.0);
        let mean_rms_error = |plane| frames.iter().map(|frame| rms_error(frame, plane)).sum::<f64>() / count;
        Self {
            psnr: planes.map(|plane| frames.iter().map(|frame| frame.psnr[plane]).sum::<f64>() / count),
            ssim: planes.map(|plane| Some(frames.iter().map(|frame| frame.ssim[plane]).sum::<Option<f64>>()? / count)),
            xpsnr: planes.map(|plane| decibels(mean_rms_error(plane).powi(2))),
        }
    }
}

/// Measures the frames of a video, in order.
pub struct Meter {
    xpsnr: Xpsnr,
}

impl Meter {
    /// For a source of this format and frame rate.
    pub fn new(source: Format, frame_rate: (u32, u32)) -> Self {
        Self { xpsnr: Xpsnr::new(source, frame_rate) }
    }

    /// The next frame's scores. `distorted` has the source's size and chroma format, and any bit depth.
    pub fn measure(&mut self, source: &Frame, distorted: &Frame) -> Scores {
        let format = source.format();
        let mut psnr = Psnr::default();
        psnr.compare(source, distorted);
        let weights = self.xpsnr.next_weights(source.plane(0));

        let depth = format.bit_depth.max(distorted.format().bit_depth);
        let [source, distorted] = [source, distorted].map(|frame| at_depth(frame, depth));
        let planes = [0, 1, 2];
        let errors = planes.map(|plane| self.xpsnr.weighted_error(&weights, &source, &distorted, plane));
        Scores {
            psnr: psnr.mean(),
            ssim: planes.map(|plane| ssim::of_plane(source.plane(plane), distorted.plane(plane), peak(format, depth))),
            xpsnr: planes.map(|plane| signal_to_noise(errors[plane], format, plane, depth)),
        }
    }
}

/// Six parts Y to one each of Cb and Cr.
pub fn weighted_611([y, cb, cr]: [f64; 3]) -> f64 {
    (6.0 * y + cb + cr) / 8.0
}

pub fn ssim_in_db(ssim: f64) -> f64 {
    decibels(1.0 - ssim)
}

/// How far below 1 a ratio of powers is.
fn decibels(ratio: f64) -> f64 {
    if ratio > 0.0 { (-10.0 * ratio.log10()).min(EXACT_DB) } else { EXACT_DB }
}

/// The source's peak, scaled, so that figures compare whatever depth an encoder works at.
fn peak(source: Format, bit_depth: u32) -> f64 {
    f64::from(((1u32 << source.bit_depth) - 1) << (bit_depth - source.bit_depth))
}

/// In dB, for a plane's sum of squared errors at `bit_depth`.
fn signal_to_noise(squared_error: f64, source: Format, plane: usize, bit_depth: u32) -> f64 {
    let (width, height) = source.plane_size(plane);
    decibels(squared_error / (peak(source, bit_depth).powi(2) * (width * height).max(1) as f64))
}

/// A frame at its own bit depth or a higher one.
fn at_depth(frame: &Frame, bit_depth: u32) -> Cow<'_, Frame> {
    let shift = bit_depth - frame.format().bit_depth;
    if shift == 0 {
        return Cow::Borrowed(frame);
    }
    let mut scaled = Frame::new(Format { bit_depth, ..frame.format() });
    for plane in 0..3 {
        let samples = frame.plane(plane).rows().flatten();
        scaled.samples_mut(plane).iter_mut().zip(samples).for_each(|(scaled, sample)| *scaled = sample << shift);
    }
    Cow::Owned(scaled)
}
