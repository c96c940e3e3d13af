#!/bin/sh
# Calibrate on one node, then publish whatever dekads are there:
#
#   sbatch scripts/calibrate.sbatch lfi.toml
#
# lfi-grid must be on the PATH, or named by LFI_GRID. It takes its cores from the allocation.
# If the wall time runs out, submit it again: it goes on from what was read.
#SBATCH --job-name=lfi-calibrate
#SBATCH --nodes=1
#SBATCH --cpus-per-task=8
#SBATCH --mem=6G
#SBATCH --time=01:00:00
set -eu
config=${1:?usage: sbatch calibrate.sbatch CONFIG}
lfi_grid=${LFI_GRID:-lfi-grid}
set --
[ -z "${SLURM_MEM_PER_NODE:-}" ] || set -- --set "compute.memory=${SLURM_MEM_PER_NODE}MB"

"$lfi_grid" calibrate "$@" -- "$config"
"$lfi_grid" update "$@" -- "$config"
