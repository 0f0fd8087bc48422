//! What the program tells its user: messages, progress, measures of quality, tables, charts and the syntax trace.

pub mod chart;
pub mod console;
pub mod quality;
pub mod table;
pub mod trace;
