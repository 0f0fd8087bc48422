//! Starting an encoder, and putting its refusals and warnings in the terms of the command line.

use anyhow::{Result, anyhow};
use ruvvc_encoder::{Config, Encoder, Error};

use super::Options;
use crate::os::memory;
use crate::report::console::{UsageError, complain};

impl Options {
    /// Starts an encoder for the input called `name`, and prints the warnings about the options.
    pub fn start(&self, config: &Config, name: &str) -> Result<Encoder> {
        let hints = self.settings.unit_hints(config);
        let mut config = config.clone();
        // So that settings which a first pass would refuse are refused before there is any output.
        config.rate.keeps_statistics |= self.passes.has_both();
        let mut encoder = start_encoder(&config, name).map_err(|error| match error.downcast() {
            Ok(UsageError(reason)) => UsageError([&[reason], &hints[..]].concat().join("; ")).into(),
            Err(error) => error,
        })?;
        let own = hints.into_iter().chain(self.settings.warning()).chain(self.passes.warning(&config));
        let warnings = own.chain(encoder.take_warnings().into_iter().map(|warning| warning.to_string()));
        warnings.for_each(|warning| complain(format_args!("warning: {warning}")));
        Ok(encoder)
    }
}

/// Starts an encoder for the input called `name`.
pub fn start_encoder(config: &Config, name: &str) -> Result<Encoder> {
    Encoder::new(config.clone()).map_err(|error| explain(error, config, name))
}

/// Blames the option, with the status of wrong usage, or else the input called `name`.
pub fn explain(error: Error, config: &Config, name: &str) -> anyhow::Error {
    let usage = |message: String| UsageError(message).into();
    match error {
        Error::OutOfMemory => memory::exit_out_of_memory(),
        Error::Refused(reason) => usage(reason),
        Error::InvalidSetting { option, expected, .. } => usage(format!("{option} must be {expected}")),
        Error::UnavailableCpu(_) => usage(format!("--cpu: {error}")),
        Error::ForbiddenMatrix { .. } if config.is_given("colormatrix") => usage(format!("--colormatrix: {error}")),
        Error::ForbiddenMatrix { .. } => anyhow!("{name}: {error}; --colormatrix sets another"),
        Error::BadStatistics(_) => anyhow!("--stats: {error}"),
        Error::Threads(_) => anyhow!("{error}; try fewer --threads"),
        _ => anyhow!("{name}: {error}"),
    }
}
