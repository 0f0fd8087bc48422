//! Deriving the motion of a row's units, and from it how much of each reference the row needs.

use ruvvc_common::coded_row::CodedRow;
use ruvvc_common::coding::{Mode, Tree};
use ruvvc_common::motion::{Candidates, MotionField};
use ruvvc_common::params::PictureParams;

/// Derives a row's motion, and gives the number of stripes of each of the picture's references that the row is
/// predicted from. The rows of a picture must pass through one `field`, in order, each after the collocated picture's
/// motion for it is known.
pub fn derive_motion(picture: &PictureParams, field: &mut MotionField, row: &mut CodedRow) -> Vec<usize> {
    let mut lowest_rows = vec![None::<i32>; picture.references.len()];
    field.fit(picture.format.width);
    std::mem::swap(&mut field.above, &mut field.below);
    for (column, ctu) in row.ctus.iter().enumerate() {
        let slice = picture.slice_at(column, row.index);
        if slice.is_intra() && !picture.sps.sps_ibc_enabled_flag {
            continue;
        }
        let area = picture.ctu_area(column, row.index);
        field.start_ctu(area, picture.ctu_availability(column, row.index).has_left());
        let mut lowest_in_ctu = [[i32::MIN; 16]; 2];
        for unit in row.units[ctu.units.clone()].iter_mut().filter(|unit| unit.tree != Tree::Chroma) {
            if matches!(unit.mode, Mode::Inter | Mode::Ibc) {
                let candidates = Candidates { picture, slice, field, area: unit.area, availability: unit.availability };
                row.motion.push_derived(unit, &candidates, &row.amvp_motion);
                field.update_hmvp(unit, &row.motion, picture.log2_merge_level);
            }
            if unit.mode == Mode::Inter {
                row.motion.lowest_rows(unit, |list, ref_idx, y| {
                    let lowest = &mut lowest_in_ctu[list % 2][ref_idx as usize % 16];
                    *lowest = y.max(*lowest);
                });
            }
            field.record(unit, &row.motion);
        }
        field.finish_ctu(area);

        let used = slice.lists.iter().zip(lowest_in_ctu).flat_map(|(list, lowest)| list.iter().zip(lowest));
        for (entry, y) in used.filter(|&(_, y)| y != i32::MIN) {
            // Positions above a subpicture read its first rows.
            let y = if entry.needs_rpr { i32::MAX } else { y.max(slice.motion_bounds.y() as i32) };
            lowest_rows[usize::from(entry.id)] = lowest_rows[usize::from(entry.id)].max(Some(y));
        }
    }
    let stripes = picture.references.iter().zip(lowest_rows);
    stripes.map(|(reference, y)| y.map_or(0, |y| reference.picture.samples.stripes_through(y))).collect()
}
