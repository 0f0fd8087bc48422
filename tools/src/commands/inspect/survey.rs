//! Turns what the decoder's front end finds into a [`Report`].

use std::collections::HashMap;

use ruvvc_common::syntax::{ApsData, ListHint, SliceType};
use ruvvc_decoder::analysis::{Finding, Marking, PictureRecord, SliceRecord};
use ruvvc_decoder::{Damage, DamageKind};

use super::lists;
use super::mappings::{Mappings, OffsetValues};
use super::report::{Fault, Hint, Picture, Report, Reshaping, Slice, Stored};
use super::require::Requirement;
use super::rules::{self, Checker, Place, Violation};
use super::summary::Totals;
use super::units::{ApsType, PictureUnits, Units, type_name};

#[derive(Default)]
pub struct Survey<'a> {
    /// The conformance checks, under `--check`.
    checker: Option<Checker>,
    requirements: &'a [Requirement],
    units: Units,
    pictures: Vec<Picture>,
    /// The latest picture of each layer and POC in the DPB.
    decoded: HashMap<(u32, i32), usize>,
    mappings: Mappings,
    totals: Totals,
    faults: Vec<Fault>,
    /// How many faults were known when the last picture was complete.
    placed_faults: usize,
}

fn letter(kind: SliceType) -> char {
    ['B', 'P', 'I'][kind as usize]
}

impl<'a> Survey<'a> {
    pub fn new(checks_rules: bool, requirements: &'a [Requirement]) -> Self {
        Self { checker: checks_rules.then(Checker::default), requirements, ..Self::default() }
    }

    pub fn take(&mut self, finding: Finding) {
        match finding {
            Finding::Unit { offset, bytes } => self.units.add(offset, &bytes),
            Finding::Picture(record) => self.add_picture(&record),
            Finding::Output { layer, poc } => {
                if let Some(&index) = self.decoded.get(&(layer, poc)) {
                    self.pictures[index].frame = Some(self.totals.frames);
                }
                self.totals.frames += 1;
            }
            Finding::Skipped => self.totals.skipped += 1,
            Finding::Damage(damage) => self.add_damage(&damage),
        }
    }

    /// Adds a fault of the container, at the end of the last NAL unit that is whole.
    pub fn add_container_damage(&mut self, cause: String) {
        self.faults.push(Fault {
            rule: "container",
            picture: None,
            poc: None,
            slice: None,
            offset: self.units.end,
            cause,
        });
    }

    fn add_damage(&mut self, damage: &Damage) {
        let rule = match damage.kind() {
            DamageKind::MissingReference => "missing-reference",
            DamageKind::MissingHeader => "missing-header",
            DamageKind::BadSliceData => "missing-slice",
            _ => "syntax",
        };
        let poc = damage.poc();
        let offset = damage.offset();
        let cause = damage.cause().to_owned();
        self.faults.push(Fault { rule, picture: None, poc, slice: None, offset, cause });
    }

    /// The report, unless there was no picture, and apart from it the faults.
    pub fn finish(self, container_rate: Option<(u32, u32)>) -> (Option<Report>, Vec<Fault>) {
        let Self { totals, units, pictures, mappings: Mappings { curves, chroma, .. }, faults, .. } = self;
        let summary = totals.summarise(&pictures, &units, container_rate);
        (summary.map(|summary| Report { summary, pictures, curves, chroma_qp: chroma, faults: Vec::new() }), faults)
    }

    fn add_picture(&mut self, record: &PictureRecord) {
        let (index, mut units) = (self.pictures.len(), self.units.open_picture(record.offset));
        let mut picture = self.describe(record, &units);
        // A slice that cannot be read has been reported already.
        let has_bad_slice = units.slice_offsets.len() > record.slices.len();
        let mut violations = Vec::from_iter(rules::coverage(record).filter(|_| !has_bad_slice));
        if let Some(checker) = &mut self.checker {
            violations.extend(checker.check_headers(record, &picture, &self.units));
        }
        violations.extend(self.requirements.iter().flat_map(|requirement| requirement.check(record, &picture)));
        self.units.close_picture(&mut units);
        if let Some(checker) = &mut self.checker {
            violations.extend(checker.check_units(record, &units));
        }
        picture.bits = 8 * units.bytes;

        let poc = Some(record.poc);
        for Violation { rule, place, cause } in violations {
            let (picture, offset) = match place {
                Place::Picture => (Some(index), record.offset),
                Place::Slice(slice) => (None, record.slices[slice].offset),
                Place::Unit(offset) => (None, offset),
            };
            self.faults.push(Fault { rule, picture, poc, slice: None, offset, cause });
        }
        // The other faults, and the damage that the front end found, get their picture and slice by their offset.
        for fault in
            self.faults[self.placed_faults..].iter_mut().filter(|fault| fault.poc == poc && fault.picture.is_none())
        {
            fault.picture = Some(index);
            fault.slice = units.slice_offsets.binary_search(&fault.offset).ok();
        }
        self.placed_faults = self.faults.len();

        self.decoded.retain(|&(layer, poc), _| {
            layer != picture.layer || record.dpb.iter().any(|stored| (stored.layer, stored.poc) == (layer, poc))
        });
        self.decoded.insert((picture.layer, record.poc), index);
        self.totals.add(record);
        self.pictures.push(picture);
    }

    fn describe(&mut self, record: &PictureRecord, units: &PictureUnits) -> Picture {
        let PictureRecord { sps, pps, header, nal, .. } = record;
        let index = self.pictures.len();
        let slices: Vec<Slice> = record.slices.iter().map(|slice| self.describe_slice(record, slice)).collect();
        let shared_list_bits =
            pps.pps_rpl_info_in_ph_flag.then(|| header.ref_pic_lists.coded_bits(sps, pps).unwrap_or(0));
        let reshaping = header.ph_lmcs_enabled_flag.then(|| Reshaping {
            curve: match self.units.aps(ApsType::Lmcs, header.ph_lmcs_aps_id).map(|aps| &aps.data) {
                Some(ApsData::Lmcs(data)) => Some(self.mappings.use_curve(index, record, data)),
                _ => None,
            },
            aps_id: header.ph_lmcs_aps_id,
            scales_chroma: header.ph_chroma_residual_scale_flag,
        });
        let buffer = record.dpb.iter().map(|stored| Stored {
            layer: stored.layer,
            poc: stored.poc,
            marking: match stored.marking {
                Marking::ShortTerm => "short-term",
                Marking::LongTerm => "long-term",
                Marking::Unused => "unused",
            },
        });
        Picture {
            frame: None,
            offset: record.offset,
            poc: record.poc,
            kind: ['B', 'P', 'I']
                .into_iter()
                .find(|&kind| slices.iter().any(|slice| slice.kind == kind))
                .unwrap_or('?'),
            nal_unit_type: type_name(nal.nal_unit_type),
            starts_sequence: record.starts_sequence,
            is_random_access_point: header.ph_gdr_or_irap_pic_flag
                || (nal.nal_unit_type.is_irap_or_gdr() && !pps.pps_mixed_nalu_types_in_pic_flag),
            layer: nal.nuh_layer_id,
            temporal_id: nal.temporal_id,
            bits: 0,
            header_bits: 8 * units.header_bytes + slices.iter().map(|slice| slice.header_bits).sum::<u64>(),
            list_bits: shared_list_bits.unwrap_or(0) as u64 + slices.iter().map(|slice| slice.list_bits).sum::<u64>(),
            lists_in_picture_header: pps.pps_rpl_info_in_ph_flag,
            list_hint: (record.sei.list_hint).map(|ListHint { same_per_type, same_l0, sps_only, max_lists }| Hint {
                same_per_type,
                same_l0,
                sps_only,
                max_lists,
            }),
            reshaping,
            chroma_qp: sps.has_chroma().then(|| self.mappings.use_chroma_tables(index, record)),
            slices,
            buffer: buffer.collect(),
        }
    }

    fn describe_slice(&self, record: &PictureRecord, SliceRecord { offset, header }: &SliceRecord) -> Slice {
        let PictureRecord { sps, pps, nal, .. } = record;
        let has_lists = !pps.pps_rpl_info_in_ph_flag && (!nal.nal_unit_type.is_idr() || sps.sps_idr_rpl_present_flag);
        let offsets = OffsetValues::new(record, header);
        Slice {
            offset: *offset,
            kind: letter(header.sh_slice_type),
            qp: header.qp,
            is_reshaped: header.sh_lmcs_used_flag,
            is_weighted: (header.weights.iter().flat_map(|table| table.weights.iter().flatten().flatten()))
                .any(|weight| weight.is_signalled),
            chroma_qp_offsets: [0, 1, 2].map(|i| offsets.pps[i] + offsets.slice[i]),
            header_bits: 8 * header.data_offset as u64,
            list_bits: if has_lists { header.ref_pic_lists.coded_bits(sps, pps).unwrap_or(0) as u64 } else { 0 },
            lists: lists::trace(record, header, &self.decoded),
        }
    }
}
