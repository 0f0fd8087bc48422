//! The size, chroma format and bit depth of a picture.

/// How chroma is sampled. The discriminants are `sps_chroma_format_idc`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum ChromaFormat {
    /// 4:0:0: luma alone.
    Monochrome,
    /// Chroma at half the width and half the height.
    #[default]
    Yuv420,
    /// Chroma at half the width.
    Yuv422,
    /// Chroma at full size.
    Yuv444,
}

impl ChromaFormat {
    /// 1 for 4:0:0, otherwise 3.
    #[inline]
    pub fn plane_count(self) -> usize {
        if self == Self::Monochrome { 1 } else { 3 }
    }

    /// Log2 of the horizontal and vertical subsampling of a plane (0 is Y, 1 Cb and 2 Cr).
    #[inline]
    pub fn subsampling(self, plane: usize) -> [u32; 2] {
        let is_chroma = plane != 0;
        [
            u32::from(is_chroma && matches!(self, Self::Yuv420 | Self::Yuv422)),
            u32::from(is_chroma && self == Self::Yuv420),
        ]
    }
}

impl std::fmt::Display for ChromaFormat {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(["4:0:0", "4:2:0", "4:2:2", "4:4:4"][*self as usize])
    }
}

/// The shape of a picture's samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Format {
    /// The width in luma samples.
    pub width: usize,
    /// The height in luma samples.
    pub height: usize,
    /// How chroma is sampled.
    pub chroma: ChromaFormat,
    /// Bits in each sample, from 8 to 16.
    pub bit_depth: u32,
}

impl Format {
    /// Width and height of a plane, rounded up where it is subsampled; zero for one that the format lacks.
    #[inline]
    pub fn plane_size(&self, plane: usize) -> (usize, usize) {
        if plane >= self.chroma.plane_count() {
            return (0, 0);
        }
        let [x, y] = self.chroma.subsampling(plane);
        (self.width.div_ceil(1 << x), self.height.div_ceil(1 << y))
    }
}
