#!/bin/sh
# SPDX-License-Identifier: MIT
# usage: faults.sh [WORDS]
# Shows that the checks can fail. Plants each fault whose name contains WORDS in a scratch copy of
# the source, and runs the checks that must catch it. Run it through `make check-faults`.
set -u

wanted=${1:-}
builds=$PWD/stress/build
rules=$PWD/stress/variant.mk
scratch=$builds/planted
failed=0
planted=0

fail() {
    echo "FAIL: planted fault: $name: $1"
    failed=1
}

# fault NAME: starts from a clean copy, whose file times keep the built objects valid.
fault() {
    name=$1
    case $name in
    *"$wanted"*) active=true ;;
    *) active=false && return ;;
    esac
    planted=$((planted + 1))
    rm -rf "$scratch"
    mkdir -p "$scratch/src/stress"
    cp -Rp "${srcdir:?}/include" "$srcdir/lib" "$scratch/src"
    for part in common harness scenarios pauses mappings; do
        cp -Rp "$srcdir/stress/$part" "$scratch/src/stress"
    done
    chmod -R u+w "$scratch"
}

# edit FILE FUNCTION SED-COMMAND: it must change that function.
edit() {
    $active || return
    file=$scratch/src/$1
    sed "/^\([a-zA-Z].*[ *]\)\?$2(.*[^;]\$/,/^}/ $3" "$file" >"$file.new"
    if cmp -s "$file" "$file.new"; then
        fail "no longer applies to $2() in $1"
        active=false
    fi
    mv "$file.new" "$file"
}

build() {
    if [ ! -d "$scratch/$1" ]; then
        mkdir "$scratch/$1"
        cp -Rp "$builds/$1/objects" "$scratch/$1"
        ln -s ../src "$scratch/$1/src"
    fi
    ${MAKE:-make} -s -C "$scratch/$1" -f "$rules" VARIANT="$1" "$2"
}

# caught_by VARIANT EVIDENCE PROGRAM [ARGUMENT]...: the program must fail, and print EVIDENCE.
caught_by() {
    $active || return
    variant=$1 evidence=$2 program=$3
    shift 3
    log=$scratch/log
    if ! build "$variant" "$program" >"$log" 2>&1; then
        fail "does not build"
    elif "$scratch/$variant/$program" "$@" >"$log" 2>&1; then
        fail "missed by $variant/$program $*"
    elif ! line=$(grep -E -m 1 "$evidence" "$log"); then
        fail "$variant/$program $* failed, but not with \"$evidence\""
    else
        echo "PASS: planted fault: $name: caught by $variant/$program $*"
        echo "      $line"
        return
    fi
    tail -n 30 "$log"
}

# by_pause TEST EVIDENCE: one deterministic test, which passes without the fault.
by_pause() {
    if $active && ! "$builds/optimised/slub-pauses" "$1" | grep -q '^PASS'; then
        fail "\"$1\" does not pass without it"
    else
        caught_by optimised "$2" slub-pauses "$1" 5
    fi
}

# by_stress VARIANT SCENARIO EVIDENCE: it ends at the first failure, most often in its first round.
by_stress() {
    caught_by "$1" "$3" slub-stress --scenario "$2" --seconds 0.5 --operations 1e8 --watchdog 5
}

stale='cmpxchg succeeded'
stamp='handed out twice|changed while it was held'
race='SUMMARY: ThreadSanitizer: data race'

fault 'no tid advance in bulk refill'
edit lib/thread/cpu.c detach_freelist 's/seen.word + 1/seen.word/'
edit lib/thread/cpu.c attach_freelist 's/seen.word + 1/seen.word/'
by_pause 'cpu pop against a bulk refill' "$stale"

fault 'no tid advance in deactivation'
edit lib/thread/cpu.c deactivate 's/seen.word + 1/seen.word/'
by_pause 'cpu push against a deactivation' "$stale"

fault 'no tid advance in pop and push'
edit lib/thread/cpu.h cpu_try_commit 's/seen.word + 1/seen.word/'
by_pause 'cpu pop against a handler' "$stale"

fault 'a bulk refill drops what was pushed meanwhile'
edit lib/thread/cpu.c attach_freelist '{/list = pushed.head/d}'
by_pause 'bulk refill against a push' 'lost objects'

fault 'no grace period'
edit lib/rcu/queue.c pass_grace_period 's/flavor_synchronize()/(void)0/'
by_pause 'outlasts a grace period' 'no grace period'
by_stress tsan-gcc typesafe-qsbr "$race|not a constructed object"
by_stress optimised kfree-rcu "$stamp"

fault 'a pause does not wait for the RCU thread'
edit lib/rcu/worker.c rcu_worker_run_batch '{/^    batches/d}'
by_pause 'kmem_rcu_pause against' 'no lock kept'

fault 'a pause does not wait for a reap that ends a grace period'
edit lib/rcu/grace.c rcu_replace_worker 's/rcu_worker_run_batch/queue_finish_own/'
by_pause 'a reap that ends a grace period' 'no lock kept'

fault 'a destroy does not wait for kfree_rcu'
edit lib/kmalloc/kfree_rcu.c free_run '{/rcu_freers/d}'
by_pause 'against the end of a kfree_rcu' 'no lock kept|killed by'

fault 'a destroy does not wait for retired slabs'
edit lib/api/destroy.c release_slabs 's/rcu_finish_own(.*));/(void)0;/'
by_pause 'against the release of a retired slab' 'no lock kept|killed by'

fault 'a destroy does not wait for a trim'
edit lib/slab/trim.c slabs_trim '{/trims_waiting/d}'
edit lib/slab/trim.c trim_after_grace '{/trims_waiting/d}'
by_pause 'a destroy after a trim was queued' 'not reached|killed by'

fault 'a destroy does not wait for pins'
edit lib/cache/registry.c registry_hide '{/wait_for_zero/d}'
by_pause 'against a walk over all caches' 'no lock kept|killed by'

fault 'a shrinker is removed during its call'
edit lib/reclaim/shrinker.c remove_one '{/wait_for_zero/d}'
by_pause 'removing a shrinker against' 'no lock kept|killed by'

fault 'no membarrier'
edit lib/os/fence.c fence_all_threads 's/membarrier([A-Z_]*)/true/'
by_pause 'with its store buffered' "$stamp|objects in use"

fault 'a drain leaves the slot open'
edit lib/thread/share.c share_stop '{/slot_close/d}'
by_pause 'sheaf pop against a drain, before' "$stamp|objects in use"

fault 'the release of a lock made relaxed'
edit lib/base/lock.c unlock 's/memory_order_release/memory_order_relaxed/'
by_stress tsan-gcc cross "$race"

fault 'the release of a sheaf push made relaxed'
edit include/slub/inline.h kmem_slot_push 's/__ATOMIC_RELEASE/__ATOMIC_RELAXED/'
by_stress tsan-clang shrink "$race"

fault 'no node lock in a free'
edit lib/slab/node.c slab_put 's/from != to && !locked/false/'
by_pause 'listing a slab against the last free' 'no lock kept|killed by'
by_stress tsan-gcc cross "$race"

fault 'no node lock for a new slab'
edit lib/slab/node.c node_enrol '{/lock_/d}'
by_stress tsan-clang local "$race"

fault 'no barn lock'
edit lib/thread/barn.c barn_trade_for_empty '{/lock_acquire/d;/close_barn/d}'
by_stress tsan-gcc cross "$race"

fault 'a thread that sleeps on a lock is not woken'
edit lib/base/clock.c futex_wake '{/FUTEX_WAKE/d}'
by_stress optimised limits 'watchdog: no progress'

fault 'a thread that exits loses its sheaves'
edit lib/thread/share.c share_detach 's/give_up_sheaves(share)/share->main = NULL/'
by_stress optimised threads 'objects in use'

fault 'a limit is one too high'
edit lib/reclaim/limit.c kmem_cache_set_limit 's/LONG_MAX)/& + (max_objects != 0)/'
by_stress optimised limits 'over its limit'

fault 'a trim takes a page that has a live object'
edit lib/slab/trim.c find_free_parts 's/held\[part\] == 0/held[part] <= 1/'
by_pause 'trim against a free' "$stamp|pages are kept|killed by"
by_stress optimised growth "$stamp|not a constructed object|killed by"

fault 'a trim does not freeze its slab'
edit lib/slab/node.c node_next_sparse 's/(uint32_t)freeze(slab)/(uint32_t)counters_inuse(counters)/'
by_stress optimised growth "$stamp|double free|lost objects|killed by"

fault 'a TYPESAFE page goes without a grace period'
edit lib/slab/trim.c slabs_trim 's/cache->layout.flags & SLAB_TYPESAFE_BY_RCU/false/'
by_stress optimised growth 'not a constructed object'

fault 'pages come back without their constructor'
edit lib/slab/life.c slab_restore 's/!construct(slab, objects_on(slab, run))/false/'
by_stress optimised growth 'not a constructed object'

fault 'a free takes the slabs that a shrink has retired'
edit lib/alloc/free.c cache_housekeep 's/cache->shrinking <= 0/true/'
by_pause 'a free that retires a slab' 'the housekeeping of a shrink'

fault 'a row is put into a frozen slab'
edit lib/slab/node.c slab_put_row 's/!(seen.word & SLAB_FROZEN)/true/'
by_pause 'row against the adoption' "$stamp|objects in use|lost objects|killed by"

fault 'a row is joined to a range that it does not touch'
edit lib/slab/node.c can_uncarve 's/turns.end == slab->carved/turns.end <= slab->carved/'
by_stress optimised growth "$stamp|not a constructed object|killed by"

fault 'relocation pops without the lock of the node'
edit lib/slab/node.c node_take_from_fuller '{/lock_/d}'
by_pause 'relocation against a refill' "no lock kept|$stamp"

fault 'growth does not pin the cache that pays'
edit lib/reclaim/growth.c sweep_next_cache '{/cache_unpin/d;s/PAUSE(PAUSE_GROWTH);/cache_unpin(cache); &/}'
by_pause 'growth against the destroy' 'was destroyed under'

fault 'a share leaves its old table open'
edit lib/thread/share.c follow_table '{/share->slot = (struct/d}'
by_stress optimised crowd "$stamp|not a constructed object|killed by|objects in use|lost objects"

fault 'a batch is charged before it is whole'
edit lib/alloc/alloc.c take_within_limit 's/PAUSE(PAUSE_CHARGE);/cache->depot.charged += batch->taken; & depot_refund(\&cache->depot, batch->taken);/'
by_pause 'a bulk call that fails against an allocation, no' 'an allocation failed'

fault 'a limit refuses without a last drain'
edit lib/reclaim/retry.c retry_at_limit 's/!request->tried.drained && tighten(request)/false/'
by_pause 'drain overtakes' 'an allocation failed'

fault 'a shrinker is called without a second look'
edit lib/reclaim/shrinker.c call_if_active 's/if (shrinker->state == ACTIVE)/if (true)/'
by_pause 'against its removal' 'after its removal'

fault "the fork handlers leave out the barn's lock"
edit lib/thread/drain.c each_inner_lock 's/action(&depot->nodes\[node\].barn.lock)/continue/'
by_stress optimised fork 'lockdep: the fork handlers leave out'

fault 'a fork does not wait for a question to the loader'
edit lib/os/loader.c loader_before_fork 's/askers &&/false \&\&/'
by_pause 'loader against a fork' 'hangs in the loader|no lock kept'

fault 'a question to the loader does not wait for a fork'
edit lib/os/loader.c loader_enter 's/is_forking &&/false \&\&/'
by_pause 'fork against a question' 'no lock kept'

fault 'locks are taken out of order'
edit lib/thread/barn.c close_barn 's/tally(/struct lock first = LOCK_INIT(RANK_CACHE); lock_acquire(\&first); &/'
by_stress optimised cross 'lockdep: a lock is taken out of order'

fault 'a destructor runs under a lock'
edit lib/thread/drain.c pause_sweep 's/if (sweep_is_whole/slabs_release(\&depot->slabs, sweep); &/'
by_stress optimised shrink 'lockdep: foreign code is called under a lock'

fault 'a new class does not loosen its set'
edit lib/cache/set.h set_join '{/loosenings/d}'
by_pause 'draining a set against a new class' 'below its limit'

fault 'an extent grows without a charge'
edit lib/kmalloc/extents.c extents_resize 's/while (after > before &&/while (false \&\&/'
by_stress optimised buckets 'over its limit'

fault 'a block that moves at the limit does not claim its gain'
edit lib/kmalloc/block.c take_on_credit 's/const size_t gain = .*/const size_t gain = bytes * 0;/'
by_pause 'a block that moves at the limit' 'over its limit'

fault 'a failed mapping is not noticed'
edit lib/report/snapshot.c snapshot_take 's/if (!snapshot->caches)/if (false)/'
caught_by optimised 'killed by SIGSEGV' slub-mappings 1

fault 'a lookup takes any end marker for its own'
edit include/slub/rcu.h kmem_chain_find 's/node == kmem_chain_end(chain)/kmem_chain_is_end(node)/'
by_stress optimised typesafe-memb 'missed key'

fault 'moving a mark reopens a closed slot'
edit lib/thread/marks.c move_floor 's/PAUSE(PAUSE_MARK_MOVE);/& expected = slot->floor;/'
by_pause 'putting a mark against a drain' "$stamp|objects in use|double free"

fault 'a watched pop ignores a closed slot'
edit lib/thread/marks.h marks_pop 's/marks_are_open(marks, slot)/marks/'
by_pause 'debugged pop against a drain' "$stamp|objects in use|not free"

fault 'a walk ignores the claim on an object'
edit lib/check/walk.h visit_objects 's/inspect_try_claim(layout, object)/true/'
by_pause 'painting against a validation' 'half painted'

fault 'two frees take one guarded object'
edit lib/sample/guard.c guard_free 's/!make_busy(index, CELL_LIVE)/false/'
by_pause 'guarded free against another' 'double frees were reported|killed by SIGABRT'

rm -rf "$scratch"
if [ "$planted" -eq 0 ]; then
    echo "no fault has \"$wanted\" in its name" >&2
    exit 2
fi
exit $failed
