//! What a program can choose about decoding.

use ruvvc_kernels::CpuLevel;

/// A filter that denoises the luma of output pictures, block by block, as strongly as each block was quantised.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PostFilter {
    /// Pictures come out as the standard defines them.
    #[default]
    Off,
    /// Moves each sample towards those of its four neighbours that are close to it in value.
    Bilateral,
    /// Shrinks the small Hadamard coefficients of every 2x2 window.
    Hadamard,
}

/// Where a [`PostFilter`] works in slices that use LMCS (in-loop reshaping).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PostFilterDomain {
    /// On the samples as they are shown, with each block's QP corrected for the slope of the curve.
    #[default]
    Original,
    /// On the samples as they are coded.
    Mapped,
}

/// The settings of a [`Decoder`](crate::Decoder). Start from the default and change the fields that you need.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Settings {
    /// Threads that decode, up to 1,024. The default, 0, is one for each core. The output is the same for any number.
    pub threads: usize,
    /// The kernels to run. The default is the fastest that the machine has. The output is the same for each.
    pub cpu: CpuLevel,
    /// Checks each picture against its hash in the stream, if it has one. A mismatch is [`Damage`](crate::Damage).
    pub verify_hashes: bool,
    /// Stops at the first damage, with [`Error::Damaged`](crate::Error::Damaged), instead of concealing it.
    pub strict: bool,
    /// The most luma samples in a picture. The default is level 6.3's 80,216,064.
    pub max_picture_size: u64,
    /// The most bytes to hold at once for decoded pictures and for those being decoded, apart from pictures that the
    /// program keeps. The default is 4 GiB.
    pub max_picture_memory: u64,
    /// The most bytes in a NAL unit. The default is 256 MiB.
    pub max_nal_size: usize,
    /// The highest temporal sublayer to decode. By default it is the one that the stream's operating point names, or
    /// else the highest.
    pub max_temporal_layer: Option<u32>,
    /// The output layer set of a multilayer stream. All its output layers come out, the lower ones first.
    ///
    /// By default, the set that the stream's operating point names is decoded, or else the first with the most layers.
    /// Only its highest output layer comes out or, while the stream lacks that, the highest layer that it has.
    pub output_layer_set: Option<u32>,
    /// The `nuh_layer_id` of the only layer to output. It is decoded with the layers that it predicts from.
    pub layer: Option<u32>,
    /// Keeps the time of every task for [`Decoder::profile`](crate::Decoder::profile). That takes about 200 bytes for
    /// each CTU row decoded.
    pub profile: bool,
    /// Denoises output pictures. References, and the samples that hashes are checked against, stay as they are.
    pub post_filter: PostFilter,
    /// Where the post filter works in slices that use LMCS (in-loop reshaping).
    pub post_filter_domain: PostFilterDomain,
    #[doc(hidden)]
    pub keep_blocks: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            threads: 0,
            cpu: CpuLevel::detect(),
            verify_hashes: false,
            strict: false,
            max_picture_size: 80_216_064,
            max_picture_memory: 4 << 30,
            max_nal_size: 256 << 20,
            max_temporal_layer: None,
            output_layer_set: None,
            layer: None,
            profile: false,
            post_filter: PostFilter::Off,
            post_filter_domain: PostFilterDomain::Original,
            keep_blocks: false,
        }
    }
}
