//! The tables that map a luma QP to a chroma QP, expanded from the pivots in an SPS.

use crate::syntax::Sps;

/// `QpBdOffset` at 16 bits.
const MAX_OFFSET: i32 = 48;
/// The highest QP of any plane.
pub const MAX_QP: i32 = 63;

/// `ChromaQpTable` for Cb, Cr and joint CbCr.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ChromaQpTables {
    tables: [[i8; (MAX_OFFSET + MAX_QP + 1) as usize]; 3],
    qp_bd_offset: i32,
}

impl ChromaQpTables {
    /// Expands the tables of an SPS that has been read or written. A missing one repeats the first, or is the identity.
    pub fn new(sps: &Sps) -> Self {
        let tables = [0, 1, 2].map(|i| {
            let coded = sps.chroma_qp_tables.get(i).or(sps.chroma_qp_tables.first());
            let pivots = coded.map(|table| table.points()).unwrap_or_default();
            std::array::from_fn(|index| interpolate(&pivots, index as i32 - MAX_OFFSET) as i8)
        });
        Self { tables, qp_bd_offset: sps.qp_bd_offset() }
    }

    /// The entry of table 0 (Cb), 1 (Cr) or 2 (joint) for a QP, which is first clipped to -`QpBdOffset`..=63.
    #[inline]
    pub fn map(&self, table: usize, luma_qp: i32) -> i32 {
        self.tables[table][(luma_qp.max(-self.qp_bd_offset).min(MAX_QP) + MAX_OFFSET) as usize].into()
    }

    /// The chroma QP, before `QpBdOffset` is added, given the sum of the PPS, slice and coding-unit offsets.
    #[inline]
    pub fn chroma_qp(&self, table: usize, luma_qp: i32, offset: i32) -> i32 {
        (self.map(table, luma_qp) + offset).max(-self.qp_bd_offset).min(MAX_QP)
    }
}

/// The entry for a QP of the table that has these pivots.
pub fn interpolate(pivots: &[(i32, i32)], qp: i32) -> i32 {
    let passed = pivots.partition_point(|pivot| pivot.0 < qp);
    match (pivots[..passed].last(), pivots.get(passed)) {
        (None, _) => qp,
        (Some(&(a, x)), Some(&(b, y))) => x + ((y - x) * (qp - a) + ((b - a) >> 1)) / (b - a),
        (Some(&(a, x)), None) => (x + qp - a).min(MAX_QP),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::syntax::ChromaQpPivots;

    #[test]
    fn three_pivots_give_the_table_of_h265() {
        // 25=25, 34=33, 43=37.
        let pivots = ChromaQpPivots {
            sps_qp_table_start_minus26: -1,
            sps_delta_qp_in_val_minus1: vec![8, 8],
            sps_delta_qp_diff_val: vec![8 ^ 8, 8 ^ 4],
        };
        let sps = Sps { sps_bitdepth_minus8: 2, chroma_qp_tables: vec![pivots], ..Sps::default() };
        let tables = ChromaQpTables::new(&sps);
        let middle = [29, 30, 31, 32, 33, 33, 34, 34, 35, 35, 36, 36, 37, 37];
        let expected: Vec<i32> = (-12..30).chain(middle).chain(38..=57).collect();
        for table in 0..3 {
            assert_eq!((-12..=63).map(|qp| tables.map(table, qp)).collect::<Vec<_>>(), expected);
        }
        assert_eq!(tables.chroma_qp(0, 40, 6), 42);
        assert_eq!([tables.map(0, -99), tables.map(0, 99), tables.chroma_qp(0, 63, 12)], [-12, 57, 63]);
    }
}
