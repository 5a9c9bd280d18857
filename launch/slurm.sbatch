#!/usr/bin/env bash
#SBATCH --job-name=agentnet
#SBATCH --time=01:00:00
#
# Runs a split scenario with one task for the coordinator and one for each agent:
#
#     agentnet split paper --out game
#     sbatch --nodes=2 --ntasks=51 --overcommit launch/slurm.sbatch game result [COORDINATOR OPTIONS]
#
# Only the first node needs to see the two folders. Settings, from the environment:
#     AGENTNET       the command on every node (agentnet)
#     AGENTNET_PORT  the coordinator's port (7600)
#     TMPDIR         where each node keeps its files and checkpoints while the job runs (/tmp)
set -euo pipefail

game=${1:?give the folder that agentnet split wrote}
OUT=$(realpath -m -- "${2:?give a folder for the result}")
shift 2
agents=("$game"/agents/*.toml)
if [[ ! -e ${agents[0]} || ${SLURM_NTASKS:-0} -ne $((${#agents[@]} + 1)) ]]; then
    echo "$game must be a split scenario, and --ntasks one more than its number of agents (${#agents[@]})." >&2
    exit 2
fi

first_node=$(scontrol show node "$SLURMD_NODENAME" | grep -o 'NodeAddr=[^ ]*' | cut -d= -f2)
[[ $first_node == *:* ]] && first_node="[$first_node]"
export OUT AGENTNET=${AGENTNET:-agentnet} COORDINATOR=$first_node:${AGENTNET_PORT:-7600}
export WORK=${TMPDIR:-/tmp}/agentnet-job-$SLURM_JOB_ID

on_each_node() { srun --overlap --ntasks="$SLURM_JOB_NUM_NODES" --ntasks-per-node=1 "$@"; }

task() {
    cd "$WORK" || return
    if ((SLURM_PROCID == 0)); then
        command=(coordinator public.toml --bind "*:${COORDINATOR##*:}" --out "$OUT" "$@")
    else
        files=(agents/*.toml)
        command=(agent "${files[SLURM_PROCID - 1]}" --coordinator "$COORDINATOR")
    fi
    for _ in 1 2 3 4; do
        "$AGENTNET" "${command[@]}"
        status=$?
        ((status > 128 && status != 130)) || break # only a crash is worth another start
    done
    return "$status"
}

# Once a job is cancelled, no new step can start. So one step stays on each node from the outset, and Slurm runs its
# epilog however it ends. A requeued job may find the folder of its last try, on a node that had died.
guard() {
    rm -rf -- "$WORK" && mkdir -m 700 -- "$WORK" || exit
    trap 'rm -rf -- "$WORK"' EXIT
    printf '#!/usr/bin/env bash\nrm -rf -- %q\n' "$WORK" >"$WORK/tidy" && chmod 700 "$WORK/tidy"
    echo guarded
    sleep infinity &
    wait
}

exec 3< <(on_each_node --kill-on-bad-exit --task-epilog="$WORK/tidy" bash -c "$(declare -f guard); guard")
trap 'on_each_node rm -rf -- "$WORK" 2>/dev/null || true' EXIT
for ((node = 0; node < SLURM_JOB_NUM_NODES; node++)); do
    if ! read -r -t 300 -u 3; then
        echo "Not every node could make $WORK. Set TMPDIR to a folder that they can write." >&2
        exit 1
    fi
done
tar -C "$game" -cf - public.toml coordinator.key agents | on_each_node tar -C "$WORK" -xf -
# Once one task has ended, the others get a minute to follow.
srun --distribution=block --kill-on-bad-exit=0 --wait=60 bash -c "$(declare -f task); task \"\$@\"" task "$@"
