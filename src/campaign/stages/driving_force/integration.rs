//! Which bulk runs the driving force still needs, and its value once it needs none.
//!
//! Along an isobar, d(Δμ/kT)/d(1/kT) is the parent phase's enthalpy less the new one's. Along an isotherm,
//! dΔμ/dP is the difference of their volumes. A polynomial through a few points is integrated from
//! coexistence, where Δμ is zero. A bubble's vapour has the liquid's μ instead, at a pressure of its own.

use vus_analysis::{Estimate, Polynomial};
use vus_core::error::{Error, Result};
use vus_core::transition::Transition;
use vus_core::units::rounded;
use vus_results::records::{BulkRun, BulkSample, BulkSeries, Phase, StatePoint, pinning_spring};
use vus_results::settings::CampaignOptions;
use vus_results::store::measurements::{BulkPoint, MeltingPoint, Phases};
use vus_results::store::state::DrivingForce;

/// The aim for each of Δμ's two errors, in kT for each kT of the campaign's precision. The barrier
/// moves about twenty times as far.
const AIM: f64 = 0.005;
const INTERVALS: u32 = 5;
/// A point serves for another that is within this share of its temperature or pressure.
const NEAR: f64 = 0.03;
const FEWEST_CYCLES: usize = 200;
const FEWEST_SAMPLES: f64 = 50.0;
/// So few samples serve if the error could be this many times larger. Hard spheres' volume is slow, and barely varies.
const FEW_SAMPLES: f64 = 12.0;
const MARGIN: f64 = 4.0;
/// The force of a spring k has the variance k. A run with less than this share of that has seen only
/// the size's fast noise, and its error bar is far too small.
const EXPLORED: f64 = 0.7;
/// When the budget runs low, these are enough.
const HURRIED_CYCLES: usize = 30;
/// A run may lose its phase so often, and once more for each so many samples that it has kept.
const MOST_LOSSES: usize = 3;
const SAMPLES_PER_LOSS: usize = 100;
/// A coexistence run stands if it is within this share of the melting point.
const CLOSE: f64 = 0.02;
/// The first coexistence run is at this multiple of the campaign's temperature. Barriers that can be measured lie at
/// 0.7 to 0.85 of the melting point, and a crystal lasts to about 1.15 of it.
const FIRST_TRIAL: f64 = 1.28;
/// The next is at most this share of the temperature away.
const LONGEST_STEP: f64 = 0.15;
/// A stored measurement serves if its error is at most so many times the aim.
const SLACK: f64 = 1.25;
const MOST_TRIALS: usize = 30;
/// As a share of the vapour's volume, which only corrects a bubble's pressure.
const VAPOR_ERROR: f64 = 0.01;

pub enum Need {
    /// With both phases, the crystal's volume per particle.
    BulkRuns(Vec<(BulkRun, f64)>),
    /// A coexistence run at this temperature, in place of the last.
    Trial(f64),
    Nothing(DrivingForce),
}

pub struct Integration<'a> {
    pub options: &'a CampaignOptions,
    pub transition: Transition,
    /// Of a bubble of size 1.
    pub unit_volume: Option<f64>,
    pub state: StatePoint,
    /// Finished measurements are added to these.
    pub phases: &'a mut Phases,
    pub runs: &'a [BulkSeries],
    /// The temperatures of the coexistence runs so far.
    pub trials: &'a [f64],
    /// The share of `core_hours` that this stage has had.
    pub spent: f64,
}

/// All walkers' runs of one bulk run.
struct Pooled<'a>(Vec<&'a BulkSeries>);

impl Pooled<'_> {
    fn count(&self) -> usize {
        self.0.iter().map(|run| run.samples.len()).max().unwrap_or(0)
    }

    fn mean(&self, quantity: fn(&BulkSample) -> f64) -> (Estimate, f64) {
        let chain = |run: &&BulkSeries| run.samples.iter().map(quantity).collect();
        Estimate::of_chains(&self.0.iter().map(chain).collect::<Vec<_>>())
    }

    fn is_enough(&self, quantity: fn(&BulkSample) -> f64, error: f64) -> bool {
        let (mean, samples) = self.mean(quantity);
        let margin = if samples >= FEWEST_SAMPLES { 1.0 } else { MARGIN };
        self.count() >= FEWEST_CYCLES && samples >= FEW_SAMPLES && margin * mean.error <= error
    }
}

struct Integral {
    delta_mu: Estimate,
    /// At the start, in the variable of integration.
    slope: f64,
}

/// Either a measurement and whether it is rough, or what it still needs.
type Attempt<T> = std::result::Result<(T, bool), Need>;

/// The pressure of a vapour whose μ is `change` kT above that at `pressure`, where a particle has
/// `volume`. Pressures are over kT. That volume gives the second virial coefficient.
fn vapor_pressure(pressure: f64, volume: Estimate, change: Estimate) -> Estimate {
    let virial = volume.value - 1.0 / pressure;
    let value = (0..50)
        .fold(pressure, |last, _| pressure * (change.value - virial * (last - pressure)).exp());
    let error = change.error.hypot(volume.error * (value - pressure)) / (1.0 / value + virial);
    Estimate { value, error: error.abs() }
}

/// A slow interface shows only a part of its Δμ, and so `next` falls short. Steps in one direction therefore grow,
/// but go no further than halfway to an earlier trial.
fn hastened(trials: &[f64], next: f64) -> f64 {
    let [.., before, last] = *trials else { return next };
    let sign = (next - last).signum();
    let ahead = trials.iter().map(|trial| sign * (trial - last)).filter(|&gap| gap > 0.0);
    let longest = ahead.fold(LONGEST_STEP * last, |least, gap| least.min(0.5 * gap));
    last + sign * (1.7 * sign * (last - before)).min(longest).max((next - last).abs())
}

impl<'a> Integration<'a> {
    fn beta(&self, temperature: f64) -> f64 {
        1.0 / (self.phases.units.boltzmann * temperature)
    }

    fn pooled(&self, bulk_run: BulkRun) -> Result<Pooled<'a>> {
        let runs: Vec<_> = self.runs.iter().filter(|run| run.bulk_run == bulk_run).collect();
        let (names, StatePoint { temperature, pressure }) =
            (self.phases.units.names(), bulk_run.at);
        let place =
            format!("at {temperature} {} and {pressure} {}", names.temperature, names.pressure);
        let fault = match bulk_run.phase {
            _ if runs
                .iter()
                .any(|run| run.samples.len() >= FEWEST_CYCLES && run.acceptance < 0.03)
                && bulk_run.phase != Phase::Both =>
            {
                format!(
                    "hardly a trajectory is accepted {place}, on the way to Δμ. Shorten `timestep`, or give `delta_mu`"
                )
            }
            _ if runs.iter().all(|run| {
                (run.losses as usize) < MOST_LOSSES + run.samples.len() / SAMPLES_PER_LOSS
            }) =>
            {
                return Ok(Pooled(runs));
            }
            Phase::Vapor => format!(
                "the vapour keeps condensing {place}, so the driving force cannot be integrated through there. Check `coexistence_pressure`, or give the driving force"
            ),
            Phase::Liquid if !self.transition.has_crystal() => format!(
                "the liquid keeps boiling {place}, so the driving force cannot be integrated through there. Check `coexistence_pressure`, or give the driving force"
            ),
            Phase::Liquid => format!(
                "the liquid keeps freezing {place}, so Δμ cannot be integrated through there. Raise the temperature, or give `delta_mu`"
            ),
            Phase::Crystal => format!(
                "the crystal melts {place}, so Δμ cannot be integrated through there. Check the `crystal`, and any `melting_temperature` or `coexistence_pressure`"
            ),
            Phase::Both => format!(
                "the crystal and the liquid do not last side by side {place}. Use a larger box, or give `melting_temperature`"
            ),
        };
        Err(Error::Failure(fault).out_of_reach())
    }

    /// With `quantity` known to `error` in each phase. A finished point is stored.
    fn point(
        &mut self,
        at: StatePoint,
        quantity: fn(&BulkSample) -> f64,
        error: f64,
        is_hurried: bool,
    ) -> Result<Attempt<BulkPoint>> {
        let (mut bulk_runs, mut errors) =
            (Phase::pair(self.transition).map(|phase| BulkRun { phase, at }), [error; 2]);
        if let Some(pressure) = self.unit_volume.and(self.options.coexistence_pressure) {
            bulk_runs[1].at.pressure = pressure;
            errors[1] = VAPOR_ERROR / self.phases.units.work(pressure, at.temperature);
        }
        let runs = [self.pooled(bulk_runs[0])?, self.pooled(bulk_runs[1])?];
        let is_enough = [0, 1].map(|side| runs[side].is_enough(quantity, errors[side]));
        let is_open = |&side: &usize| {
            !(is_enough[side] || (is_hurried && runs[side].count() >= HURRIED_CYCLES))
        };
        let open: Vec<_> = (0..2).filter(is_open).map(|side| (bulk_runs[side], 0.0)).collect();
        if !open.is_empty() {
            return Ok(Err(Need::BulkRuns(open)));
        }
        let means = |quantity| runs.each_ref().map(|run| run.mean(quantity).0);
        let point = BulkPoint {
            at,
            enthalpy: means(|sample| sample.enthalpy),
            volume: means(|sample| sample.volume),
        };
        let is_rough = is_enough.contains(&false);
        if !is_rough {
            self.phases.points.retain(|known| known.at != at);
            self.phases.points.push(point.clone());
        }
        Ok(Ok((point, is_rough)))
    }

    /// Whether a stored melting point leaves Δμ no more error than this campaign allows it.
    fn is_precise_melting_point(&self, known: Estimate) -> bool {
        let on_isobar =
            self.phases.points.iter().filter(|point| point.at.pressure == self.state.pressure);
        let distance = |point: &&BulkPoint| (point.at.temperature - known.value).abs();
        on_isobar.min_by(|a, b| distance(a).total_cmp(&distance(b))).is_none_or(|point| {
            let latent =
                (point.enthalpy[0].value - point.enthalpy[1].value) * self.beta(known.value);
            latent.abs() * known.error / known.value <= SLACK * AIM * self.options.precision
        })
    }

    /// By Newton's method, on the Δμ that a spring measures between the two phases.
    fn melting_point(&mut self) -> Result<Attempt<Estimate>> {
        let (pressure, is_hurried) = (self.state.pressure, self.spent > 0.15);
        let known = self.phases.melting_points.iter().find(|known| known.pressure == pressure);
        if let Some(known) =
            known.filter(|known| is_hurried || self.is_precise_melting_point(known.temperature))
        {
            return Ok(Ok((known.estimate(), false)));
        }
        let Some(&temperature) = self.trials.last() else {
            let first =
                known.map_or(FIRST_TRIAL * self.state.temperature, |known| known.temperature.value);
            return Ok(Err(Need::Trial(rounded(first, 4))));
        };
        let (at, beta) = (StatePoint { temperature, pressure }, self.beta(temperature));
        let point = match self.point(at, |sample| sample.enthalpy, 0.03 / beta, is_hurried)? {
            Ok((point, _)) => point,
            Err(need) => return Ok(Err(need)),
        };
        let bulk_run = BulkRun { phase: Phase::Both, at };
        let (runs, more) =
            (self.pooled(bulk_run)?, Need::BulkRuns(vec![(bulk_run, point.volume[1].value)]));
        if runs.count() < if is_hurried { 2 * HURRIED_CYCLES } else { FEWEST_CYCLES } {
            return Ok(Err(more));
        }
        // Only this share of a growing crystal's particles is counted.
        let counted =
            self.pooled(BulkRun { phase: Phase::Crystal, at })?.mean(|sample| sample.solid).0.value;
        let (force, samples) = runs.mean(|sample| sample.force);
        let latent = point.enthalpy[0].minus(point.enthalpy[1]).times(beta);
        let mut shift = force.times(counted / latent.value);
        shift.error = shift.error.hypot(shift.value * latent.error / latent.value);
        let spring = pinning_spring(runs.0[0].particles);
        // Three of the spring's widths. So strong a force slows the chain, and falls short of Δμ.
        let is_far = force.value.abs() > 3.0 * spring.sqrt();
        // A facet narrows the distribution for good.
        let variance = force.error.powi(2) * samples;
        let has_explored = variance >= EXPLORED * spring || samples >= 10.0 * FEWEST_SAMPLES;
        let is_off = has_explored
            && samples >= 0.4 * FEWEST_SAMPLES
            && shift.value.abs() > CLOSE.max(3.0 * shift.error);
        if latent.value <= 0.0
            || self.trials.len() > MOST_TRIALS
            || (temperature < self.state.temperature && is_far)
        {
            return Err(Error::Failure(format!(
                "direct coexistence finds no melting point above the temperature; it has tried {:?}. Check that the liquid is supercooled and that this is the stable crystal, or give `melting_temperature`",
                self.trials
            )).out_of_reach());
        } else if is_far || (is_off && !is_hurried) {
            let step =
                (shift.value * if is_far { 1.3 } else { 1.0 }).clamp(-LONGEST_STEP, LONGEST_STEP);
            let next = temperature / (1.0 - step);
            return Ok(Err(Need::Trial(rounded(
                if is_far { hastened(self.trials, next) } else { next },
                4,
            ))));
        }
        let melting =
            Estimate { value: temperature / (1.0 - shift.value), error: temperature * shift.error };
        let aim = AIM * self.options.precision / counted;
        if has_explored && runs.is_enough(|sample| sample.force, aim) {
            self.phases.melting_points.retain(|known| known.pressure != pressure);
            // The variance that is missing, beyond its own error, may be an offset of each walker.
            let missing = (spring - variance * (1.0 + (2.0 / samples).sqrt())).max(0.0);
            let unseen =
                temperature * counted / latent.value * (missing / runs.0.len() as f64).sqrt();
            let found = MeltingPoint { pressure, temperature: melting, unseen };
            self.phases.melting_points.push(found);
            return Ok(Ok((found.estimate(), false)));
        }
        // A short run has not felt the whole force yet, and its own error bar knows nothing of that.
        let unfelt = shift.value.abs() + counted * spring.sqrt() / latent.value;
        // A drift on the way there looks like exploring.
        let has_settled = has_explored && !is_off && samples >= FEWEST_SAMPLES;
        let error = if has_settled { melting.error } else { temperature * unfelt.max(shift.error) };
        Ok(if is_hurried { Ok((Estimate { error, ..melting }, true)) } else { Err(more) })
    }

    /// From `start`, which differs from the state point in its temperature or else in its pressure.
    fn integral(&mut self, start: StatePoint) -> Result<Attempt<Integral>> {
        let (end, is_isobar) = (self.state, start.pressure == self.state.pressure);
        let position = |at: StatePoint| if is_isobar { at.temperature } else { at.pressure };
        let is_on_path = |at: StatePoint| {
            if is_isobar { at.pressure == end.pressure } else { at.temperature == end.temperature }
        };
        let quantity: fn(&BulkSample) -> f64 =
            if is_isobar { |sample| sample.enthalpy } else { |sample| sample.volume };
        let spacing = (position(start) - position(end)) / f64::from(INTERVALS);
        let reach = (0.5 * spacing.abs()).max(NEAR * position(end).abs());
        // The points' errors are independent, and two phases make each.
        let error = AIM * self.options.precision * (0.5 * f64::from(INTERVALS)).sqrt()
            / (self.variable(end, is_isobar) - self.variable(start, is_isobar)).abs();

        // A bubble's vapour has an aim of its own, which no precision changes.
        let sides = if self.unit_volume.is_some() { 1 } else { 2 };
        let is_precise = |point: &BulkPoint| {
            let means = if is_isobar { point.enthalpy } else { point.volume };
            means[..sides].iter().all(|mean| mean.error <= SLACK * error)
        };

        let (mut points, mut needs, mut is_rough) = (Vec::<BulkPoint>::new(), Vec::new(), false);
        let intervals = ((position(start) - position(end)).abs() / (1.5 * reach))
            .ceil()
            .clamp(1.0, INTERVALS.into());
        for node in 0..=intervals as u32 {
            let place =
                position(end) + f64::from(node) / intervals * (position(start) - position(end));
            let distance = |point: &&BulkPoint| (position(point.at) - place).abs();
            let known = self
                .phases
                .points
                .iter()
                .filter(|point| is_on_path(point.at) && !points.contains(point));
            let near = known.filter(|point| {
                distance(point)
                    <= reach.min(0.5 * (position(start) - position(end)).abs() / intervals)
            });
            let place = rounded(place, 5);
            let at = if is_isobar {
                StatePoint { temperature: place, ..end }
            } else {
                StatePoint { pressure: place, ..end }
            };
            let attempt = match near.min_by(|a, b| distance(a).total_cmp(&distance(b))) {
                Some(known) if self.spent > 0.15 || is_precise(known) => Ok((known.clone(), false)),
                Some(known) => self.point(known.at, quantity, error, false)?,
                None => self.point(at, quantity, error, self.spent > 0.15)?,
            };
            match attempt {
                Ok((point, rough)) => {
                    points.push(point);
                    is_rough |= rough;
                }
                Err(Need::BulkRuns(bulk_runs)) => needs.extend(bulk_runs),
                Err(_) => {}
            }
        }
        if !needs.is_empty() {
            return Ok(Err(Need::BulkRuns(needs)));
        }
        Ok(Ok((self.integrate(start, &points)?, is_rough)))
    }

    /// 1/kT on an isobar, and P/kT on an isotherm.
    fn variable(&self, at: StatePoint, is_isobar: bool) -> f64 {
        let work = self.beta(self.state.temperature) / self.phases.units.energy_density_to_pressure;
        if is_isobar { self.beta(at.temperature) } else { work * at.pressure }
    }

    fn integrate(&self, start: StatePoint, points: &[BulkPoint]) -> Result<Integral> {
        let (end, is_isobar) = (self.state, start.pressure == self.state.pressure);
        let variable = |at| self.variable(at, is_isobar);
        // No polynomial follows a vapour's kT/P, so that part is integrated exactly.
        let is_vapor = self.transition == Transition::Condensation;
        let difference = |point: &BulkPoint| {
            let [parent, new] = if is_isobar { point.enthalpy } else { point.volume };
            let ideal = if is_vapor { variable(point.at).recip() } else { 0.0 };
            let change = if self.unit_volume.is_some() { parent } else { parent.minus(new) };
            (variable(point.at), change.minus(ideal.into()))
        };
        let differences: Vec<_> = points.iter().map(difference).collect();
        let Some(curve) = Polynomial::fit(&differences, points.len().saturating_sub(2).clamp(1, 3))
        else {
            let fault = "the state point is too close to coexistence to integrate Δμ";
            return Err(Error::Input(fault.into()).out_of_reach());
        };
        let mut integral = curve.integral(variable(start), variable(end));
        if is_vapor {
            integral.value += (end.pressure / start.pressure).ln();
        }
        if let Some(volume) = self.unit_volume {
            let inside = vapor_pressure(variable(start), points[0].volume[1], integral);
            integral = inside.minus(variable(end).into()).times(volume);
        }
        Ok(Integral { delta_mu: integral, slope: curve.at(variable(start)).value })
    }

    pub fn review(&mut self) -> Result<Need> {
        let (melting, is_rough) =
            match (self.options.coexistence_pressure, self.options.melting_temperature) {
                (Some(_), _) => (None, false),
                (_, Some(given)) => (Some(given.into()), false),
                _ => match self.melting_point()? {
                    Ok((melting, is_rough)) => (Some(melting), is_rough),
                    Err(need) => return Ok(need),
                },
            };
        let start = StatePoint {
            temperature: melting.map_or(self.state.temperature, |melting: Estimate| melting.value),
            pressure: self.options.coexistence_pressure.unwrap_or(self.state.pressure),
        };
        let (Integral { mut delta_mu, slope }, has_rough_points) = match self.integral(start)? {
            Ok(found) => found,
            Err(need) => return Ok(need),
        };
        if let Some(melting) = melting {
            delta_mu.error = delta_mu
                .error
                .hypot(slope * self.beta(melting.value) * melting.error / melting.value);
        }
        if delta_mu.value <= 0.0 {
            let names = self.phases.units.names();
            return Err(Error::Input(format!(
                "the {} is stable here: from coexistence at {:.5} {} and {} {}, Δμ comes to {:.3} kT",
                self.transition.terms().parent,
                start.temperature,
                names.temperature,
                start.pressure,
                names.pressure,
                delta_mu.value
            )).out_of_reach());
        }
        let delta_mu = Estimate { value: rounded(delta_mu.value, 4), error: delta_mu.error };
        Ok(Need::Nothing(DrivingForce {
            delta_mu,
            melting_temperature: melting,
            is_rough: is_rough || has_rough_points,
        }))
    }
}

#[cfg(test)]
mod tests;
