//! Searches for better presets, and models the encoder on many cores. See docs/compression.md.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::{Parser, ValueEnum};
use rustix::time::{ClockId, clock_gettime};
use ruvvc::bench::bd_rate::{RatePoint, bd_rate};
use ruvvc::options::{PRESETS, one_of};
use ruvvc::quality::Psnr;
use ruvvc_encoder::training::{Parameter, ParameterValue, encode_with_parameters, modelled_speed_up};
use ruvvc_encoder::{Config, Frame, Preset, Tool, Tune};

/// The least net gain, in percent of the bits, for which a change is kept. A smaller one cannot be told from chance.
const MIN_GAIN: f64 = 0.3;

/// Other names that `--only` takes for parameters, each with the name that it stands for.
const ALIASES: [(&str, &str); 13] = [
    ("pessimism", "early_termination_margin"),
    ("fewest_split_bits", "min_split_bits"),
    ("opening_size", "subblock_threshold"),
    ("intra_trials", "intra_rd_candidates"),
    ("chroma_trials", "chroma_rd_candidates"),
    ("lfnst_trials", "lfnst_rd_candidates"),
    ("intra_spread", "intra_satd_ratio"),
    ("intra_margin", "intra_to_inter_satd_ratio"),
    ("merge_trials", "merge_rd_candidates"),
    ("later_trials", "inter_rd_candidates"),
    ("inter_spread", "inter_satd_ratio"),
    ("geometric_trials", "gpm_satd_candidates"),
    ("pair_rounds", "bi_iterations"),
];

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
    /// Search only these parameters and tools
    #[arg(long, value_delimiter = ',')]
    only: Vec<String>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Task {
    /// Try each tool and parameter in turn, and keep the changes that beat a change of the pruning threshold
    Search,
    /// Print the modelled speed-up on 2, 8 and 32 cores
    Cores,
}

/// A preset with some changes.
#[derive(Clone, Default)]
struct Candidate {
    parameters: Vec<ParameterValue>,
    tools: Vec<(Tool, bool)>,
}

struct Measurement {
    /// The rate-distortion curve of each clip.
    curves: Vec<Vec<RatePoint>>,
    cpu_seconds: f64,
}

/// How one measurement differs from another.
struct Comparison {
    /// The mean over the clips, in percent.
    bd_rate: f64,
    /// Log2 of the ratio of the times.
    time_doublings: f64,
}

impl Measurement {
    fn against(&self, anchor: &Self) -> Result<Comparison> {
        let rates = anchor.curves.iter().zip(&self.curves).map(|(anchor, test)| bd_rate(anchor, test));
        let sum = rates.sum::<Option<f64>>().context("a clip's curves do not overlap: give two QPs or more")?;
        Ok(Comparison {
            bd_rate: sum / self.curves.len() as f64,
            time_doublings: (self.cpu_seconds / anchor.cpu_seconds).log2(),
        })
    }
}

fn cpu_seconds() -> f64 {
    let time = clock_gettime(ClockId::ProcessCPUTime);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

impl Arguments {
    fn config(&self, clip: &[Frame], qp: i32, threads: usize) -> Config {
        let mut config = Config::new(clip[0].format());
        config.preset = self.preset;
        config.tune = Tune::Psnr;
        config.qp = qp;
        config.threads = threads;
        config
    }

    fn measure(&self, clips: &[Vec<Frame>], candidate: &Candidate) -> Result<Measurement> {
        let point = |clip: &[Frame], qp| -> Result<RatePoint> {
            let mut config = self.config(clip, qp, 1);
            config.tools.clone_from(&candidate.tools);
            let packets = encode_with_parameters(config.clone(), clip, &candidate.parameters)?;
            let bit_depth = config.output_format().bit_depth;
            let mut psnr = Psnr::default();
            packets.iter().for_each(|packet| psnr.add(packet.squared_error(), config.format, bit_depth));
            let [y, cb, cr] = psnr.mean();
            let bytes = packets.iter().map(|packet| packet.data().len() as f64).sum();
            Ok((bytes, (6.0 * y + cb + cr) / 8.0))
        };
        let started = cpu_seconds();
        let curves = clips.iter().map(|clip| self.qps.iter().map(|&qp| point(clip, qp)).collect());
        Ok(Measurement { curves: curves.collect::<Result<_>>()?, cpu_seconds: cpu_seconds() - started })
    }

    /// The names of the tools and parameters to search.
    fn wanted_names(&self) -> Result<Vec<&str>> {
        let tools = Tool::ALL.iter().map(|tool| tool.name());
        let all: Vec<&str> = tools.chain(Parameter::ALL.iter().map(|parameter| parameter.name)).collect();
        let mut wanted = Vec::new();
        for given in &self.only {
            let name = ALIASES.iter().find(|(alias, _)| alias == given).map_or(given.as_str(), |(_, name)| name);
            ensure!(all.contains(&name), "--only {given}: no such tool or parameter; choose from {}", all.join(", "));
            wanted.push(name);
        }
        Ok(if wanted.is_empty() { all } else { wanted })
    }

    /// A greedy search, one change at a time. Time is valued at the bits that the pruning threshold would buy with it.
    fn search(&self, clips: &[Vec<Frame>]) -> Result<()> {
        let wanted = self.wanted_names()?;
        let measure_threshold = |offset| {
            let parameters = vec![ParameterValue::pruning_threshold(self.preset, offset)];
            self.measure(clips, &Candidate { parameters, tools: Vec::new() })
        };
        let slower = measure_threshold(-1.0)?.against(&measure_threshold(1.0)?)?;
        let gain_per_doubling = -slower.bd_rate / slower.time_doublings;
        println!("By the threshold, twice the time saves {gain_per_doubling:.1}% of the bits.");

        let mut best = Candidate::default();
        let mut best_measurement = self.measure(clips, &best)?;
        let mut keep_if_better = |best: &mut Candidate, label: String, candidate: Candidate| {
            let measurement = self.measure(clips, &candidate)?;
            let Comparison { bd_rate, time_doublings } = measurement.against(&best_measurement)?;
            let time = 100.0 * (time_doublings.exp2() - 1.0);
            let net = bd_rate + gain_per_doubling * time_doublings;
            let is_kept = net < -MIN_GAIN;
            let note = if is_kept { "kept" } else { "" };
            println!("{label:32} bits {bd_rate:+6.2}%  time {time:+6.1}%  net {net:+6.2}%  {note}");
            if is_kept {
                *best = candidate;
                best_measurement = measurement;
            }
            anyhow::Ok(())
        };
        for &tool in Tool::ALL.iter().filter(|tool| wanted.contains(&tool.name())) {
            let is_on = !tool.is_in(self.preset);
            let mut candidate = best.clone();
            candidate.tools.push((tool, is_on));
            keep_if_better(&mut best, format!("{}={}", tool.name(), if is_on { "on" } else { "off" }), candidate)?;
        }
        for parameter in Parameter::ALL.iter().filter(|parameter| wanted.contains(&parameter.name)) {
            for change in parameter.adjacent_values(self.preset, &best.parameters) {
                let mut candidate = best.clone();
                candidate.parameters.push(change);
                keep_if_better(&mut best, format!("{}={}", parameter.name, change.value), candidate)?;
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
