//! `ruvvc split`, and its commands under GNU Parallel.

use ruvvc::y4m::Header;

use super::keys::key_frames;
use crate::support::{Scratch, parse_y4m, raw, run, yuv420};

const CUTS: [u32; 3] = [9, 22, 29];
const FRAMES: u32 = 40;

/// A clip of four scenes.
fn with_scenes(name: &str) -> Scratch {
    let (scratch, format) = (Scratch::new(), yuv420(128, 96, 8));
    let mut file = Header::new(format).to_string().into_bytes();
    for index in 0..FRAMES {
        let mut frame = ruvvc::clip::generate(format, index);
        match CUTS.iter().filter(|&&cut| cut <= index).count() {
            1 => frame.samples_mut(0).iter_mut().for_each(|sample| *sample = 255 - *sample),
            2 => frame.samples_mut(0).reverse(),
            3 => frame.samples_mut(0).iter_mut().zip(0u16..).for_each(|(sample, at)| *sample = at % 128 / 12 % 2 * 200),
            _ => {}
        }
        file.extend([b"FRAME\n".to_vec(), raw(&[frame])].concat());
    }
    scratch.write(name, &file);
    scratch
}

fn value_of<'a>(line: &'a str, option: &str) -> &'a str {
    line.split(' ').skip_while(|word| *word != option).nth(1).unwrap_or_default()
}

#[test]
fn chunks_begin_at_cuts_and_keep_the_options() {
    let scratch = with_scenes("in.y4m");
    let options = "--preset ultrafast --tool sao=off --tool alf=off --hash --force-keyframes 3,25 --threads 1";
    let plan = scratch.ruvvc(&format!("split in.y4m --chunks 4 {options}")).succeeds().text();
    assert!(plan.lines().map(|line| value_of(line, "--start")).eq(["0", "9", "22", "29"]), "{plan}");
    for part in ["--preset ultrafast", "sao=off", "alf=off", "--hash", "--threads 1"] {
        assert!(plan.lines().all(|line| line.contains(part)), "{plan}");
    }
    run(&mut scratch.shell(&format!("set -e\n{plan}\ncat out-*-of-4.266 > out.266"))).succeeds();
    assert!(scratch.ruvvc("decode out.266 --verify").succeeds().stderr.contains("40 of 40"));
    assert!([3, 25].iter().all(|forced| key_frames(&scratch.read("out.266")).iter().any(|key| key.0 == *forced)));
    if let Some(outside) = scratch.outside("-f vvc -i out.266 -fps_mode passthrough -f md5 -") {
        assert_eq!(outside.text(), format!("MD5={}", scratch.pictures_md5("out.266")));
    }
}

#[test]
fn any_name_is_quoted_and_many_chunks_join_in_order() {
    let name = "-it's {} $(touch run); *.y4m";
    let scratch = with_scenes(name);
    let line = "split --chunks 11 --start 3 --frames 30 --lossless --preset ultrafast -o";
    let outcome = run(scratch.ruvvc_command(line).args(["a `b` [c].266", "--", name])).succeeds();
    let join = outcome.stderr.split_once("with: ").unwrap().1;
    run(&mut scratch.shell(&format!("set -e\n{}\n{join}", outcome.text()))).succeeds();
    let decoded = scratch.piped("decode - -o -", &scratch.read("a `b` [c].266")).succeeds().stdout;
    assert!(parse_y4m(&decoded[..], 99).1 == parse_y4m(&scratch.read(name)[..], 99).1[3..33]);
    assert!(!scratch.path("run").exists());
}

#[test]
fn ffmpeg_joins_chunks_of_mp4_with_every_frame_at_its_time() {
    let scratch = with_scenes("in.y4m");
    let script = r#"ruvvc split in.y4m --chunks 3 --lossless --preset ultrafast -o out.mp4 | sh -e &&
        printf "file '%s'\n" out-*-of-3.mp4 > list"#;
    run(&mut scratch.shell(script)).succeeds();
    let Some(_) = scratch.outside("-f concat -i list -c copy out.mp4") else { return };
    let shown = |name| {
        let text = scratch.outside(&format!("-i {name} -fps_mode passthrough -f framemd5 -")).unwrap().text();
        text.lines().filter(|line| !line.starts_with('#')).map(str::to_owned).collect::<Vec<_>>()
    };
    assert_eq!(shown("out.mp4"), shown("in.y4m"));
}

#[test]
fn what_cannot_be_split_is_refused() {
    let scratch = with_scenes("in.y4m");
    scratch.piped("split -", &scratch.read("in.y4m")).fails(2, "cannot be split");
    scratch.ruvvc("split in.y4m -o out.mkv").fails(2, ".mkv files cannot be written");
    scratch.ruvvc("split in.y4m --bitrate 1M --pass 1 --stats log").fails(2, "--passes 2");
    assert!(scratch.ruvvc("split in.y4m --maxrate 1M").succeeds().stderr.contains("their joins may not"));
    scratch.ruvvc("split in.y4m --recon recon.y4m").fails(2, "--recon");
    run(scratch.ruvvc_command("split in.y4m -o").arg("two\nlines.266")).fails(2, "rename it");
    scratch.write("in.y4m", scratch.read("in.y4m").split_last().unwrap().1);
    scratch.ruvvc("split in.y4m").fails(1, "cut off inside frame 39");
}

#[test]
fn gnu_parallel_resumes_a_job_that_was_killed() {
    let Some(_) = crate::shared::gnu_parallel() else { return };
    let scratch = with_scenes("in.y4m");
    let shell = |script: &str| run(scratch.shell(script).env("PARALLEL_HOME", scratch.path("bin")));
    shell("ruvvc split in.y4m --chunks 4 --preset ultrafast --gop low-delay --threads 1 > jobs").succeeds();
    let expected = shell("sh -e jobs && cat out-*-of-4.266 && rm out-*").succeeds().stdout;

    // The third job's input stalls, so that it is surely at work, with part of its chunk written, when it is killed.
    let stalling = r#"#!/bin/sh
        case "$*" in *out-3-of-4*) ;; *) exec ruvvc "$@" ;; esac
        shift 2
        mkfifo stalled
        {
            head -c 520000 in.y4m
            until [ -s out-3-of-4.266 ]; do sleep 0.05; done
            kill -KILL $$
        } > stalled &
        exec ruvvc encode stalled "$@""#;
    scratch.write("stalling", stalling.as_bytes());
    let first = shell("sed 's/^ruvvc/sh stalling/' jobs | parallel --joblog log");
    assert_eq!(first.status, Some(1), "{}", first.stderr);
    assert!(shell("cat out-*-of-4.266").succeeds().stdout.len() < expected.len());

    shell("parallel --joblog log --resume-failed < jobs").succeeds();
    assert_eq!(shell("cat out-*-of-4.266").succeeds().stdout, expected);
    let log = String::from_utf8(scratch.read("log")).unwrap();
    let mut jobs_run: Vec<_> = log.lines().skip(1).filter_map(|line| line.split('\t').next()).collect();
    jobs_run.sort_unstable();
    assert_eq!(jobs_run, ["1", "2", "3", "3", "4"]);
}
