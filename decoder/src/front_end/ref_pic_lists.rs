//! Reference picture lists (RPL): marking what they name, building them, and placeholders for what is missing.

use std::sync::Arc;

use ruvvc_common::picture::{Reference, StoredPicture};
use ruvvc_common::poc::{NamedPicture, resolve_list};
use ruvvc_common::syntax::{ListEntry, ListHint, NalUnitType, SliceHeader, SliceType};

use super::dpb::{Dpb, DpbReference};
use super::list_hint::{HintViolation, hint_violations};
use super::picture_pool::{PictureGeometry, PicturePool};
use super::picture_unit::PictureUnit;
use super::{Event, Fault, PictureInfo};
use crate::DamageKind;
use crate::job::SliceJob;

/// The most placeholders for missing pictures. Two full lists name no more, and only slices that contradict each other
/// do.
const MAX_PLACEHOLDERS: usize = 64;
/// Builds that are kept for reuse in a picture. No level allows more slices.
const MAX_KEPT_BUILDS: usize = 1000;

/// What building a picture's lists took, and what it showed.
#[derive(Default)]
pub struct ListReport {
    pub inter_slices: usize,
    pub builds: usize,
    pub hint_violations: Vec<HintViolation>,
}

/// The current picture, as its lists see it.
struct Lists {
    layer: u32,
    poc: i32,
    lsb_bits: u32,
    reference_layers: Vec<u32>,
}

impl Lists {
    fn new(unit: &PictureUnit) -> Self {
        let poc = unit.position.poc;
        let reference_layers = unit.position.role.reference_layers.clone();
        Self { layer: unit.nal.nuh_layer_id, poc, lsb_bits: unit.sets.sps.poc_lsb_bits(), reference_layers }
    }

    fn names<'a>(&self, header: &'a SliceHeader, list: usize) -> impl Iterator<Item = NamedPicture> + use<'a> {
        resolve_list(&header.ref_pic_lists.lists[list].entries, self.poc, self.lsb_bits)
    }

    /// The layer and the POC, or as much of it as is known. A layer that does not exist gets an ID that none has.
    fn identity(&self, name: NamedPicture) -> (u32, i32) {
        match name {
            NamedPicture::ShortTerm(poc) | NamedPicture::LongTerm(poc) | NamedPicture::LongTermLsb(poc) => {
                (self.layer, poc)
            }
            NamedPicture::InterLayer(i) => {
                (self.reference_layers.get(i as usize).copied().unwrap_or(u32::MAX), self.poc)
            }
        }
    }

    fn find(&self, dpb: &Dpb, name: NamedPicture) -> Option<usize> {
        let (layer, poc) = self.identity(name);
        let mask = if matches!(name, NamedPicture::LongTermLsb(_)) { (1 << self.lsb_bits) - 1 } else { -1 };
        let matching =
            dpb.references.iter().enumerate().filter(|(_, entry)| entry.layer == layer && entry.poc & mask == poc);
        matching.max_by_key(|(_, entry)| (!entry.is_placeholder, entry.is_long_term)).map(|(index, _)| index)
    }

    fn describe(&self, name: NamedPicture) -> String {
        match (name, self.identity(name)) {
            (NamedPicture::LongTermLsb(lsb), _) => format!("the long-term reference with POC LSBs {lsb}"),
            (NamedPicture::InterLayer(i), (u32::MAX, _)) => format!("inter-layer reference {i}"),
            (NamedPicture::InterLayer(_), (layer, _)) => format!("the reference in layer {layer}"),
            (_, (_, poc)) => format!("the reference with POC {poc}"),
        }
    }

    /// Adds a placeholder for a missing picture, so that later pictures find it and the loss is reported once.
    fn add_placeholder(&self, dpb: &mut Dpb, name: NamedPicture, picture: Option<Arc<StoredPicture>>) {
        let (layer, poc) = self.identity(name);
        if layer == self.layer && dpb.references.iter().filter(|entry| entry.is_placeholder).count() < MAX_PLACEHOLDERS
        {
            let is_long_term = !matches!(name, NamedPicture::ShortTerm(_));
            dpb.references.push(DpbReference { layer, poc, is_long_term, picture, is_placeholder: true });
        }
    }
}

/// Drops the layer's references that the picture does not name, and makes long-term those that it names so.
pub fn mark(dpb: &mut Dpb, unit: &PictureUnit) {
    let lists = Lists::new(unit);
    // All slices name the same pictures, so any one of them will do.
    let Some(header) = unit.slices.first().map(|slice| &slice.header) else {
        return mark_without_lists(dpb, unit);
    };
    let mut is_kept: Vec<bool> = dpb.references.iter().map(|entry| entry.layer != lists.layer).collect();
    let mut absent = Vec::new();
    for list in 0..2 {
        for (i, name) in (0..).zip(lists.names(header, list)) {
            match lists.find(dpb, name).filter(|_| !unit.position.starts_sequence) {
                Some(index) => {
                    is_kept[index] = true;
                    let is_long_term = matches!(name, NamedPicture::LongTerm(_) | NamedPicture::LongTermLsb(_));
                    dpb.references[index].is_long_term |= is_long_term;
                }
                None => absent.push((name, i < header.active_references[list])),
            }
        }
    }
    let mut is_kept = is_kept.into_iter();
    dpb.references.retain(|_| is_kept.next() == Some(true));

    // What a first picture names came before the start, and so is no loss (clause 8.3.4).
    for (name, is_active) in absent {
        let is_expected = unit.position.starts_sequence && (!is_active || unit.nal.nal_unit_type == NalUnitType::GDR);
        if is_expected && lists.find(dpb, name).is_none() {
            lists.add_placeholder(dpb, name, None);
        }
    }
}

/// Marks references for a picture that has lost all its slices, and so its lists. The newest stay, as many as the
/// stream may have.
fn mark_without_lists(dpb: &mut Dpb, unit: &PictureUnit) {
    let allowed =
        if unit.position.starts_sequence { 0 } else { unit.position.role.dpb.dpb_max_dec_pic_buffering_minus1 };
    let is_own = |entry: &DpbReference| entry.layer == unit.nal.nuh_layer_id;
    let excess = dpb.references.iter().filter(|entry| is_own(entry)).count().saturating_sub(allowed as usize);
    dpb.references.extract_if(.., |entry| is_own(entry)).take(excess).for_each(drop);
}

/// Whether a picture can predict from a reference. RPR goes down to a half and up to eight times the size.
fn can_predict(current: &PictureGeometry, reference: &PictureGeometry, is_collocated: bool) -> bool {
    let is_in_ratio = |current: i32, reference: i32| 2 * current >= reference && current <= 8 * reference;
    (current.format.chroma, current.format.bit_depth) == (reference.format.chroma, reference.format.bit_depth)
        && is_in_ratio(current.window.width, reference.window.width)
        && is_in_ratio(current.window.height, reference.window.height)
        && (!is_collocated || current.has_same_grid(reference))
}

/// Resolves names to pictures. A lost picture is replaced by its nearest neighbour, and one from before the start by
/// grey.
struct Resolver<'a> {
    lists: Lists,
    geometry: PictureGeometry,
    dpb: &'a mut Dpb,
    pool: &'a mut PicturePool,
    events: &'a mut Vec<Event>,
    is_loss_expected: bool,
    reported: Vec<NamedPicture>,
    grey: Option<Arc<StoredPicture>>,
}

impl Resolver<'_> {
    /// The first entries of both lists of the slice at `offset`.
    fn build(&mut self, header: &SliceHeader, counts: [u32; 2], offset: u64) -> [Vec<Reference>; 2] {
        [0, 1].map(|list| {
            let names = self.lists.names(header, list).take(counts[list] as usize);
            names.map(|name| self.resolve(name, false, offset)).collect()
        })
    }

    fn resolve(&mut self, name: NamedPicture, is_collocated: bool, offset: u64) -> Reference {
        let Self { lists, geometry, dpb, pool, events, is_loss_expected, reported, grey } = self;
        let mut grey = || {
            let make = || {
                let picture = pool.take(*geometry);
                picture.fill_grey();
                picture
            };
            grey.get_or_insert_with(make).clone()
        };
        let found = lists.find(dpb, name).map(|index| &mut dpb.references[index]);
        let is_found = found.is_some();
        let poc = found.as_ref().map_or(lists.identity(name).1, |entry| entry.poc);
        let usable = found.map(|entry| entry.picture.get_or_insert_with(&mut grey).clone());
        let usable = usable.filter(|picture| can_predict(geometry, &PictureGeometry::of(picture), is_collocated));
        let picture = usable.unwrap_or_else(|| {
            if !*is_loss_expected && !reported.contains(&name) && reported.len() < MAX_PLACEHOLDERS {
                reported.push(name);
                let why = if is_found { "has a size or format that cannot be used" } else { "is missing" };
                let cause = format!("{} {why}", lists.describe(name));
                events.push(Fault::Damage(DamageKind::MissingReference, cause).event(offset, Some(lists.poc)));
            }
            let picture = dpb.nearest(lists.layer, poc, |other| other == geometry).unwrap_or_else(&mut grey);
            if !is_found {
                lists.add_placeholder(dpb, name, Some(picture.clone()));
            }
            picture
        });
        Reference { picture, poc, is_long_term: !matches!(name, NamedPicture::ShortTerm(_)) }
    }

    /// Replaces a collocated picture that has another size or CTU size. Slices that share their lists each name their
    /// own.
    fn check_collocated(&mut self, slice: &mut SliceJob, (list, index): (usize, usize), offset: u64) {
        let reference = &mut slice.references[list][index];
        if !self.geometry.has_same_grid(&PictureGeometry::of(&reference.picture))
            && let Some(name) = self.lists.names(&slice.header, list).nth(index)
        {
            *reference = self.resolve(name, true, offset);
        }
    }
}

/// The entries that make a slice's final lists, as they are coded.
fn active_syntax(header: &SliceHeader) -> [&[ListEntry]; 2] {
    [0, 1].map(|list| &header.ref_pic_lists.lists[list].entries[..header.active_references[list] as usize])
}

/// Fills in the active references of each slice, with as few builds as the stream's list hint allows.
pub fn build_lists(unit: &mut PictureUnit, dpb: &mut Dpb, pool: &mut PicturePool, events: &mut Vec<Event>) {
    let lists = Lists::new(unit);
    let geometry = PictureGeometry::new(&unit.sets);
    let is_loss_expected = unit.position.follows_start && unit.has_rasl_slice;
    let mut resolver =
        Resolver { lists, geometry, dpb, pool, events, is_loss_expected, reported: Vec::new(), grey: None };
    let slices = &mut unit.slices;
    let PictureInfo { slice_offsets, lists: report, sei, .. } = &mut unit.info;
    let is_in_header = unit.sets.pps.pps_rpl_info_in_ph_flag;
    let hint = sei.list_hint.unwrap_or_default();
    let is_shared = is_in_header || hint.same_per_type || hint.max_lists > 0;
    let most_active =
        [0, 1].map(|list| slices.iter().fold(0, |most, slice| slice.header.active_references[list].max(most)));

    // Each with the slice that it was made for.
    let mut builds: Vec<(usize, [Vec<Reference>; 2])> = Vec::new();
    for (index, &offset) in slice_offsets.iter().enumerate() {
        let header = &slices[index].header;
        if header.sh_slice_type == SliceType::I {
            continue;
        }
        report.inter_slices += 1;
        let fits =
            |(first, _): &(usize, _)| is_in_header || active_syntax(&slices[*first].header) == active_syntax(header);
        let known = builds.iter().position(fits).unwrap_or_else(|| {
            let counts = if is_in_header { most_active } else { header.active_references };
            report.builds += 1;
            builds.push((index, resolver.build(header, counts, offset)));
            builds.len() - 1
        });
        let slice = &mut slices[index];
        slice.references =
            [0, 1].map(|list| builds[known].1[list][..slice.header.active_references[list] as usize].to_vec());
        builds.truncate(if is_shared { MAX_KEPT_BUILDS } else { 0 });
        if let Some(collocated) = slice.header.collocated(&unit.header) {
            resolver.check_collocated(slice, collocated, offset);
        }
    }

    if hint != ListHint::default() {
        // Other layers have the same POC, and a placeholder has the samples of another picture.
        let identify =
            |list: &Vec<Reference>| list.iter().map(|entry| (entry.poc, Arc::as_ptr(&entry.picture))).collect();
        let finals: Vec<_> =
            slices.iter().map(|slice| (&slice.header, slice.references.each_ref().map(identify))).collect();
        report.hint_violations = hint_violations(hint, &finals);
    }
}
