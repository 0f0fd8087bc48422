//! The look-ahead queue: frames wait in it until their GOP is complete, and leave it as requests to code pictures.

use std::collections::VecDeque;
use std::sync::Arc;

use ruvvc_kernels::Kernels;

use super::chroma_qp::{ChromaFit, ChromaFits};
use super::mctf::{self, Mctf};
use super::scene::{LumaRange, SceneDetector, Thumbnail, is_screen_content};
use super::{AdaptiveQp, Executor, Input, PictureRequest};
use crate::config::{MAX_GOP_SIZE, MAX_QP, Tools};
use crate::gop::{PlannedPicture, Planner};
use crate::{Config, Error, Frame, Gop, picture};

/// How many of the first frames are tested for screen content.
const SCREEN_CONTENT_FRAMES: usize = 3;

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

/// Takes frames in display order, and gives pictures in coding order.
pub struct LookaheadQueue {
    config: Config,
    kernels: Kernels<i16>,
    tools: Tools,
    planner: Planner,
    detector: SceneDetector,
    chroma_fits: Option<ChromaFits>,
    /// The frames that wait for their GOP, in display order.
    unplanned: VecDeque<Input>,
    /// The frames just before them, which MCTF and adaptive quantisation read.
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
            chroma_fits: ChromaFits::new(config),
            unplanned: VecDeque::new(),
            earlier: VecDeque::new(),
            frames_taken: 0,
        }
    }

    /// Refuses a frame that cannot be the next one.
    pub fn check(&self, frame: &Frame) -> Result<(), Error> {
        if frame.format() != self.config.format {
            return Err(Error::WrongFormat);
        }
        match picture::value_out_of_range(frame) {
            Some(value) => {
                Err(Error::SampleOutOfRange { frame: self.frames_taken, value, bit_depth: frame.format().bit_depth })
            }
            None => picture::require_memory(self.config.coded_format()),
        }
    }

    pub fn take(&mut self, frame: &Frame) {
        let samples = Arc::new(picture::pad(frame, self.config.coded_format()));
        let thumbnail = Arc::new(Thumbnail::new(frame));
        let scene_info = if self.tools.scene_cuts { self.detector.detect(&thumbnail) } else { Default::default() };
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
        if self.config.gop == Gop::RandomAccess { MAX_GOP_SIZE + 1 + self.mctf_radius() } else { 0 }
    }

    /// How many frames on each side MCTF reads.
    fn mctf_radius(&self) -> usize {
        if self.tools.mctf && self.config.gop == Gop::RandomAccess { mctf::RADIUS } else { 0 }
    }

    /// Settles the tools for the whole stream, once there are enough frames to judge the content by.
    pub fn begin(&mut self, is_whole: bool) -> Option<StreamStart<'_>> {
        if self.unplanned.len() <= if is_whole { 0 } else { self.lookahead() } {
            return None;
        }
        let has_screen_content = || {
            self.unplanned
                .iter()
                .step_by(self.unplanned.len().div_ceil(SCREEN_CONTENT_FRAMES))
                .any(|frame| is_screen_content(&frame.samples))
        };
        let settings = self.config.settings(self.config.settings(true).tools.screen_content && has_screen_content());
        self.planner = Planner::new(&self.config, &settings);
        self.tools = settings.tools;
        let chroma = self.chroma_fit(0);
        let frames = self.unplanned.make_contiguous();
        if is_whole {
            self.planner.expect_clip(&frames.iter().map(|frame| frame.scene_info).collect::<Vec<_>>(), &self.config);
        }
        Some(StreamStart { tools: &self.tools, planner: &self.planner, frames, is_whole, chroma })
    }

    /// Plans every GOP whose frames have come.
    pub fn plan(&mut self, is_flushed: bool, executor: &mut impl Executor) -> Vec<PictureRequest> {
        // A keyframe and the GOP that follows it are planned together, so that it sees what it is used for.
        let mut plans = Vec::new();
        loop {
            let wanted = self.planner.wanted();
            let waiting = self.unplanned.len() - plans.len();
            if waiting == 0 || (waiting < wanted + self.mctf_radius() && !is_flushed) {
                break;
            }
            let scene_infos: Vec<_> =
                self.unplanned.range(plans.len()..).take(wanted).map(|frame| frame.scene_info).collect();
            plans.extend(self.planner.plan(&scene_infos));
        }

        let first_index = self.frames_taken - self.unplanned.len() as u64;
        let taken = plans.len();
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
                luma_range: self.luma_range(index),
                base_qp: self.config.qp,
                plan,
                qp_map: qp_map.map(Arc::new),
            }
        };
        let requests = plans.into_iter().zip(adapted).map(request).collect();
        self.earlier.extend(self.unplanned.drain(..taken));
        self.earlier.drain(..self.earlier.len().saturating_sub(self.mctf_radius().max(1)));
        requests
    }

    /// The luma of the unplanned frames in the scene of the one at `index`.
    fn luma_range(&self, index: usize) -> LumaRange {
        let own = &self.unplanned[index];
        let of_scene = self.unplanned.iter().filter(|frame| frame.scene_info.scene == own.scene_info.scene);
        of_scene.map(|frame| frame.thumbnail.luma_range).fold(own.thumbnail.luma_range, LumaRange::union)
    }

    /// What the chroma QP tables of the unplanned frame at `index` follow.
    fn chroma_fit(&mut self, index: usize) -> Option<Arc<ChromaFit>> {
        let scene = self.unplanned[index].scene_info.scene;
        let frames = || {
            let of_scene = self.earlier.iter().chain(&self.unplanned).filter(|frame| frame.scene_info.scene == scene);
            of_scene.map(|frame| &*frame.samples).collect()
        };
        let display_index = self.frames_taken - (self.unplanned.len() - index) as u64;
        Some(self.chroma_fits.as_mut()?.at(&self.kernels, scene, display_index, frames))
    }

    /// The MCTF of the unplanned frame at `index`, if it has one.
    fn mctf(&self, index: usize, plan: &PlannedPicture) -> Option<Arc<Mctf>> {
        let own = &self.unplanned[index];
        let radius = self.mctf_radius();
        // Under a bit rate, the filter is fitted to the QP once that is chosen.
        let qp = if self.config.rate.bitrate.is_some() { MAX_QP } else { self.config.qp };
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
