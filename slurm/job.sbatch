#!/bin/bash
# Runs hpcsched until it is done. Before each wall time the run saves a checkpoint and stops, and
# the job requeues itself, up to MAX_REQUEUES times.
# `hpcsched submit` fills this file in; by hand, copy it, edit the settings, and sbatch it.
# For a sweep, make COMMAND a sweep and add an --array of its points.
#SBATCH --job-name=hpcsched
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=2
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --output=%x-%j.log
#SBATCH --open-mode=append
#SBATCH --requeue

COMMAND=(hpcsched solve ieee118 --out ieee118.h5 --resume)
# --mpi is pmi2 for MPICH and pmix for Open MPI. --wait ends the other ranks if one dies.
LAUNCHER=(srun --mpi=pmi2 --wait=30)
MODULES=()
# Shell commands to run first, such as 'source ~/venv/bin/activate'.
SETUP=()
MARGIN_SECONDS=120
MAX_REQUEUES=20
# Added to the array's index, which SLURM keeps below MaxArraySize, to give the sweep's point.
POINT_OFFSET=0

# srun would inherit sbatch's --export=NONE, and keep from the ranks all that is set up here.
export SLURM_EXPORT_ENV=ALL
# The first rank to exit with 75 must not get the others killed, which would hide that code.
export SLURM_KILL_BAD_EXIT=0

# USR1 warns of the wall time. TERM is scancel or preemption, and then requeuing is not ours to do.
warned='' ended='' launcher=''
trap 'warned=yes; [[ $launcher ]] && kill -USR1 "$launcher" 2>/dev/null' USR1
trap 'ended=yes' TERM

for name in "${MODULES[@]}"; do module load "$name" || exit 1; done
for line in "${SETUP[@]}"; do eval "$line" || exit 1; done

job=$SLURM_JOB_ID
if [[ ${SLURM_ARRAY_TASK_ID:-} ]]; then
    job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
    COMMAND+=(--point "$((POINT_OFFSET + SLURM_ARRAY_TASK_ID))")
fi

# The signal can come late, so the run watches the clock too.
end=${SLURM_JOB_END_TIME:-$(SLURM_TIME_FORMAT=%s squeue --noheader --jobs="$job" --format=%e)}
[[ $end =~ ^[0-9]+$ ]] && export HPCSCHED_DEADLINE=$((end - MARGIN_SECONDS))

"${LAUNCHER[@]}" "${COMMAND[@]}" &
launcher=$!
# A trap cuts `wait` short; the last `wait` gives the launcher's own exit code.
while kill -0 "$launcher" 2>/dev/null; do wait "$launcher"; done
wait "$launcher"
code=$?

# 75 is "interrupted". 138 is death by a USR1 that came before the ranks could handle it.
if [[ ! $ended && ($code == 75 || ($warned && $code == 138)) ]]; then
    requeues=${SLURM_RESTART_COUNT:-0}
    if ((requeues < MAX_REQUEUES)); then
        echo "hpcsched: requeuing ($((requeues + 1)) of at most $MAX_REQUEUES)" >&2
        scontrol requeue "$job"
    else
        echo "hpcsched: unfinished after $requeues requeues; submit again to continue" >&2
    fi
fi
exit "$code"
