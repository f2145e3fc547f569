#!/bin/busybox sh
# SPDX-License-Identifier: MIT
# shellcheck shell=dash
# The guest's only process: runs the checks under each policy. The machine is described in run.sh.

/bin/busybox --install -s /bin
export PATH=/bin
mount -t devtmpfs dev /dev
mount -t proc proc /proc
mount -t sysfs sys /sys
mount -t cgroup2 cgroup /sys/fs/cgroup
exec >/dev/ttyS1 2>&1

run() {
    "$@" || echo "FAIL: $* ended with status $?"
}

# confirm WHAT COMMAND...
confirm() {
    local what="$1"
    shift
    if "$@"; then echo "PASS: $what"; else echo "FAIL: $what"; fi
}

is_as_described() {
    cd /sys/devices/system/node &&
        [ "$(cat has_cpu) $(cat has_memory)" = "0-3 0-1,3-4" ] &&
        cat node?/distance | cmp -s - /distances
}

# in_cpuset CPUS NODES COMMAND...
in_cpuset() (
    cd /sys/fs/cgroup && echo +cpuset >cgroup.subtree_control && mkdir -p set && cd set &&
        echo "$1" >cpuset.cpus && echo "$2" >cpuset.mems && echo 0 >cgroup.procs &&
        shift 2 && exec "$@"
)

# under_memory_high BYTES COMMAND...
under_memory_high() (
    cd /sys/fs/cgroup && echo +memory >cgroup.subtree_control && mkdir -p tight && cd tight &&
        echo "$1" >memory.high && echo 0 >cgroup.procs && shift && exec "$@"
)

# On a topology that is not this machine's the library binds nothing, and pages lie where touched.
notices_unbound_memory() {
    HWLOC_THISSYSTEM=0 placement unbound 01334 0133 013 alloc_node | grep -q '^FAIL.* lies on node'
}

echo "Linux $(uname -r)"
confirm "the guest has the nodes and distances described" is_as_described
confirm "memory that is not bound fails the checks" notices_unbound_memory

# The node that must serve a request for each node, then each CPU; the nodes to spread over.
run placement default 01334 0133 013
run numactl --membind=1,4 placement membind=1,4 11144 1114 14
run numactl --preferred=3 placement preferred=3 01334 3333 3
run numactl --interleave=0,3 placement interleave=0,3 01334 interleaved 03
run in_cpuset 1-2 0,3 placement cpuset 00333 -03- 03

run under_memory_high 16M pressure

cd /sys/kernel/mm/transparent_hugepage || exit
echo always >enabled
echo 10 >khugepaged/scan_sleep_millisecs
echo 10 >khugepaged/alloc_sleep_millisecs
echo 1000000 >khugepaged/pages_to_scan
run numactl --cpunodebind=0 huge_pages

echo "guest finished"
stty -F /dev/ttyS1 sane # waits until the port has sent everything
poweroff -f
