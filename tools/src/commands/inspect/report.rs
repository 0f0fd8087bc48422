//! What `inspect` finds, in the shape of its JSON.

use std::fmt;
use std::io::{self, Write};

use serde::Serialize;

use super::headers::TracedUnit;
use super::lists::List;
use super::mappings::{ChromaMapping, LmcsCurve};
use super::summary::Summary;

const OPENING: &str = r#"{"format":"ruvvc-inspect","version":1,"#;

#[derive(Serialize)]
pub struct Report {
    pub summary: Summary,
    /// The pictures in decoding order. Everything else names a picture by its place here.
    pub pictures: Vec<Picture>,
    pub curves: Vec<LmcsCurve>,
    pub chroma_qp: Vec<ChromaMapping>,
    pub faults: Vec<Fault>,
}

#[derive(Serialize)]
pub struct Picture {
    /// Its place in output order, if it is output.
    pub frame: Option<usize>,
    /// The byte offset of its first slice.
    pub offset: u64,
    pub poc: i32,
    /// B if any slice is, else P if any is, else I.
    #[serde(rename = "type")]
    pub kind: char,
    pub nal_unit_type: String,
    pub starts_sequence: bool,
    pub is_random_access_point: bool,
    pub layer: u32,
    pub temporal_id: u32,
    /// Its size, with start codes, parameter sets and SEI messages.
    pub bits: u64,
    /// The size of its picture header and slice headers.
    pub header_bits: u64,
    /// The part of `header_bits` that is `ref_pic_lists()`.
    pub list_bits: u64,
    pub lists_in_picture_header: bool,
    pub list_hint: Option<Hint>,
    pub reshaping: Option<Reshaping>,
    /// The index of its chroma QP mapping. 4:0:0 has none.
    pub chroma_qp: Option<usize>,
    pub slices: Vec<Slice>,
    /// The DPB after reference picture marking, with the picture itself.
    pub buffer: Vec<Stored>,
}

#[derive(Serialize)]
pub struct Hint {
    pub same_per_type: bool,
    pub same_l0: bool,
    pub sps_only: bool,
    pub max_lists: u32,
}

#[derive(Serialize)]
pub struct Reshaping {
    /// The index of the LMCS curve, unless its APS is missing.
    pub curve: Option<usize>,
    pub aps_id: u32,
    pub scales_chroma: bool,
}

#[derive(Serialize)]
pub struct Slice {
    pub offset: u64,
    #[serde(rename = "type")]
    pub kind: char,
    pub qp: i32,
    pub is_reshaped: bool,
    pub is_weighted: bool,
    /// The offsets of the PPS plus those of the slice, for Cb, Cr and joint CbCr.
    pub chroma_qp_offsets: [i32; 3],
    pub header_bits: u64,
    pub list_bits: u64,
    pub lists: [List; 2],
}

#[derive(Serialize)]
pub struct Stored {
    pub layer: u32,
    pub poc: i32,
    pub marking: &'static str,
}

/// Damage, a broken rule or a missed requirement.
#[derive(Serialize)]
pub struct Fault {
    pub rule: &'static str,
    pub picture: Option<usize>,
    pub poc: Option<i32>,
    pub slice: Option<usize>,
    pub offset: u64,
    pub cause: String,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.picture.iter().try_for_each(|picture| write!(f, "picture {picture}, "))?;
        self.poc.iter().try_for_each(|poc| write!(f, "POC {poc}, "))?;
        self.slice.iter().try_for_each(|slice| write!(f, "slice {slice}, "))?;
        write!(f, "byte {}: {}", self.offset, self.cause)
    }
}

/// Writes one object whose first member, the NAL units, comes item by item.
#[derive(Default)]
pub struct JsonWriter {
    has_units: bool,
}

impl JsonWriter {
    pub fn add_unit(&mut self, out: &mut impl Write, unit: &TracedUnit) -> io::Result<()> {
        match std::mem::replace(&mut self.has_units, true) {
            true => out.write_all(b",\n")?,
            false => writeln!(out, r#"{OPENING}"units":["#)?,
        }
        Ok(serde_json::to_writer(out, unit)?)
    }

    /// Ends the object where there is no report.
    pub fn abandon(self, out: &mut impl Write) -> io::Result<()> {
        if self.has_units { writeln!(out, "\n]}}") } else { Ok(()) }
    }

    pub fn finish(self, out: &mut impl Write, report: &Report) -> io::Result<()> {
        let members = serde_json::to_string(report)?;
        writeln!(out, "{}{}", if self.has_units { "\n]," } else { OPENING }, &members[1..])
    }
}
