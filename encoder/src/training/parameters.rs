//! The search parameters of a preset that `ruvvc-tune` varies, and the values that it tries.

use crate::Preset;
use crate::config::Effort;

/// One numeric search parameter of a preset.
#[derive(Clone, Copy)]
pub struct Parameter {
    /// The name of its field in `Effort`.
    pub name: &'static str,
    /// The values worth trying, in rising order.
    values: &'static [f32],
    get: fn(&Effort) -> f32,
    set: fn(&mut Effort, f32),
}

/// A value for a parameter, in place of the preset's.
#[derive(Clone, Copy)]
pub struct ParameterValue {
    /// The parameter that is changed.
    pub parameter: Parameter,
    /// Its new value.
    pub value: f32,
}

macro_rules! parameter {
    ($field:ident, $values:expr) => {
        Parameter {
            name: stringify!($field),
            values: &$values,
            get: |effort| effort.$field as f32,
            set: |effort, value| effort.$field = value as _,
        }
    };
}

impl Parameter {
    /// Every parameter but the pruning threshold, which places a preset along the frontier of speed and bits.
    pub const ALL: &[Self] = &[
        parameter!(early_termination_margin, [0.0, 0.15, 0.3, 0.5, 0.7]),
        parameter!(min_split_bits, [10.0, 20.0, 40.0, 80.0, 160.0]),
        parameter!(subblock_threshold, [1.3, 1.45, 1.6, 1.8, 2.1]),
        parameter!(angle_step, [2.0, 4.0, 8.0, 16.0]),
        parameter!(angles_refined, [1.0, 2.0, 3.0]),
        parameter!(intra_rd_candidates, [1.0, 2.0, 3.0, 4.0, 6.0]),
        parameter!(chroma_rd_candidates, [1.0, 2.0, 3.0]),
        parameter!(lfnst_rd_candidates, [1.0, 2.0, 3.0, 4.0]),
        parameter!(intra_satd_ratio, [1.1, 1.2, 1.3]),
        parameter!(intra_to_inter_satd_ratio, [1.0, 1.15, 1.3]),
        parameter!(merge_rd_candidates, [1.0, 2.0, 3.0, 4.0]),
        parameter!(inter_rd_candidates, [1.0, 2.0, 3.0]),
        parameter!(inter_satd_ratio, [1.05, 1.1, 1.15, 1.25]),
        parameter!(gpm_satd_candidates, [1.0, 2.0, 3.0, 4.0]),
        parameter!(search_range, [8.0, 16.0, 32.0, 64.0, 128.0]),
        parameter!(bi_iterations, [0.0, 1.0, 2.0, 4.0]),
        parameter!(affine_iterations, [0.0, 1.0, 2.0, 3.0, 5.0]),
    ];
    const PRUNING_THRESHOLD: Self = parameter!(pruning_threshold, []);

    /// The next value to try below and above the one that a preset has after `changes`.
    pub fn adjacent_values(
        self,
        preset: Preset,
        changes: &[ParameterValue],
    ) -> impl Iterator<Item = ParameterValue> + use<> {
        let mut effort = preset.settings().effort;
        ParameterValue::apply_all(changes, &mut effort);
        let current = (self.get)(&effort);
        let below = self.values.iter().rfind(|&&value| value < current);
        let above = self.values.iter().find(|&&value| value > current);
        below.into_iter().chain(above).map(move |&value| ParameterValue { parameter: self, value })
    }
}

impl ParameterValue {
    /// A preset's pruning threshold, plus `offset`.
    pub fn pruning_threshold(preset: Preset, offset: f32) -> Self {
        Self { parameter: Parameter::PRUNING_THRESHOLD, value: preset.settings().effort.pruning_threshold + offset }
    }

    pub(super) fn apply_all(changes: &[Self], effort: &mut Effort) {
        changes.iter().for_each(|change| (change.parameter.set)(effort, change.value));
    }
}
