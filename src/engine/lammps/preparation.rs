//! A deck in; a restart file and a [`Recipe`] out.

use std::collections::BTreeSet;
use std::path::Path;

use vus_core::error::{Error, Result, refuse};
use vus_core::transition::Transition;
use vus_md::Integrator;
use vus_particles::formats::script::base_style;
use vus_particles::formats::{AtomType, number};
use vus_results::settings::{Prepare, Settings, SystemSettings};

use super::arrangement::Arrangement;
use super::atoms::Atoms;
use super::deck::{Deck, Setup};
use super::fixes::{self, Constraint, Fix, Role};
use super::handle::Lammps;
use super::output::blame;
use super::recipe::{self, Note, Recipe, Verdict, restart_bytes, take_control};
use super::scratch::{Scratch, Visit};
use super::{Words, constraints, kspace, probe, tethers, walls};
use crate::mpi::Ranks;

/// The restart file is on the first rank only.
pub fn prepare(ranks: &Ranks, settings: &Settings) -> Result<(Recipe, Vec<u8>)> {
    let system = &settings.system;
    let (mut recipe, restart, setup) = read_deck(ranks, settings)?;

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
    let is_held = !particles.frozen.is_empty() || particles.substrate.is_some();
    let is_pushed = recipe.extra_forces.iter().any(|words| !tethers::is_tether(&words));
    if system.pressure().is_some() && (is_pushed || is_held && particles.slab().is_none()) {
        refuse!(
            "{}: it has an external force, or walls or tethered or frozen atoms that do not lie flat across the box, so it \
             cannot follow a changing box. Set pressure = \"none\"",
            system.deck.display()
        );
    }
    constraints::check_constant_forces(&lammps, &atoms, &recipe, &particles).map_err(in_deck)?;
    if let Constraint::Shake { .. } = recipe.constraint {
        constraints::define_shake(&lammps, &recipe.constraint)?;
        lammps.command("run 0 post no")?;
        recipe.starting_energy = lammps.compute_scalar(c"thermo_pe")?;
        // SHAKE moves the atoms onto the constraints after the energy is computed.
        lammps.command("run 0 post no")?;
        constraints::check_count(&lammps, &atoms, &particles, &recipe).map_err(in_deck)?;
    }
    lammps.command("reset_timestep 0")?;
    let constrained = restart_bytes(&lammps)?;
    drop(lammps);
    let check_walls = |own| ranks.on_first(|| walls::check_forces(&ranks.alone(), own));
    recipe.substrate.iter().try_for_each(check_walls).map_err(in_deck)?;

    let extras =
        Vec::from_iter(particles.has_bonds.then(|| setup.words_of("special_bonds").to_vec()));
    let found =
        ranks.on_first(|| probe::examine(&ranks.alone(), &recipe, &restart, system, &extras))?;
    (recipe.fingerprint, recipe.has_jumps) = (Some(found.fingerprint), found.has_jumps);
    if found.needs_shift {
        recipe.force_field.push(probe::SHIFT.map(String::from).into());
        recipe.notes.push(Note {
            verdict: Verdict::Overridden,
            place: setup.place_of("pair_style").map_or(system.deck.display().to_string(), String::from),
            command: "pair_modify shift no (the energy is shifted to zero at the cutoff, as the forces have it)".into(),
        });
    }
    Ok((recipe, constrained))
}

/// The recipe to go on with, from the `stored` one of a run whose settings were `before`. If the deck's text has
/// changed, the deck is read again, and must still be the same model.
pub fn resume(
    ranks: &Ranks,
    settings: &Settings,
    stored: Recipe,
    before: &SystemSettings,
) -> Result<Recipe> {
    stored.refuse_other_commands()?;
    let system = &settings.system;
    let changed_switches = (system.switched_variables() != before.switched_variables())
        .then(|| "a `-var` in system.lammps_args".into());
    // Only the user's own deck may name a program to run, and that program may have changed.
    let program = stored.runs_program().then(|| "the force field's Python code".into());
    let Some(input) = stored.changed_input(&system.deck).or(changed_switches).or(program) else {
        return Ok(stored);
    };
    let cure = "Restore it, or choose another output directory";
    let Some(model) = &stored.fingerprint else {
        refuse!("{input} has changed since the checkpoint. {cure}")
    };
    let (mut fresh, _) = prepare(ranks, settings)
        .map_err(|error| error.at(format!("{input} has changed since the checkpoint")))?;
    let moved = fresh.fingerprint.as_ref().and_then(|own| own.difference_in_motion(model));
    if let Some(part) = (fresh.units != stored.units).then_some("units").or(moved) {
        refuse!("{input} has changed since the checkpoint, and so have the model's {part}. {cure}");
    }
    // The solver stays pinned to this run's own box.
    let is_solver = |words: &Words| words[0].starts_with("kspace_");
    fresh.force_field.retain(|words| !is_solver(words));
    fresh.force_field.extend(stored.force_field.iter().filter(|words| is_solver(words)).cloned());
    let Recipe { force_field, deck_timestep, files, made_files, notes, .. } = fresh;
    Ok(Recipe { force_field, deck_timestep, files, made_files, notes, ..stored })
}

fn read_deck(ranks: &Ranks, settings: &Settings) -> Result<(Recipe, Vec<u8>, Setup)> {
    let system = &settings.system;
    let absolute =
        |path: &Path| std::path::absolute(path).map_err(|cause| Error::reading(path, cause));
    let configuration = system.configuration.as_deref().map(absolute).transpose()?;
    let (_visit, mut needed) = (Visit::folder_of(&system.deck)?, BTreeSet::new());
    loop {
        let (lammps, scratch) = (recipe::open(ranks, system)?, Scratch::new(ranks)?);
        let do_runs = system.prepare == Prepare::Deck;
        if let Some(deck) = Deck::run(&lammps, &scratch, &system.deck, do_runs, &mut needed)? {
            return take_over(&lammps, &scratch, deck, settings, configuration.as_deref());
        }
    }
}

/// Makes the system that the deck has left into the one to sample.
fn take_over(
    lammps: &Lammps,
    scratch: &Scratch,
    mut deck: Deck,
    settings: &Settings,
    configuration: Option<&Path>,
) -> Result<(Recipe, Vec<u8>, Setup)> {
    let system = &settings.system;
    let setup = std::mem::take(&mut deck.setup);
    let at_end = format!("{}: the deck ends here with no complete system", deck.end());
    blame(Some(at_end.clone()));
    if lammps.setting(c"box_exist") != 1 {
        lammps.command("run 0")?;
    }
    check_space(lammps, &setup, deck.end())?;

    let fixes = working_fixes(&setup);
    let constraint = fixes::constraint(&fixes)?;
    check_ensemble(&fixes, &deck.skipped_fixes, &setup, system)?;
    let forces: Vec<&Fix> = fixes.iter().filter(|fix| fix.role == Role::Force).collect();
    let extra_forces = Vec::from_iter(forces.iter().map(|fix| fix.words.clone()));
    clear_away(lammps, &setup, &forces)?;
    let atom_types = atom_types(lammps, &setup);
    let arrangement = Arrangement { lammps, scratch, setup: &setup, system, end: deck.end() };
    let substrate = arrangement.arrange((&fixes, &extra_forces), configuration, &atom_types)?;
    substrate
        .iter()
        .try_for_each(|own| walls::define(lammps, own, constraint == Constraint::None))?;

    let mut force_field = replayed(&setup);
    blame(Some(format!("{}: its first energy cannot be computed", system.deck.display())));
    lammps.command("run 0 post no")?;
    let printed = lammps.printed()?;
    let pins = kspace::pins(&printed, setup.words_of("pair_style"));
    pins.iter().try_for_each(|words| lammps.words(words))?;
    force_field.extend_from_slice(&pins);
    if !pins.is_empty() {
        kspace::mend_if_triclinic(lammps, &force_field)?;
        lammps.command("run 0 post no")?;
    }
    let starting_energy = lammps.compute_scalar(c"thermo_pe")?;
    if !starting_energy.is_finite() {
        refuse!(
            "{}: the starting energy is not finite. Do atoms overlap? If the deck's runs part them, set prepare = \"deck\"",
            system.deck.display()
        );
    }
    note_what_stands(
        &mut deck,
        &setup,
        &fixes,
        settings.sampling.timestep.and(Some(lammps.timestep()?)),
    );
    let recipe = Recipe {
        units: lammps.units()?,
        deck_timestep: lammps.timestep()? / setup.inner_steps(),
        starting_energy,
        accelerators: setup.accelerators.clone(),
        force_field,
        extra_forces,
        substrate,
        constraint,
        files: deck.files,
        notes: deck.notes,
        made_files: deck.made_files,
        atom_types,
        has_jumps: false,
        fingerprint: None,
        sites: sites(lammps, settings)?,
        solver: kspace::Solver::read(&printed, setup.words_of("kspace_style"), lammps.cell().0),
    };
    Ok((recipe, restart_bytes(lammps)?, setup))
}

fn sites(lammps: &Lammps, settings: &Settings) -> Result<Vec<[f32; 3]>> {
    if settings.order.transition() != Transition::Melting {
        return Ok(Vec::new());
    }
    let frame = Atoms::read(lammps)?.state(lammps, 0.0)?.frame;
    Ok(frame.fractional().map(|site| site.map(|share| share as f32)).collect())
}

/// Notes what is kept of the deck. `overridden_step` is its time step, if the settings give another.
fn note_what_stands(deck: &mut Deck, setup: &Setup, fixes: &[Fix], overridden_step: Option<f64>) {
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
    for fix in fixes
        .iter()
        .filter(|fix| matches!(fix.role, Role::Force | Role::Wall | Role::Shake | Role::Freeze))
    {
        deck.notes.retain(|note| note.place != fix.place);
        deck.note(Verdict::Kept, &fix.place, &fix.words.join(" "));
    }
    if let (Some(step), Some(place)) = (overridden_step, setup.place_of("timestep")) {
        deck.note(Verdict::Overridden, place, &format!("timestep {step}"));
    }
    if let (Some(place), true) = (setup.place_of("run_style"), setup.inner_steps() > 1.0) {
        deck.notes.retain(|note| note.place != place);
        deck.note(
            Verdict::Overridden,
            place,
            "run_style respa (every force takes the innermost step)",
        );
    }
}

/// With their labels, and the elements that end a `pair_coeff * *` command.
fn atom_types(lammps: &Lammps, setup: &Setup) -> Vec<AtomType> {
    let mut types: Vec<AtomType> =
        lammps.type_masses().into_iter().map(|mass| AtomType { names: Vec::new(), mass }).collect();
    let mut names: Vec<(usize, &String)> =
        setup.labels.iter().map(|(kind, label)| (*kind as usize, label)).collect();
    for (words, _) in &setup.force_field {
        let elements =
            words.get(words.len().saturating_sub(types.len()).max(4)..).unwrap_or_default();
        if words[0] == "pair_coeff"
            && elements.len() == types.len()
            && elements.iter().all(|word| number(word).is_none())
        {
            names.extend((1..).zip(elements).filter(|(_, name)| *name != "NULL"));
        }
    }
    for (kind, name) in names {
        types
            .get_mut(kind.wrapping_sub(1))
            .into_iter()
            .for_each(|own| own.names.push(name.clone()));
    }
    types
}

/// Refuses unless the settings sample what the deck's last dynamics would. `skipped` are the fixes of its skipped runs.
fn check_ensemble(
    fixes: &[Fix],
    skipped: &[Fix],
    setup: &Setup,
    system: &SystemSettings,
) -> Result<()> {
    fixes::check_temperatures(fixes)?;
    let barostat = fixes.iter().find(|fix| fix.is_barostat());
    if let (None, Some(barostat)) = (system.pressure, barostat) {
        refuse!(
            "{}: the deck has a barostat, so [system] must give `pressure`: a number, or \"none\" for constant volume",
            barostat.place
        );
    }
    let acts = |fix: &&Fix| !matches!(fix.role, Role::Observer | Role::Bath);
    if let Some(fix) = fixes
        .iter()
        .filter(acts)
        .find(|fix| setup.dynamic_groups.iter().any(|group| group == fix.group()))
    {
        refuse!(
            "{}: `fix {}` acts on a dynamic group, which follows no potential energy",
            fix.place,
            fix.style()
        );
    }
    let keeps_atoms = system.configuration.is_none();
    let keeps_box = keeps_atoms && system.pressure().is_none() && barostat.is_none();
    for fix in skipped {
        let (what, cure) = match () {
            () if fix.style() == "adapt" => ("force field", ""),
            () if keeps_atoms && fix.changes_atoms() => ("atoms", ", or give a `configuration`"),
            () if keeps_box && fix.changes_box() => {
                ("density", ", or give a `pressure` or a `configuration`")
            }
            () => continue,
        };
        refuse!(
            "{}: `fix {}` sets the {what} for the deck's last run, but the deck's runs are skipped. Set prepare = \"deck\"{cure}",
            fix.place,
            fix.style()
        );
    }
    Ok(())
}

fn check_space(lammps: &Lammps, setup: &Setup, end: &str) -> Result<()> {
    let place = |command: &str| setup.place_of(command).unwrap_or(end);
    if lammps.setting(c"dimension") != 3 {
        refuse!("{}: the system must have three dimensions", place("read_restart"));
    } else if [c"omega", c"angmom", c"mu", c"sp"].into_iter().any(|name| lammps.has_property(name))
    {
        refuse!("{}: particles that rotate or carry a spin are not supported", place("atom_style"));
    } else if setup.words_of("atom_style").contains(&"template".into()) {
        refuse!(
            "{}: LAMMPS does not show the bonds of `atom_style template`. Use `molecular`",
            place("atom_style")
        );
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
    ["run_style verlet", "restart 0"]
        .into_iter()
        .try_for_each(|command| lammps.command(command))?;
    for id in &setup.dumps {
        lammps.words(&["undump", id])?;
    }
    for group in &setup.dynamic_groups {
        lammps.words(&["group", group, "static"])?;
    }
    for fix in setup.fixes.iter().rev().filter(|fix| fix.role != Role::Force) {
        if lammps.has_id(c"fix", fix.id())? {
            lammps.words(&["unfix", fix.id()])?;
        }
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
