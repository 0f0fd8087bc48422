//! The DMVR search.

use std::arch::x86_64::*;
use std::mem::MaybeUninit;

use super::{bits, splat};
use crate::cursor::{Reader, Writer, deinterleave_32, total, transpose_halves};
use crate::inter::dmvr::{self, CENTRE, SPAN};
use crate::inter::{Refinement, Window};
use crate::{Aligned, Size};

/// A row to each cache line, so that no unaligned load straddles two.
type SearchArea = MaybeUninit<Aligned<[[i16; 32]; 20]>>;

#[target_feature(enable = "avx2")]
pub fn dmvr_search(src: &[Window; 2], size: Size, bit_depth: u32) -> Refinement {
    match (size.width, size.height) {
        (16, 16) => search::<16, 16>(src, bit_depth),
        (16, 8) => search::<16, 8>(src, bit_depth),
        (8, 16) => search::<8, 16>(src, bit_depth),
        (8, 8) => search::<8, 8>(src, bit_depth),
        _ => panic!("unsupported block size"),
    }
}

/// Bilinear interpolation to 10 bits, in a checked window.
#[derive(Clone, Copy)]
struct Bilinear<'a> {
    window: Reader<'a>,
    /// The window moved by one sample in the direction of the first pass.
    neighbours: Reader<'a>,
    /// The phase of the first pass, and of the second, which is vertical and is left out if its phase is zero.
    phases: [i32; 2],
    bit_depth: u32,
}

impl<'a> Bilinear<'a> {
    #[inline]
    fn new(src: &Window<'a>, size: Size, bit_depth: u32) -> Self {
        let window = Reader::new(src.samples, Size::new(size.width + 5, size.height + 5));
        match src.phase.map(i32::from) {
            [0, vertical] => Self { window, neighbours: window.at(0, 1), phases: [vertical, 0], bit_depth },
            phases => Self { window, neighbours: window.at(1, 0), phases, bit_depth },
        }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn mix(a: __m256i, b: __m256i, phase: i32) -> __m256i {
        _mm256_add_epi16(a, _mm256_mulhrs_epi16(_mm256_sub_epi16(b, a), splat(phase << 11)))
    }

    /// 16 columns of the first pass. The position must lie in the search area, or just below it if there is a
    /// second pass.
    #[inline]
    #[target_feature(enable = "avx2")]
    unsafe fn first_pass<const TEN_BITS: bool>(&self, x: usize, y: usize) -> __m256i {
        // SAFETY: the window has one more row and column than the search area, and slack after its rows.
        let (a, b) = unsafe { (self.window.at(x, y).load::<16>(), self.neighbours.at(x, y).load::<16>()) };
        if TEN_BITS {
            return Self::mix(a, b, self.phases[0]);
        }
        let change = _mm256_mullo_epi16(_mm256_sub_epi16(b, a), splat(self.phases[0]));
        let sum = _mm256_add_epi16(_mm256_slli_epi16::<4>(a), change);
        // Rounding in the last step keeps 12-bit sums inside 16 bits.
        _mm256_avg_epu16(_mm256_srl_epi16(sum, bits(self.bit_depth - 7)), _mm256_setzero_si256())
    }

    /// 16 columns at a position in the search area.
    #[inline]
    #[target_feature(enable = "avx2")]
    unsafe fn row<const TEN_BITS: bool>(&self, x: usize, y: usize) -> __m256i {
        // SAFETY: the row below is read only for a second pass.
        unsafe {
            let upper = self.first_pass::<TEN_BITS>(x, y);
            if self.phases[1] == 0 {
                upper
            } else {
                Self::mix(upper, self.first_pass::<TEN_BITS>(x, y + 1), self.phases[1])
            }
        }
    }

    /// Writes the search area of a block of the size that the window was checked for.
    #[inline]
    #[target_feature(enable = "avx2")]
    unsafe fn fill<const TEN_BITS: bool, const W: usize, const H: usize>(&self, area: Writer) {
        // SAFETY: the positions lie in the search area, and `area` has room for 20 rows of 32.
        unsafe {
            let first_pass = |y| [self.first_pass::<TEN_BITS>(0, y), self.first_pass::<TEN_BITS>(W, y)];
            let store = |y, [left, right]: [__m256i; 2]| {
                area.at(0, y).store::<16>(left);
                if W == 16 {
                    area.at(16, y).store_half::<8>(_mm256_castsi256_si128(right));
                }
            };
            if self.phases[1] == 0 {
                for y in 0..H + 4 {
                    store(y, first_pass(y));
                }
            } else {
                let mut above = first_pass(0);
                for y in 0..H + 4 {
                    let below = first_pass(y + 1);
                    store(
                        y,
                        [Self::mix(above[0], below[0], self.phases[1]), Self::mix(above[1], below[1], self.phases[1])],
                    );
                    above = below;
                }
            }
        }
    }
}

#[inline(never)]
#[target_feature(enable = "avx2")]
fn search<const W: usize, const H: usize>(src: &[Window; 2], bit_depth: u32) -> Refinement {
    let mut areas = [SearchArea::uninit(), SearchArea::uninit()];
    let areas = areas.each_mut().map(Writer::scratch);
    let prepared = match bit_depth {
        10 => prepare::<true, W, H>(src, areas, bit_depth),
        _ => prepare::<false, W, H>(src, areas, bit_depth),
    };
    match prepared {
        Err(unrefined) => unrefined,
        // SAFETY: both areas have been filled.
        Ok(centre_cost) => choose(&unsafe { column_costs::<W, H>(areas) }, centre_cost),
    }
}

/// Fills the search areas and gives the cost of the centre, unless that cost ends the search.
#[inline]
#[target_feature(enable = "avx2")]
fn prepare<const TEN_BITS: bool, const W: usize, const H: usize>(
    src: &[Window; 2],
    areas: [Writer; 2],
    bit_depth: u32,
) -> Result<u32, Refinement> {
    let size = Size::new(W, H);
    let (a, b) = (Bilinear::new(&src[0], size, bit_depth), Bilinear::new(&src[1], size, bit_depth));
    let mut sums = _mm256_setzero_si256();
    for y in (0..H / 2).map(|pair| 2 + 2 * pair) {
        // SAFETY: the block lies inside the search area.
        let difference = unsafe { _mm256_sub_epi16(a.row::<TEN_BITS>(2, y), b.row::<TEN_BITS>(2, y)) };
        sums = _mm256_add_epi16(sums, _mm256_abs_epi16(difference));
    }
    let columns = _mm256_set_m128i(_mm_set1_epi16((W == 16).into()), _mm_set1_epi16(1));
    let cost = dmvr::centre_cost(total(_mm256_madd_epi16(sums, columns)));
    if let Some(unrefined) = dmvr::early_exit(cost, size) {
        return Err(unrefined);
    }
    // SAFETY: the windows were checked for this size.
    unsafe {
        a.fill::<TEN_BITS, W, H>(areas[0]);
        b.fill::<TEN_BITS, W, H>(areas[1]);
    }
    Ok(cost)
}

/// For each position, the SAD of each column, negated so that four of the largest add up inside 16 bits.
/// The areas must have been filled for this size.
#[inline]
#[target_feature(enable = "avx2")]
unsafe fn column_costs<const W: usize, const H: usize>([a, b]: [Writer; 2]) -> [__m256i; SPAN * SPAN] {
    // A narrow block has its lower rows in the high half.
    let rows = if W == 16 { H } else { H / 2 };
    // SAFETY: positions are at most 4 columns and rows into an area that is 4 larger than the block.
    let load = |at: Writer| unsafe { if W == 16 { at.load::<16>() } else { at.load_with(at.at(0, rows)) } };
    let at_offset = |left: usize, top: usize| {
        let mut sums = _mm256_setzero_si256();
        for y in (0..rows / 2).map(|pair| 2 * pair) {
            let difference = _mm256_sub_epi16(load(a.at(left, y + top)), load(b.at(4 - left, y + 4 - top)));
            sums = _mm256_sub_epi16(sums, _mm256_abs_epi16(difference));
        }
        sums
    };
    let mut costs = [MaybeUninit::uninit(); SPAN * SPAN];
    for left in 0..SPAN {
        // Offsets two rows apart share their loads.
        for top in [0, 2, 4, 1, 3] {
            costs[top * SPAN + left].write(at_offset(left, top));
        }
    }
    // SAFETY: every element has been written.
    unsafe { std::mem::transmute(costs) }
}

/// The totals of four positions, in two parts: one in each half.
#[inline]
#[target_feature(enable = "avx2")]
fn sum_four(columns: &[__m256i]) -> __m256i {
    let fold = |a, b| _mm256_add_epi16(_mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b));
    let [even, odd] = deinterleave_32(fold(columns[0], columns[1]), fold(columns[2], columns[3]));
    _mm256_madd_epi16(_mm256_add_epi16(even, odd), splat(-1))
}

#[inline]
#[target_feature(enable = "avx2")]
fn choose(columns: &[__m256i; SPAN * SPAN], centre_cost: u32) -> Refinement {
    let mut costs = [centre_cost; SPAN * SPAN];
    // A cost with its position in the low bits, so that the least is also the first in raster order.
    let mut least = _mm256_set1_epi32(i32::MAX);
    for low in [0, 4, 8] {
        let high = low + CENTRE + 1;
        let [first, second] = transpose_halves(sum_four(&columns[low..]), sum_four(&columns[high..]));
        let sums = _mm256_add_epi32(first, second);
        let halves: [[u32; 4]; 2] = bytemuck::cast(sums);
        costs[low..][..4].copy_from_slice(&halves[0]);
        costs[high..][..4].copy_from_slice(&halves[1]);
        let positions = _mm256_add_epi32(_mm256_setr_epi32(0, 1, 2, 3, 13, 14, 15, 16), _mm256_set1_epi32(low as i32));
        least = _mm256_min_epi32(least, _mm256_or_si256(_mm256_slli_epi32::<5>(sums), positions));
    }
    let least = _mm_min_epi32(_mm256_castsi256_si128(least), _mm256_extracti128_si256::<1>(least));
    let least = _mm_min_epi32(least, _mm_shuffle_epi32::<0b01_00_11_10>(least));
    let least = _mm_cvtsi128_si32(_mm_min_epi32(least, _mm_shuffle_epi32::<0b10_11_00_01>(least))) as u32;
    dmvr::refine(&costs, if least >> 5 < centre_cost { least as usize % 32 } else { CENTRE })
}
