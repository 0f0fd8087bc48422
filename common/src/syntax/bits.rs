//! The two [`Coder`]s: a bit reader and a bit writer.

use super::coder::{Coder, Element, Result, SyntaxError, UE_MAX, in_range, require};

/// Reads an RBSP, most significant bit first.
#[derive(Clone, Debug)]
pub struct BitReader<'a> {
    data: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(data: &'a [u8]) -> Self {
        Self { data, position: 0 }
    }

    /// The next 32 bits, with zeros past the end.
    fn peek(&self) -> u32 {
        let rest = &self.data[self.position / 8..];
        let mut window = [0; 8];
        let length = rest.len().min(8);
        window[..length].copy_from_slice(&rest[..length]);
        (u64::from_be_bytes(window) << (self.position % 8) >> 32) as u32
    }
}

impl Coder for BitReader<'_> {
    fn bits(&mut self, element: Element, _: u32, count: u32) -> Result<u32> {
        let end = self.position + count as usize;
        if end.div_ceil(8) > self.data.len() {
            return Err(SyntaxError::Truncated(element));
        }
        let value = self.peek().unbounded_shr(32 - count);
        self.position = end;
        Ok(value)
    }

    fn exp_golomb(&mut self, element: Element, _: u32) -> Result<u32> {
        let zeros = self.peek().leading_zeros();
        self.bits(element, 0, zeros)?;
        require(zeros < 32, element, "has a code longer than 63 bits")?;
        Ok(self.bits(element, 0, zeros + 1)? - 1)
    }

    fn position(&self) -> usize {
        self.position
    }

    fn bits_before_stop(&self) -> Option<usize> {
        let last = self.data.iter().rposition(|&byte| byte != 0);
        let stop = last.map_or(0, |last| last * 8 + 7 - self.data[last].trailing_zeros() as usize);
        Some(stop.saturating_sub(self.position))
    }
}

/// Writes an RBSP, most significant bit first.
#[derive(Clone, Debug, Default)]
pub struct BitWriter {
    bytes: Vec<u8>,
    position: usize,
}

impl BitWriter {
    /// What was written, with zeros up to the next byte.
    pub fn into_bytes(self) -> Vec<u8> {
        self.bytes
    }
}

impl Coder for BitWriter {
    fn bits(&mut self, element: Element, value: u32, count: u32) -> Result<u32> {
        in_range(element, value, 0..=u32::MAX.unbounded_shr(32 - count))?;
        self.bytes.resize((self.position + count as usize).div_ceil(8), 0);
        for bit in (0..count).rev() {
            self.bytes[self.position / 8] |= ((value >> bit & 1) as u8) << (7 - self.position % 8);
            self.position += 1;
        }
        Ok(value)
    }

    fn exp_golomb(&mut self, element: Element, value: u32) -> Result<u32> {
        let code = in_range(element, value, 0..=UE_MAX)? + 1;
        self.bits(element, 0, code.ilog2())?;
        self.bits(element, code, code.ilog2() + 1)?;
        Ok(value)
    }

    fn position(&self) -> usize {
        self.position
    }

    fn bits_before_stop(&self) -> Option<usize> {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample(c: &mut impl Coder, values: (u32, i32, u32)) -> Result<(u32, i32, u32)> {
        Ok((c.ue("a", values.0, 0..=UE_MAX)?, c.se("b", values.1, -9..=9)?, c.u("c", values.2, 32)?))
    }

    #[test]
    fn codes_match_the_standard_and_survive_their_extremes() {
        let written = |values| {
            let mut writer = BitWriter::default();
            sample(&mut writer, values).map(|_| writer.into_bytes())
        };
        assert_eq!(written((2, -2, 1)).unwrap(), [0b0110_0101, 0, 0, 0, 1]);
        for values in [(0, 0, 0), (UE_MAX, 9, u32::MAX), (255, -9, 1 << 31)] {
            assert_eq!(sample(&mut BitReader::new(&written(values).unwrap()), (0, 0, 0)), Ok(values));
        }
        assert_eq!(written((0, 10, 0)).unwrap_err().to_string(), "b is 10, outside -9 to 9");
    }

    #[test]
    fn bad_data_names_the_element() {
        let error = |data: &[u8]| sample(&mut BitReader::new(data), (0, 0, 0)).unwrap_err().to_string();
        assert_eq!(error(&[0xff, 0xff]), "the data ends at c");
        assert_eq!(error(&[0, 0, 0, 0, 0xff, 0xff, 0xff, 0xff, 0xff]), "a has a code longer than 63 bits");
    }
}
