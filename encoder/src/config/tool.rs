//! The coding tools that can be switched one by one, over a preset.

use crate::Preset;
use crate::config::Tools;

macro_rules! tools {
    ($($(#[$doc:meta])* $tool:ident $name:literal $field:ident,)*) => {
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
    /// Intra prediction from farther reference lines.
    Mrl "mrl" mrl,
    /// Matrix-based intra prediction.
    Mip "mip" mip,
    /// Intra luma predicted and transformed in strips.
    Isp "isp" isp,
    /// Chroma predicted from luma.
    Cclm "cclm" cclm,
    /// Motion predicted from the collocated picture.
    Tmvp "tmvp" temporal_mvp,
    /// The same for each sub-block. It needs [`Tool::Tmvp`].
    Sbtmvp "sbtmvp" sbtmvp,
    /// Merge with a small offset.
    Mmvd "mmvd" mmvd,
    /// One vector difference mirrored for both lists.
    Smvd "smvd" smvd,
    /// A choice of precision for vector differences.
    Amvr "amvr" amvr,
    /// Affine motion.
    Affine "affine" affine,
    /// Optical flow within affine sub-blocks. It needs [`Tool::Affine`].
    Prof "prof" prof,
    /// Geometric partitions.
    Gpm "gpm" gpm,
    /// Inter and intra prediction blended.
    Ciip "ciip" ciip,
    /// Bi-prediction with unequal weights.
    Bcw "bcw" bcw,
    /// Refinement of merged motion by a search in the decoder.
    Dmvr "dmvr" dmvr,
    /// Refinement of bi-prediction by optical flow.
    Bdof "bdof" bdof,
    /// Weighted prediction across fades.
    WeightedPrediction "weighted" weighted_prediction,
    /// Primary transforms other than the DCT-II, where a block's shape implies them.
    Mts "mts" mts,
    /// A choice among them for each block. It needs [`Tool::Mts`].
    ExplicitMts "explicit-mts" explicit_mts,
    /// Residuals with no transform.
    TransformSkip "transform-skip" transform_skip,
    /// Secondary transforms of the lowest frequencies.
    Lfnst "lfnst" lfnst,
    /// A residual in only a half or a quarter of an inter block.
    Sbt "sbt" sbt,
    /// One residual for both chroma planes.
    JointCbCr "joint-cbcr" joint_cbcr,
    /// Dependent quantisation, in place of RDOQ.
    DependentQuantisation "dep-quant" dependent_quantisation,
    /// A sign carried by the parity of its sub-block. It works only without [`Tool::DependentQuantisation`].
    SignHiding "sign-hiding" sign_hiding,
    /// Turning on the next four, and [`Tool::TransformSkip`], if the first frames are text or graphics.
    ScreenContent "screen-content" screen_content,
    /// Intra block copy.
    Ibc "ibc" ibc,
    /// Residuals predicted from sample to sample. It turns [`Tool::TransformSkip`] on.
    Bdpcm "bdpcm" bdpcm,
    /// Blocks of a few colours. It needs a 4:4:4 profile, so 4:2:0 gets it only if it is switched on.
    Palette "palette" palette,
    /// The adaptive colour transform, in 4:4:4.
    ColourTransform "act" colour_transform,
    /// The deblocking filter.
    Deblocking "deblocking" deblocking,
    /// Sample adaptive offsets.
    Sao "sao" sao,
    /// The adaptive loop filter, with its cross-component part.
    Alf "alf" alf,
    /// Temporal filtering of the pictures that most others predict from, in random access.
    Prefilter "prefilter" mctf,
    /// An intra picture for each new scene.
    SceneCuts "scene-cuts" scene_cuts,
    /// QPs that follow how much later pictures take over from each block, in random access.
    Lookahead "lookahead" propagation,
}

impl Tool {
    /// Whether a preset has the tool on.
    pub fn is_in(self, preset: Preset) -> bool {
        *self.switch(&mut preset.settings().tools)
    }
}
