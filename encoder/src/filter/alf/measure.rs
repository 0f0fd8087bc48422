//! Measuring, for each CTU, how the filters' inputs go with the errors that remain after SAO.

use ruvvc_common::area::Area;
use ruvvc_common::params::PictureParams;
use ruvvc_common::picture::SharedSamples;
use ruvvc_common::recon::ReconRow;
use ruvvc_kernels::alf::tables::{CC_ALF_TAPS, CHROMA_TAPS, LUMA_TAPS, TRANSPOSES};
use ruvvc_kernels::alf::{AlfKernels, BATCH, MARGIN};
use ruvvc_kernels::{Block, Sample};

use super::fit::{SCALE, Sums, dot};
use super::luma::fixed_set_changes;

pub(super) const CLASSES: usize = 25;
/// Luma's 12 inputs and the error.
const LUMA_ROWS: usize = 13;
/// Chroma's 6 inputs, the 7 from luma, and the error.
const CHROMA_ROWS: usize = 14;

/// One chroma plane of a CTU.
pub(super) struct ChromaSums {
    pub own: Sums<6>,
    cross: Sums<7>,
    /// Each cross-component input times each of chroma's own.
    mixed: [[f64; 6]; 7],
}

impl ChromaSums {
    /// The sums of the cross-component filter, for the errors that the chroma filter leaves.
    pub fn cross_after(&self, filter: Option<&[i8; 6]>) -> Sums<7> {
        let removed = |tap: usize| filter.map_or(0.0, |filter| dot(&self.mixed[tap], filter) / SCALE);
        Sums { errors: std::array::from_fn(|tap| self.cross.errors[tap] - removed(tap)), ..self.cross }
    }
}

/// All that choosing filters needs to know of a CTU.
pub struct CtuStatistics {
    pub(super) luma: Box<[Sums<12>; CLASSES]>,
    pub(super) chroma: [ChromaSums; 2],
    pub(super) fixed_set_changes: [f64; 16],
}

impl CtuStatistics {
    /// Makes the CTU's errors count `weight` times.
    pub fn scale(&mut self, weight: f64) {
        self.luma.iter_mut().for_each(|sums| *sums = sums.scaled(weight));
        for ChromaSums { own, cross, mixed } in &mut self.chroma {
            (*own, *cross) = (own.scaled(weight), cross.scaled(weight));
            mixed.as_flattened_mut().iter_mut().for_each(|sum| *sum *= weight);
        }
        self.fixed_set_changes.iter_mut().for_each(|change| *change *= weight);
    }

    pub(super) fn luma_error_change(&self, by_class: &[[i8; 12]; CLASSES]) -> f64 {
        let in_use = self.luma.iter().zip(by_class).filter(|(sums, _)| sums.errors != [0.0; 12]);
        in_use.map(|(sums, filter)| sums.error_change(filter)).sum()
    }
}

/// Rows of values that wait to be multiplied with each other, and the sums of the products so far.
#[derive(Clone)]
struct Batch<const ROWS: usize> {
    values: [[i16; BATCH]; ROWS],
    length: usize,
    /// Whether values can be larger than those of 10 bits, whose products the kernel can add up.
    is_deep: bool,
    /// Only on and above the diagonal.
    products: [[i64; ROWS]; ROWS],
}

impl<const ROWS: usize> Batch<ROWS> {
    const EMPTY: Self = Self { values: [[0; BATCH]; ROWS], length: 0, is_deep: false, products: [[0; ROWS]; ROWS] };

    fn flush(&mut self, kernels: &AlfKernels) {
        if self.length > 0 {
            self.values.iter_mut().for_each(|row| row[self.length..].fill(0));
            if self.is_deep {
                self.values.as_flattened_mut().iter_mut().for_each(|value| *value = (*value).clamp(-2047, 2047));
            }
            (kernels.add_products)(self.products.as_flattened_mut(), &self.values);
            self.length = 0;
        }
    }

    /// Makes room for `count` more values in each row, and gives where they go.
    #[inline]
    fn reserve(&mut self, kernels: &AlfKernels, count: usize) -> usize {
        if self.length + count > BATCH {
            self.flush(kernels);
        }
        self.length += count;
        self.length - count
    }

    /// The product of any two rows. The batch is then empty.
    fn finish(&mut self, kernels: &AlfKernels) -> impl Fn(usize, usize) -> f64 + use<ROWS> {
        self.flush(kernels);
        let products = std::mem::replace(&mut self.products, [[0; ROWS]; ROWS]);
        move |a, b| products[a.min(b)][a.max(b)] as f64
    }
}

/// The sums of the inputs in the rows from `first` on, with the errors in row `errors`.
fn sums<const TAPS: usize>(product: impl Fn(usize, usize) -> f64, first: usize, errors: usize) -> Sums<TAPS> {
    Sums {
        inputs: std::array::from_fn(|a| std::array::from_fn(|b| product(first + a, first + b))),
        errors: std::array::from_fn(|tap| product(first + tap, errors)),
    }
}

/// A row of `block`, which begins [`MARGIN`] early, moved by a tap.
#[inline]
fn tapped<'a>(block: Block<'a>, y: usize, [dx, dy]: [isize; 2], width: usize) -> &'a [Sample] {
    block.at(MARGIN.wrapping_add_signed(dx), (y + MARGIN).wrapping_add_signed(dy)).row(0, width)
}

/// The input of a tap that covers two opposite positions, for one row.
#[inline]
fn tap_inputs(inputs: &mut [i16], block: Block, y: usize, tap: [isize; 2]) {
    let [centres, after, before] = [[0, 0], tap, tap.map(|step| -step)].map(|tap| tapped(block, y, tap, inputs.len()));
    for (index, input) in inputs.iter_mut().enumerate() {
        *input = (after[index] + before[index]) as i16 - 2 * centres[index] as i16;
    }
}

#[inline]
fn errors(errors: &mut [i16], source: Block, block: Block, y: usize) {
    let (wanted, got) = (source.row(y, errors.len()), tapped(block, y, [0, 0], errors.len()));
    errors
        .iter_mut()
        .zip(wanted.iter().zip(got))
        .for_each(|(error, (&wanted, &got))| *error = wanted as i16 - got as i16);
}

/// Scratch space for measuring.
pub struct StatisticsCollector {
    luma: Vec<Batch<LUMA_ROWS>>,
    chroma: Box<Batch<CHROMA_ROWS>>,
}

impl Default for StatisticsCollector {
    fn default() -> Self {
        Self { luma: vec![Batch::EMPTY; CLASSES], chroma: Box::new(Batch::EMPTY) }
    }
}

impl StatisticsCollector {
    /// Measures a CTU in a band that has been through SAO. It leaves out the samples whose taps are special: those
    /// at the picture's edges, and those around the line-buffer boundary.
    pub fn collect(
        &mut self,
        kernels: &AlfKernels,
        picture: &PictureParams,
        source: &SharedSamples,
        recon: &ReconRow,
        ctu: Area,
    ) -> CtuStatistics {
        self.chroma.is_deep = picture.format.bit_depth > 10;
        self.luma.iter_mut().for_each(|batch| batch.is_deep = self.chroma.is_deep);
        let (left, top) = (ctu.x().max(4), ctu.y().max(4));
        let right = ctu.right().min(picture.format.width - 4);
        let bottom = (ctu.y() + picture.ctu_size() - 8).min(picture.format.height - 4);
        let area = Area::new(left, top, right - left, bottom - top);
        let views = |plane: usize| {
            let block = area.subsampled(picture.subsampling[plane]);
            (source.plane(plane).block().at(block.x(), block.y()), recon.planes[plane].around(block, MARGIN))
        };
        let (luma_source, luma) = views(0);
        if area.samples() > 0 {
            self.add_luma(kernels, (luma_source, luma), area, picture.format.bit_depth);
        }
        let luma_sums = Box::new(std::array::from_fn(|class| sums(self.luma[class].finish(kernels), 0, LUMA_ROWS - 1)));
        let chroma = [1, 2].map(|plane| {
            if plane < picture.plane_count {
                self.add_chroma(kernels, views(plane), luma, area, picture.subsampling[plane]);
            }
            let product = self.chroma.finish(kernels);
            ChromaSums {
                own: sums(&product, 0, CHROMA_ROWS - 1),
                cross: sums(&product, 6, CHROMA_ROWS - 1),
                mixed: std::array::from_fn(|cross| std::array::from_fn(|own| product(6 + cross, own))),
            }
        });
        let mut ctu = CtuStatistics { luma: luma_sums, chroma, fixed_set_changes: [0.0; 16] };
        ctu.fixed_set_changes = fixed_set_changes(&ctu);
        ctu
    }

    fn add_luma(&mut self, kernels: &AlfKernels, (source, block): (Block, Block), area: Area, bit_depth: u32) {
        let (mut filters, width) = ([[0; 32]; 32], area.width());
        (kernels.classify)(&mut filters, block, area.size(), bit_depth);
        let mut strip = [[[0; 128]; 4]; LUMA_ROWS];
        for (top, filters) in (0..area.height()).step_by(4).zip(&filters) {
            for y in 0..4 {
                LUMA_TAPS
                    .iter()
                    .zip(&mut strip)
                    .for_each(|(&tap, rows)| tap_inputs(&mut rows[y][..width], block, top + y, tap));
                errors(&mut strip[LUMA_ROWS - 1][y][..width], source, block, top + y);
            }
            for (x, &filter) in (0..width).step_by(4).zip(filters) {
                let (batch, order) = (&mut self.luma[usize::from(filter / 4)], &TRANSPOSES[usize::from(filter % 4)]);
                let start = batch.reserve(kernels, 16);
                for (tap, rows) in strip.iter().enumerate() {
                    let values = &mut batch.values[order.get(tap).copied().unwrap_or(tap)][start..start + 16];
                    values.chunks_exact_mut(4).zip(rows).for_each(|(to, row)| to.copy_from_slice(&row[x..x + 4]));
                }
            }
        }
    }

    fn add_chroma(
        &mut self,
        kernels: &AlfKernels,
        (source, block): (Block, Block),
        luma: Block,
        area: Area,
        [across, down]: [u32; 2],
    ) {
        let size = area.subsampled([across, down]).size();
        for y in 0..size.height {
            let start = self.chroma.reserve(kernels, size.width);
            let mut rows = self.chroma.values.iter_mut().map(|row| &mut row[start..start + size.width]);
            CHROMA_TAPS.iter().zip(&mut rows).for_each(|(&tap, inputs)| tap_inputs(inputs, block, y, tap));
            let centres = tapped(luma, y << down, [0, 0], area.width());
            for (&tap, inputs) in CC_ALF_TAPS.iter().zip(&mut rows) {
                let samples = tapped(luma, y << down, tap, area.width());
                for (x, input) in inputs.iter_mut().enumerate() {
                    *input = samples[x << across] as i16 - centres[x << across] as i16;
                }
            }
            rows.for_each(|row| errors(row, source, block, y));
        }
    }
}
