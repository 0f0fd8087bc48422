//! A quick look at a whole clip, for rate control in one pass.

use crate::headers::{self, Sequence};
use crate::lookahead::LookaheadQueue;
use crate::pipeline::Pipeline;
use crate::rate::{self, ClipEstimator};
use crate::search::pruning::Pruning;
use crate::{Config, Error, Frame, Statistics, Tune};

/// Estimates the bits of every frame of a clip without coding any, in about the time of the encoder's look-ahead.
///
/// With the result as [`Rate::first_pass`](crate::Rate::first_pass), a single pass shares out its bits over the whole
/// clip, and not only over the frames of its look-ahead. That matters most where stills and motion alternate.
///
/// ```
/// use ruvvc_encoder::{ChromaFormat, Config, Encoder, Format, Frame, Prescan};
///
/// let mut config = Config::new(Format { width: 64, height: 48, chroma: ChromaFormat::Yuv420, bit_depth: 8 });
/// config.rate.bitrate = Some(50_000);
/// let frames = vec![Frame::new(config.format); 100];
///
/// let mut prescan = Prescan::new(config.clone())?;
/// frames.iter().try_for_each(|frame| prescan.send(frame))?;
/// config.rate.first_pass = prescan.finish().map(Into::into);
/// assert_eq!(config.rate.first_pass.as_ref().map(|statistics| statistics.frames()), Some(100));
/// let encoder = Encoder::new(config)?;
/// # Ok::<(), ruvvc_encoder::Error>(())
/// ```
pub struct Prescan {
    config: Config,
    lookahead: LookaheadQueue,
    /// Only its threads are used.
    pipeline: Pipeline,
    /// Made when the first GOP is planned.
    estimator: Option<ClipEstimator>,
}

impl Prescan {
    /// Validates the settings, which must be those of the encode and have a bit rate, and starts the worker threads.
    pub fn new(mut config: Config) -> Result<Self, Error> {
        crate::config::refuse_if(config.rate.bitrate.is_none(), "a prescan needs a bit rate")?;
        config.validate()?;
        headers::validate(&config)?;
        config.qp = rate::expected_qp(&config);
        // The visual tune only moves bits within a picture, so its analysis is spared.
        config.tune = Tune::Psnr;
        Ok(Self {
            lookahead: LookaheadQueue::new(&config),
            pipeline: Pipeline::new(&config, config.settings(false).effort, Pruning::default())?,
            estimator: None,
            config,
        })
    }

    /// Takes the next frame in display order.
    pub fn send(&mut self, frame: &Frame) -> Result<(), Error> {
        self.lookahead.check(frame)?;
        self.lookahead.take(frame);
        self.estimate(false);
        Ok(())
    }

    /// Ends the clip. None if it had no frames.
    pub fn finish(mut self) -> Option<Statistics> {
        self.estimate(true);
        self.estimator?.finish(&self.config)
    }

    /// Estimates the pictures of every GOP whose frames have come.
    fn estimate(&mut self, is_flushed: bool) {
        if self.estimator.is_none() {
            let sequence = self.lookahead.begin(is_flushed).map(|start| Sequence::new(&self.config, start));
            self.estimator = sequence.map(|sequence| ClipEstimator::new(&self.config, &sequence));
        }
        if let Some(estimator) = &mut self.estimator {
            self.lookahead.plan(is_flushed, &mut self.pipeline).iter().for_each(|request| estimator.add(request));
        }
    }
}
