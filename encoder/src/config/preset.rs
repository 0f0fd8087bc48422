//! Presets: the coding tools and search settings behind each name.

use ruvvc_common::syntax::PartitionLimits;

/// The trade between encoding speed and bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Preset {
    /// The fastest: few tools, and neither ALF nor MCTF.
    Ultrafast,
    /// Several times as fast as `Medium`, for more bits.
    Faster,
    /// Between `Faster` and `Medium`.
    Fast,
    /// The default balance.
    #[default]
    Medium,
    /// Between `Medium` and `Slower`.
    Slow,
    /// The fewest bits.
    Slower,
}

/// The block sizes and coding tools that the parameter sets enable. Sizes are in luma samples.
#[derive(Clone, Debug)]
pub(crate) struct Tools {
    /// 6 or 7, for CTUs of 64x64 or 128x128.
    pub log2_ctu_size: u32,
    /// 2 or 3. It cannot be more, as pictures are padded only to a multiple of 8.
    pub log2_min_cb_size: u32,
    /// The partition limits of intra luma, intra chroma and inter trees. Learned pruning does badly on limits that it
    /// was not trained with.
    pub partitions: [PartitionLimits; 3],
    /// `MaxNumMergeCand`.
    pub merge_candidates: u32,
    pub dual_tree: bool,
    pub mrl: bool,
    pub mip: bool,
    pub isp: bool,
    pub cclm: bool,
    pub tmvp: bool,
    pub sbtmvp: bool,
    pub mmvd: bool,
    pub smvd: bool,
    pub amvr: bool,
    pub affine: bool,
    pub prof: bool,
    pub gpm: bool,
    pub ciip: bool,
    pub bcw: bool,
    pub dmvr: bool,
    pub bdof: bool,
    pub weighted_prediction: bool,
    /// Implicit MTS: the transforms that the shape of an intra block implies.
    pub mts: bool,
    pub explicit_mts: bool,
    pub transform_skip: bool,
    pub log2_max_transform_skip_size: u32,
    /// Whether transforms go up to 64, and not only to 32.
    pub transform_64: bool,
    pub lfnst: bool,
    pub sbt: bool,
    pub joint_cbcr: bool,
    pub dependent_quantisation: bool,
    pub sign_hiding: bool,
    /// In a preset, whether to detect screen content; after that, whether it was detected.
    pub screen_content: bool,
    pub ibc: bool,
    pub bdpcm: bool,
    pub palette: bool,
    pub act: bool,
    pub deblocking: bool,
    pub sao: bool,
    /// ALF and CC-ALF.
    pub alf: bool,
    /// Motion-compensated temporal filtering of the pictures in the lowest layers of random access.
    pub mctf: bool,
    pub scene_cuts: bool,
    /// Temporal propagation: QPs in random access that follow how much later pictures predict from each block.
    pub propagation: bool,
}

/// How hard the search tries. Candidates are ranked by their SATD cost, and only the best get an RD check, which codes
/// their residual.
#[derive(Clone, Debug)]
pub(crate) struct Effort {
    /// Log2 of the bits that a split or a group of modes must be predicted to save for each unit of work, to be tried.
    pub pruning_threshold: f32,
    /// Whether every residual is coded exactly.
    pub is_lossless: bool,
    /// The search of a split ends once its first parts cost more than the best RD cost, less this fraction of the share
    /// that its other parts have by area.
    pub early_termination_margin: f32,
    /// A CU whose RD cost is worth fewer bits is not split.
    pub min_split_bits: f32,
    /// The magnitude, in steps of dependent quantisation, that some coefficient of a sub-block other than the first
    /// must exceed, or the quantiser leaves the sub-block uncoded.
    pub subblock_threshold: f32,
    /// Whether fractional motion estimation takes one axis at a time, and an inter prediction is tried with a residual
    /// only if its SATD cost is the lowest so far.
    pub is_fast_search: bool,
    /// The distance between the angular intra modes that are tried first.
    pub angle_step: u8,
    /// How many of the best angular modes have their neighbours tried.
    pub angles_refined: usize,
    /// How many intra luma modes get an RD check.
    pub intra_rd_candidates: usize,
    /// How many intra chroma modes get an RD check.
    pub chroma_rd_candidates: usize,
    /// How many of the intra modes with an RD check are also checked with LFNST.
    pub lfnst_rd_candidates: usize,
    /// How many intra luma modes get an RD check with ISP.
    pub isp_rd_candidates: usize,
    /// An intra mode gets an RD check only if its SATD cost is at most this many times the lowest.
    pub intra_satd_ratio: f32,
    /// Intra modes get RD checks only if their lowest SATD cost is at most this many times that of inter prediction.
    pub intra_to_inter_satd_ratio: f32,
    /// How many regular merge candidates get an RD check. IBC checks one more.
    pub merge_rd_candidates: usize,
    /// How many candidates of each other group of inter modes, and how many SBT parts, get an RD check.
    pub inter_rd_candidates: usize,
    /// An inter candidate gets an RD check only if its SATD cost is at most this many times the lowest.
    pub inter_satd_ratio: f32,
    /// How many GPM partitions get a SATD cost.
    pub gpm_satd_candidates: usize,
    /// How far from its best start motion estimation looks for a vector, in samples.
    pub search_range: i32,
    /// The most columns on each side of the zero vector in the raster search, which finds long vectors.
    pub raster_steps: i32,
    /// How often one vector of a bi-prediction is searched with the other fixed.
    pub bi_iterations: usize,
    /// The steps of the affine AMVP search for each list. With none, affine motion is only merged.
    pub affine_iterations: usize,
}

/// The tools, the search effort and the reference counts of a preset.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub tools: Tools,
    pub effort: Effort,
    /// Active entries in each list of a random-access picture.
    pub random_access_references: usize,
    /// Active entries in each list of a low-delay picture.
    pub low_delay_references: usize,
}

/// The smallest quadtree leaf, the largest blocks with binary and ternary splits, and the depth of such splits.
const fn limits(log2_min_qt: u32, log2_max_bt: u32, log2_max_tt: u32, max_mtt_depth: u32) -> PartitionLimits {
    PartitionLimits { log2_min_qt, log2_max_bt, log2_max_tt, max_mtt_depth }
}

fn medium() -> Settings {
    Settings {
        tools: Tools {
            log2_ctu_size: 7,
            log2_min_cb_size: 2,
            partitions: [limits(3, 5, 5, 3), limits(3, 5, 5, 3), limits(3, 7, 6, 2)],
            merge_candidates: 6,
            dual_tree: true,
            mrl: true,
            mip: true,
            isp: false,
            cclm: true,
            tmvp: true,
            sbtmvp: true,
            mmvd: true,
            smvd: true,
            amvr: true,
            affine: true,
            prof: true,
            gpm: true,
            ciip: true,
            bcw: true,
            dmvr: true,
            bdof: true,
            weighted_prediction: true,
            mts: true,
            explicit_mts: true,
            transform_skip: false,
            log2_max_transform_skip_size: 3,
            transform_64: true,
            lfnst: true,
            sbt: true,
            joint_cbcr: true,
            dependent_quantisation: true,
            sign_hiding: true,
            screen_content: true,
            ibc: false,
            bdpcm: false,
            palette: false,
            act: false,
            deblocking: true,
            sao: true,
            alf: true,
            mctf: true,
            scene_cuts: true,
            propagation: true,
        },
        effort: Effort {
            pruning_threshold: -5.5,
            is_lossless: false,
            early_termination_margin: 0.3,
            min_split_bits: 10.0,
            subblock_threshold: 1.45,
            is_fast_search: false,
            angle_step: 4,
            angles_refined: 2,
            intra_rd_candidates: 4,
            chroma_rd_candidates: 2,
            lfnst_rd_candidates: 2,
            isp_rd_candidates: 1,
            intra_satd_ratio: 1.2,
            intra_to_inter_satd_ratio: 1.15,
            merge_rd_candidates: 3,
            inter_rd_candidates: 2,
            inter_satd_ratio: 1.1,
            gpm_satd_candidates: 2,
            search_range: 64,
            raster_steps: 16,
            bi_iterations: 2,
            affine_iterations: 3,
        },
        random_access_references: 2,
        low_delay_references: 4,
    }
}

fn fast() -> Settings {
    let Settings { tools, effort, .. } = medium();
    Settings {
        tools: Tools {
            partitions: [limits(3, 5, 5, 2), limits(3, 5, 5, 2), limits(3, 7, 6, 1)],
            explicit_mts: false,
            bcw: false,
            sbt: false,
            ..tools
        },
        effort: Effort {
            pruning_threshold: -4.0,
            subblock_threshold: 1.6,
            is_fast_search: true,
            angles_refined: 1,
            intra_rd_candidates: 2,
            lfnst_rd_candidates: 1,
            merge_rd_candidates: 2,
            inter_rd_candidates: 1,
            search_range: 32,
            bi_iterations: 1,
            affine_iterations: 2,
            ..effort
        },
        random_access_references: 1,
        low_delay_references: 2,
    }
}

fn faster() -> Settings {
    let fast = fast();
    Settings {
        tools: Tools {
            partitions: [limits(3, 5, 5, 2), limits(3, 5, 5, 2), limits(3, 7, 6, 0)],
            mip: false,
            smvd: false,
            sbtmvp: false,
            mmvd: false,
            affine: false,
            prof: false,
            sao: false,
            ..fast.tools
        },
        effort: Effort {
            pruning_threshold: -1.5,
            min_split_bits: 80.0,
            subblock_threshold: 1.8,
            angle_step: 8,
            chroma_rd_candidates: 1,
            merge_rd_candidates: 1,
            gpm_satd_candidates: 1,
            search_range: 16,
            bi_iterations: 0,
            affine_iterations: 1,
            ..fast.effort
        },
        ..fast
    }
}

fn ultrafast() -> Settings {
    let faster = faster();
    Settings {
        tools: Tools {
            log2_ctu_size: 6,
            partitions: [limits(3, 5, 5, 1), limits(3, 5, 5, 1), limits(3, 7, 6, 0)],
            merge_candidates: 4,
            mrl: false,
            amvr: false,
            gpm: false,
            ciip: false,
            lfnst: false,
            bdof: false,
            alf: false,
            mctf: false,
            ..faster.tools
        },
        effort: Effort {
            pruning_threshold: -0.5,
            intra_rd_candidates: 1,
            search_range: 8,
            raster_steps: 8,
            ..faster.effort
        },
        low_delay_references: 1,
        ..faster
    }
}

fn slow() -> Settings {
    let medium = medium();
    Settings {
        tools: Tools {
            partitions: [limits(3, 5, 5, 3), limits(3, 6, 5, 3), limits(3, 7, 6, 3)],
            isp: true,
            ..medium.tools
        },
        effort: Effort { pruning_threshold: -5.75, lfnst_rd_candidates: 3, intra_satd_ratio: 1.3, ..medium.effort },
        ..medium
    }
}

fn slower() -> Settings {
    let slow = slow();
    Settings {
        tools: Tools { transform_skip: true, ..slow.tools },
        effort: Effort {
            pruning_threshold: -6.5,
            angles_refined: 3,
            intra_rd_candidates: 6,
            lfnst_rd_candidates: 4,
            intra_satd_ratio: 1.35,
            merge_rd_candidates: 4,
            inter_rd_candidates: 3,
            inter_satd_ratio: 1.15,
            gpm_satd_candidates: 3,
            search_range: 128,
            ..slow.effort
        },
        ..slow
    }
}

/// What lossless coding adds to the pruning threshold, which prunes more.
const LOSSLESS_PRUNING_SHIFT: f32 = 2.0;
/// The highest pruning threshold of lossless coding, so that the fastest presets still try the modes that matter.
const LOSSLESS_MAX_PRUNING_THRESHOLD: f32 = -2.5;
/// How much shallower the binary and ternary splits of lossless coding are.
const LOSSLESS_MTT_DEPTH_CUT: u32 = 2;
/// The least depth of such splits in lossless coding, for each tree of [`Tools::partitions`].
const LOSSLESS_MIN_MTT_DEPTHS: [u32; 3] = [1, 1, 0];

impl Preset {
    /// The preset for lossless coding. Nearly all bits are then residual, which a finer partition search barely changes.
    pub(crate) fn lossless_settings(self) -> Settings {
        let mut settings = self.settings();
        settings.tools.bdpcm = true;
        settings.effort.is_lossless = true;
        settings.effort.min_split_bits = medium().effort.min_split_bits;
        settings.effort.is_fast_search = false;
        settings.effort.pruning_threshold =
            (settings.effort.pruning_threshold + LOSSLESS_PRUNING_SHIFT).min(LOSSLESS_MAX_PRUNING_THRESHOLD);
        for (limits, least) in settings.tools.partitions.iter_mut().zip(LOSSLESS_MIN_MTT_DEPTHS) {
            limits.max_mtt_depth = limits.max_mtt_depth.saturating_sub(LOSSLESS_MTT_DEPTH_CUT).max(least);
        }
        settings
    }

    pub(crate) fn settings(self) -> Settings {
        match self {
            Self::Ultrafast => ultrafast(),
            Self::Faster => faster(),
            Self::Fast => fast(),
            Self::Medium => medium(),
            Self::Slow => slow(),
            Self::Slower => slower(),
        }
    }
}
