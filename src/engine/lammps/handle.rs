//! One LAMMPS instance, and safe forms of the calls that do not touch atoms.
#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::path::Path;

use vus_core::error::{Error, Result};
use vus_core::units::Units;
use vus_particles::formats::script::quoted_line;
use vus_particles::geometry::Cell;

use super::crash;
use super::output::{self, watch};
use super::scratch::Visit;
use crate::mpi::{self, Ranks, Team};

#[allow(dead_code, non_camel_case_types)]
pub(super) mod ffi {
    use mpi::ffi::MPI_Comm;
    include!(concat!(env!("OUT_DIR"), "/lammps.rs"));
}

const GLOBAL: c_int = 0;
const SCALAR: c_int = 0;
const VECTOR: c_int = 1;
/// The kind of error after which the other ranks never return.
const ONE_RANK_ERROR: c_int = 2;

pub(super) fn c_text(text: &str) -> Result<CString> {
    CString::new(text).map_err(|_| Error::Input(format!("there is a NUL byte in {text:.60?}")))
}

/// The date of the linked LAMMPS, as in 20210929.
pub fn linked_version(ranks: &Ranks) -> Result<i32> {
    Ok(Lammps::open(ranks, &[])?.version())
}

pub struct Lammps<'a> {
    pub(super) raw: *mut c_void,
    pub ranks: &'a Ranks,
}

// LAMMPS calls these whenever it destroys an FFT. FFTW's own would free what the FFTs of our other
// instances still use, so the program replaces them.
#[unsafe(no_mangle)]
extern "C" fn fftw_cleanup_threads() {}
#[unsafe(no_mangle)]
extern "C" fn fftwf_cleanup_threads() {}

impl<'a> Lammps<'a> {
    pub fn open(ranks: &'a Ranks, arguments: &[String]) -> Result<Self> {
        // This keeps the linker from leaving them out.
        std::hint::black_box([fftw_cleanup_threads, fftwf_cleanup_threads]);
        let fixed = ["lammps", "-log", "none", "-nocite"].into_iter();
        let owned: Vec<CString> =
            fixed.chain(arguments.iter().map(String::as_str)).map(c_text).collect::<Result<_>>()?;
        let mut pointers: Vec<*mut c_char> =
            owned.iter().map(|text| text.as_ptr().cast_mut()).collect();
        pointers.push(std::ptr::null_mut());
        watch().printed.clear();
        // SAFETY: it takes no arguments.
        watch().errors_are_fatal = unsafe { ffi::lammps_config_has_exceptions() } == 0;
        // SAFETY: `pointers` holds that many C strings, which LAMMPS only reads.
        let open = || unsafe {
            ffi::lammps_open(
                owned.len() as c_int,
                pointers.as_mut_ptr(),
                ranks.raw(),
                std::ptr::null_mut(),
            )
        };
        let Some(raw) = output::with_captured_screen(open).filter(|raw| !raw.is_null()) else {
            let watch = watch();
            return Err(watch.error(
                watch
                    .printed
                    .find("ERROR")
                    .map_or("it could not start", |start| &watch.printed[start..]),
            ));
        };
        let lammps = Self { raw, ranks };
        if lammps.setting(c"tagint") != 4 || lammps.setting(c"imageint") != 4 {
            return Err(Error::Failure(
                "this LAMMPS has 64-bit atom IDs: build it with LAMMPS_SIZES=smallbig, its default"
                    .into(),
            ));
        }
        Ok(lammps)
    }

    /// Runs a command of our own making. Users' text goes through [`Self::words`].
    pub fn command(&self, line: &str) -> Result<()> {
        let text = c_text(line)?;
        watch().printed.clear();
        crash::guarded(line, || {
            log::debug!("LAMMPS: {line}");
            // SAFETY: the handle is live and the string ends in NUL.
            unsafe { ffi::lammps_command(self.raw, text.as_ptr()) };
        });
        self.check()
    }

    /// Runs a command whose words stay as they are, whatever characters they hold.
    pub fn words(&self, words: &[impl AsRef<str>]) -> Result<()> {
        self.command(&quoted_line(words)?)
    }

    pub(super) fn check(&self) -> Result<()> {
        // SAFETY: the handle is live.
        if unsafe { ffi::lammps_has_error(self.raw) } == 0 {
            return Ok(());
        }
        let mut buffer = [0_u8; 4096];
        // SAFETY: LAMMPS writes less than the stated size, which leaves the last byte NUL.
        let kind = unsafe {
            ffi::lammps_get_last_error_message(
                self.raw,
                buffer.as_mut_ptr().cast(),
                buffer.len() as c_int - 1,
            )
        };
        let message = CStr::from_bytes_until_nul(&buffer).unwrap_or_default().to_string_lossy();
        if kind == ONE_RANK_ERROR && mpi::world_size() > 1 {
            watch().end_with(&message);
        }
        Err(watch().error(&message))
    }

    /// LAMMPS puts `tmp.` before the whole of this command's path, so it must run in the file's folder.
    pub fn write_coefficients(&self, path: &Path) -> Result<()> {
        let _visit = self.is_first().then(|| Visit::folder_of(path)).transpose()?;
        self.words(&["write_coeff", &path.file_name().unwrap_or_default().to_string_lossy()])
    }

    /// What the last command printed on the first rank.
    pub fn printed(&self) -> Result<String> {
        let text = watch().printed.clone();
        self.ranks.share(&text)
    }

    pub fn version(&self) -> i32 {
        // SAFETY: the handle is live.
        unsafe { ffi::lammps_version(self.raw) }
    }

    pub fn setting(&self, name: &CStr) -> i32 {
        // SAFETY: the handle is live and the string ends in NUL.
        unsafe { ffi::lammps_extract_setting(self.raw, name.as_ptr()) }
    }

    pub fn has_style(&self, category: &CStr, name: &str) -> Result<bool> {
        // SAFETY: the handle is live and the strings end in NUL.
        Ok(unsafe { ffi::lammps_has_style(self.raw, category.as_ptr(), c_text(name)?.as_ptr()) }
            != 0)
    }

    pub fn has_id(&self, category: &CStr, name: &str) -> Result<bool> {
        // SAFETY: the handle is live and the strings end in NUL.
        Ok(unsafe { ffi::lammps_has_id(self.raw, category.as_ptr(), c_text(name)?.as_ptr()) } != 0)
    }

    pub fn atom_count(&self) -> usize {
        // SAFETY: the handle is live.
        unsafe { ffi::lammps_get_natoms(self.raw) as usize }
    }

    fn present(&self, pointer: *mut c_void, name: &CStr) -> Result<*mut c_void> {
        self.check()?;
        if pointer.is_null() {
            Err(Error::Failure(format!("LAMMPS does not give {name:?}")))
        } else {
            Ok(pointer)
        }
    }

    fn global(&self, name: &CStr) -> Result<*mut c_void> {
        // SAFETY: the handle is live and the string ends in NUL.
        self.present(unsafe { ffi::lammps_extract_global(self.raw, name.as_ptr()) }, name)
    }

    pub fn units(&self) -> Result<Units> {
        // SAFETY: LAMMPS documents these as a string and three doubles.
        unsafe {
            Ok(Units {
                style: CStr::from_ptr(self.global(c"units")?.cast()).to_string_lossy().into(),
                boltzmann: *self.global(c"boltz")?.cast(),
                kinetic_to_energy: *self.global(c"mvv2e")?.cast(),
                energy_density_to_pressure: *self.global(c"nktv2p")?.cast(),
            })
        }
    }

    /// The energy of two unit charges at a unit distance, in the deck's dielectric.
    pub fn coulomb_constant(&self) -> Result<f64> {
        // SAFETY: LAMMPS documents this as a double.
        Ok(unsafe { *self.global(c"qqrd2e")?.cast() })
    }

    pub fn timestep(&self) -> Result<f64> {
        // SAFETY: LAMMPS documents this as a double.
        Ok(unsafe { *self.global(c"dt")?.cast() })
    }

    /// The box, and whether it is periodic in all directions.
    pub fn cell(&self) -> (Cell, bool) {
        let (mut cell, mut periodic, mut changes) = (Cell::orthogonal([0.0; 3]), [0; 3], 0);
        let [xy, xz, yz] = &mut cell.tilt;
        // SAFETY: each pointer has room for what LAMMPS documents.
        unsafe {
            ffi::lammps_extract_box(
                self.raw,
                cell.low.as_mut_ptr(),
                cell.high.as_mut_ptr(),
                xy,
                yz,
                xz,
                periodic.as_mut_ptr(),
                &mut changes,
            )
        };
        (cell, periodic == [1; 3])
    }

    pub fn is_triclinic(&self) -> bool {
        self.setting(c"triclinic") == 1
    }

    /// Changes the box and leaves the positions. LAMMPS then wraps the atoms and moves them between ranks.
    pub fn set_cell(&self, cell: &Cell) -> Result<()> {
        let Cell { low: [x0, y0, z0], high: [x1, y1, z1], tilt: [xy, xz, yz] } = cell;
        let bounds = format!("x final {x0:e} {x1:e} y final {y0:e} {y1:e} z final {z0:e} {z1:e}");
        self.command(&if self.is_triclinic() {
            // Older releases check the skew after each keyword.
            format!("change_box all xy final 0 xz final 0 yz final 0 {bounds} xy final {xy:e} xz final {xz:e} yz final {yz:e} units box")
        } else {
            format!("change_box all {bounds} units box")
        })
    }

    /// A global compute's scalar, which the last run must have computed on its last step.
    pub fn compute_scalar(&self, id: &CStr) -> Result<f64> {
        // SAFETY: for these constants LAMMPS returns a pointer to a double, or null.
        unsafe {
            Ok(*self
                .present(ffi::lammps_extract_compute(self.raw, id.as_ptr(), GLOBAL, SCALAR), id)?
                .cast())
        }
    }

    /// The six components of a pressure compute.
    pub fn pressure_tensor(&self, id: &CStr) -> Result<[f64; 6]> {
        // SAFETY: the vector of a pressure compute holds six doubles.
        unsafe {
            Ok(*self
                .present(ffi::lammps_extract_compute(self.raw, id.as_ptr(), GLOBAL, VECTOR), id)?
                .cast())
        }
    }

    pub fn fix_scalar(&self, id: &CStr) -> Result<f64> {
        // SAFETY: for these constants LAMMPS allocates one double, which is ours to free.
        unsafe {
            let pointer = self.present(
                ffi::lammps_extract_fix(self.raw, id.as_ptr(), GLOBAL, SCALAR, 0, 0),
                id,
            )?;
            let value = *pointer.cast();
            ffi::lammps_free(pointer);
            Ok(value)
        }
    }

    /// `text` with its variables filled in by LAMMPS.
    pub fn substitute(&self, text: &str) -> Result<String> {
        self.words(&["variable", "vus_text", "string", text])?;
        self.text_variable()
    }

    /// The value of an equal-style formula of our own.
    pub fn evaluate(&self, formula: &str) -> Result<f64> {
        let text = self.substitute(&format!("$({formula})"))?;
        text.parse().map_err(|_| Error::Failure(format!("LAMMPS gives `{text}` for {formula}")))
    }

    /// The truth of the condition of an `if` command.
    pub fn condition(&self, condition: &str) -> Result<bool> {
        self.words(&[
            "if",
            condition,
            "then",
            "variable vus_text string 1",
            "else",
            "variable vus_text string 0",
        ])?;
        Ok(self.text_variable()? == "1")
    }

    fn text_variable(&self) -> Result<String> {
        // SAFETY: the callers have just made this a string variable, whose text LAMMPS owns.
        unsafe {
            let pointer =
                ffi::lammps_extract_variable(self.raw, c"vus_text".as_ptr(), std::ptr::null());
            Ok(CStr::from_ptr(self.present(pointer, c"vus_text")?.cast()).to_string_lossy().into())
        }
    }

    pub fn is_first(&self) -> bool {
        self.ranks.is_first()
    }
}

impl Drop for Lammps<'_> {
    fn drop(&mut self) {
        // SAFETY: the handle is live, and is not used again.
        unsafe { ffi::lammps_close(self.raw) };
        // LAMMPS takes several times the memory of a native walker, and glibc would keep it all.
        #[cfg(target_env = "gnu")]
        // SAFETY: it only hands back pages that are free.
        unsafe {
            libc::malloc_trim(0)
        };
    }
}
