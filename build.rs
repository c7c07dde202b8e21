//! Lists the examples to embed, finds an installed LAMMPS, and generates bindings from its `library.h`.

use std::io;
use std::path::{Path, PathBuf};

fn files_below(directory: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in std::fs::read_dir(directory)? {
        let path = entry?.path();
        if !path.is_dir() {
            files.push(path);
        } else if !path.ends_with("runs") {
            files.extend(files_below(&path)?);
        }
    }
    files.sort();
    Ok(files)
}

/// Writes a list of (example, path within it, content).
fn list_examples() -> io::Result<()> {
    println!("cargo::rerun-if-changed=lammps-inputs");
    let root = std::path::absolute("lammps-inputs")?;
    let entry = |path: &PathBuf| {
        let (example, name) = path.strip_prefix(&root).ok()?.to_str()?.split_once('/')?;
        Some(format!("({example:?}, {name:?}, include_bytes!({path:?})),\n"))
    };
    let entries: String = files_below(&root)?.iter().filter_map(entry).collect();
    let output = PathBuf::from(std::env::var_os("OUT_DIR").unwrap_or_default());
    std::fs::write(output.join("examples.rs"), format!("&[{entries}]"))
}

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=build.rs");
    #[cfg(feature = "lammps")]
    if let Err(message) = lammps::link() {
        for line in message.lines() {
            println!("cargo::error={line}");
        }
    }
    list_examples()
}

#[cfg(feature = "lammps")]
mod lammps {
    use std::env;
    use std::path::{Path, PathBuf};

    const HOW_TO_INSTALL: &str = "\
Debian, Ubuntu:  sudo apt-get install liblammps-dev libopenmpi-dev openmpi-bin libclang-dev pkg-config
Without root:    scripts/example --conda
Your own build:  set LAMMPS_PREFIX to where it is installed (see docs/install.md)
No simulations:  cargo build --no-default-features";

    struct Installation {
        header: PathBuf,
        library_directory: PathBuf,
        library: String,
    }

    pub fn link() -> Result<(), String> {
        for name in ["LAMMPS_PREFIX", "CONDA_PREFIX", "PKG_CONFIG_PATH"] {
            println!("cargo::rerun-if-env-changed={name}");
        }
        let found = find()?;
        println!("cargo::rerun-if-changed={}", found.header.display());
        let directory = found.library_directory.display();
        println!("cargo::rustc-link-search=native={directory}");
        println!("cargo::rustc-link-lib=dylib={}", found.library);
        // Without the rpath, the loader silently takes whichever LAMMPS the system has.
        println!("cargo::rustc-link-arg=-Wl,-rpath,{directory}");
        generate_bindings(&found.header)
    }

    fn find() -> Result<Installation, String> {
        if let Some(prefix) = env::var_os("LAMMPS_PREFIX") {
            return in_prefix(Path::new(&prefix)).ok_or_else(|| {
                format!(
                    "LAMMPS_PREFIX is {prefix:?}, which lacks include/lammps/library.h or \
                     lib/liblammps.so.\nBuild LAMMPS with -D BUILD_SHARED_LIBS=on -D BUILD_MPI=on \
                     and run `make install`."
                )
            });
        }
        env::var_os("CONDA_PREFIX")
            .and_then(|prefix| in_prefix(Path::new(&prefix)))
            .or_else(from_pkg_config)
            .ok_or_else(|| format!("LAMMPS's library was not found.\n{HOW_TO_INSTALL}"))
    }

    fn in_prefix(prefix: &Path) -> Option<Installation> {
        let libraries = [prefix.join("lib"), prefix.join("lib64")];
        in_directories(&[prefix.join("include")], &libraries)
    }

    fn from_pkg_config() -> Option<Installation> {
        let variable = |name| pkg_config::get_variable("liblammps", name).map(PathBuf::from);
        let libraries = variable("libdir").ok()?;
        let multiarch = format!("{}-linux-gnu", env::var("CARGO_CFG_TARGET_ARCH").ok()?);
        in_directories(&[variable("includedir").ok()?], &[libraries.join(multiarch), libraries])
    }

    fn in_directories(includes: &[PathBuf], libraries: &[PathBuf]) -> Option<Installation> {
        let header = includes
            .iter()
            .flat_map(|path| [path.join("lammps/library.h"), path.join("library.h")])
            .find(|path| path.is_file())?;
        libraries.iter().find_map(|directory| {
            let library = ["lammps", "lammps_mpi"]
                .into_iter()
                .find(|name| directory.join(format!("lib{name}.so")).exists())?;
            Some(Installation {
                header: header.clone(),
                library_directory: directory.clone(),
                library: library.into(),
            })
        })
    }

    fn generate_bindings(header: &Path) -> Result<(), String> {
        let output = PathBuf::from(env::var_os("OUT_DIR").ok_or("OUT_DIR is not set")?);
        // `library.h` needs only MPI_Comm from mpi.h, and the `mpi` crate supplies the real type.
        std::fs::write(output.join("mpi.h"), "typedef struct opaque *MPI_Comm;\n")
            .map_err(|error| error.to_string())?;
        let builder = bindgen::builder()
            .header(header.to_string_lossy())
            .clang_args(["-DLAMMPS_LIB_MPI", &format!("-I{}", output.display())])
            .allowlist_function("lammps_.*")
            .blocklist_type("MPI_Comm|opaque")
            .generate_comments(false);
        // bindgen panics when it cannot load libclang.
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| builder.generate()))
            .map_err(|_| format!("libclang was not found.\n{HOW_TO_INSTALL}"))?
            .map_err(|error| format!("cannot read {}: {error}", header.display()))?
            .write_to_file(output.join("lammps.rs"))
            .map_err(|error| error.to_string())
    }
}
