//! Joins rate control and the buffer model: it gives each picture its QP, and judges the result.

mod analysis;
mod controller;
mod cost;
mod ctu;
mod curve;
mod hrd;
mod model;
mod outlook;
mod plan;
mod setup;

use std::sync::Arc;

use crate::gop::PlannedPicture;
use crate::headers::{PictureJob, Preamble, Sequence};
use crate::lookahead::{Mctf, PictureRequest, mctf};
use crate::{Config, Error, Statistics, Warning};
use controller::{Choice, Controller};
pub use ctu::{CtuBits, CtuRateControl};
use hrd::Hrd;
pub use setup::{expected_qp, lookahead};

const HIGHEST_QP: i32 = 63;

/// What becomes of a coded picture.
pub enum Review {
    /// It leaves, as this access unit.
    Accepted(Vec<u8>),
    /// It is coded again, and so is every picture that was begun after it.
    Reencode,
}

pub struct RateControl {
    controller: Controller,
    buffers: Hrd,
}

/// The order at a base QP, with the temporal filter that suits it.
fn at_base(request: &PictureRequest, base: f32) -> PictureRequest {
    let qp = (base.round() as i32).clamp(0, HIGHEST_QP);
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
        let (sizes, is_whole) = controller.free_sizes();
        let buffers = Hrd::new(config, sequence.sps(), sequence.limits(), &sizes, is_whole);
        // A base below 0 means that the first pictures are blank, and tell nothing.
        let base = Some(controller.base()).filter(|&base| base >= 0.0 && !is_whole);
        let base_qp = base.map_or(config.qp, |base| (base.round() as i32).min(HIGHEST_QP));
        sequence.amend(base_qp, &requests[0], |sps| buffers.describe(sps));
        buffers.validate(&requests[0].plan, sequence.parameter_set_bits() + config.least_picture_bits())?;
        controller.limit(&buffers);
        Ok(Self { controller, buffers })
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
        let Choice { qp, base, ctu_rate } = self.controller.choose(&self.buffers);
        let (preamble, job) = sequence.begin_picture(&at_base(request, base), qp);
        (preamble, job, ctu_rate)
    }

    /// Judges the oldest picture in flight. `assemble` gives its access unit with some timing messages.
    pub fn judge(
        &mut self,
        plan: &PlannedPicture,
        assemble: impl Fn(&[u8]) -> Vec<u8>,
        warnings: &mut Vec<Warning>,
    ) -> Result<Review, Error> {
        let offer = self.buffers.offer(plan, 8.0 * assemble(&[]).len() as f64);
        let mut data = assemble(&offer.messages);
        let (bits, room) = (8.0 * data.len() as f64, offer.room);
        let cannot_fit = Error::CannotFit { frame: plan.display_index, bits: bits as u64, room: room.max(0.0) as u64 };
        if bits > room && self.controller.is_at_highest_qp() {
            if !self.buffers.give_up_rule() {
                return Err(cannot_fit);
            }
            let cause =
                "the first picture does not fit under the interpolation rule, so the stream has the default rule";
            warnings.push(Warning(cause.into()));
            self.controller.forgive();
            return Ok(Review::Reencode);
        } else if self.controller.review(bits, bits <= room, &self.buffers) {
            return Ok(Review::Reencode);
        } else if !self.buffers.commit(offer, plan, &mut data, self.controller.closing_bits()) {
            return Err(cannot_fit);
        }
        warnings.extend(self.controller.finish(8.0 * data.len() as f64));
        Ok(Review::Accepted(data))
    }
}
