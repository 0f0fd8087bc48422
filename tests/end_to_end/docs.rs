//! The docs lead where they say: to files and headings that exist, and from each term of the glossary to its code.

use std::fs;
use std::path::{Path, PathBuf};

use crate::streams::{files_below, workspace};

/// The folders whose names, in a page's text, begin a path in the repository.
const TOP_FOLDERS: [&str; 10] =
    [".ci", "benches", "capi", "common", "decoder", "docs", "encoder", "kernels", "tests", "tools"];

fn pages() -> Vec<PathBuf> {
    let others = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "tests/streams/README.md"];
    let all = files_below(&workspace().join("docs")).into_iter().chain(others.map(|name| workspace().join(name)));
    all.filter(|path| path.extension().is_some_and(|extension| extension == "md")).collect()
}

fn read(path: &Path) -> String {
    fs::read_to_string(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// The targets of the links in some Markdown, less those on the web.
fn links(text: &str) -> impl Iterator<Item = &str> {
    text.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0)).filter(|target| !target.contains("://"))
}

/// The name by which a link finds a heading on GitHub.
fn anchor(heading: &str) -> String {
    let title = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
    title.replace(|character: char| !character.is_alphanumeric() && !"-_".contains(character), "")
}

/// Words in lower case with a space on each side, so that `ACT` is found in `has_act` and not in `exact`.
fn words(text: &str) -> String {
    format!(" {} ", text.to_lowercase().replace(|character: char| !character.is_alphanumeric(), " "))
}

#[test]
fn every_link_has_its_file_and_heading() {
    let mut broken = Vec::new();
    for page in pages() {
        for link in links(&read(&page)) {
            let (file, heading) = link.split_once('#').map_or((link, None), |(file, heading)| (file, Some(heading)));
            let target = if file.is_empty() { page.clone() } else { page.parent().unwrap().join(file) };
            let has_heading = |name| read(&target).lines().any(|line| line.starts_with('#') && anchor(line) == name);
            if !target.exists() || !heading.is_none_or(has_heading) {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{}", broken.join("\n"));
}

#[test]
fn every_path_in_the_text_exists() {
    let (mut count, mut missing) = (0, Vec::new());
    for page in pages() {
        let text = read(&page);
        // A link's label need not be a path, and its target is checked apart.
        let tokens = text.split(|character: char| character.is_whitespace() || "`,;".contains(character));
        for path in tokens.map(|token| token.trim_end_matches(['.', ':', ')'])) {
            if path.split_once('/').is_some_and(|(top, _)| TOP_FOLDERS.contains(&top)) {
                count += 1;
                missing.extend((!workspace().join(path).exists()).then(|| format!("{}: {path}", page.display())));
            }
        }
    }
    assert!(count > 50 && missing.is_empty(), "of {count} paths:\n{}", missing.join("\n"));
}

#[test]
fn every_term_of_the_glossary_is_in_its_files() {
    let (docs, mut count, mut missing) = (workspace().join("docs"), 0, Vec::new());
    for row in read(&docs.join("glossary.md")).lines().filter_map(|line| line.strip_prefix("| ")) {
        let terms: Vec<&str> = row.split(" |").next().unwrap().split(", ").collect();
        let code = |link: &str| {
            let path = docs.join(link);
            let files = if path.is_dir() { files_below(&path) } else { vec![path] };
            files.iter().map(|file| words(&read(file))).collect::<String>()
        };
        let places: Vec<_> = links(row).filter(|link| link.contains("/src/")).map(|link| (link, code(link))).collect();
        count += places.len();
        for (link, code) in &places {
            if !terms.iter().any(|term| code.contains(&words(term))) {
                missing.push(format!("{} is not in {link}", terms.join(" or ")));
            }
        }
        for term in &terms {
            if !places.is_empty() && !places.iter().any(|(_, code)| code.contains(&words(term))) {
                missing.push(format!("{term} is in none of its files"));
            }
        }
    }
    assert!(count > 200 && missing.is_empty(), "of {count} places:\n{}", missing.join("\n"));
}
