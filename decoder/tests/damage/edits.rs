//! Random changes to headers that keep them legal, so that slice data meets tools and values that no encoder chose.

use rand::prelude::*;
use ruvvc_common::syntax::*;

/// The ends of a range come up as often as all the rest.
fn extreme(random: &mut SmallRng, low: i32, high: i32) -> i32 {
    [low, high, random.random_range(low..=high), random.random_range(low..=high)][random.random_range(0..4)]
}

/// Makes one of the listed changes: flips a flag, draws a number, or runs a statement.
macro_rules! one_of {
    ($random:ident, $it:ident; $($flag:ident)*; $($number:ident $low:literal $high:literal),*; $($other:expr),*) => {{
        let changes: &[&dyn Fn(&mut Self, &mut SmallRng)] = &[
            $(&|it, _| it.$flag ^= true,)*
            $(&|it, random| it.$number = extreme(random, $low, $high) as _,)*
            $(&|$it, $random| $other,)*
        ];
        changes.choose($random).unwrap()($it, $random)
    }};
}

pub trait Edit: Clone {
    /// The result may be illegal.
    fn edit(&mut self, random: &mut SmallRng);

    /// Tries up to `count` edits, keeps those that can be written, and gives what is written.
    fn write_edited(
        &mut self,
        count: u32,
        random: &mut SmallRng,
        write: impl Fn(&mut Self) -> Result<Vec<u8>, SyntaxError>,
    ) -> Option<Vec<u8>> {
        for _ in 0..random.random_range(0..=count) {
            let mut edited = self.clone();
            edited.edit(random);
            if write(&mut edited).is_ok() {
                *self = edited;
            }
        }
        write(self).ok()
    }
}

fn partition_constraints(trees: &mut [PartitionConstraints; 3], random: &mut SmallRng) {
    let [min_qt, depth, max_bt, max_tt] = [3, 6, 5, 4].map(|most| random.random_range(0..=most));
    trees[random.random_range(0..3)] = PartitionConstraints {
        log2_diff_min_qt_min_cb: min_qt,
        max_mtt_hierarchy_depth: depth,
        log2_diff_max_bt_min_qt: max_bt,
        log2_diff_max_tt_min_qt: max_tt,
    };
}

fn virtual_boundaries(random: &mut SmallRng) -> VirtualBoundaries {
    let mut positions = || (0..random.random_range(0..4)).map(|_| random.random_range(0..9)).collect();
    VirtualBoundaries { virtual_boundary_pos_x_minus1: positions(), virtual_boundary_pos_y_minus1: positions() }
}

impl Edit for Sps {
    fn edit(&mut self, random: &mut SmallRng) {
        let it = self;
        it.sps_extension_flag = true;
        it.sps_range_extension_flag = true;
        one_of!(random, it;
            sps_entropy_coding_sync_enabled_flag sps_qtbtt_dual_tree_intra_flag sps_max_luma_transform_size_64_flag
            sps_transform_skip_enabled_flag sps_bdpcm_enabled_flag sps_explicit_mts_intra_enabled_flag
            sps_explicit_mts_inter_enabled_flag sps_lfnst_enabled_flag sps_joint_cbcr_enabled_flag
            sps_ref_wraparound_enabled_flag sps_sbtmvp_enabled_flag sps_affine_enabled_flag sps_gpm_enabled_flag
            sps_chroma_horizontal_collocated_flag sps_chroma_vertical_collocated_flag sps_palette_enabled_flag
            sps_act_enabled_flag sps_ibc_enabled_flag sps_ladf_enabled_flag sps_dep_quant_enabled_flag
            sps_sign_data_hiding_enabled_flag sps_virtual_boundaries_enabled_flag sps_extended_precision_flag
            sps_ts_residual_coding_rice_present_in_sh_flag sps_rrc_rice_extension_flag
            sps_persistent_rice_adaptation_enabled_flag sps_reverse_last_sig_coeff_enabled_flag;
            sps_chroma_format_idc 0 3, sps_chroma_format_idc 2 3, sps_bitdepth_minus8 0 8, sps_bitdepth_minus8 0 4,
            sps_log2_min_luma_coding_block_size_minus2 0 4, sps_log2_transform_skip_max_size_minus2 0 3,
            sps_six_minus_max_num_merge_cand 0 5, sps_five_minus_max_num_subblock_merge_cand 0 5,
            sps_log2_parallel_merge_level_minus2 0 5, sps_min_qp_prime_ts 0 8,
            sps_six_minus_max_num_ibc_merge_cand 0 5, sps_ladf_lowest_interval_qp_offset -63 63;
            partition_constraints(&mut it.partition_constraints, random),
            partition_constraints(&mut it.partition_constraints, random),
            {
                it.sps_log2_ctu_size_minus5 = random.random_range(0..3);
                let most = it.log2_ctu_size() - it.log2_min_cb_size().min(5);
                for tree in &mut it.partition_constraints {
                    let room = most.saturating_sub(tree.log2_diff_min_qt_min_cb);
                    tree.log2_diff_max_bt_min_qt = tree.log2_diff_max_bt_min_qt.min(room);
                    tree.log2_diff_max_tt_min_qt = tree.log2_diff_max_tt_min_qt.min(room);
                }
            }
        );
    }
}

impl Edit for Pps {
    fn edit(&mut self, random: &mut SmallRng) {
        let it = self;
        one_of!(random, it;
            pps_weighted_pred_flag pps_weighted_bipred_flag pps_ref_wraparound_enabled_flag
            pps_cu_qp_delta_enabled_flag pps_chroma_tool_offsets_present_flag pps_cu_chroma_qp_offset_list_enabled_flag
            pps_loop_filter_across_tiles_enabled_flag pps_loop_filter_across_slices_enabled_flag;
            pps_pic_width_minus_wraparound_offset 0 8, pps_cb_qp_offset -12 12, pps_cr_qp_offset -12 12,
            pps_chroma_qp_offset_list_len_minus1 0 5;
            it.pps_cb_qp_offset_list.fill_with(|| extreme(random, -12, 12)),
            it.pps_joint_cbcr_qp_offset_list.fill_with(|| extreme(random, -12, 12)),
            {
                it.pps_scaling_window_explicit_signalling_flag = true;
                let side = it.pps_pic_height_in_luma_samples as i32;
                let span = [side / 8, side, 7 * side][random.random_range(0..3)];
                it.pps_scaling_win_offsets[random.random_range(0..4)] = extreme(random, -span, span.min(side / 2));
            }
        );
    }
}

impl Edit for PictureHeader {
    fn edit(&mut self, random: &mut SmallRng) {
        let it = self;
        one_of!(random, it;
            ph_chroma_residual_scale_flag ph_joint_cbcr_sign_flag ph_temporal_mvp_enabled_flag
            ph_mmvd_fullpel_only_flag ph_mvd_l1_zero_flag ph_lmcs_enabled_flag;
            ph_cu_qp_delta_subdiv_intra_slice 0 10, ph_cu_qp_delta_subdiv_inter_slice 0 10,
            ph_cu_chroma_qp_offset_subdiv_intra_slice 0 10, ph_cu_chroma_qp_offset_subdiv_inter_slice 0 10;
            (it.ph_virtual_boundaries_present_flag, it.virtual_boundaries) = (true, virtual_boundaries(random)),
            {
                it.ph_partition_constraints_override_flag = true;
                partition_constraints(&mut it.partition_constraints, random);
            }
        );
    }
}

impl Edit for SliceHeader {
    fn edit(&mut self, random: &mut SmallRng) {
        let it = self;
        one_of!(random, it;
            sh_lmcs_used_flag sh_dep_quant_used_flag sh_sign_data_hiding_used_flag sh_ts_residual_coding_disabled_flag
            sh_reverse_last_sig_coeff_flag sh_collocated_from_l0_flag sh_cu_chroma_qp_offset_enabled_flag
            sh_sao_luma_used_flag sh_sao_chroma_used_flag;
            sh_ts_residual_coding_rice_idx_minus1 0 7, sh_collocated_ref_idx 0 2;
            it.sh_qp_delta += extreme(random, -12, 63) - it.qp,
            it.sh_slice_type = [SliceType::B, SliceType::P, SliceType::I][random.random_range(0..3)],
            {
                it.pred_weight_table.luma_log2_weight_denom = extreme(random, 0, 7) as u32;
                for entry in it.pred_weight_table.lists.iter_mut().flatten() {
                    let [a, b, c, d] = [(); 4].map(|()| extreme(random, -128, 127));
                    entry.luma_weight_flag = random.random();
                    entry.delta_luma_weight = a;
                    entry.luma_offset = b;
                    entry.chroma_weight_flag = random.random();
                    entry.delta_chroma_weight = [c, d];
                }
            }
        );
    }
}
