//! Catches what LAMMPS prints, and the errors that it does not return from.
//!
//! A LAMMPS built without exceptions prints `ERROR…` and exits, or hangs if other ranks run on. So
//! its screen is a stream of ours, which hands such a line to a handler that ends the whole job.
#![allow(unsafe_code)]

use std::ffi::{c_char, c_int, c_void};
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use vus_core::error::Error;

const KEPT_BYTES: usize = 1 << 16;

type Handler = Box<dyn Fn(Error) + Send>;

#[derive(Default)]
pub struct Watch {
    /// What LAMMPS has printed during the present command.
    pub printed: String,
    /// The input being loaded. While there is one, an error is the input's fault.
    pub place: Option<String>,
    pub errors_are_fatal: bool,
    /// Directories to remove, since a fatal error runs no destructor.
    pub scratch: Vec<PathBuf>,
    handler: Option<Handler>,
}

static WATCH: Mutex<Watch> = Mutex::new(Watch {
    printed: String::new(),
    place: None,
    errors_are_fatal: false,
    scratch: Vec::new(),
    handler: None,
});

pub fn watch() -> MutexGuard<'static, Watch> {
    WATCH.lock().unwrap_or_else(PoisonError::into_inner)
}

/// `handler` gets the errors that cannot be returned, and must end the process.
pub fn on_fatal_error(handler: impl Fn(Error) + Send + 'static) {
    watch().handler = Some(Box::new(handler));
}

/// Blames errors on `place` until the next call; `None` blames them on the run.
pub fn blame(place: Option<String>) {
    watch().place = place;
}

impl Watch {
    pub fn error(&self, message: &str) -> Error {
        let words = message
            .lines()
            .filter(|line| !line.starts_with("Last "))
            .collect::<Vec<_>>()
            .join("\n");
        match &self.place {
            Some(place) => Error::InDeck(format!("{place}\nLAMMPS says: {}", words.trim())),
            None => Error::Lammps(words.trim().into()),
        }
    }

    pub fn end_with(&self, message: &str) {
        for directory in &self.scratch {
            // The job is ending on another error, which matters more.
            let _ = std::fs::remove_dir_all(directory);
        }
        if let Some(handler) = &self.handler {
            handler(self.error(message));
        }
    }

    fn receive(&mut self, text: &str) {
        log::trace!("{}", text.trim_end());
        if self.printed.len() > KEPT_BYTES {
            self.printed.clear();
        }
        self.printed.push_str(text);
        if self.errors_are_fatal && self.printed.ends_with('\n') {
            let start = if self.printed.starts_with("ERROR") {
                Some(0)
            } else {
                self.printed.find("\nERROR")
            };
            if let Some(start) = start {
                self.end_with(&self.printed[start..]);
            }
        }
    }
}

#[repr(C)]
struct CookieFunctions {
    read: *const c_void,
    write: unsafe extern "C" fn(*mut c_void, *const c_char, usize) -> isize,
    seek: *const c_void,
    close: *const c_void,
}

unsafe extern "C" {
    static mut stdout: *mut libc::FILE;
    fn fopencookie(
        cookie: *mut c_void,
        mode: *const c_char,
        functions: CookieFunctions,
    ) -> *mut libc::FILE;
}

unsafe extern "C" fn write(_: *mut c_void, bytes: *const c_char, length: usize) -> isize {
    // SAFETY: the C library passes `length` readable bytes.
    let bytes = unsafe { std::slice::from_raw_parts(bytes.cast::<u8>(), length) };
    // A panic must not unwind into C.
    let _ = std::panic::catch_unwind(|| watch().receive(&String::from_utf8_lossy(bytes)));
    length as isize
}

/// Runs `open` with C's `stdout` pointing at our stream. LAMMPS keeps that as its screen on every
/// rank, which its `-screen` option does not do, and closes it when it is closed itself.
pub fn with_captured_screen<T>(open: impl FnOnce() -> T) -> Option<T> {
    let functions = CookieFunctions {
        read: std::ptr::null(),
        write,
        seek: std::ptr::null(),
        close: std::ptr::null(),
    };
    // SAFETY: the stream is checked before use, and only one thread at a time calls into LAMMPS.
    unsafe {
        let stream = fopencookie(std::ptr::null_mut(), c"w".as_ptr(), functions);
        if stream.is_null() {
            return None;
        }
        libc::setvbuf(stream, std::ptr::null_mut(), libc::_IONBF as c_int, 0);
        let original = stdout;
        stdout = stream;
        let result = open();
        stdout = original;
        Some(result)
    }
}
