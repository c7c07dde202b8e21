//! Results so far in, next jobs out. Nothing here reads a file or a clock.

mod boxes;
mod driving;
mod fillers;
mod flat;
mod outlook;
mod paper;
mod progress;
mod seeds;
mod shares;
#[cfg(test)]
mod tests;
mod windows;

use crate::analysis::{self, ENOUGH_PATHS, Estimate, Kinetics, WindowReport};
use crate::error::Error;
use crate::transition::Terms;
pub use boxes::Boxes;
pub use driving::{Integration, Need};
pub use outlook::{most_walkers, total_work, walkers_for};
pub use progress::Progress;
pub use seeds::{Seeds, Verdict};
pub use shares::assign;
pub use windows::{Advice, Standing, lay_out};

/// Below this critical size there is nothing for four windows to measure.
pub const SMALLEST_NUCLEUS: f64 = 12.0;
const MOST_PATHS: usize = 1000;
/// In frames.
const SHORT_PATH: usize = 32;

/// The driving force is too weak for the box.
pub fn too_weak(Terms { weak: [fault, cure], .. }: Terms, evidence: &str, capacity: f64) -> Error {
    Error::Failure(format!(
        "{fault} for this box: {evidence}, and the box has room for a nucleus of {capacity:.0}. \
         {cure}, or give a larger box with `replicate` in [system]; then use a new output directory"
    ))
}

pub fn too_strong(Terms { strong: [fault, cure], .. }: Terms, evidence: &str) -> Error {
    Error::Failure(format!(
        "{fault}: {evidence}. The barrier is so low that plain molecular dynamics can measure the rate. \
         For a barrier, {cure}, and use a new output directory"
    ))
}

/// Whether nuclei leave the top in too few frames to show their diffusion, as a metal's do.
pub fn are_too_short(paths: &[analysis::Path]) -> bool {
    let ended = paths.iter().filter(|path| path.grew.is_some()).count();
    ended >= 2 && paths.iter().all(|path| path.sizes.len() < SHORT_PATH)
}

/// Whether the attachment rate's error adds little to a barrier's of `precision`.
pub fn has_enough_paths(kinetics: &Kinetics, precision: f64) -> bool {
    let Estimate { value, error } = kinetics.attachment;
    kinetics.ended >= MOST_PATHS
        || (kinetics.ended >= ENOUGH_PATHS && error <= 0.3 * precision * value)
}

/// Walkers that have not left their common start say nothing, however many they are.
fn fewest_samples<'a>(windows: impl IntoIterator<Item = &'a WindowReport>) -> f64 {
    let trusted = |window: &WindowReport| {
        if window.chains_are_short { 0.0 } else { window.independent_samples() }
    };
    windows.into_iter().map(trusted).fold(f64::INFINITY, f64::min)
}
