//! The groups of random access: an anchor, then the pictures before it by bisection.

use super::{Candidate, Planner};
use crate::gop::cascade::QpOffset;
use crate::gop::plan::{Kind, PlannedPicture};

/// A scene of no more frames, after which the one before it goes on, is only a flash.
const LONGEST_FLASH: usize = 2;

/// Keeps the scenes up to the second cut, so that each scene has an anchor of its own. Flashes do not count.
fn cut_short(scenes: &mut Vec<u32>, mut current: u32) {
    let mut cuts = 0;
    for index in 0..scenes.len() {
        if scenes[index] == current || scenes[index..].iter().take(LONGEST_FLASH + 1).any(|&later| later == current) {
            scenes[index] = current;
            continue;
        }
        (cuts, current) = (cuts + 1, scenes[index]);
        if cuts == 2 {
            return scenes.truncate(index);
        }
    }
}

impl Planner {
    /// A group that runs backwards from an IDR picture to the start of the clip.
    pub(super) fn plan_opening(&mut self) -> Vec<PlannedPicture> {
        let last = std::mem::take(&mut self.opening) as i32;
        let key = PlannedPicture { kind: Kind::LateIdr, is_key: true, ..self.picture(last, 0, self.key_qp_offset()) };
        let first = PlannedPicture {
            is_key: false,
            active: [vec![last], vec![last]],
            ..self.picture(0, 0, QpOffset::of_anchor(last))
        };
        self.candidates = [last, 0].map(|poc| Candidate { poc, temporal_id: 0 }).to_vec();
        let mut group = vec![key, first];
        self.bisect(0, last, &mut group);
        group[1..].iter_mut().for_each(|picture| picture.kind = Kind::Opening);
        self.candidates.retain(|kept| kept.poc == last);
        keep_for_later(&mut group, vec![last]);
        group
    }

    pub(super) fn plan_hierarchy(&mut self, mut scenes: Vec<u32>) -> Vec<PlannedPicture> {
        let offered = scenes.len();
        cut_short(&mut scenes, self.scene);
        let count = if self.is_regular { 1 << scenes.len().ilog2() } else { scenes.len() };
        let (before, last, scene) = (self.next_poc - 1, self.next_poc - 1 + count as i32, scenes[count - 1]);
        // A group that the end of the clip or an IDR picture cuts short has the only heirs of its anchor.
        let served = if count == offered && count < self.group_size { count.min(self.group_size / 2) } else { count };
        let mut anchor = self.picture(last, 0, QpOffset::of_anchor(served as i32));
        let (is_key, is_cut) = (anchor.is_key, scene != self.scene);
        let returning = self.parked.filter(|&(_, parked)| parked == scene).map(|(poc, _)| poc);
        if is_key {
            (anchor.kind, anchor.cascade) = (Kind::Cra, self.key_qp_offset());
        } else if is_cut {
            anchor.active = [(); 2].map(|()| Vec::from_iter(returning));
            let until_key = self.key_distance - anchor.display_index % self.key_distance;
            let own = scenes.iter().filter(|&&other| other == scene).count() as u64;
            anchor.cascade = QpOffset::of_intra((own + if count < offered { 0 } else { until_key }) / 2);
        } else {
            anchor.active = self.choose_references(&anchor, count as i32);
        }
        self.candidates.push(Candidate { poc: last, temporal_id: 0 });
        let mut group = vec![anchor];
        self.bisect(before, last, &mut group);

        let long_term: Vec<i32> = self.parked.iter().map(|&(poc, _)| poc).collect();
        if is_key || is_cut {
            self.parked = (self.has_long_term && !is_key).then_some((before, self.scene));
        }
        // A long-term picture takes the place of the earlier anchor in the buffer.
        let oldest = if is_cut || self.is_regular { last } else { before + i32::from(!long_term.is_empty()) };
        self.candidates.retain(|kept| kept.poc >= oldest && kept.temporal_id <= 1);
        // Kept even before a CRA picture, so that all full groups have the same lists, which the SPS then holds.
        let needed =
            self.candidates.iter().map(|candidate| candidate.poc).chain(self.parked.map(|(poc, _)| poc)).collect();
        if is_key {
            group[1..].iter_mut().for_each(|picture| picture.kind = Kind::Leading);
            // Pictures that follow a CRA picture may not name anything from before it.
            self.candidates.retain(|kept| kept.poc == last);
        }
        keep_for_later(&mut group, needed);
        group.iter_mut().for_each(|picture| picture.long_term.clone_from(&long_term));
        self.scene = scene;
        group
    }

    /// Plans the pictures between two coded ones: the middle one, then each half.
    fn bisect(&mut self, before: i32, after: i32, group: &mut Vec<PlannedPicture>) {
        if after - before < 2 {
            return;
        }
        let (poc, top_layer) = (before + (after - before) / 2, self.group_size.ilog2());
        let layer = top_layer + 1 - ((after - before) as u32).next_power_of_two().ilog2();
        let mut picture = self.picture(poc, layer, QpOffset::between(after - before));
        picture.active = self.choose_references(&picture, poc - before);
        group.push(picture);
        if layer < top_layer {
            self.candidates.push(Candidate { poc, temporal_id: layer });
        }
        self.bisect(before, poc, group);
        self.bisect(poc, after, group);
    }

    /// List 0 takes the nearest earlier pictures and list 1 the nearest later ones; each is topped up from the other
    /// side. Earlier pictures far beyond `step`, the distance to the nearest, predict too little to earn their memory.
    fn choose_references(&self, picture: &PlannedPicture, step: i32) -> [Vec<i32>; 2] {
        let usable = self.candidates.iter().filter(|candidate| candidate.temporal_id <= picture.temporal_id);
        let mut pocs: Vec<i32> = usable.map(|candidate| candidate.poc).collect();
        pocs.retain(|poc| picture.poc - poc <= 4 * step);
        pocs.sort_by_key(|poc| poc.abs_diff(picture.poc));
        let (earlier, later): (Vec<i32>, Vec<i32>) = pocs.iter().partition(|&&poc| poc < picture.poc);
        let list = |first: &[i32], then: &[i32]| first.iter().chain(then).copied().take(self.references).collect();
        [list(&earlier, &later), list(&later, &earlier)]
    }
}

/// Makes each picture of a group keep what the rest of the group needs, and what is `needed` after it.
fn keep_for_later(group: &mut [PlannedPicture], mut needed: Vec<i32>) {
    for picture in group.iter_mut().rev() {
        picture.is_reference = needed.contains(&picture.poc);
        needed.retain(|poc| *poc != picture.poc && !picture.active.iter().any(|list| list.contains(poc)));
        picture.kept = needed;
        needed = picture.needed();
    }
}
