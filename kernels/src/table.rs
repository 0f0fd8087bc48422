//! All the kernel families of one CPU level, chosen once.

use crate::alf::AlfKernels;
use crate::deblock::DeblockKernels;
use crate::distortion::DistortionKernels;
use crate::inter::InterKernels;
use crate::intra::IntraKernels;
use crate::lmcs::LmcsKernels;
use crate::mctf::MctfKernels;
use crate::sao::SaoKernels;
use crate::transform::TransformKernels;
use crate::trellis::TrellisKernels;
use crate::{CpuLevel, Word};

/// One table for each family.
#[derive(Clone, Copy)]
pub struct Kernels<W: Word> {
    pub inter: InterKernels<W>,
    pub intra: IntraKernels,
    pub transform: TransformKernels<W>,
    pub lmcs: LmcsKernels<W>,
    pub deblock: DeblockKernels,
    pub sao: SaoKernels,
    pub alf: AlfKernels,
    pub distortion: DistortionKernels,
    pub mctf: MctfKernels,
    pub trellis: TrellisKernels,
}

impl Kernels<i16> {
    /// The fastest kernels of a level, for depths up to 12 without extended precision.
    pub fn select(level: CpuLevel) -> Self {
        Self {
            inter: InterKernels::select(level),
            intra: IntraKernels::select(level),
            transform: TransformKernels::select(level),
            lmcs: LmcsKernels::select(level),
            deblock: DeblockKernels::select(level),
            sao: SaoKernels::select(level),
            alf: AlfKernels::select(level),
            distortion: DistortionKernels::select(level),
            mctf: MctfKernels::select(level),
            trellis: TrellisKernels::select(level),
        }
    }
}

impl Kernels<i32> {
    /// The reference kernels, which serve every depth and extended precision.
    pub fn wide() -> Self {
        Self {
            inter: InterKernels::scalar(),
            intra: IntraKernels::scalar(),
            transform: TransformKernels::scalar(),
            lmcs: LmcsKernels::scalar(),
            deblock: DeblockKernels::scalar(),
            sao: SaoKernels::scalar(),
            alf: AlfKernels::scalar(),
            distortion: DistortionKernels::scalar(),
            mctf: MctfKernels::scalar(),
            trellis: TrellisKernels::scalar(),
        }
    }
}
