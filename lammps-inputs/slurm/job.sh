#!/usr/bin/env bash
# Runs a campaign or a window, and submits itself again until that has finished.
# Usage: sbatch job.sh FILE.toml
#SBATCH --job-name=vus-lammps
#SBATCH --ntasks=16
#SBATCH --time=24:00:00
#SBATCH --output=vus-lammps-%j.log
set -uo pipefail
input=${1:?give the TOML file: sbatch job.sh FILE.toml}

# Load the MPI that vus-lammps was built with, as in: module load openmpi

# The run stops cleanly a little before the job's end, which is found from Slurm itself.
end=$(date +%s --date "$(SLURM_TIME_FORMAT=standard squeue --noheader --jobs "$SLURM_JOB_ID" --format %e)") || exit 1
left=$((end - $(date +%s)))
margin=$((left / 4 < 300 ? left / 4 : 300))

log=$(mktemp) || exit 1
OMP_NUM_THREADS=1 mpirun -np "$SLURM_NTASKS" vus-lammps run --time-limit $((left - margin)) -- "$input" 2>&1 | tee "$log"
status=${PIPESTATUS[0]}
spent=$(grep -c 'core_hours. is spent' "$log")
rm "$log"

# 75: stopped early, and can resume. A budget that is spent needs a person, as any failure does.
if [ "$status" = 75 ] && [ "$spent" = 0 ]; then
    exec sbatch --ntasks "$SLURM_NTASKS" --dependency "afterany:$SLURM_JOB_ID" "$0" "$input"
fi
exit "$status"
