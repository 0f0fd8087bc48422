//! Decodes the slice data of pictures. This placeholder makes every picture grey.

use ruvvc_kernels::CpuLevel;

use crate::job::PictureJob;

/// CTUs that could not be decoded, and were concealed.
pub struct Damage {
    /// An index into the job's slices; none for CTUs that are in no slice.
    pub slice: Option<usize>,
    /// The address of the first.
    pub ctu: u32,
    pub cause: &'static str,
}

/// A submitted picture.
pub struct Ticket;

pub struct Pipeline;

impl Pipeline {
    pub fn new(_threads: usize, _cpu: CpuLevel) -> Result<Self, rayon::ThreadPoolBuildError> {
        Ok(Self)
    }

    pub fn submit(&self, job: PictureJob) -> Ticket {
        job.target.fill_grey();
        Ticket
    }

    pub fn is_done(&self, _ticket: &Ticket) -> bool {
        true
    }

    pub fn wait(&self, _ticket: &Ticket) -> Vec<Damage> {
        Vec::new()
    }
}
