//! Powers and logarithms that are the same on every machine, which the library's are not.

/// Within 0.01.
#[inline]
pub fn log2(value: f32) -> f32 {
    let (exponent, fraction) =
        ((value.to_bits() >> 23) as f32 - 127.0, (value.to_bits() & 0x7f_ffff) as f32 / 8_388_608.0);
    exponent + fraction + 0.346 * fraction * (1.0 - fraction)
}

/// Within 0.02%, for powers from -126 to 127.
#[inline]
pub fn exp2(power: f32) -> f32 {
    let (whole, fraction) = (power.floor(), power - power.floor());
    let rest = 1.0 + fraction * (0.695_976 + fraction * (0.224_940 + fraction * 0.079_083));
    f32::from_bits(((whole as i32 + 127).clamp(1, 254) as u32) << 23) * rest
}

/// 2 to the power of `thirds` / 3, from -60 to 120.
pub fn power_of_two(thirds: i32) -> f32 {
    [1.0, 1.259_921, 1.587_401][thirds.rem_euclid(3) as usize] * (1u64 << (thirds.div_euclid(3) + 20)) as f32
        / 1_048_576.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_are_close_to_the_librarys() {
        assert!((1..1000).map(|step| step as f32 / 37.0).all(|value| (log2(value) - value.log2()).abs() < 0.01));
        assert!((-99..99).map(|step| step as f32 / 7.0).all(|power| (exp2(power) / power.exp2() - 1.0).abs() < 2e-4));
        assert!((-60..=120).all(|thirds| (power_of_two(thirds).log2() - thirds as f32 / 3.0).abs() < 1e-4));
    }
}
