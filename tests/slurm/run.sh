#!/usr/bin/env bash
# Run the quick study through a private single-node SLURM, and compare its table with a local run's.
# Before that, see that the scheduler's refusals are shown.
# The cluster lives in namespaces of its own, with no interface but loopback, and ends with this script.
set -euo pipefail
project=$(cd "$(dirname "$0")/../.." && pwd)
export PATH="$project/.venv/bin:$PATH:/usr/sbin:/sbin"

if [ "${1:-}" != --inside ]; then
    for command in slurmctld slurmd slurmdbd mariadbd sbatch munged ip unshare; do
        if ! command -v "$command" >/dev/null; then
            echo "There is no $command. On Debian: apt-get install slurmctld slurmd slurmdbd mariadb-server slurm-client munge iproute2" >&2
            exit 1
        fi
    done
    if [ "$(id -u)" != 0 ]; then
        echo "Making namespaces and running slurmd needs root. Run this with sudo, or in a virtual machine." >&2
        exit 1
    fi
    scratch=$(mktemp -d)
    # The deadline ends every wait inside. As process 1 there, the script would not heed a gentler signal.
    if timeout --foreground --signal=KILL 1h \
        unshare --net --mount --uts --pid --fork --kill-child --mount-proc "$0" --inside "$scratch"; then
        rm -r "$scratch"
        exit 0
    fi
    echo "Failed, or still not done after an hour. The logs are in $scratch." >&2
    exit 1
fi

scratch=$2
cd "$scratch"
source "$project/tests/slurm/cluster.sh"
start_cluster "$scratch"

# As on many clusters, the jobs cannot write to the installation.
mount --bind -o ro "$project" "$project"
export XDG_CACHE_HOME="$scratch/cache"

study() {
    snakemake --snakefile "$project/Snakefile" --configfile "$project/config/quick.yaml" "$@"
}

check() {
    if [ "$2" != "$3" ]; then
        echo "$1: expected $3, got $2" >&2
        exit 1
    fi
    echo "$1: $2"
}

# The profile as a user fills it in.
profile() {
    mkdir -p "$scratch/$1-$2"
    sed "s/# slurm_account: .*/slurm_account: $1/; s/# slurm_partition: .*/slurm_partition: $2/" \
        "$project/workflow/profiles/slurm/config.yaml" >"$scratch/$1-$2/config.yaml"
    echo "$scratch/$1-$2"
}

refused() {
    local status=0 began=$SECONDS
    timeout 120 snakemake --snakefile "$project/Snakefile" --configfile "$project/tests/study/tiny.yaml" \
        --directory refused --profile "$(profile "$1" "$2")" "${@:4}" >"refused-$1-$2.log" 2>&1 || status=$?
    check "Exit status with the account $1 and the partition $2, after $((SECONDS - began)) s" "$status" 1
    grep --max-count=1 "sbatch: .*$3\|allocation failure: .*$3" "refused-$1-$2.log"
}

refused lba all "Invalid account"
refused lab lal "nvalid partition"
# Each job would fit in this partition's time, but a run's group of them does not.
refused lab brief "time limit is invalid" --retries 0

# The partition's name is also Python's.
study --directory cluster --profile "$(profile lab all)" \
    --slurm-init-seconds-before-status-checks 5 --seconds-between-status-checks 3 >cluster.log 2>&1 &
running=$!

# Cancel one submission in mid-flight, as the scheduler does to a job that outgrows its request.
until read -r victim memory < <(squeue --noheader --states=RUNNING --format="%i %m"); do
    kill -0 "$running"
    sleep 1
done
sleep 5
scancel "$victim"
wait "$running"

squeue --noheader --states=all --format="%i %T %m %l %M %k" --sort=i | tee submissions.txt
check "Submissions (nine runs, the dataset, one retry, the results)" "$(wc -l <submissions.txt)" 12
check "Partitions" "$(squeue --noheader --states=all --format=%P | sort -u)" all
check "Accounts" "$(squeue --noheader --states=all --format=%a | sort -u)" lab
check "Completed with double the memory" "$(grep -c " COMPLETED $((2 * ${memory%M}))M " submissions.txt)" 1

cat cluster/results/quick/runtimes.csv

study --directory local --cores 2 >local.log 2>&1
python "$project/tests/study/same_table.py" {cluster,local}/results/quick/wrmse.csv
