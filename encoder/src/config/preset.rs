//! Presets: the coding tools and search settings behind each name.

use ruvvc_common::syntax::PartitionLimits;

/// The trade between encoding speed and bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Preset {
    /// The fastest: few tools, and neither ALF nor the temporal filter.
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
    /// 6 or 7.
    pub log2_ctu_size: u32,
    /// 2 or 3: pictures are padded to a multiple of 8.
    pub log2_min_cb_size: u32,
    /// By [`Tree`](ruvvc_common::syntax::TreeType). The networks advise badly on limits that they were not trained with.
    pub partitions: [PartitionLimits; 3],
    pub merge_candidates: u32,
    pub dual_tree: bool,
    pub mrl: bool,
    pub mip: bool,
    pub isp: bool,
    pub cclm: bool,
    pub temporal_mvp: bool,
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
    /// The transforms that the shape of an intra block implies.
    pub mts: bool,
    pub explicit_mts: bool,
    pub transform_skip: bool,
    pub log2_max_skipped_transform: u32,
    /// Whether transforms go up to 64, and not only to 32.
    pub has_largest_transform: bool,
    pub lfnst: bool,
    pub sbt: bool,
    pub joint_cbcr: bool,
    pub dependent_quantisation: bool,
    pub sign_hiding: bool,
    /// In a preset, whether to look for it; after that, whether it was found.
    pub screen_content: bool,
    pub ibc: bool,
    pub bdpcm: bool,
    pub palette: bool,
    pub colour_transform: bool,
    pub deblocking: bool,
    pub sao: bool,
    /// With its cross-component part.
    pub alf: bool,
    /// Temporal filtering of the pictures in the lowest layers of random access.
    pub mctf: bool,
    pub scene_cuts: bool,
    /// QPs in random access that follow how much later pictures take over from each block.
    pub propagation: bool,
}

/// How hard the search tries. A trial codes a residual; a spread is how far above the lowest rough cost a candidate
/// may be and still get one.
#[derive(Clone, Debug)]
pub(crate) struct Effort {
    /// Log2 of the bits that a mode or a split must be expected to save for each unit of work, for it to be tried.
    pub threshold: f32,
    /// Whether every residual is coded exactly.
    pub is_lossless: bool,
    /// A split is given up once its first parts cost more than the best choice, less this much of the share that the
    /// other parts have by area.
    pub pessimism: f32,
    /// A unit whose whole cost is worth fewer bits is not split.
    pub fewest_split_bits: f32,
    /// The quantiser's `Request::opening_size`.
    pub opening_size: f32,
    /// Whether fractions of a vector are searched one axis at a time, and only the closest prediction so far gets a
    /// residual.
    pub is_hasty: bool,
    /// The distance between the intra angles that are tried first, and how many of them are refined.
    pub angle_step: u8,
    pub angles_refined: usize,
    pub intra_trials: usize,
    pub chroma_trials: usize,
    /// How many of those trials are repeated with the secondary transforms.
    pub lfnst_trials: usize,
    /// And how many in sub-partitions.
    pub subpartition_trials: usize,
    pub intra_spread: f32,
    /// How far above the rough cost of inter prediction that of intra prediction may be.
    pub intra_margin: f32,
    pub merge_trials: usize,
    /// For each kind of inter mode after plain merging.
    pub later_trials: usize,
    pub inter_spread: f32,
    /// How many geometric partitions get a rough cost.
    pub geometric_trials: usize,
    /// How far from its best seed a vector is looked for, in samples.
    pub search_range: i32,
    /// Columns on each side of the grid that finds long vectors.
    pub grid_steps: i32,
    /// How often one vector of a bi-prediction is fitted to the other.
    pub pair_rounds: usize,
    /// Steps of the affine search for each list. With none, affine motion is only merged.
    pub affine_iterations: usize,
}

/// What a preset stands for.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub tools: Tools,
    pub effort: Effort,
    /// Active entries in each list of a random-access picture.
    pub random_access_references: usize,
    /// Active entries in each list of a low-delay picture.
    pub low_delay_references: usize,
}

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
            temporal_mvp: true,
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
            log2_max_skipped_transform: 3,
            has_largest_transform: true,
            lfnst: true,
            sbt: true,
            joint_cbcr: true,
            dependent_quantisation: true,
            sign_hiding: true,
            screen_content: true,
            ibc: false,
            bdpcm: false,
            palette: false,
            colour_transform: false,
            deblocking: true,
            sao: true,
            alf: true,
            mctf: true,
            scene_cuts: true,
            propagation: true,
        },
        effort: Effort {
            threshold: -5.5,
            is_lossless: false,
            pessimism: 0.3,
            fewest_split_bits: 10.0,
            opening_size: 1.45,
            is_hasty: false,
            angle_step: 4,
            angles_refined: 2,
            intra_trials: 4,
            chroma_trials: 2,
            lfnst_trials: 2,
            subpartition_trials: 1,
            intra_spread: 1.2,
            intra_margin: 1.15,
            merge_trials: 3,
            later_trials: 2,
            inter_spread: 1.1,
            geometric_trials: 2,
            search_range: 64,
            grid_steps: 16,
            pair_rounds: 2,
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
            threshold: -4.0,
            opening_size: 1.6,
            is_hasty: true,
            angles_refined: 1,
            intra_trials: 2,
            lfnst_trials: 1,
            merge_trials: 2,
            later_trials: 1,
            search_range: 32,
            pair_rounds: 1,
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
            threshold: -1.5,
            fewest_split_bits: 80.0,
            opening_size: 1.8,
            angle_step: 8,
            chroma_trials: 1,
            merge_trials: 1,
            geometric_trials: 1,
            search_range: 16,
            pair_rounds: 0,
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
        effort: Effort { threshold: -0.5, intra_trials: 1, search_range: 8, grid_steps: 8, ..faster.effort },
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
        effort: Effort { threshold: -5.75, lfnst_trials: 3, intra_spread: 1.3, ..medium.effort },
        ..medium
    }
}

fn slower() -> Settings {
    let slow = slow();
    Settings {
        tools: Tools { transform_skip: true, ..slow.tools },
        effort: Effort {
            threshold: -6.5,
            angles_refined: 3,
            intra_trials: 6,
            lfnst_trials: 4,
            intra_spread: 1.35,
            merge_trials: 4,
            later_trials: 3,
            inter_spread: 1.15,
            geometric_trials: 3,
            search_range: 128,
            ..slow.effort
        },
        ..slow
    }
}

impl Preset {
    /// Nearly all bits of a lossless stream are residual, which the finer points of the search barely change.
    pub(crate) fn lossless_settings(self) -> Settings {
        let mut settings = self.settings();
        (settings.effort.is_lossless, settings.tools.bdpcm) = (true, true);
        (settings.effort.fewest_split_bits, settings.effort.is_hasty) = (10.0, false);
        settings.effort.threshold = (settings.effort.threshold + 2.0).min(-2.5);
        for (limits, least) in settings.tools.partitions.iter_mut().zip([1, 1, 0]) {
            limits.max_mtt_depth = limits.max_mtt_depth.saturating_sub(2).max(least);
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
