//! The small network that predicts what each step of the search would gain.

use super::ACTIONS;
use super::evidence::INPUTS;

/// Units in the hidden layer.
pub const HIDDEN: usize = 32;
/// What a weight of 1 is in a table.
pub const UNIT: f32 = 1024.0;

/// A row of weights for each input, then one for each action.
pub type Table = [[i16; HIDDEN]; INPUTS + ACTIONS];

/// One hidden layer of rectified units. The first input is always 1, and so is the first unit: they carry the biases.
#[derive(Clone, Debug)]
pub struct Network {
    /// As in a [`Table`].
    pub rows: [[f32; HIDDEN]; INPUTS + ACTIONS],
}

impl Network {
    /// The network that a table holds.
    pub const fn from_table(table: &Table) -> Self {
        let (mut rows, mut index) = ([[0.0; HIDDEN]; _], 0);
        while index < table.len() * HIDDEN {
            rows[index / HIDDEN][index % HIDDEN] = table[index / HIDDEN][index % HIDDEN] as f32 / UNIT;
            index += 1;
        }
        Self { rows }
    }
}

/// A network with its inputs, which can be changed one at a time.
pub struct Activation<'a> {
    network: &'a Network,
    /// As they were last set.
    pub inputs: [f32; INPUTS],
    /// Of each hidden unit, before it is rectified.
    pub sums: [f32; HIDDEN],
}

impl<'a> Activation<'a> {
    /// All inputs are zero.
    pub fn new(network: &'a Network) -> Self {
        Self { network, inputs: [0.0; _], sums: [0.0; _] }
    }

    /// Sets the inputs from `first` on.
    #[inline]
    pub fn set(&mut self, first: usize, values: &[f32]) {
        let mut sums = self.sums;
        for ((input, weights), &value) in self.inputs[first..].iter_mut().zip(&self.network.rows[first..]).zip(values) {
            let change = value - std::mem::replace(input, value);
            sums.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += change * weight);
        }
        self.sums = sums;
    }

    /// The prediction for an action.
    #[inline]
    pub fn output(&self, action: usize) -> f32 {
        let (weights, mut lanes) = (&self.network.rows[INPUTS + action], [0.0; 8]);
        for (sums, weights) in self.sums.as_chunks::<8>().0.iter().zip(weights.as_chunks::<8>().0) {
            lanes = std::array::from_fn(|lane| {
                lanes[lane] + weights[lane] * if sums[lane] > 0.0 { sums[lane] } else { 0.0 }
            });
        }
        lanes.iter().sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn changing_an_input_replaces_its_share_and_negative_units_are_silent() {
        let mut table: Table = [[0; _]; _];
        (table[1][5], table[2][5], table[2][20]) = (1024, 512, -1024);
        (table[INPUTS + 3][5], table[INPUTS + 3][20]) = (2048, 1024);
        let network = Network::from_table(&table);
        let mut activation = Activation::new(&network);
        activation.set(1, &[3.0, 2.0]);
        assert_eq!(activation.output(3), 8.0);
        activation.set(2, &[-4.0]);
        assert_eq!(activation.output(3), 6.0);
    }
}
