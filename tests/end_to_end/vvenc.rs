//! Makes the streams in `tests/streams` with VVenC, and checks their MD5s against the outside decoders.

use std::fs;
use std::path::Path;

use ruvvc_encoder::Format;

use crate::support::{Scratch, clip, drawn_clip, run, yuv420};
use crate::{shared, streams};

struct Recipe {
    name: &'static str,
    clip: fn(Format, u32) -> Vec<u8>,
    size: [usize; 2],
    frames: u32,
    /// FFmpeg's options for libvvenc.
    options: &'static str,
    /// VVenC's own options.
    parameters: &'static str,
}

const RECIPES: [Recipe; 6] = [
    Recipe {
        name: "all-tools.266",
        clip,
        size: [208, 136],
        frames: 17,
        options: "-preset slower -qp 27",
        parameters: "decodedpicturehash=1",
    },
    Recipe {
        name: "low-delay-wpp.266",
        clip,
        size: [168, 104],
        frames: 10,
        options: "-preset medium -qp 27 -qpa 0",
        parameters: "PicReordering=0:refreshtype=none:GOPSize=8:intraperiod=-1:WaveFrontSynchro=1:CTUSize=32:DepQuant=0:\
                     SignHideFlag=1:decodedpicturehash=3",
    },
    Recipe {
        name: "monochrome.266",
        clip,
        size: [96, 64],
        frames: 5,
        options: "-preset medium -qp 10",
        parameters: "ChromaFormatIDC=400:decodedpicturehash=1",
    },
    Recipe {
        name: "open-gop-8-bit.266",
        clip,
        size: [138, 74],
        frames: 40,
        options: "-preset fast -qp 30",
        parameters: "InternalBitDepth=8:intraperiod=16:GOPSize=16:decodedpicturehash=2",
    },
    Recipe {
        name: "screen-content.266",
        clip: drawn_clip,
        size: [192, 136],
        frames: 3,
        options: "-preset medium -qp 37",
        parameters: "ForceSCC=3:IBC=1:BDPCM=1:TransformSkip=1:decodedpicturehash=1",
    },
    Recipe {
        name: "tiles-hdr.266",
        clip,
        size: [512, 136],
        frames: 5,
        options: "-preset fast -qp 32 -level 4.1",
        parameters: "tiles=2x2:CTUSize=64:hdr=pq_2020:decodedpicturehash=1",
    },
];

/// The MD5 of what FFmpeg decodes.
fn md5_by_ffmpeg(ffmpeg: &Path, scratch: &Scratch, input: &str) -> String {
    let line = format!("-v error -threads 1 {input} -fps_mode passthrough -f md5 -");
    run(&mut scratch.command(ffmpeg, &line)).succeeds().text().replace("MD5=", "")
}

/// The MD5s must not come from the decoder that they judge.
#[test]
fn the_committed_md5s_are_those_of_ffmpeg_and_vvdec() {
    let Some(ffmpeg) = shared::ffmpeg() else { return };
    let scratch = Scratch::new();
    for stream in streams::committed() {
        scratch.write("in.266", &fs::read(&stream.path).unwrap());
        assert_eq!(md5_by_ffmpeg(&ffmpeg, &scratch, "-f vvc -i in.266"), stream.md5, "FFmpeg, {}", stream.name);
        // VVdeC's front end cannot write 4:0:0.
        if stream.name == "monochrome.266" {
            continue;
        }
        let Some(vvdec) = shared::vvdec() else { continue };
        run(&mut scratch.command(&vvdec, "-i in.266 -o out.y4m")).succeeds();
        assert_eq!(md5_by_ffmpeg(&ffmpeg, &scratch, "-i out.y4m"), stream.md5, "VVdeC, {}", stream.name);
    }
}

#[test]
#[ignore = "it replaces the files in tests/streams"]
fn remake() {
    let ffmpeg = shared::ffmpeg_with(["libvvenc"]).expect("this needs FFmpeg with libvvenc");
    let (folder, scratch) = (streams::workspace().join("tests/streams"), Scratch::new());
    let mut list = String::new();
    for Recipe { name, clip, size: [width, height], frames, options, parameters } in RECIPES {
        scratch.write("in.y4m", &clip(yuv420(width, height, 10), frames));
        let line =
            format!("-v error -i in.y4m -c:v libvvenc -threads 1 {options} -vvenc-params {parameters} -f vvc {name}");
        run(&mut scratch.command(&ffmpeg, &line)).succeeds();
        fs::copy(scratch.path(name), folder.join(name)).unwrap();
        list += &format!("{}  {name}\n", md5_by_ffmpeg(&ffmpeg, &scratch, &format!("-f vvc -i {name}")));
    }
    fs::write(folder.join("md5.txt"), list).unwrap();
}
