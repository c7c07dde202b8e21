//! One self-contained page of HTML.

use super::{Account, figures, results, window_rows};
use crate::analysis::Fit;
use crate::error::Result;

const STYLE: &str = "body{font:16px/1.5 system-ui,sans-serif;max-width:780px;margin:2em auto;padding:0 1em;color:#111;background:#fff}\
table{border-collapse:collapse;font-variant-numeric:tabular-nums}th,td{padding:.15em .6em;text-align:left;vertical-align:top}\
.windows{font-size:.9em;overflow-x:auto}.windows tr:first-child{border-bottom:1px solid #999}.windows tr>*+*{text-align:right;white-space:nowrap}\
.holds{color:#067a56}.fails{color:#b34700}li,p{overflow-wrap:anywhere}pre{overflow-x:auto;font-size:.85em}\
figure{margin:1.5em 0}svg{display:block;margin:auto;max-width:100%;height:auto}figcaption,footer{color:#555;font-size:.9em}footer{margin-top:2em}";

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

pub fn figure(svg: Option<String>, caption: &str) -> String {
    svg.map_or(String::new(), |svg| {
        format!("<figure>{svg}<figcaption>{caption}</figcaption></figure>\n")
    })
}

/// The first row is the header.
pub fn table(rows: &[Vec<String>]) -> String {
    let row = |(index, cells): (usize, &Vec<String>)| {
        let tag = if index == 0 { "th" } else { "td" };
        format!(
            "<tr>{}</tr>\n",
            cells
                .iter()
                .map(|cell| format!("<{tag}>{}</{tag}>", escaped(cell)))
                .collect::<String>()
        )
    };
    format!(
        "<div class=\"windows\"><table>\n{}</table></div>\n",
        rows.iter().enumerate().map(row).collect::<String>()
    )
}

fn campaign_sections(fit: &Fit, account: &Account) -> Result<String> {
    let nucleus = account.nucleus.as_ref().map_or(String::new(), |nucleus| {
        let count = nucleus.positions.len();
let what = if account.findings.critical_volume.is_some() { format!("The {count} particles that line a bubble") } else { format!("A nucleus of {count} particles") };
let caption = format!("{what}, the nearest to the critical size among the walkers' last states. Paler particles are farther away.");
        format!("<h2>The critical nucleus</h2>\n{}", figure(Some(nucleus.svg()), &caption))
    });
    let check = |(holds, finding): (bool, String)| {
        let (class, word) = if holds { ("holds", "Good") } else { ("fails", "Take&nbsp;care") };
        format!("<tr><th class=\"{class}\">{word}</th><td>{}</td></tr>\n", escaped(&finding))
    };
    let order = figure(
        account.findings.figure()?,
        "The order parameter. Left: the liquid's g(r), and the cutoff. Right: its values in both bulk phases, and the threshold.",
    );
    Ok(format!(
        "{nucleus}<h2>Checks</h2>\n<table>\n{}</table>\n{order}<h2>Cost</h2>\n<p>{}</p>\n<h2>Methods</h2>\n<p>{}</p>\n\
         <details><summary>Every setting</summary><pre>{}</pre></details>\n",
        account.checks(fit).into_iter().map(check).collect::<String>(),
        escaped(&account.cost()),
        escaped(&account.methods(fit)),
        escaped(&account.settings_as_toml())
    ))
}

pub fn page(fit: &Fit, account: Option<&Account>) -> Result<String> {
    let answer: String = results(fit, account.map(|account| account.findings))
        .iter()
        .map(|(label, value)| format!("<tr><th>{label}</th><td>{}</td></tr>\n", escaped(value)))
        .collect();
    let barrier = figure(
        Some(figures::barrier(fit)?),
        "The fitted barrier. Each window's dots are the free energy that it measured, raised to meet the fit.",
    );
    let histograms = figure(
        Some(figures::histograms(fit)?),
        "Each window's sizes (dots) and the fit's prediction (lines), in the colours above.",
    );
    let series = figure(
        figures::series(fit)?,
        "Each window's longest chain, thinned. The pale start was dropped as equilibration.",
    );
    let model_free = figure(
        figures::model_free(fit)?,
        "The free energy with no model, as far as the runs overlap, and its difference from the fit in kT.",
    );
    let body = format!(
        "<table>\n{answer}</table>\n{}{barrier}{model_free}<h2>Windows</h2>\n{}{histograms}{series}{}",
        warning_list(&fit.warnings),
        table(&window_rows(fit)),
        account.map_or(Ok(String::new()), |account| campaign_sections(fit, account))?
    );
    Ok(document("Nucleation barrier", &body))
}

/// For a campaign that has paused before it had an estimate.
pub fn page_without_fit(paragraphs: &[String]) -> String {
    let body: String =
        paragraphs.iter().map(|text| format!("<p>{}</p>\n", escaped(text))).collect();
    document("Nucleation barrier", &format!("<p>There is no barrier yet.</p>\n{body}"))
}

pub fn warning_list(warnings: &[String]) -> String {
    let items: String =
        warnings.iter().map(|warning| format!("<li>{}</li>\n", escaped(warning))).collect();
    if items.is_empty() { items } else { format!("<h2>Warnings</h2>\n<ul>\n{items}</ul>\n") }
}

pub fn document(title: &str, body: &str) -> String {
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>{title}</title>\n<style>{STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>\n{body}\
         <footer>vus-lammps {}. The method: Gispen, Espinosa, Sanz, Vega and Dijkstra, doi:10.1063/5.0204540.</footer>\n</body>\n</html>\n",
        env!("CARGO_PKG_VERSION")
    )
}
