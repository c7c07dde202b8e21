//! Every warning, with its words and its weight.

use serde::{Serialize, Serializer};

use crate::transition::Terms;

/// A reason to doubt a result, worded for the user who must act on it.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum Warning {
    #[error("{place}: {warning}")]
    At { place: String, warning: Box<Warning> },

    // Files
    #[error("this row is cut off, and was left out")]
    CutRow,
    #[error("frame {frame} is cut off, and was left out")]
    CutFrame { frame: usize },
    #[error("the compressed file is cut off here")]
    CutArchive,
    #[error("{count} {things} overlap in time with a restart, and were dropped")]
    Superseded { count: usize, things: &'static str },
    #[error("no column is named `size`, so the second of the two was taken")]
    SecondColumnTaken,
    #[error("the column `{name:.40}` is not used. The known ones are {known}")]
    UnusedColumn { name: String, known: String },
    #[error(
        "`spring` equals PLUMED's KAPPA, which is right only if kT is 1 in PLUMED's unit of energy. If it is not, give `kappa` and `thermal_energy`"
    )]
    SpringIsKappa,
    #[error(
        "the counts in {file} are taken as independent. They were thinned at the 1/e time, so the error may be too small"
    )]
    ThinnedCounts { file: &'static str },
    #[error(
        "a histogram's counts are taken as independent samples. If they come from a series, give that, or `effective_samples`: the error is too small otherwise"
    )]
    IndependentCounts,

    // Settings
    #[error(
        "the cutoff {cutoff} finds {neighbors:.2} neighbours per particle, where a first shell has 4 to 14: is it in the same unit as the positions?"
    )]
    OddCutoff { cutoff: f64, neighbors: f64 },
    #[error(
        "the order parameter does not separate the phases well: it mislabels {liquid_percent:.0}% of the liquid and {crystal_percent:.0}% of the crystal. Try another `method` or `cutoff` in [order]"
    )]
    PoorSeparation { liquid_percent: f64, crystal_percent: f64 },
    #[error("[order] has {choice}, which are rough: the campaign chooses its own")]
    RoughCriterion { choice: String },
    #[error(
        "{timestep} is very short for this system. `timestep` is in the deck's units ({units})"
    )]
    ShortTimestep { timestep: String, units: String },
    #[error(
        "a trajectory is shorter than barostat_damping, so `npt` samples a bias wrongly: raise `steps`"
    )]
    SlowBarostat,
    #[error(
        "the deck's energy is not the integral of its forces, as when it jumps at a cutoff. `nve` follows the energy and LAMMPS's own dynamics the forces: use a smooth potential, or `npt`"
    )]
    EnergyJumps,
    #[error(
        "LAMMPS has no multi-stage integrator, and runs velocity Verlet: a time step chosen for `stages` may be too long"
    )]
    NoStages,
    #[error(
        "`inertia` serves only rigid water on the native engine, so this run has the true masses: a time step chosen for it may be too long"
    )]
    NoInertia,
    #[error("few trajectories were accepted: shorten `timestep` or `steps`")]
    FewAccepted,

    // Chains
    #[error("{reason}")]
    RunFailed { reason: String },
    #[error(
        "only {accepted} of {cycles} trajectories were accepted, so the window is nearly stuck: shorten the time step or the trajectories"
    )]
    NearlyStuck { accepted: u64, cycles: u64 },
    #[error("{count} of {cycles} trajectories blew up and were rejected: shorten the time step")]
    BlowUps { count: u64, cycles: u64 },
    #[error(
        "the nucleus touched its own periodic image in {count} of {cycles} cycles: use a larger box"
    )]
    TouchesImage { count: u64, cycles: u64, is_rare: bool },
    #[error(
        "its trajectories end at a size of {tried:.0} on average, while it holds {kept:.0}. A larger nucleus hides behind the size's noise: place the windows lower, or loosen [order]"
    )]
    HiddenNucleus { tried: f64, kept: f64 },
    #[error("the force fields of {both} are not written alike: make sure that they are the same")]
    WrittenOtherwise { both: String },
    #[error("one of {both} is exact and the other approximate")]
    MixedSchemes { both: String },

    // Windows
    #[error("there is no interval until {name} has run at least {factor:.1} times as long")]
    TooShortForInterval { name: String, factor: f64 },
    #[error(
        "{name} has {samples:.0} effective samples, and needs {needed}: run it at least {factor:.1} times as long"
    )]
    FewSamples { name: String, samples: f64, needed: f64, factor: f64 },
    #[error(
        "the walkers of {name} disagree, or still drift: R-hat is {r_hat:.2}, and must fall to {needed}"
    )]
    WalkersDisagree { name: String, r_hat: f64, needed: f64 },
    #[error(
        "the walkers of {name} are too short to forget where they started: run each of them for longer"
    )]
    ShortWalkers { name: String },
    #[error(
        "{name} spreads {ratio:.2} times as far as the fit predicts: it is partly stuck or still drifting, or its spring is not the one that was used"
    )]
    OddSpread { name: String, ratio: f64 },
    #[error(
        "{name} spends {percent:.0}% of its time at size 5 or below, which the fit cannot use: double its spring"
    )]
    OftenTooSmall { name: String, percent: f64 },
    #[error(
        "{name} lost half of its samples to equilibration, and may still be drifting: look at its series in the report"
    )]
    HalfDiscarded { name: String },

    #[error(
        "the barrier changes by {change:+.1} kT from the first half of the samples to the second, so the nuclei still remember their seeds. There is no interval until that has died down: run for longer"
    )]
    Drifts { change: f64 },
    #[error(
        "each nucleus has left about {count:.1} {defects} in the crystal. Their number grows as it ages, so the barrier depends on the run's length and on the box, and has no interval"
    )]
    ShedDefects { count: f64, defects: &'static str },

    // The parent phase
    #[error("there is no unbiased run of the {parent}, so the barrier's height is unknown")]
    NoParent { parent: &'static str },
    #[error("the {} {}: in {frames} of its frames a nucleus had passed the critical size. They were left out. Rerun it in a smaller box or with another seed", .terms.parent, .terms.changed)]
    ParentTransformed { terms: Terms, frames: usize },
    #[error("the {} is close to {}: {frames} of its frames were left out, in which a nucleus passed the critical size", .terms.parent, .terms.changing)]
    ParentNearlyTransformed { terms: Terms, frames: usize },
    #[error("the {} {}: {percent:.2}% of its particles are in clusters past the critical size. Count only the frames before that", .terms.parent, .terms.changed)]
    CountsPastTop { terms: Terms, percent: f64 },
    #[error(
        "the {parent}'s counts are taken as independent. If its frames are close in time, the error is too small"
    )]
    IndependentFrames { parent: &'static str },
    #[error(
        "the {parent} gives {energy:.1} ± {error:.2} kT at size {size}, where the glue needs about {aim} ± 0.2: run it for longer"
    )]
    WeakGlue { parent: &'static str, size: f64, energy: f64, error: f64, aim: f64 },
    #[error(
        "{percent:.0}% of the {parent}'s frames hold a larger cluster than {window} does, but the fit takes those as rare, and its barrier is too low: use a smaller box, or the model-free barrier"
    )]
    CommonClusters { parent: &'static str, window: String, percent: f64 },
    #[error(
        "the runs between the {parent} and the lowest window do not overlap yet, so there is no bridge: run them for longer"
    )]
    NoBridge { parent: &'static str },
    #[error("there is no interval until the runs overlap from the {parent} up to the top")]
    NoOverlap { parent: &'static str },

    // The fit
    #[error(
        "with fewer than three windows, nothing checks the fitted shape: add the windows that `plan` gives"
    )]
    FewWindows,
    #[error(
        "aCNT fits the windows poorly (χ² = {chi_squared:.1} for {freedom} degrees of freedom). The barrier does not rest on it, but the critical size does. Check Δμ"
    )]
    PoorShape { chi_squared: f64, freedom: usize },
    #[error(
        "the windows disagree with the fitted shape (χ² = {chi_squared:.1} for {freedom} degrees of freedom), so the error is too small. Check Δμ, the springs and the equilibration"
    )]
    WindowsDisagree { chi_squared: f64, freedom: usize, chance: f64 },
    #[error(
        "the critical size {critical:.0} lies far beyond the largest window ({largest:.0}), so the barrier is an extrapolation: add windows from `plan` with that size"
    )]
    Extrapolated { critical: f64, largest: f64 },
    #[error(
        "the critical size {critical:.0} lies well below the largest window ({largest:.0}): windows from `plan` with that size would cost less"
    )]
    WindowsTooHigh { critical: f64, largest: f64 },
    #[error(
        "the paper's interval is too narrow when the size has fast noise, and leaves out the liquid's error"
    )]
    PapersInterval,
    #[error("`core_hours` cut the runs for Δμ short, so its error may be too small: raise it")]
    RoughDrivingForce,

    #[error(
        "the nucleus leaves the surface: near the top it rests there in only {percent:.0}% of the cycles. So the surface does not help, and the barrier and the rate are those of the bulk, per particle and per volume"
    )]
    LeavesSurface { percent: f64 },
    #[error(
        "near the top the nucleus rests on the surface in {percent:.0}% of the cycles, so the surface and the bulk compete, and neither rate is pure"
    )]
    HalfOnSurface { percent: f64 },

    // The rate
    #[error(
        "the rate needs {needed} paths that were followed across the whole barrier, and has {crossed}: run the campaign for longer"
    )]
    FewCrossings { crossed: usize, needed: usize },
    #[error(
        "{grown} of {ended} nuclei grew from the fitted top, far from a half: the top is misplaced, or the size is a poor reaction coordinate. The rate allows for that, and the critical size does not"
    )]
    LopsidedCommittor { grown: usize, ended: usize },
    #[error(
        "there is no rate, because none of the {ended} paths through the top has crossed the barrier. If those are few, run for longer; if not, the top is misplaced"
    )]
    NoCrossing { ended: usize },
    #[error(
        "{went} of {ended} nuclei {way} from the fitted top, so it is not the barrier's, and there is no interval. The size does not decide a nucleus's fate: change [order], with a stricter threshold if too few grew and a looser one if too few shrank"
    )]
    FalseTop { went: usize, ended: usize, way: &'static str },

    // Curves over temperature or pressure
    #[error("{name} is provisional")]
    ProvisionalInput { name: String },
    #[error("a curve needs barriers at two states or more")]
    OneState,
    #[error("states at which the curves give no barrier are left out")]
    StatesLeftOut,
    #[error(
        "a barrier has no error, so all weigh alike, and any band comes from their scatter alone"
    )]
    NoErrors,
    #[error("there is no kinetic prefactor, and so no rate")]
    NoPrefactor,
    #[error(
        "the tensions do not lie on a line (χ² = {chi_squared:.1} for {freedom} degrees of freedom), and the bands are widened to match"
    )]
    TensionsOffLine { chi_squared: f64, freedom: usize },
}

/// What a warning does to a barrier.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// Nothing.
    Note,
    /// It makes the barrier provisional.
    Provisional,
    /// It also rules out an interval.
    NoInterval,
}

impl Warning {
    /// The same, about a file, a line or a run.
    pub fn at(self, place: impl ToString) -> Self {
        Self::At { place: place.to_string(), warning: self.into() }
    }

    fn severity(&self) -> Severity {
        use Warning::*;
        match self {
            At { warning, .. } => warning.severity(),
            TooShortForInterval { .. }
            | OddSpread { ratio: ..1.0, .. }
            | NoOverlap { .. }
            | Drifts { .. }
            | ShedDefects { .. }
            | FalseTop { .. } => Severity::NoInterval,
            WindowsDisagree { chance: ..1e-6, .. }
            | TouchesImage { is_rare: false, .. }
            | RunFailed { .. }
            | NearlyStuck { .. }
            | BlowUps { .. }
            | HiddenNucleus { .. }
            | WrittenOtherwise { .. }
            | FewSamples { .. }
            | WalkersDisagree { .. }
            | ShortWalkers { .. }
            | OddSpread { .. }
            | ParentTransformed { .. }
            | CountsPastTop { .. }
            | WeakGlue { .. }
            | NoBridge { .. }
            | FewWindows
            | HalfOnSurface { .. }
            | Extrapolated { .. }
            | RoughDrivingForce => Severity::Provisional,
            _ => Severity::Note,
        }
    }
}

impl Serialize for Warning {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// Warnings in the order in which they arose, each only once.
#[derive(Debug, Clone, Default, Serialize)]
pub struct Warnings(Vec<Warning>);

impl Warnings {
    /// Adds one, unless it is there already.
    pub fn push(&mut self, warning: Warning) {
        if !self.0.contains(&warning) {
            self.0.push(warning);
        }
    }

    /// Adds one if its condition `holds`.
    pub fn push_if(&mut self, holds: bool, warning: Warning) {
        self.extend(holds.then_some(warning));
    }

    /// Whether one makes the barrier provisional however long the runs are.
    pub fn are_lasting(&self) -> bool {
        use Warning::*;
        self.0
            .iter()
            .any(|own| matches!(own, ShedDefects { .. } | HalfOnSurface { .. } | FalseTop { .. }))
    }

    /// The windows in which a nucleus hides that is over so many `times` as large as it seems.
    pub fn hidden_nuclei(&self, times: f64) -> usize {
        let hides = |own: &&Warning| {
            let Warning::At { warning, .. } = own else { return false };
            matches!(**warning, Warning::HiddenNucleus { tried, kept } if tried > times * kept)
        };
        self.0.iter().filter(hides).count()
    }

    /// That of the gravest.
    pub fn severity(&self) -> Severity {
        self.0.iter().map(Warning::severity).max().unwrap_or(Severity::Note)
    }
}

impl Extend<Warning> for Warnings {
    fn extend<T: IntoIterator<Item = Warning>>(&mut self, warnings: T) {
        warnings.into_iter().for_each(|warning| self.push(warning));
    }
}

impl std::ops::Deref for Warnings {
    type Target = [Warning];

    fn deref(&self) -> &[Warning] {
        &self.0
    }
}
