//! The decoder that programs drive. It runs the front end a few pictures ahead of the pipeline, and takes what they
//! give in decoding order, so that the result does not depend on timing.

use std::collections::VecDeque;
use std::sync::Arc;

use ruvvc_common::picture::StoredPicture;
use ruvvc_common::syntax::PictureHash;

use crate::front_end::{Event, FrontEnd, HintViolation, Input, PictureInfo};
use crate::pipeline::{PictureHandle, Pipeline, pictures_in_flight};
use crate::{Damage, DamageKind, Error, Picture, Profile, Settings, Warning};

/// More threads than this are not started, whatever the settings ask.
const MAX_THREADS: usize = 1024;
/// The most damage reports, and the most warnings, that wait for the program.
const MAX_REPORTS: usize = 1024;
/// The front end pauses at this many pending events even if it has found no picture, which bounds their memory.
const MAX_PENDING: usize = 1024;

/// Counts since a [`Decoder`] was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// Pictures decoded, whether or not they are for output.
    pub decoded_pictures: u64,
    /// Pictures passed over because they depend on what came before the point where decoding began.
    pub skipped_pictures: u64,
    /// Pictures that matched their hash, under [`Settings::verify_hashes`].
    pub verified_hashes: u64,
    /// Pictures that did not.
    pub failed_hashes: u64,
    /// All [`Damage`] found, mismatched hashes included.
    pub damage_reports: u64,
    /// All [`Warning`]s.
    pub warnings: u64,
    /// Decoded pictures that have a P or B slice.
    pub inter_pictures: u64,
    /// The P and B slices of those pictures.
    pub inter_slices: u64,
    /// How often a pair of reference lists was resolved to pictures for those slices: once a slice, unless the stream's
    /// list hint says that slices share lists.
    pub list_builds: u64,
}

/// An [`Event`] whose picture, if it has one to decode, has been submitted.
enum Pending {
    Finish(PictureHandle, Arc<StoredPicture>, PictureInfo),
    Output(Picture),
    Damage(Damage),
    Skipped,
    Stop(Error),
}

/// An H.266 decoder: [`send`](Self::send) it bytes, [`receive`](Self::receive) pictures, and [`flush`](Self::flush)
/// at the end.
pub struct Decoder {
    settings: Settings,
    /// The streams that have been sent, oldest first. All but the last have been flushed.
    inputs: VecDeque<Input>,
    front: FrontEnd,
    pipeline: Pipeline,
    pending: VecDeque<Pending>,
    in_flight: usize,
    damage: Vec<Damage>,
    warnings: Vec<Warning>,
    trace: String,
    statistics: Statistics,
}

impl Decoder {
    /// Starts a decoder and its threads.
    pub fn new(mut settings: Settings) -> Result<Self, Error> {
        if !settings.cpu.is_available() {
            return Err(Error::CpuUnavailable(settings.cpu));
        }
        settings.threads = match settings.threads {
            0 => std::thread::available_parallelism().map_or(1, usize::from),
            threads => threads.min(MAX_THREADS),
        };
        Ok(Self {
            inputs: [Input::new(&settings)].into(),
            front: FrontEnd::new(settings.clone()),
            pipeline: Pipeline::new(&settings).map_err(|error| Error::Threads(error.to_string()))?,
            pending: VecDeque::new(),
            in_flight: 0,
            damage: Vec::new(),
            warnings: Vec::new(),
            trace: String::new(),
            statistics: Statistics::default(),
            settings,
        })
    }

    /// Adds bytes of an Annex B byte stream, cut anywhere. They are only copied: [`receive`](Self::receive) decodes.
    pub fn send(&mut self, bytes: &[u8]) {
        if !bytes.is_empty() && self.inputs.back().is_none_or(Input::is_flushed) {
            self.inputs.push_back(Input::new(&self.settings));
        }
        if let Some(input) = self.inputs.back_mut() {
            input.push(bytes);
        }
    }

    /// Ends the stream, so that [`receive`](Self::receive) gives all its remaining pictures. Bytes sent afterwards
    /// are a new stream, which may use the old one's parameter sets: that is how to seek.
    pub fn flush(&mut self) {
        if let Some(input) = self.inputs.back_mut() {
            input.flush();
        }
    }

    /// The next picture in output order. `None` asks for more bytes or, after a flush, means that there are no more
    /// pictures.
    ///
    /// An error is given once, after the pictures that precede it. The rest of that stream, up to the next flush, is
    /// dropped.
    pub fn receive(&mut self) -> Result<Option<Picture>, Error> {
        loop {
            let needs_bytes = self.run_front_end();
            if let Some(Pending::Finish(handle, ..)) = self.pending.front()
                && needs_bytes
                && !self.pipeline.is_done(handle)
            {
                return Ok(None);
            }
            let damage = match self.pending.pop_front() {
                Some(Pending::Finish(handle, target, info)) => self.finish(&handle, &target, &info),
                Some(Pending::Output(picture)) => return Ok(Some(picture)),
                Some(Pending::Damage(damage)) => vec![damage],
                Some(Pending::Skipped) => {
                    self.statistics.skipped_pictures += 1;
                    continue;
                }
                Some(Pending::Stop(error)) => return Err(self.stop(error)),
                None if self.inputs.front().is_some_and(Input::is_exhausted) => {
                    self.inputs.pop_front();
                    self.front.restart();
                    continue;
                }
                None => return Ok(None),
            };
            for damage in damage {
                self.statistics.damage_reports += 1;
                if self.settings.strict {
                    return Err(self.stop(Error::Damaged(damage)));
                } else if self.damage.len() < MAX_REPORTS {
                    self.damage.push(damage);
                }
            }
        }
    }

    /// The damage found since the last call, in decoding order. Damage to a picture is here by the time that the
    /// picture is received. Only 1,024 reports wait at a time, but [`Statistics::damage_reports`] counts all.
    pub fn take_damage(&mut self) -> Vec<Damage> {
        std::mem::take(&mut self.damage)
    }

    /// The warnings since the last call, which come and wait as damage does. They are no error, even under
    /// [`Settings::strict`].
    pub fn take_warnings(&mut self) -> Vec<Warning> {
        std::mem::take(&mut self.warnings)
    }

    /// The syntax trace of the pictures decoded since the last call, in decoding order. It grows until it is taken.
    #[cfg(feature = "trace")]
    #[doc(hidden)]
    pub fn take_trace(&mut self) -> String {
        std::mem::take(&mut self.trace)
    }

    /// What has been decoded so far.
    pub fn statistics(&self) -> Statistics {
        self.statistics
    }

    /// The time that decoding has taken so far, if [`Settings::profile`] is set.
    pub fn profile(&self) -> Option<Profile> {
        self.pipeline.profile()
    }

    /// Starts as many pictures as may be in flight. Tells whether it would start more, given more bytes.
    fn run_front_end(&mut self) -> bool {
        let Some(input) = self.inputs.front_mut() else { return false };
        // A lone thread gains nothing from working ahead, and would hold one more picture.
        let max_pending = if self.settings.threads == 1 { 1 } else { MAX_PENDING };
        while self.in_flight < self.front.max_in_flight().min(pictures_in_flight(self.settings.threads))
            && self.pending.len() < max_pending
        {
            if !self.front.advance(input, |_| {}) {
                return input.wants_bytes();
            }
            self.pending.extend(self.front.events().map(|event| match event {
                Event::Decode(job, info) => {
                    self.in_flight += 1;
                    let target = job.target.clone();
                    Pending::Finish(self.pipeline.submit(job), target, info)
                }
                Event::Output(picture) => Pending::Output(picture),
                Event::Damage(damage) => Pending::Damage(damage),
                Event::Skipped => Pending::Skipped,
                Event::Stop(error) => Pending::Stop(error),
            }));
        }
        false
    }

    /// Waits for a picture and checks it.
    fn finish(&mut self, handle: &PictureHandle, target: &StoredPicture, info: &PictureInfo) -> Vec<Damage> {
        let parsed = self.pipeline.wait(handle);
        self.trace.push_str(&parsed.trace);
        self.in_flight -= 1;
        self.statistics.decoded_pictures += 1;
        self.count_list_statistics(info);
        let report = |kind, slice: Option<usize>, cause| {
            let offset = slice.and_then(|slice| info.slice_offsets.get(slice)).unwrap_or(&info.offset);
            Damage { kind, offset: *offset, poc: Some(info.poc), cause }
        };
        let mut damage = Vec::new();
        for part in parsed.errors {
            damage.push(report(DamageKind::BadSliceData, part.slice, format!("CTU {}: {}", part.ctu, part.cause)));
        }
        match info.hash.as_ref().map(|hash| first_wrong_plane(hash, target)) {
            Some(Some(plane)) => {
                self.statistics.failed_hashes += 1;
                let cause = format!("the {} plane does not match its hash", ["Y", "Cb", "Cr"][plane]);
                damage.push(report(DamageKind::HashMismatch, None, cause));
            }
            Some(None) => self.statistics.verified_hashes += 1,
            None => {}
        }
        damage
    }

    fn count_list_statistics(&mut self, PictureInfo { lists, slice_offsets, poc, .. }: &PictureInfo) {
        self.statistics.inter_pictures += u64::from(lists.inter_slices > 0);
        self.statistics.inter_slices += lists.inter_slices as u64;
        self.statistics.list_builds += lists.builds as u64;
        self.statistics.warnings += lists.hint_violations.len() as u64;
        let warnings = lists.hint_violations.iter().map(|HintViolation { slice, field, cause }| Warning {
            offset: slice_offsets[*slice],
            poc: *poc,
            cause: format!("the list hint {field} is false: slice {slice} {cause}"),
        });
        self.warnings.extend(warnings.take(MAX_REPORTS - self.warnings.len()));
    }

    /// Drops the rest of the current stream.
    fn stop(&mut self, error: Error) -> Error {
        self.abandon_pending();
        if let Some(input) = self.inputs.front_mut() {
            input.abandon();
        }
        error
    }

    fn abandon_pending(&mut self) {
        for event in self.pending.drain(..) {
            if let Pending::Finish(handle, ..) = event {
                self.pipeline.wait(&handle);
            }
        }
        self.in_flight = 0;
    }
}

impl Drop for Decoder {
    /// Leaves no work running.
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.abandon_pending();
        }
    }
}

fn first_wrong_plane(hash: &PictureHash, picture: &StoredPicture) -> Option<usize> {
    let format = picture.samples.format();
    let mut planes = hash.planes.iter().take(format.chroma.plane_count()).enumerate();
    planes.position(|(plane, expected)| hash.kind.of_plane(picture.samples.plane(plane), format.bit_depth) != *expected)
}
