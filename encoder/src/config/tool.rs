//! The coding tools that can be switched one by one, over a preset.

use super::{Preset, Tools};

macro_rules! tools {
    ($($(#[$doc:meta])* $tool:ident $name:literal $(| $alias:literal)* $field:ident,)*) => {
        /// A tool that [`Config::tools`](crate::Config::tools) can turn on or off.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Tool {
            $($(#[$doc])* $tool,)*
        }

        impl Tool {
            /// Every tool.
            pub const ALL: &[Self] = &[$(Self::$tool,)*];

            /// The tool's name on the command line.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$tool => $name,)*
                }
            }

            /// The other names that the command line takes: the usual abbreviation, and x265's word.
            pub fn aliases(self) -> &'static [&'static str] {
                match self {
                    $(Self::$tool => &[$($alias),*],)*
                }
            }

            pub(crate) fn is_on(self, tools: &Tools) -> bool {
                match self {
                    $(Self::$tool => tools.$field,)*
                }
            }

            pub(crate) fn switch(self, tools: &mut Tools) -> &mut bool {
                match self {
                    $(Self::$tool => &mut tools.$field,)*
                }
            }
        }
    };
}

tools! {
    /// Separate coding trees for the luma and chroma of intra pictures.
    DualTree "dual-tree" dual_tree,
    /// Multiple reference lines for intra prediction (MRL).
    Mrl "mrl" mrl,
    /// Matrix-based intra prediction (MIP).
    Mip "mip" mip,
    /// Intra sub-partitions (ISP).
    Isp "isp" isp,
    /// The cross-component linear model (CCLM), which predicts chroma from luma.
    Cclm "cclm" cclm,
    /// Temporal motion vector prediction (TMVP).
    Tmvp "tmvp" tmvp,
    /// Subblock-based TMVP (SbTMVP). It needs [`Tool::Tmvp`].
    Sbtmvp "sbtmvp" sbtmvp,
    /// Merge with motion vector difference (MMVD).
    Mmvd "mmvd" mmvd,
    /// Symmetric motion vector difference (SMVD).
    Smvd "smvd" smvd,
    /// Adaptive motion vector resolution (AMVR).
    Amvr "amvr" amvr,
    /// Affine motion compensation.
    Affine "affine" affine,
    /// Prediction refinement with optical flow (PROF). It needs [`Tool::Affine`].
    Prof "prof" prof,
    /// The geometric partitioning mode (GPM).
    Gpm "gpm" gpm,
    /// Combined inter and intra prediction (CIIP).
    Ciip "ciip" ciip,
    /// Bi-prediction with CU-level weights (BCW).
    Bcw "bcw" bcw,
    /// Decoder-side motion vector refinement (DMVR).
    Dmvr "dmvr" dmvr,
    /// Bi-directional optical flow (BDOF).
    Bdof "bdof" bdof,
    /// Weighted prediction (WP), for fades.
    WeightedPrediction "weighted" | "wp" | "weightp" weighted_prediction,
    /// Multiple transform selection (MTS), where a block's shape implies the transform.
    Mts "mts" mts,
    /// MTS with a signalled choice for each block. It needs [`Tool::Mts`].
    ExplicitMts "explicit-mts" explicit_mts,
    /// Transform skip (TS).
    TransformSkip "transform-skip" | "ts" | "tskip" transform_skip,
    /// The low-frequency non-separable transform (LFNST).
    Lfnst "lfnst" lfnst,
    /// The subblock transform (SBT): a residual in only a half or a quarter of an inter CU.
    Sbt "sbt" sbt,
    /// Joint coding of chroma residuals (JCCR).
    JointCbCr "joint-cbcr" | "jccr" joint_cbcr,
    /// Dependent quantisation (DQ), in place of RDOQ.
    DependentQuantisation "dep-quant" | "dq" dependent_quantisation,
    /// Sign data hiding (SDH). It excludes [`Tool::DependentQuantisation`].
    SignHiding "sign-hiding" | "sdh" | "signhide" sign_hiding,
    /// Detection of screen content (SCC), which turns on IBC, BDPCM, palettes, ACT and transform skip.
    ScreenContent "screen-content" | "scc" screen_content,
    /// Intra block copy (IBC).
    Ibc "ibc" ibc,
    /// Block-based delta PCM (BDPCM). It needs [`Tool::TransformSkip`].
    Bdpcm "bdpcm" bdpcm,
    /// The palette mode. It needs a 4:4:4 profile, so 4:2:0 gets it only if it is switched on.
    Palette "palette" | "plt" palette,
    /// The adaptive colour transform (ACT), in 4:4:4.
    ColourTransform "act" act,
    /// The deblocking filter.
    Deblocking "deblocking" | "dbf" | "deblock" deblocking,
    /// Sample adaptive offset (SAO).
    Sao "sao" sao,
    /// The adaptive loop filter (ALF), with its cross-component part (CC-ALF).
    Alf "alf" alf,
    /// Motion-compensated temporal filtering (MCTF) of the lowest temporal layers of random access.
    Prefilter "prefilter" | "mctf" mctf,
    /// Scene cut detection, which gives each new scene an intra picture.
    SceneCuts "scene-cuts" | "scenecut" scene_cuts,
    /// Temporal propagation in random access, like x265's cutree: lower QPs for blocks that later pictures predict from.
    Lookahead "lookahead" | "cutree" propagation,
}

impl Tool {
    /// The tool that has this [`name`](Self::name), or has it among its [`aliases`](Self::aliases).
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|tool| tool.name() == name || tool.aliases().contains(&name))
    }

    /// Whether a preset has the tool on.
    pub fn is_in(self, preset: Preset) -> bool {
        self.is_on(&preset.settings().tools)
    }
}
