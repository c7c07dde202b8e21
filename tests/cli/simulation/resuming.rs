//! Runs that are stopped, killed or changed.

use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use super::*;
use crate::common::{number, project_file};

const ENDLESS: &str = "sampling.cycles = 100000000; output.checkpoint_seconds = 0.05";

impl Folder {
    /// Starts a run that never ends by itself, and waits until it has passed cycle `cycle`.
    fn start(&self, ranks: usize, name: &str, changes: &str, cycle: f64) -> Child {
        let file = self.window(name, &format!("{changes}; {ENDLESS}"));
        let mut child = self
            .launcher(ranks)
            .arg(file)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let clock = Instant::now();
        while self.saved_cycles(name) <= cycle {
            if clock.elapsed() > Duration::from_secs(120) || child.try_wait().unwrap().is_some() {
                signal(&child, "TERM");
                panic!(
                    "the run did not start: {}",
                    Finished::from(child.wait_with_output().unwrap()).stderr
                );
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        child
    }

    pub(super) fn saved_cycles(&self, name: &str) -> f64 {
        std::fs::read(self.path(name).join("summary.json")).map_or(0.0, |bytes| {
            number(&serde_json::from_slice::<Value>(&bytes).unwrap()["cycles"])
        })
    }

    /// Resumes `name` for twenty more cycles, and asserts that it equals a run that never stopped.
    #[track_caller]
    pub(super) fn assert_resumes(&self, ranks: usize, name: &str, changes: &str) {
        let changes =
            format!("{changes}; sampling.cycles = {}", self.series(name).lines().count() + 20);
        self.attempt(ranks, name, &changes).expect(0, &[]);
        let whole = format!("{name}-whole");
        self.attempt(ranks, &whole, &changes).expect(0, &[]);
        for file in ["series.csv", "clusters.csv", "cluster_series.csv", "snapshots.dump"] {
            assert!(
                std::fs::read(self.path(name).join(file)).ok()
                    == std::fs::read(self.path(&whole).join(file)).ok(),
                "{file} differs: {changes}"
            );
        }
    }
}

fn signal(child: &Child, name: &str) {
    Command::new("sh").args(["-c", &format!("kill -{name} {}", child.id())]).status().unwrap();
}

#[test]
fn a_run_in_pieces_equals_an_unbroken_one() {
    let folder = with_deck(&DECK.replace("block 0 5 0 5 0 5", "prism 0 8 0 4 0 4 1 0 1"));
    let schemes = [
        "sampling.integrator = 'nve'; output.snapshot_every = 4",
        "sampling.integrator = 'npt'; bias.target = 5; bias.spring = 0.2",
        "sampling.integrator = 'nvt'; system.pressure = 'none'",
    ];
    for (engine, ranks) in [("lammps", 1), ("lammps", 2), ("native", 1)] {
        for (index, scheme) in schemes.iter().enumerate() {
            let (name, changes) = (
                format!("{engine}-{ranks}-{index}"),
                format!("system.engine = '{engine}'; sampling.warm_up = 15; {scheme}"),
            );
            folder
                .attempt(
                    ranks,
                    &name,
                    &format!("{changes}; sampling.cycles = 9; output.checkpoint_seconds = 0"),
                )
                .expect(0, &[]);
            folder.assert_resumes(ranks, &name, &changes);
        }
    }
}

#[test]
fn signals_and_the_time_limit_stop_cleanly_and_sigkill_loses_nothing_saved() {
    for engine in ENGINES {
        let (folder, changes) = (
            liquid(),
            format!(
                "system.engine = '{engine}'; sampling.integrator = 'npt'; sampling.steps = 100"
            ),
        );
        for (name, status) in [
            ("TERM", Some(75)),
            ("KILL", None),
            ("INT", Some(75)),
            ("KILL", None),
            ("USR1", Some(75)),
        ] {
            let child = folder.start(1, "out", &changes, folder.saved_cycles("out"));
            signal(&child, name);
            assert_eq!(child.wait_with_output().unwrap().status.code(), status);
            assert_eq!(folder.run(&["status", "out", "--json"]).json()["state"], "stopped");
        }
        folder.run(&["out.toml", "--time-limit", "0:00:01"]).expect(75, &["resume"]);
        folder.assert_resumes(1, "out", &changes);
    }
}

#[test]
fn mpirun_may_kill_its_ranks_in_mid_trajectory_and_the_next_job_may_differ_in_ranks() {
    for engine in ENGINES {
        let (folder, changes) =
            (liquid(), format!("system.engine = '{engine}'; sampling.steps = 1500"));
        let child = folder.start(2, "out", &changes, 1.0);
        // Open MPI passes this on, and follows it with SIGKILL.
        signal(&child, "TERM");
        child.wait_with_output().unwrap();
        for ranks in [1, 3] {
            let cycles = folder.saved_cycles("out") as usize + 2;
            folder
                .attempt(ranks, "out", &format!("{changes}; sampling.cycles = {cycles}"))
                .expect(0, &["resuming after cycle"]);
            assert_eq!(
                folder.column("out", "cycle"),
                (1..=cycles).map(|cycle| cycle as f64).collect::<Vec<_>>()
            );
        }
    }
}

#[test]
fn a_second_job_is_refused_while_status_reads_the_first() {
    let folder = liquid();
    let child = folder.start(1, "out", "", 0.0);
    let (second, status) = (folder.run(&["out.toml"]), folder.run(&["status", "out", "--json"]));
    signal(&child, "TERM");
    Finished::from(child.wait_with_output().unwrap()).expect(75, &[]);
    second.expect(2, &["another job"]);
    let status = status.json();
    assert!(status["state"] == "running" && number(&status["cycles"]) > 0.0);
}

#[test]
fn another_mpis_launcher_is_named() {
    let folder = liquid();
    Finished::from(
        folder
            .command(PROGRAM)
            .arg(folder.window("out", ""))
            .env("PMI_SIZE", "4")
            .output()
            .unwrap(),
    )
    .expect(2, &["MPI mismatch", "4 ranks"]);
    // As in an interactive shell that Slurm has started.
    let mut alone = folder.command(PROGRAM);
    alone.arg(folder.window("alone", "sampling.cycles = 1")).env("SLURM_STEP_NUM_TASKS", "4");
    Finished::from(alone.output().unwrap()).expect(0, &[]);
}

#[test]
fn what_changed_since_the_checkpoint_is_named_and_nothing_is_lost() {
    let folder = Folder::new();
    folder.run(&["init", "mw", "."]).expect(0, &[]);
    let mw = "system.deck = 'in.mw'; system.configuration = 'start/liquid.dump.gz'; system.temperature = 215.1; order.cutoff = 3.51; order.threshold = 0.391; sampling.cycles = 2";
    folder.simulate("out", mw);
    let series = folder.series("out");
    folder
        .attempt(1, "out", &format!("{mw}; system.temperature = 220.0"))
        .expect(2, &["system.temperature has changed from 215.1 to 220.0"]);
    folder
        .attempt(1, "out", &format!("{mw}; bias.target = 9; bias.spring = 1"))
        .expect(2, &["bias.target"]);
    for (file, from, to) in [("mw.sw", "23.15", "23.0"), ("in.mw", "18.015", "18")] {
        let original = folder.read(file);
        folder
            .write(file, original.replace(from, to))
            .attempt(1, "out", mw)
            .expect(2, &[&format!("{file} has changed")]);
        folder.write(file, original);
    }
    std::fs::remove_dir_all(folder.path("start")).unwrap();
    folder.simulate("out", &format!("{mw}; sampling.cycles = 1"));
    assert_eq!(folder.series("out"), series);
}

#[test]
fn runs_in_format_version_1_are_read_and_resume() {
    let folder = Folder::new();
    assert!(
        folder
            .command("cp")
            .args(["-R", &project_file("tests/data/format-1/."), "."])
            .status()
            .unwrap()
            .success()
    );
    for engine in ENGINES {
        let before = folder.series(engine);
        assert_eq!(folder.run(&["status", engine, "--json"]).json()["cycles"], 5);
        assert_eq!(
            folder
                .run(&[&format!("{engine}.toml"), "--json"])
                .expect(0, &["resuming after cycle 5"])
                .json()["cycles"],
            10
        );
        assert!(folder.series(engine).starts_with(&before));
    }
    folder.write(
        "native/summary.json",
        folder
            .read("native/summary.json")
            .replace("\"format_version\": 2", "\"format_version\": 99"),
    );
    folder.run(&["status", "native"]).expect(2, &["newer vus-lammps"]);
}
