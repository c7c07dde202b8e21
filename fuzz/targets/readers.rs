//! Feeds bytes to the reader that `VUS_READER` names.
#![no_main]

use std::sync::LazyLock;

static READER: LazyLock<String> =
    LazyLock::new(|| std::env::var("VUS_READER").expect("VUS_READER names a reader"));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| vus_lammps::fuzzing::read(&READER, bytes));
