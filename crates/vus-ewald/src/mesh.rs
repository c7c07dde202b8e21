//! Spreads charges on the mesh, and reads their forces from its potential.
//!
//! The forces are the exact slope of the mesh's own energy, so its error never costs a trajectory its acceptance.

use fearless_simd::{f32x8, f64x8};
use rustfft::FftNum;
use vus_particles::geometry::{Cell, Triangular, Vector3, product};
use vus_particles::simd::*;

use crate::convolution::Convolution;
use crate::design::Ewald;
use crate::influence::Influence;
use crate::splines::{WIDEST, coefficients};

/// So many charges from far apart in the list take turns, since an update waits for a recent one that overlaps it.
const TURNS: usize = 4;

/// The smooth part of the sum, less each charge's own, in the deck's units.
#[derive(Debug, Clone, Copy, Default)]
pub struct Smooth {
    /// Of all charges.
    pub energy: f64,
    /// As xx, yy, zz, xy, xz, yz.
    pub virial: [f64; 6],
}

/// A mesh with its buffers.
pub trait Mesh {
    /// `sites` are rows of three shares of the edges and a charge. It fills `forces` if they are given, and
    /// leaves the virial at zero unless it is wanted.
    fn evaluate(
        &mut self,
        cell: &Cell,
        sites: &[[f64; 4]],
        forces: Option<&mut Vec<Vector3>>,
        wants_virial: bool,
    ) -> Smooth;
}

impl Ewald {
    /// In single precision, or else in double.
    pub fn mesh(&self, is_single: bool, level: Level) -> Box<dyn Mesh> {
        if is_single {
            Box::new(Solver::<f32>::new(self, level))
        } else {
            Box::new(Solver::<f64>::new(self, level))
        }
    }
}

trait Float: Real + FftNum {
    /// A spline's weights along one axis.
    type Line<S: Simd>: SimdFloat<S, Element = Self, Array = [Self; WIDEST]>;
}

impl Float for f32 {
    type Line<S: Simd> = f32x8<S>;
}

impl Float for f64 {
    type Line<S: Simd> = f64x8<S>;
}

/// A charge, the first point of its splines, and how far it is on its way to the next.
#[derive(Clone, Copy)]
struct Place<R> {
    first: [u32; 3],
    within: [R; 3],
    charge: R,
}

/// The charges and their splines.
struct Stencils<R> {
    places: Vec<Place<R>>,
    splines: [[R; WIDEST]; WIDEST],
    /// Where each point along x, and along y, starts in the mesh. They go on around the box.
    offsets: [Vec<u32>; 2],
}

impl<R: Float> Stencils<R> {
    /// The weights along an axis, and their slopes.
    #[inline(always)]
    fn weights<S: Simd, const ORDER: usize>(&self, simd: S, t: R) -> [R::Line<S>; 2] {
        let t = R::Line::<S>::splat(simd, t);
        let mut slope = R::Line::<S>::load_array(simd, self.splines[ORDER - 1]);
        let mut value = slope.mul_add(t, R::Line::<S>::load_array(simd, self.splines[ORDER - 2]));
        for power in (0..ORDER - 2).rev() {
            slope = slope.mul_add(t, value);
            value = value.mul_add(t, R::Line::<S>::load_array(simd, self.splines[power]));
        }
        [value, slope]
    }

    #[inline(always)]
    fn starts<const ORDER: usize>(&self, [x, y, _]: [u32; 3]) -> [&[u32]; 2] {
        [&self.offsets[0][x as usize..][..ORDER], &self.offsets[1][y as usize..][..ORDER]]
    }

    #[inline(always)]
    fn spread<S: Simd, const ORDER: usize>(&self, simd: S, mesh: &mut [R]) {
        let (share, last) = (self.places.len().div_ceil(TURNS), mesh.len() - WIDEST);
        for turn in 0..share * TURNS {
            let Some(place) = self.places.get(turn % TURNS * share + turn / TURNS) else {
                continue;
            };
            let [x, y, z] = place.within;
            let along_x = (self.weights::<S, ORDER>(simd, x)[0] * place.charge).to_array();
            let along_y = self.weights::<S, ORDER>(simd, y)[0].to_array();
            let along_z = self.weights::<S, ORDER>(simd, z)[0];
            let [xs, ys] = self.starts::<ORDER>(place.first);
            for (&start, weight) in xs.iter().zip(along_x) {
                let (start, line) = (start + place.first[2], along_z * weight);
                unrolled!(j < ORDER => {
                    let at = start as usize + ys[j] as usize;
                    assert!(at <= last);
                    let weight = R::Line::<S>::splat(simd, along_y[j % WIDEST]);
                    store(line.mul_add(weight, load::<R::Line<S>, S>(simd, mesh, at)), mesh, at);
                });
            }
        }
    }

    /// Each charge times the slope of the potential, for each spacing along the edges.
    #[inline(always)]
    fn gather<S: Simd, const ORDER: usize>(&self, simd: S, mesh: &[R], slopes: &mut Vec<Vector3>) {
        let (zero, last) = (R::Line::<S>::splat(simd, R::default()), mesh.len() - WIDEST);
        slopes.clear();
        for place in &self.places {
            let [x, y, z] = place.within;
            let ([along_x, dx], [along_y, dy]) =
                (self.weights::<S, ORDER>(simd, x), self.weights::<S, ORDER>(simd, y));
            let (along_y, dy) = (along_y.to_array(), dy.to_array());
            let ([xs, ys], mut sums) = (self.starts::<ORDER>(place.first), [zero; 3]);
            // Were this loop unrolled, the compiler would copy all lines aside before it used any.
            let (xs, along_x, dx) =
                (&xs[..std::hint::black_box(ORDER)], along_x.to_array(), dx.to_array());
            for ((&start, &weight), &dx) in xs.iter().zip(&along_x).zip(&dx) {
                let (start, mut value, mut slope) = (start + place.first[2], zero, zero);
                unrolled!(j < ORDER => {
                    let at = start as usize + ys[j] as usize;
                    assert!(at <= last);
                    let line: R::Line<S> = load(simd, mesh, at);
                    value = line.mul_add(R::Line::<S>::splat(simd, along_y[j % WIDEST]), value);
                    slope = line.mul_add(R::Line::<S>::splat(simd, dy[j % WIDEST]), slope);
                });
                let (weight, dx) =
                    (R::Line::<S>::splat(simd, weight), R::Line::<S>::splat(simd, dx));
                sums = [
                    value.mul_add(dx, sums[0]),
                    slope.mul_add(weight, sums[1]),
                    value.mul_add(weight, sums[2]),
                ];
            }
            let ([along_z, dz], charge): (_, f64) =
                (self.weights::<S, ORDER>(simd, z), place.charge.into());
            slopes.push([
                charge * (sums[0] * along_z).reduce_sum().into(),
                charge * (sums[1] * along_z).reduce_sum().into(),
                charge * (sums[2] * dz).reduce_sum().into(),
            ]);
        }
    }
}

/// It works in units of the range and of a typical charge, so that single precision serves every unit style.
struct Solver<R> {
    ewald: Ewald,
    level: Level,
    shape: [usize; 3],
    stencils: Stencils<R>,
    mesh: Vec<R>,
    convolution: Convolution<R>,
    influence: Influence,
    /// Of each wave, and the box that they are for.
    factors: (Vec<R>, Option<Triangular>),
    /// Each wave's share of the energy, over its factor.
    intensities: Vec<R>,
}

impl<R: Float> Solver<R> {
    fn new(ewald: &Ewald, level: Level) -> Self {
        let shape @ [nx, ny, nz] = ewald.shape();
        let offsets = [(nx, ny * (nz + WIDEST)), (ny, nz + WIDEST)].map(|(points, stride)| {
            (0..points + WIDEST).map(|point| (point % points * stride) as u32).collect()
        });
        let splines = coefficients(ewald.order).map(|row| row.map(R::of));
        Self {
            ewald: ewald.clone(),
            level,
            shape,
            stencils: Stencils { places: Vec::new(), splines, offsets },
            mesh: vec![R::default(); nx * ny * (nz + WIDEST)],
            convolution: Convolution::new(shape),
            influence: Influence::new(ewald),
            factors: (Vec::new(), None),
            intensities: Vec::new(),
        }
    }

    /// Returns the sum of the charges' squares.
    #[inline(always)]
    fn locate(&mut self, sites: &[[f64; 4]]) -> f64 {
        let (per_charge, mut squares) = (self.ewald.typical_charge.recip(), 0.0);
        self.stencils.places.clear();
        for site in sites {
            let (mut first, mut within, charge) = ([0; 3], [R::default(); 3], site[3] * per_charge);
            for axis in 0..3 {
                let along = (site[axis] - site[axis].floor()) * self.shape[axis] as f64;
                first[axis] = (along as u32).min(self.shape[axis] as u32 - 1);
                within[axis] = R::of(along - f64::from(first[axis]));
            }
            squares += charge * charge;
            self.stencils.places.push(Place { first, within, charge: R::of(charge) });
        }
        squares
    }

    /// Returns the energy, and leaves the potential on the mesh if it is to `go_back`.
    #[inline(always)]
    fn solve(&mut self, edges: &Triangular, go_back: bool, wants_virial: bool) -> f64 {
        let ((factors, made_for), intensities) = (&mut self.factors, &mut self.intensities);
        if made_for.replace(*edges) != Some(*edges) {
            factors.clear();
            // The convolution doubles each wave.
            self.influence.for_each(
                edges,
                #[inline(always)]
                |_, factor, _| factors.push(R::of(0.5 * factor)),
            );
        }
        let mut energy = 0.0;
        intensities.clear();
        self.convolution.take(&self.mesh);
        self.convolution.filter(
            #[inline(always)]
            |wave, plane| {
                // Any other wave along z also stands for its opposite.
                let weight = if wave == 0 { 0.25 } else { 0.5 };
                if wants_virial {
                    intensities
                        .extend(plane.iter().map(|own| own.norm_sqr() * R::of(0.5 * weight)));
                }
                let (factors, mut sums) = (&factors[wave * plane.len()..], [0.0; 4]);
                for (four, factors) in
                    plane.as_chunks_mut::<4>().0.iter_mut().zip(factors.as_chunks::<4>().0)
                {
                    for ((own, &factor), sum) in four.iter_mut().zip(factors).zip(&mut sums) {
                        *sum += (own.norm_sqr() * factor).into();
                        *own = own.scale(factor);
                    }
                }
                energy += weight * sums.iter().sum::<f64>();
                go_back
            },
        );
        if go_back {
            self.convolution.give(&mut self.mesh);
        }
        energy
    }

    #[inline(always)]
    fn virial(&mut self, edges: &Triangular, energy: f64) -> [f64; 6] {
        let (mut virial, mut intensities) =
            ([energy, energy, energy, 0.0, 0.0, 0.0], self.intensities.iter());
        self.influence.for_each(
            edges,
            #[inline(always)]
            |[x, y, z], _, slope| {
                let weight = slope * intensities.next().map_or(0.0, |&own| own.into());
                for (sum, term) in virial.iter_mut().zip([x * x, y * y, z * z, x * y, x * z, y * z])
                {
                    *sum += weight * term;
                }
            },
        );
        virial
    }
}

impl<R: Float> Mesh for Solver<R> {
    fn evaluate(
        &mut self,
        cell: &Cell,
        sites: &[[f64; 4]],
        forces: Option<&mut Vec<Vector3>>,
        wants_virial: bool,
    ) -> Smooth {
        let Ewald { coulomb, range, screening, order, typical_charge, .. } = self.ewald;
        let (edges, unit) =
            (cell.matrix().scaled(1.0 / range), coulomb * typical_charge.powi(2) / range);
        self.mesh.fill(R::default());
        let squares = dispatch!(self.level, simd => {
            let squares = self.locate(sites);
            match order {
                WIDEST => self.stencils.spread::<_, WIDEST>(simd, &mut self.mesh),
                _ => self.stencils.spread::<_, 6>(simd, &mut self.mesh),
            }
            squares
        });
        let (energy, virial) = dispatch!(self.level, simd => {
            let _ = simd;
            let energy = self.solve(&edges, forces.is_some(), wants_virial);
            (energy, if wants_virial { self.virial(&edges, energy) } else { [0.0; 6] })
        });
        if let Some(forces) = forces {
            let (inverse, points) =
                (cell.matrix().inverse().scaled(-unit), self.shape.map(|own| own as f64));
            dispatch!(self.level, simd => {
                match order {
                    WIDEST => self.stencils.gather::<_, WIDEST>(simd, &self.mesh, forces),
                    _ => self.stencils.gather::<_, 6>(simd, &self.mesh, forces),
                }
                for force in forces.iter_mut() {
                    *force = inverse.transposed_times(product(*force, points));
                }
            });
        }
        Smooth {
            energy: unit * (energy - 0.5 * squares * screening.smooth(0.0)),
            virial: virial.map(|sum| unit * sum),
        }
    }
}
