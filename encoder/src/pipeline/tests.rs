//! Runs the schedule by hand, to see which tools the search picks.

use std::collections::BTreeSet;

use ruvvc_common::coding::{CodedRow, CodingUnit, InterMode, Mode};
use ruvvc_common::motion::MotionShape;

use super::task::Work;
use super::*;
use crate::sequence::{Planner, Sequence};
use crate::{Config, Frame, source};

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

fn tools_of(row: &CodedRow, unit: &CodingUnit) -> [(&'static str, bool); 16] {
    let is_explicit = unit.mode == Mode::Inter && unit.inter == InterMode::Explicit;
    let explicit = is_explicit.then(|| row.explicit_motion[unit.details as usize]);
    [
        ("mrl", unit.intra.line > 0),
        ("mip", unit.intra.mip[0]),
        ("cclm", unit.intra.cclm.is_some()),
        ("lfnst", unit.lfnst_idx > 0),
        ("sbt", unit.subblock_transform.is_some()),
        ("joint-cbcr", row.transform_units[unit.transform_units()].iter().any(|block| block.is_joint)),
        ("skip", unit.is_skipped),
        ("mmvd", matches!(unit.inter, InterMode::Mmvd { .. })),
        ("ciip", matches!(unit.inter, InterMode::Ciip { .. })),
        ("gpm", matches!(unit.inter, InterMode::Geometric { .. })),
        ("sbtmvp", unit.motion_shape == MotionShape::Subblocks),
        ("affine merge", !is_explicit && matches!(unit.motion_shape, MotionShape::Affine { .. })),
        ("affine", explicit.is_some_and(|motion| motion.control_points > 1)),
        ("smvd", explicit.is_some_and(|motion| motion.is_symmetric)),
        ("amvr", explicit.is_some_and(|motion| motion.amvr_shift != 2)),
        ("bcw", explicit.is_some_and(|motion| motion.bcw_idx != 0)),
    ]
}

#[test]
fn every_mode_is_picked_on_content_that_suits_it() {
    let config = Config { qp: 24, ..Config::for_size(192, 128) };
    let (settings, kernels) = (config.settings(), Kernels::select(config.cpu));
    let planner = Planner::new(&config, &settings);
    let (mut sequence, mut schedule) =
        (Sequence::new(&config, &settings.tools, &planner, Some(9)), Schedule::default());
    for plan in planner.plan_clip(9) {
        let source = source::pad(&scene(&config, plan.display_index as f32), config.coded_format(), 7);
        schedule.add(Picture::new(sequence.begin_picture(&plan, Source::Plain(Arc::new(source)), None)));
    }

    let mut unused = BTreeSet::from(tools_of(&CodedRow::default(), &CodingUnit::default()).map(|(name, _)| name));
    let mut workspace = Workspace::default();
    while let Some(task) = schedule.next_task() {
        if let Work::Write(rows) = &task.work {
            for row in rows.iter().map(|row| &row.searched.coded) {
                for (name, _) in row.units.iter().flat_map(|unit| tools_of(row, unit)).filter(|(_, is_used)| *is_used) {
                    unused.remove(name);
                }
            }
        }
        schedule.complete(task.run(&kernels, &settings.effort, &mut workspace));
    }
    assert_eq!(unused, BTreeSet::new());
}
