# Build with: rattler-build build --recipe packaging/conda --channel conda-forge --output-dir /some/where
package:
  name: vus-lammps
  version: 0.1.0

source:
  path: ../..

build:
  number: 0
  skip: not linux
  script:
    - export LAMMPS_PREFIX="$PREFIX" MPICC="$PREFIX/bin/mpicc" OMPI_CC="$CC" LIBCLANG_PATH="$BUILD_PREFIX/lib"
    - export BINDGEN_EXTRA_CLANG_ARGS="--sysroot=$CONDA_BUILD_SYSROOT"
    - cargo install --locked --no-track --path . --root "$PREFIX"

requirements:
  build:
    - ${{ compiler('c') }}
    - ${{ stdlib('c') }}
    - ${{ compiler('rust') }}
    - clang
    - libclang
  host:
    - lammps * cpu*openmpi*
    - openmpi
  run:
    # The bindings are generated from this release's header.
    - ${{ pin_compatible('lammps', upper_bound='x.x.x') }}
    - lammps * cpu*openmpi*

tests:
  - script:
      - vus-lammps init mw water
      - vus-lammps check water/n17.toml

about:
  summary: Nucleation barriers by variational umbrella seeding, on LAMMPS
  license: MIT OR Apache-2.0
  license_file:
    - LICENSE-APACHE
    - LICENSE-MIT
