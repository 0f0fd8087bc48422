//! Finding the edge segments that deblocking filters in a CTU, with their thresholds and filter lengths.

use ruvvc_kernels::deblock::Segment;
use ruvvc_kernels::deblock::tables::{BETA, TC};

use super::boundary_strength::{Side, are_apart, moves_differently};
use crate::area::Area;
use crate::coded_row::CodedRow;
use crate::coding::{CodingUnit, InterMode, Mode, MotionShape, TransformUnit, Tree};
use crate::motion::MotionStore;
use crate::mv::Motion;
use crate::params::{PictureParams, SliceParams};
use crate::recon::ReconRow;

/// Indexes arrays by an edge's direction.
pub(super) const VERTICAL: usize = 0;
pub(super) const HORIZONTAL: usize = 1;

/// The segments of one direction, by plane.
pub(super) type Segments = [Vec<Segment>; 3];

/// The latest block in each row and each column of 4 luma samples: the P side of the next edge there.
#[derive(Default)]
pub(super) struct PSides {
    /// The blocks, by luma or chroma, then by the direction of the next edge. Rows count modulo 128 samples.
    sides: [[Vec<Side>; 2]; 2],
    /// The motion along the bottom of the CTU row above.
    motion_above: Vec<Motion>,
}

impl PSides {
    pub fn fit(&mut self, picture_width: usize) {
        for [left, above] in &mut self.sides {
            left.resize(32, Side::default());
            above.clear();
            above.resize(picture_width / 4, Side::default());
        }
        self.motion_above.resize(picture_width / 4, Motion::NONE);
    }

    /// Keeps what the next CTU row needs of the motion of `row`, which is about to go.
    pub fn finish_row(&mut self, row: &CodedRow) {
        for (column, side) in self.sides[0][HORIZONTAL].iter_mut().enumerate() {
            if side.is(Side::INTER | Side::IBC) {
                self.motion_above[column] = row.motion.blocks[side.motion as usize];
                side.motion = Side::FROM_ROW_ABOVE | column as u32;
            }
        }
    }
}

/// `tC` and `beta` for a QP and a boundary strength.
#[inline(always)]
pub(super) fn thresholds(qp: i32, strength: i32, [beta_offset, tc_offset]: [i32; 2], bit_depth: u32) -> (u16, u16) {
    let tc = u32::from(TC[(qp + 2 * (strength - 1) + tc_offset).clamp(0, TC.len() as i32 - 1) as usize]);
    let beta = u32::from(BETA[(qp + beta_offset).clamp(0, BETA.len() as i32 - 1) as usize]);
    // The table is for 10 bits; smaller depths round.
    ((((tc << (bit_depth - 8)) + 2) >> 2) as u16, (beta << (bit_depth - 8)) as u16)
}

/// An area's start and end across edges of a direction, and along them.
#[inline(always)]
fn spans<const DIRECTION: usize>(area: Area) -> ([usize; 2], [usize; 2]) {
    let (x, y) = ([area.x(), area.right()], [area.y(), area.bottom()]);
    if DIRECTION == VERTICAL { (x, y) } else { (y, x) }
}

/// Where the sides along part of an edge are in a line of the [`PSides`].
#[inline(always)]
fn line_range<const DIRECTION: usize>([start, end]: [usize; 2]) -> std::ops::Range<usize> {
    let first = if DIRECTION == VERTICAL { start / 4 % 32 } else { start / 4 };
    first..first + (end - start) / 4
}

/// The search for edges in one CTU.
pub(super) struct EdgeFinder<'a> {
    picture: &'a PictureParams,
    slice: &'a SliceParams,
    row: &'a CodedRow,
    recon: &'a ReconRow,
    p_sides: &'a mut PSides,
    segments: [&'a mut Segments; 2],
    /// By direction: the CTU's own edge, and the slice beyond it if that edge is filtered.
    ctu_edges: [(usize, Option<&'a SliceParams>); 2],
    is_enabled: bool,
}

impl<'a> EdgeFinder<'a> {
    /// Appends the segments of the CTU in `column`. CTUs must come in raster order.
    pub fn find(
        picture: &'a PictureParams,
        row: &'a CodedRow,
        column: usize,
        recon: &'a ReconRow,
        p_sides: &'a mut PSides,
        segments: [&'a mut Segments; 2],
    ) {
        let ctu = picture.ctu_area(column, row.index);
        let slice = picture.slice_at(column, row.index);
        let beyond = |step: [isize; 2]| {
            let (column, row) = picture.filterable_neighbour(column, row.index, step)?;
            // Deblocking changes both sides, so both must allow it.
            picture.filterable_neighbour(column, row, step.map(|step| -step)).map(|_| picture.slice_at(column, row))
        };
        let ctu_edges = [(ctu.x(), beyond([-1, 0])), (ctu.y(), beyond([0, -1]))];
        let is_enabled = slice.deblocking_offsets.is_some();
        let mut finder = Self { picture, slice, row, recon, p_sides, segments, ctu_edges, is_enabled };
        row.units_of(column).iter().for_each(|unit| finder.add_unit(unit));
    }

    #[inline(always)]
    fn add_unit(&mut self, unit: &CodingUnit) {
        let flags = match unit.mode {
            Mode::Intra => Side::STRONG,
            Mode::Inter => Side::INTER | (u8::from(matches!(unit.inter, InterMode::Ciip { .. })) * Side::STRONG),
            Mode::Ibc => Side::IBC,
            Mode::Palette | Mode::Lost => Side::PALETTE,
        };
        if unit.transform_unit_count > 0 {
            let blocks = &self.row.transform_units[unit.transform_units()];
            return blocks.iter().for_each(|block| self.add_block(unit, block, flags));
        }
        // Without a residual, the edges of the largest transforms matter only to sub-blocks.
        let side = if unit.motion_shape.has_subblocks() { self.picture.max_transform } else { 128 };
        for area in unit.area.tiles(side) {
            self.add_block(unit, &TransformUnit { area, tree: unit.tree, ..TransformUnit::default() }, flags);
        }
    }

    #[inline(always)]
    fn add_block(&mut self, unit: &CodingUnit, block: &TransformUnit, flags: u8) {
        let area = block.area;
        // ISP sub-partitions thinner than 4 samples act as one block with the first of them.
        if block.tree != Tree::Chroma && (area.x() | area.y()).is_multiple_of(4) {
            let area = area.part(0, 0, area.width().max(4), area.height().max(4));
            let flags = flags | (u8::from(unit.intra.bdpcm[0]) * Side::BDPCM) | (u8::from(block.cbf[0]) * Side::CODED);
            let side = Side { motion: unit.first_motion, qp: [unit.qp[0], 0], length: 0, flags };
            self.add_luma::<VERTICAL>(unit, area, side);
            self.add_luma::<HORIZONTAL>(unit, area, side);
        }
        if block.tree != Tree::Luma && self.picture.plane_count > 1 {
            let coded = |plane: usize| u8::from(block.cbf[plane] || block.is_jccr) * (Side::CODED << (plane - 1));
            let flags = flags | (u8::from(unit.intra.bdpcm[1]) * Side::BDPCM) | coded(1) | coded(2);
            let side = Side { motion: 0, qp: [1, 2].map(|plane| unit.qp[block.qp_index(plane)]), length: 0, flags };
            self.add_chroma::<VERTICAL>(area, side);
            self.add_chroma::<HORIZONTAL>(area, side);
        }
    }

    /// The slice on the P side of the edge at `position`, if that edge is filtered.
    #[inline(always)]
    fn slice_before<const DIRECTION: usize>(&self, position: usize) -> Option<&'a SliceParams> {
        let (ctu_edge, beyond) = self.ctu_edges[DIRECTION];
        let boundaries = &self.picture.virtual_boundaries[DIRECTION];
        if !self.is_enabled || (!boundaries.is_empty() && boundaries.contains(&position)) {
            return None;
        }
        if position == ctu_edge { beyond } else { Some(self.slice) }
    }

    /// The index in a plane of the sample at luma positions across and along an edge, and the step to the next
    /// segment along it.
    #[inline(always)]
    fn offsets<const DIRECTION: usize>(&self, plane: usize, across: usize, along: usize) -> (u32, u32) {
        let samples = &self.recon.planes[plane];
        let [x_shift, y_shift] = self.picture.subsampling[plane];
        let (x, y, step) = match DIRECTION {
            VERTICAL => (across, along, (4 >> y_shift) * samples.stride()),
            _ => (along, across, 4 >> x_shift),
        };
        (samples.index(x >> x_shift, y >> y_shift) as u32, step as u32)
    }

    /// A luma segment without its offset, unless filtering it would change nothing.
    #[inline(always)]
    fn luma_segment(&self, qp: i32, strength: i32, length: [u8; 2], keep: [bool; 2]) -> Option<Segment> {
        let offsets = self.slice.deblocking_offsets.filter(|_| strength > 0)?;
        // LADF's thresholds depend on the samples, so they are worked out later, from what is kept in their place.
        let (tc, beta) = if self.picture.sps.sps_ladf_enabled_flag {
            (strength as u16, qp as u16)
        } else {
            thresholds(qp, strength, offsets[0], self.picture.format.bit_depth)
        };
        (tc != 0).then_some(Segment { offset: 0, tc, beta, length, keep })
    }

    /// The segment between two sides of a luma transform edge.
    #[inline(always)]
    fn luma_between(
        &self,
        p: Side,
        p_slice: &SliceParams,
        q: Side,
        is_motion_edge: bool,
        limit: u8,
    ) -> Option<Segment> {
        let strength = p.strength(q, 0).unwrap_or_else(|| {
            const MODES: u8 = Side::INTER | Side::IBC;
            if (p.flags ^ q.flags) & MODES != 0 {
                return 1;
            }
            if !is_motion_edge || !q.is(MODES) {
                return 0;
            }
            let p_motion = match p.motion.checked_sub(Side::FROM_ROW_ABOVE) {
                Some(column) => &self.p_sides.motion_above[column as usize],
                None => &self.row.motion.blocks[p.motion as usize],
            };
            let q_motion = &self.row.motion.blocks[q.motion as usize];
            i32::from(if q.is(Side::INTER) {
                moves_differently((p_motion, p_slice), (q_motion, self.slice))
            } else {
                are_apart(p_motion.mv[0], q_motion.mv[0])
            })
        });
        let length = if p.length.min(q.length) == 1 { [1, 1] } else { [p.length.min(limit), q.length] };
        let qp = (i32::from(p.qp[0]) + i32::from(q.qp[0]) + 1) >> 1;
        self.luma_segment(qp, strength, length, [p.is(Side::PALETTE), q.is(Side::PALETTE)])
    }

    /// Adds the leading luma edge of a transform block and any sub-block edges in it, and records it as the next P
    /// side.
    #[inline(always)]
    fn add_luma<const DIRECTION: usize>(&mut self, unit: &CodingUnit, area: Area, mut side: Side) {
        let ([start, end], along) = spans::<DIRECTION>(area);
        let ([unit_start, _], [unit_along, _]) = spans::<DIRECTION>(unit.area);
        let has_subblocks = unit.motion_shape.has_subblocks();
        side.length = match end - start {
            ..=4 => 1,
            5..32 => 3,
            _ if has_subblocks => 5,
            _ => 7,
        };
        let line = line_range::<DIRECTION>(along);
        let is_motion_edge = start == unit_start || (has_subblocks && (start - unit_start).is_multiple_of(8));
        // Only 4 rows of the CTU above are kept.
        let limit = if DIRECTION == HORIZONTAL && start == self.ctu_edges[HORIZONTAL].0 { 3 } else { 7 };
        let p_slice = self.slice_before::<DIRECTION>(start);

        if unit.motion_shape == MotionShape::Whole {
            if let Some(p_slice) = p_slice {
                let (mut offset, step) = self.offsets::<DIRECTION>(0, start, along[0]);
                for run in self.p_sides.sides[0][DIRECTION][line.clone()].chunk_by(|a, b| a.bits() == b.bits()) {
                    if let Some(segment) = self.luma_between(run[0], p_slice, side, is_motion_edge, limit) {
                        push_run(&mut self.segments[DIRECTION][0], segment, offset, step, run.len());
                    }
                    offset += step * run.len() as u32;
                }
            }
            return self.p_sides.sides[0][DIRECTION][line].fill(side);
        }

        let index_of = MotionStore::indexer(unit);
        let motion_at = |across: usize, index: usize| {
            let (across, along) = ((across - unit_start) / 4, (along[0] - unit_along) / 4 + index);
            (if DIRECTION == VERTICAL { index_of(across, along) } else { index_of(along, across) }) as u32
        };
        let (first, step) = self.offsets::<DIRECTION>(0, start, along[0]);
        for (index, slot) in line.clone().enumerate() {
            let (p, q) = (self.p_sides.sides[0][DIRECTION][slot], Side { motion: motion_at(start, index), ..side });
            if let Some(segment) = p_slice.and_then(|p_slice| self.luma_between(p, p_slice, q, is_motion_edge, limit)) {
                self.segments[DIRECTION][0].push(Segment { offset: first + step * index as u32, ..segment });
            }
            self.p_sides.sides[0][DIRECTION][slot] = Side { motion: motion_at(end - 4, index), ..side };
        }

        // Sub-blocks that are less than half a sample apart have a boundary strength of 0.
        let is_smooth = match unit.motion_shape {
            MotionShape::Affine { model } => self.row.motion.affine_models[model as usize].largest_step(unit.area) < 8,
            _ => !has_subblocks,
        };
        if is_smooth {
            return;
        }
        for position in (unit_start + (start - unit_start + 1).next_multiple_of(8)..end).step_by(8) {
            let length = ((position - start).min(end - position) / 4).min(3) as u8;
            let segment = self.luma_segment(side.qp[0].into(), 1, [length; 2], [false; 2]);
            let Some(segment) = segment.filter(|_| self.slice_before::<DIRECTION>(position).is_some()) else {
                continue;
            };
            let (first, step) = self.offsets::<DIRECTION>(0, position, along[0]);
            for index in 0..line.len() {
                let [p, q] =
                    [position - 4, position].map(|across| &self.row.motion.blocks[motion_at(across, index) as usize]);
                if moves_differently((p, self.slice), (q, self.slice)) {
                    self.segments[DIRECTION][0].push(Segment { offset: first + step * index as u32, ..segment });
                }
            }
        }
    }

    /// Adds the leading Cb and Cr edges of a transform block, whose area is in luma samples, and records it as the next
    /// P side.
    #[inline(always)]
    fn add_chroma<const DIRECTION: usize>(&mut self, area: Area, mut q: Side) {
        let ([start, end], along) = spans::<DIRECTION>(area);
        let grid = 8 << self.picture.subsampling[1][DIRECTION];
        q.length = if end - start >= grid { 3 } else { 1 };
        let line = line_range::<DIRECTION>(along);
        let offsets = self.slice.deblocking_offsets.as_ref().filter(|_| start & (grid - 1) == 0);
        if let (Some(offsets), Some(_)) = (offsets, self.slice_before::<DIRECTION>(start)) {
            let at_ctu_top = DIRECTION == HORIZONTAL && start == self.ctu_edges[HORIZONTAL].0;
            let mut position = along[0];
            for run in self.p_sides.sides[1][DIRECTION][line.clone()].chunk_by(|a, b| a.bits() == b.bits()) {
                let p = run[0];
                let is_long = p.length == 3 && q.length == 3;
                let length = if is_long { [if at_ctu_top { 1 } else { 3 }, 3] } else { [1, 1] };
                for component in 0..2 {
                    let Some(strength @ 1..) = p.strength(q, component).filter(|&strength| is_long || strength == 2)
                    else {
                        continue;
                    };
                    let qp = (i32::from(p.qp[component]) + i32::from(q.qp[component]) + 1) >> 1;
                    let (tc, beta) = thresholds(qp, strength, offsets[1 + component], self.picture.format.bit_depth);
                    if tc != 0 {
                        let segment =
                            Segment { offset: 0, tc, beta, length, keep: [p.is(Side::PALETTE), q.is(Side::PALETTE)] };
                        let (first, step) = self.offsets::<DIRECTION>(1 + component, start, position);
                        push_run(&mut self.segments[DIRECTION][1 + component], segment, first, step, run.len());
                    }
                }
                position += 4 * run.len();
            }
        }
        self.p_sides.sides[1][DIRECTION][line].fill(q);
    }
}

#[inline(always)]
fn push_run(segments: &mut Vec<Segment>, segment: Segment, first: u32, step: u32, count: usize) {
    segments.extend((0..count as u32).map(|index| Segment { offset: first + index * step, ..segment }));
}
