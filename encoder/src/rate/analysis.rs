//! Estimates a picture's bits at every QP, from a sample of its blocks.
//!
//! Each block is predicted from the source of its nearest references, or from its own mean, and the residual is
//! transformed. How many coefficients exceed a quantiser's step, and by how much, tells the bits.

use std::ops::Range;
use std::sync::Arc;

use ruvvc_common::area::Area;
use ruvvc_common::inter::ReferencePlane;
use ruvvc_common::mv::Mv;
use ruvvc_common::picture::SharedSamples;
use ruvvc_kernels::{Block, Kernels};

use super::correction::BlockBits;
use super::curve::RateCurve;
use super::histogram::{Histogram, TILE};
use crate::lookahead::{MotionEstimator, PictureRequest};

/// The side of the sampled blocks, in luma samples.
const BLOCK: usize = 16;
/// The sample has so many blocks, and one in [`SAMPLING_RATIO`] of all on top.
const MIN_BLOCKS: usize = 100;
const SAMPLING_RATIO: usize = 64;
/// The golden ratio, as a fraction. Columns that follow it spread the sample without a pattern.
const GOLDEN_RATIO: (usize, usize) = (633, 1024);
/// The steps of the motion search, in sixteenths of a sample: for references up to [`NEAR`] frames away, and for others.
const NEAR_STEPS: [i32; 4] = [64, 16, 8, 4];
const FAR_STEPS: [i32; 5] = [256, 64, 16, 8, 4];
const NEAR: i32 = 2;
/// An earlier vector is scaled to at most this distance.
const MAX_DISTANCE: i32 = 64;
/// A vector is coded, as a coefficient is, if it saves enough. It counts as one with this share of the saved error.
const VECTOR_ENERGY_SHARE: f32 = 1.0 / 32.0;
/// What a block of text or graphics costs beside a camera block with the same spectrum, as measured on two screen
/// recordings. Its edges are straight and repeat, which intra prediction and IBC make use of.
const SCREEN_WEIGHT: f32 = 0.45;
/// A reference with more than so many times the error of the best one is hardly used, as across a cut.
const MAIN_REFERENCE_RATIO: u64 = 2;
/// The share of a row's bits that follows the picture's mean, since few blocks speak for each row.
const ROW_PRIOR: f32 = 0.5;

/// The samples of a block's planes, row after row of [`BLOCK`].
type Patch = [[i32; BLOCK * BLOCK]; 3];

fn squared_error(a: &Patch, b: &Patch) -> i64 {
    a[0].iter().zip(&b[0]).map(|(a, b)| i64::from(a - b).pow(2)).sum()
}

/// Whether half of a block's luma samples equal the one to their right, which no camera gives where there is detail.
fn is_screen_content(patch: &Patch) -> bool {
    let repeats = patch[0].iter().zip(&patch[0][1..]).filter(|(a, b)| a == b).count();
    2 * repeats >= BLOCK * BLOCK
}

fn whole_samples(mv: Mv) -> Mv {
    mv.map(|value| value & !15)
}

pub struct Analysis {
    pub blocks: BlockBits,
    /// What the inter blocks would take without their references.
    pub detail: RateCurve,
    /// The display indices of the references that predict it about as well as the best one.
    pub main_references: Vec<u64>,
    /// The part of the bits that each CTU row should take.
    pub row_shares: Vec<f32>,
}

/// A sampled block's latest vector, which seeds its search in the next picture.
#[derive(Clone, Copy)]
struct LatestMotion {
    mv: Mv,
    /// The difference in POC that it spans.
    distance: i32,
}

#[derive(Clone)]
struct Reference {
    poc: i32,
    display_index: u64,
    source: Arc<SharedSamples>,
}

/// Takes pictures in coding order.
pub struct Analyser {
    kernels: Kernels<i16>,
    log2_ctu_size: u32,
    /// The pictures that later ones may predict from.
    references: Vec<Reference>,
    motion: Vec<LatestMotion>,
}

/// A block's best inter prediction.
struct Prediction {
    samples: Patch,
    error: i64,
    /// The error with a zero vector.
    unmoved_error: i64,
}

/// Works on one block at a time of one picture.
struct Sampler<'a> {
    estimator: MotionEstimator<'a>,
    own: [ReferencePlane<'a>; 3],
    /// With their differences in POC.
    references: Vec<([ReferencePlane<'a>; 3], i32)>,
    /// The previous block's vector to each reference.
    previous_mvs: [Mv; 2],
    /// The squared error of all blocks so far from each reference alone.
    reference_errors: [u64; 2],
    /// The width and height of a block in each plane.
    sizes: Vec<[usize; 2]>,
    /// What takes a squared sample to the scale of 8 bits.
    energy_scale: f32,
}

impl Sampler<'_> {
    /// What a vector points to in a reference, or else the block itself.
    fn fetch(&mut self, reference: Option<usize>, area: Area, mv: Mv) -> Patch {
        let mut patch = [[0; BLOCK * BLOCK]; 3];
        for (plane, &[width, height]) in self.sizes.iter().enumerate() {
            let planes = reference.map_or(&self.own, |index| &self.references[index].0);
            let moved: Block = self.estimator.align(planes, area, mv, plane).1;
            for (y, row) in patch[plane].chunks_mut(BLOCK).take(height).enumerate() {
                row.iter_mut().zip(moved.row(y, width)).for_each(|(to, &from)| *to = from.into());
            }
        }
        patch
    }

    fn mean(&self, own: &Patch) -> Patch {
        let mut mean = [[0; BLOCK * BLOCK]; 3];
        for (plane, &[width, height]) in self.sizes.iter().enumerate() {
            mean[plane].fill(own[plane].iter().sum::<i32>() / (width * height) as i32);
        }
        mean
    }

    /// The best of the prediction from each reference and their mean. None in an intra picture.
    fn predict(&mut self, own: &Patch, area: Area, latest: &mut LatestMotion) -> Option<Prediction> {
        let mut candidates = Vec::with_capacity(3);
        let mut unmoved_error = i64::MAX;
        for index in 0..self.references.len().min(self.previous_mvs.len()) {
            let (planes, distance) = &self.references[index];
            let steps: &[i32] = if distance.abs() > NEAR { &FAR_STEPS } else { &NEAR_STEPS };
            let scaled = latest.mv.map(|value| value * distance.clamp(&-MAX_DISTANCE, &MAX_DISTANCE) / latest.distance);
            let seeds = [Mv::ZERO, whole_samples(scaled), whole_samples(self.previous_mvs[index])];
            unmoved_error = unmoved_error.min(self.estimator.search(planes, area, &[Mv::ZERO], &[]).0 as i64);
            let (error, mv) = self.estimator.search(planes, area, &seeds, steps);
            self.reference_errors[index] += error;
            *latest = LatestMotion { mv, distance: *distance };
            self.previous_mvs[index] = mv;
            candidates.push(self.fetch(Some(index), area, mv));
        }
        if let [a, b] = &candidates[..] {
            candidates.push(std::array::from_fn(|plane| std::array::from_fn(|i| (a[plane][i] + b[plane][i] + 1) / 2)));
        }
        let (error, best) = candidates.iter().map(|patch| (squared_error(own, patch), patch)).min_by_key(|it| it.0)?;
        Some(Prediction { samples: *best, error, unmoved_error })
    }

    /// Adds the residual's coefficients to a histogram, each with a weight. Gives a rough measure of their bits.
    fn add_residual(&self, own: &Patch, prediction: &Patch, weight: f32, histogram: &mut Histogram) -> f32 {
        let mut rough_bits = 0.0;
        for (plane, &[width, height]) in self.sizes.iter().enumerate() {
            for corner in (0..height / TILE).flat_map(|y| (0..width / TILE).map(move |x| TILE * (y * BLOCK + x))) {
                let residual = |i: usize| own[plane][corner + i] - prediction[plane][corner + i];
                let tile = std::array::from_fn(|y| std::array::from_fn(|x| residual(y * BLOCK + x)));
                rough_bits += histogram.add_tile(tile, self.energy_scale, weight);
            }
        }
        rough_bits
    }
}

impl Analyser {
    pub fn new(kernels: Kernels<i16>, log2_ctu_size: u32) -> Self {
        Self { kernels, log2_ctu_size, references: Vec::new(), motion: Vec::new() }
    }

    pub fn analyse(&mut self, PictureRequest { plan, input, .. }: &PictureRequest) -> Analysis {
        let needed = plan.needed();
        self.references.retain(|reference| needed.contains(&reference.poc));
        let mut nearest: Vec<i32> = plan.active.iter().filter_map(|list| list.first().copied()).collect();
        // In low delay both lists begin alike, and the second picture of one is what bi-prediction adds.
        if let ([first, second], Some(&other)) = (&mut nearest[..], plan.active[0].get(1))
            && first == second
        {
            *second = other;
        }
        let ctu_rows = input.samples.format().height.div_ceil(1 << self.log2_ctu_size);
        let intra_rows = plan.refresh.map_or(0..0, |step| step.rows(ctu_rows));
        let used: Vec<_> = self.references.iter().filter(|it| nearest.contains(&it.poc)).cloned().collect();
        let own = Reference { poc: plan.poc, display_index: plan.display_index, source: input.samples.clone() };
        let analysis = self.sample(&own, &used, intra_rows);
        self.references.push(own);
        analysis
    }

    /// `intra_rows` are the CTU rows that a gradual refresh codes as intra.
    fn sample(&mut self, own: &Reference, references: &[Reference], intra_rows: Range<usize>) -> Analysis {
        let picture = &*own.source;
        let format = picture.format();
        let columns = format.width.div_ceil(BLOCK);
        let rows = format.height.div_ceil(BLOCK);
        let count = (MIN_BLOCKS + columns * rows / SAMPLING_RATIO).min(columns * rows);
        self.motion.resize(count, LatestMotion { mv: Mv::ZERO, distance: 1 });
        let block_size = |plane| format.chroma.subsampling(plane).map(|shift| BLOCK >> shift);
        let mut sampler = Sampler {
            estimator: MotionEstimator::new(&self.kernels, picture),
            own: ReferencePlane::whole(picture),
            references: references.iter().map(|it| (ReferencePlane::whole(&it.source), it.poc - own.poc)).collect(),
            previous_mvs: [Mv::ZERO; 2],
            reference_errors: [0; 2],
            sizes: (0..format.chroma.plane_count()).map(block_size).collect(),
            energy_scale: 1.0 / (1 << (2 * (format.bit_depth - 8))) as f32,
        };
        let [mut intra, mut inter, mut detail] = [Histogram::EMPTY; 3];
        let mut row_samples = vec![Vec::new(); format.height.div_ceil(1 << self.log2_ctu_size)];
        for (index, latest) in self.motion.iter_mut().enumerate() {
            let (step, cycle) = GOLDEN_RATIO;
            let column =
                if count == columns * rows { index % columns } else { (index * step % cycle) * columns / cycle };
            let area = Area::new(column * BLOCK, index * rows / count * BLOCK, BLOCK, BLOCK);
            let ctu_row = area.y() >> self.log2_ctu_size;
            let own = sampler.fetch(None, area, Mv::ZERO);
            let mean = sampler.mean(&own);
            let weight = if is_screen_content(&own) { SCREEN_WEIGHT } else { 1.0 };
            let prediction = if intra_rows.contains(&ctu_row) { None } else { sampler.predict(&own, area, latest) };
            let rough_bits = match prediction.filter(|it| it.error <= squared_error(&own, &mean)) {
                Some(Prediction { samples, error, unmoved_error }) => {
                    inter.add(
                        (unmoved_error - error).max(0) as f32 * sampler.energy_scale * VECTOR_ENERGY_SHARE,
                        weight,
                    );
                    sampler.add_residual(&own, &mean, weight, &mut detail);
                    sampler.add_residual(&own, &samples, weight, &mut inter)
                }
                None => sampler.add_residual(&own, &mean, weight, &mut intra),
            };
            row_samples[ctu_row].push(rough_bits);
        }
        let to_picture = (format.width * format.height) as f32 / (count * BLOCK * BLOCK) as f32;
        let errors = || references.iter().zip(sampler.reference_errors);
        let max_error = MAIN_REFERENCE_RATIO * errors().map(|(_, error)| error).min().unwrap_or_default();
        Analysis {
            main_references: errors()
                .filter(|&(_, error)| error <= max_error)
                .map(|(it, _)| it.display_index)
                .collect(),
            blocks: BlockBits { intra: intra.curve(to_picture), inter: inter.curve(to_picture) },
            detail: detail.curve(to_picture),
            row_shares: row_shares(&row_samples, format.height, 1 << self.log2_ctu_size),
        }
    }
}

/// The part of a picture's bits in each CTU row, from the rough bits of the blocks that were sampled in it.
fn row_shares(row_samples: &[Vec<f32>], height: usize, ctu_size: usize) -> Vec<f32> {
    // One more block of one bit keeps empty rows and flat pictures from dividing by zero.
    let means: Vec<f32> =
        row_samples.iter().map(|row| (row.iter().sum::<f32>() + 1.0) / (row.len() + 1) as f32).collect();
    let overall = means.iter().sum::<f32>() / means.len() as f32;
    let bits = |row: usize| (means[row] + ROW_PRIOR * overall) * (height - row * ctu_size).min(ctu_size) as f32;
    let total: f32 = (0..means.len()).map(bits).sum();
    (0..means.len()).map(|row| bits(row) / total).collect()
}
