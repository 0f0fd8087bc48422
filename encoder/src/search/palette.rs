//! The search for a palette: samples are gathered into a few colours, or the mode is given up.

use ruvvc_common::area::Area;
use ruvvc_common::coding::palette::max_palette_size;
use ruvvc_common::coding::{CodingUnit, Mode};

use super::partition::Leaf;
use super::{Search, Setting};
use crate::bitstream::syntax::{Colour, Palette, Site};

/// How many bits' worth of distortion a sample may suffer before it gets a colour of its own.
const TOLERATED_BITS: f32 = 4.0;

/// The samples that share a colour.
struct Cluster {
    colour: Colour,
    sums: [u32; 3],
    count: u32,
}

impl Setting<'_> {
    /// The colours of a unit's samples in raster order, at the size of its first plane.
    fn colours(&self, unit: &CodingUnit) -> (Area, Vec<Colour>) {
        let planes = self.planes(unit.tree);
        let grid = self.in_plane(unit.area, planes.start);
        let mut colours = vec![Colour::default(); grid.samples()];
        for plane in planes {
            let (block, source) = (self.in_plane(unit.area, plane), self.source(unit.area, plane));
            let (across, down) = (grid.log2_width() - block.log2_width(), grid.log2_height() - block.log2_height());
            for (y, row) in colours.chunks_exact_mut(grid.width()).enumerate() {
                let samples = source.row(y >> down, block.width());
                row.iter_mut().enumerate().for_each(|(x, colour)| colour[plane] = samples[x >> across]);
            }
        }
        (grid, colours)
    }

    fn palette_for(&self, unit: &CodingUnit, samples: &[Colour], predictor: &[Colour]) -> Option<Palette> {
        let (planes, lambda) =
            (self.planes(unit.tree), if self.effort.is_lossless { 0.0 } else { self.tradeoff.lambda });
        let weights: [f32; 3] =
            std::array::from_fn(|plane| self.tradeoff.weights[plane] * f32::from(planes.contains(&plane)));
        let distance = |a: &Colour, b: &Colour| {
            (0..3).map(|plane| weights[plane] * f32::from(a[plane].abs_diff(b[plane])).powi(2)).sum::<f32>()
        };
        let nearest = |colour: &Colour, among: &mut dyn Iterator<Item = &Colour>| {
            among.map(|other| distance(colour, other)).enumerate().min_by(|a, b| a.1.total_cmp(&b.1))
        };
        let (mut clusters, mut indices) = (Vec::<Cluster>::new(), Vec::<u8>::with_capacity(samples.len()));
        for sample in samples {
            // Runs are cheap, so the previous sample's colour is preferred.
            let previous = indices
                .last()
                .map(|&index| usize::from(index))
                .filter(|&index| distance(sample, &clusters[index].colour) <= lambda);
            let near = || {
                nearest(sample, &mut clusters.iter().map(|cluster| &cluster.colour))
                    .filter(|near| near.1 <= TOLERATED_BITS * lambda)
            };
            let index = previous.or_else(|| near().map(|near| near.0)).unwrap_or(clusters.len());
            if index == max_palette_size(unit.tree) {
                return None;
            }
            clusters.extend((index == clusters.len()).then_some(Cluster { colour: *sample, sums: [0; 3], count: 0 }));
            let cluster = &mut clusters[index];
            cluster.sums.iter_mut().zip(sample).for_each(|(sum, &value)| *sum += u32::from(value));
            cluster.count += 1;
            indices.push(index as u8);
        }

        let (mut colours, entry_bits) =
            (Vec::new(), (planes.len() as u32 * self.picture.format.bit_depth) as f32 - 3.0);
        let place_of = |Cluster { sums, count, .. }: Cluster| {
            let mean = sums.map(|sum| ((sum + count / 2) / count) as u16);
            let known =
                nearest(&mean, &mut predictor.iter()).filter(|near| near.1 * count as f32 <= entry_bits * lambda);
            let colour = known.map_or(mean, |(index, _)| predictor[index]);
            colours.iter().position(|other| distance(&colour, other) == 0.0).unwrap_or_else(|| {
                colours.push(colour);
                colours.len() - 1
            }) as u8
        };
        let places: Vec<u8> = clusters.into_iter().map(place_of).collect();
        indices.iter_mut().for_each(|index| *index = places[usize::from(*index)]);
        Some(Palette { colours, indices, is_transposed: false })
    }
}

impl Search<'_> {
    pub(super) fn search_palette(&mut self, site: &Site, leaf: &mut Leaf) {
        let (setting, area, predictors) = (self.setting, site.node.area, &self.row.latest_predictors);
        let unit =
            CodingUnit { side_data_index: self.row.palettes.len() as u32, ..setting.blank_unit(site, Mode::Palette) };
        let (grid, samples) = setting.colours(&unit);
        let Some(mut palette) = setting.palette_for(&unit, &samples, predictors.of(unit.tree)) else { return };
        let [by_rows, by_columns] = [false, true].map(|is_transposed| {
            palette.is_transposed = is_transposed;
            setting.bits(|syntax| syntax.palette(&unit, &palette, &mut predictors.clone()))
        });
        palette.is_transposed = by_columns < by_rows;

        let (mut trial, mut painted) = (self.scratch.codings.take(), self.scratch.canvases.take());
        for plane in setting.planes(unit.tree) {
            let block = setting.in_plane(area, plane);
            let (across, down, mut samples) =
                (grid.width() / block.width(), grid.height() / block.height(), painted.block_mut(plane, block));
            for (y, indices) in palette.indices.chunks_exact(grid.width()).step_by(down).enumerate() {
                let colours = indices.iter().step_by(across).map(|&index| palette.colours[usize::from(index)][plane]);
                samples.row(y, block.width()).iter_mut().zip(colours).for_each(|(sample, colour)| *sample = colour);
            }
        }
        trial.restart(unit);
        (trial.distortion, trial.level_bits) =
            (setting.energies(&unit, &painted, area).iter().sum(), by_rows.min(by_columns));
        if trial.compete(setting, site, &mut leaf.coding) {
            std::mem::swap(&mut painted, &mut leaf.prediction);
            self.row.palettes.push(palette);
        }
        self.scratch.codings.give(trial);
        self.scratch.canvases.give(painted);
    }
}
