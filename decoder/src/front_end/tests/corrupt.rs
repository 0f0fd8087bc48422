//! Whatever the front end is sent, its jobs hold the invariants that the pipeline relies on.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;

pub fn check_invariants(job: &PictureJob) {
    let target = &job.target;
    let mut is_covered = vec![false; job.layout.ctu_count()];
    let format = target.samples.format();
    assert_eq!((format, target.samples.readable_stripes()), (job.pps.format(&job.sps), 0));
    assert!(job.concealment.iter().all(|picture| picture.samples.format() == format));
    for slice in &job.slices {
        let header = &slice.header;
        assert!(!header.ctus.is_empty() && header.data_offset <= slice.rbsp.len());
        assert!(header.ctus.iter().all(|&ctu| !std::mem::replace(&mut is_covered[ctu as usize], true)));
        assert!((-job.sps.qp_bd_offset()..=63).contains(&header.qp));
        assert_eq!(slice.references.each_ref().map(|list| list.len() as u32), header.active_references);
        for picture in slice.references.iter().flatten().map(|reference| &reference.picture) {
            let other = picture.samples.format();
            let width = picture.scaling_window.width;
            assert_eq!((other.chroma, other.bit_depth), (format.chroma, format.bit_depth));
            assert!(width <= 2 * target.scaling_window.width && target.scaling_window.width <= 8 * width);
            assert!(!std::sync::Arc::ptr_eq(picture, target));
        }
        if let Some((list, index)) = header.collocated(&job.header) {
            assert_eq!(slice.references[list][index].picture.samples.format(), format);
        }
    }
}

/// Pictures of many tiles and slices, with the headers that most tools bring.
fn elaborate() -> Builder {
    let mut stream = Builder::new();
    let Builder { sps, pps, .. } = &mut stream;
    sps.sps_chroma_format_idc = 1;
    sps.sps_pic_width_max_in_luma_samples = 160;
    sps.sps_ref_pic_resampling_enabled_flag = true;
    sps.sps_res_change_in_clvs_allowed_flag = true;
    sps.sps_temporal_mvp_enabled_flag = true;
    sps.sps_entry_point_offsets_present_flag = true;
    sps.sps_partition_constraints_override_enabled_flag = true;
    pps.pps_no_pic_partition_flag = false;
    pps.pps_rect_slice_flag = true;
    pps.pps_num_slices_in_pic_minus1 = 2;
    pps.pps_tile_column_width_minus1 = vec![1];
    pps.pps_tile_row_height_minus1 = vec![1];
    pps.pps_weighted_pred_flag = true;
    pps.pps_scaling_window_explicit_signalling_flag = true;
    for _ in 0..2 {
        stream.parameter_sets().picture(Nal::CRA, 0, &[]);
        for poc in 1..4 {
            stream.picture.ph_temporal_mvp_enabled_flag = true;
            stream.slice.sh_picture_header_in_slice_header_flag = poc == 2;
            stream.picture(Nal::TRAIL, poc, &[poc - 1]);
        }
        stream.pps.pps_scaling_win_offsets[1] = 30;
    }
    stream
}

#[test]
fn seeded_damage_never_breaks_an_invariant() {
    let streams = [random_access(), two_layers(&[0, 3]), elaborate()];
    let mut random = StdRng::seed_from_u64(1);
    let mut jobs = 0;
    let mut reports = 0;
    for round in 0..6000 {
        let mut units = streams[round % streams.len()].units.clone();
        for _ in 0..random.random_range(1..4) {
            let (i, j) = (random.random_range(0..units.len()), random.random_range(0..units.len()));
            let place = random.random_range(0..units[i].len());
            match random.random_range(0..8) {
                0 => units.swap(i, j),
                1 => units[i] = units[j].clone(),
                2 => units[i].truncate(place + 1),
                _ => units[i][place] ^= 1 << random.random_range(0..8),
            }
        }
        let outcome = run_with(&units.concat(), |settings| settings.max_picture_size = 1 << 20);
        jobs += outcome.jobs.len();
        reports += outcome.damage.len();
    }
    assert!(jobs > 6000 && reports > 3000, "{jobs} jobs and {reports} reports");
}
