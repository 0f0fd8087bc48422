//! GOP planning: the coding order of pictures, their QP offsets, their references, and what stays in the DPB.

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
/// The GOP size of low delay. The first picture of each GOP has a lower QP, and stays a reference for longer.
const LOW_DELAY_GOP_SIZE: i32 = 8;
/// From this POC on, the next keyframe is an IDR picture even in an open GOP, so that the POC never overflows.
const POC_LIMIT: i32 = 1 << 30;

/// A short-term reference picture of random access.
#[derive(Clone, Copy, Debug)]
struct ShortTermReference {
    poc: i32,
    temporal_id: u32,
}

/// The long-term reference picture that is kept of the scene before the latest cut, in case that scene returns.
#[derive(Clone, Copy, Debug)]
struct PreviousScene {
    poc: i32,
    scene: u32,
}

/// Divides a clip of unknown length into GOPs. A GOP here is one hierarchy of pictures, not a keyframe interval.
#[derive(Clone, Debug)]
pub struct Planner {
    gop: Gop,
    keyint: u64,
    /// The display indices that must be IDR pictures, sorted.
    forced_idrs: Vec<u64>,
    /// Whether the regular keyframes after the first are CRA or GDR pictures, and not IDR pictures.
    is_open_gop: bool,
    gop_size: usize,
    /// The most active short-term entries in a list.
    references: usize,
    /// Whether all lists must be SPS candidates. GOP lengths are then powers of two, which keeps the lists few.
    has_sps_lists_only: bool,
    is_sliding_window: bool,
    has_scene_cuts: bool,
    has_long_term: bool,
    /// How many pictures one gradual refresh takes.
    gdr_length: u32,
    /// How many RADL pictures the first IDR picture gets.
    radl_count: usize,
    /// The display index and the POC of the first frame that is not planned yet.
    next_index: u64,
    next_poc: i32,
    /// What the next picture of random access can choose its references from.
    short_term: Vec<ShortTermReference>,
    /// The scene of the last frame that was planned.
    scene: u32,
    previous_scene: Option<PreviousScene>,
    low_delay: low_delay::State,
}

impl Planner {
    pub fn new(config: &Config, settings: &Settings) -> Self {
        let tools = &settings.tools;
        let references = match config.gop {
            Gop::RandomAccess => settings.random_access_references,
            Gop::LowDelay => settings.low_delay_references,
            Gop::Intra => 0,
        };
        let keyint = u64::from(config.key_distance());
        let is_open_gop = config.refresh == Refresh::Gradual || (config.gop == Gop::RandomAccess && !config.closed_gop);
        let is_sliding_window = config.lists.marking == Marking::Sliding;
        let has_sps_lists_only = config.lists.form == ListForm::Sps;
        // A list with a long-term entry is always inline, and no reference may outlast a gradual refresh.
        let allows_long_term = !has_sps_lists_only && !is_sliding_window && config.refresh != Refresh::Gradual;
        let ctu_rows = config.coded_format().height.div_ceil(1 << tools.log2_ctu_size) as u32;
        let mut planner = Self {
            gop: config.gop,
            keyint,
            forced_idrs: forced_idrs(config),
            is_open_gop: is_open_gop && keyint > 1,
            gop_size: config.group_size as usize,
            references,
            has_sps_lists_only,
            is_sliding_window,
            has_scene_cuts: tools.scene_cuts,
            has_long_term: config.lists.long_term && tools.scene_cuts && allows_long_term,
            gdr_length: ctu_rows.min(config.key_distance()),
            radl_count: 0,
            next_index: 0,
            next_poc: 0,
            short_term: Vec::new(),
            scene: 0,
            previous_scene: None,
            low_delay: low_delay::State::default(),
        };
        if has_sps_lists_only && Requirements::of_any_clip(config, &planner).candidates.len() > MAX_CANDIDATES {
            // The intra pictures of scene cuts have lists of their own, without which the others may still fit.
            planner.has_scene_cuts = false;
        }
        planner
    }

    /// Whether a new scene gets an intra picture.
    pub fn has_scene_cuts(&self) -> bool {
        self.has_scene_cuts
    }

    /// Whether any picture may become a long-term reference.
    pub fn has_long_term(&self) -> bool {
        self.has_long_term
    }

    /// Takes a whole clip before any of it is planned. If the clip has one scene and one keyframe, the IDR picture goes
    /// in the middle, after RADL pictures: that halves its distance from the pictures that depend on it.
    pub fn expect_clip(&mut self, frames: &[SceneInfo], config: &Config) {
        let has_default_structure = self.gop == Gop::RandomAccess
            && self.gop_size == MAX_GOP_SIZE
            && self.is_open_gop
            && !self.has_sps_lists_only
            && config.lists.poc_bits.is_none()
            && config.chroma_qp.switches.is_empty()
            && self.forced_idrs.first().is_none_or(|&first| first >= frames.len() as u64);
        let has_cut = self.has_scene_cuts && frames.iter().any(|frame| frame.scene != frames[0].scene);
        if has_default_structure && !has_cut && frames.len() <= self.key_distance().min(2 * MAX_GOP_SIZE) {
            self.radl_count = frames.len().saturating_sub(1) / 2;
        }
    }

    /// The keyframe interval, in frames.
    pub fn key_distance(&self) -> usize {
        self.keyint as usize
    }

    /// The most frames that the next GOP can take. It ends with a CRA picture, and before an IDR picture.
    pub fn wanted(&self) -> usize {
        if self.gop != Gop::RandomAccess || self.is_next_idr() {
            return 1 + self.radl_count;
        }
        let next_keyframe = self.next_index.next_multiple_of(self.keyint);
        let regular_end = next_keyframe + u64::from(self.is_next_keyframe_open());
        let next_forced = self.forced_idrs.get(self.forced_idrs.partition_point(|&forced| forced < self.next_index));
        let end = regular_end.min(next_forced.copied().unwrap_or(u64::MAX));
        (end - self.next_index).min(self.gop_size as u64) as usize
    }

    /// Plans the next GOP, in coding order. It takes at least one of `frames`, which number at most [`Self::wanted`].
    pub fn plan(&mut self, frames: &[SceneInfo]) -> Vec<PlannedPicture> {
        let scenes: Vec<u32> = frames.iter().map(|frame| if self.has_scene_cuts { frame.scene } else { 0 }).collect();
        let pictures = match self.gop {
            _ if self.is_next_idr() => self.plan_idr(scenes[0]),
            Gop::RandomAccess => self.plan_hierarchy(scenes),
            _ => vec![self.plan_low_delay(scenes[0], frames[0].shows_background)],
        };
        self.next_index += pictures.len() as u64;
        self.next_poc += pictures.len() as i32;
        pictures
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

    /// Plans a whole clip that has `length` frames and one scene.
    pub fn plan_length(self, length: usize) -> Vec<PlannedPicture> {
        self.plan_clip(&vec![SceneInfo::default(); length])
    }

    /// A copy of the planner with another keyframe interval, and no forced IDR pictures.
    fn with_keyint(&self, keyint: usize) -> Self {
        Self { forced_idrs: Vec::new(), keyint: keyint as u64, ..self.clone() }
    }

    /// Whether the next regular keyframe is a CRA or GDR picture, which prediction may cross.
    fn is_next_keyframe_open(&self) -> bool {
        self.is_open_gop && self.next_index > 0 && self.next_poc < POC_LIMIT
    }

    fn is_next_idr(&self) -> bool {
        self.gop == Gop::Intra
            || (self.next_index.is_multiple_of(self.keyint) && !self.is_next_keyframe_open())
            || self.is_forced_idr(self.next_index)
    }

    fn is_forced_idr(&self, display_index: u64) -> bool {
        self.forced_idrs.binary_search(&display_index).is_ok()
    }

    /// A trailing picture of the next GOP, with no references yet.
    fn picture(&self, poc: i32, temporal_id: u32, cascade: QpOffset) -> PlannedPicture {
        let display_index = self.next_index + (poc - self.next_poc) as u64;
        PlannedPicture {
            display_index,
            is_key: display_index.is_multiple_of(self.keyint) || self.is_forced_idr(display_index),
            poc,
            kind: Kind::Trailing,
            temporal_id,
            cascade,
            adaptation: 0.0,
            active: Default::default(),
            inactive: Vec::new(),
            long_term: Vec::new(),
            is_reference: true,
            refresh: None,
        }
    }

    fn keyframe_qp_offset(&self) -> QpOffset {
        match self.gop {
            Gop::RandomAccess => QpOffset::of_intra(self.keyint),
            Gop::LowDelay if self.keyint > 1 => QpOffset::LOW_DELAY_INTRA,
            _ => QpOffset::fixed(0),
        }
    }

    fn plan_idr(&mut self, scene: u32) -> Vec<PlannedPicture> {
        self.next_poc = 0;
        self.scene = scene;
        self.previous_scene = None;
        self.low_delay = low_delay::State::default();
        if self.radl_count > 0 {
            return self.plan_idr_with_radl();
        }
        self.short_term = vec![ShortTermReference { poc: 0, temporal_id: 0 }];
        vec![PlannedPicture { kind: Kind::Idr, ..self.picture(0, 0, self.keyframe_qp_offset()) }]
    }

    /// The POC of the long-term reference picture of `scene`, if that is the scene before the latest cut.
    fn long_term_reference_of(&self, scene: u32) -> Option<i32> {
        self.previous_scene.filter(|previous| previous.scene == scene).map(|previous| previous.poc)
    }

    /// The POC of the previous scene's long-term reference picture, as a list of none or one.
    fn previous_scene_pocs(&self) -> Vec<i32> {
        self.previous_scene.iter().map(|previous| previous.poc).collect()
    }
}

/// The forced keyframes, and the picture that brings the SPS of each chroma QP table switch. That is the next regular
/// keyframe, or in the intra GOP, where every picture is an IDR picture, the frame of the switch.
fn forced_idrs(config: &Config) -> Vec<u64> {
    let spacing = if config.gop == Gop::Intra { 1 } else { u64::from(config.key_distance()) };
    let switches = config.chroma_qp.switches.iter().filter_map(|(frame, _)| frame.checked_next_multiple_of(spacing));
    let mut indices: Vec<u64> = config.forced_keys.iter().copied().chain(switches).collect();
    indices.sort_unstable();
    indices
}
