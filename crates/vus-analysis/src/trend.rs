//! The paper's interpolation between state points: the interfacial tension is linear in the
//! temperature or the pressure, and classical nucleation theory gives the rest.

use std::collections::HashMap;
use std::f64::consts::{LN_10, PI};

use serde::{Deserialize, Serialize};
use statrs::distribution::{ChiSquared, ContinuousCDF, StudentsT};
use vus_core::error::{Result, refuse};
use vus_core::units::BOLTZMANN;
use vus_core::warning::{Warning, Warnings};

use super::estimate::{Estimate, Polynomial};
use super::rate::{MILLI, interfacial_tension};

const ROWS: u32 = 40;
/// By default the curves go on for this share of the points' span, on both sides.
const BEYOND: f64 = 0.25;

/// One measured barrier, in SI or in reduced units.
#[derive(Debug, Clone)]
pub struct Barrier {
    /// In K, or reduced.
    pub temperature: f64,
    /// In the deck's unit.
    pub pressure: Option<f64>,
    /// These two are in kT.
    pub barrier: Estimate,
    /// The driving force.
    pub delta_mu: f64,
    /// The standard error of Δμ, and the part of the barrier's that comes from it. All points err alike in Δμ, since
    /// they share a melting point and the path from it.
    pub shared_errors: [f64; 2],
    /// The new phase's particles per unit of volume.
    pub solid_density: f64,
    /// Of J₀.
    pub log10_prefactor: Option<Estimate>,
}

/// What differs between the barriers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Variable {
    /// At one pressure.
    Temperature,
    /// At one temperature.
    Pressure,
}

/// Each quantity has a 95% interval, unless the barriers came with no errors and fix the line exactly.
#[derive(Debug, Clone, Serialize)]
pub struct Row {
    /// In K, or reduced.
    pub temperature: f64,
    /// In the deck's unit.
    pub pressure: Option<f64>,
    /// In kT.
    pub delta_mu: f64,
    /// γ, in mJ/m² or reduced.
    pub interfacial_tension: f64,
    /// Its interval.
    pub interfacial_tension_interval: Option<[f64; 2]>,
    /// 2 ΔG/Δμ, which owes nothing to an order parameter.
    pub critical_size: f64,
    /// Its interval.
    pub critical_size_interval: Option<[f64; 2]>,
    /// In kT.
    pub barrier: f64,
    /// Its interval.
    pub barrier_interval: Option<[f64; 2]>,
    /// `None` without a prefactor.
    pub log10_rate: Option<f64>,
    /// Its interval.
    pub log10_rate_interval: Option<[f64; 2]>,
    /// Whether the state lies outside the measured ones.
    pub extrapolated: bool,
}

/// Barriers and rates against temperature or pressure.
#[derive(Debug, Clone, Serialize)]
pub struct Trend {
    /// Which of the two.
    pub variable: Variable,
    /// Or else all is in SI.
    pub reduced_units: bool,
    pub(crate) tension_slope: Option<f64>,
    pub(crate) tension_slope_error: Option<f64>,
    /// The measured ones.
    pub points: Vec<Row>,
    /// Empty if all points are at one state.
    pub curve: Vec<Row>,
    /// The same on an even grid, whichever states were asked for.
    #[serde(skip)]
    pub grid: Vec<Row>,
    /// About the inputs and the curves.
    pub warnings: Warnings,
}

/// What curves to give.
#[derive(Debug, Clone, Default)]
pub struct Request {
    /// Or else all is in SI.
    pub is_reduced: bool,
    /// Where Δμ is zero, if that is known.
    pub coexistence: Option<Estimate>,
    /// The curve's states. Empty: an even grid, a little wider than the points.
    pub states: Vec<f64>,
}

impl Variable {
    /// Refuses barriers that differ in both.
    pub fn of(barriers: &[Barrier]) -> Result<Self> {
        let varies = |value: fn(&Barrier) -> Option<f64>| {
            barriers.windows(2).any(|pair| value(&pair[0]) != value(&pair[1]))
        };
        let has_pressures = barriers.iter().all(|point| point.pressure.is_some());
        match (varies(|point| Some(point.temperature)), varies(|point| point.pressure)) {
            (_, false) => Ok(Self::Temperature),
            (false, true) if has_pressures => Ok(Self::Pressure),
            _ => refuse!("the barriers must share one pressure, or else one temperature"),
        }
    }

    /// Its value there.
    pub fn in_row(self, row: &Row) -> f64 {
        self.pick(row.temperature, row.pressure)
    }

    /// The one of these that it is.
    pub fn pick(self, temperature: f64, pressure: Option<f64>) -> f64 {
        pressure.filter(|_| self == Self::Pressure).unwrap_or(temperature)
    }
}

impl Request {
    fn thermal_energy(&self, point: &Barrier) -> f64 {
        point.temperature * if self.is_reduced { 1.0 } else { BOLTZMANN }
    }

    fn tension(&self, point: &Barrier) -> Estimate {
        let (thermal, barrier) = (self.thermal_energy(point), point.barrier);
        let tension = interfacial_tension(
            barrier.value * thermal,
            point.delta_mu * thermal,
            point.solid_density,
        );
        Estimate { value: 1.0, error: barrier.error / (3.0 * barrier.value) }.times(tension)
    }

    /// Intervals reach `coverage` standard errors to each side.
    fn row(&self, point: &Barrier, coverage: f64, extrapolated: bool) -> Row {
        let interval = |Estimate { value, error }| {
            (point.barrier.error > 0.0)
                .then_some([value - coverage * error, value + coverage * error])
        };
        let tension = self.tension(point).times(if self.is_reduced { 1.0 } else { MILLI });
        let size = point.barrier.times(2.0 / point.delta_mu);
        let rate = point
            .log10_prefactor
            .map(|prefactor| prefactor.minus(point.barrier.times(1.0 / LN_10)));
        Row {
            temperature: point.temperature,
            pressure: point.pressure,
            delta_mu: point.delta_mu,
            interfacial_tension: tension.value,
            interfacial_tension_interval: interval(tension),
            critical_size: size.value,
            critical_size_interval: interval(size),
            barrier: point.barrier.value,
            barrier_interval: interval(point.barrier),
            log10_rate: rate.map(|rate| rate.value),
            log10_rate_interval: rate.and_then(interval),
            extrapolated,
        }
    }
}

/// The highest degree, up to `most`, that the points fix.
fn through(points: &[(f64, Estimate)], most: usize) -> Option<Polynomial> {
    let mut states: Vec<f64> = points.iter().map(|(state, _)| *state).collect();
    states.sort_by(f64::total_cmp);
    states.dedup();
    // A parabola through only three states would magnify their errors beyond them.
    Polynomial::fit(
        points,
        most.min(if states.len() > 3 { 2 } else { states.len().min(2).checked_sub(1)? }),
    )
}

impl Row {
    /// Adds to each interval the change that one standard error of Δμ has made in `moved`.
    fn widen(&mut self, moved: &Self) {
        let rate = self.log10_rate.zip(moved.log10_rate).map_or(0.0, |(own, other)| own - other);
        for (interval, change) in [
            (
                &mut self.interfacial_tension_interval,
                self.interfacial_tension - moved.interfacial_tension,
            ),
            (&mut self.critical_size_interval, self.critical_size - moved.critical_size),
            (&mut self.barrier_interval, self.barrier - moved.barrier),
            (&mut self.log10_rate_interval, rate),
        ] {
            if let Some([low, high]) = interval {
                let half = 0.5 * (*high - *low);
                let more = half.hypot(1.96 * change) - half;
                (*low, *high) = (*low - more, *high + more);
            }
        }
    }
}

/// Draws the curves through `barriers`. The error that they share does not average out, so it is added afterwards.
pub fn trend(barriers: &[Barrier], request: &Request) -> Result<Trend> {
    let variable = Variable::of(barriers)?;
    let moved_by = |errors: f64| {
        let point = |own: &Barrier| {
            let [of_force, of_barrier] = own.shared_errors;
            let error = (own.barrier.error.powi(2) - of_barrier.powi(2)).max(0.0).sqrt();
            let barrier = Estimate { value: own.barrier.value + errors * of_barrier, error };
            Barrier { barrier, delta_mu: own.delta_mu + errors * of_force, ..own.clone() }
        };
        // A stronger driving force goes with a coexistence that is farther away.
        let coexistence = request.coexistence.zip(barriers.first()).map(|(zero, own)| {
            let away = (zero.value - variable.pick(own.temperature, own.pressure)).signum();
            (zero.value + errors * away * zero.error).into()
        });
        with_own_errors(
            &Vec::from_iter(barriers.iter().map(point)),
            &Request { coexistence, ..request.clone() },
        )
    };
    let (mut trend, moved) = (moved_by(0.0)?, moved_by(1.0)?);
    trend.points.iter_mut().zip(&moved.points).for_each(|(row, other)| row.widen(other));
    for (rows, others) in [(&mut trend.curve, &moved.curve), (&mut trend.grid, &moved.grid)] {
        // Next to coexistence, a state may be in one curve alone.
        let by_state = HashMap::<_, _>::from_iter(
            others.iter().map(|own| (variable.in_row(own).to_bits(), own)),
        );
        for row in rows {
            by_state
                .get(&variable.in_row(row).to_bits())
                .into_iter()
                .for_each(|other| row.widen(other));
        }
    }
    let slopes = trend.tension_slope.zip(moved.tension_slope).zip(trend.tension_slope_error);
    trend.tension_slope_error = slopes.map(|((own, other), error)| error.hypot(own - other));
    Ok(trend)
}

fn with_own_errors(barriers: &[Barrier], request: &Request) -> Result<Trend> {
    let (variable, mut barriers) = (Variable::of(barriers)?, barriers.to_vec());
    let state = |point: &Barrier| variable.pick(point.temperature, point.pressure);
    barriers.sort_by(|a, b| state(a).total_cmp(&state(b)));
    let (Some(first), Some(last)) = (barriers.first(), barriers.last()) else {
        refuse!("there is no barrier");
    };
    let mut trend = Trend {
        variable,
        reduced_units: request.is_reduced,
        tension_slope: None,
        tension_slope_error: None,
        points: barriers.iter().map(|point| request.row(point, 1.96, false)).collect(),
        curve: Vec::new(),
        grid: Vec::new(),
        warnings: Warnings::default(),
    };
    let (low, high) = (state(first), state(last));
    let series = |value: &dyn Fn(&Barrier) -> Option<Estimate>| -> Vec<(f64, Estimate)> {
        barriers.iter().filter_map(|point| Some((state(point), value(point)?))).collect()
    };
    let mut driving = series(&|point| Some((point.delta_mu * point.temperature).into()));
    driving.extend(request.coexistence.map(|state| (state.value, 0.0.into())));
    let (Some(tension), Some(driving), Some(density)) = (
        Polynomial::fit(&series(&|point| Some(request.tension(point))), 1).filter(|_| high > low),
        // With its known zero, even two states fix the bend of Δμ. A line would miss them both.
        request
            .coexistence
            .and_then(|_| Polynomial::fit(&driving, 2).filter(|_| high > low))
            .or_else(|| through(&driving, 2)),
        through(&series(&|point| Some(point.solid_density.into())), 1),
    ) else {
        trend.warnings.push(Warning::OneState);
        return Ok(trend);
    };
    let prefactor = through(&series(&|point| point.log10_prefactor), 1);

    let has_errors = barriers.iter().all(|point| point.barrier.error > 0.0);
    let scatter =
        StudentsT::new(0.0, 1.0, barriers.len() as f64 - 2.0).ok().filter(|_| !has_errors);
    let coverage = scatter.map_or(1.96, |student| student.inverse_cdf(0.975));
    let point_at = |at: f64| {
        let mut point = Barrier {
            log10_prefactor: prefactor.as_ref().map(|line| line.at(at)),
            ..first.clone()
        };
        match variable {
            Variable::Temperature => point.temperature = at,
            Variable::Pressure => point.pressure = Some(at),
        }
        (point.delta_mu, point.solid_density) =
            (driving.at(at).value / point.temperature, density.at(at).value);
        let (thermal, tension) = (request.thermal_energy(&point), tension.at(at));
        // The paper's Eq. (23b).
        let barrier = 16.0 * PI * tension.value.powi(3)
            / (3.0 * (point.delta_mu * thermal * point.solid_density).powi(2) * thermal);
        point.barrier =
            Estimate { value: 1.0, error: 3.0 * tension.error / tension.value }.times(barrier);
        let is_physical = [point.temperature, point.delta_mu, point.solid_density, barrier]
            .iter()
            .all(|value| value.is_normal() && *value > 0.0);
        is_physical.then(|| request.row(&point, coverage, !(low..=high).contains(&at)))
    };
    let (step, beyond) = ((high - low) / f64::from(ROWS), (BEYOND * f64::from(ROWS)) as i32);
    let grid: Vec<f64> = (-beyond..=ROWS as i32 + beyond)
        .map(|at| if at == ROWS as i32 { high } else { low + f64::from(at) * step })
        .collect();
    let states = if request.states.is_empty() { &grid } else { &request.states };
    [trend.curve, trend.grid] =
        [states, &grid].map(|states| states.iter().filter_map(|&at| point_at(at)).collect());

    let slope = tension.slope().times(if request.is_reduced { 1.0 } else { MILLI });
    (trend.tension_slope, trend.tension_slope_error) =
        (Some(slope.value), Some(slope.error).filter(|&error| error > 0.0));
    let (chi_squared, freedom) = tension.misfit;
    let is_off = ChiSquared::new(freedom as f64).is_ok_and(|chance| chance.sf(chi_squared) < 0.01);
    trend.warnings.push_if(trend.curve.len() < states.len(), Warning::StatesLeftOut);
    trend.warnings.push_if(!has_errors, Warning::NoErrors);
    trend.warnings.push_if(prefactor.is_none(), Warning::NoPrefactor);
    trend.warnings.push_if(is_off, Warning::TensionsOffLine { chi_squared, freedom });
    Ok(trend)
}

#[test]
fn an_error_that_all_points_share_does_not_average_out() {
    let point = |index: u32| Barrier {
        temperature: 1.0 + 1e-4 * f64::from(index),
        pressure: None,
        barrier: Estimate { value: 30.0, error: 0.3 },
        delta_mu: 0.5,
        shared_errors: [0.015, 0.0],
        solid_density: 1.0,
        log10_prefactor: None,
    };
    let request = Request { is_reduced: true, states: vec![1.005], ..Request::default() };
    let row = &trend(&Vec::from_iter((0..=100).map(point)), &request).unwrap().curve[0];
    let share = |ends: Option<[f64; 2]>, value: f64| (ends.unwrap()[1] / value - 1.0) / 1.96;
    // γ goes as Δμ^⅔, while the barriers were measured, and their mean has a tenth of their error.
    assert!((share(row.interfacial_tension_interval, row.interfacial_tension) - 0.02).abs() < 3e-4);
    assert!((share(row.barrier_interval, row.barrier) - 0.001).abs() < 1e-4);
}

#[test]
fn the_curve_meets_two_points_whose_driving_force_bends_on_its_way_to_zero() {
    let point = |(temperature, barrier, delta_mu): (f64, f64, f64)| Barrier {
        temperature,
        pressure: None,
        barrier: Estimate { value: barrier, error: 0.5 },
        delta_mu,
        shared_errors: [0.0; 2],
        solid_density: 3.3e28,
        log10_prefactor: None,
    };
    let points = [(215.1, 23.2, 0.605), (225.0, 36.5, 0.495)].map(point);
    let request =
        Request { coexistence: Some(276.1.into()), states: vec![215.1, 225.0], is_reduced: false };
    for (row, point) in trend(&points, &request).unwrap().curve.iter().zip(&points) {
        assert!((row.barrier - point.barrier.value).abs() < 1e-6, "{row:?}");
    }
}
