//! Gives the system that a deck has left the user's atoms and box, and learns what moves and what is held.

use std::path::Path;

use vus_core::error::{Result, refuse};
use vus_particles::formats::AtomType;
use vus_particles::substrate::Substrate;
use vus_results::settings::SystemSettings;

use super::atoms::Atoms;
use super::deck::Setup;
use super::fixes::{Fix, Role};
use super::handle::Lammps;
use super::output::blame;
use super::recipe::MOBILE_GROUP;
use super::scratch::Scratch;
use super::substrate::Holders;
use super::tethers::{self, Anchors};
use super::walls::Boundaries;
use super::{Words, configuration, constraints, size};

pub struct Arrangement<'a> {
    pub lammps: &'a Lammps<'a>,
    pub scratch: &'a Scratch,
    pub setup: &'a Setup,
    pub system: &'a SystemSettings,
    /// The place of the deck's last command.
    pub end: &'a str,
}

impl Arrangement<'_> {
    fn check_neighbors(&self) -> Result<()> {
        let place = self.setup.place_of("pair_style").unwrap_or(self.end);
        size::check_neighbors(self.lammps, self.scratch).map_err(|error| error.at(place))
    }

    fn replicate(&self, copies @ [x, y, z]: [u32; 3], open: [bool; 3]) -> Result<()> {
        let count = self.lammps.atom_count() as f64 * f64::from(x) * f64::from(y) * f64::from(z);
        size::check_atoms(count).map_err(|error| error.at("system.replicate"))?;
        if (0..3).any(|axis| open[axis] && copies[axis] > 1) {
            refuse!("system.replicate cannot repeat the box along an axis that is not periodic");
        }
        blame(Some("system.replicate".into()));
        self.lammps.command(&format!("replicate {x} {y} {z}"))
    }

    /// `fixes` are those of the deck's dynamics, of which only the `forces` are still defined. It leaves no wall defined.
    pub fn arrange(
        &self,
        (fixes, forces): (&[Fix], &[Words]),
        configuration: Option<&Path>,
        atom_types: &[AtomType],
    ) -> Result<Option<Substrate>> {
        let (Self { lammps, system, .. }, at_end) =
            (self, format!("{}: the deck ends here with no complete system", self.end));
        let boundaries =
            Boundaries::fix(lammps, fixes.iter().flat_map(|fix| fix.walls.clone()).collect())?;
        if forces.iter().any(|words| tethers::is_tether(&words)) {
            self.check_neighbors()?;
        }
        let (mut anchors, open) = (Anchors::take(lammps, forces)?, boundaries.open);
        if let Some(path) = configuration {
            blame(Some(format!("system.configuration, {}", path.display())));
            configuration::replace(lammps, self.scratch, path, self.setup, atom_types)?;
        }
        blame(Some(at_end.clone()));
        mend_images(lammps)?;
        if let Some(copies) = system.replicate {
            anchors.copy_with(lammps, forces, || self.replicate(copies, open))?;
        }
        blame(Some(at_end.clone()));
        if lammps.atom_count() == 0 {
            refuse!("{at_end}: there are no atoms. Add them there, or give system.configuration");
        }
        define_mobile_group(lammps, fixes)?;
        self.check_neighbors()?;
        let holders = Holders {
            open,
            walls: boundaries.enclose(lammps)?,
            tethers: anchors.tethers(lammps, forces)?,
        };
        let substrate = holders
            .substrate(lammps, fixes, system)
            .map_err(|error| error.at(system.deck.display()))?;
        if let Some(substrate) = substrate.as_ref().filter(|own| !own.tethers.is_empty()) {
            let atoms = Atoms::read(lammps)?;
            let state = atoms.state(lammps, 0.0)?;
            tethers::anchor(lammps, &atoms, substrate, forces, &state)?;
            atoms.restore(lammps, &state, None)?;
        }
        Ok(substrate)
    }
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
