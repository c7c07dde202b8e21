//! The log, and a line of progress whenever it has long been silent.

use std::io::Write;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use vus_core::progress;

const LONGEST_SILENCE: u64 = 8;

static SILENT_SECONDS: AtomicU64 = AtomicU64::new(0);

pub fn start() {
    let format = |buffer: &mut env_logger::fmt::Formatter, record: &log::Record| {
        note_sign_of_life();
        match record.level() {
            log::Level::Warn => writeln!(buffer, "warning: {}", record.args()),
            _ => writeln!(buffer, "{}", record.args()),
        }
    };
    // A program that embeds this one may have a logger already.
    let _ = env_logger::Builder::from_env(env_logger::Env::default().default_filter_or("info"))
        .format(format)
        .try_init();
}

pub fn note_sign_of_life() {
    SILENT_SECONDS.store(0, Ordering::Relaxed);
}

/// From a thread of its own, since one call into LAMMPS may last for hours.
pub fn break_silences() {
    let start = Instant::now();
    let watch = move || {
        loop {
            std::thread::sleep(Duration::from_secs(1));
            if SILENT_SECONDS.fetch_add(1, Ordering::Relaxed) + 1 >= LONGEST_SILENCE {
                note_sign_of_life();
                let task = progress::task().map(|task| format!(": {task}")).unwrap_or_default();
                log::info!("still working after {} s{task}", start.elapsed().as_secs());
            }
        }
    };
    // The work can go on without it.
    let _ = std::thread::Builder::new().spawn(watch);
}
