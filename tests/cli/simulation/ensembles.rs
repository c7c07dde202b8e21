//! The system that is sampled is the deck's.

use super::*;
use crate::common::number;

const FIXED: &str = "system.pressure = 'none'";

fn salt(force_field: &str) -> String {
    let ions = "set group all charge 0.05\nset atom 1*25 type 2\nset type 2 charge -0.2\nmass * 1";
    let deck = DECK.replace("create_box 1", "create_box 2").replace("mass 1 1", ions);
    format!(
        "atom_style charge\n{}{force_field}\ntimestep 0.005\n",
        &deck[..deck.find("pair_style").unwrap()]
    )
}

#[test]
fn an_energy_that_jumps_at_the_cutoff_gives_the_density_of_plain_dynamics() {
    let deck = DECK.replace("pair_modify shift yes\n", "");
    let folder = with_deck(&deck);
    let plain = folder.plain(&format!(
        "{deck}neigh_modify delay 0\nvelocity all create 1.5 1\nfix 1 all npt temp 1.5 1.5 0.5 iso 5 5 2\nrun 1000\n\
         fix 2 all print 50 \"VALUES $(vol)\"\nrun 30000\n"
    ));
    let summary = folder.simulate("out", "sampling.cycles = 2500; sampling.volume_moves = 4");
    assert_eq!(summary["exact"], true);
    Estimate::of(&folder.column("out", "volume"))
        .assert_matches(Estimate::of(&plain.concat()), 0.8);
    let check = folder.check("").json();
    assert_close(&[number(&check["starting_energy"])], &[folder.plain_energy(&deck)], 1e-9);
    assert!(check["overridden"].to_string().contains("shift"));
}

#[test]
fn a_jump_that_no_shift_mends_is_not_called_exact() {
    let table = "pair_write 1 1 500 r 0.5 1.5 own.table T\npair_style table linear 500\npair_coeff * * own.table T\n";
    for (deck, is_exact) in [(DECK.into(), true), (DECK.replace("shift yes", "shift no"), false)] {
        let check = with_deck(&format!("{deck}{table}")).check("").json();
        assert_eq!(check["exact"], is_exact);
        assert_eq!(check["warnings"].to_string().contains("integral of its forces"), !is_exact);
    }
}

#[test]
fn whatever_drives_the_system_is_refused_by_name() {
    let halves = "group low id 1:60\ngroup high id 61:125\nfix 1 all nve\n";
    for (fixes, cause) in [
        ("fix 2 all deform 1 x erate 0.1", "`fix deform`"),
        ("fix 2 low heat 1 5", "`fix heat`"),
        ("fix 2 all thermal/conductivity 10 z 4", "`fix thermal/conductivity`"),
        ("fix 2 all viscous 1", "`fix viscous`"),
        ("fix 2 low addforce 1 0 0", "`fix addforce`"),
        ("fix 2 all efield 1 0 0", "`fix efield`"),
        (
            "fix 2 low langevin 1 1 1 7\nfix 3 high temp/berendsen 2 2 1",
            "`fix temp/berendsen` holds 2",
        ),
    ] {
        let deck = salt("pair_style lj/cut 1.5\npair_coeff * * 1 1");
        with_deck(&format!("{deck}{halves}{fixes}\n"))
            .check(FIXED)
            .expect(2, &[cause, "out of equilibrium"]);
    }
}

#[test]
fn a_tilt_past_half_the_box_and_a_soft_table_are_no_reasons_to_refuse() {
    let tilted = DECK.replace("block 0 5 0 5 0 5", "prism 0 5 0 5 0 5 2.501 0 0");
    let table = "pair_style soft 1.5\npair_coeff * * 1\npair_write 1 1 99 r 0.9 1.5 own.table T\npair_style table linear 99\npair_coeff * * own.table T";
    for deck in [format!("box tilt large\n{tilted}"), format!("{DECK}{table}\n")] {
        let folder = with_deck(&deck);
        let check = folder
            .check("sampling.steps = 1; sampling.timestep = 1e-4; system.pressure = 'none'")
            .json();
        assert_close(&[number(&check["starting_energy"])], &[folder.plain_energy(&deck)], 1e-9);
    }
}

#[test]
fn respa_leaves_its_innermost_step() {
    let folder =
        with_deck(&format!("{DECK}timestep 0.02\nrun_style respa 3 2 4\nfix 1 all nve\nrun 5\n"));
    assert_eq!(folder.check("").json()["settings"]["sampling"]["timestep"], 0.0025);
}

#[test]
#[ignore = "needs too much time for the suite"]
fn every_long_range_solver_is_pinned_where_plain_lammps_tunes_it() {
    for (pair, solver, pin) in [
        ("lj/cut/coul/long 2.5", "pppm 1e-4", "mesh"),
        (
            "lj/long/coul/long long long 2.5",
            "pppm/disp 1e-4\nkspace_modify force/disp/real 1e-3 force/disp/kspace 1e-2",
            "mesh/disp",
        ),
        ("lj/long/coul/long cut long 2.5", "ewald/disp 1e-4", "gewald"),
        ("lj/cut/coul/msm 2.5", "msm 1e-2", "cutoff/adjust"),
    ] {
        let deck = salt(&format!("pair_style {pair}\npair_coeff * * 1 1\nkspace_style {solver}"));
        let folder = with_deck(&deck);
        let check = folder.check("sampling.steps = 1").json();
        assert_close(&[number(&check["starting_energy"])], &[folder.plain_energy(&deck)], 1e-6);
        assert_eq!(
            folder.simulate("out", "sampling.steps = 1; sampling.cycles = 1")["exact"],
            true,
            "{solver}"
        );
        let checkpoint = std::fs::read(folder.path("out/checkpoint")).unwrap();
        assert!(String::from_utf8_lossy(&checkpoint).contains(&format!("\"{pin}\"")), "{solver}");
    }
}

#[test]
fn meshes_in_several_instances_use_no_freed_memory() {
    let folder = with_deck(&salt(
        "pair_style coul/long 2.5\npair_coeff * *\nkspace_style pppm 1e-4\nkspace_modify mesh 30 30 30",
    ));
    let file = folder.window("out", "sampling.steps = 1; sampling.cycles = 1");
    // With this, the C library overwrites whatever is freed.
    Finished::from(
        folder.command(PROGRAM).arg(file).env("MALLOC_PERTURB_", "165").output().unwrap(),
    )
    .expect(0, &[]);
}

#[test]
fn an_ewald_sum_in_a_tilted_box_reads_no_unwritten_memory() {
    let deck = "units lj\natom_style charge\nlattice fcc 0.8\nregion box prism 0 2 0 3 0 3 0.7 0 0\n\
        create_box 1 box\ncreate_atoms 1 box\nmass 1 1\ndisplace_atoms all random 0.1 0.1 0.1 1 units box\n\
        set group all charge 0.1\npair_style lj/cut/coul/long 2.0\npair_coeff * * 1 1\nkspace_style ewald 1e-3\n";
    let folder = with_deck(deck);
    let file = folder.window("out", "order.threshold = 0.99; sampling.steps = 1");
    let mut check = folder.command(PROGRAM);
    check.args(["check", "--json"]).arg(file).env("MALLOC_PERTURB_", "190");
    let energy = number(&Finished::from(check.output().unwrap()).json()["starting_energy"]);
    assert_close(&[energy], &[folder.plain_energy(deck)], 1e-5);
}

#[test]
fn a_perfect_lattice_in_a_tilted_box_keeps_the_atoms_on_its_faces() {
    for tilt in ["1 0 0", "2 1 1", "-1 1 2"] {
        let deck = format!(
            "units lj\nlattice fcc 0.8\nregion box prism 0 5 0 5 0 5 {tilt}\ncreate_box 1 box\ncreate_atoms 1 box\n\
             mass 1 1\npair_style lj/cut 2.0\npair_coeff * * 1 1\ncomm_style tiled\nfix 0 all balance 50 1.0 rcb\n"
        );
        let folder = with_deck(&deck);
        let check = folder.check("order.threshold = 0.99; sampling.steps = 1").json();
        // Each of 500 atoms has 12 neighbours at r⁻⁶ = 0.32, and 6 at r⁻⁶ = 0.04.
        let exact = 500.0 * 2.0 * (12.0 * 0.32 * (0.32 - 1.0) + 6.0 * 0.04 * (0.04 - 1.0));
        assert_close(&[number(&check["starting_energy"])], &[exact], 1e-9);
    }
}

#[test]
fn an_atoms_own_numbers_are_dropped_and_cold_shells_are_refused() {
    let folder =
        with_deck(&format!("{DECK}fix own all property/atom d_weight\nset group all d_weight 2\n"));
    assert_close(
        &[number(&folder.check("").json()["starting_energy"])],
        &[folder.plain_energy(DECK)],
        1e-9,
    );
    for (ending, cause) in [
        ("fix own all property/atom rmass", "`fix property/atom`"),
        ("pair_style born/coul/dsf/cs 0.1 2", "shells"),
    ] {
        with_deck(&format!("{DECK}{ending}\n")).check("").expect(2, &[cause]);
    }
}

#[test]
fn what_would_be_discarded_need_not_exist_in_this_lammps() {
    let folder = with_deck(&format!(
        "{DECK}fix 1 all nve\nfix 2 all temp/csvr 1 1 1 7\ncompute odd all nonesuch/atom 3\ncompute sum all reduce sum c_odd\n\
         variable half equal c_sum/2\nfix 3 all ave/time 1 1 1 v_half file out.txt\nfix_modify 2 temp thermo_temp\n\
         thermo_style custom step f_2 v_half\ndump 1 all nonesuch 1 out.x\nrun 100\nunfix 3\nuncompute sum\n"
    ));
    assert_close(
        &[number(&folder.check("").json()["starting_energy"])],
        &[folder.plain_energy(DECK)],
        1e-9,
    );
}

#[test]
fn what_only_a_run_or_a_program_would_make_is_not_taken_from_elsewhere() {
    for (ending, cause) in [
        (
            "fix 1 all nve\nrestart 5 state.*\nrun 10\nclear\nread_restart state.10\n",
            "prepare = \"deck\"",
        ),
        (
            "variable a equal 1\nfix 1 all nve\nrun 10\nif \"$(step) > 0\" then \"variable b equal 2\"\npair_coeff * * ${b} 1\n",
            "prepare = \"deck\"",
        ),
        ("shell python3 make.py\ninclude old.inc\n", "line 12, which is not run"),
        ("shell cp new.inc old.inc\ninclude old.inc\n", "line 12, which is not run"),
    ] {
        let folder = with_deck(&format!("{DECK}{ending}"));
        folder.write("old.inc", "pair_coeff * * 2 1\n").check("").expect(2, &[cause]);
    }
}

#[test]
fn a_system_past_the_limits_is_refused_before_it_is_built() {
    for (deck, changes, cause) in [
        (DECK.replace("0 5", "0 3000"), "", "line 5: 2.700e10 atoms"),
        (
            DECK.replace("create_atoms 1 box", "create_atoms 1 random 2000000000 1 box"),
            "",
            "line 5",
        ),
        (format!("{DECK}replicate 999 999 999\n"), "", "line 12"),
        (DECK.replace("lj/cut 1.5", "lj/cut 500"), "", "neighbours"),
        (DECK.replace("lj/cut 1.5", "lj/cut 500") + "run 10\n", "", "neighbours"),
        (DECK.into(), "system.replicate = [90, 90, 90]", "system.replicate"),
    ] {
        let folder = with_deck(&deck);
        let arguments = [
            "-c",
            "ulimit -v 4000000; exec \"$0\" check \"$1\"",
            PROGRAM,
            &folder.window("out", changes),
        ];
        Finished::from(folder.command("sh").args(arguments).output().unwrap())
            .expect(2, &[cause, "limit"]);
    }
}

#[test]
fn a_long_step_gives_signs_of_life() {
    let folder = with_deck(&format!("{DECK}fix 1 all nve\ninclude pipe\n"));
    assert!(folder.command("mkfifo").arg("pipe").status().unwrap().success());
    let mut child = folder
        .command(PROGRAM)
        .args(["check", &folder.window("out", "")])
        .stderr(std::process::Stdio::piped())
        .spawn()
        .unwrap();
    let mut line = String::new();
    std::io::BufRead::read_line(
        &mut std::io::BufReader::new(child.stderr.take().unwrap()),
        &mut line,
    )
    .unwrap();
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(line.contains("still working") && line.contains("line 13: include pipe"), "{line}");
}
