//! A picture as later pictures refer to it: its samples and its motion.

use std::sync::{Arc, OnceLock};

use super::SharedSamples;

/// The part of a picture that is matched with that of a reference of another size, in luma samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ScalingWindow {
    pub left: i32,
    pub top: i32,
    pub width: i32,
    pub height: i32,
}

/// The motion of an 8x8 block, packed for TMVP: one word for each list, zero if it is unused.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TmvpMotion(pub(crate) [u64; 2]);

/// A picture in the decoded picture buffer. It can be shared while it is still being coded.
pub struct StoredPicture {
    pub samples: SharedSamples,
    pub scaling_window: ScalingWindow,
    /// `sps_num_subpics_minus1` + 1.
    pub subpicture_count: usize,
    motion: Vec<OnceLock<Vec<TmvpMotion>>>,
}

impl StoredPicture {
    /// Wraps blank samples.
    pub fn new(samples: SharedSamples, scaling_window: ScalingWindow, subpicture_count: usize) -> Self {
        let motion = (0..samples.stripe_count()).map(|_| OnceLock::new()).collect();
        Self { samples, scaling_window, subpicture_count, motion }
    }

    /// Completes the picture as the placeholder for one that is missing: mid-grey, with no motion.
    pub fn fill_grey(&self) {
        self.samples.fill(1 << (self.samples.format().bit_depth - 1));
        (0..self.motion.len()).for_each(|ctu_row| self.set_motion(ctu_row, Vec::new()));
    }

    /// Publishes a CTU row's 8x8 blocks, in raster order; none if no block has motion. The first call counts.
    pub fn set_motion(&self, ctu_row: usize, blocks: Vec<TmvpMotion>) {
        self.motion[ctu_row].get_or_init(|| blocks);
    }

    /// A CTU row's motion, once it has been published.
    pub fn motion(&self, ctu_row: usize) -> Option<&[TmvpMotion]> {
        self.motion.get(ctu_row).map_or(Some(&[]), |row| row.get().map(Vec::as_slice))
    }
}

/// An active entry of a reference picture list.
#[derive(Clone)]
pub struct Reference {
    pub picture: Arc<StoredPicture>,
    pub poc: i32,
    /// Whether it is a long-term reference. An inter-layer reference counts as one.
    pub is_long_term: bool,
}
