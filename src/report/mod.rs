//! A fit as text, CSV and a page of HTML.

mod account;
mod figures;
mod findings;
mod nucleus;
mod page;
pub mod trend;

use std::fmt::Write;

use crate::analysis::Fit;
use crate::error::Result;
use crate::units::rounded;
pub use account::{Account, SeedingResult, core_time};
pub use findings::Findings;
pub use nucleus::Nucleus;
pub use page::{page, page_without_fit};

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
        ("Barrier", barrier + if fit.provisional { "  PROVISIONAL" } else { "" }),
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
    ]
    .map(String::from)
    .to_vec();
    let two_digits = |part: Option<f64>| part.map_or(String::new(), |part| format!("{part:.2}"));
    let windows = fit.runs().into_iter().map(|window| {
        vec![
            window.name.clone(),
            format!("{:.1}", window.bias.target),
            format!("{:.4}", window.bias.spring),
            format!("{:.0}", window.samples),
            format!("{:.0}%", 100.0 * window.discarded_fraction),
            format!("{:.0}", window.effective_samples),
            two_digits(window.r_hat),
            format!("{:.1} ± {:.1}", window.mean_size, window.mean_size_error),
            two_digits(window.barrier_error),
        ]
    });
    let liquid = fit.glue_error.map(|part| {
        [fit.terms.parent, "", "", "", "", "", "", "", &two_digits(Some(part))]
            .map(String::from)
            .to_vec()
    });
    [header].into_iter().chain(windows).chain(liquid).collect()
}

/// The first column to the left, and the others to the right.
pub fn aligned(rows: &[Vec<String>]) -> String {
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let cell = |(column, text): (usize, &String)| {
        if column == 0 {
            format!("{text:<0$}", width(0))
        } else {
            format!("{text:>0$}", width(column) + 2)
        }
    };
    rows.iter().map(|row| row.iter().enumerate().map(cell).collect::<String>() + "\n").collect()
}

pub fn text(fit: &Fit, findings: Option<&Findings>) -> String {
    let answer: String = results(fit, findings)
        .iter()
        .map(|(label, value)| format!("{label:<15}{value}\n"))
        .collect();
    with_warnings(format!("{answer}\n{}", aligned(&window_rows(fit))), &fit.warnings)
}

fn with_warnings(text: String, warnings: &[String]) -> String {
    let text = if warnings.is_empty() { text } else { text + "\nWarnings:\n" };
    warnings.iter().fold(text, |text, warning| text + &format!("- {warning}\n"))
}

pub fn profile_csv(fit: &Fit) -> String {
    let mut text = "size,free_energy,low,high,cnt\n".to_owned();
    for point in &fit.profile {
        let (energy, margin) = (point.free_energy, point.margin);
        let band = (fit.critical_size_interval)
            .map_or(",".into(), |_| format!("{:.6},{:.6}", energy - margin, energy + margin));
        writeln!(text, "{},{energy:.6},{band},{:.6}", point.size, point.classical)
            .unwrap_or_default();
    }
    text
}

/// Rows of numbers, each after its label.
fn csv<'a, const COUNT: usize>(
    header: &str,
    groups: impl Iterator<Item = (String, &'a Vec<[f64; COUNT]>)>,
) -> String {
    let line = |label: &str, row: &[f64; COUNT]| {
        format!("{label},{}\n", row.map(|value| rounded(value, 7).to_string()).join(","))
    };
    let lines =
        groups.map(|(label, rows)| rows.iter().map(|row| line(&label, row)).collect::<String>());
    format!("{header}\n{}", lines.collect::<String>())
}

/// The names and contents of a report's figures, and of their numbers.
pub fn figure_files(fit: &Fit, account: &Account) -> Result<Vec<(&'static str, String)>> {
    let windows = || fit.windows.iter().map(|window| (window.bias.target.to_string(), window));
    let points = [("liquid".into(), &fit.parent_points), ("mbar".into(), &fit.model_free_points)]
        .into_iter()
        .chain(windows().map(|(target, window)| (target, &window.segment)));
    let mut files = vec![
        ("barrier.svg", figures::barrier(fit)?),
        ("barrier.csv", profile_csv(fit)),
        ("barrier-points.csv", csv("window,size,free_energy", points)),
        ("histograms.svg", figures::histograms(fit)?),
        (
            "histograms.csv",
            csv(
                "window,size,measured,predicted",
                windows().map(|(target, window)| (target, &window.histogram)),
            ),
        ),
        (
            "series.csv",
            csv(
                "window,share_of_run,size",
                windows().map(|(target, window)| (target, &window.trace)),
            ),
        ),
    ];
    files.extend(figures::series(fit)?.map(|svg| ("series.svg", svg)));
    files.extend(figures::model_free(fit)?.map(|svg| ("model-free.svg", svg)));
    if let Some(svg) = account.findings.figure()? {
        let (calibration, order) = (&account.findings.calibration, &account.findings.order);
        files.extend([
            ("order.svg", svg),
            (
                "pair-correlation.csv",
                csv(
                    "cutoff,distance,g",
                    [(order.cutoff.to_string(), &calibration.pair_correlation)].into_iter(),
                ),
            ),
            (
                "order.csv",
                csv(
                    "threshold,value,liquid,crystal",
                    [(order.threshold.unwrap_or_default().to_string(), &calibration.distributions)]
                        .into_iter(),
                ),
            ),
        ]);
    }
    if let Some(nucleus) = &account.nucleus {
        let size = nucleus.positions.len().to_string();
        files.extend([
            ("nucleus.svg", nucleus.svg()),
            ("nucleus.csv", csv("size,x,y,z", [(size, &nucleus.positions)].into_iter())),
        ]);
    }
    Ok(files)
}
