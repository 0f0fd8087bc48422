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
mod bits;
mod groups;
mod hash;
mod hrd;
mod interpolation;
mod layout;
mod light;
mod nal;
mod picture_header;
mod pps;
mod profile;
mod project;
mod ref_lists;
mod sei;
mod slice_header;
mod small_units;
mod sps;
mod subpictures;
mod tiles;
mod timing;
mod vps;
mod vui;
mod weights;

pub use annex_b::{NalSplitter, NalTooLong, RawNal, append_nal_unit, escape, unescape};
pub use aps::{AlfData, AlfFilters, Aps, ApsData, CcAlfData, LmcsData, ScalingListData};
pub use bits::{BitReader, BitWriter};
pub use coder::{Coder, Element, SyntaxError};
pub use groups::{AlfSwitches, DeblockingOffsets, PartitionConstraints, PartitionLimits, Tree, VirtualBoundaries};
pub use hash::{HashKind, PictureHash};
pub use hrd::{CpbSchedule, DpbParameters, GeneralTimingHrd, SublayerTimingHrd};
pub use interpolation::{Interpolation, InterpolationMessage};
pub use layout::{CtuArea, PictureLayout, Subpicture};
pub use light::{LightLevel, MasteringDisplay, Payload};
pub use nal::{NalHeader, NalUnitType};
pub use picture_header::PictureHeader;
pub use pps::Pps;
pub use profile::{GeneralConstraints, ProfileTierLevel};
pub use project::{ListHint, OddSize, ProjectMessage, USER_DATA};
pub use ref_lists::{ListEntry, RefPicListStruct, RefPicLists};
pub use sei::{FrameFieldInfo, SeiMessage};
pub use slice_header::{SliceContext, SliceHeader, SliceType};
pub use small_units::{Aud, Dci, Opi};
pub use sps::{ChromaQpPivots, Sps};
pub use subpictures::SubpictureEntry;
pub use tiles::SliceEntry;
pub use timing::{BufferingPeriod, DecodingUnit, INITIAL_DELAY_CLOCK, InitialRemoval, PictureTiming};
pub use vps::{OlsDpb, OutputLayerSet, Vps, VpsLayer};
pub use vui::{IDENTITY_MATRIX, Vui};
pub use weights::{PredWeightTable, Weight, WeightEntry, WeightTable};

/// The longest side of a picture that is accepted, in luma samples. Level 6.3 allows 25,332.
pub const MAX_PICTURE_SIDE: u32 = 32_768;
/// The most tiles, slices or subpictures that a picture may have. Level 6.3 allows 1,000.
pub const MAX_PICTURE_PARTS: u32 = 16_384;
/// The most temporal sublayers.
pub const MAX_SUBLAYERS: usize = 7;
