//! The profile, the tier and the level, as far as they do not depend on time. `ruvvc hrd` checks rates and buffers.

use ruvvc_common::level::{LevelRequirements, Limits, UNLIMITED_LEVEL, level_name};
use ruvvc_common::picture::ChromaFormat;
use ruvvc_common::syntax::Sps;
use ruvvc_decoder::analysis::PictureRecord;

use super::{Context, Violation, of_picture};

/// The deepest samples of a version 1 profile, which has no range extension.
const VERSION_1_BIT_DEPTH: u32 = 10;

pub(super) fn check(Context { record, .. }: Context) -> impl Iterator<Item = Violation> {
    // An SPS without these parameters leaves them to the VPS. One report is enough for a coded video sequence.
    let is_due = record.sps.sps_ptl_dpb_hrd_params_present_flag && record.starts_sequence;
    let violations = is_due.then(|| [of_picture("profile", profile(&record.sps)), of_picture("level", level(record))]);
    violations.into_iter().flatten().flatten()
}

/// A profile's greatest bit depth, and whether it is a 4:4:4 profile.
fn formats_of(general_profile_idc: u32) -> Option<(u32, bool)> {
    match general_profile_idc {
        1 | 17 | 65 => Some((10, false)),
        33 | 49 | 97 => Some((10, true)),
        2 | 10 | 66 => Some((12, false)),
        34 | 42 | 98 => Some((12, true)),
        35 | 43 | 99 => Some((16, true)),
        _ => None,
    }
}

fn profile(sps: &Sps) -> Option<String> {
    let idc = sps.profile_tier_level.general_profile_idc;
    let Some((max_depth, is_444)) = formats_of(idc) else {
        return Some(format!("general_profile_idc {idc} is no profile"));
    };
    let chroma = sps.chroma_format();
    let feature = if sps.bit_depth() > max_depth {
        format!("{}-bit samples", sps.bit_depth())
    } else if !is_444 && matches!(chroma, ChromaFormat::Yuv422 | ChromaFormat::Yuv444) {
        chroma.to_string()
    } else if !is_444 && sps.sps_palette_enabled_flag {
        "palettes".into()
    } else if sps.sps_range_extension_flag && sps.bit_depth() <= VERSION_1_BIT_DEPTH {
        format!("the range extension at {} bits", sps.bit_depth())
    } else {
        return None;
    };
    Some(format!("general_profile_idc {idc} does not allow {feature}"))
}

fn level(record: &PictureRecord) -> Option<String> {
    let ptl = &record.sps.profile_tier_level;
    if ptl.general_level_idc == UNLIMITED_LEVEL || formats_of(ptl.general_profile_idc).is_none() {
        return None;
    }
    let Some(limits) = Limits::new(ptl.general_profile_idc, ptl.general_level_idc, ptl.general_tier_flag) else {
        let tier = if ptl.general_tier_flag { "High" } else { "Main" };
        return Some(format!("the {tier} tier has no level {}", level_name(ptl.general_level_idc)));
    };
    let violation =
        limits.picture_violation(&LevelRequirements::of_picture(&record.sps, &record.pps, record.slices.len()))?;
    Some(format!("the picture exceeds {limits}: {violation}"))
}
