//! How many times the usual number of cycles a system is likely to need. Short walkers flatter their own correlation
//! time, but how little they have moved shows it early.

use vus_analysis::bias::surface;
use vus_analysis::{Data, Sizes, WindowData, mean_square_change};
use vus_core::limits::FEWEST_WALKERS;
use vus_results::settings::default_warm_up;
use vus_results::store::state::Pilot;

use super::windows::FIRST_CYCLES;

/// In the usual systems, a particle diffuses by one spacing in up to so many cycles, and a nucleus crosses its window in so many.
const USUAL_DIFFUSION: f64 = 100.0;
const USUAL_CROSSING: f64 = 600.0;
/// The samples of a walker after the first round.
const SHORTEST: usize = (FIRST_CYCLES - default_warm_up()) as usize;
/// In squared widths: the mean square change between independent samples, and one that shows much of a crossing.
const INDEPENDENT: f64 = 2.0;
const FAR: f64 = 0.9;
/// A smaller gain of that mean square may be chance.
const LEAST_GAIN: f64 = 0.03;

/// By the liquid's diffusion, which is a rough guide, until the nuclei in `data` show their own. A harmonic window
/// is so narrow that the size's noise can hide how slow they are.
pub fn slowness(pilot: &Pilot, data: Option<&Data>) -> f64 {
    let of_liquid = pilot.diffusion_cycles.map_or(1.0, |cycles| cycles / USUAL_DIFFUSION);
    let are_flattened = data.into_iter().flat_map(biased).all(|own| own.bias.flatten.is_some());
    let slowness = match data.and_then(crossing_cycles) {
        None => of_liquid,
        Some(cycles) if are_flattened => cycles / USUAL_CROSSING,
        Some(cycles) => of_liquid.max(cycles / USUAL_CROSSING),
    };
    slowness.max(1.0)
}

/// The cycles in which a nucleus crosses its window. `None` before half of the walkers have had their first round.
pub fn crossing_cycles(data: &Data) -> Option<f64> {
    time_to_cross(&Vec::from_iter(biased(data).flat_map(walks)))
}

fn biased(data: &Data) -> impl Iterator<Item = &WindowData> {
    data.windows.iter().chain(&data.fillers)
}

/// Each walker's n^⅔, in widths of its window.
fn walks(window: &WindowData) -> Vec<Vec<f64>> {
    let Sizes::Chains { chains, .. } = &window.sizes else { return Vec::new() };
    let width = window.bias.width();
    chains.iter().map(|sizes| sizes.iter().map(|&size| surface(size) / width).collect()).collect()
}

/// From the shortest stretch in which the nuclei get far, or else the longest there is. The change over a
/// short lag is mostly the size's fast noise, so only the gain beyond it counts.
fn time_to_cross(walks: &[Vec<f64>]) -> Option<f64> {
    let (mut length, mut cycles) = (SHORTEST, None);
    loop {
        let stretches: Vec<_> = walks.iter().filter_map(|walk| walk.get(..length)).collect();
        if stretches.len() < FEWEST_WALKERS.max(walks.len() / 2) {
            return cycles;
        }
        let (short, long) = (length / 16, length / 2);
        let [near, far] = [short, long].map(|lag| mean_square_change(&stretches, lag));
        let gain = (far - near).max(LEAST_GAIN);
        let crossing = (long - short) as f64 * (INDEPENDENT - near) / gain;
        if far >= FAR {
            // A nucleus that is far after the short lag already has nothing left to gain.
            return Some(crossing.min(2.0 * length as f64));
        }
        (length, cycles) = (2 * length, Some(crossing));
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;
    use vus_core::testing::{assert_mean, random};

    use super::*;

    /// Sixteen walks of unit variance, a fifth of which is fast noise. The rest has this correlation time.
    fn wander(seed: u64, length: usize, correlation_time: f64) -> Vec<Vec<f64>> {
        let (mut random, kept) = (random(seed), (-1.0 / correlation_time).exp());
        let mut normal = move || random.sample::<f64, _>(StandardNormal);
        let walk = |_| {
            let start = normal();
            let places = (0..length).scan(start, |slow, _| {
                *slow = kept * *slow + (1.0 - kept * kept).sqrt() * normal();
                Some(0.8_f64.sqrt() * *slow + 0.2_f64.sqrt() * normal())
            });
            places.collect()
        };
        (0..16).map(walk).collect()
    }

    #[test]
    fn walkers_that_are_far_shorter_than_their_correlation_time_still_show_it() {
        let shares =
            (0..20).map(|seed| 20_000.0 / time_to_cross(&wander(seed, 2500, 20_000.0)).unwrap());
        assert_mean(&Vec::from_iter(shares), 1.0, 0.1);
    }

    #[test]
    fn quick_walkers_need_only_the_usual_cycles_and_unfinished_ones_say_nothing() {
        for correlation_time in [3.0, 30.0, 300.0] {
            let slow = (0..20).filter(|&seed| {
                time_to_cross(&wander(seed, 4000, correlation_time)).unwrap() > 2.0 * USUAL_CROSSING
            });
            assert_eq!(slow.count(), 0, "{correlation_time}");
        }
        assert_eq!(time_to_cross(&wander(0, SHORTEST - 1, 300.0)), None);
    }
}
