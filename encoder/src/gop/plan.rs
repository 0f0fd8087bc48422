//! What is decided about a picture before it is coded.

use ruvvc_common::syntax::NalUnitType;

use super::cascade::QpOffset;
use crate::picture::ApsScope;

/// A picture's part in random access.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Intra, and nothing coded later depends on anything coded earlier.
    Idr,
    /// The same, but shown after some of the pictures that follow it.
    LateIdr,
    /// Coded after a late IDR picture but shown before it.
    Opening,
    /// Intra, with leading pictures that still depend on the previous GOP.
    Cra,
    /// Coded after a CRA picture but shown before it.
    Leading,
    /// The first of a gradual refresh.
    Gdr,
    Trailing,
}

/// A picture's place in a gradual refresh.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RefreshStep {
    pub index: u32,
    pub count: u32,
}

impl RefreshStep {
    /// The CTU rows that the step codes as intra. Those above them are refreshed already.
    pub fn rows(self, ctu_rows: usize) -> std::ops::Range<usize> {
        let boundary = |index: u32| index as usize * ctu_rows / self.count as usize;
        boundary(self.index)..boundary(self.index + 1)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct PlannedPicture {
    pub display_index: u64,
    pub poc: i32,
    pub kind: Kind,
    /// Whether decoding can start here, so that the parameter sets are repeated.
    pub is_key: bool,
    pub temporal_id: u32,
    pub cascade: QpOffset,
    /// What the look-ahead adds to the QP.
    pub adaptation: f32,
    /// The POCs that each list predicts from, in list order. An intra picture has none.
    pub active: [Vec<i32>; 2],
    /// The other POCs that later pictures need.
    pub kept: Vec<i32>,
    /// Those of either kind that are long-term. In the order of a list, they get older.
    pub long_term: Vec<i32>,
    /// Whether a later picture may predict from this one.
    pub is_reference: bool,
    pub refresh: Option<RefreshStep>,
}

impl PlannedPicture {
    pub fn is_intra(&self) -> bool {
        self.active[0].is_empty()
    }

    pub fn is_idr(&self) -> bool {
        matches!(self.kind, Kind::Idr | Kind::LateIdr)
    }

    pub fn aps_scope(&self) -> ApsScope {
        ApsScope { temporal_id: self.temporal_id, is_key: self.is_key, is_leading: self.nal_unit_type().is_leading() }
    }

    /// Whether the POCs of later pictures are counted from this one's (`prevTid0Pic`).
    pub fn anchors_poc(&self) -> bool {
        self.temporal_id == 0 && !self.aps_scope().is_leading && self.is_reference
    }

    pub fn nal_unit_type(&self) -> NalUnitType {
        match self.kind {
            Kind::Idr => NalUnitType::IDR_N_LP,
            Kind::LateIdr => NalUnitType::IDR_W_RADL,
            Kind::Opening => NalUnitType::RADL,
            Kind::Cra => NalUnitType::CRA,
            Kind::Leading => NalUnitType::RASL,
            Kind::Gdr => NalUnitType::GDR,
            Kind::Trailing => NalUnitType::TRAIL,
        }
    }

    pub fn qp(&self, base: f32) -> i32 {
        ((self.cascade.apply(base) + self.adaptation).round() as i32).clamp(0, 63)
    }

    /// Every POC that must be in the decoded picture buffer, each once.
    pub fn needed(&self) -> Vec<i32> {
        let mut pocs = [&self.active[0][..], &self.active[1], &self.kept].concat();
        pocs.sort_unstable();
        pocs.dedup();
        pocs
    }
}
