//! `cabac_zero_word` padding, which bounds the bins that a decoder must parse for each byte of a picture.

use ruvvc_common::picture::Format;

/// A `cabac_zero_word` with the emulation prevention byte that follows it.
const ESCAPED_ZERO_WORD: [u8; 3] = [0, 0, 3];
/// In the Main tier, three bytes of VCL NAL units may hold 32 bins. The High tier allows more, but a stream's tier can
/// still change when its level is corrected.
const BINS_PER_WORD: u64 = 32;
/// Beyond those, a picture may have one bin for so many bits of its raw samples.
const RAW_BITS_PER_BIN: u64 = 32;

/// The bytes to append to the last slice of a picture whose VCL NAL units have so many bins and bytes.
pub fn cabac_zero_words(format: Format, bins: u64, bytes: u64) -> Vec<u8> {
    let sizes = (0..format.chroma.plane_count()).map(|plane| format.plane_size(plane));
    let raw_bits = sizes.map(|(width, height)| (width * height) as u64).sum::<u64>() * u64::from(format.bit_depth);
    let word_bytes = ESCAPED_ZERO_WORD.len() as u64;
    let least_bytes = (bins.saturating_sub(raw_bits / RAW_BITS_PER_BIN) * word_bytes).div_ceil(BINS_PER_WORD);
    ESCAPED_ZERO_WORD.repeat(least_bytes.saturating_sub(bytes).div_ceil(word_bytes) as usize)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ChromaFormat;

    #[test]
    fn padding_begins_at_the_first_bin_too_many() {
        // It has 1,536 bins for its raw samples, and 300 bytes hold 3,200 more.
        let format = Format { width: 64, height: 64, chroma: ChromaFormat::Yuv420, bit_depth: 8 };
        let words = |bins| cabac_zero_words(format, bins, 300).len() / 3;
        assert_eq!([0, 4736, 4737, 4768, 4769].map(words), [0, 0, 1, 1, 2]);
    }
}
