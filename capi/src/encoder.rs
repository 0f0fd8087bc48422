//! The encoder and its packets.

use std::collections::VecDeque;
use std::ffi::{CString, c_char, c_int};
use std::ptr::{self, NonNull};

use ruvvc_encoder::{ChromaFormat, Error, Format, Frame, Packet, Warning};

use crate::boundary::{
    Failure, Handle, Out, Outcome, Status, c_string, free, guard, output_object, property, required, set_output,
    wrong_argument,
};
use crate::options::Options;

struct Encoder {
    inner: ruvvc_encoder::Encoder,
    /// Where C's samples are copied to.
    frame: Frame,
    warnings: VecDeque<Warning>,
    /// The text that C was last given.
    warning: CString,
}

fn failure(error: Error) -> Failure {
    let is_memory = matches!(error, Error::OutOfMemory | Error::Threads(_));
    Failure(if is_memory { Status::Memory } else { Status::Argument }, error.to_string())
}

#[unsafe(no_mangle)]
extern "C" fn ruvvc_encoder_new(
    width: usize,
    height: usize,
    chroma: c_int,
    bit_depth: c_int,
    options: Option<&Options>,
    encoder: Out<Option<Box<Handle<Encoder>>>>,
) -> Status {
    output_object(encoder, || {
        let formats = [ChromaFormat::Monochrome, ChromaFormat::Yuv420, ChromaFormat::Yuv422, ChromaFormat::Yuv444];
        let chroma = *formats.get(chroma as usize).ok_or_else(|| wrong_argument("chroma must be from 0 to 3"))?;
        let format = Format { width, height, chroma, bit_depth: bit_depth.try_into().unwrap_or(0) };
        let config = program::named::encoder_config(format, options.map_or(&[], Vec::as_slice));
        let inner = ruvvc_encoder::Encoder::new(config.map_err(wrong_argument)?).map_err(failure)?;
        let frame = Frame::new(format);
        Ok(Some(Handle::new(Encoder { inner, frame, warnings: VecDeque::new(), warning: CString::default() })))
    })
}

/// # Safety
/// `source` has as many rows as the plane, `stride` bytes apart, each with its samples of `sample_size` bytes.
unsafe fn copy_plane(
    frame: &mut Frame,
    plane: usize,
    source: NonNull<u8>,
    stride: usize,
    sample_size: usize,
) -> Outcome<()> {
    let width = frame.format().plane_size(plane).0;
    if stride < width * sample_size {
        return Err(wrong_argument(format_args!("the stride of plane {plane} is less than the bytes of a row")));
    }
    for (y, row) in frame.samples_mut(plane).chunks_mut(width).enumerate() {
        // SAFETY: by this function's contract. As bytes, the row needs no alignment.
        let bytes = unsafe { std::slice::from_raw_parts(source.as_ptr().add(y * stride), width * sample_size) };
        match sample_size {
            1 => row.iter_mut().zip(bytes).for_each(|(to, &from)| *to = from.into()),
            _ => row.iter_mut().zip(bytes.as_chunks().0).for_each(|(to, &from)| *to = u16::from_ne_bytes(from)),
        }
    }
    Ok(())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ruvvc_encoder_send(
    encoder: Option<&mut Handle<Encoder>>,
    planes: Option<NonNull<Option<NonNull<u8>>>>,
    strides: Option<NonNull<usize>>,
    sample_size: usize,
) -> Status {
    guard(|| {
        Handle::with(encoder, |Encoder { inner, frame, .. }| {
            let planes = required(planes, "planes")?;
            let strides = required(strides, "strides")?;
            let format = frame.format();
            if sample_size != 2 && (sample_size, format.bit_depth) != (1, 8) {
                return Err(wrong_argument("sample_size must be 2, or 1 for 8-bit frames"));
            }
            for plane in 0..format.chroma.plane_count() {
                // SAFETY: the caller passes a pointer and a stride for each plane, which describe its samples.
                unsafe {
                    let source = required(planes.add(plane).read(), "a plane")?;
                    copy_plane(frame, plane, source, strides.add(plane).read(), sample_size)?;
                }
            }
            inner.send(frame).map(|()| Status::Ok).map_err(failure)
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn ruvvc_encoder_flush(encoder: Option<&mut Handle<Encoder>>) -> Status {
    guard(|| {
        Handle::with(encoder, |encoder| {
            encoder.inner.flush();
            Ok(Status::Ok)
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn ruvvc_encoder_receive(encoder: Option<&mut Handle<Encoder>>, packet: Out<Option<Box<Packet>>>) -> Status {
    output_object(packet, || {
        Handle::with(encoder, |encoder| match encoder.inner.receive() {
            None => encoder.inner.status().map(|()| None).map_err(failure),
            packet => Ok(packet),
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn ruvvc_encoder_next_warning(encoder: Option<&mut Handle<Encoder>>, warning: Out<*const c_char>) -> Status {
    guard(|| {
        let warning = required(warning, "warning")?.write(ptr::null());
        Handle::with(encoder, |encoder| {
            encoder.warnings.extend(encoder.inner.take_warnings());
            let Some(next) = encoder.warnings.pop_front() else { return Ok(Status::None) };
            encoder.warning = c_string(next);
            *warning = encoder.warning.as_ptr();
            Ok(Status::Ok)
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn ruvvc_encoder_free(encoder: Option<Box<Handle<Encoder>>>) {
    free(encoder);
}

#[unsafe(no_mangle)]
extern "C" fn ruvvc_packet_get(packet: Option<&Packet>, number: c_int, otherwise: i64) -> i64 {
    // In the order of the header's `RUVVC_PACKET_` numbers.
    let values = |packet: &Packet| [packet.display_index() as i64, packet.is_key().into(), packet.qp().into()];
    packet.and_then(|packet| property(values(packet).map(Some), number)).unwrap_or(otherwise)
}

#[unsafe(no_mangle)]
extern "C" fn ruvvc_packet_data(packet: Option<&Packet>, size: Out<usize>) -> *const u8 {
    set_output(size, packet.map_or(0, |packet| packet.data().len()));
    packet.map_or(ptr::null(), |packet| packet.data().as_ptr())
}

#[unsafe(no_mangle)]
extern "C" fn ruvvc_packet_free(packet: Option<Box<Packet>>) {
    free(packet);
}
