//! Trains the networks that prune the encoder's search, and prints their weights. See docs/compression.md.

use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;
use ruvvc_encoder::training::{
    ACTIONS, Activations, COST_FEATURE, Exploration, FEATURES, HIDDEN_UNITS, NETWORKS, Network, QUAD, TrainingSample,
    WEIGHT_SCALE, WeightTable, collect_samples,
};
use ruvvc_encoder::{Config, Frame, Gop, Preset, Tool, Tune};

/// The samples of one gradient step.
const BATCH_SIZE: usize = 256;
/// How often each sample is drawn on average, as far as the limits on the steps allow.
const EPOCHS: usize = 4;
const MIN_STEPS: usize = 2_000;
const MAX_STEPS: usize = 12_000;
/// The learning rate rises to this over the warm-up steps, and falls to zero at the last step.
const LEARNING_RATE: f32 = 0.004;
const WARM_UP_STEPS: f32 = 200.0;
const WEIGHT_DECAY: f32 = 0.02;
/// Adam's 1 - beta1, 1 - beta2 and epsilon.
const FIRST_MOMENT_RATE: f32 = 0.1;
const SECOND_MOMENT_RATE: f32 = 0.005;
const EPSILON: f32 = 1e-3;
/// It keeps the moments of a weight without a gradient from decaying to subnormal numbers, which are slow.
const MOMENT_FLOOR: f32 = 1e-12;
/// How quickly the reported loss follows that of each batch.
const LOSS_SMOOTHING: f32 = 0.002;

/// The loss takes no higher prediction, since its gradient grows exponentially.
const MAX_OUTPUT: f32 = 6.0;
/// The gradient of one sample's loss by the output is clipped to this.
const MAX_GRADIENT: f32 = 50.0;
/// How steeply a sample's weight in the loss falls with the RD cost of its node.
const COST_WEIGHT_EXPONENT: f32 = -1.3;

/// Training encodes have a random QP of this many, from the lowest on.
const QP_COUNT: usize = 19;
const LOWEST_QP: i32 = 25;
/// One in this many encodes is in low delay.
const LOW_DELAY_PERIOD: usize = 5;
/// The exploration noise with trained networks, and with random ones, which need enough to try every action.
const NOISE: f32 = 3.0;
const UNTRAINED_NOISE: f32 = 16.0;

/// Trains the networks that prune the encoder's search, and prints encoder/src/search/pruning/weights.rs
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

/// A linear congruential generator, so that the same clips always give the same weights.
struct Random(u64);

impl Random {
    /// A number from 0 to below 1.
    fn next(&mut self) -> f32 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 40) as f32 / (1 << 24) as f32
    }

    fn below(&mut self, count: usize) -> usize {
        (self.next() as f64 * count as f64) as usize
    }
}

fn zero_network() -> Network {
    Network::from_table(&[[0; _]; _])
}

/// A network with random hidden units, but for the one that carries the biases. It prunes all but the quad split.
fn random_network(random: &mut Random) -> Network {
    let mut network = zero_network();
    let (by_feature, by_action) = network.weights.split_at_mut(FEATURES);
    by_feature.iter_mut().flat_map(|row| &mut row[1..]).for_each(|weight| *weight = 0.4 * (random.next() - 0.5));
    by_feature[0][0] = 1.0;
    by_action.iter_mut().for_each(|row| row[0] = -8.0);
    by_action[QUAD][0] = 4.0;
    network
}

/// Adds the gradient of a sample's Poisson loss, and returns the loss. It is lowest where 2 to the power of the output
/// is the mean gain over the mean work.
fn add_gradient(network: &Network, sample: &TrainingSample, gradient: &mut Network) -> f32 {
    let mut activations = Activations::new(network);
    activations.set(0, &sample.features);
    let output = activations.output(sample.action).min(MAX_OUTPUT);
    // Costly nodes would drown out the others. A weight that depends only on the features does not move the minimum.
    let weight = (COST_WEIGHT_EXPONENT * sample.features[COST_FEATURE].max(0.0)).exp2();
    let predicted_gain = sample.work * output.exp2();
    let output_gradient = (weight * (predicted_gain - sample.gain)).clamp(-MAX_GRADIENT, MAX_GRADIENT);

    let output_weights = &network.weights[FEATURES + sample.action];
    let mut hidden_gradient: [f32; HIDDEN_UNITS] =
        std::array::from_fn(
            |unit| {
                if activations.hidden[unit] > 0.0 { output_gradient * output_weights[unit] } else { 0.0 }
            },
        );
    // The first hidden unit carries the biases, and stays 1.
    hidden_gradient[0] = 0.0;
    for (row, feature) in gradient.weights.iter_mut().zip(sample.features) {
        row.iter_mut().zip(hidden_gradient).for_each(|(sum, unit_gradient)| *sum += feature * unit_gradient);
    }
    for (sum, hidden) in gradient.weights[FEATURES + sample.action].iter_mut().zip(activations.hidden) {
        *sum += output_gradient * hidden.max(0.0);
    }
    weight * (predicted_gain - sample.gain * output * std::f32::consts::LN_2)
}

/// Fits a network to the samples by Adam with weight decay. Returns the mean loss near the end.
fn train(network: &mut Network, samples: &[TrainingSample], random: &mut Random) -> f32 {
    let mut first_moments = zero_network();
    let mut second_moments = zero_network();
    let mut loss = 0.0;
    let steps = (EPOCHS * samples.len() / BATCH_SIZE).clamp(MIN_STEPS, MAX_STEPS);
    for step in 0..steps {
        let mut gradients = zero_network();
        let batch_loss: f32 =
            (0..BATCH_SIZE).map(|_| add_gradient(network, &samples[random.below(samples.len())], &mut gradients)).sum();
        loss += (batch_loss / BATCH_SIZE as f32 - loss) * LOSS_SMOOTHING;
        let rate = LEARNING_RATE * (1.0 - step as f32 / steps as f32) * (step as f32 / WARM_UP_STEPS).min(1.0);
        for row in 0..FEATURES + ACTIONS {
            // The inputs of the unit that carries the biases are fixed.
            for unit in usize::from(row < FEATURES)..HIDDEN_UNITS {
                let gradient = gradients.weights[row][unit];
                let first_moment = &mut first_moments.weights[row][unit];
                let second_moment = &mut second_moments.weights[row][unit];
                let weight = &mut network.weights[row][unit];
                *first_moment += FIRST_MOMENT_RATE * (gradient + MOMENT_FLOOR - *first_moment);
                *second_moment += SECOND_MOMENT_RATE * (gradient * gradient + MOMENT_FLOOR - *second_moment);
                *weight -= rate * (*first_moment / (second_moment.sqrt() + EPSILON) + WEIGHT_DECAY * *weight);
            }
        }
    }
    loss
}

/// Encodes part of a clip at a random QP and pruning threshold, and returns the training samples. `is_untrained` tells
/// that the networks are random, which makes the search slow.
fn sample_clip(
    clip: &[Frame],
    preset: Preset,
    gop: Gop,
    networks: &'static [Network; 2],
    is_untrained: bool,
    random: &mut Random,
) -> Result<Vec<TrainingSample>> {
    let mut config = Config::new(clip[0].format());
    config.preset = preset;
    config.gop = gop;
    config.tune = Tune::Psnr;
    config.threads = 1;
    config.qp = LOWEST_QP + random.below(QP_COUNT) as i32;
    // ALF takes time, and changes nothing that is learnt.
    config.tools.push((Tool::Alf, false));
    let frame_count = if is_untrained || gop == Gop::LowDelay {
        4
    } else if preset == Preset::Medium {
        9
    } else {
        17
    };
    // Leaving frames out stands in for the long reference distances of a whole GOP.
    let frame_step = 1 + random.below(3);
    let frames: Vec<_> = clip.iter().step_by(frame_step).take(frame_count).cloned().collect();
    let exploration = match is_untrained {
        true => Exploration { threshold_offset: 0.0, noise: UNTRAINED_NOISE },
        // From 2 below the preset's threshold to 1 above it.
        false => Exploration { threshold_offset: 3.0 * random.next() - 2.0, noise: NOISE },
    };
    Ok(collect_samples(config, &frames, networks, exploration)?)
}

fn print_weights(networks: &[Network; 2]) {
    println!("//! The weights of the pruning networks, as `ruvvc-train` prints them.\n");
    println!("use super::network::WeightTable;");
    for (name, network) in ["INTRA", "INTER"].iter().zip(networks) {
        let table: WeightTable = network.weights.map(|row| row.map(|weight| (weight * WEIGHT_SCALE).round() as i16));
        println!("\n#[rustfmt::skip]\npub const {name}: WeightTable = [");
        table.iter().for_each(|row| println!("    {row:?},"));
        println!("];");
    }
}

fn main() -> Result<()> {
    let Arguments { clips, rounds, afresh } = Arguments::parse();
    let clips = clips.iter().map(|path| ruvvc::y4m::read_clip(path)).collect::<Result<Vec<_>>>()?;
    let mut random = Random(1);
    let mut networks = if afresh { [(); 2].map(|()| random_network(&mut random)) } else { NETWORKS.clone() };
    let mut samples = [Vec::new(), Vec::new()];
    for round in 0..rounds {
        let round_networks = Box::leak(Box::new(networks.clone()));
        let is_untrained = afresh && round == 0;
        for (index, clip) in clips.iter().enumerate() {
            // Each clip gets other settings from round to round.
            let variant = index + round;
            let is_low_delay = variant % LOW_DELAY_PERIOD == LOW_DELAY_PERIOD - 1;
            let gop = if is_low_delay { Gop::LowDelay } else { Gop::RandomAccess };
            let preset_count = if is_untrained { 1 + variant % 2 } else { 2 };
            for preset in [Preset::Faster, Preset::Medium].into_iter().take(preset_count) {
                for sample in sample_clip(clip, preset, gop, round_networks, is_untrained, &mut random)? {
                    samples[sample.network].push(sample);
                }
            }
            eprint!(".");
        }
        for (network, samples) in networks.iter_mut().zip(&samples) {
            let loss = train(network, samples, &mut random);
            eprintln!("round {round}: {} samples, loss {loss:.4}", samples.len());
        }
    }
    print_weights(&networks);
    Ok(())
}
