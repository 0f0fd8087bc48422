//! Runs the schedule by hand, to see which tools the search picks.

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};

use rand::prelude::*;
use ruvvc_common::coded_row::{CodedRow, CtuFilters, Sao};
use ruvvc_common::coding::{CodingUnit, InterMode, Mode, MotionShape, Tree};

use super::task::{Task, Work};
use super::*;
use crate::headers::Sequence;
use crate::lookahead::LookaheadQueue;
use crate::{ChromaFormat, Frame, Gop, Preset, Tool, picture};

/// The tools that act wherever a rule says, so that no unit shows them.
const IMPLICIT: [Tool; 10] = [
    Tool::Tmvp,
    Tool::Prof,
    Tool::Dmvr,
    Tool::Bdof,
    Tool::Mts,
    Tool::DependentQuantisation,
    Tool::SignHiding,
    Tool::Deblocking,
    Tool::Prefilter,
    Tool::Lookahead,
];

/// Stripes and blobs that turn, zoom and fade, behind a disc that moves fast and carries a changing spot.
fn scene(config: &Config, time: f32) -> Frame {
    let texture = |x: f32, y: f32| {
        let stripes = ((x * 0.21 + y * 0.09 + 3.0 * (y / 23.0).sin()).sin() * 4.0).clamp(-1.0, 1.0);
        110.0 * stripes * (x / 37.0).cos() + 90.0 * (x / 7.0 + (y / 11.0).cos() * 2.0).sin() * (y / 5.0).cos()
    };
    let sample = |x: f32, y: f32| {
        let (across, down) = (x - 40.0 - 13.0 * time, y - 50.0 - 0.6 * time * time);
        if across.hypot(down) < 34.0 {
            let spot = 160.0 * (1.7 * time).sin() * (-(across * across + down * down) / 60.0).exp();
            return 700.0 + texture(down + 200.0, across) + spot;
        }
        let (sine, cosine) = (0.012 * time).sin_cos();
        let zoom = 1.0 + 0.01 * time;
        380.0 + 0.02 * x * time * time + texture(zoom * (x * cosine - y * sine), zoom * (x * sine + y * cosine))
    };
    let mut frame = Frame::new(config.format);
    for (plane, (scale, gain)) in [(1, 1.0), (2, 0.4), (2, -0.35)].into_iter().enumerate() {
        let width = config.format.width / scale;
        for (index, value) in frame.samples_mut(plane).iter_mut().enumerate() {
            let level = sample((index % width * scale) as f32, (index / width * scale) as f32);
            *value = (512.0 + gain * (level - 512.0)).clamp(0.0, 1023.0) as u16;
        }
    }
    frame
}

/// Lines of a few glyphs, in colours that change every few lines, above a grey checked ramp.
fn page(config: &Config, time: f32) -> Frame {
    let mut frame = Frame::new(config.format);
    for plane in 0..3 {
        for (index, value) in frame.samples_mut(plane).iter_mut().enumerate() {
            let (x, y) = (index % config.format.width + time as usize, index / config.format.width);
            let glyph = ((x / 7 + y / 9 * 3) % 5 + 1) as u64;
            let is_ink =
                x % 7 < 5 && y % 9 < 7 && glyph.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (x % 7 + y % 9 * 5) & 1 == 1;
            *value = match y {
                ..64 if is_ink => 80 + 300 * ((plane + y / 27) % 3),
                ..64 => 900,
                _ => 300 + 2 * x + 90 * ((x * x / 61 + y / 3) % 2) + (x * x * 7 + y * y * 13) % 23,
            } as u16;
        }
    }
    frame
}

fn tools_of(row: &CodedRow, unit: &CodingUnit) -> impl Iterator<Item = Tool> + use<> {
    let is_explicit = unit.mode == Mode::Inter && unit.inter == InterMode::Amvp;
    let explicit = is_explicit.then(|| row.amvp_motion[unit.side_data_index as usize]);
    let (blocks, has_bdpcm) = (&row.transform_units[unit.transform_units()], unit.intra.bdpcm != [false; 2]);
    let signs = [
        (Tool::DualTree, unit.tree == Tree::Chroma && unit.area.samples() > 256),
        (Tool::Mrl, unit.intra.mrl_index > 0),
        (Tool::Mip, unit.intra.mip[0]),
        (Tool::Isp, unit.has_isp()),
        (Tool::Cclm, unit.intra.cclm.is_some()),
        (Tool::ExplicitMts, unit.mts_idx > 0),
        (Tool::TransformSkip, !has_bdpcm && blocks.iter().any(|block| block.is_transform_skip != [false; 3])),
        (Tool::Lfnst, unit.lfnst_idx > 0),
        (Tool::Sbt, unit.sbt.is_some()),
        (Tool::JointCbCr, blocks.iter().any(|block| block.is_jccr)),
        (Tool::Mmvd, matches!(unit.inter, InterMode::Mmvd { .. })),
        (Tool::Ciip, matches!(unit.inter, InterMode::Ciip { .. })),
        (Tool::Gpm, matches!(unit.inter, InterMode::Gpm { .. })),
        (Tool::Sbtmvp, unit.motion_shape == MotionShape::SbTmvp),
        (Tool::Affine, explicit.is_some_and(|motion| motion.control_points > 1)),
        (Tool::Smvd, explicit.is_some_and(|motion| motion.is_smvd)),
        (Tool::Amvr, explicit.is_some_and(|motion| motion.amvr_shift != 2)),
        (Tool::Bcw, explicit.is_some_and(|motion| motion.bcw_idx != 0)),
        (Tool::Ibc, unit.mode == Mode::Ibc),
        (Tool::Bdpcm, has_bdpcm),
        (Tool::Palette, unit.mode == Mode::Palette),
        (Tool::ColourTransform, unit.has_act),
    ];
    signs.into_iter().filter_map(|(tool, is_used)| is_used.then_some(tool))
}

fn pipeline_for(config: &Config) -> Pipeline {
    Pipeline::new(config, config.settings(false).effort, Pruning::default()).unwrap()
}

/// Gives the names of the tools that were seen in use, and the squared error of all pictures.
fn encode(config: &Config, frames: impl IntoIterator<Item = Frame>) -> (BTreeSet<&'static str>, u64) {
    let mut lookahead = LookaheadQueue::new(config);
    frames.into_iter().for_each(|frame| lookahead.take(&frame));
    let mut sequence = Sequence::new(config, lookahead.begin(true).unwrap());
    let mut pipeline = pipeline_for(config);
    let mut schedule = Schedule::default();
    let (mut used, mut pictures) = (Vec::new(), Vec::new());
    for request in lookahead.plan(true, &mut pipeline) {
        let job = sequence.begin_picture(&request, request.plan.qp(config.qp as f32)).1;
        let is_weighted = job.slices[0].0.weights.is_some();
        used.extend(is_weighted.then_some(Tool::WeightedPrediction));
        used.extend((request.plan.is_intra() && !request.plan.is_key).then_some(Tool::SceneCuts));
        used.extend(job.parameter_sets.sps.sps_ibc_enabled_flag.then_some(Tool::ScreenContent));
        pictures.push((request.input.samples, job.target.clone()));
        schedule.add(Picture::new(job, None));
    }
    let mut workspace = Workspace::default();
    while let Some(task) = schedule.take_ready_task() {
        for row in if let Task::Step(.., Work::Write(rows)) = &task { &rows[..] } else { &[] } {
            let (coded, any) = (&row.searched.coded, |holds: fn(&CtuFilters) -> bool| row.filters.iter().any(holds));
            used.extend(coded.units.iter().flat_map(|unit| tools_of(coded, unit)));
            used.extend(any(|ctu| ctu.sao != [Sao::Off; 3]).then_some(Tool::Sao));
            used.extend(any(|ctu| ctu.alf.filter[0].is_some()).then_some(Tool::Alf));
        }
        schedule.enter_outcome(task.run(pipeline.pool.resources(), &mut workspace));
    }
    let errors =
        pictures.iter().map(|(source, coded)| picture::squared_error(source, &coded.samples, config.format)[0]);
    (used.into_iter().map(Tool::name).collect(), errors.sum())
}

#[test]
fn every_tool_that_is_a_choice_is_picked_on_content_that_suits_it() {
    let camera = Config { qp: 24, preset: Preset::Slow, ..Config::for_size(192, 128) };
    let mut used = encode(&camera, (0..9).map(|time| scene(&camera, time as f32))).0;

    let mut screen = Config { qp: 24, ..Config::for_size(128, 128) };
    screen.format.chroma = ChromaFormat::Yuv444;
    used.extend(encode(&screen, [page(&screen, 0.0), page(&screen, 1.0)]).0);

    let edited = Config { preset: Preset::Ultrafast, ..Config::for_size(128, 96) };
    let frames = [(0, 1.0), (0, 0.9), (0, 0.8), (0, 0.7), (2, 1.0), (2, 1.0), (2, 1.0)];
    let frames = frames.map(|(scene, gain)| crate::lookahead::scene::tests::pattern(scene, 0.0, gain));
    used.extend(encode(&Config { gop: crate::Gop::LowDelay, ..edited }, frames).0);

    let choices = Tool::ALL.iter().filter(|tool| !IMPLICIT.contains(tool)).map(|tool| tool.name());
    assert_eq!(choices.filter(|name| !used.contains(name)).collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn every_other_tool_changes_the_pictures() {
    for tool in IMPLICIT {
        let [with, without] = [true, false].map(|is_on| {
            let tools = vec![(Tool::DependentQuantisation, false), (tool, is_on)];
            let config =
                Config { qp: 27, preset: Preset::Fast, tune: crate::Tune::Psnr, tools, ..Config::for_size(128, 96) };
            encode(&config, (0..9).map(|time| scene(&config, time as f32))).1
        });
        assert_ne!(with, without, "{}", tool.name());
    }
}

#[test]
fn lookahead_tasks_come_back_in_order_and_a_panic_reaches_the_caller() {
    let config = Config { threads: 3, ..Config::for_size(16, 16) };
    let mut pipeline = pipeline_for(&config);
    let mut divide =
        |by: [Option<u32>; 3]| catch_unwind(AssertUnwindSafe(|| pipeline.map(by.into_iter(), |_, by| 12 / by))).ok();
    assert_eq!(divide([Some(2), None, Some(3)]), Some(vec![Some(6), None, Some(4)]));
    assert_eq!([divide([Some(1), Some(0), None]), divide([Some(1); 3])], [None, None]);
}

#[test]
fn rows_that_run_past_their_bits_are_held_back() {
    let mut config = Config { gop: Gop::Intra, preset: Preset::Ultrafast, threads: 1, ..Config::for_size(64, 1024) };
    config.rate.bitrate = Some(1_000_000);
    let (mut frame, mut random) = (Frame::new(config.format), SmallRng::seed_from_u64(0));
    frame.samples_mut(0).fill_with(|| random.random_range(400..600));
    let bits = |most_bits: f32| {
        let mut lookahead = LookaheadQueue::new(&config);
        lookahead.take(&frame);
        let mut sequence = Sequence::new(&config, lookahead.begin(true).unwrap());
        let mut pipeline = pipeline_for(&config);
        let job = sequence.begin_picture(&lookahead.plan(true, &mut pipeline)[0], 28).1;
        let ctus = job.parameter_sets.layout.ctu_count();
        let ctu_rate = Some(CtuRateControl::new(&vec![1.0 / ctus as f32; ctus], 1, most_bits));
        let id = pipeline.submit(job, ctu_rate);
        8.0 * pipeline.wait(id).units.len() as f32
    };
    let free = bits(1e9);
    // Rate control paces a picture to nine tenths of its room, since the last rows cannot make up for everything.
    let room = 2.0 / 3.0 * free;
    let used = bits(0.9 * room) / room;
    assert!((0.8..=1.0).contains(&used), "{used}");
}
