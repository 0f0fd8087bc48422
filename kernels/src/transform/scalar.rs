//! The reference transforms. Sums have 64 bits, which extended precision needs.

use super::pass::Pass;
use super::{COEFFICIENT_STRIDE, Coefficients, Lfnst, Residual, Transform, lfnst_layout};
use crate::{Block, BlockMut, Sample, Size, Word};

fn round(sum: i64, shift: u32) -> i32 {
    ((sum + (1 << shift >> 1)) >> shift) as i32
}

fn clip(value: i32, log2_range: u32) -> i32 {
    value.clamp(-1 << log2_range, (1 << log2_range) - 1)
}

fn product(value: impl Into<i32>, weight: i8) -> i64 {
    i64::from(value.into()) * i64::from(weight)
}

/// One line of samples from its first `count` coefficients.
fn synthesise(pass: Pass, count: usize, coefficient: impl Fn(usize) -> i32) -> impl Iterator<Item = i32> {
    let mut sums = [0; 64];
    for frequency in 0..count.min(pass.frequencies()) {
        let value = coefficient(frequency);
        for (sum, &weight) in sums.iter_mut().zip(pass.function(frequency)) {
            *sum += product(value, weight);
        }
    }
    (0..pass.length).map(move |position| round(sums[position], pass.shift))
}

pub fn inverse<W: Word>(residual: &mut Residual<W>, coefficients: &Coefficients<W>, used: Size, transform: &Transform) {
    let [vertical, horizontal] = transform.inverse_passes();
    let mut rows = [[0; COEFFICIENT_STRIDE]; 64];
    for x in 0..used.width.min(horizontal.frequencies()) {
        let column = synthesise(vertical, used.height, |y| coefficients[y * COEFFICIENT_STRIDE + x].into());
        for (row, value) in rows.iter_mut().zip(column) {
            // A single column is already the residual, which may exceed the range of coefficients.
            row[x] = if horizontal.length == 1 { value } else { clip(value, transform.log2_range) };
        }
    }
    for (line, row) in residual.chunks_exact_mut(horizontal.length).zip(&rows[..vertical.length]) {
        for (out, value) in line.iter_mut().zip(synthesise(horizontal, used.width, |x| row[x])) {
            *out = W::saturate(value);
        }
    }
}

/// One coefficient of a line of samples.
fn analyse<W: Word>(pass: Pass, frequency: usize, log2_range: u32, sample: impl Fn(usize) -> W) -> W {
    let weights = pass.function(frequency).iter().enumerate();
    let sum = if pass.is_halved() {
        // The saturation is that of the vector kernels. Only residuals beyond the bit depth meet it.
        let sign = if frequency.is_multiple_of(2) { 1 } else { -1 };
        let folded = |at: usize| W::saturate(sample(at).into() + sign * sample(pass.length - 1 - at).into());
        weights.take(pass.length / 2).map(|(at, &weight)| product(folded(at), weight)).sum()
    } else {
        weights.map(|(at, &weight)| product(sample(at), weight)).sum()
    };
    W::saturate(clip(round(sum, pass.shift), log2_range))
}

pub fn forward<W: Word>(coefficients: &mut Coefficients<W>, residual: &Residual<W>, transform: &Transform) {
    let [vertical, horizontal] = transform.forward_passes();
    let Size { width, height } = transform.size;
    let log2_range = transform.log2_range;
    for (frequency, line) in coefficients.chunks_exact_mut(COEFFICIENT_STRIDE).take(height).enumerate() {
        line[..width.min(COEFFICIENT_STRIDE)].fill(W::default());
        if frequency < vertical.frequencies() {
            let mut row = [W::default(); 64];
            for (x, value) in row[..width].iter_mut().enumerate() {
                // A single row passes unchanged, and may exceed the range of coefficients.
                let log2_range = if height == 1 { 30 } else { log2_range };
                *value = analyse(vertical, frequency, log2_range, |y| residual[y * width + x]);
            }
            for (frequency, out) in line[..horizontal.frequencies()].iter_mut().enumerate() {
                *out = analyse(horizontal, frequency, log2_range, |x| row[x]);
            }
        }
    }
}

pub fn inverse_lfnst<W: Word>(coefficients: &mut Coefficients<W>, lfnst: &Lfnst) {
    let mut sums = [0; 48];
    for (position, weights) in lfnst.functions() {
        for (sum, &weight) in sums.iter_mut().zip(weights) {
            *sum += product(coefficients[position], weight);
        }
    }
    for (position, sum) in lfnst.primary_positions().zip(sums) {
        coefficients[position] = W::saturate(clip(round(sum, lfnst_layout::SHIFT), lfnst.log2_range));
    }
}

pub fn forward_lfnst<W: Word>(coefficients: &mut Coefficients<W>, lfnst: &Lfnst) {
    let mut primary = [W::default(); 48];
    for (value, position) in primary.iter_mut().zip(lfnst.primary_positions()) {
        *value = coefficients[position];
    }
    for row in coefficients.chunks_exact_mut(COEFFICIENT_STRIDE).take(8) {
        row[..8].fill(W::default());
    }
    for (position, weights) in lfnst.functions() {
        let sum = primary.iter().zip(weights).map(|(&value, &weight)| product(value, weight)).sum();
        coefficients[position] = W::saturate(clip(round(sum, lfnst_layout::SHIFT), lfnst.log2_range));
    }
}

pub fn add<W: Word>(mut dst: BlockMut, residual: &Residual<W>, size: Size, bit_depth: u32) {
    for (y, line) in residual[..size.area()].chunks_exact(size.width).enumerate() {
        for (sample, &value) in dst.row(y, size.width).iter_mut().zip(line) {
            *sample = i32::from(*sample).saturating_add(value.into()).clamp(0, (1 << bit_depth) - 1) as Sample;
        }
    }
}

pub fn subtract<W: Word>(residual: &mut Residual<W>, source: Block, prediction: Block, size: Size) {
    for (y, line) in residual[..size.area()].chunks_exact_mut(size.width).enumerate() {
        for ((out, &sample), &predicted) in
            line.iter_mut().zip(source.row(y, size.width)).zip(prediction.row(y, size.width))
        {
            *out = W::saturate(i32::from(sample) - i32::from(predicted));
        }
    }
}
