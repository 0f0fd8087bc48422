//! Plans the coding order of pictures, their QP offsets, what each predicts from, and what must be kept for later.

mod cascade;
mod hierarchy;
pub mod lists;
mod low_delay;
mod plan;
mod requirements;
#[cfg(test)]
mod tests;

use crate::config::{MAX_GOP_SIZE, Settings};
use crate::picture::SceneInfo;
use crate::{Config, Gop, ListForm, Marking, Refresh};
pub use cascade::QpOffset;
pub use plan::{Kind, PlannedPicture};
pub use requirements::{MAX_CANDIDATES, Requirements};

/// The highest temporal layer of a full GOP.
const TOP_LAYER: u32 = MAX_GOP_SIZE.ilog2();
/// In low delay, every picture at this distance is coded finely and serves as a reference for long.
const LOW_DELAY_PERIOD: i32 = 8;
/// An open GOP is closed here, long before the POC overflows.
const LAST_POC: i32 = 1 << 30;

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
    /// The frames that must be IDR pictures.
    forced_keys: Vec<u64>,
    has_open_keys: bool,
    group_size: usize,
    references: usize,
    /// Whether lists must come from a set that is small enough for the SPS, however the clip ends.
    is_regular: bool,
    is_sliding: bool,
    follows_scenes: bool,
    has_long_term: bool,
    /// How many pictures a gradual refresh takes.
    refresh_steps: u32,
    /// How many pictures are shown before the first one that is coded.
    opening: usize,
    next_index: u64,
    next_poc: i32,
    /// What earlier groups left for the next one.
    candidates: Vec<Candidate>,
    /// That of the latest picture.
    scene: u32,
    /// The long-term picture of an earlier scene, and that scene.
    parked: Option<(i32, u32)>,
    chain: low_delay::Chain,
}

impl Planner {
    pub fn new(config: &Config, settings: &Settings) -> Self {
        let references = match config.gop {
            Gop::RandomAccess => settings.random_access_references,
            Gop::LowDelay => settings.low_delay_references,
            Gop::Intra => 0,
        };
        let (key_distance, tools) = (u64::from(config.key_distance()), &settings.tools);
        // A new SPS needs an IDR picture.
        let switches =
            config.chroma_qp.switches.iter().filter_map(|(frame, _)| frame.checked_next_multiple_of(key_distance));
        let mut forced_keys: Vec<u64> = config.forced_keys.iter().copied().chain(switches).collect();
        forced_keys.sort_unstable();
        let is_sliding = config.lists.marking == Marking::Sliding;
        let ctu_rows = config.coded_format().height.div_ceil(1 << tools.log2_ctu_size) as u32;
        Self {
            gop: config.gop,
            key_distance,
            forced_keys,
            has_open_keys: key_distance > 1
                && (config.refresh == Refresh::Gradual || config.gop == Gop::RandomAccess && !config.closed_gop),
            group_size: config.group_size as usize,
            references,
            is_regular: config.lists.form == ListForm::Sps,
            is_sliding,
            follows_scenes: tools.scene_cuts && !is_sliding,
            has_long_term: config.lists.long_term && tools.scene_cuts && !is_sliding,
            refresh_steps: ctu_rows.min(config.key_distance()),
            opening: 0,
            next_index: 0,
            next_poc: 0,
            candidates: Vec::new(),
            scene: 0,
            parked: None,
            chain: Default::default(),
        }
    }

    /// Takes a whole clip before any of it is planned. If it has only one scene and one key picture, that goes in the
    /// middle: it is then half as far from the pictures that it serves, and no distance between keys is changed.
    pub fn expect_clip(&mut self, frames: &[SceneInfo], config: &Config) {
        let is_plain = self.gop == Gop::RandomAccess
            && self.group_size == MAX_GOP_SIZE
            && self.has_open_keys
            && !self.is_regular
            && config.lists.poc_bits.is_none()
            && config.chroma_qp.switches.is_empty()
            && self.forced_keys.first().is_none_or(|&first| first >= frames.len() as u64);
        let has_cut = self.follows_scenes && frames.iter().any(|frame| frame.scene != frames[0].scene);
        if is_plain && !has_cut && frames.len() <= self.key_distance().min(2 * MAX_GOP_SIZE) {
            self.opening = frames.len().saturating_sub(1) / 2;
        }
    }

    pub fn key_distance(&self) -> usize {
        self.key_distance as usize
    }

    /// How many frames the next group can take.
    pub fn wanted(&self) -> usize {
        if self.gop != Gop::RandomAccess || self.is_next_idr() {
            return 1 + self.opening;
        }
        let key = self.next_index.next_multiple_of(self.key_distance);
        let forced = self.forced_keys.get(self.forced_keys.partition_point(|&forced| forced < self.next_index));
        let end = (key + u64::from(self.is_open())).min(forced.copied().unwrap_or(u64::MAX));
        (end - self.next_index).min(self.group_size as u64) as usize
    }

    /// Plans, in coding order, at least one of the next frames. They are no more than [`Self::wanted`].
    pub fn plan(&mut self, frames: &[SceneInfo]) -> Vec<PlannedPicture> {
        let scenes: Vec<u32> = frames.iter().map(|frame| if self.follows_scenes { frame.scene } else { 0 }).collect();
        let group = match self.gop {
            _ if self.is_next_idr() => self.plan_idr(scenes[0]),
            Gop::RandomAccess => self.plan_hierarchy(scenes),
            _ => vec![self.plan_low_delay(scenes[0], frames[0].shows_background)],
        };
        self.next_index += group.len() as u64;
        self.next_poc += group.len() as i32;
        group
    }

    /// Plans a whole clip, in coding order.
    pub fn plan_clip(mut self, frames: &[SceneInfo]) -> Vec<PlannedPicture> {
        let mut pictures = Vec::new();
        while pictures.len() < frames.len() {
            let rest = &frames[pictures.len()..];
            pictures.extend(self.plan(&rest[..self.wanted().min(rest.len())]));
        }
        pictures
    }

    /// Plans a clip that has one scene.
    pub fn plan_length(self, length: usize) -> Vec<PlannedPicture> {
        self.plan_clip(&vec![SceneInfo::default(); length])
    }

    /// The same planner, but with key pictures at this distance alone.
    fn with_keys_every(&self, frames: usize) -> Self {
        Self { forced_keys: Vec::new(), key_distance: frames as u64, ..self.clone() }
    }

    /// Whether the next regular key picture lets pictures predict across it.
    fn is_open(&self) -> bool {
        self.has_open_keys && self.next_index > 0 && self.next_poc < LAST_POC
    }

    fn is_next_idr(&self) -> bool {
        self.gop == Gop::Intra
            || (self.next_index.is_multiple_of(self.key_distance) && !self.is_open())
            || self.forced_keys.binary_search(&self.next_index).is_ok()
    }

    /// A trailing picture of the next group, with no references yet.
    fn picture(&self, poc: i32, temporal_id: u32, cascade: QpOffset) -> PlannedPicture {
        let display_index = self.next_index + (poc - self.next_poc) as u64;
        PlannedPicture {
            display_index,
            is_key: display_index.is_multiple_of(self.key_distance)
                || self.forced_keys.binary_search(&display_index).is_ok(),
            poc,
            kind: Kind::Trailing,
            temporal_id,
            cascade,
            adaptation: 0.0,
            active: Default::default(),
            kept: Vec::new(),
            long_term: Vec::new(),
            is_reference: true,
            refresh: None,
        }
    }

    fn key_qp_offset(&self) -> QpOffset {
        match self.gop {
            Gop::RandomAccess => QpOffset::of_intra(self.key_distance),
            Gop::LowDelay => QpOffset::fixed(-i32::from(self.key_distance > 1)),
            Gop::Intra => QpOffset::fixed(0),
        }
    }

    fn plan_idr(&mut self, scene: u32) -> Vec<PlannedPicture> {
        (self.next_poc, self.scene, self.parked, self.chain) = (0, scene, None, Default::default());
        if self.opening > 0 {
            return self.plan_opening();
        }
        self.candidates = vec![Candidate { poc: 0, temporal_id: 0 }];
        vec![PlannedPicture { kind: Kind::Idr, ..self.picture(0, 0, self.key_qp_offset()) }]
    }
}
