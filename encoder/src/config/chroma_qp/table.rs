//! One chroma QP table: the forms that it is given in, and the pivots that it is sent as.

use ruvvc_common::chroma_qp::interpolate;
use ruvvc_common::syntax::ChromaQpPivots;

use super::ChromaQpRule;

/// The lowest QP at 16 bits.
const LOWEST: i32 = -48;
const HIGHEST: i32 = 63;

/// The chroma QP of each luma QP from [`LOWEST`]. It never falls.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ChromaQpTable(Vec<i32>);

fn qp(text: &str) -> Result<i32, String> {
    let value = text.trim().parse().ok().filter(|value| (LOWEST..=HIGHEST).contains(value));
    value.ok_or_else(|| format!("{text:?} is not a QP from {LOWEST} to {HIGHEST}"))
}

fn list<T>(text: &str, item: impl Fn(&str) -> Result<T, String>) -> Result<Vec<T>, String> {
    text.split(',').map(item).collect()
}

fn pivot(text: &str) -> Result<(i32, i32), String> {
    let (luma, chroma) = text.split_once('=').ok_or_else(|| format!("{text:?} is not a pivot such as 34=33"))?;
    Ok((qp(luma)?, qp(chroma)?))
}

impl ChromaQpTable {
    pub fn identity() -> Self {
        Self::from_fn(|qp| qp)
    }

    pub fn from_fn(entry: impl FnMut(i32) -> i32) -> Self {
        Self((LOWEST..=HIGHEST).map(entry).collect())
    }

    pub fn at(&self, qp: i32) -> i32 {
        self.0[(qp - LOWEST) as usize]
    }

    pub fn parse(spec: &str) -> Result<Self, String> {
        let table = match spec.split(':').collect::<Vec<_>>()[..] {
            ["identity"] => Self::identity(),
            ["sdr"] => Self::parse("pivots:17=17,22=23,34=35,42=39")?,
            ["hdr"] => Self::parse(ChromaQpRule::HDR)?,
            ["hevc"] => Self::parse("flat:30,35,37,39,41,43")?,
            ["pivots", pivots] => Self::from_pivots(&list(pivots, pivot)?)?,
            ["values", start, values] => Self::from_values(qp(start)?, &list(values, qp)?, None)?,
            ["values", start, values, tail] => {
                let tail = tail.strip_prefix("tail=").ok_or_else(|| format!("{tail:?} is not tail=N"))?;
                Self::from_values(qp(start)?, &list(values, qp)?, Some(qp(tail)?))?
            }
            ["deltas", start, deltas] => Self::from_deltas(qp(start)?, &list(deltas, qp)?)?,
            ["bits", start, bits] => {
                let deltas =
                    bits.chars().map(|bit| bit.to_digit(2).map(|delta| delta as i32)).collect::<Option<Vec<_>>>();
                let deltas = deltas
                    .filter(|deltas| !deltas.is_empty())
                    .ok_or_else(|| format!("{bits:?} is not a string of 0 and 1"))?;
                Self::from_deltas(qp(start)?, &deltas)?
            }
            ["flat", points] => {
                let points = list(points, qp)?;
                Self::from_fn(|qp| qp - (LOWEST..=qp).filter(|point| points.contains(point)).count() as i32)
            }
            _ => {
                return Err(format!(
                    "{spec:?} is none of auto, sdr, hdr, identity, hevc, pivots:, values:, deltas:, bits: and flat:"
                ));
            }
        };
        match (LOWEST + 1..=HIGHEST).find(|&qp| table.at(qp) < table.at(qp - 1)) {
            Some(qp) => Err(format!("the table falls from {} to {} at QP {qp}", table.at(qp - 1), table.at(qp))),
            None => Ok(table),
        }
    }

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

    fn from_values(start: i32, values: &[i32], tail: Option<i32>) -> Result<Self, String> {
        let last = i64::from(start) + values.len() as i64 - 1;
        let last = qp(&last.to_string()).map_err(|_| format!("the listed part runs to QP {last}, past {HIGHEST}"))?;
        let below = tail.unwrap_or(last - values[values.len() - 1]);
        Ok(Self::from_fn(|qp| match usize::try_from(qp - start) {
            Ok(index) => values.get(index).copied().unwrap_or((qp - below).min(HIGHEST)),
            Err(_) => qp,
        }))
    }

    fn from_deltas(start: i32, deltas: &[i32]) -> Result<Self, String> {
        let (mut value, mut values) = (start - 1, Vec::new());
        for delta in deltas {
            value = qp(&(value + delta).to_string())?;
            values.push(value);
        }
        Self::from_values(start, &values, None)
    }

    /// A table must leave alone the lowest QP of a bit depth, and those that do not exist there.
    pub fn check_depth(&self, bit_depth: u32) -> Result<(), String> {
        let lowest = -6 * (bit_depth as i32 - 8);
        match (LOWEST..=lowest).all(|qp| self.at(qp) == qp) {
            true => Ok(()),
            false => Err(format!("at {bit_depth} bits a chroma QP table must start by mapping {lowest} to {lowest}")),
        }
    }

    /// The fewest pivots that give the table, found breadth first from the latest QPs that can be the first pivot.
    pub fn pivots(&self, bit_depth: u32) -> ChromaQpPivots {
        let point = |qp: i32| (qp, self.at(qp));
        let gives =
            |pivots: &[(i32, i32)], from: i32, to: i32| (from..=to).all(|qp| interpolate(pivots, qp) == self.at(qp));
        let starts: Vec<_> = (-6 * (bit_depth as i32 - 8)..HIGHEST).take_while(|&qp| self.at(qp) == qp).collect();
        let mut paths: std::collections::VecDeque<_> = starts.iter().rev().map(|&qp| vec![point(qp)]).collect();
        let (mut reached, mut found) = (Vec::new(), Vec::new());
        while let Some(path) = paths.pop_front() {
            let last = path[path.len() - 1];
            if path.len() > 1 && gives(&path, last.0, HIGHEST) {
                found = path;
                break;
            }
            for next in last.0 + 1..=HIGHEST {
                if !reached.contains(&next) && gives(&[last, point(next)], last.0 + 1, next) {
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
        let expected = ChromaQpTable((LOWEST..30).chain(middle).chain(38..=57).collect());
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
            let (start, mut value) = (random.random_range(-12..63), LOWEST - 1);
            let table = ChromaQpTable::from_fn(|qp| {
                value += if qp > start { [0, 1, 1, 1, 3][random.random_range(0..5)] } else { 1 };
                value.min(HIGHEST)
            });
            assert_eq!(ChromaQpTable::from_pivots(&table.pivots(10).points()), Ok(table));
        }
    }
}
