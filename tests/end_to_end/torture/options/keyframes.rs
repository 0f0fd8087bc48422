//! The GOP and its keyframes.

use rand::prelude::*;

use super::super::choice::Chooser;
use super::super::content::Clip;
use super::super::evidence::number;

pub fn choose(chooser: &mut Chooser, clip: &Clip, keyint: Option<usize>) {
    match chooser.pick(&["", "", "random-access", "low-delay", "low-delay", "intra"]) {
        "" => {}
        "intra" => chooser.add("--gop intra", |seen| seen.summary("gop")["structure"] == "intra"),
        "low-delay" => {
            chooser.add("--gop low-delay", |seen| (0..).zip(seen.pictures()).all(|(i, it)| it["frame"] == i))
        }
        default => chooser.add_unsignalled(format!("--gop {default}")),
    }
    if let Some(keyint) = keyint {
        chooser.add(format!("--keyint {keyint}"), move |seen| {
            let mut due = (keyint..seen.decoded.len()).step_by(keyint);
            due.all(|frame| seen.picture_of(frame).unwrap()["is_random_access_point"] == true)
        });
    }
    if chooser.chance(0.15) {
        let frames = [(); 2].map(|()| chooser.random.random_range(0..=clip.length));
        chooser.add(format!("--force-keyframes {},{}", frames[0], frames[1]), move |seen| {
            frames.iter().all(|&frame| seen.picture_of(frame).is_some_and(|picture| picture["starts_sequence"] == true))
        });
    }
    if chooser.chance(0.15) {
        chooser.add("--closed-gop", |seen| !seen.has_nal_unit_type("CRA") && !seen.has_nal_unit_type("RASL"));
    } else {
        chooser.add_rarely("--open-gop", |seen| {
            let has_own_idr = ["--force-keyframes", "--chroma-qp-switch", "--keyint 1"].iter().any(|it| seen.has(it));
            let has_no_occasion = seen.summary("gop")["random_access_points"] == 1 || has_own_idr;
            seen.has_nal_unit_type("CRA") || seen.has_nal_unit_type("GDR") || has_no_occasion
        });
    }
    if chooser.chance(0.25) {
        let size: u32 = chooser.pick(&[1, 2, 4, 8, 16]);
        chooser.add(format!("--gop-size {size}"), move |seen| {
            number(&seen.summary("gop")["sublayers"]) <= i64::from(size.ilog2()) + 1
                && (seen.is_random_access() || size == 1)
        });
    }
    let share = if chooser.has("--gop low-delay") { 0.35 } else { 0.01 };
    if chooser.chance(share) {
        chooser.add("--refresh gdr", |seen| seen.field_is("sps_gdr_enabled_flag", 1));
    }
}
