//! What says how the pictures are shown.

use ruvvc::y4m::FieldOrder;
use ruvvc_encoder::ChromaPosition;

use super::super::choice::Chooser;

const MASTER_DISPLAY: &str = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1)";
/// The frame rate of an input that gives none.
const DEFAULT_FRAME_RATE: f64 = 25.0;

/// Returns the frames a second.
pub fn choose(chooser: &mut Chooser) -> f64 {
    if let Some((name, transfer)) = chooser.rarely(&[("pq", 16), ("hlg", 18)]) {
        chooser.add(format!("--hdr {name}"), move |seen| seen.field_is("vui_transfer_characteristics", transfer));
    } else if let Some(code) = chooser.rarely(&[1, 13, 16]) {
        chooser.add(format!("--transfer {code}"), move |seen| seen.field_is("vui_transfer_characteristics", code));
    }
    chooser.add_rarely("--colorprim bt2020", |seen| seen.field_is("vui_colour_primaries", 9));
    if let Some((name, code)) = chooser.rarely(&[("gbr", 0), ("bt709", 1), ("ycgco", 8)]) {
        chooser.add(format!("--colormatrix {name}"), move |seen| seen.field_is("vui_matrix_coeffs", code));
    }
    chooser.add_rarely(&format!("--master-display {MASTER_DISPLAY}"), |seen| {
        seen.field_is("mdcv_max_display_mastering_luminance", 10_000_000)
    });
    chooser.add_rarely("--max-cll 1000,400", |seen| seen.field_is("clli_max_content_light_level", 1000));

    if let Some(ratio @ (width, height)) = chooser.rarely(&[(1, 1), (16, 11), (999, 1000)]) {
        chooser.add(format!("--sar {width}:{height}"), move |seen| seen.header.aspect_ratio == Some(ratio));
    }
    chooser.add_rarely("--range full", |seen| seen.header.full_range == Some(true));
    let positions =
        [("left", ChromaPosition::Left), ("center", ChromaPosition::Center), ("topleft", ChromaPosition::TopLeft)];
    if let Some((name, position)) = chooser.rarely(&positions) {
        chooser.add(format!("--chromaloc {name}"), move |seen| seen.header.chroma_position == Some(position));
    }
    if let Some((name, order)) = chooser.rarely(&[("tff", FieldOrder::TopFirst), ("bff", FieldOrder::BottomFirst)]) {
        chooser.add(format!("--interlace {name}"), move |seen| seen.header.field_order == order);
    }
    if !chooser.chance(0.4) {
        return DEFAULT_FRAME_RATE;
    }
    let rate @ (frames, seconds) = chooser.pick(&[(1, 1), (24_000, 1001), (50, 1), (120, 1), (400, 1)]);
    chooser.add(format!("--fps {frames}/{seconds}"), move |seen| seen.header.frame_rate == Some(rate));
    f64::from(frames) / f64::from(seconds)
}
