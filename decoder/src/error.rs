//! What can go wrong: errors, which end a stream; damage, which is concealed; and warnings, which cost nothing.

use std::fmt;

use ruvvc_kernels::CpuLevel;

/// Why a decoder cannot be made, or cannot go on with a stream.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is not an H.266 byte stream.
    #[error("the input is {0}, not an H.266 stream")]
    NotH266(InputKind),
    /// The input looks like H.266, but gave no picture.
    #[error("the stream has no picture that can be decoded")]
    NoPictures,
    /// The stream needs more than the settings allow.
    #[error("the stream is past the limit of {allowed} {limit}")]
    PastLimit {
        /// Which limit.
        limit: Limit,
        /// The limit's value in the settings.
        allowed: u64,
    },
    /// The stream is damaged, and [`Settings::strict`](crate::Settings::strict) is set.
    #[error("{0}")]
    Damaged(Damage),
    /// The output layer set that was asked for is not in the stream.
    #[error("the stream has no output layer set {0}")]
    NoSuchLayerSet(u32),
    /// The layer that was asked for is not in the stream, or not in the output layer set that was asked for.
    #[error("there is no layer {0} to output")]
    NoSuchLayer(u32),
    /// This machine or this build cannot run the CPU level that was asked for.
    #[error("the CPU level {} is not available here", .0.name())]
    CpuUnavailable(CpuLevel),
    /// The threads could not be started.
    #[error("cannot start the threads: {0}")]
    Threads(String),
    /// The system has no memory for the next picture. Only picture buffers are checked: as in any Rust code, another
    /// allocation that fails aborts the process.
    #[error("out of memory for the next picture")]
    OutOfMemory,
}

/// A limit in the [`Settings`](crate::Settings).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// `max_picture_size`.
    PictureSize,
    /// `max_picture_memory`.
    PictureMemory,
    /// `max_nal_size`.
    NalSize,
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::PictureSize => "luma samples in a picture",
            Self::PictureMemory => "bytes of picture memory",
            Self::NalSize => "bytes in a NAL unit",
        })
    }
}

/// What an input that is not H.266 seems to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InputKind {
    /// No bytes at all.
    Empty,
    /// An H.264/AVC byte stream.
    H264,
    /// An H.265/HEVC byte stream.
    H265,
    /// An MP4 or QuickTime file.
    Mp4,
    /// A Matroska or WebM file.
    Matroska,
    /// An MPEG transport stream.
    TransportStream,
    /// Uncompressed video.
    Y4m,
    /// Text.
    Text,
    /// Anything else.
    Unknown,
}

impl fmt::Display for InputKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Empty => "empty",
            Self::H264 => "H.264/AVC",
            Self::H265 => "H.265/HEVC",
            Self::Mp4 => "an MP4 file",
            Self::Matroska => "a Matroska file",
            Self::TransportStream => "an MPEG transport stream",
            Self::Y4m => "uncompressed Y4M video",
            Self::Text => "text",
            Self::Unknown => "data of an unknown kind",
        })
    }
}

/// The kinds of [`Damage`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DamageKind {
    /// A parameter set, header or SEI message breaks the syntax or its rules.
    BadHeader,
    /// A parameter set or picture header that is needed has not been received.
    MissingHeader,
    /// A picture that another predicts from is missing, or cannot serve as its reference.
    MissingReference,
    /// Part of a picture is corrupt or missing.
    BadSliceData,
    /// A decoded picture differs from its hash in the stream.
    HashMismatch,
}

/// Something lost or corrupt in the stream. It displays as one line that gives the place and the cause.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Damage {
    pub(crate) kind: DamageKind,
    pub(crate) offset: u64,
    pub(crate) poc: Option<i32>,
    pub(crate) cause: String,
}

impl Damage {
    /// What kind of thing went wrong.
    pub fn kind(&self) -> DamageKind {
        self.kind
    }

    /// The byte offset, in the stream, of the NAL unit where it was found.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// The picture order count of the picture that it affects, if that is known.
    pub fn poc(&self) -> Option<i32> {
        self.poc
    }

    /// What went wrong, in words.
    pub fn cause(&self) -> &str {
        &self.cause
    }
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(poc) = self.poc {
            write!(f, "POC {poc}, ")?;
        }
        write!(f, "byte {}: {}", self.offset, self.cause)
    }
}

impl std::error::Error for Damage {}

/// Something wrong in the stream that changes no picture, such as a false hint. It displays as one line that gives the
/// place and the cause.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    pub(crate) offset: u64,
    pub(crate) poc: i32,
    pub(crate) cause: String,
}

impl Warning {
    /// The byte offset, in the stream, of the NAL unit where it was found.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// The picture order count of its picture.
    pub fn poc(&self) -> i32 {
        self.poc
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "POC {}, byte {}: {}", self.poc, self.offset, self.cause)
    }
}
