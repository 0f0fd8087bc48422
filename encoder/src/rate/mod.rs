//! Rate control and the HRD: gives each picture its QP, and accepts the result or has it coded again.
//!
//! `analysis` estimates a picture's bits, and `correction` learns how far off that is. `forecast` or `whole_clip` tells
//! what the frames beyond the look-ahead will take. `controller` solves for the base QP within `budget` and `hrd`.

mod analysis;
mod budget;
mod controller;
mod correction;
mod cost;
mod ctu;
mod curve;
mod estimate;
mod forecast;
mod histogram;
mod hrd;
mod noise;
mod pending;
mod prescan;
mod setup;
mod whole_clip;
mod window;

use std::sync::Arc;

use crate::config::MAX_QP;
use crate::gop::PlannedPicture;
use crate::headers::{PictureJob, Preamble, Sequence};
use crate::lookahead::{Mctf, PictureRequest, mctf};
use crate::{Config, Error, Statistics, Warning};
use controller::{Choice, Controller};
pub use ctu::{CtuBits, CtuRateControl};
use hrd::Hrd;
pub use prescan::ClipEstimator;
pub use setup::{expected_qp, lookahead};

/// What becomes of a coded picture.
pub enum Review {
    /// It leaves, as this access unit.
    Accepted(Vec<u8>),
    /// It is coded again, and so is every picture that was begun after it.
    Reencode,
}

pub struct RateControl {
    controller: Controller,
    hrd: Hrd,
}

/// The request at a base QP, with the MCTF strength that suits it.
fn at_base_qp(request: &PictureRequest, base_qp: f32) -> PictureRequest {
    let qp = (base_qp.round() as i32).clamp(0, MAX_QP);
    let mctf = request.mctf.as_ref().zip(mctf::strength(&request.plan, qp)).map(|(filter, strength)| {
        Arc::new(Mctf { picture: filter.picture.clone(), neighbours: filter.neighbours.clone(), strength, qp })
    });
    PictureRequest { mctf, base_qp: qp, ..request.clone() }
}

impl RateControl {
    /// Looks at the first pictures, and completes the SPS of a sequence that has begun none. `length` is the clip's, if
    /// it has ended.
    pub fn new(
        config: &Config,
        sequence: &mut Sequence,
        requests: &[PictureRequest],
        length: Option<u64>,
    ) -> Result<Self, Error> {
        let mut controller = Controller::new(config, sequence);
        requests.iter().for_each(|request| controller.add(request));
        length.into_iter().for_each(|length| controller.set_length(length));
        let (sizes, is_whole) = controller.unconstrained_sizes();
        let hrd = Hrd::new(config, sequence.sps(), sequence.limits(), &sizes, is_whole);
        // A base below 0 means that the first pictures are blank, and tell nothing.
        let base = Some(controller.base_qp()).filter(|&base| base >= 0.0 && !is_whole);
        let base_qp = base.map_or(config.qp, |base| (base.round() as i32).min(MAX_QP));
        sequence.amend(base_qp, &requests[0], |sps| hrd.describe(sps));
        hrd.validate(&requests[0].plan, sequence.parameter_set_bits() + config.least_picture_bits())?;
        controller.set_hrd(&hrd);
        Ok(Self { controller, hrd })
    }

    /// Takes the next planned picture.
    pub fn add(&mut self, request: &PictureRequest) {
        self.controller.add(request);
    }

    /// Takes the clip's true length, once it has ended.
    pub fn set_length(&mut self, frames: u64) {
        self.controller.set_length(frames);
    }

    /// How many pictures may be in flight.
    pub fn depth(&self) -> usize {
        self.controller.depth()
    }

    pub fn statistics(&self) -> Option<&Statistics> {
        self.controller.statistics()
    }

    /// Begins the first picture that is not in flight.
    pub fn begin_picture(
        &mut self,
        sequence: &mut Sequence,
        request: &PictureRequest,
    ) -> (Preamble, PictureJob, CtuRateControl) {
        let Choice { qp, base_qp, ctu_rate } = self.controller.choose(&self.hrd);
        let (preamble, job) = sequence.begin_picture(&at_base_qp(request, base_qp), qp);
        (preamble, job, ctu_rate)
    }

    /// Reviews the oldest picture in flight. `assemble` gives its access unit with some timing messages.
    pub fn review(
        &mut self,
        plan: &PlannedPicture,
        assemble: impl Fn(&[u8]) -> Vec<u8>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Review, Error> {
        let timing = self.hrd.timing(plan, 8.0 * assemble(&[]).len() as f64);
        let mut data = assemble(&timing.messages);
        let bits = 8.0 * data.len() as f64;
        let room = timing.max_bits;
        let cannot_fit = Error::CannotFit { frame: plan.display_index, bits: bits as u64, room: room.max(0.0) as u64 };
        if bits > room && self.controller.is_at_max_qp() {
            if !self.hrd.give_up_rule() {
                return Err(cannot_fit);
            }
            let cause =
                "the first picture does not fit under the interpolation rule, so the stream has the default rule";
            warnings.push(Warning(cause.into()));
            self.controller.restart_pending();
            return Ok(Review::Reencode);
        } else if self.controller.needs_reencode(bits, bits <= room, &self.hrd) {
            return Ok(Review::Reencode);
        } else if !self.hrd.commit(timing, plan, &mut data, self.controller.closing_bits()) {
            return Err(cannot_fit);
        }
        warnings.extend(self.controller.finish(8.0 * data.len() as f64));
        Ok(Review::Accepted(data))
    }
}
