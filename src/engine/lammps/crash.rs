//! Guards against the faults of LAMMPS's less used styles, while a deck is loaded.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use super::output::watch;

/// An exception from a style's own library ends in an abort.
const SIGNALS: [c_int; 2] = [libc::SIGSEGV, libc::SIGABRT];
/// The heap may be damaged, and then the report may never end.
const SECONDS_TO_REPORT: u32 = 10;

static IS_GUARDED: AtomicBool = AtomicBool::new(false);
static EARLIER: OnceLock<[libc::sigaction; 2]> = OnceLock::new();

extern "C" fn on_crash(signal: c_int) {
    if IS_GUARDED.swap(false, Ordering::SeqCst) {
        // SAFETY: it only sets a timer.
        unsafe { libc::alarm(SECONDS_TO_REPORT) };
        watch().end_with(
            "it has crashed, which is a fault in one of the deck's styles or in its files",
        );
    }
    for (own, earlier) in SIGNALS.into_iter().zip(EARLIER.get().into_iter().flatten()) {
        // SAFETY: that action came from the same call.
        unsafe { libc::sigaction(own, earlier, std::ptr::null_mut()) };
    }
    // SAFETY: the signal is blocked until this returns, and then meets the earlier action.
    unsafe { libc::raise(signal) };
}

fn catch(signal: c_int) -> libc::sigaction {
    // SAFETY: all zeros are an action with no flags, and the handler has the plain signature.
    unsafe {
        let [mut own, mut earlier]: [libc::sigaction; 2] = std::mem::zeroed();
        (own.sa_sigaction, own.sa_flags) = (on_crash as *const () as usize, libc::SA_ONSTACK);
        libc::sigaction(signal, &own, &mut earlier);
        earlier
    }
}

/// Runs the command `line` with `run`. If an input is being loaded, a crash ends the job with that input's place.
///
/// Some styles, such as `local/density`, use members that they never set. In a fresh `lmp` those are zero, so here
/// a command that makes a style gets zeroed memory.
pub fn guarded(line: &str, run: impl FnOnce()) {
    if watch().place.is_none() {
        return run();
    }
    EARLIER.get_or_init(|| SIGNALS.map(catch));
    let command = line.split(' ').next().unwrap_or_default();
    let makes_style = command.ends_with("_style") || command == "read_restart";
    // SAFETY: it only sets the allocator's filling, which is this byte's complement. Zero turns that off.
    let fill = |byte: c_int| unsafe { libc::mallopt(libc::M_PERTURB, byte) };
    fill(if makes_style { 0xff } else { 0 });
    IS_GUARDED.store(true, Ordering::SeqCst);
    run();
    IS_GUARDED.store(false, Ordering::SeqCst);
    fill(0);
}
