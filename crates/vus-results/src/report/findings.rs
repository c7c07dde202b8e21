//! What a campaign finds besides the barrier: its criterion, its driving force and its rate.

use std::collections::BTreeMap;

use plotters::prelude::*;
use serde::Serialize;
use vus_analysis::{Fit, Material, Rate};
use vus_core::error::Result;
use vus_core::transition::Transition;
use vus_core::units::{UnitNames, rounded};
use vus_particles::order::calibration::Calibration;
use vus_particles::order::{Criterion, Method};

use super::figures::{COLORS, GREY, Mark, axes, below_legend, span, svg};

/// These are keys of `result.json`.
#[derive(Serialize)]
pub struct Findings {
    /// What nucleates in what.
    pub transition: Transition,
    /// In the deck's unit.
    pub temperature: f64,
    /// `None` at constant volume.
    pub pressure: Option<f64>,
    /// Of the force field's text.
    pub model_digest: String,
    /// Of what LAMMPS computes with it.
    pub fingerprint: Option<crate::fingerprint::Fingerprint>,
    /// Whether the sampling is.
    pub exact: bool,
    /// As it was used.
    pub order: Criterion,
    /// The shares of the liquid and of the crystal.
    pub mislabelled: Option<[f64; 2]>,
    /// Given or measured.
    pub melting_temperature: Option<f64>,
    /// Its standard error.
    pub melting_temperature_error: Option<f64>,
    /// For a bubble, in the deck's units.
    pub delta_p: Option<f64>,
    /// Its standard error.
    pub delta_p_error: Option<f64>,
    /// Of the bubble at the top.
    pub critical_volume: Option<f64>,
    /// Where the transition has such a phase.
    pub liquid_density: Option<f64>,
    /// Likewise.
    pub solid_density: Option<f64>,
    /// The densities and the tension.
    #[serde(flatten)]
    pub material: Material,
    /// If it was measured, or its prefactor given.
    #[serde(flatten)]
    pub rate: Option<Rate>,
    /// If the nuclei were sought on one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub surface: Option<super::SurfaceFindings>,
    /// Each crystal's share of the particles in nuclei at the top.
    pub nucleus_structure: BTreeMap<String, f64>,
    /// For the figure of the order parameter.
    #[serde(skip)]
    pub calibration: Calibration,
    /// Of the deck's units.
    #[serde(skip)]
    pub names: UnitNames,
}

fn rate_rows(rate: &Rate, material: &Material, fit: &Fit) -> Vec<(&'static str, String)> {
    let (value, unit, interval) =
        (rate.log10_rate, rate.rate_unit, super::interval(rate.log10_rate_interval));
    let flag = if rate.rate_provisional { "  PROVISIONAL" } else { "" };
    let source = rate.attachment_rate.map_or("as given".into(), |attachment| {
        let time = if material.reduced_units { "τ" } else { "s" };
        let percent = 100.0 * rate.kinetic_prefactor_error / rate.kinetic_prefactor;
        format!("± {percent:.0}%  (f+ = {attachment:.2e} per {time}, Z = {:.4})", fit.zeldovich)
    });
    let mut rows = vec![
        ("Rate", format!("log10 J = {value:.1}  {interval}, in {unit}{flag}")),
        ("Prefactor", format!("{:.1e} {source}", rate.kinetic_prefactor)),
    ];
    if let (Some(chance), Some([low, high])) = (rate.committor, rate.committor_interval) {
        let paths = rate.committor_paths;
        let text =
            format!("{chance:.2} at the top  (95%: {low:.2} to {high:.2}), from {paths} nuclei");
        rows.push(("Committor", text));
    }
    rows
}

impl Findings {
    /// As labels and values.
    pub(super) fn results(&self, fit: &Fit) -> Vec<(&'static str, String)> {
        let (material, mut rows) = (&self.material, Vec::new());
        if let (Some(volume), Some(pressure), Some(error)) =
            (self.critical_volume, self.delta_p, self.delta_p_error)
        {
            let (UnitNames { length, pressure: unit, .. }, pressure) =
                (self.names, rounded(pressure, 4));
            let error =
                if error > 0.0 { format!(" ± {}", rounded(error, 1)) } else { String::new() };
            rows.push((
                "Bubble",
                format!(
                    "{} {length}³ at the top, with ΔP = {pressure}{error} {unit}",
                    rounded(volume, 3)
                ),
            ));
        }
        rows.extend(self.rate.iter().flat_map(|rate| rate_rows(rate, material, fit)));
        rows.extend(self.surface.iter().flat_map(|own| own.results(self.names.length)));
        rows.extend(material.interfacial_tension.zip(material.interfacial_tension_error).map(
            |(tension, error)| {
                let digits = if tension < 5.0 { 3 } else { 1 };
                (
                    "Tension",
                    format!("{tension:.digits$} ± {error:.digits$} {}", material.tension_unit),
                )
            },
        ));
        let shares = self
            .nucleus_structure
            .iter()
            .map(|(kind, share)| format!("{:.0}% {kind}", 100.0 * share));
        rows.extend(
            Some(shares.collect::<Vec<_>>().join(", "))
                .filter(|text| !text.is_empty())
                .map(|text| ("Nucleus", text)),
        );
        rows.extend(
            self.melting_temperature
                .zip(self.melting_temperature_error.filter(|&error| error > 0.0))
                .map(|(melting, error)| {
                    let digits = (1.0 - error.log10().floor()).clamp(0.0, 9.0) as usize;
                    (
                        "Melting point",
                        format!("{melting:.digits$} ± {error:.digits$} {}", self.names.temperature),
                    )
                }),
        );
        let mislabelled = self.mislabelled.map_or(String::new(), |shares| {
            format!(
                "; it mislabels {:.2}% of the liquid and {:.2}% of the crystal",
                100.0 * shares[0],
                100.0 * shares[1]
            )
        });
        rows.extend(self.order.threshold().map(|threshold| {
            (
                "Order",
                format!(
                    "cutoff {} {}, threshold {threshold}{mislabelled}",
                    self.order.reach(),
                    self.names.length
                ),
            )
        }));
        rows
    }

    /// g(r) with the cutoff, and both phases' order parameter with the threshold.
    pub(super) fn figure(&self) -> Result<Option<String>> {
        let Calibration { pair_correlation, distributions, .. } = &self.calibration;
        let column =
            |at: usize| distributions.iter().map(move |row| (row[0], row[at])).collect::<Vec<_>>();
        let measure = match self.order.method() {
            Method::AveragedQ6 => "Averaged q6",
            Method::StaggeredQ4 => "Staggered q4",
            _ => "d6 of the deciding bond",
        };
        let distance = format!("Distance / {}", self.names.length);
        let panels = [
            (
                vec![pair_correlation.iter().map(|&[r, g]| (r, g)).collect()],
                self.order.reach(),
                [distance.as_str(), "g(r)"],
            ),
            (
                vec![column(1), column(2)],
                self.order.threshold().unwrap_or_default(),
                [measure, "Probability density"],
            ),
        ];
        let figure = svg(330, |area| {
            let legend = [("liquid", Mark::Line(COLORS[0])), ("crystal", Mark::Line(COLORS[1]))];
            let area = below_legend(area, &legend)?;
            for (panel, (curves, mark, labels)) in area.split_evenly((1, 2)).iter().zip(panels) {
                let points = || curves.iter().flatten();
                let (Some(x), Some(y)) =
                    (span(points().map(|point| point.0)), span(points().map(|point| point.1)))
                else {
                    continue;
                };
                let mut chart = axes(panel, [x, 0.0..y.end], labels, 5)?;
                chart.draw_series(DashedLineSeries::new(
                    [(mark, 0.0), (mark, y.end)],
                    5,
                    5,
                    GREY.into(),
                ))?;
                for (curve, color) in curves.iter().zip(COLORS) {
                    chart.draw_series(LineSeries::new(
                        curve.iter().copied(),
                        color.stroke_width(2),
                    ))?;
                }
            }
            Ok(())
        });
        (!pair_correlation.is_empty()).then_some(figure).transpose()
    }
}
