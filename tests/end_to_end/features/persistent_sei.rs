//! SEI messages that hold until the end of their coded video sequence.

use ruvvc_common::syntax::{LightLevel, MasteringDisplay, NalUnitType, OddSize, Payload, ProjectMessage, USER_DATA};
use ruvvc_decoder::{Decoder, Settings};

use super::handmade::{Handmade, slice};

#[test]
fn light_and_an_odd_size_hold_until_the_next_sequence() {
    let mut display = MasteringDisplay { white_point: [15635, 16450], max_luminance: 10_000_000, ..Default::default() };
    let mut level = LightLevel { max_content: 1000, max_average: 400 };
    let mut stream = Handmade::new(1, |_, _| {});
    stream.message(MasteringDisplay::PAYLOAD_TYPE, &display.write().unwrap());
    stream.message(LightLevel::PAYLOAD_TYPE, &level.write().unwrap());
    stream.message(USER_DATA, &OddSize { has_spare_column: true, has_spare_row: false }.to_payload().unwrap());
    stream.idr(0).picture(1, &[slice(1, [&[0], &[]])]).picture_of(NalUnitType::CRA, 2, &[slice(2, [&[], &[]])]).idr(0);

    let mut decoder = Decoder::new(Settings::default()).unwrap();
    decoder.send(&stream.units.concat());
    decoder.flush();
    let pictures = std::iter::from_fn(|| decoder.receive().unwrap());
    let described =
        pictures.map(|picture| (picture.mastering_display(), picture.light_level(), picture.plane(0).width()));
    let first_sequence = (Some(display), Some(level), 31);
    assert_eq!(described.collect::<Vec<_>>(), [first_sequence, first_sequence, first_sequence, (None, None, 32)]);
}
