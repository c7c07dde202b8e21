//! The fit as a whole: the barrier, the critical size and their intervals.

use nalgebra::Vector2;
use serde::Serialize;

use super::acnt::Shape;
use super::fitted::{Fitted, ProfilePoint, Top};
use super::glue::{Glue, glue};
use super::likelihood::{Evidence, maximise};
use super::model_free::{ModelFree, ModelFreeBarrier};
use super::series::Variance;
use super::window::{Window, WindowReport};
use super::{Data, Estimate, Intervals, warnings};
use crate::error::{Error, Result, refuse};
use crate::limits;
use crate::transition::Terms;

/// Another glue size is listed if the parent phase gives its free energy to within this.
const LISTED_ERROR: f64 = 0.35;
/// The fit is anchored at the sizes that are within this share of the critical size.
const TOP_REACH: f64 = 0.35;

/// The barrier if the fit is joined to the parent phase's count at one size.
#[derive(Debug, Clone, Serialize)]
pub struct Glued {
    pub size: f64,
    pub barrier: f64,
    /// That of the count alone.
    pub error: f64,
}

/// The parts that need the parent phase are `None` without it. So are the errors and the intervals,
/// until the data can support them.
#[derive(Debug, Clone, Serialize)]
pub struct Fit {
    pub barrier: Option<f64>,
    pub barrier_error: Option<f64>,
    pub barrier_interval: Option<[f64; 2]>,
    pub critical_size: f64,
    pub critical_size_interval: Option<[f64; 2]>,
    /// n_c Δμ/2
    pub cnt_barrier: f64,
    pub zeldovich: f64,
    pub g0: Option<f64>,
    pub g1: f64,
    pub g2: f64,
    pub glue_size: Option<u64>,
    /// The parent phase's part of the barrier's standard error.
    pub glue_error: Option<f64>,
    /// Whether overlapping runs carry the parent phase's counts up to the glue.
    pub bridged: bool,
    pub barrier_by_glue_size: Vec<Glued>,
    /// `None` unless the runs overlap all the way to the top.
    pub model_free: Option<ModelFreeBarrier>,
    /// The p-value of the windows' mean sizes under the fit; `None` with fewer than three windows.
    pub goodness_of_fit: Option<f64>,
    pub delta_mu: f64,
    pub delta_mu_error: f64,
    /// The part of the barrier's standard error that comes from that.
    pub barrier_error_from_delta_mu: f64,
    pub intervals: Intervals,
    pub provisional: bool,
    pub warnings: Vec<String>,
    pub windows: Vec<WindowReport>,
    pub fillers: Vec<WindowReport>,
    /// That interval however rough it is, to plan by.
    #[serde(skip)]
    pub critical_size_range: [f64; 2],
    /// Whether the curve is raised to meet the model-free profile at the top itself.
    #[serde(skip)]
    pub spans_top: bool,
    #[serde(skip)]
    pub profile: Vec<ProfilePoint>,
    #[serde(skip)]
    pub parent_points: Vec<[f64; 2]>,
    #[serde(skip)]
    pub model_free_points: Vec<[f64; 2]>,
    /// Whether a nucleus in the unbiased run passed the critical size.
    #[serde(skip)]
    pub parent_transformed: bool,
    #[serde(skip)]
    pub parent_is_short: bool,
    #[serde(skip)]
    pub terms: Terms,
}

impl Fit {
    /// The windows and the fillers, in the order of their targets.
    pub fn runs(&self) -> Vec<&WindowReport> {
        let mut runs: Vec<_> = self.windows.iter().chain(&self.fillers).collect();
        runs.sort_by(|a, b| a.bias.target.total_cmp(&b.bias.target));
        runs
    }

    pub fn shape(&self) -> Shape {
        Shape { driving_force: self.delta_mu, theta: Vector2::new(self.g2, self.g1) }
    }
}

fn by_glue_size(glue: &Glue, shape: &Shape, critical_size: f64) -> Vec<Glued> {
    let glued = |&[size, free_energy]: &[f64; 2]| Glued {
        size,
        barrier: free_energy + shape.at(critical_size) - shape.at(size),
        error: (glue.variance.value * (free_energy - glue.free_energy).exp()).sqrt(),
    };
    let is_listed = |glued: &Glued| {
        glued.size == glue.size || (glued.error <= LISTED_ERROR && glued.size < critical_size)
    };
    glue.points.iter().map(glued).filter(is_listed).collect()
}

pub fn fit(data: &Data, driving: impl Into<Estimate>, intervals: Intervals) -> Result<Fit> {
    let Estimate { value: driving_force, error: driving_error } = driving.into();
    if data.windows.is_empty() {
        refuse!("there is no biased window to fit");
    }
    let (as_in_paper, mut warnings) = (intervals == Intervals::Paper, data.warnings.clone());
    let mut windows: Vec<Window> =
        data.windows.iter().map(|window| Window::new(window, as_in_paper)).collect();
    windows.sort_by(|a, b| a.data.bias.target.total_cmp(&b.data.bias.target));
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

    let terms @ Terms { parent: parent_name, .. } = warnings.terms;
    let no_barrier = || {
        Error::NoBarrier(format!(
            "the data show no barrier: with g2 = {:.3} and g1 = {:.3}, the free energy has no maximum above the {parent_name}'s cluster sizes. Check Δμ, add smaller windows, or sample for longer",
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

    warnings::check_placement(&windows, critical_size, &mut warnings);
    if glue.is_none() {
        warnings.note(format!(
            "there is no unbiased run of the {parent_name}, so the barrier's height is unknown"
        ));
    }

    let fitted = Fitted { windows, evidence, inflation, shape, inverse };
    let fillers: Vec<Window> = data.fillers.iter().map(Window::whole).collect();
    let is_metastable = glue.as_ref().is_some_and(|glue| !glue.transformed);
    let unbiased = data.unbiased.as_ref().filter(|_| is_metastable && !as_in_paper);
    let unbiased = unbiased.map(Window::whole);
    let profile = unbiased.as_ref().and_then(|parent| {
        ModelFree::new([parent].into_iter().chain(&fitted.windows).chain(&fillers).collect())
    });
    // Flattened windows are placed to overlap all the way, so that aCNT gives only the top's rounding.
    let is_flattened = fitted.windows.iter().any(|window| window.data.bias.flatten.is_some());
    let at_top = (profile.as_ref().filter(|_| is_flattened)).and_then(|profile| {
        Some((profile, profile.near(&shape, critical_size, TOP_REACH * critical_size)?))
    });
    let spans_top = at_top.is_some();
    let bridge = at_top.or_else(|| {
        let profile = profile.as_ref().filter(|_| !fillers.is_empty())?;
        Some((profile, profile.bridge(&shape)?)).filter(|(_, anchor)| anchor.size < critical_size)
    });
    warnings::check_fillers(&fillers, bridge.is_some(), &mut warnings);
    if is_flattened && unbiased.is_some() && !spans_top {
        warnings.wait_for(format!("the runs overlap from the {parent_name} up to the top"));
    }
    if let (Some(parent), Some(lowest), false) = (&unbiased, fitted.windows.first(), spans_top) {
        warnings::check_rarity(parent, lowest, &mut warnings);
    }
    let goodness_of_fit = warnings::check_agreement(
        &fitted.windows,
        &fitted.evidence,
        &shape,
        spans_top,
        &mut warnings,
    );

    glue.iter().filter(|_| bridge.is_none()).for_each(|glue| glue.check(&mut warnings));
    let counted = glue.as_ref().map(|glue| glue.size);
    let glue_size = bridge.as_ref().map(|(_, anchor)| anchor.size.round()).or(counted);
    let foot = if spans_top { counted } else { glue_size };
    let top = Top::of(&shape, foot.unwrap_or(1.0)).ok_or_else(no_barrier)?;
    // The parts are the windows', the fillers' and the parent phase's.
    let (g0, parts) = match &bridge {
        Some((profile, anchor)) => {
            let mut parts = fitted.anchored_variances(profile, anchor, &top);
            parts.rotate_left(1);
            (anchor.g0, parts)
        }
        None => {
            let mut parts = fitted.height_variances(&top);
            parts.extend(fillers.iter().map(|_| Variance::ZERO));
            parts.extend(glue.as_ref().map(|glue| glue.variance));
            (glue.as_ref().map_or(0.0, |glue| glue.free_energy) - shape.at(top.foot), parts)
        }
    };
    let response = fitted.response(&top, glue_size.unwrap_or(top.foot), driving_error);
    let errors = if as_in_paper {
        warnings.note("the paper's interval is too narrow when the size has fast noise, and leaves out the liquid's error".into());
        fitted.paper_errors(&top)
    } else {
        fitted.calibrated_errors(&top, &parts, response)
    };
    let barrier = glue.as_ref().map(|_| g0 + shape.at(critical_size));
    let zeldovich = shape.zeldovich(top.root);
    let has_interval = !warnings.any_fatal || as_in_paper;
    let critical_size_range = errors.root_interval.map(|root| root.powi(3));
    let model_free = profile.as_ref().filter(|_| has_interval).and_then(|profile| {
        // The barrier falls by an eighth of kT within this reach, so the fit's curvature hardly enters.
        let anchor = profile.near(&shape, critical_size, 0.2 / zeldovich)?;
        let variance = Variance::sum(fitted.anchored_variances(profile, &anchor, &top).into_iter());
        let barrier = anchor.g0 + shape.at(critical_size);
        Some(ModelFreeBarrier {
            barrier,
            barrier_error: variance.value.sqrt(),
            barrier_interval: [barrier - variance.margin(), barrier + variance.margin()],
        })
    });
    let filler = |(filler, part): (&Window, &Variance)| WindowReport {
        barrier_error: Some(part.value.sqrt()),
        ..filler.report.clone()
    };
    let report = |(window, part): (&Window, &f64)| WindowReport {
        barrier_error: barrier.map(|_| part.sqrt()),
        segment: window.segment(&shape, g0),
        histogram: window.histogram(&shape),
        ..window.report.clone()
    };
    Ok(Fit {
        barrier,
        barrier_error: barrier.filter(|_| has_interval).map(|_| errors.error),
        barrier_interval: (barrier.filter(|_| has_interval))
            .map(|barrier| errors.height_interval.map(|offset| barrier + offset)),
        critical_size,
        critical_size_interval: has_interval.then_some(critical_size_range),
        critical_size_range,
        spans_top,
        cnt_barrier: 0.5 * critical_size * driving_force,
        zeldovich,
        g0: barrier.map(|_| g0),
        g1: shape.theta.y,
        g2: shape.theta.x,
        glue_size: glue_size.map(|size| size as u64),
        glue_error: barrier.and(parts.last()).map(|part| part.value.sqrt()),
        bridged: bridge.is_some(),
        barrier_by_glue_size: glue
            .as_ref()
            .map_or(Vec::new(), |glue| by_glue_size(glue, &shape, critical_size)),
        model_free,
        goodness_of_fit,
        delta_mu: driving_force,
        delta_mu_error: driving_error,
        barrier_error_from_delta_mu: response[0].abs(),
        intervals,
        provisional: warnings.any_serious,
        warnings: warnings.all,
        windows: fitted.windows.iter().zip(&errors.parts).map(report).collect(),
        fillers: fillers.iter().zip(&parts[fitted.windows.len()..]).map(filler).collect(),
        profile: fitted.profile(&top, &errors, g0),
        model_free_points: profile.as_ref().map_or(Vec::new(), ModelFree::points),
        parent_transformed: glue.as_ref().is_some_and(|glue| glue.transformed),
        parent_is_short: glue.as_ref().is_some_and(|glue| glue.is_short),
        terms,
        parent_points: glue.map(|glue| glue.points).unwrap_or_default(),
    })
}
