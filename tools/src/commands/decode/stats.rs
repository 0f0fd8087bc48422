//! The report of `decode --stats`.

use std::time::Duration;

use ruvvc_decoder::{Profile, Statistics};

use crate::report::console::counted;

/// The core counts that the speed-up is modelled for.
const MODELLED_CORES: [usize; 3] = [2, 8, 32];

pub fn describe(profile: &Profile) -> String {
    let work = profile.work();
    let line = |(name, time): (&str, Duration)| {
        format!("{name:<20} {:>8.3} s {:>5.1}%\n", time.as_secs_f64(), 100.0 * time.div_duration_f64(work))
    };
    let totals = [("total work", work), ("critical path", profile.critical_path())];
    let speed_ups = MODELLED_CORES
        .map(|cores| format!("{:.1}x on {cores} cores", work.div_duration_f64(profile.modelled_time(cores))));
    profile.stages().chain(totals).map(line).collect::<String>() + "modelled speed-up: " + &speed_ups.join(", ")
}

pub fn describe_lists(statistics: &Statistics) -> String {
    let builds = counted(statistics.list_builds, "build");
    let slices = counted(statistics.inter_slices, "inter slice");
    format!("reference lists: {builds} for {slices} in {}", counted(statistics.inter_pictures, "picture"))
}
