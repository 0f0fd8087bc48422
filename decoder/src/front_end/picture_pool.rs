//! Sample buffers, reused once nothing refers to them.

use std::collections::VecDeque;
use std::sync::Arc;

use ruvvc_common::coded_row::CodedRow;
use ruvvc_common::picture::{Format, ScalingWindow, SharedSamples, StoredPicture, TmvpMotion};
use ruvvc_common::recon::ReconRow;

use super::parameter_sets::ActiveSets;

/// The pool forgets the oldest beyond this many, which only a program that keeps its pictures brings about.
const MAX_TRACKED: usize = 256;

/// The memory that the headers of a slice may take. Each CTU can be a slice.
const SLICE_BYTES: u64 = 4 << 10;

/// The format, CTU size, scaling window and subpictures: all that a stored picture is made from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct PictureGeometry {
    pub format: Format,
    pub log2_ctu_size: u32,
    pub window: ScalingWindow,
    subpicture_count: usize,
}

impl PictureGeometry {
    pub fn new(ActiveSets { sps, pps, .. }: &ActiveSets) -> Self {
        let log2_ctu_size = sps.log2_ctu_size();
        let subpicture_count = sps.subpictures.len();
        Self { format: pps.format(sps), log2_ctu_size, window: pps.scaling_window(sps), subpicture_count }
    }

    pub fn of(picture: &StoredPicture) -> Self {
        let StoredPicture { samples, scaling_window: window, subpicture_count, .. } = picture;
        let format = samples.format();
        let log2_ctu_size = samples.log2_ctu_size();
        Self { format, log2_ctu_size, window: *window, subpicture_count: *subpicture_count }
    }

    /// Whether samples and motion lie alike in both.
    pub fn has_same_grid(&self, other: &Self) -> bool {
        (self.format, self.log2_ctu_size) == (other.format, other.log2_ctu_size)
    }

    /// The memory that the samples and the motion take.
    pub fn bytes(&self) -> u64 {
        let motion = self.format.width * self.format.height / 64 * size_of::<TmvpMotion>();
        SharedSamples::bytes_for(self.format) as u64 + motion as u64
    }

    /// The most memory that decoding a picture takes beside its samples and motion: its parsed rows, their recon rows
    /// and its slices.
    pub fn working_bytes(&self) -> u64 {
        let Self { format, log2_ctu_size, .. } = *self;
        let [columns, rows] = [format.width, format.height].map(|side| side.div_ceil(1 << log2_ctu_size) as u64);
        let row = ReconRow::bytes_for(format, log2_ctu_size) as u64 + columns * SLICE_BYTES;
        CodedRow::most_bytes_for(format) + rows * row
    }
}

#[derive(Default)]
pub struct PicturePool {
    pictures: VecDeque<Arc<StoredPicture>>,
}

fn is_free(picture: &Arc<StoredPicture>) -> bool {
    Arc::strong_count(picture) == 1
}

impl PicturePool {
    /// Whether a picture can be had: a free one, or the memory for a new one.
    pub fn has_room_for(&self, geometry: PictureGeometry) -> bool {
        self.find_free(geometry).is_some() || SharedSamples::has_room_for(geometry.format)
    }

    fn find_free(&self, geometry: PictureGeometry) -> Option<usize> {
        self.pictures.iter().rposition(|old| is_free(old) && geometry.has_same_grid(&PictureGeometry::of(old)))
    }

    /// A picture with no stripe written.
    pub fn take(&mut self, geometry: PictureGeometry) -> Arc<StoredPicture> {
        let found = self.find_free(geometry);
        let samples = match found.and_then(|index| self.pictures.remove(index)).and_then(Arc::into_inner) {
            Some(StoredPicture { mut samples, .. }) => {
                samples.restart();
                samples
            }
            None => {
                self.pictures.retain(|picture| !is_free(picture));
                SharedSamples::new(geometry.format, geometry.log2_ctu_size)
            }
        };
        let picture = Arc::new(StoredPicture::new(samples, geometry.window, geometry.subpicture_count));
        if self.pictures.len() == MAX_TRACKED {
            self.pictures.pop_front();
        }
        self.pictures.push_back(picture.clone());
        picture
    }
}
