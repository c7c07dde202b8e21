//! Windows that fill the gaps between the fitted ones, so that all overlap.

use vus_analysis::Fit;
use vus_analysis::bias::Bias;
use vus_core::units::rounded;
use vus_results::settings::Filling;

/// Neighbours lie at most so many standard deviations apart.
const SPACING: f64 = 2.2;
/// The liquid reaches the size at which a frame holds this many clusters.
const SEEN: f64 = 0.02;

/// For a fit of a box with `particles`.
pub fn fillers(fit: &Fit, filling: Filling, particles: f64) -> Vec<Bias> {
    let (shape, Some(lowest)) = (fit.shape(), fit.windows.first()) else { return Vec::new() };
    // The plan's springs go as this power of the size.
    let spring = |size: f64| lowest.bias.spring * (lowest.mean_size / size).powf(4.0 / 3.0);
    let is_seen = |point: &&[f64; 2]| particles * (-point[1]).exp() >= SEEN;
    let reach = fit.parent_points.iter().take_while(is_seen).last().map_or(1.0, |point| point[0]);
    // In this measure, each window is one standard deviation wide.
    let scale = 3.0 * (lowest.bias.spring * lowest.mean_size.powf(4.0 / 3.0)).sqrt();
    let between = |from: f64, to: f64, fewest: f64| {
        let [from, to] = [from, to].map(|size| scale * size.cbrt());
        let steps = ((to - from) / SPACING).ceil().max(fewest + 1.0);
        (1..steps as u32)
            .map(move |step| ((from + f64::from(step) / steps * (to - from)) / scale).powi(3))
    };
    let mut sizes: Vec<f64> =
        between(reach.min(0.7 * lowest.mean_size), lowest.mean_size, 1.0).collect();
    if filling == Filling::Full {
        let means = fit.windows.iter().map(|window| window.mean_size);
        // The last filler lies at the top, if no window does.
        let beyond = (fit.critical_size.cbrt() + 0.5 * SPACING / scale).powi(3);
        let anchors: Vec<f64> = means.chain([beyond]).collect();
        sizes.extend(anchors.windows(2).flat_map(|pair| between(pair[0], pair[1], 0.0)));
    }
    let filler = |size: f64| {
        let target = size + shape.slope(size).max(0.0) / spring(size);
        Bias::harmonic(rounded(target, 3), rounded(spring(size), 3))
    };
    sizes.into_iter().map(filler).collect()
}

#[cfg(test)]
mod tests;
