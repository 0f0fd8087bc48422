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
    pub log2_ctu_size: u32,
    /// 2 or 3: pictures are padded to a multiple of 8.
    pub log2_min_cb_size: u32,
    /// By [`Tree`](ruvvc_common::syntax::Tree).
    pub partitions: [PartitionLimits; 3],
    pub merge_candidates: u32,
    pub dual_tree: bool,
    pub transform_64: bool,
    pub temporal_mvp: bool,
    pub cclm: bool,
    pub sign_hiding: bool,
    pub dependent_quantisation: bool,
    pub deblocking: bool,
    pub sao: bool,
}

impl Tools {
    /// Quad splits alone, and every tool off.
    const NONE: Self = Self {
        log2_ctu_size: 6,
        log2_min_cb_size: 2,
        partitions: [PartitionLimits { log2_min_qt: 3, log2_max_bt: 3, log2_max_tt: 3, max_mtt_depth: 0 }; 3],
        merge_candidates: 6,
        dual_tree: false,
        transform_64: false,
        temporal_mvp: false,
        cclm: false,
        sign_hiding: false,
        dependent_quantisation: false,
        deblocking: false,
        sao: false,
    };
}

/// What a preset stands for.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub tools: Tools,
    /// Active entries in each list of a random-access picture.
    pub random_access_references: usize,
    /// Active entries in each list of a low-delay picture.
    pub low_delay_references: usize,
}

impl Preset {
    pub(crate) fn settings(self) -> Settings {
        match self {
            Self::Faster => Settings { tools: Tools::NONE, random_access_references: 2, low_delay_references: 2 },
            Self::Medium => Settings { tools: Tools::NONE, random_access_references: 2, low_delay_references: 4 },
        }
    }
}
