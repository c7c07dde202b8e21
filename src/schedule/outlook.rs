//! What a barrier is likely to cost, as a range, and how many walkers and ranks are worth having.

use vus_analysis::Fit;
use vus_core::limits::{self, FEWEST_WALKERS};
use vus_results::layout::{Layout, Run};
use vus_results::samples::RunProgress;

/// The cycles that a flattened window of mW water or of the WCA fluid takes to be trusted, and those that
/// leave it an error of 1 kT. A harmonic window's are for the paper's four.
const FLATTENED: [f64; 2] = [22_000.0, 3_000.0];
const HARMONIC: [f64; 2] = [100_000.0, 10_000.0];
/// Another system may take so many times more, or less. A campaign's own estimate is good to the second factor.
const DOUBT: [f64; 2] = [3.0, 1.4];
/// A campaign's own estimate counts for half once its poorest window has so many effective samples.
/// Shorter runs have not seen their slowest changes, and their estimates leap.
const HALF_TRUSTED: f64 = 20.0;

/// For each of the windows of `layout`.
fn usual_cycles(layout: &Layout, precision: f64) -> f64 {
    let [least, for_unit_error] = if layout.is_flattened() { FLATTENED } else { HARMONIC };
    least.max(layout.biased().count() as f64 * for_unit_error / precision.powi(2))
}

/// Every walker must be long enough to be trusted, so more of them cost more cycles. This many cost
/// about twice as much as the fewest do.
pub fn most_walkers(precision: f64) -> usize {
    let windows = 4.0;
    let ratio = (windows * FLATTENED[1] / precision.powi(2) / FLATTENED[0]).max(1.0);
    (2.0 * FEWEST_WALKERS as f64 * ratio).min(limits::WALKERS as f64) as usize
}

/// Unless the user says how many: as many as keep the teams busy in the usual five runs.
pub fn walkers_for(teams: usize, precision: f64) -> usize {
    (teams / 5).clamp(FEWEST_WALKERS, most_walkers(precision))
}

/// The least and the most of all the windows' work, in atoms times cycles. `measured` is a fit, and
/// the totals that it calls for.
pub fn total_work(
    layout: &Layout,
    precision: f64,
    slowness: f64,
    measured: Option<(&Fit, &[RunProgress], &[f64])>,
) -> [f64; 2] {
    let cycles = slowness * usual_cycles(layout, precision);
    let usual: f64 = layout.biased().map(|run: &Run| cycles * run.atoms as f64).sum();
    let (own, trust) = measured.map_or((usual, 0.0), |(fit, runs, wanted)| {
        let work =
            |(own, wanted): (&RunProgress, &f64)| wanted.max(own.total()) * own.run.atoms as f64;
        let samples = super::fewest_samples(fit.runs());
        (runs.iter().zip(wanted).map(work).sum(), samples / (samples + HALF_TRUSTED))
    });
    let blend = |prior: f64, own: f64| prior.powf(1.0 - trust) * own.powf(trust);
    let (middle, factor) = (blend(usual, own), blend(DOUBT[0], DOUBT[1]));
    [middle / factor, middle * factor]
}
