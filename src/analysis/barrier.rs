//! The fit as a whole: the barrier, the critical size and their intervals.

use nalgebra::{Matrix2, Vector2};
use serde::Serialize;

use super::acnt::{Shape, terms};
use super::glue::{Glue, glue};
use super::likelihood::{Evidence, maximise};
use super::series::Variance;
use super::window::{Window, WindowReport};
use super::{Data, Intervals, paper, warnings};
use crate::error::{Error, Result, refuse};
use crate::limits;

#[derive(Debug, Clone, Copy)]
pub struct ProfilePoint {
    pub size: f64,
    /// With no parent phase, it is measured from the first point.
    pub free_energy: f64,
    /// Half the width of the 95% band.
    pub margin: f64,
    /// Classical nucleation theory with the same critical size.
    pub classical: f64,
}

/// The parts that need the parent phase are `None` without it.
#[derive(Debug, Clone, Serialize)]
pub struct Fit {
    pub barrier: Option<f64>,
    pub barrier_error: Option<f64>,
    pub barrier_interval: Option<[f64; 2]>,
    pub critical_size: f64,
    pub critical_size_interval: [f64; 2],
    /// n_c Δμ/2
    pub cnt_barrier: f64,
    pub zeldovich: f64,
    pub g0: Option<f64>,
    pub g1: f64,
    pub g2: f64,
    pub glue_size: Option<u64>,
    /// The parent phase's part of the barrier's standard error.
    pub glue_error: Option<f64>,
    /// The p-value of the windows' mean sizes under the fit; `None` with fewer than three windows.
    pub goodness_of_fit: Option<f64>,
    pub delta_mu: f64,
    pub intervals: Intervals,
    pub provisional: bool,
    pub warnings: Vec<String>,
    pub windows: Vec<WindowReport>,
    #[serde(skip)]
    pub profile: Vec<ProfilePoint>,
    #[serde(skip)]
    pub parent_points: Vec<[f64; 2]>,
    /// Whether a nucleus in the unbiased run passed the critical size.
    #[serde(skip)]
    pub parent_transformed: bool,
}

/// The barrier is measured from `foot`, where the shape is pinned.
struct Top {
    root: f64,
    foot: f64,
    height: f64,
}

impl Top {
    fn of(shape: &Shape, foot: f64) -> Option<Self> {
        let root = shape.critical_root_above(foot)?;
        Some(Self { root, foot, height: shape.at(root.powi(3)) - shape.at(foot) })
    }

    /// The slope in θ of the free energy at `size`.
    fn slope(&self, size: f64) -> Vector2<f64> {
        terms(size) - terms(self.foot)
    }
}

struct Errors {
    /// Each window's part of the height's variance.
    parts: Vec<f64>,
    error: f64,
    /// About the fitted height.
    height_interval: [f64; 2],
    root_interval: [f64; 2],
}

struct Fitted<'a> {
    windows: Vec<Window<'a>>,
    evidence: Vec<Evidence>,
    /// What each window's variance is multiplied by.
    inflation: Vec<f64>,
    shape: Shape,
    /// I⁻¹
    inverse: Matrix2<f64>,
}

impl Fitted<'_> {
    fn variances(&self, slope: Vector2<f64>) -> Vec<Variance> {
        let each = self.windows.iter().zip(&self.evidence).zip(&self.inflation);
        each.map(|((window, evidence), &inflation)| {
            window.variance(evidence, self.inverse * slope).times(inflation)
        })
        .collect()
    }

    /// Each window's information, and its part of the variance if its samples were independent.
    fn model_parts(&self, slope: Vector2<f64>) -> impl Iterator<Item = (Matrix2<f64>, f64)> {
        let direction = self.inverse * slope;
        let information = self
            .evidence
            .iter()
            .map(|evidence| evidence.weight * evidence.predict(&self.shape).covariance);
        information.map(move |information| (information, direction.dot(&(information * direction))))
    }

    fn calibrated_errors(&self, top: &Top, glue: Option<&Glue>) -> Errors {
        let parts = self.variances(top.slope(top.root.powi(3)));
        let height = Variance::sum(parts.iter().copied().chain(glue.map(|glue| glue.variance)));
        let root =
            Variance::sum(self.variances(self.shape.critical_root_slope(top.root)).into_iter())
                .margin();
        Errors {
            parts: parts.iter().map(|part| part.value).collect(),
            error: height.value.sqrt(),
            height_interval: [-height.margin(), height.margin()],
            root_interval: [(top.root - root).max(0.0), top.root + root],
        }
    }

    fn paper_errors(&self, top: &Top) -> Errors {
        let flat = || Top { root: top.foot.cbrt(), foot: top.foot, height: 0.0 };
        let edge: Vec<Top> = paper::region_edge(&self.evidence, &self.shape, &self.inverse)
            .iter()
            .map(|shape| Top::of(shape, top.foot).unwrap_or_else(flat))
            .collect();
        let range = |value: &dyn Fn(&Top) -> f64| {
            edge.iter().map(value).fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| {
                [low.min(value), high.max(value)]
            })
        };
        let height_interval = range(&|other| other.height - top.height);
        Errors {
            parts: self.model_parts(top.slope(top.root.powi(3))).map(|(_, part)| part).collect(),
            error: 0.5 * (height_interval[1] - height_interval[0]) / paper::standard_errors(),
            height_interval,
            root_interval: range(&|other| other.root),
        }
    }

    /// The band is the model's covariance, with each window's part scaled to match the errors at the top.
    fn profile(&self, top: &Top, errors: &Errors, g0: f64) -> Vec<ProfilePoint> {
        let critical_size = top.root.powi(3);
        let scaled = self
            .model_parts(top.slope(critical_size))
            .zip(&errors.parts)
            .map(|((information, modelled), measured)| information * (measured / modelled));
        let covariance = self.inverse * scaled.sum::<Matrix2<f64>>() * self.inverse;
        let at_foot = (errors.error.powi(2) - errors.parts.iter().sum::<f64>()).max(0.0);
        let coverage = 0.5 * (errors.height_interval[1] - errors.height_interval[0]) / errors.error;
        let farthest = self.windows.iter().fold(1.4 * critical_size, |most, window| {
            most.max(window.report.mean_size + 3.0 * window.report.standard_deviation)
        });
        let point = |size: f64| ProfilePoint {
            size,
            free_energy: self.shape.at(size) + g0,
            margin: coverage
                * (top.slope(size).dot(&(covariance * top.slope(size))) + at_foot).sqrt(),
            classical: self.shape.driving_force * (1.5 * top.root * terms(size).x - size),
        };
        (top.foot as usize..=farthest as usize)
            .step_by((farthest as usize).div_ceil(5000).max(1))
            .map(|size| point(size as f64))
            .collect()
    }
}

pub fn fit(data: &Data, driving_force: f64, intervals: Intervals) -> Result<Fit> {
    if data.windows.is_empty() {
        refuse!("there is no biased window to fit");
    }
    let (as_in_paper, mut warnings) = (intervals == Intervals::Paper, data.warnings.clone());
    let mut windows: Vec<Window> =
        data.windows.iter().map(|window| Window::new(window, as_in_paper)).collect();
    windows.sort_by(|a, b| a.report.target.total_cmp(&b.report.target));
    let evidence: Vec<Evidence> = windows
        .iter()
        .map(|window| window.evidence(driving_force, as_in_paper))
        .collect::<Result<_>>()?;
    let (shape, inverse) = maximise(&evidence, driving_force)?;
    let inflation = windows
        .iter()
        .zip(&evidence)
        .map(|(window, evidence)| warnings::check_window(window, evidence, &shape, &mut warnings))
        .collect::<Result<_>>()?;
    let goodness_of_fit = warnings::check_agreement(&windows, &evidence, &shape, &mut warnings);

    let no_barrier = || {
        Error::NoBarrier(format!(
            "the data show no barrier: with g2 = {:.3} and g1 = {:.3}, the free energy has no maximum above the liquid's cluster sizes. Check Δμ, add smaller windows, or sample for longer",
            shape.theta.x, shape.theta.y
        ))
    };
    let critical_size = Top::of(&shape, 1.0).ok_or_else(no_barrier)?.root.powi(3);
    if critical_size > limits::NUCLEUS_SIZE {
        return Err(Error::NoBarrier(format!(
            "the data show no barrier: the free energy rises up to size {critical_size:.2e}. Check Δμ"
        )));
    }
    let glue = data
        .parent
        .as_ref()
        .map(|parent| glue(parent, critical_size, &mut warnings))
        .transpose()?;
    let top =
        Top::of(&shape, glue.as_ref().map_or(1.0, |glue| glue.size)).ok_or_else(no_barrier)?;
    warnings::check_placement(&windows, critical_size, &mut warnings);
    if glue.is_none() {
        warnings.note(
            "there is no unbiased run of the liquid, so the barrier's height is unknown".into(),
        );
    }

    let fitted = Fitted { windows, evidence, inflation, shape, inverse };
    let errors = if as_in_paper {
        warnings.note("the paper's interval is too narrow when the size has fast noise, and leaves out the liquid's error".into());
        fitted.paper_errors(&top)
    } else {
        fitted.calibrated_errors(&top, glue.as_ref())
    };
    let at_foot = glue.as_ref().map(|glue| glue.free_energy);
    let (barrier, g0) =
        (at_foot.map(|energy| energy + top.height), at_foot.unwrap_or(0.0) - shape.at(top.foot));
    let report = |(window, part): (&Window, &f64)| WindowReport {
        barrier_error: barrier.map(|_| part.sqrt()),
        segment: window.segment(&shape, g0),
        histogram: window.histogram(&shape),
        ..window.report.clone()
    };
    Ok(Fit {
        barrier,
        barrier_error: barrier.map(|_| errors.error),
        barrier_interval: barrier
            .map(|barrier| errors.height_interval.map(|offset| barrier + offset)),
        critical_size,
        critical_size_interval: errors.root_interval.map(|root| root.powi(3)),
        cnt_barrier: 0.5 * critical_size * driving_force,
        zeldovich: shape.zeldovich(top.root),
        g0: barrier.map(|_| g0),
        g1: shape.theta.y,
        g2: shape.theta.x,
        glue_size: glue.as_ref().map(|glue| glue.size as u64),
        glue_error: glue.as_ref().map(|glue| glue.variance.value.sqrt()),
        goodness_of_fit,
        delta_mu: driving_force,
        intervals,
        provisional: warnings.any_serious,
        warnings: warnings.all,
        windows: fitted.windows.iter().zip(&errors.parts).map(report).collect(),
        profile: fitted.profile(&top, &errors, g0),
        parent_transformed: glue.as_ref().is_some_and(|glue| glue.transformed),
        parent_points: glue.map(|glue| glue.points).unwrap_or_default(),
    })
}
