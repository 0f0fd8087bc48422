//! The decoder configuration record of the `vvcC` box, which `mp4forge` leaves as bytes.

use anyhow::Result;
use ruvvc_common::syntax::{BitReader, BitWriter, Coder, NalUnitType, Sps};

/// The bytes of the length before each NAL unit, in the files that we write.
pub const LENGTH_SIZE: usize = 4;

/// What a reader needs of the record.
pub struct Record {
    /// The bytes of the length before each NAL unit.
    pub length_size: usize,
    /// The NAL units that precede the first sample.
    pub units: Vec<Vec<u8>>,
}

impl Record {
    pub fn read(bytes: &[u8]) -> Result<Self> {
        let mut reader = BitReader::new(bytes);
        let mut field = |name, bits| reader.u(name, 0, bits);
        field("reserved", 5)?;
        let length_size = field("LengthSizeMinusOne", 2)? as usize + 1;
        if field("ptl_present_flag", 1)? == 1 {
            field("ols_idx", 9)?;
            let sublayers = field("num_sublayers", 3)?;
            field("bit_depth_minus8", 14)?;
            let constraint_bytes = field("num_bytes_constraint_info", 6)?;
            field("general_level_idc", 16)?;
            (0..constraint_bytes).try_for_each(|_| field("general_constraint_info", 8).map(drop))?;
            if sublayers > 1 {
                let levels = (field("ptl_sublayer_level_present_flag", 8)? >> (9 - sublayers)).count_ones();
                (0..levels).try_for_each(|_| field("sublayer_level_idc", 8).map(drop))?;
            }
            for _ in 0..field("ptl_num_sub_profiles", 8)? {
                field("general_sub_profile_idc", 32)?;
            }
            field("max_picture_height", 32)?;
            field("avg_frame_rate", 16)?;
        }
        let mut units = Vec::new();
        for _ in 0..field("num_of_arrays", 8)? {
            let kind = NalUnitType(field("NAL_unit_type", 8)? as u8 & 31);
            let count = if matches!(kind, NalUnitType::DCI | NalUnitType::OPI) { 1 } else { field("num_nalus", 16)? };
            for _ in 0..count {
                let unit = (0..field("nal_unit_length", 16)?).map(|_| field("nal_unit", 8).map(|byte| byte as u8));
                units.push(unit.collect::<Result<_, _>>()?);
            }
        }
        Ok(Self { length_size, units })
    }
}

/// The record of a single-layer stream. It claims no constraint, and holds for every SPS in `sequences`.
pub fn write(sequences: &[Sps], units: &[(NalUnitType, Vec<u8>)], frames_per_second: f64) -> Result<Vec<u8>> {
    let most = |value: fn(&Sps) -> u32| sequences.iter().map(value).max().unwrap_or_default();
    let sublayers = most(|sps| sps.sps_max_sublayers_minus1) + 1;
    let has_fields = most(|sps| (!sps.profile_tier_level.ptl_frame_only_constraint_flag).into());
    let mut fields = vec![
        ("reserved", 31, 5),
        ("LengthSizeMinusOne", LENGTH_SIZE as u32 - 1, 2),
        ("ptl_present_flag", 1, 1),
        ("ols_idx", 0, 9),
        ("num_sublayers", sublayers, 3),
        ("constant_frame_rate", 1, 2),
        ("chroma_format_idc", most(|sps| sps.sps_chroma_format_idc), 2),
        // The field ends at 15 bits; the SPS tells of 16.
        ("bit_depth_minus8", most(|sps| sps.sps_bitdepth_minus8).min(7), 3),
        ("reserved", 31, 5),
        ("num_bytes_constraint_info", 1, 8),
        // Of the profiles of one encode, that with the higher number includes the other.
        ("general_profile_idc", most(|sps| sps.profile_tier_level.general_profile_idc), 7),
        ("general_tier_flag", most(|sps| sps.profile_tier_level.general_tier_flag.into()), 1),
        ("general_level_idc", most(|sps| sps.profile_tier_level.general_level_idc), 8),
        ("ptl_frame_only_constraint_flag", 1 - has_fields, 1),
        ("general_constraint_info", 0, 7),
        ("ptl_sublayer_level_present_flag", 0, if sublayers > 1 { 8 } else { 0 }),
        ("ptl_num_sub_profiles", 0, 8),
        ("max_picture_width", most(|sps| sps.sps_pic_width_max_in_luma_samples), 16),
        ("max_picture_height", most(|sps| sps.sps_pic_height_max_in_luma_samples), 16),
        ("avg_frame_rate", u16::try_from((frames_per_second * 256.0).round() as u64).unwrap_or(0).into(), 16),
    ];
    let arrays: Vec<_> = units.chunk_by(|a, b| a.0 == b.0).collect();
    fields.push(("num_of_arrays", arrays.len() as u32, 8));
    for array in arrays {
        fields.extend([("NAL_unit_type", array[0].0.0.into(), 8), ("num_nalus", array.len() as u32, 16)]);
        for (_, unit) in array {
            fields.push(("nal_unit_length", unit.len() as u32, 16));
            fields.extend(unit.iter().map(|&byte| ("nal_unit", byte.into(), 8)));
        }
    }
    let mut writer = BitWriter::default();
    fields.into_iter().try_for_each(|(name, value, bits)| writer.u(name, value, bits).map(drop))?;
    Ok(writer.into_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_has_the_layout_of_the_standard() {
        let mut sps = Sps { sps_max_sublayers_minus1: 5, sps_chroma_format_idc: 1, ..Sps::default() };
        (sps.sps_pic_width_max_in_luma_samples, sps.sps_pic_height_max_in_luma_samples) = (1920, 1080);
        let level = &mut sps.profile_tier_level;
        (level.general_profile_idc, level.general_level_idc, level.ptl_frame_only_constraint_flag) = (1, 67, true);
        sps.sps_bitdepth_minus8 = 2;
        let bytes = write(&[sps], &[(NalUnitType::SPS, vec![7, 8])], 50.0).unwrap();
        let expected =
            b"\xff\x00\x65\x5f\x01\x02\x43\x80\x00\x00\x07\x80\x04\x38\x32\x00\x01\x0f\x00\x01\x00\x02\x07\x08";
        assert_eq!(bytes, expected);
        assert_eq!(Record::read(&bytes).unwrap().units, [[7, 8]]);
        assert!((0..bytes.len()).all(|length| Record::read(&bytes[..length]).is_err()));
    }

    #[test]
    fn sublayer_levels_sub_profiles_and_single_units_are_passed() {
        let bytes =
            b"\xfb\x00\x35\x5f\x02\x02\x43\x80\x00\xc0\x20\x30\x01subp\0\0\0\0\0\0\x02\x8d\0\x01a\x8f\0\x01\0\x01b";
        let record = Record::read(bytes).unwrap();
        assert_eq!((record.length_size, record.units), (2, vec![b"a".to_vec(), b"b".to_vec()]));
    }
}
