# shellcheck shell=bash
# A single-node SLURM with accounts, and all its state in one folder. Source this only inside the namespaces of run.sh.

start_cluster() {
    local state="$1/slurm"
    mkdir -p "$state"/{etc,controller,spool}
    chmod 755 "$1"

    ip link set lo up
    ip address add 127.0.0.2/8 dev lo # name look-ups fail while 127.0.0.1 is the only address
    hostname localhost

    (umask 077 && head -c 128 /dev/urandom >"$state/munge.key")
    munged --force --key-file="$state/munge.key" --socket="$state/munge.socket" \
        --pid-file="$state/munge.pid" --log-file="$state/munge.log" --seed-file="$state/munge.seed"

    mariadb-install-db --no-defaults --user=root --datadir="$state/database" >"$state/database.log" 2>&1
    mariadbd --no-defaults --user=root --datadir="$state/database" --socket="$state/database.socket" \
        --bind-address=127.0.0.1 --skip-grant-tables >>"$state/database.log" 2>&1 &
    (umask 077 && cat >"$state/etc/slurmdbd.conf") <<CONF
DbdHost=localhost
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StorageType=accounting_storage/mysql
StorageHost=127.0.0.1
PidFile=$state/slurmdbd.pid
LogFile=$state/slurmdbd.log
CONF
    cat >"$state/etc/slurm.conf" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/spool
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
MinJobAge=3600
AccountingStorageType=accounting_storage/slurmdbd
AccountingStoragePass=$state/munge.socket
AccountingStorageEnforce=associations
EnforcePartLimits=ALL
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=test Nodes=localhost Default=YES State=UP
PartitionName=all Nodes=localhost State=UP
PartitionName=brief Nodes=localhost MaxTime=10 State=UP
CONF
    echo CgroupPlugin=cgroup/v1 >"$state/etc/cgroup.conf"
    # Jobs lose SLURM_CONF. Outside this mount namespace /etc/slurm stays as it is.
    mount --bind "$state/etc" /etc/slurm
    unset "${!SLURM_@}" "${!SBATCH_@}"

    wait_for mariadb-admin --no-defaults --socket="$state/database.socket" ping
    slurmdbd
    wait_for sacctmgr list cluster
    slurmctld
    wait_for sacctmgr --immediate add account lab
    sacctmgr --immediate add user root account=lab >/dev/null
    slurmd
    wait_for node_is_idle
}

node_is_idle() {
    [ "$(sinfo --noheader --partition=test --format=%T)" = idle ]
}

wait_for() {
    for _ in {1..60}; do
        "$@" >/dev/null 2>&1 && return
        sleep 1
    done
    echo "The cluster did not come up: $* fails." >&2
    return 1
}
