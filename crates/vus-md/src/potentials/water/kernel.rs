//! The pairs of molecules, with lanes across one molecule's neighbours.
//!
//! Only the neighbours' forces and torques are summed site by site. The molecule's own follow from theirs, because a
//! pair conserves both momenta. Lengths are in units of the charges' range, and energies in that of two hydrogens there.

use vus_ewald::TERMS;
use vus_particles::geometry::Cell;
use vus_particles::neighbors::{NearShells, SPARE_ATOMS, reach_out};
use vus_particles::simd::*;

use super::{Arms, ROUNDING, Water};
use crate::potentials::neighborhood::Neighborhood;
use crate::potentials::virial::{Virial, summed};
use crate::potentials::{Totals, Wanted};

/// M's, and the two hydrogens'.
const CHARGES: [f64; 3] = [-2.0, 1.0, 1.0];

pub struct Constants<R> {
    /// The cutoff between oxygens.
    cutoff: f64,
    /// How far M is on the way to the middle of the hydrogens.
    share: R,
    /// The smooth part of two unit charges' energy, and of their force over r.
    potential: [R; TERMS + 1],
    force: [R; TERMS],
    /// σ², 4ε, the shift, and the square of the dispersion's own cutoff over the oxygens'.
    dispersion: [R; 4],
    /// A line in r² that runs from −1 to 1 across the rounded step, and the force over r in its middle.
    step: [R; 3],
}

impl<R: Real> Constants<R> {
    pub fn of(water: &Water, energy_unit: f64, wanted: Wanted) -> Self {
        let (pair, range) = (&water.dispersion, water.ewald.range);
        let at_cutoff = (pair.sigma / pair.cutoff).powi(6);
        let (depth, reach) = (4.0 * pair.epsilon / energy_unit, pair.cutoff / water.cutoff());
        let jump = depth * at_cutoff * (at_cutoff - 1.0);
        let (shift, climbed) =
            (jump * f64::from(pair.shift), jump * f64::from(wanted.is_proposal && !pair.shift));
        let slope = 0.5 / ROUNDING * (range / pair.cutoff).powi(2);
        Self {
            cutoff: water.cutoff() / range,
            share: R::of(water.offset / water.shape.height),
            potential: water.ewald.screening.potential().map(R::of),
            force: water.ewald.screening.force().map(R::of),
            dispersion: [(pair.sigma / range).powi(2), depth, shift, reach.powi(2)].map(R::of),
            step: [slope, -0.5 / ROUNDING, 1.5 * climbed * slope].map(R::of),
        }
    }
}

/// The kernel's memory.
#[derive(Default)]
pub struct Rooms<R> {
    near: NearShells<R>,
    arms: Vec<[[R; 4]; 2]>,
    /// Each molecule's force and its torque about its oxygen.
    pub loads: Vec<[[R; 4]; 2]>,
}

type Vector<R, S> = [Lanes<R, S>; 3];

#[inline(always)]
fn polynomial<R: Real, S: Simd>(simd: S, coefficients: &[R], u: Lanes<R, S>) -> Lanes<R, S> {
    let mut sum = Lanes::<R, S>::splat(simd, coefficients[coefficients.len() - 1]);
    for power in (0..coefficients.len() - 1).rev() {
        sum = sum.mul_add(u, Lanes::<R, S>::splat(simd, coefficients[power]));
    }
    sum
}

#[inline(always)]
fn plus<V: SimdFloat<S>, S: Simd>(a: [V; 3], b: [V; 3]) -> [V; 3] {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

#[inline(always)]
fn minus<V: SimdFloat<S>, S: Simd>(a: [V; 3], b: [V; 3]) -> [V; 3] {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

/// sum + factor · a
#[inline(always)]
fn add_scaled<V: SimdFloat<S>, S: Simd>(sum: [V; 3], factor: V, a: [V; 3]) -> [V; 3] {
    [a[0].mul_add(factor, sum[0]), a[1].mul_add(factor, sum[1]), a[2].mul_add(factor, sum[2])]
}

/// sum + a × b
#[inline(always)]
fn add_cross<V: SimdFloat<S>, S: Simd>(sum: [V; 3], a: [V; 3], b: [V; 3]) -> [V; 3] {
    [
        a[1].mul_add(b[2], (-a[2]).mul_add(b[1], sum[0])),
        a[2].mul_add(b[0], (-a[0]).mul_add(b[2], sum[1])),
        a[0].mul_add(b[1], (-a[1]).mul_add(b[0], sum[2])),
    ]
}

/// A vector of neighbours, as seen from one oxygen.
struct Pairs<R: Real, S: Simd> {
    oxygens: Vector<R, S>,
    /// Which lanes have a dispersion.
    is_near: <Lanes<R, S> as SimdBase<S>>::Mask,
    arms: [Vector<R, S>; 2],
}

impl<R: Real> Constants<R> {
    /// The three charges of molecules whose oxygens are at `at`.
    #[inline(always)]
    fn sites<S: Simd>(
        &self,
        simd: S,
        at: Vector<R, S>,
        [middle, half]: [Vector<R, S>; 2],
    ) -> [Vector<R, S>; 3] {
        let between = plus(at, middle);
        [
            add_scaled(at, Lanes::<R, S>::splat(simd, self.share), middle),
            plus(between, half),
            minus(between, half),
        ]
    }

    /// 1/r² and (σ/r)⁶ of the oxygens.
    #[inline(always)]
    fn powers<S: Simd>(&self, simd: S, pairs: &Pairs<R, S>) -> [Lanes<R, S>; 2] {
        let inverse = splat::<R, S>(simd, 1.0) / dot(pairs.oxygens, pairs.oxygens);
        let inverse = pairs.is_near.select(inverse, splat::<R, S>(simd, 0.0));
        let ratio = inverse * self.dispersion[0];
        [inverse, ratio * ratio * ratio]
    }

    #[inline(always)]
    fn energy<S: Simd>(
        &self,
        simd: S,
        own: &[Vector<R, S>; 3],
        pairs: &Pairs<R, S>,
    ) -> Lanes<R, S> {
        let (one, [_, sixth]) = (splat::<R, S>(simd, 1.0), self.powers(simd, pairs));
        let dispersion = sixth * (sixth - one) * self.dispersion[1] - self.dispersion[2];
        let mut sum = pairs.is_near.select(dispersion, splat::<R, S>(simd, 0.0));
        for (site, charge) in self.sites(simd, pairs.oxygens, pairs.arms).into_iter().zip(CHARGES) {
            for (&from, own_charge) in own.iter().zip(CHARGES) {
                let d = minus(site, from);
                let square = dot(d, d).min(one);
                let term = one / square.sqrt() - polynomial(simd, &self.potential, one - square);
                sum = term.mul_add(splat::<R, S>(simd, charge * own_charge), sum);
            }
        }
        sum
    }

    /// The neighbours' forces, and their torques about their own oxygens.
    #[inline(always)]
    fn loads<S: Simd>(
        &self,
        simd: S,
        own: &[Vector<R, S>; 3],
        pairs: &Pairs<R, S>,
    ) -> [Vector<R, S>; 2] {
        let (one, zero) = (splat::<R, S>(simd, 1.0), splat::<R, S>(simd, 0.0));
        let (sites, mut forces) = (self.sites(simd, pairs.oxygens, pairs.arms), [[zero; 3]; 3]);
        for b in 0..3 {
            for a in 0..3 {
                let (d, charges) =
                    (minus(sites[b], own[a]), splat::<R, S>(simd, CHARGES[a] * CHARGES[b]));
                // At the range the two terms are equal, so no lane needs a mask.
                let square = dot(d, d).min(one);
                let term =
                    one / (square * square.sqrt()) - polynomial(simd, &self.force, one - square);
                forces[b] = add_scaled(forces[b], term * charges, d);
            }
        }
        let ([site, first, second], [inverse, sixth]) = (forces, self.powers(simd, pairs));
        let along =
            sixth.mul_add(splat::<R, S>(simd, 12.0), splat::<R, S>(simd, -6.0)) * sixth * inverse;
        let across = dot(pairs.oxygens, pairs.oxygens) * self.step[0] + self.step[1];
        let along =
            along * self.dispersion[1] + (-across).mul_add(across, one).max(zero) * self.step[2];
        let hydrogens = plus(first, second);
        let on_middle = add_scaled(hydrogens, Lanes::<R, S>::splat(simd, self.share), site);
        let torque = add_cross([zero; 3], pairs.arms[0], on_middle);
        [
            add_scaled(plus(site, hydrogens), along, pairs.oxygens),
            add_cross(torque, pairs.arms[1], minus(first, second)),
        ]
    }
}

impl<R: Real> Rooms<R> {
    /// Takes the `arms` for so many `copies` of the box, and clears the loads.
    pub fn fill(&mut self, arms: &[Arms], copies: usize, range: f64) {
        let row = |[x, y, z]: [f64; 3]| [x, y, z, 0.0].map(|part| R::of(part * range.recip()));
        self.arms.clear();
        for _ in 0..copies {
            self.arms.extend(arms.iter().map(|own| own.map(row)));
        }
        self.arms.extend([[[R::default(); 4]; 2]; SPARE_ATOMS]);
        self.loads.clear();
        self.loads.resize(self.arms.len(), Default::default());
    }

    /// `whole` is the box of all copies, in units of the oxygens' cutoff.
    #[inline(always)]
    pub fn run<S: Simd>(
        &mut self,
        simd: S,
        around: &Neighborhood<R>,
        whole: &Cell,
        constants: &Constants<R>,
        wanted: Wanted,
    ) -> Totals {
        let (lanes, zero, list) = (Lanes::<R, S>::LEN, splat::<R, S>(simd, 0.0), &around.shells);
        let [listed, own] =
            [1.0, constants.cutoff].map(|unit| whole.matrix().scaled(unit * R::COORDINATE_UNIT));
        let listed = Matrix::<R, S>::new(simd, listed.diagonal, listed.upper);
        let matrix = Matrix::<R, S>::new(simd, own.diagonal, own.upper);
        let loads = &mut self.loads[..];
        let (coordinates, arms) = (&around.coordinates[..loads.len()], &self.arms[..loads.len()]);
        let (mut energy, mut virial) =
            (S::f64s::splat(simd, 0.0), wanted.virial.then_some(Virial::<R, S>::new(simd)));
        let mut rows = [Rows::<R>::new(), Rows::<R>::new()];
        for batch in list.batches() {
            self.near.clear();
            let (batch, neighbors) =
                self.near.filter(simd, (list, batch), (&listed, coordinates), None);
            for shell in batch.shells {
                let [middle, half] = arms[shell.atom];
                let own =
                    constants.sites(simd, [zero; 3], [spread(simd, middle), spread(simd, half)]);
                let (origin, mut sums) = (coordinates[shell.atom], [[zero; 3]; 2]);
                let others = neighbors.part(shell.places.start, shell.places.len()).vectors(lanes);
                for (others, squares) in
                    others.zip(batch.squares[shell.places.clone()].chunks_exact(lanes))
                {
                    let [x, y, z, _] = reach_out::<R, S>(simd, coordinates, origin, others);
                    let ([x, y, z], squares): (_, Lanes<R, S>) =
                        (matrix.times([x, y, z]), load(simd, squares, 0));
                    // The spare atoms that fill a shell are put out of reach.
                    let x = squares
                        .simd_lt(R::of(1.0))
                        .select(x, splat::<R, S>(simd, constants.cutoff));
                    let pairs = Pairs {
                        oxygens: [x, y, z],
                        is_near: squares.simd_lt(constants.dispersion[3]),
                        arms: [gather(simd, arms, others, 0), gather(simd, arms, others, 1)],
                    };
                    if wanted.energy {
                        energy = R::accumulate::<S>(energy, constants.energy(simd, &own, &pairs));
                    }
                    if wanted.forces {
                        let [force, torque] = constants.loads(simd, &own, &pairs);
                        sums = [
                            plus(sums[0], force),
                            add_cross(plus(sums[1], torque), pairs.oxygens, force),
                        ];
                        rows[0].set(simd, [force[0], force[1], force[2], zero]);
                        rows[1].set(simd, [torque[0], torque[1], torque[2], zero]);
                        unrolled!(lane < lanes => {
                            for (sum, rows) in others.get_mut(loads, lane).iter_mut().zip(&rows) {
                                *sum = (R::Row::<S>::load_array(simd, *sum) + rows.get(simd, lane)).to_array();
                            }
                        });
                        if let Some(virial) = &mut virial {
                            virial.add(simd, pairs.oxygens, [-force[0], -force[1], -force[2]]);
                        }
                    }
                }
                for (load, [x, y, z]) in loads[shell.atom].iter_mut().zip(sums) {
                    rows[0].set(simd, [x, y, z, zero]);
                    let mut sum = R::Row::<S>::load_array(simd, *load);
                    unrolled!(lane < lanes => { sum -= rows[0].get(simd, lane); });
                    *load = sum.to_array();
                }
            }
        }
        summed(energy.reduce_sum(), virial)
    }
}

/// One vector in every lane.
#[inline(always)]
fn spread<R: Real, S: Simd>(simd: S, [x, y, z, _]: [R; 4]) -> Vector<R, S> {
    [Lanes::<R, S>::splat(simd, x), Lanes::<R, S>::splat(simd, y), Lanes::<R, S>::splat(simd, z)]
}

/// One of the two `arms` of each of these molecules.
#[inline(always)]
fn gather<R: Real, S: Simd>(
    simd: S,
    arms: &[[[R; 4]; 2]],
    molecules: Atoms,
    arm: usize,
) -> Vector<R, S> {
    let [x, y, z, _] = R::to_columns(
        simd,
        #[inline(always)]
        |lane| R::Row::<S>::load_array(simd, molecules.get(arms, lane)[arm]),
    );
    [x, y, z]
}
