//! Tool switches that have no effect.

use super::{Context, Reason, no_effect};
use crate::lookahead::mctf;
use crate::{Gop, PictureType, SliceVariation, Tool, Warning};

pub(super) fn warnings(context: &Context) -> Vec<Warning> {
    let config = context.config;
    let warning = |&tool: &Tool| {
        let is_on = config.switch_of(tool)?;
        let reason = if is_on { why_unused(context, tool) } else { why_still_on(context, tool) }?;
        let state = if is_on { "on" } else { "off" };
        let option = match tool.aliases() {
            _ if tool == Tool::JointCbCr && config.is_given("joint-cbcr") => format!("joint-cbcr {state}"),
            [] => format!("tool {}={state}", tool.name()),
            aliases => format!("tool {}={state} ({})", tool.name(), aliases.join(", ")),
        };
        Some(no_effect(option, reason))
    };
    Tool::ALL.iter().filter_map(warning).collect()
}

/// Why no picture can use a tool that is switched on.
fn why_unused(context: &Context, tool: Tool) -> Reason {
    let Context { config, monochrome, all_intra, no_inter_slices, no_hierarchy, .. } = *context;
    let is_off = |tool: Tool| !tool.is_on(&context.tools);
    let has_b_slices = config.slices.resolved().iter().any(|slice| slice.kind() == PictureType::B);
    let no_b_slices = no_inter_slices.or((!has_b_slices).then_some("--slice leaves no B slice"));
    let no_later_references =
        no_hierarchy.or((config.group_size == 1).then_some("--gop-size 1 codes pictures in display order"));
    let not_random_access = (config.gop != Gop::RandomAccess).then_some("it needs --gop random-access");
    let off_in_every_slice = |is_skipped: fn(&SliceVariation) -> bool| {
        config.slices.resolved().iter().all(is_skipped).then_some("--slice turns it off in every slice")
    };
    let reason = match tool {
        Tool::DualTree | Tool::Cclm => monochrome,
        Tool::Tmvp | Tool::Mmvd | Tool::Amvr | Tool::Affine | Tool::Ciip | Tool::Sbt => no_inter_slices,
        Tool::WeightedPrediction => no_inter_slices.or(off_in_every_slice(|slice| slice.skips_weights)),
        Tool::Deblocking => off_in_every_slice(|slice| slice.skips_deblocking),
        Tool::Sbtmvp => no_inter_slices.or(is_off(Tool::Tmvp).then_some("it needs tmvp, which is off")),
        Tool::Prof => no_inter_slices.or(is_off(Tool::Affine).then_some("it needs affine, which is off")),
        Tool::Gpm | Tool::Bcw => no_b_slices,
        Tool::Smvd | Tool::Dmvr | Tool::Bdof => no_b_slices.or(no_later_references),
        Tool::ExplicitMts => is_off(Tool::Mts).then_some("it needs mts, which is off"),
        Tool::SignHiding => (!is_off(Tool::DependentQuantisation)).then_some("dep-quant is on, which excludes it"),
        Tool::ColourTransform => {
            no_inter_slices.and((!is_off(Tool::DualTree)).then_some("dual-tree is on, which excludes it in I slices"))
        }
        Tool::Prefilter => not_random_access.or(is_qp_too_low_for_mctf(context).then_some("the QP is too low for it")),
        Tool::SceneCuts => all_intra,
        Tool::Lookahead => not_random_access.or(all_intra),
        _ => None,
    };
    config.format_excludes(tool).or(reason)
}

/// Why a tool that is switched off is on even so.
fn why_still_on(context: &Context, tool: Tool) -> Reason {
    let needed_by = if context.config.lossless { "lossless coding needs it" } else { "bdpcm is on, which needs it" };
    (tool == Tool::TransformSkip && tool.is_on(&context.tools)).then_some(needed_by)
}

fn is_qp_too_low_for_mctf(context: &Context) -> bool {
    let keyframe = context.planner.clone().plan_length(1).remove(0);
    context.config.rate.bitrate.is_none() && mctf::strength(&keyframe, context.config.qp).is_none()
}
