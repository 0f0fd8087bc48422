//! What a picture for output can be given beside its decoded samples. Plain decoding makes none of it.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use ruvvc_common::coded_row::CodedRow;
use ruvvc_common::coding::{CodingUnit, Mode, Tree};
use ruvvc_common::motion::MotionStore;
use ruvvc_common::mv::Motion;
use ruvvc_kernels::{OVERREAD, Sample};

use crate::{PostFilter, PostFilterDomain, Settings};

/// A coding unit of luma, as it was coded.
#[derive(Clone, Copy, Debug)]
pub struct CodedBlock {
    /// The coding unit. Its indices mean nothing here.
    pub unit: CodingUnit,
    /// The motion of an inter or IBC unit. Where it varies within the unit, that of the middle.
    pub motion: Option<Motion>,
}

/// Filled row by row while its picture is decoded, and read once that is complete.
pub struct SideOutputs {
    pub filter: PostFilter,
    pub domain: PostFilterDomain,
    growing_luma: Mutex<Vec<Sample>>,
    luma: OnceLock<Vec<Sample>>,
    blocks: Option<Mutex<Vec<CodedBlock>>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl SideOutputs {
    pub fn asked_by(settings: &Settings) -> Option<Arc<Self>> {
        (settings.post_filter != PostFilter::Off || settings.keep_blocks).then(|| {
            Arc::new(Self {
                filter: settings.post_filter,
                domain: settings.post_filter_domain,
                growing_luma: Mutex::default(),
                luma: OnceLock::new(),
                blocks: settings.keep_blocks.then(Mutex::default),
            })
        })
    }

    pub fn is_filtered(&self) -> bool {
        self.filter != PostFilter::Off
    }

    /// Takes packed rows that begin at index `start`, of a plane of `total` samples.
    pub fn add_luma(&self, rows: &[Sample], start: usize, total: usize) {
        let mut luma = lock(&self.growing_luma);
        if luma.is_empty() {
            *luma = vec![0; total + OVERREAD];
        }
        luma[start..][..rows.len()].copy_from_slice(rows);
    }

    /// The packed rows of the filtered luma, before cropping.
    pub fn luma(&self) -> Option<&[Sample]> {
        self.is_filtered().then(|| self.luma.get_or_init(|| std::mem::take(&mut lock(&self.growing_luma))).as_slice())
    }

    pub fn add_blocks(&self, row: &CodedRow) {
        let Some(blocks) = &self.blocks else { return };
        let middle = |unit: &CodingUnit| MotionStore::indexer(unit)(unit.area.width() / 8, unit.area.height() / 8);
        lock(blocks).extend(row.units.iter().filter(|unit| unit.tree != Tree::Chroma).map(|unit| CodedBlock {
            unit: *unit,
            motion: matches!(unit.mode, Mode::Inter | Mode::Ibc).then(|| row.motion.blocks[middle(unit)]),
        }));
    }

    /// The picture's coding units, in raster order of their corners.
    pub fn blocks(&self) -> Vec<CodedBlock> {
        let mut blocks = self.blocks.as_ref().map(|blocks| lock(blocks).clone()).unwrap_or_default();
        blocks.sort_by_key(|block| (block.unit.area.y(), block.unit.area.x()));
        blocks
    }
}
