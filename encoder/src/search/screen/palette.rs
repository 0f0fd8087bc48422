//! The palette search: a CU's samples are clustered into a few colours, or the mode is given up. The encoder codes no
//! escape values.

use ruvvc_common::area::Area;
use ruvvc_common::coding::palette::max_palette_size;
use ruvvc_common::coding::{CodingUnit, Mode};

use crate::bitstream::syntax::{Colour, CuPosition, Palette};
use crate::search::Search;
use crate::search::context::CtuContext;
use crate::search::mode_decision::BestCu;

/// A sample joins the nearest cluster if that adds no more distortion than this many bits are worth.
const MAX_CLUSTER_DISTORTION_BITS: f32 = 4.0;
/// About how many bits it costs to reuse an entry of the palette predictor.
const REUSED_ENTRY_BITS: f32 = 3.0;

/// The samples that share a colour.
struct Cluster {
    /// The colour of the first sample, which later ones are compared with.
    first: Colour,
    sums: [u32; 3],
    count: u32,
}

impl CtuContext<'_> {
    /// The colours of a CU's source samples in raster order. `grid` is its area in its first plane.
    fn source_colours(&self, unit: &CodingUnit, grid: Area) -> Vec<Colour> {
        let mut colours = vec![Colour::default(); grid.samples()];
        for plane in self.planes(unit.tree) {
            let block = self.in_plane(unit.area, plane);
            let source = self.source(unit.area, plane);
            let shift_x = grid.log2_width() - block.log2_width();
            let shift_y = grid.log2_height() - block.log2_height();
            for (y, row) in colours.chunks_exact_mut(grid.width()).enumerate() {
                let samples = source.row(y >> shift_y, block.width());
                row.iter_mut().enumerate().for_each(|(x, colour)| colour[plane] = samples[x >> shift_x]);
            }
        }
        colours
    }

    /// Clusters the samples in one pass. Returns None if they need more colours than a palette holds.
    fn derive_palette(&self, unit: &CodingUnit, samples: &[Colour], predictor: &[Colour]) -> Option<Palette> {
        let planes = self.planes(unit.tree);
        let lambda = if self.effort.is_lossless { 0.0 } else { self.rd.lambda };
        let weights: [f32; 3] =
            std::array::from_fn(|plane| self.rd.weights[plane] * f32::from(planes.contains(&plane)));
        let distortion = |a: &Colour, b: &Colour| {
            (0..3).map(|plane| weights[plane] * f32::from(a[plane].abs_diff(b[plane])).powi(2)).sum::<f32>()
        };
        // The index of the nearest colour, and its distortion.
        let nearest = |colour: &Colour, among: &mut dyn Iterator<Item = &Colour>| {
            among.map(|other| distortion(colour, other)).enumerate().min_by(|a, b| a.1.total_cmp(&b.1))
        };

        let mut clusters = Vec::<Cluster>::new();
        let mut indices = Vec::<u8>::with_capacity(samples.len());
        for sample in samples {
            // Runs are cheap, so the previous sample's cluster is preferred.
            let previous = indices.last().map(|&index| usize::from(index));
            let previous = previous.filter(|&index| distortion(sample, &clusters[index].first) <= lambda);
            let near_enough = || {
                let (index, distortion) = nearest(sample, &mut clusters.iter().map(|cluster| &cluster.first))?;
                (distortion <= MAX_CLUSTER_DISTORTION_BITS * lambda).then_some(index)
            };
            let index = previous.or_else(near_enough).unwrap_or(clusters.len());
            if index == max_palette_size(unit.tree) {
                return None;
            }
            if index == clusters.len() {
                clusters.push(Cluster { first: *sample, sums: [0; 3], count: 0 });
            }
            let cluster = &mut clusters[index];
            cluster.sums.iter_mut().zip(sample).for_each(|(sum, &value)| *sum += u32::from(value));
            cluster.count += 1;
            indices.push(index as u8);
        }

        // A cluster takes its mean colour, or one from the predictor if that lowers the RD cost.
        let bits_saved_by_reuse = (planes.len() as u32 * self.picture.format.bit_depth) as f32 - REUSED_ENTRY_BITS;
        let mut colours = Vec::new();
        let find_or_add = |Cluster { sums, count, .. }: Cluster| {
            let mean = sums.map(|sum| ((sum + count / 2) / count) as u16);
            let reused = nearest(&mean, &mut predictor.iter())
                .filter(|(_, distortion)| distortion * count as f32 <= bits_saved_by_reuse * lambda);
            let colour = reused.map_or(mean, |(index, _)| predictor[index]);
            colours.iter().position(|other| distortion(&colour, other) == 0.0).unwrap_or_else(|| {
                colours.push(colour);
                colours.len() - 1
            }) as u8
        };
        let by_cluster: Vec<u8> = clusters.into_iter().map(find_or_add).collect();
        indices.iter_mut().for_each(|index| *index = by_cluster[usize::from(*index)]);
        Some(Palette { colours, indices, is_transposed: false })
    }
}

impl Search<'_> {
    /// The RD check of a palette for the CU, with the cheaper of its two scans.
    pub fn search_palette(&mut self, position: &CuPosition, best: &mut BestCu) {
        let ctu = self.ctu;
        let area = position.node.area;
        let predictors = &self.row.palette_predictors;
        let unit =
            CodingUnit { side_data_index: self.row.palettes.len() as u32, ..ctu.new_cu(position, Mode::Palette) };
        let grid = ctu.in_plane(area, ctu.planes(unit.tree).start);
        let samples = ctu.source_colours(&unit, grid);
        let Some(mut palette) = ctu.derive_palette(&unit, &samples, predictors.of(unit.tree)) else { return };
        let [bits_by_rows, bits_by_columns] = [false, true].map(|is_transposed| {
            palette.is_transposed = is_transposed;
            ctu.bits(|syntax| syntax.palette_coding(&unit, &palette, &mut predictors.clone()))
        });
        palette.is_transposed = bits_by_columns < bits_by_rows;

        let mut prediction = self.scratch.buffers.take();
        for plane in ctu.planes(unit.tree) {
            let block = ctu.in_plane(area, plane);
            let step_x = grid.width() / block.width();
            let step_y = grid.height() / block.height();
            let mut samples = prediction.block_mut(plane, block);
            for (y, indices) in palette.indices.chunks_exact(grid.width()).step_by(step_y).enumerate() {
                let values = indices.iter().step_by(step_x).map(|&index| palette.colours[usize::from(index)][plane]);
                samples.row(y, block.width()).iter_mut().zip(values).for_each(|(sample, value)| *sample = value);
            }
        }
        let mut trial = self.scratch.candidates.take();
        trial.reset(unit);
        trial.distortion = ctu.distortions(&unit, &prediction, area).iter().sum();
        trial.level_bits = bits_by_rows.min(bits_by_columns);
        if trial.update_best(ctu, position, &mut best.candidate) {
            std::mem::swap(&mut prediction, &mut best.prediction);
            self.row.palettes.push(palette);
        }
        self.scratch.candidates.give(trial);
        self.scratch.buffers.give(prediction);
    }
}
