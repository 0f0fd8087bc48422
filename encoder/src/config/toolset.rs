//! From a preset to the tools that a stream really uses.

use super::{Config, Gop, ListForm, Refresh};
use crate::ChromaFormat;
use crate::config::{Settings, Tools};

impl Config {
    /// The preset, with what screen content adds, the tools that are switched, and less what cannot work.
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
            (settings.random_access_references, settings.low_delay_references) = (count as usize, count as usize);
        }
        settings
    }

    fn add_screen_tools(&self, tools: &mut Tools) {
        (tools.ibc, tools.bdpcm, tools.transform_skip, tools.log2_max_skipped_transform) = (true, true, true, 5);
        // The 4:2:0 profiles, which more decoders play, have no palette.
        tools.palette = matches!(self.format.chroma, ChromaFormat::Yuv422 | ChromaFormat::Yuv444);
        tools.colour_transform = true;
        // Full chroma has the edges of luma.
        tools.dual_tree &= self.format.chroma != ChromaFormat::Yuv444;
        // Drawn pictures have no noise to remove.
        tools.mctf = false;
    }

    fn restrict(&self, tools: &mut Tools) {
        let format = self.coded_format();
        if self.lossless {
            (tools.transform_skip, tools.log2_max_skipped_transform) = (true, 5);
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
        if format.bit_depth > 12 {
            // Their statistics and searches are made in 16-bit arithmetic.
            (tools.alf, tools.affine, tools.mctf, tools.propagation) = (false, false, false, false);
        }
        tools.transform_skip |= tools.bdpcm;
        tools.explicit_mts &= tools.mts;
        tools.sign_hiding &= !tools.dependent_quantisation;
        tools.joint_cbcr &= format.chroma != ChromaFormat::Monochrome;
        tools.colour_transform &= format.chroma == ChromaFormat::Yuv444;
        tools.weighted_prediction &= self.gop != Gop::Intra;
        tools.scene_cuts &=
            self.gop != Gop::Intra && self.refresh == Refresh::Intra && self.lists.form != ListForm::Sps;
        tools.has_largest_transform = !self.lossless && !tools.colour_transform;

        // The search gives a unit at most four transform units, and parts of a picture are made of whole CTUs.
        let [columns, rows] = [format.width, format.height].map(|side| side.div_ceil(1 << tools.log2_ctu_size) as u32);
        let (wanted_columns, wanted_rows) = self.slices.tiles.unwrap_or((1, self.slices.count));
        if !tools.has_largest_transform
            || self.refresh == Refresh::Gradual
            || wanted_columns > columns
            || wanted_rows > rows
        {
            tools.log2_ctu_size = 6;
        }
    }
}
