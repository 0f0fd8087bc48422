//! The settings of reference lists and marking.

use super::{Config, Gop, refuse_if, require_within};
use crate::Error;

/// The most short-term references that a list predicts from.
const MAX_SHORT_TERM: u32 = 5;
/// The most entries that it predicts from, a long-term one included.
pub const MAX_ACTIVE: usize = MAX_SHORT_TERM as usize + 1;

/// How a header gives its lists.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ListForm {
    /// The SPS holds the lists that recur, and the others are inline.
    #[default]
    Auto,
    /// The SPS holds none.
    Inline,
    /// The SPS holds all. Groups then have lengths that are powers of two, and do not follow scenes.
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
    /// The latest, the finely coded ones of the current scene, and long-term ones.
    #[default]
    Adaptive,
    /// The latest ones: first in, first out.
    Sliding,
}

/// How reference lists are chosen and written.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lists {
    /// By index or inline.
    pub form: ListForm,
    /// In the picture header or in each slice header.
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
    /// The short-term references in each list: 1 to 5, or to 2 in random access. Default: the preset's.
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
        let is_hierarchy = config.gop == Gop::RandomAccess;
        require_within(self.poc_bits.unwrap_or(4), "poc_bits", 4..=16)?;
        // More would not fit the smallest picture buffer of a level.
        require_within(self.references.unwrap_or(1), "references", 1..=if is_hierarchy { 2 } else { MAX_SHORT_TERM })?;
        refuse_if(
            self.marking == Marking::Sliding && is_hierarchy,
            "sliding marking needs the low-delay GOP: a hierarchy must keep its older pictures",
        )
    }
}
