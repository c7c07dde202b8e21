//! A campaign's checks. Each figure of its report has one.

use vus_analysis::{Fit, Standard, WindowReport};

use super::CampaignReport;

/// In kT. A curve that misses its points by more is seen to.
const VISIBLE_MISS: f64 = 1.0;
/// The profile's points are averaged in so many stretches, since single ones are noisy.
const STRETCHES: usize = 5;

fn side(miss: f64) -> String {
    format!("{:.1} kT {}", miss.abs(), if miss > 0.0 { "above" } else { "below" })
}

/// What a miss means for the barrier.
fn bearing(fit: &Fit, holds: bool) -> &'static str {
    match (holds, fit.spans_top) {
        (true, _) => "",
        (false, true) => " The barrier rests on overlapping windows, and not on the curve there.",
        (false, false) => " The barrier rests on the curve, so it may be off by as much.",
    }
}

/// The curve against the parent phase's well-counted clusters.
fn meets_parent(fit: &Fit) -> Option<(bool, String)> {
    let (barrier, foot) = (fit.barrier?, fit.profile.first()?.size);
    let counted = &fit.barrier_by_glue_size;
    // Where the curve starts above all of them, it is continued to the largest.
    let least = foot.min(counted.last()?.size);
    let misses = counted.iter().filter(|own| own.size >= least).map(|own| {
        let miss = barrier - own.barrier;
        (miss.abs() - 2.0 * own.error, miss, own.size)
    });
    let (excess, miss, size) = misses.max_by(|a, b| a.0.total_cmp(&b.0))?;
    let (holds, parent) = (excess <= VISIBLE_MISS, fit.terms.parent);
    Some((
        holds,
        format!(
            "The curve passes {} the {parent}'s own clusters, at size {size}.{}",
            side(miss),
            bearing(fit, holds)
        ),
    ))
}

/// The curve against the free energy with no model, up to the top.
fn follows_profile(fit: &Fit) -> Option<(bool, String)> {
    let (g0, foot) = (fit.g0.filter(|_| fit.bridged)?, fit.profile.first()?.size);
    let points =
        fit.model_free_points.iter().filter(|[size, _]| (foot..fit.critical_size).contains(size));
    let misses =
        Vec::from_iter(points.map(|&[size, energy]| [size, fit.shape().at(size) + g0 - energy]));
    let mean = |some: &[[f64; 2]]| {
        [0, 1].map(|at| some.iter().map(|own| own[at]).sum::<f64>() / some.len() as f64)
    };
    let stretches = misses.chunks(misses.len().div_ceil(STRETCHES).max(1)).map(mean);
    let [size, miss] = stretches.max_by(|a, b| a[1].abs().total_cmp(&b[1].abs()))?;
    let holds = miss.abs() <= VISIBLE_MISS;
    Some((
        holds,
        format!(
            "At worst it lies {} the profile with no model, near size {size:.0}.{}",
            side(miss),
            bearing(fit, holds)
        ),
    ))
}

impl CampaignReport<'_> {
    /// Whether each check holds, and what it found.
    pub(super) fn checks(&self, fit: &Fit) -> Vec<(bool, String)> {
        let precision = self.settings.campaign.precision;
        let largest = fit.windows.iter().map(|window| window.mean_size).fold(0.0, f64::max);
        let is_exact = self.findings.exact;
        let mut checks = vec![
            match fit.barrier_error {
                Some(error) => (
                    error <= precision,
                    format!("The standard error is {error:.2} kT, and the aim was {precision} kT."),
                ),
                None => (false, "The data cannot support an interval yet.".into()),
            },
            (
                fit.critical_size <= 1.7 * largest,
                format!(
                    "The windows reach size {largest:.0}, and the top of the barrier is at {:.0}.",
                    fit.critical_size
                ),
            ),
            (
                is_exact,
                if is_exact {
                    "The sampling is exact, whatever the time step."
                } else {
                    "The sampling is approximate, and keeps the error of its time step."
                }
                .into(),
            ),
        ];
        let shortfall = |window: &&WindowReport| window.shortfall(Standard::of(window.bias)[1]);
        let poorest = fit.runs().into_iter().max_by(|a, b| shortfall(a).total_cmp(&shortfall(b)));
        checks.extend(poorest.map(|window| {
            let ([_, needed], r_hat) = (Standard::of(window.bias), window.r_hat.unwrap_or(f64::NAN));
            let found = format!(
                "The poorest window has {:.0} effective samples and an R-hat of {r_hat:.2}. The error bar needs {} and at most {}.",
                window.independent_samples(), needed.effective_samples, needed.r_hat
            );
            (shortfall(&window) <= 1.0, found)
        }));
        checks.extend(fit.goodness_of_fit.map(|chance| (chance >= 1e-3, format!("Chance alone leaves the windows this far from one curve with probability {chance:.3}."))));
        checks.extend(meets_parent(fit).into_iter().chain(follows_profile(fit)));
        checks.extend(self.findings.mislabelled.map(|shares| {
            let [liquid, crystal] = shares.map(|share| 100.0 * share);
            (
                self.findings.calibration.doubt().is_none(),
                format!("The order parameter mislabels {liquid:.2}% of the liquid and {crystal:.2}% of the crystal."),
            )
        }));
        checks.extend(fit.model_free.as_ref().zip(fit.barrier).map(|(found, barrier)| {
            let [low, high] = found.barrier_interval;
            (
                (low..=high).contains(&barrier),
                format!(
                    "With no model, the barrier is {:.1} kT (95%: {low:.1} to {high:.1}).",
                    found.barrier
                ),
            )
        }));
        checks.extend(self.seeding.map(|seeding| {
            let ([low, high], [fit_low, fit_high]) =
                (seeding.critical_size_interval, fit.critical_size_range);
            (
                low <= fit_high && fit_low <= high,
                format!("Independently of the windows, {}.", seeding.describe()),
            )
        }));
        checks
    }
}
