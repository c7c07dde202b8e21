//! Whether the nuclei have moved at all. In a slow liquid a nucleus stays as it was planted, and only the size's fast
//! noise fills its series. Such samples look independent, and a fit to them would only give back the starts.

use vus_core::error::{Result, refuse};

use crate::fitted::Fitted;

/// As shares of the variance that a window should have. Nuclei stand still if they cover less than the first in half of their
/// runs, and less than the second beyond what they cover at once.
const LEAST_COVERED: f64 = 0.6;
const LEAST_GAINED: f64 = 0.1;
/// Fewer chains, or shorter ones, would often fail by chance.
const FEWEST_CHAINS: usize = 3;
const SHORTEST: usize = 32;

/// The mean square change of `walks` over `lag` samples. Each must be longer than that.
pub fn mean_square_change(walks: &[&[f64]], lag: usize) -> f64 {
    let changes = || walks.iter().flat_map(|walk| walk.iter().zip(&walk[lag..]));
    changes().map(|(from, to)| (to - from).powi(2)).sum::<f64>() / changes().count() as f64
}

/// The shares of the variance `due` that `chains` cover in a sixteenth of their lengths, and in half.
fn shares(chains: &[&[f64]], due: f64) -> [f64; 2] {
    [16, 2].map(|part| {
        let change = |chain: &&[f64]| mean_square_change(&[chain], chain.len() / part);
        0.5 * chains.iter().map(change).sum::<f64>() / chains.len() as f64 / due
    })
}

/// Refuses windows whose nuclei, taken together, stand still.
pub fn check_movement(Fitted { windows, spreads, .. }: &Fitted) -> Result<()> {
    let (mut of_windows, mut count) = (Vec::new(), 0);
    for (window, spread) in windows.iter().zip(spreads) {
        let chains =
            Vec::from_iter(window.chains.iter().copied().filter(|chain| chain.len() >= SHORTEST));
        let due = (window.report.standard_deviation / spread).powi(2);
        of_windows.extend((!chains.is_empty()).then(|| shares(&chains, due)));
        count += chains.len();
    }
    let mean = |lag| {
        of_windows.iter().map(|own: &[f64; 2]| own[lag]).sum::<f64>() / of_windows.len() as f64
    };
    let [at_once, covered] = [0, 1].map(mean);
    if count >= FEWEST_CHAINS && covered < LEAST_COVERED && covered - at_once < LEAST_GAINED {
        refuse!(
            "the nuclei have not left their starts: they cover {:.0}% of the variance that their springs allow, and hardly more as they go on. Run the windows for much longer, or check their springs",
            100.0 * covered
        );
    }
    Ok(())
}
