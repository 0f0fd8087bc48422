//! The ALF and CC-ALF statistics of a CTU: the covariance of the filters' inputs with the errors that remain after SAO.

use ruvvc_common::area::Area;
use ruvvc_common::params::PictureParams;
use ruvvc_common::picture::SharedSamples;
use ruvvc_common::recon::ReconRow;
use ruvvc_kernels::alf::tables::{CC_ALF_TAPS, CHROMA_TAPS, FIXED_FILTERS, FIXED_SETS, LUMA_TAPS, TRANSPOSES};
use ruvvc_kernels::alf::{AlfKernels, BATCH, MARGIN};
use ruvvc_kernels::{Block, Sample};

use super::covariance::{COEFFICIENT_SCALE, Covariance, dot};

/// The classes of 4x4 luma blocks, each of which can have its own filter.
pub(super) const CLASSES: usize = 25;
pub(super) const LUMA_COEFFICIENTS: usize = LUMA_TAPS.len();
pub(super) const CHROMA_COEFFICIENTS: usize = CHROMA_TAPS.len();
pub(super) const CC_ALF_COEFFICIENTS: usize = CC_ALF_TAPS.len();

/// The rows of a luma [`Accumulator`]: the input of each coefficient, then the error.
const LUMA_ROWS: usize = LUMA_COEFFICIENTS + 1;
/// The rows of the chroma [`Accumulator`]: the inputs of the chroma filter, those of CC-ALF, then the error.
const CHROMA_ROWS: usize = CHROMA_COEFFICIENTS + CC_ALF_COEFFICIENTS + 1;
/// The largest magnitude that 10-bit samples give, and whose products the kernel can add up.
const MAX_KERNEL_VALUE: i16 = 2047;
/// What brings the values of 12-bit samples within that.
const LARGE_VALUE_DIVISOR: i16 = 4;
/// The luma samples at each picture edge that are left out, because their taps are padded.
const EDGE_MARGIN: usize = 4;
/// The luma rows at the bottom of a CTU that are left out, because ALF's virtual boundary changes their taps.
const VIRTUAL_BOUNDARY_ROWS: usize = 8;
/// On a regular pattern with sharp edges, the inputs of large coefficients can cancel on the measured samples, and ruin
/// those that are left out. So where an input has this many times the energy of the error, every coefficient is charged
/// for a share of the excess.
const MAX_INPUT_TO_ERROR_ENERGY: f64 = 1000.0;
const EXCESS_ENERGY_PENALTY: f64 = 0.25;

pub(super) type FiltersByClass = [[i8; LUMA_COEFFICIENTS]; CLASSES];

/// The statistics of one chroma CTB.
pub(super) struct ChromaStatistics {
    /// For the chroma filter.
    pub alf: Covariance<CHROMA_COEFFICIENTS>,
    /// For CC-ALF, if the chroma filter is off.
    cc_alf: Covariance<CC_ALF_COEFFICIENTS>,
    /// The product of each input of CC-ALF with each input of the chroma filter.
    between: [[f64; CHROMA_COEFFICIENTS]; CC_ALF_COEFFICIENTS],
}

impl ChromaStatistics {
    /// The covariance for CC-ALF, with the errors that remain after a chroma filter.
    pub fn cc_alf_after(&self, filter: Option<&[i8; CHROMA_COEFFICIENTS]>) -> Covariance<CC_ALF_COEFFICIENTS> {
        let removed = |tap: usize| filter.map_or(0.0, |filter| dot(&self.between[tap], filter) / COEFFICIENT_SCALE);
        let cross_correlation = std::array::from_fn(|tap| self.cc_alf.cross_correlation[tap] - removed(tap));
        Covariance { cross_correlation, ..self.cc_alf }
    }
}

/// All that the ALF decision needs to know of a CTU.
pub struct CtuStatistics {
    pub(super) luma: Box<[Covariance<LUMA_COEFFICIENTS>; CLASSES]>,
    pub(super) chroma: [ChromaStatistics; 2],
    /// How each of the standard's fixed filter sets changes the luma SSE.
    pub(super) fixed_set_sse_changes: [f64; FIXED_SETS.len()],
}

impl CtuStatistics {
    /// Multiplies the CTU's distortion by `weight`.
    pub fn scale(&mut self, weight: f64) {
        self.luma.iter_mut().for_each(|covariance| *covariance = covariance.scaled(weight));
        for ChromaStatistics { alf, cc_alf, between } in &mut self.chroma {
            *alf = alf.scaled(weight);
            *cc_alf = cc_alf.scaled(weight);
            between.as_flattened_mut().iter_mut().for_each(|sum| *sum *= weight);
        }
        self.fixed_set_sse_changes.iter_mut().for_each(|change| *change *= weight);
    }

    pub(super) fn luma_sse_change(&self, filters: &FiltersByClass) -> f64 {
        let has_errors = |covariance: &Covariance<_>| covariance.cross_correlation != [0.0; LUMA_COEFFICIENTS];
        let classes = self.luma.iter().zip(filters).filter(|(covariance, _)| has_errors(covariance));
        classes.map(|(covariance, filter)| covariance.sse_change(filter)).sum()
    }
}

/// Sums the products of each row of values with each other row. Values are buffered, so that the kernel gets a whole
/// batch at a time.
#[derive(Clone)]
struct Accumulator<const ROWS: usize> {
    values: [[i16; BATCH]; ROWS],
    /// How many values each row holds.
    length: usize,
    /// Whether values can exceed [`MAX_KERNEL_VALUE`], as they can above 10 bits.
    can_be_large: bool,
    /// The sums so far, on and above the diagonal only.
    products: [[i64; ROWS]; ROWS],
}

impl<const ROWS: usize> Accumulator<ROWS> {
    const EMPTY: Self =
        Self { values: [[0; BATCH]; ROWS], length: 0, can_be_large: false, products: [[0; ROWS]; ROWS] };

    fn flush(&mut self, kernels: &AlfKernels) {
        if self.length > 0 {
            self.values.iter_mut().for_each(|row| row[self.length..].fill(0));
            let is_too_large = |value: &i16| value.abs() > MAX_KERNEL_VALUE;
            if self.can_be_large && self.values.as_flattened().iter().any(is_too_large) {
                self.add_scaled_products(kernels);
            } else {
                (kernels.add_products)(self.products.as_flattened_mut(), &self.values);
            }
            self.length = 0;
        }
    }

    /// Adds the products of a batch at the precision of 10-bit samples. Clipped values would give a filter that ruins
    /// sharp edges.
    #[cold]
    fn add_scaled_products(&mut self, kernels: &AlfKernels) {
        self.values.as_flattened_mut().iter_mut().for_each(|value| *value /= LARGE_VALUE_DIVISOR);
        let mut scaled = [[0; ROWS]; ROWS];
        (kernels.add_products)(scaled.as_flattened_mut(), &self.values);
        for (sum, scaled) in self.products.as_flattened_mut().iter_mut().zip(scaled.as_flattened()) {
            *sum += scaled * i64::from(LARGE_VALUE_DIVISOR).pow(2);
        }
    }

    /// Makes room for `count` more values in each row. Returns the index of the first.
    #[inline]
    fn reserve(&mut self, kernels: &AlfKernels, count: usize) -> usize {
        if self.length + count > BATCH {
            self.flush(kernels);
        }
        self.length += count;
        self.length - count
    }

    /// Returns the sum of products for any two rows, and leaves the accumulator empty.
    fn finish(&mut self, kernels: &AlfKernels) -> impl Fn(usize, usize) -> f64 + use<ROWS> {
        self.flush(kernels);
        let products = std::mem::replace(&mut self.products, [[0; ROWS]; ROWS]);
        move |a, b| products[a.min(b)][a.max(b)] as f64
    }
}

/// The covariance of a filter whose inputs are an accumulator's rows from `first_row` on.
fn covariance_of<const TAPS: usize>(
    product: impl Fn(usize, usize) -> f64,
    first_row: usize,
    error_row: usize,
) -> Covariance<TAPS> {
    let input_energy = (first_row..first_row + TAPS).map(|row| product(row, row)).fold(0.0, f64::max);
    let excess = (input_energy - MAX_INPUT_TO_ERROR_ENERGY * product(error_row, error_row)).max(0.0);
    let autocorrelation = |a: usize, b: usize| {
        product(first_row + a, first_row + b) + if a == b { EXCESS_ENERGY_PENALTY * excess } else { 0.0 }
    };
    Covariance {
        autocorrelation: std::array::from_fn(|a| std::array::from_fn(|b| autocorrelation(a, b))),
        cross_correlation: std::array::from_fn(|tap| product(first_row + tap, error_row)),
    }
}

/// The samples that a tap reads for row `y`. `recon` begins [`MARGIN`] samples above and to the left of the area.
#[inline]
fn tap_samples<'a>(recon: Block<'a>, y: usize, [dx, dy]: [isize; 2], width: usize) -> &'a [Sample] {
    recon.at(MARGIN.wrapping_add_signed(dx), (y + MARGIN).wrapping_add_signed(dy)).row(0, width)
}

/// Fills in the input of one coefficient for row `y`: the differences of two opposite taps from the centre, added up.
#[inline]
fn fill_inputs(inputs: &mut [i16], recon: Block, y: usize, tap: [isize; 2]) {
    let [centres, after, before] =
        [[0, 0], tap, tap.map(|step| -step)].map(|tap| tap_samples(recon, y, tap, inputs.len()));
    for (index, input) in inputs.iter_mut().enumerate() {
        *input = (after[index] + before[index]) as i16 - 2 * centres[index] as i16;
    }
}

/// Fills in the source less the reconstruction, for row `y`.
#[inline]
fn fill_errors(errors: &mut [i16], source: Block, recon: Block, y: usize) {
    let source = source.row(y, errors.len());
    let recon = tap_samples(recon, y, [0, 0], errors.len());
    for (error, (&source, &recon)) in errors.iter_mut().zip(source.iter().zip(recon)) {
        *error = source as i16 - recon as i16;
    }
}

/// Scratch space for collecting ALF statistics.
pub struct StatisticsCollector {
    /// By class.
    luma: Vec<Accumulator<LUMA_ROWS>>,
    chroma: Box<Accumulator<CHROMA_ROWS>>,
}

impl Default for StatisticsCollector {
    fn default() -> Self {
        Self { luma: vec![Accumulator::EMPTY; CLASSES], chroma: Box::new(Accumulator::EMPTY) }
    }
}

impl StatisticsCollector {
    /// The statistics of a CTU in a row that has been through SAO. They leave out the samples at the picture's edges
    /// and around ALF's virtual boundary.
    pub fn collect(
        &mut self,
        kernels: &AlfKernels,
        picture: &PictureParams,
        source: &SharedSamples,
        recon: &ReconRow,
        ctu_area: Area,
    ) -> CtuStatistics {
        let can_be_large = picture.format.bit_depth > 10;
        self.chroma.can_be_large = can_be_large;
        self.luma.iter_mut().for_each(|accumulator| accumulator.can_be_large = can_be_large);
        let left = ctu_area.x().max(EDGE_MARGIN);
        let top = ctu_area.y().max(EDGE_MARGIN);
        let right = ctu_area.right().min(picture.format.width - EDGE_MARGIN);
        let bottom =
            (ctu_area.y() + picture.ctu_size() - VIRTUAL_BOUNDARY_ROWS).min(picture.format.height - EDGE_MARGIN);
        let area = Area::new(left, top, right - left, bottom - top);
        let in_plane = |plane: usize| area.subsampled(picture.subsampling[plane]);
        let source_of = |plane: usize| source.plane(plane).block().at(in_plane(plane).x(), in_plane(plane).y());
        let recon_of = |plane: usize| recon.planes[plane].around(in_plane(plane), MARGIN);

        if area.samples() > 0 {
            self.add_luma(kernels, source_of(0), recon_of(0), area, picture.format.bit_depth);
        }
        let luma =
            Box::new(std::array::from_fn(|class| covariance_of(self.luma[class].finish(kernels), 0, LUMA_ROWS - 1)));
        let chroma = [1, 2].map(|plane| {
            if plane < picture.plane_count {
                self.add_chroma(
                    kernels,
                    source_of(plane),
                    recon_of(plane),
                    recon_of(0),
                    area,
                    picture.subsampling[plane],
                );
            }
            let product = self.chroma.finish(kernels);
            let first_cc_alf_row = CHROMA_COEFFICIENTS;
            ChromaStatistics {
                alf: covariance_of(&product, 0, CHROMA_ROWS - 1),
                cc_alf: covariance_of(&product, first_cc_alf_row, CHROMA_ROWS - 1),
                between: std::array::from_fn(|cc_alf| {
                    std::array::from_fn(|alf| product(first_cc_alf_row + cc_alf, alf))
                }),
            }
        });
        let mut statistics = CtuStatistics { luma, chroma, fixed_set_sse_changes: [0.0; _] };
        statistics.fixed_set_sse_changes =
            FIXED_SETS.map(|set| statistics.luma_sse_change(&set.map(|filter| FIXED_FILTERS[usize::from(filter)])));
        statistics
    }

    /// Adds each 4x4 block of `area` to the accumulator of its class.
    fn add_luma(&mut self, kernels: &AlfKernels, source: Block, recon: Block, area: Area, bit_depth: u32) {
        let width = area.width();
        // By 4x4 block: 4 * its class + its transpose index.
        let mut classification = [[0; 32]; 32];
        (kernels.classify)(&mut classification, recon, area.size(), bit_depth);
        // Each input and the error, for one row of 4x4 blocks.
        let mut strip = [[[0; 128]; 4]; LUMA_ROWS];
        for (top, classification) in (0..area.height()).step_by(4).zip(&classification) {
            for y in 0..4 {
                for (&tap, rows) in LUMA_TAPS.iter().zip(&mut strip) {
                    fill_inputs(&mut rows[y][..width], recon, top + y, tap);
                }
                fill_errors(&mut strip[LUMA_ROWS - 1][y][..width], source, recon, top + y);
            }
            for (x, &class_and_transpose) in (0..width).step_by(4).zip(classification) {
                let accumulator = &mut self.luma[usize::from(class_and_transpose / 4)];
                let transpose = &TRANSPOSES[usize::from(class_and_transpose % 4)];
                let start = accumulator.reserve(kernels, 16);
                for (tap, rows) in strip.iter().enumerate() {
                    // The error's row is not transposed.
                    let row = transpose.get(tap).copied().unwrap_or(tap);
                    let values = &mut accumulator.values[row][start..start + 16];
                    values.chunks_exact_mut(4).zip(rows).for_each(|(to, row)| to.copy_from_slice(&row[x..x + 4]));
                }
            }
        }
    }

    /// Adds one chroma plane of `area`, which is in luma samples.
    fn add_chroma(
        &mut self,
        kernels: &AlfKernels,
        source: Block,
        recon: Block,
        luma_recon: Block,
        area: Area,
        [shift_x, shift_y]: [u32; 2],
    ) {
        let size = area.subsampled([shift_x, shift_y]).size();
        for y in 0..size.height {
            let start = self.chroma.reserve(kernels, size.width);
            let mut rows = self.chroma.values.iter_mut().map(|row| &mut row[start..start + size.width]);
            CHROMA_TAPS.iter().zip(&mut rows).for_each(|(&tap, inputs)| fill_inputs(inputs, recon, y, tap));
            let centres = tap_samples(luma_recon, y << shift_y, [0, 0], area.width());
            for (&tap, inputs) in CC_ALF_TAPS.iter().zip(&mut rows) {
                let samples = tap_samples(luma_recon, y << shift_y, tap, area.width());
                for (x, input) in inputs.iter_mut().enumerate() {
                    *input = samples[x << shift_x] as i16 - centres[x << shift_x] as i16;
                }
            }
            rows.for_each(|errors| fill_errors(errors, source, recon, y));
        }
    }
}
