//! The SPS and the PPSs of a coded video sequence, as structures and as NAL units.

use std::sync::Arc;

use ruvvc_common::syntax::{NalHeader, NalUnitType, PictureLayout, Pps, Sps, SyntaxError, append_nal_unit};

use super::pps;
use super::stream::StreamParams;
use crate::config::ChromaQpTable;

/// What every picture of a coded video sequence refers to, with inferred and derived values.
pub struct ParameterSets {
    pub sps: Arc<Sps>,
    /// By `pps_pic_parameter_set_id`: the usual PPS, and that of pictures with weighted prediction.
    pub pps: [Arc<Pps>; 2],
    pub layout: Arc<PictureLayout>,
    /// The chroma QP tables of Cb, Cr and joint CbCr.
    pub(super) chroma_tables: [ChromaQpTable; 3],
    /// The SPS and the usual PPS, as NAL units with start codes.
    pub(super) bytes: Vec<u8>,
    pub(super) weighted_pps_rbsp: Vec<u8>,
}

impl ParameterSets {
    pub(super) fn new(stream: &StreamParams, chroma_tables: [ChromaQpTable; 3]) -> Result<Self, SyntaxError> {
        let mut sps = stream.sps.clone();
        let in_use = &chroma_tables[..2 + usize::from(sps.sps_joint_cbcr_enabled_flag)];
        sps.sps_same_qp_table_for_chroma_flag = in_use.iter().all(|table| *table == in_use[0]);
        sps.chroma_qp_tables = in_use.iter().map(|table| table.pivots(sps.bit_depth())).collect();
        let [mut usual, mut weighted] = [false, true].map(|is_weighted| pps::build(stream, is_weighted));
        let mut bytes = Vec::new();
        append_nal_unit(&mut bytes, NalHeader::new(NalUnitType::SPS, 0), &sps.write()?, true);
        append_nal_unit(&mut bytes, NalHeader::new(NalUnitType::PPS, 0), &usual.write(&sps)?, true);
        Ok(Self {
            weighted_pps_rbsp: weighted.write(&sps)?,
            layout: Arc::new(PictureLayout::new(&sps, &usual)?),
            sps: Arc::new(sps),
            pps: [usual, weighted].map(Arc::new),
            chroma_tables,
            bytes,
        })
    }
}
