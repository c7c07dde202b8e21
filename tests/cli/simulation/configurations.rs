//! `configuration` and `replicate`.

use super::*;
use crate::common::{number, project_file};

#[test]
fn data_dump_xyz_and_restart_files_replace_the_decks_atoms() {
    let folder = Folder::new();
    folder.run(&["init", "mw", "."]).expect(0, &[]);
    let data = |name: &str| project_file(&format!("tests/data/order/{name}"));
    let force_field = "mass 1 18\npair_style sw\npair_coeff * * mw.sw W";
    let energy_of = |name: &str| {
        folder.plain_energy(&format!(
            "units real\nread_data \"{}\"\n{force_field}\nwrite_restart {name}.restart",
            data(name)
        ))
    };
    let (upright, tilted) = (energy_of("mw-nucleus.data"), energy_of("mw-tilted.data"));
    let cases = [
        (data("mw-nucleus.data"), upright),
        (data("mw-nucleus.xyz"), upright),
        (data("mw-corner-unwrapped.dump"), upright),
        (data("mw-two-frames.dump.gz"), upright),
        (data("mw-tilted-scaled.dump"), tilted),
        ("mw-tilted.data.restart".into(), tilted),
    ];
    let mw = "system.deck = 'in.mw'; system.temperature = 215.1; order.cutoff = 3.51; order.threshold = 0.391; sampling.steps = 1";
    for (file, energy) in &cases {
        let check = folder.check(&format!("{mw}; system.configuration = '{file}'")).json();
        assert_close(
            &[number(&check["starting_energy"]), number(&check["nucleus_size"])],
            &[*energy, 47.0],
            1e-6,
        );
    }
    let check = folder
        .check(&format!(
            "{mw}; system.configuration = '{}'; system.replicate = [2, 1, 1]",
            cases[0].0
        ))
        .json();
    assert_close(
        &[number(&check["starting_energy"]), number(&check["atoms"])],
        &[2.0 * upright, 3600.0],
        1e-9,
    );
    folder.check(mw).expect(2, &["there are no atoms"]);
}

#[test]
fn gaps_in_the_ids_and_a_tilt_give_the_tidy_twins_run() {
    let folder = liquid();
    folder.simulate("first", "sampling.cycles = 5");
    let tidy = folder.read("first/final.data");
    let tidy = &tidy[..tidy.find("Velocities").unwrap()];
    let (header, atoms) = tidy.split_at(tidy.find("Atoms").unwrap());
    let header = header.replace("zhi\n", "zhi\n0.05 -0.04 0.03 xy xz yz\n");
    let renumbered = atoms
        .lines()
        .skip(2)
        .filter_map(|line| line.split_once(' '))
        .map(|(id, rest)| format!("{} {rest}\n", 7 * id.parse::<u32>().unwrap() + 3));
    folder.write("tidy.data", format!("{header}{atoms}")).write(
        "gaps.data",
        format!(
            "{header}Atoms\n\n{}",
            renumbered.collect::<Vec<_>>().into_iter().rev().collect::<String>()
        ),
    );
    let force_field = &DECK[DECK.find("pair_style").unwrap()..];
    folder
        .write("in.tidy", format!("atom_modify map yes\nread_data tidy.data\n{force_field}"))
        .write("in.gaps", format!("read_data gaps.data\n{force_field}"));
    let changes =
        "system.engine = 'lammps'; bias.target = 5; bias.spring = 0.1; sampling.cycles = 12";
    folder.simulate("tidy", &format!("{changes}; system.deck = 'in.tidy'"));
    for ranks in [1, 4] {
        let name = format!("gaps-{ranks}");
        folder.attempt(ranks, &name, &format!("{changes}; system.deck = 'in.gaps'")).expect(0, &[]);
        for column in ["size", "potential_energy"] {
            assert_close(&folder.column(&name, column), &folder.column("tidy", column), 1e-7);
        }
    }
}

#[test]
fn charges_and_groups_survive_new_atoms() {
    let deck = "units lj\natom_style charge\nregion box block 0 1 0 1 0 1\ncreate_box 2 box\nATOMS\nmass * 1\nset type 1 charge 0.5\nset type 2 charge -0.5\n\
        pair_style lj/cut/coul/cut 2\npair_coeff * * 1 1\ngroup free type 1\nfix 1 free nve\n";
    let folder = with_deck(&deck.replace("ATOMS", ""));
    folder.write("two.xyz", "3\nLattice=\"6 0 0 0 6 0 0 0 6\"\n1 1 1 1\n2 2 1 1\n2 5 4 4\n");
    let check = folder.check("system.configuration = 'two.xyz'; system.pressure = 'none'; order.cutoff = 5.5; order.method = 'solid-bonds'; order.min_bonds = 50").json();
    assert_eq!((number(&check["starting_energy"]), number(&check["frozen_atoms"])), (-0.25, 2.0));
}

#[test]
fn molecules_survive_a_dump_and_other_properties_are_refused() {
    // Rigid pairs with no bonds, some of which lie across the box.
    let deck = format!(
        "atom_style molecular\n{DECK}variable pair atom ceil(id/2)\nset group all mol v_pair\n\
        group far id 5:125:5\ndelete_atoms group far mol yes\nfix 1 all rigid/nve/small molecule\n"
    );
    let folder = with_deck(&deck);
    folder.plain(&format!("{deck}unfix 1\ngroup first molecule 1\ndelete_atoms group first\ndisplace_atoms all move 0.5 0 0\nrun 0\n\
        write_dump all custom wrapped id mol type x y z modify format float %.12g\nwrite_dump all custom whole id mol type xu yu zu modify format float %.12g\n"));
    let settings = |file: &str| {
        format!("system.configuration = '{file}'; order.types = [1]; sampling.cycles = 5")
    };
    for file in ["wrapped", "whole"] {
        folder.simulate(&format!("{file}-run"), &settings(file));
    }
    assert_close(
        &folder.column("wrapped-run", "delta_h"),
        &folder.column("whole-run", "delta_h"),
        1e-4,
    );
    assert_eq!(folder.check(&settings("wrapped")).json()["rigid_bodies"], 37);
    for (column, cause) in [("c_other", "no molecule IDs"), ("mux", "`mux`"), ("q", "has charges")]
    {
        folder.write("other", folder.read("wrapped").replace(" mol ", &format!(" {column} ")));
        folder.check(&settings("other")).expect(2, &[cause]);
    }
}
