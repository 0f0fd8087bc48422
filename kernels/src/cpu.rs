//! The instruction sets that kernels are written for, and their detection.

/// Which implementation of the kernels runs. Every level gives the same output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum CpuLevel {
    /// The plain reference code.
    Scalar,
    /// Vector code for whatever the build's target guarantees, such as SSE2 or NEON.
    Portable,
    /// AVX2, on x86-64 processors that have it.
    Avx2,
}

impl CpuLevel {
    /// The fastest level that this build can run on this machine.
    pub fn detect() -> Self {
        #[cfg(x86_kernels)]
        if is_x86_feature_detected!("avx2") {
            return Self::Avx2;
        }
        Self::Portable
    }

    /// Whether this build can run the level on this machine.
    pub fn is_available(self) -> bool {
        self <= Self::detect()
    }

    /// The available levels, slowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        [Self::Scalar, Self::Portable, Self::Avx2].into_iter().filter(|level| level.is_available())
    }

    /// The level's name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Scalar => "scalar",
            Self::Portable => "portable",
            Self::Avx2 => "avx2",
        }
    }
}
