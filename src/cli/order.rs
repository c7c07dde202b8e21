//! `order`: the nucleus in a configuration or a trajectory.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::Serialize;
use vus_core::error::{Error, Result, refuse};
use vus_core::files::PendingFile;
use vus_core::transition::Transition;
use vus_core::warning::Warning;
use vus_particles::formats::{Configuration, Trajectory, clock, write_frame};
use vus_particles::order::{
    Clusters, Criterion, KeyFault, Method, Order, OrderKeys, OrderParameter,
};
use vus_results::tables::{aligned, counts_csv, headed};

use super::{Output, choice, files};

#[derive(clap::Args)]
pub struct Arguments {
    /// A LAMMPS data file, a dump or an extended XYZ file, gzipped or not
    configuration: PathBuf,
    /// What marks a particle; `lammps` needs a deck, and serves only runs
    #[arg(long, value_parser = choice::<Method>())]
    method: Method,
    /// For neighbours, in the file's unit of length
    #[arg(long)]
    cutoff: f64,
    #[arg(long, allow_negative_numbers = true)]
    threshold: Option<f64>,
    /// The solid bonds that make a particle solid
    #[arg(long)]
    min_bonds: Option<u32>,
    /// With "melting", the nucleus is the largest cluster that is not solid
    #[arg(long, value_parser = choice::<Transition>())]
    transition: Option<Transition>,
    /// The neighbours that make a particle liquid
    #[arg(long)]
    min_neighbors: Option<u32>,
    /// How far a bubble is from the liquid's particles. Its size is its volume over the cube of this
    #[arg(long)]
    radius: Option<f64>,
    /// Of the bubble's grid. Default: half of the radius
    #[arg(long)]
    spacing: Option<f64>,
    /// The atom types that count, as in 1,2
    #[arg(long, value_delimiter = ',')]
    types: Option<Vec<u32>>,
    /// Write a dump with each counted particle's value and cluster
    #[arg(long, value_name = "OUT.dump")]
    per_atom: Option<PathBuf>,
    /// Write the clusters of each size, summed over the frames, for a fit's [liquid]
    #[arg(long, value_name = "OUT.csv")]
    clusters: Option<PathBuf>,
}

#[derive(Clone, Copy, Default, Serialize)]
struct Measurement {
    nucleus_size: usize,
    solid_particles: usize,
    particles: usize,
    touches_image: bool,
    timestep: Option<u64>,
}

struct MeasuredFrame {
    measurement: Measurement,
    /// The clusters of each size.
    counts: Vec<(u64, u64)>,
    /// Of the positions, to tell a frame that is written twice.
    checksum: f64,
}

#[derive(Serialize)]
struct Report {
    #[serde(flatten)]
    last: Measurement,
    frames: Vec<Measurement>,
    warnings: Vec<Warning>,
}

pub fn run(arguments: Arguments, output: Output) -> Result<u8> {
    let Arguments { configuration: path, method, cutoff, threshold, min_bonds, types, .. } =
        arguments;
    let Arguments { transition, min_neighbors, radius, spacing, .. } = arguments;
    let cutoff = Some(cutoff);
    let keys = OrderKeys {
        method,
        cutoff,
        threshold,
        min_bonds,
        types,
        transition,
        min_neighbors,
        radius,
        spacing,
        ..OrderKeys::default()
    };
    let as_flag =
        |KeyFault { key, fault }| Error::Input(format!("--{} {fault}", key.replace('_', "-")));
    let criterion = Criterion::try_from(keys).map_err(as_flag)?;
    if criterion.lacks_threshold() {
        refuse!("--threshold is required for this method");
    }
    let open = |target: &Option<PathBuf>| {
        target.as_deref().map(|target| files::open(target, &[&path])).transpose()
    };
    let (mut per_atom, counts_file) = (open(&arguments.per_atom)?, open(&arguments.clusters)?);
    let (mut measured, mut warnings) = measure(&path, &criterion, &[], &mut per_atom)?;
    let times: Option<Vec<f64>> =
        measured.iter().map(|frame| frame.measurement.timestep.map(|step| step as f64)).collect();
    let sums: Vec<f64> = measured.iter().map(|frame| frame.checksum).collect();
    let dropped = clock::superseded(&times.unwrap_or_default(), &sums, 1);
    let repeats = dropped.iter().filter(|dropped| **dropped).count();
    if repeats > 0 {
        warnings.push(Warning::Superseded { count: repeats, things: "frames" }.at(path.display()));
        measured = clock::standing(measured, &dropped);
        if per_atom.take().is_some() {
            per_atom = open(&arguments.per_atom)?;
            measure(&path, &criterion, &dropped, &mut per_atom)?;
        }
    }
    per_atom.map_or(Ok(()), PendingFile::finish)?;
    let mut counts = BTreeMap::<u64, u64>::new();
    for (size, count) in measured.iter().flat_map(|frame| &frame.counts) {
        *counts.entry(*size).or_default() += count;
    }
    if let Some(mut file) = counts_file {
        file.write(|file| file.write_all(counts_csv(&counts).as_bytes()))?;
        file.finish()?;
    }
    let frames: Vec<Measurement> = measured.iter().map(|frame| frame.measurement).collect();
    let report = Report { last: frames.last().copied().unwrap_or_default(), frames, warnings };
    report.warnings.iter().for_each(|warning| log::warn!("{warning}"));
    let row = |(index, frame): (usize, &Measurement)| {
        let numbers = [index + 1, frame.nucleus_size, frame.solid_particles, frame.particles];
        let note = frame.touches_image.then(|| "touches its own image".into());
        numbers.iter().map(usize::to_string).chain(note).collect()
    };
    let header = ["frame", "nucleus_size", "solid_particles", "particles"];
    let text = || aligned(&headed(&header, report.frames.iter().enumerate().map(row)));
    output.print(&report, text).map(|()| 0)
}

/// Every frame but those to `skip`, and the warnings.
fn measure(
    path: &Path,
    criterion: &Criterion,
    skip: &[bool],
    per_atom: &mut Option<PendingFile>,
) -> Result<(Vec<MeasuredFrame>, Vec<Warning>)> {
    let (mut trajectory, mut skip) = (Trajectory::open(path)?, skip.iter());
    let (mut frames, mut doubt, mut numbering) = (Vec::new(), None, None);
    let mut last: Option<(Order, Vec<u32>)> = None;
    while let Some(configuration) = trajectory.next_frame()? {
        if skip.next() == Some(&true) {
            continue;
        }
        let place =
            |error: Error| error.at(format!("{}, frame {}", path.display(), frames.len() + 1));
        let selection =
            criterion.select(&configuration.types, configuration.has_bonds).map_err(place)?;
        let mut order = match last.take() {
            Some((order, types)) if types == configuration.types => order,
            _ => {
                numbering = criterion.types.as_ref().and(configuration.species.numbering());
                Order::new(criterion.clone(), selection, &configuration.types, None)
                    .map_err(place)?
            }
        };
        let clock = std::time::Instant::now();
        let clusters = order.measure(&configuration.frame).map_err(place)?;
        log::debug!("measured in {:e} s", clock.elapsed().as_secs_f64());
        doubt = doubt.or_else(|| order.cutoff_doubt());
        if let Some(file) = per_atom {
            file.write(|file| {
                write_per_atom(
                    file,
                    frames.len() as u64,
                    &configuration,
                    &order,
                    &clusters,
                    criterion.method(),
                )
            })?;
        }
        let measurement = Measurement {
            nucleus_size: clusters.largest(),
            solid_particles: clusters.members(),
            particles: clusters.labels.len(),
            touches_image: clusters.touches_image,
            timestep: configuration.timestep,
        };
        let checksum = configuration.frame.positions.as_flattened().iter().sum();
        frames.push(MeasuredFrame {
            measurement,
            counts: clusters.counts().into_iter().collect(),
            checksum,
        });
        last = Some((order, configuration.types));
    }
    if let Some(numbering) = numbering {
        log::info!("the file does not number its types, so {numbering}");
    }
    Ok((frames, trajectory.warnings.into_iter().chain(doubt).collect()))
}

fn write_per_atom(
    file: &mut impl Write,
    index: u64,
    configuration: &Configuration,
    order: &Order,
    clusters: &Clusters,
    method: Method,
) -> std::io::Result<()> {
    let selection = order.selection();
    let (ids, types): (Vec<i64>, Vec<u32>) =
        selection.iter().map(|&atom| (configuration.ids[atom], configuration.types[atom])).unzip();
    let column = |value: fn(u32) -> f64| {
        clusters.labels.iter().map(|&label| value(label)).collect::<Vec<_>>()
    };
    let (solid, cluster, nucleus) = (
        column(|label| f64::from(label > 0)),
        column(f64::from),
        column(|label| f64::from(label == 1)),
    );
    let columns = [
        (method.column(), order.values()),
        ("solid", &solid),
        ("cluster", &cluster),
        ("nucleus", &nucleus),
    ];
    write_frame(
        file,
        configuration.timestep.unwrap_or(index),
        &configuration.frame.select(selection),
        &ids,
        &types,
        &columns,
    )
}
