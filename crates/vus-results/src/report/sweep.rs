//! A sweep's points and its curves, as text and a page of HTML.

use serde_json::Value;
use vus_core::error::Result;

use super::page::{document, table};
use super::{core_time, trend};
use crate::store::state::REPORT;
use crate::sweep::SweepResult;
use crate::tables::{aligned, cell, headed};

fn state(result: &SweepResult, point: &Value) -> String {
    point[result.variable.to_string()].as_f64().unwrap_or_default().to_string()
}

fn rows(result: &SweepResult) -> Vec<Vec<String>> {
    let row = |point: &Value| {
        let number = |key: &str, digits: usize| cell(point[key].as_f64(), digits);
        let standing = match point["stage"].as_str() {
            _ if point["error"].is_string() => "out of reach".into(),
            None => "not started".into(),
            Some(stage) if point["finished"] != true => format!("in its {stage} stage"),
            _ if point["provisional"] == true || point["rate_provisional"] == true => {
                "PROVISIONAL".into()
            }
            _ => "finished".into(),
        };
        let numbers =
            [("barrier", 1), ("barrier_error", 1), ("critical_size", 0), ("log10_rate", 1)];
        [state(result, point), standing]
            .into_iter()
            .chain(numbers.map(|(key, digits)| number(key, digits)))
            .collect()
    };
    let variable = result.variable.to_string();
    let header = [&variable, "standing", "barrier / kT", "error", "size at the top", "log₁₀ J"];
    headed(&header, result.points.iter().map(row))
}

fn notes(result: &SweepResult) -> Vec<String> {
    let reason = |point: &Value| {
        Some(format!(
            "At {} {}, {}.",
            result.variable,
            state(result, point),
            point["error"].as_str()?
        ))
    };
    let curves = result.trend_error.iter().map(|cause| format!("There are no curves: {cause}."));
    let cost = format!("All points have held {}.", core_time(result.core_hours));
    result.points.iter().filter_map(reason).chain(curves).chain([cost]).collect()
}

/// For a terminal.
pub fn text(result: &SweepResult) -> String {
    let curves =
        result.trend.as_ref().map_or(String::new(), |own| format!("\n{}", trend::text(own, true)));
    format!("{}\n{}\n{curves}", aligned(&rows(result)), notes(result).join("\n"))
}

/// With a link to each point's own report.
pub fn page(result: &SweepResult) -> Result<String> {
    let reported = result.points.iter().filter(|point| point["barrier"].is_number());
    let body = maud::html! {
        (table(&rows(result)))
        @for note in notes(result) { p { (note) } }
        p { "Each point has its checks in a report of its own:" @for point in reported {
            " " a href={ "./" (point["directory"].as_str().unwrap_or_default()) "/" (REPORT) } { (state(result, point)) }
        } }
        @if let Some(own) = &result.trend { (trend::sections(own)?) }
    };
    Ok(document(&result.title, body))
}
