//! The slanted modes. A horizontal one is predicted downwards like a vertical one, and then transposed.

use std::arch::x86_64::*;
use std::mem::MaybeUninit;

use super::tile::{Target, Tile, counting, filter_121, fraction, keys, mix, shaped, splat, store_two_quads};
use crate::intra::rules::{Direction, Taps};
use crate::intra::{EDGE_CAPACITY, IntraBlock, ReferenceSamples};
use crate::{Aligned, BlockMut, Sample, Size};

/// Room before the corner for the projected side edge.
const PROJECTED: usize = 64;

/// What the loop over tiles needs.
struct Job<'a> {
    direction: Direction,
    /// The corners of the two edges, which have been smoothed and extended as far as the direction reads.
    main: *const Sample,
    side: *const Sample,
    /// The interpolation filter of luma between samples. Everything else is linear.
    taps: Option<&'static Taps>,
    pdpc_scale: Option<u32>,
    bit_depth: u32,
    target: Target<'a>,
}

/// The shape is that of the direction: transposed for a horizontal mode.
///
/// # Safety
/// As for a [`super::Predictor`].
#[target_feature(enable = "avx2")]
pub unsafe fn predict<const W: usize, const H: usize, const TRANSPOSED: bool>(
    dst: &mut BlockMut,
    neighbours: &ReferenceSamples,
    block: &IntraBlock,
) {
    let size = match (TRANSPOSED, block.size) {
        (false, size) => shaped::<W, H>(size),
        // Blocks that are 1 or 2 high share the shape of those that are 4 high.
        (true, size) if W == 4 && H == 0 => size,
        (true, Size { width, height }) => {
            let turned = shaped::<W, H>(Size::new(height, width));
            Size::new(turned.height, turned.width)
        }
    };
    // SAFETY: the caller guarantees it.
    let target = unsafe { Target::new(dst.reborrow(), size) };
    let block = IntraBlock { size, ..*block };
    let direction = block.direction_with(TRANSPOSED);
    let Size { width, height } = direction.size;
    let (main, side) = if direction.is_transposed {
        (&neighbours.left, &neighbours.above)
    } else {
        (&neighbours.above, &neighbours.left)
    };
    assert!(block.line <= 2, "no such reference line");
    let last_start = direction.position(height - 1).0;
    // A load of 8 samples serves 4 columns.
    let end = last_start.max(block.line as isize) as usize + width.max(4) + 4;
    assert!(end <= EDGE_CAPACITY - 16, "mode too wide for the block");

    let mut job = Job {
        direction,
        main: main.as_ptr(),
        side: side.as_ptr(),
        taps: (block.is_luma && !direction.hits_whole_samples()).then(|| block.luma_taps()),
        pdpc_scale: block.slanted_pdpc_scale(&direction),
        bit_depth: block.bit_depth,
        target,
    };
    let mut main_buffer = MaybeUninit::<Aligned<[Sample; PROJECTED + EDGE_CAPACITY]>>::uninit();
    let mut side_buffer = MaybeUninit::<Aligned<[Sample; EDGE_CAPACITY]>>::uninit();
    let main_copy = main_buffer.as_mut_ptr().cast::<Sample>().wrapping_add(PROJECTED);
    let side_copy = side_buffer.as_mut_ptr().cast();
    // SAFETY: the buffers hold an edge, and no slope projects more of the side edge than the block is high. All that
    // the tiles load is written first: the main edge up to `end`, and the side edge up to twice the height and a load.
    unsafe {
        if direction.hits_whole_samples() && block.smooths_edges() {
            copy_edge::<true>(main_copy, main, side[1], direction.last, end);
            copy_edge::<true>(side_copy, side, main[1], 2 * height, 2 * height + 8);
            job.main = main_copy;
            job.side = side_copy;
        } else if direction.angle < 0 || last_start as usize + width + 2 > direction.last {
            copy_edge::<false>(main_copy, main, 0, direction.last, end);
            job.main = main_copy;
        }
        if direction.angle < 0 {
            project(main_copy, job.side, &direction, last_start.min(0).unsigned_abs());
        }

        if !TRANSPOSED || W == 4 {
            return write_tiles::<W, H, TRANSPOSED>(target.start, target.stride, &job);
        }
        // The smaller buffer spares small blocks the probing of a large stack frame.
        let (mut small, mut large) =
            (MaybeUninit::<Aligned<[Sample; 8 * 64]>>::uninit(), MaybeUninit::<Aligned<[Sample; 64 * 64]>>::uninit());
        let buffer = if W == 8 { small.as_mut_ptr().cast() } else { large.as_mut_ptr().cast() };
        write_tiles::<W, H, TRANSPOSED>(buffer, width, &job);
        transpose::<W, H>(target, buffer);
    }
}

/// Copies an edge up to `end`, with `last` standing for all that follows it.
///
/// # Safety
/// `to` must have room for an edge, and `end` be 16 short of that at least.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn copy_edge<const SMOOTH: bool>(
    to: *mut Sample,
    edge: &[Sample; EDGE_CAPACITY],
    before_corner: Sample,
    last: usize,
    end: usize,
) {
    let last_sample = splat(edge[last].into());
    let mut previous = splat(before_corner.into());
    let mut remaining = _mm256_sub_epi16(splat(last as i32), counting());
    for at in (0..end.div_ceil(16)).map(|index| 16 * index) {
        // SAFETY: the caller guarantees it.
        unsafe {
            let mut samples = Tile::<16>::across(edge.as_ptr().add(at));
            if SMOOTH {
                let before = _mm256_alignr_epi8::<14>(samples, _mm256_permute2x128_si256::<0x21>(previous, samples));
                previous = samples;
                samples = filter_121(before, samples, Tile::<16>::across(edge.as_ptr().add(at + 1)));
            }
            let is_inside = _mm256_cmpgt_epi16(remaining, _mm256_setzero_si256());
            _mm256_storeu_si256(to.add(at).cast(), _mm256_blendv_epi8(last_sample, samples, is_inside));
        }
        remaining = _mm256_sub_epi16(remaining, splat(16));
    }
}

/// [`Direction::side_offset`] of each lane.
#[inline]
#[target_feature(enable = "avx2")]
fn side_offsets(direction: &Direction, columns: __m256i) -> __m256i {
    _mm256_mulhrs_epi16(_mm256_slli_epi16::<6>(columns), splat(direction.inverse_angle as i32))
}

/// Fetches samples by their [`keys`], from the first `runs` runs of eight that `run` gives for each half.
#[inline]
#[target_feature(enable = "avx2")]
fn look_up(mut keys: __m256i, runs: usize, run: impl Fn(usize) -> __m256i) -> __m256i {
    // Keys outside a run saturate to a value that fetches zero.
    let fetch =
        |index: usize, keys| _mm256_shuffle_epi8(run(8 * index), _mm256_adds_epu8(keys, _mm256_set1_epi8(0x70)));
    let mut samples = fetch(0, keys);
    for index in 1..runs {
        keys = _mm256_sub_epi8(keys, _mm256_set1_epi8(16));
        samples = _mm256_or_si256(samples, fetch(index, keys));
    }
    samples
}

/// Extends the main edge by at least `count` samples before its corner.
///
/// # Safety
/// There must be room for `count` rounded up to 16, and the side edge must be readable for 8 samples past the height.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn project(corner: *mut Sample, side: *const Sample, direction: &Direction, count: usize) {
    let height = direction.size.height;
    let mut done = 0;
    loop {
        done += 16;
        let offsets = side_offsets(direction, _mm256_sub_epi16(splat(done as i32), counting()));
        let keys = keys(_mm256_sub_epi16(_mm256_min_epu16(offsets, splat(height as i32)), splat(1)));
        // SAFETY: the caller guarantees it.
        unsafe {
            let samples = look_up(keys, height.div_ceil(8), |at| Tile::<8>::across(side.add(1 + at)));
            _mm256_storeu_si256(corner.sub(done).cast(), samples);
        }
        if done >= count {
            return;
        }
    }
}

/// Filters four columns in each half, from the eight samples there. A pair of taps is one 32-bit value.
#[inline]
#[target_feature(enable = "avx2")]
fn filter_quads(samples: __m256i, taps: [__m256i; 2]) -> __m256i {
    let first = keys(_mm256_broadcastsi128_si256(_mm_setr_epi16(0, 1, 1, 2, 2, 3, 3, 4)));
    let near = _mm256_madd_epi16(_mm256_shuffle_epi8(samples, first), taps[0]);
    let far = _mm256_madd_epi16(_mm256_shuffle_epi8(samples, _mm256_add_epi8(first, _mm256_set1_epi8(4))), taps[1]);
    _mm256_add_epi32(near, far)
}

/// # Safety
/// The job's edges must be as it says, and `to` be its target or, for a transposed block, room for it before that.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn write_tiles<const W: usize, const H: usize, const TRANSPOSED: bool>(
    to: *mut Sample,
    stride: usize,
    job: &Job,
) {
    let direction = job.direction;
    let start = |y: usize| job.main.wrapping_offset(direction.position(y).0);
    let Some(table) = job.taps else {
        let step = splat(direction.angle << 10);
        let mut phases =
            _mm256_mullo_epi16(_mm256_add_epi16(Tile::<W>::rows(), splat(1 + direction.line as i32)), step);
        let row = |y: usize| {
            let fractions = _mm256_and_si256(phases, splat(0x7fff));
            phases = _mm256_add_epi16(phases, _mm256_mullo_epi16(step, splat(Tile::<W>::ROWS as i32)));
            // SAFETY: the main edge reaches as far as the direction reads.
            move |x: usize| unsafe {
                let load = |tap: usize| Tile::<W>::load(|row| start(y + row).add(x + tap));
                mix(load(1), load(2), fractions)
            }
        };
        // SAFETY: the caller guarantees it.
        return unsafe { blend_slanted_pdpc::<W, H, TRANSPOSED, _>(to, stride, job, row) };
    };
    let max = splat((1 << job.bit_depth) - 1);
    let row = |y: usize| {
        // The taps of two rows, one in each half.
        let taps = |low: usize, high: usize| {
            let pairs = |row: usize| &table[direction.position(y + row).1];
            // SAFETY: a pair of taps fills half a vector.
            let both = |pair: usize| unsafe { Tile::<8>::load(|half| pairs([low, high][half])[pair].as_ptr().cast()) };
            [both(0), both(1)]
        };
        let taps = if W == 4 { [taps(0, 2), taps(1, 3)] } else { [taps(0, Tile::<W>::ROWS - 1); 2] };
        move |x: usize| {
            // SAFETY: the main edge reaches as far as the direction reads.
            let load = |half: usize| unsafe {
                match W {
                    4 => Tile::<8>::load(|row| start(y + half + 2 * row)),
                    _ => Tile::<W>::load(|row| start(y + row).add(x + 4 * half)),
                }
            };
            // Halving last, on 16 bits, rounds both halves at once.
            let doubled = |half: usize| _mm256_srai_epi32::<5>(filter_quads(load(half), taps[half]));
            _mm256_min_epu16(_mm256_avg_epu16(_mm256_packus_epi32(doubled(0), doubled(1)), _mm256_setzero_si256()), max)
        }
    };
    // SAFETY: the caller guarantees it.
    unsafe { blend_slanted_pdpc::<W, H, TRANSPOSED, _>(to, stride, job, row) }
}

/// Writes the tiles that `row` gives for each row in turn, drawn towards the side edge where PDPC applies.
///
/// # Safety
/// As for [`write_tiles`].
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn blend_slanted_pdpc<const W: usize, const H: usize, const TRANSPOSED: bool, Columns: Fn(usize) -> __m256i>(
    to: *mut Sample,
    stride: usize,
    job: &Job,
    mut row: impl FnMut(usize) -> Columns,
) {
    let direction = job.direction;
    let Size { width, height } = direction.size;
    // SAFETY: the tiles lie inside the block.
    let store = |x: usize, y: usize, tile| unsafe {
        if W == 4 && TRANSPOSED {
            store_transposed_tile(job.target, y, tile);
        } else {
            Tile::<W>::store(to.add(y * stride + x), stride, tile);
        }
    };
    let Some(scale) = job.pdpc_scale else {
        for y in Tile::<W>::tops(height) {
            let columns = row(y);
            for x in Tile::<W>::lefts(width) {
                store(x, y, columns(x));
            }
        }
        return;
    };
    // Each half of a tile looks its samples up from its own first row.
    let nearest = direction.side_offset(1);
    let second_row = usize::from(W == 4);
    let spread = direction.side_offset(W.min(3 << scale)) + second_row - nearest;
    // In a block that is 4 or 8 high, the spread stays below 8.
    let runs = if H > 0 { 1 } else { spread / 8 + 1 };
    let offsets = side_offsets(&direction, _mm256_add_epi16(Tile::<W>::columns(), splat(1)));
    let offsets = _mm256_add_epi16(offsets, _mm256_and_si256(Tile::<W>::rows(), splat(second_row as i32)));
    let keys = keys(_mm256_sub_epi16(offsets, splat(nearest as i32)));
    let fractions = fraction(Tile::<W>::left_weights(scale));
    for y in Tile::<W>::tops(height) {
        let side = job.side.wrapping_add(1 + y + nearest);
        // SAFETY: the scale keeps the offsets within the height.
        let samples =
            look_up(keys, runs, |at| unsafe { Tile::<8>::load(|half| side.add(at + half * Tile::<W>::ROWS / 2)) });
        let columns = row(y);
        store(0, y, mix(columns(0), samples, fractions));
        for x in Tile::<W>::lefts(width).skip(1) {
            store(x, y, columns(x));
        }
    }
}

/// Stores the columns of a 4x4 tile as the rows of a block that is at most 4 high, from column `x`.
///
/// # Safety
/// The four columns must lie inside the block.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn store_transposed_tile(target: Target, x: usize, tile: __m256i) {
    let (upper, lower) = (_mm256_castsi256_si128(tile), _mm256_extracti128_si256::<1>(tile));
    let (even, odd) = (_mm_unpacklo_epi16(upper, lower), _mm_unpackhi_epi16(upper, lower));
    // SAFETY: the caller guarantees it, and only rows of the block are written.
    unsafe {
        if target.size.height == 1 {
            return _mm_storel_epi64(target.at(x, 0).cast(), _mm_unpacklo_epi16(even, odd));
        }
        store_two_quads(target.at(x, 0), target.stride, _mm_unpacklo_epi16(even, odd));
        if target.size.height == 4 {
            store_two_quads(target.at(x, 2), target.stride, _mm_unpackhi_epi16(even, odd));
        }
    }
}

/// In each half, turns four rows of eight samples into their columns, two to a vector.
#[inline]
#[target_feature(enable = "avx2")]
fn transpose_four(row: impl Fn(usize) -> __m256i) -> [__m256i; 4] {
    let [a, b, c, d] = [row(0), row(1), row(2), row(3)];
    let (left, right) = (
        [_mm256_unpacklo_epi16(a, b), _mm256_unpacklo_epi16(c, d)],
        [_mm256_unpackhi_epi16(a, b), _mm256_unpackhi_epi16(c, d)],
    );
    [
        _mm256_unpacklo_epi32(left[0], left[1]),
        _mm256_unpackhi_epi32(left[0], left[1]),
        _mm256_unpacklo_epi32(right[0], right[1]),
        _mm256_unpackhi_epi32(right[0], right[1]),
    ]
}

/// Writes the columns of a packed block of the shape `W` by `H` as rows. They are 8 or more.
///
/// # Safety
/// `buffer` must hold as many samples as the target.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn transpose<const W: usize, const H: usize>(target: Target, buffer: *const Sample) {
    let Size { width: stride, height: length } = shaped::<W, H>(Size::new(target.size.height, target.size.width));
    // SAFETY: the caller guarantees it, and only samples of the block are read and written.
    unsafe {
        for y in (0..stride / 8).map(|index| 8 * index) {
            let two_rows = |x: usize, apart: usize| Tile::<8>::load(|half| buffer.add((x + half * apart) * stride + y));
            match length {
                4 => {
                    for (index, rows) in transpose_four(|x| two_rows(x, 0)).into_iter().enumerate() {
                        store_two_quads(target.at(0, y + 2 * index), target.stride, _mm256_castsi256_si128(rows));
                    }
                }
                8 => {
                    for (index, rows) in transpose_four(|x| two_rows(x, 4)).into_iter().enumerate() {
                        Tile::<8>::store(
                            target.at(0, y + 2 * index),
                            target.stride,
                            _mm256_permute4x64_epi64::<0xd8>(rows),
                        );
                    }
                }
                width => {
                    for x in Tile::<16>::lefts(width) {
                        let (left, right) =
                            (transpose_four(|at| two_rows(x + at, 8)), transpose_four(|at| two_rows(x + 4 + at, 8)));
                        for index in 0..4 {
                            _mm256_storeu_si256(
                                target.at(x, y + 2 * index).cast(),
                                _mm256_unpacklo_epi64(left[index], right[index]),
                            );
                            _mm256_storeu_si256(
                                target.at(x, y + 2 * index + 1).cast(),
                                _mm256_unpackhi_epi64(left[index], right[index]),
                            );
                        }
                    }
                }
            }
        }
    }
}
