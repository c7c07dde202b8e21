//! The kinetic prefactor and the committor, from unbiased paths through the top of the barrier.
//!
//! A nucleus that is drawn with the weight w(n) = exp(−U(n)) is followed forward and backward in time. A path that
//! crosses the barrier is drawn in proportion to its dwell τ = ∫ w dt, and half of those cross upward. So
//!
//! J = ρ Σ w(n) exp(−G(n)) · ⟨crossed / 2τ⟩
//!
//! as Hummer showed for a sharp weight (doi:10.1063/1.1630572). This holds however the size moves. A rate from its
//! diffusion alone is too high wherever the size is noisy, or does not decide a nucleus's fate.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use super::committor::chance_interval;
use super::estimate::Estimate;
use super::{Bias, Fate, Fit};

/// A nucleus has grown or shrunk once it is so many kT below the top. A noisy size often comes back from half of that.
const COMMITTED: f64 = 5.0;
/// With fewer, the rate's error is itself too uncertain.
pub const ENOUGH_CROSSINGS: usize = 8;

/// The top of a fitted barrier.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct BarrierTop {
    /// The critical size.
    pub size: f64,
    /// |G''|^(−½)
    pub width: f64,
    /// The sizes at which a nucleus has shrunk, and has grown.
    pub ends: [f64; 2],
}

impl BarrierTop {
    /// That of a fitted curve, for a box of so many `particles`.
    pub fn of(fit: &Fit, particles: usize) -> Self {
        let (size, shape) = (fit.critical_size, fit.shape());
        let end = |factor: f64, depth: f64| {
            let sizes = (1..).map(|step| size * factor.powi(step));
            let is_end = |&end: &f64| end < 3.0 || shape.at(end) < shape.at(size) - depth;
            sizes.take(1000).find(is_end).unwrap_or(size)
        };
        // The largest cluster cannot fall below those that the parent phase always holds.
        let room = fit.barrier.map_or(COMMITTED, |barrier| barrier - (particles as f64).ln() - 1.0);
        let ends = [end(0.99, room.clamp(1.0, COMMITTED)), end(1.01, COMMITTED)];
        Self { size, width: width(fit), ends }
    }

    /// Holds a nucleus here, as the plan's highest window does.
    pub fn bias(&self) -> Bias {
        holding(self.size, self.width)
    }
}

fn width(fit: &Fit) -> f64 {
    1.0 / (fit.zeldovich * (2.0 * PI).sqrt())
}

fn holding(size: f64, width: f64) -> Bias {
    Bias::harmonic(size, 6.0 / width.powi(2))
}

/// The sizes of one nucleus since it was let go, at equal intervals.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Path {
    /// One for each frame, from the start.
    pub sizes: Vec<f64>,
    /// `None` while it is under way.
    pub grew: Option<bool>,
}

/// One nucleus, followed with opposite velocities.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Shot {
    /// What held it.
    pub bias: Bias,
    /// Forward in time, and then backward.
    pub halves: [Path; 2],
}

impl Shot {
    /// One that has yet to leave `size`.
    pub fn new(bias: Bias, size: f64) -> Self {
        Self { bias, halves: [(); 2].map(|()| Path { sizes: vec![size], grew: None }) }
    }

    /// Whether one half grew and the other shrank. `None` while it is under way.
    pub fn crossed(&self) -> Option<bool> {
        Some(self.halves[0].grew? != self.halves[1].grew?)
    }

    /// Forward in time. `None` while it is under way.
    pub fn fate(&self) -> Option<Fate> {
        Some(Fate { size: self.bias.target, grew: self.halves[0].grew? })
    }

    /// Its estimate of Z f⁺, per interval. `free_energy` is zero at the top.
    fn flux(&self, free_energy: impl Fn(f64) -> f64) -> Option<f64> {
        let (bias, [forward, backward]) = (self.bias, &self.halves);
        let sizes = forward.sizes.iter().chain(backward.sizes.iter().skip(1));
        let dwell: f64 = sizes.map(|&size| (-bias.energy(size)).exp()).sum();
        let reach = 5.0 / bias.spring.sqrt();
        let held = (bias.target - reach).max(1.0) as usize..=(bias.target + reach).ceil() as usize;
        let population: f64 =
            held.map(|size| (-free_energy(size as f64) - bias.energy(size as f64)).exp()).sum();
        Some(if self.crossed()? { population / (2.0 * dwell) } else { 0.0 })
    }
}

/// What the paths through the top show.
pub struct Kinetics {
    /// Z f⁺, per interval of the paths.
    pub flux: Estimate,
    /// The shots that have ended.
    pub ended: usize,
    /// Those that grew forward in time.
    pub grown: usize,
    /// Those that crossed the barrier.
    pub crossed: usize,
}

impl Kinetics {
    /// `None` until a shot has crossed.
    pub fn of(shots: &[Shot], fit: &Fit) -> Option<Self> {
        let shape = fit.shape();
        Self::under(shots, |size| shape.at(size) - shape.at(fit.critical_size))
    }

    /// From `paths` that were followed only forward, as format 1 has them. Joined two by two, they give the rate
    /// if the size alone decides a fate. None counts as a crossing, so that rate is provisional.
    pub fn of_halves(paths: &[Path], fit: &Fit) -> Option<Self> {
        let bias = holding(fit.critical_size, width(fit));
        let ended = Vec::from_iter(paths.iter().filter(|path| path.grew.is_some()).cloned());
        let shots = ended.as_chunks().0.iter().map(|halves| Shot { bias, halves: halves.clone() });
        Some(Self {
            ended: ended.len(),
            grown: ended.iter().filter(|path| path.grew == Some(true)).count(),
            crossed: 0,
            ..Self::of(&Vec::from_iter(shots), fit)?
        })
    }

    fn under(shots: &[Shot], free_energy: impl Fn(f64) -> f64) -> Option<Self> {
        let ended = Vec::from_iter(shots.iter().filter(|shot| shot.crossed().is_some()));
        let fluxes = Vec::from_iter(ended.iter().filter_map(|shot| shot.flux(&free_energy)));
        let count = fluxes.len() as f64;
        let value = Some(fluxes.iter().sum::<f64>() / count).filter(|mean| mean.is_normal())?;
        let squares: f64 = fluxes.iter().map(|flux| (flux - value).powi(2)).sum();
        let error = if count > 1.0 { (squares / (count - 1.0) / count).sqrt() } else { value };
        Some(Self {
            flux: Estimate { value, error },
            ended: ended.len(),
            grown: ended.iter().filter(|shot| shot.halves[0].grew == Some(true)).count(),
            crossed: ended.iter().filter(|shot| shot.crossed() == Some(true)).count(),
        })
    }

    /// The 95% interval for the chance to grow.
    pub fn committor_interval(&self) -> [f64; 2] {
        chance_interval(self.grown, self.ended)
    }

    /// Whether the nuclei surely do not grow half of the time, and miss that by far.
    pub fn is_lopsided(&self) -> bool {
        let [low, high] = self.committor_interval();
        !(low..=high).contains(&0.5) && 4 * self.grown.min(self.ended - self.grown) < self.ended
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;
    use vus_core::random::Random;

    use super::*;

    const TOP: f64 = 200.0;
    const WIDTH: f64 = 20.0;

    /// A true size that diffuses on a parabola, and is seen through noise.
    #[derive(Clone, Copy)]
    struct Model {
        /// Per frame.
        diffusion: f64,
        noise: f64,
        /// The noise's correlation from one frame to the next.
        memory: f64,
        /// How far above the top the nuclei are held.
        offset: f64,
    }

    const PLAIN: Model = Model { diffusion: 2.0, noise: 0.01, memory: 0.0, offset: 0.0 };

    impl Model {
        /// The top that the seen size shows is narrower, and lower by the logarithm of as much.
        fn seen_width(self) -> f64 {
            (WIDTH.powi(2) - self.noise.powi(2)).sqrt()
        }

        /// Kramers's rate, over the population of the seen top.
        fn exact_flux(self) -> f64 {
            self.diffusion / (WIDTH * (2.0 * PI).sqrt()) * self.seen_width() / WIDTH
        }

        fn shot(self, random: &mut Random) -> Shot {
            let mut normal = || random.sample::<f64, _>(StandardNormal);
            let (width, Self { diffusion, noise, memory, offset }) = (self.seen_width(), self);
            let seen = 1.2 * offset + width / 5.0_f64.sqrt() * normal();
            let stiffness = noise.powi(-2) - WIDTH.powi(-2);
            let start = -seen / WIDTH.powi(2) / stiffness + normal() / stiffness.sqrt();
            let mut shot = Shot::new(holding(TOP + offset, width), TOP + seen);
            for half in &mut shot.halves {
                let (mut slow, mut fast) = (seen - start, start);
                while (slow + fast).abs() < (2.0 * COMMITTED).sqrt() * width {
                    slow += diffusion * slow / WIDTH.powi(2) + (2.0 * diffusion).sqrt() * normal();
                    fast = memory * fast + noise * (1.0 - memory * memory).sqrt() * normal();
                    half.sizes.push(TOP + slow + fast);
                }
                half.grew = Some(slow + fast > 0.0);
            }
            shot
        }

        fn kinetics(self, shots: usize, seed: u64) -> Option<Kinetics> {
            let mut random = vus_core::testing::random(seed);
            let shots = Vec::from_iter((0..shots).map(|_| self.shot(&mut random)));
            Kinetics::under(&shots, |size| -0.5 * ((size - TOP) / self.seen_width()).powi(2))
        }
    }

    #[test]
    fn the_rate_is_exact_whatever_the_noise_the_frames_and_the_place_of_release() {
        for model in [
            PLAIN,
            Model { diffusion: 20.0, ..PLAIN },
            Model { offset: 15.0, ..PLAIN },
            // As strong as copper's. The size's diffusion would give over three times the rate.
            Model { diffusion: 6.0, noise: 11.5, memory: 0.8, offset: 0.0 },
        ] {
            let (Estimate { value, error }, exact) =
                (model.kinetics(3000, 1).unwrap().flux, model.exact_flux());
            assert!(
                (value - exact).abs() < 3.0 * error && error < 0.05 * exact,
                "{value} ± {error}, for {exact}"
            );
        }
    }

    #[test]
    fn the_error_of_a_few_shots_is_their_scatter() {
        let found = Vec::from_iter((0..200).map(|seed| PLAIN.kinetics(25, seed).unwrap()));
        let sum = |value: &dyn Fn(&Kinetics) -> f64| found.iter().map(value).sum::<f64>();
        let ratio = sum(&|own| (own.flux.value - PLAIN.exact_flux()).powi(2))
            / sum(&|own| own.flux.error.powi(2));
        // A variance from 200 values has an error of 10%.
        assert!((ratio - 1.0).abs() < 0.3, "{ratio}");
        assert!(sum(&|own| own.is_lopsided().into()) < 12.0);
    }

    #[test]
    fn a_misplaced_top_shows_in_the_committor() {
        for offset in [-25.0, 25.0] {
            assert!(Model { offset, ..PLAIN }.kinetics(60, 1).unwrap().is_lopsided());
        }
    }

    #[test]
    fn there_is_no_rate_before_a_path_has_crossed() {
        let mut shot = Shot::new(holding(TOP, WIDTH), TOP);
        for fates in [[Some(true), None], [Some(true); 2], [Some(false); 2]] {
            [shot.halves[0].grew, shot.halves[1].grew] = fates;
            assert!(Kinetics::under(std::slice::from_ref(&shot), |_| 0.0).is_none());
        }
    }
}
