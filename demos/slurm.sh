#!/bin/bash
# Reduce a structural model on two nodes:  sbatch demos/slurm.sh M.petsc K.petsc B.petsc C.petsc
#
# This script has not been run on a cluster. Module names, partitions and the launcher differ between sites.
# docs/install.md says how to make the environment on a cluster's own PETSc.
#
#SBATCH --job-name=pmsrom
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=32
#SBATCH --cpus-per-task=1
#SBATCH --time=01:00:00
#SBATCH --output=pmsrom-%j.log

set -eo pipefail
if [ $# -ne 4 ]; then
    echo "usage: sbatch $0 MASS STIFFNESS B C" >&2
    exit 2
fi

module load petsc slepc
source "${PMSROM_VENV:-$HOME/pmsrom-env}/bin/activate"

# There is a rank on every core, so BLAS threads would only compete with them.
export OMP_NUM_THREADS=1
export PETSC_OPTIONS="-log_view :pmsrom-$SLURM_JOB_ID.profile"

srun pmsrom reduce --mass "$1" --stiffness "$2" -B "$3" -C "$4" --order "${ORDER:-60}" -o "rom-$SLURM_JOB_ID.npz"
