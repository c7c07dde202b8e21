//! A deck in; a restart file and a [`Recipe`] out.

use std::path::Path;

use super::atoms::Atoms;
use super::deck::{Deck, Setup};
use super::fixes::{self, Fix, Role};
use super::handle::Lammps;
use super::output::blame;
use super::recipe::{
    self, Constraint, MOBILE_GROUP, Recipe, Verdict, Words, restart_bytes, take_control,
};
use super::scratch::{Scratch, Visit};
use super::{configuration, constraints};
use crate::engine::{Integrator, Prepare, Settings};
use crate::error::{Error, Result, refuse};
use crate::formats::script::base_style;
use crate::limits;
use crate::ranks::Ranks;

/// The restart file is on the first rank only.
pub fn prepare(ranks: &Ranks, settings: &Settings) -> Result<(Recipe, Vec<u8>)> {
    let system = &settings.system;
    let (mut recipe, restart) = read_deck(ranks, settings)?;

    // The proof that the recipe is whole: the energy is the deck's.
    let lammps = recipe::open(ranks, system)?;
    recipe.load(&lammps, &restart, system)?;
    lammps.command("run 0 post no")?;
    let (energy, thermal) =
        (lammps.compute_scalar(c"thermo_pe")?, recipe.units.boltzmann * system.temperature);
    if (energy - recipe.starting_energy).abs() > 1e-7 * (energy.abs() + thermal) {
        refuse!(
            "{}: rebuilt from a restart file, the system's energy is {energy}, and not the deck's {}. \
             Give all force-field coefficients as commands in the deck",
            system.deck.display(),
            recipe.starting_energy
        );
    }

    blame(Some(format!("{}: after its last command", system.deck.display())));
    let atoms = Atoms::read(&lammps)?;
    let integrator =
        if recipe.constraint == Constraint::Rigid { Integrator::Nve } else { Integrator::Nvt };
    let in_deck = |error: Error| error.at(system.deck.display());
    let particles =
        constraints::particles(&lammps, &atoms, &recipe, integrator).map_err(in_deck)?;
    if system.pressure().is_some()
        && !(particles.frozen.is_empty() && recipe.extra_forces.is_empty())
    {
        refuse!(
            "{}: it has frozen atoms or an external force, which cannot follow a changing box. \
             Set pressure = \"none\", or let one integrator move all atoms",
            system.deck.display()
        );
    }
    if let Constraint::Shake { .. } = recipe.constraint {
        constraints::define_shake(&lammps, &recipe.constraint)?;
        lammps.command("run 0 post no")?;
        recipe.starting_energy = lammps.compute_scalar(c"thermo_pe")?;
        // SHAKE moves the atoms onto the constraints after the energy is computed.
        lammps.command("run 0 post no")?;
        constraints::check_count(&lammps, &atoms, &particles, &recipe).map_err(in_deck)?;
    }
    lammps.command("reset_timestep 0")?;
    Ok((recipe, restart_bytes(&lammps)?))
}

fn read_deck(ranks: &Ranks, settings: &Settings) -> Result<(Recipe, Vec<u8>)> {
    let system = &settings.system;
    let absolute =
        |path: &Path| std::path::absolute(path).map_err(|cause| Error::reading(path, cause));
    let configuration = system.configuration.as_deref().map(absolute).transpose()?;
    let (lammps, scratch) = (recipe::open(ranks, system)?, Scratch::new(ranks)?);
    let _visit = Visit::folder_of(&system.deck)?;
    let mut deck = Deck::run(&lammps, &scratch, &system.deck, system.prepare == Prepare::Deck)?;
    let setup = std::mem::take(&mut deck.setup);
    let at_end = format!("{}: the deck ends here with no complete system", deck.end());
    blame(Some(at_end.clone()));
    if lammps.setting(c"box_exist") != 1 {
        lammps.command("run 0")?;
    }
    check_space(&lammps, &setup, deck.end())?;

    let fixes = working_fixes(&setup);
    let constraint = fixes::constraint(&fixes)?;
    if let (None, Some(barostat)) = (system.pressure, fixes.iter().find(|fix| fix.is_barostat())) {
        refuse!(
            "{}: the deck has a barostat, so [system] must give `pressure`: a number, or \"none\" for constant volume",
            barostat.place
        );
    }
    let forces: Vec<&Fix> = fixes.iter().filter(|fix| fix.role == Role::Force).collect();
    clear_away(&lammps, &setup, &forces)?;
    if let Some(path) = configuration {
        blame(Some(format!("system.configuration, {}", path.display())));
        configuration::replace(&lammps, &scratch, &path, &setup)?;
    }
    blame(Some(at_end.clone()));
    mend_images(&lammps)?;
    if let Some([x, y, z]) = system.replicate {
        if lammps.atom_count() as f64 * f64::from(x) * f64::from(y) * f64::from(z)
            > limits::PARTICLES as f64
        {
            refuse!("system.replicate would pass the limit of {} particles", limits::PARTICLES);
        }
        blame(Some("system.replicate".into()));
        lammps.command(&format!("replicate {x} {y} {z}"))?;
    }
    blame(Some(at_end.clone()));
    if lammps.atom_count() == 0 {
        refuse!("{at_end}: there are no atoms. Add them there, or give system.configuration");
    }
    define_mobile_group(&lammps, &fixes)?;

    let mut force_field = replayed(&setup);
    lammps.command("run 0 post no")?;
    if let Some(pin) = pinned_kspace(&lammps.printed()?) {
        lammps.words(&pin)?;
        lammps.command("run 0 post no")?;
        force_field.push(pin);
    }
    let starting_energy = lammps.compute_scalar(c"thermo_pe")?;
    if !starting_energy.is_finite() {
        refuse!(
            "{}: the starting energy is not finite. Do atoms overlap? If the deck's runs part them, set prepare = \"deck\"",
            system.deck.display()
        );
    }
    for (words, place) in &setup.force_field {
        let is_overridden = words[0] == "neigh_modify"
            && words
                .iter()
                .any(|word| ["every", "delay", "check", "once"].contains(&word.as_str()));
        deck.note(
            if is_overridden { Verdict::Overridden } else { Verdict::Kept },
            place,
            &words.join(" "),
        );
    }
    for fix in
        fixes.iter().filter(|fix| matches!(fix.role, Role::Force | Role::Shake | Role::Freeze))
    {
        deck.notes.retain(|note| note.place != fix.place);
        deck.note(Verdict::Kept, &fix.place, &fix.words.join(" "));
    }
    if let (Some(_), Some(place)) = (settings.sampling.timestep, setup.places.get("timestep")) {
        deck.note(Verdict::Overridden, place, &format!("timestep {}", lammps.timestep()?));
    }
    let recipe = Recipe {
        units: lammps.units()?,
        deck_timestep: lammps.timestep()?,
        starting_energy,
        accelerators: setup.accelerators.clone(),
        force_field,
        extra_forces: forces.iter().map(|fix| fix.words.clone()).collect(),
        constraint,
        files: deck.files,
        notes: deck.notes,
    };
    Ok((recipe, restart_bytes(&lammps)?))
}

fn check_space(lammps: &Lammps, setup: &Setup, end: &str) -> Result<()> {
    let place = |command: &str| setup.places.get(command).map_or(end, String::as_str);
    if lammps.setting(c"dimension") != 3 {
        refuse!("{}: the system must have three dimensions", place("read_restart"));
    } else if !lammps.cell().1 {
        refuse!(
            "{}: the box must be periodic in all three directions (`boundary p p p`)",
            place("boundary")
        );
    } else if [c"omega", c"angmom", c"mu", c"sp"].into_iter().any(|name| lammps.has_property(name))
    {
        refuse!("{}: particles that rotate or carry a spin are not supported", place("atom_style"));
    }
    Ok(())
}

/// The fixes of the deck's own dynamics. A deck that tidies up at its end had them in its last run.
fn working_fixes(setup: &Setup) -> Vec<Fix> {
    let mut fixes = setup.fixes.clone();
    if !fixes.iter().any(Fix::moves_atoms) {
        let is_gone = |fix: &&Fix| !setup.fixes.iter().any(|kept| kept.id() == fix.id());
        fixes.extend(setup.fixes_of_last_run.iter().filter(is_gone).cloned());
    }
    fixes
}

/// Leaves no compute, and no fix but `forces`.
fn clear_away(lammps: &Lammps, setup: &Setup, forces: &[&Fix]) -> Result<()> {
    take_control(lammps)?;
    for fix in setup.fixes.iter().rev().filter(|fix| fix.role != Role::Force) {
        lammps.words(&["unfix", fix.id()])?;
    }
    for id in setup.computes.iter().rev() {
        lammps.words(&["uncompute", id])?;
    }
    for fix in forces {
        if !lammps.has_id(c"fix", fix.id())? {
            lammps.words(&fix.words)?;
        }
        lammps.words(&["fix_modify", fix.id(), "energy", "yes"])?;
    }
    Ok(())
}

fn mend_images(lammps: &Lammps) -> Result<()> {
    let atoms = Atoms::read(lammps)?;
    let mut state = atoms.state(lammps, 0.0)?;
    if constraints::make_whole(&mut state, &atoms.bonds(lammps)?) {
        atoms.restore(lammps, &state, None)?;
    }
    Ok(())
}

/// What the deck's integrators move, less what it freezes. A deck with no integrator moves all.
fn define_mobile_group(lammps: &Lammps, fixes: &[Fix]) -> Result<()> {
    let groups = |wanted: &dyn Fn(&Fix) -> bool| {
        fixes.iter().filter(|fix| wanted(fix)).map(Fix::group).collect::<Vec<_>>()
    };
    let (moved, frozen) = (groups(&Fix::moves_atoms), groups(&|fix| fix.role == Role::Freeze));
    if let (Some(rigid), true) = (fixes.iter().find(|fix| fix.role == Role::Rigid), moved.len() > 1)
    {
        refuse!("{}: rigid bodies cannot be combined with a second integrator", rigid.place);
    }
    // A restart file of ours brings the group along.
    for group in [MOBILE_GROUP, "vus_moved"] {
        if lammps.has_id(c"group", group)? {
            lammps.words(&["group", group, "delete"])?;
        }
    }
    lammps.words(
        &[
            &["group", "vus_moved", "union"][..],
            if moved.is_empty() { &["all"][..] } else { &moved },
        ]
        .concat(),
    )?;
    lammps.words(
        &[
            &[
                "group",
                MOBILE_GROUP,
                if frozen.is_empty() { "union" } else { "subtract" },
                "vus_moved",
            ][..],
            &frozen[..],
        ]
        .concat(),
    )?;
    lammps.command("group vus_moved delete")
}

/// The force-field commands to repeat after `read_restart`. Repeating a bonded style would erase
/// coefficients that came from a data file, so only those that a restart file lacks are repeated.
fn replayed(setup: &Setup) -> Vec<Words> {
    let commands = || setup.force_field.iter().map(|(words, _)| words);
    let is_needed = |words: &&Words| match words[0].split_once('_') {
        Some((family @ ("bond" | "angle" | "dihedral" | "improper"), _)) => {
            commands().any(|style| {
                style[0] == format!("{family}_style")
                    && (base_style(&style[1]) == "hybrid" || style[1].starts_with("table"))
            })
        }
        _ => true,
    };
    commands().filter(is_needed).cloned().collect()
}

/// A command that pins the long-range solver as `printed` describes it. Otherwise it retunes to
/// each box, and the energy is no smooth function of the state.
fn pinned_kspace(printed: &str) -> Option<Words> {
    let values = |label: &str| {
        printed
            .lines()
            .find_map(|line| line.trim_start().strip_prefix(label))
            .map(|rest| rest.split_whitespace().map(String::from))
    };
    let mut words = vec![
        "kspace_modify".to_owned(),
        "gewald".into(),
        values("G vector (1/distance) =")?.next()?,
    ];
    match values("grid =") {
        Some(grid) => words.extend(["mesh".into()].into_iter().chain(grid)),
        None => {
            words.extend(["kmax/ewald".into()].into_iter().chain(values("kxmax kymax kzmax  =")?))
        }
    }
    Some(words)
}
