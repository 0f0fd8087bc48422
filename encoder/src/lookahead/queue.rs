//! The frames that wait for their group, and how they become orders to code pictures.

use std::collections::VecDeque;
use std::sync::Arc;

use ruvvc_kernels::Kernels;

use super::chroma_qp::{ChromaFit, ChromaFits};
use super::mctf::{self, Mctf};
use super::scene::{LumaRange, SceneDetector, Thumbnail, is_screen_content};
use super::{AdaptiveQp, Executor, Input, PictureRequest};
use crate::config::{MAX_GOP_SIZE, Tools};
use crate::gop::{PlannedPicture, Planner};
use crate::{Config, Frame, Gop, picture};

/// What the first parameter sets are made from.
pub struct StreamStart<'a> {
    pub tools: &'a Tools,
    /// It has planned nothing yet.
    pub planner: &'a Planner,
    pub frames: &'a [Input],
    /// Whether `frames` are the whole clip.
    pub is_whole: bool,
    pub chroma: Option<Arc<ChromaFit>>,
}

pub struct LookaheadQueue {
    config: Config,
    kernels: Kernels<i16>,
    tools: Tools,
    planner: Planner,
    detector: SceneDetector,
    fitter: Option<ChromaFits>,
    /// In display order.
    unplanned: VecDeque<Input>,
    /// The frames just before them, which the temporal filter and the look-ahead read.
    earlier: VecDeque<Input>,
    frames_taken: u64,
}

impl LookaheadQueue {
    pub fn new(config: &Config) -> Self {
        let settings = config.settings(false);
        Self {
            config: config.clone(),
            kernels: config.kernels(),
            planner: Planner::new(config, &settings),
            tools: settings.tools,
            detector: SceneDetector::default(),
            fitter: ChromaFits::new(config),
            unplanned: VecDeque::new(),
            earlier: VecDeque::new(),
            frames_taken: 0,
        }
    }

    pub fn take(&mut self, frame: &Frame) {
        let (samples, thumbnail) =
            (Arc::new(picture::pad(frame, self.config.coded_format())), Arc::new(Thumbnail::new(frame)));
        let scene_info = if self.tools.scene_cuts { self.detector.place(&thumbnail) } else { Default::default() };
        self.unplanned.push_back(Input { samples, thumbnail, scene_info });
        self.frames_taken += 1;
    }

    pub fn frames_taken(&self) -> u64 {
        self.frames_taken
    }

    pub fn waiting(&self) -> usize {
        self.unplanned.len()
    }

    /// How many frames may wait outside the pipeline.
    pub fn lookahead(&self) -> usize {
        if self.config.gop == Gop::RandomAccess { MAX_GOP_SIZE + 1 + self.filter_radius() } else { 0 }
    }

    /// How many frames on each side the temporal filter reads.
    fn filter_radius(&self) -> usize {
        if self.tools.mctf && self.config.gop == Gop::RandomAccess { mctf::RADIUS } else { 0 }
    }

    /// Settles the tools and starts the sequence, once there are enough frames to judge the content by.
    pub fn begin(&mut self, is_whole: bool) -> Option<StreamStart<'_>> {
        if self.unplanned.len() <= if is_whole { 0 } else { self.lookahead() } {
            return None;
        }
        let looks_drawn = || {
            self.unplanned
                .iter()
                .step_by(self.unplanned.len().div_ceil(3))
                .any(|frame| is_screen_content(&frame.samples))
        };
        let settings = self.config.settings(self.config.settings(true).tools.screen_content && looks_drawn());
        (self.planner, self.tools) = (Planner::new(&self.config, &settings), settings.tools);
        let (chroma, frames) = (self.chroma_fit(0), self.unplanned.make_contiguous());
        if is_whole {
            self.planner.expect_clip(&frames.iter().map(|frame| frame.scene_info).collect::<Vec<_>>(), &self.config);
        }
        Some(StreamStart { tools: &self.tools, planner: &self.planner, frames, is_whole, chroma })
    }

    /// Plans every group whose frames have come. The pipeline's threads do the look-ahead.
    pub fn plan(&mut self, is_flushed: bool, executor: &mut impl Executor) -> Vec<PictureRequest> {
        // A key picture and the group that follows it are planned together, so that it sees what it is used for.
        let mut plans = Vec::new();
        loop {
            let (wanted, waiting) = (self.planner.wanted(), self.unplanned.len() - plans.len());
            if waiting == 0 || (waiting < wanted + self.filter_radius() && !is_flushed) {
                break;
            }
            let scene_infos: Vec<_> =
                self.unplanned.range(plans.len()..).take(wanted).map(|frame| frame.scene_info).collect();
            plans.extend(self.planner.plan(&scene_infos));
        }

        let (first_index, taken) = (self.frames_taken - self.unplanned.len() as u64, plans.len());
        let frame = |index: u64| match index.checked_sub(first_index) {
            Some(ahead) => self.unplanned.get(ahead as usize),
            None => self.earlier.iter().nth_back((first_index - 1 - index) as usize),
        };
        let samples = |index| frame(index).map(|frame| &frame.samples);
        let adapted = AdaptiveQp::new(&self.config, &self.tools).adapt(executor, &mut plans, samples);
        let request = |(plan, qp_map): (PlannedPicture, Option<_>)| {
            let index = (plan.display_index - first_index) as usize;
            PictureRequest {
                mctf: self.mctf(index, &plan),
                input: self.unplanned[index].clone(),
                chroma: self.chroma_fit(index),
                spread: self.spread(index),
                base_qp: self.config.qp,
                plan,
                qp_map: qp_map.map(Arc::new),
            }
        };
        let requests = plans.into_iter().zip(adapted).map(request).collect();
        self.earlier.extend(self.unplanned.drain(..taken));
        self.earlier.drain(..self.earlier.len().saturating_sub(self.filter_radius().max(1)));
        requests
    }

    fn spread(&self, index: usize) -> LumaRange {
        let own = &self.unplanned[index];
        let of_scene = self.unplanned.iter().filter(|frame| frame.scene_info.scene == own.scene_info.scene);
        of_scene.map(|frame| frame.thumbnail.spread).fold(own.thumbnail.spread, LumaRange::union)
    }

    /// What the chroma QP tables of the unplanned frame at `index` follow.
    fn chroma_fit(&mut self, index: usize) -> Option<Arc<ChromaFit>> {
        let scene = self.unplanned[index].scene_info.scene;
        let frames = || {
            let of_scene = self.earlier.iter().chain(&self.unplanned).filter(|frame| frame.scene_info.scene == scene);
            of_scene.map(|frame| &*frame.samples).collect()
        };
        let place = (scene, self.frames_taken - (self.unplanned.len() - index) as u64);
        Some(self.fitter.as_mut()?.at(&self.kernels, place, frames))
    }

    /// The temporal filter of the unplanned frame at `index`, if it has one.
    fn mctf(&self, index: usize, plan: &PlannedPicture) -> Option<Arc<Mctf>> {
        let (own, radius, qp) = (&self.unplanned[index], self.filter_radius(), self.config.qp);
        // Under a bit rate, the filter is fitted to the QP once that is chosen.
        let qp = if self.config.rate.bitrate.is_some() { 63 } else { qp };
        let strength = mctf::strength(plan, qp).filter(|_| radius > 0)?;
        let nearest = |frames: &mut dyn Iterator<Item = &Input>| {
            let same_scene = frames.take(radius).take_while(|frame| frame.scene_info.scene == own.scene_info.scene);
            same_scene.map(|frame| frame.samples.clone()).collect()
        };
        let before = nearest(&mut self.earlier.iter().chain(self.unplanned.range(..index)).rev());
        let neighbours = [before, nearest(&mut self.unplanned.range(index + 1..))];
        Some(Arc::new(Mctf { picture: own.samples.clone(), neighbours, strength, qp }))
    }
}
