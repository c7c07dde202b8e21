//! Crystals of several species, and crystals whose axes must relax.

use super::*;
use crate::common::number;

const OPEN: &str = "order.method = 'unset'; order.cutoff = 'unset'; order.threshold = 'unset'; sampling.integrator = 'unset';
    sampling.cycles = 'unset'; sampling.steps = 12; sampling.timestep = 0.008; system.pressure = 1";

/// Soft spheres with opposite, screened charges.
const SALT: &str = "units lj
lattice fcc 0.6
region box block 0 5 0 5 0 5
create_box 2 box
create_atoms 1 box basis 3 2 basis 4 2
mass * 1
pair_style hybrid/overlay lj/cut $(2^(1/6)) yukawa 1.5 2.6
pair_coeff * * lj/cut 1 1
pair_coeff * * yukawa 70
pair_coeff 1 2 yukawa -70
pair_modify shift yes
";

/// Runs a campaign's pilot alone, and returns its relaxed crystal.
fn prepared(folder: &Folder, changes: &str) -> Value {
    let file = folder.window("out", &format!("{OPEN}; {changes}"));
    folder.interrupt(1, &file, "KILL", &|| folder.stored("campaign.json")["pilot"].is_object());
    folder.stored("seeding/source.json")["crystal"].clone()
}

#[test]
fn rock_salt_keeps_its_composition_and_is_told_from_its_melt() {
    let folder = with_deck(SALT);
    let crystal = prepared(&folder, "system.temperature = 0.8; campaign.crystal = 'rock-salt'");
    let types = crystal["types"].as_array().unwrap();
    assert_eq!(2 * types.iter().filter(|kind| **kind == 2).count(), types.len());
    let order = &folder.stored("campaign.json")["pilot"]["order"];
    assert_eq!(order["criterion"]["types"], serde_json::json!([2]));
    let [melt, salt] = [0, 1].map(|phase| number(&order["calibration"]["mislabelled"][phase]));
    assert!(melt < 0.011 && salt < 0.01, "{order}");
}

/// With a weaker charge and a higher pressure, those spheres pack as CsCl does.
#[test]
fn b2_is_told_from_its_melt_by_its_chemical_order() {
    let folder = with_deck(&SALT.replace("70", "15"));
    let changes = "system.temperature = 0.8; system.pressure = 6; campaign.crystal = 'b2'";
    prepared(&folder, changes);
    let order = &folder.stored("campaign.json")["pilot"]["order"];
    assert_eq!(order["criterion"]["method"], "staggered-q4");
    let [melt, b2] = [0, 1].map(|phase| number(&order["calibration"]["mislabelled"][phase]));
    assert!(melt < 0.011 && b2 < 0.01, "{}", order["calibration"]["mislabelled"]);
}

#[test]
fn a_crystal_that_does_not_suit_the_liquid_is_refused_with_the_reason() {
    let cases = [
        ("'l12'", "50.0% of type 1 and 50.0% of type 2, against 75.0% of type 1"),
        ("'fcc'", "melts congruently"),
        ("'b2'; campaign.crystal_types = [3, 1]", "atom types [3]"),
        ("'rock-salt'; campaign.crystal_types = [1, 3]", "type 3 is to be counted"),
        ("'b2'; order.method = 'staggered-q4'; order.types = [2]", "two atom types"),
        ("'b2'; campaign.crystal_types = [2]", "must list 2 atom type(s) for b2"),
        ("'rock-salt'; campaign.delta_mu = 0.5", "`types = [2]` in [order]"),
    ];
    for (crystal, cause) in cases {
        let changes = format!(
            "{OPEN}; system.temperature = 0.8; system.prepare = 'none'; campaign.crystal = {crystal}"
        );
        with_deck(SALT).attempt(1, "out", &changes).expect(2, &[cause]);
    }
}

#[test]
fn a_strained_crystal_relaxes_each_axis() {
    let folder =
        with_deck(&DECK.replace("0 5 0 5 0 5", "0 7 0 7 0 7").replace("lj/cut 1.5", "lj/cut 2.0"));
    let sites = "4\nLattice=\"1.55 0 0 0 1.55 0 0 0 1.67\"\n1 0 0 0\n1 0.775 0.775 0\n1 0.775 0 0.835\n1 0 0.775 0.835\n";
    folder.write("fcc.xyz", sites);
    let crystal = prepared(&folder, "system.temperature = 0.6; campaign.crystal = 'fcc.xyz'");
    // It has 5 × 4 × 4 cells, and starts 8% longer along z than it is wide.
    let edge = |axis: usize| {
        number(&crystal["frame"]["cell"]["high"][axis])
            - number(&crystal["frame"]["cell"]["low"][axis])
    };
    assert_eq!(crystal["types"].as_array().unwrap().len(), 320);
    assert!((edge(2) / edge(1) - 1.0).abs() < 0.03, "{}", crystal["frame"]["cell"]);
}
