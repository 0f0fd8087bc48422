//! The decoded picture buffer (DPB): which pictures are kept, and when each is output (clause C.5.2).

use std::sync::Arc;

use ruvvc_common::picture::StoredPicture;
use ruvvc_common::syntax::{DpbParameters, MAX_DPB_SIZE};

use super::Event;
use super::layers::LayerRole;
use super::picture_pool::PictureGeometry;
use crate::Picture;
use crate::analysis::{DpbEntry, Marking};

/// A picture that later ones may predict from.
pub struct DpbReference {
    pub layer: u32,
    pub poc: i32,
    pub is_long_term: bool,
    /// The samples, or none for a placeholder that has not been needed yet.
    pub picture: Option<Arc<StoredPicture>>,
    /// Whether it is generated, in the place of a picture that was never decoded.
    pub is_placeholder: bool,
}

struct PendingOutput {
    picture: Picture,
    /// `PicLatencyCount`.
    latency: u32,
}

#[derive(Default)]
pub struct Dpb {
    /// The reference pictures, in decoding order.
    pub references: Vec<DpbReference>,
    /// The pictures that wait for their output, in output order.
    waiting: Vec<PendingOutput>,
}

impl Dpb {
    /// Each buffer of samples, once.
    fn pictures(&self, with_placeholders: bool) -> Vec<&Arc<StoredPicture>> {
        let references = self.references.iter().filter(|entry| with_placeholders || !entry.is_placeholder);
        let waiting = self.waiting.iter().map(|waiting| &waiting.picture.stored);
        let mut pictures: Vec<_> = references.filter_map(|entry| entry.picture.as_ref()).chain(waiting).collect();
        pictures.sort_unstable_by_key(|picture| Arc::as_ptr(picture));
        pictures.dedup_by_key(|picture| Arc::as_ptr(picture));
        pictures
    }

    /// The references in decoding order, then the pictures that only wait for their output.
    pub fn content(&self) -> Vec<DpbEntry> {
        let marked = |entry: &DpbReference| DpbEntry {
            layer: entry.layer,
            poc: entry.poc,
            marking: if entry.is_long_term { Marking::LongTerm } else { Marking::ShortTerm },
        };
        let mut content: Vec<_> = self.references.iter().filter(|entry| !entry.is_placeholder).map(marked).collect();
        for &PendingOutput { picture: Picture { layer, poc, .. }, .. } in &self.waiting {
            if !content.iter().any(|other| (other.layer, other.poc) == (layer, poc)) {
                content.push(DpbEntry { layer, poc, marking: Marking::Unused });
            }
        }
        content
    }

    pub fn bytes(&self) -> u64 {
        self.pictures(true).iter().map(|picture| PictureGeometry::of(picture).bytes()).sum()
    }

    /// The decoded picture of a layer that is nearest to a POC, among those whose geometry `fits`.
    pub fn nearest(&self, layer: u32, poc: i32, fits: impl Fn(&PictureGeometry) -> bool) -> Option<Arc<StoredPicture>> {
        let decoded = self.references.iter().rev().filter(|entry| entry.layer == layer && !entry.is_placeholder);
        let pictures = decoded.filter_map(|entry| Some((entry.poc.abs_diff(poc), entry.picture.as_ref()?)));
        let nearest =
            pictures.filter(|(_, picture)| fits(&PictureGeometry::of(picture))).min_by_key(|(distance, _)| *distance);
        nearest.map(|(_, picture)| picture.clone())
    }

    pub fn output_all(&mut self, events: &mut Vec<Event>) {
        events.extend(self.waiting.drain(..).map(|waiting| Event::Output(waiting.picture)));
    }

    pub fn discard_waiting(&mut self) {
        self.waiting.clear();
    }

    /// The bumping process: outputs pictures until the DPB has room for one more.
    pub fn bump_before_decoding(&mut self, role: &LayerRole, events: &mut Vec<Event>) {
        // Several layers go by their reordering alone, as a chosen layer may have no parameters of its own.
        let capacity = if role.layer_count == 1 { role.dpb.dpb_max_dec_pic_buffering_minus1 } else { MAX_DPB_SIZE - 1 };
        let capacity = (capacity as usize + 1) * role.layer_count;
        while !self.waiting.is_empty() && (self.needs_bumping(&role.dpb) || self.pictures(false).len() >= capacity) {
            events.push(Event::Output(self.waiting.remove(0).picture));
        }
    }

    /// Queues a picture for output, and outputs those that are then due.
    pub fn queue(&mut self, picture: Picture, limits: &DpbParameters, events: &mut Vec<Event>) {
        let order = |picture: &Picture| (picture.poc, picture.layer);
        let place = self.waiting.partition_point(|waiting| order(&waiting.picture) <= order(&picture));
        // Latency and reordering count access units.
        if self.waiting.iter().all(|waiting| waiting.picture.poc != picture.poc) {
            self.waiting[place..].iter_mut().for_each(|waiting| waiting.latency += 1);
        }
        self.waiting.insert(place, PendingOutput { picture, latency: 0 });
        while self.needs_bumping(limits) {
            events.push(Event::Output(self.waiting.remove(0).picture));
        }
    }

    /// Whether more pictures wait than may be reordered, or one has waited past the latency limit.
    fn needs_bumping(&self, limits: &DpbParameters) -> bool {
        let reorder = limits.dpb_max_num_reorder_pics;
        let max_latency = limits.dpb_max_latency_increase_plus1.checked_sub(1).map(|more| more.saturating_add(reorder));
        self.waiting.chunk_by(|a, b| a.picture.poc == b.picture.poc).count() > reorder as usize
            || max_latency.is_some_and(|max| self.waiting.iter().any(|waiting| waiting.latency >= max))
    }
}
