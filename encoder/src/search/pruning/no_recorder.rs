//! The interface of `recorder.rs` for builds without the `training` feature. It holds nothing and does nothing.

use ruvvc_common::area::Area;

use super::{ModeGroup, NodePruner};
use crate::search::context::CtuContext;
use crate::search::mode_cache::ModeCache;

#[derive(Default)]
pub struct Recorder {}

pub struct NodeRecord;

impl Recorder {
    #[inline(always)]
    pub(in crate::search) fn add_merge_work(&mut self, _: Area) {}

    #[inline(always)]
    pub(in crate::search) fn add_mode_work(&mut self, _: Area, _: ModeGroup, _: &mut ModeCache) {}

    #[inline(always)]
    pub(in crate::search) fn finish_ctu(&mut self, _: &CtuContext) {}

    #[inline(always)]
    pub(super) fn exploration_noise(&mut self, _: &CtuContext) -> f32 {
        0.0
    }

    #[inline(always)]
    pub(super) fn start_node(&self) -> NodeRecord {
        NodeRecord
    }

    #[inline(always)]
    pub(super) fn start_action(&self, _: &mut NodeRecord) {}

    #[inline(always)]
    pub(super) fn record_action(&mut self, _: &CtuContext, _: &NodePruner, _: usize, _: f32) {}

    #[inline(always)]
    pub(super) fn record_split(&mut self, _: &CtuContext, _: &mut NodePruner, _: usize, _: f32, _: f32) {}
}
