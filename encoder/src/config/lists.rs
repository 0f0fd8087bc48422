//! The settings of reference picture lists (RPLs) and reference picture marking.

use std::ops::RangeInclusive;

use super::{Config, Gop, refuse_if, require_within};
use crate::Error;

/// The most active short-term entries in a list. With two long-term pictures and the current one, they fill a DPB of 8.
const MAX_SHORT_TERM: u32 = 5;
/// The most active entries in a list, a long-term one included.
pub const MAX_ACTIVE: usize = MAX_SHORT_TERM as usize + 1;
/// The widths that H.266 allows for the LSBs of the POC.
const POC_LSB_BITS: RangeInclusive<u32> = 4..=16;

/// Whether headers choose their lists among the SPS's candidates, or code them inline.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ListForm {
    /// The SPS holds the lists that recur, and the others are inline.
    #[default]
    Auto,
    /// The SPS holds no lists.
    Inline,
    /// The SPS holds all lists. GOP lengths are then powers of two, and there are no long-term references.
    Sps,
}

/// Which header holds the lists.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ListPlace {
    /// The picture header, if the picture has several slices that share their lists.
    #[default]
    Auto,
    /// Always the picture header. Slices can then differ only in their numbers of active entries.
    Picture,
    /// Always the slice header.
    Slice,
}

/// Which pictures stay references in low delay.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Marking {
    /// The previous picture, the latest low-QP pictures of the current scene, and long-term pictures.
    #[default]
    Adaptive,
    /// A sliding window: the latest pictures, first in, first out.
    Sliding,
}

/// How reference lists are chosen and written.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lists {
    /// Whether headers give lists by an index into the SPS, or inline.
    pub form: ListForm,
    /// Whether lists are in the picture header, or in each slice header.
    pub place: ListPlace,
    /// Whether no inactive entry repeats a picture, and list 1 is empty without B slices. Default: no.
    pub minimal: bool,
    /// Whether a background, or a scene that may return, is kept as a long-term reference. Default: yes.
    pub long_term: bool,
    /// Whether long-term entries always have an MSB cycle, and not only where their LSBs are ambiguous. Default: no.
    pub always_msb: bool,
    /// The width of the POC's LSBs, from 4 to 16. Default: the least that is safe.
    pub poc_bits: Option<u32>,
    /// Which pictures stay references.
    pub marking: Marking,
    /// The most active short-term entries in each list: 1 to 5. In random access, those after the second are
    /// pictures that the DPB holds anyway, so they never raise the level. Default: the preset's.
    pub references: Option<u32>,
}

impl Default for Lists {
    fn default() -> Self {
        Self {
            form: ListForm::default(),
            place: ListPlace::default(),
            minimal: false,
            long_term: true,
            always_msb: false,
            poc_bits: None,
            marking: Marking::default(),
            references: None,
        }
    }
}

impl Lists {
    pub(super) fn validate(&self, config: &Config) -> Result<(), Error> {
        if let Some(bits) = self.poc_bits {
            require_within(bits, "poc_bits", "--poc-bits", POC_LSB_BITS)?;
        }
        if let Some(count) = self.references {
            require_within(count, "references", "--refs", 1..=MAX_SHORT_TERM)?;
        }
        refuse_if(
            self.marking == Marking::Sliding && config.gop == Gop::RandomAccess,
            "--marking sliding needs --gop low-delay: a hierarchy must keep its older pictures",
        )
    }
}
