//! The values that hold for a whole picture, and which slice, tile and subpicture each CTU is in.

use std::sync::Arc;

use ruvvc_kernels::Size;

use super::{SliceInput, SliceParams};
use crate::area::{Area, Availability};
use crate::chroma_qp::ChromaQpTables;
use crate::lmcs::{Lmcs, LmcsModel};
use crate::picture::{Format, Reference, ScalingWindow};
use crate::scaling::ScalingMatrices;
use crate::syntax::{PictureHeader, PictureLayout, Pps, Sps};

/// What is signalled for a whole picture. Each structure has been read or written.
pub struct PictureHeaders {
    pub sps: Arc<Sps>,
    pub pps: Arc<Pps>,
    pub layout: Arc<PictureLayout>,
    pub header: Arc<PictureHeader>,
    pub poc: i32,
    pub lmcs_model: Option<Arc<LmcsModel>>,
    pub scaling_matrices: Option<Arc<ScalingMatrices>>,
}

/// The parts of a picture that a CTU belongs to.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Membership {
    slice: u16,
    tile: u16,
}

/// The slice of a CTU that no slice covers.
const NO_SLICE: u16 = u16::MAX;

/// Everything but the slice data that coding a picture's blocks depends on.
pub struct PictureParams {
    pub sps: Arc<Sps>,
    pub pps: Arc<Pps>,
    pub header: Arc<PictureHeader>,
    pub poc: i32,
    /// The picture's slices: at least one.
    pub slices: Vec<SliceParams>,
    /// The distinct pictures that the slices predict from. An [`ActiveReference`](super::ActiveReference)'s id is an
    /// index here.
    pub references: Vec<Reference>,

    pub format: Format,
    pub plane_count: usize,
    /// Log2 of each plane's horizontal and vertical subsampling.
    pub subsampling: [[u32; 2]; 3],
    pub log2_ctu_size: u32,
    pub ctu_columns: usize,
    pub ctu_rows: usize,
    pub scaling_window: ScalingWindow,

    /// `MaxTbSizeY`: the longest side of a transform block.
    pub max_transform: usize,
    /// `MaxTsSize`: the longest side of a transform-skip block, or 0 if there may be none.
    pub max_transform_skip_size: usize,
    /// `Log2TransformRange`.
    pub log2_coefficient_range: u32,
    /// `QpBdOffset`.
    pub qp_bd_offset: i32,
    /// `QpPrimeTsMin`.
    pub min_transform_skip_qp: i32,
    /// The QP offsets of Cb, Cr and JCCR that a coding unit can choose from.
    pub chroma_qp_offset_list: Vec<[i32; 3]>,
    pub scaling_matrices: Option<Arc<ScalingMatrices>>,

    /// `MaxNumMergeCand`, followed by the lengths of the other candidate lists.
    pub merge_candidates: usize,
    pub subblock_merge_candidates: usize,
    pub gpm_candidates: usize,
    pub ibc_candidates: usize,
    /// `Log2ParMrgLevel`: the size of a merge estimation region.
    pub log2_merge_level: u32,
    pub has_dmvr: bool,
    pub has_bdof: bool,
    pub has_prof: bool,
    /// How far motion compensation wraps around, in luma samples; 0 if it does not.
    pub wraparound: i32,

    /// The x of the vertical and the y of the horizontal lines that loop filters do not cross, in luma samples.
    pub virtual_boundaries: [Vec<usize>; 2],
    /// The intervals of luma-adaptive deblocking (LADF): the luma level that each lies above, and its QP offset.
    pub ladf_intervals: Vec<(i32, i32)>,

    layout: Arc<PictureLayout>,
    lmcs: Option<Lmcs>,
    chroma_qp_tables: ChromaQpTables,
    /// The slice and tile of each CTU, in raster order.
    memberships: Vec<Membership>,
}

impl PictureParams {
    /// No CTU may be in two slices.
    pub fn new(headers: PictureHeaders, mut slices: Vec<SliceInput>) -> Self {
        // A picture that has lost all its slices gets an empty one.
        slices.resize_with(slices.len().max(1), SliceInput::default);
        let PictureHeaders { sps, pps, layout, header, poc, lmcs_model, scaling_matrices } = headers;
        let format = pps.format(&sps);
        let columns = layout.width_in_ctus;
        let tile_of = |address: u32| layout.tile_at(address % columns, address / columns) as u16;
        let mut memberships: Vec<_> = (0..layout.ctu_count() as u32)
            .map(|address| Membership { slice: NO_SLICE, tile: tile_of(address) })
            .collect();
        for (index, slice) in slices.iter().enumerate() {
            slice.header.ctus.iter().for_each(|&address| memberships[address as usize].slice = index as u16);
        }
        let chroma_offsets = [pps.pps_cb_qp_offset_list, pps.pps_cr_qp_offset_list, pps.pps_joint_cbcr_qp_offset_list];
        let mut picture = Self {
            poc,
            slices: Vec::new(),
            references: Vec::new(),
            format,
            plane_count: format.chroma.plane_count(),
            subsampling: [0, 1, 2].map(|plane| format.chroma.subsampling(plane)),
            log2_ctu_size: sps.log2_ctu_size(),
            ctu_columns: columns as usize,
            ctu_rows: layout.height_in_ctus as usize,
            scaling_window: pps.scaling_window(&sps),
            max_transform: if sps.sps_max_luma_transform_size_64_flag { 64 } else { 32 },
            max_transform_skip_size: (4 * usize::from(sps.sps_transform_skip_enabled_flag))
                << sps.sps_log2_transform_skip_max_size_minus2,
            log2_coefficient_range: if sps.sps_extended_precision_flag {
                (format.bit_depth + 6).clamp(15, 20)
            } else {
                15
            },
            qp_bd_offset: sps.qp_bd_offset(),
            min_transform_skip_qp: 4 + 6 * sps.sps_min_qp_prime_ts as i32,
            chroma_qp_offset_list: (0..=pps.pps_chroma_qp_offset_list_len_minus1 as usize)
                .map(|index| chroma_offsets.map(|list| list[index]))
                .collect(),
            scaling_matrices,
            merge_candidates: sps.max_merge_candidates() as usize,
            subblock_merge_candidates: header.max_subblock_candidates(&sps) as usize,
            gpm_candidates: sps.max_gpm_candidates() as usize,
            ibc_candidates: sps.max_ibc_candidates() as usize,
            log2_merge_level: sps.sps_log2_parallel_merge_level_minus2 + 2,
            has_dmvr: !header.ph_dmvr_disabled_flag,
            has_bdof: !header.ph_bdof_disabled_flag,
            has_prof: !header.ph_prof_disabled_flag,
            wraparound: pps.wraparound_offset(&sps).unwrap_or(0) as i32,
            virtual_boundaries: (header.virtual_boundaries.positions())
                .map(|positions| positions.into_iter().map(|position| position as usize).collect()),
            ladf_intervals: ladf_intervals(&sps),
            lmcs: lmcs_model.map(Lmcs::new),
            chroma_qp_tables: ChromaQpTables::new(&sps),
            memberships,
            layout,
            sps,
            pps,
            header,
        };
        let mut references = Vec::new();
        picture.slices = slices.into_iter().map(|slice| SliceParams::new(&picture, slice, &mut references)).collect();
        picture.references = references;
        picture
    }

    #[inline]
    pub fn size(&self) -> Size {
        Size::new(self.format.width, self.format.height)
    }

    #[inline]
    pub fn ctu_size(&self) -> usize {
        1 << self.log2_ctu_size
    }

    /// Whether coefficients or intermediates outgrow 16 bits.
    pub fn needs_wide_words(&self) -> bool {
        self.format.bit_depth > 12 || self.log2_coefficient_range > 15
    }

    /// The column and row of a CTU address.
    #[inline]
    pub fn ctu_position(&self, address: usize) -> (usize, usize) {
        (address % self.ctu_columns, address / self.ctu_columns)
    }

    /// A CTU, cut to the picture.
    #[inline]
    pub fn ctu_area(&self, column: usize, row: usize) -> Area {
        let size = self.ctu_size();
        let x = column << self.log2_ctu_size;
        let y = row << self.log2_ctu_size;
        Area::new(x, y, size.min(self.format.width - x), size.min(self.format.height - y))
    }

    /// The addresses of the CTUs whose slice is missing.
    pub fn ctus_without_slice(&self) -> impl Iterator<Item = usize> {
        (0..self.memberships.len()).filter(|&address| self.memberships[address].slice == NO_SLICE)
    }

    #[inline]
    fn membership(&self, column: usize, row: usize, [right, down]: [isize; 2]) -> Option<Membership> {
        let (column, row) = (column.checked_add_signed(right)?, row.checked_add_signed(down)?);
        (column < self.ctu_columns && row < self.ctu_rows).then(|| self.memberships[row * self.ctu_columns + column])
    }

    /// The slice of a CTU. The first slice stands in for a missing one.
    #[inline]
    pub fn slice_at(&self, column: usize, row: usize) -> &SliceParams {
        self.slices.get(usize::from(self.memberships[row * self.ctu_columns + column].slice)).unwrap_or(&self.slices[0])
    }

    /// The availability of a CTU's neighbours: those in the same slice and tile.
    pub fn ctu_availability(&self, column: usize, row: usize) -> Availability {
        let is_available = |step| self.membership(column, row, step) == self.membership(column, row, [0, 0]);
        let ctu = self.ctu_area(column, row);
        // Wavefront rows run only one CTU behind one another.
        let above_end = if is_available([1, -1]) && !self.sps.sps_entropy_coding_sync_enabled_flag {
            self.ctu_area(column + 1, row).right()
        } else {
            ctu.right()
        };
        Availability::new(
            if is_available([0, -1]) { above_end } else { 0 },
            if is_available([-1, 0]) { ctu.bottom() } else { 0 },
        )
    }

    /// The column and row one `step` from a CTU, if that CTU's loop filters may read there.
    #[inline]
    pub fn filterable_neighbour(&self, column: usize, row: usize, step: [isize; 2]) -> Option<(usize, usize)> {
        let (own, other) = (self.membership(column, row, [0, 0])?, self.membership(column, row, step)?);
        let neighbour = (column.wrapping_add_signed(step[0]), row.wrapping_add_signed(step[1]));
        let crosses_slices = || {
            let [own, other] =
                [(column, row), neighbour].map(|(column, row)| self.slice_at(column, row).header.subpicture_index);
            self.pps.pps_loop_filter_across_slices_enabled_flag
                && (own == other || self.layout.subpictures[own].loop_filters_across)
        };
        ((own.tile == other.tile || self.pps.pps_loop_filter_across_tiles_enabled_flag)
            && (own.slice == other.slice || crosses_slices()))
        .then_some(neighbour)
    }

    /// The area that motion in a subpicture keeps to.
    pub(super) fn motion_bounds(&self, subpicture: usize) -> Area {
        let subpicture = &self.layout.subpictures[subpicture];
        if !subpicture.is_treated_as_picture {
            return Area::new(0, 0, self.format.width, self.format.height);
        }
        let first = self.ctu_area(subpicture.area.left as usize, subpicture.area.top as usize);
        let last = self.ctu_area(subpicture.area.right as usize - 1, subpicture.area.bottom as usize - 1);
        Area::new(first.x(), first.y(), last.right() - first.x(), last.bottom() - first.y())
    }

    pub(super) fn subpicture_count(&self) -> usize {
        self.layout.subpictures.len()
    }

    /// The picture's LMCS, if the slice uses it.
    #[inline]
    pub fn lmcs_for(&self, slice: &SliceParams) -> Option<&Lmcs> {
        self.lmcs.as_ref().filter(|_| slice.header.sh_lmcs_used_flag)
    }

    /// The picture's LMCS, if it scales the chroma residuals of the transform unit at `area`, in luma samples.
    #[inline]
    pub fn lmcs_for_chroma(&self, slice: &SliceParams, area: Area) -> Option<&Lmcs> {
        let is_scaled = self.header.ph_chroma_residual_scale_flag && area.subsampled(self.subsampling[1]).samples() > 4;
        self.lmcs_for(slice).filter(|_| is_scaled)
    }

    /// The QPs of Y, Cb, Cr and JCCR, given the first and a coding unit's offsets for the others.
    #[inline]
    pub fn component_qps(&self, slice: &SliceParams, luma: i32, unit_offsets: [i32; 3]) -> [i8; 4] {
        let chroma = |table: usize| {
            self.chroma_qp_tables.chroma_qp(table, luma, slice.chroma_qp_offsets[table] + unit_offsets[table])
        };
        [luma, chroma(0), chroma(1), chroma(2)].map(|qp| qp as i8)
    }
}

fn ladf_intervals(sps: &Sps) -> Vec<(i32, i32)> {
    let mut intervals = vec![(-1, sps.sps_ladf_lowest_interval_qp_offset)];
    let mut level = 0;
    for index in 0..=sps.sps_num_ladf_intervals_minus2 as usize {
        level += sps.sps_ladf_delta_threshold_minus1[index] as i32 + 1;
        intervals.push((level, sps.sps_ladf_qp_offset[index]));
    }
    intervals
}
