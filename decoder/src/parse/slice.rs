//! Walking the slices of a picture CTU by CTU, through tiles and WPP rows, and handing on each CTU row as it is
//! completed.

use ruvvc_common::cabac::Contexts;
use ruvvc_common::coded_row::{CodedCtu, CodedRow};
use ruvvc_common::coding::{CodingUnit, Mode, NeighbourLines, Node};
use ruvvc_common::params::{PictureParams, SliceParams};
use ruvvc_common::trace;

use super::{Cabac, EntropyState, PictureState, QpState, SliceParser};
use crate::pipeline::SliceDataError;

/// The rows that have been begun. With tiles side by side there are several at once.
struct OpenRows<'a, New, Done> {
    picture: &'a PictureParams,
    /// Each CTU row while it is open, with the number of its CTUs that are finished.
    rows: Vec<(Option<CodedRow>, usize)>,
    new_row: New,
    row_done: Done,
}

impl<New: FnMut() -> CodedRow, Done: FnMut(CodedRow)> OpenRows<'_, New, Done> {
    fn take(&mut self, index: usize) -> CodedRow {
        self.rows[index].0.take().unwrap_or_else(|| {
            let mut row = (self.new_row)();
            row.restart(index, self.picture.ctu_columns);
            row
        })
    }

    /// Takes a row back with one more CTU finished.
    fn give_back(&mut self, row: CodedRow) {
        let (slot, finished) = &mut self.rows[row.index];
        *finished += 1;
        if *finished == self.picture.ctu_columns { (self.row_done)(row) } else { *slot = Some(row) }
    }

    fn lose(&mut self, address: usize) {
        let (column, index) = self.picture.ctu_position(address);
        let mut row = self.take(index);
        row.ctus[column] = CodedCtu { units: row.units.len()..row.units.len() + 1, ..CodedCtu::default() };
        row.units.push(CodingUnit {
            area: self.picture.ctu_area(column, index),
            mode: Mode::Lost,
            ..Default::default()
        });
        self.give_back(row);
    }
}

/// Parses a picture whose slices have the given RBSPs. Every row reaches `row_done` once, whatever the data holds:
/// a CTU that cannot be parsed is marked as lost.
pub fn parse_picture(
    picture: &PictureParams,
    rbsps: &[Vec<u8>],
    new_row: impl FnMut() -> CodedRow,
    row_done: impl FnMut(CodedRow),
) -> Vec<SliceDataError> {
    let mut rows = OpenRows { picture, rows: (0..picture.ctu_rows).map(|_| (None, 0)).collect(), new_row, row_done };
    let mut damage = Vec::new();
    for address in picture.ctus_without_slice() {
        if damage.is_empty() {
            damage.push(SliceDataError { slice: None, ctu: address as u32, cause: "no slice covers this CTU" });
        }
        rows.lose(address);
    }

    let mut picture_state = Box::new(PictureState {
        lines: [(); 2].map(|()| NeighbourLines::new(picture.format.width)),
        filters: vec![Default::default(); picture.ctu_columns],
        luma: Default::default(),
        levels: Default::default(),
    });
    for (index, (slice, rbsp)) in picture.slices.iter().zip(rbsps).enumerate() {
        let mut parser = SliceParser {
            picture,
            slice,
            cabac: Cabac::new(rbsp.get(slice.header.data_offset..).unwrap_or_default()),
            entropy: EntropyState::new(picture, slice),
            picture_state: &mut picture_state,
            row: CodedRow::default(),
            qp: QpState::new(picture, slice),
            luma_allows_cclm: true,
            fault: None,
        };
        if let Err((parsed, cause)) = parser.slice_data(&mut rows) {
            let addresses = &slice.header.ctus;
            damage.push(SliceDataError { slice: Some(index), ctu: addresses[parsed.min(addresses.len() - 1)], cause });
            addresses[parsed..].iter().for_each(|&address| rows.lose(address as usize));
        }
    }
    damage
}

impl EntropyState {
    fn new(picture: &PictureParams, slice: &SliceParams) -> Self {
        let excess_depth = picture.format.bit_depth.saturating_sub(10).max(1);
        Self {
            contexts: Contexts::new(slice.context_init_type(), slice.header.qp),
            palettes: Default::default(),
            rice_history: [2 * excess_depth.ilog2(); 3],
        }
    }
}

impl SliceParser<'_> {
    /// On a fault, gives the number of CTUs that were finished before it.
    fn slice_data(
        &mut self,
        rows: &mut OpenRows<impl FnMut() -> CodedRow, impl FnMut(CodedRow)>,
    ) -> Result<(), (usize, &'static str)> {
        const UNFINISHED: &str = "the slice data does not end where it should";
        let picture = self.picture;
        let addresses = &self.slice.header.ctus;
        let has_wavefronts = picture.sps.sps_entropy_coding_sync_enabled_flag;
        let mut after_first_of_row = None;
        for (parsed, &address) in addresses.iter().enumerate() {
            let (column, index) = picture.ctu_position(address as usize);
            let root = Node::root(picture, column, index);
            let starts_row = !root.availability.has_left();
            let has_above = root.availability.has_above();
            if parsed > 0 && starts_row && (has_wavefronts || !has_above) {
                self.cabac = Cabac::new(self.cabac.finish().ok_or((parsed, UNFINISHED))?);
                let inherited = after_first_of_row.take().filter(|_| has_above);
                self.entropy = inherited.unwrap_or_else(|| EntropyState::new(picture, self.slice));
                self.qp = QpState::new(picture, self.slice);
            }

            trace::start_ctu(address);
            self.row = rows.take(index);
            let filters = self.ctu_filters(column, root.availability);
            let first_unit = self.row.units.len();
            self.coding_tree_unit(&root);
            let mut row = std::mem::take(&mut self.row);
            if let Some(cause) = self.cabac.has_overrun().then_some("the slice data is cut short").or(self.fault) {
                row.units.truncate(first_unit);
                rows.rows[index].0 = Some(row);
                return Err((parsed, cause));
            }
            row.ctus[column] = CodedCtu { units: first_unit..row.units.len(), filters };
            rows.give_back(row);
            if has_wavefronts && starts_row {
                after_first_of_row = Some(self.entropy.clone());
            }
        }
        // Only `cabac_zero_word`s may follow.
        let is_finished = self.cabac.finish().is_some_and(|rest| rest.iter().all(|&byte| byte == 0));
        if is_finished { Ok(()) } else { Err((addresses.len(), UNFINISHED)) }
    }
}
