//! History-based motion vector prediction (HMVP): a table of the motion of recently coded units.

use crate::mv::Motion;

/// The entries of `HmvpCandList`.
const HMVP_SIZE: usize = 5;

/// The most recent distinct motions, oldest first.
#[derive(Clone, Copy, Debug, Default)]
pub struct HmvpTable {
    entries: [Motion; HMVP_SIZE],
    length: usize,
}

impl HmvpTable {
    #[inline]
    pub fn entries(&self) -> &[Motion] {
        &self.entries[..self.length]
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.length = 0;
    }

    /// Appends a motion, after removing an equal one or else, from a full table, the oldest.
    #[inline]
    pub(super) fn push(&mut self, motion: Motion) {
        let repeated = self.entries().iter().position(|entry| entry.has_same_vectors(&motion));
        match repeated.or((self.length == self.entries.len()).then_some(0)) {
            Some(removed) => {
                for index in 0..self.entries.len() - 1 {
                    self.entries[index] = self.entries[index + usize::from(index >= removed)];
                }
            }
            None => self.length += 1,
        }
        self.entries[self.length - 1] = motion;
    }
}
