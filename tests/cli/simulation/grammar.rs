//! Random decks and configurations, against what plain LAMMPS makes of them.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::common::number;

const ELEMENTS: [(&str, f64, u32); 3] = [("Ni", 58.69, 28), ("Al", 26.98, 13), ("Ar", 39.95, 18)];
const PRINT: &str = "variable squares atom fx^2+fy^2+fz^2\ncompute squares all reduce ave v_squares\n\
    thermo_style custom step temp pe c_squares\nthermo_modify norm no\nrun 0\n\
    print \"VALUES $(pe) $(sqrt(c_squares)) $(lx) $(ly) $(lz) $(xy) $(atoms)\"\n";

struct Case {
    random: vus_core::random::Random,
    types: usize,
    atom_style: &'static str,
    force_field: String,
    /// A command that changes the force field, with `VALUE` for a number.
    retune: String,
    deck: String,
    /// What plain LAMMPS does after the deck, to stand at the configuration.
    sequel: String,
    settings: String,
    /// A word of the refusal, if that is the right outcome.
    cause: Option<&'static str>,
}

impl Case {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.random).unwrap()
    }

    fn between(&mut self, low: f64, high: f64) -> String {
        format!("{:.3}", self.random.random_range(low..high))
    }

    fn new(seed: u64) -> Self {
        let mut random = vus_core::random::Random::seed_from_u64(seed);
        let (types, atom_style) = (
            random.random_range(1..=3),
            *["atomic", "charge", "full"].choose(&mut random).unwrap(),
        );
        let [force_field, retune, deck, sequel] = Default::default();
        let settings = "system.pressure = 'none'; system.temperature = 0.5; order.threshold = 0.99; sampling.steps = 1; sampling.timestep = 0.002".into();
        let mut case = Self {
            random,
            types,
            atom_style,
            force_field,
            retune,
            deck,
            sequel,
            settings,
            cause: None,
        };
        case.build();
        case.choose_force_field();
        for index in 0..case.random.random_range(0..5) {
            case.add_statement(index);
        }
        case.add_dynamics();
        case
    }

    fn build(&mut self) {
        let density = self.between(0.6, 0.85);
        let variable =
            self.pick(&["index D 2", "equal D*1.0", "string D", "world D"]).replace('D', &density);
        let (lattice, cells) =
            self.pick(&[("sc", "0 4 0 4 0 4"), ("bcc", "0 3 0 3 -1 2"), ("fcc", "0 2 1 4 0 3")]);
        let shape = self.pick(&["block C", "block C", "prism C 0.7 0 0"]).replace('C', cells);
        self.deck = format!(
            "variable density {variable}\nunits lj\natom_style {}\nlattice {lattice} ${{density}}\nregion box {shape}\n\
             create_box {} box\ncreate_atoms 1 &\n  box # all of it\ndisplace_atoms all random 0.1 0.1 0.1 {} units box\n",
            self.atom_style,
            self.types,
            self.random.random_range(1..9999)
        );
        for (kind, (_, mass, _)) in (1..=self.types).zip(ELEMENTS) {
            self.deck += &format!(
                "mass {kind} {mass}\nset atom {}*{} type {kind}\n",
                40 - 12 * kind,
                45 - 10 * kind
            );
        }
        if self.atom_style != "atomic" {
            self.deck +=
                &format!("set group all charge -0.1\nset type {} charge 0.2\n", self.types);
        }
    }

    fn choose_force_field(&mut self) {
        let neutral = [
            ("lj/cut 2.0", "VALUE 1.0"),
            ("morse 1.9", "VALUE 4.0 1.1"),
            ("soft 1.4", "VALUE"),
            ("yukawa 2.0 2.1", "VALUE"),
            ("hybrid/overlay soft 1.3 lj/cut 1.8", "lj/cut VALUE 0.95\npair_coeff * * soft 3"),
        ];
        let charged = [
            ("lj/cut/coul/dsf 0.8 2.0", "VALUE 1.0"),
            ("lj/cut/coul/cut 1.8 2.0", "VALUE 1.0"),
            ("lj/cut/coul/long 2.0\nkspace_style ewald 1e-4", "VALUE 1.0"),
        ];
        let is_charged = self.atom_style != "atomic" && self.random.random_bool(0.7);
        let (style, coefficients) = self.pick(if is_charged { &charged[..] } else { &neutral });
        self.retune = format!("pair_coeff * * {coefficients}");
        let modifier = self.pick(&[
            "",
            "pair_modify shift yes\n",
            "pair_modify tail yes\n",
            "neigh_modify every 1 delay 0\n",
        ]);
        let value = self.between(0.5, 1.5);
        self.force_field =
            format!("pair_style {style}\n{}\n{modifier}", self.retune.replace("VALUE", &value));
        self.deck += &self.force_field;
    }

    fn add_statement(&mut self, index: usize) {
        let is_plain = self.retune.lines().count() == 1 && !self.force_field.contains("kspace");
        let (value, other) = (self.between(0.5, 1.5), self.between(0.5, 1.5));
        let retune =
            |value: &str| self.retune.replace("VALUE", value).lines().next().unwrap().to_owned();
        let (restart, field) =
            (format!("clear\nunits lj\natom_style {}\n", self.atom_style), &self.force_field);
        // All `uloop` variables share one count.
        let counter = if index == 0 { "uloop" } else { "loop" };
        let mut statements = vec![
            retune(&value),
            format!("variable a@ index {value} {other}\nvariable b@ loop 9\nlabel top@\n{}\nnext a@\nnext b@\njump SELF top@", retune("${a@}")),
            format!("variable i@ {counter} 3\nlabel top@\ndisplace_atoms all random 0.01 0.01 0.01 ${{i@}} units box\nif \"${{i@}} == 2\" then \"jump SELF end@\" \"{}\"\nnext i@\njump SELF top@\nlabel end@", retune("9")),
            format!("if \"{value} > {other}\" then \"{}\" elif \"{value} > 0.9\" \"{}\" else 'run 0'", retune(&value), retune(&other)),
            format!("print \"{}\" file stale.inc screen no\ninclude ./stale.inc", retune(&value)),
            format!("print \"{}\" file part@.inc\nif \"1\" then \"include part@.inc\" \"{}\"", retune(&value), retune(&other)),
            format!("print {value} file stale.txt\nvariable f@ file stale.txt\n{}", retune("${f@}")),
            format!("run 0\n{}", retune("$(1+0.1*sin(pe))")),
            format!("write_data stale.data nocoeff\n{restart}read_data stale.data\n{field}"),
            format!("write_restart state@.*\nclear\nread_restart state@.*\n{field}"),
            "write_dump all custom stale.dump id x y z modify format float %.12g\ndisplace_atoms all random 0.02 0.02 0.02 7 units box\nread_dump stale.dump 0 x y z".into(),
            format!("change_box all z scale $(1+{value}/20) remap"),
            format!("group gone@ id {}\ndelete_atoms group gone@ compress no", 2 + index),
            "compute near@ all coord/atom cutoff 1.25\nvariable crowded@ atom c_near@>4\ngroup watched@ dynamic all var crowded@ every 1\ndump movie@ watched@ atom 5 movie@.dump".into(),
            "compute heat@ all temp\nfix log@ all print 5 done file log@.txt screen no\nthermo_style custom step pe c_heat@".into(),
        ];
        if is_plain && self.atom_style == "atomic" {
            statements.push("shell rm stale.table\npair_write 1 1 300 r 0.5 1.3 stale.table T@\npair_style table linear 300\npair_coeff * * stale.table T@\n".to_owned() + if index.is_multiple_of(2) { field } else { "LAST" });
        }
        if !self.deck.contains("LAST") {
            self.deck +=
                &(statements.choose(&mut self.random).unwrap().replace('@', &index.to_string())
                    + "\n");
        }
    }

    fn add_dynamics(&mut self) {
        self.deck = self.deck.replace("LAST", "");
        let (fixes, cause) = self.pick(&[
            ("", None),
            ("fix 1 all nvt temp 1 1 1\nfix 2 all ave/time 1 1 1 c_thermo_temp file mean.txt\n", None),
            ("fix 1 all nve\nfix 2 all langevin 1 1 1 7\n", None),
            ("fix 1 all npt temp 1 1 1 iso 1 1 10\n", None),
            ("fix 1 all nve\nfix 2 all momentum 5 linear 1 1 1\nfix 3 all temp/berendsen 1 1 1\n", None),
            ("fix 1 all npt temp 1 1 1 iso 1 1 10\nrun STEPS\nunfix 1\nfix 1 all nvt temp 1 1 1\n", Some("prepare")),
            ("fix 1 all nve\nfix 2 all deform 1 z erate 0.01\nrun STEPS\nunfix 2\n", Some("prepare")),
            ("fix 1 all nve\nfix 2 all deform 1 z erate 0.01\n", Some("fix deform")),
            ("fix 1 all nve\nfix 2 all addforce 0.1 0 0\n", Some("fix addforce")),
        ]);
        let does_runs = self.random.random_bool(0.4);
        let steps = if does_runs || cause == Some("prepare") { "10" } else { "0" };
        self.deck += &format!(
            "velocity all create 1 3 loop geom\n{}run {steps}\n",
            fixes.replace("STEPS", steps)
        );
        self.settings += if does_runs { "; system.prepare = 'deck'" } else { "" };
        self.cause = cause.filter(|cause| *cause != "prepare" || !does_runs);
    }

    /// Has plain LAMMPS write a configuration, of another box, charges and types than the deck's. Returns its file.
    fn add_configuration(&mut self) -> &'static str {
        let charge = if self.atom_style == "atomic" { "" } else { " q" };
        self.sequel = format!(
            "change_box all x scale 1.03 remap\ndisplace_atoms all random 0.03 0.03 0.03 5 units box\nset atom 1 type {}\n",
            self.types
        );
        self.sequel += if charge.is_empty() { "" } else { "set atom 9*14 charge 0.3\n" };
        let names: Vec<&str> = ELEMENTS[..self.types].iter().map(|element| element.0).collect();
        let dump = |columns: &str| {
            format!(
                "write_dump all custom given {columns}{charge} modify format float %.15g element {}",
                names.join(" ")
            )
        };
        let (command, file) = [
            ("write_data given nocoeff".into(), "given"),
            ("write_data given nocoeff".into(), "unnamed"),
            ("write_restart given".into(), "given"),
            (dump("id type x y z"), "given"),
            (dump("xs ys zs element id"), "given"),
            (dump("id element type xu yu zu vx"), "given"),
            (dump("id mass x y z"), "given"),
            (dump("element x y z"), "species"),
            (dump("element x y z"), "numbers"),
        ]
        .choose(&mut self.random)
        .unwrap()
        .clone();
        self.sequel += &format!("{command}\n");
        self.settings += &format!("; system.configuration = '{file}'");
        self.cause = self.cause.filter(|cause| *cause != "prepare");
        file
    }
}

/// A dump whose columns are `element x y z`, and perhaps `q`.
fn as_xyz(dump: &str, [x, y, z, tilt]: [f64; 4], by_number: bool) -> String {
    let (head, atoms) = dump.split_once("ITEM: ATOMS").unwrap();
    let mut rows: String = atoms.lines().skip(1).map(|row| format!("{row}\n")).collect();
    for (name, _, number) in ELEMENTS.iter().filter(|_| by_number) {
        rows = rows.replace(name, &number.to_string());
    }
    format!(
        "{}\nLattice=[[{x}, 0, 0], [{tilt}, {y}, 0], [0, 0, {z}]] Properties={}:pos:R:3{}\n{rows}",
        head.lines().nth(3).unwrap(),
        if by_number { "Z:I:1" } else { "species:S:1" },
        if atoms.contains(" q") { ":initial_charges:R:1" } else { "" }
    )
}

/// Whether the case was sampled, and not refused.
fn compare(seed: u64) -> Result<bool, String> {
    let (mut case, ours, theirs) = (Case::new(seed), Folder::new(), Folder::new());
    let file = case.random.random_bool(0.5).then(|| case.add_configuration());
    let quiet = if case.deck.contains("langevin") { "unfix 2\n" } else { "" };
    let expected = theirs.plain(&format!("{}{quiet}{}{PRINT}", case.deck, case.sequel)).remove(0);
    if let Some(file) = file {
        let given = std::fs::read(theirs.path("given")).unwrap();
        let text = String::from_utf8_lossy(&given);
        match file {
            "given" => ours.write(file, &given),
            "unnamed" => {
                ours.write(file, text.replace(&format!("Atoms # {}", case.atom_style), "Atoms"))
            }
            _ => ours
                .write(file, as_xyz(&text, expected[2..6].try_into().unwrap(), file == "numbers")),
        };
    }
    for stale in ["inc", "txt", "data", "dump", "table"] {
        ours.write(&format!("stale.{stale}"), "from an earlier run\n");
    }
    let finished = ours.write("in.deck", &case.deck).check(&case.settings);
    let fault = |what: String| {
        format!("seed {seed}: {what}\n{}{}{}", case.deck, case.sequel, case.settings)
    };
    match (finished.status, case.cause) {
        (Some(2), Some(cause)) if finished.stderr.contains(cause) => return Ok(false),
        (Some(0), None) => {}
        _ => {
            return Err(fault(format!(
                "{:?}, for {:?}: {}",
                finished.status, case.cause, finished.stderr
            )));
        }
    }
    let check = finished.json();
    let (cell, at) = (&check["box"], |value: &Value, axis: usize| number(&value[axis]));
    let edge = |axis| at(&cell["high"], axis) - at(&cell["low"], axis);
    let found = [
        number(&check["starting_energy"]),
        number(&check["rms_force"]),
        edge(0),
        edge(1),
        edge(2),
        at(&cell["tilt"], 0),
        number(&check["atoms"]),
    ];
    // Pinning an Ewald sum in a tilted box adds wave vectors, which changes it within its own accuracy.
    let tolerance =
        if case.deck.contains("ewald") && case.deck.contains("prism") { 1e-4 } else { 1e-6 };
    let agrees =
        found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < tolerance * b.abs().max(10.0));
    if agrees { Ok(true) } else { Err(fault(format!("{found:?} against {expected:?}"))) }
}

/// `VUS_DECK_SEEDS=1000..2000` runs other cases.
#[test]
fn a_deck_has_the_energy_forces_and_box_of_plain_lammps_or_is_refused_with_the_cause() {
    let seeds = std::env::var("VUS_DECK_SEEDS").unwrap_or("0..30".into());
    let (first, last) = seeds.split_once("..").unwrap();
    let outcomes: Vec<_> = (first.parse().unwrap()..last.parse().unwrap()).map(compare).collect();
    let faults: Vec<String> = outcomes.iter().filter_map(|outcome| outcome.clone().err()).collect();
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n\n"));
    assert!(2 * outcomes.iter().filter(|outcome| **outcome == Ok(true)).count() > outcomes.len());
}
