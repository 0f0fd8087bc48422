//! Where keyframes fall, and what kind they are.

use ruvvc_common::syntax::NalUnitType;
use ruvvc_decoder::analysis::{Finding, Walker};

use super::encoded;
use crate::support::{nal_units, parse_y4m};

/// The place in display order of each picture that decoding can start at, and whether it is an IDR picture.
pub fn key_frames(stream: &[u8]) -> Vec<(usize, bool)> {
    let mut walker = Walker::new(&Default::default());
    walker.send(stream);
    walker.flush();
    let (mut sequence, mut pictures) = (0, Vec::new());
    while let Some(finding) = walker.receive().unwrap() {
        if let Finding::Picture(picture) = finding {
            assert!(!pictures.is_empty() || picture.nal.nal_unit_type.is_idr());
            sequence += u32::from(picture.starts_sequence);
            pictures.push((sequence, picture.poc, picture.nal.nal_unit_type));
        }
    }
    pictures.sort_by_key(|picture| (picture.0, picture.1));
    let keys = pictures.iter().enumerate().filter(|(_, picture)| picture.2.is_irap_or_gdr());
    keys.map(|(index, picture)| (index, picture.2.is_idr())).collect()
}

#[test]
fn keyframes_fall_exactly_where_they_are_asked_for() {
    let (idr, cra) = (true, false);
    let cases: [(&str, &[(usize, bool)]); 6] = [
        ("--keyint 21", &[(0, idr), (21, cra), (42, cra)]),
        ("--keyint 21 --closed-gop", &[(0, idr), (21, idr), (42, idr)]),
        ("--keyint 0.5s --fps 48", &[(0, idr), (24, cra), (48, cra)]),
        ("--keyint 1s --gop low-delay", &[(0, idr), (25, idr)]),
        (
            "--keyint 40 --force-keyframes 7,8,1.2s,49,500",
            &[(0, idr), (7, idr), (8, idr), (30, idr), (40, cra), (49, idr)],
        ),
        ("--start 10 --force-keyframes 5 --gop low-delay", &[(0, idr), (5, idr)]),
    ];
    for (options, expected) in cases {
        let scratch = encoded(50, options);
        assert_eq!(key_frames(&scratch.read("in.266")), expected, "{options}");
        if let Some(outside) = scratch.outside("-f vvc -i in.266 -fps_mode passthrough -f md5 -") {
            assert_eq!(outside.text(), format!("MD5={}", scratch.pictures_md5("in.266")), "{options}");
        }
    }
}

#[test]
fn decoding_can_start_at_a_later_keyframe() {
    for (options, has_skipped) in [("--open-gop", true), ("--closed-gop", false)] {
        let scratch = encoded(50, &format!("--keyint 20 {options}"));
        let (stream, decode) =
            (scratch.read("in.266"), |bytes: &[u8]| scratch.piped("decode - -o -", bytes).succeeds());
        let units = nal_units(&stream);
        let second = (1..units.len()).find(|&index| NalUnitType(units[index][4] >> 3) == NalUnitType::SPS).unwrap();
        let (whole, rest) = (parse_y4m(&decode(&stream).stdout[..], 50).1, decode(&units[second..].concat()));
        let frames = parse_y4m(&rest.stdout[..], 50).1;
        assert!(frames.len() >= 30 && whole.ends_with(&frames), "{options}");
        assert_eq!(rest.stderr.contains("skipped"), has_skipped, "{options}");
    }
}
