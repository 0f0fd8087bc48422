//! Keeps the filter to what can be noise of the block itself.
//!
//! In a fade or a flash the neighbours match closely, but are brighter or have more contrast. Averaging with them would
//! shift the block's brightness, and print their detail on a flat block.

use ruvvc_kernels::mctf::SIDE;

/// The most that the filter moves a block's mean, as a share of the deviation of what it removes. The mean of white
/// noise has an eighth of its deviation; grain is coarser, and has more.
const MAX_MEAN_SHARE: f32 = 0.5;

/// One value for each sample of a row of a block.
pub type Row = [f32; SIDE];

/// The mean and the variance of the first `width` columns of some rows.
fn moments(rows: &[Row], width: usize) -> (f32, f32) {
    // Relative to one of them, the values are small enough for their squares to be summed exactly.
    let origin = rows[0][0];
    let mut sums = [0.0; SIDE];
    let mut squares = [0.0; SIDE];
    for row in rows {
        sums = std::array::from_fn(|x| sums[x] + (row[x] - origin));
        squares = std::array::from_fn(|x| squares[x] + (row[x] - origin) * (row[x] - origin));
    }
    let count = (width * rows.len()) as f32;
    let mean = sums[..width].iter().sum::<f32>() / count;
    (origin + mean, (squares[..width].iter().sum::<f32>() / count - mean * mean).max(0.0))
}

/// Reduces the `changes` to a block, so that they vary no more than its `samples` do and barely move their mean.
pub fn limit_to_noise(changes: &mut [Row], samples: &[Row], width: usize) {
    let (mean, variance) = moments(changes, width);
    let noise_variance = variance.min(moments(samples, width).1);
    let gain = if variance > 0.0 { (noise_variance / variance).sqrt() } else { 0.0 };
    let max_mean = MAX_MEAN_SHARE * noise_variance.sqrt();
    let limited_mean = mean.clamp(-max_mean, max_mean);
    changes.as_flattened_mut().iter_mut().for_each(|change| *change = (*change - mean) * gain + limited_mean);
}
