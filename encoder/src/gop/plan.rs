//! What GOP planning decides about one picture.

use ruvvc_common::syntax::NalUnitType;

use super::cascade::QpOffset;
use crate::config::MAX_QP;
use crate::picture::ApsScope;

/// A picture's role in random access, which gives its NAL unit type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// An IDR picture with no leading pictures.
    Idr,
    /// An IDR picture that RADL pictures precede in display order.
    IdrWithRadl,
    /// A leading picture that depends on nothing coded before its IDR picture.
    Radl,
    /// The keyframe of an open GOP.
    Cra,
    /// A leading picture of a CRA picture. It may depend on pictures coded before that one.
    Rasl,
    /// The first picture of a gradual decoding refresh.
    Gdr,
    /// A picture that follows the latest keyframe in both coding and display order.
    Trailing,
}

/// A picture's place in a gradual decoding refresh (GDR).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RefreshStep {
    /// 0 for the GDR picture.
    pub index: u32,
    /// The number of pictures in the refresh, the last of which is the recovery point.
    pub count: u32,
}

impl RefreshStep {
    /// The CTU rows that this picture codes as intra. The rows above them are refreshed already.
    pub fn rows(self, ctu_rows: usize) -> std::ops::Range<usize> {
        let boundary = |index: u32| index as usize * ctu_rows / self.count as usize;
        boundary(self.index)..boundary(self.index + 1)
    }
}

/// A picture's type, temporal layer, QP offset and references.
#[derive(Clone, Debug, PartialEq)]
pub struct PlannedPicture {
    pub display_index: u64,
    pub poc: i32,
    pub kind: Kind,
    /// Whether this is a keyframe: decoding can start here, so the parameter sets are repeated.
    pub is_key: bool,
    pub temporal_id: u32,
    /// The QP offset of the picture's place in the GOP.
    pub cascade: QpOffset,
    /// The further QP offset that the look-ahead derives from the content.
    pub adaptation: f32,
    /// The POCs of the active entries of list 0 and list 1, in list order. An intra picture has none.
    pub active: [Vec<i32>; 2],
    /// The POCs of the inactive entries, which only keep pictures in the DPB for later ones.
    pub inactive: Vec<i32>,
    /// The POCs, active or inactive, that are marked long-term. Along a list they must get older.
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
        matches!(self.kind, Kind::Idr | Kind::IdrWithRadl)
    }

    /// Whether it is an IRAP or GDR picture. In all-intra coding, even those that repeat no parameter sets are.
    pub fn is_random_access_point(&self) -> bool {
        self.nal_unit_type().is_irap_or_gdr()
    }

    pub fn aps_scope(&self) -> ApsScope {
        ApsScope { temporal_id: self.temporal_id, is_key: self.is_key, is_leading: self.nal_unit_type().is_leading() }
    }

    /// Whether this picture becomes `prevTid0Pic`, from which later pictures derive the MSBs of their POCs.
    pub fn anchors_poc(&self) -> bool {
        self.temporal_id == 0 && !self.nal_unit_type().is_leading() && self.is_reference
    }

    pub fn nal_unit_type(&self) -> NalUnitType {
        match self.kind {
            Kind::Idr => NalUnitType::IDR_N_LP,
            Kind::IdrWithRadl => NalUnitType::IDR_W_RADL,
            Kind::Radl => NalUnitType::RADL,
            Kind::Cra => NalUnitType::CRA,
            Kind::Rasl => NalUnitType::RASL,
            Kind::Gdr => NalUnitType::GDR,
            Kind::Trailing => NalUnitType::TRAIL,
        }
    }

    /// The picture's QP at a base QP.
    pub fn qp(&self, base: f32) -> i32 {
        ((self.cascade.apply(base) + self.adaptation).round() as i32).clamp(0, MAX_QP)
    }

    /// The POCs of all pictures that must be in the DPB as references, sorted and each once.
    pub fn needed(&self) -> Vec<i32> {
        let mut pocs = [&self.active[0][..], &self.active[1], &self.inactive].concat();
        pocs.sort_unstable();
        pocs.dedup();
        pocs
    }

    /// Whether either list has an active entry for `poc`.
    pub(super) fn predicts_from(&self, poc: i32) -> bool {
        self.active.iter().any(|list| list.contains(&poc))
    }
}
