//! The small neural network that predicts what each action of the search would gain.

use super::ACTIONS;
use super::features::FEATURES;

/// The units of the hidden layer.
pub const HIDDEN_UNITS: usize = 32;
/// A weight of 1, in the fixed point of a [`WeightTable`].
pub const WEIGHT_SCALE: f32 = 1024.0;
/// The partial sums of an output, which the compiler keeps in one or two vectors. The streams depend on their number.
const LANES: usize = 8;

/// The weights between the hidden units and each feature, then between them and each action.
pub type WeightTable = [[i16; HIDDEN_UNITS]; FEATURES + ACTIONS];

/// A perceptron with one hidden layer of ReLUs. The first feature and the first hidden unit are always 1, and carry
/// the biases.
#[derive(Clone, Debug)]
pub struct Network {
    /// The weights, in the order of a [`WeightTable`].
    pub weights: [[f32; HIDDEN_UNITS]; FEATURES + ACTIONS],
}

impl Network {
    /// The network that a table holds.
    pub const fn from_table(table: &WeightTable) -> Self {
        let mut weights = [[0.0; HIDDEN_UNITS]; _];
        let mut index = 0;
        while index < table.len() * HIDDEN_UNITS {
            let row = index / HIDDEN_UNITS;
            let unit = index % HIDDEN_UNITS;
            weights[row][unit] = table[row][unit] as f32 / WEIGHT_SCALE;
            index += 1;
        }
        Self { weights }
    }
}

/// The state of a network for some features. Changing a feature updates the hidden layer for that feature alone.
pub struct Activations<'a> {
    network: &'a Network,
    /// The features, as they were last set.
    pub features: [f32; FEATURES],
    /// The sum of each hidden unit, before its ReLU.
    pub hidden: [f32; HIDDEN_UNITS],
}

impl<'a> Activations<'a> {
    /// The state in which all features are zero.
    pub fn new(network: &'a Network) -> Self {
        Self { network, features: [0.0; _], hidden: [0.0; _] }
    }

    /// Sets the features from index `first` on.
    #[inline]
    pub fn set(&mut self, first: usize, values: &[f32]) {
        let mut hidden = self.hidden;
        for ((feature, weights), &value) in
            self.features[first..].iter_mut().zip(&self.network.weights[first..]).zip(values)
        {
            let change = value - std::mem::replace(feature, value);
            hidden.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += change * weight);
        }
        self.hidden = hidden;
    }

    /// The prediction for an action: log2 of the bits that it saves for each unit of work.
    #[inline]
    pub fn output(&self, action: usize) -> f32 {
        let weights = &self.network.weights[FEATURES + action];
        let relu = |sum: f32| if sum > 0.0 { sum } else { 0.0 };
        let mut lanes = [0.0; LANES];
        for (hidden, weights) in self.hidden.as_chunks::<LANES>().0.iter().zip(weights.as_chunks::<LANES>().0) {
            lanes = std::array::from_fn(|lane| lanes[lane] + weights[lane] * relu(hidden[lane]));
        }
        lanes.iter().sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn changing_a_feature_replaces_its_share_and_negative_units_add_nothing() {
        let mut table: WeightTable = [[0; _]; _];
        table[1][5] = 1024;
        table[2][5] = 512;
        table[2][20] = -1024;
        table[FEATURES + 3][5] = 2048;
        table[FEATURES + 3][20] = 1024;
        let network = Network::from_table(&table);
        let mut activations = Activations::new(&network);
        activations.set(1, &[3.0, 2.0]);
        assert_eq!(activations.output(3), 8.0);
        activations.set(2, &[-4.0]);
        assert_eq!(activations.output(3), 6.0);
    }
}
