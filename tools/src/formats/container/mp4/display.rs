//! The boxes that say how a track is shown: its matrix, `pasp`, `colr` and the edit list.

use std::ops::Range;

use anyhow::Result;
use mp4forge::boxes::iso14496_12::{Colr, Ctts, Elst, Mvhd, Pasp, Stts, Tkhd, VisualSampleEntry};
use mp4forge::codec::ImmutableBox;

use super::boxes::Boxes;
use super::track::Sample;
use super::{WIDE, lowest_terms};
use crate::formats::container::Metadata;
use crate::formats::orientation::Orientation;
use crate::formats::y4m::UNSPECIFIED;

/// Reads the shape and the colours of the pictures, from the track's header and its first sample entry.
pub fn describe(metadata: &mut Metadata, movie: &Mvhd, track: &Tkhd, entry: Boxes) -> Result<()> {
    let (entry, children) = entry.split::<VisualSampleEntry>()?;
    let stated = children.read_all::<Pasp>()?.first().map(|pasp| (pasp.h_spacing.into(), pasp.v_spacing.into()));
    // Without `pasp`, the track is scaled to the size in its header, which is in 16.16 fixed point.
    let display_size = (u64::from(track.width >> 16), u64::from(track.height >> 16));
    let coded_size = (u64::from(entry.width), u64::from(entry.height));
    let implied = (display_size.0 * coded_size.1, display_size.1 * coded_size.0);
    let ratio = stated.or(Some(implied).filter(|(width, height)| width != height));
    let ratio = ratio.filter(|&(width, height)| width > 0 && height > 0).map(lowest_terms);
    metadata.aspect_ratio = ratio.map(|(width, height)| (width as u32, height as u32));

    for colr in children.read_all::<Colr>()?.iter().filter(|colr| colr.colour_type.as_bytes() == b"nclx") {
        let codes = [colr.colour_primaries, colr.transfer_characteristics, colr.matrix_coefficients];
        metadata.colour_description = Some(codes.map(|code| code.try_into().unwrap_or(UNSPECIFIED)));
        metadata.full_range = Some(colr.full_range_flag);
    }
    // QuickTime's form has no range, and `mp4forge` leaves it as bytes.
    for colr in children.all(*b"colr")? {
        if let [b'n', b'c', b'l', b'c', 0, primaries, 0, transfer, 0, matrix, ..] = *colr.0 {
            metadata.colour_description.get_or_insert([primaries, transfer, matrix]);
        }
    }

    match orientation(track.matrix).zip(orientation(movie.matrix)) {
        Some((track, movie)) => metadata.orientation = track.then(movie),
        None => metadata.notes.push("its rotation is not a multiple of 90 degrees, and is left out"),
    }
    Ok(())
}

/// The matrix takes (x, y) to (ax + cy, bx + dy). `None` if that is a rotation by another angle, or a shear.
fn orientation([a, b, _, c, d, ..]: [i32; 9]) -> Option<Orientation> {
    match (a, b, c, d) {
        (_, 0, 0, _) => Some(Orientation { transposes: false, flips: [a < 0, d < 0] }),
        (0, _, _, 0) => Some(Orientation { transposes: true, flips: [c < 0, b < 0] }),
        _ => None,
    }
}

/// The spans of composition time that an edit list shows, in the track's ticks.
fn shown_spans(metadata: &mut Metadata, edits: &Elst, movie_timescale: u32, timescale: u32) -> Vec<Range<i128>> {
    let mut spans: Vec<Range<i128>> = Vec::new();
    let mut is_in_order = true;
    for edit in &edits.entries {
        let (start, duration) = match edits.version() {
            WIDE => (edit.media_time_v1.into(), edit.segment_duration_v1.into()),
            _ => (i128::from(edit.media_time_v0), i128::from(edit.segment_duration_v0)),
        };
        // An empty edit only delays what follows.
        if start < 0 {
            continue;
        }
        let ticks = (duration * i128::from(timescale) + i128::from(movie_timescale / 2))
            .checked_div(movie_timescale.into())
            .filter(|_| duration > 0);
        is_in_order &= edit.media_rate_integer == 1 && spans.last().is_none_or(|last| last.end <= start);
        // A lone edit without a duration lasts to the end.
        spans
            .push(start..ticks.map_or(if edits.entries.len() == 1 { i128::MAX } else { start }, |ticks| start + ticks));
    }
    if !is_in_order {
        metadata.notes.push("its edit list reorders, repeats or retimes frames: each is given once, in stream order");
    }
    spans.sort_by_key(|span| span.start);
    // With ends that never fall, one search tells whether any span holds a time.
    for index in 1..spans.len() {
        spans[index].end = spans[index].end.max(spans[index - 1].end);
    }
    spans
}

/// Marks the samples that the edit list leaves out. `table` is the payload of the `stbl` box.
pub fn apply_edits(
    metadata: &mut Metadata,
    samples: &mut [Sample],
    edits: &Elst,
    table: Boxes,
    [movie_timescale, timescale]: [u32; 2],
) -> Result<()> {
    let spans = shown_spans(metadata, edits, movie_timescale, timescale);
    if spans.is_empty() {
        return Ok(());
    }
    let runs = table.read::<Stts>()?.entries;
    let mut durations = runs.iter().flat_map(|run| std::iter::repeat_n(run.sample_delta, run.sample_count as usize));
    let reordering = table.read_all::<Ctts>()?.pop().unwrap_or_default();
    let mut offsets = reordering.entries.iter().flat_map(|run| {
        // Writers put negative offsets in version 0 too.
        let offset = if reordering.version() == 0 { run.sample_offset_v0 as i32 } else { run.sample_offset_v1 };
        std::iter::repeat_n(offset, run.sample_count as usize)
    });
    let mut decoding_time = 0;
    for sample in samples {
        let time = decoding_time + i128::from(offsets.next().unwrap_or(0));
        let span = spans.get(spans.partition_point(|span| span.end <= time));
        sample.is_hidden = !span.is_some_and(|span| span.contains(&time));
        decoding_time += i128::from(durations.next().unwrap_or(0));
    }
    Ok(())
}
