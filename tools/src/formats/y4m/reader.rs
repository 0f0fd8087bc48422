//! Reads the frames of a Y4M file or pipe, or of raw YUV, which is the same without the header and `FRAME` lines.

use std::io::{BufRead, BufReader, ErrorKind, Read, Seek, SeekFrom};

use ruvvc_encoder::Frame;

use super::{Error, Header, MAX_LINE, SIGNATURE};

/// A Y4M stream whose header has been read.
pub struct Reader<R> {
    input: R,
    header: Header,
    frame: Frame,
    frames_read: u64,
    has_frame_lines: bool,
}

impl<R: BufRead> Reader<R> {
    pub fn new(mut input: R) -> Result<Self, Error> {
        let mut signature = Vec::new();
        input.by_ref().take(SIGNATURE.len() as u64).read_to_end(&mut signature)?;
        if signature.is_empty() {
            return Err(Error::Empty);
        } else if !SIGNATURE.starts_with(&signature) {
            return Err(Error::NotY4m);
        }
        let tags = rest_of_line(&mut input)?.ok_or(Error::CutOffHeader)?;
        let header = Header::parse(&String::from_utf8_lossy(&tags))?;
        Ok(Self { has_frame_lines: true, ..Self::of_raw_yuv(input, header)? })
    }

    pub fn of_raw_yuv(input: R, header: Header) -> Result<Self, Error> {
        header.check_size()?;
        Ok(Self { input, header, frame: Frame::new(header.format), frames_read: 0, has_frame_lines: false })
    }

    pub fn header(&self) -> Header {
        self.header
    }

    /// The next frame, or `None` at a clean end.
    pub fn next_frame(&mut self) -> Result<Option<&Frame>, Error> {
        let index = self.frames_read;
        if !begin_frame(&mut self.input, self.has_frame_lines, index)? {
            return Ok(None);
        }
        let bit_depth = self.header.format.bit_depth;
        for plane in 0..3 {
            let samples = self.frame.samples_mut(plane);
            let read = if bit_depth == 8 { read_bytes } else { read_words };
            match read(&mut self.input, samples) {
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Err(Error::CutOffFrame(index)),
                result => result?,
            }
            if u32::from(samples.iter().fold(0, |bits, sample| bits | sample)) >> bit_depth != 0 {
                let value = samples.iter().copied().max().unwrap_or_default();
                return Err(Error::SampleOutOfRange { frame: index, value, bit_depth });
            }
        }
        self.frames_read += 1;
        Ok(Some(&self.frame))
    }
}

impl<R: Read + Seek> Reader<BufReader<R>> {
    /// Passes over `count` frames, or all that there are, without reading their samples.
    pub fn seek_past(&mut self, count: u64) -> Result<(), Error> {
        let first = self.frames_read;
        let mut position = self.input.stream_position()?;
        let length = self.input.seek(SeekFrom::End(0))?;
        // `FRAME` lines can differ in length, so each is read, through a buffer that takes little more.
        let mut lines = BufReader::with_capacity(64, self.input.get_mut());
        lines.seek(SeekFrom::Start(position))?;
        while self.frames_read - first < count && begin_frame(&mut lines, self.has_frame_lines, self.frames_read)? {
            position = lines.seek(SeekFrom::Current(self.header.frame_bytes() as i64))?;
            if position > length {
                return Err(Error::CutOffFrame(self.frames_read));
            }
            self.frames_read += 1;
        }
        self.input.seek(SeekFrom::Start(position))?;
        Ok(())
    }
}

/// Reads up to a frame's samples. False at a clean end.
fn begin_frame(input: &mut impl BufRead, has_line: bool, index: u64) -> Result<bool, Error> {
    const MARKER: &[u8] = b"FRAME";
    if !has_line {
        return Ok(!input.fill_buf()?.is_empty());
    }
    let mut marker = Vec::new();
    input.take(MARKER.len() as u64).read_to_end(&mut marker)?;
    // Editors and `echo` leave line ends after the last frame.
    if marker.iter().all(is_line_end) {
        let mut rest = Vec::new();
        input.take(MAX_LINE as u64).read_to_end(&mut rest)?;
        let is_end = rest.len() < MAX_LINE && rest.iter().all(is_line_end);
        return if is_end { Ok(false) } else { Err(Error::MissingMarker(index)) };
    } else if !MARKER.starts_with(&marker) {
        return Err(Error::MissingMarker(index));
    }
    rest_of_line(input)?.ok_or(Error::CutOffFrame(index))?;
    Ok(true)
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\r' | b'\n')
}

/// `None` if the input ends before the line does.
fn rest_of_line(input: &mut impl BufRead) -> Result<Option<Vec<u8>>, Error> {
    let mut line = Vec::new();
    let length = input.take(MAX_LINE as u64).read_until(b'\n', &mut line)?;
    match line.pop() {
        Some(b'\n') => Ok(Some(line)),
        _ if length == MAX_LINE => Err(Error::LongLine),
        _ => Ok(None),
    }
}

fn read_bytes(input: &mut dyn Read, samples: &mut [u16]) -> std::io::Result<()> {
    const CHUNK_SIZE: usize = 1 << 14;
    let mut bytes = [0; CHUNK_SIZE];
    for chunk in samples.chunks_mut(bytes.len()) {
        input.read_exact(&mut bytes[..chunk.len()])?;
        chunk.iter_mut().zip(&bytes).for_each(|(sample, &byte)| *sample = byte.into());
    }
    Ok(())
}

fn read_words(input: &mut dyn Read, samples: &mut [u16]) -> std::io::Result<()> {
    input.read_exact(bytemuck::cast_slice_mut(samples))?;
    samples.iter_mut().for_each(|sample| *sample = u16::from_le(*sample));
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn luma_of_frames(file: &[u8]) -> Result<Vec<Vec<u16>>, Error> {
        let mut reader = Reader::new(file)?;
        let mut frames = Vec::new();
        while let Some(frame) = reader.next_frame()? {
            frames.push(frame.plane(0).rows().flatten().copied().collect());
        }
        Ok(frames)
    }

    #[test]
    fn a_file_ends_cleanly_only_between_frames() {
        let file = b"YUV4MPEG2 W3 H1\nFRAME\nabcuuvvFRAME Itp? Xa=b\ndefuuvv";
        assert_eq!(luma_of_frames(file).unwrap(), [[97, 98, 99], [100, 101, 102]]);
        for length in 0..file.len() {
            let outcome = luma_of_frames(&file[..length]);
            let is_right = match length {
                0 => matches!(outcome, Err(Error::Empty)),
                1..16 => matches!(outcome, Err(Error::CutOffHeader)),
                16 | 29 => outcome.as_ref().is_ok_and(|frames| frames.len() == length / 29),
                _ => matches!(outcome, Err(Error::CutOffFrame(frame)) if frame == length as u64 / 29),
            };
            assert!(is_right, "{length}: {outcome:?}");
        }
    }

    #[test]
    fn line_ends_may_follow_the_last_frame_and_no_other() {
        let frame = "FRAME\na";
        let file = |gap: &str, end: &str| format!("YUV4MPEG2 W1 H1 Cmono\n{frame}{gap}{frame}{end}").into_bytes();
        for end in ["\n", "\r\n", "\n\n", &"\r\n".repeat(9)] {
            assert_eq!(luma_of_frames(&file("", end)).unwrap(), [[97], [97]]);
            assert!(matches!(luma_of_frames(&file(end, "")), Err(Error::MissingMarker(1))));
        }
    }

    #[test]
    fn damage_is_named() {
        assert_eq!(luma_of_frames(b"YUV4MPEG2 W1 H1 Cmono10\nFRAME\n\xff\x03").unwrap(), [[1023]]);
        let too_large = luma_of_frames(b"YUV4MPEG2 W1 H1 Cmono10\nFRAME\n\x00\x04");
        assert!(matches!(too_large, Err(Error::SampleOutOfRange { frame: 0, value: 1024, bit_depth: 10 })));
        assert!(matches!(luma_of_frames(b"YUV4MPEG2 W1 H1 Cmono\nFRAME\nab"), Err(Error::MissingMarker(1))));
        assert!(matches!(luma_of_frames(b"\0\0\0\x18ftypisom"), Err(Error::NotY4m)));
        assert!(matches!(luma_of_frames(&[SIGNATURE, &[b' '; MAX_LINE]].concat()), Err(Error::LongLine)));
    }
}
