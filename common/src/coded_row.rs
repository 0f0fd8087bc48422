//! Everything that is coded for one row of CTUs, in flat arrays.

use std::ops::Range;

use ruvvc_kernels::Sample;

use crate::coding::{AmvpMotion, CodingUnit, Coefficient, TransformUnit};
use crate::motion::MotionStore;
use crate::mv::Motion;
use crate::picture::Format;

/// The sample adaptive offset of one plane of a CTU, with offsets scaled to the bit depth.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Sao {
    #[default]
    Off,
    Band {
        first_band: u8,
        offsets: [i16; 4],
    },
    Edge {
        class: u8,
        offsets: [i16; 4],
    },
}

/// ALF's fixed luma filter sets. The sets of a slice's APSs are numbered after them.
pub const ALF_FIXED_SETS: u8 = ruvvc_kernels::alf::tables::FIXED_SETS.len() as u8;

/// Which of its slice's adaptive loop filters a CTU uses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AlfChoice {
    /// For luma, a fixed set below 16, or 16 plus the position among the slice's APSs; for chroma, the alternative.
    pub filter: [Option<u8>; 3],
    /// The CC-ALF filter of Cb and of Cr, or none where it is off.
    pub cc_alf: [Option<u8>; 2],
}

/// The loop-filter choices of a CTU.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CtuFilters {
    pub sao: [Sao; 3],
    pub alf: AlfChoice,
}

/// One CTU of a [`CodedRow`].
#[derive(Clone, Debug, Default)]
pub struct CodedCtu {
    /// The CTU's coding units in [`CodedRow::units`], in coding order.
    pub units: Range<usize>,
    pub filters: CtuFilters,
}

/// The CTUs of one row across the whole picture, whatever slices and tiles they belong to.
#[derive(Default)]
pub struct CodedRow {
    /// The row's position, in CTUs from the top.
    pub index: usize,
    pub ctus: Vec<CodedCtu>,
    pub units: Vec<CodingUnit>,
    pub transform_units: Vec<TransformUnit>,
    pub coefficients: Vec<Coefficient>,
    pub amvp_motion: Vec<AmvpMotion>,
    /// The finished samples of palette units, plane after plane.
    pub palette_samples: Vec<Sample>,
    pub motion: MotionStore,
}

impl CodedRow {
    /// The most memory that the rows of a picture can fill, whatever its slice data holds.
    pub fn most_bytes_for(format: Format) -> u64 {
        let [luma, chroma] =
            [0, 1].map(|plane| format.plane_size(plane)).map(|(width, height)| (width * height) as u64);
        // The smallest units, with a level for each sample, take the most: more than any with ISP, a palette or an
        // affine model.
        let parts = [
            ((luma + chroma) / 16, size_of::<CodingUnit>() + size_of::<TransformUnit>()),
            (luma / 16, size_of::<AmvpMotion>() + size_of::<Motion>()),
            (luma + 2 * chroma, size_of::<Coefficient>()),
        ];
        parts.into_iter().map(|(count, size)| count * size as u64).sum()
    }

    /// Empties the row for new use. It keeps only as much memory as its last use suggests, or in a long stream
    /// every reused row would end up as large as the largest.
    pub fn restart(&mut self, index: usize, ctu_columns: usize) {
        fn empty<T>(items: &mut Vec<T>) {
            items.shrink_to(2 * items.len());
            items.clear();
        }
        self.index = index;
        self.ctus.clear();
        self.ctus.resize(ctu_columns, CodedCtu::default());
        empty(&mut self.units);
        empty(&mut self.transform_units);
        empty(&mut self.coefficients);
        empty(&mut self.amvp_motion);
        empty(&mut self.palette_samples);
        empty(&mut self.motion.blocks);
        empty(&mut self.motion.affine_models);
    }

    #[inline]
    pub fn units_of(&self, column: usize) -> &[CodingUnit] {
        &self.units[self.ctus[column].units.clone()]
    }
}
