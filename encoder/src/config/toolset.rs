//! Resolves the preset, the tool switches and the format into the tools that a stream uses.

use super::{Config, Gop, MAX_SIMD_BIT_DEPTH, Refresh, Settings, Tool, Tools};
use crate::ChromaFormat;

/// Log2 of the largest transform-skip block that H.266 allows.
const LOG2_MAX_TRANSFORM_SKIP: u32 = 5;
/// The deepest samples whose differences fit 16 bits.
const MAX_TRANSFORM_SKIP_BIT_DEPTH: u32 = 15;
/// Log2 of the smaller of the encoder's two CTU sizes.
const LOG2_SMALL_CTU: u32 = 6;
/// Pairs of a tool and the tool that it extends.
const PREREQUISITES: [(Tool, Tool); 3] =
    [(Tool::Sbtmvp, Tool::Tmvp), (Tool::Prof, Tool::Affine), (Tool::ExplicitMts, Tool::Mts)];
/// The tools that transform, quantise or filter, and so have no place in lossless coding.
const LOSSY_TOOLS: [Tool; 13] = [
    Tool::Mts,
    Tool::ExplicitMts,
    Tool::Lfnst,
    Tool::Sbt,
    Tool::Isp,
    Tool::JointCbCr,
    Tool::DependentQuantisation,
    Tool::SignHiding,
    Tool::Deblocking,
    Tool::Sao,
    Tool::Alf,
    Tool::Prefilter,
    Tool::Lookahead,
];

impl Config {
    /// The preset, plus the tools for screen content, then the switches, less the tools that cannot work.
    pub(crate) fn settings(&self, is_screen_content: bool) -> Settings {
        let mut settings = if self.lossless { self.preset.lossless_settings() } else { self.preset.settings() };
        let tools = &mut settings.tools;
        // VVdeC downsamples luma wrongly for CCLM in 4:2:2, so there it takes a switch.
        tools.cclm &= self.format.chroma != ChromaFormat::Yuv422;
        self.apply_switches(tools);
        tools.screen_content &= is_screen_content;
        if tools.screen_content {
            self.add_screen_tools(tools);
            self.apply_switches(tools);
        }
        self.restrict(tools);
        if let Some(count) = self.lists.references {
            settings.random_access_references = count as usize;
            settings.low_delay_references = count as usize;
        }
        settings
    }

    fn add_screen_tools(&self, tools: &mut Tools) {
        tools.ibc = true;
        tools.bdpcm = true;
        tools.transform_skip = true;
        tools.log2_max_transform_skip_size = LOG2_MAX_TRANSFORM_SKIP;
        // The 4:2:0 profiles, which more decoders play, have no palette.
        tools.palette = matches!(self.format.chroma, ChromaFormat::Yuv422 | ChromaFormat::Yuv444);
        tools.act = true;
        // In 4:4:4, chroma has the same edges as luma, so one tree serves both.
        tools.dual_tree &= self.format.chroma != ChromaFormat::Yuv444;
        // Screen content has no noise for MCTF to remove.
        tools.mctf = false;
    }

    /// Whether `tool` is switched on or off, if it is switched at all.
    pub(crate) fn switch_of(&self, tool: Tool) -> Option<bool> {
        self.tools.iter().rfind(|&&(switched, _)| switched == tool).map(|&(_, is_on)| is_on)
    }

    /// Applies what the switches imply for other tools, and then the switches, which overrule that.
    fn apply_switches(&self, tools: &mut Tools) {
        let is_switched_on = |tool| self.switch_of(tool) == Some(true);
        for (tool, needed) in PREREQUISITES {
            *needed.switch(tools) |= is_switched_on(tool);
        }
        if is_switched_on(Tool::SignHiding) {
            tools.dependent_quantisation = false;
        }
        if self.switch_of(Tool::TransformSkip) == Some(false) && !self.lossless {
            tools.bdpcm = false;
        }
        // ACT works on all three planes of a CU at once, which the dual tree of I slices rules out.
        let is_all_intra = self.gop == Gop::Intra || self.key_distance() == 1;
        let is_act_usable = self.format_excludes(Tool::ColourTransform).is_none();
        if is_switched_on(Tool::ColourTransform) && is_act_usable && is_all_intra {
            tools.dual_tree = false;
        }
        for &(tool, is_on) in &self.tools {
            *tool.switch(tools) = is_on;
        }
    }

    /// Why lossless coding, the bit depth or the chroma format rules a tool out, if one does.
    pub(crate) fn format_excludes(&self, tool: Tool) -> Option<&'static str> {
        let format = self.output_format();
        match tool {
            _ if self.lossless && LOSSY_TOOLS.contains(&tool) => Some("coding is lossless"),
            // Their statistics and searches use 16-bit arithmetic.
            Tool::Alf | Tool::Affine | Tool::Prefilter | Tool::Lookahead if format.bit_depth > MAX_SIMD_BIT_DEPTH => {
                Some("the encoder has it only up to 12 bits")
            }
            // Only lossless coding has extended precision, without which an untransformed residual is clipped to 16 bits.
            Tool::TransformSkip | Tool::Bdpcm if format.bit_depth > MAX_TRANSFORM_SKIP_BIT_DEPTH && !self.lossless => {
                Some("at 16 bits the encoder has it only in lossless coding")
            }
            Tool::JointCbCr if format.chroma == ChromaFormat::Monochrome => Some("4:0:0 has no chroma"),
            Tool::ColourTransform if format.chroma != ChromaFormat::Yuv444 => Some("it needs 4:4:4"),
            _ => None,
        }
    }

    fn restrict(&self, tools: &mut Tools) {
        let format = self.coded_format();
        for &tool in Tool::ALL {
            *tool.switch(tools) &= self.format_excludes(tool).is_none();
        }
        if self.lossless {
            tools.transform_skip = true;
            tools.log2_max_transform_skip_size = LOG2_MAX_TRANSFORM_SKIP;
        }
        tools.transform_skip |= tools.bdpcm;
        tools.explicit_mts &= tools.mts;
        tools.sign_hiding &= !tools.dependent_quantisation;
        tools.weighted_prediction &= self.gop != Gop::Intra;
        tools.scene_cuts &= self.gop != Gop::Intra;
        tools.transform_64 = !self.lossless && !tools.act;

        // The search gives a CU at most four TUs, and tiles, slices and the rows of GDR are whole CTUs.
        let [columns, rows] = [format.width, format.height].map(|side| side.div_ceil(1 << tools.log2_ctu_size) as u32);
        let (wanted_columns, wanted_rows) = self.slices.tiles.unwrap_or((1, self.slices.count));
        if !tools.transform_64 || self.refresh == Refresh::Gradual || wanted_columns > columns || wanted_rows > rows {
            tools.log2_ctu_size = LOG2_SMALL_CTU;
        }
    }
}
