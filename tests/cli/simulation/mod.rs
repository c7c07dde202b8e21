//! Tests that run LAMMPS and MPI. They need `lmp` and `mpirun` of the linked installation.

mod campaigns;
mod configurations;
mod crystals;
mod decks;
mod engines;
mod ensembles;
mod faults;
mod grammar;
mod identity;
mod resuming;
mod sampling;
mod surfaces;
mod sweeps;
mod transitions;
mod tutorial;
mod water;

use std::process::Command;

use serde_json::Value;

use crate::common::{DECK, Finished, Folder, PROGRAM, WINDOW, project_file};

const ENGINES: [&str; 2] = ["lammps", "native"];

/// A folder with the standard deck.
fn liquid() -> Folder {
    with_deck(DECK)
}

fn with_deck(deck: &str) -> Folder {
    let folder = Folder::new();
    folder.write("in.deck", deck);
    folder
}

impl Folder {
    /// Writes `name.toml`, whose run goes to `name`: the standard window with `changes`, which are
    /// `table.key = value` apart by semicolons. The value "unset" removes a key.
    fn window(&self, name: &str, changes: &str) -> String {
        let mut window: toml::Table = WINDOW.parse().unwrap();
        let changes = format!("output.directory = '{name}'; {changes}");
        for (table, keys) in
            changes.split(';').flat_map(|change| change.parse::<toml::Table>().unwrap())
        {
            let table =
                window.entry(table).or_insert(toml::Table::new().into()).as_table_mut().unwrap();
            table.extend(keys.as_table().unwrap().clone());
            table.retain(|_, value| value.as_str() != Some("unset"));
        }
        self.write(&format!("{name}.toml"), window.to_string());
        format!("{name}.toml")
    }

    fn launcher(&self, ranks: usize) -> Command {
        if ranks == 1 {
            return self.command(PROGRAM);
        }
        let mut command = self.command("mpirun");
        command
            .env_remove("OMPI_MCA_ess_singleton_isolated")
            .env("OMPI_MCA_mpi_yield_when_idle", "1");
        command.args([
            "--oversubscribe",
            "--bind-to",
            "none",
            "--timeout",
            "300",
            "-np",
            &ranks.to_string(),
            PROGRAM,
        ]);
        command
    }

    fn attempt(&self, ranks: usize, name: &str, changes: &str) -> Finished {
        self.launcher(ranks).args([&self.window(name, changes), "--json"]).output().unwrap().into()
    }

    /// Runs a window to its end, and returns its summary.
    #[track_caller]
    fn simulate(&self, name: &str, changes: &str) -> Value {
        self.attempt(1, name, changes).json()
    }

    fn check(&self, changes: &str) -> Finished {
        self.run(&["check", &self.window("check", changes), "--json"])
    }

    fn series(&self, name: &str) -> String {
        self.read(&format!("{name}/series.csv"))
    }

    fn column(&self, name: &str, column: &str) -> Vec<f64> {
        let text = self.series(name);
        let at =
            text.lines().next().unwrap().split(',').position(|header| header == column).unwrap();
        text.lines().skip(1).map(|line| line.split(',').nth(at).unwrap().parse().unwrap()).collect()
    }

    /// Runs plain LAMMPS, and returns the numbers of each line that it prints after `VALUES`.
    fn plain(&self, deck: &str) -> Vec<Vec<f64>> {
        self.write("in.plain", deck);
        let output = Finished::from(
            self.command("lmp").args(["-in", "in.plain", "-log", "none"]).output().unwrap(),
        );
        assert_eq!(
            output.status,
            Some(0),
            "{}{deck}",
            &output.stdout[output.stdout.find("ERROR").unwrap_or(0)..]
        );
        output
            .stdout
            .lines()
            .filter_map(|line| line.strip_prefix("VALUES "))
            .map(|line| line.split(' ').map(|word| word.parse().unwrap()).collect())
            .collect()
    }

    /// The total potential energy that plain LAMMPS has at the end of `deck`.
    fn plain_energy(&self, deck: &str) -> f64 {
        self.plain(&format!("{deck}\nthermo_style custom step temp pe\nthermo_modify norm no\nrun 0\nprint \"VALUES $(pe)\"\n"))[0][0]
    }
}

/// A mean and its standard error, from 20 blocks after the first tenth.
#[derive(Debug, Clone, Copy)]
struct Estimate(f64, f64);

impl Estimate {
    fn of(values: &[f64]) -> Self {
        let length = values.len() * 9 / 10 / 20;
        let means: Vec<f64> = values
            .rchunks_exact(length)
            .take(20)
            .map(|block| block.iter().sum::<f64>() / length as f64)
            .collect();
        let mean = means.iter().sum::<f64>() / 20.0;
        Self(mean, (means.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / 380.0).sqrt())
    }

    /// Asserts agreement within four standard errors, and an error below `sharpness`, so that the
    /// test can fail.
    #[track_caller]
    fn assert_matches(self, other: Self, sharpness: f64) {
        let error = self.1.hypot(other.1);

        assert!(
            (self.0 - other.0).abs() < 4.0 * error && error < sharpness,
            "{self:?} against {other:?}"
        );
    }
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    assert!(
        found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance * b.abs()),
        "{found:?}\nagainst\n{expected:?}"
    );
}

/// A folder with the campaign that was stored in this `format`.
fn stored_campaign(format: u32) -> Folder {
    let (folder, archive) = (Folder::new(), format!("tests/data/format-{format}/campaign.tar.gz"));
    assert!(
        folder.command("tar").args(["-xzf", &project_file(&archive)]).status().unwrap().success()
    );
    folder
}
