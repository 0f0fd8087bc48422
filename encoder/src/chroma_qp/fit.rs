//! Fitting the chroma QP tables to the content.
//!
//! In a 6:1:1 mean of PSNR, an error counts in inverse proportion to the mean error of its plane. So smooth chroma,
//! whose error is small at any QP, earns a finer one. The errors are estimated from the spectra of a few blocks.

use ruvvc_common::picture::SharedSamples;

use super::Table;
use crate::math::{log2, power_of_two};
use crate::search::PLANE_WEIGHTS;

const SIDE: usize = 8;
/// About how many blocks of a plane are looked at in each picture.
const BLOCKS: usize = 400;
/// A coefficient is lost if its square is below this many squared steps.
const DEAD_ZONE: f32 = 0.8;
/// The error of one that is coded, in squared steps.
const CODED_ERROR: f32 = 0.1;
/// How far below the base QP lies the one that decides the quality of a whole group.
const KEY_QP_OFFSET: i32 = 3;

fn hadamard(mut values: [f32; SIDE]) -> [f32; SIDE] {
    for bit in [1, 2, 4] {
        values = std::array::from_fn(|i| values[i ^ bit] + if i & bit == 0 { values[i] } else { -values[i] });
    }
    values
}

/// The squared orthonormal coefficients of blocks all over a plane, on the scale of 8 bits.
fn spectrum(pictures: &[&SharedSamples], plane: usize) -> Vec<f32> {
    let mut energies = Vec::new();
    for picture in pictures {
        let (samples, scale) = (picture.plane(plane), 1.0 / (SIDE << (picture.format().bit_depth - 8)) as f32);
        let (columns, rows) = (samples.width() / SIDE, samples.height() / SIDE);
        for index in (0..columns * rows).step_by((columns * rows / BLOCKS) | 1) {
            let block = samples.block().at(index % columns * SIDE, index / columns * SIDE);
            let lines: [_; SIDE] =
                std::array::from_fn(|y| hadamard(std::array::from_fn(|x| f32::from(block.row(y, SIDE)[x]))));
            energies.extend(
                (0..SIDE).flat_map(|x| hadamard(lines.map(|line| line[x]))).map(|value| value * value * scale * scale),
            );
        }
    }
    energies
}

fn mean_error(spectrum: &[f32], qp: i32) -> f32 {
    let squared_step = power_of_two(qp - 4);
    let error = |&energy: &f32| if energy < DEAD_ZONE * squared_step { energy } else { CODED_ERROR * squared_step };
    // The floor keeps flat planes, which cost nothing at any QP, from pulling the result to an extreme.
    spectrum.iter().map(error).sum::<f32>() / spectrum.len().max(1) as f32 + 0.002 * squared_step
}

/// The table that moves QPs by `offset`, from well below those that a GOP uses around `base_qp`.
fn shifted(offset: i32, base_qp: i32) -> Table {
    let start = (base_qp - 12 - offset.abs()).max(0);
    Table::from_fn(|qp| (qp + offset.signum() * (qp - start).clamp(0, offset.abs())).min(63))
}

/// The tables of Cb, Cr and joint CbCr for pictures that have chroma.
pub fn fit(pictures: &[&SharedSamples], base_qp: i32) -> [Table; 3] {
    let qp = base_qp - KEY_QP_OFFSET;
    let luma_error = mean_error(&spectrum(pictures, 0), qp);
    let [across, down] = pictures.first().map_or([1, 1], |picture| picture.format().chroma.subsampling(1));
    let [cb, cr] = [1, 2].map(|plane| {
        let spectrum = spectrum(pictures, plane);
        let ideal = |offset: i32| {
            let weight = (1 << (across + down)) as f32 / 6.0 * luma_error / mean_error(&spectrum, qp + offset);
            -3.0 * log2(weight / PLANE_WEIGHTS[plane])
        };
        // A finer QP lowers the error and so raises the weight: this is the finest one that still earns its own.
        (-6..=3).find(|&offset| ideal(offset) <= offset as f32 + 0.5).unwrap_or(3)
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
        let [cb, cr, _] = fit(&[&source::pad(&frame, format)], 32);
        assert!(cb.at(32) < 30 && cr.at(32) > 32, "{} and {}", cb.at(32), cr.at(32));
        assert!([cb, cr].iter().all(|table| table.check_depth(8).is_ok()));
    }
}
