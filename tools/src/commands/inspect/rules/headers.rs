//! Values of picture and slice headers that are each in range, but contradict something else.

use ruvvc_common::syntax::{MAX_WEIGHT_FLAGS, NalUnitType};
use ruvvc_decoder::analysis::PictureRecord;

use super::super::units::type_name;
use super::{Violation, of_first_slice, of_picture};

pub(super) fn check(record: &PictureRecord) -> impl Iterator<Item = Violation> {
    let rules = [header_in_slice, picture_type, recovery_point, empty_lists, weight_flags, weight_count];
    rules.into_iter().filter_map(|rule| rule(record))
}

fn header_in_slice(record: &PictureRecord) -> Option<Violation> {
    let pps = &record.pps;
    let flags = [
        ("pps_rpl_info_in_ph_flag", pps.pps_rpl_info_in_ph_flag),
        ("pps_dbf_info_in_ph_flag", pps.pps_dbf_info_in_ph_flag),
        ("pps_sao_info_in_ph_flag", pps.pps_sao_info_in_ph_flag),
        ("pps_alf_info_in_ph_flag", pps.pps_alf_info_in_ph_flag),
        ("pps_qp_delta_info_in_ph_flag", pps.pps_qp_delta_info_in_ph_flag),
    ];
    let (flag, _) = flags.into_iter().find(|&(_, is_set)| is_set)?;
    of_first_slice("header-in-slice", &record.slices, |slice| {
        (slice.header.sh_picture_header_in_slice_header_flag)
            .then(|| format!("{flag} is set, but the picture header is not a NAL unit of its own"))
    })
}

/// The picture header and the SPS agree with the NAL unit type.
fn picture_type(PictureRecord { nal, sps, pps, header, .. }: &PictureRecord) -> Option<Violation> {
    let kind = nal.nal_unit_type;
    let is_gdr = kind == NalUnitType::GDR;
    let fault = if header.ph_gdr_or_irap_pic_flag && (!kind.is_irap_or_gdr() || pps.pps_mixed_nalu_types_in_pic_flag) {
        "has ph_gdr_or_irap_pic_flag"
    } else if header.ph_gdr_pic_flag != is_gdr {
        "has the wrong ph_gdr_pic_flag"
    } else if is_gdr && !sps.sps_gdr_enabled_flag {
        "has an SPS without sps_gdr_enabled_flag"
    } else if kind.is_irap_or_gdr() && nal.temporal_id > 0 {
        "has a TemporalId above 0"
    } else {
        return None;
    };
    of_picture("picture-type", Some(format!("a {} picture {fault}", type_name(kind))))
}

fn recovery_point(PictureRecord { sps, header, .. }: &PictureRecord) -> Option<Violation> {
    let count = header.ph_recovery_poc_cnt;
    let bits = sps.poc_lsb_bits();
    let cause = || format!("ph_recovery_poc_cnt is {count}, beyond the range of {bits} POC bits");
    of_picture("recovery-point", (count >= 1 << bits).then(cause))
}

fn empty_lists(PictureRecord { pps, header, .. }: &PictureRecord) -> Option<Violation> {
    let is_empty = pps.pps_rpl_info_in_ph_flag && header.ref_pic_lists.lengths()[0] == 0;
    let cause = || "the picture header allows inter slices, but its list 0 is empty".into();
    of_picture("empty-list", (header.ph_inter_slice_allowed_flag && is_empty).then(cause))
}

fn weight_flags(record: &PictureRecord) -> Option<Violation> {
    of_first_slice("weight-flags", &record.slices, |slice| {
        slice.header.weights.as_ref()?;
        let sum = match record.pps.pps_wp_info_in_ph_flag {
            true => record.header.pred_weight_table.sum_of_flags(),
            false => slice.header.pred_weight_table.sum_of_flags(),
        };
        (sum > MAX_WEIGHT_FLAGS).then(|| {
            format!("the luma weight flags and twice the chroma ones add up to {sum}, above {MAX_WEIGHT_FLAGS}")
        })
    })
}

/// A table in the picture header has a weight for each active entry of each slice.
fn weight_count(record: &PictureRecord) -> Option<Violation> {
    let counts = record.header.pred_weight_table.lists.each_ref().map(|list| list.len() as u32);
    of_first_slice("weight-count", &record.slices, |slice| {
        slice.header.weights.as_ref().filter(|_| record.pps.pps_wp_info_in_ph_flag)?;
        let active = slice.header.active_references;
        let list = (0..2).find(|&list| active[list] > counts[list])?;
        Some(format!(
            "list {list} has {} active entries, and the picture header weights for {}",
            active[list], counts[list]
        ))
    })
}
