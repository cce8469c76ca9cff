//! The libraries are built in layers: no module depends on itself through others.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

type Graph = BTreeMap<String, BTreeSet<String>>;

/// Names, `::` and single marks, without comments or unit tests.
fn tokens(file: &Path) -> Vec<String> {
    let text = fs::read_to_string(file).unwrap();
    let mut tokens = Vec::new();
    for line in text.lines().take_while(|&line| line != "mod tests {") {
        let mut rest = line.split("//").next().unwrap().trim();
        while let Some(first) = rest.chars().next() {
            let name = rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len());
            let length = if rest.starts_with("::") { 2 } else { name.max(first.len_utf8()) };
            tokens.push(rest[..length].to_owned());
            rest = rest[length..].trim_start();
        }
    }
    tokens
}

/// Expands the path or the tree of paths that `rest` begins with.
fn expand(mut path: Vec<String>, rest: &mut &[String], paths: &mut Vec<Vec<String>>) {
    while let Some(token) = rest.split_off_first() {
        if token == "{" {
            while rest[0] != "}" {
                expand(path.clone(), rest, paths);
                while rest[0] != "}" && rest.split_off_first().unwrap() != "," {}
            }
            rest.split_off_first();
            return;
        }
        path.push(token.clone());
        if rest.first().is_none_or(|next| next != "::") {
            break;
        }
        rest.split_off_first();
    }
    paths.push(path);
}

/// The paths that begin just after a token that `begins_after`, or with `crate` or `super`.
fn paths(file: &Path, begins_after: &str) -> Vec<Vec<String>> {
    let (tokens, mut paths) = (tokens(file), Vec::new());
    for (at, token) in tokens.iter().enumerate().skip(1) {
        let is_anchor = ["crate", "super"].contains(&token.as_str()) && tokens[at - 1] != "::";
        if is_anchor || tokens[at - 1] == begins_after {
            expand(Vec::new(), &mut &tokens[at..], &mut paths);
        }
    }
    paths
}

fn files(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| files(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.to_owned()],
    }
}

/// Which modules directly in `folder` of a crate each one uses, also by way of their parent's exports.
fn imports(library: &str, folder: &[&str]) -> Graph {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(library).join("src");
    let directory = source.join(folder.join("/"));
    let parent = directory.join(if folder.is_empty() { "lib.rs" } else { "mod.rs" });
    let exported: BTreeMap<_, _> = paths(&parent, "use")
        .into_iter()
        .map(|path| (path.last().unwrap().clone(), path[0].clone()))
        .collect();
    let mut graph = Graph::new();
    for file in files(&directory).into_iter().filter(|file| *file != parent) {
        let relative = file.strip_prefix(&source).unwrap().with_extension("");
        let module: Vec<_> = relative
            .iter()
            .map(|part| part.to_str().unwrap())
            .filter(|&part| part != "mod")
            .collect();
        let used = graph.entry(module[folder.len()].to_owned()).or_default();
        for path in paths(&file, "") {
            let ups = path.iter().take_while(|&part| part == "super").count();
            let start = &module[..if ups == 0 { 0 } else { module.len() - ups }];
            let rest = path[ups.max(1)..].iter().map(String::as_str);
            let whole: Vec<_> = start.iter().copied().chain(rest).collect();
            if let Some(&[name, ..]) = whole.strip_prefix(folder) {
                used.insert(exported.get(name).map_or(name, String::as_str).to_owned());
            }
        }
    }
    let modules: BTreeSet<_> = graph.keys().cloned().collect();
    for (module, used) in &mut graph {
        used.retain(|other| other != module && modules.contains(other));
    }
    graph
}

/// What is left when the modules that use no other, and those that no other uses, are taken away in turn.
fn circles(mut graph: Graph) -> Graph {
    loop {
        let is_used = |module| graph.values().any(|used| used.contains(module));
        let end = graph.iter().find(|&(module, used)| used.is_empty() || !is_used(module));
        let Some(end) = end.map(|(module, _)| module.clone()) else { return graph };
        graph.remove(&end);
        graph.values_mut().for_each(|used| _ = used.remove(&end));
    }
}

#[test]
fn no_modules_import_each_other() {
    let folders: [(&str, &[&str]); 14] = [
        ("lowir", &[]),
        ("lirc", &[]),
        ("lirc", &["alloc"]),
        ("lirc", &["code"]),
        ("lirc", &["control"]),
        ("lirc", &["query"]),
        ("wasm-frontend", &[]),
        ("runtime", &[]),
        ("runtime", &["compile"]),
        ("runtime", &["os"]),
        ("runtime", &["vm"]),
        ("runtime", &["vm", "gc"]),
        ("component", &[]),
        ("wasi", &[]),
    ];
    let mut found = Vec::new();
    for (library, folder) in folders {
        let graph = imports(library, folder);
        assert!(graph.values().any(|used| !used.is_empty()), "{library} {folder:?} was not read");
        found.extend(circles(graph).into_iter().map(|module| (library, folder, module)));
    }
    assert!(found.is_empty(), "{found:#?}");
}

#[test]
fn each_floor_of_the_runtime_uses_only_those_below_it() {
    let floors: [&[&str]; 5] =
        [&["api"], &["vm"], &["compile"], &["arch", "os"], &["types", "error", "settings", "sync"]];
    let depth = |module: &str| floors.iter().position(|floor| floor.contains(&module)).unwrap();
    for (module, used) in imports("runtime", &[]) {
        for other in used {
            assert!(depth(&module) <= depth(&other), "`{module}` uses `{other}`");
        }
    }
}

#[test]
fn shared_code_does_not_name_the_processor() {
    for library in ["lowir", "lirc"] {
        let graph = imports(library, &[]);
        for processor in ["x64", "aarch64"] {
            assert!(graph.contains_key(processor));
            for (module, used) in &graph {
                assert!(!used.contains(processor), "`{library}::{module}` uses `{processor}`");
            }
        }
    }
}
