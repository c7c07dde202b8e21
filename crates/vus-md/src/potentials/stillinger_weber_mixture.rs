//! Stillinger-Weber for several elements. Each triplet has its own strength and angle, so they are summed one by one.

use vus_particles::geometry::{Vector3, add_scaled, dot, scaled};
use vus_particles::neighbors::NearPairs;
use vus_particles::simd::*;

use super::pairs::{Buffers, Gradients, PairKernel};
use super::{Kinds, PairCommands, Potential, StillingerWeber, Wanted};

/// In units of its longest cutoff and its greatest ε.
#[derive(Debug, Clone, PartialEq)]
pub struct StillingerWeberMixture {
    /// That ε, in the deck's unit.
    pub energy_unit: f64,
    cutoff: f64,
    kinds: Kinds,
    /// For each ordered pair of kinds, its entry, its cutoff, and whether it is in any triplet.
    pairs: Vec<(StillingerWeber, f64, bool)>,
    /// For each central kind and each two others, λε and cos θ₀.
    triplets: Vec<[f64; 2]>,
}

/// A neighbour, as seen from the centre of its triplets.
struct Arm {
    center: usize,
    kind: usize,
    pair: usize,
    /// −1 if the centre is the pair's second atom.
    sign: f64,
    direction: Vector3,
    /// g, g/r and g′
    decay: [f64; 3],
}

impl StillingerWeberMixture {
    pub(super) fn read(pair: &PairCommands) -> Result<Self, String> {
        let (text, elements) = StillingerWeber::elements(pair)?;
        // Types of one element differ if LAMMPS leaves out the pairs of one.
        let label = |&(kind, element)| {
            (kind, (element, pair.excluded.iter().any(|own| own.contains(&kind)).then_some(kind)))
        };
        let (kinds, labels) = Kinds::of(&Vec::from_iter(elements.iter().map(label)));
        let count = labels.len();
        let entry = |index: usize| {
            let names = [index / count / count, index / count % count, index % count]
                .map(|kind| labels[kind].0);
            StillingerWeber::from_entry(&text, names)
                .ok_or(format!("its file has no entry for {}", names.join(" ")))
        };
        let entries = (0..count.pow(3)).map(entry).collect::<Result<Vec<_>, _>>()?;
        let strongest = entries.iter().map(|own| own.epsilon.abs()).fold(0.0, f64::max);
        let triplets = Vec::from_iter(
            entries.iter().map(|own| [own.lambda * own.epsilon / strongest, own.cos_theta]),
        );
        let mut pairs = Vec::from_iter((0..count * count).map(|index| {
            let (i, j) = (index / count, index % count);
            let own = entries[index * count + j].clone();
            let bends = (0..count).any(|k| triplets[index * count + k][0] != 0.0);
            let is_left_out =
                labels[i].1.zip(labels[j].1).is_some_and(|(i, j)| pair.excludes([i, j]));
            let acts = !is_left_out && (bends || own.epsilon * own.big_a != 0.0);
            (own.clone(), f64::from(acts) * own.sigma * own.reduced_cutoff::<f64>(), bends)
        }));
        let cutoff = pairs.iter().map(|own| own.1).fold(0.0, f64::max);
        for (own, reach, _) in &mut pairs {
            (own.sigma, own.epsilon, *reach) =
                (own.sigma / cutoff, own.epsilon / strongest, *reach / cutoff);
        }
        let mixture = Self {
            energy_unit: strongest * pair.energy_unit_of(&text),
            cutoff,
            kinds,
            pairs,
            triplets,
        };
        (cutoff * strongest > 0.0).then_some(mixture).ok_or("the atoms do not interact".into())
    }

    /// Returns the energy and each pair's gradient.
    fn sums<R: Real>(&self, near: &NearPairs<R>, kinds: &[usize]) -> (f64, Vec<Vector3>) {
        let (count, mut energy, mut arms) = (self.kinds.count(), 0.0, Vec::new());
        let mut gradients = vec![[0.0; 3]; near.count()];
        let kind = |atom: usize| kinds.get(atom % kinds.len().max(1)).copied().unwrap_or(0);
        for (pair, (i, j)) in near.pairs().enumerate() {
            let d = near.separation(pair);
            let r = dot(d, d).sqrt();
            for (center, other, sign) in [(i, j, 1.0), (j, i, -1.0)] {
                let (own, cutoff, bends) = &self.pairs[kind(center) * count + kind(other)];
                if r >= *cutoff {
                    continue;
                }
                let exponent = own.sigma / (r - own.a * own.sigma);
                let slope = -exponent * exponent / own.sigma;
                if sign > 0.0 {
                    let power = |by: f64| {
                        if by == by.round() {
                            (own.sigma / r).powi(by as i32)
                        } else {
                            (own.sigma / r).powf(by)
                        }
                    };
                    let (envelope, high, low) = (
                        own.big_a * own.epsilon * exponent.exp(),
                        own.big_b * power(own.p),
                        power(own.q),
                    );
                    energy += envelope * (high - low);
                    gradients[pair] = scaled(
                        d,
                        envelope * ((high - low) * slope + (own.q * low - own.p * high) / r) / r,
                    );
                }
                if *bends {
                    let g = (own.gamma * exponent).exp();
                    let (direction, decay) =
                        (scaled(d, sign / r), [g, g / r, g * own.gamma * slope]);
                    arms.push(Arm { center, kind: kind(other), pair, sign, direction, decay });
                }
            }
        }
        let mut sorted =
            Vec::from_iter(arms.iter().enumerate().map(|(index, arm)| (arm.center << 32) + index));
        sorted.sort_unstable();
        for star in sorted.chunk_by(|a, b| a >> 32 == b >> 32) {
            let arm = |key: &usize| &arms[*key as u32 as usize];
            for (place, a) in star.iter().map(arm).enumerate() {
                let triplets = &self.triplets[(kind(a.center) * count + a.kind) * count..];
                for b in star[..place].iter().map(arm) {
                    let ([strength, favoured], cos) =
                        (triplets[b.kind], dot(a.direction, b.direction));
                    let miss = cos - favoured;
                    energy += strength * a.decay[0] * b.decay[0] * miss * miss;
                    for (own, other) in [(a, b), (b, a)] {
                        let factor = own.sign * strength * other.decay[0] * miss;
                        let across = 2.0 * factor * own.decay[1];
                        let sum = add_scaled(gradients[own.pair], across, other.direction);
                        gradients[own.pair] = add_scaled(
                            sum,
                            factor * miss * own.decay[2] - across * cos,
                            own.direction,
                        );
                    }
                }
            }
        }
        (energy, gradients)
    }
}

impl Potential for StillingerWeberMixture {
    fn scales(&self) -> (f64, f64) {
        (self.cutoff, self.energy_unit)
    }

    fn reduced_cutoff<R: Real>(&self) -> f64 {
        1.0
    }

    fn kinds(&self) -> Option<&Kinds> {
        Some(&self.kinds)
    }

    fn has_shells(&self) -> bool {
        false
    }
}

impl PairKernel for StillingerWeberMixture {
    #[inline(always)]
    fn evaluate<R: Real, S: Simd>(
        &self,
        simd: S,
        near: &NearPairs<R>,
        wanted: Wanted,
        buffers: &mut Buffers<R>,
        gradients: &mut Gradients<R, S>,
    ) -> f64 {
        let (energy, found) = self.sums(near, &buffers.kinds);
        for at in near.blocks::<S>().filter(|_| wanted.forces) {
            let mut columns = [splat::<R, S>(simd, 0.0); 3];
            for (lane, gradient) in found[at..].iter().take(Lanes::<R, S>::LEN).enumerate() {
                (0..3).for_each(|axis| columns[axis][lane] = R::of(gradient[axis]));
            }
            gradients.add(simd, near, at, near.separations(simd, at), columns);
        }
        energy
    }
}
