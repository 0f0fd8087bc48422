//! The search of the geometric partitioning mode (GPM). Each merge candidate's SAD is taken once over a grid of 8 by 8
//! cells, from which its SAD on either side of all 64 partitions follows cheaply. The best few get a SATD cost.

use std::sync::OnceLock;

use ruvvc_common::area::Area;
use ruvvc_common::coding::InterMode;
use ruvvc_common::motion::GpmSplit;
use ruvvc_common::mv::Motion;

use super::merge::MAX_MERGE_CANDIDATES;
use super::{CandidateMotion, InterCandidate};
use crate::bitstream::syntax::CuPosition;
use crate::search::Search;
use crate::search::ranking::Ranking;
use crate::search::sad_grid::sad_grid;

/// The cells across and down a CU.
const GRID: usize = 8;
/// The values of `merge_gpm_partition_idx`.
const PARTITIONS: usize = 64;
/// The merge candidates are handled side by side, padded to the length of a vector.
const LANES: usize = 8;
/// The penalty of a candidate that cannot be used. It is above any SAD, and leaves room for [`LANES`] in 32 bits.
const UNUSABLE: u32 = 1 << 27;
/// The value of a GPM weight ramp, before it is scaled and clipped, at which both predictions weigh the same.
const EQUAL_WEIGHTS: i32 = 36;
/// The most partitions that can get a SATD cost.
const RANKED_PARTITIONS: usize = 4;
/// How far above the best partition's SAD cost that of another may be, for it to get a SATD cost.
const SAD_RATIO: f32 = 1.1;

/// By partition and row of the grid: the first column that the first prediction covers, and the one after its last.
type Spans = [[[u8; 2]; GRID]; PARTITIONS];

/// The spans for a CU's size. A cell belongs to the side that its centre is on.
fn spans_for(area: Area) -> &'static Spans {
    // Each side is 8, 16, 32 or 64.
    static BY_SIZE: [OnceLock<Spans>; 4 * 4] = [const { OnceLock::new() }; _];
    BY_SIZE[(4 * (area.log2_width() - 3) + area.log2_height() - 3) as usize].get_or_init(|| {
        std::array::from_fn(|partition| {
            let ramp = GpmSplit::new(partition as u8, area.size()).gpm_weights([0, 0]);
            // Centres lie between samples, so all values are doubled.
            let centre = |cell: usize, side: usize| ((2 * cell + 1) * side / GRID) as i32 - 1;
            std::array::from_fn(|row| {
                let row_start = 2 * ramp.origin + centre(row, area.height()) * ramp.step_y;
                let is_first =
                    |&column: &usize| row_start + centre(column, area.width()) * ramp.step_x >= 2 * EQUAL_WEIGHTS;
                let start = (0..GRID).find(is_first).unwrap_or(0);
                [start as u8, (start + (0..GRID).filter(is_first).count()) as u8]
            })
        })
    })
}

impl Search<'_> {
    /// Ranks the GPM partitions, each with its best pair of merge candidates, that have the lowest SAD costs.
    pub fn rank_gpm(&mut self, position: &CuPosition) {
        let ctu = self.ctu;
        let area = position.node.area;
        let merge_list = self.scratch.merge.list;
        let merge_list = &merge_list.entries()[..ctu.picture.gpm_candidates];
        // By row, column and candidate: the SAD of the row's cells before that column.
        let mut prefix_sads = [[[0u32; LANES]; GRID + 1]; GRID];
        // By candidate: the cost of its merge index, at a bit for each step.
        let mut penalties = [UNUSABLE; LANES];
        let mut uni_motion = [Motion::NONE; MAX_MERGE_CANDIDATES];
        let mut prediction = self.scratch.buffers.take();
        for (index, motion) in merge_list.iter().enumerate() {
            uni_motion[index] = motion.for_gpm_part(index);
            let candidate =
                InterCandidate::merge(InterMode::Merge { index: 0 }, CandidateMotion::Translational(uni_motion[index]));
            if uni_motion[..index].contains(&uni_motion[index])
                || !self.predict_inter(position, &candidate, &mut prediction, 0..1)
            {
                continue;
            }
            penalties[index] = (ctu.rd.satd_lambda * index as f32) as u32;
            let sads =
                sad_grid::<GRID>(ctu.original_luma(area), prediction.block(0, area), area.width(), area.height());
            for (prefix_sads, sads) in prefix_sads.iter_mut().zip(sads) {
                for (column, sad) in sads.into_iter().enumerate() {
                    prefix_sads[column + 1][index] = prefix_sads[column][index] + sad;
                }
            }
        }
        self.scratch.buffers.give(prediction);

        let total_sads: [u32; LANES] =
            std::array::from_fn(|index| prefix_sads.iter().map(|row| row[GRID][index]).sum());
        let unsplit_cost = (0..LANES).map(|index| total_sads[index] + penalties[index]).min().unwrap_or(0);
        // The lowest cost of one side, and its candidate. The index rides in the low bits, so one minimum finds both.
        let best_for_side = |sads: [u32; LANES]| {
            let keys =
                (0..MAX_MERGE_CANDIDATES).map(|index| (sads[index] + penalties[index]) * LANES as u32 + index as u32);
            let key = keys.min().unwrap_or(0);
            (key / LANES as u32, (key % LANES as u32) as u8)
        };
        let mut ranking = Ranking::<(u8, [u8; 2]), RANKED_PARTITIONS>::new();
        for (partition, spans) in (0..).zip(spans_for(area)) {
            let mut first_sads = [0; LANES];
            for (row, span) in prefix_sads.iter().zip(spans) {
                let [start, end] = span.map(|column| &row[usize::from(column).min(GRID)]);
                first_sads = std::array::from_fn(|index| first_sads[index] + end[index] - start[index]);
            }
            let (first_cost, first_index) = best_for_side(first_sads);
            let (second_cost, second_index) =
                best_for_side(std::array::from_fn(|index| total_sads[index] - first_sads[index]));
            let cost = first_cost + second_cost;
            if first_index != second_index && cost < unsplit_cost {
                ranking.insert(cost as f32, (partition, [first_index, second_index]));
            }
        }
        for (partition, indices) in ranking.best(ctu.effort.gpm_satd_candidates, SAD_RATIO) {
            let motion = CandidateMotion::Gpm(indices.map(|index| merge_list[usize::from(index)]));
            self.rank_candidate(position, InterCandidate::merge(InterMode::Gpm { partition, indices }, motion));
        }
    }
}
