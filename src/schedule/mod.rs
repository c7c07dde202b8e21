//! Results so far in, next jobs out. Nothing here reads a file or a clock.

mod driving;
mod fillers;
mod seeds;
mod shares;
#[cfg(test)]
mod tests;

use crate::analysis::{
    self, Data, ENOUGH_PATHS, ENOUGH_SAMPLES, Estimate, Fit, Intervals, Kinetics, WindowReport,
};
use crate::bias::Bias;
use crate::engine::{Filling, Goal, Layout};
use crate::error::{Error, Result};
use crate::samples::{Survey, touches_often};
use crate::store::campaign::Ledger;
use crate::transition::Terms;
use crate::units::rounded;
pub use driving::{Integration, Need};
pub use seeds::{Seeds, Verdict};
pub use shares::{assign, spread};

/// Every run gets this many cycles before any result is trusted.
const PILOT_CYCLES: f64 = 600.0;
/// A smaller plan would put its first window among the liquid's own clusters.
const SMALLEST_PLAN: f64 = 30.0;
/// Below this critical size there is nothing for four windows to measure.
const SMALLEST_NUCLEUS: f64 = 12.0;
const MOST_CHANGES: u32 = 8;
/// Data that allow no fit after this many cycles of each run never will.
const HOPELESS_CYCLES: f64 = 1e5;
/// A result that is still provisional after this many times its projected cost has a fault that time does not mend.
const PATIENCE: f64 = 3.0;

/// Fillers are placed once each window has so many effective samples, and is likely to stay.
const SETTLED_SAMPLES: f64 = 30.0;

/// Windows that seem far off are planned again once each has so many effective samples.
const SAMPLES_TO_MOVE: f64 = 50.0;

const MOST_PATHS: usize = 1000;
/// In frames.
const SHORT_PATH: usize = 32;

pub enum Advice {
    /// Go on, towards these totals of cycles, in the order of [`Ledger::runs`].
    Sample(Vec<f64>),
    /// With the reason.
    Rearrange(Layout, String),
    Finish,
}

/// The driving force is too weak for the box.
pub fn too_weak(Terms { weak: [fault, cure], .. }: Terms, evidence: &str, capacity: f64) -> Error {
    Error::Failure(format!(
        "{fault} for this box: {evidence}, and the box has room for a nucleus of {capacity:.0}. \
         {cure}, or give a larger box with `replicate` in [system]; then use a new output directory"
    ))
}

pub fn too_strong(Terms { strong: [fault, cure], .. }: Terms, evidence: &str) -> Error {
    Error::Failure(format!(
        "{fault}: {evidence}. The barrier is so low that plain molecular dynamics can measure the rate. \
         For a barrier, {cure}, and use a new output directory"
    ))
}

/// The paper's windows for `size`. One of `before` that is near enough stays, with its samples.
pub fn lay_out(size: f64, delta_mu: f64, capacity: f64, before: &Layout) -> Layout {
    let planned_size = size.min(capacity).max(SMALLEST_PLAN);
    let mut spare = before.windows.clone();
    let mut window = |planned: Bias| match spare
        .iter()
        .position(|old| (old.target / planned.target).ln().abs() < 0.12)
    {
        Some(at) => spare.remove(at),
        None => Bias { target: planned.target.round(), spring: rounded(planned.spring, 3) },
    };
    let windows = analysis::plan(planned_size, delta_mu).into_iter().map(&mut window).collect();
    Layout {
        planned_size,
        windows,
        changes: before.changes + u32::from(!before.windows.is_empty()),
        ..Layout::default()
    }
}

/// What a review has to go on.
pub struct Standing<'a> {
    pub goal: &'a Goal,
    pub terms: Terms,
    pub delta_mu: Estimate,
    pub capacity: f64,
    pub layout: &'a Layout,
    /// In the order of [`Ledger::runs`].
    pub cycles: &'a [f64],
    /// `None` until every run has samples.
    pub data: Option<&'a Data>,
    /// As in [`Survey`]. No more samples will mend a result that touches have made provisional.
    pub touching_share: f64,
}

impl<'a> Standing<'a> {
    pub fn of(ledger: &'a Ledger, survey: &'a Survey) -> Self {
        Self {
            goal: &ledger.settings.campaign,
            terms: ledger.terms(),
            delta_mu: ledger.delta_mu(),
            capacity: ledger.capacity(),
            layout: &ledger.layout,
            cycles: &survey.cycles,
            data: survey.data.as_ref(),
            touching_share: survey.touching_share,
        }
    }

    /// The fit so far, if there is one, and what to do next.
    pub fn review(&self) -> (Option<Fit>, Result<Advice>) {
        let Some(data) =
            self.data.filter(|_| self.cycles.iter().all(|&cycles| cycles >= PILOT_CYCLES))
        else {
            return (None, Ok(Advice::Sample(vec![PILOT_CYCLES; self.cycles.len()])));
        };
        match analysis::fit(data, self.delta_mu, Intervals::Calibrated) {
            Ok(fit) => {
                let advice = self.with_fit(&fit);
                (Some(fit), advice)
            }
            Err(error) => (None, self.without_fit(data, error)),
        }
    }

    fn without_fit(&self, data: &Data, error: Error) -> Result<Advice> {
        let windows: Vec<_> = data.windows.iter().map(analysis::describe).collect();
        let least = self.cycles.iter().copied().fold(f64::INFINITY, f64::min);
        if let Some(advice) = self.stiffened(&windows) {
            Ok(advice)
        } else if least >= HOPELESS_CYCLES
            || (matches!(error, Error::NoBarrier(_)) && fewest_samples(&windows) >= ENOUGH_SAMPLES)
        {
            Err(error)
        } else {
            Ok(Advice::Sample(vec![2.0 * least; self.cycles.len()]))
        }
    }

    fn with_fit(&self, fit: &Fit) -> Result<Advice> {
        if let Some(advice) = self
            .stiffened(&fit.windows)
            .map_or_else(|| self.moved(fit), |advice| Ok(Some(advice)))?
        {
            return Ok(advice);
        }
        if let Some(advice) = self.filled(fit) {
            return Ok(advice);
        }
        // Samples cannot lower the part of the error that comes from Δμ.
        let (fixed, aim) = (fit.barrier_error_from_delta_mu.powi(2), self.goal.precision.powi(2));
        let allowed = (aim - fixed).max(0.25 * aim);
        let wanted = shares::wanted(self.cycles, fit, allowed.sqrt());
        let is_precise = fit.barrier_error.is_some_and(|error| error * error - fixed <= allowed);
        let patience = if touches_often(self.touching_share) { 1.0 } else { PATIENCE };
        let is_overdue = self.cycles.iter().sum::<f64>() >= patience * wanted.iter().sum::<f64>()
            && fewest_samples(&fit.windows) >= ENOUGH_SAMPLES;
        let has_samples = (fit.windows.iter().chain(&fit.fillers))
            .all(|window| window.effective_samples >= shares::needed_samples(window, fit));
        Ok(if is_precise && has_samples && (!fit.provisional || is_overdue) {
            Advice::Finish
        } else {
            Advice::Sample(wanted)
        })
    }

    fn filled(&self, fit: &Fit) -> Option<Advice> {
        let (filling, (_, particles)) = (self.goal.fill, self.data?.unbiased.as_ref()?);
        (filling != self.layout.filling && fewest_samples(&fit.windows) >= SETTLED_SAMPLES).then(
            || {
                let mut fillers = if filling == Filling::None {
                    Vec::new()
                } else {
                    fillers::fillers(fit, filling, *particles)
                };
                // A bridge that has samples stays.
                let is_bridge = |bias: &Bias| bias.target < self.layout.windows[0].target;
                if filling != Filling::None && self.layout.fillers.iter().any(is_bridge) {
                    fillers.retain(|bias| !is_bridge(bias));
                    fillers.splice(..0, self.layout.fillers.iter().copied().filter(is_bridge));
                }
                let reason = format!("{} window(s) fill the gaps", fillers.len());
                Advice::Rearrange(Layout { fillers, filling, ..self.layout.clone() }, reason)
            },
        )
    }

    /// A window that spends its time in the liquid gets twice the spring.
    fn stiffened(&self, windows: &[WindowReport]) -> Option<Advice> {
        let has_fallen = |(window, &cycles): (&WindowReport, &f64)| {
            window.fitted_fraction < 0.7
                && (trusted_samples(window) >= 30.0
                    || (cycles >= 5.0 * PILOT_CYCLES && window.fitted_fraction < 0.5))
        };
        let at = windows
            .iter()
            .zip(&self.cycles[1..])
            .position(has_fallen)
            .filter(|_| self.layout.changes < MOST_CHANGES)?;
        let mut layout = Layout { changes: self.layout.changes + 1, ..self.layout.clone() };
        layout.windows[at].spring *= 2.0;
        let reason = format!(
            "the window at {} falls into the {}, and gets twice the spring",
            layout.windows[at].target, self.terms.parent
        );
        Some(Advice::Rearrange(layout, reason))
    }

    /// Windows that were planned for a wrong critical size are planned again.
    fn moved(&self, fit: &Fit) -> Result<Option<Advice>> {
        let (size, [low, high], planned) =
            (fit.critical_size, fit.critical_size_interval, self.layout.planned_size);
        let samples = fewest_samples(&fit.windows);
        let evidence =
            || format!("the windows put the critical size at {size:.0} ({low:.0} to {high:.0})");
        if samples >= 30.0 && low > 1.5 * self.capacity {
            return Err(too_weak(self.terms, &evidence(), self.capacity));
        } else if samples >= 30.0 && high < SMALLEST_NUCLEUS {
            return Err(too_strong(self.terms, &evidence()));
        }
        // A short run misses the nucleus's slowest changes, so its interval is taken twice as wide.
        let (least, most) = (low * low / size, high * high / size);
        let is_surely_off = samples >= 8.0 && (most < 0.75 * planned || least > 1.5 * planned);
        let is_far_off = !(0.6 * planned..1.7 * planned).contains(&size);
        let layout = lay_out(
            size.clamp(planned / 3.0, 2.5 * planned),
            self.delta_mu.value,
            self.capacity,
            self.layout,
        );
        let helps =
            (layout.planned_size / planned).ln().abs() > 0.2 && self.layout.changes < MOST_CHANGES;
        let advice = if is_surely_off || samples >= SAMPLES_TO_MOVE {
            Advice::Rearrange(layout, evidence())
        } else {
            // The usual shares would go to the top window, to sharpen an extrapolation that is about to be dropped.
            let factors = fit
                .windows
                .iter()
                .map(|window| 1.2 * SAMPLES_TO_MOVE / trusted_samples(window).max(1.0));
            let mut wanted = self.cycles.to_vec();
            wanted[1..]
                .iter_mut()
                .zip(factors)
                .for_each(|(cycles, factor)| *cycles *= factor.max(1.0));
            Advice::Sample(wanted)
        };
        Ok(((is_surely_off || is_far_off) && helps).then_some(advice))
    }
}

/// Whether nuclei leave the top in too few frames to show their diffusion, as a metal's do.
pub fn are_too_short(paths: &[analysis::Path]) -> bool {
    let ended = paths.iter().filter(|path| path.grew.is_some()).count();
    ended >= 2 && paths.iter().all(|path| path.sizes.len() < SHORT_PATH)
}

/// Whether the attachment rate's error adds little to a barrier's of `precision`.
pub fn has_enough_paths(kinetics: &Kinetics, precision: f64) -> bool {
    let Estimate { value, error } = kinetics.attachment;
    kinetics.ended >= MOST_PATHS
        || (kinetics.ended >= ENOUGH_PATHS && error <= 0.3 * precision * value)
}

pub fn fewest_samples(windows: &[WindowReport]) -> f64 {
    windows.iter().map(trusted_samples).fold(f64::INFINITY, f64::min)
}

/// Walkers that have not left their common start say nothing, however many they are.
fn trusted_samples(window: &WindowReport) -> f64 {
    if window.chains_are_short { 0.0 } else { window.effective_samples }
}
