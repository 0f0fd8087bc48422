//! The inter prediction of a row, which needs other pictures but no other row of its own.

use ruvvc_common::area::Area;
use ruvvc_common::coded_row::CodedRow;
use ruvvc_common::coding::{CodingUnit, Mode, MotionShape};
use ruvvc_common::inter::{InterContext, InterPredictor};
use ruvvc_common::motion::TmvpRow;
use ruvvc_common::mv::Motion;
use ruvvc_common::params::PictureParams;
use ruvvc_common::picture::{StoredPicture, TmvpMotion};
use ruvvc_common::recon::ReconRow;
use ruvvc_kernels::{Kernels, Word};

/// Predicts the inter units of a row, and fills lost CTUs from `concealment`. Gives the motion that later pictures
/// can predict from, which is only known now, because it includes DMVR's refinements.
pub fn predict_row<W: Word>(
    kernels: &Kernels<W>,
    predictor: &mut InterPredictor<W>,
    picture: &PictureParams,
    concealment: Option<&StoredPicture>,
    row: &CodedRow,
    recon: &mut ReconRow,
) -> Vec<TmvpMotion> {
    // Another layer may use the motion even if this one has no TMVP.
    let has_users = picture.sps.sps_temporal_mvp_enabled_flag || picture.sps.sps_video_parameter_set_id != 0;
    let keeps_motion = has_users && !picture.header.ph_non_ref_pic_flag;
    let mut tmvp = (keeps_motion && !picture.references.is_empty()).then(|| TmvpRow::new(picture, row.index));
    let mut latest_context: Option<InterContext<W>> = None;
    for column in 0..picture.ctu_columns {
        let slice = picture.slice_at(column, row.index);
        let units = row.units_of(column);
        latest_context.take_if(|context| !std::ptr::eq(context.slice, slice));
        let context = latest_context.get_or_insert_with(|| InterContext::new(&kernels.inter, picture, slice));
        let lmcs = picture.lmcs_for(slice);
        for (index, unit) in units.iter().enumerate() {
            if unit.mode == Mode::Lost {
                conceal(kernels, picture, concealment, unit.area, recon);
                if let Some(lmcs) = lmcs {
                    (kernels.lmcs.map_luma)(recon.planes[0].block_mut(unit.area), unit.area.size(), &lmcs.forward);
                }
            }
            if unit.mode != Mode::Inter {
                continue;
            }
            if let Some(next) = units.get(index + 1).filter(|next| next.mode == Mode::Inter) {
                prefetch(context, next, &row.motion.of(next)[0]);
            }
            let mut dst = recon.blocks_mut(unit.area);
            predictor.predict(context, unit, &row.motion, &row.amvp_motion, &mut dst, 0..picture.plane_count);
            if let Some(lmcs) = lmcs {
                (kernels.lmcs.map_luma)(dst[0].reborrow(), unit.area.size(), &lmcs.forward);
            }
            if let Some(tmvp) = &mut tmvp {
                tmvp.record(slice, unit, &row.motion, predictor.dmvr_deltas());
            }
        }
    }
    tmvp.map(TmvpRow::into_blocks).unwrap_or_default()
}

/// Starts loading what a unit needs first. The motion of its first block stands for that of all.
#[inline]
fn prefetch<W: Word>(context: &InterContext<W>, unit: &CodingUnit, motion: &Motion) {
    // DMVR and BDOF go a sub-block at a time, and prefetch further ahead by themselves.
    let is_refined = unit.motion_shape == MotionShape::Whole && context.allows_dmvr_bdof(unit.area, motion);
    let (width, height) = (unit.area.width(), unit.area.height());
    context.prefetch(if is_refined { unit.area.part(0, 0, width.min(64), height.min(32)) } else { unit.area }, motion);
}

/// Copies an area from a complete picture of the same format, or else makes it grey.
fn conceal<W: Word>(
    kernels: &Kernels<W>,
    picture: &PictureParams,
    source: Option<&StoredPicture>,
    area: Area,
    recon: &mut ReconRow,
) {
    for (index, plane) in recon.planes.iter_mut().enumerate().take(picture.plane_count) {
        let block = area.subsampled(plane.subsampling());
        let grey = plane.grey();
        let mut dst = plane.block_mut(block);
        match source {
            Some(source) => {
                (kernels.inter.copy)(dst, source.samples.plane(index).block().at(block.x(), block.y()), block.size())
            }
            None => (0..block.height()).for_each(|y| dst.row(y, block.width()).fill(grey)),
        }
    }
}
