//! All that vus-lammps stores, reads back and reports.

pub mod fingerprint;
pub mod jobs;
pub mod layout;
pub mod records;
pub mod report;
pub mod samples;
pub mod settings;
pub mod store;
pub mod sweep;
pub mod tables;
