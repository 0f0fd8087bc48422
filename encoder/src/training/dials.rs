//! The numbers of a preset that a search for better ones can step through.

use crate::Preset;
use crate::config::Effort;

/// One number of a preset.
#[derive(Clone, Copy)]
pub struct Dial {
    /// That of its field.
    pub name: &'static str,
    /// The values worth trying, in rising order.
    stops: &'static [f32],
    /// Sets the field if it is given a value, and gives what it then holds.
    access: fn(&mut Effort, Option<f32>) -> f32,
}

/// A dial with a value.
#[derive(Clone, Copy)]
pub struct Turn(pub Dial, pub f32);

macro_rules! dials {
    ($($field:ident $stops:expr,)*) => {
        &[$(Dial {
            name: stringify!($field),
            stops: &$stops,
            access: |effort, value| {
                effort.$field = value.map_or(effort.$field, |value| value as _);
                effort.$field as f32
            },
        },)*]
    };
}

impl Dial {
    /// Every dial but the threshold, which places a preset along the frontier.
    pub const ALL: &[Self] = dials! {
        early_termination_margin [0.0, 0.15, 0.3, 0.5, 0.7],
        min_split_bits [10.0, 20.0, 40.0, 80.0, 160.0],
        subblock_threshold [1.3, 1.45, 1.6, 1.8, 2.1],
        angle_step [2.0, 4.0, 8.0, 16.0],
        angles_refined [1.0, 2.0, 3.0],
        intra_rd_candidates [1.0, 2.0, 3.0, 4.0, 6.0],
        chroma_rd_candidates [1.0, 2.0, 3.0],
        lfnst_rd_candidates [1.0, 2.0, 3.0, 4.0],
        intra_satd_ratio [1.1, 1.2, 1.3],
        intra_to_inter_satd_ratio [1.0, 1.15, 1.3],
        merge_rd_candidates [1.0, 2.0, 3.0, 4.0],
        inter_rd_candidates [1.0, 2.0, 3.0],
        inter_satd_ratio [1.05, 1.1, 1.15, 1.25],
        gpm_satd_candidates [1.0, 2.0, 3.0, 4.0],
        search_range [8.0, 16.0, 32.0, 64.0, 128.0],
        bi_iterations [0.0, 1.0, 2.0, 4.0],
        affine_iterations [0.0, 1.0, 2.0, 3.0, 5.0],
    };
    const THRESHOLD: &[Self] = dials! { pruning_threshold [], };

    /// The stops on each side of a preset's value, once `turns` have been made.
    pub fn neighbours(self, preset: Preset, turns: &[Turn]) -> impl Iterator<Item = Turn> + use<> {
        let mut effort = preset.settings().effort;
        turns.iter().for_each(|turn| _ = turn.apply(&mut effort));
        let value = (self.access)(&mut effort, None);
        let sides = [self.stops.iter().rfind(|&&stop| stop < value), self.stops.iter().find(|&&stop| stop > value)];
        sides.into_iter().flatten().map(move |&stop| Turn(self, stop))
    }
}

impl Turn {
    /// A preset's threshold, moved.
    pub fn of_threshold(preset: Preset, shift: f32) -> Self {
        Self(Dial::THRESHOLD[0], preset.settings().effort.pruning_threshold + shift)
    }

    pub(super) fn apply(self, effort: &mut Effort) -> f32 {
        (self.0.access)(effort, Some(self.1))
    }
}
