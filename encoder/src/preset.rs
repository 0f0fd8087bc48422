//! Presets: the coding tools and search settings behind each name.

use ruvvc_common::syntax::PartitionLimits;

/// The trade between encoding speed and bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Preset {
    /// Several times as fast as `Medium`, for more bits.
    Faster,
    /// The default balance.
    #[default]
    Medium,
}

/// The block sizes and coding tools that the parameter sets enable. Sizes are in luma samples.
#[derive(Clone, Debug)]
pub(crate) struct Tools {
    /// 6 or 7.
    pub log2_ctu_size: u32,
    /// 2 or 3: pictures are padded to a multiple of 8.
    pub log2_min_cb_size: u32,
    /// By [`Tree`](ruvvc_common::syntax::Tree).
    pub partitions: [PartitionLimits; 3],
    pub merge_candidates: u32,
    pub dual_tree: bool,
    pub mrl: bool,
    pub mip: bool,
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
    /// The transforms that the shape of an intra block implies.
    pub mts: bool,
    pub lfnst: bool,
    pub joint_cbcr: bool,
    pub dependent_quantisation: bool,
    pub deblocking: bool,
    pub sao: bool,
    /// With its cross-component part.
    pub alf: bool,
    /// Temporal filtering of the pictures in the lowest layers of random access.
    pub prefilter: bool,
    /// QPs in random access that follow how much later pictures take over from each block.
    pub inheritance: bool,
}

/// How hard the search tries. A trial codes a residual; a spread is how far above the lowest rough cost a candidate
/// may be and still get one.
#[derive(Clone, Debug)]
pub(crate) struct Effort {
    /// A split is given up once its first parts cost more than the best choice, less this much of the share that the
    /// other parts have by area.
    pub pessimism: f32,
    /// The distance between the intra angles that are tried first, and how many of them are refined.
    pub angle_step: u8,
    pub angles_refined: usize,
    pub intra_trials: usize,
    pub chroma_trials: usize,
    /// How many of those trials are repeated with the secondary transforms.
    pub lfnst_trials: usize,
    pub intra_spread: f32,
    /// How far above the rough cost of inter prediction that of intra prediction may be.
    pub intra_margin: f32,
    pub merge_trials: usize,
    pub explicit_trials: usize,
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
    /// Active entries in each list of a random-access picture, up to 4.
    pub random_access_references: usize,
    /// Active entries in each list of a low-delay picture, up to 4.
    pub low_delay_references: usize,
}

const fn limits(log2_min_qt: u32, log2_max_bt: u32, log2_max_tt: u32, max_mtt_depth: u32) -> PartitionLimits {
    PartitionLimits { log2_min_qt, log2_max_bt, log2_max_tt, max_mtt_depth }
}

const MEDIUM: Settings = Settings {
    tools: Tools {
        log2_ctu_size: 7,
        log2_min_cb_size: 2,
        partitions: [limits(3, 5, 5, 2), limits(3, 6, 5, 2), limits(3, 7, 6, 2)],
        merge_candidates: 6,
        dual_tree: true,
        mrl: true,
        mip: true,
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
        mts: true,
        lfnst: true,
        joint_cbcr: true,
        dependent_quantisation: true,
        deblocking: true,
        sao: true,
        alf: true,
        prefilter: true,
        inheritance: true,
    },
    effort: Effort {
        pessimism: 0.3,
        angle_step: 4,
        angles_refined: 2,
        intra_trials: 3,
        chroma_trials: 2,
        lfnst_trials: 2,
        intra_spread: 1.2,
        intra_margin: 1.15,
        merge_trials: 3,
        explicit_trials: 2,
        inter_spread: 1.1,
        geometric_trials: 2,
        search_range: 64,
        grid_steps: 16,
        pair_rounds: 2,
        affine_iterations: 3,
    },
    random_access_references: 2,
    low_delay_references: 4,
};

const FASTER: Settings = Settings {
    tools: Tools {
        partitions: [limits(3, 5, 3, 1), limits(3, 5, 3, 1), limits(3, 3, 3, 0)],
        mrl: false,
        mip: false,
        mmvd: false,
        smvd: false,
        amvr: false,
        gpm: false,
        ciip: false,
        bcw: false,
        dependent_quantisation: false,
        ..MEDIUM.tools
    },
    effort: Effort {
        angle_step: 8,
        angles_refined: 1,
        intra_trials: 2,
        chroma_trials: 1,
        lfnst_trials: 1,
        merge_trials: 2,
        explicit_trials: 1,
        search_range: 16,
        pair_rounds: 1,
        affine_iterations: 0,
        ..MEDIUM.effort
    },
    random_access_references: 2,
    low_delay_references: 2,
};

impl Preset {
    pub(crate) fn settings(self) -> Settings {
        match self {
            Self::Faster => FASTER,
            Self::Medium => MEDIUM,
        }
    }
}
