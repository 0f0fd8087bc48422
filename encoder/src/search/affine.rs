//! The search for affine motion, by Gauss-Newton steps on the prediction's gradients.

use ruvvc_common::area::Area;
use ruvvc_common::coding::{AmvpMotion, InterMode};
use ruvvc_common::motion::{AffineModel, SubblockCandidate};
use ruvvc_common::mv::Mv;
use ruvvc_kernels::Block;

use super::Search;
use super::coding::Canvas;
use super::explicit::QUARTER;
use super::inter::{Moves, Proposal};
use super::motion::difference_bits;
use super::partition::Hints;
use crate::bitstream::syntax::Site;

/// The normal equations for a change of motion over a block: a matrix, and beside it the right-hand side.
///
/// The unknowns are the horizontal change at the corner, and how it grows across and down the block; then the same
/// for the vertical change. All are in samples.
type Equations = [[f32; 7]; 6];

/// Sums the products of gradients and errors for each 4x4 sub-block, which moves as one.
fn equations<const WIDTH: usize>(source: Block, prediction: Block, height: usize) -> Equations {
    // By product (xx, xy, yy, x error, y error), then by the monomials 1, u, v, uu, uv, vv of the position.
    let mut moments = [[0f32; 6]; 5];
    for top in (0..height).step_by(4) {
        let mut columns = [[0i32; WIDTH]; 5];
        // Every other row tells nearly as much.
        for y in [top + 1, top + 2] {
            let [above, row, below] = [y - 1, y, y + 1].map(|y| prediction.row(y, WIDTH));
            let (source, mut across) = (source.row(y, WIDTH), [0i16; WIDTH]);
            (1..WIDTH - 1).for_each(|x| across[x] = row[x + 1].wrapping_sub(row[x - 1]) as i16);
            for x in 0..WIDTH {
                let [gx, gy, error] =
                    [across[x], below[x].wrapping_sub(above[x]) as i16, source[x].wrapping_sub(row[x]) as i16]
                        .map(i32::from);
                columns[0][x] += gx * gx;
                columns[1][x] += gx * gy;
                columns[2][x] += gy * gy;
                columns[3][x] += gx * error;
                columns[4][x] += gy * error;
            }
        }
        let v = (top + 2) as f32 / height as f32;
        for (moments, columns) in moments.iter_mut().zip(&columns) {
            let mut sums = [0.0; 3];
            for (index, cell) in columns.as_chunks::<4>().0.iter().enumerate() {
                let (sum, u) = (cell.iter().sum::<i32>() as f32, (4 * index + 2) as f32 / WIDTH as f32);
                sums = [sums[0] + sum, sums[1] + sum * u, sums[2] + sum * u * u];
            }
            let terms = [sums[0], sums[1], sums[0] * v, sums[2], sums[1] * v, sums[0] * v * v];
            moments.iter_mut().zip(terms).for_each(|(moment, term)| *moment += term);
        }
    }
    const MONOMIAL: [[usize; 3]; 3] = [[0, 1, 2], [1, 3, 4], [2, 4, 5]];
    std::array::from_fn(|row| {
        // The gradients span two samples.
        std::array::from_fn(|column| match column {
            6 => 2.0 * moments[3 + row / 3][row % 3],
            _ => moments[row / 3 + column / 3][MONOMIAL[row % 3][column % 3]],
        })
    })
}

/// Solves for the change that is a sum of multiples of `basis`.
fn solve<const COUNT: usize>(equations: &Equations, basis: [[f32; 6]; COUNT]) -> [f32; 6] {
    let dot = |a: &[f32], b: &[f32; 6]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
    let (images, right) = (basis.map(|vector| equations.map(|row| dot(&row, &vector))), equations.map(|row| row[6]));
    let mut rows: [([f32; COUNT], f32); COUNT] =
        basis.map(|vector| (images.map(|image| dot(&image, &vector)), dot(&right, &vector)));
    // Damping keeps flat blocks from moving far, and every pivot above zero.
    (0..COUNT).for_each(|index| rows[index].0[index] = rows[index].0[index] * 1.001 + 16.0);
    for pivot in 0..COUNT {
        let (pivot_row, pivot_right) = rows[pivot];
        for (_, (row, right)) in rows.iter_mut().enumerate().filter(|&(index, _)| index != pivot) {
            let factor = row[pivot] / pivot_row[pivot];
            row.iter_mut().zip(pivot_row).for_each(|(value, other)| *value -= factor * other);
            *right -= factor * pivot_right;
        }
    }
    std::array::from_fn(|unknown| {
        (0..COUNT).map(|index| basis[index][unknown] * rows[index].1 / rows[index].0[index]).sum()
    })
}

/// How far each control point should move for the prediction to come nearer to the source.
fn correction(source: Block, prediction: Block, area: Area, is_six_parameter: bool) -> [Mv; 3] {
    let equations =
        [equations::<16>, equations::<32>, equations::<64>, equations::<128>][area.log2_width() as usize - 4];
    let equations = equations(source, prediction, area.height());
    let axes: [[f32; 6]; 6] = std::array::from_fn(|axis| std::array::from_fn(|index| f32::from(index == axis)));
    let aspect = area.height() as f32 / area.width() as f32;
    let (zoom, turn) = ([0.0, 1.0, 0.0, 0.0, 0.0, aspect], [0.0, 0.0, -aspect, 0.0, 1.0, 0.0]);
    let [x, x_across, x_down, y, y_across, y_down] =
        if is_six_parameter { solve(&equations, axes) } else { solve(&equations, [axes[0], axes[3], zoom, turn]) };
    let to_vector = |samples: f32| ((samples.clamp(-8.0, 8.0) * 4.0).round() as i32) << QUARTER;
    [(x, y), (x + x_across, y + y_across), (x + x_down, y + y_down)].map(|(x, y)| Mv::new(to_vector(x), to_vector(y)))
}

impl Search<'_> {
    /// Searches from the best of the best translation, the predictors and the parent's model. `rival` is the lowest
    /// rough cost so far.
    pub(super) fn search_affine(&mut self, site: &Site, hints: &mut Hints, rival: f32) {
        let (setting, area) = (self.setting, site.node.area);
        let findings = *self.scratch.memory.at(area);
        let (Some(translation), None) = (findings.motion, findings.affine) else {
            findings.affine.map(|model| self.propose_affine(site, &model));
            return;
        };
        let flat = AffineModel {
            points: translation.mv.map(|mv| [mv; 3]),
            ref_idx: translation.ref_idx,
            ..AffineModel::default()
        };
        let mut predicted = flat;
        for list in translation.lists() {
            predicted.points[list] =
                self.row.candidates(setting, site).affine_amvp_candidates(list, flat.ref_idx[list], false, QUARTER)[0];
        }
        let inherited = hints.affine.map(|(parent, model)| model.moved_to(parent, area));
        let mut best = (flat, f32::INFINITY);
        for model in
            [Some(flat), Some(predicted).filter(|model| model.points != flat.points), inherited].into_iter().flatten()
        {
            let trial = self.propose_affine(site, &model);
            best = if trial.1 < best.1 { trial } else { best };
        }
        best = self.refine_affine(site, best);
        if !best.0.is_six_parameter && setting.picture.sps.sps_6param_affine_enabled_flag && best.1 < rival * 1.02 {
            let six = AffineModel { is_six_parameter: true, ..best.0.moved_to(area, area) };
            let trial = self.refine_affine(site, (six, best.1 * 1.05));
            best = if trial.1 < best.1 { trial } else { best };
        }
        self.scratch.memory.at(area).affine = Some(best.0);
        if best.1 < rival * 1.02 {
            hints.affine = Some((area, best.0));
        }
    }

    /// Corrects each list in turn for as long as that gains.
    fn refine_affine(&mut self, site: &Site, mut best: (AffineModel, f32)) -> (AffineModel, f32) {
        let (setting, area, lists) = (self.setting, site.node.area, best.0.references().lists());
        let (mut own, mut other) = (self.scratch.canvases.take(), self.scratch.canvases.take());
        let mut failures = 0;
        for list in lists.clone().cycle().take(setting.effort.affine_iterations * lists.len()) {
            let mut model = best.0;
            let mut predict_alone = |list: usize, canvas: &mut Canvas| {
                let mut alone = model;
                alone.ref_idx[1 - list] = -1;
                let moves = Moves::Subblocks(SubblockCandidate::Affine(alone));
                self.predict(site, &Proposal::merged(InterMode::SubblockMerge { index: 0 }, moves), canvas, 0..1)
            };
            if failures == lists.len()
                || !predict_alone(list, &mut own)
                || (lists.len() == 2 && !predict_alone(1 - list, &mut other))
            {
                break;
            }
            let target = if lists.len() == 2 {
                setting.complement(area, &mut other);
                other.block(0, area)
            } else {
                setting.original_luma(area)
            };
            let steps = correction(target, own.block(0, area), area, model.is_six_parameter);
            model.points[list] = [0, 1, 2].map(|point| model.points[list][point] + steps[point]);
            let trial = if model == best.0 { (model, f32::INFINITY) } else { self.propose_affine(site, &model) };
            (best, failures) = if trial.1 < best.1 { (trial, 0) } else { (best, failures + 1) };
        }
        self.scratch.canvases.give(own);
        self.scratch.canvases.give(other);
        best
    }

    /// Proposes the nearest model that can be signalled, and gives it with its rough cost.
    fn propose_affine(&mut self, site: &Site, wanted: &AffineModel) -> (AffineModel, f32) {
        let (candidates, mut model) = (self.row.candidates(self.setting, site), *wanted);
        let count = 2 + usize::from(model.is_six_parameter);
        let mut explicit = AmvpMotion {
            ref_idx: model.ref_idx,
            control_points: count as u8,
            amvr_shift: QUARTER as u8,
            ..Default::default()
        };
        for list in model.references().lists() {
            let points = model.points[list].map(|mv| self.setting.confine(site.node.area, mv).rounded(QUARTER));
            let options = candidates
                .affine_amvp_candidates(list, model.ref_idx[list], model.is_six_parameter, QUARTER)
                .map(|predicted| {
                    let [first, second, third] =
                        [0, 1, 2].map(|point| (points[point] - predicted[point]).map(|value| value >> QUARTER));
                    [first, second - first, if model.is_six_parameter { third - first } else { Mv::ZERO }]
                });
            let bits = options
                .map(|differences| differences.iter().map(|&difference| difference_bits(difference, 0)).sum::<u32>());
            let index = usize::from(bits[1] < bits[0]);
            (explicit.mvp_idx[list], explicit.mvd[list], model.points[list]) = (index as u8, options[index], points);
        }
        let moves = Moves::Subblocks(SubblockCandidate::Affine(model));
        (model, self.propose(site, Proposal { mode: InterMode::Amvp, explicit, moves }))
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
        let (source, prediction) = (picture(1.0 + 1.0 / 64.0, 0.25), picture(1.0, 0.0));
        for is_six_parameter in [false, true] {
            let steps = correction(
                Block::new(&source, 32),
                Block::new(&prediction, 32),
                Area::new(0, 0, 32, 32),
                is_six_parameter,
            );
            assert_eq!(steps, [Mv::new(4, 0), Mv::new(12, 0), Mv::new(4, 8)]);
        }
    }
}
