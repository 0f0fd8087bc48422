//! No default warns, and no tool switch is dropped without a warning. The end-to-end tests have each option's case.

use rand::prelude::*;

use super::*;
use crate::{Format, Preset, Tool};

fn random_config(random: &mut SmallRng) -> Config {
    use {ChromaFormat::*, Preset::*};
    let chroma = *[Monochrome, Yuv420, Yuv422, Yuv444].choose(random).unwrap();
    let bit_depth = *[8, 10, 12, 16].choose(random).unwrap();
    Config {
        gop: *[Gop::RandomAccess, Gop::LowDelay, Gop::Intra].choose(random).unwrap(),
        preset: *[Ultrafast, Faster, Fast, Medium, Slow, Slower].choose(random).unwrap(),
        lossless: random.random_bool(0.2),
        ..Config::new(Format { width: 64, height: 64, chroma, bit_depth })
    }
}

#[test]
fn no_format_gop_or_preset_warns_by_itself() {
    for seed in 0..500 {
        let config = random_config(&mut SmallRng::seed_from_u64(seed));
        let warnings = [at_start(&config), for_screen_content(&config), at_end(&config, 1)].concat();
        assert_eq!(warnings, [], "{config:?}");
    }
}

#[test]
fn every_tool_switch_is_obeyed_or_named_in_a_warning() {
    for seed in 0..2000 {
        let mut random = SmallRng::seed_from_u64(seed);
        let mut config = random_config(&mut random);
        for &tool in Tool::ALL.iter().filter(|&&tool| tool != Tool::ScreenContent) {
            if random.random_bool(0.3) {
                config.tools.push((tool, random.random_bool(0.5)));
            }
        }
        let is_screen_content = random.random_bool(0.3);
        let mut warnings = at_start(&config);
        if is_screen_content {
            warnings.extend(for_screen_content(&config));
        }
        let tools = config.settings(is_screen_content).tools;
        for &(tool, is_on) in &config.tools {
            let option = format!("--tool {}=", tool.name());
            let has_warning = warnings.iter().any(|warning| warning.0.starts_with(&option));
            assert!(tool.is_on(&tools) == is_on || has_warning, "seed {seed}: {tool:?}");
        }
    }
}

#[test]
fn a_field_warns_without_being_among_the_given_options() {
    let config = Config { qp: 20, lossless: true, ..Config::for_size(64, 64) };
    let mut encoder = crate::Encoder::new(config).unwrap();
    assert_eq!(encoder.take_warnings(), [Warning("--qp has no effect: coding is lossless".into())]);
    assert_eq!(encoder.take_warnings(), []);
}
