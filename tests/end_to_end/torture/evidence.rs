//! What an encode has produced, as far as it shows which options took effect.

use ruvvc::y4m::Header;
use ruvvc_encoder::Frame;
use serde_json::Value;

use crate::support::Scratch;

pub struct Evidence<'a> {
    /// The folder that holds the stream.
    pub scratch: &'a Scratch,
    pub stream_name: &'a str,
    /// The options of the encode.
    pub line: &'a str,
    /// The JSON of `inspect --headers`.
    pub report: Value,
    /// The JSON of `hrd`.
    pub hrd: Value,
    /// The Y4M header that `decode` writes.
    pub header: Header,
    /// The frames that the options select from the input.
    pub source: &'a [Frame],
    pub decoded: &'a [Frame],
}

pub fn items(array: &Value) -> &[Value] {
    array.as_array().unwrap()
}

pub fn number(value: &Value) -> i64 {
    value.as_i64().unwrap()
}

/// The entries of both lists of a slice.
pub fn entries(slice: &Value) -> impl Iterator<Item = &Value> {
    items(&slice["lists"]).iter().flat_map(|list| items(&list["entries"]))
}

impl Evidence<'_> {
    /// Whether the options have these words.
    pub fn has(&self, words: &str) -> bool {
        format!("{} ", self.line).contains(&format!("{words} "))
    }

    pub fn is_random_access(&self) -> bool {
        !self.has("--gop low-delay") && !self.has("--gop intra")
    }

    /// Every value that a header field has in the stream.
    pub fn values(&self, name: &str) -> Vec<i64> {
        let fields = items(&self.report["units"]).iter().flat_map(|unit| items(&unit["fields"]));
        fields.filter(|field| field["name"] == name).map(|field| number(&field["value"])).collect()
    }

    /// Whether a header field is present, and always has this value.
    pub fn field_is(&self, name: &str, value: i64) -> bool {
        let values = self.values(name);
        !values.is_empty() && values.iter().all(|&other| other == value)
    }

    pub fn summary(&self, name: &str) -> &Value {
        &self.report["summary"][name]
    }

    /// Whether a parameter set enables a tool, by its name in `inspect`.
    pub fn has_tool(&self, name: &str) -> bool {
        items(self.summary("tools")).iter().any(|tool| tool == name)
    }

    /// The pictures in decoding order.
    pub fn pictures(&self) -> impl Iterator<Item = &Value> {
        items(&self.report["pictures"]).iter()
    }

    /// The picture that is shown as a frame.
    pub fn picture_of(&self, frame: usize) -> Option<&Value> {
        self.pictures().find(|picture| picture["frame"] == frame)
    }

    pub fn has_nal_unit_type(&self, name: &str) -> bool {
        self.pictures().any(|picture| picture["nal_unit_type"] == name)
    }

    pub fn slices(&self) -> impl Iterator<Item = &Value> {
        self.pictures().flat_map(|picture| items(&picture["slices"]))
    }

    pub fn long_term_entries(&self) -> impl Iterator<Item = &Value> {
        self.slices().flat_map(entries).filter(|entry| entry["is_long_term"] == true)
    }

    /// Whether `inspect --require` passes the stream.
    pub fn meets(&self, rule: &str) -> bool {
        self.scratch.ruvvc(&format!("inspect {} --require {rule}", self.stream_name)).status == Some(0)
    }

    /// The chroma QP that a picture's Cb table gives for luma QP 63.
    pub fn highest_cb_qp(&self, picture: &Value) -> Option<i64> {
        let mapping = &self.report["chroma_qp"][picture["chroma_qp"].as_u64()? as usize];
        items(&mapping["tables"][0]["values"]).last().map(number)
    }

    /// Whether the stream signals an HRD schedule at a rate, give or take the rounding of the syntax.
    pub fn has_schedule(&self, rate: u64) -> bool {
        items(&self.hrd["schedules"]).iter().any(|point| number(&point["rate"]).abs_diff(rate as i64) < 64)
    }
}
