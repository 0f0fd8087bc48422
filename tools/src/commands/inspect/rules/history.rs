//! What the rules remember of earlier pictures.

use std::sync::Arc;

use ruvvc_common::syntax::{NalUnitType, Sps};
use ruvvc_decoder::analysis::PictureRecord;

use super::super::lists::Target;
use super::super::report::Picture;
use super::entries;

/// A picture that later ones may refer to, or must be in order with.
#[derive(Clone, Copy)]
pub struct Decoded {
    /// Its place in decoding order.
    pub index: usize,
    pub poc: i32,
    pub temporal_id: u32,
    /// None if its slices have several types.
    pub nal_unit_type: Option<NalUnitType>,
    /// `ph_non_ref_pic_flag`.
    pub is_non_reference: bool,
}

impl Decoded {
    pub fn new(record: &PictureRecord, index: usize) -> Self {
        Self {
            index,
            poc: record.poc,
            temporal_id: record.nal.temporal_id,
            nal_unit_type: (!record.pps.pps_mixed_nalu_types_in_pic_flag).then_some(record.nal.nal_unit_type),
            is_non_reference: record.header.ph_non_ref_pic_flag,
        }
    }

    pub fn is_irap(&self) -> bool {
        self.nal_unit_type.is_some_and(|kind| kind.is_idr() || kind == NalUnitType::CRA)
    }

    pub fn is_leading(&self) -> bool {
        self.nal_unit_type.is_some_and(NalUnitType::is_leading)
    }

    /// Whether it precedes another picture in decoding order or in output order.
    pub fn precedes(&self, other: &Self) -> bool {
        self.index < other.index || self.poc < other.poc
    }
}

/// The state of one layer in one coded video sequence. Each field is empty before the sequence's first picture.
#[derive(Default)]
pub struct LayerHistory {
    /// The SPS of the latest picture.
    pub sps: Option<Arc<Sps>>,
    /// The latest IRAP picture.
    pub irap: Option<Decoded>,
    /// Whether a picture that follows that one in output order has been decoded.
    pub has_trailing_picture: bool,
    pub highest_poc: Option<i32>,
    /// The highest POC among the pictures that were decoded before the latest IRAP picture.
    pub highest_poc_before_irap: Option<i32>,
    /// `setOfPrevPocVals`: the POCs of `prevTid0Pic`, of its references, and of all pictures since.
    pub previous_pocs: Vec<i32>,
}

impl LayerHistory {
    pub fn add(&mut self, decoded: Decoded, record: &PictureRecord, picture: &Picture) {
        self.sps = Some(record.sps.clone());
        if decoded.is_irap() {
            self.irap = Some(decoded);
            self.highest_poc_before_irap = self.highest_poc;
            self.has_trailing_picture = false;
        }
        self.has_trailing_picture |= self.irap.is_some_and(|irap| decoded.poc > irap.poc);
        self.highest_poc = self.highest_poc.max(Some(decoded.poc));
        if decoded.temporal_id == 0 && !decoded.is_leading() && !decoded.is_non_reference {
            let poc = |target| if let Target::Poc(poc) = target { Some(poc) } else { None };
            self.previous_pocs =
                picture.slices.iter().take(1).flat_map(entries).filter_map(|entry| poc(entry.target)).collect();
        }
        self.previous_pocs.push(decoded.poc);
    }
}
