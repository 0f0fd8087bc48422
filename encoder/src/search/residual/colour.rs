//! Residuals under the adaptive colour transform.

use ruvvc_kernels::Word;

use super::{Coder, Item, squared_distance};
use crate::search::Setting;
use crate::search::coding::Coding;

/// How much a squared error in Y, Cg and Co adds to those of the three planes together.
const SPREAD: [f32; 3] = [3.0, 0.75, 0.5];

impl<W: Word> Coder<W> {
    pub(super) fn code_in_ycgco(&mut self, setting: &Setting, coding: &mut Coding) {
        let (samples, weights) = (coding.unit.area.samples(), setting.tradeoff.weights);
        let originals: [Vec<W>; 3] = std::array::from_fn(|plane| self.residuals[plane][..samples].to_vec());
        // The transform kernels take no more than a plain residual holds.
        let largest = if setting.effort.is_lossless { i32::MAX } else { (1 << setting.picture.format.bit_depth) - 1 };
        let mut energies = [0.0; 3];
        for index in 0..samples {
            let [green, blue, red]: [i32; 3] = originals.each_ref().map(|plane| plane[index].into());
            let mean = blue + ((red - blue) >> 1);
            for (plane, value) in [mean + ((green - mean) >> 1), green - mean, red - blue].into_iter().enumerate() {
                self.residuals[plane][index] = W::saturate(value.clamp(-largest, largest));
                energies[plane] += value as f32 * value as f32;
            }
        }
        for plane in 0..3 {
            let weight = SPREAD[plane] * weights.iter().sum::<f32>() / 3.0;
            self.energies[plane] = energies[plane] * weight;
            self.code_plane(setting, coding, Item { plane, slot: plane, weight, scale: None }, 0.0);
        }
        self.decode(setting, (coding, &coding.blocks[0]), 0..3);
        coding.distortion = (0..3)
            .map(|plane| weights[plane] * squared_distance(&originals[plane], &self.decoded.planes[plane][..]))
            .sum();
    }
}
