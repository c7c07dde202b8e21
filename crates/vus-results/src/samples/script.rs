//! The folders that the paper's own script writes: `TARGET/RUN/REPLICA/`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use vus_analysis::bias::Bias;
use vus_analysis::{Count, CountSeries, ParentData, Sizes, WindowData};
use vus_core::error::{Error, Result, refuse};
use vus_core::warning::Warning;
use vus_particles::formats::{Table, number, read_text};

use super::Collector;
use super::tables::{SeriesSource, read_cluster_counts, read_histogram, read_series};

const ARGUMENTS: &str = "args.dat";
const SERIES: &str = "thermo.dat";
/// The only histogram of the script's whose samples are independent.
const THINNED: &str = "nucleus_size_hist_processed.csv";
/// The start of the names of the script's cumulative histograms.
pub const CUMULATIVE_PREFIX: &str = "nucleus_size_hist_step_";

pub fn is_run(directory: &Path) -> bool {
    directory.join(ARGUMENTS).is_file() || directory.join(THINNED).is_file()
}

/// `None` for the unbiased liquid, which the script runs as target 0 in a folder `n0`.
fn read_bias(directory: &Path) -> Result<Option<Bias>> {
    let path = directory.join(ARGUMENTS);
    if !path.exists()
        && directory
            .canonicalize()
            .is_ok_and(|real| real.ancestors().take(3).any(|folder| folder.ends_with("n0")))
    {
        return Ok(None);
    }
    bias_in(&read_text(&path)?, &path)
}

/// The number that a line of the script's arguments gives each key, in lower case.
fn numbers_in(arguments: &str) -> Vec<(String, f64)> {
    let entry = |line: &str| {
        let mut words = line
            .split(|c: char| c.is_whitespace() || "=:;\"'".contains(c))
            .filter(|word| !word.is_empty());
        Some((words.next()?.to_lowercase(), number(words.next()?.trim_end_matches(','))?))
    };
    arguments.lines().filter_map(entry).collect()
}

/// The arguments that set the state point or the order parameter.
pub fn state_point(directory: &Path) -> Result<Vec<(String, f64)>> {
    const PARTS: [&str; 6] = ["temperature", "pressure", "density", "threshold", "cutoff", "bonds"];
    let path = directory.join(ARGUMENTS);
    let mut all = if path.exists() { numbers_in(&read_text(&path)?) } else { Vec::new() };
    all.retain(|(key, _)| {
        ["t", "p", "temp", "press"].contains(&key.as_str())
            || key.split('_').any(|part| PARTS.contains(&part)) && !key.contains("damp")
    });
    Ok(all)
}

pub fn bias_in(arguments: &str, path: &Path) -> Result<Option<Bias>> {
    let numbers = numbers_in(arguments);
    let value = |key: &str| {
        numbers.iter().find(|(name, _)| name == key).map(|(_, value)| *value).ok_or_else(|| {
            Error::Input(format!(
                "{}: there is no line with `{key}` and a finite number",
                path.display()
            ))
        })
    };
    let target = value("target_size")?;
    if target == 0.0 {
        return Ok(None);
    }
    let spring = value("bias_width")?.powi(-2);
    if target < 0.0 || !spring.is_normal() {
        refuse!("{}: `target_size` and `bias_width` must be above 0", path.display());
    }
    Ok(Some(Bias::harmonic(target, spring)))
}

pub fn add_run(directory: &Path, collector: &mut Collector) -> Result<()> {
    let (name, thinned, warnings) =
        (directory.display().to_string(), directory.join(THINNED), &mut collector.warnings);
    let Some(bias) = read_bias(directory)? else {
        let parent = match cumulative_files(directory) {
            _ if thinned.is_file() => {
                ParentData::Histogram(read_cluster_counts(&thinned, warnings)?)
            }
            files if files.len() >= 2 => ParentData::Series(vec![increments(&files, collector)?]),
            _ => refuse!(
                "{name}: the liquid needs {THINNED}, or at least two {CUMULATIVE_PREFIX}*.csv to show how its counts vary"
            ),
        };
        return collector.add_parent(&name, parent);
    };
    let sizes = if directory.join(SERIES).is_file() {
        let source = SeriesSource { column: None, bias, thermal_energy: None };
        Sizes::Chains {
            chains: vec![read_series(Table::open(&directory.join(SERIES))?, &source, warnings)?],
            discard: None,
        }
    } else if thinned.is_file() {
        warnings.push(Warning::ThinnedCounts { file: THINNED });
        let counts = read_histogram(Table::open(&thinned)?, warnings)?;
        Sizes::Histogram { worth: counts.iter().map(|(_, count)| count).sum(), counts }
    } else {
        refuse!(
            "{name} has neither {SERIES} nor {THINNED}. Its other histograms are cumulative and correlated, and give no error bar"
        );
    };
    collector.add_window(WindowData { name, bias, sizes, particles: None })
}

/// In the order of their steps.
fn cumulative_files(directory: &Path) -> Vec<PathBuf> {
    let step = |path: &Path| {
        number(path.file_name()?.to_str()?.strip_prefix(CUMULATIVE_PREFIX)?.strip_suffix(".csv")?)
            .map(|step| step as u64)
    };
    let paths =
        std::fs::read_dir(directory).into_iter().flatten().flatten().map(|entry| entry.path());
    paths
        .filter_map(|path| Some((step(&path)?, path)))
        .collect::<BTreeMap<_, _>>()
        .into_values()
        .collect()
}

/// What each cumulative file adds to the one before is one block of a series.
fn increments(files: &[PathBuf], collector: &mut Collector) -> Result<CountSeries> {
    let (mut series, mut before) = (CountSeries::default(), BTreeMap::<u32, f64>::new());
    for (frame, path) in files.iter().enumerate() {
        for Count { size, count, .. } in read_cluster_counts(path, &mut collector.warnings)? {
            let added = count - before.insert(size, count).unwrap_or(0.0);
            if added < 0.0 {
                refuse!(
                    "{}: it has fewer clusters of size {size} than the file before, so the files are not one cumulative run",
                    path.display()
                );
            }
            series.counts.push(Count { frame: frame as u32, size, count: added });
        }
    }
    Ok(series)
}
