//! What `ruvvc-train` and `ruvvc-tune` need of the encoder: training samples for the learned pruning, encodes with
//! changed search parameters, and a model of many cores. It is no part of the stable interface.

mod parameters;

use std::sync::{Arc, Mutex, PoisonError};

use crate::pipeline::Timeline;
pub use crate::search::pruning::{
    ACTIONS, Activations, COST_FEATURE, FEATURES, HIDDEN_UNITS, NETWORKS, Network, QUAD, TrainingSample, WEIGHT_SCALE,
    WeightTable,
};
use crate::search::pruning::{Pruning, TrainingSet};
use crate::{Config, Encoder, Error, Frame, Packet};
pub use parameters::{Parameter, ParameterValue};

fn encode(mut encoder: Encoder, frames: &[Frame]) -> Result<Vec<Packet>, Error> {
    let mut packets = Vec::new();
    for frame in frames {
        encoder.send(frame)?;
        packets.extend(std::iter::from_fn(|| encoder.receive()));
    }
    encoder.flush();
    packets.extend(std::iter::from_fn(|| encoder.receive()));
    Ok(packets)
}

/// Encodes a clip with other values for some of its preset's search parameters.
pub fn encode_with_parameters(
    config: Config,
    frames: &[Frame],
    values: &[ParameterValue],
) -> Result<Vec<Packet>, Error> {
    let encoder = Encoder::with_search(config, Pruning::default(), |effort| ParameterValue::apply_all(values, effort))?;
    encode(encoder, frames)
}

/// How many times as fast as on one core a clip would be encoded on `config.threads`. The tasks run on one core.
pub fn modelled_speed_up(config: Config, frames: &[Frame]) -> Result<f64, Error> {
    let mut encoder = Encoder::new(config)?;
    let timeline = Arc::new(Mutex::new(Timeline::default()));
    encoder.pipeline().model(timeline.clone());
    encode(encoder, frames)?;
    let Timeline { now, work } = *timeline.lock().unwrap_or_else(PoisonError::into_inner);
    Ok(work.div_duration_f64(now))
}

/// How a training encode departs from its preset, so that it also tries modes and splits that would be pruned.
#[derive(Clone, Copy)]
pub struct Exploration {
    /// What is added to the preset's pruning threshold.
    pub threshold_offset: f32,
    /// The most that random noise adds to a prediction.
    pub noise: f32,
}

/// Encodes a clip with `networks` pruning the search, and returns what each mode and split that was tried gained.
pub fn collect_samples(
    config: Config,
    frames: &[Frame],
    networks: &'static [Network; 2],
    exploration: Exploration,
) -> Result<Vec<TrainingSample>, Error> {
    let training_set = Arc::new(TrainingSet { exploration_noise: exploration.noise, ..TrainingSet::default() });
    let pruning = Pruning { networks, training_set: Some(training_set.clone()) };
    let encoder =
        Encoder::with_search(config, pruning, |effort| effort.pruning_threshold += exploration.threshold_offset)?;
    encode(encoder, frames)?;
    Ok(std::mem::take(&mut training_set.samples.lock().unwrap_or_else(PoisonError::into_inner)))
}
