//! What was found for each block of a CTU. Several chains of splits lead to the same block, and its best modes
//! rarely differ between them.

use ruvvc_common::area::Area;
use ruvvc_common::coding::IntraModes;
use ruvvc_common::motion::AffineModel;
use ruvvc_common::mv::Motion;

use super::intra::Transforms;

#[derive(Clone, Copy, Default)]
pub struct Findings {
    /// The best luma modes and their transforms, and the best chroma modes and their `lfnst_idx`.
    pub luma: Option<(IntraModes, Transforms)>,
    pub chroma: Option<(IntraModes, u8)>,
    /// The best translation and affine motion, once each has been searched.
    pub motion: Option<Motion>,
    pub affine: Option<AffineModel>,
}

pub struct Memory {
    /// By shape and position, one more than an index into `findings`.
    slots: Vec<u16>,
    findings: Vec<(usize, Findings)>,
}

impl Default for Memory {
    fn default() -> Self {
        Self { slots: vec![0; 36 * 32 * 32], findings: Vec::new() }
    }
}

impl Memory {
    pub fn forget(&mut self) {
        self.findings.drain(..).for_each(|(slot, _)| self.slots[slot] = 0);
    }

    #[inline]
    pub fn at(&mut self, area: Area) -> &mut Findings {
        let shape = 6 * (area.log2_width() - 2) + area.log2_height() - 2;
        let slot = 1024 * shape as usize + 32 * (area.y() / 4 % 32) + area.x() / 4 % 32;
        if self.slots[slot] == 0 {
            self.findings.push((slot, Findings::default()));
            self.slots[slot] = self.findings.len() as u16;
        }
        &mut self.findings[usize::from(self.slots[slot]) - 1].1
    }
}
