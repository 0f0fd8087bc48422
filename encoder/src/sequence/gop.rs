//! Plans the coding order of pictures, their QP offsets, what each predicts from, and what must be kept for later.

use crate::preset::Settings;
use crate::{Config, Gop};

/// The most pictures that are planned, and reordered, together.
pub const LONGEST_GROUP: usize = 1 << TOP_LAYER;
const TOP_LAYER: u32 = 5;
/// In low delay, every picture at this distance is coded finely and serves as a reference for long.
const LOW_DELAY_PERIOD: i32 = 8;
/// An open GOP is closed here, long before the POC overflows.
const LAST_POC: i32 = 1 << 30;

/// A picture's part in random access.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Intra, and nothing coded later depends on anything coded earlier.
    Idr,
    /// The same, but shown after some of the pictures that follow it.
    LateIdr,
    /// Coded after a late IDR picture but shown before it.
    Opening,
    /// Intra, with leading pictures that still depend on the previous GOP.
    Cra,
    /// Coded after a CRA picture but shown before it.
    Leading,
    Trailing,
}

/// How far a picture's QP lies above the base: a fixed step, then up to 3 more as the QP grows.
#[derive(Clone, Copy)]
struct QpOffset {
    step: i32,
    slope: f64,
    intercept: f64,
}

impl QpOffset {
    /// The cascade of the JVET common test conditions, by layer.
    const RANDOM_ACCESS: [Self; TOP_LAYER as usize + 1] = [
        Self::fixed(-1),
        Self { step: 0, slope: 0.2265, intercept: -4.9309 },
        Self { step: 0, slope: 0.2353, intercept: -4.5 },
        Self { step: 3, slope: 0.2571, intercept: -5.4095 },
        Self { step: 5, slope: 0.1947, intercept: -4.4895 },
        Self { step: 6, slope: 0.2429, intercept: -5.4429 },
    ];

    const fn fixed(step: i32) -> Self {
        Self { step, slope: 0.0, intercept: 0.0 }
    }

    /// Only the ends of a clip leave a short group with an inter anchor, which few pictures gain from.
    fn of_anchor(group_length: i32) -> Self {
        Self::RANDOM_ACCESS[layer_of(group_length * 2) as usize]
    }

    fn low_delay(since_key: i32) -> Self {
        match since_key % LOW_DELAY_PERIOD {
            0 => Self::fixed(1),
            phase => Self { step: 4 + phase % 2, slope: 0.259, intercept: -6.5 },
        }
    }

    fn apply(self, base: i32) -> i32 {
        let qp = base + self.step;
        (qp + (f64::from(qp) * self.slope + self.intercept).round().clamp(0.0, 3.0) as i32).clamp(0, 63)
    }
}

/// Everything that is decided about a picture before its samples are looked at.
#[derive(Clone, Debug, PartialEq)]
pub struct PlannedPicture {
    pub display_index: u64,
    pub poc: i32,
    pub kind: Kind,
    /// Whether decoding can start here, so that the parameter sets are repeated.
    pub is_key: bool,
    pub temporal_id: u32,
    pub qp: i32,
    /// The POCs that each list predicts from, in list order.
    pub active: [Vec<i32>; 2],
    /// The other POCs that later pictures need.
    pub kept: Vec<i32>,
    /// Whether a later picture may predict from this one.
    pub is_reference: bool,
}

impl PlannedPicture {
    pub fn is_intra(&self) -> bool {
        matches!(self.kind, Kind::Idr | Kind::LateIdr | Kind::Cra)
    }

    /// Every POC that must be in the decoded picture buffer, each once.
    pub fn needed(&self) -> Vec<i32> {
        let mut pocs = [&self.active[0][..], &self.active[1], &self.kept].concat();
        pocs.sort_unstable();
        pocs.dedup();
        pocs
    }
}

/// A coded picture that later ones can choose as a reference.
#[derive(Clone, Copy, Debug)]
struct Candidate {
    poc: i32,
    temporal_id: u32,
}

/// Cuts a clip of unknown length into groups of pictures.
#[derive(Clone, Debug)]
pub struct Planner {
    gop: Gop,
    key_distance: u64,
    references: usize,
    base_qp: i32,
    /// How many pictures are shown before the first one that is coded.
    opening: usize,
    next_index: u64,
    next_poc: i32,
    /// What earlier groups left for the next one.
    candidates: Vec<Candidate>,
}

impl Planner {
    pub fn new(config: &Config, settings: &Settings) -> Self {
        let references = match config.gop {
            Gop::RandomAccess => settings.random_access_references,
            Gop::LowDelay => settings.low_delay_references,
            Gop::Intra => 0,
        };
        let key_distance = config.key_distance().into();
        Self {
            gop: config.gop,
            key_distance,
            references,
            base_qp: config.qp,
            opening: 0,
            next_index: 0,
            next_poc: 0,
            candidates: Vec::new(),
        }
    }

    /// Takes the length of a clip before any of it is planned. If it has only one key picture, that goes in the
    /// middle: it is then half as far from the pictures that it serves, and no distance between keys is changed.
    pub fn expect_length(&mut self, length: usize) {
        if self.gop == Gop::RandomAccess && length <= self.key_distance().min(2 * LONGEST_GROUP) {
            self.opening = length.saturating_sub(1) / 2;
        }
    }

    pub fn key_distance(&self) -> usize {
        self.key_distance as usize
    }

    /// How many frames the next group takes, unless the clip ends before that.
    pub fn wanted(&self) -> usize {
        if self.gop != Gop::RandomAccess || self.is_next_idr() {
            return 1 + self.opening;
        }
        let through_key = self.next_index.next_multiple_of(self.key_distance) - self.next_index + 1;
        (through_key - u64::from(!self.is_open())).min(LONGEST_GROUP as u64) as usize
    }

    /// Plans the next `count` frames, from 1 to [`Self::wanted`], in coding order.
    pub fn plan(&mut self, count: usize) -> Vec<PlannedPicture> {
        let group = match self.gop {
            _ if self.opening > 0 => self.plan_opening(),
            _ if self.is_next_idr() => vec![self.plan_idr()],
            Gop::RandomAccess => self.plan_hierarchy(count as i32),
            _ => vec![self.plan_low_delay()],
        };
        self.next_index += count as u64;
        self.next_poc += count as i32;
        group
    }

    /// Plans a whole clip, in coding order.
    pub fn plan_clip(mut self, length: usize) -> Vec<PlannedPicture> {
        let mut pictures = Vec::new();
        while pictures.len() < length {
            pictures.extend(self.plan(self.wanted().min(length - pictures.len())));
        }
        pictures
    }

    /// Whether the next key picture is a CRA picture.
    fn is_open(&self) -> bool {
        self.gop == Gop::RandomAccess && self.key_distance > 1 && self.next_index > 0 && self.next_poc < LAST_POC
    }

    fn is_next_idr(&self) -> bool {
        self.gop == Gop::Intra || (self.next_index.is_multiple_of(self.key_distance) && !self.is_open())
    }

    /// A trailing picture of the next group, with no references yet.
    fn picture(&self, poc: i32, temporal_id: u32, qp_offset: QpOffset) -> PlannedPicture {
        let display_index = self.next_index + (poc - self.next_poc) as u64;
        PlannedPicture {
            display_index,
            poc,
            kind: Kind::Trailing,
            is_key: display_index.is_multiple_of(self.key_distance),
            temporal_id,
            qp: qp_offset.apply(self.base_qp),
            active: Default::default(),
            kept: Vec::new(),
            is_reference: true,
        }
    }

    /// The more pictures inherit a key picture's quality, the finer it is coded.
    fn key_qp_offset(&self) -> QpOffset {
        QpOffset::fixed(match self.gop {
            Gop::RandomAccess => -(self.key_distance.ilog2().min(5) as i32),
            Gop::LowDelay => -i32::from(self.key_distance > 1),
            Gop::Intra => 0,
        })
    }

    fn plan_idr(&mut self) -> PlannedPicture {
        self.next_poc = 0;
        self.candidates = vec![Candidate { poc: 0, temporal_id: 0 }];
        PlannedPicture { kind: Kind::Idr, ..self.picture(0, 0, self.key_qp_offset()) }
    }

    /// A group that runs backwards from an IDR picture to the start of the clip.
    fn plan_opening(&mut self) -> Vec<PlannedPicture> {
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

    /// Predicts from the previous picture and the latest finely coded ones. Those suffice for the next picture too.
    fn plan_low_delay(&self) -> PlannedPicture {
        let poc = self.next_poc;
        let fine = (0..=(poc - 1) / LOW_DELAY_PERIOD).rev().map(|period| period * LOW_DELAY_PERIOD);
        let list: Vec<i32> =
            std::iter::once(poc - 1).chain(fine.filter(|&fine| fine != poc - 1)).take(self.references).collect();
        PlannedPicture { active: [list.clone(), list], ..self.picture(poc, 0, QpOffset::low_delay(poc)) }
    }

    fn plan_hierarchy(&mut self, count: i32) -> Vec<PlannedPicture> {
        let (before, last) = (self.next_poc - 1, self.next_poc - 1 + count);
        let mut anchor = self.picture(last, 0, QpOffset::of_anchor(count));
        if anchor.is_key {
            anchor = PlannedPicture { kind: Kind::Cra, ..self.picture(last, 0, self.key_qp_offset()) };
        } else {
            anchor.active = self.choose_references(&anchor, count);
        }
        self.candidates.push(Candidate { poc: last, temporal_id: 0 });
        let mut group = vec![anchor];
        self.bisect(before, last, &mut group);

        self.candidates.retain(|kept| kept.poc >= before && kept.temporal_id <= 1);
        // Kept even before a CRA picture, so that all full groups have the same lists, which the SPS then holds.
        let needed: Vec<i32> = self.candidates.iter().map(|candidate| candidate.poc).collect();
        if group[0].is_key {
            group[1..].iter_mut().for_each(|picture| picture.kind = Kind::Leading);
            // Pictures that follow a CRA picture may not name anything from before it.
            self.candidates.retain(|kept| kept.poc == last);
        }
        keep_for_later(&mut group, needed);
        group
    }

    /// Plans the pictures between two coded ones: the middle one, then each half.
    fn bisect(&mut self, before: i32, after: i32, group: &mut Vec<PlannedPicture>) {
        if after - before < 2 {
            return;
        }
        let (poc, layer) = (before + (after - before) / 2, layer_of(after - before));
        let mut picture = self.picture(poc, layer, QpOffset::RANDOM_ACCESS[layer as usize]);
        picture.active = self.choose_references(&picture, poc - before);
        group.push(picture);
        if layer < TOP_LAYER {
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

/// The layer of the picture in the middle of two that are `distance` apart.
fn layer_of(distance: i32) -> u32 {
    TOP_LAYER + 1 - (distance as u32).next_power_of_two().ilog2()
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::Preset;

    pub fn planner(gop: Gop, keyint: u32) -> Planner {
        Planner::new(&Config { gop, keyint: Some(keyint), ..Config::for_size(64, 64) }, &Preset::Medium.settings())
    }

    /// Follows the decoded picture buffer through a plan, and checks the standard's rules for reference lists.
    fn check_rules(plan: &[PlannedPicture]) {
        let mut buffer: Vec<&PlannedPicture> = Vec::new();
        let (mut key_poc, mut previous_key_poc) = (0, 0);
        for picture in plan {
            match picture.kind {
                Kind::Idr => (buffer, key_poc, previous_key_poc) = (Vec::new(), 0, 0),
                Kind::Cra | Kind::LateIdr => (key_poc, previous_key_poc) = (picture.poc, key_poc),
                kind => assert_eq!(kind != Kind::Trailing, picture.poc < key_poc),
            }
            assert!(picture.active.iter().all(|list| list.is_empty() == picture.is_intra()));
            let needed = picture.needed();
            buffer.retain(|stored| needed.contains(&stored.poc));
            assert_eq!(buffer.len(), needed.len(), "{picture:?} names a picture that is gone");
            assert!(buffer.len() < 8, "{picture:?} overflows the smallest buffer of any level");
            for stored in &buffer {
                assert!(stored.is_reference);
                assert!(stored.poc >= if picture.kind == Kind::Trailing { key_poc } else { previous_key_poc });
                assert!(stored.temporal_id <= picture.temporal_id || picture.kept.contains(&stored.poc));
            }
            buffer.push(picture);
        }
    }

    #[test]
    fn any_length_and_key_distance_gives_a_legal_plan() {
        for gop in [Gop::RandomAccess, Gop::LowDelay, Gop::Intra] {
            for keyint in (1..=70).chain([96, 1000]) {
                for length in (1..=34).chain(64..=99).chain([200]) {
                    let mut plan = planner(gop, keyint).plan_clip(length);
                    check_rules(&plan);
                    plan.sort_by_key(|picture| picture.display_index);
                    assert!(plan.iter().map(|picture| picture.display_index).eq(0..length as u64));
                    for picture in plan {
                        assert_eq!(picture.is_key, picture.display_index % u64::from(keyint) == 0);
                        assert_eq!(picture.is_intra(), picture.is_key || gop == Gop::Intra);
                    }
                }
            }
        }
    }

    #[test]
    fn the_only_key_picture_of_a_short_clip_is_in_the_middle() {
        for (length, keyint) in (1..=40).flat_map(|length| [(length, 20), (length, 64)]) {
            let mut planner = planner(Gop::RandomAccess, keyint);
            planner.expect_length(length);
            let plan = planner.plan_clip(length);
            check_rules(&plan);
            let keys: Vec<_> =
                plan.iter().filter(|picture| picture.is_key).map(|picture| picture.display_index).collect();
            assert_eq!(keys, if length <= keyint as usize { vec![(length as u64 - 1) / 2] } else { vec![0, 20] });
        }
    }

    #[test]
    fn a_full_group_is_a_hierarchy_with_rising_qp() {
        let plan = planner(Gop::RandomAccess, 64).plan_clip(33);
        let start: Vec<_> = plan[..8].iter().map(|p| (p.poc, p.temporal_id, p.qp)).collect();
        assert_eq!(
            start,
            [(0, 0, 27), (32, 0, 31), (16, 1, 34), (8, 2, 35), (4, 3, 38), (2, 4, 40), (1, 5, 41), (3, 5, 41)]
        );
        assert_eq!((&plan[6].active, &plan[6].kept), (&[vec![0, 2], vec![2, 4]], &vec![8, 16, 32]));
    }

    #[test]
    fn low_delay_keeps_the_finely_coded_pictures() {
        let plan = planner(Gop::LowDelay, 64).plan_clip(36);
        assert_eq!(plan[33].active[1], [32, 24, 16, 8]);
        assert_eq!(plan[35].active[0], [34, 32, 24, 16]);
        assert!(plan[30..34].iter().map(|picture| picture.qp).eq([39, 40, 33, 40]));
    }

    #[test]
    fn the_poc_restarts_before_it_overflows() {
        let mut planner = planner(Gop::RandomAccess, 64);
        planner.plan(1);
        (planner.next_poc, planner.candidates[0].poc) = (LAST_POC + 1, LAST_POC);
        let plan = planner.plan_clip(70);
        assert_eq!((plan[63].display_index, plan[63].kind, plan[63].poc), (64, Kind::Idr, 0));
        check_rules(&plan[63..]);
    }
}
