//! What the program tells its user: messages, progress, PSNR and charts.

pub mod chart;
pub mod console;
pub mod quality;
