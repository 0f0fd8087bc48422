//! Files, memory, signals and the shell.

pub mod files;
pub mod interrupt;
pub mod memory;
pub mod process;
pub mod shell;
