//! Which engine runs, and how it uses the ranks.

use vus_md::potentials::EamFormat;
use vus_md::testing::alloy;

use super::*;
use crate::common::number;

#[test]
fn the_linked_lammps_is_the_one_on_the_path() {
    let folder = liquid();
    assert_eq!(
        number(&folder.check("").json()["lammps_version"]),
        folder.plain("print \"VALUES $(version)\"\n")[0][0]
    );
}

#[test]
fn what_the_native_engine_does_not_understand_goes_to_lammps() {
    let cases = [
        (
            format!(
                "{DECK}pair_style hybrid/overlay lj/cut 1.5 atm 1.5 1.2\npair_coeff * * lj/cut 1 1\npair_coeff * * atm * 0.01\n"
            ),
            "no `pair_style atm` within `hybrid/overlay`",
        ),
        (
            format!("{DECK}fix pull all spring tether 0.5 1 1 1 0\nfix 1 all nve\n"),
            "`fix spring` adds a force",
        ),
        (
            format!("{DECK}group some id 1:2\nneigh_modify exclude group some some\n"),
            "leaves pairs out",
        ),
    ];
    for (deck, reason) in cases {
        let folder = with_deck(&deck);
        assert_eq!(
            folder.attempt(1, "out", "system.pressure = 'none'").expect(0, &[reason]).json()["engine"],
            "lammps"
        );
        folder
            .attempt(1, "forced", "system.pressure = 'none'; system.engine = 'native'")
            .expect(2, &[reason]);
    }
}

#[test]
fn a_table_of_steps_fails_the_comparison() {
    let folder = with_deck(&format!(
        "{DECK}pair_write 1 1 200 r 0.5 1.5 lj.table LJ\npair_style table lookup 100\npair_coeff 1 1 lj.table LJ\n"
    ));
    let check = folder.check("sampling.steps = 1").json();
    assert!(
        check["engine"] == "lammps"
            && check["engine_note"].as_str().unwrap().contains("differ in the"),
        "{check}"
    );
}

#[test]
fn a_damaged_eam_file_is_refused_before_lammps_misreads_it() {
    let whole = alloy::text(EamFormat::FinnisSinclair, 50);
    let cases = [
        ("eam/fs", &whole[..whole[..whole.len() / 2].rfind('\n').unwrap()], "A B", "it ends after"),
        ("eam/alloy", &whole, "A B", "It is a file for `pair_style eam/fs`"),
        ("eam/fs/opt", &whole, "A C", "no element `C`, only A, B"),
    ];
    for (style, text, elements, cause) in cases {
        let box_only =
            DECK[..DECK.find("pair_style").unwrap()].replace("create_box 1", "create_box 2");
        let folder = with_deck(&format!(
            "{box_only}pair_style {style}\npair_coeff * * alloy.fs {elements}\n"
        ));
        folder.write("alloy.fs", text).check("").expect(2, &["in.deck, line 9", "alloy.fs", cause]);
    }
}

#[test]
fn both_engines_read_a_potential_from_the_folder_that_the_environment_names() {
    let box_only = DECK[..DECK.find("pair_style").unwrap()].replace("create_box 1", "create_box 2");
    let deck = format!("{box_only}pair_style eam/fs\npair_coeff * * alloy.fs A B\n");
    let folder = with_deck(&deck.replace("units lj", "units metal").replace("sc 0.75", "sc 1.2"));
    folder.write("my library/alloy.fs", alloy::text(EamFormat::FinnisSinclair, 50));
    let file = folder.window("out", "sampling.steps = 1; sampling.timestep = 1e-5; system.pressure = 'none'; order.threshold = 0.9");
    let mut check = folder.command(PROGRAM);
    check.args(["check", &file, "--json"]).env("LAMMPS_POTENTIALS", folder.path("my library"));
    assert_eq!(Finished::from(check.output().unwrap()).json()["engine"], "native");
}

#[test]
fn a_mixture_of_unlike_masses_follows_lammps_step_by_step() {
    let mixture = "mass 1 1\nmass 2 3\nset atom 1*60 type 2";
    let deck = DECK.replace("create_box 1", "create_box 2").replace("mass 1 1", mixture);
    let folder = with_deck(&format!("{deck}pair_coeff 1 2 1.5 0.9 1.3\n"));
    for engine in ENGINES {
        let changes =
            format!("system.engine = '{engine}'; system.precision = 'double'; sampling.cycles = 8");
        folder.simulate(engine, &changes);
    }
    let [expected, found] = ENGINES.map(|engine| folder.column(engine, "potential_energy"));
    assert_close(&found, &expected, 1e-4);
}

#[test]
fn every_width_and_precision_follows_lammps_step_by_step() {
    let folder = liquid();
    folder.simulate("lammps", "system.engine = 'lammps'; sampling.cycles = 8");
    let mut tried = 0;
    for (width, (precision, tolerance)) in ["avx512", "avx2", "neon", "plain"]
        .into_iter()
        .flat_map(|width| [("double", 1e-9), ("mixed", 1e-3)].map(|case| (width, case)))
    {
        let name = format!("{width}-{precision}");
        let run = folder.attempt(1, &name, &format!("system.engine = 'native'; system.vectors = '{width}'; system.precision = '{precision}'; sampling.cycles = 8"));
        if !run.stderr.contains("this CPU lacks") {
            assert_close(
                &folder.column(&name, "potential_energy"),
                &folder.column("lammps", "potential_energy"),
                tolerance,
            );
            tried += 1;
        }
    }
    assert!(tried >= 2);
}

#[test]
fn ranks_become_independent_walkers_and_all_of_them_count() {
    let (folder, bias) = (liquid(), "bias.target = 12; bias.spring = 0.05; sampling.cycles = 400");
    folder.simulate("one", bias);
    let summary = folder.attempt(3, "three", bias).expect(0, &["3 independent walkers"]).json();
    assert_eq!((&summary["ranks"], &summary["walkers"]), (&3.into(), &3.into()));
    assert_eq!(folder.series("three"), folder.series("one"));
    assert_ne!(folder.series("three/walker-1"), folder.series("three/walker-2"));
    assert_eq!(folder.run(&["status", "three", "--json"]).json()["walkers"], 3);
    folder.run(&["fit", "one", "three", "--delta-mu", "0.1"]).expect(2, &["would count twice"]);
    folder.simulate("warm", &format!("{bias}; system.temperature = 1.6"));
    folder.run(&["fit", "one", "warm", "--delta-mu", "0.1"]).expect(2, &["system.temperature"]);
}

#[test]
fn the_examples_run_and_their_directories_fit() {
    let folder = Folder::new();
    let shorten = |file: &str, settings: &[(&str, u32)]| {
        let mut window: toml::Table = folder.read(file).parse().unwrap();
        window["sampling"]
            .as_table_mut()
            .unwrap()
            .extend(settings.iter().map(|&(key, value)| (key.into(), i64::from(value).into())));
        folder.write(file, window.to_string()).run(&[file, "--json"]).json()
    };
    for example in folder.run(&["init", "--json"]).json()["examples"].as_array().unwrap() {
        let files = folder.run(&["init", example["name"].as_str().unwrap(), "--json"]).json();
        for file in files["files"]
            .as_array()
            .unwrap()
            .iter()
            .filter_map(Value::as_str)
            .filter(|file| file.ends_with(".toml"))
        {
            if folder.read(file).contains("\n[campaign]") {
                // A job that has no time still checks its file.
                folder.run(&[file, "--time-limit", "0"]).expect(75, &["preparing stage"]);
                continue;
            }
            let is_fitted = file.starts_with("mw/") && !file.contains("paper");
            let summary = shorten(
                file,
                if is_fitted {
                    &[("cycles", 150), ("warm_up", 10)]
                } else {
                    &[("cycles", 1), ("steps", 3)]
                },
            );
            assert_eq!(summary["engine"], "native", "{file}");
        }
    }
    let status = folder.run(&["status", "mw/runs", "--json"]).json();
    for (window, [low, high]) in status["windows"].as_array().unwrap().iter().zip([
        [0.5, 5.0],
        [7.0, 25.0],
        [20.0, 48.0],
        [33.0, 70.0],
        [50.0, 95.0],
    ]) {
        assert!((low..high).contains(&number(&window["mean_size"])), "{window}");
    }
    let fit = folder.run(&["fit", "mw/runs", "--delta-mu", "0.62478", "--json"]).json();
    assert!(fit["provisional"] == true && fit["barrier"].is_number());
}
