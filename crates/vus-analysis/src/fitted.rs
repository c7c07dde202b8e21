//! The errors of a fitted shape: of its height, of its top and along it.

use nalgebra::{Matrix2, Vector2};

use super::acnt::{Shape, terms};
use super::likelihood::{Evidence, maximise};
use super::model_free::{Anchor, ModelFree};
use super::paper;
use super::series::{Drift, Variance};
use super::window::Window;

/// One size on the fitted curve, with energies in kT.
#[derive(Debug, Clone, Copy)]
pub struct ProfilePoint {
    /// Of the nucleus.
    pub size: f64,
    /// With no parent phase, it is measured from the first point.
    pub free_energy: f64,
    /// Half the width of the 95% band.
    pub margin: f64,
    /// Classical nucleation theory with the same critical size.
    pub classical: f64,
}

/// The barrier is measured from `foot`, where the shape is pinned.
pub struct Top {
    pub root: f64,
    pub foot: f64,
    pub height: f64,
}

impl Top {
    pub fn of(shape: &Shape, foot: f64) -> Option<Self> {
        let root = shape.critical_root_above(foot)?;
        Some(Self { root, foot, height: shape.at(root.powi(3)) - shape.at(foot) })
    }

    /// The slope in θ of the free energy at `size`.
    fn slope(&self, size: f64) -> Vector2<f64> {
        terms(size) - terms(self.foot)
    }
}

pub struct Errors {
    /// Each window's part of the height's variance.
    pub parts: Vec<f64>,
    pub error: f64,
    /// About the fitted height.
    pub height_interval: [f64; 2],
    pub root_interval: [f64; 2],
}

pub struct Fitted<'a> {
    pub windows: Vec<Window<'a>>,
    pub evidence: Vec<Evidence>,
    /// The standard deviation of each window's sizes, as a multiple of the one that the shape predicts.
    pub spreads: Vec<f64>,
    /// What each window's variance is multiplied by.
    pub inflation: Vec<f64>,
    pub shape: Shape,
    /// I⁻¹
    pub inverse: Matrix2<f64>,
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

    /// Each window's part of the variance of the height above the foot.
    pub fn height_variances(&self, top: &Top) -> Vec<Variance> {
        self.variances(top.slope(top.root.powi(3)))
    }

    /// Each run's part of the variance of the barrier, if the shape is raised to meet `anchor`: the
    /// parent phase's, the windows' and the fillers'. With those comes the barrier's drift.
    pub fn anchored_variances(
        &self,
        profile: &ModelFree,
        anchor: &Anchor,
        top: &Top,
    ) -> (Vec<Variance>, Drift) {
        let direction = self.inverse * (terms(top.root.powi(3)) - anchor.terms);
        let window = |run: usize| run.checked_sub(1).filter(|&window| window < self.windows.len());
        let on_fit = |run, size| {
            window(run)
                .map_or(0.0, |at| self.windows[at].influence(&self.evidence[at], direction, size))
        };
        let (parts, drifts) = profile.variances(anchor, on_fit);
        let inflated = |(run, part): (usize, Variance)| {
            part.times(window(run).map_or(1.0, |at| self.inflation[at]))
        };
        (parts.into_iter().enumerate().map(inflated).collect(), Drift::sum(&drifts))
    }

    /// How far the height above the size `glue`, and the top's root, move if the driving force rises by `change`.
    pub fn response(&self, top: &Top, glue: f64, change: f64) -> [f64; 2] {
        // A small step keeps the top from vanishing.
        let step = 1e-3 * self.shape.driving_force;
        let moved = (change != 0.0)
            .then(|| maximise(&self.evidence, self.shape.driving_force + step).ok())
            .flatten();
        let height = |shape: &Shape, top: &Top| shape.at(top.root.powi(3)) - shape.at(glue);
        let shifts = moved.and_then(|(shape, _)| {
            let moved = Top::of(&shape, top.foot)?;
            Some([height(&shape, &moved) - height(&self.shape, top), moved.root - top.root])
        });
        shifts.unwrap_or_default().map(|shift| shift * change / step)
    }

    /// `parts` starts with the windows' parts of the height's variance. `response` is to the driving force's error.
    pub fn calibrated_errors(&self, top: &Top, parts: &[Variance], response: [f64; 2]) -> Errors {
        let [to_height, to_root] =
            response.map(|shift| Variance { value: shift * shift, freedom: f64::INFINITY });
        let height = Variance::sum(parts.iter().copied().chain([to_height]));
        let root = self.variances(self.shape.critical_root_slope(top.root)).into_iter();
        let root = Variance::sum(root.chain([to_root])).margin();
        Errors {
            parts: parts[..self.windows.len()].iter().map(|part| part.value).collect(),
            error: height.value.sqrt(),
            height_interval: [-height.margin(), height.margin()],
            root_interval: [(top.root - root).max(0.0), top.root + root],
        }
    }

    pub fn paper_errors(&self, top: &Top) -> Errors {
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
    pub fn profile(&self, top: &Top, errors: &Errors, g0: f64) -> Vec<ProfilePoint> {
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
