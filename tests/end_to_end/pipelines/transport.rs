//! MPEG transport streams, whole and damaged.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::encoded;
use crate::support::{Scratch, parse_y4m};

const PACKET: usize = 188;
const VIDEO_PID: [u8; 2] = [1, 1];

/// A folder with `in.266`, and the packets that FFmpeg makes of it and of a sound.
fn multiplexed() -> Option<(Scratch, Vec<Vec<u8>>)> {
    let scratch = encoded(8, "--gop low-delay --keyint 4 --qp 10");
    scratch.ruvvc("encode in.y4m -o in.mp4 --preset ultrafast --gop low-delay --keyint 4 --qp 10").succeeds();
    let file = scratch.outside("-i in.mp4 -f lavfi -i sine=d=0.3 -map 1 -map 0 -c:v copy -f mpegts -")?.stdout;
    Some((scratch, file.chunks(PACKET).map(<[u8]>::to_vec).collect()))
}

/// Where the second packet of the first picture is.
fn inside_video(packets: &[Vec<u8>]) -> usize {
    packets.iter().position(|packet| packet[1..3] == VIDEO_PID).unwrap()
}

#[test]
fn each_form_gives_the_pictures_of_the_plain_stream() {
    let Some((scratch, packets)) = multiplexed() else { return };
    let framed = |before: usize, after: usize| -> Vec<u8> {
        packets.iter().flat_map(|packet| [vec![0; before], packet.clone(), vec![0; after]].concat()).collect()
    };
    let changed = |change: fn(&mut Vec<Vec<u8>>, usize)| {
        let mut packets = packets.clone();
        let at = inside_video(&packets);
        change(&mut packets, at);
        packets.concat()
    };
    let forms = [
        ("plain", framed(0, 0)),
        ("M2TS", framed(4, 0)),
        ("parity", framed(0, 16)),
        ("begun inside a packet", framed(0, 0)[50..].to_vec()),
        ("a packet sent twice", changed(|packets, at| packets.insert(at, packets[at].clone()))),
        ("video before its tables", changed(|packets, _| drop(packets.drain(..3)))),
        ("a corrupt first table", changed(|packets, _| packets[2][20] ^= 1)),
    ];
    let expected = scratch.pictures_md5("in.266");
    for (form, bytes) in forms {
        scratch.write("recording", &bytes);
        assert_eq!(scratch.pictures_md5("recording"), expected, "{form}");
        assert_eq!(scratch.piped("decode - --md5", &bytes).succeeds().text(), expected, "{form}");
    }
}

#[test]
fn damage_is_reported_and_the_next_keyframe_is_exact() {
    let Some((scratch, packets)) = multiplexed() else { return };
    let whole = parse_y4m(&scratch.ruvvc("decode in.266 -o -").succeeds().stdout[..], 8).1;
    type Harm = fn(&mut Vec<u8>);
    let harms: [(Harm, &str); 4] = [
        (Vec::clear, "packets are lost"),
        (|packet| packet.truncate(100), "sync is lost"),
        (|packet| packet[1] |= 0x80, "marked as corrupt"),
        (|packet| packet[3] |= 0x80, "scrambled"),
    ];
    for (corrupt, cause) in harms {
        let (mut packets, at) = (packets.clone(), inside_video(&packets));
        corrupt(&mut packets[at + 2]);
        let outcome = scratch.piped("decode - -o -", &packets.concat());
        assert!(outcome.status == Some(1) && outcome.stderr.contains(cause), "{cause}: {}", outcome.stderr);
        assert!(parse_y4m(&outcome.stdout[..], 8).1.ends_with(&whole[4..]), "{cause}");
        scratch.piped("decode - --strict", &packets.concat()).fails(1, cause);
    }
    scratch.piped("decode - --strict", packets.concat().split_last().unwrap().1).fails(1, "cut off");
}

#[test]
fn another_codec_is_named() {
    let scratch = encoded(2, "");
    let Some(_) = scratch.outside("-i in.y4m -c:v mpeg2video other.ts") else { return };
    scratch.ruvvc("decode other.ts").fails(1, "video is MPEG-2, not H.266");
}

#[test]
fn corrupt_headers_never_crash() {
    let Some((scratch, packets)) = multiplexed() else { return };
    let mut random = StdRng::seed_from_u64(1);
    for trial in 0..100 {
        let mut damaged = packets.clone();
        for _ in 0..20 {
            damaged[random.random_range(0..packets.len())][random.random_range(0..24)] = random.random();
        }
        let outcome = scratch.piped("decode - --threads 1 --max-picture-size 256x256", &damaged.concat());
        assert!(matches!(outcome.status, Some(0 | 1)), "trial {trial}: {}", outcome.stderr);
    }
}
