//! Writes a first corpus for each target: `seed FOLDER [FILE...]`.
//!
//! It encodes tiny clips, and adds small forms of the files that it is given: H.266 streams, MP4 and MPEG-TS.

use std::fs;
use std::path::{Path, PathBuf};

use rand::prelude::*;
use ruvvc::Invocation;
use ruvvc::raw::View;
use ruvvc::y4m::Header;
use ruvvc_encoder::{ChromaFormat, Format};
use ruvvc_fuzz::rewrite::{Plan, Size, rewrite};

/// The targets whose input is an Annex B stream.
const STREAM_TARGETS: [&str; 4] = ["decode", "hrd", "inspect", "output"];
const MAX_SEED_SIZE: usize = 12_000;
const TS_SEED_SIZE: usize = 24 * 188;

const ENCODES: &[&str] = &[
    "--qp=40 --hash --sar=4:3 --hdr=pq --max-cll=1000,400 --range=full --chromaloc=topleft",
    "--colorprim=bt709 --transfer=16 --master-display=G(1,2)B(3,4)R(5,6)WP(7,8)L(1000,1) --fps=29.97",
    "--gop=low-delay --refresh=gdr --keyint=4 --interlace=tff --maxrate=100k --bufsize=50k",
    "--bitrate=30k --cbr --keyint=0.2s --gop-size=4 --open-gop --level=3.1 --tier=main",
    "--hrd-point=40k:auto --hrd-point=100k:auto --hrd-point=1M:20k --hrd-interp=poly:2 --hrd-steps=3 --keyint=4",
    "--gop=intra --bit-depth=12 --chroma-qp-table=pivots:17=17,22=23,34=35 --chroma-qp-switch=4:cb=identity",
    "--chroma-qp-table=cb=values:26:26,27,27:tail=1 --chroma-qp-table=cr=deltas:20:1,1,0 --cb-qp-offset=-3",
    "--chroma-qp-table=cb=bits:26:1101 --chroma-qp-table=cr=flat:30,34 --joint-cbcr=on",
    "--rpl=inline --rpl-in=slice --lt-msb=always --poc-bits=4 --gop=low-delay --marking=sliding --refs=3",
    "--slices=2 --tiles=1x1 --slice=P,refs0=1,qp=2 --slice=B,rotate=1,cabac=swap --slice-lists=max=2 --same=refs1:type",
    "--reshape-curve=0,60,70,64,64,64,64,64,64,64,64,64,64,64,64,0:2 --reshape-chroma=tid<=1 --reshape-deblock",
    "--force-keyframes=2,0.2s --closed-gop --tool=ibc=on --tool=alf=on --wpp --reshape=hlg --tune=psnr",
];
const OTHER_COMMANDS: &[&str] = &[
    "encode in.yuv -o out.266 --size=1920x1080 --format=yuv422p10le --fps=30000/1001 --start=3 --frames=5",
    "split in.y4m --chunks=3 --force-keyframes=0,48,2.5s --cb-qp-offset=-1 --passes=2 --bitrate=2.5M",
    "decode in.266 --max-picture-size=3840x2160 --max-memory=512M --max-nal-size=64k --post-filter=bilateral --layer=1",
    "inspect in.266 --require=shared,max=2,qp:type --plot=out.svg --panels=bits --frame=2",
    "hrd in.266 --rate=2.5M --buffer=800k --delay=53.3ms --offset=1.5s --fps=30000/1001 --start-period=1",
    "bench in.y4m --preset=fast --against=x265 --tool=alf=off --threads=2 --cpu=scalar",
];

struct Corpus {
    folder: PathBuf,
    count: usize,
}

impl Corpus {
    fn add(&mut self, target: &str, bytes: &[u8]) {
        let folder = self.folder.join(target);
        fs::create_dir_all(&folder).unwrap();
        self.count += 1;
        fs::write(folder.join(format!("seed-{}", self.count)), &bytes[..bytes.len().min(MAX_SEED_SIZE)]).unwrap();
    }

    fn add_stream(&mut self, stream: &[u8]) {
        STREAM_TARGETS.iter().for_each(|target| self.add(target, stream));
    }

    fn add_command(&mut self, line: &str) {
        self.add("options", line.replace(' ', "\n").as_bytes());
    }

    fn add_file(&mut self, path: &Path) {
        let bytes = fs::read(path).unwrap();
        match path.extension().and_then(|extension| extension.to_str()) {
            Some("mp4") => self.add("mp4", &bytes),
            Some("ts" | "m2ts") => self.add("transport", &bytes[..bytes.len().min(TS_SEED_SIZE)]),
            _ => {}
        }
        let Ok(stream) = ruvvc::read_stream(path) else { return };
        let plan = Plan { seed: self.count as u64, size: Size::Tiny, edits: 0, pictures: 6 };
        self.add_stream(&rewrite(&stream, plan));
        let opening = rewrite(&stream, Plan { size: Size::Same, pictures: 3, ..plan });
        if opening.len() < MAX_SEED_SIZE {
            self.add_stream(&opening);
        }
    }
}

/// Writes `in.y4m`, and gives its bytes.
fn write_clip(format: Format, frames: u32) -> Vec<u8> {
    let mut file = Header::new(format).to_string().into_bytes();
    for index in 0..frames {
        View::from(&ruvvc::clip::generate(format, index)).write_y4m_frame(&mut file).unwrap();
    }
    fs::write("in.y4m", &file).unwrap();
    file
}

/// Encodes `in.y4m`, and gives the bytes of the file `result`.
fn encode(options: &str, result: &str) -> Vec<u8> {
    let line = format!("ruvvc encode in.y4m --quiet --preset=ultrafast {options}");
    Invocation::parse(line.split(' ')).unwrap().run().unwrap_or_else(|error| panic!("{line}: {error:#}"));
    fs::read(result).unwrap()
}

fn main() {
    let mut paths = std::env::args_os().skip(1).map(|path| std::path::absolute(path).unwrap());
    let mut corpus = Corpus { folder: paths.next().expect("usage: seed FOLDER [FILE...]"), count: 0 };
    paths.for_each(|path| corpus.add_file(&path));
    OTHER_COMMANDS.iter().for_each(|line| corpus.add_command(line));
    for seed in 0..64 {
        corpus.add("encode", &SmallRng::seed_from_u64(seed).random::<[u8; 96]>());
    }

    let scratch = corpus.folder.join("scratch");
    fs::create_dir_all(&scratch).unwrap();
    std::env::set_current_dir(&scratch).unwrap();
    let tiny = Format { width: 16, height: 16, chroma: ChromaFormat::Yuv420, bit_depth: 8 };
    for (chroma, bit_depth) in [(ChromaFormat::Yuv420, 8), (ChromaFormat::Yuv422, 10), (ChromaFormat::Monochrome, 16)] {
        corpus.add("y4m", &write_clip(Format { width: 3, height: 2, chroma, bit_depth }, 2));
    }
    corpus.add("y4m", b"YUV4MPEG2 W1 H1 F30000:1001 It A4:3 C420paldv XCOLORRANGE=FULL XCICP=9:16:9\nFRAME Ip\nabc");
    corpus.add("y4m", b"YUV4MPEG2 W1 H1 XYSCSS=420P10 XCHROMALOC=left\nFRAME\na\0b\0c\0");
    write_clip(tiny, 5);
    for gop in ["random-access", "low-delay", "intra"] {
        corpus.add(
            "statistics",
            &encode(&format!("-o out.266 --gop={gop} --bitrate=30k --pass=1 --stats=out.stats"), "out.stats"),
        );
    }
    write_clip(Format { width: 32, height: 136, ..tiny }, 9);
    for options in ENCODES {
        corpus.add_stream(&encode(&format!("-o out.266 {options}"), "out.266"));
        corpus.add("mp4", &encode(&format!("-o out.mp4 {options}"), "out.mp4"));
        corpus.add_command(&format!("encode in.y4m -o out.266 {options}"));
    }
    fs::remove_dir_all(scratch).unwrap();
}
