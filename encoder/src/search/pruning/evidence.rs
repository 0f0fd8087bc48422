//! What the networks are told about a node. Most inputs are logarithms, scaled to lie near -2 to 2.

use ruvvc_common::area::Area;
use ruvvc_common::coding::{InterMode, Mode, ModeRestriction, Tree};
use ruvvc_kernels::Block;

use crate::bitstream::syntax::Site;
use crate::math::log2;
use crate::search::Setting;
use crate::search::cells::cell_errors;
use crate::search::memory::Findings;
use crate::search::partition::{Hints, Leaf};

/// Where each group of inputs begins.
pub const PLACE: usize = 0;
/// The first is half of log2 of the best unit's cost in bits, less 3.
pub const LEAF: usize = PLACE + 20;
pub const ERROR: usize = LEAF + 11;
pub const TEXTURE: usize = ERROR + 7;
pub const OUTCOMES: usize = TEXTURE + 12;
/// For each split, whether it was tried and its cost; then the best cost, and the number of units that give it.
pub const INPUTS: usize = OUTCOMES + 2 * 5 + 2;

/// How far a cost is below or above another, with small differences magnified.
#[inline]
pub fn contrast(cost: f32, other: f32) -> f32 {
    let ratio = (cost - other) / (cost + other + 1.0);
    2.0 * ratio / (ratio.abs() + 0.06)
}

pub fn place(setting: &Setting, site: &Site, hints: &Hints, findings: &Findings) -> [f32; LEAF - PLACE] {
    let (node, slice) = (&site.node, setting.slice);
    let (width, height) = (node.area.log2_width() as f32, node.area.log2_height() as f32);
    let [left, above] = site.around.log2_sides().map(|side| side.map(|side| side as f32));
    let [skipped, intra, with_subblocks] = site.around.mode_counts().map(|count| count as f32);
    let depth_limit = slice.split_limits[usize::from(node.tree == Tree::Chroma)].max_depth;
    [
        1.0,
        width - 4.5,
        height - 4.5,
        (width - height).abs(),
        f32::from(node.multi_type_depth) - 1.0,
        f32::from(node.multi_type_depth == 0),
        f32::from(depth_limit.saturating_sub(node.multi_type_depth)) - 1.0,
        f32::from(node.tree == Tree::Chroma || node.restriction == ModeRestriction::Intra),
        f32::from(setting.tradeoff.qp[0].max(14) - 34) / 8.0,
        slice.lists[0].first().map_or(0.0, |nearest| log2(nearest.distance.abs().min(8) as f32) / 2.0 - 1.0),
        f32::from(slice.has_no_later_reference),
        // Training goes no lower.
        setting.effort.pruning_threshold.max(-7.5) / 2.0,
        left.map_or(0.0, |side| (side - height) / 2.0),
        above.map_or(0.0, |side| (side - width) / 2.0),
        skipped - 1.0,
        intra,
        with_subblocks,
        f32::from(hints.skipped_ancestors.min(3)) / 2.0,
        f32::from(hints.affine.is_some()),
        f32::from(findings.motion.is_some() || findings.luma.is_some() || findings.chroma.is_some()),
    ]
}

/// `budget` is what the node must cost less than to be of any use.
pub fn leaf(
    setting: &Setting,
    Leaf { coding, .. }: &Leaf,
    parent_density: Option<f32>,
    budget: f32,
) -> [f32; ERROR - LEAF] {
    let (unit, per_bit) = (&coding.unit, setting.tradeoff.lambda.recip());
    let (samples, cost) = (unit.area.samples() as f32, coding.cost.min(1e15));
    let side_bits = ((cost - coding.distortion) * per_bit - coding.level_bits).clamp(0.0, 200.0);
    [
        log2(1.0 + cost * per_bit) / 2.0 - 3.0,
        log2(0.004 + coding.distortion.max(0.0) * per_bit / samples) / 2.0 + 1.5,
        log2(1.0 + coding.level_bits) / 3.0,
        log2(1.0 + side_bits) - 3.0,
        f32::from(unit.is_skipped),
        f32::from(unit.mode == Mode::Intra && (!setting.slice.is_intra() || unit.lfnst_idx != 0)),
        f32::from(if unit.mode == Mode::Intra {
            unit.intra.luma > 1 && !unit.intra.mip[0]
        } else {
            unit.inter == InterMode::Amvp
        }),
        f32::from(matches!(unit.inter, InterMode::Gpm { .. }) || unit.intra.cclm.is_some() || unit.intra.mip[0]),
        f32::from(
            matches!(unit.inter, InterMode::SubblockMerge { .. })
                || (unit.inter == InterMode::Amvp && unit.mode == Mode::Inter && coding.motion.control_points > 1),
        ),
        parent_density.map_or(0.0, |density| log2((cost + 1.0) / (density * samples + 1.0)).clamp(-2.0, 2.0)),
        contrast(budget.min(4.0 * cost), cost),
    ]
}

/// Sums over a grid of 4x4 cells.
struct Map([[f32; 4]; 4]);

impl Map {
    /// Of the differences between two blocks, per sample and in units of the root of lambda.
    fn new(setting: &Setting, [a, b]: [Block; 2], area: Area) -> Self {
        // Every other row tells nearly as much.
        let thinning = usize::from(area.height() >= 16) + usize::from(area.height() >= 64);
        let [a, b] = [a, b].map(|block| Block::new(block.data, block.stride << thinning));
        let height = area.height() >> thinning;
        let scale = 16.0 / ((area.width() * height) as f32 * setting.tradeoff.root_lambda);
        Self(cell_errors::<4>(a, b, area.width(), height).map(|row| row.map(|sum| sum as f32 * scale + 0.02)))
    }

    /// The level, how much more even the parts of each split are than the whole, and the same for single cells.
    fn summary(&self) -> [f32; 7] {
        let rows = self.0.map(|row| row.iter().sum::<f32>());
        let columns: [f32; 4] = std::array::from_fn(|x| self.0.iter().map(|row| row[x]).sum());
        let whole: f32 = rows.iter().sum();
        // The root of the spread of the parts' means, each weighted by its area, relative to the whole's mean.
        let spread = |parts: &[(f32, f32)]| {
            let squares: f32 = parts.iter().map(|&(sum, share)| sum * sum / share).sum();
            3.0 * (squares / (whole * whole) - 1.0).max(0.0).sqrt()
        };
        let binary = |[a, b, c, d]: [f32; 4]| spread(&[(a + b, 0.5), (c + d, 0.5)]);
        let ternary = |[a, b, c, d]: [f32; 4]| spread(&[(a, 0.25), (b + c, 0.5), (d, 0.25)]);
        let quarter =
            |x: usize, y: usize| (self.0[y][x] + self.0[y][x + 1] + self.0[y + 1][x] + self.0[y + 1][x + 1], 0.25);
        let cells: [_; 16] = std::array::from_fn(|index| (self.0[index / 4][index % 4], 1.0 / 16.0));
        let quad = spread(&[quarter(0, 0), quarter(2, 0), quarter(0, 2), quarter(2, 2)]);
        [
            log2(whole / 16.0) / 2.0 + 1.0,
            binary(rows),
            binary(columns),
            quad,
            ternary(rows),
            ternary(columns),
            spread(&cells),
        ]
    }
}

/// How the error of a prediction is spread over a plane of the node.
pub fn error(setting: &Setting, area: Area, plane: usize, prediction: Block) -> [f32; TEXTURE - ERROR] {
    Map::new(setting, [setting.source(area, plane), prediction], setting.in_plane(area, plane)).summary()
}

/// How the horizontal and the vertical gradients of the source are spread over a plane of the node.
pub fn texture(setting: &Setting, area: Area, plane: usize) -> [f32; OUTCOMES - TEXTURE] {
    let (block, (width, height)) = (setting.in_plane(area, plane), setting.picture.format.plane_size(plane));
    let neighbour =
        |start: usize, end: usize, limit: usize| if end < limit { start + 1 } else { start.saturating_sub(1) };
    let shifted = [
        (neighbour(block.x(), block.right(), width), block.y()),
        (block.x(), neighbour(block.y(), block.bottom(), height)),
    ];
    let [across, down] = shifted.map(|(x, y)| {
        Map::new(setting, [setting.original[plane].at(block.x(), block.y()), setting.original[plane].at(x, y)], block)
            .summary()
    });
    std::array::from_fn(|index| if index < 6 { across[index] } else { down[index - 6] })
}
