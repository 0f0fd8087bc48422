//! The streaming interface: frames wait for their GOP, are coded several at a time, and leave as packets.

use std::collections::VecDeque;
use std::sync::Arc;

use ruvvc_common::picture::StoredPicture;

use crate::config::{Effort, MAX_GOP_SIZE};
use crate::filter::alf::ApsHistory;
use crate::headers::{self, Level, LevelMonitor, Preamble, Sequence};
use crate::lookahead::{LookaheadQueue, PictureRequest};
use crate::pipeline::{PictureId, Pipeline};
use crate::rate::{self, RateControl, Review};
use crate::search::pruning::Pruning;
use crate::{Config, Error, Frame, Gop, Packet, Statistics, Warning, picture, warnings};

/// A picture that the pipeline is working on.
struct InFlight {
    id: PictureId,
    request: PictureRequest,
    preamble: Preamble,
    target: Arc<StoredPicture>,
    /// The sequence as it was before it, in case it has to be coded again.
    before: Sequence,
}

/// Encodes one stream. Its memory does not grow with the stream's length, as long as packets are received.
pub struct Encoder {
    config: Config,
    lookahead: LookaheadQueue,
    /// Made when the first GOP is planned.
    sequence: Option<Sequence>,
    /// Under rate control, made when the first picture is begun. From then on pictures finish only when they must, so
    /// that what each decision knows does not depend on how fast they are coded.
    rate_control: Option<RateControl>,
    /// At a constant QP, made with the sequence.
    level: Option<LevelMonitor>,
    pipeline: Pipeline,
    /// Pictures that wait for room in the pipeline. These, and what follows, are in coding order.
    planned: VecDeque<PictureRequest>,
    in_flight: VecDeque<InFlight>,
    packets: VecDeque<Packet>,
    /// What the pictures so far have left for the next one's ALF.
    history: Arc<ApsHistory>,
    warnings: Vec<Warning>,
    /// How many of the sequence's warnings have been taken.
    sequence_warnings: usize,
    failure: Option<Error>,
    is_flushed: bool,
}

impl Encoder {
    /// Validates the settings and starts the worker threads.
    pub fn new(config: Config) -> Result<Self, Error> {
        Self::with_search(config, Pruning::default(), |_| {})
    }

    /// The same with other pruning networks, and a change to the preset's search settings.
    pub(crate) fn with_search(
        mut config: Config,
        pruning: Pruning,
        adjust: impl FnOnce(&mut Effort),
    ) -> Result<Self, Error> {
        config.validate()?;
        headers::validate(&config)?;
        let warnings = warnings::at_start(&config);
        let mut effort = config.settings(false).effort;
        adjust(&mut effort);
        config.threads = config.thread_count();
        config.qp = rate::expected_qp(&config);
        picture::require_memory(config.coded_format())?;
        Ok(Self {
            lookahead: LookaheadQueue::new(&config),
            sequence: None,
            rate_control: None,
            level: None,
            pipeline: Pipeline::new(&config, effort, pruning)?,
            planned: VecDeque::new(),
            in_flight: VecDeque::new(),
            packets: VecDeque::new(),
            history: Arc::default(),
            warnings,
            sequence_warnings: 0,
            failure: None,
            is_flushed: false,
            config,
        })
    }

    #[cfg(feature = "training")]
    pub(crate) fn pipeline(&mut self) -> &mut Pipeline {
        &mut self.pipeline
    }

    /// Takes the next frame in display order. Waits while the encoder has all the work that it can hold. In low delay
    /// it waits for the frame's own packet.
    pub fn send(&mut self, frame: &Frame) -> Result<(), Error> {
        self.status()?;
        if self.is_flushed {
            return Err(Error::Flushed);
        }
        self.lookahead.check(frame)?;
        self.config.rate.first_pass.iter().try_for_each(|first| first.require_frame(self.lookahead.frames_taken()))?;
        self.lookahead.take(frame);
        self.plan();
        let most_waiting = self.lookahead.lookahead() + rate::lookahead(&self.config);
        while !self.planned.is_empty() && self.planned.len() + self.lookahead.waiting() > most_waiting {
            self.finish_oldest();
        }
        while self.config.gop == Gop::LowDelay && !self.in_flight.is_empty() {
            self.finish_oldest();
        }
        self.status()
    }

    /// The next packet in coding order. Before [`flush`](Self::flush), this never waits, and `None` means that no
    /// packet is ready yet. After it, this waits, and `None` means that the stream has ended: see
    /// [`status`](Self::status).
    pub fn receive(&mut self) -> Option<Packet> {
        while self.packets.is_empty() && self.is_due() {
            self.finish_oldest();
        }
        self.packets.pop_front()
    }

    /// Ends the stream: the frames that wait for a full GOP are coded as they are.
    pub fn flush(&mut self) {
        if !self.is_flushed {
            self.warnings.extend(warnings::at_end(&self.config, self.lookahead.frames_taken()));
        }
        self.is_flushed = true;
        self.rate_control.iter_mut().for_each(|rate_control| rate_control.set_length(self.lookahead.frames_taken()));
        self.plan();
    }

    /// What has ended the stream early, if anything has. Only a stream with a bit rate or a VBV buffer can end so,
    /// and its packets up to there conform. Check it after the last packet.
    pub fn status(&self) -> Result<(), Error> {
        self.failure.clone().map_or(Ok(()), Err)
    }

    /// What has gone other than was asked, since the last call. Warnings about settings that have no effect are here
    /// from the start, unless they depend on the clip's content or length.
    pub fn take_warnings(&mut self) -> Vec<Warning> {
        let all = self.sequence.iter().flat_map(|sequence| &sequence.warnings);
        let mut warnings: Vec<_> = all.skip(self.sequence_warnings).cloned().collect();
        self.sequence_warnings += warnings.len();
        warnings.append(&mut self.warnings);
        warnings
    }

    /// What a first pass has learnt from the pictures so far. After the last packet, it is what the second pass needs.
    pub fn statistics(&self) -> Option<&Statistics> {
        self.rate_control.as_ref()?.statistics()
    }

    /// With [`Rate::amends_level`](crate::Rate::amends_level), the lowest level that holds the packets so far. After the
    /// last one, write it into every SPS with [`Level::write_into`]. `None` if the signalled level is final.
    pub fn amended_level(&self) -> Option<Level> {
        self.level.as_ref()?.amended_level()
    }

    /// Whether `receive` is to finish a picture.
    fn is_due(&self) -> bool {
        match self.in_flight.front() {
            Some(oldest) => self.is_flushed || (self.rate_control.is_none() && self.pipeline.is_done(&oldest.id)),
            None => self.is_flushed && !self.planned.is_empty(),
        }
    }

    /// Plans every GOP whose frames have come.
    fn plan(&mut self) {
        let is_controlled = self.config.rate.is_controlled();
        if self.sequence.is_none() {
            self.sequence = self.lookahead.begin(self.is_flushed).map(|start| {
                if start.tools.screen_content {
                    self.warnings.extend(warnings::for_screen_content(&self.config));
                }
                Sequence::new(&self.config, start)
            });
            self.level = self.sequence.as_ref().filter(|_| !is_controlled).map(Sequence::level_monitor);
        }
        if self.sequence.is_some() && self.failure.is_none() {
            for request in self.lookahead.plan(self.is_flushed, &mut self.pipeline) {
                self.rate_control.iter_mut().for_each(|rate_control| rate_control.add(&request));
                self.planned.push_back(request);
            }
            if !is_controlled {
                self.submit();
            }
        }
    }

    /// Fills the pipeline with enough pictures to keep every thread busy.
    fn submit(&mut self) {
        // The first pictures of a GOP wait for each other, so the threads need more than one each.
        let depth =
            self.rate_control.as_ref().map_or((4 * self.config.threads - 2).min(MAX_GOP_SIZE), RateControl::depth);
        while self.in_flight.len() < depth
            && let Some(sequence) = &mut self.sequence
            && let Some(request) = self.planned.pop_front()
        {
            let before = sequence.clone();
            let (preamble, job, ctu_rate) = match &mut self.rate_control {
                Some(rate_control) => {
                    let (preamble, job, ctu_rate) = rate_control.begin_picture(sequence, &request);
                    (preamble, job, Some(ctu_rate))
                }
                None => {
                    let planned_qp = request.plan.qp(self.config.qp as f32);
                    let qp = self.level.as_ref().map_or(planned_qp, |it| it.qp(request.plan.display_index, planned_qp));
                    let (preamble, job) = sequence.begin_picture(&request, qp);
                    (preamble, job, None)
                }
            };
            let target = job.target.clone();
            self.in_flight.push_back(InFlight {
                id: self.pipeline.submit(job, ctu_rate),
                request,
                preamble,
                target,
                before,
            });
        }
    }

    /// Makes a packet of the oldest picture, begins it again, or ends the stream.
    fn finish_oldest(&mut self) {
        if let Err(error) = self.start_rate_control().and_then(|()| self.try_oldest()) {
            self.drop_in_flight();
            self.planned.clear();
            self.failure = Some(error);
        }
    }

    fn start_rate_control(&mut self) -> Result<(), Error> {
        if let Some(sequence) = &mut self.sequence
            && self.rate_control.is_none()
            && self.config.rate.is_controlled()
        {
            let length = self.is_flushed.then(|| self.lookahead.frames_taken());
            self.rate_control = Some(RateControl::new(&self.config, sequence, self.planned.make_contiguous(), length)?);
        }
        Ok(())
    }

    /// Puts the pictures in flight back among the planned ones.
    fn drop_in_flight(&mut self) {
        self.pipeline.restart(self.history.clone());
        self.in_flight.drain(..).rev().for_each(|dropped| self.planned.push_front(dropped.request));
    }

    fn try_oldest(&mut self) -> Result<(), Error> {
        self.submit();
        let Some(InFlight { id, request, preamble, target, before }) = self.in_flight.pop_front() else {
            return Ok(());
        };
        let coded = self.pipeline.wait(id);
        let assemble = |timing: &[u8]| {
            let mut data = [&preamble.parameter_sets, timing, &preamble.others, &coded.units].concat();
            // The first unit of an access unit has a start code of four bytes.
            if data[2] == 1 {
                data.insert(0, 0);
            }
            data
        };
        let review = match &mut self.rate_control {
            Some(rate_control) => rate_control.review(&request.plan, assemble, &mut self.warnings)?,
            None => self.review_level(&request, assemble(&[])),
        };
        let Review::Accepted(data) = review else {
            self.drop_in_flight();
            self.planned.push_front(request);
            self.sequence = Some(before);
            return Ok(());
        };
        self.submit();
        self.history = coded.history;
        let format = self.config.output_format();
        self.packets.push_back(Packet {
            display_index: request.plan.display_index,
            picture_type: coded.picture_type,
            is_key: request.plan.is_key,
            qp: coded.qp,
            squared_error: coded.squared_error,
            trace: coded.trace,
            reconstruction: self.config.keep_reconstruction.then(|| picture::crop(&target.samples, format)),
            data,
        });
        Ok(())
    }

    /// Judges an access unit of a constant QP.
    fn review_level(&mut self, PictureRequest { plan, .. }: &PictureRequest, data: Vec<u8>) -> Review {
        let planned_qp = plan.qp(self.config.qp as f32);
        let admit =
            |level: &mut LevelMonitor| level.admit(plan.display_index, planned_qp, data.len(), &mut self.warnings);
        if self.level.as_mut().is_none_or(admit) { Review::Accepted(data) } else { Review::Reencode }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_delay_is_bounded_and_every_frame_comes_out_once() {
        for (gop, longest_delay) in [(Gop::RandomAccess, 43), (Gop::LowDelay, 0), (Gop::Intra, 6)] {
            let config = Config { gop, threads: 2, keyint: Some(50), ..Config::for_size(16, 16) };
            let (frame, mut encoder) = (Frame::new(config.format), Encoder::new(config).unwrap());
            let mut packets = Vec::new();
            for sent in 1..=120 {
                encoder.send(&frame).unwrap();
                packets.extend(std::iter::from_fn(|| encoder.receive()));
                assert!(sent - packets.len() <= longest_delay, "{gop:?}");
            }
            encoder.flush();
            packets.extend(std::iter::from_fn(|| encoder.receive()));
            packets.sort_by_key(Packet::display_index);
            assert!(packets.iter().map(Packet::display_index).eq(0..120));
            let keys = packets.iter().filter(|packet| packet.is_key()).map(Packet::display_index);
            assert!(keys.eq([0, 50, 100]), "{gop:?}");
        }
    }

    #[test]
    fn calls_out_of_turn_are_errors_that_change_nothing() {
        let config = Config::for_size(16, 16);
        let (mut frame, mut encoder) = (Frame::new(config.format), Encoder::new(config).unwrap());
        assert_eq!(encoder.send(&Frame::new(Config::for_size(16, 18).format)), Err(Error::WrongFormat));
        frame.samples_mut(1)[3] = 1024;
        assert_eq!(encoder.send(&frame), Err(Error::SampleOutOfRange { frame: 0, value: 1024, bit_depth: 10 }));
        assert!(encoder.receive().is_none());
        encoder.flush();
        encoder.flush();
        assert_eq!(encoder.send(&frame), Err(Error::Flushed));
        assert!(encoder.receive().is_none());
    }
}
