//! Explicit reference picture lists, which also decide what the picture buffer keeps.

use ruvvc_common::syntax::*;
use serde_json::Value;

use super::handmade::{Handmade, brighter, long_term, short_term, slice, slice_with};
use super::inspect::{outside_trace, values};
use super::{items, number, report};
use crate::shared;

#[test]
fn an_index_takes_the_bits_that_its_pool_needs() {
    let candidate = RefPicListStruct { entries: short_term(1, &[0]), ..Default::default() };
    for (size, index_bits) in [(1, 0), (20, 5), (64, 6)] {
        let mut stream = Handmade::new(1, |sps, _| {
            (sps.ref_pic_list_structs[0], sps.sps_rpl1_same_as_rpl0_flag) = (vec![candidate.clone(); size], true);
        });
        let mut chooser = slice(1, [&[0], &[0]]);
        (chooser.ref_pic_lists.rpl_sps_flag[0], chooser.ref_pic_lists.rpl_idx[0]) = (true, size as u32 - 1);
        let described = report(&stream.idr(0).picture(1, &[chooser]).saved(), "in.266");
        let chosen = &described["pictures"][1]["slices"][0];
        assert_eq!([&chosen["list_bits"], &chosen["lists"][1]["sps_index"]], [1 + index_bits, size - 1]);
        stream.decode().1.succeeds();

        stream.sps.ref_pic_list_structs[0] = vec![candidate.clone(); 65];
        assert_eq!(stream.sps.write().unwrap_err().to_string(), "sps_num_ref_pic_lists is 65, outside 0 to 64");
    }
}

fn count_active(list: &Value) -> usize {
    items(&list["entries"]).iter().filter(|entry| entry["is_active"] == true).count()
}

#[test]
fn the_default_of_active_entries_is_cut_to_the_list() {
    let mut stream = Handmade::new(1, |_, pps| pps.pps_num_ref_idx_default_active_minus1 = [3, 3]);
    let by_default = SliceHeader {
        sh_num_ref_idx_active_override_flag: false,
        ..slice_with([short_term(2, &[1, 0]), vec![]], [1, 0])
    };
    stream.idr(0).picture(1, &[slice(1, [&[0], &[]])]).picture(2, &[by_default]).decode().1.succeeds();
    assert_eq!(count_active(&report(&stream.saved(), "in.266")["pictures"][2]["slices"][0]["lists"][0]), 2);
}

/// The POCs in a picture's buffer that have a marking.
fn marked(picture: &Value, marking: &str) -> Vec<i64> {
    let own = items(&picture["buffer"]).iter().filter(|stored| stored["marking"] == marking);
    let mut pocs: Vec<i64> = own.map(|stored| number(&stored["poc"])).collect();
    pocs.sort_unstable();
    pocs
}

#[test]
fn every_kind_of_entry_at_once() {
    for (is_weighted, magnitudes) in [(false, [1, 1, 3]), (true, [1, 1, 4])] {
        let mut stream = Handmade::new(1, |sps, pps| {
            (sps.sps_log2_max_pic_order_cnt_lsb_minus4, sps.sps_long_term_ref_pics_flag) = (0, true);
            (sps.sps_weighted_pred_flag, pps.pps_weighted_pred_flag) = (is_weighted, is_weighted);
        });
        stream.idr(4);
        let earlier: [(i32, &[i32]); 7] = [
            (12, &[4]),
            (20, &[4]),
            (28, &[20, 4]),
            (36, &[20, 4]),
            (40, &[20, 4]),
            (48, &[40, 20, 4]),
            (44, &[48, 40, 20, 4]),
        ];
        for (poc, references) in earlier {
            stream.picture(poc, &[brighter(slice(poc, [references, &[]]), 10)]);
        }
        let mixed = [short_term(42, &[40]), long_term(4, Some(1)), long_term(4, Some(1))].concat();
        stream.picture(42, &[slice_with([mixed, short_term(42, &[44, 48])], [2, 1])]);
        let mixed = [short_term(46, &[44]), long_term(4, Some(2))].concat();
        stream.picture(46, &[slice_with([mixed, short_term(46, &[48])], [2, 1])]);

        let (scratch, (frames, outcome)) = (stream.saved(), stream.decode());
        outcome.succeeds();
        let described = report(&scratch, "in.266");
        let [first, second] = [8, 9].map(|index| &described["pictures"][index]);
        let pocs = |list: &Value| items(&list["entries"]).iter().map(|entry| number(&entry["poc"])).collect::<Vec<_>>();
        let lists = items(&first["slices"][0]["lists"]).iter().map(|list| (pocs(list), count_active(list)));
        assert_eq!(lists.collect::<Vec<_>>(), [(vec![40, 20, 4], 2), (vec![44, 48], 1)]);
        assert_eq!([marked(first, "short-term"), marked(first, "long-term")], [vec![40, 42, 44, 48], vec![4, 20]]);
        assert_eq!([marked(second, "short-term"), marked(second, "long-term")], [vec![44, 46, 48], vec![4]]);
        if is_weighted {
            assert_eq!(frames.concat(), [128, 138, 138, 148, 148, 148, 158, 168, 163, 158]);
        }

        let Some(ffmpeg) = shared::ffmpeg() else { continue };
        let header = &outside_trace(&ffmpeg, &scratch, "in.266", "0-24")[2 + 2 * 8 + 1];
        assert_eq!(values(header, "abs_delta_poc_st"), magnitudes);
        assert_eq!([values(header, "poc_lsb_lt"), values(header, "delta_poc_msb_cycle_lt")], [[4, 4], [1, 1]]);
    }
}
