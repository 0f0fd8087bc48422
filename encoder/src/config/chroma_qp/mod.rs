//! The settings of chroma QP mapping: which tables hold at each frame, and the PPS offsets.

mod table;

use std::str::FromStr;

use crate::config::{refuse_if, require_within};
use crate::{ChromaFormat, Config, Error};
pub use table::ChromaQpTable;

/// What a rule for only Cb, Cr or joint CbCr begins with.
const PREFIXES: [&str; 3] = ["cb=", "cr=", "cbcr="];
/// The index of joint CbCr among the tables and the offsets.
const JOINT_CBCR: usize = 2;
/// The largest magnitude of a chroma QP offset in the PPS.
const MAX_OFFSET: i32 = 12;

/// A chroma QP table for Cb, Cr, joint CbCr or all three, parsed from `[cb=|cr=|cbcr=]SPEC`.
///
/// `SPEC` is `auto`, `sdr`, `hdr`, `identity`, `hevc`, `pivots:IN=OUT,...`, `values:S:V,...[:tail=N]`,
/// `deltas:S:D,...`, `bits:S:BITS` or `flat:Q,...`.
///
/// ```
/// let rule: ruvvc_encoder::ChromaQpRule = "cb=pivots:29=29,30=29,34=33,43=37".parse()?;
/// assert_eq!(rule, "cb=hevc".parse()?);
/// # Ok::<(), ruvvc_encoder::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ChromaQpRule {
    /// An index into [`PREFIXES`], or `None` for all components.
    component: Option<usize>,
    /// `None` for a table that is fitted to the content.
    table: Option<ChromaQpTable>,
}

impl ChromaQpRule {
    /// The table that the `SPEC` `hdr` stands for.
    pub const HDR: &str = "pivots:9=9,23=20,35=29,47=38";
}

impl FromStr for ChromaQpRule {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let component = PREFIXES.iter().position(|prefix| text.starts_with(prefix));
        let spec = &text[component.map_or(0, |component| PREFIXES[component].len())..];
        let table = (spec != "auto").then(|| ChromaQpTable::parse(spec)).transpose().map_err(Error::Refused)?;
        Ok(Self { component, table })
    }
}

/// How luma QPs are mapped to chroma QPs.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ChromaQp {
    /// A rule for one component overrides a rule for all. A table that no rule gives is fitted to the content.
    pub tables: Vec<ChromaQpRule>,
    /// Rules that hold from a frame on. The next keyframe, or in the intra GOP that very frame, becomes an IDR
    /// picture whose SPS has the new tables; until then, slice offsets stand in for them.
    pub switches: Vec<(u64, ChromaQpRule)>,
    /// What the PPS adds for Cb, Cr and joint CbCr, from -12 to 12.
    pub offsets: [i32; 3],
}

impl ChromaQp {
    pub(crate) fn validate(&self, config: &Config) -> Result<(), Error> {
        let format = config.output_format();
        let has_joint_cbcr = config.settings(false).tools.joint_cbcr;
        for (offset, option) in self.offsets.into_iter().zip(["--cb-qp-offset", "--cr-qp-offset", "--cbcr-qp-offset"]) {
            require_within(offset, "a chroma QP offset", option, -MAX_OFFSET..=MAX_OFFSET)?;
            refuse_if(config.lossless && offset != 0, format!("--lossless cannot be combined with {option}"))?;
        }
        let tables = self.tables.iter().map(|rule| (rule, "--chroma-qp-table"));
        let switches = self.switches.iter().map(|(_, rule)| (rule, "--chroma-qp-switch"));
        for (rule, option) in tables.chain(switches) {
            let lacks_joint_cbcr = rule.component == Some(JOINT_CBCR) && !has_joint_cbcr;
            refuse_if(lacks_joint_cbcr, format!("{option}: a cbcr= table needs joint CbCr coding, which is off"))?;
            let Some(table) = &rule.table else { continue };
            refuse_if(format.chroma == ChromaFormat::Monochrome, format!("{option}: 4:0:0 has no chroma QP table"))?;
            refuse_if(config.lossless, format!("--lossless cannot be combined with a table in {option}"))?;
            table.check_depth(format.bit_depth).map_err(|reason| Error::Refused(format!("{option}: {reason}")))?;
        }
        Ok(())
    }

    /// The table of a component at a frame, or `None` if it is fitted. The latest rule wins, then the most specific.
    fn given(&self, component: usize, frame: u64) -> Option<&ChromaQpTable> {
        let switched = self.switches.iter().filter(|(from, _)| *from <= frame).map(|(from, rule)| (Some(*from), rule));
        let rules = self.tables.iter().map(|rule| (None, rule)).chain(switched);
        let applying = rules.filter(|(_, rule)| rule.component.is_none_or(|own| own == component));
        applying.max_by_key(|(from, rule)| (*from, rule.component.is_some()))?.1.table.as_ref()
    }

    /// Whether any table is fitted to the content at any frame.
    pub(crate) fn leaves_any_open(&self) -> bool {
        let mut frames = self.switches.iter().map(|&(frame, _)| frame).chain([0]);
        frames.any(|frame| (0..3).any(|component| self.given(component, frame).is_none()))
    }

    /// The tables of Cb, Cr and joint CbCr at a frame. `fitted` has those that no rule gives.
    pub(crate) fn tables_at(&self, frame: u64, fitted: &[ChromaQpTable; 3]) -> [ChromaQpTable; 3] {
        std::array::from_fn(|component| self.given(component, frame).unwrap_or(&fitted[component]).clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_prefixed_rule_overrides_a_bare_one_and_a_later_switch_both() {
        let rule = |text: &str| text.parse().unwrap();
        let rules = ChromaQp {
            tables: vec![rule("cr=identity"), rule("hevc"), rule("cbcr=flat:36,38,40")],
            switches: vec![(9, rule("cb=auto")), (8, rule("identity"))],
            ..ChromaQp::default()
        };
        let fitted = [(); 3].map(|()| ChromaQpTable::parse("flat:40").unwrap());
        let at = |frame| rules.tables_at(frame, &fitted).map(|table| table.at(40));
        assert_eq!([7, 8, 9].map(at), [[36, 40, 37], [40; 3], [39, 40, 40]]);
    }
}
