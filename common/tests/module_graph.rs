//! The top-level modules of `common` and of the encoder have no cycle, and the encoder's keep to their order.
//!
//! The sources are read as tokens, so paths inside macro calls count and comments do not. Test modules are left out.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// The encoder's modules follow a frame's way, and each uses only those before it.
const ENCODER_ORDER: &str = "error math packet config picture bitstream quantise gop lookahead warnings headers rate \
                             search filter pipeline prescan encoder training";

/// For each top-level module, the others that it uses, each with a file that does.
type Graph = BTreeMap<String, BTreeMap<String, String>>;

/// Gives the text of a file, by its path from `src`.
type Sources<'a> = &'a dyn Fn(&str) -> Option<String>;

/// One path of a `use` tree or of an expression.
struct UsedPath {
    segments: Vec<String>,
    /// The name that a `use` binds it to.
    name: String,
}

fn is_word(token: Option<&TokenTree>, word: &str) -> bool {
    matches!(token, Some(TokenTree::Ident(ident)) if ident == word)
}

fn is_punct(token: Option<&TokenTree>, character: char) -> bool {
    matches!(token, Some(TokenTree::Punct(punct)) if punct.as_char() == character)
}

fn starts_with_separator(tokens: &[TokenTree]) -> bool {
    is_punct(tokens.first(), ':') && is_punct(tokens.get(1), ':')
}

fn tokens_of(stream: TokenStream) -> Vec<TokenTree> {
    stream.into_iter().collect()
}

/// The paths that `tokens` begin with: one, or several if a group in braces follows.
fn paths(tokens: &[TokenTree], mut segments: Vec<String>) -> Vec<UsedPath> {
    match tokens {
        [TokenTree::Group(group), ..] if group.delimiter() == Delimiter::Brace => {
            let inner = tokens_of(group.stream());
            let branches = inner.split(|token| is_punct(Some(token), ',')).filter(|branch| !branch.is_empty());
            branches.flat_map(|branch| paths(branch, segments.clone())).collect()
        }
        [first, rest @ ..] => {
            segments.push(first.to_string());
            if starts_with_separator(rest) {
                return paths(&rest[2..], segments);
            }
            let name = if is_word(rest.first(), "as") { &rest[1] } else { first };
            vec![UsedPath { segments, name: name.to_string() }]
        }
        [] => Vec::new(),
    }
}

/// Collects what the modules of one crate name in the crate's root.
struct Scanner<'a> {
    sources: Sources<'a>,
    modules: BTreeSet<String>,
    /// The first segment of the path that each `use` of `lib.rs` names.
    reexports: BTreeMap<String, String>,
    /// A top-level module, a name in the root that it uses, and the file.
    uses: Vec<(String, String, String)>,
}

impl Scanner<'_> {
    fn scan_file(&mut self, module: &[String]) {
        let stem = if module.is_empty() { "lib".into() } else { module.join("/") };
        let read = |file: String| (self.sources)(&file).map(|text| (file, text));
        let (file, text) = read(format!("{stem}.rs")).or_else(|| read(format!("{stem}/mod.rs"))).expect(&stem);
        self.scan(&tokens_of(text.parse().expect(&file)), module, &file);
    }

    fn scan(&mut self, tokens: &[TokenTree], module: &[String], file: &str) {
        let mut is_for_tests = false;
        let mut index = 0;
        while let Some(token) = tokens.get(index) {
            let rest = &tokens[index + 1..];
            let continues_path = index >= 2 && starts_with_separator(&tokens[index - 2..]);
            match (token, rest) {
                (TokenTree::Ident(word), [TokenTree::Ident(name), body, ..]) if word == "mod" => {
                    if !std::mem::take(&mut is_for_tests) {
                        self.scan_module(&[module, &[name.to_string()]].concat(), body, file);
                    }
                    index += 2;
                }
                (TokenTree::Ident(word), _) if word == "use" && module.is_empty() => self.add_reexports(rest),
                (TokenTree::Ident(word), _) if (word == "crate" || word == "super") && !continues_path => {
                    if starts_with_separator(rest) {
                        self.add_uses(&tokens[index..], module, file);
                    }
                }
                (TokenTree::Group(group), _) => {
                    is_for_tests = match group.delimiter() {
                        Delimiter::Bracket => {
                            is_for_tests || group.stream().to_string().replace(' ', "") == "cfg(test)"
                        }
                        Delimiter::Brace => false,
                        _ => is_for_tests,
                    };
                    self.scan(&tokens_of(group.stream()), module, file);
                }
                _ => is_for_tests &= !is_punct(Some(token), ';'),
            }
            index += 1;
        }
    }

    /// `body` is the module's braces, or the semicolon of one that has its own file.
    fn scan_module(&mut self, module: &[String], body: &TokenTree, file: &str) {
        self.modules.insert(module[0].clone());
        match body {
            TokenTree::Group(group) => self.scan(&tokens_of(group.stream()), module, file),
            _ => self.scan_file(module),
        }
    }

    fn add_reexports(&mut self, tokens: &[TokenTree]) {
        for UsedPath { segments, name } in paths(tokens, Vec::new()) {
            assert!(name != "*", "lib.rs re-exports with a glob, which cannot be followed");
            let first = segments.into_iter().find(|segment| segment != "crate" && segment != "self");
            self.reexports.extend(first.map(|first| (name, first)));
        }
    }

    fn add_uses(&mut self, tokens: &[TokenTree], module: &[String], file: &str) {
        let Some(user) = module.first() else { return };
        for path in paths(tokens, Vec::new()) {
            let mut resolved = module.to_vec();
            for segment in path.segments {
                match segment.as_str() {
                    "crate" => resolved.clear(),
                    "super" => drop(resolved.pop()),
                    _ => resolved.push(segment),
                }
            }
            let name = resolved.first().filter(|name| *name != "*" && *name != "self");
            let name = name.unwrap_or_else(|| panic!("{file} imports the whole root, which cannot be followed"));
            self.uses.push((user.clone(), name.clone(), file.into()));
        }
    }
}

fn graph(sources: Sources) -> Graph {
    let mut scanner = Scanner { sources, modules: BTreeSet::new(), reexports: BTreeMap::new(), uses: Vec::new() };
    scanner.scan_file(&[]);
    let mut graph: Graph = scanner.modules.iter().map(|module| (module.clone(), BTreeMap::new())).collect();
    for (user, name, file) in scanner.uses {
        let used = scanner.reexports.get(&name).unwrap_or(&name);
        if *used != user && scanner.modules.contains(used) {
            graph.entry(user).or_default().insert(used.clone(), file);
        }
    }
    graph
}

/// The steps of a cycle, if there is one.
fn find_cycle(mut graph: Graph) -> Option<Vec<String>> {
    // Once the modules that use none of the others are gone, every path leads into a cycle.
    while let Some(leaf) = graph.iter().find(|(_, used)| used.is_empty()).map(|(module, _)| module.clone()) {
        graph.remove(&leaf);
        graph.values_mut().for_each(|used| drop(used.remove(&leaf)));
    }
    let mut module = graph.keys().next()?;
    let mut visited = Vec::new();
    let mut steps = Vec::new();
    while !visited.contains(&module) {
        let (next, file) = graph[module].first_key_value()?;
        visited.push(module);
        steps.push(format!("{module} uses {next} in {file}"));
        module = next;
    }
    Some(steps.split_off(visited.iter().position(|first| *first == module)?))
}

fn order_violations(graph: &Graph, order: &str) -> Vec<String> {
    let position = |module: &str| {
        let position = order.split_whitespace().position(|listed| listed == module);
        position.unwrap_or_else(|| panic!("{module} needs a place in the order of modules"))
    };
    let mut violations = Vec::new();
    for (module, used) in graph {
        let own = position(module);
        let later = used.iter().filter(|(other, _)| position(other) > own);
        violations.extend(later.map(|(other, file)| format!("{module} uses {other} in {file}")));
    }
    violations
}

fn graph_of_crate(folder: &str) -> Graph {
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(folder).join("src");
    graph(&|file| std::fs::read_to_string(src.join(file)).ok())
}

#[test]
fn common_has_no_cycle() {
    let graph = graph_of_crate("common");
    assert!(graph["params"].contains_key("syntax"));
    assert_eq!(find_cycle(graph), None);
}

#[test]
fn the_encoder_has_no_cycle_and_keeps_to_its_order() {
    let graph = graph_of_crate("encoder");
    assert!(graph["pipeline"].contains_key("search"));
    assert_eq!(find_cycle(graph.clone()), None);
    assert_eq!(order_violations(&graph, ENCODER_ORDER), [""; 0]);
}

/// A crate in which `high` uses `low`, and `low/inner.rs` has the given text.
fn graph_with(inner: &str) -> Graph {
    graph(&|file| match file {
        "lib.rs" => Some("mod low; mod high; pub use high::{Item, nested::Other as Renamed}; use std::fmt;".into()),
        "high.rs" => Some("use crate::low::Base;".into()),
        "low/mod.rs" => Some("mod inner;".into()),
        "low/inner.rs" => Some(inner.into()),
        _ => None,
    })
}

#[test]
fn a_cycle_is_found_through_every_kind_of_path() {
    for inner in [
        "use crate::high::Item;",
        "use crate::{fmt, high::{self, Item}};",
        "use super::super::high;",
        "use super::{Base, super::Item};",
        "use crate::Item;",
        "fn f(value: crate::Renamed) {}",
        "fn f() { assert!(crate::high::g::<u8>()); }",
        "macro_rules! m { () => { $crate::high::g() } }",
        "mod deeper { use super::super::super::high::*; }",
        "#[cfg(test)] use std::io; mod deeper { use crate::high; }",
    ] {
        let graph = graph_with(inner);
        assert_eq!(order_violations(&graph, "low high"), ["low uses high in low/inner.rs"], "{inner}");
        assert_eq!(find_cycle(graph).unwrap(), ["high uses low in high.rs", "low uses high in low/inner.rs"]);
    }
}

#[test]
fn comments_tests_and_a_modules_own_names_make_no_cycle() {
    for inner in [
        "/// See [`crate::high`].\npub(crate) const TEXT: &str = \"crate::high\";",
        "#[cfg(test)] mod tests { use crate::high; }",
        "use super::high; use crate::{fmt, low::Base};",
    ] {
        assert_eq!(find_cycle(graph_with(inner)), None, "{inner}");
    }
}
