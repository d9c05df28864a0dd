#!/usr/bin/env bash
# Usage: scripts/setup.sh [COMMAND ...]
#
# Prepare an environment with pmsrom, PETSc and mpiexec, then run COMMAND in it. The environment is
# a folder in this checkout; nothing is installed into yours.
#
#   PMSROM_STACK   own      the petsc4py and slepc4py of $PYTHON
#                  conda    conda-forge's, from environment.yml, by micromamba, mamba or conda
#                  debian   those of Debian's packages (scripts/install_debian.sh)
#                  binary   a third-party build from PyPI; "complex" is its complex twin
#                  The default is the first of own, conda, debian and binary that is there.
#   PMSROM_DOLFINX a release of DOLFINx, such as 0.9, for the conda stack (default: that of environment.yml)
#   PYTHON         your interpreter (default: python3)
#   MPIEXEC        the launcher of your own MPI, with any flags (default: mpiexec)
#   PMSROM_VENV    where the environment goes (default: .venv-STACK, or .venv-conda-RELEASE)
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
own_python=${PYTHON:-python3}
debian_python=/usr/bin/python3
advice="pmsrom needs PETSc and SLEPc for Python. Any one of these gives them:
  - micromamba, mamba or conda on the PATH, for conda-forge's stack
  - on Linux x86-64 with glibc 2.34 or later, Python 3.12 or later with its venv module, for the binary stack
  - on Debian 12, sudo $root/scripts/install_debian.sh
  - your own mpi4py, petsc4py and slepc4py (3.18 or later, with MUMPS), with PYTHON naming their interpreter
See docs/install.md."

fail() {
    printf '%s\n' "$@" >&2
    exit 1
}

is_at_least() {
    "$1" -c "import sys; sys.exit(sys.version_info < (3, $2))" 2>/dev/null
}

has_petsc() {
    is_at_least "$1" 11 && "$1" -c 'import mpi4py, petsc4py, slepc4py' 2>/dev/null
}

# A shell's own set-up often makes these functions, and exports only the program's path.
find_conda() {
    local candidate
    for candidate in micromamba mamba conda "${MAMBA_EXE:-}" "${CONDA_EXE:-}"; do
        type -P "$candidate" && return
    done
    return 1
}

# Oldest first: wheels for a new Python come late.
find_binary_python() {
    local candidate
    for candidate in "$own_python" python3.{12..19} "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin/python3; do
        if is_at_least "$candidate" 12 && "$candidate" -c 'import ensurepip' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    fail "Found no Python 3.12 or later for the binary stack." "$advice"
}

# Make a virtual environment that sees the packages of $base.
inherit_environment() {
    local prefix
    prefix=$("$base" -c 'import sys; print(sys.prefix if sys.prefix != sys.base_prefix else "")')
    if [ -z "$prefix" ]; then
        new_environment --system-site-packages
    else
        # That flag looks past a virtual environment. Link its packages, and its libraries for an MPI from a wheel.
        new_environment
        "$base" -c 'import site; print(f"import site; any(map(site.addsitedir, {site.getsitepackages()}))")' \
            >"$(echo "$venv"/lib/python3*/site-packages)/inherited.pth"
        find "$prefix/lib" -mindepth 1 -maxdepth 1 ! -name 'python*' -exec ln -s {} "$venv/lib" \;
    fi
    hold_numpy
}

conda_environment() {
    local folder log status=0
    rm -rf "$venv"
    folder=$(mktemp -d)
    # An older release may not have been built for this Python with this MPI.
    sed "${release:+s/- fenics-dolfinx=.*/- fenics-dolfinx=$release/; s/- python=.*/- python>=3.11,<3.13/}" \
        "$root/environment.yml" >"$folder/environment.yml"
    log=$(CONDA_CHANNELS=conda-forge CONDA_ALWAYS_YES=true MAMBA_ALWAYS_YES=true \
        "$base" env create --quiet --prefix "$venv" --file "$folder/environment.yml" 2>&1 </dev/null) || status=$?
    rm -r "$folder"
    mkdir -p "$venv" && touch "$venv/pmsrom-stamp"
    [ "$status" = 0 ] || fail "$(tail -n 20 <<<"$log")" "" \
        "$base could not install conda-forge's stack${release:+ with DOLFINx $release}. PMSROM_STACK=debian or binary takes another."
    hold_numpy
}

# petsc4py was compiled against this NumPy, so pip must not put another in front of it.
hold_numpy() {
    "$venv/bin/python" -m pip list --format=freeze | grep -iE '^(numpy|scipy)==' >"$venv/constraints.txt" || true
}

new_environment() {
    local status=0
    "$base" -m venv --clear "$@" "$venv" || status=$?
    mkdir -p "$venv" && touch "$venv/pmsrom-stamp" "$venv/constraints.txt"
    [ "$status" = 0 ] || fail "$base cannot make a virtual environment. On Debian and Ubuntu, install python3-venv."
}

build_environment() {
    echo "Setting up the $stack stack in $venv" >&2
    if [ -n "$(ls -A "$venv" 2>/dev/null)" ] && [ ! -e "$venv/pmsrom-stamp" ]; then
        fail "$venv was not made by this script. Remove it, or set PMSROM_VENV to a new folder."
    fi
    case $stack in
    own | debian) inherit_environment ;;
    conda) conda_environment ;;
    *) new_environment ;;
    esac
    "$venv/bin/python" -m pip install --quiet --constraint "$venv/constraints.txt" --editable "${root}[$extras]" \
        >"$venv/install.log" 2>&1 || fail "$(tail -n 20 "$venv/install.log")" "" "The install failed." "$advice"
}

set -a
# shellcheck source=scripts/mpi.env
source "$root/scripts/mpi.env"
: "${OMP_NUM_THREADS:=1}"
set +a

stack=${PMSROM_STACK:-}
release=${PMSROM_DOLFINX:-}
if [ -n "$release" ]; then
    [[ $release =~ ^[0-9]+\.[0-9]+$ ]] || fail "PMSROM_DOLFINX is '$release', but must be a release such as 0.9."
    [ "${stack:=conda}" = conda ] || fail "PMSROM_DOLFINX needs the conda stack, but PMSROM_STACK is '$stack'."
fi
if [ -z "$stack" ]; then
    stack=binary
    has_petsc "$debian_python" && stack=debian
    find_conda >/dev/null && stack=conda
    has_petsc "$own_python" && stack=own
fi

extras='test'
case $stack in
own)
    has_petsc "$own_python" || fail "$own_python is older than 3.11 or lacks mpi4py, petsc4py or slepc4py." "$advice"
    base=$own_python
    ;;
conda)
    base=$(find_conda) || fail "Found none of micromamba, mamba and conda." "$advice"
    ;;
debian)
    has_petsc "$debian_python" || fail "Debian's stack is not installed. Run sudo $root/scripts/install_debian.sh"
    base=$debian_python
    ;;
binary | complex)
    [ "$(uname -sm)" = "Linux x86_64" ] || fail "The binary stack is for Linux x86-64, not $(uname -sm)." "$advice"
    base=$(find_binary_python)
    extras+=,binary
    [ "$stack" = binary ] || extras+=-complex
    ;;
*) fail "PMSROM_STACK is '$stack', but must be own, conda, debian, binary or complex." ;;
esac

[ "$stack" = conda ] || base=$("$base" -c 'import sys; print(sys.executable)')
venv=${PMSROM_VENV:-$root/.venv-$stack${release:+-$release}}
[[ $venv = /* ]] || venv=$PWD/$venv
stamp="$stack${release:+-$release} $base $root $(cat "$root"/{pyproject.toml,environment.yml} | cksum)"
if [ "$(cat "$venv/pmsrom-stamp" 2>/dev/null)" != "$stamp" ]; then
    build_environment
    echo "$stamp" >"$venv/pmsrom-stamp"
fi

# mpiexec must belong to the MPI that mpi4py loads, whatever else is on the PATH.
case $stack in
own) [[ $base = /usr/bin/* ]] || PATH=$(dirname "$base"):$PATH ;;
conda)
    export CONDA_PREFIX=$venv
    # DOLFINx compiles its forms. Before 0.10 its compiler has only a long name, which activation would put in CC.
    [ -e "$venv/bin/gcc" ] || for compiler in "$venv"/bin/*-conda-linux-gnu-cc; do
        [ ! -e "$compiler" ] || export CC=$compiler
    done
    ;;
debian) ln -sf /usr/bin/mpiexec.openmpi "$venv/bin/mpiexec" ;;
esac
export PATH=$venv/bin:$PATH VIRTUAL_ENV=$venv MPIEXEC=${MPIEXEC:-mpiexec}

# A launcher from another MPI starts separate one-rank jobs, on which every test would pass.
$MPIEXEC -n 2 python -c 'from mpi4py import MPI; from slepc4py import SLEPc; assert MPI.COMM_WORLD.size == 2' \
    </dev/null || fail "'$MPIEXEC -n 2' does not start one PETSc job of two ranks with the $stack stack." \
    "Set MPIEXEC to the launcher of the MPI that mpi4py uses, or try PMSROM_STACK=binary."

activate="source $venv/bin/activate"
[ "$stack" != conda ] || activate="${base##*/} activate $venv"
[ $# -gt 0 ] || echo "The $stack stack is ready. To use it: $activate"
exec "$@"
