//! The `vus-lammps` program.

fn main() -> std::process::ExitCode {
    vus_lammps::main()
}
