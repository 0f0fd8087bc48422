//! The streaming interface: frames wait for their group, are coded several at a time, and leave as packets.

use std::collections::VecDeque;
use std::sync::Arc;

use ruvvc_common::picture::StoredPicture;

use crate::intake::Intake;
use crate::pipeline::{Pipeline, Ticket};
use crate::preset::Effort;
use crate::sequence::{LONGEST_GROUP, Order, Preamble, Sequence};
use crate::{Config, Error, Frame, Gop, Packet, Warning, source};

/// A picture that the pipeline is working on.
struct InFlight {
    ticket: Ticket,
    order: Order,
    preamble: Preamble,
    target: Arc<StoredPicture>,
}

/// Encodes one stream. Its memory does not grow with the stream's length, as long as packets are received.
pub struct Encoder {
    config: Config,
    intake: Intake,
    /// Made when the first group is planned.
    sequence: Option<Sequence>,
    pipeline: Pipeline,
    /// Pictures that wait for room in the pipeline. These, and what follows, are in coding order.
    planned: VecDeque<Order>,
    in_flight: VecDeque<InFlight>,
    packets: VecDeque<Packet>,
    warnings_taken: usize,
    is_flushed: bool,
}

impl Encoder {
    /// Validates the settings and starts the worker threads.
    pub fn new(config: Config) -> Result<Self, Error> {
        config.validate()?;
        let effort = config.settings(false).effort;
        Self::with_effort(config, effort)
    }

    pub(crate) fn with_effort(mut config: Config, effort: Effort) -> Result<Self, Error> {
        if config.threads == 0 {
            config.threads = std::thread::available_parallelism().map_or(1, usize::from);
        }
        Ok(Self {
            intake: Intake::new(&config),
            sequence: None,
            pipeline: Pipeline::new(&config, effort)?,
            planned: VecDeque::new(),
            in_flight: VecDeque::new(),
            packets: VecDeque::new(),
            warnings_taken: 0,
            is_flushed: false,
            config,
        })
    }

    /// Takes the next frame in display order. Waits while the encoder has all the work that it can hold. In low delay
    /// it waits for the frame's own packet.
    pub fn send(&mut self, frame: &Frame) -> Result<(), Error> {
        if self.is_flushed {
            return Err(Error::Flushed);
        } else if frame.format() != self.config.format {
            return Err(Error::WrongFormat);
        } else if let Some(value) = source::value_out_of_range(frame) {
            let (frame, bit_depth) = (self.intake.frames_taken(), frame.format().bit_depth);
            return Err(Error::SampleOutOfRange { frame, value, bit_depth });
        }
        self.intake.take(frame);
        self.plan();
        while !self.planned.is_empty() && self.planned.len() + self.intake.waiting() > self.intake.lookahead() {
            self.finish_oldest();
        }
        if self.config.gop == Gop::LowDelay {
            self.finish_oldest();
        }
        Ok(())
    }

    /// The next packet in coding order. Before [`flush`](Self::flush), this never waits, and `None` means that no
    /// packet is ready yet. After it, this waits, and `None` means that the stream is complete.
    pub fn receive(&mut self) -> Option<Packet> {
        let is_due = |oldest: &InFlight| self.is_flushed || self.pipeline.is_done(&oldest.ticket);
        if self.packets.is_empty() && self.in_flight.front().is_some_and(is_due) {
            self.finish_oldest();
        }
        self.packets.pop_front()
    }

    /// Ends the stream: the frames that wait for a full group are coded as they are.
    pub fn flush(&mut self) {
        self.is_flushed = true;
        self.plan();
    }

    /// What has gone other than was asked, since the last call.
    pub fn take_warnings(&mut self) -> Vec<Warning> {
        let all = self.sequence.as_ref().map_or(&[][..], |sequence| &sequence.warnings);
        all.iter().skip(std::mem::replace(&mut self.warnings_taken, all.len())).cloned().collect()
    }

    /// Plans every group whose frames have come.
    fn plan(&mut self) {
        if self.sequence.is_none() {
            self.sequence = self.intake.begin(self.is_flushed);
        }
        if self.sequence.is_some() {
            let pool = self.in_flight.is_empty().then(|| self.pipeline.pool());
            self.planned.extend(self.intake.plan(self.is_flushed, pool));
            self.submit();
        }
    }

    /// Fills the pipeline with enough pictures to keep every thread busy.
    fn submit(&mut self) {
        while self.in_flight.len() < (self.config.threads + 2).min(LONGEST_GROUP)
            && let Some(sequence) = &mut self.sequence
            && let Some(order) = self.planned.pop_front()
        {
            let (preamble, job) = sequence.begin_picture(&order, order.plan.qp(self.config.qp as f32));
            let target = job.target.clone();
            self.in_flight.push_back(InFlight { ticket: self.pipeline.submit(job), order, preamble, target });
        }
    }

    fn finish_oldest(&mut self) {
        let Some(InFlight { ticket, order, preamble, target }) = self.in_flight.pop_front() else { return };
        let coded = self.pipeline.wait(ticket);
        self.submit();
        let mut data = [preamble.parameter_sets, preamble.others, coded.units].concat();
        // The first unit of an access unit has a start code of four bytes.
        if data[2] == 1 {
            data.insert(0, 0);
        }
        self.packets.push_back(Packet {
            display_index: order.plan.display_index,
            picture_type: coded.picture_type,
            is_key: order.plan.is_key,
            qp: coded.qp,
            squared_error: coded.squared_error,
            reconstruction: self
                .config
                .keep_reconstruction
                .then(|| source::crop(&target.samples, self.config.output_format())),
            data,
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_delay_is_bounded_and_every_frame_comes_out_once() {
        for (gop, longest_delay) in [(Gop::RandomAccess, 41), (Gop::LowDelay, 0), (Gop::Intra, 4)] {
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
