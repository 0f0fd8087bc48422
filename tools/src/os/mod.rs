//! Files, signals and the shell.

pub mod files;
pub mod interrupt;
pub mod shell;
