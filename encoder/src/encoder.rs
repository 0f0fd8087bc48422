//! The streaming interface: frames wait for their group, are coded several at a time, and leave as packets.

use std::collections::VecDeque;
use std::sync::Arc;

use ruvvc_common::picture::{SharedSamples, StoredPicture};
use ruvvc_common::syntax::SliceType;
use ruvvc_kernels::Kernels;

use crate::lookahead::{Importance, Lookahead};
use crate::pipeline::{Pipeline, Source, Ticket};
use crate::prefilter::{self, Prefilter};
use crate::preset::Settings;
use crate::sequence::{LONGEST_GROUP, PlannedPicture, Planner, Sequence};
use crate::{Config, Error, Frame, Gop, Packet, PictureType, source};

/// A picture that the pipeline is working on.
struct InFlight {
    ticket: Ticket,
    plan: PlannedPicture,
    source: Arc<SharedSamples>,
    target: Arc<StoredPicture>,
}

/// Encodes one stream. Its memory does not grow with the stream's length, as long as packets are received.
pub struct Encoder {
    config: Config,
    settings: Settings,
    planner: Planner,
    /// Made when the first group is planned.
    sequence: Option<Sequence>,
    pipeline: Pipeline,
    /// Frames that wait for the rest of their group, in display order.
    unplanned: VecDeque<Arc<SharedSamples>>,
    /// The frames just before them, which the temporal filter and the look-ahead read.
    earlier: VecDeque<Arc<SharedSamples>>,
    /// Pictures that wait for room in the pipeline. These, and what follows, are in coding order.
    planned: VecDeque<(PlannedPicture, Source, Option<Importance>)>,
    in_flight: VecDeque<InFlight>,
    packets: VecDeque<Packet>,
    frames_sent: u64,
    is_flushed: bool,
}

impl Encoder {
    /// Validates the settings and starts the worker threads.
    pub fn new(config: Config) -> Result<Self, Error> {
        let settings = config.settings();
        Self::with_settings(config, settings)
    }

    pub(crate) fn with_settings(mut config: Config, settings: Settings) -> Result<Self, Error> {
        config.validate()?;
        if config.threads == 0 {
            config.threads = std::thread::available_parallelism().map_or(1, usize::from);
        }
        Ok(Self {
            planner: Planner::new(&config, &settings),
            sequence: None,
            pipeline: Pipeline::new(config.threads, config.cpu, &settings)?,
            unplanned: VecDeque::new(),
            earlier: VecDeque::new(),
            planned: VecDeque::new(),
            in_flight: VecDeque::new(),
            packets: VecDeque::new(),
            frames_sent: 0,
            is_flushed: false,
            config,
            settings,
        })
    }

    /// Takes the next frame in display order. Waits while the encoder has all the work that it can hold.
    pub fn send(&mut self, frame: &Frame) -> Result<(), Error> {
        if self.is_flushed {
            return Err(Error::Flushed);
        } else if frame.format() != self.config.format {
            return Err(Error::WrongFormat);
        } else if let Some(value) = source::value_out_of_range(frame) {
            return Err(Error::SampleOutOfRange {
                frame: self.frames_sent,
                value,
                bit_depth: frame.format().bit_depth,
            });
        }
        let log2_ctu_size = self.settings.tools.log2_ctu_size;
        self.unplanned.push_back(Arc::new(source::pad(frame, self.config.coded_format(), log2_ctu_size)));
        self.frames_sent += 1;
        self.plan();
        while !self.planned.is_empty() && self.planned.len() + self.unplanned.len() > self.lookahead() {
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

    /// How many frames may wait outside the pipeline.
    fn lookahead(&self) -> usize {
        if self.config.gop == Gop::RandomAccess { LONGEST_GROUP + 1 + self.filter_radius() } else { 0 }
    }

    /// How many frames on each side the temporal filter reads.
    fn filter_radius(&self) -> usize {
        if self.settings.tools.prefilter && self.config.gop == Gop::RandomAccess { prefilter::RADIUS } else { 0 }
    }

    /// What to code for the unplanned frame at `index`.
    fn source(&self, index: usize, plan: &PlannedPicture) -> Source {
        let (picture, radius) = (self.unplanned[index].clone(), self.filter_radius());
        let Some(strength) = prefilter::strength(plan, self.config.qp).filter(|_| radius > 0) else {
            return Source::Plain(picture);
        };
        let before = self.earlier.iter().chain(self.unplanned.range(..index)).rev().take(radius).cloned().collect();
        let after = self.unplanned.range(index + 1..).take(radius).cloned().collect();
        Source::Filtered(Prefilter { picture, neighbours: [before, after], strength, qp: self.config.qp })
    }

    /// Plans every group whose frames have come.
    fn plan(&mut self) {
        // The parameter sets of a clip that turns out short hold only what it needs.
        if self.sequence.is_none() && (self.is_flushed || self.unplanned.len() > self.lookahead()) {
            let length = self.is_flushed.then_some(self.unplanned.len());
            self.planner.expect_length(length.unwrap_or(usize::MAX));
            self.sequence = Some(Sequence::new(&self.config, &self.settings.tools, &self.planner, length));
        }
        // A key picture and the group that follows it are planned together, so that it sees what it is used for.
        let (mut plans, mut taken) = (Vec::new(), 0);
        while self.sequence.is_some() {
            let (wanted, waiting) = (self.planner.wanted(), self.unplanned.len() - taken);
            if waiting == 0 || (waiting < wanted + self.filter_radius() && !self.is_flushed) {
                break;
            }
            plans.extend(self.planner.plan(wanted.min(waiting)));
            taken += wanted.min(waiting);
        }

        let first_index = self.frames_sent - self.unplanned.len() as u64;
        let frame = |index: u64| match index.checked_sub(first_index) {
            Some(ahead) => self.unplanned.get(ahead as usize),
            None => self.earlier.iter().nth_back((first_index - 1 - index) as usize),
        };
        let lookahead = Lookahead::new(&self.config, &self.settings.tools);
        let adapted = lookahead.adapt(&Kernels::select(self.config.cpu), &mut plans, frame);
        for (plan, importance) in plans.into_iter().zip(adapted) {
            let source = self.source((plan.display_index - first_index) as usize, &plan);
            self.planned.push_back((plan, source, importance));
        }
        self.earlier.extend(self.unplanned.drain(..taken));
        self.earlier.drain(..self.earlier.len().saturating_sub(self.filter_radius().max(1)));
        self.submit();
    }

    /// Fills the pipeline with enough pictures to keep every thread busy.
    fn submit(&mut self) {
        while self.in_flight.len() < (self.config.threads + 2).min(LONGEST_GROUP)
            && let Some(sequence) = &mut self.sequence
            && let Some((plan, source, importance)) = self.planned.pop_front()
        {
            let job = sequence.begin_picture(&plan, source, importance);
            let (Source::Plain(source) | Source::Filtered(Prefilter { picture: source, .. })) = &job.source;
            let (source, target) = (source.clone(), job.target.clone());
            self.in_flight.push_back(InFlight { ticket: self.pipeline.submit(job), plan, source, target });
        }
    }

    fn finish_oldest(&mut self) {
        let Some(InFlight { ticket, plan, source, target }) = self.in_flight.pop_front() else { return };
        let coded = self.pipeline.wait(ticket);
        // First, so that the workers go on while this thread hashes and measures.
        self.submit();
        let Some(sequence) = &self.sequence else { return };
        let format = self.config.output_format();
        self.packets.push_back(Packet {
            display_index: plan.display_index,
            picture_type: match coded.slice_header.sh_slice_type {
                SliceType::I => PictureType::I,
                SliceType::P => PictureType::P,
                SliceType::B => PictureType::B,
            },
            is_key: plan.is_key,
            qp: coded.slice_header.qp,
            squared_error: source::squared_error(&source, &target.samples, format),
            reconstruction: self.config.keep_reconstruction.then(|| source::crop(&target.samples, format)),
            data: sequence.write_picture(&plan, coded, &target.samples),
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_delay_is_bounded_and_every_frame_comes_out_once() {
        for (gop, longest_delay) in [(Gop::RandomAccess, 41), (Gop::LowDelay, 4), (Gop::Intra, 4)] {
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
            assert!(packets.iter().filter(|packet| packet.is_key()).map(Packet::display_index).eq([0, 50, 100]));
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
