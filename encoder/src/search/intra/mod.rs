//! The intra search of a CU: the best luma mode first, and then the best chroma mode for it.

mod chroma;
mod isp;
mod luma;
mod rough_modes;

use ruvvc_common::coding::{Mode, Tree};

use super::Search;
use super::mode_decision::BestCu;
use crate::bitstream::syntax::CuPosition;
pub use luma::TransformIndices;

impl Search<'_> {
    /// Replaces the best candidate if an intra one has a lower RD cost.
    pub fn search_intra(&mut self, position: &CuPosition, best: &mut BestCu) {
        let ctu = self.ctu;
        let node = &position.node;
        let mut luma = self.scratch.candidates.take();
        luma.reset(ctu.new_cu(position, Mode::Intra));
        if node.tree == Tree::Chroma {
            luma.push_tu(node.area);
            self.search_intra_chroma(position, &luma, &mut best.candidate);
        } else {
            self.search_intra_luma(position, best.inter_satd_cost, &mut luma);
            // Chroma can only add to the cost.
            if luma.cost < best.candidate.cost {
                if ctu.planes(node.tree).len() == 1 {
                    std::mem::swap(&mut luma, &mut best.candidate);
                } else {
                    if position.may_use_cclm {
                        self.reconstruct_luma(&luma, &luma.tus[0]);
                    }
                    self.search_intra_chroma(position, &luma, &mut best.candidate);
                }
            }
        }
        self.scratch.candidates.give(luma);
    }
}
