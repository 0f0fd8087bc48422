//! The distinct LMCS curves and chroma QP mappings of a stream, and the pictures that use each.

use std::collections::{BTreeSet, HashMap};
use std::hash::Hash;

use ruvvc_common::chroma_qp::ChromaQpTables;
use ruvvc_common::syntax::{LmcsData, SliceHeader};
use ruvvc_decoder::analysis::PictureRecord;
use serde::Serialize;

#[derive(Serialize)]
pub struct LmcsCurve {
    pub bit_depth: u32,
    /// The codewords of each of the 16 bins.
    pub counts: [i32; 16],
    pub chroma_offset: i32,
    pub aps_ids: BTreeSet<u32>,
    pub pictures: Vec<usize>,
}

#[derive(Serialize)]
pub struct ChromaMapping {
    pub sps_same_qp_table_for_chroma_flag: bool,
    /// The luma QP of each table's first value.
    pub first_qp: i32,
    pub tables: Vec<ChromaTable>,
    pub offsets: Vec<ChromaOffsets>,
    pub pictures: Vec<usize>,
}

#[derive(Serialize)]
pub struct ChromaTable {
    pub component: &'static str,
    /// The pivot points, each a luma and a chroma QP.
    pub pivots: Vec<(i32, i32)>,
    pub values: Vec<i32>,
}

/// The chroma QP offsets of a slice, each for Cb, Cr and joint CbCr.
#[derive(Clone, PartialEq, Eq, Hash, Serialize)]
pub struct OffsetValues {
    pub pps: [i32; 3],
    pub slice: [i32; 3],
    /// What a coding unit can choose from.
    pub coding_unit: Vec<[i32; 3]>,
}

#[derive(Serialize)]
pub struct ChromaOffsets {
    #[serde(flatten)]
    pub values: OffsetValues,
    pub pictures: Vec<usize>,
}

type Pivots = Vec<(i32, i32)>;

#[derive(Default)]
pub struct Mappings {
    pub curves: Vec<LmcsCurve>,
    pub chroma: Vec<ChromaMapping>,
    curve_indices: HashMap<(u32, [i32; 16], i32), usize>,
    chroma_indices: HashMap<(i32, Vec<Pivots>), usize>,
    offset_indices: HashMap<(usize, OffsetValues), usize>,
}

/// The index of the item that `key` stands for, which is added if it is new.
fn index_of<K: Eq + Hash, T>(
    indices: &mut HashMap<K, usize>,
    key: K,
    items: &mut Vec<T>,
    new: impl FnOnce() -> T,
) -> usize {
    *indices.entry(key).or_insert_with(|| {
        items.push(new());
        items.len() - 1
    })
}

impl Mappings {
    /// Records that a picture uses an LMCS curve, which need not be legal, and gives the curve's index.
    pub fn use_curve(&mut self, picture: usize, record: &PictureRecord, data: &LmcsData) -> usize {
        let signed = |magnitude: u32, is_negative| if is_negative { -(magnitude as i32) } else { magnitude as i32 };
        let bit_depth = record.sps.bit_depth();
        let count =
            |i: usize| (1 << (bit_depth - 4)) + signed(data.lmcs_delta_abs_cw[i], data.lmcs_delta_sign_cw_flag[i]);
        let counts = std::array::from_fn(|piece| if data.used_pieces().contains(&piece) { count(piece) } else { 0 });
        let chroma_offset = signed(data.lmcs_delta_abs_crs, data.lmcs_delta_sign_crs_flag);
        let new = || LmcsCurve { bit_depth, counts, chroma_offset, aps_ids: BTreeSet::new(), pictures: Vec::new() };
        let index = index_of(&mut self.curve_indices, (bit_depth, counts, chroma_offset), &mut self.curves, new);
        self.curves[index].aps_ids.insert(record.header.ph_lmcs_aps_id);
        self.curves[index].pictures.push(picture);
        index
    }

    /// Records a picture's chroma QP tables and offsets, and gives the index of their mapping.
    pub fn use_chroma_tables(&mut self, picture: usize, record: &PictureRecord) -> usize {
        let sps = &record.sps;
        let first_qp = -record.sps.qp_bd_offset();
        let pivots: Vec<Pivots> = sps.chroma_qp_tables.iter().map(|table| table.points()).collect();
        let new = || {
            let is_shared = sps.sps_same_qp_table_for_chroma_flag;
            let expanded = ChromaQpTables::new(sps);
            let tables = pivots.iter().enumerate().map(|(table, pivots)| ChromaTable {
                component: if is_shared { "all" } else { ["Cb", "Cr", "CbCr"][table] },
                pivots: pivots.clone(),
                values: (first_qp..=63).map(|qp| expanded.map(table, qp)).collect(),
            });
            let tables = tables.collect();
            let offsets = Vec::new();
            let pictures = Vec::new();
            ChromaMapping { sps_same_qp_table_for_chroma_flag: is_shared, first_qp, tables, offsets, pictures }
        };
        let index = index_of(&mut self.chroma_indices, (first_qp, pivots.clone()), &mut self.chroma, new);
        let mapping = &mut self.chroma[index];
        mapping.pictures.push(picture);
        for slice in &record.slices {
            let values = OffsetValues::new(record, &slice.header);
            let new = || ChromaOffsets { values: values.clone(), pictures: Vec::new() };
            let known = index_of(&mut self.offset_indices, (index, values.clone()), &mut mapping.offsets, new);
            let pictures = &mut mapping.offsets[known].pictures;
            pictures.extend((pictures.last() != Some(&picture)).then_some(picture));
        }
        index
    }
}

impl OffsetValues {
    pub fn new(PictureRecord { pps, .. }: &PictureRecord, header: &SliceHeader) -> Self {
        let lists = [pps.pps_cb_qp_offset_list, pps.pps_cr_qp_offset_list, pps.pps_joint_cbcr_qp_offset_list];
        let choices =
            if header.sh_cu_chroma_qp_offset_enabled_flag { pps.pps_chroma_qp_offset_list_len_minus1 + 1 } else { 0 };
        Self {
            pps: [pps.pps_cb_qp_offset, pps.pps_cr_qp_offset, pps.pps_joint_cbcr_qp_offset_value],
            slice: [header.sh_cb_qp_offset, header.sh_cr_qp_offset, header.sh_joint_cbcr_qp_offset],
            coding_unit: (0..choices as usize).map(|index| lists.map(|list| list[index])).collect(),
        }
    }
}
