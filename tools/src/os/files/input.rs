//! Bytes to read, from a file, a pipe or a container.

use std::fs::File;
use std::io::{self, BufReader, Cursor, ErrorKind, Read, Seek, SeekFrom};

use super::BUFFER_SIZE;

pub enum Source {
    File(File),
    /// A pipe or a demultiplexer, which cannot seek.
    Stream(Box<dyn Read + Send>),
}

impl Read for Source {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::File(file) => file.read(buffer),
            Self::Stream(stream) => stream.read(buffer),
        }
    }
}

impl Seek for Source {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        match self {
            Self::File(file) => file.seek(position),
            Self::Stream(_) => Err(ErrorKind::NotSeekable.into()),
        }
    }
}

/// A file or standard input.
pub struct Input {
    pub reader: BufReader<Source>,
    pub name: String,
    /// The size in bytes of a regular file that is read as it is. Only such an input can seek.
    pub length: Option<u64>,
}

impl Input {
    pub fn of_file(file: File, name: String) -> Self {
        let length = file.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.len());
        Self { reader: BufReader::with_capacity(BUFFER_SIZE, Source::File(file)), name, length }
    }

    pub fn of_stream(stream: impl Read + Send + 'static, name: String) -> Self {
        let reader = BufReader::with_capacity(BUFFER_SIZE, Source::Stream(Box::new(stream)));
        Self { reader, name, length: None }
    }

    /// The next `count` bytes, or all if there are fewer, and an input that has them still to be read.
    pub fn peek(mut self, count: usize) -> io::Result<(Vec<u8>, Self)> {
        let mut head = Vec::new();
        self.reader.by_ref().take(count as u64).read_to_end(&mut head)?;
        if self.length.is_none() {
            return Ok((head.clone(), Self::of_stream(Cursor::new(head).chain(self.reader), self.name)));
        }
        self.reader.seek_relative(-(head.len() as i64))?;
        Ok((head, self))
    }
}
