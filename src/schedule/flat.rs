//! The default protocol: flattened windows that overlap from the parent phase up to the top.
//!
//! A window is sound whatever free energy it was flattened by. So a poor guess moves no window and
//! discards no sample: it only calls for another window, where the first ones have left a gap.

use vus_analysis::bias::{Bias, Flattening, size_with, surface};
use vus_analysis::{Sizes, Standard, WindowReport, share_above};
use vus_core::limits::LOWEST_CEILING;
use vus_core::units::rounded;
use vus_results::layout::{Layout, Run};

use super::Boxes;

/// In n^⅔. Narrower windows are hardly wider than the size's fast noise, and stick; wider ones are
/// crossed too seldom to measure their own error.
const WIDTH: f64 = 2.2;
/// In widths: the planned distance between neighbours, and the most that can stay.
const SPACING: f64 = 2.2;
const WIDEST_GAP: f64 = 3.0;
/// The planned distance from the highest window up to the top, where the barrier is nearly level.
const BELOW_TOP: f64 = 0.9;
/// A window rests once it surely lies so many widths past the top, if the places of the others are known to the second share of a width.
const PAST_TOP: f64 = 0.5;
const KNOWN: f64 = 0.4;
/// In widths, from a window's target to its mean.
const FAR_PUSHED: f64 = 1.5;
/// The lowest window's n^⅔. It reaches down among the parent phase's own clusters.
const LOWEST: f64 = 4.0;
/// The middle of the paper's Table II.
const TYPICAL_G1: f64 = -2.0;
/// Windows below this share of the critical size, where aCNT may fail, stay out of its fit.
const FITTED_FROM: f64 = 0.2;
/// The parent phase's run stays below this share of the critical size.
const CEILING: f64 = 0.7;
/// If it spends more than this share of its time past the top, it has nucleated. Brief visits are fewer.
const MOST_PAST_TOP: f64 = 0.05;
const FEWEST_FITTED: usize = 3;

fn window(x: f64, width: f64, flatten: Flattening, boxes: &Boxes, revision: u32) -> Run {
    let target = rounded(size_with(x).max(1.0), 3);
    let bias = Bias::flattened(target, width, Flattening { g2: rounded(flatten.g2, 4), ..flatten });
    let bias = Bias { spring: rounded(bias.spring, 3), ..bias };
    Run::new(Some(bias), boxes.for_size(target), revision)
}

/// Sorts `runs` into `layout`'s windows and fillers.
pub fn arrange(mut runs: Vec<Run>, layout: Layout) -> Layout {
    runs.sort_by(|a, b| a.target().total_cmp(&b.target()));
    let low = runs.iter().filter(|run| run.target() < FITTED_FROM * layout.planned_size).count();
    let windows = runs.split_off(low.min(runs.len().saturating_sub(FEWEST_FITTED)));
    Layout { windows, fillers: runs, ..layout }
}

/// For a critical size of about `size`.
pub fn lay_out(size: f64, delta_mu: f64, boxes: &Boxes) -> Layout {
    let (root, width) = (size.cbrt(), WIDTH.min(0.2 * surface(size)));
    let top = surface(size) - BELOW_TOP * width;
    let lowest = LOWEST.min(0.3 * top);
    let gaps = ((top - lowest) / (SPACING * width)).round().max(FEWEST_FITTED as f64);
    let spacing = (top - lowest) / gaps;
    let g2 = 1.5 * delta_mu * root - 0.5 * TYPICAL_G1 / root;
    let flatten = Flattening { delta_mu, g2, g1: TYPICAL_G1 };
    let at = |step: u32| window(lowest + f64::from(step) * spacing, width, flatten, boxes, 0);
    let runs: Vec<Run> = (0..=gaps as u32).map(at).collect();
    let parent = Some(Run { ceiling: Some(ceiling(size)), ..Run::new(None, runs[0].atoms, 0) });
    arrange(runs, Layout { planned_size: size, parent, ..Layout::default() })
}

fn ceiling(critical_size: f64) -> f64 {
    (CEILING * critical_size).round().max(LOWEST_CEILING)
}

/// Too high a guess puts the parent phase's ceiling above the `top`, where a nucleus stays for good. If its `sizes` show
/// that, it starts again under a lower one.
pub fn lowered(layout: &Layout, top: f64, sizes: &Sizes) -> Option<Layout> {
    let (parent, Sizes::Chains { chains, .. }) = (layout.parent.as_ref()?, sizes) else {
        return None;
    };
    let past_top = share_above(top, &Vec::from_iter(chains.iter().map(Vec::as_slice)));
    let (ceiling, changes) = (ceiling(top), layout.changes + 1);
    let lower = Run { ceiling: Some(ceiling), ..Run::new(None, parent.atoms, changes) };
    (past_top > MOST_PAST_TOP && parent.ceiling? > top.max(ceiling)).then(|| Layout {
        parent: Some(lower),
        changes,
        ..layout.clone()
    })
}

/// Where a window has turned out to lie, in n^⅔.
fn place(report: &WindowReport) -> f64 {
    surface(report.mean_size)
}

/// A window at `x`, with the slope put right that has pushed the one `beside` it off its target.
fn neighbor(beside: &WindowReport, x: f64, boxes: &Boxes, revision: u32) -> Option<Run> {
    let (flatten, width) = (beside.bias.flatten?, beside.bias.width());
    let g2 = flatten.g2 - (place(beside) - surface(beside.bias.target)) / (width * width);
    Some(window(x, width, Flattening { g2, ..flatten }, boxes, revision))
}

/// Where a new window is needed, the neighbour to learn its slope from, and what it is for.
type Need<'a> = (f64, &'a WindowReport, &'static str);

/// What the samples so far say.
pub struct Coverage<'a> {
    pub parent: &'a WindowReport,
    pub windows: &'a [WindowReport],
    /// The critical size and its rough interval, if there is a fit.
    pub top: Option<(f64, [f64; 2])>,
    /// The windows in which a larger nucleus hides behind the size's noise.
    pub hiding: &'a [Bias],
}

impl Coverage<'_> {
    /// A layout with one gap closed, or without a window that lies past the top; and the reason.
    pub fn mended(&self, layout: &Layout, boxes: &Boxes) -> Option<(Layout, String)> {
        let mut sorted = Vec::from_iter(self.windows);
        sorted.sort_by(|a, b| place(a).total_cmp(&place(b)));
        let (changes, mut runs) = (layout.changes + 1, Vec::from_iter(layout.biased().cloned()));
        let gap = self.gap(&sorted, boxes);
        let spare = self.past_top(&sorted).filter(|_| gap.is_none());
        runs.retain(|run| run.bias != spare);
        let needs_third = spare.is_some() && runs.len() < FEWEST_FITTED;
        let added = if needs_third { Some(self.stand_in(&sorted)?) } else { gap };
        let reason = if let Some((x, beside, purpose)) = added {
            let run = neighbor(beside, x, boxes, changes)?;
            // A box that a smaller nucleus has outgrown will not do.
            let lower = runs.iter().filter(|own| own.target() < run.target());
            let atoms = lower.map(|own| own.atoms).fold(run.atoms, usize::max);
            runs.push(Run::new(run.bias, atoms, changes));
            format!("a window at {} {purpose}", run.target())
        } else {
            format!("the window at {} is past the top, and rests", spare?.target)
        };
        let planned_size = self.top.map_or(layout.planned_size, |(size, _)| size.min(boxes.limit));
        Some((arrange(runs, Layout { changes, planned_size, ..layout.clone() }), reason))
    }

    /// The parent phase's clusters reach about as far up as half a window does.
    fn foot(&self) -> f64 {
        surface(self.parent.mean_size + 2.0 * self.parent.standard_deviation)
    }

    fn gap<'a>(&self, sorted: &[&'a WindowReport], boxes: &Boxes) -> Option<Need<'a>> {
        let (lowest, highest) = (sorted.first()?, sorted.last()?);
        let width = lowest.bias.width();
        // A window that a poor guess has pushed far up is steeper below than above, and seldom comes down.
        let is_pushed = place(lowest) - surface(lowest.bias.target) > FAR_PUSHED * width;
        let widest = if is_pushed { 1.0 } else { WIDEST_GAP - 1.2 };
        if place(lowest) - lowest.doubt() - self.foot() > widest * width {
            let x = (place(lowest) - SPACING * width).max(self.foot());
            return Some((x, lowest, "joins the lowest to the unbiased run"));
        }
        let is_gap = |pair: &&[&WindowReport]| {
            place(pair[1]) - place(pair[0])
                > WIDEST_GAP * width + pair[0].doubt().hypot(pair[1].doubt())
        };
        if let Some([below, above]) = sorted.windows(2).find(is_gap) {
            return Some((0.5 * (place(below) + place(above)), above, "closes a gap"));
        }
        let (size, [low, _]) = self.top?;
        // An early fit's top is too rough to follow. A result with an interval must have reached it.
        let [least, _] = Standard::of(highest.bias);
        let is_settled = self.windows.iter().all(|own| own.shortfall(least) <= 1.0);
        let is_short = highest.reach() < if is_settled { size } else { low.max(0.85 * size) };
        let x = (place(highest) + SPACING * width).min(surface(size) - BELOW_TOP * width);
        (is_short && size_with(place(highest) + width) < boxes.limit).then_some((
            x,
            highest,
            "reaches towards the top",
        ))
    }

    /// Past the top a window adds little to the barrier. It is also the slowest, and the first to touch its image or hide a nucleus.
    fn past_top(&self, sorted: &[&WindowReport]) -> Option<Bias> {
        let ((size, [_, high]), (highest, others)) = (self.top?, sorted.split_last()?);
        let width = highest.bias.width();
        let is_known = others.iter().all(|own| own.doubt() < KNOWN * width);
        let margin = width * if is_known { PAST_TOP } else { SPACING };
        let is_past = place(highest) - highest.doubt() > surface(high.max(size)) + margin
            || self.hiding.contains(&highest.bias) && place(highest) > surface(size);
        is_past.then_some(highest.bias)
    }

    /// Like a gap: the middle of the two windows that are left, unless that is past the top too.
    fn stand_in<'a>(&self, sorted: &[&'a WindowReport]) -> Option<Need<'a>> {
        let ([below, above, _], (_, [_, high])) = (sorted, self.top?) else { return None };
        let x = 0.5 * (place(below) + place(above));
        (x < surface(high)).then_some((x, above, "takes the place of one past the top"))
    }
}
