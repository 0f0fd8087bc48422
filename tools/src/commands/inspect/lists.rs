//! A slice's reference lists, with each entry traced to its picture.

use std::collections::HashMap;
use std::fmt;

use ruvvc_common::poc::{NamedPicture, resolve_list};
use ruvvc_common::syntax::{ListEntry, SliceHeader};
use ruvvc_decoder::analysis::{Marking, PictureRecord};
use serde::Serialize;

/// The picture that a list entry names.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Target {
    Poc(i32),
    /// A long-term picture that is absent, and of whose POC only these bits are known.
    PocLsb(i32),
    /// By `ilrp_idx`.
    InterLayer(u32),
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Poc(poc) => write!(f, "POC {poc}"),
            Self::PocLsb(lsb) => write!(f, "POC LSBs {lsb}"),
            Self::InterLayer(index) => write!(f, "inter-layer reference {index}"),
        }
    }
}

#[derive(Serialize)]
pub struct Entry {
    #[serde(flatten)]
    pub target: Target,
    /// The picture's index in the report, unless it is absent or in another layer.
    pub picture: Option<usize>,
    pub is_active: bool,
    pub is_long_term: bool,
    pub has_msb_cycle: bool,
}

#[derive(Serialize)]
pub struct List {
    /// Which of the SPS's candidates it is, if any.
    pub sps_index: Option<u32>,
    pub entries: Vec<Entry>,
}

impl List {
    /// The active entries: the list that the slice predicts from.
    pub fn active(&self) -> Vec<Target> {
        self.entries.iter().filter(|entry| entry.is_active).map(|entry| entry.target).collect()
    }
}

/// The two lists of a slice. `decoded` gives the latest picture of each layer and POC.
pub fn trace(record: &PictureRecord, header: &SliceHeader, decoded: &HashMap<(u32, i32), usize>) -> [List; 2] {
    let layer = record.nal.nuh_layer_id;
    let lsb_bits = record.sps.poc_lsb_bits();
    let coded = &header.ref_pic_lists;
    let references = || {
        let others = record.dpb.iter().filter(|stored| stored.layer == layer && stored.poc != record.poc);
        others.filter(|stored| stored.marking != Marking::Unused)
    };
    let target_of = |name| match name {
        NamedPicture::ShortTerm(poc) | NamedPicture::LongTerm(poc) => Target::Poc(poc),
        NamedPicture::LongTermLsb(lsb) => references()
            .filter(|stored| stored.poc & ((1 << lsb_bits) - 1) == lsb)
            .max_by_key(|stored| stored.marking == Marking::LongTerm)
            .map_or(Target::PocLsb(lsb), |stored| Target::Poc(stored.poc)),
        NamedPicture::InterLayer(index) => Target::InterLayer(index),
    };
    [0, 1].map(|list| {
        let syntax = &coded.lists[list].entries;
        let targets = resolve_list(syntax, record.poc, lsb_bits).map(target_of);
        let entries = (0..).zip(syntax).zip(targets).map(|((index, entry), target)| Entry {
            target,
            picture: references()
                .find(|stored| Target::Poc(stored.poc) == target)
                .and_then(|stored| decoded.get(&(layer, stored.poc)).copied()),
            is_active: index < header.active_references[list],
            is_long_term: matches!(entry, ListEntry::LongTerm { .. }),
            has_msb_cycle: matches!(entry, ListEntry::LongTerm { msb_cycle_step: Some(_), .. }),
        });
        List { sps_index: coded.rpl_sps_flag[list].then_some(coded.rpl_idx[list]), entries: entries.collect() }
    })
}
