//! The table of options that can have no effect, by group.

use super::{Context, Reason, no_effect};
use crate::config::{MAX_SIMD_BIT_DEPTH, is_reserved_colour_code};
use crate::lookahead::LmcsCurves;
use crate::{ChromaFormat, ChromaScaling, Config, CpuLevel, Curve, ListForm, Marking, Refresh, Warning};

/// An option, whether its setting differs from the default, and why it has no effect.
type Row = (&'static str, bool, Reason);

/// In place of "differs from the default", where only [`Config::given_options`] can tell that the user chose it.
const IF_GIVEN: bool = false;

pub(super) fn warnings(context: &Context) -> Vec<Warning> {
    let config = context.config;
    let default = Config::new(config.format);
    let groups = [quality, keyframes, reference_lists, reshaping, chroma];
    let rows = groups.into_iter().flat_map(|group| group(context, &default));
    let chosen = rows.filter(|&(option, is_set, _)| is_set || config.is_given(option));
    let mut warnings: Vec<_> = chosen.filter_map(|(option, _, reason)| Some(no_effect(option, reason?))).collect();
    warnings.extend(too_many_references(context));
    warnings.extend(lost_scene_cuts(context));
    warnings.extend(reserved_colour_codes(config));
    warnings
}

fn quality(context: &Context, default: &Config) -> Vec<Row> {
    let Context { config, lossless, .. } = *context;
    let rate = &config.rate;
    let has_bitrate = rate.bitrate.map(|_| "rate control chooses the QP for --bitrate");
    let too_few_points = (rate.points.len() < 2).then_some("it needs two HRD points or more (--hrd-point)");
    let is_deep = config.output_format().bit_depth > MAX_SIMD_BIT_DEPTH;
    let scalar_only = (is_deep && config.cpu != CpuLevel::Scalar).then_some("above 12 bits only scalar kernels run");
    let no_tiers = (rate.level == Some((15, 5))).then_some("level 15.5 has no limits");
    vec![
        ("qp", config.qp != default.qp, lossless.or(has_bitrate)),
        ("tune", config.tune != default.tune, lossless),
        ("hrd-steps", rate.steps != default.rate.steps, too_few_points),
        ("hrd-interp", rate.interpolation != default.rate.interpolation, too_few_points),
        ("tier", rate.tier.is_some(), no_tiers),
        ("cpu", config.cpu != default.cpu, scalar_only),
    ]
}

fn keyframes(context: &Context, default: &Config) -> Vec<Row> {
    let Context { config, all_intra, no_hierarchy, .. } = *context;
    let is_gdr = config.refresh == Refresh::Gradual;
    let has_gdr_pictures = is_gdr && all_intra.is_none();
    vec![
        ("gop-size", config.group_size != default.group_size, no_hierarchy),
        ("open-gop", IF_GIVEN, no_hierarchy.filter(|_| !has_gdr_pictures)),
        ("closed-gop", config.closed_gop, has_gdr_pictures.then_some("--refresh gdr makes keyframes GDR pictures")),
        ("refresh", is_gdr, all_intra.filter(|_| is_gdr)),
    ]
}

fn reference_lists(context: &Context, default: &Config) -> Vec<Row> {
    let Context { config, all_intra, no_inter_slices, .. } = *context;
    let lists = &config.lists;
    let no_long_term = all_intra
        .or((!lists.long_term).then_some("--long-term is off"))
        .or((lists.form == ListForm::Sps).then_some("--rpl sps has no long-term references"))
        .or((lists.marking == Marking::Sliding).then_some("--marking sliding has no long-term references"))
        .or((config.refresh == Refresh::Gradual).then_some("--refresh gdr has no long-term references"))
        .or((!context.tools.scene_cuts).then_some("long-term references need --tool scene-cuts=on"));
    vec![
        ("rpl", lists.form != default.lists.form, all_intra),
        ("rpl-minimal", lists.minimal, all_intra),
        ("marking", lists.marking != default.lists.marking, all_intra),
        ("refs", lists.references.is_some(), no_inter_slices),
        ("long-term", IF_GIVEN, no_long_term.filter(|_| lists.long_term)),
        ("lt-msb", lists.always_msb, no_long_term),
    ]
}

fn reshaping(context: &Context, default: &Config) -> Vec<Row> {
    let Context { config, lossless, monochrome, .. } = *context;
    let reshaping = &config.reshaping;
    let is_off = reshaping.curve == Curve::Off;
    let is_off_in_slices = config.slices.resolved().iter().all(|slice| slice.skips_reshaping);
    let has_curves = LmcsCurves::new(config, context.tools.screen_content).is_some();
    let overruled = lossless.or(is_off_in_slices.then_some("--slice turns reshaping off in every slice"));
    let no_lmcs = overruled
        .or(is_off.then_some("--reshape is off"))
        .or((!has_curves).then_some("--reshape auto uses no curve for this content"));
    let is_scaling_off = reshaping.chroma == ChromaScaling::Off;
    let is_off_by_format = reshaping.chroma == ChromaScaling::Auto && config.format.chroma == ChromaFormat::Yuv444;
    let no_scaling = (is_scaling_off || is_off_by_format).then_some("it needs --reshape-chroma on");
    let no_deblocking = (!context.tools.deblocking).then_some("deblocking is off");
    let has_counts = matches!(reshaping.curve, Curve::Counts(_));
    vec![
        ("reshape", reshaping.curve != default.reshaping.curve && !has_counts, overruled.filter(|_| !is_off)),
        ("reshape-curve", has_counts, overruled),
        ("reshape-curve's chroma offset", reshaping.chroma_offset != 0, no_lmcs.or(monochrome).or(no_scaling)),
        ("reshape-chroma", reshaping.chroma != ChromaScaling::Auto, no_lmcs.or(monochrome).filter(|_| !is_scaling_off)),
        ("reshape-deblock", reshaping.adapts_deblocking, no_lmcs.or(no_deblocking)),
    ]
}

fn chroma(context: &Context, _: &Config) -> Vec<Row> {
    let Context { config, lossless, monochrome, .. } = *context;
    let chroma_qp = &config.chroma_qp;
    let [cb_offset, cr_offset, joint_offset] = chroma_qp.offsets;
    let no_chroma_qp = monochrome.or(lossless);
    let no_joint_cbcr = (!context.tools.joint_cbcr).then_some("joint CbCr coding is off");
    let not_420 = (config.format.chroma != ChromaFormat::Yuv420).then_some("only 4:2:0 has a chroma position");
    let replaces_hdr = ["colorprim", "transfer", "colormatrix"].iter().all(|option| config.is_given(option));
    vec![
        ("chroma-qp-table", !chroma_qp.tables.is_empty(), no_chroma_qp),
        ("chroma-qp-switch", !chroma_qp.switches.is_empty(), no_chroma_qp),
        ("cb-qp-offset", cb_offset != 0, no_chroma_qp),
        ("cr-qp-offset", cr_offset != 0, no_chroma_qp),
        ("cbcr-qp-offset", joint_offset != 0, no_chroma_qp.or(no_joint_cbcr)),
        ("chromaloc", IF_GIVEN, not_420),
        ("hdr", IF_GIVEN, replaces_hdr.then_some("--colorprim, --transfer and --colormatrix replace all of it")),
    ]
}

fn too_many_references(context: &Context) -> Option<Warning> {
    let wanted = context.config.lists.references.filter(|_| context.no_inter_slices.is_none())?;
    let most = context.longest_list();
    let reason = "this GOP structure keeps no more pictures in the DPB";
    (most < wanted as usize).then(|| Warning(format!("--refs {wanted} acts as --refs {most}: {reason}")))
}

fn lost_scene_cuts(context: &Context) -> Option<Warning> {
    let is_lost = context.tools.scene_cuts && !context.planner.has_scene_cuts();
    is_lost.then(|| Warning("--rpl sps turns scene cuts off: the SPS has no room for their lists".into()))
}

fn reserved_colour_codes(config: &Config) -> Vec<Warning> {
    let codes = config.colour_description.into_iter().flatten().enumerate();
    let warning = |(part, code): (usize, u8)| {
        let option = ["colorprim", "transfer", "colormatrix"][part];
        Warning(format!("--{option} {code} is reserved in ITU-T H.273: decoders take it as unknown"))
    };
    codes.filter(|&(part, code)| is_reserved_colour_code(part, code)).map(warning).collect()
}
