//! YUV4MPEG2 files. `docs/files.md` lists the forms that are read, and says why the parser is our own.

mod header;
mod reader;

pub use header::{FieldOrder, Header};
pub use reader::Reader;

/// How every Y4M file begins.
pub const SIGNATURE: &[u8] = b"YUV4MPEG2";
/// What precedes each frame's samples, in its plain form.
pub const FRAME_LINE: &[u8] = b"FRAME\n";
/// ITU-T H.273's code for unknown primaries, transfer characteristics or matrix.
pub const UNSPECIFIED: u8 = 2;
/// The longest header or `FRAME` line.
const MAX_LINE: usize = 1 << 16;
/// The largest picture: that of H.266's level 6.3.
const MAX_LUMA_SAMPLES: usize = 80_216_064;

/// Why a Y4M file cannot be read. Frames are counted from 0.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error("it is empty")]
    Empty,
    #[error("it is not a Y4M file; convert it with `ffmpeg -i FILE -strict -1 -f yuv4mpegpipe - | ruvvc encode - ...`")]
    NotY4m,
    #[error("it is cut off inside the Y4M header")]
    CutOffHeader,
    #[error("a Y4M header line is longer than {MAX_LINE} bytes")]
    LongLine,
    #[error("the Y4M header has no {0}")]
    MissingTag(&'static str),
    #[error("the Y4M header has an invalid {meaning}: {tag:?}")]
    InvalidTag { meaning: &'static str, tag: String },
    #[error("the Y4M colour space {0:?} is not supported")]
    UnsupportedColorSpace(String),
    #[error("a size of {0}x{1} is past the limit of {MAX_LUMA_SAMPLES} luma samples")]
    TooLarge(usize, usize),
    #[error("it is cut off inside frame {0}")]
    CutOffFrame(u64),
    #[error("frame {0} does not begin with FRAME: the header's size or colour space is wrong, or the file is damaged")]
    MissingMarker(u64),
    #[error("frame {frame} has the sample value {value}, which does not fit in the stated {bit_depth} bits")]
    SampleOutOfRange { frame: u64, value: u16, bit_depth: u32 },
}

/// Every frame of a file, of which there must be one.
#[cfg(feature = "training")]
pub fn read_clip(path: &std::path::Path) -> anyhow::Result<Vec<ruvvc_encoder::Frame>> {
    let read = || {
        let mut reader = Reader::new(std::io::BufReader::new(std::fs::File::open(path)?))?;
        let mut frames = Vec::new();
        while let Some(frame) = reader.next_frame()? {
            frames.push(frame.clone());
        }
        anyhow::ensure!(!frames.is_empty(), "it has no frames");
        Ok(frames)
    };
    anyhow::Context::with_context(read(), || crate::report::console::name(path))
}
