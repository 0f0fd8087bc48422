//! What the programs that train and tune the search need. It is no part of the stable interface.

mod dials;

use std::sync::{Arc, Mutex, PoisonError};

use crate::pipeline::Timeline;
pub use crate::search::pruning::{ACTIONS, Activation, COST, HIDDEN, INPUTS, Lesson, NETWORKS, Network, Table, UNIT};
use crate::search::pruning::{Journal, Pruning};
use crate::{Config, Encoder, Error, Frame, Packet};
pub use dials::{Dial, Turn};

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

/// Encodes a clip with some of its preset's dials turned.
pub fn encode_turned(config: Config, frames: &[Frame], turns: &[Turn]) -> Result<Vec<Packet>, Error> {
    encode(
        Encoder::with_search(config, Pruning::default(), |effort| {
            turns.iter().for_each(|turn| _ = turn.apply(effort))
        })?,
        frames,
    )
}

/// How many times as fast as on one core a clip would be encoded on `config.threads`. The tasks run on one.
pub fn modelled_speed_up(config: Config, frames: &[Frame]) -> Result<f64, Error> {
    let (mut encoder, timeline) = (Encoder::new(config)?, Arc::new(Mutex::new(Timeline::default())));
    encoder.pipeline().model(timeline.clone());
    encode(encoder, frames)?;
    let Timeline { now, work } = *timeline.lock().unwrap_or_else(PoisonError::into_inner);
    Ok(work.div_duration_f64(now))
}

/// Encodes a clip under the advice of `networks`, which chance raises by up to `daring`, and gives what the steps of
/// the search gained. `shift` is added to the preset's threshold.
pub fn observe(
    config: Config,
    frames: &[Frame],
    networks: &'static [Network; 2],
    (shift, daring): (f32, f32),
) -> Result<Vec<Lesson>, Error> {
    let journal = Arc::new(Journal { daring, ..Journal::default() });
    let pruning = Pruning { networks, journal: Some(journal.clone()) };
    let encoder = Encoder::with_search(config, pruning, |effort| effort.pruning_threshold += shift)?;
    encode(encoder, frames)?;
    Ok(std::mem::take(&mut journal.lessons.lock().unwrap_or_else(PoisonError::into_inner)))
}
