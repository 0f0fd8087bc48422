//! Adaptive quantisation (AQ): a lower QP where later pictures are predicted from a block (temporal propagation), and a
//! higher one where activity masks errors.

mod activity;
mod propagation;

use std::sync::Arc;

use ruvvc_common::area::Area;
use ruvvc_common::picture::{Format, SharedSamples};

use super::Executor;
use crate::config::Tools;
use crate::gop::PlannedPicture;
use crate::math::log2;
use crate::{Config, Gop, Tune};

/// The side of the blocks that get a weight, in luma samples.
const BLOCK: usize = 32;
/// The side of the quantisation groups, each of which has one QP.
pub const QG_SIZE: usize = 64;
/// The most that a group's QP differs from its picture's, and that a picture's is moved.
const MAX_QP_OFFSET: f32 = 6.0;

/// Lambda doubles every so many QPs, and so does the weight of an error.
const QPS_PER_OCTAVE: f32 = 3.0;

/// A value for each block of a picture, in raster order.
#[derive(Clone)]
struct Grid {
    columns: usize,
    values: Vec<f32>,
}

impl Grid {
    fn filled(format: Format, value: f32) -> Self {
        let columns = format.width.div_ceil(BLOCK);
        Self { columns, values: vec![value; columns * format.height.div_ceil(BLOCK)] }
    }

    fn mean(&self) -> f32 {
        self.values.iter().sum::<f32>() / self.values.len() as f32
    }

    /// The mean of the blocks that `area` covers.
    fn mean_over(&self, area: Area) -> f32 {
        let rows = self.values.chunks(self.columns).take(area.bottom().div_ceil(BLOCK)).skip(area.y() / BLOCK);
        let values = rows.flat_map(|row| &row[area.x() / BLOCK..area.right().div_ceil(BLOCK).min(self.columns)]);
        let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
        sum / count
    }
}

/// How a picture's QP varies within it, as the weight of an error in each block.
pub struct QpMap {
    /// Log2 of each block's weight.
    weights: Grid,
    /// Log2 of the weight that the picture's own QP is right for.
    mean: f32,
}

impl QpMap {
    /// What to add to the picture's QP for an area.
    pub fn qp_offset(&self, area: Area) -> i32 {
        (QPS_PER_OCTAVE * (self.mean - self.weights.mean_over(area))).clamp(-MAX_QP_OFFSET, MAX_QP_OFFSET).round()
            as i32
    }
}

/// Which kinds of adaptation are on.
#[derive(Clone, Copy)]
pub struct AdaptiveQp {
    follows_propagation: bool,
    follows_activity: bool,
}

impl AdaptiveQp {
    pub fn new(config: &Config, tools: &Tools) -> Self {
        Self {
            follows_propagation: tools.propagation && config.gop == Gop::RandomAccess,
            follows_activity: config.tune == Tune::Visual && !config.lossless,
        }
    }

    /// Whether the QP can change within a picture.
    pub fn varies_qp(self) -> bool {
        self.follows_propagation || self.follows_activity
    }

    /// Adapts the QPs of pictures that are planned together, and gives for each how its QP varies within it, if it
    /// does. `frame` has each of them by display index, and the one before the first.
    pub fn adapt<'a>(
        self,
        executor: &mut impl Executor,
        plans: &mut [PlannedPicture],
        frame: impl Fn(u64) -> Option<&'a Arc<SharedSamples>>,
    ) -> Vec<Option<QpMap>> {
        let propagated = match self.follows_propagation {
            true => propagation::weights(executor, plans, &frame),
            false => vec![None; plans.len()],
        };
        let with_neighbour = |plan: &PlannedPicture| {
            let beside = plan.display_index.checked_sub(1).and_then(&frame).or(frame(plan.display_index + 1));
            Some((frame(plan.display_index).filter(|_| self.follows_activity)?.clone(), beside.cloned()))
        };
        let visible = executor.map(plans.iter().map(with_neighbour), |kernels, (own, beside)| {
            activity::weights(kernels, &own, beside.as_deref())
        });
        let adapt_one = |(plan, (propagated, visible)): (&mut PlannedPicture, (Option<Grid>, Option<Grid>))| {
            if let Some(weights) = &propagated {
                plan.adaptation = (-QPS_PER_OCTAVE * weights.mean()).clamp(-MAX_QP_OFFSET, MAX_QP_OFFSET);
            }
            let weights = propagated.into_iter().chain(visible).reduce(|mut sum, other| {
                sum.values.iter_mut().zip(other.values).for_each(|(sum, other)| *sum += other);
                sum
            });
            weights.map(|weights| QpMap { mean: weights.mean(), weights })
        };
        plans.iter_mut().zip(propagated.into_iter().zip(visible)).map(adapt_one).collect()
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;
    use crate::gop::Planner;
    use crate::{Frame, picture};

    struct Serial(ruvvc_kernels::Kernels<i16>);

    impl Executor for Serial {
        fn map<T, U>(
            &mut self,
            items: impl Iterator<Item = Option<T>>,
            work: fn(&ruvvc_kernels::Kernels<i16>, T) -> U,
        ) -> Vec<Option<U>> {
            items.map(|item| Some(work(&self.0, item?))).collect()
        }
    }

    /// The QP offsets of the left and right half of the first picture, in a clip whose right half is fresh noise.
    fn offsets(adaptive_qp: AdaptiveQp) -> [i32; 2] {
        let config = Config::for_size(128, 64);
        let mut random = SmallRng::seed_from_u64(0);
        let mut frame = Frame::new(config.format);
        let frames: Vec<_> = (0..9)
            .map(|_| {
                for (index, sample) in frame.samples_mut(0).iter_mut().enumerate() {
                    *sample = if index % 128 < 64 { 300 + index as u16 / 32 } else { random.random_range(0..1024) };
                }
                Arc::new(picture::pad(&frame, config.coded_format()))
            })
            .collect();
        let mut plans = Planner::new(&config, &config.settings(false)).plan_length(frames.len());
        let adapted = adaptive_qp.adapt(&mut Serial(config.kernels()), &mut plans, |index| frames.get(index as usize));
        [0, 64].map(|x| adapted[0].as_ref().unwrap().qp_offset(Area::new(x, 0, 64, 64)))
    }

    #[test]
    fn lasting_and_smooth_areas_get_a_lower_qp() {
        for follows_activity in [false, true] {
            let [still, noisy] = offsets(AdaptiveQp { follows_propagation: !follows_activity, follows_activity });
            assert!(still < 0 && noisy > 0, "{still} and {noisy}");
        }
    }
}
