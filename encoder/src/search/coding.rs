//! One way to code a unit, and the buffers that trials are made in.

use ruvvc_common::area::Area;
use ruvvc_common::coding::{AmvpMotion, CodingUnit, Coefficient, Mode, TransformUnit, Tree};
use ruvvc_kernels::{Aligned, Block, BlockMut, OVERREAD, Sample};

use super::Setting;
use crate::bitstream::syntax::{Site, UnitData};

/// Spare values, kept so that their memory is used again.
#[derive(Default)]
pub struct Pool<T>(Vec<Box<T>>);

impl<T: Default> Pool<T> {
    /// Its content is arbitrary.
    #[inline]
    pub fn take(&mut self) -> Box<T> {
        self.0.pop().unwrap_or_else(Self::fresh)
    }

    #[cold]
    #[inline(never)]
    fn fresh() -> Box<T> {
        Box::default()
    }

    #[inline]
    pub fn give(&mut self, value: Box<T>) {
        self.0.push(value);
    }
}

/// The packed planes of a unit. Areas are in each plane's own samples.
pub struct Canvas([Aligned<[Sample; 128 * 128 + OVERREAD]>; 3]);

impl Default for Canvas {
    fn default() -> Self {
        Self([Aligned([0; _]); 3])
    }
}

impl Canvas {
    #[inline]
    pub fn block(&self, plane: usize, area: Area) -> Block<'_> {
        Block::new(&*self.0[plane], area.width())
    }

    /// `part` of the unit at `area`.
    #[inline]
    pub fn part(&self, plane: usize, area: Area, part: Area) -> Block<'_> {
        self.block(plane, area).at(part.x() - area.x(), part.y() - area.y())
    }

    #[inline]
    pub fn block_mut(&mut self, plane: usize, area: Area) -> BlockMut<'_> {
        BlockMut::new(&mut *self.0[plane], area.width())
    }

    #[inline]
    pub fn blocks_mut(&mut self, luma: Area, chroma: Area) -> [BlockMut<'_>; 3] {
        let [y, cb, cr] = &mut self.0;
        [
            BlockMut::new(&mut **y, luma.width()),
            BlockMut::new(&mut **cb, chroma.width()),
            BlockMut::new(&mut **cr, chroma.width()),
        ]
    }
}

/// A unit with all that it carries. Its indices count from its own start.
#[derive(Default)]
pub struct Coding {
    pub unit: CodingUnit,
    pub motion: AmvpMotion,
    pub blocks: [TransformUnit; 4],
    pub levels: Vec<Coefficient>,
    /// Weighted by plane.
    pub distortion: f32,
    pub level_bits: f32,
    pub cost: f32,
}

impl Setting<'_> {
    /// A unit with no choice made but its mode.
    #[inline]
    pub(super) fn blank_unit(&self, Site { node, colocated_qp, .. }: &Site, mode: Mode) -> CodingUnit {
        CodingUnit {
            area: node.area,
            availability: node.availability,
            tree: node.tree,
            mode,
            qp: match node.tree {
                Tree::Chroma => self.picture.component_qps(self.slice, (*colocated_qp).into(), [0; 3]),
                _ => self.tradeoff.qp,
            },
            ..CodingUnit::default()
        }
    }
}

impl Coding {
    /// Begins again with a unit that has no residual yet.
    #[inline]
    pub fn restart(&mut self, unit: CodingUnit) {
        self.levels.clear();
        (self.unit, self.distortion, self.level_bits, self.cost) = (unit, 0.0, 0.0, f32::INFINITY);
    }

    #[inline]
    pub fn copy_from(&mut self, other: &Self) {
        let mut levels = std::mem::take(&mut self.levels);
        levels.clone_from(&other.levels);
        *self = Self { levels, ..*other };
    }

    /// Adds a transform unit with no levels yet.
    #[inline]
    pub fn add_block(&mut self, area: Area) {
        let CodingUnit { availability, tree, transform_unit_count, .. } = self.unit;
        self.blocks[usize::from(transform_unit_count)] = TransformUnit {
            area,
            availability,
            tree,
            first_coefficient: self.levels.len() as u32,
            ..TransformUnit::default()
        };
        self.unit.transform_unit_count += 1;
    }

    #[inline]
    pub fn latest_block(&mut self) -> &mut TransformUnit {
        &mut self.blocks[usize::from(self.unit.transform_unit_count - 1) % 4]
    }

    #[inline]
    pub fn data(&self) -> UnitData<'_> {
        let amvp_motion = std::slice::from_ref(&self.motion);
        UnitData { unit: &self.unit, amvp_motion, transform_units: &self.blocks, levels: &self.levels }
    }

    /// Works out the cost, and trades places with `best` if it is lower.
    #[inline]
    pub(super) fn compete(self: &mut Box<Self>, setting: &Setting, site: &Site, best: &mut Box<Self>) -> bool {
        let bits = self.level_bits + setting.bits(|syntax| syntax.coding_unit(site, self.data()));
        if setting.effort.is_lossless && self.distortion != 0.0 {
            // Any residual is coded exactly.
            self.distortion = if self.unit.transform_unit_count > 0 { 0.0 } else { f32::INFINITY };
        }
        self.cost = self.distortion + setting.tradeoff.lambda * bits;
        let is_better = self.cost < best.cost;
        if is_better {
            std::mem::swap(self, best);
        }
        is_better
    }
}

/// The few lowest of many costs, lowest first.
#[derive(Clone, Copy)]
pub struct Ranking<T, const LENGTH: usize> {
    entries: [(f32, T); LENGTH],
}

impl<T: Copy + Default, const LENGTH: usize> Ranking<T, LENGTH> {
    pub fn new() -> Self {
        Self { entries: [(f32::INFINITY, T::default()); LENGTH] }
    }

    #[inline]
    pub fn offer(&mut self, cost: f32, value: T) {
        let mut entry = (cost, value);
        if cost < self.entries[LENGTH - 1].0 {
            self.entries
                .iter_mut()
                .skip_while(|other| other.0 <= cost)
                .for_each(|other| std::mem::swap(other, &mut entry));
        }
    }

    pub fn lowest(&self) -> f32 {
        self.entries[0].0
    }

    /// At most `count` values, of those whose cost is within `factor` of the lowest.
    pub fn leaders(self, count: usize, factor: f32) -> impl Iterator<Item = T> {
        let limit = self.lowest() * factor;
        self.entries
            .into_iter()
            .take(count)
            .take_while(move |entry| entry.0.is_finite() && entry.0 <= limit)
            .map(|entry| entry.1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ranking_keeps_the_lowest_and_of_equals_the_first() {
        let mut ranking = Ranking::<char, 3>::new();
        assert_eq!(ranking.leaders(3, 2.0).count(), 0);
        [(9.0, 'a'), (4.0, 'b'), (7.0, 'c'), (4.0, 'd'), (8.0, 'e')]
            .into_iter()
            .for_each(|(cost, name)| ranking.offer(cost, name));
        assert_eq!(ranking.leaders(3, 2.0).collect::<String>(), "bdc");
        assert_eq!(ranking.leaders(3, 1.5).collect::<String>(), "bd");
    }
}
