//! The result of a comparison, as text, JSON, CSV and a plot.

use std::io;

use anyhow::Result;
use plotters::prelude::*;
use ruvvc_encoder::Format;
use serde_json::{Value, json};

use crate::report::chart::{Chart, Series, Style};
use crate::report::console::{counted, print};
use crate::report::quality::{Scores, ssim_in_db, weighted_611};
use crate::report::table::{MISSING, print_table, row};

const FORMAT: &str = "ruvvc-compare";
const VERSION: u64 = 1;
const PLANES: [&str; 3] = ["y", "cb", "cr"];
const PANEL_SIZE: (u32, u32) = (900, 260);

struct Measure {
    /// Its name in JSON and CSV.
    key: &'static str,
    name: &'static str,
    is_in_db: bool,
    of_plane: fn(&Scores, usize) -> Option<f64>,
}

const MEASURES: [Measure; 4] = [
    Measure { key: "psnr", name: "PSNR", is_in_db: true, of_plane: |scores, plane| Some(scores.psnr[plane]) },
    Measure { key: "ssim", name: "SSIM", is_in_db: false, of_plane: |scores, plane| scores.ssim[plane] },
    Measure {
        key: "ssim_db",
        name: "SSIM",
        is_in_db: true,
        of_plane: |scores, plane| scores.ssim[plane].map(ssim_in_db),
    },
    Measure { key: "xpsnr", name: "XPSNR", is_in_db: true, of_plane: |scores, plane| Some(scores.xpsnr[plane]) },
];

/// One measure of the whole video.
struct Summary {
    planes: [Option<f64>; 3],
    weighted: Option<f64>,
    /// The first frame with the lowest luma figure, and that figure.
    worst: Option<(usize, f64)>,
}

pub struct Report<'a> {
    /// The reference, then the distorted video.
    names: [&'a str; 2],
    format: Format,
    frames: Vec<Scores>,
    all: Scores,
}

impl<'a> Report<'a> {
    pub fn new(names: [&'a str; 2], format: Format, frames: Vec<Scores>) -> Self {
        Self { names, format, all: Scores::of_all(&frames), frames }
    }

    fn planes(&self, measure: &Measure, scores: &Scores) -> [Option<f64>; 3] {
        [0, 1, 2].map(|plane| (measure.of_plane)(scores, plane).filter(|_| plane < self.format.chroma.plane_count()))
    }

    /// Each frame's index and luma figure.
    fn luma(&self, measure: &Measure) -> impl Iterator<Item = (usize, f64)> {
        self.frames.iter().enumerate().filter_map(|(index, scores)| Some((index, (measure.of_plane)(scores, 0)?)))
    }

    fn summary(&self, measure: &Measure) -> Summary {
        let planes = self.planes(measure, &self.all);
        let weighted = match planes {
            [Some(y), Some(cb), Some(cr)] => Some(weighted_611([y, cb, cr])),
            _ => None,
        };
        Summary { planes, weighted, worst: self.luma(measure).min_by(|a, b| a.1.total_cmp(&b.1)) }
    }

    pub fn print(&self) -> io::Result<()> {
        let [reference, distorted] = self.names;
        let Format { width, height, chroma, .. } = self.format;
        let frames = counted(self.frames.len() as u64, "frame");
        print(format_args!("{distorted} against {reference}: {frames} of {width}x{height} {chroma}"))?;
        let mut rows = vec![row("", "Y|Cb|Cr|6:1:1|worst Y|in frame")];
        for measure in &MEASURES {
            let Summary { planes: [y, cb, cr], weighted, worst } = self.summary(measure);
            let (unit, decimals) = if measure.is_in_db { (", dB", 3) } else { ("", 6) };
            let cell = |value: Option<f64>| value.map_or(MISSING.to_owned(), |value| format!("{value:.decimals$}"));
            let cells = [y, cb, cr, weighted, worst.map(|(_, value)| value)].map(cell).join("|");
            let frame = worst.map_or(MISSING.to_owned(), |(index, _)| index.to_string());
            rows.push(row(&format!("{}{unit}", measure.name), &format!("{cells}|{frame}")));
        }
        print_table(&rows)
    }

    pub fn json(&self) -> Value {
        let mut json = json!({
            "format": FORMAT,
            "version": VERSION,
            "reference": self.names[0],
            "distorted": self.names[1],
            "width": self.format.width,
            "height": self.format.height,
            "frames": self.frames.len(),
        });
        for measure in &MEASURES {
            let Summary { planes: [y, cb, cr], weighted, worst } = self.summary(measure);
            let worst = worst.map(|(frame, y)| json!({ "frame": frame, "y": y }));
            json[measure.key] = json!({ "y": y, "cb": cb, "cr": cr, "weighted": weighted, "worst": worst });
        }
        json
    }

    pub fn csv(&self) -> Result<Vec<u8>> {
        let mut table = csv::Writer::from_writer(Vec::new());
        let columns = MEASURES.iter().flat_map(|measure| PLANES.map(|plane| format!("{}_{plane}", measure.key)));
        table.write_record(["frame".to_owned()].into_iter().chain(columns))?;
        for (index, scores) in self.frames.iter().enumerate() {
            table.serialize((index, MEASURES.each_ref().map(|measure| self.planes(measure, scores))))?;
        }
        Ok(table.into_inner()?)
    }

    /// A panel for each measure in dB.
    pub fn plot(&self) -> Result<String> {
        let mut panels = Vec::new();
        for measure in MEASURES.iter().filter(|measure| measure.is_in_db) {
            if let Summary { planes: [Some(all), ..], worst: Some((frame, worst)), .. } = self.summary(measure) {
                let title =
                    format!("Luma {}: {all:.2} dB in all, {worst:.2} dB at worst in frame {frame}", measure.name);
                let points = self.luma(measure).map(|(index, value)| ((index as f64, value), String::new())).collect();
                panels.push((title, Series { name: String::new(), points }));
            }
        }
        let mut svg = String::new();
        let size = (PANEL_SIZE.0, PANEL_SIZE.1 * panels.len() as u32);
        let areas = SVGBackend::with_string(&mut svg, size).into_drawing_area().split_evenly((panels.len(), 1));
        for ((title, series), area) in panels.into_iter().zip(areas) {
            let legend = SeriesLabelPosition::LowerRight;
            Chart { title: &title, axes: ["frame", "dB"], style: Style::Lines, legend, series: vec![series] }
                .draw_on(&area)?;
        }
        Ok(svg)
    }
}
