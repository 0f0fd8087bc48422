//! Rates and buffer sizes that were probably meant in kbit, as x265 reads a number without a suffix.

use ruvvc_encoder::Config;

use crate::commands::hrd::units::parse_bits;

/// Up to this, a number without a suffix is a usual rate in kbit/s and a very low one in bit/s.
const MAX_USUAL_KILOBITS: f64 = 50_000.0;
/// Fewer bits than this for each luma sample give no watchable video of any size.
const MIN_USUAL_BITS_PER_SAMPLE: f64 = 0.001;
/// A buffer that holds fewer seconds of its channel than this is unusually small.
const MIN_USUAL_BUFFER_SECONDS: f64 = 0.25;

/// Bits or bits per second, as the user wrote them.
#[derive(Clone, Copy)]
pub struct Bits {
    pub value: u64,
    has_suffix: bool,
}

impl Bits {
    pub fn parse(text: &str) -> Result<Self, String> {
        Ok(Self { value: parse_bits(text)?, has_suffix: text.ends_with(char::is_alphabetic) })
    }

    fn may_mean_kilobits(self, config: &Config) -> bool {
        let sample_rate = config.format.width as f64 * config.format.height as f64 * config.frames_per_second();
        !self.has_suffix && self.value as f64 <= MAX_USUAL_KILOBITS.max(MIN_USUAL_BITS_PER_SAMPLE * sample_rate)
    }

    /// What to tell the user, if this rate looks like one in kbit/s.
    pub fn rate_hint(self, option: &str, config: &Config) -> Option<String> {
        let value = self.value;
        self.may_mean_kilobits(config).then(|| format!("{option} {value} is in bit/s: for kbit/s, write {value}k"))
    }

    /// What to tell the user, if this size of the buffer of a channel at `rate` looks like one in kbit.
    pub fn buffer_hint(self, option: &str, rate: Self, config: &Config) -> Option<String> {
        let value = self.value;
        let is_small = (value as f64) < MIN_USUAL_BUFFER_SECONDS * rate.value as f64 || rate.may_mean_kilobits(config);
        (is_small && self.may_mean_kilobits(config))
            .then(|| format!("{option} {value} is in bits: for kbit, write {value}k"))
    }
}
