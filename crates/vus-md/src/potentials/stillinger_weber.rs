//! Stillinger-Weber for one species, by moments, with no loop over triplets.
//!
//! In units of σ and ε, for a pair with d = xⱼ − xᵢ, r = |d|, u = d/r and c = cos θ₀:
//!
//! ```text
//! φ = A (B r⁻ᵖ − r^−q) exp(1/(r − a))      g = exp(γ/(r − a))      ψ = φ − λ (1 − c)² g²
//! S₁ = Σⱼ g u      S₂ = Σⱼ g u uᵀ          each atom's sums over its neighbours
//! U = Σ_pairs ψ + (λ/2) Σ_atoms [S₂:S₂ − 2c |S₁|² + c² (tr S₂)²]
//! ```
//!
//! The second sum is the usual λ gⱼ gₖ (cos θⱼₖ − c)² over all j and k; ψ takes out those with j = k.

use vus_particles::formats::number;
use vus_particles::neighbors::{NearPairs, SPARE_ATOMS};
use vus_particles::simd::*;

use super::pairs::{Buffers, Gradients, PairKernel, without_padding};
use super::{PairCommands, Potential, Wanted};

/// An atom type, and its name in the file.
type Element<'a> = (u32, &'a str);

/// The numbers of an entry in LAMMPS's `.sw` file.
#[derive(Debug, Clone, PartialEq)]
pub struct StillingerWeber {
    /// The unit of energy.
    pub epsilon: f64,
    /// The unit of length.
    pub sigma: f64,
    /// The cutoff, in σ.
    pub a: f64,
    /// The three-body term's strength.
    pub lambda: f64,
    /// The decay of the three-body term.
    pub gamma: f64,
    /// Of the angle that it favours.
    pub cos_theta: f64,
    /// The pair term's strength, A.
    pub big_a: f64,
    /// Its repulsion's, B.
    pub big_b: f64,
    /// The repulsion's exponent.
    pub p: f64,
    /// The attraction's exponent.
    pub q: f64,
    /// LAMMPS's `tol`, which shortens the cutoff.
    pub tolerance: f64,
}

#[inline(always)]
fn power<R: Real, S: Simd>(simd: S, base: Lanes<R, S>, exponent: f64) -> Lanes<R, S> {
    // Nearly every parameter set has p = 4 and q = 0.
    if exponent == 4.0 {
        (base * base) * (base * base)
    } else if exponent == 0.0 {
        splat::<R, S>(simd, 1.0)
    } else {
        let mut result = base;
        raise(result.as_mut_slice(), exponent);
        result
    }
}

#[cold]
fn raise<R: Real>(values: &mut [R], exponent: f64) {
    for value in values {
        *value = R::of((*value).into().powf(exponent));
    }
}

impl StillingerWeber {
    /// Reads a `.sw` file, where an entry is three elements and eleven numbers, on any number of lines.
    pub fn from_entry(text: &str, elements: [&str; 3]) -> Option<Self> {
        let words: Vec<&str> = text
            .lines()
            .flat_map(|line| line.split('#').next().unwrap_or_default().split_whitespace())
            .collect();
        let entry = words.chunks_exact(14).find(|entry| entry[..3] == elements)?;
        let numbers: Vec<f64> =
            entry[3..].iter().map(|word| number(word)).collect::<Option<_>>()?;
        let [epsilon, sigma, a, lambda, gamma, cos_theta, big_a, big_b, p, q, tolerance] =
            numbers[..]
        else {
            return None;
        };
        Some(Self { epsilon, sigma, a, lambda, gamma, cos_theta, big_a, big_b, p, q, tolerance })
    }

    /// The text of the deck's file, and each atom type's element.
    pub(super) fn elements<'a>(
        pair: &'a PairCommands,
    ) -> Result<(String, Vec<Element<'a>>), String> {
        let words = pair.coefficients(pair.types.first().copied().unwrap_or(1))?;
        let element = |&kind: &u32| Some((kind, words.get(kind as usize)?.as_str()));
        let ([], Some(file), Some(elements)) =
            (pair.arguments, words.first(), pair.types.iter().map(element).collect())
        else {
            return Err(
                "`pair_style sw` has arguments, or its `pair_coeff` names no element".into()
            );
        };
        Ok(((pair.read_file)(file)?, elements))
    }

    /// `None` unless all atoms are of one element, with an ordinary entry.
    pub(super) fn read(pair: &PairCommands) -> Option<Self> {
        let (text, elements) = Self::elements(pair).ok()?;
        let (_, first) = *elements.first()?;
        let own = Self::from_entry(&text, [first; 3])?;
        let is_ordinary = own.epsilon > 0.0 && own.sigma > 0.0 && own.a > 0.5 && own.gamma > 0.0;
        let is_alone =
            elements.iter().all(|(_, element)| *element == first) && !pair.has_exclusions();
        (is_ordinary && is_alone)
            .then(|| Self { epsilon: own.epsilon * pair.energy_unit_of(&text), ..own })
    }
}

impl Potential for StillingerWeber {
    fn scales(&self) -> (f64, f64) {
        (self.sigma, self.epsilon)
    }

    /// Short of `a`, where the exponents diverge, by so little that both exponentials have vanished.
    /// A tolerance shortens it further, as in LAMMPS.
    fn reduced_cutoff<R: Real>(&self) -> f64 {
        let tolerated =
            if self.tolerance > 0.0 { -self.tolerance.min(0.01).ln() } else { f64::INFINITY };
        self.a - self.gamma.min(1.0) / R::NEGLIGIBLE_EXPONENT.min(tolerated)
    }
}

impl PairKernel for StillingerWeber {
    /// Each atom's buffer holds x, y and z of S₁, then xx, yy, zz, xy, xz and yz of S₂. Each pair's holds 1/r, ψ′, g and g′.
    #[inline(always)]
    fn evaluate<R: Real, S: Simd>(
        &self,
        simd: S,
        near: &NearPairs<R>,
        wanted: Wanted,
        buffers: &mut Buffers<R>,
        gradients: &mut Gradients<R, S>,
    ) -> f64 {
        buffers.per_atom.resize(gradients.forces.len(), Default::default());
        buffers.per_atom.fill(Default::default());
        for column in &mut buffers.per_pair {
            column.resize(column.len().max(near.count() + MAX_LANES), R::default());
        }
        let pair_energy = self.radial_terms(simd, near, wanted, &mut buffers.per_pair);
        add_moments(simd, near, buffers);
        if wanted.forces {
            self.add_gradients(simd, near, buffers, gradients);
        }
        if wanted.energy {
            pair_energy
                + self.moment_energy(&buffers.per_atom[..buffers.per_atom.len() - SPARE_ATOMS])
        } else {
            0.0
        }
    }
}

impl StillingerWeber {
    /// Returns Σ ψ.
    #[inline(always)]
    fn radial_terms<R: Real, S: Simd>(
        &self,
        simd: S,
        near: &NearPairs<R>,
        wanted: Wanted,
        radial: &mut [Vec<R>; 4],
    ) -> f64 {
        let [a, gamma, big_a, big_ab, p, q] =
            [self.a, self.gamma, self.big_a, self.big_a * self.big_b, self.p, self.q].map(R::of);
        let same_neighbor = R::of(self.lambda * (1.0 - self.cos_theta).powi(2));
        let mut energy = S::f64s::splat(simd, 0.0);
        for at in near.blocks::<S>() {
            let d = near.separations(simd, at);
            let r = dot(d, d).sqrt();
            // One division gives both reciprocals.
            let both = splat::<R, S>(simd, 1.0) / (r * (r - a));
            let (inverse_r, inverse_gap) = (both * (r - a), both * r);
            let gap_slope = -(inverse_gap * inverse_gap);

            let (repulsion, attraction) = (
                power::<R, S>(simd, inverse_r, self.p) * big_ab,
                power::<R, S>(simd, inverse_r, self.q) * big_a,
            );
            let envelope = R::exp(simd, inverse_gap);
            let phi = (repulsion - attraction) * envelope;
            let phi_slope =
                phi.mul_add(gap_slope, (attraction * q - repulsion * p) * inverse_r * envelope);
            let g = R::exp(simd, inverse_gap * gamma);
            let g_slope = g * gap_slope * gamma;
            let psi_slope = phi_slope - g * g_slope * (same_neighbor + same_neighbor);
            if wanted.energy {
                energy = R::accumulate::<S>(
                    energy,
                    without_padding(near, at, phi - g * g * same_neighbor),
                );
            }
            for (column, values) in radial.iter_mut().zip([inverse_r, psi_slope, g, g_slope]) {
                store(values, column, at);
            }
        }
        energy.reduce_sum()
    }

    #[inline(always)]
    fn moment_energy<R: Real>(&self, moments: &[Record<R>]) -> f64 {
        let (c, mut sum) = (self.cos_theta, 0.0);
        for record in moments {
            let [x, y, z, xx, yy, zz, xy, xz, yz, ..] = record.0.map(Into::<f64>::into);
            let contraction = xx * xx + yy * yy + zz * zz + 2.0 * (xy * xy + xz * xz + yz * yz);
            sum += contraction - 2.0 * c * (x * x + y * y + z * z) + (c * (xx + yy + zz)).powi(2);
        }
        0.5 * self.lambda * sum
    }

    /// ```text
    /// M = S₂ᵢ + S₂ⱼ      b = −c (S₁ᵢ − S₁ⱼ)      w = M u + b
    /// G = ∂U/∂d = [ψ′ + λ g′ (w·u + b·u + c² tr M)] u + (2λ g/r) (w − (w·u) u)
    /// ```
    #[inline(always)]
    fn add_gradients<R: Real, S: Simd>(
        &self,
        simd: S,
        near: &NearPairs<R>,
        buffers: &Buffers<R>,
        gradients: &mut Gradients<R, S>,
    ) {
        let (lambda, c, signs) = (R::of(self.lambda), R::of(self.cos_theta), parity());
        let (moments, [inverse_rs, psi_slopes, gs, g_slopes]) =
            (&buffers.per_atom[..], &buffers.per_pair);
        for at in near.blocks::<S>() {
            near.prefetch_rows::<S, _>(at, moments);
            let (block, d) = (near.block(simd, at), near.separations(simd, at));
            let inverse_r: Lanes<R, S> = load(simd, inverse_rs, at);
            let (psi_slope, g, g_slope): (Lanes<R, S>, Lanes<R, S>, Lanes<R, S>) =
                (load(simd, psi_slopes, at), load(simd, gs, at), load(simd, g_slopes, at));
            let u = scale(d, inverse_r);
            let [x, y, z, xx, yy, zz, xy, xz, yz] = block.gather(simd, moments, &signs);
            let b = [x * -c, y * -c, z * -c];
            let w = [
                dot([xx, xy, xz], u) + b[0],
                dot([xy, yy, yz], u) + b[1],
                dot([xz, yz, zz], u) + b[2],
            ];
            let w_u = dot(w, u);
            let across = g * inverse_r * (lambda + lambda);
            let along = (g_slope * lambda)
                .mul_add(w_u + dot(b, u) + (xx + yy + zz) * (c * c), psi_slope)
                - across * w_u;
            let along = without_padding(near, at, along);
            let across = without_padding(near, at, across);
            let gradient = [
                along.mul_add(u[0], across * w[0]),
                along.mul_add(u[1], across * w[1]),
                along.mul_add(u[2], across * w[2]),
            ];
            gradients.add(simd, near, at, d, gradient);
        }
    }
}

#[inline(always)]
fn add_moments<R: Real, S: Simd>(simd: S, near: &NearPairs<R>, buffers: &mut Buffers<R>) {
    let (moments, [inverse_rs, _, gs, _]) = (&mut buffers.per_atom[..], &buffers.per_pair);
    let signs = parity();
    for at in near.blocks::<S>() {
        near.prefetch_rows::<S, _>(at, moments);
        let u = scale(near.separations(simd, at), load(simd, inverse_rs, at));
        let gu = scale(u, load(simd, gs, at));
        let terms = [
            gu[0],
            gu[1],
            gu[2],
            gu[0] * u[0],
            gu[1] * u[1],
            gu[2] * u[2],
            gu[0] * u[1],
            gu[0] * u[2],
            gu[1] * u[2],
        ];
        near.block(simd, at).scatter(simd, moments, terms, &signs);
    }
}

/// Seen from a pair's second atom, u changes sign: so does S₁, and S₂ does not.
#[inline(always)]
fn parity<R: Real>() -> Record<R> {
    let mut signs = [R::of(1.0); MAX_LANES];
    signs[..3].fill(R::of(-1.0));
    Record(signs)
}
