//! Results so far in, next jobs out. Nothing here reads a file or a clock.

mod boxes;
mod fillers;
mod flat;
mod outlook;
mod pace;
mod paper;
mod progress;
mod shares;
#[cfg(test)]
mod tests;
mod windows;

use vus_analysis::WindowReport;
use vus_core::error::Error;
use vus_core::transition::Terms;

pub use boxes::Boxes;
pub use outlook::{most_walkers, total_work, walkers_for};
pub use pace::{crossing_cycles, slowness};
pub use progress::Progress;
pub use shares::assign;
pub use windows::{Advice, SamplingState, Task, lay_out};

/// Below this critical size there is nothing for four windows to measure.
pub const SMALLEST_NUCLEUS: f64 = 12.0;

/// The driving force is too weak for the box.
pub fn too_weak(Terms { weak: [fault, cure], .. }: Terms, evidence: &str, capacity: f64) -> Error {
    Error::Failure(format!(
        "{fault} for this box: {evidence}, and the box has room for a nucleus of {capacity:.0}. \
         {cure}, or give a larger box with `replicate` in [system]; then use a new output directory"
    ))
    .out_of_reach()
}

pub fn too_strong(Terms { strong: [fault, cure], .. }: Terms, evidence: &str) -> Error {
    Error::Failure(format!(
        "{fault}: {evidence}. The barrier is so low that plain molecular dynamics can measure the rate. \
         For a barrier, {cure}, and use a new output directory"
    )).out_of_reach()
}

/// Walkers that have not left their common start say nothing, however many they are.
fn fewest_samples<'a>(windows: impl IntoIterator<Item = &'a WindowReport>) -> f64 {
    let trusted = |window: &WindowReport| {
        if window.chains_are_short { 0.0 } else { window.independent_samples() }
    };
    windows.into_iter().map(trusted).fold(f64::INFINITY, f64::min)
}
