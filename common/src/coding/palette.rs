//! The sizes and the scan of palette mode.

use super::Tree;
use crate::area::Area;

/// The positions of a palette subset, whose runs, indices and escape values are coded together.
pub const PALETTE_SUBSET: usize = 16;

/// `maxNumPaletteEntries`.
#[inline]
pub fn max_palette_size(tree: Tree) -> usize {
    if tree == Tree::Single { 31 } else { 15 }
}

/// `maxNumPalettePredictorSize`.
#[inline]
pub fn max_palette_predictor_size(has_dual_tree: bool) -> usize {
    if has_dual_tree { 31 } else { 63 }
}

/// The order in which a unit's indices are coded: line by line, turning round at the end of each.
#[derive(Clone, Copy)]
pub struct TraverseScan {
    log2_line_length: u32,
    is_transposed: bool,
}

impl TraverseScan {
    /// The scan of `area`, whose sides are powers of two, by rows or, if transposed, by columns.
    #[inline]
    pub fn new(area: Area, is_transposed: bool) -> Self {
        let line_length = if is_transposed { area.height() } else { area.width() };
        Self { log2_line_length: line_length.ilog2(), is_transposed }
    }

    #[inline]
    fn line_length(self) -> usize {
        1 << self.log2_line_length
    }

    /// The x and y of a step.
    #[inline]
    pub fn position(self, step: usize) -> (usize, usize) {
        let line = step / self.line_length();
        let along = step % self.line_length();
        let along = if line.is_multiple_of(2) { along } else { self.line_length() - 1 - along };
        if self.is_transposed { (line, along) } else { (along, line) }
    }

    /// Whether a step has a line before its own, from which a copy-above run can copy.
    #[inline]
    pub fn has_above(self, step: usize) -> bool {
        step >= self.line_length()
    }

    /// The step at the same place in the line before.
    #[inline]
    pub fn above(self, step: usize) -> usize {
        step - 1 - 2 * (step % self.line_length())
    }
}
