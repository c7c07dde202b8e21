//! `init`: writes one of the examples in `lammps-inputs/`.

use std::path::{Path, PathBuf};

use toml::Table;
use vus_core::error::{Error, Result, refuse};

use super::Output;

/// Each example's name, and its files' paths and contents. `build.rs` lists them.
const FILES: &[(&str, &str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/examples.rs"));

const PAPER: &str = include_str!("../../lammps-inputs/paper.toml");

const EXAMPLES: [(&str, &str); 15] = [
    ("tutorial", "mW water, from its bare deck to a first rate in a quarter of an hour"),
    ("mw", "mW water at 215.1 K: a campaign, and its windows one by one; under an hour of CPU"),
    ("wca", "the WCA fluid at P = 12: a campaign, and its windows one by one"),
    ("tip4p-ice", "rigid TIP4P/ICE water at 230 K: a campaign, and small runs in both schemes"),
    ("copper", "an EAM metal, from its bare deck to a rate at two temperatures"),
    ("nial", "an EAM alloy that freezes to the B2 crystal, from its bare deck to a rate"),
    ("nacl", "molten sodium chloride, with an Ewald sum, from its bare deck to a rate"),
    ("silicon", "Stillinger and Weber's silicon, from its bare deck to a rate"),
    ("yukawa", "charged colloids that freeze to bcc, with a tabulated pair potential"),
    ("surface", "mW water that freezes on a flat wall, to a rate per area"),
    ("hard-spheres", "freezing of hard spheres at βPσ³ = 17, with the Mie 50-49 potential"),
    ("melting", "a superheated crystal of the same hard spheres"),
    ("condensation", "a supersaturated Lennard-Jones vapour; minutes of CPU"),
    ("cavitation", "a stretched Lennard-Jones liquid"),
    ("slurm", "a job script that resubmits itself until its run has finished"),
];

#[derive(clap::Args)]
pub struct Arguments {
    example: Option<String>,
    /// Default: the example's name
    directory: Option<PathBuf>,
}

/// Adds a `part` of [`PAPER`] to `settings`, after the parts that it lists.
fn add_part(
    part: &Table,
    parts: &toml::Value,
    settings: &mut Table,
    phrases: &mut Vec<String>,
) -> Option<()> {
    for name in part.get("parts").and_then(toml::Value::as_array).into_iter().flatten() {
        add_part(parts.get(name.as_str()?)?.as_table()?, parts, settings, phrases)?;
    }
    phrases.extend(part.get("about").and_then(toml::Value::as_str).map(String::from));
    for (name, keys) in part.iter().filter_map(|(name, keys)| Some((name, keys.as_table()?))) {
        settings.entry(name).or_insert(Table::new().into()).as_table_mut()?.extend(keys.clone());
    }
    Some(())
}

/// The paths and texts of the paper's inputs for `example`.
fn paper_inputs(example: &str) -> Option<Vec<(String, String)>> {
    let table: Table = PAPER.parse().ok()?;
    let input = |(name, file): (&String, &toml::Value)| {
        let (mut settings, mut phrases) = (Table::new(), Vec::new());
        add_part(file.as_table()?, &table["parts"], &mut settings, &mut phrases)?;
        let text = format!(
            "# {}.\n\n{settings}\n[output]\ndirectory = \"runs/{name}\"\n",
            phrases.join(", ")
        );
        Some((format!("paper/{name}.toml"), text))
    };
    table["files"].get(example)?.as_table()?.iter().map(input).collect()
}

pub fn run(arguments: Arguments, output: Output) -> Result<u8> {
    let Some(example) = arguments.example else {
        let examples: Vec<_> = EXAMPLES.iter().map(|(name, description)| serde_json::json!({ "name": name, "description": description })).collect();
        let lines = || {
            EXAMPLES
                .iter()
                .map(|(name, description)| format!("{name:<14}{description}\n"))
                .collect()
        };
        return output.print(&serde_json::json!({ "examples": examples }), lines).map(|()| 0);
    };
    if !EXAMPLES.iter().any(|(name, _)| *name == example) {
        refuse!(
            "there is no example `{example}`. The examples are: {}",
            EXAMPLES.map(|(name, _)| name).join(", ")
        );
    }
    let directory = arguments.directory.unwrap_or_else(|| example.as_str().into());
    let paper = paper_inputs(&example).unwrap_or_default();
    let files: Vec<(PathBuf, &[u8])> = FILES
        .iter()
        .filter(|file| file.0 == example)
        .map(|&(_, name, content)| (directory.join(name), content))
        .chain(paper.iter().map(|(name, text)| (directory.join(name), text.as_bytes())))
        .collect();
    // Nothing is written unless everything can be.
    let differs = |path: &Path, content: &[u8]| {
        path.symlink_metadata().is_ok() && !std::fs::read(path).is_ok_and(|found| found == content)
    };
    if let Some((path, _)) = files.iter().find(|(path, content)| differs(path, content)) {
        refuse!("{} exists, and would be overwritten. Choose another directory", path.display());
    }
    for (path, content) in files.iter().filter(|(path, _)| !path.exists()) {
        let written = std::fs::create_dir_all(path.parent().unwrap_or(&directory))
            .and_then(|()| std::fs::write(path, content));
        written.map_err(|cause| Error::writing(path, cause))?;
    }
    let paths: Vec<String> = files.iter().map(|(path, _)| path.display().to_string()).collect();
    let next = || {
        format!(
            "Wrote {} files. {} says how to run them.\n",
            paths.len(),
            directory.join("README.md").display()
        )
    };
    output.print(&serde_json::json!({ "files": paths }), next).map(|()| 0)
}
