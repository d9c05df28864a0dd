# From the root of the checkout: rattler-build build --recipe conda --channel conda-forge --output-dir build/conda
package:
  name: pmsrom
  version: 1.0.0

source:
  path: ..

build:
  noarch: python
  script: python -m pip install . --no-deps --no-build-isolation
  python:
    entry_points:
      - pmsrom = pmsrom.cli:main

requirements:
  host:
    - python >=3.11
    - pip
    - setuptools >=64
  run:
    - python >=3.11
    - numpy >=1.24
    - scipy >=1.10
    - h5py
    - matplotlib-base
    - rich
    - threadpoolctl
    - mpi4py
    - petsc4py >=3.18
    - slepc4py >=3.18

tests:
  - python:
      imports: [pmsrom, pmsrom.io]
  - script:
      - pmsrom demo --points 20 --save rom.npz
      - pmsrom info rom.npz

about:
  summary: Structure-preserving reduction of large marginally stable linear models, on PETSc and SLEPc
  license: BSD-2-Clause
  license_file: LICENSE
