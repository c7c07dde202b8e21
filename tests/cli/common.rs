//! A temporary folder to run the program in.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_vus-lammps");

/// A small, hot Lennard-Jones liquid. Its first cycles melt the lattice.
pub const DECK: &str = "units lj
lattice sc 0.75
region box block 0 5 0 5 0 5
create_box 1 box
create_atoms 1 box
mass 1 1
displace_atoms all random 0.08 0.08 0.08 1 units box
pair_style lj/cut 1.5
pair_coeff * * 1 1
pair_modify shift yes
timestep 0.005
";

/// The threshold is low, so that the liquid holds clusters of many sizes.
pub const WINDOW: &str = r#"[system]
deck = "in.deck"
temperature = 1.5
pressure = 5.0

[order]
method = "averaged-q6"
cutoff = 1.5
threshold = 0.19

[sampling]
integrator = "nve"
steps = 20
cycles = 30

[output]
directory = "out"
"#;

pub fn project_file(name: &str) -> String {
    format!("{}/{name}", env!("CARGO_MANIFEST_DIR"))
}

pub struct Finished {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Finished {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            status: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }
}

impl Finished {
    /// Asserts the exit status, and that standard error has each of `phrases`.
    #[track_caller]
    pub fn expect(self, status: i32, phrases: &[&str]) -> Self {
        assert_eq!(self.status, Some(status), "{}", self.stderr);
        for phrase in phrases {
            assert!(self.stderr.contains(phrase), "no `{phrase}` in: {}", self.stderr);
        }
        self
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.expect(0, &[]).stdout).unwrap()
    }
}

pub struct Folder {
    files: tempfile::TempDir,
    mpi_scratch: tempfile::TempDir,
}

impl Folder {
    pub fn new() -> Self {
        Self { files: tempfile::tempdir().unwrap(), mpi_scratch: tempfile::tempdir().unwrap() }
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.files.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(self.files.path())
            .env_remove("RUST_LOG")
            .stdin(std::process::Stdio::null());
        // The first three spare each run a daemon and a search for network cards.
        command
            .env("OMPI_MCA_ess_singleton_isolated", "1")
            .env("OMPI_MCA_pml", "ob1")
            .env("OMPI_MCA_osc", "sm");
        // Open MPI 4 gives all jobs one scratch directory, which one that ends may remove under one that starts.
        let scratch = tempfile::tempdir_in(&self.mpi_scratch).unwrap().keep();
        command.env("OMPI_MCA_orte_tmpdir_base", scratch);
        command
            .env("OMPI_ALLOW_RUN_AS_ROOT", "1")
            .env("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")
            .env("OMP_NUM_THREADS", "1");
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Finished {
        self.command(PROGRAM).args(arguments).output().unwrap().into()
    }
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}
