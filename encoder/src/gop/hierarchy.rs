//! The hierarchical-B GOPs of random access. The anchor, a GOP's last frame, is coded first, and the rest by bisection.

use super::cascade::QpOffset;
use super::plan::{Kind, PlannedPicture};
use super::{Planner, PreviousScene, ShortTermReference};

/// A scene of at most this many frames, after which the scene before it resumes, is a flash and not a cut.
const MAX_FLASH_LENGTH: usize = 2;
/// An earlier picture is a reference only within this many times the distance to the nearest one. Farther pictures
/// predict too little to be worth a place in the DPB.
const MAX_DISTANCE_RATIO: i32 = 4;
/// The pictures of temporal layers up to this one stay references for the next GOP.
const MAX_LAYER_ACROSS_GOPS: u32 = 1;
/// The active entries of a list for which pictures are kept. More would not fit the DPB that every level allows, so
/// further entries are pictures that the DPB holds for other reasons.
const MAX_KEPT_ENTRIES: usize = 2;

/// Ends a GOP before its second scene cut, so that each scene has an anchor of its own. `scenes` has the scene of each
/// frame, and `current` is that of the frame before them. The frames of a flash get the scene around them.
fn end_before_second_cut(scenes: &mut Vec<u32>, mut current: u32) {
    let mut cuts = 0;
    for index in 0..scenes.len() {
        let resumes = scenes[index..].iter().take(MAX_FLASH_LENGTH + 1).any(|&scene| scene == current);
        if resumes {
            scenes[index] = current;
            continue;
        }
        cuts += 1;
        current = scenes[index];
        if cuts == 2 {
            return scenes.truncate(index);
        }
    }
}

impl Planner {
    /// Plans the first IDR picture, and the RADL pictures from there back to the start of the clip.
    pub(super) fn plan_idr_with_radl(&mut self) -> Vec<PlannedPicture> {
        let idr_poc = std::mem::take(&mut self.radl_count) as i32;
        let idr = PlannedPicture {
            kind: Kind::IdrWithRadl,
            is_key: true,
            ..self.picture(idr_poc, 0, self.keyframe_qp_offset())
        };
        let first_frame = PlannedPicture {
            is_key: false,
            active: [vec![idr_poc], vec![idr_poc]],
            ..self.picture(0, 0, QpOffset::of_anchor(idr_poc))
        };
        self.short_term = [idr_poc, 0].map(|poc| ShortTermReference { poc, temporal_id: 0 }).to_vec();
        let mut pictures = vec![idr, first_frame];
        self.bisect(0, idr_poc, &mut pictures);
        pictures[1..].iter_mut().for_each(|picture| picture.kind = Kind::Radl);
        add_inactive_entries(&mut pictures, vec![idr_poc]);
        self.lengthen_lists(&mut pictures, &self.short_term);
        self.short_term.retain(|reference| reference.poc == idr_poc);
        pictures
    }

    /// Plans a GOP of at least one of the frames whose scenes are given.
    pub(super) fn plan_hierarchy(&mut self, mut scenes: Vec<u32>) -> Vec<PlannedPicture> {
        let available = scenes.len();
        end_before_second_cut(&mut scenes, self.scene);
        let length = if self.has_sps_lists_only { 1 << scenes.len().ilog2() } else { scenes.len() };
        let scene = scenes[length - 1];
        let previous_anchor_poc = self.next_poc - 1;
        let anchor = self.plan_anchor(&scenes, length, available);
        let anchor_poc = anchor.poc;
        let is_cra = anchor.is_key;
        let is_cut = scene != self.scene;
        self.short_term.push(ShortTermReference { poc: anchor_poc, temporal_id: 0 });
        let mut pictures = vec![anchor];
        self.bisect(previous_anchor_poc, anchor_poc, &mut pictures);

        let references_of_gop = self.short_term.clone();
        let long_term = self.previous_scene_pocs();
        if is_cra || is_cut {
            let previous = PreviousScene { poc: previous_anchor_poc, scene: self.scene };
            self.previous_scene = (self.has_long_term && !is_cra).then_some(previous);
        }
        let oldest_poc = if is_cut || self.has_sps_lists_only {
            anchor_poc
        } else {
            // A long-term picture takes the previous anchor's place in the DPB.
            previous_anchor_poc + i32::from(!long_term.is_empty())
        };
        self.short_term.retain(|kept| kept.poc >= oldest_poc && kept.temporal_id <= MAX_LAYER_ACROSS_GOPS);
        // A CRA picture's GOP keeps them too, so that all full GOPs have the same lists, which the SPS then holds.
        let needed_later = self.short_term.iter().map(|kept| kept.poc).chain(self.previous_scene_pocs()).collect();
        if is_cra {
            pictures[1..].iter_mut().for_each(|picture| picture.kind = Kind::Rasl);
            // The lists of a trailing picture may name nothing that precedes its CRA picture.
            self.short_term.retain(|kept| kept.poc == anchor_poc);
        }
        add_inactive_entries(&mut pictures, needed_later);
        pictures.iter_mut().for_each(|picture| picture.long_term.clone_from(&long_term));
        self.lengthen_lists(&mut pictures, &references_of_gop);
        self.scene = scene;
        pictures
    }

    /// Plans the anchor of a GOP that takes the first `length` of `scenes`, out of `available` frames.
    fn plan_anchor(&self, scenes: &[u32], length: usize, available: usize) -> PlannedPicture {
        // No later GOP depends on one that the end of the clip or an IDR picture cuts short.
        let is_last = length == available && length < self.gop_size;
        let dependants = if is_last { length.min(self.gop_size / 2) } else { length };
        let mut anchor = self.picture(self.next_poc - 1 + length as i32, 0, QpOffset::of_anchor(dependants as i32));
        let scene = scenes[length - 1];
        if anchor.is_key {
            anchor.kind = Kind::Cra;
            anchor.cascade = self.keyframe_qp_offset();
        } else if scene != self.scene {
            // The anchor of a new scene is intra, unless the scene returns and still has its long-term picture.
            let long_term = Vec::from_iter(self.long_term_reference_of(scene));
            anchor.active = [long_term.clone(), long_term];
            let frames_at_hand = scenes.iter().filter(|&&other| other == scene).count() as u64;
            let until_keyframe = self.keyint - anchor.display_index % self.keyint;
            let frames_to_come = if length < available { 0 } else { until_keyframe };
            anchor.cascade = QpOffset::of_intra((frames_at_hand + frames_to_come) / 2);
        } else {
            anchor.active = self.choose_references(&anchor, length as i32);
        }
        anchor
    }

    /// Plans the pictures between two POCs that are planned already: the middle one, then each half.
    fn bisect(&mut self, before: i32, after: i32, pictures: &mut Vec<PlannedPicture>) {
        let distance = after - before;
        if distance < 2 {
            return;
        }
        let poc = before + distance / 2;
        let top_layer = self.gop_size.ilog2();
        let temporal_id = top_layer + 1 - (distance as u32).next_power_of_two().ilog2();
        let mut picture = self.picture(poc, temporal_id, QpOffset::between(distance));
        picture.active = self.choose_references(&picture, poc - before);
        pictures.push(picture);
        if temporal_id < top_layer {
            self.short_term.push(ShortTermReference { poc, temporal_id });
        }
        self.bisect(before, poc, pictures);
        self.bisect(poc, after, pictures);
    }

    /// The active entries of a picture whose nearest earlier reference is `nearest_distance` away.
    fn choose_references(&self, picture: &PlannedPicture, nearest_distance: i32) -> [Vec<i32>; 2] {
        let is_near = |poc: i32| picture.poc - poc <= MAX_DISTANCE_RATIO * nearest_distance;
        nearest_references(picture, &self.short_term, is_near, self.references.min(MAX_KEPT_ENTRIES))
    }

    /// Where lists may be longer than [`MAX_KEPT_ENTRIES`], makes inactive entries active. The DPB stays as it is.
    fn lengthen_lists(&self, pictures: &mut [PlannedPicture], short_term: &[ShortTermReference]) {
        if self.references <= MAX_KEPT_ENTRIES {
            return;
        }
        for picture in pictures {
            let begins_scene = picture.is_intra() || picture.long_term.iter().any(|&poc| picture.predicts_from(poc));
            if !begins_scene {
                let in_dpb = picture.needed();
                picture.active = nearest_references(picture, short_term, |poc| in_dpb.contains(&poc), self.references);
                picture.inactive = in_dpb.into_iter().filter(|&poc| !picture.predicts_from(poc)).collect();
            }
        }
    }
}

/// Two lists of up to `length` of the `references` whose POCs `is_allowed` accepts. List 0 begins with the nearest
/// earlier pictures and list 1 with the nearest later ones. Each goes on with those of the other side.
fn nearest_references(
    picture: &PlannedPicture,
    references: &[ShortTermReference],
    is_allowed: impl Fn(i32) -> bool,
    length: usize,
) -> [Vec<i32>; 2] {
    let usable = references.iter().filter(|reference| reference.temporal_id <= picture.temporal_id);
    let mut pocs: Vec<i32> = usable.map(|reference| reference.poc).filter(|&poc| is_allowed(poc)).collect();
    pocs.sort_by_key(|poc| poc.abs_diff(picture.poc));
    let (earlier, later): (Vec<i32>, Vec<i32>) = pocs.iter().partition(|&&poc| poc < picture.poc);
    let list = |first: &[i32], then: &[i32]| first.iter().chain(then).copied().take(length).collect();
    [list(&earlier, &later), list(&later, &earlier)]
}

/// Gives each picture of a GOP inactive entries for the references of the pictures that are coded after it, and finds
/// which pictures are references. `needed` has the POCs that must outlast the GOP.
fn add_inactive_entries(pictures: &mut [PlannedPicture], mut needed: Vec<i32>) {
    for picture in pictures.iter_mut().rev() {
        picture.is_reference = needed.contains(&picture.poc);
        needed.retain(|&poc| poc != picture.poc && !picture.predicts_from(poc));
        picture.inactive = needed;
        needed = picture.needed();
    }
}
