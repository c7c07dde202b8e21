//! Checks of a fit against its own data.

use statrs::distribution::{ChiSquared, ContinuousCDF};
use vus_core::error::{Result, refuse};
use vus_core::warning::{Warning, Warnings};

use super::acnt::Shape;
use super::committor::{Fate, chance_interval};
use super::likelihood::Evidence;
use super::window::{Standard, Window, WindowReport, share_above};

/// Nuclei that meet one fate so seldom are about 1 kT from the true top.
const SELDOM: f64 = 0.08;
/// In kT. Nuclei that were held farther below the top than this say nothing of it.
const LEVEL: f64 = 0.05;

/// Returns the factor by which this window's variance must grow. A window that has explored only
/// part of its range would otherwise claim the smallest error of all.
pub fn check_window(report: &WindowReport, spread: f64, warnings: &mut Warnings) -> Result<f64> {
    let (name, samples) = (&report.name, report.weight);
    if spread < 0.2 && samples >= 20.0 {
        refuse!(
            "{name} is stuck near size {:.1}: it spreads {spread:.2} times as far as its spring allows. Check its acceptance and its spring",
            report.mean_size
        );
    }
    check_length(report, warnings);
    let is_odd = spread.ln().abs() > 0.15 + 3.0 / samples.sqrt();
    warnings.push_if(is_odd, Warning::OddSpread { name: name.clone(), ratio: spread });
    if report.fitted_fraction < 0.7 && report.bias.flatten.is_none() {
        let percent = 100.0 * (1.0 - report.fitted_fraction);
        warnings.push(Warning::OftenTooSmall { name: name.clone(), percent });
    }
    warnings
        .push_if(report.discarded_fraction >= 0.5, Warning::HalfDiscarded { name: name.clone() });
    Ok(if spread < 0.6 { spread.powi(-2) } else { 1.0 })
}

pub fn check_length(report: &WindowReport, warnings: &mut Warnings) {
    let (name, samples) = (|| report.name.clone(), report.independent_samples());
    let [least, enough] = Standard::of(report.bias);
    if report.shortfall(least) > 1.0 {
        let factor = 1.2 * report.shortfall(least);
        warnings.push(Warning::TooShortForInterval { name: name(), factor });
    }
    if samples < enough.effective_samples {
        let (needed, factor) = (enough.effective_samples, 1.2 * report.shortfall(enough));
        warnings.push(Warning::FewSamples { name: name(), samples, needed, factor });
    }
    if let Some(r_hat) = report.r_hat.filter(|&r_hat| r_hat > enough.r_hat) {
        warnings.push(Warning::WalkersDisagree { name: name(), r_hat, needed: enough.r_hat });
    }
    warnings.push_if(report.chains_are_short, Warning::ShortWalkers { name: name() });
}

/// The fit takes the largest cluster's distribution for that of all clusters, which holds where they are rare.
pub fn check_rarity(unbiased: &Window, lowest: &Window, parent: &'static str) -> Option<Warning> {
    let percent = 100.0 * share_above(lowest.report.mean_size, &unbiased.chains);
    (percent > 10.0).then(|| Warning::CommonClusters {
        parent,
        window: lowest.report.name.clone(),
        percent,
    })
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
        warnings.push(Warning::FewWindows);
        return None;
    };
    let (chance, freedom) = (distribution.sf(chi_squared), windows.len() - 2);
    if chance < 1e-3 && spans_top {
        warnings.push(Warning::PoorShape { chi_squared, freedom });
    } else if chance < 1e-3 {
        warnings.push(Warning::WindowsDisagree { chi_squared, freedom, chance });
    }
    Some(chance)
}

pub fn check_placement(windows: &[Window], critical: f64, warnings: &mut Warnings) {
    let largest = windows.iter().fold(0.0, |most, window| window.report.mean_size.max(most));
    let is_beyond = windows.iter().all(|window| critical > window.report.reach());
    warnings.push_if(is_beyond, Warning::Extrapolated { critical, largest });
    warnings.push_if(critical < 0.6 * largest, Warning::WindowsTooHigh { critical, largest });
}

/// Nuclei at a true top go both ways. Those from an earlier estimate of it count only if they had the better chance.
pub fn check_fates(fates: &[Fate], shape: &Shape, critical: f64) -> Option<Warning> {
    let is_at_top = |fate: &Fate| shape.at(critical) - shape.at(fate.size) < LEVEL;
    [(true, "grew"), (false, "shrank")].into_iter().find_map(|(grew, way)| {
        let counted = fates.iter().filter(|fate| is_at_top(fate) || (fate.size > critical) == grew);
        let (went, ended) =
            (counted.clone().filter(|own| own.grew == grew).count(), counted.count());
        (chance_interval(went, ended)[1] < SELDOM).then_some(Warning::FalseTop { went, ended, way })
    })
}
