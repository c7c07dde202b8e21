//! The fit as a whole: the barrier, the critical size and their intervals.

use nalgebra::Vector2;
use serde::Serialize;
use vus_core::error::{Error, Result, refuse};
use vus_core::limits;
use vus_core::transition::Terms;
use vus_core::warning::{Severity, Warning, Warnings};

use super::acnt::{Shape, classical_barrier};
use super::fitted::{Fitted, ProfilePoint, Top};
use super::glue::{Glue, glue};
use super::likelihood::{Evidence, maximise};
use super::model_free::{Anchor, ModelFree, ModelFreeBarrier};
use super::movement::check_movement;
use super::series::Variance;
use super::window::{Window, WindowReport};
use super::{Data, Estimate, Intervals, checks};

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
    /// ΔG at the top, in kT.
    pub barrier: Option<f64>,
    /// Its standard error.
    pub barrier_error: Option<f64>,
    /// Its 95% interval.
    pub barrier_interval: Option<[f64; 2]>,
    /// n_c, the size at the top.
    pub critical_size: f64,
    /// Its 95% interval.
    pub critical_size_interval: Option<[f64; 2]>,
    /// Whether the barrier is per site of a surface, and a rate per area.
    pub per_area: bool,
    /// n_c Δμ/2
    pub cnt_barrier: f64,
    /// Z = √(|G″|/2π) at the top.
    pub zeldovich: f64,
    /// aCNT's constant term.
    pub g0: Option<f64>,
    /// Its coefficient of n^⅓.
    pub g1: f64,
    /// Its coefficient of n^⅔.
    pub g2: f64,
    /// Where the curve meets what was measured.
    pub glue_size: Option<u64>,
    /// The parent phase's part of the barrier's standard error.
    pub glue_error: Option<f64>,
    /// Whether overlapping runs carry the parent phase's counts up to the glue.
    pub bridged: bool,
    /// A trend in these shows a fault of aCNT at small sizes.
    pub barrier_by_glue_size: Vec<Glued>,
    /// `None` unless the runs overlap all the way to the top.
    pub model_free: Option<ModelFreeBarrier>,
    /// The p-value of the windows' mean sizes under the fit; `None` with fewer than three windows.
    pub goodness_of_fit: Option<f64>,
    /// Δμ, in kT for each unit of size.
    pub delta_mu: f64,
    /// Its standard error.
    pub delta_mu_error: f64,
    /// The part of the barrier's standard error that comes from that.
    pub barrier_error_from_delta_mu: f64,
    /// How the errors were found.
    pub intervals: Intervals,
    /// Whether a warning says not to publish it yet.
    pub provisional: bool,
    /// Those of the data, and then those of the fit.
    pub warnings: Warnings,
    /// In the order of their targets.
    pub windows: Vec<WindowReport>,
    /// The windows that only carry the height across gaps.
    pub fillers: Vec<WindowReport>,
    /// That interval however rough it is, to plan by.
    #[serde(skip)]
    pub critical_size_range: [f64; 2],
    /// Whether the curve is raised to meet the model-free profile at the top itself.
    #[serde(skip)]
    pub spans_top: bool,
    /// The fitted curve.
    #[serde(skip)]
    pub profile: Vec<ProfilePoint>,
    /// Sizes, and their free energies from the parent phase's counts.
    #[serde(skip)]
    pub parent_points: Vec<[f64; 2]>,
    /// Sizes, and their free energies by MBAR.
    #[serde(skip)]
    pub model_free_points: Vec<[f64; 2]>,
    /// Whether a nucleus in the unbiased run passed the critical size.
    #[serde(skip)]
    pub parent_transformed: bool,
    /// Whether its walkers end before they forget their start.
    #[serde(skip)]
    pub parent_is_short: bool,
    /// The words for the two phases.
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

    /// The fitted free energy, but for g₀.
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

/// Fits g₂ and g₁ to the windows, in the order of their targets.
fn fit_shape<'a>(
    data: &'a Data,
    driving_force: f64,
    as_in_paper: bool,
    warnings: &mut Warnings,
) -> Result<Fitted<'a>> {
    if data.windows.is_empty() {
        refuse!("there is no biased window to fit");
    }
    let mut windows: Vec<Window> =
        data.windows.iter().map(|window| Window::new(window, as_in_paper)).collect();
    windows.sort_by(|a, b| a.data.bias.target.total_cmp(&b.data.bias.target));
    let evidence = windows.iter().map(|window| window.evidence(driving_force, as_in_paper));
    let evidence: Vec<Evidence> = evidence.collect::<Result<_>>()?;
    let (shape, inverse) = maximise(&evidence, driving_force)?;
    let spread = |(window, evidence): (&Window, &Evidence)| {
        (window.fitted_moments().1 / evidence.predict(&shape).size_variance).sqrt()
    };
    let spreads = Vec::from_iter(windows.iter().zip(&evidence).map(spread));
    let check =
        |(window, &spread): (&Window, &f64)| checks::check_window(&window.report, spread, warnings);
    let inflation = windows.iter().zip(&spreads).map(check).collect::<Result<_>>()?;
    Ok(Fitted { windows, evidence, spreads, inflation, shape, inverse })
}

/// The maximum above the size `foot`.
fn top_above(foot: f64, shape: &Shape, parent: &str) -> Result<Top> {
    let Some(top) = Top::of(shape, foot) else {
        return Err(Error::NoBarrier(format!(
            "the data show no barrier: with g2 = {:.3} and g1 = {:.3}, the free energy has no maximum above the {parent}'s cluster sizes. Check Δμ, add smaller windows, or sample for longer",
            shape.theta.x, shape.theta.y
        )));
    };
    match top.root.powi(3) {
        size if size > limits::NUCLEUS_SIZE => Err(Error::NoBarrier(format!(
            "the data show no barrier: the free energy rises up to size {size:.2e}. Check Δμ"
        ))),
        _ => Ok(top),
    }
}

/// How the fitted shape is raised to its height, which sets g₀.
struct Raising {
    top: Top,
    g0: f64,
    /// Where it meets what was measured.
    size: Option<f64>,
    is_bridged: bool,
    spans_top: bool,
    /// Each run's part of the barrier's variance: the windows', the fillers' and last the parent phase's.
    parts: Vec<Variance>,
}

/// What a fit's height rests on.
struct Runs<'a> {
    fitted: &'a Fitted<'a>,
    fillers: &'a [Window<'a>],
    unbiased: Option<&'a Window<'a>>,
    profile: Option<ModelFree<'a>>,
    glue: Option<&'a Glue>,
    critical_size: f64,
    parent: &'static str,
}

impl Runs<'_> {
    /// To the model-free profile at the top, or else at the lowest window, or else to the parent phase's own count.
    fn raise(&self, warnings: &mut Warnings) -> Result<Raising> {
        let Self { fitted, fillers, glue, critical_size, parent, .. } = *self;
        let (shape, profile) = (&fitted.shape, self.profile.as_ref());
        // Flattened windows are placed to overlap all the way, so that aCNT gives only the top's rounding.
        let is_flattened = fitted.windows.iter().any(|window| window.data.bias.flatten.is_some());
        let at_top = (profile.filter(|_| is_flattened))
            .and_then(|profile| profile.near(shape, critical_size, TOP_REACH * critical_size));
        let spans_top = at_top.is_some();
        let bridge = || profile.filter(|_| !fillers.is_empty())?.bridge(shape);
        let anchor: Option<Anchor> =
            at_top.or_else(|| bridge().filter(|anchor| anchor.size < critical_size));

        fillers.iter().for_each(|filler| checks::check_length(&filler.report, warnings));
        warnings.push_if(!fillers.is_empty() && anchor.is_none(), Warning::NoBridge { parent });
        if let Some(unbiased) = self.unbiased.filter(|_| !spans_top) {
            warnings.push_if(is_flattened, Warning::NoOverlap { parent });
            warnings.extend(checks::check_rarity(unbiased, &fitted.windows[0], parent));
        }
        warnings.extend(glue.filter(|_| anchor.is_none()).and_then(|glue| glue.check(parent)));

        let counted = glue.map(|glue| glue.size);
        let size = anchor.as_ref().map(|anchor| anchor.size.round()).or(counted);
        let top = top_above(if spans_top { counted } else { size }.unwrap_or(1.0), shape, parent)?;
        let (g0, parts) = match profile.zip(anchor.as_ref()) {
            Some((profile, anchor)) => {
                let (mut parts, drift) = fitted.anchored_variances(profile, anchor, &top);
                // All walkers start from fresh seeds, and each window's R-hat lets pass what adds up over all of them.
                warnings.push_if(
                    spans_top && drift.is_real(),
                    Warning::Drifts { change: drift.change },
                );
                parts.rotate_left(1);
                (anchor.g0, parts)
            }
            None => {
                let mut parts = fitted.height_variances(&top);
                parts.extend(fillers.iter().map(|_| Variance::ZERO));
                parts.extend(glue.map(|glue| glue.variance));
                (glue.map_or(0.0, |glue| glue.free_energy) - shape.at(top.foot), parts)
            }
        };
        Ok(Raising { top, g0, size, is_bridged: anchor.is_some(), spans_top, parts })
    }

    fn model_free(&self, top: &Top) -> Option<ModelFreeBarrier> {
        let (shape, profile) = (&self.fitted.shape, self.profile.as_ref()?);
        // The barrier falls by an eighth of kT within this reach, so the fit's curvature hardly enters.
        let anchor = profile.near(shape, self.critical_size, 0.2 / shape.zeldovich(top.root))?;
        let variance =
            Variance::sum(self.fitted.anchored_variances(profile, &anchor, top).0.into_iter());
        let barrier = anchor.g0 + shape.at(self.critical_size);
        Some(ModelFreeBarrier {
            barrier,
            barrier_error: variance.value.sqrt(),
            barrier_interval: [barrier - variance.margin(), barrier + variance.margin()],
        })
    }

    fn conclude(
        &self,
        driving: Estimate,
        intervals: Intervals,
        mut warnings: Warnings,
        &Data { terms, sites_share, .. }: &Data,
    ) -> Result<Fit> {
        let Raising { top, g0, size, is_bridged, spans_top, parts } = self.raise(&mut warnings)?;
        let Self {
            fitted: fitted @ Fitted { windows, evidence, shape, .. },
            glue,
            critical_size,
            ..
        } = *self;
        let goodness_of_fit =
            checks::check_agreement(windows, evidence, shape, spans_top, &mut warnings);
        let response = fitted.response(&top, size.unwrap_or(top.foot), driving.error);
        let errors = match intervals {
            Intervals::Calibrated => fitted.calibrated_errors(&top, &parts, response),
            Intervals::Paper => fitted.paper_errors(&top),
        };
        warnings.push_if(intervals == Intervals::Paper, Warning::PapersInterval);
        let barrier = glue.map(|_| g0 + shape.at(critical_size));
        let has_interval =
            warnings.severity() < Severity::NoInterval || intervals == Intervals::Paper;
        let critical_size_range = errors.root_interval.map(|root| root.powi(3));
        let filler = |(filler, part): (&Window, &Variance)| WindowReport {
            barrier_error: Some(part.value.sqrt()),
            ..filler.report.clone()
        };
        let report = |(window, part): (&Window, &f64)| WindowReport {
            barrier_error: barrier.map(|_| part.sqrt()),
            segment: window.segment(shape, g0),
            histogram: window.histogram(shape),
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
            per_area: sites_share.is_some(),
            cnt_barrier: classical_barrier(critical_size, driving.value),
            zeldovich: shape.zeldovich(top.root),
            g0: barrier.map(|_| g0),
            g1: shape.theta.y,
            g2: shape.theta.x,
            glue_size: size.map(|size| size as u64),
            glue_error: barrier.and(parts.last()).map(|part| part.value.sqrt()),
            bridged: is_bridged,
            barrier_by_glue_size: glue
                .map_or(Vec::new(), |glue| by_glue_size(glue, shape, critical_size)),
            model_free: self.model_free(&top).filter(|_| has_interval),
            goodness_of_fit,
            delta_mu: driving.value,
            delta_mu_error: driving.error,
            barrier_error_from_delta_mu: response[0].abs(),
            intervals,
            provisional: warnings.severity() > Severity::Note,
            warnings,
            windows: windows.iter().zip(&errors.parts).map(report).collect(),
            fillers: self.fillers.iter().zip(&parts[windows.len()..]).map(filler).collect(),
            profile: fitted.profile(&top, &errors, g0),
            model_free_points: self.profile.as_ref().map_or(Vec::new(), ModelFree::points),
            parent_transformed: glue.is_some_and(|glue| glue.transformed),
            parent_is_short: glue.is_some_and(|glue| glue.is_short),
            terms,
            parent_points: glue.map(|glue| glue.points.clone()).unwrap_or_default(),
        })
    }
}

/// Fits the barrier to `data`, with Δμ as the `driving` force.
pub fn fit(data: &Data, driving: impl Into<Estimate>, intervals: Intervals) -> Result<Fit> {
    let (driving, as_in_paper) = (driving.into(), intervals == Intervals::Paper);
    let (mut warnings, parent) = (data.warnings.clone(), data.terms.parent);
    let fitted = &fit_shape(data, driving.value, as_in_paper, &mut warnings)?;
    check_movement(fitted)?;
    let critical_size = top_above(1.0, &fitted.shape, parent)?.root.powi(3);
    let sites_share = data.sites_share.unwrap_or(1.0);
    let counted = |counts| glue(counts, data, critical_size, &mut warnings);
    let glue = data.parent.as_ref().map(counted).transpose()?;
    checks::check_placement(&fitted.windows, critical_size, &mut warnings);
    warnings.extend(checks::check_fates(&data.fates, &fitted.shape, critical_size));
    warnings.push_if(glue.is_none(), Warning::NoParent { parent });

    let fillers: &Vec<Window> = &data.fillers.iter().map(Window::whole).collect();
    let is_metastable = glue.as_ref().is_some_and(|glue| !glue.transformed);
    let unbiased =
        data.unbiased.as_ref().filter(|_| is_metastable && !as_in_paper).map(Window::whole);
    let (glue, unbiased) = (glue.as_ref(), unbiased.as_ref());
    let profile = unbiased.and_then(|unbiased| {
        ModelFree::new(
            [unbiased].into_iter().chain(&fitted.windows).chain(fillers).collect(),
            sites_share,
            data.ceiling,
        )
    });
    Runs { fitted, fillers, unbiased, profile, glue, critical_size, parent }
        .conclude(driving, intervals, warnings, data)
}
