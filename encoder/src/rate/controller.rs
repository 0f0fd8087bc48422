//! Rate control: one base QP for the whole GOP's cascade, moved as little as the budget and the buffers allow.
//!
//! Every decision follows from the frames and from the sizes of finished pictures, in a fixed order, so the stream is
//! the same for any number of threads.

use std::collections::VecDeque;

use super::analysis::Analyser;
use super::cost::{Cost, Record, set_floors};
use super::ctu::CtuRateControl;
use super::curve::{Curve, TOP_QP};
use super::hrd::Hrd;
use super::model::{self, INTRA, Model};
use super::outlook::{Future, Habit};
use super::plan::Window;
use super::setup::{cycle, frame_bits, future, peak_share, period_bits};
use crate::config::{MAX_GOP_SIZE, PictureStatistics};
use crate::gop::QpOffset;
use crate::headers::Sequence;
use crate::lookahead::PictureRequest;
use crate::{Config, Gop, Statistics, Warning};

/// The most pictures that are coded at once. Each one delays what is learnt from the others.
const MOST_IN_FLIGHT: usize = 8;
/// Over how many seconds a stream of unknown length evens out its rate.
const HORIZON: f64 = 6.0;
/// How many seconds it takes the guess about unseen frames to forget most of a scene.
const MEMORY: f64 = 6.0;
const MOST_REMEMBERED: usize = 768;
/// The share of the remaining budget by which a picture may miss its plan.
const TOLERATED_MISS: f64 = 0.12;
/// A stream that misses its size by more than this share gets a warning.
const NOTABLE_MISS: f64 = 0.05;
/// How far the base QP of low delay may fall from one picture to the next.
const LARGEST_FALL: f32 = 3.0;
/// How often a picture is coded again for the budget's sake.
const MOST_RETRIES: u32 = 2;
/// What a picture usually takes beyond the least, whatever its QP: its lists, its switches and a few skipped units.
const USUAL_OVERHEAD: f32 = 56.0;

/// A picture that has not left the encoder.
struct Pending {
    /// As last predicted.
    cost: Cost,
    parts: [Curve; 2],
    detail: Curve,
    /// The part of its curve that makes up for coarser references. It is known once the picture is next.
    refinement: Curve,
    row_shares: Vec<f32>,
    cascade: QpOffset,
    adaptation: f32,
    is_noise: bool,
    /// While it is being coded.
    qp: Option<f32>,
    /// It is known to be too large below this.
    least_qp: f32,
    /// How often it has been coded. From then on its curve is that of the last time.
    attempts: u32,
}

/// The QP of a picture, and the limit on its rows.
pub struct Choice {
    pub qp: i32,
    pub base: f32,
    pub ctu_rate: CtuRateControl,
}

pub struct Controller {
    config: Config,
    /// The budget of a frame. None at a constant QP.
    frame_bits: Option<f64>,
    length: Option<u64>,
    /// What a key picture has beyond the headers of any other.
    key_bits: f32,
    ctu_columns: usize,
    analyser: Analyser,
    model: Model,
    /// By how many QPs the curves of noise lie too low. They fall too steeply for a factor to mend them.
    noise_shift: f32,
    habit: Habit,
    /// The first pass's pictures, by display index.
    first_pass: Vec<Record>,
    future: Option<Future>,
    statistics: Option<Statistics>,
    /// In coding order, and so those in flight first.
    pending: VecDeque<Pending>,
    /// The latest finished pictures, as they turned out.
    history: VecDeque<Record>,
    finished: u64,
    spent: f64,
    base: f32,
}

impl Controller {
    pub fn new(config: &Config, sequence: &Sequence) -> Self {
        let (frame_bits, log2_ctu_size) = (frame_bits(config), sequence.sps().log2_ctu_size());
        let slowest = config.rate.points.iter().map(|point| point.rate).min().unwrap_or_default();
        let usual_bits = frame_bits.unwrap_or(slowest as f64 / config.frames_per_second()) as f32;
        let mut first_pass: Vec<_> =
            config.rate.first_pass.iter().flat_map(|first| &first.records).map(Record::from).collect();
        first_pass.sort_by_key(|record| record.cost.display_index);
        let cycle = cycle(config);
        Self {
            frame_bits,
            length: config.rate.first_pass.as_ref().map(|first| first.frames()).or(config.frames),
            key_bits: sequence.parameter_set_bits() as f32 + period_bits(config),
            ctu_columns: config.coded_format().width.div_ceil(1 << log2_ctu_size),
            analyser: Analyser::new(config.kernels(), log2_ctu_size),
            // What a first pass leaves to learn does not depend on the scene.
            model: if first_pass.is_empty() {
                Model::new(usual_bits / 2.0, 0.985)
            } else {
                Model::new(4.0 * usual_bits, 0.995)
            },
            noise_shift: 0.0,
            habit: Habit {
                cycle,
                key_distance: if config.gop == Gop::Intra { 1.0 } else { config.key_distance().into() },
                memory: (1.0 - cycle as f64 / (MEMORY * config.frames_per_second())).max(0.6),
            },
            first_pass,
            future: future(config),
            statistics: config.rate.keeps_statistics.then(|| Statistics::new(config)),
            pending: VecDeque::new(),
            history: VecDeque::new(),
            finished: 0,
            spent: 0.0,
            base: config.qp as f32,
            config: config.clone(),
        }
    }

    /// How many pictures may be in flight: fewer at the start, when little is known, and at the end, when little can
    /// be made good.
    pub fn depth(&self) -> usize {
        let left = self.length.map_or(u64::MAX, |length| length.saturating_sub(self.finished));
        (1 + self.finished.min(left / 4)).min(MOST_IN_FLIGHT as u64) as usize
    }

    pub fn statistics(&self) -> Option<&Statistics> {
        self.statistics.as_ref()
    }

    /// Takes the clip's true length, once it has ended.
    pub fn set_length(&mut self, frames: u64) {
        self.length = Some(frames);
    }

    fn planned(&self) -> u64 {
        self.finished + self.pending.len() as u64
    }

    /// How many frames are yet to be planned.
    fn unseen(&self) -> Option<u64> {
        self.length?.checked_sub(self.planned())
    }

    /// Takes the next planned picture.
    pub fn add(&mut self, request: &PictureRequest) {
        let (plan, analysis) = (&request.plan, self.analyser.analyse(request));
        // The length may have been given too short.
        self.length.take_if(|length| *length <= plan.display_index);
        let class = model::class_of(plan);
        let mut parts = model::usual(self.config.gop, class, analysis.parts);
        if let Some(Record { cost, qp }) =
            self.first_pass.get(plan.display_index as usize).filter(|it| it.cost.class == class)
        {
            let foreseen = parts[0].plus(&parts[1]);
            let fitted = foreseen.fitted(*qp, cost.curve.at(*qp));
            parts[0] = Curve(std::array::from_fn(|knot| fitted.0[knot] * parts[0].0[knot] / foreseen.0[knot].max(1.0)));
            parts[1] = Curve(std::array::from_fn(|knot| (fitted.0[knot] - parts[0].0[knot]).max(0.0)));
        }
        let fixed =
            self.config.least_picture_bits() as f32 + USUAL_OVERHEAD + if plan.is_key { self.key_bits } else { 0.0 };
        self.pending.push_back(Pending {
            cost: Cost { display_index: plan.display_index, class, curve: parts[0], fixed, offset: 0.0, floor: 0.0 },
            parts,
            detail: analysis.detail,
            refinement: Curve::ZERO,
            row_shares: analysis.row_shares,
            cascade: plan.cascade,
            adaptation: plan.adaptation,
            is_noise: self.pending.is_empty() && self.history.back().is_some_and(|last| last.cost.is_noise(self.base)),
            qp: None,
            least_qp: 0.0,
            attempts: 0,
        });
    }

    /// The lowest QP among the latest pictures that have one, back to an intra picture.
    fn finest_reference_qp(&self) -> f32 {
        let started = self.pending.iter().rev().filter_map(|pending| Some((&pending.cost, pending.qp?)));
        let finished = self.history.iter().rev().map(|record| (&record.cost, record.qp));
        let mut finest = TOP_QP;
        for (cost, qp) in started.chain(finished).take(2 * self.habit.cycle) {
            finest = finest.min(qp);
            if cost.class == INTRA {
                break;
            }
        }
        finest
    }

    /// Brings all predictions up to what has been learnt.
    fn refresh(&mut self) {
        let (factors, finest) = (self.model.factors(), self.finest_reference_qp());
        if let Some(next) =
            self.pending.iter_mut().find(|pending| pending.qp.is_none()).filter(|next| next.attempts == 0)
        {
            next.refinement = model::refinement(&next.detail, &next.parts[1], finest);
        }
        for Pending { cost, parts, refinement, cascade, adaptation, is_noise, attempts, .. } in &mut self.pending {
            let [fresh, predicted] = factors[cost.class];
            if *attempts == 0 && *is_noise {
                cost.curve = parts[0].plus(&parts[1]).shifted(self.noise_shift);
            } else if *attempts == 0 {
                cost.curve = parts[0].scaled(fresh).plus(&parts[1].scaled(predicted)).plus(refinement);
            }
            cost.offset = cascade.apply(self.base) - self.base + *adaptation;
        }
        if let Some(peak) = self.frame_bits.map(|bits| peak_share(&self.config) * bits as f32) {
            // What follows noise is judged as the start of a clip is, or it would be taken for more of the same.
            if self
                .history
                .back()
                .zip(self.pending.front())
                .is_some_and(|(last, next)| next.cost.ends_noise(&last.cost, peak))
            {
                self.history.clear();
            }
            let mut costs: Vec<_> = self.pending.iter_mut().map(|pending| &mut pending.cost).collect();
            let recent = self.history.iter().rev().take(2 * MAX_GOP_SIZE).map(|record| &record.cost);
            set_floors(&mut costs, recent, peak);
        }
        for pending in self.pending.iter_mut().filter(|pending| pending.qp.is_none()) {
            pending.is_noise = pending.cost.is_noise(self.base);
        }
        let planned = self.planned() as usize;
        self.future.iter_mut().for_each(|future| future.advance_to(planned));
    }

    fn window(&self, buffers: Option<&Hrd>) -> Window<'_> {
        Window {
            started: self.pending.iter().map_while(|pending| Some(pending.cost.bits_at(pending.qp?))).collect(),
            waiting: self.pending.iter().filter(|pending| pending.qp.is_none()).map(|pending| &pending.cost).collect(),
            buckets: buffers.map_or(Vec::new(), Hrd::buckets),
            is_constant: self.config.rate.is_constant,
        }
    }

    /// How many unseen frames the budget covers, and the bits for them and for the pending pictures.
    fn budget(&self) -> Option<(f64, f64)> {
        let (frame_bits, horizon) = (self.frame_bits?, (HORIZON * self.config.frames_per_second()).max(64.0));
        let frames = self.unseen().map_or(horizon, |unseen| unseen as f64);
        let (share, saved) =
            ((frames + self.pending.len() as f64) * frame_bits, self.finished as f64 * frame_bits - self.spent);
        // With no end in sight, what a long still scene has saved is not all spent at once.
        Some((frames, share + if self.unseen().is_some() { saved } else { saved.clamp(-share / 2.0, share / 2.0) }))
    }

    fn known_costs(&self) -> Vec<&Cost> {
        self.history.iter().map(|record| &record.cost).chain(self.pending.iter().map(|pending| &pending.cost)).collect()
    }

    /// The base QP that spends the budget, or the constant one.
    fn free_base(&self, window: &Window) -> f32 {
        let Some((frames, budget)) = self.budget() else { return self.config.qp as f32 };
        let (known, most) = (self.known_costs(), window.buckets.first().map_or(f64::INFINITY, |bucket| bucket.refill));
        window.base_for_budget(budget, |base| match &self.future {
            _ if frames == 0.0 => 0.0,
            Some(future) => future.bits(&self.model, base),
            // A channel that always runs takes its bits whatever the pictures need, so only they can show a surplus.
            None if window.is_constant => self.habit.bits_per_frame(&known, base) * frames,
            None => self.habit.bits_per_frame(&known, base).min(most) * frames,
        })
    }

    /// The bits that the pictures would take with no buffer, and whether those are all of the clip's.
    pub fn free_sizes(&mut self) -> (Vec<f64>, bool) {
        for _ in 0..2 {
            self.refresh();
            self.base = self.free_base(&self.window(None));
        }
        match &self.future {
            Some(future) => (future.costs().iter().map(|cost| cost.bits(self.base)).collect(), true),
            None => (self.pending.iter().map(|pending| pending.cost.bits(self.base)).collect(), false),
        }
    }

    /// The latest base QP.
    pub fn base(&self) -> f32 {
        self.base
    }

    /// Takes the buffers, before the first picture is chosen.
    pub fn limit(&mut self, buffers: &Hrd) {
        self.future.iter_mut().for_each(|future| future.limit(buffers.buckets().first().copied()));
    }

    /// The base QP, and the QP of the first picture that has none.
    fn solve(&self, buffers: &Hrd) -> (f32, f32) {
        let (window, known) = (self.window(Some(buffers)), self.known_costs());
        let per_frame = |base| self.habit.bits_per_frame(&known, base);
        let next = &self.pending[window.started.len()];
        // With nothing in sight, only small steps show what it costs to refine a picture that has come to rest.
        let is_blind = self.config.gop == Gop::LowDelay && next.cost.class != INTRA;
        let latest = self.history.iter().rev().take(3).map(|record| record.qp - record.cost.offset).reduce(f32::min);
        let least = latest.filter(|_| is_blind).map_or(f32::MIN, |latest| latest - LARGEST_FALL);
        let base = window.base_for_buffers(self.free_base(&window).max(least), self.unseen(), per_frame);
        let largest = buffers.largest_unit(self.finished == 0 && window.started.is_empty());
        let for_level = next.cost.curve.qp_for(0.85 * largest as f32 - next.cost.fixed).ceil();
        (base, next.cost.qp(base).round().max(for_level).max(next.least_qp).min(TOP_QP))
    }

    /// The most by which a picture of so many bits may miss its plan.
    fn tolerance(&self, bits: f64) -> f64 {
        let Some(((_, budget), frame_bits)) = self.budget().zip(self.frame_bits) else { return f64::INFINITY };
        let whole = frame_bits * self.length.unwrap_or(0) as f64;
        (TOLERATED_MISS * (budget - bits)).min(bits + 12.0 * frame_bits).max(0.002 * whole)
    }

    /// Chooses for the first picture that has no QP.
    pub fn choose(&mut self, buffers: &Hrd) -> Choice {
        self.refresh();
        let ((base, qp), window) = (self.solve(buffers), self.window(Some(buffers)));
        let (index, planned) = (window.started.len(), window.waiting[0].bits_at(qp));
        let room = window.room().min(buffers.largest_unit(self.finished == 0 && index == 0));
        // What is in flight may come out smaller, so a picture is never held to less than its plan.
        let most_bits = (0.9 * room).min(planned + self.tolerance(planned)).max(planned) as f32;
        let next = &mut self.pending[index];
        (self.base, next.qp) = (base, Some(qp));
        let columns = self.ctu_columns;
        let shares = next.row_shares.iter().flat_map(|share| std::iter::repeat_n(share / columns as f32, columns));
        Choice {
            qp: qp as i32,
            base,
            ctu_rate: CtuRateControl { shares: shares.collect(), most_bits: most_bits - next.cost.fixed },
        }
    }

    /// Learns from the oldest picture's size. True if it is to be coded again, and with it all others in flight: it
    /// does not fit, or it has missed its plan by more than the others can make good.
    pub fn review(&mut self, bits: f64, does_fit: bool, buffers: &Hrd) -> bool {
        let Some(Pending { cost, parts, refinement, is_noise, qp: Some(qp), least_qp, attempts, .. }) =
            self.pending.front_mut()
        else {
            return false;
        };
        let (qp, planned, variable) = (*qp, cost.bits_at(*qp), (bits as f32 - cost.fixed).max(1.0));
        if *is_noise {
            // Noise that the search has wiped out is no measure of how far below its cliff it was.
            let shift = qp - parts[0].plus(&parts[1]).qp_for(variable);
            self.noise_shift += ((shift - self.noise_shift) / 2.0).clamp(-0.4, 2.0);
        } else {
            self.model.learn(
                cost.class,
                parts.map(|part| part.at(qp)),
                (variable - refinement.at(qp)).max(variable / 2.0),
            );
        }
        cost.curve = cost.curve.fitted(qp, variable);
        *attempts += 1;
        if !does_fit {
            *least_qp = qp + *attempts as f32;
        } else if *attempts > MOST_RETRIES || (bits - planned).abs() <= self.tolerance(planned) {
            return false;
        }
        let chosen: Vec<_> = self.pending.iter_mut().map(|pending| pending.qp.take()).collect();
        self.refresh();
        if does_fit && self.solve(buffers).1 == qp {
            self.pending.iter_mut().zip(chosen).for_each(|(pending, qp)| pending.qp = qp);
            return false;
        }
        true
    }

    /// Whether the oldest picture can be made no smaller.
    pub fn is_at_highest_qp(&self) -> bool {
        self.pending.front().is_some_and(|oldest| oldest.qp == Some(TOP_QP))
    }

    /// Forgets that the oldest picture was too large, as the buffers have grown.
    pub fn forgive(&mut self) {
        self.pending.iter_mut().for_each(|pending| (pending.qp, pending.least_qp) = (None, 0.0));
    }

    /// What the oldest picture should take for the stream to have its exact size, if it is the last.
    pub fn closing_bits(&self) -> f64 {
        self.budget().filter(|_| self.length == Some(self.finished + 1)).map_or(0.0, |(_, bits)| bits)
    }

    /// Lets the oldest picture go, with so many bits in all. After the last, tells if the target is far off.
    pub fn finish(&mut self, bits: f64) -> Option<Warning> {
        let Pending { cost, parts, qp, .. } = self.pending.pop_front()?;
        let qp = qp?;
        if let Some(statistics) = &mut self.statistics {
            // The second pass has a steadier QP, and so no refinement to pay for.
            let bits = parts[0].plus(&parts[1]).fitted(qp, cost.curve.at(qp)).0;
            let Cost { display_index, class, offset, fixed: header_bits, .. } = cost;
            statistics.add(PictureStatistics { display_index, class, offset, qp, header_bits, bits });
        }
        self.history.push_back(Record { cost, qp });
        self.history.drain(..self.history.len().saturating_sub(MOST_REMEMBERED));
        (self.finished, self.spent) = (self.finished + 1, self.spent + bits);
        let miss = self.spent / (self.frame_bits? * self.finished as f64) - 1.0;
        // A first pass may miss, as the second makes that good.
        let is_final = self.length == Some(self.finished) && self.statistics.is_none();
        (is_final && miss.abs() > NOTABLE_MISS).then(|| {
            let (percent, side) = (100.0 * miss.abs(), if miss < 0.0 { "smaller" } else { "larger" });
            Warning(format!(
                "the stream is {percent:.0}% {side} than its bit rate asks: the pictures or the buffer allow no closer"
            ))
        })
    }
}
