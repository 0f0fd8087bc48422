//! Checks the reference against the mathematics, and every level against the reference.

use std::f64::consts::PI;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::harness::{bit_depth, compare_levels, samples};

const SIDES: [usize; 7] = [1, 2, 4, 8, 16, 32, 64];

fn sizes() -> impl Iterator<Item = Size> {
    let all = SIDES.into_iter().flat_map(|width| SIDES.map(|height| Size::new(width, height)));
    all.filter(|size| size.width.min(size.height) > 1 || size.area() >= 16)
}

/// Every size with every pair of bases that it allows.
fn transforms() -> impl Iterator<Item = Transform> {
    let bases = |length: usize| {
        [Basis::Dct2, Basis::Dst7, Basis::Dct8].into_iter().take(if (4..=32).contains(&length) { 3 } else { 1 })
    };
    sizes().flat_map(move |size| {
        bases(size.width).flat_map(move |horizontal| {
            bases(size.height).map(move |vertical| Transform {
                size,
                horizontal,
                vertical,
                bit_depth: 10,
                log2_range: 15,
            })
        })
    })
}

/// The part of the coefficients that can differ from zero.
fn spectrum(transform: &Transform) -> Size {
    let [vertical, horizontal] = transform.inverse_passes();
    Size::new(horizontal.frequencies(), vertical.frequencies())
}

fn positions(size: Size) -> impl Iterator<Item = usize> {
    (0..size.height).flat_map(move |y| (0..size.width).map(move |x| y * COEFFICIENT_STRIDE + x))
}

fn zeros<W: Word, const N: usize>() -> Aligned<[W; N]> {
    Aligned([W::default(); N])
}

/// Noise of some amplitude, or a mix of the two extreme values.
fn words<const N: usize>(rng: &mut StdRng) -> Aligned<[i16; N]> {
    let mut words = [0i16; N];
    rng.fill(&mut words[..]);
    let shift = rng.random_range(-3..14);
    Aligned(words.map(|word| if shift < 0 { (word >> 15) ^ i16::MAX } else { word >> shift }))
}

/// A sample of an orthonormal basis function.
fn ideal(basis: Basis, length: usize, frequency: usize, at: usize) -> f64 {
    let n = length as f64;
    let k = frequency as f64;
    let i = at as f64;
    match basis {
        Basis::Dct2 if frequency == 0 => n.recip().sqrt(),
        Basis::Dct2 => (2.0 / n).sqrt() * (PI * k * (i + 0.5) / n).cos(),
        Basis::Dst7 => (2.0 / (n + 0.5)).sqrt() * (PI * (k + 0.5) * (i + 1.0) / (n + 0.5)).sin(),
        Basis::Dct8 => (2.0 / (n + 0.5)).sqrt() * (PI * (k + 0.5) * (i + 0.5) / (n + 0.5)).cos(),
    }
}

#[test]
fn one_coefficient_gives_its_basis_function_and_comes_back() {
    let kernels = TransformKernels::<i32>::scalar();
    let rng = &mut StdRng::seed_from_u64(0);
    for (bit_depth, log2_range) in [(10, 15), (16, 15), (16, 20)] {
        for transform in transforms().map(|transform| Transform { bit_depth, log2_range, ..transform }) {
            let size = transform.size;
            let spectrum = spectrum(&transform);
            let u = rng.random_range(0..spectrum.width);
            let v = rng.random_range(0..spectrum.height);
            let mut coefficients = zeros();
            let mut residual = zeros();
            let level = 1 << (log2_range - 2);
            coefficients[v * COEFFICIENT_STRIDE + u] = level;
            (kernels.inverse)(&mut residual, &coefficients, Size::new(u + 1, v + 1), &transform);

            let amplitude = f64::from(1 << (bit_depth - 2));
            for (at, &value) in residual[..size.area()].iter().enumerate() {
                let shape = ideal(transform.horizontal, size.width, u, at % size.width)
                    * ideal(transform.vertical, size.height, v, at / size.width);
                let error = f64::from(value) / amplitude - shape * (size.area() as f64).sqrt();
                // Each of two factors is up to 2/64 from the ideal, and the other is up to the root of 2.
                assert!(error.abs() < 0.09, "{transform:?} at {at}: {error}");
            }

            let mut back = Aligned([1 << 20; _]);
            (kernels.forward)(&mut back, &residual, &transform);
            for at in positions(Size::new(size.width.min(32), size.height.min(32))) {
                assert!((back[at] - coefficients[at]).abs() < level / 50, "{transform:?} at {at}");
            }
        }
    }
}

#[test]
fn the_first_inverse_pass_is_clipped() {
    let transform = transforms().find(|transform| transform.size == Size::new(4, 4)).unwrap();
    let mut coefficients = zeros();
    let mut residual = zeros();
    positions(Size::new(1, 4)).for_each(|at| coefficients[at] = 32767);
    (TransformKernels::<i32>::scalar().inverse)(&mut residual, &coefficients, Size::new(1, 4), &transform);
    // The columns of the matrix sum to 247, -47, 47 and 9, and the first would give 3952.
    assert_eq!([residual[0], residual[4], residual[8], residual[12]], [2048, -752, 752, 144]);
}

#[test]
fn lfnst_has_the_standard_layout() {
    let column = |side, intra_mode| {
        let mut coefficients = zeros();
        coefficients[COEFFICIENT_STRIDE] = 128;
        let lfnst = Lfnst { size: Size::new(side, side), intra_mode, index: 1, log2_range: 15 };
        (TransformKernels::<i16>::scalar().inverse_lfnst)(&mut coefficients, &lfnst);
        positions(Size::new(1, side)).map(|at| coefficients[at] as i8).collect::<Vec<_>>()
    };
    assert_eq!(column(4, 0), [-40, -11, 18, -1]);
    assert_eq!(column(4, 50), tables::LFNST_4X4[2][0][1][..4]);
    assert_eq!(column(8, 34), [0, 8, 16, 24, 32, 36, 40, 44].map(|at| tables::LFNST_8X8[3][0][1][at]));
    assert_eq!(column(8, 35), tables::LFNST_8X8[3][0][1][..8]);
}

fn lfnsts() -> impl Iterator<Item = Lfnst> {
    [(4, 4), (4, 8), (16, 4), (8, 8), (8, 16), (64, 64)].into_iter().flat_map(|(width, height)| {
        (-14..=80).flat_map(move |intra_mode| {
            [1, 2].map(|index| Lfnst { size: Size::new(width, height), intra_mode, index, log2_range: 15 })
        })
    })
}

#[test]
fn forward_lfnst_undoes_the_inverse() {
    let kernels = TransformKernels::<i16>::scalar();
    let rng = &mut StdRng::seed_from_u64(0);
    for lfnst in lfnsts() {
        let mut original = zeros();
        lfnst.functions().for_each(|(at, _)| original[at] = rng.random_range(-1000..1000));
        let mut coefficients = original;
        (kernels.inverse_lfnst)(&mut coefficients, &lfnst);
        (kernels.forward_lfnst)(&mut coefficients, &lfnst);
        assert!(coefficients.iter().zip(&*original).all(|(a, b)| (a - b).abs() < 60), "{lfnst:?}");
    }
}

#[test]
fn levels_agree_on_the_inverse() {
    for (case, transform) in transforms().enumerate() {
        compare_levels(&format!("{transform:?}"), 24, |level, rng| {
            let rng = &mut StdRng::seed_from_u64(rng.random::<u64>() ^ case as u64);
            let spectrum = spectrum(&transform);
            let limit = [1, 4, 12, 32][rng.random_range(0..4)];
            let mut side = |all: usize| if limit == 32 { all } else { rng.random_range(1..=all.min(limit)) };
            let used = Size::new(side(spectrum.width), side(spectrum.height));
            let values = words::<1024>(rng);
            let mut coefficients = zeros();
            positions(used).for_each(|at| coefficients[at] = values[at]);
            let mut residual = Aligned([level as i16; _]);
            let transform = Transform { bit_depth: bit_depth(rng), ..transform };
            (TransformKernels::select(level).inverse)(&mut residual, &coefficients, used, &transform);
            residual[..transform.size.area()].to_vec()
        });
    }
}

#[test]
fn levels_agree_on_the_forward_transform() {
    for transform in transforms() {
        compare_levels(&format!("{transform:?}"), 10, |level, rng| {
            let mut coefficients = Aligned([1 + level as i16; _]);
            let mut residual = words(rng);
            residual[transform.size.area()..].fill(1000 * level as i16);
            let transform = Transform { bit_depth: bit_depth(rng), ..transform };
            (TransformKernels::select(level).forward)(&mut coefficients, &residual, &transform);
            let written = Size::new(transform.size.width.min(32), transform.size.height.min(32));
            positions(written).map(|at| coefficients[at]).collect::<Vec<_>>()
        });
    }
}

#[test]
fn levels_agree_on_lfnst() {
    for lfnst in lfnsts() {
        compare_levels(&format!("{lfnst:?}"), 6, |level, rng| {
            let kernels = TransformKernels::select(level);
            let mut results = [words(rng); 2];
            (kernels.inverse_lfnst)(&mut results[0], &lfnst);
            (kernels.forward_lfnst)(&mut results[1], &lfnst);
            results
        });
    }
}

#[test]
fn adding_the_difference_restores_the_source() {
    for size in sizes() {
        compare_levels(&format!("{size:?}"), 12, |level, rng| {
            let kernels = TransformKernels::select(level);
            let bit_depth = bit_depth(rng);
            let stride = size.width + rng.random_range(0..9);
            let span = (size.height - 1) * stride + size.width;
            let [source, prediction] = [(); 2].map(|()| samples(rng, span + OVERREAD, bit_depth));
            let mut residual = zeros();
            (kernels.subtract)(&mut residual, Block::new(&source, stride), Block::new(&prediction, stride), size);

            let mut dst = prediction[..span].to_vec();
            (kernels.add)(BlockMut::new(&mut dst, stride), &residual, size, bit_depth);
            let expected = |at: usize| if at % stride < size.width { source[at] } else { prediction[at] };
            assert!((0..span).all(|at| dst[at] == expected(at)), "{size:?} at {level:?}");

            (kernels.add)(BlockMut::new(&mut dst, stride), &words(rng), size, bit_depth);
            assert!(dst.iter().all(|sample| sample >> bit_depth == 0), "{size:?} at {level:?}");
            dst
        });
    }
}
