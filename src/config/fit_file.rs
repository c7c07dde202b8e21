//! The TOML file that lists data from other programs.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use vus_analysis::bias::Bias;
use vus_analysis::{Data, ParentData, Sizes, WindowData};
use vus_core::error::Result;
use vus_core::warning::{Warning, Warnings};
use vus_particles::formats::Table;
use vus_results::samples::{
    CUMULATIVE_PREFIX, Collector, Column, SeriesSource, read_cluster_counts, read_histogram,
    read_series,
};

use super::document::Document;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FitFile {
    delta_mu: Option<f64>,
    thermal_energy: Option<f64>,
    liquid: Option<Liquid>,
    window: Vec<Window>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Liquid {
    histogram: PathBuf,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Window {
    target: f64,
    spring: Option<f64>,
    width: Option<f64>,
    kappa: Option<f64>,
    series: Option<Paths>,
    column: Option<Column>,
    discard: Option<f64>,
    histogram: Option<PathBuf>,
    effective_samples: Option<f64>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a file's name, or a list of them")]
enum Paths {
    One(PathBuf),
    Many(Vec<PathBuf>),
}

pub struct FitInput {
    pub data: Data,
    pub delta_mu: Option<f64>,
    /// Every file that was read.
    pub files: Vec<PathBuf>,
}

struct Reader {
    file: Document,
    thermal_energy: Option<f64>,
    files: Vec<PathBuf>,
}

pub fn read_fit(path: &Path) -> Result<FitInput> {
    let file = Document::read(path)?;
    file.require(!file.has("system"), "system", "belongs to a window's file. `fit` takes the windows' output directories, or a file that lists data")?;
    let FitFile { delta_mu, thermal_energy, liquid, window: windows } = file.parse()?;
    file.require_positive(delta_mu, "delta_mu")?;
    file.require_positive(thermal_energy, "thermal_energy")?;
    let (mut reader, mut collector) =
        (Reader { file, thermal_energy, files: vec![path.into()] }, Collector::default());
    for (index, window) in windows.iter().enumerate() {
        let window = reader.window(window, &format!("window.{index}"), &mut collector.warnings)?;
        collector.add_window(window)?;
    }
    if let Some(liquid) = liquid {
        let counts = read_cluster_counts(
            &reader.locate(&liquid.histogram, "liquid.histogram")?,
            &mut collector.warnings,
        )?;
        collector.add_parent("the liquid", ParentData::Histogram(counts))?;
    }
    Ok(FitInput { data: collector.finish(), delta_mu, files: reader.files })
}

impl Reader {
    fn locate(&mut self, path: &Path, key: &str) -> Result<PathBuf> {
        let path = self.file.existing_file(path, key)?;
        self.files.push(path.clone());
        Ok(path)
    }

    fn bias(&self, window: &Window, table: &str) -> Result<Bias> {
        let (file, key) = (&self.file, |name: &str| format!("{table}.{name}"));
        file.require(
            window.target.is_finite() && window.target >= 0.0,
            &key("target"),
            "must be a number, 0 or more",
        )?;
        for (value, name) in [
            (window.spring, "spring"),
            (window.width, "width"),
            (window.kappa, "kappa"),
            (window.effective_samples, "effective_samples"),
        ] {
            file.require_positive(value, &key(name))?;
        }
        let spring = match (window.spring, window.width, window.kappa, self.thermal_energy) {
            (Some(spring), None, None, _) => spring,
            (None, Some(width), None, _) => width.powi(-2),
            (None, None, Some(kappa), Some(thermal)) => kappa / thermal,
            (None, None, Some(_), None) => {
                return Err(file.error(
                    &key("kappa"),
                    "needs `thermal_energy` at the top of the file: kT in the same unit",
                ));
            }
            _ => {
                return Err(file
                    .error(&key("spring"), "must be given once: as `spring`, `width` or `kappa`"));
            }
        };
        file.require(spring.is_normal(), &key("spring"), "is too large or too small")?;
        Ok(Bias::harmonic(window.target, spring))
    }

    fn window(
        &mut self,
        window: &Window,
        table: &str,
        warnings: &mut Warnings,
    ) -> Result<WindowData> {
        let (bias, key) = (self.bias(window, table)?, |name: &str| format!("{table}.{name}"));
        let (first, sizes) = match (&window.series, &window.histogram) {
            (Some(paths), None) => {
                let paths = match paths {
                    Paths::One(path) => std::slice::from_ref(path),
                    Paths::Many(paths) => paths,
                };
                self.file.require(!paths.is_empty(), &key("series"), "is empty")?;
                self.file.require(
                    window.effective_samples.is_none(),
                    &key("effective_samples"),
                    "applies only to a `histogram`",
                )?;
                self.file.require(
                    window.discard.is_none_or(|share| (0.0..1.0).contains(&share)),
                    &key("discard"),
                    "is a fraction: 0 or more, and below 1",
                )?;
                let source = SeriesSource {
                    column: window.column.as_ref(),
                    bias,
                    thermal_energy: self.thermal_energy,
                };
                let chains = paths.iter().map(|path| {
                    read_series(
                        Table::open(&self.locate(path, &key("series"))?)?,
                        &source,
                        warnings,
                    )
                });
                (
                    &paths[0],
                    Sizes::Chains {
                        chains: chains.collect::<Result<_>>()?,
                        discard: window.discard,
                    },
                )
            }
            (None, Some(path)) => (path, self.histogram(window, path, &key, warnings)?),
            _ => {
                return Err(self
                    .file
                    .error(&key("series"), "or `histogram` must be given, and not both"));
            }
        };
        Ok(WindowData { name: first.display().to_string(), bias, sizes, particles: None })
    }

    fn histogram(
        &mut self,
        window: &Window,
        path: &Path,
        key: &dyn Fn(&str) -> String,
        warnings: &mut Warnings,
    ) -> Result<Sizes> {
        self.file.require(window.column.is_none(), &key("column"), "applies only to a `series`")?;
        self.file.require(
            window.discard.is_none(),
            &key("discard"),
            "applies only to a `series`",
        )?;
        let counts =
            read_histogram(Table::open(&self.locate(path, &key("histogram"))?)?, warnings)?;
        let total: f64 = counts.iter().map(|(_, count)| count).sum();
        let are_whole = counts.iter().all(|(_, count)| count.fract() == 0.0);
        match window.effective_samples {
            Some(worth) => self.file.require(
                worth >= 2.0 && (!are_whole || worth <= total),
                &key("effective_samples"),
                &format!("must be at least 2, and no more than the histogram's {total} counts"),
            )?,
            None => {
                let name = path.file_name().unwrap_or_default().to_string_lossy();
                let is_correlated =
                    name.starts_with(CUMULATIVE_PREFIX) || name == "nucleus_size_hist_full.csv";
                self.file.require(!is_correlated, &key("histogram"), "names a histogram of correlated samples: give the series, or `effective_samples`")?;
                self.file.require(are_whole, &key("histogram"), "holds weights and not whole counts, so `effective_samples` must say what they are worth")?;
                warnings.push(Warning::IndependentCounts);
            }
        }
        Ok(Sizes::Histogram { counts, worth: window.effective_samples.unwrap_or(total) })
    }
}
