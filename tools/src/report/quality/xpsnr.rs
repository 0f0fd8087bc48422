//! XPSNR (Helmrich and others, Fraunhofer HHI): each block's squared error counts for less where the source's luma has
//! detail or motion, which hide it.

use std::ops::Range;

use ruvvc_encoder::{Format, Frame, Plane};

/// The measure is defined for this picture, with blocks of this size, and scales from there.
const UHD_SAMPLES: f64 = 3840.0 * 2160.0;
const UHD_BLOCK_SIZE: f64 = 128.0;
/// Larger pictures are filtered in cells of 2x2 samples, since single samples are too small to see.
const MAX_SAMPLES_UNPOOLED: usize = 2048 * 1152;
/// Up to this size, blocks are so small that their weights are smoothed.
const MAX_SAMPLES_SMOOTHED: usize = 640 * 480;
/// From this frame rate, temporal activity is the second difference of frames, not the first.
const HIGH_FPS: u32 = 32;
const TEMPORAL_GAIN: f64 = 2.0;
/// The least activity, and that at which a UHD picture's XPSNR is its PSNR, at 8 bits.
const MIN_ACTIVITY: f64 = 4.0;
const NEUTRAL_ACTIVITY: f64 = 32.0 * std::f64::consts::SQRT_2;

/// The high-pass filters around one sample, and around a cell of 2x2.
const SAMPLE_TAPS: [[i32; 3]; 3] = [[-1, -2, -1], [-2, 12, -2], [-1, -2, -1]];
const CELL_TAPS: [[i32; 6]; 6] = [
    [0, -1, -1, -1, -1, 0],
    [-1, -2, -3, -3, -2, -1],
    [-1, -3, 12, 12, -3, -1],
    [-1, -3, 12, 12, -3, -1],
    [-1, -2, -3, -3, -2, -1],
    [0, -1, -1, -1, -1, 0],
];

/// The weights of a picture's blocks, in raster order.
pub struct Weights {
    block_size: usize,
    columns: usize,
    values: Vec<f64>,
}

/// The state of the measure between the frames of one source.
pub struct Xpsnr {
    format: Format,
    /// The width and height of a cell: 1 or 2.
    cell: usize,
    is_high_rate: bool,
    /// Each cell's sum in the last frame, and in the one before. Before the first frame they are 0.
    history: Vec<[i32; 2]>,
}

impl Xpsnr {
    pub fn new(format: Format, (frames, seconds): (u32, u32)) -> Self {
        let cell = if format.width * format.height > MAX_SAMPLES_UNPOOLED { 2 } else { 1 };
        let history = vec![[0; 2]; (format.width / cell) * (format.height / cell)];
        Self { format, cell, is_high_rate: frames / seconds.max(1) >= HIGH_FPS, history }
    }

    /// Takes the source's next frame.
    pub fn next_weights(&mut self, luma: Plane) -> Weights {
        let Format { width, height, bit_depth, .. } = self.format;
        let scale = ((width * height) as f64 / UHD_SAMPLES).sqrt();
        let block_size = 4 * (UHD_BLOCK_SIZE * scale / 4.0).round() as usize;
        if block_size == 0 {
            // A picture that is too small for blocks gets its plain PSNR.
            return Weights { block_size: 2 * width.max(height), columns: 1, values: vec![1.0] };
        }
        let rows: Vec<&[u16]> = luma.rows().collect();
        let spans = |length: usize| (0..length).step_by(block_size).map(move |at| at..length.min(at + block_size));
        let depth_gain = f64::from(1 << (bit_depth - 8));
        let neutral = NEUTRAL_ACTIVITY * depth_gain / scale.sqrt();
        let mut values = Vec::new();
        for ys in spans(height) {
            for xs in spans(width) {
                let activity = match self.spatial_activity(&rows, &xs, &ys) {
                    Some(spatial) => (spatial + self.temporal_activity(&rows, &xs, &ys)).max(MIN_ACTIVITY * depth_gain),
                    // As in FFmpeg, for a block that is all border.
                    None => 1.0,
                };
                values.push(neutral / activity);
            }
        }
        let mut weights = Weights { block_size, columns: width.div_ceil(block_size), values };
        if width * height <= MAX_SAMPLES_SMOOTHED {
            weights.smooth();
        }
        weights
    }

    /// The mean size of the high-pass filter's output, outside the picture's border of one cell.
    fn spatial_activity(&self, rows: &[&[u16]], xs: &Range<usize>, ys: &Range<usize>) -> Option<f64> {
        let cell = self.cell;
        let inner = |span: &Range<usize>, length: usize| {
            span.start.max(cell)..span.end.min((length / cell).saturating_sub(1) * cell)
        };
        let xs = inner(xs, self.format.width);
        let ys = inner(ys, self.format.height);
        let area = xs.len() * ys.len();
        (area > 0).then(|| match cell {
            1 => high_pass(rows, &SAMPLE_TAPS, xs, ys) as f64 / area as f64,
            _ => high_pass(rows, &CELL_TAPS, xs, ys) as f64 / area as f64,
        })
    }

    /// The mean size of the change from earlier frames. It moves the block's history on by one frame.
    fn temporal_activity(&mut self, rows: &[&[u16]], xs: &Range<usize>, ys: &Range<usize>) -> f64 {
        let cell = self.cell;
        let cells_in_row = self.format.width / cell;
        let mut sum = 0;
        for y in ys.start / cell..ys.end / cell {
            let lines = &rows[y * cell..][..cell];
            for x in xs.start / cell..xs.end / cell {
                let now: i32 = lines.iter().flat_map(|line| &line[x * cell..][..cell]).map(|&s| i32::from(s)).sum();
                let history = &mut self.history[y * cells_in_row + x];
                let [last, before_last] = *history;
                let expected = if self.is_high_rate { 2 * last - before_last } else { last };
                sum += u64::from(now.abs_diff(expected));
                *history = [now, last];
            }
        }
        TEMPORAL_GAIN * sum as f64 / (xs.len() * ys.len()) as f64
    }

    /// A plane's sum of weighted squared errors. Chroma takes the weights of the luma in the same place.
    pub fn weighted_error(&self, weights: &Weights, source: &Frame, distorted: &Frame, plane: usize) -> f64 {
        let [block_width, block_height] =
            self.format.chroma.subsampling(plane).map(|shift| weights.block_size >> shift);
        let squared_error = |(a, b): (&[u16], &[u16])| {
            a.iter().zip(b).map(|(a, &b)| u64::from(a.abs_diff(b)).pow(2)).sum::<u64>() as f64
        };
        let mut sum = 0.0;
        for (y, (a, b)) in source.plane(plane).rows().zip(distorted.plane(plane).rows()).enumerate() {
            let errors = a.chunks(block_width).zip(b.chunks(block_width)).map(squared_error);
            let row_weights = &weights.values[y / block_height * weights.columns..];
            sum += errors.zip(row_weights).map(|(error, weight)| error * weight).sum::<f64>();
        }
        sum
    }
}

impl Weights {
    /// Lowers each weight in turn to the highest of those to its left, to its right and above it.
    fn smooth(&mut self) {
        for block in 0..self.values.len() {
            let column = block % self.columns;
            let left = (column > 0).then(|| block - 1);
            let right = (column + 1 < self.columns).then_some(block + 1);
            let above = block.checked_sub(self.columns);
            let highest = [left, right, above].into_iter().flatten().map(|other| self.values[other]).reduce(f64::max);
            self.values[block] = self.values[block].min(highest.unwrap_or(f64::INFINITY));
        }
    }
}

/// The sum of the sizes of a filter's output, at each cell of an area. The taps cover three cells each way.
fn high_pass<const N: usize>(rows: &[&[u16]], taps: &[[i32; N]; N], xs: Range<usize>, ys: Range<usize>) -> u64 {
    let cell = N / 3;
    let mut sum = 0;
    for y in ys.step_by(cell) {
        let lines: [&[u16]; N] = std::array::from_fn(|line| rows[y - cell + line]);
        for x in xs.clone().step_by(cell) {
            let filter_line = |(line, taps): (&&[u16], &[i32; N])| {
                line[x - cell..][..N].iter().zip(taps).map(|(&sample, tap)| i32::from(sample) * tap).sum::<i32>()
            };
            sum += u64::from(lines.iter().zip(taps).map(filter_line).sum::<i32>().unsigned_abs());
        }
    }
    sum
}
