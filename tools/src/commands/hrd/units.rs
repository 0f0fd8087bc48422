//! Rates, sizes and times, as the command line spells them.

/// More than any level allows, and exact as a float.
const MAX_BITS: f64 = 1e11;

/// Bits or bits per second, such as `64000`, `800k` or `2.5M`.
pub fn parse_bits(text: &str) -> Result<u64, String> {
    let units = [(['k', 'K'], 1e3), (['m', 'M'], 1e6), (['g', 'G'], 1e9)];
    let scaled = units.into_iter().find_map(|(letters, scale)| Some((text.strip_suffix(letters)?, scale)));
    let (number, scale) = scaled.unwrap_or((text, 1.0));
    let bits = number.parse::<f64>().ok().map(|number| (number * scale).round());
    let bits = bits.filter(|bits| (1.0..=MAX_BITS).contains(bits));
    bits.map(|bits| bits as u64).ok_or_else(|| "expected from 1 to 100G bits, such as 64000, 800k or 2.5M".into())
}

/// Seconds, from `30`, `30ms` or `0.03s`.
pub fn parse_time(text: &str) -> Result<f64, &'static str> {
    let seconds = text.strip_suffix('s').filter(|_| !text.ends_with("ms")).map(|number| (number, 1.0));
    let (number, scale) = seconds.unwrap_or((text.trim_end_matches("ms"), 1e3));
    let time = number.parse::<f64>().ok().map(|number| number / scale).filter(|time| (0.0..=1e6).contains(time));
    time.ok_or("expected milliseconds, such as 250 or 53.3ms, or seconds, such as 1.5s")
}

/// The fps, from `25`, `29.97` or `30000/1001`.
pub fn parse_frame_rate(text: &str) -> Result<f64, &'static str> {
    let (frames, seconds) = text.split_once(['/', ':']).unwrap_or((text, "1"));
    let rate = || Some(frames.parse::<f64>().ok()? / seconds.parse::<f64>().ok()?);
    rate().filter(|rate| (1e-3..=1e6).contains(rate)).ok_or("expected frames per second, such as 25 or 30000/1001")
}

/// A number of bits, as in "1.25 Mbit".
pub fn format_bits(bits: f64) -> String {
    let (scale, prefix) = [(1e6, "M"), (1e3, "k")].into_iter().find(|unit| bits >= unit.0).unwrap_or((1.0, ""));
    format!("{} {prefix}bit", (bits / scale * 1e3).round() / 1e3)
}
