//! The report's figures, as SVG. They hold numbers and our own labels, and no text of the user's.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use vus_analysis::Fit;
use vus_core::error::{Error, Result};

/// Okabe and Ito's colours, which colour-blind readers can tell apart.
pub const COLORS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];
pub const GREY: RGBColor = RGBColor(110, 110, 110);
pub const FONT: (&str, u32) = ("sans-serif", 18);

type Drawn<T = ()> = std::result::Result<T, DrawingAreaErrorKind<std::io::Error>>;
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

/// A little more than the values' range.
pub fn span(values: impl Iterator<Item = f64>) -> Option<Range<f64>> {
    let (low, high) =
        values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
    let margin = (0.05 * (high - low)).max(1e-3 * high.abs()).max(1e-9);
    Some(low - margin..high + margin).filter(|span| (span.end - span.start).is_finite())
}

/// With at most so many `ticks` on each axis.
pub fn axes<'a, 'b>(
    area: &'a DrawingArea<SVGBackend<'b>, Shift>,
    [x, y]: [Range<f64>; 2],
    [x_label, y_label]: [&str; 2],
    ticks: usize,
) -> Drawn<Chart<'a, 'b>> {
    let mut chart = ChartBuilder::on(area)
        .margin(14)
        .x_label_area_size(50)
        .y_label_area_size(70)
        .build_cartesian_2d(x, y)?;
    // Adding zero drops the sign of −0.
    let label = |value: &f64| ((value * 1e9).round() / 1e9 + 0.0).to_string();
    chart
        .configure_mesh()
        .disable_mesh()
        .label_style(FONT)
        .x_labels(ticks)
        .y_labels(ticks.min(7))
        .x_label_formatter(&label)
        .y_label_formatter(&label)
        .x_desc(x_label)
        .y_desc(y_label)
        .draw()?;
    Ok(chart)
}

pub fn svg(
    height: u32,
    draw: impl FnOnce(&DrawingArea<SVGBackend, Shift>) -> Drawn,
) -> Result<String> {
    let mut text = String::new();
    let area = SVGBackend::with_string(&mut text, (760, height)).into_drawing_area();
    // Opaque, so that a saved figure stays legible in a dark viewer.
    area.fill(&WHITE)
        .and_then(|()| draw(&area))
        .and_then(|()| area.present())
        .map_err(|cause| Error::Failure(format!("cannot draw a figure: {cause}")))?;
    drop(area);
    Ok(text)
}

/// How a legend shows a series.
#[derive(Clone, Copy)]
pub enum Mark {
    Band,
    Line(RGBColor),
    Dot(RGBColor),
}

/// Draws a legend above the area that it returns, where it can cover no curve.
pub fn below_legend<'a>(
    area: &DrawingArea<SVGBackend<'a>, Shift>,
    entries: &[(impl AsRef<str>, Mark)],
) -> Drawn<DrawingArea<SVGBackend<'a>, Shift>> {
    let (mut x, mut y) = (84, 18);
    for (label, mark) in entries {
        let width = 44 + 10 * label.as_ref().chars().count() as i32;
        if x + width > area.dim_in_pixel().0 as i32 {
            (x, y) = (84, y + 24);
        }
        match *mark {
            Mark::Band => {
                area.draw(&Rectangle::new([(x, y - 6), (x + 20, y + 6)], BLACK.mix(0.12).filled()))
            }
            Mark::Line(color) => {
                area.draw(&PathElement::new([(x, y), (x + 20, y)], color.stroke_width(2)))
            }
            Mark::Dot(color) => area.draw(&Circle::new((x + 14, y), 3, color.filled())),
        }?;
        area.draw(&Text::new(label.as_ref().to_owned(), (x + 26, y - 6), FONT))?;
        x += width;
    }
    Ok(area.split_vertically(y + 6).1)
}

pub fn barrier(fit: &Fit) -> Result<String> {
    let right = fit.profile.last().map_or(1.0, |point| point.size);
    let has_band = fit.critical_size_interval.is_some();
    let heights = fit.profile.iter().map(|own| own.free_energy + f64::from(has_band) * own.margin);
    let top = 1.12 * heights.fold(fit.cnt_barrier, f64::max);
    svg(530, |area| {
        let label = if fit.barrier.is_some() {
            "Free energy / kT"
        } else {
            "Free energy / kT, up to a constant"
        };
        let windows = fit.windows.iter().zip(COLORS.iter().cycle()).map(|(window, &color)| {
            (format!("target {:.0}", window.bias.target), &window.segment, color)
        });
        let dots = Vec::from_iter(
            [(fit.terms.parent.into(), &fit.parent_points, GREY)].into_iter().chain(windows),
        );
        let mut legend = vec![("aCNT fit", Mark::Line(BLACK)), ("CNT", Mark::Line(GREY))];
        legend.extend(has_band.then_some(("95% band", Mark::Band)));
        let named = dots.iter().take(COLORS.len() + 1).filter(|(_, points, _)| !points.is_empty());
        legend.extend(named.map(|(label, _, color)| (label.as_str(), Mark::Dot(*color))));
        let area = below_legend(area, &legend)?;
        let mut chart = axes(&area, [0.0..right, 0.0..top], ["Nucleus size", label], 10)?;
        let curve = |value: fn(&vus_analysis::ProfilePoint) -> f64| {
            fit.profile.iter().map(move |point| (point.size, value(point).max(0.0)))
        };
        let band: Vec<_> = curve(|point| point.free_energy + point.margin)
            .chain(curve(|point| point.free_energy - point.margin).rev())
            .collect();
        chart.draw_series(has_band.then(|| Polygon::new(band, BLACK.mix(0.12))))?;
        chart.draw_series(DashedLineSeries::new(
            curve(|point| point.classical),
            6,
            5,
            GREY.stroke_width(1),
        ))?;
        chart.draw_series(LineSeries::new(
            curve(|point| point.free_energy),
            BLACK.stroke_width(2),
        ))?;
        for (_, points, color) in &dots {
            let inside = points
                .iter()
                .filter(|[size, energy]| *size <= right && (0.0..top).contains(energy));
            chart.draw_series(
                inside.map(|&[size, energy]| Circle::new((size, energy), 3, color.filled())),
            )?;
        }
        Ok(())
    })
}

/// The model-free profile beside the fit, and their difference. `None` without a bridge or more.
pub fn model_free(fit: &Fit) -> Result<Option<String>> {
    let (Some(g0), true) = (fit.g0, fit.bridged || fit.model_free.is_some()) else {
        return Ok(None);
    };
    let (points, model) = (&fit.model_free_points, |size: f64| fit.shape().at(size) + g0);
    let right = points.last().map_or(1.0, |point| 1.03 * point[0]);
    let figure = svg(560, |area| {
        let legend = [("aCNT fit", Mark::Line(BLACK)), ("MBAR", Mark::Dot(COLORS[1]))];
        let (upper, lower) = below_legend(area, &legend)?.split_vertically(320);
        let top =
            points.iter().fold(1.0, |most, &[size, energy]| energy.max(model(size)).max(most));
        let mut chart = axes(&upper, [0.0..right, 0.0..1.1 * top], ["", "Free energy / kT"], 10)?;
        let sizes = (0..=200).map(|step| 1.0 + (right - 1.0) * f64::from(step) / 200.0);
        let curve = sizes.map(|size| (size, model(size).clamp(0.0, 1.1 * top)));
        chart.draw_series(LineSeries::new(curve, BLACK.stroke_width(2)))?;
        let dot = |(x, y)| Circle::new((x, y), 3, COLORS[1].filled());
        chart.draw_series(points.iter().map(|&[size, energy]| dot((size, energy))))?;
        let differences = || points.iter().map(|&[size, energy]| (size, energy - model(size)));
        let reach =
            1.1 * differences().fold(1.0, |most, (_, difference)| difference.abs().max(most));
        let mut chart =
            axes(&lower, [0.0..right, -reach..reach], ["Nucleus size", "MBAR − aCNT"], 10)?;
        chart.draw_series(LineSeries::new([(0.0, 0.0), (right, 0.0)], GREY))?;
        chart.draw_series(differences().map(dot)).map(drop)
    });
    figure.map(Some)
}

pub fn histograms(fit: &Fit) -> Result<String> {
    let rows = || fit.windows.iter().flat_map(|window| &window.histogram);
    let (right, top) = rows().fold((1.0, 1e-9), |(right, top), [size, seen, predicted]| {
        (size.max(right), seen.max(*predicted).max(top))
    });
    svg(340, |area| {
        let mut chart = axes(
            area,
            [0.0..right, 0.0..1.08 * top],
            ["Nucleus size", "Share of the samples"],
            10,
        )?;
        for (window, color) in fit.windows.iter().zip(COLORS.iter().cycle()) {
            let seen = window.histogram.iter().filter(|[_, seen, _]| *seen > 0.0);
            chart.draw_series(
                seen.map(|&[size, seen, _]| Circle::new((size, seen), 2, color.filled())),
            )?;
            chart.draw_series(LineSeries::new(
                window.histogram.iter().map(|&[size, _, predicted]| (size, predicted)),
                color,
            ))?;
        }
        Ok(())
    })
}

/// `None` if every window is a histogram.
pub fn series(fit: &Fit) -> Result<Option<String>> {
    let Some(top) = fit
        .windows
        .iter()
        .flat_map(|window| &window.trace)
        .map(|[_, size]| 1.05 * size)
        .reduce(f64::max)
    else {
        return Ok(None);
    };
    let figure = svg(380, |area| {
        let mut chart = axes(area, [0.0..1.0, 0.0..top], ["Share of the run", "Nucleus size"], 11)?;
        for (window, color) in fit.windows.iter().zip(COLORS.iter().cycle()) {
            let (dropped, kept) = window.trace.split_at(
                window.trace.partition_point(|[share, _]| *share < window.discarded_fraction),
            );
            for (points, opacity) in [(dropped, 0.25), (kept, 0.8)] {
                chart.draw_series(LineSeries::new(
                    points.iter().map(|&[share, size]| (share, size)),
                    color.mix(opacity),
                ))?;
            }
        }
        Ok(())
    });
    figure.map(Some)
}
