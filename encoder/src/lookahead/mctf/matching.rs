//! The motion estimation of MCTF: finds the blocks of a picture in the frames around it, first four at a time.

use ruvvc_common::area::Area;
use ruvvc_common::inter::ReferencePlane;
use ruvvc_common::mv::Mv;
use ruvvc_kernels::mctf::{Comparison, SIDE as BLOCK};
use ruvvc_kernels::{Block, Kernels};

use super::{Mctf, RADIUS};
use crate::lookahead::MotionEstimator;

/// The steps of the search, in sixteenths of a sample: in the nearest frame, and in those whose vector it seeds.
const NEAREST_STEPS: [i32; 5] = [128, 48, 16, 8, 4];
const FURTHER_STEPS: [i32; 4] = [48, 16, 8, 4];
/// The weights in [`Match::error`] of the error relative to the block's variance, and of the mean squared error.
const RELATIVE_ERROR_WEIGHT: f32 = 20.0;
const MEAN_ERROR_DIVISOR: f32 = 50.0;
/// The energy that keeps the relative error of a flat block finite.
const MIN_ENERGY: f32 = 5.0;
/// A difference is smooth if its energy exceeds that of its gradients by this factor and this margin.
const SMOOTH_RATIO: f32 = 1.65;
const SMOOTH_MARGIN: f32 = 0.5;

/// Where a block is in one neighbour.
#[derive(Clone, Copy)]
pub(super) struct Match {
    neighbour: usize,
    mv: Mv,
    pub distance: usize,
    /// The squared error against the block's own variance, with a little of the plain error added.
    pub error: f32,
    pub is_difference_smooth: bool,
}

struct Neighbour<'a> {
    planes: [ReferencePlane<'a>; 3],
    distance: usize,
    /// The latest vector in each column of regions.
    vectors: Vec<Mv>,
}

pub(super) struct Matcher<'a> {
    estimator: MotionEstimator<'a>,
    /// The frames before the picture and then those after it, nearest first.
    neighbours: Vec<Neighbour<'a>>,
}

impl<'a> Matcher<'a> {
    pub fn new(kernels: &'a Kernels<i16>, mctf: &'a Mctf) -> Self {
        let format = mctf.picture.format();
        let vectors = vec![Mv::ZERO; format.width.div_ceil(2 * BLOCK)];
        let neighbours = mctf.neighbours.iter().flat_map(|side| (1..).zip(side)).map(|(distance, frame)| Neighbour {
            planes: ReferencePlane::whole(frame),
            distance,
            vectors: vectors.clone(),
        });
        Self { estimator: MotionEstimator::new(kernels, &mctf.picture), neighbours: neighbours.collect() }
    }

    /// Finds a region of four blocks in each neighbour. Regions come in raster order.
    pub fn track(&mut self, region: Area) {
        let column = region.x() / (2 * BLOCK);
        let mut nearer = Mv::ZERO;
        for Neighbour { planes, distance, vectors } in &mut self.neighbours {
            let distance = *distance as i32;
            let extrapolated =
                if distance == 1 { Mv::ZERO } else { nearer.map(|value| value * distance / (distance - 1)) };
            let beside =
                [column.saturating_sub(1), column, (column + 1).min(vectors.len() - 1)].map(|column| vectors[column]);
            let seeds = [extrapolated, beside[0], beside[1], beside[2]].map(|seed| seed.rounded(4));
            let steps: &[i32] = if distance == 1 { &NEAREST_STEPS } else { &FURTHER_STEPS };
            nearer = self.estimator.search(planes, region, &seeds, steps).1;
            vectors[column] = nearer;
        }
    }

    /// The matches of one block of the latest region: by the region's vector, or by that of the one beside it.
    pub fn matches(&mut self, block: Area) -> [Option<Match>; 2 * RADIUS] {
        std::array::from_fn(|neighbour| {
            let Neighbour { planes, distance, vectors } = self.neighbours.get(neighbour)?;
            let column = block.x() / (2 * BLOCK);
            let beside = if (block.x() / BLOCK).is_multiple_of(2) {
                column.saturating_sub(1)
            } else {
                (column + 1).min(vectors.len() - 1)
            };
            let mv = self.estimator.search(planes, block, &[vectors[column], vectors[beside]], &[]).1;
            let compare = self.estimator.kernels.mctf.compare;
            let bit_depth = self.estimator.format.bit_depth;
            let (own, other) = self.estimator.align(planes, block, mv, 0);
            let (error, is_difference_smooth) = match_error(compare(own, other, bit_depth));
            Some(Match { neighbour, mv, distance: *distance, error, is_difference_smooth })
        })
    }

    /// A plane of a block, and of its match.
    #[inline]
    pub fn aligned(&mut self, found: &Match, block: Area, plane: usize) -> (Block<'_>, Block<'_>) {
        self.estimator.align(&self.neighbours[found.neighbour].planes, block, found.mv, plane)
    }
}

/// [`Match::error`] and [`Match::is_difference_smooth`].
fn match_error(Comparison { own: [sum, energy], squared_error, gradient_energy }: Comparison) -> (f32, bool) {
    const COUNT: f32 = (BLOCK * BLOCK) as f32;
    let variance = (energy as f32 - (sum as f32).powi(2) / COUNT).max(0.0);
    let squared_error = squared_error as f32;
    let gradient_energy = gradient_energy as f32 / (2 * BLOCK * (BLOCK - 1)) as f32;
    let error = RELATIVE_ERROR_WEIGHT * (squared_error + MIN_ENERGY) / (variance + MIN_ENERGY)
        + squared_error / COUNT / MEAN_ERROR_DIVISOR;
    (error, squared_error / COUNT > SMOOTH_RATIO * gradient_energy + SMOOTH_MARGIN)
}
