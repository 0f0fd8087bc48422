//! FFmpeg and VVdeC as judges of a stream. `docs/conformance.md` lists what each cannot play.

use ruvvc_common::syntax::NalUnitType;
use ruvvc_decoder::analysis::{Finding, PictureRecord, Walker};
use ruvvc_encoder::{ChromaFormat, Format, Frame};

use crate::shared;
use crate::support::{Outcome, Scratch, parse_y4m, run};

/// The depths for which FFmpeg has a pixel format and kernels.
const FFMPEG_BIT_DEPTHS: [u32; 3] = [8, 10, 12];
const VVDEC_MAX_BIT_DEPTH: u32 = 10;
/// What VVdeC says of every 4:2:2 or 4:4:4 stream, and of the pictures that it withholds after a GDR picture.
const HARMLESS_MESSAGES: [&str; 3] = ["is still experimental", "missing output picture", "m_checkMissingOutput"];

/// Checks that each outside decoder that supports an Annex B stream gives these frames, without a complaint.
#[track_caller]
pub fn assert_give(stream: &[u8], expected: &[Frame], case: &str) {
    let scratch = Scratch::new();
    scratch.write("in.266", stream);
    let pictures = pictures(stream);
    let sps = &pictures[0].sps;
    let format = expected[0].format();

    if FFMPEG_BIT_DEPTHS.contains(&sps.bit_depth())
        && !is_divided_column(&pictures[0])
        && let Some(ffmpeg) = shared::ffmpeg()
    {
        // With several threads, FFmpeg gives wrong pictures of streams that are one CTU wide.
        let line = "-v error -threads 1 -f vvc -i in.266 -fps_mode passthrough -strict -1 -f yuv4mpegpipe -";
        let decoded = frames(run(&mut scratch.command(&ffmpeg, line)), format, "FFmpeg", case);
        assert_same(&decoded, expected.iter().collect(), "FFmpeg", case);
    }

    if vvdec_supports(&pictures[0])
        && let Some(vvdec) = shared::vvdec()
    {
        let decoded = frames(run(&mut scratch.command(&vvdec, "-i in.266")), format, "VVdeC", case);
        let withheld = withheld_by_vvdec(&pictures);
        let shown = (0..).zip(expected).filter(|(index, _)| !withheld.contains(index)).map(|(_, frame)| frame);
        assert_same(&decoded, shown.collect(), "VVdeC", case);
    }
}

/// The headers of each picture, in decoding order.
pub fn pictures(stream: &[u8]) -> Vec<PictureRecord> {
    let mut walker = Walker::new(&Default::default());
    walker.send(stream);
    walker.flush();
    let findings = std::iter::from_fn(|| walker.receive().unwrap());
    findings.filter_map(|finding| if let Finding::Picture(picture) = finding { Some(*picture) } else { None }).collect()
}

/// Whether VVdeC and its front end can be expected to play the stream that begins with a picture.
fn vvdec_supports(PictureRecord { sps, .. }: &PictureRecord) -> bool {
    // The front end writes Y4M, for which it needs chroma planes and a frame rate.
    let can_write = sps.has_chroma() && sps.sps_timing_hrd_params_present_flag;
    let has_faulty_tool = match sps.chroma_format() {
        ChromaFormat::Yuv422 => sps.sps_cclm_enabled_flag,
        ChromaFormat::Yuv444 => sps.sps_act_enabled_flag,
        _ => false,
    };
    let can_decode = !sps.sps_palette_enabled_flag && sps.bit_depth() <= VVDEC_MAX_BIT_DEPTH;
    can_write && can_decode && !has_faulty_tool
}

/// Whether a picture is one CTU wide, and has a slice or a tile of several CTU rows below its first. FFmpeg fails there.
fn is_divided_column(PictureRecord { sps, pps, slices, .. }: &PictureRecord) -> bool {
    let [columns, rows] = pps.size().map(|side| side.div_ceil(1 << sps.log2_ctu_size()) as usize);
    let parts = slices.len().max(pps.tile_boundaries[1].len().saturating_sub(1));
    columns == 1 && (2..rows).contains(&parts)
}

/// VVdeC treats the first GDR picture as if decoding began there, and outputs nothing until its recovery point.
/// Gives the frames that it drops, of a stream that is in display order.
fn withheld_by_vvdec(pictures: &[PictureRecord]) -> Vec<usize> {
    let mut withheld = Vec::new();
    let mut recovery_poc = None;
    let mut follows_gdr = false;
    for (index, picture) in pictures.iter().enumerate() {
        if picture.nal.nal_unit_type.is_irap_or_gdr() {
            follows_gdr = picture.nal.nal_unit_type == NalUnitType::GDR;
        }
        if follows_gdr {
            recovery_poc.get_or_insert(picture.poc + picture.header.ph_recovery_poc_cnt as i32);
        }
        if recovery_poc == Some(picture.poc) {
            break;
        }
        withheld.extend((follows_gdr && Some(picture.poc) < recovery_poc).then_some(index));
    }
    withheld
}

/// The frames of a decoder's Y4M output, without the padding that only the project's SEI message crops from odd sizes.
#[track_caller]
fn frames(outcome: Outcome, format: Format, decoder: &str, case: &str) -> Vec<Frame> {
    let is_complaint = |line: &&str| !line.is_empty() && !HARMLESS_MESSAGES.iter().any(|words| line.contains(words));
    assert_eq!((outcome.status, outcome.stderr.lines().find(is_complaint)), (Some(0), None), "{decoder}: {case}");
    let (header, padded) = parse_y4m(outcome.stdout.as_slice(), usize::MAX);
    let [shift_x, shift_y] = format.chroma.subsampling(1);
    let expected_size = (format.width.next_multiple_of(1 << shift_x), format.height.next_multiple_of(1 << shift_y));
    assert_eq!((header.format.width, header.format.height), expected_size, "{decoder}: {case}");
    let crop = |padded: &Frame| {
        let mut frame = Frame::new(format);
        for plane in 0..format.chroma.plane_count() {
            let width = format.plane_size(plane).0;
            for (row, source) in frame.samples_mut(plane).chunks_mut(width).zip(padded.plane(plane).rows()) {
                row.copy_from_slice(&source[..width]);
            }
        }
        frame
    };
    padded.iter().map(crop).collect()
}

#[track_caller]
fn assert_same(decoded: &[Frame], expected: Vec<&Frame>, decoder: &str, case: &str) {
    assert_eq!(decoded.len(), expected.len(), "{decoder} gives another number of frames: {case}");
    let wrong = decoded.iter().zip(expected).position(|(decoded, expected)| decoded != expected);
    assert!(wrong.is_none(), "{decoder} differs at frame {}: {case}", wrong.unwrap_or_default());
}
