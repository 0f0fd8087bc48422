//! Trains the networks that prune the encoder's search, and prints their tables. See docs/compression.md.

use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;
use ruvvc_encoder::training::{
    ACTIONS, Activation, COST, HIDDEN, INPUTS, Lesson, NETWORKS, Network, Table, UNIT, observe,
};
use ruvvc_encoder::{Config, Gop, Preset, Tool, Tune};

const BATCH: usize = 256;
/// The action of that name.
const QUAD_SPLIT: usize = 2;

/// Trains the networks that prune the encoder's search, and prints encoder/src/search/pruning/tables.rs
#[derive(Parser)]
struct Arguments {
    /// Short 4:2:0 clips, none of which the encoder is judged on
    #[arg(required = true)]
    clips: Vec<PathBuf>,
    /// How often every clip is encoded with the latest networks, which then learn from all encodes so far
    #[arg(long, default_value_t = 3)]
    rounds: usize,
    /// Start from random weights, not the built-in ones
    #[arg(long)]
    afresh: bool,
}

struct Random(u64);

impl Random {
    /// From 0 to below 1.
    fn next(&mut self) -> f32 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 40) as f32 / (1 << 24) as f32
    }

    fn below(&mut self, count: usize) -> usize {
        (self.next() as f64 * count as f64) as usize
    }
}

/// Hidden units at random, but for the one that carries the biases. It advises quad splits alone.
fn random_network(random: &mut Random) -> Network {
    let mut network = Network::from_table(&[[0; _]; _]);
    network.rows[..INPUTS]
        .iter_mut()
        .flat_map(|row| &mut row[1..])
        .for_each(|weight| *weight = 0.4 * (random.next() - 0.5));
    network.rows[0][0] = 1.0;
    network.rows[INPUTS..].iter_mut().for_each(|row| row[0] = -8.0);
    network.rows[INPUTS + QUAD_SPLIT][0] = 4.0;
    network
}

/// Adds the gradient of a lesson's Poisson loss, whose least value is where 2 to the power of the output is the mean
/// gain over the mean work. Gives the loss.
fn add_gradient(network: &Network, lesson: &Lesson, gradient: &mut Network) -> f32 {
    let mut activation = Activation::new(network);
    activation.set(0, &lesson.inputs);
    let output = activation.output(lesson.action).min(6.0);
    // Costly blocks would drown out the others. A weight that depends only on the inputs leaves the least value alone.
    let weight = (-1.3 * lesson.inputs[COST].max(0.0)).exp2();
    let expected = lesson.work * output.exp2();
    let slope = (weight * (expected - lesson.gain)).clamp(-50.0, 50.0);
    let outgoing = &network.rows[INPUTS + lesson.action];
    let mut back: [f32; HIDDEN] =
        std::array::from_fn(|unit| if activation.sums[unit] > 0.0 { slope * outgoing[unit] } else { 0.0 });
    back[0] = 0.0;
    for (row, input) in gradient.rows.iter_mut().zip(lesson.inputs) {
        row.iter_mut().zip(back).for_each(|(sum, back)| *sum += input * back);
    }
    gradient.rows[INPUTS + lesson.action]
        .iter_mut()
        .zip(activation.sums)
        .for_each(|(sum, unit)| *sum += slope * unit.max(0.0));
    weight * (expected - lesson.gain * output * std::f32::consts::LN_2)
}

/// Adam, with weight decay and a rate that falls to zero. Gives the mean loss near the end.
fn train(network: &mut Network, lessons: &[Lesson], random: &mut Random) -> f32 {
    let zero = Network::from_table(&[[0; _]; _]);
    let (mut means, mut squares, mut loss) = (zero.clone(), zero.clone(), 0.0);
    let steps = (4 * lessons.len() / BATCH).clamp(2_000, 12_000);
    for step in 0..steps {
        let mut gradient = zero.clone();
        let sum: f32 =
            (0..BATCH).map(|_| add_gradient(network, &lessons[random.below(lessons.len())], &mut gradient)).sum();
        loss += (sum / BATCH as f32 - loss) * 0.002;
        let rate = 0.004 * (1.0 - step as f32 / steps as f32) * (step as f32 / 200.0).min(1.0);
        for (row, unit) in
            (0..INPUTS + ACTIONS).flat_map(|row| (usize::from(row < INPUTS)..HIDDEN).map(move |unit| (row, unit)))
        {
            let (slope, mean, square) =
                (gradient.rows[row][unit], &mut means.rows[row][unit], &mut squares.rows[row][unit]);
            *mean += 0.1 * (slope + 1e-12 - *mean);
            *square += 0.005 * (slope * slope + 1e-12 - *square);
            let weight = &mut network.rows[row][unit];
            *weight -= rate * (*mean / (square.sqrt() + 1e-3) + 0.02 * *weight);
        }
    }
    loss
}

fn print_tables(networks: &[Network; 2]) {
    println!("//! The weights of the networks, as `ruvvc-train` prints them.\n\nuse super::network::Table;");
    for (name, network) in ["INTRA", "INTER"].iter().zip(networks) {
        let table: Table = network.rows.map(|row| row.map(|weight| (weight * UNIT).round() as i16));
        println!("\n#[rustfmt::skip]\npub const {name}: Table = [");
        table.iter().for_each(|row| println!("    {row:?},"));
        println!("];");
    }
}

fn main() -> Result<()> {
    let Arguments { clips, rounds, afresh } = Arguments::parse();
    let clips = clips.iter().map(|path| ruvvc::y4m::read_clip(path)).collect::<Result<Vec<_>>>()?;
    let mut random = Random(1);
    let mut networks = if afresh { [(); 2].map(|()| random_network(&mut random)) } else { NETWORKS.clone() };
    let mut lessons = [Vec::new(), Vec::new()];
    for round in 0..rounds {
        let advisers = Box::leak(Box::new(networks.clone()));
        let is_blind = afresh && round == 0;
        for (index, frames) in clips.iter().enumerate() {
            let turn = index + round;
            for preset in [Preset::Faster, Preset::Medium].into_iter().take(if is_blind { 1 + turn % 2 } else { 2 }) {
                let mut config = Config::new(frames[0].format());
                (config.preset, config.tune, config.threads) = (preset, Tune::Psnr, 1);
                // It takes time and changes nothing that is learnt.
                config.tools.push((Tool::Alf, false));
                (config.qp, config.gop) =
                    (25 + random.below(19) as i32, if turn % 5 == 4 { Gop::LowDelay } else { Gop::RandomAccess });
                let length = if is_blind || config.gop == Gop::LowDelay {
                    4
                } else if preset == Preset::Medium {
                    9
                } else {
                    17
                };
                // Leaving frames out stands in for the long distances of a whole group.
                let frames: Vec<_> = frames.iter().step_by(1 + random.below(3)).take(length).cloned().collect();
                let chance = if is_blind { (0.0, 16.0) } else { (3.0 * random.next() - 2.0, 3.0) };
                for lesson in observe(config, &frames, advisers, chance)? {
                    lessons[lesson.network].push(lesson);
                }
            }
            eprint!(".");
        }
        for (network, lessons) in networks.iter_mut().zip(&lessons) {
            eprintln!("round {round}: {} lessons, loss {:.4}", lessons.len(), train(network, lessons, &mut random));
        }
    }
    print_tables(&networks);
    Ok(())
}
