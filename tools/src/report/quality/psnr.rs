//! PSNR as codec comparisons use it: for each plane, the mean over frames.

use std::fmt;

use ruvvc_encoder::{Format, Frame};

use super::signal_to_noise;

/// The PSNR of frames so far.
#[derive(Clone, Debug, Default)]
pub struct Psnr {
    sums: [f64; 3],
    frames: u64,
}

impl Psnr {
    /// Adds a frame whose errors were measured at `bit_depth`, which is at least that of the source.
    pub fn add(&mut self, squared_error: [u64; 3], source: Format, bit_depth: u32) {
        for (plane, sum) in self.sums.iter_mut().enumerate() {
            *sum += signal_to_noise(squared_error[plane] as f64, source, plane, bit_depth);
        }
        self.frames += 1;
    }

    /// Adds a decoded frame, of the source's size and chroma format but any bit depth.
    pub fn compare(&mut self, source: &Frame, decoded: &Frame) {
        let depth = source.format().bit_depth.max(decoded.format().bit_depth);
        let [source_shift, decoded_shift] = [source, decoded].map(|frame| depth - frame.format().bit_depth);
        let error = |(a, b): (&u16, &u16)| u64::from((a << source_shift).abs_diff(b << decoded_shift)).pow(2);
        let errors = [0, 1, 2].map(|plane| {
            let rows = source.plane(plane).rows().zip(decoded.plane(plane).rows());
            rows.map(|(a, b)| a.iter().zip(b).map(error).sum::<u64>()).sum()
        });
        self.add(errors, source.format(), depth);
    }

    pub fn frames(&self) -> u64 {
        self.frames
    }

    /// The mean PSNR of Y, Cb and Cr, in dB.
    pub fn mean(&self) -> [f64; 3] {
        self.sums.map(|sum| sum / self.frames.max(1) as f64)
    }
}

impl fmt::Display for Psnr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [y, cb, cr] = self.mean();
        write!(f, "PSNR Y {y:.2} Cb {cb:.2} Cr {cr:.2} dB")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ruvvc_encoder::ChromaFormat;

    #[test]
    fn the_same_error_gives_the_same_figure_at_any_coded_depth() {
        let format = Format { width: 4, height: 2, chroma: ChromaFormat::Yuv420, bit_depth: 8 };
        for (bit_depth, error) in [(8, 1), (10, 4)] {
            let mut decoded = Frame::new(Format { bit_depth, ..format });
            decoded.samples_mut(0).fill(error);
            decoded.samples_mut(1)[0] = error;
            let mut psnr = Psnr::default();
            psnr.compare(&Frame::new(format), &decoded);
            assert_eq!(psnr.to_string(), "PSNR Y 48.13 Cb 51.14 Cr 100.00 dB");
        }
    }
}
