//! The primary transforms in both directions, as `madd` products in the order of [`super::schedule`].
//!
//! Between the passes a block is a grid of tiles: vectors that hold 4x4 values, row after row.

use std::arch::x86_64::*;
use std::mem::MaybeUninit;

use super::schedule::{MATRICES, Matrices, Schedule};
use crate::Size;
use crate::transform::pass::Pass;
use crate::transform::{Basis, COEFFICIENT_STRIDE, Coefficients, Residual, Transform};

/// A pair of inputs of four lines: once in each of two vectors, or for rows 0 and 2 and for rows 1 and 3.
type Pair = [__m256i; 2];
/// 32-bit sums by half, quad and the vector of the [`Pair`] that they come from.
type Sums = [[Pair; 2]; 2];

/// Calls a pass with the constants that fit its length and basis.
macro_rules! specialise {
    ($function:ident, $forward:ident, $pass:ident, $arguments:tt) => {
        match ($pass.length.trailing_zeros(), $pass.basis == Basis::Dct2) {
            (0, _) => $function::<1, $forward, false> $arguments,
            (1, _) => $function::<2, $forward, false> $arguments,
            (2, _) => $function::<4, $forward, false> $arguments,
            (3, _) => $function::<8, $forward, false> $arguments,
            (4, false) => $function::<16, $forward, false> $arguments,
            (4, true) => $function::<16, $forward, true> $arguments,
            (5, false) => $function::<32, $forward, false> $arguments,
            (5, true) => $function::<32, $forward, true> $arguments,
            _ => $function::<64, $forward, true> $arguments,
        }
    };
}

#[target_feature(enable = "avx2")]
pub fn inverse(residual: &mut Residual<i16>, coefficients: &Coefficients<i16>, used: Size, transform: &Transform) {
    if transform.fill_if_flat(residual, coefficients, used) {
        return;
    }
    // SAFETY: the buffers are those that an inverse transform takes.
    unsafe { both_passes::<false>(residual.as_mut_ptr(), coefficients.as_ptr(), used, transform) }
}

#[target_feature(enable = "avx2")]
pub fn forward(coefficients: &mut Coefficients<i16>, residual: &Residual<i16>, transform: &Transform) {
    // SAFETY: the buffers are those that a forward transform takes.
    unsafe { both_passes::<true>(coefficients.as_mut_ptr(), residual.as_ptr(), transform.size, transform) };
    transform.clear_missing_frequencies(coefficients);
}

/// # Safety
/// The pointers must be the starts of a [`Residual`] and of [`Coefficients`], whichever way `FORWARD` has them.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn both_passes<const FORWARD: bool>(dst: *mut i16, src: *const i16, used: Size, transform: &Transform) {
    // SAFETY: the caller guarantees it.
    unsafe {
        match (transform.size.width, transform.size.height) {
            (4, 4) => small::<4, 4, FORWARD>(dst, src, transform),
            (4, 8) => small::<4, 8, FORWARD>(dst, src, transform),
            (8, 4) => small::<8, 4, FORWARD>(dst, src, transform),
            (8, 8) => small::<8, 8, FORWARD>(dst, src, transform),
            _ => large::<FORWARD>(dst, src, used, transform),
        }
    }
}

#[inline]
fn passes<const FORWARD: bool>(transform: &Transform) -> (&'static Matrices, [Pass; 2]) {
    (&MATRICES[usize::from(FORWARD)], if FORWARD { transform.forward_passes() } else { transform.inverse_passes() })
}

/// Transforms all of a block without a branch.
///
/// # Safety
/// As for [`both_passes`].
#[inline(never)]
#[target_feature(enable = "avx2")]
unsafe fn small<const W: usize, const H: usize, const FORWARD: bool>(
    dst: *mut i16,
    src: *const i16,
    transform: &Transform,
) {
    let (matrices, [vertical, horizontal]) = passes::<FORWARD>(&Transform { size: Size::new(W, H), ..*transform });
    let mut tiles = [const { MaybeUninit::<__m256i>::uninit() }; 4];
    let grid = Grid { tiles: tiles.as_mut_ptr().cast(), columns: W / 4 };
    // SAFETY: the block lies inside both buffers, and has at most four tiles.
    unsafe {
        columns::<H, FORWARD, false>(
            grid,
            src,
            if FORWARD { W } else { COEFFICIENT_STRIDE },
            H / 4,
            matrices,
            vertical,
        );
        rows::<W, FORWARD, false>(dst, grid, H / 4, matrices, horizontal);
    }
}

/// Transforms only the tiles that `used` touches.
///
/// # Safety
/// As for [`both_passes`]. In a forward transform, `used` must be the block's size.
#[inline(never)]
#[target_feature(enable = "avx2")]
unsafe fn large<const FORWARD: bool>(dst: *mut i16, src: *const i16, used: Size, transform: &Transform) {
    let Size { width, height } = transform.size;
    assert!(width.is_power_of_two() && height.is_power_of_two() && width | height < 128, "no such transform");
    let (matrices, [vertical, horizontal]) = passes::<FORWARD>(transform);
    let (stride, inputs, lines) = if FORWARD {
        (width, width, vertical.frequencies())
    } else {
        (COEFFICIENT_STRIDE, used.width.max(1).min(horizontal.frequencies()), height)
    };
    let mut tiles = [const { MaybeUninit::<__m256i>::uninit() }; 8 * 16];
    let grid = Grid { tiles: tiles.as_mut_ptr().cast(), columns: inputs.div_ceil(4) };
    // SAFETY: even with its sides rounded up to 4 the block lies inside both buffers, and it has at most 8 tiles
    // along an axis of frequencies and 16 along the other.
    unsafe {
        specialise!(columns, FORWARD, vertical, (grid, src, stride, used.height.div_ceil(4), matrices, vertical));
        specialise!(rows, FORWARD, horizontal, (dst, grid, lines.div_ceil(4), matrices, horizontal));
    }
}

#[derive(Clone, Copy)]
struct Grid {
    tiles: *mut __m256i,
    columns: usize,
}

impl Grid {
    #[inline]
    fn at(self, column: usize, row: usize) -> *mut __m256i {
        self.tiles.wrapping_add(row * self.columns + column)
    }
}

/// The weights of each strip. Those of a long pass get a length that the compiler does not know, or it would unroll
/// the pass to tens of kilobytes.
#[inline]
fn strips<Quad, const N: usize>(weights: &[Quad], schedule: Schedule) -> impl Iterator<Item = &[Quad]> {
    let length = if N <= 16 { schedule.steps * schedule.quads_per_step() } else { weights.len() / schedule.strips };
    assert!(!weights.is_empty(), "no such transform");
    (0..schedule.strips).map(move |strip| &weights[strip * length..][..length])
}

/// Sums up one strip over at most `steps`. `inputs` gives the pairs of a step for each half, and `spread` turns a
/// quad of weights into one vector for each vector of a pair.
#[inline]
#[target_feature(enable = "avx2")]
fn strip<Quad, const N: usize, const FORWARD: bool, const HALVED: bool>(
    weights: &[Quad],
    steps: usize,
    shift: u32,
    inputs: impl Fn(usize) -> [[Pair; 2]; 2],
    spread: impl Fn(&Quad) -> Pair,
) -> Sums {
    let schedule = const { Schedule::new(N, FORWARD, HALVED) };
    let is_butterfly = HALVED && !FORWARD;
    let rounding = _mm256_set1_epi32(1 << shift >> 1);
    let mut sums = [[[rounding; 2]; 2], [[if is_butterfly { _mm256_setzero_si256() } else { rounding }; 2]; 2]];
    for step in 0..steps.min(weights.len() / schedule.quads_per_step()) {
        // SAFETY: the loop stops at the last whole step.
        let weights =
            unsafe { weights.get_unchecked(step * schedule.quads_per_step()..(step + 1) * schedule.quads_per_step()) };
        let inputs = inputs(step);
        let mut index = 0;
        for half in 0..schedule.halves {
            for pair in 0..schedule.pairs {
                let input = inputs[half][if is_butterfly { half } else { pair }];
                for sum in &mut sums[half][..schedule.quads] {
                    let weights = spread(&weights[index]);
                    index += 1;
                    sum[0] = _mm256_add_epi32(sum[0], _mm256_madd_epi16(input[0], weights[0]));
                    sum[1] = _mm256_add_epi32(sum[1], _mm256_madd_epi16(input[1], weights[1]));
                }
            }
        }
    }
    let shift = _mm256_set1_epi32(shift as i32);
    for index in 0..4 {
        let quad = index / 2;
        let vector = index % 2;
        let (mut first, mut second) = (sums[0][quad][vector], sums[1][quad][vector]);
        if is_butterfly {
            (first, second) = (_mm256_add_epi32(first, second), _mm256_sub_epi32(first, second));
        }
        sums[0][quad][vector] = _mm256_srav_epi32(first, shift);
        sums[1][quad][vector] = _mm256_srav_epi32(second, shift);
    }
    sums
}

/// The vertical pass, over the first `steps` rows of tiles in `src`.
///
/// # Safety
/// `src` must hold the grid's columns for as many rows as the pass has inputs, and at least 4. The grid must have
/// room for the outputs.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn columns<const N: usize, const FORWARD: bool, const HALVED: bool>(
    grid: Grid,
    src: *const i16,
    stride: usize,
    steps: usize,
    matrices: &Matrices,
    pass: Pass,
) {
    let schedule = const { Schedule::new(N, FORWARD, HALVED) };

    let weights = &matrices[pass.basis as usize][N.ilog2() as usize].vertical[..];
    let steps = if FORWARD || N <= 4 { usize::MAX } else { steps };
    for column in 0..grid.columns {
        // SAFETY: the rows asked for are inputs of the pass.
        let row =
            |y: usize| _mm256_set1_epi64x(unsafe { src.add(y * stride + 4 * column).cast::<i64>().read_unaligned() });
        let pair = |first: usize, second: usize| _mm256_unpacklo_epi16(row(first), row(second));
        let inputs = |step: usize| {
            let y = 4 * step;
            let near = if HALVED && !FORWARD {
                [pair(y, y + 2), pair(y + 1, y + 3)]
            } else {
                [pair(y, y + 1), pair(y + 2, y + 3)]
            };
            if !(FORWARD && HALVED) {
                return [[[near[0]; 2], [near[1]; 2]]; 2];
            }
            let far = [pair(N - 1 - y, N - 2 - y), pair(N - 3 - y, N - 4 - y)];
            [
                [[_mm256_adds_epi16(near[0], far[0]); 2], [_mm256_adds_epi16(near[1], far[1]); 2]],
                [[_mm256_subs_epi16(near[0], far[0]); 2], [_mm256_subs_epi16(near[1], far[1]); 2]],
            ]
        };
        // SAFETY: the rows written are outputs of the pass.
        let store = |row: usize, tile: __m256i| unsafe { grid.at(column, row).write(tile) };
        for (index, weights) in strips::<_, N>(weights, schedule).enumerate() {
            let sums = strip::<_, N, FORWARD, HALVED>(weights, steps, pass.shift, inputs, |&quad| quad);
            for (quad, (first, second)) in sums[0].iter().zip(&sums[1]).enumerate().take(schedule.quads) {
                if HALVED && FORWARD {
                    let (low, high) =
                        (_mm256_packs_epi32(first[0], second[0]), _mm256_packs_epi32(first[1], second[1]));
                    store(4 * index + 2 * quad, _mm256_permute2x128_si256::<0x20>(low, high));
                    store(4 * index + 2 * quad + 1, _mm256_permute2x128_si256::<0x31>(low, high));
                } else if HALVED {
                    store(2 * index + quad, _mm256_packs_epi32(first[0], first[1]));
                    let mirrored = _mm256_permute4x64_epi64::<0x1b>(_mm256_packs_epi32(second[0], second[1]));
                    store(N / 4 - 1 - 2 * index - quad, mirrored);
                } else {
                    store(4 * index + quad, _mm256_packs_epi32(first[0], first[1]));
                    if schedule.halves == 2 {
                        store(4 * index + 2 + quad, _mm256_packs_epi32(second[0], second[1]));
                    }
                }
            }
        }
    }
}

/// Rearranges the eight values of each lane.
#[inline]
#[target_feature(enable = "avx2")]
fn pick(vector: __m256i, order: [i16; 8]) -> __m256i {
    let indices = _mm256_broadcastsi128_si256(bytemuck::cast(order));
    _mm256_shuffle_epi8(
        vector,
        _mm256_add_epi16(_mm256_mullo_epi16(indices, _mm256_set1_epi16(0x202)), _mm256_set1_epi16(0x100)),
    )
}

/// The byte shuffles that repeat the even or the odd frequencies of one row in each lane: by parity, then by row.
#[inline]
fn parity_shuffles() -> [Pair; 2] {
    const fn shuffle(at: u8) -> __m256i {
        // SAFETY: any 32 bytes are a vector.
        unsafe { std::mem::transmute([[2 * at, 2 * at + 1, 2 * at + 4, 2 * at + 5]; 8]) }
    }
    static SHUFFLES: [Pair; 2] = [[shuffle(0), shuffle(4)], [shuffle(1), shuffle(5)]];
    // A shuffle that the compiler can see becomes two instructions instead of one.
    *std::hint::black_box(&SHUFFLES)
}

/// The horizontal pass, over `lines` rows of tiles.
///
/// # Safety
/// The grid must be filled, and for a forward pass be as wide as the block. `dst` must have room for the outputs,
/// and for 16 values at least.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn rows<const N: usize, const FORWARD: bool, const HALVED: bool>(
    dst: *mut i16,
    grid: Grid,
    lines: usize,
    matrices: &Matrices,
    pass: Pass,
) {
    let schedule = const { Schedule::new(N, FORWARD, HALVED) };

    let weights = &matrices[pass.basis as usize][N.ilog2() as usize].horizontal[..];
    let steps = if FORWARD || N <= 4 { usize::MAX } else { grid.columns };
    let stride = if FORWARD { COEFFICIENT_STRIDE } else { N };
    let shuffles = (HALVED && !FORWARD).then(parity_shuffles);
    let pairs_of = |tile| match shuffles {
        Some([even, odd]) => [
            [_mm256_shuffle_epi8(tile, even[0]), _mm256_shuffle_epi8(tile, even[1])],
            [_mm256_shuffle_epi8(tile, odd[0]), _mm256_shuffle_epi8(tile, odd[1])],
        ],
        None => [
            [_mm256_shuffle_epi32::<0x00>(tile), _mm256_shuffle_epi32::<0xaa>(tile)],
            [_mm256_shuffle_epi32::<0x55>(tile), _mm256_shuffle_epi32::<0xff>(tile)],
        ],
    };
    for line in 0..lines {
        // SAFETY: the columns asked for are in the grid.
        let tile = |column: usize| unsafe { grid.at(column, line).read() };
        let inputs = |step: usize| {
            if !(FORWARD && HALVED) {
                return [pairs_of(tile(step)); 2];
            }
            let (near, far) = (tile(step), pick(tile(N / 4 - 1 - step), [3, 2, 1, 0, 7, 6, 5, 4]));
            [pairs_of(_mm256_adds_epi16(near, far)), pairs_of(_mm256_subs_epi16(near, far))]
        };
        let at = |x: usize, y: usize| dst.wrapping_add((4 * line + y) * stride + x);
        for (index, weights) in strips::<_, N>(weights, schedule).enumerate() {
            let spread = |&quad: &__m128i| [_mm256_broadcastsi128_si256(quad); 2];
            let sums = strip::<_, N, FORWARD, HALVED>(weights, steps, pass.shift, inputs, spread);
            // Eight outputs of rows `y` and `y` + 2.
            let half = |half: usize, y: usize| _mm256_packs_epi32(sums[half][0][y], sums[half][schedule.quads - 1][y]);
            // SAFETY: the values written are outputs of the pass, or lie in the 16 that a narrow block has room for.
            unsafe {
                if N <= 4 && !FORWARD {
                    let tile = _mm256_packs_epi32(sums[0][0][0], sums[0][0][1]);
                    let even = |vector| _mm256_permute4x64_epi64::<0x08>(pick(vector, [0, 2, 4, 6, 0, 0, 0, 0]));
                    let tile = match N {
                        1 => even(even(tile)),
                        2 => _mm256_permute4x64_epi64::<0x08>(_mm256_shuffle_epi32::<0x08>(tile)),
                        _ => tile,
                    };
                    _mm256_storeu_si256(at(0, 0).cast(), tile);
                } else if N == 8 && !FORWARD {
                    _mm256_storeu_si256(at(0, 0).cast(), _mm256_permute2x128_si256::<0x20>(half(0, 0), half(0, 1)));
                    _mm256_storeu_si256(at(0, 2).cast(), _mm256_permute2x128_si256::<0x31>(half(0, 0), half(0, 1)));
                } else {
                    for y in 0..2 {
                        let (first, second) = (half(0, y), half(1, y));
                        let (first, second) = match (HALVED, FORWARD) {
                            (true, true) => {
                                (_mm256_unpacklo_epi16(first, second), _mm256_unpackhi_epi16(first, second))
                            }
                            (true, false) => (first, pick(second, [7, 6, 5, 4, 3, 2, 1, 0])),
                            (false, _) => (first, second),
                        };
                        if N <= 8 {
                            _mm256_storeu2_m128i(at(0, y + 2).cast(), at(0, y).cast(), first);
                        } else if HALVED && !FORWARD && N > 16 {
                            let (near, far) = (8 * index, N - 8 - 8 * index);
                            _mm256_storeu2_m128i(at(near, y + 2).cast(), at(near, y).cast(), first);
                            _mm256_storeu2_m128i(at(far, y + 2).cast(), at(far, y).cast(), second);
                        } else {
                            _mm256_storeu_si256(
                                at(16 * index, y).cast(),
                                _mm256_permute2x128_si256::<0x20>(first, second),
                            );
                            _mm256_storeu_si256(
                                at(16 * index, y + 2).cast(),
                                _mm256_permute2x128_si256::<0x31>(first, second),
                            );
                        }
                    }
                }
            }
        }
    }
}
