//! Marking through the reference lists, and what makes low delay low.

use std::io::{Read, Write};
use std::process::Stdio;
use std::sync::mpsc;
use std::time::Duration;

use ruvvc_decoder::Settings;
use ruvvc_decoder::analysis::{Finding, Marking, PictureRecord, Walker};
use ruvvc_encoder::{Gop, Packet, Refresh};

use super::clips::{encode, folder, packets, scene, small};
use super::conforms;
use crate::support::{nal_units, y4m, yuv420};

fn pictures(stream: &[u8]) -> Vec<PictureRecord> {
    let mut walker = Walker::new(&Settings::default());
    walker.send(stream);
    walker.flush();
    let picture = |finding| if let Finding::Picture(picture) = finding { Some(*picture) } else { None };
    std::iter::from_fn(|| walker.receive().unwrap()).filter_map(picture).collect()
}

/// The POCs of the other pictures with a marking, while a picture is decoded.
fn marked(picture: &PictureRecord, marking: Marking) -> Vec<i32> {
    picture.dpb.iter().filter(|it| it.marking == marking && it.poc != picture.poc).map(|it| it.poc).collect()
}

/// Loses one picture, and compares the marking of all others.
fn assert_marking_survives(stream: &[u8], lost: usize) {
    let mut units = nal_units(stream);
    let slices: Vec<usize> = (0..units.len()).filter(|&index| units[index][4] >> 3 <= 10).collect();
    units.remove(slices[lost]);
    let mut intact = pictures(stream);
    let lost = intact.remove(lost).poc;
    let markings = |pictures: &[PictureRecord]| -> Vec<Vec<_>> {
        let others = |picture: &PictureRecord| picture.dpb.iter().copied().filter(|it| it.poc != lost).collect();
        pictures.iter().map(others).collect()
    };
    assert_eq!(markings(&pictures(&units.concat())), markings(&intact));
}

#[test]
fn sliding_holds_the_latest_references() {
    let scratch = folder((0..20).map(|index| scene(small(), 0, index)).collect());
    encode(&scratch, "--gop low-delay --marking sliding --refs 3");
    for picture in pictures(&scratch.read("out.266")) {
        assert_eq!(marked(&picture, Marking::ShortTerm), Vec::from_iter((picture.poc - 3).max(0)..picture.poc));
        assert_eq!(marked(&picture, Marking::LongTerm), [0; 0]);
    }
    assert_marking_survives(&scratch.read("out.266"), 7);
    conforms(&scratch, "out.266");
}

#[test]
fn adaptive_keeps_a_long_term_picture_and_later_frees_it() {
    // A background that stays for 40 frames, and then moves away.
    let scratch = folder((0..60_u32).map(|index| scene(small(), 0, index.saturating_sub(40))).collect());
    encode(&scratch, "--gop low-delay --marking adaptive --refs 3");
    let pictures = pictures(&scratch.read("out.266"));
    assert_eq!(
        (marked(&pictures[35], Marking::LongTerm), marked(&pictures[35], Marking::ShortTerm).len()),
        (vec![0], 3)
    );
    assert!(pictures[59].dpb.iter().all(|it| it.poc != 0));
    assert_marking_survives(&scratch.read("out.266"), 32);
    conforms(&scratch, "out.266");
}

#[test]
fn a_picture_that_nothing_references_says_so_and_is_freed_once_it_is_output() {
    let scratch = folder((0..40).map(|index| scene(small(), 0, index)).collect());
    encode(&scratch, "--bitrate 50k --maxrate 100k --bufsize 100k");
    let pictures = pictures(&scratch.read("out.266"));
    let is_kept = |poc| pictures.iter().any(|it| marked(it, Marking::ShortTerm).contains(&poc));
    let unreferenced: Vec<_> = pictures.iter().filter(|it| it.header.ph_non_ref_pic_flag).map(|it| it.poc).collect();
    assert!(unreferenced.len() >= 16 && !unreferenced.iter().any(|&poc| is_kept(poc)));
    assert!(pictures.last().unwrap().dpb.iter().all(|it| it.poc != unreferenced[0]));
    assert_eq!(conforms(&scratch, "out.266")["remarks"], serde_json::json!([]));
}

#[test]
fn in_low_delay_a_packet_is_out_before_the_next_picture_is_read() {
    let frames: Vec<_> = (0..6).map(|index| scene(small(), 0, index)).collect();
    let (scratch, file) = (folder(frames.clone()), y4m(frames.clone()));
    for options in ["--qp 30", "--bitrate 60k --cbr"] {
        let line = format!("encode - -o - -q --preset ultrafast --gop low-delay {options}");
        let mut child = scratch.ruvvc_command(&line).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (mut input, output, (sender, bytes)) =
            (child.stdin.take().unwrap(), child.stdout.take().unwrap(), mpsc::channel());
        std::thread::spawn(move || {
            std::io::BufReader::new(output).bytes().try_for_each(|byte| sender.send(byte.unwrap()))
        });
        let (mut sent, mut stream) = (0, Vec::new());
        for count in 1..=frames.len() {
            let end = y4m(frames[..count].to_vec()).len();
            input.write_all(&file[std::mem::replace(&mut sent, end)..end]).unwrap();
            while stream.windows(5).filter(|unit| unit.starts_with(&[0, 0, 1]) && unit[4] >> 3 <= 10).count() < count {
                // The time only turns a hang into a failure.
                stream.push(bytes.recv_timeout(Duration::from_secs(120)).expect("the picture's packet"));
            }
        }
        drop(input);
        assert!(child.wait().unwrap().success());
    }
}

#[test]
fn a_gradual_refresh_has_no_large_picture() {
    let frames: Vec<_> = (0..24).map(|index| scene(yuv420(96, 512, 8), 0, index / 4)).collect();
    let [intra, gradual] = [Refresh::Intra, Refresh::Gradual].map(|refresh| {
        let packets =
            packets(&frames, |config| (config.gop, config.keyint, config.refresh) = (Gop::LowDelay, Some(12), refresh));
        assert!(packets[12].is_key());
        packets[1..].iter().map(Packet::data).map(<[u8]>::len).max().unwrap()
    });
    assert!(2 * gradual < intra, "{gradual} and {intra} bytes");
}
