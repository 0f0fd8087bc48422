//! [`Lanes`] on AVX2.
//!
//! The type is private to `lanes`, whose `select` hands it to a kernel only on a processor that has AVX2.

use std::arch::asm;
use std::arch::x86_64::*;
use std::ops::{Add, BitAnd, BitOr, Mul, Sub};

use bytemuck::cast;

use super::{Lanes, Patches, Span, bits_of, each, store_bits};
use crate::{Aligned, Sample};

#[derive(Clone, Copy)]
pub struct Avx2(__m256i);

/// Runs intrinsics that touch no memory.
macro_rules! avx2 {
    ($value:expr) => {
        // SAFETY: they need only AVX2, and no code on this type runs without it: see the top of the file.
        unsafe { $value }
    };
}

macro_rules! binary {
    ($($method:ident: $intrinsic:ident,)*) => {$(
        #[inline(always)]
        fn $method(self, other: Self) -> Self {
            Self(avx2!($intrinsic(self.0, other.0)))
        }
    )*};
}

macro_rules! operators {
    ($($name:ident $method:ident: $intrinsic:ident,)*) => {$(
        impl $name for Avx2 {
            type Output = Self;

            binary!($method: $intrinsic,);
        }
    )*};
}

macro_rules! shifts {
    ($($method:ident: $intrinsic:ident,)*) => {$(
        #[inline(always)]
        fn $method(self, bits: u32) -> Self {
            Self(avx2!($intrinsic(self.0, _mm_cvtsi32_si128(bits as i32))))
        }
    )*};
}

macro_rules! zips {
    ($($method:ident: $low:ident $high:ident,)*) => {$(
        #[inline(always)]
        fn $method(self, other: Self) -> [Self; 2] {
            avx2!([Self($low(self.0, other.0)), Self($high(self.0, other.0))])
        }
    )*};
}

operators! {
    Add add: _mm256_add_epi16,
    Sub sub: _mm256_sub_epi16,
    Mul mul: _mm256_mullo_epi16,
    BitAnd bitand: _mm256_and_si256,
    BitOr bitor: _mm256_or_si256,
}

#[target_feature(enable = "avx2")]
#[inline(never)]
fn with_avx2<Output>(body: impl FnOnce() -> Output) -> Output {
    // Unless something on the stack asks for alignment, vectors are spilled across cache lines.
    std::hint::black_box(&mut Aligned(0u8));
    body()
}

/// Like `black_box`, without its trip through memory. A value that is `PINNED` also keeps its place among the others.
#[target_feature(enable = "avx2")]
#[inline]
fn hide<const PINNED: bool>(mut value: __m256i) -> __m256i {
    // SAFETY: the templates are comments, so nothing runs.
    unsafe {
        if PINNED {
            asm!("/* {0} */", inout(ymm_reg) value, options(nomem, nostack, preserves_flags));
        } else {
            asm!("/* {0} */", inout(ymm_reg) value, options(pure, nomem, nostack, preserves_flags));
        }
    }
    value
}

impl Lanes for Avx2 {
    const COUNT: usize = 16;
    const HAS_LOOK_UP: bool = true;

    binary! {
        min: _mm256_min_epi16,
        max: _mm256_max_epi16,
        saturating_add: _mm256_adds_epi16,
        excess_over: _mm256_subs_epu16,
        average: _mm256_avg_epu16,
        scale: _mm256_mulhrs_epi16,
        above: _mm256_cmpgt_epi16,
        equals: _mm256_cmpeq_epi16,
        look_up: _mm256_shuffle_epi8,
        dot: _mm256_madd_epi16,
        add32: _mm256_add_epi32,
        min32: _mm256_min_epi32,
        max32: _mm256_max_epi32,
        above32: _mm256_cmpgt_epi32,
        add_neighbours32: _mm256_hadd_epi32,
        narrow32: _mm256_packs_epi32,
    }

    shifts! {
        shift_left: _mm256_sll_epi16,
        shift_right: _mm256_sra_epi16,
        shift_right_unsigned: _mm256_srl_epi16,
        shift_left32: _mm256_sll_epi32,
        shift_right32: _mm256_sra_epi32,
    }

    zips! {
        zip: _mm256_unpacklo_epi16 _mm256_unpackhi_epi16,
        zip32: _mm256_unpacklo_epi32 _mm256_unpackhi_epi32,
        zip64: _mm256_unpacklo_epi64 _mm256_unpackhi_epi64,
    }

    #[inline(always)]
    fn enter<Output>(body: impl FnOnce() -> Output) -> Output {
        // SAFETY: no code on this type runs without AVX2: see the top of the file.
        unsafe { with_avx2(body) }
    }

    #[inline(always)]
    fn read<S: AsRef<[Sample]>>(patches: &Patches<S>, span: Span) -> &[Sample] {
        let range = patches.range(span);
        // SAFETY: `range` returns only ranges inside the data.
        unsafe { patches.data.as_ref().get_unchecked(range) }
    }

    #[inline(always)]
    fn write<'a>(patches: &'a mut Patches<&mut [Sample]>, span: Span) -> &'a mut [Sample] {
        let range = patches.range(span);
        // SAFETY: `range` returns only ranges inside the data.
        unsafe { patches.data.get_unchecked_mut(range) }
    }

    #[inline(always)]
    fn gather<'a>(count: usize, part: impl Fn(usize) -> &'a [Sample]) -> Self {
        Self(match count {
            2 => {
                let mut parts = [0; 8];
                each!(index in [0, 1, 2, 3, 4, 5, 6, 7] { parts[index] = bits_of(part(index)); });
                let [a, b, c, d, e, f, g, h] = parts;
                avx2!(_mm256_setr_epi32(a, b, c, d, e, f, g, h))
            }
            4 => avx2!(_mm256_setr_epi64x(bits_of(part(0)), bits_of(part(1)), bits_of(part(2)), bits_of(part(3)))),
            8 => avx2!(_mm256_setr_m128i(bits_of(part(0)), bits_of(part(1)))),
            _ => bits_of(part(0)),
        })
    }

    #[inline(always)]
    fn store_part(self, index: usize, to: &mut [Sample]) {
        match to.len() {
            2 => store_bits::<2>(cast(cast::<_, [i32; 8]>(self.0)[index]), to),
            4 => store_bits::<4>(cast(cast::<_, [i64; 4]>(self.0)[index]), to),
            8 if index == 0 => store_bits::<8>(cast(avx2!(_mm256_castsi256_si128(self.0))), to),
            8 => store_bits::<8>(cast(avx2!(_mm256_extracti128_si256::<1>(self.0))), to),
            _ => store_bits::<16>(cast(self.0), to),
        }
    }

    #[inline(always)]
    fn splat(value: i16) -> Self {
        Self(avx2!(_mm256_set1_epi16(value)))
    }

    #[inline(always)]
    fn splat32(value: i32) -> Self {
        Self(avx2!(_mm256_set1_epi32(value)))
    }

    #[inline(always)]
    fn pinned(self) -> Self {
        Self(avx2!(hide::<true>(self.0)))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Self(avx2!(_mm256_abs_epi16(self.0)))
    }

    #[inline(always)]
    fn unless(self, mask: Self) -> Self {
        Self(avx2!(_mm256_andnot_si256(mask.0, self.0)))
    }

    #[inline(always)]
    fn select(self, if_set: Self, if_clear: Self) -> Self {
        Self(avx2!(_mm256_blendv_epi8(if_clear.0, if_set.0, self.0)))
    }

    #[inline(always)]
    fn any(self) -> bool {
        avx2!(_mm256_movemask_epi8(self.0)) != 0
    }

    #[inline(always)]
    fn with_odd_lanes(self, other: Self) -> Self {
        Self(avx2!(_mm256_blend_epi16::<0xAA>(self.0, other.0)))
    }

    #[inline(always)]
    fn permute(self, pattern: [usize; 8]) -> Self {
        let mut numbers = [0; 8];
        each!(lane in [0, 1, 2, 3, 4, 5, 6, 7] { numbers[lane] = pattern[lane] as i16; });
        let keys = Self::splat_half(&numbers).key();
        // The compiler moves pairs of lanes in one instruction, but would take two for any other known pattern.
        self.look_up(if pattern[1] == pattern[0] + 1 { keys } else { Self(avx2!(hide::<false>(keys.0))) })
    }

    #[inline(always)]
    fn unzip_halves(self) -> Self {
        Self(avx2!(_mm256_permute4x64_epi64::<0b11_01_10_00>(self.0)))
    }

    #[inline(always)]
    fn product_above32([Self(a), Self(b)]: [Self; 2], [Self(c), Self(d)]: [Self; 2]) -> Self {
        Self(avx2!({
            let even = _mm256_sub_epi64(_mm256_mul_epu32(c, d), _mm256_mul_epu32(a, b));
            let first = _mm256_mul_epu32(_mm256_srli_epi64::<32>(a), _mm256_srli_epi64::<32>(b));
            let second = _mm256_mul_epu32(_mm256_srli_epi64::<32>(c), _mm256_srli_epi64::<32>(d));
            let odd = _mm256_sub_epi64(second, first);
            _mm256_srai_epi32::<31>(_mm256_blend_epi32::<0xAA>(_mm256_srli_epi64::<32>(even), odd))
        }))
    }
}
