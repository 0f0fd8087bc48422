//! Fitting the chroma QP tables to the content.
//!
//! In a 6:1:1 mean of PSNR, an error counts in inverse proportion to the mean error of its plane. So smooth chroma,
//! whose error is small at any QP, earns a finer one. The errors are estimated from the spectra of a few blocks: what
//! a key picture loses of them, and what a picture of the top layer loses of their change to the next frame.

use ruvvc_common::coding::Area;
use ruvvc_common::inter::ReferencePlane;
use ruvvc_common::motion::Mv;
use ruvvc_common::picture::SharedSamples;
use ruvvc_kernels::Kernels;

use super::Table;
use crate::alignment::Aligner;
use crate::math::{log2, power_of_two};
use crate::search::PLANE_WEIGHTS;

const SIDE: usize = 8;
/// About how many blocks of 16x16 are looked at in each picture.
const BLOCKS: usize = 150;
/// A coefficient is lost if its square is below this many squared steps.
const DEAD_ZONE: f32 = 0.8;
/// The error of one that is coded, in squared steps.
const CODED_ERROR: f32 = 0.1;
/// From the base QP to that of a key picture, and to that of most pictures.
const QP_OFFSETS: [i32; 2] = [-4, 8];
/// Large transforms suit smooth planes better than these spectra show, so real errors differ more than they do.
const CONTRAST: f32 = 1.25;

fn hadamard(mut values: [f32; SIDE]) -> [f32; SIDE] {
    for bit in [1, 2, 4] {
        values = std::array::from_fn(|i| values[i ^ bit] + if i & bit == 0 { values[i] } else { -values[i] });
    }
    values
}

/// The squared orthonormal coefficients of a plane's blocks on the scale of 8 bits, and the same of their changes.
#[derive(Default)]
struct Spectra([Vec<f32>; 2]);

impl Spectra {
    fn add(&mut self, kind: usize, scale: f32, sample: impl Fn(usize, usize) -> f32) {
        let lines: [_; SIDE] = std::array::from_fn(|y| hadamard(std::array::from_fn(|x| sample(x, y))));
        let coefficients = (0..SIDE).flat_map(|x| hadamard(lines.map(|line| line[x])));
        self.0[kind].extend(coefficients.map(|value| value * value * scale));
    }

    fn of_planes(kernels: &Kernels<i16>, frames: &[&SharedSamples]) -> [Self; 3] {
        let mut spectra: [Self; 3] = Default::default();
        for (index, frame) in frames.iter().enumerate().step_by(frames.len().div_ceil(3)) {
            let (format, next) = (frame.format(), frames.get(index + 1).map(|next| ReferencePlane::whole(next)));
            // The aligner's kernels stop at 12 bits.
            let (next, own) = (next.filter(|_| format.bit_depth <= 12), ReferencePlane::whole(frame));
            let (columns, rows, mut aligner) = (format.width / 16, format.height / 16, Aligner::new(kernels, frame));
            let (scale, mut mv) = (((SIDE << (format.bit_depth - 8)) as f32).powi(-2), Mv::ZERO);
            for index in (0..columns * rows).step_by((columns * rows / BLOCKS) | 1) {
                let area = Area::new(index % columns * 16, index / columns * 16, 16, 16);
                if let Some(next) = &next {
                    mv = aligner.search(next, area, &[Mv::ZERO, mv.rounded(4)], &[128, 48, 16, 8, 4]).1;
                }
                for (plane, spectra) in spectra.iter_mut().enumerate() {
                    let (own, moved) = aligner.align(next.as_ref().unwrap_or(&own), area, mv, plane);
                    let [own, moved] = [own, moved].map(|block| move |x: usize, y| f32::from(block.row(y, SIDE)[x]));
                    spectra.add(0, scale, own);
                    // A change holds the noise of two frames.
                    spectra.add(1, scale * 0.5, |x, y| own(x, y) - moved(x, y));
                }
            }
        }
        spectra
    }

    fn error(&self, base_qp: i32) -> f32 {
        self.0.iter().zip(QP_OFFSETS).map(|(spectrum, offset)| mean_error(spectrum, base_qp + offset)).sum::<f32>()
            // The floor keeps flat planes, which cost nothing at any QP, from pulling the result to an extreme.
            + 0.001 * power_of_two(base_qp - 4)
    }
}

fn mean_error(spectrum: &[f32], qp: i32) -> f32 {
    let squared_step = power_of_two(qp - 4);
    let error = |&energy: &f32| if energy < DEAD_ZONE * squared_step { energy } else { CODED_ERROR * squared_step };
    spectrum.iter().map(error).sum::<f32>() / spectrum.len().max(1) as f32
}

/// The table that moves QPs by `offset`, from well below those that a GOP uses around `base_qp`.
fn shifted(offset: i32, base_qp: i32) -> Table {
    let start = (base_qp - 12 - offset.abs()).max(0);
    Table::from_fn(|qp| (qp + offset.signum() * (qp - start).clamp(0, offset.abs())).min(63))
}

/// The tables of Cb, Cr and joint CbCr for consecutive frames that have chroma.
pub fn fit(kernels: &Kernels<i16>, frames: &[&SharedSamples], base_qp: i32) -> [Table; 3] {
    let [luma, cb, cr] = Spectra::of_planes(kernels, frames);
    let ([across, down], luma_error) = (frames[0].format().chroma.subsampling(1), luma.error(base_qp));
    // A still opening, such as a title, says little about what the chroma of later scenes will cost.
    let is_still = frames.len() > 1 && luma.0[1].iter().all(|&energy| energy == 0.0);
    let finest = if is_still { -1 } else { -7 };
    let [cb, cr] = [cb, cr].map(|spectra| {
        let ideal = |offset: i32| {
            let log2_ratio = CONTRAST * log2(luma_error / spectra.error(base_qp + offset));
            -3.0 * (log2_ratio + log2((1 << (across + down)) as f32 / 6.0 / PLANE_WEIGHTS[1]))
        };
        // A finer QP lowers the error and so raises the weight: this is the finest one that still earns its own.
        (finest..6).find(|&offset| ideal(offset) <= offset as f32 + 0.5).unwrap_or(6)
    });
    // A joint residual's error appears in both planes.
    [cb, cr, (cb + cr).div_euclid(2) - 1].map(|offset| shifted(offset, base_qp))
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;
    use crate::{Config, Frame, source};

    #[test]
    fn smooth_chroma_gets_a_finer_qp_than_noisy_chroma() {
        let (format, mut random) = (Config::for_size(64, 64).format, SmallRng::seed_from_u64(0));
        let mut frame = Frame::new(format);
        for (plane, spread) in [(0, 100), (1, 20), (2, 100)] {
            frame.samples_mut(plane).fill_with(|| 400 + random.random_range(0..spread));
        }
        let [cb, cr, _] = fit(&Kernels::select(ruvvc_kernels::CpuLevel::detect()), &[&source::pad(&frame, format)], 32);
        assert!(cb.at(32) < 30 && cr.at(32) > 32, "{} and {}", cb.at(32), cr.at(32));
        assert!([cb, cr].iter().all(|table| table.check_depth(8).is_ok()));
    }
}
