//! The coding tree: which QT, BT and TT splits a node allows, and what its children are.

use super::Tree;
use crate::area::{Area, Availability, VPDU_SIZE};
use crate::params::{PictureParams, SliceParams};
use crate::picture::ChromaFormat;

/// A way to split a node. A vertical split puts its parts side by side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Split {
    Quad,
    Binary { vertical: bool },
    Ternary { vertical: bool },
}

/// The splits that a node may use. Pairs are horizontal, then vertical.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AllowedSplits {
    pub quad: bool,
    pub binary: [bool; 2],
    pub ternary: [bool; 2],
}

impl AllowedSplits {
    /// How many binary and ternary splits are allowed, by direction.
    #[inline]
    pub fn counts(self) -> [usize; 2] {
        [0, 1].map(|direction| usize::from(self.binary[direction]) + usize::from(self.ternary[direction]))
    }

    #[inline]
    pub fn any_multi_type(self) -> bool {
        self.counts() != [0, 0]
    }

    #[inline]
    pub fn any(self) -> bool {
        self.quad || self.any_multi_type()
    }
}

/// `modeType`: the prediction modes left to a region whose chroma would otherwise be split too finely.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ModeRestriction {
    #[default]
    None,
    /// Anything but inter. Luma is split on, and chroma follows as one unit.
    Intra,
    Inter,
}

/// What the splits since the 64x64 node of a chroma tree mean for CCLM.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum CclmPath {
    Unsplit,
    HalvedHorizontally,
    Allowed,
    Denied,
}

/// A node of the coding tree.
#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub area: Area,
    pub availability: Availability,
    pub tree: Tree,
    pub restriction: ModeRestriction,
    pub quad_depth: u8,
    /// `mttDepth`: the binary and ternary splits since the last quad split.
    pub multi_type_depth: u8,
    /// `cbSubdiv`: log2 of the CTU's area over the node's.
    subdivision: u8,
    /// `qgOnY` and `qgOnC`.
    may_start_qg: [bool; 2],
    /// Splits forced by the picture's edge, which do not count towards the depth limit.
    forced_depth: u8,
    /// For the middle of a ternary split, whether that was vertical: halving it so would repeat two binary splits.
    middle_of_ternary: Option<bool>,
    cclm_path: CclmPath,
}

impl Node {
    /// The root of a CTU.
    pub fn root(picture: &PictureParams, column: usize, row: usize) -> Self {
        let size = picture.ctu_size();
        Self {
            area: Area::new(column * size, row * size, size, size),
            availability: picture.ctu_availability(column, row),
            tree: Tree::Single,
            restriction: ModeRestriction::None,
            quad_depth: 0,
            multi_type_depth: 0,
            subdivision: 0,
            may_start_qg: [true; 2],
            forced_depth: 0,
            middle_of_ternary: None,
            cclm_path: CclmPath::Allowed,
        }
    }

    /// The luma and chroma roots of a node of at most 64x64, in a slice with a dual tree.
    pub fn dual_tree_roots(&self) -> [Self; 2] {
        let cclm_path = if self.area.width() == VPDU_SIZE { CclmPath::Unsplit } else { CclmPath::Allowed };
        [
            Self { tree: Tree::Luma, may_start_qg: [true, false], ..*self },
            Self { tree: Tree::Chroma, may_start_qg: [false, true], cclm_path, ..*self },
        ]
    }

    /// The one chroma unit that follows the luma of a node which a split restricted to intra modes.
    pub fn chroma_leaf(&self) -> Self {
        Self { tree: Tree::Chroma, restriction: ModeRestriction::Intra, ..*self }
    }

    /// Whether a quantisation group begins here, for QP deltas (0) or chroma QP offsets (1).
    #[inline]
    pub fn starts_quantisation_group(&self, kind: usize, slice: &SliceParams) -> bool {
        self.may_start_qg[kind] && self.subdivision <= slice.qg_subdivision[kind]
    }

    /// Whether the luma tree with this root leaves CCLM possible in the chroma tree. `has_isp` counts only if the root
    /// is not split. The rule keeps CCLM from having to wait for more than 32x32 luma samples.
    #[inline]
    pub fn luma_root_allows_cclm(&self, split: Option<Split>, has_isp: bool) -> bool {
        self.area.width() < VPDU_SIZE || split.map_or(!has_isp, |split| split == Split::Quad)
    }

    /// Whether the chroma tree's splits down to this node leave CCLM possible.
    #[inline]
    pub fn splits_allow_cclm(&self) -> bool {
        self.cclm_path != CclmPath::Denied
    }

    /// Whether the node crosses the picture's right and bottom edge. If either, it must be split.
    #[inline]
    pub fn crosses_picture_edge(&self, picture: &PictureParams) -> [bool; 2] {
        [self.area.right() > picture.format.width, self.area.bottom() > picture.format.height]
    }

    #[inline]
    pub fn allowed_splits(&self, picture: &PictureParams, slice: &SliceParams) -> AllowedSplits {
        let is_chroma = self.tree == Tree::Chroma;
        let limits = &slice.split_limits[usize::from(is_chroma)];
        let width = self.area.width();
        let height = self.area.height();
        let longer = self.area.longer_side();
        let chroma = self.area.subsampled(picture.subsampling[1]);
        let quad = self.multi_type_depth == 0 && width > limits.min_quad && !(is_chroma && chroma.width() <= 4);
        if self.multi_type_depth >= limits.max_depth + self.forced_depth {
            return AllowedSplits { quad, ..AllowedSplits::default() };
        }

        // Whether the smallest part, `1 / parts` of the node, is a legal block.
        let fits = |parts: usize, vertical: bool| {
            (if vertical { width } else { height }) >= parts * limits.min_block
                && !(is_chroma && (chroma.samples() < 16 * parts || (vertical && chroma.width() < 4 * parts)))
                && !(self.restriction == ModeRestriction::Inter && width * height == 16 * parts)
        };
        let [past_right, past_bottom] = self.crosses_picture_edge(picture);
        // No block may straddle the grid of 64x64 VPDUs without covering whole ones.
        let suits_position = [
            !(width > VPDU_SIZE && (past_bottom || height <= VPDU_SIZE))
                && !(past_right && (!past_bottom || width > limits.min_quad)),
            !(past_bottom || (height > VPDU_SIZE && (past_right || width <= VPDU_SIZE))),
        ];
        let binary = [false, true].map(|vertical| {
            longer <= limits.max_binary
                && fits(2, vertical)
                && suits_position[usize::from(vertical)]
                && self.middle_of_ternary != Some(vertical)
        });
        let ternary_size = longer <= limits.max_ternary.min(VPDU_SIZE) && !past_right && !past_bottom;
        AllowedSplits { quad, binary, ternary: [false, true].map(|vertical| ternary_size && fits(4, vertical)) }
    }

    /// The restriction that a split puts on the children, or `None` if a flag chooses between intra and inter.
    #[inline]
    pub fn restriction_after(
        &self,
        split: Split,
        picture: &PictureParams,
        slice: &SliceParams,
    ) -> Option<ModeRestriction> {
        let chroma = picture.format.chroma;
        if slice.has_dual_tree
            || self.restriction != ModeRestriction::None
            || matches!(chroma, ChromaFormat::Monochrome | ChromaFormat::Yuv444)
        {
            return Some(self.restriction);
        }
        let (parts, vertical) = match split {
            Split::Quad => (4, false),
            Split::Binary { vertical } => (2, vertical),
            Split::Ternary { vertical } => (4, vertical),
        };
        let smallest = self.area.samples() / parts;
        let chroma_too_small =
            (smallest == 32 && chroma == ChromaFormat::Yuv420) || (vertical && self.area.width() == 4 * parts);
        if smallest == 16 || (chroma_too_small && slice.is_intra()) {
            Some(ModeRestriction::Intra)
        } else {
            (!chroma_too_small).then_some(ModeRestriction::None)
        }
    }

    /// The children that lie in the picture, in coding order.
    #[inline]
    pub fn children(
        &self,
        split: Split,
        restriction: ModeRestriction,
        picture: &PictureParams,
        slice: &SliceParams,
    ) -> impl Iterator<Item = Self> + use<> {
        let mut child = Self { restriction, middle_of_ternary: None, ..*self };
        child.multi_type_depth += 1;
        if restriction == ModeRestriction::Intra {
            child.tree = Tree::Luma;
        }
        child.cclm_path = match (self.cclm_path, split) {
            (CclmPath::Unsplit, Split::Binary { vertical: false }) => CclmPath::HalvedHorizontally,
            (CclmPath::Allowed, _)
            | (CclmPath::Unsplit, Split::Quad)
            | (CclmPath::HalvedHorizontally, Split::Binary { vertical: true }) => CclmPath::Allowed,
            _ => CclmPath::Denied,
        };
        // Each part as x, y, width and height, in quarters of the node.
        let parts: &[[u8; 4]] = match split {
            Split::Quad => {
                child.quad_depth = self.quad_depth + 1;
                child.multi_type_depth = 0;
                child.forced_depth = 0;
                &[[0, 0, 2, 2], [2, 0, 2, 2], [0, 2, 2, 2], [2, 2, 2, 2]]
            }
            Split::Binary { vertical } => {
                child.forced_depth += u8::from(self.crosses_picture_edge(picture)[usize::from(!vertical)]);
                if vertical { &[[0, 0, 2, 4], [2, 0, 2, 4]] } else { &[[0, 0, 4, 2], [0, 2, 4, 2]] }
            }
            Split::Ternary { vertical } => {
                for (may_start, limit) in child.may_start_qg.iter_mut().zip(slice.qg_subdivision) {
                    *may_start &= self.subdivision + 2 <= limit;
                }
                if vertical {
                    &[[0, 0, 1, 4], [1, 0, 2, 4], [3, 0, 1, 4]]
                } else {
                    &[[0, 0, 4, 1], [0, 1, 4, 2], [0, 3, 4, 1]]
                }
            }
        };
        let whole = self.area;
        let size = picture.size();
        parts.iter().filter_map(move |part| {
            let [x, y, width, height] = part.map(usize::from);
            let (across, down) = (whole.width() / 4, whole.height() / 4);
            let area = whole.part(x * across, y * down, width * across, height * down);
            let is_half = width * height == 8;
            (area.x() < size.width && area.y() < size.height).then(|| Self {
                area,
                availability: child.availability.of_part(whole, area, size),
                subdivision: child.subdivision + 2 - u8::from(is_half),
                middle_of_ternary: match split {
                    Split::Ternary { vertical } if is_half => Some(vertical),
                    _ => None,
                },
                ..child
            })
        })
    }
}
