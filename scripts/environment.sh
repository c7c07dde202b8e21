# shellcheck shell=bash
# Sourced by the other scripts: finds LAMMPS, MPI and Rust, and installs what is missing.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
conda_prefix=${XDG_DATA_HOME:-$HOME/.local/share}/vus-lammps/conda

has() { command -v "$1" >/dev/null; }

fail() {
    echo "error: $*" >&2
    exit 1
}

can_use_apt() { has apt-get && { [ "$(id -u)" = 0 ] || has sudo; }; }

# Installs those of the named Debian packages that are missing.
apt_install() {
    local missing=() as_root=() package
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing with apt-get: ${missing[*]}" >&2
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    "${as_root[@]}" apt-get update -qq >&2
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "${missing[@]}" >&2
}

use_apt() {
    apt_install build-essential pkg-config libclang-dev liblammps-dev lammps libopenmpi-dev openmpi-bin
    export LAMMPS_POTENTIALS=${LAMMPS_POTENTIALS:-/usr/share/lammps/potentials}
    # An active conda environment's LAMMPS would be found first.
    unset CONDA_PREFIX
}

use_conda() {
    local packages=('lammps=*=cpu*openmpi*') tool
    if [ ! -f "$conda_prefix/include/lammps/library.h" ]; then
        for tool in micromamba mamba conda ""; do has "$tool" && break; done
        [ -n "$tool" ] || fail "without root, LAMMPS comes from conda-forge: install micromamba or conda first"
        has gcc || fail "a C compiler is needed: install gcc, or load its module"
        compgen -G '/usr/lib/llvm-*/lib/libclang*.so*' >/dev/null || packages+=(libclang clang)
        echo "Installing from conda-forge into $conda_prefix: ${packages[*]}" >&2
        "$tool" create -q -y -p "$conda_prefix" --override-channels -c conda-forge "${packages[@]}" >&2
    fi
    export LAMMPS_PREFIX=$conda_prefix PATH=$conda_prefix/bin:$PATH MPICC=$conda_prefix/bin/mpicc OMPI_CC=gcc
    if [ -e "$conda_prefix/lib/libclang.so" ]; then export LIBCLANG_PATH=$conda_prefix/lib; fi
    # The MPI bindings do not notice a change of MPI, so each LAMMPS has its own build.
    export CARGO_TARGET_DIR=$root/target/conda
}

use_rust() {
    PATH=$PATH:$HOME/.cargo/bin:$conda_prefix-rust/bin
    has cargo && return
    local tool
    for tool in micromamba mamba conda ""; do has "$tool" && break; done
    [ -n "$tool" ] || fail "Rust 1.89 or later is needed: install it from https://rustup.rs, then run this again"
    echo "Installing from conda-forge into $conda_prefix-rust: rust" >&2
    "$tool" create -q -y -p "$conda_prefix-rust" --override-channels -c conda-forge rust >&2
}

# $1 is --conda, or empty for the default.
set_up() {
    if [ "${1:-}" = --conda ]; then
        use_conda
    elif [ -n "${1:-}" ]; then
        fail "unknown option $1: the only one is --conda"
    elif [ -n "${LAMMPS_PREFIX:-}" ]; then
        PATH=$LAMMPS_PREFIX/bin:$PATH
    elif can_use_apt; then
        use_apt
    else
        use_conda
    fi
    use_rust
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    cd "$root" || exit
}
