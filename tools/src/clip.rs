//! A generated clip with what an encoder meets in video: a panning texture, sharp edges and objects that move.

use ruvvc_encoder::{Format, Frame};

/// Each ball's Y, Cb and Cr out of 1, and how many radians it turns through in a frame.
const BALLS: [([f32; 3], f32); 3] = [([0.35, 0.4, 0.8], 0.05), ([0.8, 0.2, 0.55], -0.03), ([0.3, 0.8, 0.4], 0.08)];

/// Frame `index` of the clip, in any format.
pub fn generate(format: Format, index: u32) -> Frame {
    let width = format.width as f32;
    let height = format.height as f32;
    let time = index as f32;
    let radius = width.min(height) / 7.0;
    let centres = BALLS.map(|(colour, speed)| {
        let angle = colour[1] * 9.0 + speed * time;
        (width * (0.5 + 0.35 * angle.cos()), height * (0.5 + 0.3 * (angle * 1.3).sin()))
    });
    let mut frame = Frame::new(format);
    for plane in 0..format.chroma.plane_count() {
        let [shift_x, shift_y] = format.chroma.subsampling(plane);
        let row_length = format.plane_size(plane).0;
        for (position, sample) in frame.samples_mut(plane).iter_mut().enumerate() {
            let (x, y) = (((position % row_length) << shift_x) as f32, ((position / row_length) << shift_y) as f32);
            let mut value = background(x + 1.25 * time, y + 0.5 * time, plane);
            for ((colour, _), (centre_x, centre_y)) in BALLS.iter().zip(centres) {
                let distance = ((x - centre_x).powi(2) + (y - centre_y).powi(2)).sqrt();
                let shade = if plane == 0 { 1.1 - 0.4 * distance / radius } else { 1.0 };
                value += (radius - distance).clamp(0.0, 1.0) * (colour[plane] * shade - value);
            }
            *sample = (value.clamp(0.0625, 0.92) * (1 << format.bit_depth) as f32) as u16;
        }
    }
    frame
}

fn background(x: f32, y: f32, plane: usize) -> f32 {
    if plane != 0 {
        return 0.5 + 0.1 * (x * 0.011 + y * 0.017 + plane as f32 * 2.0).sin();
    }
    let is_light_tile = ((x / 56.0) as u32 + (y / 40.0) as u32).is_multiple_of(2);
    let ripples = (x * 0.21 + 3.0 * (y * 0.05).sin()).sin() * (y * 0.17 + x * 0.03).sin();
    0.4 + 0.12 * ripples + if is_light_tile { 0.15 } else { 0.0 }
}
