//! The decoded picture hash SEI message, and the three hashes that it can carry.

use md5::{Digest, Md5};

use super::coder::{Coder, Result};
use crate::picture::Plane;

/// The standard's CRC starts from 0xFFFF and is fed two more zero bytes, which is this catalogued one.
static CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_SPI_FUJITSU);

/// `dph_sei_hash_type`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum HashKind {
    #[default]
    Md5,
    Crc,
    Checksum,
}

impl HashKind {
    fn size(self) -> usize {
        [16, 2, 4][self as usize]
    }

    /// The hash of a whole plane, before cropping, as its bytes stand in the message.
    pub fn of_plane(self, plane: Plane, bit_depth: u32) -> Vec<u8> {
        match self {
            Self::Md5 => {
                let mut md5 = Md5::new();
                for_each_row(plane, bit_depth, |_, bytes| md5.update(bytes));
                md5.finalize().to_vec()
            }
            Self::Crc => {
                let mut crc = CRC.digest();
                for_each_row(plane, bit_depth, |_, bytes| crc.update(bytes));
                crc.finalize().to_be_bytes().to_vec()
            }
            Self::Checksum => {
                let mut sum = 0u32;
                let shift = u32::from(bit_depth > 8);
                for_each_row(plane, bit_depth, |y, bytes| {
                    for (i, &byte) in bytes.iter().enumerate() {
                        let place = (i >> shift) ^ y;
                        sum = sum.wrapping_add(u32::from(byte ^ place as u8 ^ (place >> 8) as u8));
                    }
                });
                sum.to_be_bytes().to_vec()
            }
        }
    }
}

/// Gives each row as bytes: one for a sample of 8 bits, and otherwise two, the low one first.
fn for_each_row(plane: Plane, bit_depth: u32, mut take: impl FnMut(usize, &[u8])) {
    let mut bytes = vec![0; plane.width() << u32::from(bit_depth > 8)];
    for (y, row) in plane.rows().enumerate() {
        if bit_depth > 8 {
            bytes.as_chunks_mut().0.iter_mut().zip(row).for_each(|(pair, sample)| *pair = sample.to_le_bytes());
        } else {
            bytes.iter_mut().zip(row).for_each(|(byte, &sample)| *byte = sample as u8);
        }
        take(y, &bytes);
    }
}

/// The decoded picture hash message.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PictureHash {
    pub kind: HashKind,
    pub dph_sei_reserved_zero_7bits: u32,
    /// The hash of each of one or three planes.
    pub planes: Vec<Vec<u8>>,
}

read_and_write!(PictureHash);

impl PictureHash {
    pub const PAYLOAD_TYPE: usize = 132;

    /// Hashes the one or three planes of a picture, before cropping.
    pub fn of_planes<'a>(kind: HashKind, planes: impl IntoIterator<Item = Plane<'a>>, bit_depth: u32) -> Self {
        let planes = planes.into_iter().map(|plane| kind.of_plane(plane, bit_depth)).collect();
        Self { kind, dph_sei_reserved_zero_7bits: 0, planes }
    }

    /// Whether a payload has a reserved hash type, which decoders ignore.
    pub fn is_reserved(payload: &[u8]) -> bool {
        payload.first().is_some_and(|&kind| kind > HashKind::Checksum as u8)
    }

    pub fn code(&mut self, c: &mut impl Coder) -> Result {
        let kind = c.u_up_to("dph_sei_hash_type", self.kind as u32, 8, 2)? as usize;
        self.kind = [HashKind::Md5, HashKind::Crc, HashKind::Checksum][kind];
        let is_single = c.flag("dph_sei_single_component_flag", self.planes.len() == 1)?;
        u!(c, self.dph_sei_reserved_zero_7bits, 7);
        self.planes.resize(if is_single { 1 } else { 3 }, Vec::new());
        let name = ["dph_sei_picture_md5", "dph_sei_picture_crc", "dph_sei_picture_checksum"][kind];
        for hash in &mut self.planes {
            hash.resize(self.kind.size(), 0);
            for byte in hash {
                *byte = c.u(name, (*byte).into(), 8)? as u8;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hashes_match_known_values() {
        let samples = b"123456789".map(|byte| byte.into());
        let plane = Plane::new(&samples, 3, 3, 3);
        assert_eq!(HashKind::Md5.of_plane(plane, 8)[..4], [0x25, 0xf9, 0xe7, 0x94]);
        assert_eq!(HashKind::Crc.of_plane(plane, 8), [0xe5, 0xcc]);
        // The second sample's two bytes are each XORed with its x.
        let wide = Plane::new(&[0x0102, 0x0304], 2, 2, 1);
        assert_eq!(HashKind::Checksum.of_plane(wide, 10), [0, 0, 0, 2 + 1 + 5 + 2]);
    }
}
