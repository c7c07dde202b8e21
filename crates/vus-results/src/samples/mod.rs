//! A fit's data, from our run directories, the paper's script's folders or any program's tables.

pub mod barriers;
mod runs;
mod script;
mod survey;
mod tables;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use vus_analysis::bias::Bias;
use vus_analysis::{Count, CountSeries, Data, Fate, ParentData, Shot, Sizes, WindowData};
use vus_core::error::{Error, Result, refuse};
use vus_core::transition::Terms;
use vus_core::warning::{Warning, Warnings};

use crate::records::AttachmentPaths;
use crate::store::measurements::read_releases;
use crate::store::state::{CampaignState, is_campaign};
use crate::store::{SUMMARY, walker_directories};
pub use runs::{Touches, read_run};
pub use script::CUMULATIVE_PREFIX;
#[cfg(fuzzing)]
pub use script::bias_in;
pub use survey::{RunProgress, Survey, campaign_runs, survey};
pub use tables::{Column, SeriesSource, read_cluster_counts, read_histogram, read_series};

/// For each nucleus. Fewer hardly move its barrier.
const FEWEST_DEFECTS: f64 = 0.5;

/// The paper's script keeps a run three levels down, and its folders may sit in one more.
const SEARCH_DEPTH: usize = 4;

/// Whether vus-lammps made this run.
pub fn is_own_run(directory: &Path) -> bool {
    !walker_directories(directory).is_empty()
}

/// The runs at or below `directory`.
pub fn find_runs(directory: &Path) -> Result<Vec<PathBuf>> {
    fn search(directory: &Path, depth: usize, found: &mut Vec<PathBuf>) -> Result<()> {
        if is_campaign(directory) {
            found.extend(campaign_runs(directory, &CampaignState::read(directory)?.layout));
            return Ok(());
        } else if is_own_run(directory) || script::is_run(directory) {
            found.push(directory.into());
            return Ok(());
        }
        let entries =
            std::fs::read_dir(directory).map_err(|cause| Error::reading(directory, cause))?;
        let mut below: Vec<PathBuf> = entries
            .flatten()
            .filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'))
            .map(|entry| entry.path())
            .filter(|path| depth > 0 && path.is_dir())
            .collect();
        below.sort();
        below.iter().try_for_each(|path| search(path, depth - 1, found))
    }
    let mut found = Vec::new();
    search(directory, SEARCH_DEPTH, &mut found)?;
    if found.is_empty() {
        refuse!(
            "{} holds no run: there is no {SUMMARY} or args.dat in it or below it",
            directory.display()
        );
    }
    Ok(found)
}

/// Gathers windows and the parent phase's counts into one set of data.
#[derive(Default)]
pub struct Collector {
    windows: Vec<WindowData>,
    series: Vec<CountSeries>,
    histogram: Vec<Count>,
    fillers: Vec<WindowData>,
    /// The largest cluster in each chain of our own unbiased runs.
    unbiased: Vec<Vec<f64>>,
    /// The numbers of particles in those.
    particles: BTreeSet<usize>,
    /// What those were held below.
    ceiling: Option<f64>,
    terms: Terms,
    /// Of a surface, for each particle of the unbiased run.
    sites_share: Option<f64>,
    /// The highest window's target, and the share of its cycles with the nucleus on that surface.
    attached: Option<[f64; 2]>,
    /// Those that each biased walker's nucleus has left in a melting crystal.
    vacancies: Vec<f64>,
    fates: Vec<Fate>,
    /// From reading them.
    pub warnings: Warnings,
}

impl Collector {
    /// Series with one bias and box become the chains of one window.
    pub fn add_window(&mut self, window: WindowData) -> Result<()> {
        let WindowData { name, bias, sizes, particles } = window;
        let Sizes::Chains { chains, discard } = sizes else {
            self.windows.push(WindowData { name, bias, sizes, particles });
            return Ok(());
        };
        let is_twin = |other: &WindowData| {
            (other.bias, other.particles) == (bias, particles)
                && matches!(other.sizes, Sizes::Chains { discard: theirs, .. } if theirs == discard)
        };
        let at = self.windows.iter().position(is_twin).unwrap_or(self.windows.len());
        if at == self.windows.len() {
            self.windows.push(WindowData {
                name: name.clone(),
                bias,
                sizes: Sizes::Chains { chains: Vec::new(), discard },
                particles,
            });
        }
        if let WindowData { name: first, sizes: Sizes::Chains { chains: known, .. }, .. } =
            &mut self.windows[at]
        {
            for chain in chains {
                if known.iter().any(|other| repeats(&chain, other)) {
                    refuse!(
                        "{name} repeats a series of {first}, and would count twice. Runs of one window need different seeds"
                    );
                }
                known.push(chain);
            }
        }
        Ok(())
    }

    /// Refuses a series that repeats an earlier one.
    pub fn add_parent(&mut self, name: &str, parent: ParentData) -> Result<()> {
        match parent {
            ParentData::Histogram(counts) => self.histogram.extend(counts),
            ParentData::Series(all) => {
                for series in all {
                    if self.series.iter().any(|other| repeats(&series.energies, &other.energies)) {
                        refuse!(
                            "{name} repeats another run of the liquid, and would count twice. They need different seeds"
                        );
                    }
                    self.series.push(series);
                }
            }
        }
        Ok(())
    }

    /// What became of the nuclei that a campaign has let go at the top.
    fn add_fates(&mut self, released: &AttachmentPaths) {
        self.fates.extend(released.shots.iter().filter_map(Shot::fate));
    }

    /// All that was gathered.
    pub fn finish(mut self) -> Data {
        let parent = if self.histogram.is_empty() {
            (!self.series.is_empty()).then_some(ParentData::Series(self.series))
        } else {
            self.histogram.extend(self.series.into_iter().flat_map(|series| series.counts));
            Some(ParentData::Histogram(self.histogram))
        };
        // The largest cluster's distribution depends on the size of the box.
        let particles = self.particles.first().filter(|_| self.particles.len() == 1);
        let unbiased = particles.map(|&particles| WindowData {
            name: "the liquid".into(),
            bias: Bias::NONE,
            sizes: Sizes::Chains { chains: self.unbiased, discard: None },
            particles: Some(particles),
        });
        self.warnings.extend(shed_defects(&self.vacancies));
        let attached = self.attached.map_or(1.0, |[_, share]| share);
        self.warnings.extend(match 100.0 * attached {
            percent @ ..30.0 => Some(Warning::LeavesSurface { percent }),
            percent @ ..70.0 => Some(Warning::HalfOnSurface { percent }),
            _ => None,
        });
        Data {
            sites_share: self.sites_share.filter(|_| attached >= 0.5),
            windows: self.windows,
            parent,
            fillers: self.fillers,
            unbiased,
            ceiling: self.ceiling,
            fates: self.fates,
            warnings: self.warnings,
            terms: self.terms,
        }
    }
}

/// If the walkers' `vacancies` are more than their noise. All start with none, so their agreement cannot show this drift.
fn shed_defects(vacancies: &[f64]) -> Option<Warning> {
    let walkers = vacancies.len() as f64;
    let mean = vacancies.iter().sum::<f64>() / walkers;
    let squares: f64 = vacancies.iter().map(|own| (own - mean).powi(2)).sum();
    let error = (squares / (walkers - 1.0) / walkers).sqrt();
    let defects = if mean > 0.0 { "vacancies" } else { "interstitials" };
    (walkers >= 3.0 && mean.abs() > FEWEST_DEFECTS.max(3.0 * error))
        .then_some(Warning::ShedDefects { count: mean.abs(), defects })
}

/// Whether one series starts with the other, as two runs with one seed do.
fn repeats(a: &[f64], b: &[f64]) -> bool {
    let common = a.len().min(b.len());
    a[..common] == b[..common]
        && a[..common].windows(2).filter(|pair| pair[0] != pair[1]).count()
            >= tables::TELLING_CHANGES
}

/// Whether the run is in a campaign, and fills a gap there.
fn is_filler(run: &Path) -> Result<bool> {
    let state =
        run.parent().filter(|above| is_campaign(above)).map(CampaignState::read).transpose()?;
    Ok(state.is_some_and(|state| state.layout.fillers.iter().any(|own| run.ends_with(&own.name))))
}

/// What the folders so far say of their state point, each value with the first folder to give it.
#[derive(Default)]
struct StatePoint(BTreeMap<String, (f64, PathBuf)>);

impl StatePoint {
    fn add(
        &mut self,
        folder: &Path,
        values: impl IntoIterator<Item = (String, f64)>,
    ) -> Result<()> {
        for (key, value) in values {
            let (known, first) = self.0.entry(key.clone()).or_insert((value, folder.into()));
            if *known != value {
                refuse!(
                    "{} and {} cannot be fitted together: one has `{key}` {value}, and the other {known}",
                    folder.display(),
                    first.display()
                );
            }
        }
        Ok(())
    }
}

/// Reads the runs at or below `directories`, and refuses those that cannot be fitted together.
pub fn from_directories(directories: &[PathBuf]) -> Result<Data> {
    let (mut collector, mut seen, mut first) = (Collector::default(), Vec::new(), None);
    let mut state_point = StatePoint::default();
    for directory in directories
        .iter()
        .map(|directory| find_runs(directory))
        .collect::<Result<Vec<_>>>()?
        .concat()
    {
        let real = directory.canonicalize().map_err(|cause| Error::reading(&directory, cause))?;
        if seen.contains(&real) {
            refuse!("{} is named twice, and would count twice", directory.display());
        }
        seen.push(real);
        if is_own_run(&directory) {
            let run = read_run(&directory)?;
            let first = first.get_or_insert_with(|| run.conditions());
            run.check_against(first, &mut collector.warnings)?;
            let system = &run.summaries[0].settings.system;
            let given =
                [("temperature", Some(system.temperature)), ("pressure", system.pressure())];
            state_point.add(
                &directory,
                given.into_iter().filter_map(|(key, value)| Some((key.into(), value?))),
            )?;
            let is_filler = is_filler(&directory)?;
            if run.has_samples() || !is_filler {
                run.add_to(&mut collector, is_filler)?;
            }
        } else {
            state_point.add(&directory, script::state_point(&directory)?)?;
            script::add_run(&directory, &mut collector)?;
        }
    }
    let campaigns = BTreeSet::from_iter(seen.iter().filter_map(|run| run.parent()));
    for campaign in campaigns.into_iter().filter(|above| is_campaign(above)) {
        collector.add_fates(&read_releases(campaign)?);
    }
    Ok(collector.finish())
}
