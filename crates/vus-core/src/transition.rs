//! The four kinds of nucleation, and the words for each.

use serde::{Deserialize, Serialize};

/// What nucleates in what.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::Display,
    strum::EnumString,
    strum::VariantNames,
)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Transition {
    /// A crystal in its liquid.
    #[default]
    Freezing,
    /// A liquid in its crystal.
    Melting,
    /// A drop in its vapour.
    Condensation,
    /// A bubble in its liquid.
    Cavitation,
}

/// All that the sampler and the fit know of a transition. It enters only their messages.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Terms {
    /// Of the transition.
    pub name: &'static str,
    /// The metastable phase.
    pub parent: &'static str,
    /// The phase that nucleates.
    pub new_phase: &'static str,
    /// What a particle of the new phase is.
    pub member: &'static str,
    /// What the parent phase does, did and has done.
    pub changing: &'static str,
    /// As in "froze".
    pub changed: &'static str,
    /// As in "frozen".
    pub has_changed: &'static str,
    /// Too weak and too strong a driving force, each with its cure.
    pub weak: [&'static str; 2],
    /// Too strong a one.
    pub strong: [&'static str; 2],
}

impl Terms {
    /// The same for a crystal on a substrate.
    pub fn on_a_surface(self) -> Self {
        Self {
            weak: ["the nucleus would span the box, so it is too warm", self.weak[1]],
            strong: [
                "the crystal wets the surface completely, or it is too cold for this surface",
                self.strong[1],
            ],
            ..self
        }
    }
}

impl Default for Terms {
    fn default() -> Self {
        Transition::default().terms()
    }
}

impl Transition {
    /// Its words.
    pub fn terms(self) -> Terms {
        match self {
            Self::Freezing => Terms {
                name: "freezing",
                parent: "liquid",
                new_phase: "crystal",
                member: "solid",
                changing: "freezing",
                changed: "froze",
                has_changed: "frozen",
                weak: ["too warm", "Lower the temperature (or raise the driving pressure)"],
                strong: ["too cold", "raise the temperature (or lower the driving pressure)"],
            },
            Self::Melting => Terms {
                name: "melting",
                parent: "crystal",
                new_phase: "liquid",
                member: "liquid",
                changing: "melting",
                changed: "melted",
                has_changed: "melted",
                weak: ["too cold", "Raise the temperature (or lower the pressure)"],
                strong: ["too warm", "lower the temperature (or raise the pressure)"],
            },
            Self::Condensation => Terms {
                name: "condensation",
                parent: "vapour",
                new_phase: "liquid",
                member: "liquid",
                changing: "condensing",
                changed: "condensed",
                has_changed: "condensed",
                weak: ["too low a pressure", "Raise the pressure"],
                strong: ["too high a pressure", "lower the pressure"],
            },
            Self::Cavitation => Terms {
                name: "cavitation",
                parent: "liquid",
                new_phase: "vapour",
                member: "vapour",
                changing: "cavitating",
                changed: "cavitated",
                has_changed: "cavitated",
                weak: ["too high a pressure", "Lower the pressure"],
                strong: ["too low a pressure", "raise the pressure"],
            },
        }
    }

    /// Whether the order parameter tells a crystal from a liquid.
    pub fn has_crystal(self) -> bool {
        matches!(self, Self::Freezing | Self::Melting)
    }
}
