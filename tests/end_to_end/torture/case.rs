//! Everything that a seed stands for: a clip, options, and the way in and out of the program.

use std::ops::Range;

use rand::prelude::*;
use ruvvc_encoder::ChromaFormat::*;
use ruvvc_encoder::{CpuLevel, Format};

use super::choice::{Choice, Chooser};
use super::content::Clip;
use super::options;

/// The most luma samples in a clip.
const MAX_SAMPLES: usize = 900_000;
/// The default distance between keyframes at common frame rates.
const DEFAULT_KEYINT: usize = 64;
/// The first cut of consecutive seeds steps through this many offsets around a keyframe: a whole GOP on each side.
const CUT_OFFSETS: u64 = 67;

pub struct Case {
    pub clip: Clip,
    /// The frames of the clip that the options select.
    pub selected: Range<usize>,
    /// `in.y4m`, `in.yuv`, or `-` for Y4M on standard input.
    pub input: &'static str,
    /// `out.266`, `out.mp4`, or `-` for a pipe.
    pub output: &'static str,
    pub choices: Vec<Choice>,
}

impl Case {
    pub fn new(seed: u64) -> Self {
        let mut chooser = Chooser { random: SmallRng::seed_from_u64(seed), choices: Vec::new() };
        let longest = chooser.pick(&[3, 10, 40, 40, 80, 140, 300]);
        let length = chooser.random.random_range(longest / 3..=longest);
        let keyint = chooser.chance(0.7).then(|| chooser.random.random_range(1..=length.min(70)));
        // A cut that would be outside the clip wraps around.
        let offset = (seed % CUT_OFFSETS) as isize - CUT_OFFSETS as isize / 2;
        let cut = (keyint.unwrap_or(DEFAULT_KEYINT) as isize + offset).rem_euclid(length as isize) as usize;
        let format = choose_format(&mut chooser, length);
        let clip = Clip::random(&mut chooser.random, format, length, cut);
        options::choose(&mut chooser, &clip, keyint);

        let selected = choose_frames(&mut chooser, length);
        let threads = chooser.pick(&[1, 1, 3]);
        chooser.add_unsignalled(format!("--threads {threads}"));
        if let Some(level) = chooser.rarely(&CpuLevel::available().skip(1).collect::<Vec<_>>()) {
            chooser.add_unsignalled(format!("--cpu {}", level.name()));
        }
        let input = choose_input(&mut chooser, format);
        let output = chooser.pick(&["out.266", "out.266", "out.mp4", "-"]);
        Self { clip, selected, input, output, choices: chooser.choices }
    }

    /// The options, as they are typed.
    pub fn line(&self) -> String {
        self.choices.iter().map(|choice| choice.words.as_str()).collect::<Vec<_>>().join(" ")
    }
}

fn choose_format(chooser: &mut Chooser, length: usize) -> Format {
    let most = (MAX_SAMPLES / length).min(200 * 200);
    // A tall picture has many CTU rows at little cost, for slices, wavefronts and long gradual refreshes.
    let width = if chooser.chance(0.15) { chooser.pick(&[2, 8, 16]) } else { chooser.random.random_range(1..=200) };
    let tallest = if width <= 16 { 2400 } else { 200 };
    let height = chooser.random.random_range(1..=tallest.min(most / width.max(8)));
    let [width, height] = [width, height].map(|side| if chooser.chance(0.8) { side.next_multiple_of(2) } else { side });
    let chroma = chooser.pick(&[Yuv420, Yuv420, Yuv420, Yuv420, Yuv420, Monochrome, Yuv422, Yuv444]);
    Format { width, height, chroma, bit_depth: chooser.pick(&[8, 8, 8, 8, 10, 10, 10, 10, 12, 16]) }
}

/// The test compares the decoded frames with the selected ones, which shows whether these options took effect.
fn choose_frames(chooser: &mut Chooser, length: usize) -> Range<usize> {
    let mut selected = 0..length;
    if chooser.chance(0.1) {
        selected.start = chooser.random.random_range(0..=length / 4);
        chooser.add_unsignalled(format!("--start {}", selected.start));
    }
    if chooser.chance(0.1) {
        selected.end = chooser.random.random_range(selected.start + 1..=length);
        chooser.add_unsignalled(format!("--frames {}", selected.len()));
    }
    selected
}

fn choose_input(chooser: &mut Chooser, format: Format) -> &'static str {
    let input = chooser.pick(&["in.y4m", "in.y4m", "in.y4m", "in.yuv", "-"]);
    if input == "in.yuv" {
        let planes = ["gray", "yuv420p", "yuv422p", "yuv444p"][format.chroma as usize];
        let depth = if format.bit_depth > 8 { format!("{}le", format.bit_depth) } else { String::new() };
        chooser.add_unsignalled(format!("--size {}x{} --format {planes}{depth}", format.width, format.height));
    }
    // Standard input cannot be read twice.
    if input == "-" && chooser.has("--passes") { "in.y4m" } else { input }
}
