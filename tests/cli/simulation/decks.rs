//! Decks as users bring them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::*;
use crate::common::number;

fn contents(directory: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = std::fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
    paths
        .flat_map(|path| {
            if path.is_dir() {
                contents(&path)
            } else {
                [(path.clone(), std::fs::read(path).unwrap())].into()
            }
        })
        .collect()
}

/// Asserts that `deck` loads with the energy that plain LAMMPS gives for `twin`.
#[track_caller]
fn assert_loads_as(folder: &Folder, changes: &str, twin: &str) -> Value {
    let check = folder.check(changes).json();
    assert_close(&[number(&check["starting_energy"])], &[folder.plain_energy(twin)], 1e-9);
    check
}

/// An embedded-atom metal of our own making, which gives the mass as such files do.
fn embedded_atom() -> String {
    let table = |value: &dyn Fn(f64) -> f64, step: f64| {
        (0..500).map(|at| format!("{:e}\n", value(f64::from(at) * step))).collect::<String>()
    };
    let fade = |r: f64| (1.0 - (r / 4.5).powi(8)).max(0.0).powi(2);
    format!(
        "a\nmade-up\nmetal\n1 M\n500 0.1 500 0.01 4.5\n29 63.5 3.6 fcc\n{}{}{}",
        table(&|density| -1.2 * density.sqrt(), 0.1),
        table(&|r| (-4.6 * (r / 2.55 - 1.0)).exp() * fade(r), 0.01),
        table(&|r| 0.17 * r * (-11.0 * (r / 2.55 - 1.0)).exp() * fade(r), 0.01)
    )
}

#[test]
fn a_metal_is_melted_by_its_deck_or_by_us_and_is_refused_as_a_solid() {
    let folder = with_deck(
        "units metal\nlattice fcc 3.7\nregion box block 0 3 0 3 0 3\ncreate_box 1 box\ncreate_atoms 1 box\npair_style eam/alloy\npair_coeff * * metal.eam M\n\
         velocity all create 8000 1\nfix 1 all nvt temp 5000 5000 0.1\nrun 1500\nunfix 1\nfix 1 all npt temp 5000 1400 0.1 iso 0 0 1\nrun 1000\nunfix 1\n",
    );
    folder.write("metal.eam", embedded_atom());
    let metal = "system.temperature = 1400; system.pressure = 0; order.cutoff = 3.3; order.threshold = 0.3; sampling.cycles = 3";
    folder.attempt(1, "none", metal).expect(2, &["mostly solid", "`prepare`"]);
    folder
        .attempt(1, "none", &format!("{metal}; system.pressure = 'unset'"))
        .expect(2, &["in.deck, line 12", "barostat", "`pressure`"]);
    for prepare in ["deck", "melt"] {
        let summary = folder.simulate(prepare, &format!("{metal}; system.prepare = '{prepare}'"));
        assert!(
            number(&summary["size"]) < 10.0 && summary["settings"]["sampling"]["timestep"] == 0.001,
            "{summary}"
        );
    }
}

/// The potential's core has a well at its centre, as that of Purja Pun and Mishin has for Ni.
#[test]
fn a_melt_leaves_no_atoms_fused() {
    let forces = "pair_style hybrid/overlay soft 1.3 gauss 0.6\npair_coeff * * soft 30\npair_coeff * * gauss 80 50\n";
    let folder = with_deck(&format!(
        "lattice sc 0.75\nregion box block 0 5 0 5 0 5\ncreate_box 1 box\ncreate_atoms 1 box\n\
         create_atoms 1 single 0.02 0 0\nmass 1 1\n{forces}timestep 0.004\n"
    ));
    let fused_pairs = |prepare: &str| {
        let changes = "order.threshold = 0.9; sampling.cycles = 2; sampling.steps = 2";
        folder.simulate(prepare, &format!("system.prepare = '{prepare}'; {changes}"));
        folder.plain(&format!(
            "read_data {prepare}/final.data\npair_style zero 1.0\npair_coeff * *\ncompute near all coord/atom cutoff 0.5\n\
             compute all all reduce sum c_near\nthermo_style custom c_all\nrun 0\nprint \"VALUES $(c_all/2)\"\n"
        ))[0][0]
    };
    assert_eq!([fused_pairs("none"), fused_pairs("melt")], [1.0, 0.0]);
}

#[test]
fn a_minimisation_is_done() {
    let deck = DECK.replace("create_atoms 1 box", "create_atoms 1 random 100 1 box")
        + "minimize 0 0 200 2000\n";
    assert!(number(&assert_loads_as(&with_deck(&deck), "", &deck)["starting_energy"]) < 0.0);
}

#[test]
fn no_file_of_the_users_is_touched() {
    let folder = Folder::new();
    let output = "log old.log\ndump 1 all atom 1 old.dump\ndump_modify 1 sort id\ndump 2 all atom 1 new.*.dump.gz\nrestart 2 old.restart new.restart\n\
        variable t equal temp\nvariable name string old\nfix 1 all nve\nfix mean all ave/time 1 2 2 v_t file ${name}.mean\nfix say all print 1 \"$t\" append link\n\
        run 4 every 2 \"write_data old.data\"\nundump 1\nif \"1 > 0\" then \"write_data old.data\" \"print done file old.log\"\nvariable order string write_restart\n\
        ${order} old.restart\nwrite_dump all atom old.dump\nwrite_coeff old.data\npair_write 1 1 5 r 1 2 old.mean X\nshell rm old.dump\nshell mkdir new\ninfo all out overwrite old.log\n";
    folder.write("theirs/in.deck", format!("{DECK}{output}"));
    for name in ["log", "dump", "restart", "mean", "data"] {
        folder.write(&format!("theirs/old.{name}"), "precious");
    }
    std::os::unix::fs::symlink("old.data", folder.path("theirs/link")).unwrap();
    let before = contents(&folder.path("theirs"));
    for (ranks, prepare) in [(1, "none"), (1, "deck"), (2, "deck")] {
        folder.attempt(ranks, &format!("{prepare}-{ranks}"), &format!("system.deck = 'theirs/in.deck'; system.prepare = '{prepare}'; sampling.cycles = 2")).expect(0, &[]);
        assert!(contents(&folder.path("theirs")) == before && !folder.path("theirs/new").exists());
    }
}

#[test]
fn control_flow_and_endless_runs_load_at_once() {
    let (build, force_field) = DECK.split_at(DECK.find("pair_style").unwrap());
    let folder = with_deck(&format!(
        "units real\ntimer timeout 0:00:01 every 1\nclear\nvariable part index outer\ninclude ${{part}}.in\nwrite_restart saved\nclear\nread_restart saved\n\
         fix 1 all &\n  nve\nrun 200000000\nrun 300000000 upto\nvariable energy equal $(pe)\n\
         variable i loop 30\nlabel again\npair_coeff * * $(v_i/30) 1\nrun 100000\nnext i\njump SELF again\n\
         label wait\nrun 1000\nif \"$(step) < 1000000\" then \"jump SELF wait\"\n\
         if \"${{scale}} == 1\" then \"quit\" elif \"${{scale}} == 2\" \"pair_coeff * * 2 1\" \"quit\" else \"pair_coeff * * 3 1\"\n{force_field}nonsense\n"
    ));
    folder
        .write("outer.in", format!("{build}include inner.in\n"))
        .write("inner.in", force_field.replace('\n', "\r\n"));
    assert_loads_as(&folder, "system.variables = { scale = 1 }", DECK);
    assert_loads_as(
        &folder,
        "system.variables = { scale = '2' }",
        &DECK.replace("* * 1 1", "* * 2 1"),
    );
}

#[test]
fn lazy_neighbour_lists_and_the_decks_own_dynamics_change_nothing() {
    let changes = "system.engine = 'lammps'; sampling.steps = 100; sampling.cycles = 5";
    let tidy = liquid();
    tidy.simulate("out", changes);
    let additions = [
        ("neigh_modify every 20 check no\n", &[][..]),
        ("neigh_modify delay 10\n", &[]),
        (
            "velocity all create 1 1\nfix 1 all nph iso 1 1 1\nfix 2 all temp/berendsen 1 1 1\ncompute hot all temp\nthermo_style custom step temp c_hot\nthermo_modify temp hot lost ignore\n",
            &["temp/berendsen"],
        ),
        (
            "fix 1 all nvt temp 1 1 1\nrun 9\nunfix 1\nfix 1 all nve\nfix 2 all langevin 9 9 1 1\nfix 3 all press/berendsen iso 1 1 1\nfix 4 all momentum 1 linear 1 1 1\n\
             compute walk all msd\nvariable always equal 1\nfix 5 all halt 1 v_always > 0\nrun 9\n",
            &["langevin", "press/berendsen", "momentum", "run 9"],
        ),
    ];
    for (addition, dropped) in additions {
        let folder = with_deck(&format!("{DECK}{addition}"));
        folder.simulate("out", changes);
        assert_close(
            &folder.column("out", "potential_energy"),
            &tidy.column("out", "potential_energy"),
            1e-6,
        );
        let check = folder.check("").json();
        assert!(
            dropped.iter().all(|command| check["dropped"].to_string().contains(command))
                && check["overridden"] != serde_json::json!([]),
            "{check}"
        );
    }
}

#[test]
fn frozen_atoms_stay_where_they_are() {
    let two_types = DECK
        .replace("create_box 1", "create_box 2")
        .replace("mass 1 1", "mass * 1\nset atom 1*9 type 2\ngroup free type 1\ngroup held type 2");
    for dynamics in [
        "fix 1 free nve\n",
        "fix 1 free nvt temp 1 1 1\nrun 9\nunfix 1\n",
        "fix 1 all nve\nfix 2 held setforce 0 0 0\n",
    ] {
        let folder = with_deck(&format!("{two_types}{dynamics}"));
        folder.attempt(1, "out", "").expect(2, &["frozen atoms"]);
        for scheme in ["nve", "nvt"] {
            folder.simulate(scheme, &format!("system.pressure = 'none'; sampling.integrator = '{scheme}'; sampling.cycles = 6; output.snapshot_every = 3"));
            let dump = folder.read(&format!("{scheme}/snapshots.dump"));
            let place = |id: &str| {
                dump.lines()
                    .filter(|line| line.starts_with(id))
                    .map(|line| line.split(' ').take(5).collect::<Vec<_>>())
                    .collect::<Vec<_>>()
            };
            assert!(place("7 2 ")[0] == place("7 2 ")[1] && place("70 1 ")[0] != place("70 1 ")[1]);
        }
    }
}

#[test]
fn an_added_force_is_counted_in_the_energy() {
    let deck = format!(
        "{DECK}group some id 1:60\nfix push some addforce 5 0 0\nfix tie all spring/self 30\n"
    );
    let folder = with_deck(&deck);
    assert_loads_as(
        &folder,
        "system.pressure = 'none'",
        &format!("{deck}fix_modify push energy yes\n"),
    );
    let changes = "system.pressure = 'none'; sampling.timestep = 0.002";
    folder.simulate("out", changes);
    assert!(folder.column("out", "delta_h").iter().all(|delta| delta.abs() < 0.5));
    folder.assert_resumes(1, "out", changes);
}

#[test]
fn an_unusable_deck_is_refused_with_its_place_on_any_number_of_ranks() {
    let cases = [
        (format!("{DECK}fix 1 all plumed plumedfile p.dat outfile p.log\n"), 12, "plumed"),
        (format!("{DECK}fix 1 all evaporate 1 1 box 1\n"), 12, "`fix evaporate`"),
        (format!("{DECK}fix 1 all aveforce 1 0 0\n"), 12, "`fix aveforce`"),
        (format!("{DECK}python f input 1 SELF\n"), 12, "`python f`"),
        (format!("{DECK}include in.deck2\n"), 12, "cannot read in.deck2"),
        ("include in.deck\n".into(), 1, "nested deeper"),
        ("pair_style lj/cut 1.5\nunits lj\n".into(), 2, "before simulation box is defined"),
        (format!("dimension 2\n{DECK}"), 1, "three dimensions"),
        (format!("{DECK}fix 1 all wall/lj93 zlo -1 1 1 2 pbc yes\n"), 12, "not periodic"),
        (DECK.replace("lj/cut", "lj/nonesuch"), 8, "Unrecognized pair style 'lj/nonesuch'"),
        (DECK.replace("lj/cut 1.5", "dpd 1 1 1"), 8, "no potential energy"),
        (DECK.replace("mass", "moss"), 6, "Unknown command"),
        (DECK.replace("0.005", "${missing}"), 11, "missing"),
        ("read_data huge.data\n".into(), 1, "more than the limit"),
        // Only the first rank meets this one.
        ("read_data missing.data\n".into(), 1, "missing.data"),
    ];
    for (index, (deck, line, cause)) in cases.iter().enumerate() {
        let folder = with_deck(deck);
        folder.write("huge.data", "title\n\n1000000000000 atoms\n1 atom types\n");
        for ranks in if index % 3 == 2 { &[1, 2][..] } else { &[1] } {
            folder.attempt(*ranks, "out", "").expect(2, &[&format!("in.deck, line {line}"), cause]);
        }
        assert!(!folder.path("out").exists());
    }
}

#[test]
fn awkward_characters_in_paths_and_variables_stay_text() {
    let (folder, odd) = (liquid(), "a b'c\"d $e ${f} #g *%&");
    folder.simulate("first", "sampling.cycles = 2");
    folder
        .write(&format!("{odd}/{odd}.in"), DECK)
        .write(&format!("{odd}/{odd}.data"), folder.read("first/final.data"));
    let quoted = |text: String| toml::Value::from(text).to_string();
    let changes = format!(
        "system.engine = 'lammps'; system.deck = {}; system.configuration = {}; system.variables = {{ unused = {} }}; output.directory = {}",
        quoted(format!("{odd}/{odd}.in")),
        quoted(format!("{odd}/{odd}.data")),
        quoted(format!("{odd}\nshell touch hacked")),
        quoted(format!("{odd}/{odd}"))
    );
    for cycles in [2, 4] {
        let file = folder.window("odd", &format!("{changes}; sampling.cycles = {cycles}"));
        Finished::from(
            folder.command(PROGRAM).arg(file).env("TMPDIR", folder.path(odd)).output().unwrap(),
        )
        .expect(0, &[]);
    }
    assert_eq!(folder.column(&format!("{odd}/{odd}"), "cycle"), [1.0, 2.0, 3.0, 4.0]);
    assert!(
        folder.path(format!("{odd}/{odd}/final.data")).exists()
            && !folder.path(odd).join("hacked").exists()
    );
}

#[test]
fn an_accelerator_package_can_be_switched_on() {
    let folder = liquid();
    let file = folder.window(
        "out",
        "system.engine = 'lammps'; system.lammps_args = ['-sf', 'opt']; sampling.cycles = 2",
    );
    Finished::from(folder.command(PROGRAM).arg(file).env("RUST_LOG", "trace").output().unwrap())
        .expect(0, &["lj/cut/opt"]);
    folder.attempt(1, "bad", "system.lammps_args = ['-nonesuch']").expect(2, &["lammps_args"]);
}

#[test]
fn a_crash_of_lammps_in_a_decks_command_is_an_error_with_its_line() {
    use std::io::{BufRead, BufReader, Read};
    let folder = with_deck(&format!("{DECK}fix 1 all nve\nrun 1000000000\n"));
    let file = folder.window("out", "system.prepare = 'deck'");
    for signal in ["SEGV", "ABRT"] {
        let mut command = folder.launcher(1);
        command
            .args(["check", &file])
            .env("RUST_LOG", "debug")
            .stderr(std::process::Stdio::piped());
        let mut child = command.spawn().unwrap();
        let (mut log, mut rest) = (BufReader::new(child.stderr.take().unwrap()), String::new());
        assert!(log.by_ref().lines().any(|line| line.unwrap().contains("run 1000000000")));
        // A real crash comes from LAMMPS, and never while that line is still being written.
        std::thread::sleep(std::time::Duration::from_millis(300));
        let kill = format!("kill -{signal} {}", child.id());
        folder.command("sh").args(["-c", &kill]).output().unwrap();
        log.read_to_string(&mut rest).unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(2), "{rest}");
        assert!(rest.contains("in.deck, line 13") && rest.contains("crashed"), "{rest}");
    }
}
