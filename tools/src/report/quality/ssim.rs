//! SSIM (Wang, Bovik, Sheikh and Simoncelli, 2004) in the form that encoders report: 8x8 windows, every 4 samples.

use ruvvc_encoder::Plane;

/// A window is 2x2 tiles of this size, and shares them with its neighbours.
const TILE: usize = 4;
const WINDOW_SAMPLES: f64 = (4 * TILE * TILE) as f64;
/// The paper's constants, as shares of the peak. They keep the ratios stable in dark and in flat windows.
const K1: f64 = 0.01;
const K2: f64 = 0.03;

/// Sums over the same samples of two planes, `a` and `b`.
#[derive(Clone, Copy, Default)]
struct Moments {
    a: u64,
    b: u64,
    /// Of a² + b².
    squares: u64,
    products: u64,
}

impl Moments {
    fn add(&mut self, a: u16, b: u16) {
        let [a, b] = [a, b].map(u64::from);
        self.a += a;
        self.b += b;
        self.squares += a * a + b * b;
        self.products += a * b;
    }
}

/// The mean over the windows that fit in the plane, if any does.
pub fn of_plane(a: Plane, b: Plane, peak: f64) -> Option<f64> {
    let columns = a.width() / TILE;
    let windows = columns.saturating_sub(1) * (a.height() / TILE).saturating_sub(1);
    if windows == 0 {
        return None;
    }
    let mut above = vec![Moments::default(); columns];
    let mut tiles = above.clone();
    let mut sum = 0.0;
    for (y, (a, b)) in a.rows().zip(b.rows()).enumerate() {
        for (tile, (a, b)) in tiles.iter_mut().zip(a.as_chunks::<TILE>().0.iter().zip(b.as_chunks::<TILE>().0)) {
            a.iter().zip(b).for_each(|(&a, &b)| tile.add(a, b));
        }
        if y % TILE == TILE - 1 {
            if y >= TILE {
                let window = |x: usize| of_window([above[x - 1], above[x], tiles[x - 1], tiles[x]], peak);
                sum += (1..columns).map(window).sum::<f64>();
            }
            std::mem::swap(&mut above, &mut tiles);
            tiles.fill(Moments::default());
        }
    }
    Some(sum / windows as f64)
}

fn of_window(tiles: [Moments; 4], peak: f64) -> f64 {
    let mean = |sum: fn(&Moments) -> u64| tiles.iter().map(sum).sum::<u64>() as f64 / WINDOW_SAMPLES;
    let mean_a = mean(|tile| tile.a);
    let mean_b = mean(|tile| tile.b);
    let squared_means = mean_a * mean_a + mean_b * mean_b;
    let variances = mean(|tile| tile.squares) - squared_means;
    let covariance = mean(|tile| tile.products) - mean_a * mean_b;
    // FFmpeg's C1 is the paper's divided by the window's size. Its figures are those that people compare with.
    let c1 = (K1 * peak).powi(2) / WINDOW_SAMPLES;
    // The paper's variances are unbiased estimates, and these are not.
    let c2 = (K2 * peak).powi(2) * (WINDOW_SAMPLES - 1.0) / WINDOW_SAMPLES;
    let luminance = (2.0 * mean_a * mean_b + c1) / (squared_means + c1);
    let contrast_and_structure = (2.0 * covariance + c2) / (variances + c2);
    luminance * contrast_and_structure
}
