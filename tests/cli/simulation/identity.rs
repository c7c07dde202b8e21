//! A model is what LAMMPS computes, however its deck is written.

use sha2::{Digest, Sha256};

use super::*;

/// Two kinds of ion, whose coefficients and charges are in a data file.
fn ions(depth: f64, charge: f64) -> Folder {
    let style = "atom_style charge\npair_style lj/cut/coul/dsf 0.8 1.5\npair_modify shift yes\n";
    let folder = with_deck(&format!("{style}read_data ions.data\ntimestep 0.005\n"));
    let build = DECK[..DECK.find("pair_style").unwrap()].replace("create_box 1", "create_box 2");
    folder.plain(&format!(
        "{style}{build}mass 2 1\nset atom 1*25 type 2\nset type 1 charge {}\nset type 2 charge {}\npair_coeff * * {depth} 1\nwrite_data ions.data\n",
        0.05 * charge,
        -0.2 * charge
    ));
    let coefficients = format!("Pair Coeffs\n\n1 {depth} 1\n2 {depth} 1\n\nAtoms");
    folder.write("ions.data", folder.read("ions.data").replace("Atoms", &coefficients));
    folder
}

#[test]
fn a_run_resumes_and_is_pooled_if_and_only_if_its_model_is_the_same() {
    let (first, longer) = (ions(1.0, 1.0), "sampling.cycles = 4; sampling.warm_up = 0");
    first.simulate("out", "sampling.cycles = 2; sampling.warm_up = 0");
    let (deck, data) = (first.read("in.deck"), first.read("ions.data"));
    let fit = |other: &Folder, changes: &str| {
        other.simulate("other", &format!("{longer}; sampling.seed = 2; {changes}"));
        first
            .run(&["fit", "out", other.path("other").to_str().unwrap(), "--delta-mu", "0.3"])
            .stderr
    };
    for (other, part) in [(ions(0.99, 1.0), "energies and forces"), (ions(1.0, 0.5), "charges")] {
        assert!(fit(&other, "").contains(part));
        first
            .write("ions.data", other.read("ions.data"))
            .attempt(1, "out", longer)
            .expect(2, &["ions.data has changed", part]);
    }
    // The same model in other words, and in a larger box.
    let twin = ions(0.5, 1.0);
    let reworded = format!(
        "# a note\n{deck}variable e equal 2/2\npair_coeff 1*2 * $e 1.00\ndump 1 all atom 9 x\n"
    );
    assert!(
        !fit(twin.write("in.deck", &reworded), "system.replicate = [2, 1, 1]")
            .contains("force field")
    );
    first.write("ions.data", data).write("in.deck", reworded.replace("0.005", "0.004"));
    first.attempt(1, "out", longer).expect(2, &["sampling.timestep has changed"]);
    assert_eq!(first.write("in.deck", reworded).simulate("out", longer)["cycles"], 4);
}

#[test]
fn a_change_from_outside_the_decks_text_is_noticed() {
    let folder = with_deck(&format!(
        "variable size getenv SIZE\n{}",
        DECK.replace("* * 1 1", "* * ${depth} ${size}")
    ));
    let attempt = |depth: &str, size: &str| {
        let file = folder.window(
            "out",
            &format!("sampling.cycles = 2; system.lammps_args = ['-var', 'depth', '{depth}']"),
        );
        Finished::from(folder.command(PROGRAM).arg(file).env("SIZE", size).output().unwrap())
    };
    attempt("1", "1").expect(0, &[]);
    attempt("2", "1").expect(2, &["`-var`", "energies and forces"]);
    attempt("1", "0.9").expect(2, &["SIZE has changed"]);
    attempt("1.0", "1.0").expect(0, &[]);
}

#[test]
fn settings_are_compared_as_values() {
    let folder = liquid();
    let attempt = |formula: &str, value: &str| {
        let order = "order.method = 'lammps'; order.threshold = 'unset'; order.computes = ['near all coord/atom cutoff 1.5']";
        folder.attempt(1, "out", &format!("{order}; order.formula = '{formula}'; system.variables = {{ a = {value} }}; sampling.cycles = 2"))
    };
    attempt("c_near > 29/2", "1").expect(0, &[]);
    attempt("c_near > 31/2", "1").expect(2, &["order.formula has changed"]);
    attempt("c_near>29/2", "1.0").expect(0, &[]);
}

#[test]
fn runs_at_two_fixed_densities_are_not_pooled() {
    let folder = liquid();
    folder.write("in.thin", DECK.replace("0.75", "0.7"));
    for name in ["deck", "thin"] {
        folder.simulate(
            name,
            &format!("system.deck = 'in.{name}'; system.pressure = 'none'; order.threshold = 0.5; sampling.cycles = 2"),
        );
    }
    folder
        .run(&["fit", "deck", "thin", "--delta-mu", "0.3"])
        .expect(2, &["densities are 0.7000 and 0.7500"]);
}

#[test]
fn a_checkpoint_can_only_restate_a_model() {
    let folder = liquid();
    folder.simulate("out", "sampling.cycles = 2");
    let original = std::fs::read(folder.path("out/checkpoint")).unwrap();
    for list in ["accelerators", "force_field", "extra_forces"] {
        let mut parts: Vec<Vec<u8>> = original[..original.len() - 32]
            .splitn(3, |&byte| byte == b'\n')
            .map(Vec::from)
            .collect();
        let mut stored: Value = serde_json::from_slice(&parts[1]).unwrap();
        stored["header"]["recipe"][list]
            .as_array_mut()
            .unwrap()
            .push(serde_json::json!(["shell", "mkdir", "made"]));
        parts[1] = stored.to_string().into();
        let bytes = parts.join(&b'\n');
        folder.write("out/checkpoint", [&bytes[..], &Sha256::digest(&bytes)].concat());
        folder.attempt(1, "out", "sampling.cycles = 3").expect(2, &["`shell mkdir made`"]);
        assert!(!folder.path("made").exists());
    }
}
