//! The access unit delimiter, operating point information and decoding capability information.

use super::ProfileTierLevel;
use super::coder::{Coder, Result};

/// An access unit delimiter.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Aud {
    pub aud_irap_or_gdr_flag: bool,
    pub aud_pic_type: u32,
}

read_and_write!(Aud);

impl Aud {
    pub fn code(&mut self, c: &mut impl Coder) -> Result {
        flag!(c, self.aud_irap_or_gdr_flag);
        u!(c, self.aud_pic_type, 3);
        c.trailing_bits()
    }
}

/// Operating point information: the layers and sublayers that the stream is meant to be decoded at.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Opi {
    pub opi_ols_info_present_flag: bool,
    pub opi_htid_info_present_flag: bool,
    pub opi_ols_idx: u32,
    pub opi_htid_plus1: u32,
    pub opi_extension_flag: bool,
    pub opi_extension_data_flag: Vec<bool>,
}

read_and_write!(Opi);

impl Opi {
    pub fn code(&mut self, c: &mut impl Coder) -> Result {
        flag!(c, self.opi_ols_info_present_flag);
        flag!(c, self.opi_htid_info_present_flag);
        ue!(c, self.opi_ols_idx, 0..=256, if self.opi_ols_info_present_flag);
        u!(c, self.opi_htid_plus1, 3, if self.opi_htid_info_present_flag);
        flag!(c, self.opi_extension_flag);
        c.finish("opi_extension_data_flag", self.opi_extension_flag, &mut self.opi_extension_data_flag)
    }
}

/// Decoding capability information.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Dci {
    pub dci_reserved_zero_4bits: u32,
    pub profile_tier_levels: Vec<ProfileTierLevel>,
    pub dci_extension_flag: bool,
    pub dci_extension_data_flag: Vec<bool>,
}

read_and_write!(Dci);

impl Dci {
    pub fn code(&mut self, c: &mut impl Coder) -> Result {
        u!(c, self.dci_reserved_zero_4bits, 4);
        c.u_length("dci_num_ptls_minus1", &mut self.profile_tier_levels, 1, 4)?;
        self.profile_tier_levels.iter_mut().try_for_each(|ptl| ptl.code(c, true, 0))?;
        flag!(c, self.dci_extension_flag);
        c.finish("dci_extension_data_flag", self.dci_extension_flag, &mut self.dci_extension_data_flag)
    }
}
