//! The frames that wait for their group, and how they become orders to code pictures.

use std::collections::VecDeque;
use std::sync::Arc;

use ruvvc_kernels::Kernels;

use crate::chroma_qp::{Fit, Fitter};
use crate::lookahead::Lookahead;
use crate::pipeline::Pipeline;
use crate::prefilter::{self, Prefilter};
use crate::preset::Tools;
use crate::scene::{SceneDetector, Spread, Thumbnail, is_screen_content};
use crate::sequence::{LONGEST_GROUP, Order, PlannedPicture, Planner, Sequence};
use crate::source::{self, Input};
use crate::{Config, Frame, Gop, pipeline};

pub struct Intake {
    config: Config,
    kernels: Kernels<i16>,
    tools: Tools,
    planner: Planner,
    detector: SceneDetector,
    fitter: Option<Fitter>,
    /// In display order.
    unplanned: VecDeque<Input>,
    /// The frames just before them, which the temporal filter and the look-ahead read.
    earlier: VecDeque<Input>,
    frames_taken: u64,
}

impl Intake {
    pub fn new(config: &Config) -> Self {
        let settings = config.settings(false);
        Self {
            config: config.clone(),
            kernels: pipeline::kernels_for(config),
            planner: Planner::new(config, &settings),
            tools: settings.tools,
            detector: SceneDetector::default(),
            fitter: Fitter::new(config),
            unplanned: VecDeque::new(),
            earlier: VecDeque::new(),
            frames_taken: 0,
        }
    }

    pub fn take(&mut self, frame: &Frame) {
        let (samples, thumbnail) =
            (Arc::new(source::pad(frame, self.config.coded_format())), Arc::new(Thumbnail::new(frame)));
        let sighting = if self.tools.scene_cuts { self.detector.place(&thumbnail) } else { Default::default() };
        self.unplanned.push_back(Input { samples, thumbnail, sighting });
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
        if self.config.gop == Gop::RandomAccess { LONGEST_GROUP + 1 + self.filter_radius() } else { 0 }
    }

    /// How many frames on each side the temporal filter reads.
    fn filter_radius(&self) -> usize {
        if self.tools.prefilter && self.config.gop == Gop::RandomAccess { prefilter::RADIUS } else { 0 }
    }

    /// Settles the tools and starts the sequence, once there are enough frames to judge the content by.
    pub fn begin(&mut self, is_whole: bool) -> Option<Sequence> {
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
            self.planner.expect_clip(&frames.iter().map(|frame| frame.sighting).collect::<Vec<_>>(), &self.config);
        }
        Some(Sequence::new(&self.config, &self.tools, &self.planner, (frames, is_whole), chroma.as_deref()))
    }

    /// Plans every group whose frames have come. The pipeline's threads do the look-ahead.
    pub fn plan(&mut self, is_flushed: bool, pipeline: &mut Pipeline) -> Vec<Order> {
        // A key picture and the group that follows it are planned together, so that it sees what it is used for.
        let mut plans = Vec::new();
        loop {
            let (wanted, waiting) = (self.planner.wanted(), self.unplanned.len() - plans.len());
            if waiting == 0 || (waiting < wanted + self.filter_radius() && !is_flushed) {
                break;
            }
            let sightings: Vec<_> =
                self.unplanned.range(plans.len()..).take(wanted).map(|frame| frame.sighting).collect();
            plans.extend(self.planner.plan(&sightings));
        }

        let (first_index, taken) = (self.frames_taken - self.unplanned.len() as u64, plans.len());
        let frame = |index: u64| match index.checked_sub(first_index) {
            Some(ahead) => self.unplanned.get(ahead as usize),
            None => self.earlier.iter().nth_back((first_index - 1 - index) as usize),
        };
        let samples = |index| frame(index).map(|frame| &frame.samples);
        let adapted = Lookahead::new(&self.config, &self.tools).adapt(pipeline, &mut plans, samples);
        let order = |(plan, importance): (PlannedPicture, Option<_>)| {
            let index = (plan.display_index - first_index) as usize;
            Order {
                prefilter: self.prefilter(index, &plan),
                input: self.unplanned[index].clone(),
                chroma: self.chroma_fit(index),
                spread: self.spread(index),
                base_qp: self.config.qp,
                plan,
                importance: importance.map(Arc::new),
            }
        };
        let orders = plans.into_iter().zip(adapted).map(order).collect();
        self.earlier.extend(self.unplanned.drain(..taken));
        self.earlier.drain(..self.earlier.len().saturating_sub(self.filter_radius().max(1)));
        orders
    }

    fn spread(&self, index: usize) -> Spread {
        let own = &self.unplanned[index];
        let of_scene = self.unplanned.iter().filter(|frame| frame.sighting.scene == own.sighting.scene);
        of_scene.map(|frame| frame.thumbnail.spread).fold(own.thumbnail.spread, Spread::union)
    }

    /// What the chroma QP tables of the unplanned frame at `index` follow.
    fn chroma_fit(&mut self, index: usize) -> Option<Arc<Fit>> {
        let scene = self.unplanned[index].sighting.scene;
        let frames = || {
            let of_scene = self.earlier.iter().chain(&self.unplanned).filter(|frame| frame.sighting.scene == scene);
            of_scene.map(|frame| &*frame.samples).collect()
        };
        let place = (scene, self.frames_taken - (self.unplanned.len() - index) as u64);
        Some(self.fitter.as_mut()?.at(&self.kernels, place, frames))
    }

    /// The temporal filter of the unplanned frame at `index`, if it has one.
    fn prefilter(&self, index: usize, plan: &PlannedPicture) -> Option<Arc<Prefilter>> {
        let (own, radius, qp) = (&self.unplanned[index], self.filter_radius(), self.config.qp);
        // Under a bit rate, the filter is fitted to the QP once that is chosen.
        let qp = if self.config.rate.bitrate.is_some() { 63 } else { qp };
        let strength = prefilter::strength(plan, qp).filter(|_| radius > 0)?;
        let nearest = |frames: &mut dyn Iterator<Item = &Input>| {
            let same_scene = frames.take(radius).take_while(|frame| frame.sighting.scene == own.sighting.scene);
            same_scene.map(|frame| frame.samples.clone()).collect()
        };
        let before = nearest(&mut self.earlier.iter().chain(self.unplanned.range(..index)).rev());
        let neighbours = [before, nearest(&mut self.unplanned.range(index + 1..))];
        Some(Arc::new(Prefilter { picture: own.samples.clone(), neighbours, strength, qp }))
    }
}
