//! Low delay: pictures are coded in display order, and predict only from earlier ones.

use super::cascade::QpOffset;
use super::plan::{Kind, PlannedPicture, RefreshStep};
use super::{LOW_DELAY_GOP_SIZE, Planner, PreviousScene};

/// What low delay carries from one picture to the next.
#[derive(Clone, Debug, Default)]
pub(super) struct State {
    /// The POC of the latest IDR picture, scene cut or picture of a gradual refresh. No short-term reference is older,
    /// and GOPs are counted from it.
    start_poc: i32,
    /// Whether the picture at `start_poc` no longer shows the scene's background, and so is not kept long-term.
    is_background_stale: bool,
    /// The previous picture's place in a gradual refresh.
    refresh: Option<RefreshStep>,
}

/// List 1 is a copy of list 0, as in low-delay B.
fn both_lists(list: Vec<i32>) -> [Vec<i32>; 2] {
    [list.clone(), list]
}

impl Planner {
    /// Plans the next picture, which is not an IDR picture.
    pub(super) fn plan_low_delay(&mut self, scene: u32, shows_background: bool) -> PlannedPicture {
        self.low_delay.refresh = self.next_refresh_step();
        match self.low_delay.refresh {
            Some(step) => self.plan_refresh(step, scene),
            None if scene != self.scene => self.plan_scene_cut(scene),
            None => self.plan_within_scene(shows_background),
        }
    }

    fn next_refresh_step(&self) -> Option<RefreshStep> {
        let is_keyframe = self.next_index.is_multiple_of(self.keyint);
        let index = if is_keyframe { 0 } else { self.low_delay.refresh?.index + 1 };
        (index < self.gdr_length).then_some(RefreshStep { index, count: self.gdr_length })
    }

    /// A picture of a gradual refresh. Only the previous picture is refreshed far enough to be its reference. A
    /// scene cut does not interrupt the refresh, whose recovery point is signalled already.
    fn plan_refresh(&mut self, step: RefreshStep, scene: u32) -> PlannedPicture {
        let poc = self.next_poc;
        self.scene = scene;
        self.low_delay.start_poc = poc;
        PlannedPicture {
            kind: if step.index == 0 { Kind::Gdr } else { Kind::Trailing },
            refresh: Some(step),
            active: both_lists(vec![poc - 1]),
            ..self.picture(poc, 0, QpOffset::GDR)
        }
    }

    /// The first picture of a scene. It is intra, unless the scene returns and still has its long-term picture.
    fn plan_scene_cut(&mut self, scene: u32) -> PlannedPicture {
        let poc = self.next_poc;
        let long_term = Vec::from_iter(self.long_term_reference_of(scene));
        let starts_gop = |poc: &i32| (poc - self.low_delay.start_poc) % LOW_DELAY_GOP_SIZE == 0;
        let finest_poc = self.short_term_list().into_iter().find(starts_gop).unwrap_or(poc - 1);
        self.previous_scene = self.has_long_term.then_some(PreviousScene { poc: finest_poc, scene: self.scene });
        self.scene = scene;
        self.low_delay = State { start_poc: poc, ..State::default() };
        // Under GDR, which is there to avoid large pictures, it does not get the low QP of a keyframe.
        let qp_offset = if self.is_open_gop { QpOffset::GDR } else { self.keyframe_qp_offset() };
        PlannedPicture {
            active: both_lists(long_term.clone()),
            long_term,
            // The old scene's picture stays short-term for now, since long-term entries must get older along a list.
            inactive: self.previous_scene_pocs(),
            ..self.picture(poc, 0, qp_offset)
        }
    }

    /// Any other picture. The scene's first picture stays a long-term reference while it shows the background.
    fn plan_within_scene(&mut self, shows_background: bool) -> PlannedPicture {
        let poc = self.next_poc;
        let start_poc = self.low_delay.start_poc;
        let mut list = self.short_term_list();
        let mut long_term = self.previous_scene_pocs();
        if !list.contains(&start_poc) {
            self.low_delay.is_background_stale |= !(shows_background && self.has_long_term);
            if !self.low_delay.is_background_stale {
                list.push(start_poc);
                long_term.push(start_poc);
            }
        }
        PlannedPicture {
            active: both_lists(list),
            inactive: self.previous_scene_pocs(),
            long_term,
            ..self.picture(poc, 0, QpOffset::low_delay(poc - start_poc))
        }
    }

    /// The previous picture, then the first pictures of the latest GOPs or, in a sliding window, the latest pictures.
    /// The next picture's list is drawn from this one, so no inactive short-term entry is needed.
    fn short_term_list(&self) -> Vec<i32> {
        let previous = self.next_poc - 1;
        let start_poc = self.low_delay.start_poc;
        let spacing = if self.is_sliding_window { 1 } else { LOW_DELAY_GOP_SIZE };
        let older = (0..=(previous - start_poc) / spacing).rev().map(|count| start_poc + count * spacing);
        std::iter::once(previous).chain(older.filter(|&older| older != previous)).take(self.references).collect()
    }
}
