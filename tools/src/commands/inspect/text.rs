//! The report as text.

use std::fmt::Display;
use std::io::{Result, Write};

use super::headers::{Field, TracedUnit};
use super::lists::{List, Target};
use super::mappings::ChromaOffsets;
use super::report::{Hint, Picture, Report, Slice};
use super::summary::{Format, Gop, Summary};
use crate::report::console::counted;

const LABEL_WIDTH: usize = 12;
const LINE_WIDTH: usize = 100;
const QPS_PER_LINE: usize = 20;

fn joined<T: Display>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

fn count(count: usize, noun: &str) -> String {
    counted(count as u64, noun)
}

/// A label and its text, which is wrapped between words.
pub fn line(out: &mut impl Write, label: &str, text: impl Display) -> Result<()> {
    let mut line = format!("{label:<LABEL_WIDTH$}");
    for word in text.to_string().split(' ') {
        if line.len() + word.len() >= LINE_WIDTH {
            writeln!(out, "{line}")?;
            line = " ".repeat(LABEL_WIDTH);
        }
        line.extend([" ", word]);
    }
    writeln!(out, "{line}")
}

pub fn unit(out: &mut impl Write, TracedUnit { offset, bytes, kind, fields, error }: &TracedUnit) -> Result<()> {
    writeln!(out, "{kind} at byte {offset}, {}", count(*bytes, "byte"))?;
    for Field { position, name, value, .. } in fields {
        writeln!(out, "{position:>7}  {name} = {value}")?;
    }
    error.iter().try_for_each(|error| writeln!(out, "         cannot be read further: {error}"))?;
    writeln!(out)
}

pub fn summary(out: &mut impl Write, summary: &Summary) -> Result<()> {
    let profile = summary.profile.as_ref().map(|p| format!("{}, {} tier, level {}", p.name, p.tier, p.level));
    line(out, "Profile", profile.as_deref().unwrap_or("not in the SPS"))?;
    let format =
        |Format { width, height, chroma, bit_depth }: &Format| format!("{width}x{height} {chroma} {bit_depth}-bit");
    line(out, "Format", joined(summary.formats.iter().map(format), ", "))?;
    if let Some([primaries, transfer, matrix]) = summary.colour {
        line(out, "Colour", format_args!("primaries {primaries}, transfer {transfer}, matrix {matrix}"))?;
    }
    let size = counted(summary.bytes, "byte");
    match summary.frame_rate.zip(summary.bit_rate) {
        Some((frame_rate, bit_rate)) => {
            line(out, "Frame rate", format_args!("{} fps", (frame_rate * 1e3).round() / 1e3))?;
            line(out, "Bit rate", format_args!("{:.1} kbit/s, {size}", bit_rate / 1e3))?;
        }
        None => {
            line(out, "Frame rate", "not in the stream")?;
            let each = (8 * summary.bytes) as f64 / 1e3 / summary.pictures as f64;
            line(out, "Bit rate", format_args!("{each:.1} kbit per picture, {size}"))?;
        }
    }
    let types = "IPB?".chars().filter_map(|kind| Some(format!("{} {kind}", summary.picture_types.get(&kind)?)));
    let notes = [
        (summary.layers > 1).then(|| format!("in {} layers", summary.layers)),
        (summary.frames != summary.pictures).then(|| format!("{} output", summary.frames)),
        (summary.skipped_pictures > 0).then(|| format!("{} more skipped", summary.skipped_pictures)),
        (summary.max_slices > 1).then(|| format!("up to {} slices", summary.max_slices)),
        (summary.max_tiles > 1).then(|| format!("up to {} tiles", summary.max_tiles)),
    ];
    let pictures = format!("{} ({})", summary.pictures, joined(types, ", "));
    line(out, "Pictures", joined([pictures].into_iter().chain(notes.into_iter().flatten()), ", "))?;
    let Gop { structure, size, sublayers, random_access_points, keyint } = summary.gop;
    let groups = if size > 1 { format!(", GOP size {size}") } else { String::new() };
    let points = keyint.map_or(count(random_access_points, "random access point"), |keyint| {
        format!("a random access point every {}", count(keyint, "frame"))
    });
    line(out, "GOP", format_args!("{structure}{groups}, {}, {points}", counted(sublayers.into(), "temporal layer")))?;
    let Summary { lists_from_sps, lists_inline, list_bits, header_bits, .. } = summary;
    let cost = format!("{list_bits} of {header_bits} header bits");
    line(out, "Lists", format_args!("{lists_from_sps} from the SPS, {lists_inline} inline, {cost}"))?;
    line(out, "Tools", joined(&summary.tools, " "))
}

fn list(list: &List) -> String {
    let entries = list.entries.iter().map(|entry| {
        let name = match entry.target {
            Target::Poc(poc) => poc.to_string(),
            Target::PocLsb(lsb) => format!("lsb{lsb}"),
            Target::InterLayer(index) => format!("ilrp{index}"),
        };
        let is_absent = entry.picture.is_none() && !matches!(entry.target, Target::InterLayer(_));
        let marked = format!("{name}{}{}", if entry.is_long_term { "L" } else { "" }, if is_absent { "?" } else { "" });
        if entry.is_active { marked } else { format!("({marked})") }
    });
    let source = list.sps_index.map_or("inline".into(), |index| format!("SPS {index}"));
    format!("[{}] {source}", joined(entries, " "))
}

fn lists(out: &mut impl Write, picture: &Picture) -> Result<()> {
    for (index, Slice { kind, qp, lists, list_bits, .. }) in picture.slices.iter().enumerate() {
        let cost = match picture.lists_in_picture_header {
            true => format!("{} in the picture header", counted(picture.list_bits, "bit")),
            false => counted(*list_bits, "bit"),
        };
        let [first, second] = lists.each_ref().map(list);
        let both = if picture.list_bits == 0 { "no lists".into() } else { format!("L0 {first}, L1 {second}, {cost}") };
        writeln!(out, "         slice {index}: {kind}, QP {qp}, {both}")?;
    }
    if let Some(Hint { same_per_type, same_l0, sps_only, max_lists }) = picture.list_hint {
        let flags = [("same_per_type", same_per_type), ("same_l0", same_l0), ("sps_only", sps_only)];
        let flags = flags.map(|(name, flag)| format!("{name} {}", u8::from(flag)));
        writeln!(out, "         hint: {}, max_lists {max_lists}", joined(flags, ", "))?;
    }
    let groups = ["short-term", "long-term", "unused"].into_iter().filter_map(|marking| {
        let names = picture.buffer.iter().filter(|stored| stored.marking == marking).map(|stored| match stored.layer {
            layer if layer == picture.layer => stored.poc.to_string(),
            layer => format!("{}@{layer}", stored.poc),
        });
        Some(joined(names, " ")).filter(|names| !names.is_empty()).map(|names| format!("{marking} {names}"))
    });
    writeln!(out, "         buffer: {}", joined(groups, "; "))
}

pub fn pictures(out: &mut impl Write, report: &Report, with_lists: bool) -> Result<()> {
    if with_lists {
        writeln!(out, "Lists name pictures by POC: 8L is long-term, (8) inactive, 8? absent.")?;
    }
    writeln!(out, "picture  frame     POC  type  NAL unit    layer  TID  slices     QP  curve       bits")?;
    for (index, picture) in report.pictures.iter().enumerate() {
        let Picture { poc, kind, nal_unit_type, layer, temporal_id, bits, .. } = picture;
        let or_dash = |number: Option<usize>| number.map_or("-".into(), |number| number.to_string());
        let frame = or_dash(picture.frame);
        let slices = picture.slices.len();
        let curve = or_dash(picture.reshaping.as_ref().and_then(|reshaping| reshaping.curve));
        let qps = || picture.slices.iter().map(|slice| slice.qp);
        let qp = match qps().min().zip(qps().max()) {
            Some((low, high)) if low < high => format!("{low}-{high}"),
            same => same.map_or("-".into(), |(qp, _)| qp.to_string()),
        };
        write!(out, "{index:>7} {frame:>6} {poc:>7}  {kind:<4}  {nal_unit_type:<11} {layer:>5} {temporal_id:>4}")?;
        writeln!(out, " {slices:>7} {qp:>6} {curve:>6} {bits:>10}")?;
        if with_lists {
            lists(out, picture)?;
        }
    }
    writeln!(out)
}

/// Rising indices, with runs as ranges.
fn ranges(pictures: &[usize]) -> String {
    let range = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        single => joined(single, ""),
    };
    joined(pictures.chunk_by(|a, b| a + 1 == *b).map(range), " ")
}

pub fn curves(out: &mut impl Write, report: &Report) -> Result<()> {
    let used = count(report.curves.len(), "LMCS curve");
    let sent = report.summary.curves_sent;
    writeln!(out, "{used} in use, from {}\n", counted(sent, "LMCS APS unit"))?;
    for (index, curve) in report.curves.iter().enumerate() {
        let ids = joined(&curve.aps_ids, " and ");
        let depth = curve.bit_depth;
        let offset = curve.chroma_offset;
        line(out, &format!("Curve {index}"), format_args!("APS {ids}, {depth}-bit, chroma offset {offset}"))?;
        line(out, "  counts", joined(curve.counts, ","))?;
        line(out, "  pictures", ranges(&curve.pictures))?;
        writeln!(out)?;
    }
    Ok(())
}

pub fn tables(out: &mut impl Write, report: &Report) -> Result<()> {
    if report.chroma_qp.is_empty() {
        return writeln!(out, "4:0:0 has no chroma QP tables\n");
    }
    for (index, mapping) in report.chroma_qp.iter().enumerate() {
        let flag = u8::from(mapping.sps_same_qp_table_for_chroma_flag);
        line(out, &format!("Chroma QP {index}"), format_args!("sps_same_qp_table_for_chroma_flag {flag}"))?;
        line(out, "  pictures", ranges(&mapping.pictures))?;
        for table in &mapping.tables {
            let pivots = joined(table.pivots.iter().map(|(luma, chroma)| format!("{luma}={chroma}")), ",");
            line(out, &format!("  {}", table.component), format_args!("pivots:{pivots}"))?;
        }
        let luma: Vec<i32> = (mapping.first_qp..=63).collect();
        for start in (0..luma.len()).step_by(QPS_PER_LINE) {
            let rows = mapping.tables.iter().map(|table| (table.component, &table.values));
            for (label, values) in [("luma QP", &luma)].into_iter().chain(rows) {
                let cells = values.iter().skip(start).take(QPS_PER_LINE).map(|value| format!("{value:>4}"));
                writeln!(out, "{label:>LABEL_WIDTH$}{}", joined(cells, ""))?;
            }
        }
        for ChromaOffsets { values, pictures } in &mapping.offsets {
            let [pps, slice] = [values.pps, values.slice].map(|offsets| joined(offsets, "/"));
            let choices = values.coding_unit.iter().map(|offsets| format!(", coding unit {}", joined(offsets, "/")));
            let choices = joined(choices, "");
            let pictures = ranges(pictures);
            line(
                out,
                "  offsets",
                format_args!("Cb/Cr/CbCr: PPS {pps}, slice {slice}{choices}, in pictures {pictures}"),
            )?;
        }
        writeln!(out)?;
    }
    Ok(())
}
