//! The record of what each step of a search gained, from which the networks are trained. It is kept only in training.
#![cfg_attr(not(feature = "training"), allow(dead_code))]

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::{Adviser, INPUTS, Pruning};

/// What a gain counts as if the branch that it was made in then loses. It still had a chance to matter.
const LOSERS_SHARE: f32 = 0.35;
/// One in this many lessons without a gain is kept, for them all.
const THINNING: u32 = 4;

/// One step of a search.
#[derive(Clone, Debug)]
pub struct Lesson {
    /// Which of the networks decided on it.
    pub network: usize,
    /// What that was told.
    pub inputs: [f32; INPUTS],
    /// Which of its outputs stands for the step.
    pub action: usize,
    /// In bits.
    pub gain: f32,
    /// The work of the step, and of all the steps within it.
    pub work: f32,
}

#[derive(Debug, Default)]
pub struct Journal {
    pub lessons: Mutex<Vec<Lesson>>,
    /// The most that chance adds to a prediction, so that steps are seen that would not be taken.
    pub daring: f32,
}

/// The lessons of the current CTU.
#[derive(Default)]
pub struct Notes {
    lessons: Vec<Lesson>,
    /// All the work of the CTU so far.
    pub work: f32,
    seed: u32,
}

impl Notes {
    fn random(&mut self) -> u32 {
        self.seed = self.seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        self.seed >> 16
    }

    /// What chance adds to a prediction: mostly little, and outside training nothing.
    #[inline]
    pub fn whim(&mut self, pruning: &Pruning) -> f32 {
        pruning.journal.as_ref().map_or(0.0, |journal| journal.daring * (self.random() as f32 / 65536.0).powi(8))
    }

    pub fn count(&self) -> usize {
        self.lessons.len()
    }

    /// Notes a step that began when the work stood at `work_before`.
    #[inline]
    pub fn add(&mut self, pruning: &Pruning, adviser: &Adviser, action: usize, gain: f32, work_before: f32) {
        if pruning.journal.is_some() && gain.is_finite() {
            self.lessons.push(Lesson {
                network: 0,
                inputs: *adviser.inputs(),
                action,
                gain: gain.max(0.0),
                work: self.work - work_before,
            });
        }
    }

    /// Marks down the lessons of a branch that has lost.
    #[inline]
    pub fn discount(&mut self, lessons: Range<usize>) {
        self.lessons[lessons].iter_mut().for_each(|lesson| lesson.gain *= LOSERS_SHARE);
    }

    pub fn finish_ctu(&mut self, pruning: &Pruning, network: usize) {
        self.work = 0.0;
        let Some(journal) = &pruning.journal else { return };
        let mut kept = journal.lessons.lock().unwrap_or_else(PoisonError::into_inner);
        for lesson in std::mem::take(&mut self.lessons) {
            if lesson.gain > 0.0 {
                kept.push(Lesson { network, ..lesson });
            } else if self.random().is_multiple_of(THINNING) {
                kept.push(Lesson { network, work: lesson.work * THINNING as f32, ..lesson });
            }
        }
    }
}
