//! The commands of the tutorial and of the copper example, in small boxes and on small budgets.

use std::path::Path;

use super::*;
use crate::common::{number, project_file};

fn shell(folder: &Folder, line: &str) -> Finished {
    let programs = Path::new(PROGRAM).parent().unwrap().display();
    let mut command = folder.command("sh");
    command.env("PATH", format!("{programs}:{}", std::env::var("PATH").unwrap()));
    if line.starts_with("mpirun") {
        command.env_remove("OMPI_MCA_ess_singleton_isolated");
    }
    let line =
        line.replace("mpirun", "mpirun --oversubscribe --bind-to none --mca mpi_yield_when_idle 1");
    command.args(["-c", &line]).output().unwrap().into()
}

fn edit(folder: &Folder, name: &str, from: &str, to: &str) {
    let text = folder.read(name);
    assert!(text.contains(from), "{name} has no `{from}`");
    folder.write(name, text.replace(from, to));
}

/// Budgets run by the clock, so on a slow machine this raises `core_hours`, as the tutorial says to.
fn finish(folder: &Folder, line: &str, mut core_hours: f64) -> Value {
    let file = line.rsplit(' ').next().unwrap();
    let (text, mut log) = (folder.read(file), String::new());
    for _ in 0..12 {
        let budget = format!("\ncore_hours = {core_hours} #");
        folder.write(
            file,
            text.replace("\n# core_hours", "\ncore_hours").replace("\ncore_hours", &budget),
        );
        let finished = shell(folder, &format!("{line} --json"));
        log += &finished.stderr;
        if !finished.stderr.contains("`core_hours` is spent") {
            let result = finished.json();
            if result["log10_rate"].is_number() {
                return result;
            }
        }
        core_hours *= 1.4;
    }
    panic!("there is no rate: {log}");
}

/// Runs the commands on `page`, and returns the colder campaign's result and the warmer one's. `shrink` edits
/// the inputs once they are there.
fn follow(page: &str, core_hours: f64, shrink: impl Fn(&Folder)) -> [Value; 2] {
    let (folder, mut campaigns) = (Folder::new(), Vec::new());
    let page = std::fs::read_to_string(project_file(page)).unwrap();
    let blocks = page.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    for line in blocks.flat_map(str::lines) {
        if line.starts_with("mpirun") {
            campaigns.push(finish(&folder, line, core_hours));
        } else {
            shell(&folder, line).expect(0, &[]);
        }
        if line.starts_with("vus-lammps init") {
            shrink(&folder);
        }
    }
    let value = |key: &str| number(&campaigns[0][key]);
    let prefactor = value("liquid_density") * value("zeldovich") * value("attachment_rate");
    assert_close(&[value("log10_rate")], &[(prefactor * (-value("barrier")).exp()).log10()], 1e-9);
    assert!(value("barrier_error_from_delta_mu") > 0.0);
    assert_eq!(folder.read("rate.csv").matches("\nmeasured,").count(), 2);
    campaigns.try_into().unwrap()
}

/// `melting` is what stands in place of the key `melting_temperature`.
fn follow_tutorial(melting: &str) {
    let [result, warmer] = follow("docs/tutorial.md", 0.008, |folder| {
        edit(folder, "tutorial/in.water", "0 6 0 6 0 6", "0 5 0 5 0 5");
        for file in ["tutorial/213.toml", "tutorial/218.toml"] {
            edit(folder, file, "melting_temperature", melting);
            edit(
                folder,
                file,
                "[campaign]",
                "replicate = [1, 1, 1]\n[campaign]\ncritical_size_guess = 60",
            );
            edit(
                folder,
                file,
                "[output]",
                "[sampling]\ntimestep = 11\nstages = 3\nsteps = 24\n[output]",
            );
        }
        edit(folder, "tutorial/218.toml", "[campaign]", "[campaign]\nkinetic_prefactor = 5e39");
    });
    // Whatever the melting point, Δμ must follow from it with mW's latent heat, which rises from 1.0 kcal/mol here to 1.3.
    for found in [&result, &warmer] {
        let beta = |key: &str| 1.0 / (0.001_987_2 * number(&found[key]));
        let heat = number(&found["delta_mu"]) / (beta("temperature") - beta("melting_temperature"));
        assert!((1.0..1.3).contains(&heat), "{found}");
    }
    let is_within = |key: &str, range: std::ops::Range<f64>| range.contains(&number(&result[key]));
    assert!(
        is_within("solid_density", 3.27e28..3.32e28) && is_within("kinetic_prefactor", 1e37..1e41),
        "{result}"
    );
    assert!((number(&result["order"]["cutoff"]) - 3.5).abs() < 0.1, "{result}");
    assert!((number(&result["order"]["threshold"]) - 0.39).abs() < 0.04, "{result}");
}

#[test]
#[ignore = "needs too much time for the suite"]
fn the_tutorials_commands_take_mw_water_to_a_rate() {
    follow_tutorial("melting_temperature");
}

#[test]
#[ignore = "needs too much time for the suite"]
fn the_tutorial_also_works_with_a_melting_point_that_it_measures() {
    follow_tutorial("# melting_temperature");
}

#[test]
#[ignore = "needs too much time for the suite"]
fn the_copper_examples_commands_end_with_a_rate() {
    let [result, _] = follow("docs/metals.md", 0.15, |folder| {
        // Smaller boxes, to save time. The warmer campaign's nucleus outgrows seven cells.
        for (name, shipped, cells) in [(920, 9, 7), (960, 12, 9)] {
            let size = format!("\"{cells}\" }}\nreplicate = [1, 1, 1]");
            edit(folder, &format!("copper/{name}.toml"), &format!("\"{shipped}\" }}"), &size);
        }
    });
    // Real copper melts at 1358 K, to which the potential was not fitted.
    let (melting, error) = (&result["melting_temperature"], &result["melting_temperature_error"]);
    assert!((number(melting) - 1358.0).abs() < 110.0 + 2.0 * number(error), "{result}");
}
