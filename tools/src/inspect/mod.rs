//! `ruvvc inspect`.

use crate::options::Shared;

#[derive(clap::Args)]
pub struct Options {}

pub fn run(_: &Options, _: Shared) -> anyhow::Result<()> {
    anyhow::bail!("this command is not built yet")
}
