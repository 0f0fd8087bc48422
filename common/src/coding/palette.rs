//! The sizes that palette mode works with.

use super::Tree;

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
