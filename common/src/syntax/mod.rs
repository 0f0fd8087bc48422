//! High-level syntax: NAL units, parameter sets, headers and SEI messages.
//!
//! Each structure states its syntax once, against [`Coder`], and gets `read` and `write` from that. Both directions
//! check every range and give each absent element its inferred value. So `write` takes `&mut self`, and leaves the
//! structure as a decoder will see it. An element that counts a list has no field: it is the list's length. A group of
//! elements that several structures repeat is one type, whose fields drop the prefix and suffix that differ.

#[macro_use]
mod coder;

mod annex_b;
mod aps;
mod aud_opi_dci;
mod bits;
mod hash_sei;
mod hdr_sei;
mod hrd;
mod interpolation_sei;
mod layout;
mod nal;
mod picture_header;
mod pps;
mod pred_weight_table;
mod profile_tier_level;
mod ref_pic_lists;
mod scaling_list;
mod sei;
mod shared_elements;
mod slice_header;
mod sps;
mod subpictures;
mod tiles;
mod timing_sei;
mod user_data_sei;
mod vps;
mod vui;

pub use annex_b::{NalSplitter, NalTooLong, RawNal, START_CODE, append_nal_unit, escape, unescape};
pub use aps::{AlfData, AlfFilters, Aps, ApsData, CcAlfData, LmcsData};
pub use aud_opi_dci::{Aud, Dci, Opi};
pub use bits::{BitReader, BitWriter};
pub use coder::{Coder, Element, SyntaxError};
pub use hash_sei::{HashKind, PictureHash};
pub use hdr_sei::{LightLevel, MasteringDisplay, Payload};
pub use hrd::{CpbSchedule, DpbParameters, GeneralTimingHrd, SublayerTimingHrd};
pub use interpolation_sei::{Interpolation, InterpolationMessage};
pub use layout::{CtuArea, PictureLayout, Subpicture};
pub use nal::{NalHeader, NalUnitType};
pub use picture_header::PictureHeader;
pub use pps::Pps;
pub use pred_weight_table::{MAX_WEIGHT_FLAGS, PredWeightTable, Weight, WeightEntry, WeightTable};
pub use profile_tier_level::{GeneralConstraints, ProfileTierLevel};
pub use ref_pic_lists::{ListEntry, RefPicListStruct, RefPicLists};
pub use scaling_list::ScalingListData;
pub(crate) use scaling_list::{MATRIX_COUNT, diagonal_scan, matrix_side};
pub use sei::{FrameFieldInfo, SeiMessage};
pub use shared_elements::{
    AlfSwitches, DeblockingOffsets, PartitionConstraints, PartitionLimits, TreeType, VirtualBoundaries,
};
pub use slice_header::{SliceContext, SliceHeader, SliceType};
pub use sps::{ChromaQpPivots, Sps};
pub use subpictures::SubpictureEntry;
pub use tiles::SliceEntry;
pub use timing_sei::{BufferingPeriod, DecodingUnit, INITIAL_DELAY_CLOCK, InitialRemoval, PictureTiming};
pub use user_data_sei::{ListHint, OddSize, ProjectMessage, USER_DATA};
pub use vps::{OlsDpb, OutputLayerSet, Vps, VpsLayer};
pub use vui::{IDENTITY_MATRIX, Vui};

/// The longest side of a picture that is accepted, in luma samples. Level 6.3 allows 25,332.
pub const MAX_PICTURE_SIDE: u32 = 32_768;
/// The most tiles, slices or subpictures that a picture may have. Level 6.3 allows 1,000.
pub const MAX_PICTURE_PARTS: u32 = 16_384;
/// The largest `MaxDpbSize`: the most pictures that any level lets the DPB hold.
pub const MAX_DPB_SIZE: u32 = 16;
/// The most temporal sublayers.
pub const MAX_SUBLAYERS: usize = 7;
