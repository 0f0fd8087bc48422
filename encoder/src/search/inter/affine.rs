//! Affine AMVP: the search for four- and six-parameter control-point vectors (CPMVs), by Gauss-Newton steps on the
//! gradients of the prediction.

use ruvvc_common::area::Area;
use ruvvc_common::coding::{AmvpMotion, InterMode};
use ruvvc_common::motion::{AffineModel, SubblockCandidate};
use ruvvc_common::mv::Mv;
use ruvvc_kernels::Block;

use super::motion_estimation::mvd_bits;
use super::{CandidateMotion, InterCandidate};
use crate::bitstream::syntax::{CuPosition, QUARTER_PEL_SHIFT};
use crate::search::Search;
use crate::search::buffers::PredictionBuffer;
use crate::search::mode_decision::Hints;

/// How far above the best other inter SATD cost that of affine motion may be, for six parameters to be tried and for
/// the motion to be passed on to the node's children.
const PROMISING_SATD_RATIO: f32 = 1.02;
/// How far above the four-parameter SATD cost the first six-parameter step may be, for its refinement to go on.
const SIX_PARAMETER_SATD_RATIO: f32 = 1.05;
/// The furthest that one step moves a control point, in samples.
const MAX_STEP_SAMPLES: f32 = 8.0;
/// The diagonal of the equations is multiplied by the first and raised by the second. This damping keeps flat blocks
/// from moving far, and every pivot above zero.
const DAMPING_FACTOR: f32 = 1.001;
const DAMPING_OFFSET: f32 = 16.0;

/// The parameters of a change of affine motion, in samples: the horizontal change at the top left corner, how much it
/// grows across the block, and how much down it; then the same three for the vertical change.
const PARAMETERS: usize = 6;
type Parameters = [f32; PARAMETERS];
/// The normal equations for those parameters. Each row ends with its right-hand side.
type NormalEquations = [[f32; PARAMETERS + 1]; PARAMETERS];

/// Affine motion with its SATD cost.
#[derive(Clone, Copy)]
struct ScoredModel {
    model: AffineModel,
    cost: f32,
}

impl ScoredModel {
    /// Takes `other` if it costs less. Returns whether it did.
    fn keep_if_better(&mut self, other: Self) -> bool {
        let is_better = other.cost < self.cost;
        if is_better {
            *self = other;
        }
        is_better
    }
}

/// Builds the equations from the products of gradients and errors, summed over each 4x4 sub-block, which moves as one.
fn normal_equations<const WIDTH: usize>(source: Block, prediction: Block, height: usize) -> NormalEquations {
    // By product (gx gx, gx gy, gy gy, gx error, gy error), then by the monomials 1, u, v, uu, uv and vv of the
    // sub-block's centre, where u and v run from 0 to 1 across and down the block.
    let mut moments = [[0f32; 6]; 5];
    for top in (0..height).step_by(4) {
        let mut column_sums = [[0i32; WIDTH]; 5];
        // The two middle rows of a sub-block tell nearly as much as all four.
        for y in [top + 1, top + 2] {
            let [above, row, below] = [y - 1, y, y + 1].map(|y| prediction.row(y, WIDTH));
            let source = source.row(y, WIDTH);
            let mut horizontal_gradients = [0i16; WIDTH];
            (1..WIDTH - 1).for_each(|x| horizontal_gradients[x] = row[x + 1].wrapping_sub(row[x - 1]) as i16);
            for x in 0..WIDTH {
                let gx = i32::from(horizontal_gradients[x]);
                let gy = i32::from(below[x].wrapping_sub(above[x]) as i16);
                let error = i32::from(source[x].wrapping_sub(row[x]) as i16);
                column_sums[0][x] += gx * gx;
                column_sums[1][x] += gx * gy;
                column_sums[2][x] += gy * gy;
                column_sums[3][x] += gx * error;
                column_sums[4][x] += gy * error;
            }
        }
        let v = (top + 2) as f32 / height as f32;
        for (moments, column_sums) in moments.iter_mut().zip(&column_sums) {
            let [mut by_1, mut by_u, mut by_uu] = [0.0; 3];
            for (index, subblock) in column_sums.as_chunks::<4>().0.iter().enumerate() {
                let sum = subblock.iter().sum::<i32>() as f32;
                let u = (4 * index + 2) as f32 / WIDTH as f32;
                by_1 += sum;
                by_u += sum * u;
                by_uu += sum * u * u;
            }
            let terms = [by_1, by_u, by_1 * v, by_uu, by_u * v, by_1 * v * v];
            moments.iter_mut().zip(terms).for_each(|(moment, term)| *moment += term);
        }
    }
    // Which monomial is the product of any two of 1, u and v.
    const MONOMIAL: [[usize; 3]; 3] = [[0, 1, 2], [1, 3, 4], [2, 4, 5]];
    std::array::from_fn(|row| {
        std::array::from_fn(|column| match column {
            // The gradients span two samples, so they are twice too large.
            PARAMETERS => 2.0 * moments[3 + row / 3][row % 3],
            _ => moments[row / 3 + column / 3][MONOMIAL[row % 3][column % 3]],
        })
    })
}

/// The least-squares change of motion among the linear combinations of `basis`, by Gauss-Jordan elimination.
fn solve<const COUNT: usize>(equations: &NormalEquations, basis: [Parameters; COUNT]) -> Parameters {
    let dot = |a: &[f32], b: &Parameters| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
    let images = basis.map(|vector| equations.map(|row| dot(&row, &vector)));
    let full_right_side = equations.map(|row| row[PARAMETERS]);
    let mut matrix = basis.map(|vector| images.map(|image| dot(&image, &vector)));
    let mut right_side = basis.map(|vector| dot(&full_right_side, &vector));
    (0..COUNT).for_each(|index| matrix[index][index] = matrix[index][index] * DAMPING_FACTOR + DAMPING_OFFSET);
    for pivot in 0..COUNT {
        let pivot_row = matrix[pivot];
        let pivot_right_side = right_side[pivot];
        for row in (0..COUNT).filter(|&row| row != pivot) {
            let factor = matrix[row][pivot] / pivot_row[pivot];
            matrix[row].iter_mut().zip(pivot_row).for_each(|(value, other)| *value -= factor * other);
            right_side[row] -= factor * pivot_right_side;
        }
    }
    std::array::from_fn(|parameter| {
        (0..COUNT).map(|index| basis[index][parameter] * right_side[index] / matrix[index][index]).sum()
    })
}

/// One Gauss-Newton step: how far each CPMV should move, in quarter samples, for the prediction to near the source.
fn cpmv_steps(source: Block, prediction: Block, area: Area, is_six_parameter: bool) -> [Mv; 3] {
    let by_width = [normal_equations::<16>, normal_equations::<32>, normal_equations::<64>, normal_equations::<128>];
    let equations = by_width[area.log2_width() as usize - 4](source, prediction, area.height());
    let axes: [Parameters; PARAMETERS] =
        std::array::from_fn(|axis| std::array::from_fn(|index| f32::from(index == axis)));
    let [x, x_across, x_down, y, y_across, y_down] = if is_six_parameter {
        solve(&equations, axes)
    } else {
        let aspect = area.height() as f32 / area.width() as f32;
        let zoom = [0.0, 1.0, 0.0, 0.0, 0.0, aspect];
        let rotation = [0.0, 0.0, -aspect, 0.0, 1.0, 0.0];
        solve(&equations, [axes[0], axes[3], zoom, rotation])
    };
    let to_mv_units =
        |samples: f32| ((samples.clamp(-MAX_STEP_SAMPLES, MAX_STEP_SAMPLES) * 4.0).round() as i32) << QUARTER_PEL_SHIFT;
    let corners = [(x, y), (x + x_across, y + y_across), (x + x_down, y + y_down)];
    corners.map(|(x, y)| Mv::new(to_mv_units(x), to_mv_units(y)))
}

impl Search<'_> {
    /// Searches affine motion, and ranks each step. It starts from the best of the translational AMVP motion, the
    /// affine MVPs for its references, and an ancestor's motion. `inter_satd_cost` is the lowest of the other modes.
    pub fn rank_affine_amvp(&mut self, position: &CuPosition, hints: &mut Hints, inter_satd_cost: f32) {
        let ctu = self.ctu;
        let area = position.node.area;
        let cached = *self.scratch.mode_cache.at(area);
        if let Some(model) = cached.affine {
            self.rank_affine_model(position, &model);
            return;
        }
        let Some(translation) = cached.amvp else { return };
        let translational = AffineModel {
            points: translation.mv.map(|mv| [mv; 3]),
            ref_idx: translation.ref_idx,
            ..AffineModel::default()
        };
        let mut from_mvps = translational;
        for list in translation.lists() {
            let candidates = self.row.motion_candidates(ctu, position);
            from_mvps.points[list] =
                candidates.affine_amvp_candidates(list, translation.ref_idx[list], false, QUARTER_PEL_SHIFT)[0];
        }
        let from_mvps = Some(from_mvps).filter(|model| model.points != translational.points);
        let from_ancestor = hints.affine.map(|(ancestor, model)| model.moved_to(ancestor, area));
        let mut best = ScoredModel { model: translational, cost: f32::INFINITY };
        for model in [Some(translational), from_mvps, from_ancestor].into_iter().flatten() {
            best.keep_if_better(self.rank_affine_model(position, &model));
        }

        best = self.refine_affine(position, best);
        let is_promising = |scored: &ScoredModel| scored.cost < inter_satd_cost * PROMISING_SATD_RATIO;
        if !best.model.is_six_parameter && ctu.picture.sps.sps_6param_affine_enabled_flag && is_promising(&best) {
            // Moving the model onto its own area derives its third CPMV.
            let model = AffineModel { is_six_parameter: true, ..best.model.moved_to(area, area) };
            let start = ScoredModel { model, cost: best.cost * SIX_PARAMETER_SATD_RATIO };
            best.keep_if_better(self.refine_affine(position, start));
        }
        self.scratch.mode_cache.at(area).affine = Some(best.model);
        if is_promising(&best) {
            hints.affine = Some((area, best.model));
        }
    }

    /// Takes a Gauss-Newton step for each list in turn, until none of them gains.
    fn refine_affine(&mut self, position: &CuPosition, mut best: ScoredModel) -> ScoredModel {
        let ctu = self.ctu;
        let area = position.node.area;
        let lists = best.model.references().lists();
        let is_bi = lists.len() == 2;
        let mut own = self.scratch.buffers.take();
        let mut other = self.scratch.buffers.take();
        let mut steps_without_gain = 0;
        for list in lists.clone().cycle().take(ctu.effort.affine_iterations * lists.len()) {
            let mut model = best.model;
            let mut predict_list = |list: usize, prediction: &mut PredictionBuffer| {
                let mut uni = model;
                uni.ref_idx[1 - list] = -1;
                let motion = CandidateMotion::Subblock(SubblockCandidate::Affine(uni));
                self.predict_inter(
                    position,
                    &InterCandidate::merge(InterMode::SubblockMerge { index: 0 }, motion),
                    prediction,
                    0..1,
                )
            };
            if steps_without_gain == lists.len()
                || !predict_list(list, &mut own)
                || (is_bi && !predict_list(1 - list, &mut other))
            {
                break;
            }
            let target = if is_bi {
                ctu.make_bi_target(area, &mut other);
                other.block(0, area)
            } else {
                ctu.original_luma(area)
            };
            let steps = cpmv_steps(target, own.block(0, area), area, model.is_six_parameter);
            model.points[list] = [0, 1, 2].map(|point| model.points[list][point] + steps[point]);
            let has_gained = model != best.model && best.keep_if_better(self.rank_affine_model(position, &model));
            steps_without_gain = if has_gained { 0 } else { steps_without_gain + 1 };
        }
        self.scratch.buffers.give(own);
        self.scratch.buffers.give(other);
        best
    }

    /// Ranks the nearest affine motion to `wanted` that quarter-sample MVDs can signal, and returns that motion.
    fn rank_affine_model(&mut self, position: &CuPosition, wanted: &AffineModel) -> ScoredModel {
        let candidates = self.row.motion_candidates(self.ctu, position);
        let mut model = *wanted;
        let mut amvp = AmvpMotion {
            ref_idx: model.ref_idx,
            control_points: if model.is_six_parameter { 3 } else { 2 },
            amvr_shift: QUARTER_PEL_SHIFT as u8,
            ..Default::default()
        };
        for list in model.references().lists() {
            let cpmvs =
                model.points[list].map(|mv| self.ctu.clip_mv(position.node.area, mv).rounded(QUARTER_PEL_SHIFT));
            let mvps =
                candidates.affine_amvp_candidates(list, model.ref_idx[list], model.is_six_parameter, QUARTER_PEL_SHIFT);
            let mvds = mvps.map(|mvp| {
                let [first, second, third] =
                    [0, 1, 2].map(|point| (cpmvs[point] - mvp[point]).map(|value| value >> QUARTER_PEL_SHIFT));
                // The MVDs of later control points are coded relative to the first.
                [first, second - first, if model.is_six_parameter { third - first } else { Mv::ZERO }]
            });
            let bits = mvds.map(|mvds| mvds.iter().map(|&mvd| mvd_bits(mvd, 0)).sum::<u32>());
            let mvp_idx = usize::from(bits[1] < bits[0]);
            amvp.mvp_idx[list] = mvp_idx as u8;
            amvp.mvd[list] = mvds[mvp_idx];
            model.points[list] = cpmvs;
        }
        let motion = CandidateMotion::Subblock(SubblockCandidate::Affine(model));
        ScoredModel {
            model,
            cost: self.rank_candidate(position, InterCandidate { mode: InterMode::Amvp, amvp, motion }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_step_finds_a_small_zoom_with_a_shift() {
        let picture = |zoom: f32, shift: f32| -> Vec<u16> {
            let sample = |x: f32, y: f32| 500.0 + 200.0 * (x / 5.0).sin() + 200.0 * (y / 4.0 + x / 9.0).cos();
            (0..1024).map(|at| sample((at % 32) as f32 * zoom + shift, (at / 32) as f32 * zoom) as u16).collect()
        };
        let source = picture(1.0 + 1.0 / 64.0, 0.25);
        let prediction = picture(1.0, 0.0);
        for is_six_parameter in [false, true] {
            let area = Area::new(0, 0, 32, 32);
            let steps = cpmv_steps(Block::new(&source, 32), Block::new(&prediction, 32), area, is_six_parameter);
            assert_eq!(steps, [Mv::new(4, 0), Mv::new(12, 0), Mv::new(4, 8)]);
        }
    }
}
