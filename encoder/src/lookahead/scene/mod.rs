//! Scene detection, from thumbnails of the frames: cuts, scenes that return, fades, and whether it is screen content.

mod fade;
mod screen;
mod thumbnail;

use std::sync::Arc;

use crate::Frame;
use crate::picture::SceneInfo;
pub use fade::fade_weights;
pub use screen::is_screen_content;
pub use thumbnail::{LumaRange, Thumbnail};

/// The least [`Thumbnail::unpredicted_share`] of a cut. This and the other thresholds are such shares.
const CUT: f32 = 0.5;
/// A cut also exceeds the fastest of the latest frames by this factor and this margin.
const CUT_RATIO: f32 = 1.3;
const CUT_MARGIN: f32 = 0.15;
/// What stands for the frames before a scene's start: the fastest motion, until the scene has shown its own.
const FASTEST: f32 = 0.54;
/// How many frames tell how fast a scene moves. Some of them may only repeat the one before.
const RECENT: usize = 3;
/// The most change of a scene that returns, from its last frame.
const RETURN: f32 = 0.45;
/// The most change of a frame that still shows the background of its scene's first frame.
const BACKGROUND: f32 = 0.12;
/// How many earlier scenes can be recognised when they return.
const REMEMBERED_SCENES: usize = 2;

/// Finds the cuts in a clip, as the encoder does. It takes frames of one format, in display order.
///
/// ```
/// use ruvvc_encoder::{ChromaFormat, Format, Frame, SceneDetector};
///
/// let black = Frame::new(Format { width: 64, height: 64, chroma: ChromaFormat::Monochrome, bit_depth: 8 });
/// let mut stripes = black.clone();
/// stripes.samples_mut(0).chunks_mut(6).for_each(|run| run[..2].fill(200));
///
/// let mut detector = SceneDetector::default();
/// assert_eq!([&black, &black, &stripes, &stripes].map(|frame| detector.is_cut(frame)), [false, false, true, false]);
/// ```
#[derive(Default)]
pub struct SceneDetector {
    /// The first and the latest frame of the current scene.
    ends: Option<[Arc<Thumbnail>; 2]>,
    scene: u32,
    /// The unpredicted shares of the scene's latest frames.
    changes: [Option<f32>; RECENT],
    /// The last frames of earlier scenes, the latest last.
    earlier: Vec<(u32, Arc<Thumbnail>)>,
    /// The highest number that a scene has had.
    scenes: u32,
}

impl SceneDetector {
    /// Whether the next frame shows another scene than the one before it.
    pub fn is_cut(&mut self, frame: &Frame) -> bool {
        let before = self.scene;
        self.detect(&Arc::new(Thumbnail::new(frame))).scene != before
    }

    /// Takes the next frame, and tells which scene it belongs to.
    pub(crate) fn detect(&mut self, frame: &Arc<Thumbnail>) -> SceneInfo {
        let Some([first, latest]) = &mut self.ends else {
            self.ends = Some([frame.clone(), frame.clone()]);
            return SceneInfo { scene: self.scene, shows_background: true };
        };
        let change = frame.unpredicted_share(latest);
        let previous = std::mem::replace(latest, frame.clone());
        let known = (change > CUT)
            .then(|| self.earlier.iter().rposition(|(_, last)| frame.unpredicted_share(last) < RETURN))
            .flatten();
        // Fast motion is hard to predict too, but in every frame.
        let fastest = self.changes.iter().map(|change| change.unwrap_or(FASTEST)).fold(0.0, f32::max);
        self.changes.rotate_left(1);
        self.changes[RECENT - 1] = Some(change);
        if known.is_some() || change > CUT.max(CUT_RATIO * fastest + CUT_MARGIN) {
            self.changes = [None; RECENT];
            *first = frame.clone();
            self.scenes += u32::from(known.is_none());
            let scene = known.map_or(self.scenes, |known| self.earlier.remove(known).0);
            self.earlier.push((std::mem::replace(&mut self.scene, scene), previous));
            self.earlier.drain(..self.earlier.len().saturating_sub(REMEMBERED_SCENES));
        }
        SceneInfo { scene: self.scene, shows_background: frame.change_in_place(first) < BACKGROUND }
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::Config;

    /// A pattern that differs with `scene`, moved by `shift` and scaled by `gain`.
    pub fn pattern(scene: u32, shift: f32, gain: f32) -> Frame {
        let mut frame = Frame::new(Config::for_size(128, 96).format);
        let turn = scene as f32;
        for (index, sample) in frame.samples_mut(0).iter_mut().enumerate() {
            let (x, y) = ((index % 128) as f32 + shift, (index / 128) as f32);
            let value = (x * (0.3 + 0.4 * turn) + 3.0 * (y / 9.0 + turn).sin()).sin() * (y * (0.7 - 0.2 * turn)).cos();
            *sample = (gain * (500.0 + 300.0 * value)) as u16;
        }
        frame
    }

    #[test]
    fn a_cut_begins_a_scene_and_a_return_is_recognised_but_motion_and_fades_are_neither() {
        let mut detector = SceneDetector::default();
        let frames =
            [(0, 0.0, 1.0), (0, 0.0, 1.0), (0, 3.0, 1.0), (0, 6.0, 0.9), (2, 0.0, 1.0), (2, 1.0, 1.0), (0, 7.0, 0.9)];
        let scene_infos =
            frames.map(|(scene, shift, gain)| detector.detect(&Arc::new(Thumbnail::new(&pattern(scene, shift, gain)))));
        assert_eq!(scene_infos.map(|scene_info| scene_info.scene), [0, 0, 0, 0, 1, 1, 0]);
        assert!(scene_infos[1].shows_background && !scene_infos[2].shows_background);
    }

    /// Which frames are cuts, if three quarters of each show one of `scenes`.
    fn cuts<const N: usize>(scenes: [u32; N]) -> [u8; N] {
        let mut detector = SceneDetector::default();
        scenes.map(|scene| {
            let mut frame = pattern(scene, 0.0, 1.0);
            frame.samples_mut(0)[..128 * 24].copy_from_slice(&pattern(0, 0.0, 1.0).samples_mut(0)[..128 * 24]);
            detector.is_cut(&frame).into()
        })
    }

    #[test]
    fn a_scene_of_which_most_changes_in_every_frame_is_one_scene_even_if_frames_repeat() {
        assert_eq!(cuts([0, 0, 0, 0, 2, 5, 9, 14]), [0, 0, 0, 0, 1, 0, 0, 0]);
        assert_eq!(cuts([0, 0, 2, 5, 5, 5, 9, 14]), [0; 8]);
    }
}
