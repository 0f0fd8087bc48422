//! The search of intra block copy (IBC): the merge list, the hash search, and the row and column of a small CU by SAD
//! cost, then RD checks of the best few block vectors.

use std::ops::RangeInclusive;

use ruvvc_common::area::{Area, VPDU_SIZE};
use ruvvc_common::coding::{AmvpMotion, CodingUnit, InterMode, Mode, Node};
use ruvvc_common::mv::Mv;

use crate::bitstream::syntax::{CuPosition, INTEGER_PEL_SHIFT};
use crate::search::Search;
use crate::search::context::CtuContext;
use crate::search::inter::motion_estimation::{ONE_PEL, mvd_bits};
use crate::search::mode_decision::{BestCu, Hints};
use crate::search::ranking::Ranking;
use crate::search::residual::PredictedCu;

/// The length of the IBC merge list. Its first two entries are also the predictors of a coded block vector.
const MERGE_CANDIDATES: usize = 6;
/// The most block vectors that can get an RD check.
const RANKED_VECTORS: usize = 4;
/// How far above the best block vector's SAD cost that of another may be, for it to get an RD check.
const SAD_RATIO: f32 = 1.3;
/// The most valid matches of the hash search that are tried.
const MAX_HASH_MATCHES: usize = 24;
/// The most samples of a CU that gets the line search, along its row and its column.
const MAX_LINE_SEARCH_SAMPLES: usize = 256;
/// The line search is run only if the best SAD cost so far is worth more than this many bits.
const MIN_LINE_SEARCH_BITS: f32 = 24.0;
/// The distances, in samples, to the left and up that the line search tries. No CU is smaller than the first.
const LINE_SEARCH_RANGE: RangeInclusive<i32> = 4..=128;
/// About how many bits a block vector that is not merged takes, beyond its difference from the predictor.
const AMVP_FLAG_BITS: u32 = 3;
/// The bits that IBC is charged when its SATD cost is compared with that of inter prediction.
const MODE_BITS: f32 = 8.0;
/// How far above the best inter SATD cost that of IBC may be, for it to get an RD check.
const INTER_SATD_RATIO: f32 = 2.0;

/// The samples that a CU can copy from.
struct ReferenceRegion {
    node: Node,
    /// The CU's CTU, and those to the left of which the IBC buffer still holds any part.
    bounds: Area,
    /// The x of the CU's CTU.
    ctu_left: usize,
    /// For 128x128 CTUs, by row and column: whether that VPDU of the left CTU may have been overwritten, because the
    /// same VPDU of the current one has been begun.
    is_overwritten: Option<[[bool; 2]; 2]>,
}

impl ReferenceRegion {
    fn new(CtuContext { picture, slice, .. }: &CtuContext, node: &Node) -> Self {
        let ctu_size = picture.ctu_size();
        let area = node.area;
        let column = area.x() / ctu_size;
        let row = area.y() / ctu_size;
        let max_left_ctus = if ctu_size == VPDU_SIZE { 3 } else { 1 };
        let left_ctus =
            (0..max_left_ctus).take_while(|back| picture.ctu_availability(column - back, row).has_left()).count();
        let left_width = left_ctus * ctu_size;
        let ctu_area = picture.ctu_area(column, row);
        let vpdu = 2 * (area.y() / VPDU_SIZE % 2) + area.x() / VPDU_SIZE % 2;
        // A single tree can take the top right and the bottom left VPDU in either order.
        let last_begun = if vpdu == 1 && !slice.has_dual_tree { 2 } else { vpdu };
        Self {
            node: *node,
            bounds: Area::new(
                ctu_area.x() - left_width,
                ctu_area.y(),
                ctu_area.width() + left_width,
                ctu_area.height(),
            ),
            ctu_left: ctu_area.x(),
            is_overwritten: (ctu_size > VPDU_SIZE)
                .then(|| [[0, 1], [2, 3]].map(|row| row.map(|vpdu| vpdu <= last_begun))),
        }
    }

    /// The reference block at an offset in samples, if all of it is reconstructed and still in the IBC buffer.
    #[inline]
    fn block_at(&self, [dx, dy]: [i32; 2]) -> Option<Area> {
        let Node { area, availability, .. } = self.node;
        let bounds = self.bounds;
        let x = area
            .x()
            .checked_add_signed(dx as isize)
            .filter(|&x| x >= bounds.x() && x + area.width() <= bounds.right())?;
        let y = area
            .y()
            .checked_add_signed(dy as isize)
            .filter(|&y| y >= bounds.y() && y + area.height() <= bounds.bottom())?;
        let block = Area::new(x, y, area.width(), area.height());
        // Whatever lies above and to the left of a reconstructed sample is reconstructed too.
        let is_reconstructed = block.right() <= self.ctu_left
            || (block.bottom() <= area.y() && block.right() <= availability.above_end().max(area.right()))
            || (block.right() <= area.x() && block.bottom() <= availability.left_end().max(area.bottom()));
        // VPDUs are overwritten from the top left, so the block's top left sample tells for all of it.
        let is_overwritten =
            x < self.ctu_left && self.is_overwritten.is_some_and(|vpdus| vpdus[y / VPDU_SIZE % 2][x / VPDU_SIZE % 2]);
        (is_reconstructed && !is_overwritten).then_some(block)
    }
}

/// A block vector, as an offset in whole samples.
fn to_offset(vector: Mv) -> [i32; 2] {
    [vector.x / ONE_PEL, vector.y / ONE_PEL]
}

/// About how many bits the difference of a block vector from a predictor takes.
fn bvd_bits(vector: Mv, predictor: Mv) -> u32 {
    mvd_bits(vector - predictor, INTEGER_PEL_SHIFT)
}

impl Search<'_> {
    /// Replaces the best candidate if an IBC one has a lower RD cost.
    pub fn search_ibc(&mut self, position: &CuPosition, hints: &mut Hints, best: &mut BestCu) {
        let ctu = self.ctu;
        let area = position.node.area;
        let region = ReferenceRegion::new(ctu, &position.node);
        let candidates = self.row.motion_candidates(ctu, position);
        let merge_list: [Mv; MERGE_CANDIDATES] = std::array::from_fn(|index| candidates.ibc_candidate(index));
        let ranking = self.rank_block_vectors(&region, &merge_list, hints.block_vector);

        let mut trial = self.scratch.candidates.take();
        let mut prediction = self.scratch.buffers.take();
        for vector in ranking.best(ctu.effort.merge_rd_candidates + 1, SAD_RATIO) {
            let Some(reference) = region.block_at(to_offset(vector)) else { continue };
            for plane in ctu.planes(position.node.tree) {
                let samples = self.row.recon.planes[plane].block(ctu.in_plane(reference, plane));
                let block = ctu.in_plane(area, plane);
                (ctu.kernels.inter.copy)(prediction.block_mut(plane, block), samples, block.size());
            }
            let satd_cost = ctu.satd(area, 0, prediction.block(0, area)) + MODE_BITS * ctu.rd.satd_lambda;
            if satd_cost > best.inter_satd_cost * INTER_SATD_RATIO {
                continue;
            }
            let mvp_idx = usize::from(bvd_bits(vector, merge_list[1]) < bvd_bits(vector, merge_list[0]));
            let mut amvp = AmvpMotion {
                control_points: 1,
                amvr_shift: INTEGER_PEL_SHIFT as u8,
                mvp_idx: [mvp_idx as u8, 0],
                ..Default::default()
            };
            amvp.mvd[0][0] = (vector - merge_list[mvp_idx]).map(|value| value / ONE_PEL);
            let merge_idx = merge_list.iter().position(|&other| other == vector);
            let inter = merge_idx.map_or(InterMode::Amvp, |index| InterMode::Merge { index: index as u8 });
            let unit = CodingUnit { inter, ..ctu.new_cu(position, Mode::Ibc) };
            let predicted = PredictedCu { unit: &unit, amvp: &amvp, prediction: &prediction };
            if self.check_prediction(position, predicted, true, &mut trial, &mut best.candidate) {
                std::mem::swap(&mut prediction, &mut best.prediction);
                hints.block_vector = vector;
            }
        }
        self.scratch.candidates.give(trial);
        self.scratch.buffers.give(prediction);
    }

    /// The valid block vectors with the lowest SAD costs.
    fn rank_block_vectors(
        &mut self,
        region: &ReferenceRegion,
        merge_list: &[Mv; MERGE_CANDIDATES],
        hint: Mv,
    ) -> Ranking<Mv, RANKED_VECTORS> {
        let ctu = self.ctu;
        let area = region.node.area;
        let source = ctu.source(area, 0);
        let recon = &self.row.recon.planes[0];
        // Returns whether the offset is valid.
        let try_offset = |ranking: &mut Ranking<Mv, RANKED_VECTORS>, offset: [i32; 2]| {
            let Some(reference) = region.block_at(offset) else { return false };
            let vector = Mv::new(offset[0] * ONE_PEL, offset[1] * ONE_PEL);
            if !ranking.best(RANKED_VECTORS, f32::INFINITY).any(|ranked| ranked == vector) {
                let bits = match merge_list.iter().position(|&other| other == vector) {
                    Some(merge_idx) => merge_idx as u32 + 1,
                    None => AMVP_FLAG_BITS + bvd_bits(vector, merge_list[0]).min(bvd_bits(vector, merge_list[1])),
                };
                let sad = (ctu.kernels.distortion.sad)(source, recon.block(reference), area.size());
                ranking.insert(sad as f32 + ctu.rd.satd_lambda * bits as f32, vector);
            }
            true
        };

        let mut ranking = Ranking::new();
        for &vector in merge_list.iter().chain([&hint]) {
            try_offset(&mut ranking, to_offset(vector));
        }
        let matches =
            self.scratch.block_hashes.find_matches(ctu.original[0], region.bounds, ctu.picture.format.bit_depth, area);
        matches.filter(|&offset| try_offset(&mut ranking, offset)).take(MAX_HASH_MATCHES).for_each(drop);
        // Text that has been scaled or compressed repeats too loosely for the hashes, but along its lines.
        if area.samples() <= MAX_LINE_SEARCH_SAMPLES
            && ranking.lowest_cost() > ctu.rd.satd_lambda * MIN_LINE_SEARCH_BITS
        {
            for distance in LINE_SEARCH_RANGE {
                try_offset(&mut ranking, [-distance, 0]);
                try_offset(&mut ranking, [0, -distance]);
            }
        }
        ranking
    }
}
