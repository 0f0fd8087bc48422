//! `ruvvc bench`, on a tiny clip. Only what repeats is checked, never a time.

use crate::shared;
use crate::support::{Scratch, run, yuv420};

/// The cells of the last line that begins with `first`.
fn cells<'a>(text: &'a str, first: &str) -> Vec<&'a str> {
    text.lines().rfind(|line| line.starts_with(first)).unwrap().split_whitespace().skip(1).collect()
}

#[test]
fn a_saved_result_is_its_own_equal() {
    let scratch = Scratch::with_clip(yuv420(64, 64, 8), 3);
    let first = scratch.ruvvc("bench in.y4m --preset faster --against medium --report saved").succeeds().text();
    assert!(first.contains("BD-rate of ruvvc:faster against ruvvc:medium"), "{first}");
    let bytes = scratch.ruvvc("encode in.y4m -o - --preset faster --tune psnr --qp 27").succeeds().stdout.len();
    assert!(first.lines().any(|line| line.split_whitespace().take(3).eq(["in", "27", &bytes.to_string()])), "{first}");

    let second = scratch.ruvvc("bench in.y4m --preset faster --against saved/results.json:ruvvc:faster").succeeds();
    let rates: Vec<_> = cells(&second.text(), "mean")[..4].iter().map(|cell| cell.replace('-', "+")).collect();
    assert_eq!(rates, ["+0.00%"; 4]);
    scratch.ruvvc("bench in.y4m --frames 2 --against saved").fails(1, "not measured on 2 frames");
    scratch.ruvvc("bench in.y4m --against x266:fast").fails(2, "x266:fast");
    scratch.ruvvc("bench in.y4m --against x265:fast --ffmpeg ./absent").fails(1, "cannot run ./absent");
}

#[test]
fn the_peers_run_through_ffmpeg() {
    let Some(ffmpeg) = shared::ffmpeg() else { return };
    let scratch = Scratch::with_clip(yuv420(128, 128, 8), 3);
    let bench = |line: &str| run(scratch.ruvvc_command(line).arg(&ffmpeg)).succeeds().text();
    for (peer, encoder) in [("x265:veryfast", "libx265"), ("svt-av1:10", "libsvtav1"), ("vvenc:faster", "libvvenc")] {
        let Some(_) = shared::ffmpeg_with([encoder]) else { continue };
        let text = bench(&format!("bench in.y4m --preset faster --against {peer} --ffmpeg"));
        assert!(text.contains(peer) && cells(&text, "mean")[0].ends_with('%'), "{text}");
    }
    scratch.ruvvc("encode in.y4m -o a:b.266").succeeds();
    let text = bench("bench a:b.266 --against ffmpeg --runs 1 --ffmpeg");
    assert!(matches!(cells(&text, "a:b.266")[..], ["3", _, _, _, _, _, _, ratio] if ratio.ends_with('x')), "{text}");
}

#[test]
fn a_report_keeps_names_as_text() {
    let scratch = Scratch::with_clip(yuv420(64, 64, 8), 2);
    scratch.write("=<b>,&.y4m", &scratch.read("in.y4m"));
    scratch.ruvvc("bench =<b>,&.y4m --preset faster --against medium --report out").succeeds();
    let [page, table] =
        ["out/index.html", "out/results.csv"].map(|file| String::from_utf8(scratch.read(file)).unwrap());
    assert_eq!(page.matches("<svg").count(), 2);
    assert!(page.contains("=&lt;b&gt;,&amp;") && !page.contains("<b>"), "{page}");
    assert_eq!(table.lines().count(), 9);
    assert!(table.lines().nth(1).unwrap().starts_with(r#"ruvvc:faster,"'=<b>,&",27,2,"#), "{table}");
}

#[test]
fn ablation_measures_each_tool_that_is_on() {
    let scratch = Scratch::with_clip(yuv420(64, 64, 8), 2);
    let text = scratch.ruvvc("bench in.y4m --preset faster --tool sao=off --tool gpm=on --ablate").succeeds().text();
    let is_listed = |tool: &str| text.lines().any(|line| line.starts_with(tool));
    assert!(is_listed("gpm") && !is_listed("sao"), "{text}");
    assert_ne!(cells(&text, "deblocking")[0], "+0.00%", "{text}");
    let refused = scratch.ruvvc("bench in.y4m --tool sao=1");
    assert!(refused.status == Some(2) && refused.stderr.contains("NAME=on or NAME=off"), "{}", refused.stderr);
}
