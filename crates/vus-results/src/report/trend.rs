//! Barriers and rates against temperature or pressure, as text, CSV and a page of HTML.

use plotters::prelude::*;
use vus_analysis::trend::{Row, Trend, Variable};
use vus_analysis::unit_names;
use vus_core::error::Result;
use vus_core::units::rounded;

use super::figures::{COLORS, axes, svg};
use super::page::{document, figure, table, warning_list};
use super::with_warnings;
use crate::tables::{self, aligned, headed};

/// Of the default grid, the text shows one row in so many.
const SHOWN: usize = 5;
const NAMES: [&str; 4] = ["critical_size", "interfacial_tension", "barrier", "log10_rate"];

type Value = Option<(f64, Option<[f64; 2]>)>;

/// In the order of [`NAMES`], each with its interval.
fn values(row: &Row) -> [Value; 4] {
    [
        Some((row.critical_size, row.critical_size_interval)),
        Some((row.interfacial_tension, row.interfacial_tension_interval)),
        Some((row.barrier, row.barrier_interval)),
        row.log10_rate.map(|rate| (rate, row.log10_rate_interval)),
    ]
}

fn labels(trend: &Trend) -> (&'static str, [String; 4]) {
    let [rate, tension, _] = unit_names(trend.reduced_units);
    let state = match trend.variable {
        Variable::Pressure => "Pressure",
        Variable::Temperature if trend.reduced_units => "Temperature",
        Variable::Temperature => "Temperature / K",
    };
    (
        state,
        [
            "Critical size".into(),
            format!("γ / {tension}"),
            "Barrier / kT".into(),
            format!("log₁₀ J / {rate}"),
        ],
    )
}

fn cells<'a>(trend: &Trend, rows: impl Iterator<Item = &'a Row>) -> Vec<Vec<String>> {
    let (state, labels) = labels(trend);
    let cells = |row: &Row| {
        let digits = [0, if row.interfacial_tension < 5.0 { 3 } else { 1 }, 1, 1];
        let cell = |(value, digits): (Value, usize)| match value {
            Some((value, Some([low, high]))) => {
                format!("{value:.digits$} ± {:.digits$}", 0.5 * (high - low))
            }
            Some((value, None)) => format!("{value:.digits$}"),
            None => String::new(),
        };
        let state = format!(
            "{}{}",
            rounded(trend.variable.in_row(row), 5),
            if row.extrapolated { " *" } else { "" }
        );
        [state, format!("{:.3}", row.delta_mu)]
            .into_iter()
            .chain(values(row).into_iter().zip(digits).map(cell))
            .collect()
    };
    let [size, tension, barrier, rate] = labels.each_ref().map(String::as_str);
    headed(&[state, "Δμ / kT", size, tension, barrier, rate], rows.map(cells))
}

const KEY: &str =
    "A ± is half of the 95% interval, and * marks an extrapolation. The critical size is 2 ΔG/Δμ.";

/// With `is_thinned`, only some of the curve's rows are shown.
pub fn text(trend: &Trend, is_thinned: bool) -> String {
    let mut text = format!("Measured\n{}", aligned(&cells(trend, trend.points.iter())));
    if !trend.curve.is_empty() {
        let rows = trend.curve.iter().step_by(if is_thinned { SHOWN } else { 1 });
        text += &format!("\nFrom a straight line through γ\n{}", aligned(&cells(trend, rows)));
    }
    with_warnings(format!("{text}\n{KEY}\n"), &trend.warnings)
}

/// The measured points and then the curves.
pub fn csv(trend: &Trend) -> String {
    let number =
        |value: Option<f64>| value.map_or(String::new(), |value| rounded(value, 7).to_string());
    let line = |kind: &str, row: &Row| {
        let three = |value: Value| {
            let (value, ends) = value.unzip();
            [value, ends.flatten().map(|ends| ends[0]), ends.flatten().map(|ends| ends[1])]
        };
        let state = [Some(row.temperature), row.pressure, Some(row.delta_mu)];
        let numbers = state.into_iter().chain(values(row).into_iter().flat_map(three));
        [kind.into()].into_iter().chain(numbers.map(number)).collect()
    };
    let points = trend.points.iter().map(|row| line("measured", row));
    let curve = trend
        .curve
        .iter()
        .map(|row| line(if row.extrapolated { "extrapolated" } else { "interpolated" }, row));
    let header = NAMES.map(|name| format!("{name},{name}_low,{name}_high")).join(",");
    tables::csv(&format!("kind,temperature,pressure,delta_mu,{header}"), points.chain(curve))
}

struct Point {
    x: f64,
    y: f64,
    band: [f64; 2],
    is_inside: bool,
}

fn panels(trend: &Trend) -> Result<String> {
    let (state, labels) = labels(trend);
    svg(620, |area| {
        for (quantity, (panel, label)) in area.split_evenly((2, 2)).iter().zip(&labels).enumerate()
        {
            let series = |rows: &[Row]| -> Vec<Point> {
                let point = |row: &Row| {
                    let (y, interval) = values(row)[quantity]?;
                    Some(Point {
                        x: trend.variable.in_row(row),
                        y,
                        band: interval.unwrap_or([y; 2]),
                        is_inside: !row.extrapolated,
                    })
                };
                rows.iter().filter_map(point).collect()
            };
            let (points, curve) = (series(&trend.points), series(&trend.grid));
            let all = || points.iter().chain(&curve);
            let Some(x) = super::figures::span(all().map(|entry| entry.x)) else { continue };
            let Some(y) = super::figures::span(all().flat_map(|entry| entry.band)) else {
                continue;
            };
            let mut chart = axes(panel, [x, y], [state, label], 5)?;
            let edge = |side: usize| curve.iter().map(move |entry| (entry.x, entry.band[side]));
            chart.draw_series([Polygon::new(
                edge(0).chain(edge(1).rev()).collect::<Vec<_>>(),
                COLORS[0].mix(0.18),
            )])?;
            let line = curve.iter().map(|entry| (entry.x, entry.y));
            chart.draw_series(DashedLineSeries::new(line, 5, 5, COLORS[0].stroke_width(1)))?;
            let inside =
                curve.iter().filter(|entry| entry.is_inside).map(|entry| (entry.x, entry.y));
            chart.draw_series(LineSeries::new(inside, COLORS[0].stroke_width(2)))?;
            chart.draw_series(points.iter().map(|&Point { x, band: [low, high], .. }| {
                PathElement::new([(x, low), (x, high)], BLACK)
            }))?;
            chart.draw_series(
                points
                    .iter()
                    .map(|&Point { x, y: value, .. }| Circle::new((x, value), 4, BLACK.filled())),
            )?;
        }
        Ok(())
    })
}

pub(super) fn sections(trend: &Trend) -> Result<maud::Markup> {
    let caption = "Dots are measured. The curves follow from a straight line through γ, and are dashed where they are extrapolated. Bars and bands are 95% intervals, which include any measured error of Δμ.";
    Ok(maud::html! {
        (warning_list(&trend.warnings))
        (figure(Some(panels(trend)?), caption))
        p { (KEY) }
        h2 { "Measured" } (table(&cells(trend, trend.points.iter())))
        @if !trend.curve.is_empty() { h2 { "Curves" } (table(&cells(trend, trend.curve.iter()))) }
    })
}

/// As one page of HTML.
pub fn page(trend: &Trend) -> Result<String> {
    Ok(document(&format!("Nucleation against {}", trend.variable), sections(trend)?))
}
