//! The trellis of dependent quantisation (DQ) and RDOQ: a Viterbi search for the cheapest path of levels, from the end
//! of the scan to its start. A kernel extends the paths over one sub-block; this module joins the sub-blocks.
//!
//! Within a sub-block each path has its own context templates. From earlier sub-blocks all paths take those of the
//! best path, which costs almost nothing in bits and spares copying whole blocks of levels.

use std::sync::OnceLock;

use ruvvc_common::coding::Coefficient;
use ruvvc_common::coding::residual_coding::{LevelContexts, REMAINDER_BASE, Template, first_pass, rice_parameter};
use ruvvc_common::coding::scan::Scan;
use ruvvc_kernels::trellis::{BIT, BlockParams, Decisions, Paths, Subblock, SubblockScan, TrellisKernels, UNREACHED};

use super::{QuantInput, QuantResult, ScanPosition};
use crate::bitstream::Rates;

/// The states of dependent quantisation.
const STATES: usize = 4;
/// The sub-blocks of the largest coded area, 32x32.
const MAX_SUBBLOCKS: usize = 64;
/// Room before a block's first position, since a level is in the templates of positions up to this far before it.
const TEMPLATE_MARGIN: usize = Template::FARTHEST;
/// The kernel adds each sub-block's distortion to the cost of the all-zero path. Below this cost an `f32` still
/// resolves whole numbers, so the difference gives that distortion without another pass over the coefficients.
const MAX_PRECISE_COST: f32 = 1e7;

/// The scan of a block's sub-blocks, in the form that the kernel takes.
fn subblock_scan(scan: &Scan) -> &'static SubblockScan {
    static BY_SHAPE: [OnceLock<SubblockScan>; 16] = [const { OnceLock::new() }; 16];
    // A sub-block's width and its number of positions, 4 or 16, tell the shapes apart.
    let log2_width = (scan.offset(scan.subblock_length() - 1) % 32 + 1).ilog2() as usize;
    BY_SHAPE[log2_width + 5 * usize::from(scan.subblock_length() == 4)]
        .get_or_init(|| SubblockScan::new(std::array::from_fn(|index| scan.offset(index) as u16)))
}

/// The survivor memory of the search, from which the best path is traced back.
pub struct Survivors {
    /// By sub-block, how the best path came into each state at each position.
    decisions: Box<[Decisions; MAX_SUBBLOCKS]>,
    /// By sub-block, one bit for each state whose best path leaves it uncoded.
    uncoded: [u8; MAX_SUBBLOCKS],
    /// What finished sub-blocks add to the template of each position, which is at `TEMPLATE_MARGIN + position`.
    templates: [u8; TEMPLATE_MARGIN + 1024],
}

impl Default for Survivors {
    fn default() -> Self {
        Self { decisions: Box::new([Decisions::default(); _]), uncoded: [0; _], templates: [0; _] }
    }
}

/// The search of one transform block. Costs are in [`BIT`]s.
pub struct Trellis<'a> {
    rates: &'a Rates,
    input: &'a QuantInput<'a>,
    params: BlockParams<'a>,
    scan: Scan,
    survivors: &'a mut Survivors,
    paths: Paths,
    /// The sub-blocks that the best path codes, at bit 8 * row + column.
    coded_subblocks: u64,
    /// From this index on, `Survivors::templates` is all zero.
    templates_end: usize,
}

impl<'a> Trellis<'a> {
    #[inline]
    pub fn new(rates: &'a Rates, input: &'a QuantInput, scan: Scan, survivors: &'a mut Survivors) -> Self {
        let channel = usize::from(input.is_luma);
        let params = BlockParams {
            coefficients: input.coefficients,
            shape: subblock_scan(&scan),
            per_step: input.step.recip(),
            weight: input.error_weight * BIT as f32,
            is_dependent: input.uses_dep_quant,
            rates: &rates.levels[channel],
            last_magnitude: &rates.last_magnitude[channel],
            last_position: [
                &rates.last_position[channel][0][input.block.log2_width() as usize],
                &rates.last_position[channel][1][input.block.log2_height() as usize],
            ],
        };
        Self {
            rates,
            input,
            params,
            scan,
            survivors,
            paths: Paths { costs: [UNREACHED; STATES], all_zero_cost: 0.0 },
            coded_subblocks: 0,
            templates_end: 0,
        }
    }

    /// Appends the levels of the best path, unless coding none costs less. Levels lie no later in the scan than `last`,
    /// and only in the first sub-block and those whose bit is set in `searched_subblocks`.
    #[inline]
    pub(super) fn search(
        mut self,
        kernels: &TrellisKernels,
        searched_subblocks: u64,
        last: ScanPosition,
        levels: &mut Vec<Coefficient>,
    ) -> Option<QuantResult> {
        let contexts = LevelContexts::of(self.input.is_luma);
        for subblock in (0..=last.subblock).rev() {
            let context = contexts.sb_coded_flag(self.coded_subblocks, self.cell(subblock));
            let sb_coded_flag_rates = if subblock == 0 { [0; 2] } else { self.rates.bins.of(context) };
            let [if_uncoded, if_coded] =
                sb_coded_flag_rates.map(|rate| self.paths.costs.map(|cost| cost + rate as f32));
            if subblock > 0 && (searched_subblocks >> subblock) & 1 == 0 {
                self.paths.costs = if_uncoded;
                self.survivors.uncoded[subblock] = u8::MAX;
                continue;
            }

            let input = self.kernel_input(subblock, last);
            let all_zero_before = self.paths.all_zero_cost;
            self.paths.costs = if_coded;
            self.survivors.uncoded[subblock] = 0;
            (kernels.advance_subblock)(&self.params, &input, &mut self.paths, &mut self.survivors.decisions[subblock]);
            if subblock > 0 {
                let uncoded_distortion = if all_zero_before < MAX_PRECISE_COST {
                    self.paths.all_zero_cost - all_zero_before
                } else {
                    self.uncoded_distortion(&input)
                };
                for (state, cost) in self.paths.costs.iter_mut().enumerate() {
                    let uncoded_cost = if_uncoded[state] + uncoded_distortion;
                    self.survivors.uncoded[subblock] |= u8::from(uncoded_cost < *cost) << state;
                    *cost = cost.min(uncoded_cost);
                }
                self.add_best_path_to_contexts(subblock, input.length);
            }
        }
        self.clear_contexts();
        self.trace_back(last, levels)
    }

    /// 8 * row + column of a sub-block.
    #[inline]
    fn cell(&self, subblock: usize) -> usize {
        let (column, row) = self.scan.subblock_cell(subblock);
        8 * row + column
    }

    /// How many positions of a sub-block are searched.
    fn searched_length(&self, subblock: usize, last: ScanPosition) -> usize {
        if subblock == last.subblock { last.index + 1 } else { self.scan.subblock_length() }
    }

    #[inline]
    fn kernel_input(&self, subblock: usize, last: ScanPosition) -> Subblock {
        let origin = self.scan.subblock_origin(subblock);
        let length = self.searched_length(subblock, last);
        let position = |index: usize| (origin + self.scan.offset(index)) % 1024;
        let templates = match self.templates_end {
            0 => [0; 16],
            _ => std::array::from_fn(|index| self.survivors.templates[TEMPLATE_MARGIN + position(index)]),
        };
        // One Rice parameter serves the sub-block: that of its origin, whose template is scan indices 1 to 5, from
        // the coefficients before quantisation.
        let template_sum: f32 = (1..length.min(6)).map(|index| self.params.size_at(position(index))).sum();
        let rice = rice_parameter(template_sum as u32 >> u32::from(self.input.uses_dep_quant), REMAINDER_BASE);
        Subblock { origin, length, rice, templates }
    }

    /// The cost of the distortion of a sub-block that has no levels.
    fn uncoded_distortion(&self, subblock: &Subblock) -> f32 {
        let magnitudes =
            (0..subblock.length).map(|index| self.params.size_at(subblock.origin + self.scan.offset(index)));
        magnitudes.map(|magnitude| magnitude * magnitude * self.params.weight).sum()
    }

    fn best_state(&self) -> usize {
        // Costs are not negative, so their bits compare as they do.
        (0..STATES).min_by_key(|&state| self.paths.costs[state].to_bits()).unwrap_or(0)
    }

    /// Resets the templates and the coded sub-blocks to those of a block without levels.
    fn clear_contexts(&mut self) {
        if self.templates_end > 0 {
            self.survivors.templates[..self.templates_end].fill(0);
        }
        self.templates_end = 0;
        self.coded_subblocks = 0;
    }

    /// Traces the path into `state` back through a sub-block, and calls `visit` with the position and the candidate of
    /// each non-zero level. Returns the state in which the path entered, or None if its last level is in here.
    #[inline(always)]
    fn trace_subblock(
        &self,
        subblock: usize,
        length: usize,
        mut state: usize,
        mut visit: impl FnMut(usize, usize),
    ) -> Option<usize> {
        if (self.survivors.uncoded[subblock] >> state) & 1 == 1 {
            return Some(state);
        }
        let origin = self.scan.subblock_origin(subblock);
        for (index, decisions) in self.survivors.decisions[subblock][..length].iter().enumerate() {
            let decision = decisions[state % STATES];
            if let Some(candidate) = decision.candidate() {
                visit(origin + self.scan.offset(index), candidate);
            }
            state = decision.source()?;
        }
        Some(state)
    }

    /// Enters the best path's levels in a finished sub-block into the contexts that all paths share from now on.
    fn add_best_path_to_contexts(&mut self, subblock: usize, length: usize) {
        let mut contributions = [(0, 0); 16];
        let mut count = 0;
        let entry_state = self.trace_subblock(subblock, length, self.best_state(), |position, candidate| {
            let (magnitude, _) = self.params.candidate(self.params.size_at(position), candidate);
            contributions[count % 16] = (position as u16, Template::contribution(first_pass(magnitude)));
            count += 1;
        });
        if entry_state.is_none() {
            self.clear_contexts();
        }
        let templates = &mut self.survivors.templates;
        for &(position, contribution) in &contributions[..count] {
            let at = TEMPLATE_MARGIN + usize::from(position) % 1024;
            for distance in Template::NEIGHBOURS {
                templates[at - distance] = templates[at - distance].wrapping_add(contribution);
            }
            self.templates_end = self.templates_end.max(at);
        }
        self.coded_subblocks |= u64::from(count > 0) << self.cell(subblock);
    }

    /// Appends the levels of the best path in coding order, unless the all-zero path costs no more.
    fn trace_back(&self, last: ScanPosition, levels: &mut Vec<Coefficient>) -> Option<QuantResult> {
        let state = self.best_state();
        let cost_against_zero = (self.paths.costs[state] - self.paths.all_zero_cost) / BIT as f32;
        if cost_against_zero >= 0.0 {
            return None;
        }
        let first_level = levels.len();
        let mut gain = 0.0;
        (0..=last.subblock).try_fold(state, |state, subblock| {
            self.trace_subblock(subblock, self.searched_length(subblock, last), state, |position, candidate| {
                let unquantised = self.params.size_at(position);
                let level = self.params.candidate(unquantised, candidate).1 as i32;
                gain += level as f32 * (2.0 * unquantised - level as f32);
                let is_negative = self.input.coefficients[position] < 0;
                levels.push(Coefficient::new(position, if is_negative { -level } else { level }));
            })
        });
        levels[first_level..].reverse();
        gain *= self.input.error_weight;
        Some(QuantResult { bits: (cost_against_zero + gain).max(0.0), gain })
    }
}
