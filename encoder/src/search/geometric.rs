//! The search of geometric partitions. Each candidate's error is summed over a grid of 8x8 cells, from which its
//! error on either side of every line follows cheaply.

use std::sync::OnceLock;

use ruvvc_common::area::Area;
use ruvvc_common::coding::InterMode;
use ruvvc_common::motion::GpmSplit;
use ruvvc_common::mv::Motion;

use super::Search;
use super::cells::cell_errors;
use super::coding::Ranking;
use super::inter::{Moves, Proposal};
use crate::bitstream::syntax::Site;

const GRID: usize = 8;

/// By partition and row of the grid, the first and the end column that the first prediction covers.
type Spans = [[[u8; 2]; GRID]; 64];

fn spans_for(area: Area) -> &'static Spans {
    static BY_SHAPE: [OnceLock<Spans>; 16] = [const { OnceLock::new() }; 16];
    BY_SHAPE[(4 * (area.log2_width() - 3) + area.log2_height() - 3) as usize].get_or_init(|| {
        std::array::from_fn(|partition| {
            let ramp = GpmSplit::new(partition as u8, area.size()).gpm_weights([0, 0]);
            let twice_centre = |cell: usize, side: usize| ((2 * cell + 1) * side / GRID) as i32 - 1;
            std::array::from_fn(|row| {
                let down = 2 * ramp.origin + twice_centre(row, area.height()) * ramp.step_y;
                let is_first = |&column: &usize| down + twice_centre(column, area.width()) * ramp.step_x >= 2 * 36;
                let start = (0..GRID).find(is_first).unwrap_or(0);
                [start as u8, (start + (0..GRID).filter(is_first).count()) as u8]
            })
        })
    })
}

impl Search<'_> {
    pub(super) fn propose_geometric(&mut self, site: &Site) {
        let list = self.scratch.merges.list;
        let list = &list.entries()[..self.setting.picture.gpm_candidates];
        let (setting, area, mut canvas) = (self.setting, site.node.area, self.scratch.canvases.take());
        // By row, column and candidate: the error of the row's cells before the column.
        let mut before = [[[0u32; 8]; GRID + 1]; GRID];
        let (mut parts, mut penalties) = ([Motion::NONE; 6], [1 << 27; 8]);
        for (index, motion) in list.iter().enumerate() {
            parts[index] = motion.for_gpm_part(index);
            let proposal = Proposal::merged(InterMode::Merge { index: 0 }, Moves::Whole(parts[index]));
            if parts[..index].contains(&parts[index]) || !self.predict(site, &proposal, &mut canvas, 0..1) {
                continue;
            }
            penalties[index] = (setting.tradeoff.root_lambda * index as f32) as u32;
            let errors =
                cell_errors::<GRID>(setting.original_luma(area), canvas.block(0, area), area.width(), area.height());
            for (before, errors) in before.iter_mut().zip(errors) {
                for (column, error) in errors.into_iter().enumerate() {
                    before[column + 1][index] = before[column][index] + error;
                }
            }
        }
        self.scratch.canvases.give(canvas);

        let totals: [u32; 8] = std::array::from_fn(|index| before.iter().map(|row| row[GRID][index]).sum());
        let unsplit = (0..8).map(|index| totals[index] + penalties[index]).min().unwrap_or(0);
        let mut ranking = Ranking::<(u8, [u8; 2]), 4>::new();
        for (partition, spans) in (0..).zip(spans_for(area)) {
            let mut first = [0; 8];
            for (row, span) in before.iter().zip(spans) {
                let [start, end] = span.map(|column| &row[usize::from(column).min(GRID)]);
                first = std::array::from_fn(|index| first[index] + end[index] - start[index]);
            }
            let best = |errors: [u32; 8]| {
                (0..6).map(|index| ((errors[index] + penalties[index]) << 3) + index as u32).min().unwrap_or(0)
            };
            let sides = [best(first), best(std::array::from_fn(|index| totals[index] - first[index]))];
            let (cost, indices) = ((sides[0] >> 3) + (sides[1] >> 3), sides.map(|side| side as u8 % 8));
            if indices[0] != indices[1] && cost < unsplit {
                ranking.offer(cost as f32, (partition, indices));
            }
        }
        for (partition, indices) in ranking.leaders(setting.effort.gpm_satd_candidates, 1.1) {
            let moves = Moves::Parts(indices.map(|index| list[usize::from(index)]));
            self.propose(site, Proposal::merged(InterMode::Gpm { partition, indices }, moves));
        }
    }
}
