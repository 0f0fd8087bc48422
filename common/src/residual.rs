//! From the levels of a transform unit to its residuals: dequantisation with or without DQ, LFNST, the primary
//! transforms (MTS, SBT), transform skip and BDPCM, joint coding of chroma residuals (JCCR), and the adaptive colour
//! transform (ACT).

use ruvvc_kernels::transform::{Basis, COEFFICIENT_STRIDE, Coefficients, Lfnst, Residual, Transform, TransformKernels};
use ruvvc_kernels::{Aligned, OVERREAD, Size, Word};

use crate::area::Area;
use crate::chroma_qp::MAX_QP;
use crate::coding::intra_modes::{PLANAR, VERTICAL, wide_angle};
use crate::coding::{CodingUnit, Coefficient, Mode, TransformUnit, Tree};
use crate::params::{PictureParams, SliceParams};
use crate::syntax::matrix_side;

/// `levelScale`: the step at each QP modulo 6, then the same times the square root of 2.
pub const LEVEL_SCALE: [[i64; 6]; 2] = [[40, 45, 51, 57, 64, 72], [57, 64, 72, 80, 90, 102]];
/// What ACT adds to the QP of Y, Cb, Cr and JCCR.
const ACT_QP_OFFSETS: [i32; 4] = [-5, 1, 3, 1];
/// The weight of a coefficient without a scaling list.
const FLAT_WEIGHT: i64 = 16;

/// One plane of a transform unit, in its surroundings.
#[derive(Clone, Copy)]
pub struct TransformBlock<'a> {
    pub picture: &'a PictureParams,
    pub slice: &'a SliceParams,
    pub unit: &'a CodingUnit,
    pub transform_unit: &'a TransformUnit,
    pub plane: usize,
}

/// Turns a level into a coefficient: (level * `scale` * weight + half) >> `shift`, where the flat weight is 16.
#[derive(Clone, Copy, Debug)]
pub struct QuantStep {
    pub scale: i64,
    pub shift: u32,
}

impl TransformBlock<'_> {
    /// The block, in the plane's own samples.
    #[inline]
    pub fn area(&self) -> Area {
        self.transform_unit.area.subsampled(self.picture.subsampling[self.plane])
    }

    /// The quantisation step, from the block's QP, size and tools.
    #[inline]
    pub fn step(&self) -> QuantStep {
        let Self { picture, unit, .. } = *self;
        let index = self.transform_unit.qp_index(self.plane);
        let offset = if unit.has_act { ACT_QP_OFFSETS[index] } else { 0 };
        let qp = (i32::from(unit.qp[index]) + offset).min(MAX_QP) + picture.qp_bd_offset;
        let (qp, is_odd, shift) = if self.transform_unit.is_transform_skip[self.plane] {
            (qp.max(picture.min_transform_skip_qp), 0, 10)
        } else {
            let log2_samples = self.area().samples().trailing_zeros();
            let halved = u32::from(self.slice.header.sh_dep_quant_used_flag);
            let shift =
                picture.format.bit_depth + log2_samples.div_ceil(2) + 10 + halved - picture.log2_coefficient_range;
            (qp.max(0) + halved as i32, log2_samples as usize % 2, shift)
        };
        QuantStep { scale: LEVEL_SCALE[is_odd][qp as usize % 6] << (qp / 6), shift }
    }

    /// The primary transform: DCT-II, or what SBT, implicit MTS or explicit MTS selects.
    #[inline]
    pub fn transform(&self) -> Transform {
        let Self { picture, unit, .. } = *self;
        let area = self.area();
        let is_plain_intra = unit.mode == Mode::Intra && !unit.intra.mip[0];
        let [horizontal, vertical] = if self.plane != 0 || !picture.sps.sps_mts_enabled_flag || unit.lfnst_idx != 0 {
            [Basis::Dct2; 2]
        } else if let Some(part) = unit.sbt.filter(|_| area.longer_side() <= 32) {
            let across_the_cut = if part.is_second { Basis::Dst7 } else { Basis::Dct8 };
            if part.is_horizontal { [Basis::Dst7, across_the_cut] } else { [across_the_cut, Basis::Dst7] }
        } else if unit.has_isp() || (is_plain_intra && !picture.sps.sps_explicit_mts_intra_enabled_flag) {
            [area.width(), area.height()].map(|side| if (4..=16).contains(&side) { Basis::Dst7 } else { Basis::Dct2 })
        } else {
            match unit.mts_idx {
                0 => [Basis::Dct2; 2],
                index => [(index - 1) % 2, (index - 1) / 2].map(|bit| if bit == 0 { Basis::Dst7 } else { Basis::Dct8 }),
            }
        };
        let bit_depth = picture.format.bit_depth;
        let log2_range = picture.log2_coefficient_range;
        Transform { size: area.size(), horizontal, vertical, bit_depth, log2_range }
    }

    /// The low-frequency non-separable transform (LFNST), if this plane has one.
    #[inline]
    pub fn lfnst(&self) -> Option<Lfnst> {
        let unit = self.unit;
        let area = self.area();
        if unit.lfnst_idx == 0 || (self.plane != 0 && unit.tree != Tree::Chroma) {
            return None;
        }
        let mode = match self.plane {
            0 if unit.intra.mip[0] => PLANAR,
            0 => unit.intra.luma,
            _ => unit.intra.chroma,
        };
        let intra_mode = wide_angle(mode, if unit.has_isp() { unit.area } else { area });
        Some(Lfnst {
            size: area.size(),
            intra_mode,
            index: unit.lfnst_idx,
            log2_range: self.picture.log2_coefficient_range,
        })
    }

    /// The weight at each position, if a scaling list applies.
    fn weights(&self) -> Option<impl Fn(usize) -> i64> {
        let Self { picture, unit, plane, .. } = *self;
        let sps = &picture.sps;
        let matrices =
            picture.scaling_matrices.as_ref().filter(|_| self.slice.header.sh_explicit_scaling_list_used_flag)?;
        if (sps.sps_scaling_matrix_for_lfnst_disabled_flag && self.lfnst().is_some())
            || (sps.sps_scaling_matrix_for_alternative_colour_space_disabled_flag
                && sps.sps_scaling_matrix_designated_colour_space_flag == unit.has_act)
        {
            return None;
        }
        let area = self.area();
        let is_inter = usize::from(unit.mode != Mode::Intra);
        let id = match (area.longer_side().ilog2() as usize, plane) {
            (1, _) => plane.saturating_sub(1),
            (6, 0) => 26 + is_inter,
            (log2_side, _) => 2 + 6 * (log2_side.min(5) - 2) + 3 * is_inter + plane,
        };
        let matrix = &matrices.0[id];
        let log2_side = matrix_side(id).ilog2();
        Some(move |position: usize| {
            let x = ((position % 32) << log2_side) >> area.log2_width();
            let y = ((position / 32) << log2_side) >> area.log2_height();
            i64::from(if position == 0 { matrix.dc } else { matrix.factors[y][x] })
        })
    }
}

/// Scratch space in which the residuals of one transform unit are made.
pub struct Residuals<W: Word> {
    /// All zero between blocks.
    coefficients: Box<Coefficients<W>>,
    pub planes: [Box<Residual<W>>; 3],
}

impl<W: Word> Default for Residuals<W> {
    fn default() -> Self {
        Self {
            coefficients: Box::new(Aligned([W::default(); COEFFICIENT_STRIDE * COEFFICIENT_STRIDE])),
            planes: [(); 3].map(|()| Box::new(Aligned([W::default(); 64 * 64 + OVERREAD]))),
        }
    }
}

/// Scales a level and keeps it in the range of coefficients.
#[inline(always)]
fn scaled(level: i32, scale: i64, shift: u32, log2_range: u32) -> i32 {
    ((i64::from(level) * scale + ((1 << shift) >> 1)) >> shift).clamp(-1 << log2_range, (1 << log2_range) - 1) as i32
}

impl<W: Word> Residuals<W> {
    /// Makes the residual of a block from its levels, in `planes[block.plane]`.
    #[inline]
    pub fn decode(&mut self, kernels: &TransformKernels<W>, block: &TransformBlock, levels: &[Coefficient]) {
        if block.transform_unit.is_transform_skip[block.plane] {
            return self.decode_transform_skip(block, levels);
        }
        let QuantStep { scale, shift } = block.step();
        let log2_range = block.picture.log2_coefficient_range;
        let mut last_column = 0;
        let mut last_position = 0;
        let mut place = |level: &Coefficient, weight: i64| {
            let position = level.position();
            self.coefficients[position] = W::saturate(scaled(level.level(), scale * weight, shift, log2_range));
            last_column = last_column.max(position % 32);
            last_position = last_position.max(position);
        };
        match block.weights() {
            None => levels.iter().for_each(|level| place(level, FLAT_WEIGHT)),
            Some(weight_at) => levels.iter().for_each(|level| place(level, weight_at(level.position()))),
        }

        let transform = block.transform();
        let residual = &mut self.planes[block.plane];
        if let Some(lfnst) = block.lfnst() {
            (kernels.inverse_lfnst)(&mut self.coefficients, &lfnst);
            let side = block.area().shorter_side().min(8);
            (kernels.inverse)(residual, &self.coefficients, Size::new(side, side), &transform);
            self.coefficients.chunks_exact_mut(COEFFICIENT_STRIDE).take(8).for_each(|row| row[..8].fill(W::default()));
        } else {
            (kernels.inverse)(
                residual,
                &self.coefficients,
                Size::new(last_column + 1, last_position / 32 + 1),
                &transform,
            );
            levels.iter().for_each(|level| self.coefficients[level.position()] = W::default());
        }
    }

    fn decode_transform_skip(&mut self, block: &TransformBlock, levels: &[Coefficient]) {
        let QuantStep { scale, shift } = block.step();
        let log2_range = block.picture.log2_coefficient_range;
        let scale_level = |level: i32| W::saturate(scaled(level, scale * FLAT_WEIGHT, shift, log2_range));
        let area = block.area();
        let modes = &block.unit.intra;
        let residual = &mut self.planes[block.plane][..area.samples()];
        residual.fill(W::default());
        let index_of = |level: &Coefficient| level.position() / 32 * area.width() + level.position() % 32;
        if !modes.bdpcm[block.plane.min(1)] {
            return levels.iter().for_each(|level| residual[index_of(level)] = scale_level(level.level()));
        }

        // BDPCM codes each level as the difference from the one before it in the direction of prediction.
        levels.iter().for_each(|level| residual[index_of(level)] = W::saturate(level.level()));
        let is_vertical = (if block.plane == 0 { modes.luma } else { modes.chroma }) == VERTICAL;
        let back = if is_vertical { area.width() } else { 1 };
        for index in (back..residual.len()).filter(|index| is_vertical || index & (area.width() - 1) != 0) {
            let sum: i32 = residual[index].into() + residual[index - back].into();
            residual[index] = W::saturate(sum.clamp(-1 << log2_range, (1 << log2_range) - 1));
        }
        residual.iter_mut().for_each(|value| *value = scale_level((*value).into()));
    }

    /// JCCR: derives the other chroma residual from the one that is coded.
    #[inline]
    pub fn derive_jccr_residual(&mut self, transform_unit: &TransformUnit, is_negated: bool, samples: usize) {
        let [_, cb, cr] = &mut self.planes;
        let [_, has_cb, has_cr] = transform_unit.cbf;
        let (joint, other) = if has_cb { (cb, cr) } else { (cr, cb) };
        let sign = if is_negated { -1 } else { 1 };
        let shift = u32::from(has_cb != has_cr);
        for (other, &joint) in other[..samples].iter_mut().zip(&joint[..samples]) {
            *other = W::saturate((sign * joint.into()) >> shift);
        }
    }

    /// ACT: turns three residuals from YCgCo to the picture's own colour space. Those not `present` count as zero.
    pub fn inverse_act(&mut self, present: [bool; 3], samples: usize, bit_depth: u32) {
        let limit = 1 << (bit_depth + 1);
        for index in 0..samples {
            let [y, cg, co] = [0, 1, 2].map(|plane| {
                if present[plane] { self.planes[plane][index].into().clamp(-limit, limit - 1) } else { 0 }
            });
            let mean = y - (cg >> 1);
            let blue = mean - (co >> 1);
            for (plane, value) in self.planes.iter_mut().zip([mean + cg, blue, blue + co]) {
                plane[index] = W::saturate(value);
            }
        }
    }
}
