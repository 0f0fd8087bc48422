//! The NAL unit header.

use super::coder::{Coder, Result, in_range, read_with};

/// `nal_unit_type`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct NalUnitType(pub u8);

impl NalUnitType {
    pub const TRAIL: Self = Self(0);
    pub const STSA: Self = Self(1);
    pub const RADL: Self = Self(2);
    pub const RASL: Self = Self(3);
    pub const IDR_W_RADL: Self = Self(7);
    pub const IDR_N_LP: Self = Self(8);
    pub const CRA: Self = Self(9);
    pub const GDR: Self = Self(10);
    pub const OPI: Self = Self(12);
    pub const DCI: Self = Self(13);
    pub const VPS: Self = Self(14);
    pub const SPS: Self = Self(15);
    pub const PPS: Self = Self(16);
    pub const PREFIX_APS: Self = Self(17);
    pub const SUFFIX_APS: Self = Self(18);
    pub const PH: Self = Self(19);
    pub const AUD: Self = Self(20);
    pub const EOS: Self = Self(21);
    pub const EOB: Self = Self(22);
    pub const PREFIX_SEI: Self = Self(23);
    pub const SUFFIX_SEI: Self = Self(24);
    pub const FD: Self = Self(25);

    /// A coded slice of a type that is not reserved.
    pub fn is_slice(self) -> bool {
        self.0 <= Self::RASL.0 || self.is_irap_or_gdr()
    }

    pub fn is_idr(self) -> bool {
        matches!(self, Self::IDR_W_RADL | Self::IDR_N_LP)
    }

    pub fn is_irap_or_gdr(self) -> bool {
        self.is_idr() || matches!(self, Self::CRA | Self::GDR)
    }

    pub fn is_leading(self) -> bool {
        matches!(self, Self::RADL | Self::RASL)
    }
}

/// The two bytes that open a NAL unit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NalHeader {
    /// Decoders drop units that set it.
    pub nuh_reserved_zero_bit: bool,
    /// Decoders drop units above 55.
    pub nuh_layer_id: u32,
    pub nal_unit_type: NalUnitType,
    /// `nuh_temporal_id_plus1` - 1.
    pub temporal_id: u32,
}

impl NalHeader {
    pub const SIZE: usize = 2;

    /// The header of a unit in layer 0.
    pub fn new(nal_unit_type: NalUnitType, temporal_id: u32) -> Self {
        Self { nal_unit_type, temporal_id, ..Self::default() }
    }

    /// Parses the start of a NAL unit.
    pub fn read(bytes: &[u8]) -> Result<Self> {
        read_with(bytes, Self::code)
    }

    /// Panics if a field does not fit its bits.
    pub fn to_bytes(mut self) -> [u8; Self::SIZE] {
        let bytes = super::coder::write_with(|c| self.code(c)).expect("a NAL unit header in range");
        [bytes[0], bytes[1]]
    }

    pub fn code(&mut self, c: &mut impl Coder) -> Result {
        c.u_up_to("forbidden_zero_bit", 0, 1, 0)?;
        flag!(c, self.nuh_reserved_zero_bit);
        u!(c, self.nuh_layer_id, 6);
        self.nal_unit_type.0 = c.u("nal_unit_type", self.nal_unit_type.0.into(), 5)? as u8;
        let name = "nuh_temporal_id_plus1";
        self.temporal_id = in_range(name, c.u(name, self.temporal_id + 1, 3)?, 1..=7)? - 1;
        Ok(())
    }
}
