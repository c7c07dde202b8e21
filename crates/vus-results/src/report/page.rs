//! One self-contained page of HTML. `maud` escapes all text but our own figures.

use maud::{DOCTYPE, Markup, PreEscaped, html};
use vus_analysis::Fit;
use vus_core::error::Result;
use vus_core::warning::Warning;

use super::{CampaignReport, figures, results, window_rows};
use crate::settings::CampaignSettings;

pub fn figure(svg: Option<String>, caption: &str) -> Markup {
    html! { @if let Some(svg) = svg { figure { (PreEscaped(svg)) figcaption { (caption) } } } }
}

/// The first row is the header.
pub fn table(rows: &[Vec<String>]) -> Markup {
    html! { div.windows { table { @for (index, cells) in rows.iter().enumerate() {
        tr { @for cell in cells { @if index == 0 { th { (cell) } } @else { td { (cell) } } } }
    } } } }
}

pub fn warning_list(warnings: &[Warning]) -> Markup {
    html! { @if !warnings.is_empty() { h2 { "Warnings" } ul { @for own in warnings { li { (own) } } } } }
}

pub fn document(title: &str, body: Markup) -> String {
    let page = html! { (DOCTYPE) html lang="en" {
        head {
            meta charset="utf-8";
            meta name="viewport" content="width=device-width";
            title { (title) }
            style { (PreEscaped(include_str!("page.css"))) }
        }
        body {
            h1 { (title) }
            (body)
            footer { "vus-lammps " (env!("CARGO_PKG_VERSION")) ". The method: Gispen, Espinosa, Sanz, Vega and Dijkstra, doi:10.1063/5.0204540." }
        }
    } };
    page.into_string() + "\n"
}

/// The transition, the `state` in words, and the deck.
pub fn title(settings: &CampaignSettings, state: &str) -> String {
    let (initial, rest) = settings.order.transition().terms().name.split_at(1);
    let place = if settings.campaign.surface.is_some() { " on a surface" } else { "" };
    let deck = settings.system.deck.file_name().unwrap_or_default().display();
    format!("{}{rest}{place} {state}: {deck}", initial.to_uppercase())
}

fn title_of(CampaignReport { settings, findings, .. }: &CampaignReport) -> String {
    let (temperature, names) = (findings.temperature, findings.names);
    let pressure = findings
        .pressure
        .map_or("constant volume".into(), |own| format!("P = {own} {}", names.pressure));
    title(settings, &format!("at T = {temperature} {} and {pressure}", names.temperature))
}

fn campaign_sections(fit: &Fit, campaign: &CampaignReport) -> Result<Markup> {
    Ok(html! {
        @if let Some(nucleus) = &campaign.nucleus {
            @let count = nucleus.positions.len();
            @let what = match campaign.findings.critical_volume {
                Some(_) => format!("The {count} particles that line a bubble"),
                None if nucleus.surface.is_some() => format!("A side view of a nucleus of {count} particles, with the surface in grey"),
                None => format!("A nucleus of {count} particles"),
            };
            h2 { "The critical nucleus" }
            (figure(Some(nucleus.svg()), &format!("{what}, the nearest to the critical size among the walkers' last states. Paler particles are farther away.")))
        }
        h2 { "Checks" }
        table { @for (holds, finding) in campaign.checks(fit) {
            tr { @if holds { th.holds { "Good" } } @else { th.fails { "Take\u{a0}care" } } td { (finding) } }
        } }
        (figure(campaign.findings.figure()?, "The order parameter. Left: the liquid's g(r), and the cutoff. Right: its values in both bulk phases, and the threshold."))
        h2 { "Cost" } p { (campaign.cost()) }
        h2 { "Methods" } p { (campaign.methods(fit)) }
        details { summary { "Every setting" } pre { (campaign.settings_as_toml()) } }
    })
}

/// The report of a fit, with more sections if it is a campaign's.
pub fn page(fit: &Fit, campaign: Option<&CampaignReport>) -> Result<String> {
    let body = html! {
        table { @for (label, value) in results(fit, campaign.map(|own| own.findings)) { tr { th { (label) } td { (value) } } } }
        (warning_list(&fit.warnings))
        (figure(Some(figures::barrier(fit)?), "The fitted barrier. Each window's dots are the free energy that it measured, raised to meet the fit."))
        (figure(figures::model_free(fit)?, "The free energy with no model, as far as the runs overlap, and its difference from the fit in kT."))
        h2 { "Windows" }
        (table(&window_rows(fit)))
        (figure(Some(figures::histograms(fit)?), "Each window's sizes (dots) and the fit's prediction (lines), in the colours above."))
        (figure(figures::series(fit)?, "Each window's longest chain, thinned. The pale start was dropped as equilibration."))
        @if let Some(campaign) = campaign { (campaign_sections(fit, campaign)?) }
    };
    Ok(document(&campaign.map_or("Nucleation barrier".into(), title_of), body))
}

/// For a campaign that has paused before it had an estimate.
pub fn page_without_fit(paragraphs: &[String]) -> String {
    let body = html! { p { "There is no barrier yet." } @for text in paragraphs { p { (text) } } };
    document("Nucleation barrier", body)
}
