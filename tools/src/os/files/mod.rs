//! Opens inputs and outputs so that nothing of the user's is lost.

mod input;

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use same_file::Handle;

use crate::os::memory::Unfinished;
use crate::report::console::{UsageError, name};
pub use input::{Input, Source};

/// Large enough to make system calls rare, small enough to stay in cache.
#[allow(unexpected_cfgs, reason = "fuzzing has small inputs, which should cross the buffer's end too")]
const BUFFER_SIZE: usize = if cfg!(fuzzing) { 1 << 11 } else { 1 << 18 };

pub fn is_standard_stream(path: &Path) -> bool {
    path == Path::new("-")
}

/// Whether an output is, or will be, a file of our own in which earlier bytes can be written again.
pub fn is_regular_file(path: &Path) -> bool {
    // Standard output may append to a file, whatever name it goes by.
    let is_stdout = || Handle::from_path(path).is_ok_and(|file| Handle::stdout().is_ok_and(|stdout| file == stdout));
    !is_standard_stream(path) && fs::metadata(path).ok().is_none_or(|metadata| metadata.is_file() && !is_stdout())
}

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|actual| actual.eq_ignore_ascii_case(extension))
}

/// Refuses an output whose name promises a container or an image, when it would hold `actual`.
pub fn refuse_extensions(path: &Path, actual: &str) -> Result<()> {
    match ["mp4", "mov", "mkv", "webm", "ts", "avi", "png", "jpg"].iter().find(|other| has_extension(path, other)) {
        Some(other) => bail!(UsageError(format!(".{other} files cannot be written: the output is {actual}"))),
        None => Ok(()),
    }
}

/// The files that a command has opened, none of which may be written to again.
#[derive(Default)]
pub struct Files {
    in_use: Vec<(Handle, &'static str)>,
    /// Inputs that are too many to hold open.
    images: Vec<PathBuf>,
    is_stdout_taken: bool,
}

impl Files {
    pub fn open(&mut self, path: &Path) -> Result<Input> {
        let (file, name) = match is_standard_stream(path) {
            true => (Handle::stdin().and_then(|stdin| stdin.as_file().try_clone()), "standard input".to_owned()),
            false => (File::open(path), name(path)),
        };
        let file = file.with_context(|| format!("cannot open {name}"))?;
        self.claim(&file, &name, "the input")?;
        Ok(Input::of_file(file, name))
    }

    /// Refuses these input images as outputs.
    pub fn protect(&mut self, images: &[PathBuf]) {
        self.images.extend_from_slice(images);
    }

    /// Opens one of many outputs, which is not remembered afterwards.
    pub fn create_in_series(&mut self, path: &Path) -> Result<Output> {
        let held = self.in_use.len();
        let output = self.create(path);
        self.in_use.truncate(held);
        output
    }

    /// Opens an output. An existing file stays as it is until [`Output::finish`].
    pub fn create(&mut self, path: &Path) -> Result<Output> {
        let name = if is_standard_stream(path) { "standard output".to_owned() } else { name(path) };
        let (file, place) = self.create_file(path, &name).map_err(|error| match error.is::<UsageError>() {
            true => error,
            false => error.context(format!("cannot write {name}")),
        })?;
        Ok(Output { writer: BufWriter::with_capacity(BUFFER_SIZE, file), name, place, is_empty: true })
    }

    fn create_file(&mut self, path: &Path, name: &str) -> Result<(File, Place)> {
        let is_new = !is_standard_stream(path) && !path.try_exists()?;
        if !is_new && self.images.iter().any(|image| same_file::is_same_file(image, path).unwrap_or(false)) {
            bail!(UsageError(format!("{name} is also the input: choose another output")));
        }
        let stdout = Handle::stdout()?;
        // Memory can run out before the name is resolved.
        let _created = (is_new && !path.is_symlink()).then(|| Unfinished::new(path));
        let file = match is_standard_stream(path) {
            true => stdout.as_file().try_clone()?,
            false => OpenOptions::new().write(true).create(true).truncate(false).open(path)?,
        };
        self.claim(&file, name, "another output")?;
        if file.is_terminal() {
            bail!(UsageError(format!("{name} is a terminal: name a file, or add a pipe")));
        }
        if is_standard_stream(path) && std::mem::replace(&mut self.is_stdout_taken, true) {
            bail!(UsageError("only one output can go to standard output".to_owned()));
        }
        let metadata = file.metadata()?;
        if Handle::from_file(file.try_clone()?)? == stdout {
            return Ok((stdout.as_file().try_clone()?, Place::Direct));
        } else if !metadata.is_file() || (metadata.len() == 0 && !is_new) {
            return Ok((file, Place::Direct));
        }
        // Resolved, so that a symbolic link stays one.
        let target = fs::canonicalize(path)?;
        if is_new {
            return Ok((file, Place::New(Unfinished::new(&target))));
        }
        let (file, partial) = create_beside(&target)?;
        // Some file systems have no permissions to set.
        let _ = file.set_permissions(metadata.permissions());
        Ok((file, Place::Replacing { partial, target }))
    }

    fn claim(&mut self, file: &File, name: &str, role: &'static str) -> Result<()> {
        if file.metadata()?.is_file() {
            let handle = Handle::from_file(file.try_clone()?)?;
            if let Some((_, role)) = self.in_use.iter().find(|(other, _)| *other == handle) {
                bail!(UsageError(format!("{name} is also {role}: choose another output")));
            }
            self.in_use.push((handle, role));
        }
        Ok(())
    }
}

/// Creates `NAME.partial.EXT`, or `NAME.partial2.EXT` and so on if that exists.
fn create_beside(target: &Path) -> io::Result<(File, Unfinished)> {
    let mut attempt = 1;
    loop {
        let mut name = target.file_stem().unwrap_or_default().to_owned();
        name.push(if attempt == 1 { ".partial".to_owned() } else { format!(".partial{attempt}") });
        if let Some(extension) = target.extension() {
            name.extend([".".as_ref(), extension]);
        }
        let path = target.with_file_name(name);
        attempt += 1;
        if path.symlink_metadata().is_ok() {
            continue;
        }
        let partial = Unfinished::new(&path);
        match File::create_new(&path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            result => return result.map(|file| (file, partial)),
        }
    }
}

/// What an output is written to, which decides how it is finished or abandoned.
enum Place {
    /// A pipe, a device or an empty file: there is nothing to protect or clean up.
    Direct,
    New(Unfinished),
    Replacing {
        partial: Unfinished,
        target: PathBuf,
    },
}

/// A buffered output whose errors name it. Dropped unfinished, it leaves an existing file as it was, and no empty one.
pub struct Output {
    writer: BufWriter<File>,
    name: String,
    place: Place,
    is_empty: bool,
}

impl Output {
    /// Completes the output, in place of any file that was there.
    pub fn finish(mut self) -> io::Result<()> {
        self.flush()?;
        if let Place::Replacing { partial, target } = &self.place {
            fs::rename(partial.path(), target).map_err(|error| self.explain(error))?;
        }
        self.place = Place::Direct;
        Ok(())
    }

    /// Keeps what was written before the input failed, but not in place of an existing file. Returns where it is.
    pub fn finish_partly(mut self) -> io::Result<String> {
        self.flush()?;
        Ok(match std::mem::replace(&mut self.place, Place::Direct) {
            Place::Replacing { partial, .. } => format!("{}, and {} is unchanged", name(partial.path()), self.name),
            _ => self.name.clone(),
        })
    }

    fn explain(&self, error: io::Error) -> io::Error {
        io::Error::new(error.kind(), format!("cannot write {}: {error}", self.name))
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.is_empty &= bytes.is_empty();
        self.writer.write(bytes).map_err(|error| self.explain(error))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush().map_err(|error| self.explain(error))
    }
}

impl Seek for Output {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.writer.seek(position).map_err(|error| self.explain(error))
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        // The error that led here matters more than a failure to tidy up.
        let _ = match &self.place {
            Place::New(file) if self.is_empty => fs::remove_file(file.path()),
            Place::Replacing { partial, .. } => fs::remove_file(partial.path()),
            _ => Ok(()),
        };
    }
}
