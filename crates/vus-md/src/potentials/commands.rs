//! What a deck says of the forces between its atoms.

use vus_particles::formats::number;

use super::{Eam, EamFormat, LennardJones, Mie, Model, StillingerWeber, StillingerWeberMixture};

/// As LAMMPS converts a potential file.
const KCAL_PER_MOL_IN_EV: f64 = 23.060_549;

/// A `pair_style` command and those that follow it.
pub struct PairCommands<'a> {
    /// The style, less any accelerator's suffix.
    pub style: &'a str,
    /// The words that follow it.
    pub arguments: &'a [String],
    /// The words that follow each `pair_coeff`.
    pub coefficients: Vec<&'a [String]>,
    /// The atom types that the system has.
    pub types: &'a [u32],
    /// The pairs of them that `neigh_modify` leaves out.
    pub excluded: &'a [[u32; 2]],
    /// As `pair_modify` sets it.
    pub shift: bool,
    /// Likewise.
    pub tail: bool,
    /// The deck's style of units.
    pub units: &'a str,
    /// Gives the text of a potential file that the deck names.
    pub read_file: &'a dyn Fn(&str) -> Result<String, String>,
}

impl PairCommands<'_> {
    /// The model of a style that has a kernel of its own. The error is a reason why that kernel cannot serve, to
    /// follow "because".
    pub fn model(&self) -> Option<Result<Model, String>> {
        let model = match self.style {
            "sw" => {
                let mixture =
                    || StillingerWeberMixture::read(self).map(Model::StillingerWeberMixture);
                return Some(
                    StillingerWeber::read(self)
                        .map(Model::StillingerWeber)
                        .map_or_else(mixture, Ok),
                );
            }
            "lj/cut" => LennardJones::read(self).map(Model::LennardJones),
            "mie/cut" => Mie::read(self).map(Model::Mie),
            style => Eam::read(self, style.parse::<EamFormat>().ok()?).map(Model::Eam),
        };
        Some(if self.has_exclusions() {
            Err("`neigh_modify` leaves pairs out".into())
        } else {
            model
        })
    }

    /// Whether LAMMPS leaves out the pairs of these two types.
    pub fn excludes(&self, [i, j]: [u32; 2]) -> bool {
        self.excluded.contains(&[i, j]) || self.excluded.contains(&[j, i])
    }

    /// Among its own types.
    pub(super) fn has_exclusions(&self) -> bool {
        self.excluded.iter().any(|pair| pair.iter().all(|kind| self.types.contains(kind)))
    }

    /// Whether the `words` after a `pair_coeff` are for this pair of types.
    pub fn is_for(words: &[String], [a, b]: [u32; 2]) -> bool {
        matches!(words, [i, j, ..] if covers(i, a) && covers(j, b) || covers(i, b) && covers(j, a))
    }

    /// The words after the two types, in the last `pair_coeff` for a pair of this type.
    pub(super) fn coefficients(&self, kind: u32) -> Result<&[String], String> {
        let own = self
            .coefficients
            .iter()
            .rfind(|words| Self::is_for(words, [kind; 2]))
            .map(|words| &words[2..]);
        own.ok_or(format!("the deck has no `pair_coeff` command for type {kind}"))
    }

    /// The one type's coefficients and then the arguments, so that a pair's own cutoff comes before the style's.
    pub(super) fn numbers(&self) -> Result<Vec<f64>, String> {
        let [kind] = *self.types else { return Err("the system has several atom types".into()) };
        let words = self.coefficients(kind)?.iter().chain(self.arguments);
        Ok(words.map_while(|word| number(word)).collect())
    }

    /// In the deck's unit. A potential file names its own in its first line.
    pub(super) fn energy_unit_of(&self, text: &str) -> f64 {
        let words = text.lines().next().unwrap_or_default().split_whitespace();
        match (words.skip_while(|word| *word != "UNITS:").nth(1), self.units) {
            (Some("metal"), "real") => KCAL_PER_MOL_IN_EV,
            (Some("real"), "metal") => KCAL_PER_MOL_IN_EV.recip(),
            _ => 1.0,
        }
    }
}

/// Whether a range of types, such as `*`, `2*` or `1`, holds `kind`.
fn covers(range: &str, kind: u32) -> bool {
    let (low, high) = range.split_once('*').unwrap_or((range, range));
    let bound =
        |word: &str, open: u32| if word.is_empty() { Some(open) } else { word.parse().ok() };
    matches!((bound(low, 1), bound(high, u32::MAX)), (Some(low), Some(high)) if (low..=high).contains(&kind))
}
