//! What says how pictures are shown survives a round trip, and FFmpeg reads the same from it.

use super::y4m;
use crate::support::{Scratch, yuv420};

const DISPLAY: &str = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1)";

/// Checks the header that `decode` writes, and what FFmpeg says of the first frame, of a plain stream and of MP4.
#[track_caller]
fn check(tags: &str, options: &str, tags_back: &str, facts: &[&str]) {
    let scratch = Scratch::new();
    scratch.write("in.y4m", &y4m(&format!("W32 H32 {tags}"), yuv420(32, 32, 10), &["FRAME"; 3]));
    for name in ["out.266", "out.mp4"] {
        scratch.ruvvc(&format!("encode in.y4m -o {name} --recon recon.y4m --preset ultrafast {options}")).succeeds();
        let back = scratch.ruvvc(&format!("decode {name} -o -")).succeeds();
        assert_eq!(back.text().lines().next().unwrap(), format!("YUV4MPEG2 W32 H32 {tags_back}"));
        assert!(back.stdout == scratch.read("recon.y4m"));
        let Some(outside) = scratch.outside(&format!("-v info -bsf:v trace_headers -i {name} -vf showinfo -f null -"))
        else {
            continue;
        };
        let said = outside.stderr.split_whitespace().collect::<Vec<_>>().join(" ");
        facts.iter().for_each(|fact| assert!(said.contains(fact), "{fact}: {said}"));
        scratch.outside("-i recon.y4m -f null -");
    }
}

#[test]
fn what_a_y4m_header_says_comes_back() {
    let tags = "F30000:1001 It A10:11 C420p10 XCHROMALOC=topleft XCOLORRANGE=FULL XCICP=6:6:6";
    check(tags, "", tags, &["29.97", "sar:10/11", "color_range:pc", "color_space:smpte170m"]);
    let tags = "F25:1 Ib A64:45 C420p10 XCHROMALOC=center XCOLORRANGE=LIMITED";
    check(tags, "", tags, &["sar:64/45", "vui_interlaced_source_flag 1 = 1"]);
    let tags = "F60:1 Ip A1:1 C420p10 XCHROMALOC=center XCOLORRANGE=LIMITED";
    check(tags, "", tags, &["vui_chroma_sample_loc_type_frame 010 = 1"]);
}

#[test]
fn options_take_the_place_of_the_header() {
    check(
        "F25:1 It A1:1 C420p10 XCOLORRANGE=FULL XCICP=6:6:6",
        "--fps 50 --sar 4:3 --range limited --chromaloc left --interlace bff --colormatrix bt709",
        "F50:1 Ib A4:3 C420p10 XCHROMALOC=left XCOLORRANGE=LIMITED XCICP=6:6:1",
        &["color_range:tv", "color_space:bt709", "color_primaries:smpte170m"],
    );
}

#[test]
fn hdr_is_marked_as_x265_marks_it() {
    let back = |transfer| format!("F25:1 Ip A0:0 C420p10 XCHROMALOC=topleft XCOLORRANGE=LIMITED XCICP=9:{transfer}:9");
    let facts = [
        "color_space:bt2020nc color_primaries:bt2020 color_trc:smpte2084",
        "r(0.6800,0.3200) g(0.2650,0.6900) b(0.1500 0.0600) wp(0.3127, 0.3290)",
        "min_luminance=0.000100, max_luminance=1000.000000",
        "MaxCLL=1000, MaxFALL=400",
    ];
    let options = format!("--chromaloc topleft --hdr pq --master-display {DISPLAY} --max-cll 1000,400");
    check("C420p10", &options, &back(16), &facts);
    check("C420p10", "--chromaloc topleft --hdr hlg", &back(18), &["color_trc:arib-std-b67"]);
    for options in ["--hdr dolby", "--master-display G(1,2)", "--max-cll 1000", "--max-cll 70000,1"] {
        assert_eq!(Scratch::new().ruvvc(&format!("encode in.y4m -o - {options}")).status, Some(2), "{options}");
    }
}

#[test]
fn an_aspect_ratio_too_large_for_the_stream_becomes_the_nearest_with_a_note() {
    let scratch = Scratch::new();
    scratch.write("in.y4m", &super::y4m("W16 H16 A296512:220077", crate::support::yuv420(16, 16, 8), &["FRAME"]));
    let notes = scratch.ruvvc("encode in.y4m -o out.266 --preset ultrafast").succeeds().stderr;
    assert!(notes.contains("296512:220077 does not fit") && notes.contains("48037:35654"), "{notes}");
    assert!(scratch.ruvvc("decode out.266 -o -").succeeds().text().contains(" A48037:35654 "));
}

/// Each IDR picture starts a coded video sequence, which ends what earlier SEI messages said.
#[test]
fn every_picture_has_the_odd_size_and_the_hdr_metadata() {
    let format = crate::support::yuv420(35, 19, 10);
    let scratch = Scratch::with_clip(format, 9);
    for options in ["--gop intra", "--gop intra --keyint 4", "--keyint 4 --closed-gop", "--gop low-delay --keyint 4"] {
        let hdr = format!("--master-display {DISPLAY} --max-cll 1000,400");
        scratch.ruvvc(&format!("encode in.y4m -o out.266 --preset ultrafast {hdr} {options}")).succeeds();
        let mut decoder = ruvvc_decoder::Decoder::new(Default::default()).unwrap();
        decoder.send(&scratch.read("out.266"));
        decoder.flush();
        for _ in 0..9 {
            let picture = decoder.receive().unwrap().unwrap();
            assert_eq!(picture.format(), format, "{options}");
            assert!(picture.mastering_display().is_some() && picture.light_level().is_some(), "{options}");
        }
    }
}
