//! Fitting the chroma QP tables to the content.
//!
//! In a 6:1:1 mean of PSNR, an error counts in inverse proportion to the mean error of its plane. So smooth chroma,
//! whose error is small at any QP, earns a lower one. The errors are estimated from the spectra of a few blocks: what
//! a keyframe loses of them, and what a picture of the top layer loses of their change to the next frame.

use std::ops::RangeInclusive;

use ruvvc_common::area::Area;
use ruvvc_common::inter::ReferencePlane;
use ruvvc_common::mv::Mv;
use ruvvc_common::picture::SharedSamples;
use ruvvc_kernels::Kernels;

use crate::config::{ChromaQpTable, MAX_QP, MAX_SIMD_BIT_DEPTH};
use crate::lookahead::MotionEstimator;
use crate::math::{log2, power_of_two};
use crate::picture::PLANE_WEIGHTS;

const SIDE: usize = 8;
/// More than any offset takes a QP to.
const QPS: usize = 80;
/// About how many blocks of 16x16 are looked at in each picture.
const BLOCKS: usize = 150;
/// A coefficient is lost if its square is below this many squared steps.
const DEAD_ZONE: f32 = 0.8;
/// The error of one that is coded, in squared steps.
const CODED_ERROR: f32 = 0.1;
/// From the base QP to that of a keyframe, and to that of most pictures.
const QP_OFFSETS: [i32; 2] = [-4, 8];
/// Large transforms suit smooth planes better than these spectra show, so real errors differ more than they do.
const CONTRAST: f32 = 1.25;
/// The offsets of a chroma QP from the luma QP that can be chosen.
const OFFSETS: RangeInclusive<i32> = -7..=6;
/// For so many steps that the base QP falls, the chroma QP falls by at least one.
const MAX_STEPS_PER_CHROMA_STEP: i32 = 2;
/// The least error of a plane, in squared steps. It keeps flat planes, which cost nothing at any QP, from pulling the
/// result to an extreme.
const MIN_ERROR: f32 = 0.001;
/// The weight of luma in the mean of PSNR, where each chroma plane has 1.
const LUMA_WEIGHT: f32 = 6.0;
/// How far below the base QP a table has reached its offset. That is below the QP of any picture.
const RAMP_MARGIN: i32 = 12;
/// The steps of the motion search, in sixteenths of a sample. Above 12 bits no kernel interpolates.
const SEARCH_STEPS: [i32; 5] = [128, 48, 16, 8, 4];
const WHOLE_SAMPLE_STEPS: [i32; 3] = [128, 64, 32];
/// How many of a scene's frames are looked at.
const PICTURES: usize = 3;

fn hadamard(mut values: [f32; SIDE]) -> [f32; SIDE] {
    for bit in [1, 2, 4] {
        values = std::array::from_fn(|i| values[i ^ bit] + if i & bit == 0 { values[i] } else { -values[i] });
    }
    values
}

/// For each QP, how many coefficients it is the first to lose, and their energy.
#[derive(Clone, Copy)]
struct Spectrum([(f32, f32); QPS]);

impl Spectrum {
    /// Takes a block whose squared orthonormal coefficients come to the scale of 8 bits by `scale`.
    fn add(&mut self, scale: f32, sample: impl Fn(usize, usize) -> f32) {
        let lines: [_; SIDE] = std::array::from_fn(|y| hadamard(std::array::from_fn(|x| sample(x, y))));
        for value in (0..SIDE).flat_map(|x| hadamard(lines.map(|line| line[x]))) {
            let energy = value * value * scale;
            let (count, sum) = &mut self.0[((3.0 * log2(energy / DEAD_ZONE + 0.01) + 5.0) as usize).min(QPS - 1)];
            *count += 1.0;
            *sum += energy;
        }
    }

    fn mean_error(&self, qp: i32) -> f32 {
        let coded = CODED_ERROR * power_of_two(qp - 4);
        let errors = (0..).zip(self.0).map(|(first, (count, energy))| if first <= qp { energy } else { count * coded });
        errors.sum::<f32>() / self.0.iter().map(|(count, _)| count).sum::<f32>().max(1.0)
    }
}

/// What some frames of a scene tell about the errors of their planes.
struct Errors {
    /// By plane: of the blocks, and of their changes.
    spectra: [[Spectrum; 2]; 3],
    /// How many luma samples there are for each of Cb.
    subsampling: f32,
}

impl Errors {
    fn new(kernels: &Kernels<i16>, frames: &[&SharedSamples]) -> Self {
        let mut spectra = [[Spectrum([(0.0, 0.0); QPS]); 2]; 3];
        let format = frames[0].format();
        let (columns, rows) = (format.width / 16, format.height / 16);
        let scale = ((SIDE << (format.bit_depth - 8)) as f32).powi(-2);
        let steps: &[i32] = if format.bit_depth <= MAX_SIMD_BIT_DEPTH { &SEARCH_STEPS } else { &WHOLE_SAMPLE_STEPS };
        for (index, frame) in frames.iter().enumerate().step_by(frames.len().div_ceil(PICTURES)) {
            let next = ReferencePlane::whole(frames.get(index + 1).unwrap_or(frame));
            let mut estimator = MotionEstimator::new(kernels, frame);
            let mut mv = Mv::ZERO;
            for index in (0..columns * rows).step_by((columns * rows / BLOCKS) | 1) {
                let area = Area::new(index % columns * 16, index / columns * 16, 16, 16);
                mv = estimator.search(&next, area, &[Mv::ZERO, mv.rounded(4)], steps).1;
                for (plane, [blocks, changes]) in spectra.iter_mut().enumerate() {
                    let (own, moved) = estimator.align(&next, area, mv, plane);
                    let [own, moved] = [own, moved].map(|block| move |x: usize, y| f32::from(block.row(y, SIDE)[x]));
                    blocks.add(scale, own);
                    // A change holds the noise of two frames.
                    changes.add(scale * 0.5, |x, y| own(x, y) - moved(x, y));
                }
            }
        }
        Self { spectra, subsampling: (1 << format.chroma.subsampling(1).iter().sum::<u32>()) as f32 }
    }

    fn error(&self, plane: usize, base_qp: i32) -> f32 {
        let errors = self.spectra[plane].iter().zip(QP_OFFSETS).map(|(it, offset)| it.mean_error(base_qp + offset));
        errors.sum::<f32>() + MIN_ERROR * power_of_two(base_qp - 4)
    }

    /// The offset of a chroma plane's QP that is best at one base QP.
    fn best_offset(&self, plane: usize, base_qp: i32) -> i32 {
        let luma_error = self.error(0, base_qp);
        let ideal = |offset: i32| {
            let log2_ratio = CONTRAST * log2(luma_error / self.error(plane, base_qp + offset));
            -3.0 * (log2_ratio + log2(self.subsampling / LUMA_WEIGHT / PLANE_WEIGHTS[1]))
        };
        // A lower QP lowers the error and so raises the weight: this is the lowest one that still earns its own.
        OFFSETS.into_iter().find(|&offset| ideal(offset) <= offset as f32 + 0.5).unwrap_or(*OFFSETS.end())
    }
}

/// The chroma QP offsets that suit a scene.
pub struct ChromaFit {
    /// For Cb and Cr, the best offset at each base QP on its own.
    best_offsets: [[i32; MAX_QP as usize + 1]; 2],
}

impl ChromaFit {
    /// Takes consecutive frames that have chroma.
    pub fn new(kernels: &Kernels<i16>, frames: &[&SharedSamples]) -> Self {
        let errors = Errors::new(kernels, frames);
        Self { best_offsets: [1, 2].map(|plane| std::array::from_fn(|qp| errors.best_offset(plane, qp as i32))) }
    }

    /// The tables of Cb, Cr and joint CbCr at a base QP.
    ///
    /// The best offset can leap from one end of its range to the other within a few QPs. So each higher base QP bounds
    /// the chroma QP here, and no plane gets worse as the base QP falls.
    pub fn tables(&self, base_qp: i32) -> [ChromaQpTable; 3] {
        let [cb, cr] = self.best_offsets.each_ref().map(|best| {
            let bound = |(steps, offset): (i32, &i32)| offset + steps - steps / MAX_STEPS_PER_CHROMA_STEP;
            (0..).zip(&best[base_qp.clamp(0, MAX_QP) as usize..]).map(bound).fold(*OFFSETS.end(), i32::min)
        });
        // A joint residual's error appears in both planes.
        [cb, cr, (cb + cr).div_euclid(2) - 1].map(|offset| shifted(offset, base_qp))
    }
}

/// The table that moves QPs by `offset`, from well below those that a GOP uses around `base_qp`.
fn shifted(offset: i32, base_qp: i32) -> ChromaQpTable {
    let start = (base_qp - RAMP_MARGIN - offset.abs()).max(0);
    ChromaQpTable::from_fn(|qp| (qp + offset.signum() * (qp - start).clamp(0, offset.abs())).min(MAX_QP))
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;
    use crate::{Config, Format, Frame, picture};

    /// The fit to frames of noise with these spreads at 10 bits.
    fn fit(bit_depth: u32, spreads: [u16; 3]) -> ChromaFit {
        let config = Config::new(Format { bit_depth, ..Config::for_size(64, 64).format });
        let mut frame = Frame::new(config.format);
        let mut random = SmallRng::seed_from_u64(0);
        let frames = [(); 2].map(|()| {
            for (plane, spread) in spreads.into_iter().enumerate() {
                frame.samples_mut(plane).fill_with(|| (400 + random.random_range(0..spread)) << (bit_depth - 10));
            }
            picture::pad(&frame, config.format)
        });
        ChromaFit::new(&config.kernels(), &frames.each_ref())
    }

    #[test]
    fn smooth_chroma_gets_a_lower_qp_than_noisy_chroma_at_any_depth() {
        for bit_depth in [10, 16] {
            let tables = fit(bit_depth, [100, 20, 100]).tables(32);
            assert!(tables.iter().all(|table| table.check_depth(8).is_ok()));
            let [cb, cr, _] = tables.map(|table| table.at(32));
            assert!(cb < 30 && cr > 32, "{cb} and {cr} at {bit_depth} bits");
        }
    }

    #[test]
    fn no_chroma_qp_rises_as_the_base_qp_falls() {
        for spreads in [[100, 20, 100], [300, 8, 30], [20, 3, 60], [600, 50, 1]] {
            let fit = fit(10, spreads);
            for plane in 0..3 {
                let qps: Vec<i32> = (0..=MAX_QP).map(|qp| fit.tables(qp)[plane].at(qp)).collect();
                assert!(qps.is_sorted(), "{spreads:?}: {qps:?}");
                assert!((16..50).all(|qp| qps[qp] < qps[qp + 4]), "{spreads:?}: {qps:?}");
            }
        }
    }
}
