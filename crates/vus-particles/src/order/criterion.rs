//! `[order]`: what makes a nucleus. This file lists the order parameters.

use serde::{Deserialize, Serialize};
use vus_core::error::{Result, refuse};
use vus_core::transition::Transition::{self, Cavitation, Condensation, Freezing, Melting};

use super::OrderParameter;
use super::bonds::{BondOrder, Solidity};
use super::bubble::Grid;
use super::marker::{self, Formula, Marking, Test};
use crate::state::Particles;

/// Stands in for an open cutoff until there is a box to take a length from.
const OPEN_CUTOFF: f64 = f64::MIN_POSITIVE;
/// As shares of a bubble's `radius`. A coarser grid has cells that are as large as the unit of size.
const SPACINGS: std::ops::RangeInclusive<f64> = 0.1..=0.7;

/// Which particles belong to the new phase. While a threshold is open, none do.
#[derive(Debug, Clone, PartialEq, strum::EnumDiscriminants)]
#[strum_discriminants(
    name(Method),
    doc = "The name of a [`Rule`].",
    derive(
        Default,
        Serialize,
        Deserialize,
        strum::Display,
        strum::EnumString,
        strum::VariantNames
    ),
    serde(rename_all = "kebab-case"),
    strum(serialize_all = "kebab-case")
)]
#[allow(missing_docs, reason = "the fields are those of `OrderKeys`")]
pub enum Rule {
    /// Solid where the averaged q6 is above the threshold.
    #[strum_discriminants(default)]
    AveragedQ6 { threshold: Option<f64> },
    /// Solid where the averaged q4, with bonds between like atoms counted as negative, is above the threshold.
    StaggeredQ4 { threshold: Option<f64> },
    /// Solid with enough bonds whose normalised d6 is above the threshold.
    SolidBonds { threshold: Option<f64>, min_bonds: u32 },
    /// Liquid with enough neighbours.
    Neighbors { min_neighbors: u32 },
    /// The space that is far from every particle with enough neighbours.
    Bubble { min_neighbors: u32, radius: f64, spacing: Option<f64> },
    /// In the new phase where a formula of LAMMPS's per-atom computes holds.
    Lammps { formula: String, computes: Option<Vec<String>>, range: Option<f64> },
    /// In the new phase where this program's own marker says so.
    Custom,
}

/// A checked `[order]` table. A campaign chooses its cutoff and its threshold if they are open.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "OrderKeys", into = "OrderKeys")]
pub struct Criterion {
    /// What marks a particle.
    pub rule: Rule,
    /// The distance within which particles are neighbours.
    pub cutoff: Option<f64>,
    /// The atom types that count; `None` for all.
    pub types: Option<Vec<u32>>,
    transition: Option<Transition>,
}

/// `[order]` as it is written.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OrderKeys {
    /// What marks a particle.
    #[serde(default)]
    pub method: Method,
    /// For neighbours.
    pub cutoff: Option<f64>,
    /// Of the averaged q6, of the staggered q4, or of a bond's d6.
    pub threshold: Option<f64>,
    /// The solid bonds that make a particle solid.
    pub min_bonds: Option<u32>,
    /// The atom types that count.
    pub types: Option<Vec<u32>>,
    /// What nucleates in what.
    pub transition: Option<Transition>,
    /// The neighbours that make a particle liquid.
    pub min_neighbors: Option<u32>,
    /// A bubble's points are this far from the liquid's particles. Its cube is the unit of size.
    pub radius: Option<f64>,
    /// Of the grid of those points.
    pub spacing: Option<f64>,
    /// Each as it follows the word `compute` in LAMMPS.
    pub computes: Option<Vec<String>>,
    /// That of an atom-style variable.
    pub formula: Option<String>,
    /// How far the computes look, if that is not the potential's cutoff.
    pub range: Option<f64>,
}

/// What is wrong with one of the [`OrderKeys`].
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("`{key}` {fault}")]
pub struct KeyFault {
    /// Its name.
    pub key: &'static str,
    /// The rest of a sentence that starts with that.
    pub fault: String,
}

impl OrderKeys {
    /// Takes the keys that the method uses.
    fn take_rule(&mut self) -> Result<Rule, KeyFault> {
        let method = self.method;
        let missing = |key| KeyFault { key, fault: format!("is required for {method}") };
        Ok(match method {
            Method::AveragedQ6 => Rule::AveragedQ6 { threshold: self.threshold.take() },
            Method::StaggeredQ4 => Rule::StaggeredQ4 { threshold: self.threshold.take() },
            Method::SolidBonds => Rule::SolidBonds {
                threshold: self.threshold.take(),
                min_bonds: self.min_bonds.take().ok_or(missing("min_bonds"))?,
            },
            Method::Neighbors => Rule::Neighbors {
                min_neighbors: self.min_neighbors.take().ok_or(missing("min_neighbors"))?,
            },
            Method::Bubble => Rule::Bubble {
                min_neighbors: self.min_neighbors.take().ok_or(missing("min_neighbors"))?,
                radius: self.radius.take().ok_or(missing("radius"))?,
                spacing: self.spacing.take(),
            },
            Method::Lammps => Rule::Lammps {
                formula: self.formula.take().ok_or(missing("formula"))?,
                computes: self.computes.take(),
                range: self.range.take(),
            },
            Method::Custom => Rule::Custom,
        })
    }

    /// The first key that only some methods take.
    fn first_special(&self) -> Option<&'static str> {
        let keys = [
            ("threshold", self.threshold.is_some()),
            ("min_bonds", self.min_bonds.is_some()),
            ("min_neighbors", self.min_neighbors.is_some()),
            ("radius", self.radius.is_some()),
            ("spacing", self.spacing.is_some()),
            ("computes", self.computes.is_some()),
            ("formula", self.formula.is_some()),
            ("range", self.range.is_some()),
        ];
        keys.into_iter().find_map(|(key, is_given)| is_given.then_some(key))
    }

    fn check_values(&self) -> Result<(), KeyFault> {
        let is_length = |length: f64| length.is_normal() && length > 0.0;
        let lowest = if self.method == Method::SolidBonds { -1.0 } else { 0.0 };
        let is_threshold = |threshold: f64| (lowest..1.0).contains(&threshold);
        let is_radius = |(radius, cutoff): (f64, f64)| (0.2..=2.0).contains(&(radius / cutoff));
        let is_spacing = |(spacing, radius): (f64, f64)| SPACINGS.contains(&(spacing / radius));
        let is_compute = |text: &String| text.split_whitespace().count() >= 3;
        let require = |key, holds: bool, fault: &str| {
            if holds { Ok(()) } else { Err(KeyFault { key, fault: fault.into() }) }
        };
        let has_own_methods = "needs another `method`: averaged-q6, staggered-q4 or solid-bonds for freezing and melting, neighbors for condensation, and bubble for cavitation";
        let suits = |transition| self.method.transitions().contains(&transition);
        require("transition", self.transition.is_none_or(suits), has_own_methods)?;
        require("cutoff", self.cutoff.is_none_or(is_length), "must be above 0")?;
        require("threshold", self.threshold.is_none_or(is_threshold), "must be between 0 and 1")?;
        require("min_bonds", self.min_bonds != Some(0), "must be at least 1")?;
        let has_neighbors = self.min_neighbors != Some(0) || self.method == Method::Bubble;
        require("min_neighbors", has_neighbors, "must be at least 1")?;
        let fits = self.radius.zip(self.cutoff).is_none_or(is_radius);
        require("radius", fits, "must be between 0.2 and 2 times the cutoff")?;
        let fits = self.spacing.zip(self.radius).is_none_or(is_spacing);
        require("spacing", fits, "must be between 0.1 and 0.7 times the radius")?;
        require("range", self.range.is_none_or(is_length), "must be above 0")?;
        let form = "must each have an ID, a group and a style, as in \"cna all cna/atom 1.4\"";
        require("computes", self.computes.iter().flatten().all(is_compute), form)?;
        require("types", self.types.as_ref().is_none_or(|types| !types.is_empty()), "is empty")
    }
}

impl TryFrom<OrderKeys> for Criterion {
    type Error = KeyFault;

    fn try_from(keys: OrderKeys) -> Result<Self, KeyFault> {
        let mut left = keys.clone();
        let rule = left.take_rule()?;
        if let Some(key) = left.first_special() {
            return Err(KeyFault { key, fault: format!("has no meaning for {}", keys.method) });
        }
        keys.check_values()?;
        Ok(Self { rule, cutoff: keys.cutoff, types: keys.types, transition: keys.transition })
    }
}

impl From<Criterion> for OrderKeys {
    fn from(criterion: Criterion) -> Self {
        let (method, threshold) = (criterion.method(), criterion.threshold());
        let Criterion { rule, cutoff, types, transition } = criterion;
        let keys = Self { method, cutoff, threshold, types, transition, ..Self::default() };
        match rule {
            Rule::AveragedQ6 { .. } | Rule::StaggeredQ4 { .. } | Rule::Custom => keys,
            Rule::SolidBonds { min_bonds, .. } => Self { min_bonds: Some(min_bonds), ..keys },
            Rule::Neighbors { min_neighbors } => {
                Self { min_neighbors: Some(min_neighbors), ..keys }
            }
            Rule::Bubble { min_neighbors, radius, spacing } => {
                Self { min_neighbors: Some(min_neighbors), radius: Some(radius), spacing, ..keys }
            }
            Rule::Lammps { formula, computes, range } => {
                Self { formula: Some(formula), computes, range, ..keys }
            }
        }
    }
}

impl Method {
    /// Whether it tells a crystal from a liquid by a threshold, which a campaign can choose.
    pub fn has_threshold(self) -> bool {
        matches!(self, Self::AveragedQ6 | Self::StaggeredQ4 | Self::SolidBonds)
    }

    /// The name of a dump's column for the value by which it judges a particle.
    pub fn column(self) -> &'static str {
        match self {
            Self::AveragedQ6 => "averaged_q6",
            Self::StaggeredQ4 => "staggered_q4",
            Self::SolidBonds => "solid_bonds",
            Self::Neighbors | Self::Bubble => "neighbors",
            Self::Lammps | Self::Custom => "marked",
        }
    }

    /// The first is its default.
    fn transitions(self) -> &'static [Transition] {
        match self {
            Self::AveragedQ6 | Self::StaggeredQ4 | Self::SolidBonds => &[Freezing, Melting],
            Self::Neighbors => &[Condensation],
            Self::Bubble => &[Cavitation],
            Self::Lammps | Self::Custom => &[Freezing, Melting, Condensation],
        }
    }
}

impl Default for Criterion {
    fn default() -> Self {
        let rule = Rule::AveragedQ6 { threshold: None };
        Self { rule, cutoff: None, types: None, transition: None }
    }
}

impl Criterion {
    /// The name of its rule.
    pub fn method(&self) -> Method {
        (&self.rule).into()
    }

    /// The one that was given, or else the method's usual one.
    pub fn transition(&self) -> Transition {
        self.transition.unwrap_or(self.method().transitions()[0])
    }

    /// The cutoff. While that is open, no particle has a neighbour.
    pub fn reach(&self) -> f64 {
        self.cutoff.unwrap_or(OPEN_CUTOFF)
    }

    /// `None` if it is open, or if the rule has none.
    pub fn threshold(&self) -> Option<f64> {
        match self.rule {
            Rule::AveragedQ6 { threshold }
            | Rule::StaggeredQ4 { threshold }
            | Rule::SolidBonds { threshold, .. } => threshold,
            _ => None,
        }
    }

    /// The same with this cutoff, and with this threshold if the rule has one.
    pub fn with(&self, cutoff: Option<f64>, value: Option<f64>) -> Self {
        let mut rule = self.rule.clone();
        if let Rule::AveragedQ6 { threshold }
        | Rule::StaggeredQ4 { threshold }
        | Rule::SolidBonds { threshold, .. } = &mut rule
        {
            *threshold = value;
        }
        Self { rule, cutoff, ..self.clone() }
    }

    /// What runs before a campaign has chosen. A threshold means nothing without its cutoff.
    pub fn before_choice(&self) -> Self {
        self.with(self.cutoff, self.cutoff.and(self.threshold()))
    }

    /// Whether a threshold is still to be chosen.
    pub fn lacks_threshold(&self) -> bool {
        self.method().has_threshold() && self.threshold().is_none()
    }

    /// The volume of a bubble of size 1. Other nuclei are counted in particles.
    pub fn unit_volume(&self) -> Option<f64> {
        if let Rule::Bubble { radius, .. } = self.rule { Some(radius.powi(3)) } else { None }
    }

    /// The indices of the atoms that count.
    pub fn select(&self, types: &[u32], has_bonds: bool) -> Result<Vec<usize>> {
        let Some(chosen) = &self.types else {
            if has_bonds {
                refuse!(
                    "the system has bonds, so `types` must say which atom types count (for water, the oxygen)"
                );
            }
            return Ok((0..types.len()).collect());
        };
        if let Some(missing) = chosen.iter().find(|kind| !types.contains(kind)) {
            refuse!(
                "type {missing} is to be counted, but no atom has it: see `types`, or a campaign's `crystal_types`"
            );
        }
        Ok((0..types.len()).filter(|&atom| chosen.contains(&types[atom])).collect())
    }

    /// The same for a system, whose substrate never counts.
    pub fn select_in(&self, particles: &Particles) -> Result<Vec<usize>> {
        let mut selection = self.select(&particles.types, particles.has_bonds)?;
        selection.retain(|&atom| !particles.is_in_slab(atom));
        if selection.is_empty() {
            refuse!("`types` names only the substrate's atoms");
        }
        Ok(selection)
    }

    /// The bond order of the atoms in `selection`, as this criterion judges it. Only the staggered q4 looks at all atoms' `types`.
    pub fn bond_order(&self, selection: Vec<usize>, types: &[u32]) -> Result<BondOrder> {
        let species: Option<Vec<u32>> = (self.method() == Method::StaggeredQ4)
            .then(|| selection.iter().filter_map(|&atom| types.get(atom).copied()).collect());
        if species.as_ref().is_some_and(|own| {
            own.len() < selection.len() || own.iter().all(|&kind| kind == own[0])
        }) {
            refuse!(
                "staggered-q4 tells two species apart, so at least two atom types must count: see `types`"
            );
        }
        let min_bonds =
            if let Rule::SolidBonds { min_bonds, .. } = self.rule { Some(min_bonds) } else { None };
        let is_melting = self.transition() == Melting;
        let solidity =
            Solidity { cutoff: self.reach(), threshold: self.threshold(), min_bonds, is_melting };
        Ok(BondOrder::new(solidity, selection, species))
    }

    pub(super) fn order_parameter(
        &self,
        selection: Vec<usize>,
        types: &[u32],
        formula: Option<Formula>,
    ) -> Result<Box<dyn OrderParameter>> {
        let (test, grid) = match (&self.rule, formula, marker::CUSTOM.get()) {
            (Rule::AveragedQ6 { .. } | Rule::StaggeredQ4 { .. } | Rule::SolidBonds { .. }, ..) => {
                return Ok(Box::new(self.bond_order(selection, types)?));
            }
            (&Rule::Neighbors { min_neighbors }, ..) => (Test::Neighbors(min_neighbors), None),
            (&Rule::Bubble { min_neighbors, radius, spacing }, ..) => {
                let grid = Grid::new(radius, spacing.unwrap_or(0.5 * radius));
                (Test::Neighbors(min_neighbors), Some(grid))
            }
            (Rule::Lammps { .. }, Some(formula), _) => (Test::Formula(formula), None),
            (Rule::Lammps { .. }, None, _) => refuse!("the method `lammps` needs a deck"),
            (Rule::Custom, _, Some(&marker)) => (Test::Custom(marker), None),
            (Rule::Custom, _, None) => refuse!(
                "the method `custom` needs a program of your own, which calls `vus_lammps::main_with`"
            ),
        };
        Ok(Box::new(Marking::new(test, grid, self.reach(), selection)))
    }

    /// Its cutoff and threshold, as a phrase for the log.
    pub fn describe(&self) -> String {
        let threshold = self.threshold().map(|threshold| format!(" and the threshold {threshold}"));
        format!("the cutoff {}{}", self.reach(), threshold.unwrap_or_default())
    }

    /// What made a nucleus, as a sentence for a paper. `length` names the unit.
    pub fn definition(&self, length: &str) -> String {
        let (threshold, cutoff) = (self.threshold().unwrap_or_default(), self.reach());
        let mut member = self.transition().terms().member;
        let mut nucleus = format!("the largest cluster of {member} neighbours");
        let rule = match &self.rule {
            Rule::AveragedQ6 { .. } => format!(
                "its averaged q6 (Lechner and Dellago, doi:10.1063/1.2977970) exceeded {threshold}"
            ),
            Rule::StaggeredQ4 { .. } => format!(
                "its averaged q4 (Lechner and Dellago, doi:10.1063/1.2977970), with each bond between like atoms counted as negative, exceeded {threshold}"
            ),
            Rule::SolidBonds { min_bonds, .. } => format!(
                "at least {min_bonds} of its bonds had a normalised d6 above {threshold} (ten Wolde, Ruiz-Montero and Frenkel, doi:10.1063/1.471721)"
            ),
            Rule::Neighbors { min_neighbors } => {
                format!("it had at least {min_neighbors} neighbours")
            }
            Rule::Bubble { min_neighbors, radius, .. } => {
                member = "liquid";
                nucleus = format!(
                    "the largest connected volume farther than {radius} {length} from every liquid particle, on a grid. Its size is that volume over ({radius} {length})³"
                );
                format!("it had at least {min_neighbors} neighbours")
            }
            Rule::Lammps { formula, computes, .. } => {
                let computes = computes.as_ref().map_or("none".into(), |all| all.join("; "));
                format!("LAMMPS found {formula} for it (computes: {computes})")
            }
            Rule::Custom => "the program's own marker said so".into(),
        };
        let is_inverted = self.method().has_threshold() && self.transition() == Melting;
        let link = if is_inverted { "unless" } else { "if" };
        format!(
            "A particle was {member} {link} {rule}, with neighbours within {cutoff} {length}, and the nucleus was {nucleus}."
        )
    }
}
