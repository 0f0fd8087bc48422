//! The decoder and its pictures.

use std::collections::VecDeque;
use std::ffi::{CString, c_char, c_int};
use std::ptr::{self, NonNull};

use ruvvc_decoder::{Damage, Error, Picture, Scan};

use crate::boundary::{
    Failure, Handle, Out, Status, c_string, free, guard, output_object, property, required, set_output, wrong_argument,
};
use crate::options::Options;

struct Decoder {
    inner: ruvvc_decoder::Decoder,
    damage: VecDeque<Damage>,
    /// The text that C was last given.
    report: CString,
}

/// `status` is that of any error but a lack of memory.
fn failure(error: Error, status: Status) -> Failure {
    let is_memory = matches!(error, Error::OutOfMemory | Error::Threads(_));
    Failure(if is_memory { Status::Memory } else { status }, error.to_string())
}

#[unsafe(no_mangle)]
extern "C" fn ruvvc_decoder_new(options: Option<&Options>, decoder: Out<Option<Box<Handle<Decoder>>>>) -> Status {
    output_object(decoder, || {
        let settings = program::named::decoder_settings(options.map_or(&[], Vec::as_slice)).map_err(wrong_argument)?;
        let inner = ruvvc_decoder::Decoder::new(settings).map_err(|error| failure(error, Status::Argument))?;
        Ok(Some(Handle::new(Decoder { inner, damage: VecDeque::new(), report: CString::default() })))
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ruvvc_decoder_send(
    decoder: Option<&mut Handle<Decoder>>,
    bytes: Option<NonNull<u8>>,
    size: usize,
) -> Status {
    guard(|| {
        Handle::with(decoder, |decoder| {
            if size > 0 {
                // SAFETY: the caller passes `size` bytes.
                decoder.inner.send(unsafe { std::slice::from_raw_parts(required(bytes, "bytes")?.as_ptr(), size) });
            }
            Ok(Status::Ok)
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn ruvvc_decoder_flush(decoder: Option<&mut Handle<Decoder>>) -> Status {
    guard(|| {
        Handle::with(decoder, |decoder| {
            decoder.inner.flush();
            Ok(Status::Ok)
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn ruvvc_decoder_receive(
    decoder: Option<&mut Handle<Decoder>>,
    picture: Out<Option<Box<Picture>>>,
) -> Status {
    output_object(picture, || {
        Handle::with(decoder, |decoder| decoder.inner.receive().map_err(|error| failure(error, Status::Stream)))
    })
}

#[unsafe(no_mangle)]
extern "C" fn ruvvc_decoder_next_damage(decoder: Option<&mut Handle<Decoder>>, report: Out<*const c_char>) -> Status {
    guard(|| {
        let report = required(report, "report")?.write(ptr::null());
        Handle::with(decoder, |decoder| {
            if decoder.damage.is_empty() {
                decoder.damage.extend(decoder.inner.take_damage());
            }
            let Some(damage) = decoder.damage.pop_front() else { return Ok(Status::None) };
            decoder.report = c_string(damage);
            *report = decoder.report.as_ptr();
            Ok(Status::Ok)
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn ruvvc_decoder_free(decoder: Option<Box<Handle<Decoder>>>) {
    free(decoder);
}

/// In the order of the header's `RUVVC_PICTURE_` numbers.
fn properties(picture: &Picture) -> impl Iterator<Item = Option<i64>> {
    fn each<T: Into<i64>, const N: usize>(values: Option<[T; N]>) -> [Option<i64>; N] {
        values.map_or([None; N], |values| values.map(|value| Some(value.into())))
    }
    let format = picture.format();
    let scans = [Scan::Progressive, Scan::TopFieldFirst, Scan::BottomFieldFirst, Scan::TopField, Scan::BottomField];
    let display = picture.mastering_display();
    let groups: [&[Option<i64>]; 12] = [
        &each(Some([format.width as u32, format.height as u32, format.chroma as u32, format.bit_depth])),
        &each(Some([picture.poc(), picture.layer() as i32])),
        &[scans.iter().position(|&scan| scan == picture.scan()).map(|number| number as i64)],
        &each(picture.frame_rate().map(<[_; 2]>::from)),
        &each(picture.aspect_ratio().map(<[_; 2]>::from)),
        &[picture.full_range().map(i64::from)],
        &each(picture.colour_description()),
        &[picture.chroma_position().map(i64::from)],
        &each(picture.light_level().map(|level| [level.max_content, level.max_average])),
        &each(display.map(|display| std::array::from_fn::<_, 6, _>(|index| display.primaries.as_flattened()[index]))),
        &each(display.map(|display| display.white_point)),
        &each(display.map(|display| [display.max_luminance, display.min_luminance])),
    ];
    groups.concat().into_iter()
}

#[unsafe(no_mangle)]
extern "C" fn ruvvc_picture_get(picture: Option<&Picture>, number: c_int, otherwise: i64) -> i64 {
    picture.and_then(|picture| property(properties(picture), number)).unwrap_or(otherwise)
}

#[unsafe(no_mangle)]
extern "C" fn ruvvc_picture_plane(
    picture: Option<&Picture>,
    plane: c_int,
    width: Out<usize>,
    height: Out<usize>,
    stride: Out<usize>,
) -> *const u16 {
    let plane = picture.zip(usize::try_from(plane).ok()).map(|(picture, plane)| picture.plane(plane));
    let plane = plane.filter(|plane| plane.width() > 0);
    set_output(width, plane.map_or(0, |plane| plane.width()));
    set_output(height, plane.map_or(0, |plane| plane.height()));
    set_output(stride, plane.map_or(0, |plane| plane.block().stride * size_of::<u16>()));
    plane.map_or(ptr::null(), |plane| plane.block().data.as_ptr())
}

#[unsafe(no_mangle)]
extern "C" fn ruvvc_picture_free(picture: Option<Box<Picture>>) {
    free(picture);
}
