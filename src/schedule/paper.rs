//! The paper's protocol: four harmonic windows, and whatever fills the gaps between them.

use vus_analysis::bias::Bias;
use vus_analysis::{Fit, WindowReport};
use vus_core::units::rounded;
use vus_results::layout::{Layout, Run};
use vus_results::samples::RunProgress;
use vus_results::settings::Filling;

use super::{Boxes, fewest_samples, fillers};

/// Fillers are placed once each window has so many effective samples, and is likely to stay.
const SETTLED_SAMPLES: f64 = 30.0;
/// Windows that seem far off are planned again once each has so many.
const SAMPLES_TO_MOVE: f64 = 50.0;
/// A window that spends half of so many cycles in the parent phase will not leave it.
const FALLEN_CYCLES: f64 = 3000.0;

/// The windows for `size`. One of `before` that is near enough stays, with its samples.
pub fn lay_out(size: f64, delta_mu: f64, boxes: &Boxes, before: &Layout) -> Layout {
    let (atoms, mut spare) = (boxes.for_size(size), before.windows.clone());
    let changes = before.changes + u32::from(before.parent.is_some());
    let window = |Bias { target, spring, .. }| match spare
        .iter()
        .position(|old| (old.target() / target).ln().abs() < 0.12)
    {
        Some(at) => spare.remove(at),
        None => {
            let bias = Bias::harmonic(target.round(), rounded(spring, 3));
            Run::new(Some(bias), atoms, if atoms == boxes.deck { 0 } else { changes })
        }
    };
    Layout {
        planned_size: size,
        parent: before.parent.clone().or(Some(Run::new(None, atoms, 0))),
        windows: vus_analysis::plan(size, delta_mu).into_iter().map(window).collect(),
        changes,
        ..Layout::default()
    }
}

/// A window that spends its time in the parent phase gets twice the spring.
pub fn stiffened(
    layout: &Layout,
    reports: &[WindowReport],
    runs: &[RunProgress],
    parent: &str,
) -> Option<(Layout, String)> {
    let has_fallen = |run: &Run| {
        let cycles = runs.iter().find(|own| own.run == *run).map_or(0.0, RunProgress::total);
        reports.iter().filter(|report| report.name == run.name).any(|report| {
            report.fitted_fraction < 0.7
                && (fewest_samples([report]) >= SETTLED_SAMPLES
                    || (cycles >= FALLEN_CYCLES && report.fitted_fraction < 0.5))
        })
    };
    let at = layout.windows.iter().position(has_fallen)?;
    let (Run { bias, atoms, .. }, mut layout) = (layout.windows[at].clone(), layout.clone());
    let Bias { target, spring, .. } = bias?;
    layout.windows[at] = Run::new(Some(Bias::harmonic(target, 2.0 * spring)), atoms, 0);
    layout.changes += 1;
    Some((
        layout,
        format!("the window at {target} falls into the {parent}, and gets twice the spring"),
    ))
}

/// Windows that were planned for a wrong critical size are planned again, for a size within `range`.
pub fn moved(layout: &Layout, fit: &Fit, boxes: &Boxes, range: [f64; 2]) -> Option<Layout> {
    let (size, [low, high], planned) =
        (fit.critical_size, fit.critical_size_range, layout.planned_size);
    let samples = fewest_samples(&fit.windows);
    // A short run misses the nucleus's slowest changes, so its interval is taken twice as wide.
    let (least, most) = (low * low / size, high * high / size);
    let is_surely_off = samples >= 8.0 && (most < 0.75 * planned || least > 1.5 * planned);
    let is_far_off = samples >= SAMPLES_TO_MOVE && !(0.6 * planned..1.7 * planned).contains(&size);
    let next = size.clamp(planned / 3.0, 2.5 * planned).min(range[1]).max(range[0]);
    ((is_surely_off || is_far_off) && (next / planned).ln().abs() > 0.2)
        .then(|| lay_out(next, fit.delta_mu, boxes, layout))
}

/// With the fillers that `filling` asks for. The parent phase's box holds so many `particles`.
pub fn filled(layout: &Layout, fit: &Fit, filling: Filling, particles: f64) -> Option<Layout> {
    if filling == layout.filling || fewest_samples(&fit.windows) < SETTLED_SAMPLES {
        return None;
    }
    let run = |bias: Bias| {
        let above = layout.windows.iter().find(|window| window.target() >= bias.target);
        Run::new(Some(bias), above.or(layout.windows.last()).map_or(0, |window| window.atoms), 0)
    };
    let mut runs = Vec::new();
    if filling != Filling::None {
        runs.extend(fillers::fillers(fit, filling, particles).into_iter().map(run));
        // A bridge that has samples stays.
        let is_bridge = |run: &Run| run.target() < layout.windows[0].target();
        if layout.fillers.iter().any(is_bridge) {
            runs.retain(|run| !is_bridge(run));
            runs.splice(..0, layout.fillers.iter().filter(|run| is_bridge(run)).cloned());
        }
    }
    Some(Layout { fillers: runs, filling, ..layout.clone() })
}
