//! What each of a deck's fixes means for the sampling.

use vus_core::error::{Result, refuse};
use vus_particles::formats::number;
use vus_particles::formats::script::base_style;

use vus_particles::substrate::Wall;

use super::Words;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Integrator,
    /// An integrator of rigid bodies.
    Rigid,
    /// A thermostat, a barostat or another help to the deck's own dynamics. The energy does not depend on it.
    Bath,
    /// It only measures, writes or stops a run.
    Observer,
    Shake,
    /// A force whose energy LAMMPS can count.
    Force,
    /// One that is flat and at rest.
    Wall,
    /// `setforce 0 0 0`
    Freeze,
    /// It may help to prepare a configuration, but no ensemble of ours includes it.
    PreparationOnly,
}

const INTEGRATORS: [&str; 11] =
    ["nve", "nve/limit", "nvt", "npt", "nph", "nvk", "npt/cauchy", "gld", "gjf", "gle", "ffl"];
const BATHS: [&str; 12] = [
    "langevin",
    "temp/berendsen",
    "temp/csld",
    "temp/csvr",
    "temp/rescale",
    "press/berendsen",
    "press/langevin",
    "momentum",
    "momentum/chunk",
    "recenter",
    "box/relax",
    "dt/reset",
];
const OBSERVERS: [&str; 9] = [
    "print",
    "halt",
    "vector",
    "balance",
    "controller",
    "tune/kspace",
    "numdiff",
    "numdiff/virial",
    "widom",
];
const OBSERVER_FAMILIES: [&str; 2] = ["ave/", "store/"];
/// What `fix property/atom` can store beside the user's own numbers, which no dynamics depend on.
const PHYSICAL: [&str; 5] = ["mol", "q", "rmass", "temperature", "heatflow"];
/// They keep a system out of equilibrium.
const DRIVERS: [&str; 12] = [
    "deform",
    "heat",
    "ehex",
    "thermal/conductivity",
    "viscosity",
    "viscous",
    "accelerate/cos",
    "nvt/sllod",
    "nphug",
    "msst",
    "addforce",
    "efield",
];
/// They add atoms, take them away, or change their kind.
const TRANSMUTERS: [&str; 5] = ["deposit", "evaporate", "gcmc", "atom/swap", "append/atoms"];
const PREPARATION_ONLY: [&str; 14] = [
    "aveforce",
    "setforce",
    "planeforce",
    "lineforce",
    "drag",
    "gravity",
    "indent",
    "move",
    "restrain",
    "adapt",
    "enforce2d",
    "spring",
    "spring/rg",
    "nve/noforce",
];

#[derive(Debug, Clone, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Constraint {
    #[default]
    None,
    /// The group and the arguments of `fix shake`.
    Shake { group: String, arguments: Words },
    /// Every molecule is a rigid body.
    Rigid,
}

#[derive(Debug, Clone)]
pub struct Fix {
    /// fix ID group style arguments…
    pub words: Words,
    pub place: String,
    pub role: Role,
    /// Where they stood as it was defined.
    pub walls: Vec<Wall>,
}

/// `None` for a style that is not understood. It may do anything, such as writing files of its own.
pub fn role(style: &str, arguments: &[String]) -> Option<Role> {
    let numbers = |words: &[String]| words.iter().all(|word| number(word).is_some());
    Some(match base_style(style) {
        style if INTEGRATORS.contains(&style) => Role::Integrator,
        style if style == "rigid" || style.starts_with("rigid/n") || style == "rigid/small" => {
            Role::Rigid
        }
        style if BATHS.contains(&style) => Role::Bath,
        style
            if OBSERVERS.contains(&style)
                || OBSERVER_FAMILIES.iter().any(|family| style.starts_with(family)) =>
        {
            Role::Observer
        }
        "property/atom" if !arguments.iter().any(|word| PHYSICAL.contains(&word.as_str())) => {
            Role::Observer
        }
        "shake" | "rattle" => Role::Shake,
        style if super::walls::is_flat(style, arguments) => Role::Wall,
        "setforce" if arguments.iter().all(|word| number(word) == Some(0.0)) => Role::Freeze,
        "addforce" | "efield" if numbers(arguments) => Role::Force,
        "spring" | "spring/self" if !arguments.iter().any(|word| word.starts_with("v_")) => {
            Role::Force
        }
        style
            if [&PREPARATION_ONLY[..], &DRIVERS, &TRANSMUTERS].concat().contains(&style)
                || style.starts_with("wall/") =>
        {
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

    pub fn changes_box(&self) -> bool {
        self.is_barostat() || self.style() == "deform"
    }

    pub fn changes_atoms(&self) -> bool {
        TRANSMUTERS.contains(&self.style())
    }

    /// The temperature that a thermostat ends its run at.
    fn temperature(&self) -> Option<f64> {
        let at = match self.style() {
            "temp/rescale" => 6,
            "langevin" | "temp/berendsen" | "temp/csld" | "temp/csvr" => 5,
            _ if self.moves_atoms() => {
                6 + self.words[4..].iter().position(|word| word == "temp")?
            }
            _ => return None,
        };
        number(self.words.get(at)?)
    }
}

pub fn unsupported(style: &str) -> String {
    if DRIVERS.contains(&base_style(style)) {
        return format!(
            "`fix {style}` drives the system out of equilibrium, where it has no free energy. Remove it from the deck"
        );
    } else if style.starts_with("wall/") {
        return format!(
            "`fix {style}` is not supported. A wall must be flat, at rest and across an axis that is not periodic, with numbers \
             for its parameters and the style reflect, lj93, lj126, lj1043, harmonic or morse"
        );
    }
    format!(
        "`fix {style}` may change the forces or the atoms in a way that the sampler cannot count in its \
         energy, so the results could be wrong. Remove it from the deck"
    )
}

/// Refuses thermostats between which heat would flow.
pub fn check_temperatures(fixes: &[Fix]) -> Result<()> {
    let mut held = fixes.iter().filter_map(|fix| Some((fix, fix.temperature()?)));
    let Some((first, temperature)) = held.next() else { return Ok(()) };
    if let Some((other, own)) = held.find(|(_, own)| *own != temperature) {
        refuse!(
            "{}: `fix {}` holds {own} while `fix {}` holds {temperature}, which drives the system out of equilibrium",
            other.place,
            other.style(),
            first.style()
        );
    }
    Ok(())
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
