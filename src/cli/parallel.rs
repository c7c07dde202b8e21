//! Starts MPI for a command, and ends every rank when one of them fails.

use std::time::Duration;

use vus_core::error::{Error, Result};

use super::{logging, report_error};
use crate::engine::lammps::on_fatal_error;
use crate::mpi::{self, Mpi, Ranks};

/// The other ranks may be waiting in a message, so they are aborted.
#[allow(unsafe_code)]
fn fail(error: &Error) -> ! {
    // Most errors strike all ranks. If the first is struck too, it speaks and ends the rest.
    if mpi::world_rank() > 0 {
        std::thread::sleep(Duration::from_secs(2));
    }
    let status = report_error(error).into();
    mpi::abort_all(status);
    // SAFETY: it ends the process. LAMMPS may be in mid-call, so its exit handlers must not run.
    unsafe { libc::_exit(status) }
}

/// `explain` may add to an error before it is reported.
pub fn on_all_ranks(
    explain: impl Fn(Error) -> Error + Clone + Send + 'static,
    command: impl FnOnce(&Ranks) -> Result<u8>,
) -> Result<u8> {
    let mpi = Mpi::start()?;
    if mpi::world_rank() == 0 {
        logging::break_silences();
    }
    let explain_fatal = explain.clone();
    on_fatal_error(move |error| fail(&explain_fatal(error)));
    match command(&mpi.world()).map_err(explain) {
        Err(error) if mpi::world_size() > 1 => fail(&error),
        result => result,
    }
}
