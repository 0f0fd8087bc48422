//! One chroma QP table: the forms that it is given in, and the pivots that it is sent as.

use std::collections::VecDeque;

use ruvvc_common::chroma_qp::interpolate;
use ruvvc_common::syntax::ChromaQpPivots;

use super::ChromaQpRule;
use crate::config::MAX_QP;

/// The lowest QP at any bit depth.
const MIN_QP: i32 = min_qp(16);
/// The table for SDR video of the JVET common test conditions.
const SDR: &str = "pivots:17=17,22=23,34=35,42=39";
/// The fixed 4:2:0 table of H.265.
const HEVC: &str = "flat:30,35,37,39,41,43";

/// The lowest QP at a bit depth, `-QpBdOffset`.
const fn min_qp(bit_depth: u32) -> i32 {
    -6 * (bit_depth as i32 - 8)
}

/// The chroma QP of each luma QP from [`MIN_QP`]. It never falls.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ChromaQpTable(Vec<i32>);

fn parse_qp(text: &str) -> Result<i32, String> {
    let value = text.trim().parse().ok().filter(|value| (MIN_QP..=MAX_QP).contains(value));
    value.ok_or_else(|| format!("{text:?} is not a QP from {MIN_QP} to {MAX_QP}"))
}

fn parse_list<T>(text: &str, item: impl Fn(&str) -> Result<T, String>) -> Result<Vec<T>, String> {
    text.split(',').map(item).collect()
}

fn parse_pivot(text: &str) -> Result<(i32, i32), String> {
    let (luma, chroma) = text.split_once('=').ok_or_else(|| format!("{text:?} is not a pivot such as 34=33"))?;
    Ok((parse_qp(luma)?, parse_qp(chroma)?))
}

impl ChromaQpTable {
    pub fn identity() -> Self {
        Self::from_fn(|qp| qp)
    }

    pub fn from_fn(entry: impl FnMut(i32) -> i32) -> Self {
        Self((MIN_QP..=MAX_QP).map(entry).collect())
    }

    /// The chroma QP of a luma QP.
    pub fn at(&self, qp: i32) -> i32 {
        self.0[(qp - MIN_QP) as usize]
    }

    /// Reads a `SPEC` of [`ChromaQpRule`] other than `auto`.
    pub fn parse(spec: &str) -> Result<Self, String> {
        let table = match spec.split(':').collect::<Vec<_>>()[..] {
            ["identity"] => Self::identity(),
            ["sdr"] => Self::parse(SDR)?,
            ["hdr"] => Self::parse(ChromaQpRule::HDR)?,
            ["hevc"] => Self::parse(HEVC)?,
            ["pivots", pivots] => Self::from_pivots(&parse_list(pivots, parse_pivot)?)?,
            ["values", start, values] => Self::from_values(parse_qp(start)?, &parse_list(values, parse_qp)?, None)?,
            ["values", start, values, tail] => {
                let tail = tail.strip_prefix("tail=").ok_or_else(|| format!("{tail:?} is not tail=N"))?;
                Self::from_values(parse_qp(start)?, &parse_list(values, parse_qp)?, Some(parse_qp(tail)?))?
            }
            ["deltas", start, deltas] => Self::from_deltas(parse_qp(start)?, &parse_list(deltas, parse_qp)?)?,
            ["bits", start, bits] => {
                let deltas =
                    bits.chars().map(|bit| bit.to_digit(2).map(|delta| delta as i32)).collect::<Option<Vec<_>>>();
                let deltas = deltas
                    .filter(|deltas| !deltas.is_empty())
                    .ok_or_else(|| format!("{bits:?} is not a string of 0 and 1"))?;
                Self::from_deltas(parse_qp(start)?, &deltas)?
            }
            ["flat", points] => {
                let points = parse_list(points, parse_qp)?;
                Self::from_fn(|qp| qp - (MIN_QP..=qp).filter(|point| points.contains(point)).count() as i32)
            }
            _ => {
                return Err(format!(
                    "{spec:?} is none of auto, sdr, hdr, identity, hevc, pivots:, values:, deltas:, bits: and flat:"
                ));
            }
        };
        match (MIN_QP + 1..=MAX_QP).find(|&qp| table.at(qp) < table.at(qp - 1)) {
            Some(qp) => Err(format!("the table falls from {} to {} at QP {qp}", table.at(qp - 1), table.at(qp))),
            None => Ok(table),
        }
    }

    /// Interpolates between pairs of a luma QP and a chroma QP.
    fn from_pivots(pivots: &[(i32, i32)]) -> Result<Self, String> {
        if pivots[0].0 != pivots[0].1 {
            Err("the first pivot must map a QP to itself".into())
        } else if !pivots.is_sorted_by(|a, b| a.0 < b.0) {
            Err("the luma QPs of the pivots must rise".into())
        } else if !pivots.is_sorted_by_key(|pivot| pivot.1) {
            Err("the table falls from one pivot to the next".into())
        } else {
            Ok(Self::from_fn(|qp| interpolate(pivots, qp)))
        }
    }

    /// `values` are the entries from QP `start` on. Later ones are the QP less `tail`, or go on rising by 1.
    fn from_values(start: i32, values: &[i32], tail: Option<i32>) -> Result<Self, String> {
        let last = i64::from(start) + values.len() as i64 - 1;
        let last =
            parse_qp(&last.to_string()).map_err(|_| format!("the listed part runs to QP {last}, past {MAX_QP}"))?;
        let tail = tail.unwrap_or(last - values[values.len() - 1]);
        Ok(Self::from_fn(|qp| match usize::try_from(qp - start) {
            Ok(index) => values.get(index).copied().unwrap_or((qp - tail).min(MAX_QP)),
            Err(_) => qp,
        }))
    }

    /// `deltas` are the steps up to the entries from QP `start` on.
    fn from_deltas(start: i32, deltas: &[i32]) -> Result<Self, String> {
        let mut value = start - 1;
        let mut values = Vec::new();
        for delta in deltas {
            value = parse_qp(&(value + delta).to_string())?;
            values.push(value);
        }
        Self::from_values(start, &values, None)
    }

    /// Checks that the table maps the lowest QP of a bit depth, and all below it, to themselves.
    pub fn check_depth(&self, bit_depth: u32) -> Result<(), String> {
        let lowest = min_qp(bit_depth);
        match (MIN_QP..=lowest).all(|qp| self.at(qp) == qp) {
            true => Ok(()),
            false => Err(format!("at {bit_depth} bits a chroma QP table must start by mapping {lowest} to {lowest}")),
        }
    }

    /// The table as the SPS codes it, with the fewest pivots that give it exactly. The search is breadth first, and
    /// begins at the highest QP that can be the first pivot.
    pub fn pivots(&self, bit_depth: u32) -> ChromaQpPivots {
        let point = |qp: i32| (qp, self.at(qp));
        let matches =
            |pivots: &[(i32, i32)], from: i32, to: i32| (from..=to).all(|qp| interpolate(pivots, qp) == self.at(qp));
        let starts: Vec<_> = (min_qp(bit_depth)..MAX_QP).take_while(|&qp| self.at(qp) == qp).collect();
        let mut paths: VecDeque<_> = starts.iter().rev().map(|&qp| vec![point(qp)]).collect();
        let mut reached = Vec::new();
        let mut found = Vec::new();
        while let Some(path) = paths.pop_front() {
            let last = path[path.len() - 1];
            if path.len() > 1 && matches(&path, last.0, MAX_QP) {
                found = path;
                break;
            }
            for next in last.0 + 1..=MAX_QP {
                if !reached.contains(&next) && matches(&[last, point(next)], last.0 + 1, next) {
                    reached.push(next);
                    paths.push_back([&path[..], &[point(next)]].concat());
                }
            }
        }
        let steps = found.windows(2).map(|pair| ((pair[1].0 - pair[0].0 - 1) as u32, (pair[1].1 - pair[0].1) as u32));
        let (sps_delta_qp_in_val_minus1, sps_delta_qp_diff_val) = steps.map(|(run, rise)| (run, run ^ rise)).unzip();
        ChromaQpPivots {
            sps_qp_table_start_minus26: found[0].0 - 26,
            sps_delta_qp_in_val_minus1,
            sps_delta_qp_diff_val,
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn every_form_gives_the_table_of_h265_in_three_pivots() {
        let middle = [29, 30, 31, 32, 33, 33, 34, 34, 35, 35, 36, 36, 37, 37];
        let expected = ChromaQpTable((MIN_QP..30).chain(middle).chain(38..=57).collect());
        for spec in [
            "hevc",
            "pivots:29=29,30=29,34=33,43=37",
            "values:30:29,30,31,32,33,33,34,34,35,35,36,36,37,37",
            "values:30:29,30,31,32,33,33,34,34,35,35,36,36,37:tail=6",
            "deltas:30:0,1,1,1,1,0,1,0,1,0,1,0,1,0",
            "bits:30:01111010101010",
            "flat:30,35,37,39,41,43",
        ] {
            assert_eq!(ChromaQpTable::parse(spec).as_ref(), Ok(&expected), "{spec}");
        }
        assert_eq!([expected, ChromaQpTable::identity()].map(|table| table.pivots(10).points().len()), [3, 2]);
        let steep = ChromaQpTable::parse("deltas:30:2,2").unwrap();
        assert_eq!([30, 31, 60, 61, 63].map(|qp| steep.at(qp)), [31, 33, 62, 63, 63]);
    }

    #[test]
    fn a_bad_table_is_refused_with_the_reason() {
        for (spec, reason) in [
            ("values:30:29,28", "falls"),
            ("pivots:30=29,40=35", "first pivot"),
            ("pivots:30=30,30=31", "must rise"),
            ("flat:64", "not a QP"),
            ("values:63:63,63", "past 63"),
            ("deltas:60:9", "not a QP"),
            ("bits:30:012", "0 and 1"),
            ("bits:30:", "0 and 1"),
            ("values:30:30:tail=9", "falls"),
            ("linear", "none of"),
        ] {
            assert!(ChromaQpTable::parse(spec).unwrap_err().contains(reason), "{spec}");
        }
        let low = ChromaQpTable::parse("flat:0").unwrap();
        assert!(low.check_depth(8).is_err() && low.check_depth(10).is_ok());
    }

    #[test]
    fn pivots_give_any_table_back() {
        let mut random = SmallRng::seed_from_u64(0);
        for _ in 0..50 {
            let (start, mut value) = (random.random_range(-12..63), MIN_QP - 1);
            let table = ChromaQpTable::from_fn(|qp| {
                value += if qp > start { [0, 1, 1, 1, 3][random.random_range(0..5)] } else { 1 };
                value.min(MAX_QP)
            });
            assert_eq!(ChromaQpTable::from_pivots(&table.pivots(10).points()), Ok(table));
        }
    }
}
