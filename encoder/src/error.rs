//! The encoder's errors and warnings.

use ruvvc_common::syntax::IDENTITY_MATRIX;

use crate::{ChromaFormat, CpuLevel, Format};

/// Why the encoder refused a configuration or a frame. A refused frame leaves the encoder as it was.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The encoder cannot code this bit depth.
    #[error("{}-bit {} cannot be encoded: only 8 to 16 bits can", .0.bit_depth, .0.chroma)]
    UnsupportedFormat(Format),
    /// The encoder cannot code pictures of this size.
    #[error("a size of {}x{} cannot be encoded: {reason}", .format.width, .format.height)]
    #[non_exhaustive]
    UnsupportedSize {
        /// The format that was asked for.
        format: Format,
        /// The rule that the size breaks.
        reason: &'static str,
    },
    /// The standard does not allow the matrix of the colour description with the chroma format.
    #[error(
        "the colour matrix {matrix} ({}) needs 4:4:4, and the frames are {chroma}",
        if *.matrix == IDENTITY_MATRIX { "gbr" } else { "reversible YCgCo" }
    )]
    #[non_exhaustive]
    ForbiddenMatrix {
        /// The matrix coefficients, as ITU-T H.273 numbers them.
        matrix: u8,
        /// The chroma format of the frames.
        chroma: ChromaFormat,
    },
    /// A field of the [`Config`](crate::Config) is out of range.
    #[error("{setting} must be {expected}")]
    #[non_exhaustive]
    InvalidSetting {
        /// The field's name.
        setting: &'static str,
        /// What the command line calls it, such as `--gop-size`.
        option: &'static str,
        /// The values that it can take.
        expected: String,
    },
    /// Settings that cannot be met, or not together. The text gives the reason, and names their options on the
    /// command line.
    #[error("{0}")]
    Refused(String),
    /// This machine, or this build, cannot run the CPU level.
    #[error("the CPU level {} is not available here", .0.name())]
    UnavailableCpu(CpuLevel),
    /// The worker threads could not be started.
    #[error("cannot start threads: {0}")]
    Threads(String),
    /// The system has no memory for one more frame. Only picture buffers are checked: as in any Rust code, another
    /// allocation that fails aborts the process.
    #[error("out of memory for the next frame")]
    OutOfMemory,
    /// A frame's format is not the configured one.
    #[error("a frame's size, chroma format or bit depth is not the one that the encoder was built for")]
    WrongFormat,
    /// A frame holds a value that its bit depth cannot.
    #[error("frame {frame} has the sample value {value}, which does not fit in {bit_depth} bits")]
    #[non_exhaustive]
    SampleOutOfRange {
        /// The frame's display index.
        frame: u64,
        /// The largest value of the plane at fault.
        value: u16,
        /// The frame's bit depth.
        bit_depth: u32,
    },
    /// A picture is too large for the HRD's buffer (CPB), or for the level, even at the highest QP. It ends the stream.
    #[error(
        "frame {frame} does not fit the buffer even at the highest QP: it takes {bits} bits, and there is room for {room}"
    )]
    #[non_exhaustive]
    CannotFit {
        /// The frame's display index.
        frame: u64,
        /// The bits of the frame's access unit.
        bits: u64,
        /// The most bits that the access unit could have had.
        room: u64,
    },
    /// The [`Statistics`](crate::Statistics) of a first pass cannot be read, or are those of another clip.
    #[error("the first pass's statistics cannot be used: {0}")]
    BadStatistics(String),
    /// A frame was sent after [`flush`](crate::Encoder::flush).
    #[error("a frame was sent after the end of the stream")]
    Flushed,
}

/// Something that the encoder did other than was asked. It displays as one line, which names a setting by its
/// option on the command line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning(pub(crate) String);

impl std::fmt::Display for Warning {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}
