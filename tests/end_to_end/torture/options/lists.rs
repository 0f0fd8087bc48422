//! Reference lists, slices, and what the slices share.

use std::collections::BTreeSet;

use rand::prelude::*;
use serde_json::Value;

use super::super::choice::Chooser;
use super::super::content::Clip;
use super::super::evidence::{Evidence, entries, items, number};

/// The encoder's smallest CTU, of which tiles and slices are made.
const CTU_SIZE: usize = 64;

pub fn choose(chooser: &mut Chooser, clip: &Clip) {
    choose_lists(chooser);
    choose_slices(chooser, clip);
}

/// The POCs of the short-term pictures that a list predicts from.
fn short_term(list: &Value) -> BTreeSet<i64> {
    let active = items(&list["entries"]).iter().filter(|it| it["is_active"] == true && it["is_long_term"] == false);
    active.map(|entry| number(&entry["poc"])).collect()
}

fn choose_lists(chooser: &mut Chooser) {
    if let Some((form, unused)) = chooser.rarely(&[("inline", "lists_from_sps"), ("sps", "lists_inline")]) {
        chooser.add(format!("--rpl {form}"), move |seen| seen.summary(unused) == 0);
    }
    if let Some(header) = chooser.rarely(&["picture", "slice"]) {
        chooser.add(format!("--rpl-in {header}"), move |seen| {
            seen.pictures().all(|picture| picture["lists_in_picture_header"] == (header == "picture"))
        });
    }
    chooser.add_rarely("--rpl-minimal", |seen| {
        let is_minimal = |slice: &Value| {
            let is_alone = |entry: &Value| entries(slice).filter(|other| other["poc"] == entry["poc"]).count() == 1;
            entries(slice).filter(|entry| entry["is_active"] == false).all(is_alone)
        };
        // Lists in the picture header serve slices with different numbers of active entries.
        seen.has("--slice") || seen.slices().all(is_minimal)
    });
    chooser.add_rarely("--long-term off", |seen| seen.long_term_entries().count() == 0);
    chooser.add_rarely("--lt-msb always", |seen| seen.long_term_entries().all(|entry| entry["has_msb_cycle"] == true));
    if let Some(bits) = chooser.rarely(&[4, 4, 5, 6, 7, 16]) {
        chooser.add(format!("--poc-bits {bits}"), move |seen| {
            seen.field_is("sps_log2_max_pic_order_cnt_lsb_minus4", bits - 4)
        });
    }
    let share = if chooser.has("--gop low-delay") { 0.2 } else { 0.01 };
    if chooser.chance(share) {
        chooser.add("--marking sliding", |seen| {
            seen.pictures().all(|picture| {
                let pocs = short_term(&picture["slices"][0]["lists"][0]);
                seen.has("--slice")
                    || pocs.first().is_none_or(|oldest| number(&picture["poc"]) - oldest == pocs.len() as i64)
            })
        });
    }
    if chooser.chance(0.3) {
        let count = chooser.random.random_range(1..=5);
        chooser.add(format!("--refs {count}"), move |seen| {
            seen.slices().flat_map(|slice| items(&slice["lists"])).all(|list| short_term(list).len() <= count)
        });
    }
}

fn choose_slices(chooser: &mut Chooser, clip: &Clip) {
    let ctus = [clip.format.width, clip.format.height].map(|side| side.div_ceil(CTU_SIZE).min(6));
    let mut parts = ctus;
    if chooser.chance(0.2) {
        parts = ctus.map(|count| chooser.random.random_range(1..=count));
        let [columns, rows] = parts;
        chooser.add(format!("--tiles {columns}x{rows}"), move |seen| seen.summary("max_tiles") == columns * rows);
    }
    let mut count = 1;
    if chooser.chance(0.3) {
        count = chooser.random.random_range(1..=parts[0] * parts[1]);
        chooser.add(format!("--slices {count}"), move |seen| seen.slices().count() == count * seen.decoded.len());
    }
    if chooser.chance(0.2) {
        chooser.add("--wpp", |seen| seen.has_tool("wpp"));
    }
    let share = if count > 1 { 0.5 } else { 0.08 };
    if chooser.chance(share) {
        (0..chooser.random.random_range(1..=count.min(3))).for_each(|index| choose_variation(chooser, index));
    }
    if chooser.chance(share) {
        let mode = chooser.pick(&["shared", "per-type", "max=2", "free", "free"]);
        chooser.add(format!("--slice-lists {mode}"), move |seen| seen.meets(mode));
    }
    if chooser.chance(share / 2.0) {
        let values = chooser.pick(&["all", "all:type", "qp,deblock", "refs0,refs1:type", "weights,cabac"]);
        chooser.add(format!("--same {values}"), move |seen| seen.meets(values));
    }
    if let Some((state, is_sent)) = chooser.rarely(&[("on", true), ("off", false)]) {
        chooser.add(format!("--list-hint {state}"), move |seen| {
            seen.pictures().all(|picture| picture["list_hint"].is_null() != is_sent)
        });
    }
}

/// The `--slice` option of the slice at an index.
fn choose_variation(chooser: &mut Chooser, index: usize) {
    let kind = chooser.pick(&["I", "P", "P", "B", "B"]);
    let fields =
        ["refs0=1", "refs1=1", "rotate=1", "qp=-4", "qp=5", "deblock=off", "reshape=off", "weights=off", "cabac=swap"];
    let field = chooser.pick(&fields);
    let holds = move |seen: &Evidence, slice: &Value| match field {
        "refs0=1" => short_term(&slice["lists"][0]).len() <= 1,
        "refs1=1" => short_term(&slice["lists"][1]).len() <= 1,
        "deblock=off" => !seen.has_tool("deblocking") || seen.values("sh_deblocking_filter_disabled_flag").contains(&1),
        "reshape=off" => slice["is_reshaped"] == false,
        "weights=off" => slice["is_weighted"] == false,
        "cabac=swap" => slice["type"] == "I" || seen.values("sh_cabac_init_flag").contains(&1),
        _ => true,
    };
    chooser.add(format!("--slice {kind},{field}"), move |seen| {
        // What the slices must share overrules all but the first, and a shared CABAC initialisation is the usual one.
        let is_overruled = (seen.has("--same") && (index > 0 || field == "cabac=swap"))
            || (index > 0 && !seen.has("--slice-lists free"));
        let last_inter = seen.pictures().filter(|picture| picture["type"] != "I").last();
        let slice = last_inter.and_then(|picture| picture["slices"].get(index));
        is_overruled || slice.is_none_or(|slice| slice["type"] == kind && holds(seen, slice))
    });
}
