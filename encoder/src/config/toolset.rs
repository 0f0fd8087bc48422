//! Resolves the preset, the tool switches and the format into the tools that a stream uses.

use super::{Config, Gop, ListForm, MAX_SIMD_BIT_DEPTH, Refresh, Settings, Tools};
use crate::ChromaFormat;

/// Log2 of the largest transform-skip block that H.266 allows.
const LOG2_MAX_TRANSFORM_SKIP: u32 = 5;
/// Log2 of the smaller of the encoder's two CTU sizes.
const LOG2_SMALL_CTU: u32 = 6;

impl Config {
    /// The preset, plus the tools for screen content, then the switches, less the tools that cannot work.
    pub(crate) fn settings(&self, is_screen_content: bool) -> Settings {
        let mut settings = if self.lossless { self.preset.lossless_settings() } else { self.preset.settings() };
        let switch = |tools: &mut Tools| self.tools.iter().for_each(|&(tool, is_on)| *tool.switch(tools) = is_on);
        let tools = &mut settings.tools;
        switch(tools);
        tools.screen_content &= is_screen_content;
        if tools.screen_content {
            self.add_screen_tools(tools);
            switch(tools);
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

    fn restrict(&self, tools: &mut Tools) {
        let format = self.coded_format();
        if self.lossless {
            tools.transform_skip = true;
            tools.log2_max_transform_skip_size = LOG2_MAX_TRANSFORM_SKIP;
            let lossy = [
                &mut tools.mts,
                &mut tools.lfnst,
                &mut tools.sbt,
                &mut tools.isp,
                &mut tools.joint_cbcr,
                &mut tools.dependent_quantisation,
                &mut tools.sign_hiding,
                &mut tools.deblocking,
                &mut tools.sao,
                &mut tools.alf,
                &mut tools.mctf,
                &mut tools.propagation,
            ];
            lossy.into_iter().for_each(|tool| *tool = false);
        }
        if format.bit_depth > MAX_SIMD_BIT_DEPTH {
            // Their statistics and searches are made in 16-bit arithmetic.
            (tools.alf, tools.affine, tools.mctf, tools.propagation) = (false, false, false, false);
        }
        tools.transform_skip |= tools.bdpcm;
        tools.explicit_mts &= tools.mts;
        tools.sign_hiding &= !tools.dependent_quantisation;
        tools.joint_cbcr &= format.chroma != ChromaFormat::Monochrome;
        tools.act &= format.chroma == ChromaFormat::Yuv444;
        tools.weighted_prediction &= self.gop != Gop::Intra;
        tools.scene_cuts &=
            self.gop != Gop::Intra && self.refresh == Refresh::Intra && self.lists.form != ListForm::Sps;
        tools.transform_64 = !self.lossless && !tools.act;

        // The search gives a CU at most four TUs, and tiles, slices and the rows of GDR are whole CTUs.
        let [columns, rows] = [format.width, format.height].map(|side| side.div_ceil(1 << tools.log2_ctu_size) as u32);
        let (wanted_columns, wanted_rows) = self.slices.tiles.unwrap_or((1, self.slices.count));
        if !tools.transform_64 || self.refresh == Refresh::Gradual || wanted_columns > columns || wanted_rows > rows {
            tools.log2_ctu_size = LOG2_SMALL_CTU;
        }
    }
}
