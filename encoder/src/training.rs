//! What the program that trains the search's networks needs. It is no part of the stable interface.

use std::sync::{Arc, PoisonError};

use crate::search::advice::Journal;
pub use crate::search::advice::{ACTIONS, Activation, COST, HIDDEN, INPUTS, Lesson, NETWORKS, Network, Table, UNIT};
use crate::{Config, Encoder, Error, Frame};

/// Encodes a clip under the advice of `networks`, which chance raises by up to `daring`, and gives what the steps of
/// the search gained. `shift` is added to the preset's threshold.
pub fn observe(
    config: Config,
    frames: &[Frame],
    networks: &'static [Network; 2],
    (shift, daring): (f32, f32),
) -> Result<Vec<Lesson>, Error> {
    config.validate()?;
    let (mut effort, journal) = (config.settings(false).effort, Arc::new(Journal { daring, ..Journal::default() }));
    (effort.networks, effort.journal) = (networks, Some(journal.clone()));
    effort.threshold += shift;
    let mut encoder = Encoder::with_effort(config, effort)?;
    frames.iter().try_for_each(|frame| encoder.send(frame))?;
    encoder.flush();
    while encoder.receive().is_some() {}
    Ok(std::mem::take(&mut journal.lessons.lock().unwrap_or_else(PoisonError::into_inner)))
}
