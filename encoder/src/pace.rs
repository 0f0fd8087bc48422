//! Keeping a picture within its bits while it is searched.
//!
//! A CTU knows only what the wavefront has handed it: the CTUs to its left, and ever fewer columns of the rows above.
//! That is the same for any number of threads.

use crate::math::log2;

/// What some CTUs of a picture took.
#[derive(Clone, Copy, Debug, Default)]
pub struct Spending {
    pub bits: f32,
    /// The part of the picture's bits that they were expected to take.
    pub share: f32,
}

impl std::ops::Add for Spending {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { bits: self.bits + other.bits, share: self.share + other.share }
    }
}

pub struct Pace {
    /// Of each CTU, in raster order. They add up to 1.
    pub shares: Vec<f32>,
    pub most_bits: f32,
}

impl Pace {
    /// What the next CTU adds to its QP, for the rest of the picture to fit.
    pub fn qp_offset(&self, spent: Spending) -> i32 {
        let expected = spent.bits / (spent.share + 0.05) * (1.0 - spent.share);
        (6.0 * log2((expected + 1.0) / (self.most_bits - spent.bits).max(1.0))).clamp(0.0, 12.0) as i32
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;
    use crate::intake::Intake;
    use crate::pipeline::{PictureJob, Pipeline};
    use crate::{Config, Frame, Gop, Preset};

    #[test]
    fn rows_that_run_past_their_bits_are_held_back() {
        let mut config =
            Config { gop: Gop::Intra, preset: Preset::Ultrafast, threads: 1, ..Config::for_size(64, 1024) };
        config.rate.bitrate = Some(1_000_000);
        let (mut frame, mut random) = (Frame::new(config.format), SmallRng::seed_from_u64(0));
        frame.samples_mut(0).fill_with(|| random.random_range(400..600));
        let bits = |most_bits: f32| {
            let mut intake = Intake::new(&config);
            intake.take(&frame);
            let mut sequence = intake.begin(true).unwrap();
            let mut pipeline = Pipeline::new(&config, config.settings(false).effort).unwrap();
            let job = sequence.begin_picture(&intake.plan(true, &mut pipeline)[0], 28).1;
            let ctus = job.parameter_sets.layout.ctu_count();
            let pace = Some(Pace { shares: vec![1.0 / ctus as f32; ctus], most_bits });
            let ticket = pipeline.submit(PictureJob { pace, ..job });
            8.0 * pipeline.wait(ticket).units.len() as f32
        };
        let free = bits(1e9);
        // Rate control paces a picture to nine tenths of its room, since the last rows cannot make up for everything.
        let room = 2.0 / 3.0 * free;
        let used = bits(0.9 * room) / room;
        assert!((0.8..=1.0).contains(&used), "{used}");
    }
}
