//! A small copy of a frame's luma, with a few statistics.

use crate::Frame;

/// The least width, unless the frame is narrower.
const WIDTH: usize = 120;
const BLOCK: usize = 8;
/// How far blocks are searched for, in samples of the thumbnail.
const RANGE: usize = 3;
/// Detail, for each sample, that counts as present even in a flat block.
const MIN_DETAIL: f32 = 3.0;

/// The share of the samples at each end that is not in the bulk.
const TAIL: f32 = 0.002;

type Patch = [[i16; BLOCK]; BLOCK];

/// The first and the last sixteenth of the range of luma that some samples lie in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LumaRange {
    pub all: [usize; 2],
    /// Without the few darkest and brightest.
    pub bulk: [usize; 2],
}

impl LumaRange {
    pub fn union(self, other: Self) -> Self {
        let cover = |a: [usize; 2], b: [usize; 2]| [a[0].min(b[0]), a[1].max(b[1])];
        Self { all: cover(self.all, other.all), bulk: cover(self.bulk, other.bulk) }
    }
}

/// A frame's luma, scaled down, with samples on the scale of 10 bits.
pub struct Thumbnail {
    width: usize,
    height: usize,
    luma: Vec<i16>,
    /// Each plane's mean, and its mean distance from that.
    pub moments: [(f32, f32); 3],
    pub luma_range: LumaRange,
}

/// The SAD of two blocks, one of which is brightened by `offset`.
fn sad(a: &Patch, b: &Patch, offset: i16) -> u32 {
    a.as_flattened().iter().zip(b.as_flattened()).map(|(a, b)| u32::from((a - b - offset).unsigned_abs())).sum()
}

fn mean(patch: &Patch) -> i16 {
    (patch.as_flattened().iter().map(|&sample| i32::from(sample)).sum::<i32>() / (BLOCK * BLOCK) as i32) as i16
}

/// The SAD of a block from its mean.
fn detail(patch: &Patch) -> u32 {
    sad(patch, &Patch::default(), mean(patch))
}

/// The first and the last bin of a histogram without its tails.
fn bulk(histogram: [u32; 16]) -> [usize; 2] {
    let tail = (TAIL * histogram.iter().sum::<u32>() as f32) as u32;
    let first = (0..16).find(|&bin| histogram[..=bin].iter().sum::<u32>() > tail);
    let last = (0..16).rfind(|&bin| histogram[bin..].iter().sum::<u32>() > tail);
    [first.unwrap_or(0), last.unwrap_or(15)]
}

impl Thumbnail {
    pub fn new(frame: &Frame) -> Self {
        let format = frame.format();
        let source = frame.plane(0).block();
        let factor = (format.width / WIDTH).clamp(1, format.height);
        let (width, height) = (format.width / factor, format.height / factor);
        let scale = 1024.0 / (1 << format.bit_depth) as f32;
        let mut luma = Vec::with_capacity(width * height);
        let mut sums = vec![0u32; format.width];
        for top in (0..height).map(|row| row * factor) {
            sums.fill(0);
            (top..top + factor).for_each(|y| {
                sums.iter_mut().zip(source.row(y, format.width)).for_each(|(sum, &sample)| *sum += u32::from(sample))
            });
            let scale = scale / (factor * factor) as f32;
            luma.extend(sums.chunks_exact(factor).map(|cell| (cell.iter().sum::<u32>() as f32 * scale) as i16));
        }
        let samples =
            |plane| frame.plane(plane).rows().step_by(factor).flat_map(|row| row.iter().step_by(factor)).copied();
        let moments = [0, 1, 2].map(|plane| {
            let samples = || samples(plane).map(i64::from);
            let count = samples().count().max(1) as i64;
            let sum: i64 = samples().sum();
            let spread: i64 = samples().map(|sample| (sample - sum / count).abs()).sum();
            (sum as f32 * scale / count as f32, spread as f32 * scale / count as f32)
        });
        // With the sign bit flipped, the baseline instruction set has a minimum and a maximum.
        let signed = source.data[..format.width * format.height].iter().map(|&sample| (sample ^ 0x8000) as i16);
        let ends = signed.fold([i16::MAX, i16::MIN], |[low, high], sample| [low.min(sample), high.max(sample)]);
        let sixteenth = |sample: u16| usize::from(sample >> (format.bit_depth - 4)).min(15);
        let mut histogram = [0; 16];
        samples(0).for_each(|sample| histogram[sixteenth(sample)] += 1);
        let luma_range = LumaRange { all: ends.map(|end| sixteenth(end as u16 ^ 0x8000)), bulk: bulk(histogram) };
        Self { width, height, luma, moments, luma_range }
    }

    fn patch(&self, x: usize, y: usize) -> Patch {
        std::array::from_fn(|row| self.luma[(y + row) * self.width + x..].first_chunk().copied().unwrap_or_default())
    }

    /// Each block, with the best match within `range` in a thumbnail of the same size.
    fn matches<'a>(&'a self, other: &'a Self, range: usize) -> impl Iterator<Item = [Patch; 2]> + 'a {
        let (columns, rows) = (self.width / BLOCK, self.height / BLOCK);
        let is_alike = (self.width, self.height) == (other.width, other.height);
        let brightening = (self.moments[0].0 - other.moments[0].0) as i16;
        (0..if is_alike { columns * rows } else { 0 }).map(move |index| {
            let (x, y) = (index % columns * BLOCK, index / columns * BLOCK);
            let around = |at: usize, side: usize| at.saturating_sub(range)..=(at + range).min(side - BLOCK);
            let places = around(y, self.height).flat_map(|y| around(x, self.width).map(move |x| (x, y)));
            let own = self.patch(x, y);
            let (x, y) = places.min_by_key(|&(x, y)| sad(&own, &other.patch(x, y), brightening)).unwrap_or((x, y));
            [own, other.patch(x, y)]
        })
    }

    fn unpredicted_within(&self, other: &Self, range: usize) -> f32 {
        let mut unpredicted = 0.0;
        let mut whole = 1.0;
        for [own, other] in self.matches(other, range) {
            let detail = detail(&own).max(detail(&other));
            unpredicted += sad(&own, &other, mean(&own) - mean(&other)).min(detail) as f32;
            whole += detail as f32 + MIN_DETAIL * (BLOCK * BLOCK) as f32;
        }
        unpredicted / whole
    }

    /// The share of the detail that neither motion nor a change of brightness explains from another frame: 0 to 1.
    pub fn unpredicted_share(&self, other: &Self) -> f32 {
        self.unpredicted_within(other, RANGE)
    }

    /// The same without motion.
    pub fn change_in_place(&self, other: &Self) -> f32 {
        self.unpredicted_within(other, 0)
    }

    /// The error of predicting from another frame, as it is and with a weight and an offset.
    pub fn errors(&self, other: &Self, (weight, offset): (f32, f32)) -> [u32; 2] {
        self.matches(other, RANGE).fold([0, 0], |[plain, weighted], [own, other]| {
            let scaled = other
                .map(|row| row.map(|sample| (f32::from(sample) * weight + offset + 0.5).clamp(0.0, 1023.0) as i16));
            [plain + sad(&own, &other, 0), weighted + sad(&own, &scaled, 0)]
        })
    }
}
