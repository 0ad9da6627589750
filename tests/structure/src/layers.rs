//! The rules for what may import what. docs/architecture.md explains them.

use std::collections::{BTreeMap, BTreeSet};

use crate::imports::Imports;

type Modules = BTreeMap<String, Imports>;

/// For a folder, its modules from the lowest up. Each may import only those before it.
const LAYERS: [(&str, &str); 2] = [
    (
        "",
        "locking error names bits spill key container engine dictionary crypto input_format set_id \
         allowance memory ingest store catalog settings query server client cli fuzzing",
    ),
    (
        "ingest/",
        "error format_hint limits digest spool metered syntax options source rows formats upload batch \
         patch file preview api memory_tests",
    ),
];

/// Each of these is one protocol, and imports no other.
const PROTOCOLS: [&str; 2] = ["server/http", "server/grpc"];

const PROTOCOL_CRATES: [&str; 4] = ["axum", "hyper", "tonic", "prost"];
const MAY_USE_PROTOCOL_CRATES: &str = "server";

/// One line for each import that breaks a rule.
pub fn faults(modules: &Modules) -> Vec<String> {
    let mut faults = BTreeSet::new();
    for (module, imports) in modules {
        for (folder, order) in LAYERS {
            faults.extend(faults_of_order(module, imports, folder, order));
        }
        let protocol_of = |module: &str| {
            PROTOCOLS
                .into_iter()
                .find(|folder| is_within(module, folder))
        };
        for target in &imports.modules {
            if protocol_of(module)
                .zip(protocol_of(target))
                .is_some_and(|(own, other)| own != other)
            {
                faults.insert(format!(
                    "{module} imports {target}, which is of another protocol"
                ));
            }
        }
        for name in imports
            .outside
            .iter()
            .filter(|_| !is_within(module, MAY_USE_PROTOCOL_CRATES))
        {
            if PROTOCOL_CRATES.contains(&name.split('_').next().unwrap_or_default()) {
                faults.insert(format!(
                    "{module} names {name}, which only {MAY_USE_PROTOCOL_CRATES} may"
                ));
            }
        }
    }
    faults.extend(circles(modules));
    faults.into_iter().collect()
}

fn is_within(module: &str, folder: &str) -> bool {
    let below = module.strip_prefix(folder);
    folder.is_empty() || below.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

fn faults_of_order(module: &str, imports: &Imports, folder: &str, order: &str) -> Vec<String> {
    let layer = |module: &str| {
        let name = module
            .strip_prefix(folder)?
            .split('/')
            .next()
            .filter(|name| !name.is_empty())?;
        Some(order.split(' ').position(|listed| listed == name))
    };
    match layer(module) {
        None => Vec::new(),
        Some(None) => vec![format!(
            "{module} has no layer; give it one in tests/structure/src/layers.rs"
        )],
        Some(own) => {
            let higher = imports
                .modules
                .iter()
                .filter(|target| layer(target).is_some_and(|other| other > own));
            higher
                .map(|target| format!("{module} imports {target}, which is in a higher layer"))
                .collect()
        }
    }
}

/// The groups of modules that import each other. A folder's root may use what lies below it freely,
/// since that is how the methods of one type are spread over several files.
fn circles(modules: &Modules) -> BTreeSet<String> {
    let reached: BTreeMap<_, _> = modules
        .keys()
        .map(|module| (module, reached_from(modules, module)))
        .collect();
    let mut circles = BTreeSet::new();
    for (&module, targets) in &reached {
        let members = targets
            .iter()
            .filter(|&target| reached[target].contains(module));
        let members: Vec<_> = members.map(|member| member.as_str()).collect();
        if !members.is_empty() {
            circles.insert(format!(
                "these import each other in a circle: {}",
                members.join(", ")
            ));
        }
    }
    circles
}

fn reached_from<'a>(modules: &'a Modules, start: &'a String) -> BTreeSet<&'a String> {
    let (mut reached, mut waiting) = (BTreeSet::new(), vec![start]);
    while let Some(module) = waiting.pop() {
        let targets = modules[module]
            .modules
            .iter()
            .filter(|target| !is_within(target, module));
        waiting.extend(targets.filter(|&target| reached.insert(target)));
    }
    reached
}

#[cfg(test)]
mod tests {
    use std::fs;

    fn faults_in(files: &[(&str, &str)]) -> Vec<String> {
        let source = tempfile::tempdir().unwrap();
        let root = ("lib.rs", "pub use server::Server; pub use key::Key;");
        let roots = [
            root,
            ("server/mod.rs", "pub struct Server;"),
            ("key.rs", "pub struct Key;"),
        ];
        for (name, text) in roots.iter().chain(files) {
            let path = source.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        super::faults(&crate::imports::read(source.path()).unwrap())
    }

    #[test]
    fn a_lower_layer_may_be_imported() {
        let query = "use crate::Key; mod tests { use super::*; }";
        assert_eq!(
            faults_in(&[("query.rs", query), ("server/http.rs", "use axum::Router;")]),
            [""; 0]
        );
    }

    #[test]
    fn a_higher_layer_is_found_however_it_is_named() {
        for text in [
            "use crate::server::Server;",
            "use crate::{Key, Server as Other};",
            "fn f(_: Vec<super::Server>) {}",
            "fn f() { vec![crate::server::Server]; }",
        ] {
            assert_eq!(
                faults_in(&[("query.rs", text)]),
                ["query imports server, which is in a higher layer"]
            );
        }
    }

    #[test]
    fn the_other_rules_are_checked() {
        let circle = [
            ("server/a.rs", "use super::b::B;"),
            ("server/b.rs", "use super::a::A;"),
        ];
        let protocols = [
            ("server/http.rs", ""),
            ("server/grpc.rs", "use super::http::Reply;"),
        ];
        for (files, mentions) in [
            (&circle[..], "circle: server/a, server/b"),
            (&protocols, "another protocol"),
            (&[("query.rs", "fn f() -> tonic::Status {}")], "names tonic"),
            (&[("novel.rs", "")], "has no layer"),
        ] {
            let faults = faults_in(files);
            assert!(
                faults.len() == 1 && faults[0].contains(mentions),
                "{faults:?}"
            );
        }
    }
}
