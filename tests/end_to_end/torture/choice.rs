//! A random option of `encode`, with the sign by which the stream shows that it took effect.

use rand::prelude::*;

use super::evidence::Evidence;

pub struct Choice {
    /// The flag and its value.
    pub words: String,
    pub has_effect: Box<dyn Fn(&Evidence) -> bool>,
}

impl Choice {
    pub fn flag(&self) -> &str {
        self.words.split(' ').next().unwrap()
    }

    /// Whether a warning or a refusal spells the flag, or for `--tool` the tool.
    pub fn is_named_in(&self, message: &str) -> bool {
        let name = self.words.strip_prefix("--tool ").map_or(self.flag(), |switch| switch.split('=').next().unwrap());
        message.split(|c: char| !c.is_ascii_alphanumeric() && c != '-').any(|word| word == name)
    }
}

/// Draws the options of one encode.
pub struct Chooser {
    pub random: SmallRng,
    pub choices: Vec<Choice>,
}

impl Chooser {
    /// The share of encodes that get an expert option, so that each has about half a dozen.
    const RARE: f64 = 0.1;

    pub fn chance(&mut self, probability: f64) -> bool {
        self.random.random_bool(probability)
    }

    pub fn pick<T: Copy>(&mut self, values: &[T]) -> T {
        *values.choose(&mut self.random).unwrap()
    }

    /// One of the values, for a small share of the encodes.
    pub fn rarely<T: Copy>(&mut self, values: &[T]) -> Option<T> {
        self.chance(Self::RARE).then(|| self.pick(values))
    }

    pub fn add(&mut self, words: impl Into<String>, has_effect: impl Fn(&Evidence) -> bool + 'static) {
        self.choices.push(Choice { words: words.into(), has_effect: Box::new(has_effect) });
    }

    /// Adds a flag without a value, for a small share of the encodes.
    pub fn add_rarely(&mut self, words: &str, has_effect: impl Fn(&Evidence) -> bool + 'static) {
        if self.chance(Self::RARE) {
            self.add(words, has_effect);
        }
    }

    /// Adds an option that guides the encoder's decisions, and that no header shows.
    pub fn add_unsignalled(&mut self, words: impl Into<String>) {
        self.add(words, |_| true);
    }

    pub fn has(&self, words: &str) -> bool {
        self.choices.iter().any(|choice| choice.flag() == words || choice.words == words)
    }
}
