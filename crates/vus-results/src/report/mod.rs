//! A fit as text, CSV and a page of HTML.

mod checks;
mod figures;
mod findings;
mod methods;
mod nucleus;
mod page;
mod surface;
pub mod sweep;
pub mod trend;

use vus_analysis::{Fit, ProfilePoint, WindowReport};
use vus_core::error::Result;
use vus_core::units::rounded;
use vus_core::warning::Warning;

use crate::tables::{aligned, cell, csv, headed};
pub use findings::Findings;
pub use methods::{CampaignReport, SeedingResult, core_time};
pub use nucleus::Nucleus;
pub use page::{page, page_without_fit, title};
pub use surface::SurfaceFindings;

fn interval(ends: Option<[f64; 2]>) -> String {
    ends.map_or("(no interval yet)".into(), |[low, high]| format!("(95%: {low:.1} to {high:.1})"))
}

/// The answer, as labels and values.
fn results(fit: &Fit, findings: Option<&Findings>) -> Vec<(&'static str, String)> {
    let barrier = match (fit.barrier, fit.barrier_error, fit.barrier_interval) {
        (Some(barrier), Some(error), Some([low, high])) => {
            let digits = if error < 0.3 { 2 } else { 1 };
            format!(
                "{barrier:.digits$} ± {error:.digits$} kT  (95%: {low:.digits$} to {high:.digits$})"
            )
        }
        (Some(barrier), ..) => format!("about {barrier:.0} kT  {}", interval(None)),
        _ => format!("unknown without the {}", fit.terms.parent),
    };
    let g0 = fit
        .g0
        .zip(fit.glue_size)
        .map_or(String::new(), |(g0, size)| format!(", g0 = {g0:.3}, glued at size {size}"));
    let mut rows = vec![
        (
            "Barrier",
            barrier
                + if fit.per_area { ", per site of the surface" } else { "" }
                + if fit.provisional { "  PROVISIONAL" } else { "" },
        ),
        (
            "Critical size",
            format!("{:.1}  {}", fit.critical_size, interval(fit.critical_size_interval)),
        ),
    ];
    rows.extend(findings.into_iter().flat_map(|findings| findings.results(fit)));
    let error = Some(fit.delta_mu_error)
        .filter(|&error| error > 0.0)
        .map_or(String::new(), |error| format!(" ± {}", rounded(error, 2)));
    rows.extend([
        (
            "CNT estimate",
            format!("{:.1} kT  (n_c Δμ/2, with Δμ = {}{error} kT)", fit.cnt_barrier, fit.delta_mu),
        ),
        (
            "aCNT",
            format!(
                "g2 = {:.3}, g1 = {:.3}{g0}{}",
                fit.g2,
                fit.g1,
                if fit.bridged { " by a bridge" } else { "" }
            ),
        ),
    ]);
    rows.extend(fit.goodness_of_fit.map(|chance| ("Goodness", format!("p = {chance:.3}"))));
    // That trend shows a fault of aCNT in a gap, and there is none if the runs span the barrier.
    let glued = (fit.barrier_by_glue_size.iter().filter(|_| !fit.spans_top))
        .map(|glued| format!("{:.1} at {}", glued.barrier, glued.size));
    let glued: Vec<String> =
        glued.step_by(fit.barrier_by_glue_size.len().div_ceil(6).max(1)).collect();
    rows.extend((!glued.is_empty()).then(|| ("By glue size", glued.join(", "))));
    rows.extend(fit.model_free.as_ref().map(|found| {
        ("Model-free", format!("{:.1} ± {:.1} kT, by MBAR", found.barrier, found.barrier_error))
    }));
    rows
}

/// A header, and a row for each window and for the liquid.
fn window_rows(fit: &Fit) -> Vec<Vec<String>> {
    let header = [
        "window",
        "target",
        "spring",
        "samples",
        "dropped",
        "effective",
        "R-hat",
        "mean size",
        "error/kT",
    ];
    let windows = fit.runs().into_iter().map(|window| {
        vec![
            window.name.clone(),
            format!("{:.1}", window.bias.target),
            format!("{:.4}", window.bias.spring),
            format!("{:.0}", window.samples),
            format!("{:.0}%", 100.0 * window.discarded_fraction),
            format!("{:.0}", window.effective_samples),
            cell(window.r_hat, 2),
            format!("{:.1} ± {:.1}", window.mean_size, window.mean_size_error),
            cell(window.barrier_error, 2),
        ]
    });
    let liquid = fit.glue_error.map(|part| {
        [fit.terms.parent, "", "", "", "", "", "", "", &cell(Some(part), 2)]
            .map(String::from)
            .to_vec()
    });
    headed(&header, windows.chain(liquid))
}

/// The result, the windows and the warnings, for a terminal.
pub fn text(fit: &Fit, findings: Option<&Findings>) -> String {
    let answer: String = results(fit, findings)
        .iter()
        .map(|(label, value)| format!("{label:<15}{value}\n"))
        .collect();
    with_warnings(format!("{answer}\n{}", aligned(&window_rows(fit))), &fit.warnings)
}

fn with_warnings(text: String, warnings: &[Warning]) -> String {
    let text = if warnings.is_empty() { text } else { text + "\nWarnings:\n" };
    warnings.iter().fold(text, |text, warning| text + &format!("- {warning}\n"))
}

/// The fitted free energy with its band, and classical nucleation theory.
pub fn profile_csv(fit: &Fit) -> String {
    let row = |&ProfilePoint { size, free_energy, margin, classical }| {
        let edge = |offset: f64| fit.critical_size_interval.map(|_| free_energy + offset);
        let energies = [Some(free_energy), edge(-margin), edge(margin), Some(classical)];
        [size.to_string()].into_iter().chain(energies.map(|energy| cell(energy, 6))).collect()
    };
    csv("size,free_energy,low,high,cnt", fit.profile.iter().map(row))
}

/// Rows of numbers, each after `label`.
fn labelled<const COUNT: usize>(label: impl ToString, rows: &[[f64; COUNT]]) -> Vec<Vec<String>> {
    let numbers = |row: &[f64; COUNT]| row.map(|value| rounded(value, 7).to_string());
    rows.iter().map(|row| [label.to_string()].into_iter().chain(numbers(row)).collect()).collect()
}

/// The names and contents of a report's figures, and of their numbers.
pub fn figure_files(fit: &Fit, campaign: &CampaignReport) -> Result<Vec<(&'static str, String)>> {
    let of_windows =
        |rows: fn(&WindowReport) -> Vec<Vec<String>>| fit.windows.iter().flat_map(rows);
    let points = (labelled("liquid", &fit.parent_points).into_iter())
        .chain(labelled("mbar", &fit.model_free_points))
        .chain(of_windows(|own| labelled(own.bias.target, &own.segment)));
    let histograms = of_windows(|own| labelled(own.bias.target, &own.histogram));
    let series = of_windows(|own| labelled(own.bias.target, &own.trace));
    let mut files = vec![
        ("barrier.svg", figures::barrier(fit)?),
        ("barrier.csv", profile_csv(fit)),
        ("barrier-points.csv", csv("window,size,free_energy", points)),
        ("histograms.svg", figures::histograms(fit)?),
        ("histograms.csv", csv("window,size,measured,predicted", histograms)),
        ("series.csv", csv("window,share_of_run,size", series)),
    ];
    files.extend(figures::series(fit)?.map(|svg| ("series.svg", svg)));
    files.extend(figures::model_free(fit)?.map(|svg| ("model-free.svg", svg)));
    if let Some(svg) = campaign.findings.figure()? {
        let Findings { calibration, order, .. } = campaign.findings;
        let correlation = labelled(order.reach(), &calibration.pair_correlation);
        let values = labelled(order.threshold().unwrap_or_default(), &calibration.distributions);
        files.extend([
            ("order.svg", svg),
            ("pair-correlation.csv", csv("cutoff,distance,g", correlation)),
            ("order.csv", csv("threshold,value,liquid,crystal", values)),
        ]);
    }
    if let Some(nucleus @ Nucleus { positions, .. }) = &campaign.nucleus {
        let rows = labelled(positions.len(), positions);
        files.extend([("nucleus.svg", nucleus.svg()), ("nucleus.csv", csv("size,x,y,z", rows))]);
    }
    Ok(files)
}
