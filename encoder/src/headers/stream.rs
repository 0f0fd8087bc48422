//! What is settled once for a whole stream.

use ruvvc_common::syntax::Sps;

use super::layout::Layout;
use super::weights::WeightSignalling;
use super::{IN_RANGE, sps};
use crate::config::{ChromaQpTable, Tools};
use crate::gop::Requirements;
use crate::lookahead::{ChromaFit, StreamStart};
use crate::{Config, SliceVariation};

/// What every parameter set and header of a stream is built from.
#[derive(Clone)]
pub struct StreamParams {
    pub config: Config,
    pub tools: Tools,
    pub requirements: Requirements,
    pub layout: Layout,
    /// How each slice of an inter picture differs from the picture.
    pub slices: Vec<SliceVariation>,
    pub weight_signalling: WeightSignalling,
    /// The SPS without its chroma QP tables.
    pub sps: Sps,
    /// The chroma QP tables that were fitted to the first frames.
    pub fitted_tables: [ChromaQpTable; 3],
    /// Whether slice offsets follow the chroma QP tables that are fitted to later frames.
    pub follows_fits: bool,
}

impl StreamParams {
    pub fn new(config: &Config, start: &StreamStart) -> Self {
        let scene_infos: Vec<_> = start.frames.iter().map(|frame| frame.scene_info).collect();
        // The parameter sets of a clip that turns out short hold only what it needs.
        let requirements = match start.is_whole {
            true => Requirements::of_plan(config, &start.planner.clone().plan_clip(&scene_infos)),
            false => Requirements::of_any_clip(config, start.planner),
        };
        let is_one_scene = start.is_whole && scene_infos.iter().all(|info| info.scene == scene_infos[0].scene);
        let slices = config.slices.resolved();
        let mut stream = Self {
            config: config.clone(),
            tools: start.tools.clone(),
            requirements,
            layout: Layout::new(config, start.tools.log2_ctu_size).expect(IN_RANGE),
            weight_signalling: WeightSignalling::new(config, start.tools, &slices),
            slices,
            sps: Sps::default(),
            fitted_tables: fitted_tables(start.chroma.as_deref(), config.qp),
            follows_fits: start.chroma.is_some() && !is_one_scene,
        };
        stream.sps = sps::build(&stream);
        stream
    }

    /// The chroma QP tables of an SPS that comes with a frame.
    pub fn chroma_tables_at(&self, frame: u64) -> [ChromaQpTable; 3] {
        self.config.chroma_qp.tables_at(frame, &self.fitted_tables)
    }

    /// Whether all slices of a picture have the same value.
    pub fn slices_agree<T: PartialEq>(&self, value: impl Fn(&SliceVariation) -> T) -> bool {
        self.slices.iter().all(|slice| value(slice) == value(&self.slices[0]))
    }
}

/// The chroma QP tables of a fit at a base QP, or without a fit the identity.
pub fn fitted_tables(fit: Option<&ChromaFit>, base_qp: i32) -> [ChromaQpTable; 3] {
    fit.map_or_else(|| [(); 3].map(|()| ChromaQpTable::identity()), |fit| fit.tables(base_qp))
}
