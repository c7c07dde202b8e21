//! Checks of a fit against its own data, worded for the user who must act on them.

use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::Warnings;
use super::acnt::Shape;
use super::likelihood::Evidence;
use super::window::{Standard, Window, WindowReport, share_above};
use crate::error::{Result, refuse};

/// Returns the factor by which this window's variance must grow. A window that has explored only
/// part of its range would otherwise claim the smallest error of all.
pub fn check_window(
    window: &Window,
    evidence: &Evidence,
    shape: &Shape,
    warnings: &mut Warnings,
) -> Result<f64> {
    let report = &window.report;
    let (name, samples) = (&report.name, report.weight);
    let spread = (window.fitted_moments().1 / evidence.predict(shape).size_variance).sqrt();
    if spread < 0.2 && samples >= 20.0 {
        refuse!(
            "{name} is stuck near size {:.1}: it spreads {spread:.2} times as far as its spring allows. Check its acceptance and its spring",
            report.mean_size
        );
    }
    check_length(report, warnings);
    if spread.ln().abs() > 0.15 + 3.0 / samples.sqrt() {
        warnings.serious(format!("{name} spreads {spread:.2} times as far as the fit predicts: it is partly stuck or still drifting, or its spring is not the one that was used"));
    }
    if report.fitted_fraction < 0.7 && report.bias.flatten.is_none() {
        warnings.note(format!("{name} spends {:.0}% of its time at size 5 or below, which the fit cannot use: double its spring", 100.0 * (1.0 - report.fitted_fraction)));
    }
    if report.discarded_fraction >= 0.5 {
        warnings.note(format!("{name} lost half of its samples to equilibration, and may still be drifting: look at its series in the report"));
    }
    Ok(if spread < 0.6 { spread.powi(-2) } else { 1.0 })
}

fn check_length(report: &WindowReport, warnings: &mut Warnings) {
    let (name, samples, [least, enough]) =
        (&report.name, report.independent_samples(), Standard::of(report.bias));
    let longer = |standard| format!("about {:.1} times as long", 1.2 * report.shortfall(standard));
    if report.shortfall(least) > 1.0 {
        warnings.wait_for(format!("{name} has run {}", longer(least)));
    }
    if samples < enough.effective_samples {
        warnings.serious(format!(
            "{name} has {samples:.0} effective samples, and needs {}: run it {}",
            enough.effective_samples,
            longer(enough)
        ));
    }
    if let Some(r_hat) = report.r_hat.filter(|&r_hat| r_hat > enough.r_hat) {
        warnings.serious(format!(
            "the walkers of {name} disagree, or still drift: R-hat is {r_hat:.2}, and must fall to {}",
            enough.r_hat
        ));
    }
    if report.chains_are_short {
        warnings.serious(short_chains(name));
    }
}

pub fn check_fillers(fillers: &[Window], is_bridged: bool, warnings: &mut Warnings) {
    fillers.iter().for_each(|filler| check_length(&filler.report, warnings));
    if !fillers.is_empty() && !is_bridged {
        warnings.serious(format!("the runs between the {} and the lowest window do not overlap yet, so there is no bridge: run them for longer", warnings.terms.parent));
    }
}

/// The fit takes the largest cluster's distribution for that of all clusters, which holds where they are rare.
pub fn check_rarity(parent: &Window, lowest: &Window, warnings: &mut Warnings) {
    let share = share_above(lowest.report.mean_size, &parent.chains);
    if share > 0.1 {
        warnings.note(format!(
            "{:.0}% of the {}'s frames hold a larger cluster than {} does, but the fit takes those as rare, and its barrier is too low: use a smaller box, or the model-free barrier",
            100.0 * share, warnings.terms.parent, lowest.report.name
        ));
    }
}

pub fn short_chains(name: &str) -> String {
    format!(
        "the walkers of {name} are too short to forget where they started: run each of them for longer"
    )
}

/// The chance that the windows' mean sizes lie this far from the model's by their errors alone.
/// `spans_top` says whether the barrier's height is measured all the way, and so needs no model.
pub fn check_agreement(
    windows: &[Window],
    evidence: &[Evidence],
    shape: &Shape,
    spans_top: bool,
    warnings: &mut Warnings,
) -> Option<f64> {
    let residual = |(window, evidence): (&Window, &Evidence)| {
        let model = evidence.predict(shape);
        window.report.weight * (window.fitted_moments().0 - model.mean_size).powi(2)
            / model.size_variance
    };
    let chi_squared: f64 = windows.iter().zip(evidence).map(residual).sum();
    let Ok(distribution) = ChiSquared::new(windows.len() as f64 - 2.0) else {
        warnings.serious("with fewer than three windows, nothing checks the fitted shape: add the windows that `plan` gives".into());
        return None;
    };
    let chance = distribution.sf(chi_squared);
    if chance < 1e-3 && spans_top {
        warnings.note(format!("aCNT fits the windows poorly (χ² = {chi_squared:.1} for {} degrees of freedom). The barrier does not rest on it, but the critical size does. Check Δμ", windows.len() - 2));
    } else if chance < 1e-3 {
        let warning = format!(
            "the windows disagree with the fitted shape (χ² = {chi_squared:.1} for {} degrees of freedom), so the error is too small. Check Δμ, the springs and the equilibration",
            windows.len() - 2
        );
        if chance < 1e-6 { warnings.serious(warning) } else { warnings.note(warning) }
    }
    Some(chance)
}

pub fn check_placement(windows: &[Window], critical_size: f64, warnings: &mut Warnings) {
    let largest = windows.iter().fold(0.0, |most, window| window.report.mean_size.max(most));
    if critical_size > 2.5 * largest {
        warnings.serious(format!("the critical size {critical_size:.0} lies far beyond the largest window ({largest:.0}), so the barrier is an extrapolation: add windows from `plan` with that size"));
    } else if critical_size < 0.6 * largest {
        warnings.note(format!("the critical size {critical_size:.0} lies well below the largest window ({largest:.0}): windows from `plan` with that size would cost less"));
    }
}
