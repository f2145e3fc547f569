#!/bin/bash
# SPDX-License-Identifier: MIT
# Boots a guest with five NUMA nodes, in which init.sh runs the programs.
# Usage: run.sh WORK-FOLDER PROGRAM...
set -euo pipefail
here=$(dirname "$(realpath "$0")")
# shellcheck source=stress/evidence.sh
. "$here/../evidence.sh"

(($# >= 2)) || die "usage: run.sh WORK-FOLDER PROGRAM..."
[[ $(uname -m) == x86_64 ]] || die "the guest runs this machine's programs, which must be x86-64"
need qemu-system-x86_64 qemu-system-x86
need busybox busybox-static
need cpio cpio
need numactl numactl
work=$(realpath -m "$1")
shift

# Node n has CPU n, but node 4 has none. No node's nearest is simply the first or the one before.
mebibytes=(512 128 0 192 64)
distances=(
    "10 20 30 40 25"
    "20 10 25 30 35"
    "30 25 10 15 40"
    "40 30 15 10 20"
    "25 35 40 20 10"
)

describe_machine() {
    local node other distance options total=0

    machine=(-smp "4,sockets=4")
    for node in "${!mebibytes[@]}"; do
        options=node,nodeid=$node
        ((node == 4)) || options+=,cpus=$node
        if ((mebibytes[node])); then
            machine+=(-object "memory-backend-ram,id=ram$node,size=${mebibytes[node]}M")
            options+=,memdev=ram$node
        fi
        machine+=(-numa "$options")
        total=$((total + mebibytes[node]))
    done
    for node in "${!distances[@]}"; do
        other=0
        for distance in ${distances[node]}; do
            machine+=(-numa "dist,src=$node,dst=$((other++)),val=$distance")
        done
    done
    machine+=(-m "${total}M")
}

pack_initramfs() {
    local root=$work/root program

    rm -rf "$root"
    mkdir -p "$root"/{bin,dev,proc,sys}
    for program in "$@" "$(command -v busybox)" "$(command -v numactl)"; do
        cp "$program" "$root/bin"
        { ldd "$program" 2>/dev/null || true; } |
            awk '{ for (i = 1; i <= NF; i++) if ($i ~ /^\//) print $i }' |
            xargs -r cp --parents --dereference --target-directory="$root"
    done
    install "$here/init.sh" "$root/init"
    printf '%s\n' "${distances[@]}" >"$root/distances"
    (cd "$root" && find . | cpio --quiet --create --format=newc) >"$work/initramfs"
}

# Results come on the second serial port, so that the kernel's messages cannot split a line.
boot() {
    timeout --foreground 900 qemu-system-x86_64 -accel tcg -cpu max -nic none -nodefaults \
        -display none -no-reboot "${machine[@]}" -serial "file:$work/console" -serial stdio \
        -kernel "$work"/kernel/boot/vmlinuz-* -initrd "$work/initramfs" \
        -append "console=ttyS0 quiet panic=-1 mitigations=off numa_balancing=disable" </dev/null |
        sed -u 's/\r$//' | tee "$work/results" || true
    grep -qx 'guest finished' "$work/results" ||
        echo "FAIL: the guest did not finish; see $work/console"
}

unpack_debian amd64 "$work/kernel" linux-image-cloud-amd64 kmod- linux-base- initramfs-tools-
describe_machine
pack_initramfs "$@"
boot | summarise numa
