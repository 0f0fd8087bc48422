//! Foresees a picture's bits at every QP, from a sample of its blocks.
//!
//! Each block is predicted from the source of its nearest references, or from its own mean, and the residual is
//! transformed. How many coefficients outlast a quantiser's step, and by how much, tells the bits.

use std::ops::Range;
use std::sync::Arc;

use ruvvc_common::area::Area;
use ruvvc_common::inter::ReferencePlane;
use ruvvc_common::mv::Mv;
use ruvvc_common::picture::SharedSamples;
use ruvvc_kernels::{Block, Kernels};

use super::curve::Curve;
use crate::config::KNOTS;
use crate::lookahead::{MotionEstimator, PictureRequest};
use crate::math::{exp2, log2};

const BLOCK: usize = 16;
const TILE: usize = 8;
/// So many blocks are looked at, and a 64th of all.
const LEAST_BLOCKS: usize = 100;
/// Three to an octave, as the knots of a curve are. Bin 6 is a magnitude of 1, on the scale of 8 bits.
const BINS: usize = 44;
/// The QP at which the rows' shares are judged, as a bin.
const SHARE_BIN: usize = 17;

/// The samples of a block's planes, row after row of [`BLOCK`].
type Patch = [[i32; BLOCK * BLOCK]; 3];

/// How many coefficients have each magnitude.
#[derive(Clone, Copy)]
struct Histogram([u32; BINS]);

impl Histogram {
    /// Takes a magnitude's square. Gives its bin.
    fn add(&mut self, energy: f32) -> usize {
        let bin = ((1.5 * log2(energy) + 6.5) as usize).min(BINS - 1);
        self.0[bin] += 1;
        bin
    }

    fn curve(&self, factor: f32) -> Curve {
        // By how many thirds of an octave a coefficient exceeds the step: its chance to be coded.
        let chances: [f32; BINS + KNOTS] = std::array::from_fn(|index| {
            let power = exp2((index as f32 - KNOTS as f32 - 3.5) * 5.0 / 3.0);
            power / (1.0 + power)
        });
        let total = self.0.iter().sum::<u32>() as f32;
        let mut least = f32::MAX;
        Curve(std::array::from_fn(|knot| {
            let (mut coded, mut magnitudes) = (1e-9, 0.0);
            for (bin, &count) in self.0.iter().enumerate().skip(1) {
                let count = count as f32 * chances[bin + KNOTS - knot];
                coded += count;
                magnitudes += count * (bin as f32 - knot as f32 - 4.0).max(0.0) / 3.0;
            }
            // The sparser the coefficients, the more each one's position costs.
            least = least.min(factor * (magnitudes + coded * (2.4 + 0.65 * log2((total + 1.0) / (coded + 1.0)))));
            least
        }))
    }
}

/// An 8x8 Hadamard transform, which has a gain of 8.
fn transform(mut tile: [[i32; TILE]; TILE]) -> [[i32; TILE]; TILE] {
    for _ in 0..2 {
        for step in [1, 2, 4] {
            for row in (0..TILE).filter(|row| row & step == 0) {
                let (a, b) = (tile[row], tile[row + step]);
                (tile[row], tile[row + step]) =
                    (std::array::from_fn(|x| a[x] + b[x]), std::array::from_fn(|x| a[x] - b[x]));
            }
        }
        tile = std::array::from_fn(|y| std::array::from_fn(|x| tile[x][y]));
    }
    tile
}

fn squared_error(a: &Patch, b: &Patch) -> i64 {
    a[0].iter().zip(&b[0]).map(|(a, b)| i64::from(a - b).pow(2)).sum()
}

pub struct Analysis {
    /// The bits of the blocks that no reference predicts, and of the others.
    pub parts: [Curve; 2],
    /// What the predicted blocks would take without their references.
    pub detail: Curve,
    /// The part of the bits that each CTU row should take.
    pub row_shares: Vec<f32>,
}

/// Takes pictures in coding order.
pub struct Analyser {
    kernels: Kernels<i16>,
    log2_ctu_size: u32,
    /// The POC and the source of each picture that later ones may predict from.
    references: Vec<(i32, Arc<SharedSamples>)>,
    /// Each block's latest vector, and the distance that it spans.
    motion: Vec<(Mv, i32)>,
}

/// One block at a time of one picture.
struct Sampler<'a> {
    estimator: MotionEstimator<'a>,
    own: [ReferencePlane<'a>; 3],
    /// With their distances.
    references: Vec<([ReferencePlane<'a>; 3], i32)>,
    /// The width and height of a block in each plane.
    sizes: Vec<[usize; 2]>,
}

impl Sampler<'_> {
    /// What a vector points to in a reference, or the block itself.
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

    /// The best prediction, its error, and the error without any motion.
    fn predict(
        &mut self,
        own: &Patch,
        area: Area,
        latest: &mut (Mv, i32),
        beside: &mut [Mv; 2],
    ) -> Option<(Patch, [i64; 2])> {
        let (mut candidates, mut unmoved) = (Vec::with_capacity(3), i64::MAX);
        for (index, beside) in beside.iter_mut().enumerate().take(self.references.len()) {
            let (planes, distance) = &self.references[index];
            let steps: &[i32] = if distance.abs() > 2 { &[256, 64, 16, 8, 4] } else { &[64, 16, 8, 4] };
            let scaled = latest.0.map(|value| (value * distance.clamp(&-64, &64) / latest.1) & !15);
            unmoved = unmoved.min(self.estimator.search(planes, area, &[Mv::ZERO], &[]).0 as i64);
            let mv = self.estimator.search(planes, area, &[Mv::ZERO, scaled, beside.map(|value| value & !15)], steps).1;
            (*latest, *beside) = ((mv, *distance), mv);
            candidates.push(self.fetch(Some(index), area, mv));
        }
        if let [a, b] = &candidates[..] {
            candidates.push(std::array::from_fn(|plane| std::array::from_fn(|i| (a[plane][i] + b[plane][i] + 1) / 2)));
        }
        let (error, best) = candidates.iter().map(|patch| (squared_error(own, patch), patch)).min_by_key(|it| it.0)?;
        Some((*best, [error, unmoved]))
    }

    /// Counts the residual's coefficients. Gives a rough measure of their bits.
    fn count(&self, own: &Patch, prediction: &Patch, scale: f32, histogram: &mut Histogram) -> usize {
        let mut weight = 0;
        for (plane, &[width, height]) in self.sizes.iter().enumerate() {
            for corner in (0..height / TILE).flat_map(|y| (0..width / TILE).map(move |x| TILE * (y * BLOCK + x))) {
                let residual = |i: usize| own[plane][corner + i] - prediction[plane][corner + i];
                let tile = transform(std::array::from_fn(|y| std::array::from_fn(|x| residual(y * BLOCK + x))));
                for &coefficient in tile.as_flattened() {
                    let magnitude = coefficient as f32 / TILE as f32;
                    weight += histogram.add(magnitude * magnitude * scale).saturating_sub(SHARE_BIN);
                }
            }
        }
        weight
    }
}

impl Analyser {
    pub fn new(kernels: Kernels<i16>, log2_ctu_size: u32) -> Self {
        Self { kernels, log2_ctu_size, references: Vec::new(), motion: Vec::new() }
    }

    pub fn analyse(&mut self, PictureRequest { plan, input, .. }: &PictureRequest) -> Analysis {
        let needed = plan.needed();
        self.references.retain(|(poc, _)| needed.contains(poc));
        let mut nearest: Vec<i32> = plan.active.iter().filter_map(|list| list.first().copied()).collect();
        // In low delay both lists begin alike, and the second picture of one is what bi-prediction adds.
        if let ([first, second], Some(&other)) = (&mut nearest[..], plan.active[0].get(1))
            && first == second
        {
            *second = other;
        }
        nearest.dedup();
        let ctu_rows = input.samples.format().height.div_ceil(1 << self.log2_ctu_size);
        let refreshed = plan.refresh.map_or(0..0, |step| step.rows(ctu_rows));
        let kept = self.references.iter().filter(|(poc, _)| nearest.contains(poc));
        let references: Vec<_> = kept.map(|(poc, samples)| (samples.clone(), poc - plan.poc)).collect();
        self.references.push((plan.poc, input.samples.clone()));
        self.sample(&input.samples, &references, refreshed)
    }

    fn sample(
        &mut self,
        own: &SharedSamples,
        references: &[(Arc<SharedSamples>, i32)],
        intra_rows: Range<usize>,
    ) -> Analysis {
        let format = own.format();
        let (columns, rows) = (format.width.div_ceil(BLOCK), format.height.div_ceil(BLOCK));
        let count = (LEAST_BLOCKS + columns * rows / 64).min(columns * rows);
        self.motion.resize(count, (Mv::ZERO, 1));
        let mut sampler = Sampler {
            estimator: MotionEstimator::new(&self.kernels, own),
            own: ReferencePlane::whole(own),
            references: references
                .iter()
                .map(|(samples, distance)| (ReferencePlane::whole(samples), *distance))
                .collect(),
            sizes: (0..format.chroma.plane_count())
                .map(|i| format.chroma.subsampling(i).map(|shift| BLOCK >> shift))
                .collect(),
        };
        let scale = 1.0 / (1 << (2 * (format.bit_depth - 8))) as f32;
        let (mut histograms, mut beside) = ([Histogram([0; BINS]); 3], [Mv::ZERO; 2]);
        let mut row_weights = vec![(1.0, 1.0); format.height.div_ceil(1 << self.log2_ctu_size)];
        for (index, latest) in self.motion.iter_mut().enumerate() {
            // Columns follow the golden ratio, which spreads the blocks without a pattern.
            let column = if count == columns * rows { index % columns } else { (index * 633 % 1024) * columns / 1024 };
            let area = Area::new(column * BLOCK, index * rows / count * BLOCK, BLOCK, BLOCK);
            let (own, row) = (sampler.fetch(None, area, Mv::ZERO), area.y() >> self.log2_ctu_size);
            let mean = sampler.mean(&own);
            let predicted =
                (!intra_rows.contains(&row)).then(|| sampler.predict(&own, area, latest, &mut beside)).flatten();
            let weight = match predicted.filter(|(_, [error, _])| *error <= squared_error(&own, &mean)) {
                Some((prediction, [error, unmoved])) => {
                    // Motion is coded if it gains enough, as a coefficient is.
                    histograms[1].add((unmoved - error).max(0) as f32 * scale / 32.0);
                    sampler.count(&own, &mean, scale, &mut histograms[2]);
                    sampler.count(&own, &prediction, scale, &mut histograms[1])
                }
                None => sampler.count(&own, &mean, scale, &mut histograms[0]),
            };
            row_weights[row] = (row_weights[row].0 + weight as f32, row_weights[row].1 + 1.0);
        }

        // Few blocks speak for each row, so their word counts only in part.
        let (ctu_size, mean) = (1 << self.log2_ctu_size, |(weight, count): (f32, f32)| weight / count);
        let usual = row_weights.iter().copied().map(mean).sum::<f32>() / row_weights.len() as f32;
        let of_row =
            |(row, &own): (usize, _)| (mean(own) + usual / 2.0) * (format.height - row * ctu_size).min(ctu_size) as f32;
        let weights: Vec<f32> = (0_usize..).zip(&row_weights).map(of_row).collect();
        let (total, factor) =
            (weights.iter().sum::<f32>(), (format.width * format.height) as f32 / (count * BLOCK * BLOCK) as f32);
        let [fresh, predicted, detail] = histograms.map(|histogram| histogram.curve(factor));
        Analysis {
            parts: [fresh, predicted],
            detail,
            row_shares: weights.iter().map(|weight| weight / total).collect(),
        }
    }
}
