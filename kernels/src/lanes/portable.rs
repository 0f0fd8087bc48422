//! [`Lanes`] on the 128-bit vectors of `wide`.

use bytemuck::cast;
use wide::{i16x8, i32x4, i32x8, i64x2, u8x16, u16x8};

use super::{Lanes, bits_of, each, store_bits};
use crate::Sample;

pub type Portable = i16x8;

/// Methods that are one operation on two vectors, read as `$lanes`.
macro_rules! binary {
    ($($method:ident: $lanes:ident $operation:expr,)*) => {$(
        #[inline(always)]
        fn $method(self, other: Self) -> Self {
            cast($operation(cast::<_, $lanes>(self), cast::<_, $lanes>(other)))
        }
    )*};
}

macro_rules! shifts {
    ($($method:ident: $lanes:ident $operator:tt,)*) => {$(
        #[inline(always)]
        fn $method(self, bits: u32) -> Self {
            cast(cast::<_, $lanes>(self) $operator bits)
        }
    )*};
}

macro_rules! zips {
    ($($method:ident: $lanes:ident,)*) => {$(
        #[inline(always)]
        fn $method(self, other: Self) -> [Self; 2] {
            let (first, second): ($lanes, $lanes) = (cast(self), cast(other));
            [cast(first.interleave_low(second)), cast(first.interleave_high(second))]
        }
    )*};
}

impl Lanes for Portable {
    const COUNT: usize = 8;
    const HAS_LOOK_UP: bool = cfg!(any(target_feature = "ssse3", target_arch = "aarch64"));

    binary! {
        min: i16x8 i16x8::min,
        max: i16x8 i16x8::max,
        saturating_add: i16x8 i16x8::saturating_add,
        excess_over: u16x8 u16x8::saturating_sub,
        average: u16x8 |a, b| (a + b + u16x8::splat(1)) >> 1,
        scale: i16x8 i16x8::mul_scale_round,
        above: i16x8 i16x8::simd_gt,
        equals: i16x8 i16x8::simd_eq,
        unless: i16x8 |value, mask: i16x8| value & !mask,
        look_up: u8x16 u8x16::shuffle,
        dot: i16x8 i16x8::dot,
        add32: i32x4 std::ops::Add::add,
        min32: i32x4 i32x4::min,
        max32: i32x4 i32x4::max,
        above32: i32x4 i32x4::simd_gt,
        narrow32: i32x4 |a, b| i16x8::from_i32x8_saturate(cast::<_, i32x8>([a, b])),
    }

    shifts! {
        shift_left: i16x8 <<,
        shift_right: i16x8 >>,
        shift_right_unsigned: u16x8 >>,
        shift_left32: i32x4 <<,
        shift_right32: i32x4 >>,
    }

    zips! {
        zip: i16x8,
        zip32: i32x4,
        zip64: i64x2,
    }

    #[inline(never)]
    fn enter<Output>(body: impl FnOnce() -> Output) -> Output {
        body()
    }

    #[inline(always)]
    fn gather<'a>(count: usize, part: impl Fn(usize) -> &'a [Sample]) -> Self {
        match count {
            2 => cast(i32x4::from_array([bits_of(part(0)), bits_of(part(1)), bits_of(part(2)), bits_of(part(3))])),
            4 => cast(i64x2::from_array([bits_of(part(0)), bits_of(part(1))])),
            _ => bits_of(part(0)),
        }
    }

    #[inline(always)]
    fn store_part(self, index: usize, to: &mut [Sample]) {
        match to.len() {
            2 => store_bits::<2>(cast(cast::<_, [i32; 4]>(self)[index]), to),
            4 => store_bits::<4>(cast(cast::<_, [i64; 2]>(self)[index]), to),
            _ => store_bits::<8>(cast(self), to),
        }
    }

    #[inline(always)]
    fn splat(value: i16) -> Self {
        i16x8::splat(value)
    }

    #[inline(always)]
    fn splat32(value: i32) -> Self {
        cast(i32x4::splat(value))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        i16x8::abs(self)
    }

    #[inline(always)]
    fn select(self, if_set: Self, if_clear: Self) -> Self {
        (if_set & self) | if_clear.unless(self)
    }

    #[inline(always)]
    fn any(self) -> bool {
        i16x8::any(self)
    }

    #[inline(always)]
    fn with_odd_lanes(self, other: Self) -> Self {
        Lanes::select(Self::splat_pair(0, -1), other, self)
    }

    #[inline(always)]
    fn permute(self, pattern: [usize; 8]) -> Self {
        let lanes = self.to_array();
        let [a, b, c, d, e, f, g, h] = pattern;
        Self::from_array([lanes[a], lanes[b], lanes[c], lanes[d], lanes[e], lanes[f], lanes[g], lanes[h]])
    }

    #[inline(always)]
    fn unzip_halves(self) -> Self {
        self
    }

    #[inline(always)]
    fn add_neighbours32(self, other: Self) -> Self {
        let [low, high] = self.zip32(other);
        let [even, odd] = low.zip32(high);
        even.add32(odd)
    }

    #[inline(always)]
    fn product_above32(first: [Self; 2], second: [Self; 2]) -> Self {
        let [first, second]: [[[u32; 4]; 2]; 2] = cast([first, second]);
        let product = |[a, b]: [[u32; 4]; 2], lane: usize| u64::from(a[lane]) * u64::from(b[lane]);
        let mut mask = [0; 4];
        each!(lane in [0, 1, 2, 3] { mask[lane] = -i32::from(product(first, lane) > product(second, lane)); });
        cast(mask)
    }
}
