//! `ruvvc bench`, on a tiny clip. Only what repeats is checked, never a time.

#[cfg(unix)]
mod peers;

use serde_json::Value;

use crate::shared;
use crate::support::{Scratch, clip, run, yuv420};

/// The cells of the last line that begins with `first`.
fn cells<'a>(text: &'a str, first: &str) -> Vec<&'a str> {
    text.lines().rfind(|line| line.starts_with(first)).unwrap().split_whitespace().skip(1).collect()
}

fn json(scratch: &Scratch, file: &str) -> Value {
    serde_json::from_slice(&scratch.read(file)).unwrap()
}

/// The points of a report's encoder on `in.y4m`.
fn points(scratch: &Scratch, report: &str, encoder: &str) -> Vec<Value> {
    json(scratch, &format!("{report}/results.json"))["encoders"][encoder]["in"].as_array().unwrap().clone()
}

/// Saves points as those of one encoder on `in.y4m`.
fn save(scratch: &Scratch, file: &str, points: &[Value]) {
    scratch.write(file, serde_json::json!({ "other:preset": { "in": points } }).to_string().as_bytes());
}

#[test]
fn a_saved_result_is_its_own_equal() {
    let scratch = Scratch::with_clip(yuv420(64, 64, 8), 3);
    let first = scratch.ruvvc("bench in.y4m --preset faster --against medium --report saved").succeeds().text();
    assert!(first.contains("BD-rate of ruvvc:faster against ruvvc:medium"), "{first}");
    let bytes = scratch.ruvvc("encode in.y4m -o - --preset faster --tune psnr --qp 27").succeeds().stdout.len();
    assert!(first.lines().any(|line| line.split_whitespace().take(3).eq(["in", "27", &bytes.to_string()])), "{first}");

    let second = scratch.ruvvc("bench in.y4m --preset faster --against saved/results.json:ruvvc:faster").succeeds();
    let rates: Vec<_> = cells(&second.text(), "mean")[..6].iter().map(|cell| cell.replace('-', "+")).collect();
    assert_eq!(rates, ["+0.00%"; 6]);
    scratch.ruvvc("bench in.y4m --frames 2 --against saved").fails(1, "not measured on 2 frames");
    scratch.ruvvc("bench in.y4m --against x266:fast").fails(2, "x266:fast");
    scratch.ruvvc("bench in.y4m --against vvenc:fast:live").fails(2, "vvenc:fast:live");
    scratch.ruvvc("bench in.y4m --against x265:fast --ffmpeg ./absent").fails(1, "cannot run ./absent");
}

#[test]
fn results_of_another_clip_of_the_same_name_are_refused() {
    let scratch = Scratch::with_clip(yuv420(64, 64, 8), 2);
    let bench = |options: &str| scratch.ruvvc(&format!("bench in.y4m --preset ultrafast --no-vmaf {options}"));
    bench("--report saved").succeeds();
    let original = scratch.read("in.y4m");
    let mut one_sample_differs = original.clone();
    *one_sample_differs.last_mut().unwrap() ^= 1;
    let tags_end = original.iter().position(|&byte| byte == b'\n').unwrap();
    let with_tags = |tags: &str| [format!("YUV4MPEG2 {tags}").as_bytes(), &original[tags_end..]].concat();
    for other in [one_sample_differs, with_tags("W64 H64 F50:1"), with_tags("W32 H128"), clip(yuv420(64, 64, 10), 2)] {
        scratch.write("in.y4m", &other);
        bench("--against saved").fails(1, "measured on another clip that is also named in");
    }
    scratch.write("in.y4m", &with_tags("W64 H64 F25:1 XCOMMENT=copied"));
    assert_eq!(bench("--against saved").succeeds().stderr, "");
    let other_keyint = bench("--against saved --keyint 8").succeeds().stderr;
    assert!(other_keyint.contains("keyframe interval of 64, and this run 8"), "{other_keyint}");
}

#[test]
fn the_checksum_of_a_clip_never_changes() {
    let scratch = Scratch::new();
    scratch.write("in.y4m", &[b"YUV4MPEG2 W8 H8 F30:1 Cmono\nFRAME\n".as_slice(), &[b'a'; 64]].concat());
    scratch.ruvvc("bench in.y4m --preset ultrafast --no-vmaf --report saved").succeeds();
    assert_eq!(points(&scratch, "saved", "ruvvc:ultrafast")[0]["clip_md5"], "7f3dc8e69dd3c9733057387216fe1d77");
}

#[test]
fn a_measure_that_was_not_taken_shows_as_missing() {
    let scratch = Scratch::with_clip(yuv420(64, 64, 8), 2);
    let first = scratch.ruvvc("bench in.y4m --preset ultrafast --ffmpeg ./absent --report saved").succeeds();
    assert!(first.stderr.contains("no VMAF: cannot run ./absent"), "{}", first.stderr);
    assert_eq!(cells(&first.text(), "in")[8], "n/a");
    let table = String::from_utf8(scratch.read("saved/results.csv")).unwrap();
    assert!(table.lines().skip(1).all(|line| line.ends_with(',') && line.split(',').count() == 15), "{table}");

    // The points as the first release saved them, at twice the bits.
    let mut old = points(&scratch, "saved", "ruvvc:ultrafast");
    for point in &mut old {
        assert!(point.get("vmaf").is_none());
        point["bytes"] = (2 * point["bytes"].as_u64().unwrap()).into();
        point.as_object_mut().unwrap().retain(|key, _| ["qp", "bytes", "psnr", "wall", "cpu"].contains(&key.as_str()));
    }
    save(&scratch, "old.json", &old);
    let second = scratch.ruvvc("bench in.y4m --preset ultrafast --no-vmaf --against old.json").succeeds();
    assert_eq!(cells(&second.text(), "mean")[..7], ["-50.00%", "-50.00%", "-50.00%", "-50.00%", "n/a", "n/a", "n/a"]);
    assert!(second.stderr.contains("old.json has no checksums"), "{}", second.stderr);
}

#[test]
fn jobs_give_the_same_points_with_the_figures_of_compare() {
    let scratch = Scratch::with_clip(yuv420(64, 64, 8), 2);
    let [alone, together] = ["1", "3"].map(|jobs| {
        let options = format!("--preset ultrafast --against faster --no-vmaf --jobs {jobs} --report {jobs}");
        scratch.ruvvc(&format!("bench in.y4m {options}")).succeeds();
        let mut points = ["ruvvc:ultrafast", "ruvvc:faster"].map(|encoder| points(&scratch, jobs, encoder)).concat();
        for point in &mut points {
            point.as_object_mut().unwrap().retain(|key, _| key != "wall" && key != "cpu");
        }
        points
    });
    assert_eq!(alone, together);
    assert_eq!(json(&scratch, "3/results.json")["jobs"], 3);

    scratch.ruvvc("encode in.y4m -o in.266 --preset ultrafast --tune psnr --qp 32").succeeds();
    let compared: Value =
        serde_json::from_str(&scratch.ruvvc("compare in.y4m in.266 --json").succeeds().text()).unwrap();
    assert_eq!(alone[1]["ssim"], compared["ssim_db"]["y"]);
    assert_eq!(alone[1]["xpsnr"][2], compared["xpsnr"]["cr"]);
    scratch.ruvvc("bench in.266 --jobs 2").fails(2, "--jobs is for those alone");
}

#[test]
fn streams_in_any_container_are_timed_against_ffmpeg() {
    let Some(ffmpeg) = shared::ffmpeg() else { return };
    let scratch = Scratch::with_clip(yuv420(64, 64, 8), 3);
    scratch.ruvvc("encode in.y4m -o a:b.266 --preset ultrafast").succeeds();
    scratch.ruvvc("encode in.y4m -o in.mp4 --preset ultrafast").succeeds();
    run(&mut scratch.command(&ffmpeg, "-i in.mp4 -c copy in.ts")).succeeds();
    let mut bench = scratch.ruvvc_command("bench a:b.266 in.mp4 in.ts --against ffmpeg --runs 1 --ffmpeg");
    let text = run(bench.arg(&ffmpeg)).succeeds().text();
    for name in ["a:b.266", "in.mp4", "in.ts"] {
        assert!(matches!(cells(&text, name)[..], ["3", _, _, _, _, _, _, ratio] if ratio.ends_with('x')), "{text}");
    }
}

#[test]
fn a_report_keeps_names_as_text() {
    let scratch = Scratch::with_clip(yuv420(64, 64, 8), 2);
    scratch.write("=<b>,&.y4m", &scratch.read("in.y4m"));
    scratch.ruvvc("bench =<b>,&.y4m --preset faster --against medium --no-vmaf --report out").succeeds();
    let [page, table] =
        ["out/index.html", "out/results.csv"].map(|file| String::from_utf8(scratch.read(file)).unwrap());
    assert_eq!(page.matches("<svg").count(), 5, "four frontiers, without that of VMAF, and one clip");
    assert!(page.contains("=&lt;b&gt;,&amp;") && !page.contains("<b>"), "{page}");
    assert_eq!(table.lines().count(), 9);
    assert!(table.lines().nth(1).unwrap().starts_with(r#"ruvvc:faster,"'=<b>,&",27,2,"#), "{table}");
}

#[test]
fn ablation_measures_each_tool_that_is_on() {
    let scratch = Scratch::with_clip(yuv420(64, 64, 8), 2);
    let text =
        scratch.ruvvc("bench in.y4m --preset faster --tool sao=off --tool gpm=on --ablate --no-vmaf").succeeds().text();
    let is_listed = |tool: &str| text.lines().any(|line| line.starts_with(tool));
    assert!(is_listed("gpm") && !is_listed("sao"), "{text}");
    assert_ne!(cells(&text, "deblocking")[0], "+0.00%", "{text}");
    let refused = scratch.ruvvc("bench in.y4m --tool sao=1");
    assert!(refused.status == Some(2) && refused.stderr.contains("NAME=on or NAME=off"), "{}", refused.stderr);
}
