//! Changes a picture's size, chroma format or bit depth, and weaves fields into frames.

use ruvvc_encoder::{Format, Frame, Plane};

use crate::formats::raw::View;

/// Fractional bits of a filter tap.
const TAP_BITS: u32 = 14;

/// A picture in another format. Depth changes by a shift, with rounding; missing chroma is grey.
pub fn convert(picture: View, format: Format) -> Frame {
    resample(picture, format, |plane, axis| {
        let [from, to] = [picture.format, format].map(|format| <[_; 2]>::from(format.plane_size(plane))[axis]);
        let step = from as f64 / to as f64;
        Grid { step, first: (step - 1.0) / 2.0 }
    })
}

/// A picture in another chroma format or depth, at the same size.
///
/// Subsampled chroma lies `siting` luma samples across and down from the corner.
pub fn convert_chroma(picture: View, format: Format, siting: [f64; 2]) -> Frame {
    resample(picture, format, |plane, axis| {
        match [picture.format, format].map(|format| format.chroma.subsampling(plane)[axis]) {
            [0, 1] => Grid { step: 2.0, first: siting[axis] },
            [1, 0] => Grid { step: 0.5, first: -siting[axis] / 2.0 },
            _ => Grid { step: 1.0, first: 0.0 },
        }
    })
}

/// Where output samples lie among source samples, along one axis.
struct Grid {
    first: f64,
    step: f64,
}

fn resample(picture: View, format: Format, grid: impl Fn(usize, usize) -> Grid) -> Frame {
    let mut frame = Frame::new(format);
    for (plane, source) in picture.planes.iter().enumerate().take(format.chroma.plane_count()) {
        let size = format.plane_size(plane);
        let samples = frame.samples_mut(plane);
        if source.width() == 0 {
            samples.fill(1 << (picture.format.bit_depth - 1));
        } else if size == (source.width(), source.height()) {
            samples.chunks_mut(size.0).zip(source.rows()).for_each(|(to, from)| to.copy_from_slice(from));
        } else {
            scale(source, samples, size, [grid(plane, 0), grid(plane, 1)]);
        }
        change_depth(samples, picture.format.bit_depth, format.bit_depth);
    }
    frame
}

fn change_depth(samples: &mut [u16], from: u32, to: u32) {
    if to >= from {
        samples.iter_mut().for_each(|sample| *sample <<= to - from);
    } else {
        let half = 1 << (from - to - 1);
        let largest = (1 << to) - 1;
        samples.iter_mut().for_each(|sample| *sample = (sample.saturating_add(half) >> (from - to)).min(largest));
    }
}

/// The source samples that make one output sample: the first one's position, and their weights.
struct Taps {
    first: usize,
    weights: Vec<u32>,
}

/// A triangle filter, widened when shrinking so that every source sample counts.
fn taps(from: usize, to: usize, grid: &Grid) -> Vec<Taps> {
    let radius = grid.step.max(1.0);
    let at = |position: usize| {
        let centre = grid.first + position as f64 * grid.step;
        let (first, last) = ((centre - radius).ceil() as usize, ((centre + radius) as usize).min(from - 1));
        let shape = || (first..=last).map(|source| 1.0 - (source as f64 - centre).abs() / radius);
        // Rounding the running sum makes the weights add up exactly.
        let scale = f64::from(1 << TAP_BITS) / shape().sum::<f64>();
        let mut sum = 0.0;
        let mut given = 0;
        let weight = |height: f64| {
            sum += height.max(0.0) * scale;
            sum.round() as u32 - std::mem::replace(&mut given, sum.round() as u32)
        };
        Taps { first, weights: shape().map(weight).collect() }
    };
    (0..to).map(at).collect()
}

fn scale(source: &Plane, samples: &mut [u16], (width, height): (usize, usize), grids: [Grid; 2]) {
    let round = |sum: u32| (sum + (1 << (TAP_BITS - 1))) >> TAP_BITS;
    let rows = source.rows().collect::<Vec<_>>();
    let across = taps(source.width(), width, &grids[0]);
    let mut line = vec![0; source.width()];
    for (output, down) in samples.chunks_mut(width).zip(taps(source.height(), height, &grids[1])) {
        line.fill(0);
        for (row, weight) in rows[down.first..].iter().zip(down.weights) {
            line.iter_mut().zip(*row).for_each(|(sum, &sample)| *sum += u32::from(sample) * weight);
        }
        for (sample, Taps { first, weights }) in output.iter_mut().zip(&across) {
            *sample = round(line[*first..].iter().zip(weights).map(|(&sum, weight)| round(sum) * weight).sum()) as u16;
        }
    }
}

/// The frame whose even rows are one field and whose odd rows are another, of the same format.
pub fn weave(top: View, bottom: View) -> Frame {
    let format = Format { height: top.format.height * 2, ..top.format };
    let mut frame = Frame::new(format);
    for plane in 0..format.chroma.plane_count() {
        let rows = top.planes[plane].rows().zip(bottom.planes[plane].rows()).flat_map(<[_; 2]>::from);
        let width = format.plane_size(plane).0;
        frame.samples_mut(plane).chunks_mut(width).zip(rows).for_each(|(to, from)| to.copy_from_slice(from));
    }
    frame
}

#[cfg(test)]
mod tests {
    use super::*;
    use ruvvc_encoder::ChromaFormat;

    fn mono(width: usize, bit_depth: u32, samples: &[u16]) -> Frame {
        let chroma = ChromaFormat::Monochrome;
        let mut frame = Frame::new(Format { width, height: samples.len() / width, chroma, bit_depth });
        frame.samples_mut(0).copy_from_slice(samples);
        frame
    }

    #[track_caller]
    fn assert_converts(from: &Frame, to: &Frame) {
        assert_eq!(&convert(from.into(), to.format()), to);
    }

    #[test]
    fn depth_is_rounded_and_never_overflows() {
        assert_converts(&mono(4, 10, &[1, 2, 514, 1023]), &mono(4, 8, &[0, 1, 129, 255]));
        assert_converts(&mono(2, 8, &[1, 255]), &mono(2, 16, &[256, 65280]));
        assert_converts(&mono(1, 16, &[65535]), &mono(1, 12, &[4095]));
    }

    #[test]
    fn scaling_interpolates_and_keeps_flat_areas_flat() {
        assert_converts(&mono(2, 8, &[0, 100]), &mono(4, 8, &[0, 25, 75, 100]));
        assert_converts(&mono(1, 8, &[0, 70, 70, 140]), &mono(1, 8, &[40, 100]));
        for (from, to) in (1..20).flat_map(|from| (1..20).map(move |to| (from, to))) {
            assert_converts(&mono(from, 16, &vec![65535; from * to]), &mono(to, 16, &vec![65535; from * to]));
        }
    }

    #[test]
    fn chroma_is_resampled_where_it_lies() {
        let full = Format { width: 6, height: 1, chroma: ChromaFormat::Yuv444, bit_depth: 8 };
        let half = Format { chroma: ChromaFormat::Yuv420, ..full };
        let (mut ramp, mut steps) = (Frame::new(full), Frame::new(half));
        ramp.samples_mut(1).copy_from_slice(&[0, 8, 16, 24, 32, 40]);
        steps.samples_mut(1).copy_from_slice(&[0, 16, 32]);
        for (siting, middle, spread) in [(0.0, 16, [0, 8, 16, 24, 32, 32]), (0.5, 20, [0, 4, 12, 20, 28, 32])] {
            assert_eq!(convert_chroma((&ramp).into(), half, [siting, 0.5]).samples_mut(1)[1], middle);
            assert_eq!(convert_chroma((&steps).into(), full, [siting, 0.5]).samples_mut(1), spread);
        }
    }

    #[test]
    fn fields_alternate_and_missing_chroma_is_grey() {
        let frame = weave((&mono(1, 8, &[1, 3])).into(), (&mono(1, 8, &[2, 4])).into());
        assert_eq!(frame, mono(1, 8, &[1, 2, 3, 4]));
        let format = Format { chroma: ChromaFormat::Yuv420, bit_depth: 10, ..frame.format() };
        assert_eq!(convert((&frame).into(), format).samples_mut(2), [512, 512]);
    }
}
