//! Our own run directories. They may be read while their jobs are running.

use std::path::Path;

use vus_analysis::bias::Bias;
use vus_analysis::{Count, CountSeries, ParentData, Sizes, WindowData};
use vus_core::error::{Result, refuse};
use vus_core::warning::{Warning, Warnings};
use vus_particles::formats::Table;

use super::Collector;
use crate::store::{
    CLUSTER_SERIES, Progress, SERIES, SUMMARY, Summary, walker_directory, walker_indices,
};

/// Sound windows of mW water and of a vapour have at most 1.04 for this ratio of their mean sizes.
const HIDING: f64 = 1.15;
/// One touch of the image in a thousand cycles moves no average by as much as its error.
const RARE_TOUCHING: f64 = 0.001;
/// Fewer spells than this are accidents, however long the chain stuck in them.
const FEW_SPELLS: u64 = 4;
/// Boxes taken from one run at constant pressure differ by up to this share.
const DENSITY_TOLERANCE: f64 = 0.01;

/// How often a run's nucleus has touched its own periodic image.
#[derive(Debug, Clone, Copy, Default)]
pub struct Touches {
    /// Those in which it did.
    pub cycles: u64,
    /// The unbroken stretches of those.
    pub spells: u64,
    /// All the run's cycles.
    pub out_of: u64,
}

impl Touches {
    /// Of the cycles.
    pub fn share(&self) -> f64 {
        self.cycles as f64 / self.out_of.max(1) as f64
    }

    /// Whether the box is too small. A nucleus that hardly ever lets go of its image has few spells too.
    pub fn are_many(&self) -> bool {
        self.share() > RARE_TOUCHING && (self.spells >= FEW_SPELLS || self.share() > 0.1)
    }
}

/// What runs must share to be fitted together.
pub struct Conditions {
    name: String,
    summary: Summary,
    /// At constant volume.
    density: Option<f64>,
}

/// A window and all its walkers.
pub struct Run {
    pub name: String,
    /// One for each walker; never empty.
    pub summaries: Vec<Summary>,
    /// For each walker, its index and the cycles that its series holds now.
    pub indices: Vec<usize>,
    pub cycles: Vec<u64>,
    pub accepted: u64,
    pub last_size: Option<f64>,
    pub touches: Touches,
    /// The sums of the sizes, and of those at the trajectories' ends.
    size_sums: [f64; 2],
    /// Summed over the cycles.
    pub volume: f64,
    /// These two leave out the warm-up.
    sizes: Vec<Vec<f64>>,
    counts: Vec<CountSeries>,
}

fn columns<const COUNT: usize>(table: &Table, names: [&str; COUNT]) -> Result<[usize; COUNT]> {
    match names.iter().find(|name| table.column(name).is_none()) {
        Some(name) => Err(table.file_error(format!("there is no column `{name}`"))),
        None => Ok(names.map(|name| table.column(name).unwrap_or_default())),
    }
}

/// Reads every walker in `directory`.
pub fn read_run(directory: &Path) -> Result<Run> {
    let mut run = Run {
        name: directory.display().to_string(),
        summaries: Vec::new(),
        indices: Vec::new(),
        cycles: Vec::new(),
        accepted: 0,
        last_size: None,
        touches: Touches::default(),
        size_sums: [0.0; 2],
        volume: 0.0,
        sizes: Vec::new(),
        counts: Vec::new(),
    };
    for index in walker_indices(directory) {
        let walker = walker_directory(directory, index);
        if walker.join(SUMMARY).is_file() {
            run.read_walker(&walker)?;
            run.indices.push(index);
        }
    }
    if run.summaries.is_empty() {
        refuse!("{} has no {SUMMARY}", run.name);
    }
    Ok(run)
}

impl Run {
    fn read_walker(&mut self, directory: &Path) -> Result<()> {
        let summary = Summary::read(directory)?;
        let (mut sizes, mut energies, mut was_touching) = (Vec::new(), Vec::new(), false);
        // The summary appears an instant before the series does.
        if summary.cycles > 0
            || std::fs::metadata(directory.join(SERIES)).is_ok_and(|file| file.len() > 0)
        {
            let mut table = Table::open_live(&directory.join(SERIES))?;
            let columns = columns(
                &table,
                [
                    "cycle",
                    "size",
                    "accepted",
                    "potential_energy",
                    "touches_image",
                    "volume",
                    "trial_size",
                ],
            )?;
            while let Some([cycle, size, accepted, energy, touches, volume, trial]) =
                table.next_row(columns)?
            {
                if cycle != sizes.len() as f64 + 1.0 {
                    return Err(
                        table.error(format!("expected cycle {}, found {cycle}", sizes.len() + 1))
                    );
                }
                sizes.push(size);
                energies.extend(summary.settings.bias.is_none().then_some(energy));
                self.accepted += accepted as u64;
                self.touches.cycles += touches as u64;
                self.touches.spells += u64::from(touches > 0.0 && !was_touching);
                self.touches.out_of += 1;
                was_touching = touches > 0.0;
                self.volume += volume;
                self.size_sums = [self.size_sums[0] + size, self.size_sums[1] + trial];
            }
        }
        self.cycles.push(sizes.len() as u64);
        self.last_size = self.last_size.or(sizes.last().copied());
        // The volume step changes during the warm-up, so the chain is not yet exact.
        let warm_up = if summary.volume_step.is_some() {
            (summary.settings.sampling.warm_up as usize).min(sizes.len())
        } else {
            0
        };
        if summary.settings.bias.is_none() && sizes.len() > warm_up {
            let counts = read_counts(
                &directory.join(CLUSTER_SERIES),
                warm_up,
                sizes.len(),
                summary.particles,
            )?;
            self.counts.push(CountSeries { counts, energies: energies.split_off(warm_up) });
        }
        sizes.drain(..warm_up);
        self.sizes.push(sizes);
        self.summaries.push(summary);
        Ok(())
    }

    pub fn has_samples(&self) -> bool {
        self.sizes.iter().any(|sizes| !sizes.is_empty())
    }

    /// The sizes as a window. An unbiased run has a spring of zero.
    pub fn window(&self) -> WindowData {
        let bias = self.summaries[0].settings.bias.unwrap_or(Bias::NONE);
        WindowData {
            name: self.name.clone(),
            bias,
            sizes: Sizes::Chains { chains: self.sizes.clone(), discard: None },
            particles: Some(self.summaries[0].particles),
        }
    }

    pub fn conditions(&self) -> Conditions {
        let (summary, cycles) = (self.summaries[0].clone(), self.cycles.iter().sum::<u64>());
        let is_fixed = summary.settings.system.pressure().is_none() && cycles > 0;
        let density = is_fixed.then(|| summary.atoms as f64 * cycles as f64 / self.volume);
        Conditions { name: self.name.clone(), summary, density }
    }

    /// Refuses a run of another model than `first`'s, at another state point, or with another order parameter.
    pub fn check_against(&self, first: &Conditions, warnings: &mut Warnings) -> Result<()> {
        let both = format!("{} and {}", self.name, first.name);
        if let (Some(own), Some(other)) = (self.conditions().density, first.density)
            && (own / other - 1.0).abs() > DENSITY_TOLERANCE
        {
            refuse!(
                "{both} cannot be fitted together: their fixed densities are {own:.4} and {other:.4}"
            );
        }
        let matters = |change: &String| {
            ["system.temperature", "system.pressure", "system.surface", "order."]
                .iter()
                .any(|key| change.starts_with(key))
        };
        for own in &self.summaries {
            let first = &first.summary;
            let models = own.fingerprint.as_ref().zip(first.fingerprint.as_ref());
            if let Some(change) =
                own.settings.changes_since(&first.settings).into_iter().find(matters)
            {
                refuse!("{both} cannot be fitted together: between them, {change}");
            } else if own.units != first.units {
                refuse!("{both} cannot be fitted together: their units differ");
            } else if let Some(part) = models.and_then(|(own, first)| own.difference(first)) {
                refuse!(
                    "{both} cannot be fitted together: their force fields or atoms differ, in the {part}"
                );
            } else if models.is_none() && own.model_digest != first.model_digest {
                warnings.push(Warning::WrittenOtherwise { both: both.clone() });
                break;
            }
        }
        warnings.push_if(
            self.summaries[0].exact != first.summary.exact,
            Warning::MixedSchemes { both },
        );
        Ok(())
    }

    /// Reasons to distrust the samples.
    pub fn warnings(&self) -> Vec<Warning> {
        let of_walker = |summary: &Summary| -> Vec<Warning> {
            match summary.state {
                Progress::Failed => summary
                    .warnings
                    .iter()
                    .map(|reason| Warning::RunFailed { reason: reason.clone() })
                    .collect(),
                _ => summary.doubts().collect(),
            }
        };
        let (count, cycles, is_rare) =
            (self.touches.cycles, self.cycles.iter().sum(), !self.touches.are_many());
        let touching = (count > 0).then_some(Warning::TouchesImage { count, cycles, is_rare });
        let all =
            self.summaries.iter().flat_map(of_walker).chain(touching).chain(self.hidden_nucleus());
        all.map(|warning| warning.at(&self.name)).collect()
    }

    /// If its trajectories end at far larger sizes than it holds.
    pub fn hidden_nucleus(&self) -> Option<Warning> {
        let cycles: u64 = self.cycles.iter().sum();
        let [kept, tried] = self.size_sums.map(|sum| sum / cycles as f64);
        let is_hiding = self.summaries[0].settings.bias.is_some()
            && cycles >= 200
            && tried > HIDING * kept + 2.0;
        is_hiding.then_some(Warning::HiddenNucleus { tried, kept })
    }

    /// The share of its cycles in which the nucleus rested on the `surface`, if it has one.
    pub fn attached(&self) -> Option<f64> {
        let attached = self
            .summaries
            .iter()
            .map(|own| Some(own.surface?.attached_cycles))
            .sum::<Option<u64>>()?;
        Some(
            attached as f64
                / self.summaries.iter().map(|own| own.cycles).sum::<u64>().max(1) as f64,
        )
    }

    /// The mean over its walkers.
    pub fn liquid_density(&self) -> Option<f64> {
        let sum: Option<f64> =
            self.summaries.iter().map(|own| Some(own.surface?.liquid_density)).sum();
        Some(sum? / self.summaries.len() as f64)
    }

    /// A filler enters only the model-free profile.
    pub fn add_to(mut self, collector: &mut Collector, is_filler: bool) -> Result<()> {
        collector.terms = self.summaries[0].settings.order.transition().terms();
        collector.warnings.extend(self.warnings());
        if !self.has_samples() {
            refuse!(
                "{} has no cycles past its warm-up of {} yet",
                self.name,
                self.summaries[0].settings.sampling.warm_up
            );
        }
        let Summary { surface, particles, ref settings, .. } = self.summaries[0];
        if let Some((bias, share)) = settings.bias.zip(self.attached()) {
            let highest = collector.attached.filter(|[target, _]| *target > bias.target);
            collector.attached = highest.or(Some([bias.target, share]));
        } else if let Some((surface, density)) = surface.zip(self.liquid_density()) {
            collector.sites_share = Some(surface.area * density.powf(2.0 / 3.0) / particles as f64);
        }
        let biased = self.summaries.iter().filter(|own| own.settings.bias.is_some());
        collector.vacancies.extend(biased.filter_map(|own| Some(own.vacancies? as f64)));
        match self.summaries[0].settings.bias {
            Some(_) if is_filler => {
                collector.fillers.push(self.window());
                Ok(())
            }
            Some(_) => collector.add_window(self.window()),
            None => {
                let ceiling = settings.sampling.ceiling;
                if collector.ceiling != ceiling && !collector.particles.is_empty() {
                    refuse!(
                        "{} has another `ceiling` than an unbiased run before it, so they cannot be pooled",
                        self.name
                    );
                }
                collector.ceiling = ceiling;
                collector.particles.insert(self.summaries[0].particles);
                collector.unbiased.append(&mut self.sizes);
                collector.add_parent(&self.name, ParentData::Series(self.counts))
            }
        }
    }
}

/// The counts of the cycles after `warm_up`, up to `last`.
fn read_counts(path: &Path, warm_up: usize, last: usize, particles: usize) -> Result<Vec<Count>> {
    let (mut table, mut counts) = (Table::open_live(path)?, Vec::<Count>::new());
    let columns = columns(&table, ["cycle", "size", "count"])?;
    while let Some([cycle, size, count]) = table.next_row(columns)? {
        if cycle > warm_up as f64 && cycle <= last as f64 {
            let frame = (cycle - 1.0) as u32 - warm_up as u32;
            if counts.last().is_some_and(|before| before.frame > frame) || size < 0.0 || count < 0.0
            {
                return Err(table.error("the cycles are out of order, or a count is negative"));
            }
            counts.push(Count { frame, size: size as u32, count });
        }
    }
    // A running job may have written only a part of its last frame.
    let start =
        counts.partition_point(|count| Some(count.frame) < counts.last().map(|last| last.frame));
    if counts[start..].iter().map(|count| f64::from(count.size.max(1)) * count.count).sum::<f64>()
        != particles as f64
    {
        counts.truncate(start);
    }
    Ok(counts)
}

#[cfg(test)]
mod tests {
    use vus_core::warning::Severity;

    use super::*;
    use crate::store::SurfaceSummary;

    #[test]
    fn nuclei_that_have_shed_vacancies_rule_out_an_interval_and_their_noise_does_not() {
        let stored = vus_core::testing::project_file("tests/data/format-1/lammps");
        for (counts, severity) in
            [([2, 4, 3, 5], Severity::NoInterval), ([3, -2, 0, 4], Severity::Note)]
        {
            let mut run = Run {
                cycles: vec![400],
                sizes: vec![vec![3.0; 400]],
                ..read_run(&stored).unwrap()
            };
            let mut summary = run.summaries[0].clone();
            summary.settings.bias = Some(Bias::harmonic(3.0, 1.0));
            run.touches = Touches::default();
            run.summaries =
                counts.map(|own| Summary { vacancies: Some(own), ..summary.clone() }).into();
            let mut collector = Collector::default();
            run.add_to(&mut collector, false).unwrap();
            assert_eq!(collector.finish().warnings.severity(), severity);
        }
    }

    #[test]
    fn a_nucleus_that_leaves_the_surface_is_told_and_counted_per_volume() {
        let stored = vus_core::testing::project_file("tests/data/format-1/lammps");
        for (attached_cycles, is_per_area, told) in
            [(90, true, vec![]), (60, true, vec!["compete"]), (10, false, vec!["leaves"])]
        {
            let mut collector = Collector::default();
            for bias in [None, Some(Bias::harmonic(3.0, 1.0))] {
                let mut run = Run { sizes: vec![vec![3.0; 100]], ..read_run(&stored).unwrap() };
                let own = &mut run.summaries[0];
                (own.settings.bias, own.cycles) = (bias, 100);
                own.surface =
                    Some(SurfaceSummary { area: 9.0, liquid_density: 8.0, attached_cycles });
                run.add_to(&mut collector, false).unwrap();
            }
            let (sites, data) = (collector.particles.first().copied(), collector.finish());
            let sites =
                data.sites_share.zip(sites).map(|(share, all)| (share * all as f64).round());
            assert_eq!(sites, is_per_area.then_some(36.0));
            let text = String::from_iter(data.warnings.iter().map(Warning::to_string));
            let found = ["compete", "leaves"].into_iter().filter(|word| text.contains(word));
            assert_eq!(Vec::from_iter(found), told, "{text}");
        }
    }

    #[test]
    fn a_rare_touch_of_the_image_is_told_but_only_more_make_a_result_provisional() {
        let stored = vus_core::testing::project_file("tests/data/format-1/lammps");
        for (cycles, spells, is_told, is_serious) in [
            (0, 0, false, false),
            (4, 4, true, false),
            (5, 5, true, true),
            (60, 1, true, false),
            (600, 1, true, true),
        ] {
            let touches = Touches { cycles, spells, out_of: 4000 };
            let (cycles, sizes) = (vec![4000], vec![vec![3.0; 4000]]);
            let run = Run { touches, cycles, sizes, ..read_run(&stored).unwrap() };
            let mut collector = Collector::default();
            run.add_to(&mut collector, false).unwrap();
            assert_eq!(
                collector.warnings.iter().any(|own| own.to_string().contains("periodic image")),
                is_told
            );
            assert_eq!(collector.warnings.severity() > Severity::Note, is_serious);
        }
    }
}
