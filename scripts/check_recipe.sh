#!/usr/bin/env bash
# Build the last commit with the conda recipe, whose tests install the package and run the demo.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
conda=$(type -P micromamba mamba conda | head -n 1 || true)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

git clone --quiet "$root" "$scratch/source"
"${conda:?this needs micromamba, mamba or conda}" create --quiet --yes --prefix "$scratch/tools" \
    --override-channels --channel conda-forge rattler-build
"$scratch/tools/bin/rattler-build" build --recipe "$scratch/source/conda" --channel conda-forge \
    --output-dir "$scratch/built" >"$scratch/log" 2>&1 || { tail -n 60 "$scratch/log" && exit 1; }
echo "The recipe builds $(basename "$scratch"/built/noarch/pmsrom-*.conda), and its tests pass."
