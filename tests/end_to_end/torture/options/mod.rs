//! Every option of `encode`, by the groups of `--help`.

mod coding;
mod colour;
mod keyframes;
mod lists;
mod rate;

use super::choice::Chooser;
use super::content::Clip;

/// Draws options for a clip. `keyint` is the distance between keyframes, if it is not to be the default.
pub fn choose(chooser: &mut Chooser, clip: &Clip, keyint: Option<usize>) {
    keyframes::choose(chooser, clip, keyint);
    let frame_rate = colour::choose(chooser);
    lists::choose(chooser, clip);
    rate::choose(chooser, clip, frame_rate);
    coding::choose(chooser, clip);
}
