//! What each of a deck's fixes means for the sampling.

use super::recipe::{Constraint, Words};
use crate::error::{Result, refuse};
use crate::formats::number;
use crate::formats::script::base_style;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Integrator,
    /// An integrator of rigid bodies.
    Rigid,
    /// A thermostat, a barostat or an observer. The energy does not depend on it.
    Dispensable,
    Shake,
    /// A force whose energy LAMMPS can count.
    Force,
    /// `setforce 0 0 0`
    Freeze,
    /// It may help to prepare a configuration, but no ensemble of ours includes it.
    PreparationOnly,
}

const INTEGRATORS: [&str; 13] = [
    "nve",
    "nphug",
    "msst",
    "nve/limit",
    "nvt",
    "npt",
    "nph",
    "nvk",
    "nvt/sllod",
    "npt/cauchy",
    "gld",
    "gjf",
    "ffl",
];
const DISPENSABLE: [&str; 16] = [
    "langevin",
    "momentum",
    "recenter",
    "viscous",
    "heat",
    "ehex",
    "box/relax",
    "dt/reset",
    "deform",
    "print",
    "halt",
    "vector",
    "thermal/conductivity",
    "viscosity",
    "balance",
    "controller",
];
const DISPENSABLE_FAMILIES: [&str; 4] = ["temp/", "press/", "ave/", "store/"];
const PREPARATION_ONLY: [&str; 21] = [
    "addforce",
    "aveforce",
    "setforce",
    "planeforce",
    "lineforce",
    "drag",
    "efield",
    "gravity",
    "indent",
    "move",
    "restrain",
    "adapt",
    "deposit",
    "evaporate",
    "gcmc",
    "atom/swap",
    "append/atoms",
    "enforce2d",
    "spring",
    "spring/rg",
    "nve/noforce",
];

#[derive(Debug, Clone)]
pub struct Fix {
    /// fix ID group style arguments…
    pub words: Words,
    pub place: String,
    pub role: Role,
}

/// `None` for a style that may do anything, such as writing files of its own.
pub fn role(style: &str, arguments: &[String]) -> Option<Role> {
    let numbers = |words: &[String]| words.iter().all(|word| number(word).is_some());
    Some(match base_style(style) {
        style if INTEGRATORS.contains(&style) => Role::Integrator,
        style if style == "rigid" || style.starts_with("rigid/n") || style == "rigid/small" => {
            Role::Rigid
        }
        style
            if DISPENSABLE.contains(&style)
                || DISPENSABLE_FAMILIES.iter().any(|family| style.starts_with(family)) =>
        {
            Role::Dispensable
        }
        "shake" | "rattle" => Role::Shake,
        "setforce" if arguments.iter().all(|word| number(word) == Some(0.0)) => Role::Freeze,
        "addforce" | "efield" if numbers(arguments) => Role::Force,
        "spring" | "spring/self" if !arguments.iter().any(|word| word.starts_with("v_")) => {
            Role::Force
        }
        style if PREPARATION_ONLY.contains(&style) || style.starts_with("wall/") => {
            Role::PreparationOnly
        }
        _ => return None,
    })
}

impl Fix {
    pub fn id(&self) -> &str {
        &self.words[1]
    }

    pub fn group(&self) -> &str {
        &self.words[2]
    }

    pub fn style(&self) -> &str {
        base_style(&self.words[3])
    }

    pub fn moves_atoms(&self) -> bool {
        matches!(self.role, Role::Integrator | Role::Rigid)
    }

    pub fn is_barostat(&self) -> bool {
        self.style().split('/').any(|part| ["npt", "nph", "nphug", "msst", "press"].contains(&part))
    }
}

pub fn unsupported(style: &str) -> String {
    format!(
        "`fix {style}` changes the forces or the atoms in a way that the sampler cannot count in its \
         energy, so the results would be wrong. Remove it from the deck"
    )
}

/// The one constraint that `fixes` put on the molecules.
pub fn constraint(fixes: &[Fix]) -> Result<Constraint> {
    let mut found = Constraint::None;
    for fix in fixes {
        let constraint = match fix.role {
            Role::PreparationOnly => refuse!("{}: {}", fix.place, unsupported(fix.style())),
            Role::Shake => {
                Constraint::Shake { group: fix.group().into(), arguments: fix.words[4..].to_vec() }
            }
            Role::Rigid
                if fix.words.get(4).is_some_and(|bodies| bodies == "molecule")
                    && !fix
                        .words
                        .iter()
                        .any(|word| ["infile", "force", "torque"].contains(&word.as_str())) =>
            {
                Constraint::Rigid
            }
            Role::Rigid => refuse!(
                "{}: `fix {}` is supported only with `molecule`, and without `infile`, `force` or `torque`",
                fix.place,
                fix.style()
            ),
            _ => continue,
        };
        if found != Constraint::None {
            refuse!(
                "{}: only one `fix shake`, `fix rattle` or `fix rigid` is supported",
                fix.place
            );
        }
        found = constraint;
    }
    Ok(found)
}
