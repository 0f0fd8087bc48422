//! The few figures that describe a whole stream.

use std::collections::BTreeMap;
use std::sync::Arc;

use ruvvc_common::syntax::{MAX_SUBLAYERS, Pps, Sps};
use ruvvc_decoder::analysis::PictureRecord;
use serde::Serialize;

use super::report::Picture;
use super::units::Units;

/// The most distinct formats that are listed.
const MAX_FORMATS: usize = 16;

#[derive(Serialize)]
pub struct Summary {
    /// The profile, tier and level of the highest layer whose first SPS has them.
    pub profile: Option<Profile>,
    /// The formats, in the order of their first use.
    pub formats: Vec<Format>,
    /// The primaries, the transfer characteristics and the matrix, as ITU-T H.273 numbers them.
    pub colour: Option<[u32; 3]>,
    pub frame_rate: Option<f64>,
    pub bit_rate: Option<f64>,
    pub bytes: u64,
    pub frames: usize,
    pub pictures: usize,
    pub skipped_pictures: u64,
    pub picture_types: BTreeMap<char, usize>,
    pub layers: usize,
    pub gop: Gop,
    pub max_slices: usize,
    pub max_tiles: usize,
    pub header_bits: u64,
    pub list_bits: u64,
    pub lists_from_sps: usize,
    pub lists_inline: usize,
    pub curves_sent: u64,
    pub tools: Vec<&'static str>,
}

#[derive(Serialize)]
pub struct Profile {
    pub name: String,
    pub general_profile_idc: u32,
    pub tier: &'static str,
    pub level: String,
}

/// The format of a picture, after cropping.
#[derive(PartialEq, Serialize)]
pub struct Format {
    pub width: u32,
    pub height: u32,
    pub chroma: String,
    pub bit_depth: u32,
}

/// The GOP structure of the first picture's layer.
#[derive(Serialize)]
pub struct Gop {
    pub structure: &'static str,
    /// The most common GOP size: a picture, and those that follow it in decoding order but are shown before it.
    pub size: usize,
    pub sublayers: u32,
    pub random_access_points: usize,
    /// The most common distance between random access points.
    pub keyint: Option<usize>,
}

/// The tools that parameter sets enable.
fn tools(sps: &Sps, pps: &Pps) -> [(&'static str, bool); 45] {
    [
        ("dual-tree", sps.sps_qtbtt_dual_tree_intra_flag),
        ("isp", sps.sps_isp_enabled_flag),
        ("mrl", sps.sps_mrl_enabled_flag),
        ("mip", sps.sps_mip_enabled_flag),
        ("cclm", sps.sps_cclm_enabled_flag),
        ("palette", sps.sps_palette_enabled_flag),
        ("ibc", sps.sps_ibc_enabled_flag),
        ("tmvp", sps.sps_temporal_mvp_enabled_flag),
        ("sbtmvp", sps.sps_sbtmvp_enabled_flag),
        ("affine", sps.sps_affine_enabled_flag),
        ("prof", sps.sps_affine_prof_enabled_flag),
        ("amvr", sps.sps_amvr_enabled_flag),
        ("smvd", sps.sps_smvd_enabled_flag),
        ("mmvd", sps.sps_mmvd_enabled_flag),
        ("dmvr", sps.sps_dmvr_enabled_flag),
        ("bdof", sps.sps_bdof_enabled_flag),
        ("bcw", sps.sps_bcw_enabled_flag),
        ("ciip", sps.sps_ciip_enabled_flag),
        ("gpm", sps.sps_gpm_enabled_flag),
        ("weighted-prediction", pps.pps_weighted_pred_flag || pps.pps_weighted_bipred_flag),
        ("long-term", sps.sps_long_term_ref_pics_flag),
        ("inter-layer", sps.sps_inter_layer_prediction_enabled_flag),
        ("resampling", sps.sps_ref_pic_resampling_enabled_flag),
        ("wraparound", pps.pps_ref_wraparound_enabled_flag),
        ("mts", sps.sps_mts_enabled_flag),
        ("lfnst", sps.sps_lfnst_enabled_flag),
        ("sbt", sps.sps_sbt_enabled_flag),
        ("transform-skip", sps.sps_transform_skip_enabled_flag),
        ("bdpcm", sps.sps_bdpcm_enabled_flag),
        ("act", sps.sps_act_enabled_flag),
        ("joint-cbcr", sps.sps_joint_cbcr_enabled_flag),
        ("dep-quant", sps.sps_dep_quant_enabled_flag),
        ("sign-hiding", sps.sps_sign_data_hiding_enabled_flag),
        ("scaling-lists", sps.sps_explicit_scaling_list_enabled_flag),
        ("cu-qp-delta", pps.pps_cu_qp_delta_enabled_flag),
        ("extended-precision", sps.sps_extended_precision_flag),
        ("lmcs", sps.sps_lmcs_enabled_flag),
        ("deblocking", !pps.pps_deblocking_filter_disabled_flag || pps.pps_deblocking_filter_override_enabled_flag),
        ("ladf", sps.sps_ladf_enabled_flag),
        ("sao", sps.sps_sao_enabled_flag),
        ("alf", sps.sps_alf_enabled_flag),
        ("cc-alf", sps.sps_ccalf_enabled_flag),
        ("virtual-boundaries", sps.sps_virtual_boundaries_enabled_flag),
        ("wpp", sps.sps_entropy_coding_sync_enabled_flag),
        ("subpictures", sps.subpictures.len() > 1),
    ]
}

impl Profile {
    fn of(sps: &Sps) -> Self {
        let ptl = &sps.profile_tier_level;
        let idc = ptl.general_profile_idc;
        let level = ptl.general_level_idc;
        let name = match idc {
            1 => "Main 10",
            2 => "Main 12",
            10 => "Main 12 Intra",
            17 => "Multilayer Main 10",
            33 => "Main 10 4:4:4",
            34 => "Main 12 4:4:4",
            35 => "Main 16 4:4:4",
            42 => "Main 12 4:4:4 Intra",
            43 => "Main 16 4:4:4 Intra",
            49 => "Multilayer Main 10 4:4:4",
            65 => "Main 10 Still Picture",
            66 => "Main 12 Still Picture",
            97 => "Main 10 4:4:4 Still Picture",
            98 => "Main 12 4:4:4 Still Picture",
            99 => "Main 16 4:4:4 Still Picture",
            _ => &format!("unknown ({idc})"),
        };
        Self {
            name: name.to_owned(),
            general_profile_idc: idc,
            tier: if ptl.general_tier_flag { "High" } else { "Main" },
            level: format!("{}.{}", level / 16, level % 16 / 3),
        }
    }
}

/// The value that occurs most, or the largest of several.
fn most_common(values: impl Iterator<Item = usize>) -> Option<usize> {
    let mut counts = BTreeMap::new();
    values.for_each(|value| *counts.entry(value).or_insert(0) += 1);
    counts.into_iter().max_by_key(|&(_, count)| count).map(|(value, _)| value)
}

impl Gop {
    fn of(pictures: &[Picture]) -> Self {
        let own: Vec<&Picture> = pictures.iter().filter(|picture| picture.layer == pictures[0].layer).collect();
        let mut runs = Vec::new();
        let mut points = Vec::new();
        let mut passed = 0;
        for sequence in own.chunk_by(|_, next| !next.starts_sequence) {
            let mut latest = None;
            for picture in sequence {
                match runs.last_mut().filter(|_| Some(picture.poc) < latest) {
                    Some(run) => *run += 1,
                    None => runs.push(1),
                }
                latest = latest.max(Some(picture.poc));
            }
            let mut shown = sequence.to_vec();
            shown.sort_by_key(|picture| picture.poc);
            points.extend(
                (passed..).zip(shown).filter(|(_, picture)| picture.is_random_access_point).map(|(place, _)| place),
            );
            passed += sequence.len();
        }
        let reordered = most_common(runs.into_iter().filter(|&run| run > 1));
        let is_predicted = |picture: &&Picture| picture.kind != 'I';
        Self {
            structure: match reordered {
                _ if !own.iter().any(is_predicted) => "intra",
                Some(_) => "random-access",
                None => "low-delay",
            },
            size: reordered.unwrap_or(1),
            sublayers: own.iter().fold(1, |most, picture| most.max(picture.temporal_id + 1)),
            random_access_points: points.len(),
            keyint: most_common(points.windows(2).map(|pair| pair[1] - pair[0])),
        }
    }
}

/// What the summary needs beyond the pictures' own reports.
#[derive(Default)]
pub struct Totals {
    pub frames: usize,
    pub skipped: u64,
    /// The first SPS of each layer.
    sps_by_layer: BTreeMap<u32, Arc<Sps>>,
    formats: Vec<Format>,
    /// The tools in use, by their place in [`tools`].
    tools: BTreeMap<usize, &'static str>,
    max_tiles: usize,
}

impl Totals {
    pub fn add(&mut self, PictureRecord { sps, pps, nal, sei, .. }: &PictureRecord) {
        self.sps_by_layer.entry(nal.nuh_layer_id).or_insert_with(|| sps.clone());
        let [width, height] = pps.size();
        let [left, right, top, bottom] = sei.restore_odd_size(pps.size(), pps.crop(sps));
        let chroma = sps.chroma_format().to_string();
        let bit_depth = sps.bit_depth();
        let format = Format { width: width - left - right, height: height - top - bottom, chroma, bit_depth };
        if self.formats.len() < MAX_FORMATS && !self.formats.contains(&format) {
            self.formats.push(format);
        }
        self.tools
            .extend(tools(sps, pps).into_iter().enumerate().filter(|(_, tool)| tool.1).map(|(i, tool)| (i, tool.0)));
        let tiles = pps.tile_boundaries.iter().map(|boundaries| boundaries.len().max(2) - 1).product();
        self.max_tiles = self.max_tiles.max(tiles);
    }

    /// The summary, or `None` if there is no picture.
    pub fn summarise(self, pictures: &[Picture], units: &Units, container_rate: Option<(u32, u32)>) -> Option<Summary> {
        let first = pictures.first()?;
        let sets = || self.sps_by_layer.values().rev();
        let rate = |sps: &Arc<Sps>| {
            sps.general_timing_hrd_parameters.picture_rate(&sps.ols_timing_hrd_parameters[MAX_SUBLAYERS - 1])
        };
        let container_rate = container_rate.map(|(frames, seconds)| (frames.into(), seconds.into()));
        let frame_rate =
            sets().find_map(rate).or(container_rate).map(|(frames, seconds)| frames as f64 / seconds as f64);
        let instants = pictures.iter().filter(|picture| picture.layer == first.layer).count() as u64 + self.skipped;
        let vui = sets().map(|sps| &sps.vui).find(|vui| vui.vui_colour_description_present_flag);
        let mut picture_types = BTreeMap::new();
        pictures.iter().for_each(|picture| *picture_types.entry(picture.kind).or_default() += 1);
        let coded_lists = pictures.iter().filter(|picture| picture.list_bits > 0).flat_map(|picture| {
            picture
                .slices
                .iter()
                .take(if picture.lists_in_picture_header { 1 } else { usize::MAX })
                .flat_map(|slice| &slice.lists)
        });
        let (from_sps, inline): (Vec<_>, Vec<_>) = coded_lists.partition(|list| list.sps_index.is_some());
        Some(Summary {
            profile: sets().find(|sps| sps.sps_ptl_dpb_hrd_params_present_flag).map(|sps| Profile::of(sps)),
            colour: vui.map(|vui| [vui.vui_colour_primaries, vui.vui_transfer_characteristics, vui.vui_matrix_coeffs]),
            frame_rate,
            bit_rate: frame_rate.map(|rate| (8 * units.end) as f64 * rate / instants as f64),
            bytes: units.end,
            frames: self.frames,
            pictures: pictures.len(),
            skipped_pictures: self.skipped,
            picture_types,
            layers: self.sps_by_layer.len(),
            gop: Gop::of(pictures),
            max_slices: pictures.iter().fold(0, |most, picture| most.max(picture.slices.len())),
            max_tiles: self.max_tiles,
            header_bits: pictures.iter().map(|picture| picture.header_bits).sum(),
            list_bits: pictures.iter().map(|picture| picture.list_bits).sum(),
            lists_from_sps: from_sps.len(),
            lists_inline: inline.len(),
            curves_sent: units.curves_sent,
            tools: self.tools.into_values().collect(),
            formats: self.formats,
        })
    }
}
