//! The order of imports in `src/`, file by file. A re-export is looked through, to the file that defines the item.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use syn::visit::Visit;
use syn::{Item, UseTree, Visibility};

/// Each imports only from those before it.
const LAYERS: [&str; 16] = [
    "error", "choice", "tasks", "buffers", "sorting", "simd", "method", "formula", "units", "model",
    "stepping", "backend", "problem", "driver", "io", "job",
];

type Names = Vec<String>;

/// One file. Paths start at the crate's root.
#[derive(Default)]
struct Module {
    /// Each name that it takes in or passes on, with that name's path.
    aliases: BTreeMap<String, Names>,
    /// All that it uses.
    paths: Vec<Names>,
}

struct Reader<'a> {
    own: &'a Names,
    children: BTreeSet<String>,
    module: Module,
    /// Paths that start with one of the aliases.
    others: Vec<Names>,
}

impl Reader<'_> {
    fn rooted(&self, path: &[String]) -> Option<Names> {
        let ups = path.iter().take_while(|name| *name == "super").count();
        match path.first()?.as_str() {
            "crate" => Some(path[1..].to_vec()),
            "self" => Some([&self.own[..], &path[1..]].concat()),
            first if ups > 0 || self.children.contains(first) => {
                Some([&self.own[..self.own.len() - ups], &path[ups..]].concat())
            }
            _ => None,
        }
    }

    fn take_in(&mut self, tree: &UseTree, mut path: Names, is_used: bool) {
        let (name, alias) = match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.take_in(&step.tree, path, is_used);
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| self.take_in(tree, path.clone(), is_used));
            }
            UseTree::Name(name) => (name.ident.to_string(), None),
            UseTree::Rename(name) => (name.ident.to_string(), Some(name.rename.to_string())),
            UseTree::Glob(_) => ("self".to_owned(), None),
        };
        path.extend((name != "self").then_some(name));
        let Some(rooted) = self.rooted(&path) else { return };
        self.module.paths.extend(is_used.then(|| rooted.clone()));
        self.module.aliases.insert(alias.unwrap_or_else(|| path[path.len() - 1].clone()), rooted);
    }
}

fn is_for_tests(attributes: &[syn::Attribute]) -> bool {
    attributes
        .iter()
        .filter_map(|attribute| attribute.meta.require_list().ok())
        .any(|list| list.tokens.to_string() == "test")
}

impl Visit<'_> for Reader<'_> {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.take_in(&item.tree, Vec::new(), matches!(item.vis, Visibility::Inherited));
    }

    fn visit_item_mod(&mut self, item: &syn::ItemMod) {
        if !is_for_tests(&item.attrs) {
            syn::visit::visit_item_mod(self, item);
        }
    }

    fn visit_visibility(&mut self, _: &Visibility) {}

    fn visit_path(&mut self, path: &syn::Path) {
        let names: Names = path.segments.iter().map(|segment| segment.ident.to_string()).collect();
        match self.rooted(&names).filter(|_| names.len() > 1) {
            Some(rooted) => self.module.paths.push(rooted),
            None => self.others.push(names),
        }
        syn::visit::visit_path(self, path);
    }

    /// A macro's arguments are only tokens, so every run of `a::b` among them counts as a path.
    fn visit_macro(&mut self, call: &syn::Macro) {
        let text = call.tokens.to_string().replace(" :: ", "::");
        let code = text.split('"').step_by(2).collect::<Vec<_>>().join(" ");
        let words = code.split(|letter: char| !(letter.is_alphanumeric() || "_:.".contains(letter)));
        words.filter_map(|word| syn::parse_str(word).ok()).for_each(|path| self.visit_path(&path));
        self.visit_path(&call.path);
    }
}

/// The module at `own`, and all inside it but their tests.
fn read(root: &Path, own: Names, modules: &mut BTreeMap<Names, Module>) {
    let stem = own.iter().fold(root.to_owned(), |path, name| path.join(name));
    let files = [stem.with_extension("rs"), stem.join("mod.rs"), stem.join("lib.rs")];
    let file =
        syn::parse_file(&files.iter().find_map(|file| std::fs::read_to_string(file).ok()).unwrap()).unwrap();
    let child = |item: &Item| match item {
        Item::Mod(child) if child.content.is_none() && !is_for_tests(&child.attrs) => {
            Some(child.ident.to_string())
        }
        _ => None,
    };
    let children: BTreeSet<String> = file.items.iter().filter_map(child).collect();
    children.iter().for_each(|child| read(root, [&own[..], std::slice::from_ref(child)].concat(), modules));
    let mut reader = Reader { own: &own, children, module: Module::default(), others: Vec::new() };
    reader.visit_file(&file);
    let Reader { mut module, others, .. } = reader;
    module
        .paths
        .extend(others.iter().filter_map(|path| Some([module.aliases.get(&path[0])?, &path[1..]].concat())));
    modules.insert(own, module);
}

/// The module that defines what a path names.
fn home(modules: &BTreeMap<Names, Module>, path: &[String]) -> Names {
    let depth = (0..=path.len()).rfind(|&depth| modules.contains_key(&path[..depth])).unwrap();
    match path.get(depth).and_then(|name| modules[&path[..depth]].aliases.get(name)) {
        Some(alias) if alias[..] != path[..=depth] => home(modules, &[alias, &path[depth + 1..]].concat()),
        _ => path[..depth].to_vec(),
    }
}

/// Each import that breaks the order of the layers, and a circle from each set of files that has one.
fn faults(root: &Path) -> Vec<String> {
    let mut modules = BTreeMap::new();
    read(root, Vec::new(), &mut modules);
    let homes = |(own, module): (&Names, &Module)| {
        let homes = module.paths.iter().map(|path| home(&modules, path)).filter(|home| home != own);
        (own.join("/"), homes.map(|home| home.join("/")).collect::<BTreeSet<String>>())
    };
    let mut imports: BTreeMap<String, BTreeSet<String>> = modules.iter().map(homes).collect();
    imports.retain(|file, _| !file.is_empty());
    let layer = |file: &str| {
        LAYERS.iter().position(|layer| file.split('/').next() == Some(layer)).expect("it is in a layer")
    };
    let pairs = imports.iter().flat_map(|(file, all)| all.iter().map(move |other| (file, other)));
    let mut faults: Vec<String> = pairs
        .filter(|(file, other)| layer(file) < layer(other))
        .map(|(file, other)| format!("{file} imports {other}"))
        .collect();
    loop {
        // What is left once no file is free of the rest holds a circle.
        while let Some(free) =
            imports.iter().find(|(_, all)| all.iter().all(|other| !imports.contains_key(other)))
        {
            imports.remove(&free.0.clone());
        }
        let Some(mut walk) = imports.keys().next().map(|first| vec![first.clone()]) else { return faults };
        let start = loop {
            let next =
                imports[&walk[walk.len() - 1]].iter().find(|other| imports.contains_key(*other)).unwrap();
            match walk.iter().position(|file| file == next) {
                Some(start) => break start,
                None => walk.push(next.clone()),
            }
        };
        faults.push(format!("a circle: {}", walk[start..].join(" -> ")));
        imports.get_mut(&walk[walk.len() - 1]).unwrap().remove(&walk[start]);
    }
}

#[test]
fn files_import_only_from_earlier_layers_and_never_in_a_circle() {
    assert_eq!(faults(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src")), [""; 0]);
}

#[test]
fn a_circle_and_a_back_end_that_imports_a_problem_are_found() {
    let root = tempfile::tempdir().unwrap();
    for (file, text) in [
        ("lib.rs", "mod backend; mod problem; pub use problem::Orbit;"),
        ("backend.rs", "fn run() { assert!(crate::Orbit::is_valid()) }"),
        ("problem/mod.rs", "mod event; mod orbit; pub use orbit::Orbit; pub use event::Event as Watched;"),
        ("problem/event.rs", "use super::Orbit; pub struct Event(Orbit);"),
        ("problem/orbit.rs", "pub struct Orbit(Vec<super::Watched>);"),
    ] {
        std::fs::create_dir_all(root.path().join("problem")).unwrap();
        std::fs::write(root.path().join(file), text).unwrap();
    }
    assert_eq!(
        faults(root.path()),
        ["backend imports problem/orbit", "a circle: problem/orbit -> problem/event"]
    );
}
