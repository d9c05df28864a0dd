#!/usr/bin/env bash
# Install PETSc, SLEPc, DOLFINx and Open MPI from the packages of Debian 12. Needs root if any is missing.
set -euo pipefail

packages=(
    python3-petsc4py-real python3-slepc4py-real python3-petsc4py python3-slepc4py python3-mpi4py
    python3-dolfinx python3-dolfinx-real python3-scipy python3-venv openmpi-bin libopenblas0-pthread
)

installed=$(dpkg-query --show --showformat='${db:Status-Status}\n' "${packages[@]}" 2>/dev/null | grep -cx installed || true)
if [ "$installed" -eq "${#packages[@]}" ]; then
    echo "Debian's stack is already installed."
    exit
fi

export DEBIAN_FRONTEND=noninteractive
apt-get update -qq
apt-get install -qq --yes "${packages[@]}"
