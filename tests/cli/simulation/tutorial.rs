//! The tutorial's own commands, in a small box and on a small budget.

use std::path::Path;

use super::*;
use crate::common::{number, project_file};

const TEMPERATURES: [&str; 2] = ["920", "960"];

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
fn finish(folder: &Folder, line: &str, mut core_hours: f64) -> (Value, String) {
    let file = line.rsplit(' ').next().unwrap();
    let (text, mut log) = (folder.read(file), String::new());
    for _ in 0..12 {
        folder.write(
            file,
            text.replace("# core_hours = 10.0", &format!("core_hours = {core_hours}")),
        );
        let finished = shell(folder, &format!("{line} --json"));
        log += &finished.stderr;
        if !finished.stderr.contains("`core_hours` is spent") {
            let result = finished.json();
            if result["log10_rate"].is_number() {
                return (result, log);
            }
        }
        core_hours *= 1.4;
    }
    panic!("there is no rate: {log}");
}

/// Returns the colder campaign's result and the warmer one's. `shrink` edits the inputs once they are there.
fn follow(core_hours: f64, shrink: impl Fn(&Folder)) -> [Value; 2] {
    let (folder, mut campaigns) = (Folder::new(), Vec::new());
    let page = std::fs::read_to_string(project_file("docs/tutorial.md")).unwrap();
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
    let [(colder, first_log), (warmer, _)] = &campaigns[..] else { panic!("two campaigns") };

    assert!(first_log.contains("looking for the melting point"));
    let value = |key: &str| number(&colder[key]);
    let prefactor = value("liquid_density") * value("zeldovich") * value("attachment_rate");
    assert_close(&[value("log10_rate")], &[(prefactor * (-value("barrier")).exp()).log10()], 1e-9);
    assert!(value("barrier_error_from_delta_mu") > 0.0);
    assert_eq!(folder.read("rate.csv").matches("\nmeasured,").count(), 2);
    [colder.clone(), warmer.clone()]
}

/// The native engine makes this quick enough for every run of the tests.
#[test]
fn the_tutorials_commands_take_mw_water_to_a_rate() {
    let [result, warmer] = follow(0.012, |folder| {
        folder.run(&["init", "mw"]).expect(0, &[]);
        folder.write("copper/mw.sw", folder.read("mw/mw.sw"));
        folder.write(
            "copper/in.copper",
            "units real\nlattice diamond 6.2\nregion box block 0 5 0 5 0 5\ncreate_box 1 box\ncreate_atoms 1 box\n\
             mass 1 18.015\npair_style sw\npair_coeff * * mw.sw W\ntimestep 5\n",
        );
        for (name, temperature) in TEMPERATURES.into_iter().zip(["212", "218"]) {
            let file = format!("copper/{name}.toml");
            edit(
                folder,
                &file,
                &format!("= {name}.0"),
                &format!("= {temperature}\nreplicate = [1, 1, 1]"),
            );
            edit(folder, &file, "\"fcc\"", "\"ice-ih\"\ncritical_size_guess = 60");
        }
        edit(folder, "copper/960.toml", "[campaign]", "[campaign]\nkinetic_prefactor = 5e39");
    });
    // The clock cuts the melting point's runs short, so a seeded test in `bulk` checks those. Whatever they
    // give, Δμ must follow from it with mW's latent heat, which rises from 1.0 kcal/mol here to 1.3.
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
fn the_tutorials_commands_take_copper_to_a_rate() {
    let [result, _] = follow(0.15, |folder| {
        // Smaller boxes, to save time. The warmer campaign's nucleus outgrows seven cells.
        for (name, (shipped, cells)) in TEMPERATURES.into_iter().zip([(9, 7), (12, 9)]) {
            let size = format!("\"{cells}\" }}\nreplicate = [1, 1, 1]");
            edit(folder, &format!("copper/{name}.toml"), &format!("\"{shipped}\" }}"), &size);
        }
    });
    // Real copper melts at 1358 K, to which the potential was not fitted.
    let (melting, error) = (&result["melting_temperature"], &result["melting_temperature_error"]);
    assert!((number(melting) - 1358.0).abs() < 110.0 + 2.0 * number(error), "{result}");
}
