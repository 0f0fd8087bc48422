//! File names with a frame number in them, as in `shot%04d.png`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use crate::report::console::name;

pub struct Pattern<'a> {
    whole: &'a Path,
    before: &'a str,
    digits: usize,
    after: &'a str,
}

impl<'a> Pattern<'a> {
    /// `None` if the file's name has no `%d` or `%0Nd`.
    pub fn of(whole: &'a Path) -> Option<Self> {
        let text = whole.file_name()?.to_str()?;
        text.rmatch_indices('%').find_map(|(at, _)| {
            let (width, after) = text[at + 1..].split_once('d')?;
            let digits = if width.is_empty() { 1 } else { width.parse::<u8>().ok()?.into() };
            Some(Self { whole, before: &text[..at], digits, after })
        })
    }

    fn file_name(&self, number: u64) -> String {
        format!("{}{number:02$}{}", self.before, self.after, self.digits)
    }

    pub fn path(&self, number: u64) -> PathBuf {
        self.whole.with_file_name(self.file_name(number))
    }

    fn number_in(&self, file_name: &str) -> Option<u64> {
        let number = file_name.strip_prefix(self.before)?.strip_suffix(self.after)?.parse().ok()?;
        (self.file_name(number) == file_name).then_some(number)
    }
}

/// The files that a path stands for, from the lowest number. A gap is an error, since it is a lost frame.
pub fn list(path: &Path) -> Result<Vec<PathBuf>> {
    let Some(pattern) = Pattern::of(path).filter(|_| !path.exists()) else { return Ok(vec![path.to_owned()]) };
    let folder = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let entries = folder.read_dir().and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let entries = entries.with_context(|| format!("cannot open {}", name(folder)))?;
    let mut numbers: Vec<u64> =
        entries.iter().filter_map(|entry| pattern.number_in(entry.file_name().to_str()?)).collect();
    numbers.sort_unstable();
    if numbers.is_empty() {
        bail!("no file is named like {}", name(path));
    } else if let Some(pair) = numbers.windows(2).find(|pair| pair[0] + 1 != pair[1]) {
        bail!("{} is missing, though {} is there", name(&pattern.path(pair[0] + 1)), name(&pattern.path(pair[1])));
    }
    Ok(numbers.into_iter().map(|number| pattern.path(number)).collect())
}
