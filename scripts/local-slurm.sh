#!/usr/bin/env bash
# A Slurm of two nodes on this machine's loopback, all in one folder: local-slurm.sh start|stop FOLDER
# It needs root, and the slurm-wlm and munge packages. Clients need SLURM_CONF=FOLDER/slurm.conf.
set -euo pipefail
action=$1
folder=$(realpath -m "$2")
export SLURM_CONF=$folder/slurm.conf PATH=$PATH:/usr/sbin

free_port() { python3 -c 'import socket; s = socket.create_server(("127.0.0.1", 0)); print(s.getsockname()[1])'; }

start() {
    local host
    host=$(hostname -s)
    mkdir -p "$folder/state" "$folder"/spool-n{1,2}
    cat >"$SLURM_CONF" <<CONF
ClusterName=local
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=$(free_port)
SlurmUser=root
FirstJobId=$((RANDOM * 1000 + 1))
AuthInfo=socket=$folder/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
KillWait=2
MailProg=/bin/true
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool-%n
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd-%n.pid
SlurmctldLogFile=$folder/slurmctld.log
SlurmdLogFile=$folder/slurmd-%n.log
NodeName=n1 NodeHostname=$host NodeAddr=127.0.0.1 Port=$(free_port) CPUs=4 RealMemory=16000
NodeName=n2 NodeHostname=$host NodeAddr=127.0.0.1 Port=$(free_port) CPUs=4 RealMemory=16000
PartitionName=local Nodes=ALL Default=YES State=UP
CONF
    mungekey --create --force --keyfile "$folder/munge.key"
    munged --force --key-file "$folder/munge.key" --socket "$folder/munge.socket" --pid-file "$folder/munged.pid" \
        --log-file "$folder/munged.log" --seed-file "$folder/munged.seed"
    slurmctld
    slurmd -N n1
    slurmd -N n2
    for _ in {1..100}; do
        [[ $(sinfo --noheader --format=%t 2>/dev/null) == idle ]] && return
        sleep 0.2
    done
    echo "Slurm did not come up; its logs are in $folder" >&2
    return 1
}

# In a container a daemon that has ended stays listed until it is reaped, which can take seconds.
is_running() { grep -qs '^State:\s*[^Z[:space:]]' "/proc/$1/status"; }

stop() {
    local daemon pid
    timeout 10 scancel --me --quiet || true
    for _ in {1..50}; do
        [[ -z $(timeout 5 squeue --noheader 2>/dev/null) ]] && break
        sleep 0.2
    done
    for daemon in slurmd-n1 slurmd-n2 slurmctld munged; do
        pid=$(cat "$folder/$daemon.pid" 2>/dev/null) || continue
        # The number may have been reused since the file was written.
        [[ $(cat "/proc/$pid/comm" 2>/dev/null) == "${daemon%-n?}" ]] || continue
        kill "$pid"
        for _ in {1..100}; do
            is_running "$pid" || break
            sleep 0.05
        done
    done
}

case $action in
    start) start ;;
    stop) stop ;;
    *) echo "usage: $0 start|stop FOLDER" >&2; exit 2 ;;
esac
