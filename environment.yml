# The FEniCS project's own build of PETSc, SLEPc, MUMPS and DOLFINx. Then: conda activate pmsrom && pip install .
name: pmsrom
channels:
  - conda-forge
dependencies:
  - python=3.12
  # PMSROM_DOLFINX=0.9 scripts/setup.sh takes another release.
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - petsc4py
  - slepc4py
  - mpi4py
  - mpich
  # Left open, this becomes BLIS with the reference LAPACK, which is slower. See docs/benchmarks.md.
  - libblas=*=*openblas
  - numpy
  - scipy
  - h5py
  - matplotlib-base
  - rich
  - threadpoolctl
  - pip
