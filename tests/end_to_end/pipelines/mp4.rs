//! MP4 files, written for FFmpeg and read from it.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::encoded;
use crate::support::{Scratch, parse_y4m, yuv420};

/// The time in seconds and the MD5 of each frame that FFmpeg shows.
fn shown(scratch: &Scratch, input: &str) -> Option<Vec<(f64, String)>> {
    let line = format!("-copyts {input} -fps_mode passthrough -enc_time_base 1/90000 -f framemd5 -");
    let outcome = scratch.outside(&line)?;
    assert_eq!(outcome.stderr, "");
    let frame = |line: &str| {
        let fields: Vec<_> = line.split(',').map(str::trim).collect();
        (fields[2].parse::<f64>().unwrap() / 90000.0, fields[5].to_owned())
    };
    Some(outcome.text().lines().filter(|line| !line.starts_with('#')).map(frame).collect())
}

/// A folder with `out.mp4` at 30000/1001 fps, and the pictures that it should show in `recon.y4m`.
fn written(frames: u32, options: &str) -> Scratch {
    let scratch = Scratch::with_clip(yuv420(52, 36, 8), frames);
    let clip = scratch.read("in.y4m");
    let start = clip.iter().position(|&byte| byte == b'\n').unwrap();
    scratch.write("in.y4m", &[b"YUV4MPEG2 W52 H36 F30000:1001 A4:3", &clip[start..]].concat());
    scratch.ruvvc(&format!("encode in.y4m -o out.mp4 --recon recon.y4m --preset ultrafast {options}")).succeeds();
    scratch
}

#[test]
fn ffmpeg_shows_every_frame_at_its_time() {
    for (frames, options) in [
        (1, ""),
        (9, ""),
        (70, "--keyint 32 --open-gop"),
        (70, "--keyint 20"),
        (9, "--gop low-delay"),
        (3, "--gop intra"),
    ] {
        let scratch = written(frames, options);
        assert_eq!(scratch.ruvvc("decode out.mp4 -o -").succeeds().stdout, scratch.read("recon.y4m"));
        let Some(expected) = shown(&scratch, "-i recon.y4m") else { continue };
        assert_eq!(expected.last().unwrap().0, f64::from(frames - 1) * 3003.0 / 90000.0);
        assert_eq!(shown(&scratch, "-i out.mp4").unwrap(), expected, "{frames} frames, {options}");
    }
}

#[test]
fn ffmpeg_seeks_to_any_frame() {
    for (frames, options) in [(9, ""), (70, "--keyint 32"), (70, "--keyint 32 --gop low-delay")] {
        let scratch = written(frames, options);
        let Some(expected) = shown(&scratch, "-i recon.y4m") else { return };
        for index in [1, 6, 20, 31, 32, 33, 50, 64, 69].into_iter().filter(|&index| index < frames as usize) {
            let time = expected[index].0 - 0.001;
            assert_eq!(shown(&scratch, &format!("-ss {time} -i out.mp4")).unwrap(), expected[index..], "{options}");
        }
    }
}

/// What follows the version and the flags of the last box of a type.
fn box_fields<'a>(file: &'a [u8], kind: &[u8; 4]) -> Option<&'a [u8]> {
    let start = file.windows(4).rposition(|name| name == kind)? - 4;
    let size = u32::from_be_bytes(*file[start..].first_chunk().unwrap()) as usize;
    Some(&file[start + 12..start + size])
}

fn words(values: &[u32]) -> Vec<u8> {
    values.iter().copied().flat_map(u32::to_be_bytes).collect()
}

#[test]
fn the_sync_samples_are_the_keyframes() {
    let file = written(70, "--keyint 32 --gop low-delay").read("out.mp4");
    assert_eq!(box_fields(&file, b"stss").unwrap(), words(&[3, 1, 33, 65]));
    assert_eq!(box_fields(&file, b"sgpd"), None);
}

#[test]
fn gdr_pictures_are_a_roll_group_and_no_sync_samples() {
    for slices in [1, 2] {
        let scratch = Scratch::with_clip(yuv420(384, 136, 8), 20);
        let options = format!("--preset ultrafast --gop low-delay --refresh gdr --keyint 8 --slices {slices}");
        scratch.ruvvc(&format!("encode in.y4m -o out.mp4 --recon recon.y4m {options}")).succeeds();
        let headers = scratch.ruvvc("inspect out.mp4 --headers").succeeds().text();
        let field = headers.lines().find(|line| line.contains("ph_recovery_poc_cnt")).unwrap();
        let distance: u16 = field.split_whitespace().last().unwrap().parse().unwrap();
        assert!(distance > 0);

        let file = scratch.read("out.mp4");
        assert_eq!(box_fields(&file, b"stss").unwrap(), words(&[1, 1]));
        assert_eq!(
            box_fields(&file, b"sgpd").unwrap(),
            [b"roll", &words(&[2, 1])[..], &distance.to_be_bytes()].concat()
        );
        let runs = words(&[5, 8, 0, 1, 1, 7, 0, 1, 1, 3, 0]);
        assert_eq!(box_fields(&file, b"sbgp").unwrap(), [b"roll", &runs[..]].concat());
        let Some(expected) = shown(&scratch, "-i recon.y4m") else { continue };
        for index in [8, 9, 16, 19] {
            let time = expected[index].0 - 0.001;
            assert_eq!(shown(&scratch, &format!("-ss {time} -i out.mp4")).unwrap(), expected[index..]);
        }
    }
}

/// The HRD counts start codes, which MP4 does not keep.
#[test]
fn an_mp4_file_reads_back_as_the_very_bytes_of_the_annex_b_stream() {
    for options in [
        "--cbr --bufsize 20k --bitrate 60k --keyint 8",
        "--cbr --bitrate 900k --gop low-delay --refresh gdr --keyint 8 --hash",
        "--hrd-point 50k:auto --hrd-point 200k:auto --hrd-interp linear --hdr pq --max-cll 1000,400 --tool alf=on",
        "--maxrate 300k --interlace tff --slices 2 --rpl-in slice --reshape sdr --keyint 8",
        "--lossless --gop intra --frames 2",
    ] {
        let scratch = Scratch::with_clip(yuv420(51, 136, 8), 20);
        let [mp4, annex_b] = ["out.mp4", "out.266"].map(|name| {
            scratch.ruvvc(&format!("encode in.y4m -o {name} --preset ultrafast --closed-gop {options}")).succeeds();
            scratch.ruvvc(&format!("hrd {name} --json"))
        });
        assert!(ruvvc::read_stream(&scratch.path("out.mp4")).unwrap() == scratch.read("out.266"), "{options}");
        assert_eq!((mp4.status, mp4.text()), (annex_b.status, annex_b.text()), "{options}");
    }
}

#[test]
fn the_files_of_ffmpeg_and_vvenc_are_read_from_files_and_pipes() {
    let scratch = Scratch::with_clip(yuv420(128, 128, 10), 9);
    let line = "-r 30000/1001 -i in.y4m -f lavfi -i sine=d=0.3 -map 1 -map 0 -c:v libvvenc -preset faster plain.mp4";
    let Some(_) = scratch.outside(line) else { return };
    let expected = scratch.outside("-i plain.mp4 -an -fps_mode passthrough -f md5 -").unwrap().text();
    for flags in ["faststart", "frag_keyframe", "empty_moov+frag_every_frame", "dash", "empty_moov+omit_tfhd_offset"] {
        scratch.outside(&format!("-i plain.mp4 -map 0 -c copy -movflags {flags} -f mp4 no-extension"));
        for name in ["plain.mp4", "no-extension"] {
            assert_eq!(format!("MD5={}", scratch.pictures_md5(name)), expected, "{flags}");
            let (header, frames) =
                parse_y4m(&scratch.piped("decode - -o -", &scratch.read(name)).succeeds().stdout[..], 99);
            assert_eq!((header.frame_rate, frames.len()), (Some((30000, 1001)), 9), "{flags}");
        }
    }
}

#[test]
fn the_file_gives_the_frame_rate_of_a_stream_that_has_none() {
    use ruvvc_common::syntax::{NalHeader, NalUnitType, Sps, append_nal_unit, unescape};

    let scratch = encoded(4, "--gop low-delay");
    let (stream, mut untimed) = (scratch.read("in.266"), Vec::new());
    let units = crate::support::nal_units(&stream);
    let mut sps = Sps::read(&unescape(&units[0][5..units[0].len() - 1])).unwrap();
    sps.sps_timing_hrd_params_present_flag = false;
    append_nal_unit(&mut untimed, NalHeader::new(NalUnitType::SPS, 0), &sps.write().unwrap(), true);
    scratch.write("in.266", &[untimed, units[1..].concat()].concat());
    let Some(_) = scratch.outside("-r 48 -f vvc -i in.266 -c copy in.mp4") else { return };
    let rate = |name| parse_y4m(&scratch.ruvvc(&format!("decode {name} -o -")).succeeds().stdout[..], 1).0.frame_rate;
    assert_eq!([rate("in.266"), rate("in.mp4")], [Some((25, 1)), Some((48, 1))]);
}

#[test]
fn a_cut_off_file_and_another_codec_are_named() {
    let scratch = written(9, "--gop low-delay");
    let file = scratch.read("out.mp4");
    for length in [100, file.len() - 1] {
        scratch.piped("decode -", &file[..length]).fails(1, "cut off");
    }
    scratch.piped("decode - -q", &file.repeat(2)).fails(1, "cannot be joined");
    let Some(_) = scratch.outside("-i out.mp4 -c copy -movflags faststart fast.mp4") else { return };
    scratch.piped("decode - -q -o cut.y4m", scratch.read("fast.mp4").split_last().unwrap().1).fails(1, "8 of its 9");
    assert_eq!(parse_y4m(&scratch.read("cut.y4m")[..], 9).1, parse_y4m(&scratch.read("recon.y4m")[..], 8).1);
    scratch.outside("-i in.y4m -c:v mpeg4 other.mp4");
    scratch.ruvvc("decode other.mp4").fails(1, "no H.266 track among its tracks (mp4v)");
}

#[test]
fn a_corrupt_index_never_crashes() {
    let scratch = written(3, "");
    let mut files = vec![scratch.read("out.mp4")];
    files
        .extend(scratch.outside("-i out.mp4 -c copy -movflags empty_moov+frag_every_frame -f mp4 -").map(|o| o.stdout));
    let mut random = StdRng::seed_from_u64(1);
    for trial in 0..300 {
        let mut file = files[trial % files.len()].clone();
        for _ in 0..3 {
            let at = random.random_range(8..file.len());
            file[at] = [0, 1, 0x7f, 0xff, random.random()][random.random_range(0..5)];
        }
        scratch.write("bad.mp4", &file);
        let outcome = scratch.ruvvc("decode bad.mp4 --threads 1 --max-picture-size 256x256");
        assert!(matches!(outcome.status, Some(0 | 1)), "trial {trial}: {}", outcome.stderr);
    }
}

#[test]
fn a_small_file_cannot_claim_millions_of_samples() {
    let scratch = written(3, "");
    let mut file = scratch.read("out.mp4");
    let sizes = file.windows(4).rposition(|name| name == b"stsz").unwrap() + 8;
    file[sizes..][..8].copy_from_slice(&words(&[1, 16_000_000]));
    scratch.piped("decode -", &file).fails(1, "more samples than it has bytes");
}
