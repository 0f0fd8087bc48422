//! Searches for better presets, and models the encoder on many cores. See docs/compression.md.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Parser, ValueEnum};
use rustix::time::{ClockId, clock_gettime};
use ruvvc::bench::bd_rate::{RatePoint, bd_rate};
use ruvvc::options::{PRESETS, one_of};
use ruvvc::quality::Psnr;
use ruvvc_encoder::training::{Dial, Turn, encode_turned, modelled_speed_up};
use ruvvc_encoder::{Config, Frame, Preset, Tool, Tune};

/// In percent of the bits. A smaller gain cannot be told from chance.
const LEAST_GAIN: f64 = 0.3;

/// Searches for better presets, and models the encoder on many cores
#[derive(Parser)]
struct Arguments {
    task: Task,
    /// Y4M files
    #[arg(required = true)]
    clips: Vec<PathBuf>,
    #[arg(long, default_value = "medium", value_parser = one_of(PRESETS))]
    preset: Preset,
    /// The QPs of a search; the model takes the first
    #[arg(long, value_delimiter = ',', default_value = "32,40")]
    qps: Vec<i32>,
    /// Search only these dials and tools
    #[arg(long, value_delimiter = ',')]
    only: Vec<String>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Task {
    /// Try each dial and tool in turn, and keep the steps that beat a change of the threshold
    Search,
    /// Print the modelled speed-up on 2, 8 and 32 cores
    Cores,
}

/// A preset with some changes.
#[derive(Clone, Default)]
struct Candidate {
    turns: Vec<Turn>,
    tools: Vec<(Tool, bool)>,
}

struct Measurement {
    /// By clip.
    curves: Vec<Vec<RatePoint>>,
    seconds: f64,
}

impl Measurement {
    /// The mean BD-rate, and how many times the time doubles.
    fn against(&self, other: &Self) -> Result<(f64, f64)> {
        let rates = other.curves.iter().zip(&self.curves).map(|(anchor, test)| bd_rate(anchor, test));
        let sum = rates.sum::<Option<f64>>().context("a clip's curves do not overlap: give two QPs or more")?;
        Ok((sum / self.curves.len() as f64, (self.seconds / other.seconds).log2()))
    }
}

fn cpu_seconds() -> f64 {
    let time = clock_gettime(ClockId::ProcessCPUTime);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

impl Arguments {
    fn config(&self, clip: &[Frame], qp: i32, threads: usize) -> Config {
        let mut config = Config::new(clip[0].format());
        (config.preset, config.tune, config.qp, config.threads) = (self.preset, Tune::Psnr, qp, threads);
        config
    }

    fn measure(&self, clips: &[Vec<Frame>], candidate: &Candidate) -> Result<Measurement> {
        let point = |clip: &[Frame], qp| -> Result<RatePoint> {
            let (mut config, mut psnr) = (self.config(clip, qp, 1), Psnr::default());
            config.tools.clone_from(&candidate.tools);
            let packets = encode_turned(config.clone(), clip, &candidate.turns)?;
            let bit_depth = config.output_format().bit_depth;
            packets.iter().for_each(|packet| psnr.add(packet.squared_error(), config.format, bit_depth));
            let [y, cb, cr] = psnr.mean();
            Ok((packets.iter().map(|packet| packet.data().len() as f64).sum(), (6.0 * y + cb + cr) / 8.0))
        };
        let started = cpu_seconds();
        let curves = clips.iter().map(|clip| self.qps.iter().map(|&qp| point(clip, qp)).collect());
        Ok(Measurement { curves: curves.collect::<Result<_>>()?, seconds: cpu_seconds() - started })
    }

    fn search(&self, clips: &[Vec<Frame>]) -> Result<()> {
        let shifted = |shift| Candidate { turns: vec![Turn::of_threshold(self.preset, shift)], tools: Vec::new() };
        let (rate, doublings) = self.measure(clips, &shifted(-1.0))?.against(&self.measure(clips, &shifted(1.0))?)?;
        let price = -rate / doublings;
        println!("By the threshold, twice the time saves {price:.1}% of the bits.");
        let mut best = (Candidate::default(), self.measure(clips, &Candidate::default())?);
        let is_wanted = |name: &str| self.only.is_empty() || self.only.iter().any(|wanted| wanted == name);
        let offer = |best: &mut (Candidate, Measurement), label: String, candidate: Candidate| {
            let measured = self.measure(clips, &candidate)?;
            let (rate, doublings) = measured.against(&best.1)?;
            let (net, time) = (rate + price * doublings, 100.0 * (doublings.exp2() - 1.0));
            let verdict = if net < -LEAST_GAIN { "kept" } else { "" };
            println!("{label:24} bits {rate:+6.2}%  time {time:+6.1}%  net {net:+6.2}%  {verdict}");
            if net < -LEAST_GAIN {
                *best = (candidate, measured);
            }
            anyhow::Ok(())
        };
        for &tool in Tool::ALL.iter().filter(|tool| is_wanted(tool.name())) {
            let (mut candidate, is_on) = (best.0.clone(), !tool.is_in(self.preset));
            candidate.tools.push((tool, is_on));
            offer(&mut best, format!("{}={}", tool.name(), if is_on { "on" } else { "off" }), candidate)?;
        }
        for dial in Dial::ALL.iter().filter(|dial| is_wanted(dial.name)) {
            for turn in dial.neighbours(self.preset, &best.0.turns) {
                let mut candidate = best.0.clone();
                candidate.turns.push(turn);
                offer(&mut best, format!("{}={}", dial.name, turn.1), candidate)?;
            }
        }
        Ok(())
    }
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    let clips = arguments.clips.iter().map(|path| ruvvc::y4m::read_clip(path)).collect::<Result<Vec<_>>>()?;
    match arguments.task {
        Task::Search => arguments.search(&clips),
        Task::Cores => clips.iter().zip(&arguments.clips).try_for_each(|(clip, path)| {
            [2, 8, 32].into_iter().try_for_each(|cores| {
                let speed_up = modelled_speed_up(arguments.config(clip, arguments.qps[0], cores), clip)?;
                println!("{}: {speed_up:.1} times as fast on {cores} cores, by the model", path.display());
                Ok(())
            })
        }),
    }
}
