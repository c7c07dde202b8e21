//! Chooses the time step, the integrator's stages, the longest trajectory and the volume moves.

use vus_core::error::{Result, refuse};
use vus_md::{Dynamics, Integrator};
use vus_particles::state::State;
use vus_results::settings::{Sampling, SamplingOverrides};

use crate::sampler::ChainRunner;

/// The root mean square of ΔH, in kT, at which about three trajectories in four pass the energy test.
const ENERGY_ERROR: f64 = 0.6;
/// A trajectory lasts at most this share of the flight time. That gives the paper's 0.5 ps for mW, and its
/// 0.5 τ for WCA.
const FLIGHT: f64 = 0.5;
/// A system that needs many steps for a trajectory is stiff beside its pressure, as hard spheres or a drop
/// in its vapour are. Its volume then moves in short steps too, and would be slower than the nucleus.
const STEPS_PER_VOLUME_MOVE: u32 = 25;
const MOST_VOLUME_MOVES: u32 = 8;
pub const FEWEST_STEPS: u32 = 6;
const TRIAL_STEPS: u32 = 30;
const TRIAL_CYCLES: u64 = 40;
const MOST_TRIALS: usize = 14;
/// With this `inertia`, water diffuses the furthest for its work.
const WATER_INERTIA: f64 = 4.0;

/// What an engine has beyond velocity Verlet with the true masses.
#[derive(Clone, Copy)]
pub struct Abilities {
    pub has_stages: bool,
    /// Its molecules may have other moments of inertia.
    pub has_rotations: bool,
}

/// The longest step that keeps the energy error, to about 5%.
fn longest_step(
    runner: &ChainRunner,
    liquid: &State,
    &Sampling { stages, inertia, .. }: &Sampling,
    first: f64,
) -> Result<Option<f64>> {
    let (mut timestep, mut good, mut bad) = (first, 0.0, f64::INFINITY);
    for trial in 0..MOST_TRIALS {
        let dynamics = Dynamics {
            timestep,
            stages,
            inertia: inertia.unwrap_or(1.0),
            steps: TRIAL_STEPS,
            pressure: None,
            ..runner.dynamics.clone()
        };
        let mut squares = 0.0;
        let chain = runner.run(
            &format!("tuning {stages} {trial}"),
            &dynamics,
            liquid.clone().into(),
            |sampler, chain| {
                squares += sampler.cycle(chain, false)?.delta_h.powi(2) / TRIAL_CYCLES as f64;
                Ok(chain.moves.cycles < TRIAL_CYCLES && squares <= ENERGY_ERROR.powi(2))
            },
        )?;
        let error =
            runner.team.agree(squares * TRIAL_CYCLES as f64 / chain.moves.cycles as f64).sqrt();
        *(if error <= ENERGY_ERROR { &mut good } else { &mut bad }) = timestep;
        if bad < 1.07 * good {
            break;
        }
        // The error goes as the square of the step, until the integrator nears its stability limit.
        let factor = (ENERGY_ERROR / error).sqrt();
        timestep = match (good > 0.0, bad.is_finite()) {
            (true, true) => (good * bad).sqrt(),
            (true, false) => timestep * factor.clamp(1.06, 1.5),
            _ => timestep * factor.clamp(0.5, 0.94),
        };
    }
    Ok((good > 0.0).then_some(good))
}

/// Sets the steps and the volume moves that `pinned` leaves open, for trajectories of about this `duration`.
pub fn set_duration(
    sampling: &mut Sampling,
    pinned: &SamplingOverrides,
    timestep: f64,
    duration: f64,
) {
    // A barostat needs a trajectory at least as long as its damping.
    let least = if sampling.integrator == Integrator::Npt {
        pinned.barostat_damping.map_or(100.0, |damping| damping / timestep)
    } else {
        FEWEST_STEPS.into()
    };
    let steps = (duration / timestep - 1e-9).min(1e5).max(least).ceil() as u32;
    sampling.steps = pinned.steps.unwrap_or(steps.next_multiple_of(sampling.stages));
    sampling.timestep = Some(timestep);
    if pinned.volume_moves.is_none() && sampling.integrator == Integrator::Nve {
        sampling.volume_moves =
            (sampling.steps / STEPS_PER_VOLUME_MOVE).clamp(1, MOST_VOLUME_MOVES);
    }
}

/// Fills in what `pinned` leaves open, with the trajectory's `duration` if that is known.
pub fn tune(
    runner: &ChainRunner,
    liquid: &State,
    (pinned, duration): (&SamplingOverrides, Option<f64>),
    Abilities { has_stages, has_rotations }: Abilities,
) -> Result<Sampling> {
    let (mut sampling, base) = (pinned.with_defaults(), &runner.dynamics);
    let mut timestep = base.timestep;
    // The approximate schemes keep the error of their step, so theirs stays the deck's.
    if pinned.timestep.is_none() && base.integrator == Integrator::Nve {
        // Three stages pay near the limit of stability. Water's energy error keeps its step well below that.
        let stages = if has_rotations { 2 } else { 3 };
        let may_add_stages = has_stages
            && pinned.stages.is_none()
            && pinned.steps.is_none_or(|steps| steps % stages == 0);
        sampling.inertia = pinned.inertia.or(has_rotations.then_some(WATER_INERTIA));
        let Some(first) = longest_step(runner, liquid, &sampling, timestep)? else {
            refuse!(
                "no time step conserves the energy. Does the potential jump at its cutoff? Shift it, or set integrator = \"npt\""
            );
        };
        timestep = first;
        if may_add_stages
            && let Some(longer) =
                longest_step(runner, liquid, &Sampling { stages, ..sampling.clone() }, first)?
                    .filter(|&step| step > first)
        {
            (timestep, sampling.stages) = (longer, stages);
        }
        timestep = vus_core::units::rounded(timestep, 2);
    }
    let duration = duration.unwrap_or(FLIGHT * runner.flight_time(liquid));
    set_duration(&mut sampling, pinned, timestep, duration);
    Ok(sampling)
}
