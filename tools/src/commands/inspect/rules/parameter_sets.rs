//! The parameter sets that a picture uses: their sublayers, and their agreement with each other.

use ruvvc_common::picture::ChromaFormat;
use ruvvc_common::syntax::{ApsData, IDENTITY_MATRIX, PictureHeader, SliceHeader};
use ruvvc_decoder::analysis::PictureRecord;

use super::super::units::{ApsType, StoredAps, Units};
use super::{Context, Violation, of_first_slice, of_picture};

pub(super) fn check(context: Context, units: &Units) -> impl Iterator<Item = Violation> {
    let record = context.record;
    let violations = [
        sps_changed(context),
        colour_matrix(context),
        pps_sublayer(record, units),
        pps_tools(record),
        aps_sublayer(record, units),
        aps_tools(record, units),
    ];
    violations.into_iter().flatten()
}

fn sps_changed(context: Context) -> Option<Violation> {
    let has_changed = context.layer.sps.as_ref().is_some_and(|sps| *sps != context.record.sps);
    of_picture("sps-changed", has_changed.then(|| "the SPS changes within a coded video sequence".into()))
}

fn colour_matrix(Context { record, .. }: Context) -> Option<Violation> {
    let (vui, chroma) = (&record.sps.vui, record.sps.chroma_format());
    let is_rgb = vui.vui_colour_description_present_flag && vui.vui_matrix_coeffs == u32::from(IDENTITY_MATRIX);
    let is_illegal = record.starts_sequence && is_rgb && chroma != ChromaFormat::Yuv444;
    of_picture("colour-matrix", is_illegal.then(|| format!("vui_matrix_coeffs says RGB, but the format is {chroma}")))
}

/// A parameter set from a higher sublayer is gone once that sublayer is dropped.
fn pps_sublayer(record: &PictureRecord, units: &Units) -> Option<Violation> {
    let id = record.pps.pps_pic_parameter_set_id;
    let own = record.nal.temporal_id;
    let higher = units.pps_temporal_id(id).filter(|&temporal_id| temporal_id > own);
    let cause = |temporal_id| format!("PPS {id} has TemporalId {temporal_id}, above the picture's {own}");
    of_picture("pps-sublayer", higher.map(cause))
}

fn pps_tools(PictureRecord { sps, pps, .. }: &PictureRecord) -> Option<Violation> {
    let flags = [
        ("weighted_pred_flag", pps.pps_weighted_pred_flag && !sps.sps_weighted_pred_flag),
        ("weighted_bipred_flag", pps.pps_weighted_bipred_flag && !sps.sps_weighted_bipred_flag),
    ];
    let (flag, _) = flags.into_iter().find(|&(_, is_illegal)| is_illegal)?;
    of_picture("disabled-tool", Some(format!("pps_{flag} is set, but sps_{flag} is not")))
}

/// The type and the ID of each APS that a slice uses.
fn used_sets(header: &PictureHeader, slice: &SliceHeader) -> Vec<(ApsType, u32)> {
    let alf = &slice.alf;
    let single = [
        (ApsType::Lmcs, header.ph_lmcs_enabled_flag, header.ph_lmcs_aps_id),
        (ApsType::ScalingList, header.ph_explicit_scaling_list_enabled_flag, header.ph_scaling_list_aps_id),
        (ApsType::Alf, alf.alf_cb_enabled_flag || alf.alf_cr_enabled_flag, alf.alf_aps_id_chroma),
        (ApsType::Alf, alf.alf_cc_cb_enabled_flag, alf.alf_cc_cb_aps_id),
        (ApsType::Alf, alf.alf_cc_cr_enabled_flag, alf.alf_cc_cr_aps_id),
    ];
    let single = single.into_iter().filter_map(|(kind, is_used, id)| is_used.then_some((kind, id)));
    single.chain(alf.alf_aps_id_luma.iter().map(|&id| (ApsType::Alf, id))).collect()
}

/// A violation by the first slice that uses an APS that `cause` finds fault with.
fn of_first_aps(
    rule: &'static str,
    record: &PictureRecord,
    units: &Units,
    cause: impl Fn(&StoredAps) -> Option<String>,
) -> Option<Violation> {
    of_first_slice(rule, &record.slices, |slice| {
        let mut used = used_sets(&record.header, &slice.header).into_iter();
        used.find_map(|(kind, id)| Some(format!("{} {id} {}", kind.name(), cause(units.aps(kind, id)?)?)))
    })
}

fn aps_sublayer(record: &PictureRecord, units: &Units) -> Option<Violation> {
    let own = record.nal.temporal_id;
    of_first_aps("aps-sublayer", record, units, |aps| {
        (aps.temporal_id > own).then(|| format!("has TemporalId {}, above the picture's {own}", aps.temporal_id))
    })
}

fn aps_tools(record: &PictureRecord, units: &Units) -> Option<Violation> {
    of_first_aps("disabled-tool", record, units, |aps| {
        let has_cc_alf =
            matches!(&aps.data, ApsData::Alf(alf) if alf.cc_alf.iter().any(|plane| plane.filter_signal_flag));
        if aps.has_chroma && !record.sps.has_chroma() {
            Some("has aps_chroma_present_flag, but the format is 4:0:0".into())
        } else {
            (has_cc_alf && !record.sps.sps_ccalf_enabled_flag)
                .then(|| "has CC-ALF filters, but sps_ccalf_enabled_flag is not set".into())
        }
    })
}
