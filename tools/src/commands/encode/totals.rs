//! The closing summary of an encode.

use std::time::Instant;

use ruvvc_encoder::{Config, Packet};

use crate::report::console::counted;
use crate::report::quality::Psnr;

/// The size, quality and speed of an encode so far.
pub struct Totals {
    config: Config,
    started: Instant,
    bytes: u64,
    psnr: Psnr,
}

impl Totals {
    pub fn new(config: &Config) -> Self {
        Self { config: config.clone(), started: Instant::now(), bytes: 0, psnr: Psnr::default() }
    }

    pub fn add(&mut self, packet: &Packet) {
        self.bytes += packet.data().len() as u64;
        self.psnr.add(packet.squared_error(), self.config.format, self.config.output_format().bit_depth);
    }

    pub fn frames(&self) -> u64 {
        self.psnr.frames()
    }

    pub fn summary(&self) -> String {
        let frames = self.psnr.frames();
        let rate = self.bytes as f64 * 8.0 / 1000.0 * self.config.frames_per_second() / frames as f64;
        let speed = frames as f64 / self.started.elapsed().as_secs_f64();
        let frames = counted(frames, "frame");
        let bytes = self.bytes;
        format!("encoded {frames}: {bytes} bytes, {rate:.1} kbit/s, {}, {speed:.2} fps", self.psnr)
    }
}
