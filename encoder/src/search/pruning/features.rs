//! The features of a node that the pruning networks take. Most are logarithms, and the numbers in them only shift and
//! scale them to lie near -2 to 2. After any change here, the networks must be trained again.

use ruvvc_common::area::Area;
use ruvvc_common::coding::intra_modes::DC;
use ruvvc_common::coding::{InterMode, Mode, ModeRestriction, Tree};
use ruvvc_kernels::Block;

use super::SPLITS;
use crate::bitstream::syntax::CuPosition;
use crate::math::log2;
use crate::search::context::CtuContext;
use crate::search::mode_cache::CachedModes;
use crate::search::mode_decision::{BestCu, Hints};
use crate::search::sad_grid::sad_grid;

/// The first feature of [`position`].
pub const POSITION: usize = 0;
/// The first feature of `best_cu`. It is half of log2 of the best CU's RD cost in bits, less 3.
pub const BEST_CU: usize = POSITION + 20;
/// The first feature of [`prediction_error`].
pub const PREDICTION_ERROR: usize = BEST_CU + 11;
/// The first feature of [`texture`].
pub const TEXTURE: usize = PREDICTION_ERROR + 7;
/// Two features for each split: whether it has been tried, and its cost against the unsplit CU.
pub const TRIED_SPLITS: usize = TEXTURE + 12;
/// Two features of the best split: its cost against the unsplit CU, and the number of its CUs.
pub const BEST_SPLIT: usize = TRIED_SPLITS + 2 * SPLITS.len();
/// The number of features.
pub const FEATURES: usize = BEST_SPLIT + 2;

/// Stands for an infinite RD cost, so that the features stay finite.
pub const MAX_COST: f32 = 1e15;
/// The cells across and down a node, for the features of its errors and its texture.
pub const GRID: usize = 4;
/// The lowest pruning threshold that training uses.
const MIN_TRAINED_THRESHOLD: f32 = -7.5;

/// How far a cost is below or above another, from -2 to 2. Small differences are magnified.
#[inline]
pub fn cost_contrast(cost: f32, other: f32) -> f32 {
    let ratio = (cost - other) / (cost + other + 1.0);
    2.0 * ratio / (ratio.abs() + 0.06)
}

/// What is known before any mode is tried: the node's size and depth, its slice, its neighbours and its ancestors.
pub fn position(
    ctu: &CtuContext,
    position: &CuPosition,
    hints: &Hints,
    cached: &CachedModes,
) -> [f32; BEST_CU - POSITION] {
    let node = &position.node;
    let slice = ctu.slice;
    let log2_width = node.area.log2_width() as f32;
    let log2_height = node.area.log2_height() as f32;
    let [left_log2_height, above_log2_width] =
        position.neighbours.log2_sides().map(|side| side.map(|side| side as f32));
    let [skipped_neighbours, intra_neighbours, subblock_neighbours] =
        position.neighbours.mode_counts().map(|count| count as f32);
    let max_mtt_depth = slice.split_limits[usize::from(node.tree == Tree::Chroma)].max_depth;
    let poc_distance = slice.lists[0].first().map(|nearest| nearest.distance.abs());
    let was_searched = cached.amvp.is_some() || cached.luma.is_some() || cached.chroma.is_some();
    let bias = 1.0;
    [
        bias,
        log2_width - 4.5,
        log2_height - 4.5,
        (log2_width - log2_height).abs(),
        f32::from(node.multi_type_depth) - 1.0,
        f32::from(node.multi_type_depth == 0),
        f32::from(max_mtt_depth.saturating_sub(node.multi_type_depth)) - 1.0,
        f32::from(node.tree == Tree::Chroma || node.restriction == ModeRestriction::Intra),
        f32::from(ctu.rd.qp[0].max(14) - 34) / 8.0,
        poc_distance.map_or(0.0, |distance| log2(distance.min(8) as f32) / 2.0 - 1.0),
        f32::from(slice.has_no_later_reference),
        ctu.effort.pruning_threshold.max(MIN_TRAINED_THRESHOLD) / 2.0,
        left_log2_height.map_or(0.0, |side| (side - log2_height) / 2.0),
        above_log2_width.map_or(0.0, |side| (side - log2_width) / 2.0),
        skipped_neighbours - 1.0,
        intra_neighbours,
        subblock_neighbours,
        f32::from(hints.skipped_ancestors.min(3)) / 2.0,
        f32::from(hints.affine.is_some()),
        f32::from(was_searched),
    ]
}

/// The costs and the mode of the best unsplit CU so far. The node must cost less than `max_cost` to be of any use.
pub fn best_cu(
    ctu: &CtuContext,
    BestCu { candidate, .. }: &BestCu,
    parent_cost_per_sample: Option<f32>,
    max_cost: f32,
) -> [f32; PREDICTION_ERROR - BEST_CU] {
    let unit = &candidate.unit;
    let bits_per_cost = ctu.rd.lambda.recip();
    let samples = unit.area.samples() as f32;
    let cost = candidate.cost.min(MAX_COST);
    let mode_bits = ((cost - candidate.distortion) * bits_per_cost - candidate.level_bits).clamp(0.0, 200.0);
    let is_intra = unit.mode == Mode::Intra;
    let is_amvp = unit.inter == InterMode::Amvp;
    let is_angular = unit.intra.luma > DC && !unit.intra.mip[0];
    let is_affine_amvp = is_amvp && unit.mode == Mode::Inter && candidate.amvp.control_points > 1;
    [
        log2(1.0 + cost * bits_per_cost) / 2.0 - 3.0,
        log2(0.004 + candidate.distortion.max(0.0) * bits_per_cost / samples) / 2.0 + 1.5,
        log2(1.0 + candidate.level_bits) / 3.0,
        log2(1.0 + mode_bits) - 3.0,
        f32::from(unit.is_skipped),
        // The next three have one meaning for intra CUs, and another for inter CUs.
        f32::from(is_intra && (!ctu.slice.is_intra() || unit.lfnst_idx != 0)),
        f32::from(if is_intra { is_angular } else { is_amvp }),
        f32::from(matches!(unit.inter, InterMode::Gpm { .. }) || unit.intra.cclm.is_some() || unit.intra.mip[0]),
        f32::from(matches!(unit.inter, InterMode::SubblockMerge { .. }) || is_affine_amvp),
        parent_cost_per_sample.map_or(0.0, |parent| log2((cost + 1.0) / (parent * samples + 1.0)).clamp(-2.0, 2.0)),
        cost_contrast(max_cost.min(4.0 * cost), cost),
    ]
}

/// The mean absolute difference between two blocks in each cell of a grid, divided by the lambda of SATD costs.
struct DifferenceGrid([[f32; GRID]; GRID]);

impl DifferenceGrid {
    fn new(ctu: &CtuContext, a: Block, b: Block, block: Area) -> Self {
        // In a tall block, every second or fourth row tells nearly as much as all rows.
        let row_shift = usize::from(block.height() >= 16) + usize::from(block.height() >= 64);
        let [a, b] = [a, b].map(|samples| Block::new(samples.data, samples.stride << row_shift));
        let height = block.height() >> row_shift;
        let scale = (GRID * GRID) as f32 / ((block.width() * height) as f32 * ctu.rd.satd_lambda);
        // The floor keeps the logarithm and the ratios of a flat block finite.
        let floor = 0.02;
        Self(sad_grid::<GRID>(a, b, block.width(), height).map(|row| row.map(|sad| sad as f32 * scale + floor)))
    }

    /// The mean of the cells, then how unevenly they are spread over the parts of each split, then over single cells.
    fn summary(&self) -> [f32; 7] {
        let cells = &self.0;
        let rows = cells.map(|row| row.iter().sum::<f32>());
        let columns: [f32; GRID] = std::array::from_fn(|x| cells.iter().map(|row| row[x]).sum());
        let total: f32 = rows.iter().sum();
        // The coefficient of variation of the parts' means. A part is its sum and its share of the area.
        let variation = |parts: &[(f32, f32)]| {
            let squares: f32 = parts.iter().map(|&(sum, share)| sum * sum / share).sum();
            3.0 * (squares / (total * total) - 1.0).max(0.0).sqrt()
        };
        let binary = |[a, b, c, d]: [f32; GRID]| variation(&[(a + b, 0.5), (c + d, 0.5)]);
        let ternary = |[a, b, c, d]: [f32; GRID]| variation(&[(a, 0.25), (b + c, 0.5), (d, 0.25)]);
        let quarter =
            |x: usize, y: usize| (cells[y][x] + cells[y][x + 1] + cells[y + 1][x] + cells[y + 1][x + 1], 0.25);
        let single_cells: [_; GRID * GRID] =
            std::array::from_fn(|index| (cells[index / GRID][index % GRID], 1.0 / 16.0));
        [
            log2(total / 16.0) / 2.0 + 1.0,
            binary(rows),
            binary(columns),
            variation(&[quarter(0, 0), quarter(2, 0), quarter(0, 2), quarter(2, 2)]),
            ternary(rows),
            ternary(columns),
            variation(&single_cells),
        ]
    }
}

/// How the error of a luma prediction is spread over the node.
pub fn prediction_error(ctu: &CtuContext, area: Area, prediction: Block) -> [f32; TEXTURE - PREDICTION_ERROR] {
    DifferenceGrid::new(ctu, ctu.source(area, 0), prediction, area).summary()
}

/// How the horizontal and the vertical gradients of the source are spread over one plane of the node.
pub fn texture(ctu: &CtuContext, area: Area, plane: usize) -> [f32; TRIED_SPLITS - TEXTURE] {
    let block = ctu.in_plane(area, plane);
    let (width, height) = ctu.picture.format.plane_size(plane);
    // The gradients are the block's differences from itself one sample on or, at the picture's edge, one sample back.
    let shifted =
        |start: usize, end: usize, limit: usize| if end < limit { start + 1 } else { start.saturating_sub(1) };
    let origins = [
        (shifted(block.x(), block.right(), width), block.y()),
        (block.x(), shifted(block.y(), block.bottom(), height)),
    ];
    let source = ctu.original[plane];
    let [horizontal, vertical] = origins
        .map(|(x, y)| DifferenceGrid::new(ctu, source.at(block.x(), block.y()), source.at(x, y), block).summary());
    // The last value of each summary is left out.
    std::array::from_fn(|index| if index < 6 { horizontal[index] } else { vertical[index - 6] })
}
