//! Chooses each picture's QP: one base QP for the GOP's whole cascade, moved as little as the budget and the CPBs allow.
//!
//! Every decision follows from the frames and from the sizes of finished pictures, in a fixed order, so the stream is
//! the same for any number of threads.

use std::collections::VecDeque;

use super::budget::{Budget, Position};
use super::correction::{Correction, INTRA};
use super::cost::PictureCost;
use super::ctu::CtuRateControl;
use super::curve::MAX_QP;
use super::estimate::Estimator;
use super::forecast::RunningMean;
use super::hrd::Hrd;
use super::noise::NoiseLimit;
use super::pending::{Pending, Quality};
use super::setup::{cycle, whole_clip};
use super::whole_clip::WholeClip;
use super::window::Window;
use crate::config::{MAX_GOP_SIZE, PictureStatistics};
use crate::headers::Sequence;
use crate::lookahead::PictureRequest;
use crate::{Config, Gop, Statistics, Warning};

/// The most pictures that are coded at once. Each one delays what is learnt from the others.
const MAX_IN_FLIGHT: u64 = 8;
/// Near the end, at most one in so many of the remaining pictures is in flight.
const REMAINING_PER_IN_FLIGHT: u64 = 4;
/// How many finished pictures the running mean can draw on.
const MAX_HISTORY: usize = 768;
/// How far the base QP of low delay may fall below that of the latest pictures, and how many those are.
const MAX_LOW_DELAY_FALL: f32 = 3.0;
const LATEST_PICTURES: usize = 3;
/// How often a picture that fits the CPBs is coded again.
const MAX_REENCODES: u32 = 2;
/// A picture with the bits of so many frames sets the quality of those around it. It is coded again if its QP turns out
/// wrong by [`WRONG_QP`].
const LARGE_PICTURE_FRAMES: f64 = 8.0;
const WRONG_QP: f32 = 2.0;
/// The share of the level's limit on an access unit that a picture is planned to take at most.
const LEVEL_SHARE: f32 = 0.85;
/// The share of the CPB's fullness that CTU rate control holds a picture to. The last rows cannot make up for everything.
const CTU_SHARE: f64 = 0.9;
/// Under CBR, a picture that would take more than this share of the CPB loses its negative QP offset first. The
/// pictures around it would pay for that, while those after it can refine it with bits that would otherwise be filler.
const CBR_PICTURE_SHARE: f32 = 0.3;
/// How far one picture of noise moves the shift of the curves of noise: down, and up. Noise that the search has wiped
/// out is no measure of how far below its curve it was.
const NOISE_SHIFT_STEP: [f32; 2] = [-0.4, 2.0];
/// The prior, in frames' budgets, and the decay of the correction: of estimates, whose errors change with the scene,
/// and of a first pass's sizes, whose errors do not.
const ESTIMATE_CORRECTION: (f32, f32) = (0.5, 0.985);
const FIRST_PASS_CORRECTION: (f32, f32) = (4.0, 0.995);

/// The QP of a picture, and the limit on its CTUs.
pub struct Choice {
    pub qp: i32,
    pub base_qp: f32,
    pub ctu_rate: CtuRateControl,
}

/// A picture that has left the encoder.
struct Finished {
    /// Its curve passes through the bits that it took, refinement apart.
    cost: PictureCost,
    qp: f32,
    quality: Quality,
}

pub struct Controller {
    config: Config,
    /// None at a constant QP.
    budget: Option<Budget>,
    noise_limit: Option<NoiseLimit>,
    /// The budget of a frame, or else what the slowest channel carries in a frame's time.
    usual_bits: f64,
    /// Under CBR, the bits above which a picture gives up its low QP: see [`CBR_PICTURE_SHARE`].
    cbr_picture_bits: Option<f32>,
    length: Option<u64>,
    ctu_columns: usize,
    estimator: Estimator,
    correction: Correction,
    /// By how many QPs the curves of noise lie too low. They fall too steeply for a factor to mend them.
    noise_shift: f32,
    running_mean: RunningMean,
    /// The pictures of a first pass, by display index.
    first_pass: Vec<PictureStatistics>,
    whole_clip: Option<WholeClip>,
    statistics: Option<Statistics>,
    /// In coding order, and so those in flight first.
    pending: VecDeque<Pending>,
    /// The latest finished pictures, in coding order.
    history: VecDeque<Finished>,
    finished: u64,
    base_qp: f32,
}

impl Controller {
    pub fn new(config: &Config, sequence: &Sequence) -> Self {
        let given = config.rate.first_pass.as_deref();
        let length = given.map(Statistics::frames).or(config.frames);
        let budget = Budget::new(config, length.is_some());
        let slowest = config.rate.points.iter().map(|point| point.rate).min().unwrap_or_default();
        let usual_bits = budget.as_ref().map_or(slowest as f64 / config.frames_per_second(), |it| it.frame_bits);
        let mut first_pass = given.filter(|it| !it.is_estimate).map_or(Vec::new(), |it| it.records.clone());
        first_pass.sort_by_key(|picture| picture.display_index);
        let (prior_frames, decay) = if first_pass.is_empty() { ESTIMATE_CORRECTION } else { FIRST_PASS_CORRECTION };
        Self {
            noise_limit: budget.as_ref().map(|budget| NoiseLimit::new(config, budget.frame_bits)),
            budget,
            usual_bits,
            cbr_picture_bits: None,
            length,
            ctu_columns: config.coded_format().width.div_ceil(1 << sequence.sps().log2_ctu_size()),
            estimator: Estimator::new(config, sequence),
            correction: Correction::new(prior_frames * usual_bits as f32, decay),
            noise_shift: 0.0,
            running_mean: RunningMean::new(config, cycle(config)),
            first_pass,
            whole_clip: whole_clip(config),
            statistics: config.rate.keeps_statistics.then(|| Statistics::new(config)),
            pending: VecDeque::new(),
            history: VecDeque::new(),
            finished: 0,
            base_qp: config.qp as f32,
            config: config.clone(),
        }
    }

    /// How many pictures may be in flight: fewer at the start, when little is known, and at the end, when little can
    /// be made good.
    pub fn depth(&self) -> usize {
        let remaining = self.length.map_or(u64::MAX, |length| length.saturating_sub(self.finished));
        (1 + self.finished.min(remaining / REMAINING_PER_IN_FLIGHT)).min(MAX_IN_FLIGHT) as usize
    }

    pub fn statistics(&self) -> Option<&Statistics> {
        self.statistics.as_ref()
    }

    /// Takes the clip's true length, once it has ended.
    pub fn set_length(&mut self, frames: u64) {
        self.length = Some(frames);
    }

    fn position(&self) -> Position {
        let pending = self.pending.len() as u64;
        let unseen = self.length.and_then(|length| length.checked_sub(self.finished + pending));
        Position { finished: self.finished, pending, unseen }
    }

    /// Takes the next planned picture.
    pub fn add(&mut self, request: &PictureRequest) {
        let index = request.plan.display_index;
        // The length may have been given too short.
        self.length.take_if(|length| *length <= index);
        let mut estimate = self.estimator.estimate(request);
        if let Some(coded) = self.first_pass.get(index as usize).filter(|it| it.class == estimate.cost.class) {
            estimate.blocks = estimate.blocks.fitted(coded.qp, PictureCost::from(coded).curve.at(coded.qp));
        }
        let complexity_offset = self.whole_clip.as_ref().map_or(0.0, |clip| clip.complexity_offset(index));
        let mut pending = Pending::new(estimate, request.plan.temporal_id, complexity_offset);
        // With no look-ahead, the picture before is all that tells whether this one is noise.
        if let Some((last, limit)) = self.history.back().zip(self.noise_limit).filter(|_| self.pending.is_empty()) {
            if pending.cost.class == INTRA && limit.is_end_of_noise(&last.cost, &pending.blocks.total()) {
                // What follows is judged as the start of a clip is, or it would be taken for more of the same.
                self.history.clear();
            } else {
                pending.is_noise = last.cost.is_noise(self.base_qp);
            }
        }
        self.pending.push_back(pending);
    }

    /// The best quality among the pictures that one is mainly predicted from.
    fn reference_quality(&self, picture: &Pending) -> Option<Quality> {
        let quality_of = |&index: &u64| {
            let started = self.pending.iter().find(|it| it.cost.display_index == index).and_then(Pending::quality);
            started.or_else(|| Some(self.history.iter().rfind(|it| it.cost.display_index == index)?.quality))
        };
        picture.main_references.iter().filter_map(quality_of).min_by(|a, b| a.qp.total_cmp(&b.qp))
    }

    /// Brings all predictions up to what has been learnt.
    fn update_predictions(&mut self) {
        if let Some(next) = self.pending.iter().position(|pending| pending.qp.is_none()) {
            let quality = self.reference_quality(&self.pending[next]);
            self.pending[next].set_reference_quality(quality, 2 * cycle(&self.config) as u64);
        }
        let factors = self.correction.block_factors();
        for pending in &mut self.pending {
            pending.predict(factors[pending.cost.class], self.noise_shift, self.base_qp);
            pending.cost.cbr_floor = self.cbr_picture_bits.map_or(0.0, |bits| pending.cost.curve.qp_for(bits));
        }
        if let Some(limit) = self.noise_limit {
            let mut costs: Vec<_> = self.pending.iter_mut().map(|pending| &mut pending.cost).collect();
            limit.set_floors(&mut costs, self.history.iter().rev().take(2 * MAX_GOP_SIZE).map(|picture| &picture.cost));
        }
        for pending in self.pending.iter_mut().filter(|pending| pending.qp.is_none()) {
            pending.is_noise = pending.cost.is_noise(self.base_qp);
        }
        let planned = self.finished as usize + self.pending.len();
        self.whole_clip.iter_mut().for_each(|clip| clip.advance_to(planned));
    }

    fn window(&self, hrd: Option<&Hrd>) -> Window<'_> {
        Window {
            started: self.pending.iter().map_while(|pending| Some(pending.cost.bits_at_qp(pending.qp?))).collect(),
            waiting: self.pending.iter().filter(|pending| pending.qp.is_none()).map(|pending| &pending.cost).collect(),
            buckets: hrd.map_or(Vec::new(), Hrd::buckets),
            is_cbr: self.config.rate.is_constant,
        }
    }

    fn known_costs(&self) -> Vec<&PictureCost> {
        let finished = self.history.iter().map(|picture| &picture.cost);
        finished.chain(self.pending.iter().map(|pending| &pending.cost)).collect()
    }

    /// The base QP that spends the budget, or the constant one.
    fn base_qp_for_budget(&self, window: &Window) -> f32 {
        let Some(budget) = &self.budget else { return self.config.qp as f32 };
        let position = self.position();
        let unseen = budget.unseen_frames(position);
        let known = self.known_costs();
        // A CBR channel takes its bits whatever the pictures need, so only what they need can show a surplus.
        let channel = window.buckets.first().filter(|_| !window.is_cbr).map_or(f64::INFINITY, |bucket| bucket.refill);
        let unseen_bits = |base_qp| match &self.whole_clip {
            _ if unseen == 0.0 => 0.0,
            Some(clip) if position.unseen.is_some() => clip.remaining_bits(base_qp),
            _ => self.running_mean.bits_per_frame(&known, base_qp).min(channel) * unseen,
        };
        let slack = |base_qp| if window.is_cbr { 0.0 } else { budget.slack(position, base_qp) };
        window.base_qp_for_budget(|base_qp| budget.remaining(position) + slack(base_qp) - unseen_bits(base_qp))
    }

    /// The bits that the pictures would take with no CPB, and whether those are all of the clip's.
    pub fn unconstrained_sizes(&mut self) -> (Vec<f64>, bool) {
        // The QP offsets depend on the base QP, so a second round settles both.
        for _ in 0..2 {
            self.update_predictions();
            self.base_qp = self.base_qp_for_budget(&self.window(None));
        }
        match &self.whole_clip {
            Some(clip) => (clip.costs().iter().map(|cost| cost.bits_at_base(self.base_qp)).collect(), true),
            None => (self.pending.iter().map(|pending| pending.cost.bits_at_base(self.base_qp)).collect(), false),
        }
    }

    /// The latest base QP.
    pub fn base_qp(&self) -> f32 {
        self.base_qp
    }

    /// Takes the CPBs, before the first picture's QP is chosen.
    pub fn set_hrd(&mut self, hrd: &Hrd) {
        let slowest = hrd.buckets().first().copied();
        self.whole_clip.iter_mut().for_each(|clip| clip.restart(slowest));
        let cbr = slowest.filter(|_| self.config.rate.is_constant);
        self.cbr_picture_bits = cbr.map(|bucket| CBR_PICTURE_SHARE * bucket.capacity as f32);
    }

    /// The lowest base QP for an inter picture of low delay. With no look-ahead, only small steps show what it costs to
    /// refine a picture that has come to rest.
    fn min_low_delay_base_qp(&self, next: &PictureCost) -> f32 {
        let latest = self.history.iter().rev().take(LATEST_PICTURES).map(|picture| picture.qp - picture.cost.offset);
        let is_limited = self.config.gop == Gop::LowDelay && next.class != INTRA;
        latest.reduce(f32::min).filter(|_| is_limited).map_or(f32::MIN, |latest| latest - MAX_LOW_DELAY_FALL)
    }

    /// The base QP, and the QP of the first picture that has none.
    fn solve(&self, hrd: &Hrd) -> (f32, f32) {
        let window = self.window(Some(hrd));
        let known = self.known_costs();
        let next = &self.pending[window.started.len()];
        let least = self.base_qp_for_budget(&window).max(self.min_low_delay_base_qp(&next.cost));
        let per_frame = |base_qp| self.running_mean.bits_per_frame(&known, base_qp);
        let base_qp = window.base_qp_for_cpbs(least, self.position().unseen, per_frame);
        let level_limit = hrd.largest_unit(self.finished == 0 && window.started.is_empty()) as f32;
        let for_level = next.cost.curve.qp_for(LEVEL_SHARE * level_limit - next.cost.header_bits).ceil();
        (base_qp, next.cost.qp(base_qp).round().max(for_level).max(next.min_qp()).min(MAX_QP))
    }

    /// Chooses for the first picture that has no QP.
    pub fn choose(&mut self, hrd: &Hrd) -> Choice {
        self.update_predictions();
        let (base_qp, qp) = self.solve(hrd);
        let window = self.window(Some(hrd));
        let index = window.started.len();
        let limit = window.max_bits().min(hrd.largest_unit(self.finished == 0 && index == 0));
        // What is in flight may come out smaller, so a picture is never held to less than its plan.
        let max_bits = (CTU_SHARE * limit).max(window.waiting[0].bits_at_qp(qp)) as f32;
        self.base_qp = base_qp;
        let next = &mut self.pending[index];
        next.qp = Some(qp);
        next.base_qp = base_qp;
        let ctu_rate = CtuRateControl::new(&next.row_shares, self.ctu_columns, max_bits - next.cost.header_bits);
        Choice { qp: qp as i32, base_qp, ctu_rate }
    }

    /// Learns from the `bits` that the oldest picture took at a QP.
    fn learn(&mut self, qp: f32, bits: f64) {
        let Some(oldest) = self.pending.front_mut() else { return };
        let coded_bits = (bits as f32 - oldest.cost.header_bits).max(1.0);
        if oldest.is_noise {
            let shift = qp - oldest.blocks.total().qp_for(coded_bits);
            self.noise_shift += ((shift - self.noise_shift) / 2.0).clamp(NOISE_SHIFT_STEP[0], NOISE_SHIFT_STEP[1]);
        } else {
            let own_bits = oldest.without_refinement(qp, coded_bits);
            self.correction.learn(oldest.cost.class, &oldest.blocks, qp, own_bits);
            self.whole_clip.iter_mut().for_each(|clip| clip.learn(oldest.cost.class, &oldest.blocks, qp, own_bits));
        }
        oldest.set_coded_bits(qp, coded_bits);
    }

    /// Learns from the oldest picture's size. True if it is to be coded again, and with it all others in flight: it
    /// does not fit, it has missed its plan by more than the others can make good, or it is large and has the wrong QP.
    pub fn needs_reencode(&mut self, bits: f64, does_fit: bool, hrd: &Hrd) -> bool {
        let Some((qp, planned)) = self.pending.front().and_then(|it| Some((it.qp?, it.cost.bits_at_qp(it.qp?)))) else {
            return false;
        };
        self.learn(qp, bits);
        let tolerance = self.budget.as_ref().map_or(f64::INFINITY, |it| it.tolerance(self.position(), planned));
        let oldest = &mut self.pending[0];
        let min_qp_change = if !does_fit {
            oldest.mark_too_large(qp);
            0.0
        } else if oldest.attempts > MAX_REENCODES {
            return false;
        } else if (bits - planned).abs() > tolerance {
            1.0
        } else if bits.max(planned) > LARGE_PICTURE_FRAMES * self.usual_bits {
            WRONG_QP
        } else {
            return false;
        };
        let chosen: Vec<_> = self.pending.iter_mut().map(|pending| pending.qp.take()).collect();
        self.update_predictions();
        let new_qp = self.solve(hrd).1;
        let is_kept = (new_qp - qp).abs() < min_qp_change;
        if is_kept {
            self.pending.iter_mut().zip(chosen).for_each(|(pending, qp)| pending.qp = qp);
        } else if does_fit && new_qp > qp {
            // The next attempt must not lead back here.
            self.pending[0].mark_too_large(qp);
        }
        !is_kept
    }

    /// Whether the oldest picture can be made no smaller.
    pub fn is_at_max_qp(&self) -> bool {
        self.pending.front().is_some_and(|oldest| oldest.qp == Some(MAX_QP))
    }

    /// Starts again with the pictures in flight, as the CPBs have grown.
    pub fn restart_pending(&mut self) {
        self.pending.iter_mut().for_each(Pending::restart);
    }

    /// What the oldest picture should take for the stream to have its exact size, if it is the last.
    pub fn closing_bits(&self) -> f64 {
        let is_last = self.length == Some(self.finished + 1);
        self.budget.as_ref().filter(|_| is_last).map_or(0.0, |budget| budget.remaining(self.position()))
    }

    /// Lets the oldest picture go, with so many bits in all. After the last, tells if the target is far off.
    pub fn finish(&mut self, bits: f64) -> Option<Warning> {
        let oldest = self.pending.pop_front()?;
        let qp = oldest.qp?;
        self.statistics.iter_mut().for_each(|statistics| statistics.add(oldest.statistics(qp)));
        if self.history.len() == MAX_HISTORY {
            self.history.pop_front();
        }
        self.history.push_back(Finished { cost: oldest.steady_cost(qp), qp, quality: oldest.quality()? });
        self.finished += 1;
        let budget = self.budget.as_mut()?;
        budget.spend(bits, oldest.cost.curve.at(qp).into(), oldest.base_qp);
        // A first pass may miss, as the second makes that good.
        let is_final = self.length == Some(self.finished) && self.statistics.is_none();
        budget.check_size(self.finished).filter(|_| is_final)
    }
}
