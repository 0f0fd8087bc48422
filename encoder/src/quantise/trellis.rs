//! The search for the cheapest path of levels, from the end of the scan to its start.
//!
//! Within a sub-block each path has its own contexts. From earlier sub-blocks all take those of the best path, which
//! costs almost nothing in bits and spares copying whole blocks of levels.

use std::sync::OnceLock;

use ruvvc_common::coding::Coefficient;
use ruvvc_common::coding::residual_coding::{LevelContexts, REMAINDER_BASE, Template, first_pass, rice_parameter};
use ruvvc_common::coding::scan::Scan;
use ruvvc_kernels::trellis::{BlockParams, Decisions, Paths, Subblock, SubblockScan, TrellisKernels, UNREACHED};

use super::{Outcome, Request};
use crate::bitstream::{BIT, Rates};

/// Room before a block for the template neighbours of its first positions.
const MARGIN: usize = Template::FARTHEST;

fn shape_of(scan: &Scan) -> &'static SubblockScan {
    static SHAPES: [OnceLock<SubblockScan>; 16] = [const { OnceLock::new() }; 16];
    // The last offset tells the shapes apart.
    let corner = scan.offset(scan.subblock_length() - 1);
    SHAPES[(corner % 32 + 1).ilog2() as usize + 5 * usize::from(scan.subblock_length() == 4)]
        .get_or_init(|| SubblockScan::new(std::array::from_fn(|index| scan.offset(index) as u16)))
}

/// The way back from the end of the search.
pub struct Trace {
    /// By sub-block.
    decisions: Box<[Decisions; 64]>,
    /// By sub-block, a bit for each state whose best path leaves it uncoded.
    skipped: [u8; 64],
    /// What finished sub-blocks add to each position's template, from `MARGIN` on.
    templates: [u8; MARGIN + 1024],
}

impl Default for Trace {
    fn default() -> Self {
        Self { decisions: Box::new([Decisions::default(); 64]), skipped: [0; 64], templates: [0; _] }
    }
}

pub struct Trellis<'a> {
    rates: &'a Rates,
    request: &'a Request<'a>,
    params: BlockParams<'a>,
    scan: Scan,
    trace: &'a mut Trace,
    paths: Paths,
    /// Bit 8 * row + column of the grid, for the best path.
    coded_subblocks: u64,
    /// How much of the trace's templates is not zero.
    touched: usize,
}

impl<'a> Trellis<'a> {
    #[inline]
    pub fn new(rates: &'a Rates, request: &'a Request, scan: Scan, trace: &'a mut Trace) -> Self {
        let (kind, block) = (usize::from(request.is_luma), request.block);
        let params = BlockParams {
            coefficients: request.coefficients,
            shape: shape_of(&scan),
            per_step: request.step.recip(),
            weight: request.weight * BIT as f32,
            is_dependent: request.is_dependent,
            rates: &rates.levels[kind],
            last_magnitude: &rates.last_magnitude[kind],
            last_position: [
                &rates.last[kind][0][block.log2_width() as usize],
                &rates.last[kind][1][block.log2_height() as usize],
            ],
        };
        let paths = Paths { costs: [UNREACHED; 4], all_zero_cost: 0.0 };
        Self { rates, request, params, scan, trace, paths, coded_subblocks: 0, touched: 0 }
    }

    /// Only `active` sub-blocks get levels, and no position after `last`.
    #[inline]
    pub fn run(
        mut self,
        kernels: &TrellisKernels,
        active: u64,
        last: (usize, usize),
        levels: &mut Vec<Coefficient>,
    ) -> Option<Outcome> {
        let rules = LevelContexts::of(self.request.is_luma);
        for subblock in (0..=last.0).rev() {
            let (column, row) = self.scan.subblock_cell(subblock);
            let context = rules.sb_coded_flag(self.coded_subblocks, 8 * row + column);
            let flag = if subblock == 0 { [0; 2] } else { self.rates.of(context) };
            let [uncoded, coded] = flag.map(|rate| self.paths.costs.map(|cost| cost + rate as f32));
            if subblock > 0 && (active >> subblock) & 1 == 0 {
                (self.paths.costs, self.trace.skipped[subblock]) = (uncoded, u8::MAX);
                continue;
            }

            let (part, all_zero_cost) = (self.part(subblock, last), self.paths.all_zero_cost);
            (self.paths.costs, self.trace.skipped[subblock]) = (coded, 0);
            (kernels.advance_subblock)(&self.params, &part, &mut self.paths, &mut self.trace.decisions[subblock]);
            if subblock > 0 {
                // Beside a large error elsewhere, this one's is lost in rounding.
                let energy =
                    if all_zero_cost < 1e7 { self.paths.all_zero_cost - all_zero_cost } else { self.energy(&part) };
                for (state, cost) in self.paths.costs.iter_mut().enumerate() {
                    self.trace.skipped[subblock] |= u8::from(uncoded[state] + energy < *cost) << state;
                    *cost = cost.min(uncoded[state] + energy);
                }
                self.keep_best_contexts(subblock, part.length);
            }
        }
        self.forget_contexts();
        self.trace_back(last, levels)
    }

    fn length_of(&self, subblock: usize, last: (usize, usize)) -> usize {
        if subblock == last.0 { last.1 + 1 } else { self.scan.subblock_length() }
    }

    #[inline]
    fn part(&self, subblock: usize, last: (usize, usize)) -> Subblock {
        let (origin, length) = (self.scan.subblock_origin(subblock), self.length_of(subblock, last));
        let position = |index: usize| (origin + self.scan.offset(index)) % 1024;
        let templates = match self.touched {
            0 => [0; 16],
            _ => std::array::from_fn(|index| self.trace.templates[MARGIN + position(index)]),
        };
        // The neighbours of its first level, before quantisation.
        let sum: f32 = (1..length.min(6)).map(|index| self.params.size_at(position(index))).sum();
        let rice = rice_parameter(sum as u32 >> u32::from(self.request.is_dependent), REMAINDER_BASE);
        Subblock { origin, length, rice, templates }
    }

    fn energy(&self, part: &Subblock) -> f32 {
        let sizes = (0..part.length).map(|index| self.params.size_at(part.origin + self.scan.offset(index)));
        sizes.map(|size| size * size * self.params.weight).sum()
    }

    fn best_state(&self) -> usize {
        (0..4).min_by_key(|&state| self.paths.costs[state].to_bits()).unwrap_or(0)
    }

    fn forget_contexts(&mut self) {
        if self.touched > 0 {
            self.trace.templates[..self.touched].fill(0);
        }
        (self.touched, self.coded_subblocks) = (0, 0);
    }

    /// Follows the path into `state` back through a sub-block, calling `found` with each level's position and candidate.
    /// Gives the state in which the path entered, unless it starts here.
    #[inline(always)]
    fn follow(
        &self,
        (subblock, length): (usize, usize),
        mut state: usize,
        mut found: impl FnMut(usize, usize),
    ) -> Option<usize> {
        if (self.trace.skipped[subblock] >> state) & 1 == 1 {
            return Some(state);
        }
        let origin = self.scan.subblock_origin(subblock);
        for (index, decisions) in self.trace.decisions[subblock][..length].iter().enumerate() {
            if let Some(candidate) = decisions[state % 4].candidate() {
                found(origin + self.scan.offset(index), candidate);
            }
            state = decisions[state % 4].source()?;
        }
        Some(state)
    }

    fn keep_best_contexts(&mut self, subblock: usize, length: usize) {
        let (mut kept, mut count) = ([(0, 0); 16], 0);
        let entry = self.follow((subblock, length), self.best_state(), |position, candidate| {
            let (magnitude, _) = self.params.candidate(self.params.size_at(position), candidate);
            kept[count % 16] = (position as u16, Template::contribution(first_pass(magnitude)));
            count += 1;
        });
        if entry.is_none() {
            self.forget_contexts();
        }
        for &(position, contribution) in &kept[..count] {
            let at = MARGIN + usize::from(position) % 1024;
            for distance in Template::NEIGHBOURS {
                self.trace.templates[at - distance] = self.trace.templates[at - distance].wrapping_add(contribution);
            }
            self.touched = self.touched.max(at);
        }
        let (column, row) = self.scan.subblock_cell(subblock);
        self.coded_subblocks |= u64::from(count > 0) << (8 * row + column);
    }

    fn trace_back(&self, last: (usize, usize), levels: &mut Vec<Coefficient>) -> Option<Outcome> {
        let (state, first, mut gain) = (self.best_state(), levels.len(), 0.0);
        let cost = (self.paths.costs[state] - self.paths.all_zero_cost) / BIT as f32;
        if cost >= 0.0 {
            return None;
        }
        (0..=last.0).try_fold(state, |state, subblock| {
            self.follow((subblock, self.length_of(subblock, last)), state, |position, candidate| {
                let size = self.params.size_at(position);
                let level = self.params.candidate(size, candidate).1 as i32;
                gain += level as f32 * (2.0 * size - level as f32);
                let is_negative = self.request.coefficients[position] < 0;
                levels.push(Coefficient::new(position, if is_negative { -level } else { level }));
            })
        });
        levels[first..].reverse();
        gain *= self.request.weight;
        Some(Outcome { bits: (cost + gain).max(0.0), gain })
    }
}
