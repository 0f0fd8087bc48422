//! The search for the cheapest path of levels, from the end of the scan to its start.
//!
//! Within a sub-block each path has its own contexts. From earlier sub-blocks all take those of the best path, which
//! costs almost nothing in bits and spares copying whole blocks of levels.

use std::sync::OnceLock;

use ruvvc_common::coding::Coefficient;
use ruvvc_common::coding::coefficients::{LevelContexts, Template, rice_parameter};
use ruvvc_common::coding::scan::Scan;

use super::{Outcome, Request};
use crate::entropy::{BIT, BinSink, Counter, Rates};

/// A cost in [`BIT`]s, above a magnitude and the state that it follows. The least of several is then the best move.
type Move = i64;
const COST_SHIFT: u32 = 18;
const MAGNITUDE_SHIFT: u32 = 3;
const DECISION: Move = (1 << COST_SHIFT) - 1;
const UNREACHED: Move = 1 << 62;
/// In place of a state: the level is the last one of the block.
const START: usize = 4;
/// Keeps `TransCoeffLevel` within 16 bits.
const LARGEST_LEVEL: f32 = 32760.0;
/// How far before a position lie those whose templates it is in.
const NEIGHBOURS: [usize; 5] = [1, 2, 32, 33, 64];
const REACH: usize = 64;

/// What a level adds to the templates of its sub-block, by its scan index and first-pass magnitude.
type Shares = [[[u8; 16]; 8]; 16];

fn shares_for(scan: &Scan) -> &'static Shares {
    static BY_SHAPE: [OnceLock<Shares>; 16] = [const { OnceLock::new() }; 16];
    // The last offset tells the shapes apart.
    let corner = scan.offset(scan.subblock_length() - 1);
    BY_SHAPE[(corner % 32 + 1).ilog2() as usize + 5 * usize::from(scan.subblock_length() == 4)].get_or_init(|| {
        let share = |index: usize, first_pass: usize, other: usize| {
            let is_neighbour =
                first_pass > 0 && NEIGHBOURS.contains(&scan.offset(index).wrapping_sub(scan.offset(other)));
            if is_neighbour { Template::share(first_pass as u32) } else { 0 }
        };
        std::array::from_fn(|index| std::array::from_fn(|pass| std::array::from_fn(|other| share(index, pass, other))))
    })
}

#[inline(always)]
fn first_pass(magnitude: u32) -> usize {
    magnitude.min(4 + magnitude % 2) as usize % 8
}

/// The way back from the end of the search.
pub struct Trace {
    /// By sub-block, scan index and state: the low part of the best [`Move`].
    decisions: Box<[[[u32; 4]; 16]; 64]>,
    /// By sub-block, a bit for each state whose best path leaves it uncoded.
    skipped: [u8; 64],
    /// What finished sub-blocks add to each position's template, from `REACH` on.
    templates: [u8; REACH + 1024],
}

impl Default for Trace {
    fn default() -> Self {
        Self { decisions: Box::new([[[0; 4]; 16]; 64]), skipped: [0; 64], templates: [0; _] }
    }
}

/// A magnitude to try, with its distortion and the rate of its remainder.
#[derive(Clone, Copy)]
struct Trial {
    cost: Move,
    first_pass: usize,
}

pub struct Trellis<'a, const STATES: usize> {
    rates: &'a Rates,
    request: &'a Request<'a>,
    rules: &'static LevelContexts,
    scan: Scan,
    shares: &'static Shares,
    trace: &'a mut Trace,
    per_step: f32,
    /// Of the best path into each state, relative to coding nothing.
    costs: [Move; STATES],
    /// Each path's templates in the current sub-block, by scan index. Those at `START` stay zero.
    templates: [[u8; 16]; 8],
    /// Bit 8 * row + column of the grid, for the best path.
    coded_subblocks: u64,
    /// How much of the trace's templates is not zero.
    touched: usize,
}

impl<'a, const STATES: usize> Trellis<'a, STATES> {
    pub fn new(rates: &'a Rates, request: &'a Request, scan: Scan, trace: &'a mut Trace) -> Self {
        Self {
            rates,
            request,
            rules: LevelContexts::of(request.is_luma),
            shares: shares_for(&scan),
            scan,
            trace,
            per_step: request.step.recip(),
            costs: [UNREACHED; STATES],
            templates: [[0; 16]; 8],
            coded_subblocks: 0,
            touched: 0,
        }
    }

    /// Only `active` sub-blocks get levels, and no position after `last`.
    pub fn run(mut self, active: u64, last: (usize, usize), levels: &mut Vec<Coefficient>) -> Option<Outcome> {
        for subblock in (0..=last.0).rev() {
            let (column, row) = self.scan.subblock_cell(subblock);
            let has_coded_neighbour = (self.coded_subblocks >> (8 * row + column)) & 0x102 != 0;
            let flag = if subblock == 0 {
                [0; 2]
            } else {
                self.rates.of(self.rules.subblock + usize::from(has_coded_neighbour))
            };
            let [uncoded, coded] = flag.map(|rate| self.costs.map(|cost| cost + (Move::from(rate) << COST_SHIFT)));
            if subblock > 0 && (active >> subblock) & 1 == 0 {
                (self.costs, self.trace.skipped[subblock]) = (uncoded, u8::MAX);
                continue;
            }

            let (origin, length) = (self.scan.subblock_origin(subblock), self.length_of(subblock, last));
            let inherited =
                std::array::from_fn(|index| self.trace.templates[REACH + (origin + self.scan.offset(index)) % 1024]);
            self.templates[..STATES].fill(inherited);
            self.costs = coded;
            for index in (0..length).rev() {
                self.trace.decisions[subblock % 64][index % 16] =
                    self.advance((origin + self.scan.offset(index)) % 1024, index % 16);
            }
            self.trace.skipped[subblock] = 0;
            if subblock > 0 {
                for state in (0..STATES).filter(|&state| uncoded[state] < UNREACHED / 2) {
                    self.trace.skipped[subblock] |= u8::from(uncoded[state] < self.costs[state]) << state;
                    self.costs[state] = self.costs[state].min(uncoded[state]);
                }
                self.keep_best_contexts(subblock, length);
            }
        }
        self.forget_contexts();
        self.trace_back(last, levels)
    }

    fn length_of(&self, subblock: usize, last: (usize, usize)) -> usize {
        if subblock == last.0 { last.1 + 1 } else { self.scan.subblock_length() }
    }

    fn best_state(&self) -> usize {
        (0..STATES).min_by_key(|&state| self.costs[state]).unwrap_or(0)
    }

    /// A coefficient's size, in steps.
    #[inline(always)]
    fn size_at(&self, position: usize) -> f32 {
        (f32::from(self.request.coefficients[position]).abs() * self.per_step).min(LARGEST_LEVEL)
    }

    /// The `TransCoeffLevel` of a magnitude above zero.
    #[inline(always)]
    fn level(magnitude: u32, state: usize) -> i32 {
        if STATES == 1 { magnitude as i32 } else { 2 * magnitude as i32 - state as i32 / 2 }
    }

    /// What the remainder costs, with a Rice parameter guessed from the unquantised neighbours.
    #[inline(never)]
    fn remainder_rate(&self, position: usize, magnitude: u32) -> u32 {
        let [width, height] = self.request.extent.map(|log2| 1 << log2);
        let neighbours =
            NEIGHBOURS.iter().map(|distance| position + distance).filter(|at| at % 32 < width && at / 32 < height);
        let sum = if magnitude < 6 { 0.0 } else { neighbours.map(|at| self.size_at(at)).sum() };
        let mut counter = Counter::new(self.rates);
        counter.remainder((magnitude - 4) / 2, rice_parameter(sum as u32 >> (STATES / 4), 4), 15);
        counter.rate
    }

    #[inline(always)]
    fn trial(&self, position: usize, size: f32, magnitude: u32, state: usize) -> Trial {
        let level = Self::level(magnitude, state) as f32;
        let mut cost = (self.request.weight * BIT as f32 * level * (level - 2.0 * size)) as Move;
        if magnitude > 3 {
            cost += Move::from(self.remainder_rate(position, magnitude));
        }
        Trial {
            cost: (cost << COST_SHIFT) + Move::from(magnitude << MAGNITUDE_SHIFT),
            first_pass: first_pass(magnitude),
        }
    }

    /// Extends the paths over one coefficient.
    #[inline(always)]
    fn advance(&mut self, position: usize, index: usize) -> [u32; 4] {
        let (size, rates, rules) = (self.size_at(position), self.rates, self.rules);
        let rate = |rate: u32| Move::from(rate) << COST_SHIFT;
        // For each of the two quantisers, the nearest even and odd magnitude above zero.
        let trials_for = |state: usize| {
            let below = (if STATES == 1 { size as u32 } else { (size as u32 + state as u32 / 2) / 2 }).max(1);
            [self.trial(position, size, (below + 1) & !1, state), self.trial(position, size, below | 1, state)]
        };
        let trials = [trials_for(0), trials_for(STATES - 1)];

        // The best even and odd move from each state.
        let mut moves = [[UNREACHED; 2]; 4];
        for state in 0..STATES {
            let template = Template(self.templates[state][index]);
            let [zero, nonzero] = rates.of(rules.significance(position, template, state));
            let magnitudes = &rates.magnitudes[rules.magnitude(position, template) % 32];
            let from = self.costs[state] + state as Move;
            let [even, odd] =
                trials[state / 2].map(|trial| from + trial.cost + rate(nonzero + magnitudes[trial.first_pass]));
            moves[state] = [even.min(from + rate(zero)), odd];
        }
        let last = &rates.last[usize::from(self.request.is_luma)];
        let last = last[0][self.request.block.log2_width() as usize][position % 32]
            + last[1][self.request.block.log2_height() as usize][position / 32];
        for (best, trial) in moves[0].iter_mut().zip(trials[0]) {
            *best = (*best)
                .min(START as Move + trial.cost + rate(last + rates.magnitudes[rules.last % 32][trial.first_pass]));
        }

        let [a, b, c, d] = moves;
        let best = if STATES == 1 {
            [a[0].min(a[1]); 4]
        } else {
            [a[0].min(b[1]), c[0].min(d[1]), a[1].min(b[0]), c[1].min(d[0])]
        };
        let decisions = best.map(|best| (best & DECISION) as u32);
        let templates: [[u8; 16]; STATES] = std::array::from_fn(|state| {
            let before = &self.templates[decisions[state] as usize % 8];
            let share = &self.shares[index][first_pass(decisions[state] >> MAGNITUDE_SHIFT)];
            std::array::from_fn(|other| before[other].wrapping_add(share[other]))
        });
        self.templates[..STATES].copy_from_slice(&templates);
        self.costs = std::array::from_fn(|state| best[state] & !DECISION);
        decisions
    }

    fn forget_contexts(&mut self) {
        if self.touched > 0 {
            self.trace.templates[..self.touched].fill(0);
        }
        (self.touched, self.coded_subblocks) = (0, 0);
    }

    /// Follows the path into `state` back through a sub-block, calling `found` with each position, magnitude and
    /// the state before it. Gives the state in which the path entered, or `START`.
    #[inline(always)]
    fn follow(
        &self,
        (subblock, length): (usize, usize),
        mut state: usize,
        mut found: impl FnMut(usize, u32, usize),
    ) -> usize {
        if (self.trace.skipped[subblock] >> state) & 1 == 1 {
            return state;
        }
        let origin = self.scan.subblock_origin(subblock);
        for (index, decisions) in self.trace.decisions[subblock][..length].iter().enumerate() {
            let decision = decisions[state % 4];
            state = decision as usize % 8;
            if decision >> MAGNITUDE_SHIFT != 0 {
                found(origin + self.scan.offset(index), decision >> MAGNITUDE_SHIFT, state % 4);
            }
            if state == START {
                break;
            }
        }
        state
    }

    fn keep_best_contexts(&mut self, subblock: usize, length: usize) {
        let (mut kept, mut count) = ([(0, 0); 16], 0);
        let entry = self.follow((subblock, length), self.best_state(), |position, magnitude, _| {
            kept[count % 16] = (position as u16, Template::share(first_pass(magnitude) as u32));
            count += 1;
        });
        if entry == START {
            self.forget_contexts();
        }
        for &(position, share) in &kept[..count] {
            let at = REACH + usize::from(position) % 1024;
            for distance in NEIGHBOURS {
                self.trace.templates[at - distance] = self.trace.templates[at - distance].wrapping_add(share);
            }
            self.touched = self.touched.max(at);
        }
        let (column, row) = self.scan.subblock_cell(subblock);
        self.coded_subblocks |= u64::from(count > 0) << (8 * row + column);
    }

    fn trace_back(&self, last: (usize, usize), levels: &mut Vec<Coefficient>) -> Option<Outcome> {
        let (mut state, first, mut gain) = (self.best_state(), levels.len(), 0.0);
        let cost = (self.costs[state] >> COST_SHIFT) as f32 / BIT as f32;
        if cost >= 0.0 {
            return None;
        }
        for subblock in 0..=last.0 {
            state = self.follow((subblock, self.length_of(subblock, last)), state, |position, magnitude, state| {
                let level = Self::level(magnitude, state);
                gain += level as f32 * (2.0 * self.size_at(position) - level as f32);
                levels.push(Coefficient::new(
                    position,
                    if self.request.coefficients[position] < 0 { -level } else { level },
                ));
            });
            if state == START {
                break;
            }
        }
        levels[first..].reverse();
        gain *= self.request.weight;
        Some(Outcome { bits: (cost + gain).max(0.0), gain })
    }
}
