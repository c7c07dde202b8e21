//! Appends to the files that grow with each cycle.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::PathBuf;

use vus_core::error::{Error, Result};

use super::{CLUSTER_SERIES, CLUSTERS, Lengths, SERIES, SNAPSHOTS, Store};
use crate::tables::counts_csv;

/// One line of `series.csv`.
pub struct Row {
    /// Counted from 1.
    pub cycle: u64,
    /// Of all trajectories so far, accepted or not.
    pub time: f64,
    /// Of the nucleus after the cycle.
    pub size: f64,
    /// At the trajectory's end.
    pub trial_size: f64,
    /// Whether the trajectory was.
    pub accepted: bool,
    /// Its change of K + U + PV, in kT.
    pub delta_h: f64,
    /// After the cycle.
    pub potential_energy: f64,
    /// Likewise.
    pub volume: f64,
    /// Whether the nucleus does.
    pub touches_image: bool,
    /// Kinetic, at the trajectory's end.
    pub trial_temperature: f64,
}

struct Growing {
    path: PathBuf,
    file: BufWriter<File>,
}

impl Growing {
    fn open(path: PathBuf, length: u64, header: &str) -> Result<Self> {
        let open = || {
            let mut file = File::options().create(true).truncate(false).write(true).open(&path)?;
            file.set_len(length.min(file.metadata()?.len()))?;
            if file.seek(SeekFrom::End(0))? == 0 {
                file.write_all(header.as_bytes())?;
            }
            Ok(BufWriter::new(file))
        };
        Ok(Self { file: open().map_err(|cause: io::Error| Error::writing(&path, cause))?, path })
    }

    fn with<T>(&mut self, action: impl FnOnce(&mut BufWriter<File>) -> io::Result<T>) -> Result<T> {
        action(&mut self.file).map_err(|cause| Error::writing(&self.path, cause))
    }

    /// Puts everything on the disk, and returns the length.
    fn sync(&mut self) -> Result<u64> {
        self.with(|file| {
            file.flush()
                .and_then(|()| file.get_ref().sync_data())
                .and_then(|()| file.stream_position())
        })
    }
}

/// The open files of one walker.
pub struct Recorder {
    series: Growing,
    cluster_series: Option<Growing>,
    snapshots: Option<Growing>,
}

impl Recorder {
    /// Cuts the files back to `lengths`.
    pub fn open(
        store: &Store,
        lengths: Lengths,
        counts_clusters: bool,
        takes_snapshots: bool,
    ) -> Result<Self> {
        let header = "cycle,time,size,trial_size,accepted,delta_h,potential_energy,volume,touches_image,trial_temperature\n";
        let has_snapshots = takes_snapshots || store.path(SNAPSHOTS).exists();
        Ok(Self {
            series: Growing::open(store.path(SERIES), lengths.series, header)?,
            cluster_series: counts_clusters
                .then(|| {
                    Growing::open(
                        store.path(CLUSTER_SERIES),
                        lengths.cluster_series,
                        "cycle,size,count\n",
                    )
                })
                .transpose()?,
            snapshots: has_snapshots
                .then(|| Growing::open(store.path(SNAPSHOTS), lengths.snapshots, ""))
                .transpose()?,
        })
    }

    /// Adds a line to the series.
    pub fn row(&mut self, row: &Row) -> Result<()> {
        let Row {
            cycle,
            time,
            size,
            trial_size,
            delta_h,
            potential_energy,
            volume,
            trial_temperature,
            ..
        } = row;
        let (accepted, touches) = (u8::from(row.accepted), u8::from(row.touches_image));
        self.series.with(|file| writeln!(file, "{cycle},{time:?},{size},{trial_size},{accepted},{delta_h:?},{potential_energy:?},{volume:?},{touches},{trial_temperature:?}"))
    }

    /// Adds one cycle's clusters, if they are recorded.
    pub fn counts(&mut self, cycle: u64, counts: &BTreeMap<u64, u64>) -> Result<()> {
        let write = |file: &mut BufWriter<File>| {
            counts.iter().try_for_each(|(size, count)| writeln!(file, "{cycle},{size},{count}"))
        };
        self.cluster_series.as_mut().map_or(Ok(()), |series| series.with(write))
    }

    /// Lets `write` add a frame, if snapshots are taken.
    pub fn snapshot(
        &mut self,
        write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<()> {
        self.snapshots.as_mut().map_or(Ok(()), |snapshots| snapshots.with(write))
    }

    /// Lets readers see what has been recorded.
    pub fn flush(&mut self) -> Result<()> {
        [Some(&mut self.series), self.cluster_series.as_mut(), self.snapshots.as_mut()]
            .into_iter()
            .flatten()
            .try_for_each(|growing| growing.with(Write::flush))
    }

    /// Puts everything on the disk.
    pub fn sync(&mut self) -> Result<Lengths> {
        let sync = |file: &mut Option<Growing>| file.as_mut().map_or(Ok(0), Growing::sync);
        Ok(Lengths {
            series: self.series.sync()?,
            cluster_series: sync(&mut self.cluster_series)?,
            snapshots: sync(&mut self.snapshots)?,
        })
    }
}

impl Store {
    /// Replaces the sum of the clusters.
    pub fn write_counts(&self, counts: &BTreeMap<u64, u64>) -> Result<()> {
        self.replace(CLUSTERS, counts_csv(counts).as_bytes())
    }
}
