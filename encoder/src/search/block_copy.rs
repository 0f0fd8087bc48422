//! The search of intra block copy: predicted vectors, repeats, and the row and column of a small block.

use ruvvc_common::area::Area;
use ruvvc_common::coding::{AmvpMotion, CodingUnit, InterMode, Mode, Node};
use ruvvc_common::mv::Mv;

use super::coding::Ranking;
use super::motion::{SAMPLE, difference_bits};
use super::partition::{Hints, Leaf};
use super::{Search, Setting};
use crate::bitstream::syntax::Site;

/// The side of the cells in which a decoder forgets samples.
const CELL: usize = 64;
const TRIALS: usize = 4;
/// How far along its row and column a block is looked for.
const LINE_REACH: i32 = 128;
const MAX_REPEATS: usize = 24;

/// The samples that a node can copy from.
struct Territory {
    node: Node,
    /// Its CTU, and those to the left that a decoder still holds any of.
    region: Area,
    ctu_left: usize,
    /// By row and column, whether a cell of a 128x128 CTU may have been begun, and its twin to the left forgotten.
    is_begun: Option<[[bool; 2]; 2]>,
}

impl Territory {
    fn new(Setting { picture, slice, .. }: &Setting, node: &Node) -> Self {
        let (size, area) = (picture.ctu_size(), node.area);
        let (column, row) = (area.x() / size, area.y() / size);
        let earlier = (0..if size == CELL { 3 } else { 1 })
            .take_while(|back| picture.ctu_availability(column - back, row).has_left())
            .count();
        let (ctu, cell) = (picture.ctu_area(column, row), 2 * (area.y() / CELL % 2) + area.x() / CELL % 2);
        // A single tree can take the two middle cells in either order.
        let last = if cell == 1 && !slice.has_dual_tree { 2 } else { cell };
        Self {
            node: *node,
            region: Area::new(ctu.x() - earlier * size, ctu.y(), ctu.width() + earlier * size, ctu.height()),
            ctu_left: ctu.x(),
            is_begun: (size > CELL).then(|| [[0, 1], [2, 3]].map(|cells| cells.map(|cell| cell <= last))),
        }
    }

    /// The block that a step in samples leads to, if all of it is there.
    #[inline]
    fn reach(&self, [across, down]: [i32; 2]) -> Option<Area> {
        let (Node { area, availability, .. }, region) = (self.node, self.region);
        let x = area
            .x()
            .checked_add_signed(across as isize)
            .filter(|&x| x >= region.x() && x + area.width() <= region.right())?;
        let y = area
            .y()
            .checked_add_signed(down as isize)
            .filter(|&y| y >= region.y() && y + area.height() <= region.bottom())?;
        let block = Area::new(x, y, area.width(), area.height());
        // Whatever lies above and to the left of a coded sample is coded too.
        let is_coded = block.right() <= self.ctu_left
            || (block.bottom() <= area.y() && block.right() <= availability.above_end().max(area.right()))
            || (block.right() <= area.x() && block.bottom() <= availability.left_end().max(area.bottom()));
        // Cells are forgotten from the top left, so its corner tells for the whole block.
        let is_forgotten = x < self.ctu_left && self.is_begun.is_some_and(|begun| begun[y / CELL % 2][x / CELL % 2]);
        (is_coded && !is_forgotten).then_some(block)
    }
}

impl Search<'_> {
    pub(super) fn search_block_copy(&mut self, site: &Site, hints: &mut Hints, leaf: &mut Leaf) {
        let (setting, area, territory) = (self.setting, site.node.area, Territory::new(self.setting, &site.node));
        let candidates = self.row.candidates(setting, site);
        let merged: [Mv; 6] = std::array::from_fn(|index| candidates.ibc_candidate(index));
        let (luma, source) = (&self.row.recon.planes[0], setting.source(area, 0));
        let mut ranking = Ranking::<Mv, TRIALS>::new();
        let try_step = |ranking: &mut Ranking<Mv, TRIALS>, step: [i32; 2]| {
            let (Some(block), vector) = (territory.reach(step), Mv::new(step[0] * SAMPLE, step[1] * SAMPLE)) else {
                return false;
            };
            let explicit_bits =
                || 3 + difference_bits(vector - merged[0], 4).min(difference_bits(vector - merged[1], 4));
            let bits =
                merged.iter().position(|&other| other == vector).map_or_else(explicit_bits, |index| index as u32 + 1);
            if !ranking.leaders(TRIALS, f32::INFINITY).any(|known| known == vector) {
                let sad = (setting.kernels.distortion.sad)(source, luma.block(block), area.size());
                ranking.offer(sad as f32 + setting.tradeoff.root_lambda * bits as f32, vector);
            }
            true
        };
        for vector in merged.into_iter().chain([hints.block_vector]) {
            try_step(&mut ranking, [vector.x / SAMPLE, vector.y / SAMPLE]);
        }
        let repeats =
            self.scratch.repeats.find((setting.original[0], territory.region, setting.picture.format.bit_depth), area);
        repeats.filter(|&step| try_step(&mut ranking, step)).take(MAX_REPEATS).for_each(drop);
        // Text that has been scaled or compressed repeats only nearly, but along its lines.
        if area.samples() <= 256 && ranking.lowest() > setting.tradeoff.root_lambda * 24.0 {
            for distance in 4..=LINE_REACH {
                try_step(&mut ranking, [-distance, 0]);
                try_step(&mut ranking, [0, -distance]);
            }
        }

        let (mut trial, mut prediction) = (self.scratch.codings.take(), self.scratch.canvases.take());
        for vector in ranking.leaders(setting.effort.merge_rd_candidates + 1, 1.3) {
            let Some(block) = territory.reach([vector.x / SAMPLE, vector.y / SAMPLE]) else { continue };
            for plane in setting.planes(site.node.tree) {
                let (from, to) =
                    (self.row.recon.planes[plane].block(setting.in_plane(block, plane)), setting.in_plane(area, plane));
                (setting.kernels.inter.copy)(prediction.block_mut(plane, to), from, to.size());
            }
            let rough_cost = setting.satd(area, 0, prediction.block(0, area)) + 8.0 * setting.tradeoff.root_lambda;
            if rough_cost > leaf.rough_cost * 2.0 {
                continue;
            }
            let predictor =
                usize::from(difference_bits(vector - merged[1], 4) < difference_bits(vector - merged[0], 4));
            let mut motion =
                AmvpMotion { control_points: 1, amvr_shift: 4, mvp_idx: [predictor as u8, 0], ..Default::default() };
            motion.mvd[0][0] = (vector - merged[predictor]).map(|value| value / SAMPLE);
            let index = merged.iter().position(|&other| other == vector);
            let inter = index.map_or(InterMode::Amvp, |index| InterMode::Merge { index: index as u8 });
            let unit = CodingUnit { inter, ..setting.blank_unit(site, Mode::Ibc) };
            if self.code_prediction(site, (&unit, &motion, &prediction), true, &mut trial, &mut leaf.coding) {
                std::mem::swap(&mut prediction, &mut leaf.prediction);
                hints.block_vector = vector;
            }
        }
        self.scratch.codings.give(trial);
        self.scratch.canvases.give(prediction);
    }
}
