#!/bin/sh
# SPDX-License-Identifier: MIT
# usage: faults.sh WORDS LANE
# Shows that the checks can fail. Plants each fault whose name contains WORDS in a scratch copy of
# the source, and runs the checks that must catch it. Run it through `make check-faults`.
# The faults are dealt out in turn to the lanes 0 and 1, which can run side by side.
set -u

wanted=$1
lane=$2
builds=$PWD/stress/build
rules=$PWD/stress/variant.mk
scratch=$builds/planted-$lane
failed=0
planted=0

fail() {
    echo "FAIL: planted fault: $name: $1"
    failed=1
}

# fault NAME: starts from a clean copy, whose file times keep the built objects valid.
fault() {
    name=$1
    active=false
    case $name in
    *"$wanted"*) planted=$((planted + 1)) ;;
    *) return ;;
    esac
    [ $((planted % 2)) -eq "$lane" ] || return
    active=true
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
        printf '%s\n      %s\n' "PASS: planted fault: $name: caught by $variant/$program $*" "$line"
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
edit lib/slab/sweep.c unlock_and_trim '{/trims_waiting/d}'
edit lib/slab/sweep.c trim_after_grace '{/trims_waiting/d}'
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

fault 'a fence serves a ticket that was taken after it began'
edit lib/os/fence.c fence_ticket 's/&begun/\&completed/'
by_pause 'a fence that began too early' "$stamp|objects in use"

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
edit lib/slab/node.c slab_put 's/locked = lock_get(.*);/locked = true;/;s/lock_release(lock)/(void)0/'
by_pause 'listing a slab against the last free' 'assertion failed.*lock_is_held'

fault 'a free that starts a list takes no lock'
edit lib/slab/node.c put_needs_lock 's/is_power_of_two(counters_linked(counters))/false/'
by_pause 'folding a list against a free' 'assertion failed.*is_linked'

fault 'a slab looks full while its list is folded'
edit lib/slab/node.c slab_fold 's/take_freelist(slab, SLAB_UNLINKED)/take_freelist(slab, 0)/'
by_pause 'folding a list against a free' 'no lock kept|assertion failed'

fault 'a refile overwrites a free'
edit lib/slab/node.c set_unlinked 's/state, seen,/state, pair_read(\&slab->state),/'
by_pause 'taking the last bits against' 'an allocation failed'

fault 'a refile lists a slab that has been adopted'
edit lib/slab/node.c refile 's/ || (counters & SLAB_FROZEN)//'
by_pause 'against the adoption of its slab' 'frozen and .* partial|killed by'

fault "a slab is adopted without the thread's lock"
edit lib/thread/cpu.c put_and_adopt '{/lock_/d}'
by_pause 'adoption of a slab against a drain' 'no lock kept'
by_pause 'adopting a slab against GFP_NOWAIT' 'GFP_NOWAIT failed'

fault 'a slab is in no bin for a moment'
edit lib/slab/node.c move_to_bin 's/PAUSE(PAUSE_BIN_MOVE);/poke(\&node->filled_bins, filled); &/'
by_pause 'a move between bins' 'an allocation failed'

fault 'no node lock for a batch'
edit lib/slab/batch.c slabs_put '{/lock_/d}'
by_pause "a batch's return against another" 'assertion failed.*lock_is_held'

fault 'a batch is not counted as it is taken'
edit lib/slab/batch.c gather_range '{/poke(&slab->ready/d}'
by_stress optimised bulk 'assertion failed.*parts_are_consistent|watchdog'

fault 'a new slab is entered without the lock of its node'
edit lib/slab/node.c node_enrol '{/roll_add/d;s/lock_acquire/roll_add(\&node->all, \&slab->all); &/}'
by_stress tsan-clang local "$race"

fault 'a barn is read after its lock is released'
edit lib/thread/barn.c barn_take '{/close_barn/d;s/if (taken)/close_barn(barn, left); &/}'
by_stress tsan-gcc barns "$race"

fault "a sweep leaves out other CPUs' barns"
edit lib/thread/drain.c depot_sweep_barns 's/node_count \* depot->barn_count/node_count * 2/'
by_stress optimised barns 'lost objects'

fault 'a thread that sleeps on a lock is not woken'
edit lib/base/clock.c futex_wake '{/FUTEX_WAKE/d}'
by_stress optimised limits 'watchdog: no progress'

fault 'a thread that exits loses its sheaf'
edit lib/thread/share.c share_detach 's/sheaf_give_up(share)/share->sheaf = NULL/'
by_stress optimised threads 'objects in use'

fault 'a vanished thread is taken back without its sheaves'
edit lib/reclaim/vanished.c thread_take_back 's/depot_detach(/struct share *share = thread_owner(thread, slot); if (!may_destruct) { lock_acquire(thread->lock); share->sheaf = NULL; share->state = SLOT_CLOSED; lock_release(thread->lock); } &/'
by_stress optimised vanished 'objects in use'

fault 'the fork handlers leave out the vanished threads'
edit lib/thread/thread.c threads_each_lock '{/&vanished/,+1d}'
by_stress optimised vanished 'lockdep: the fork handlers leave out'

fault 'a limit is one too high'
edit lib/reclaim/limit.c kmem_cache_set_limit 's/LONG_MAX)/& + (max_objects != 0)/'
by_stress optimised limits 'over its limit'

fault 'a trim takes a page that has a live object'
edit lib/slab/parts.c are_ready 's/if (take_word(&objects) & ~word)/if (count_bits(take_word(\&objects) \& ~word) > 1)/'
by_pause 'trim against a free' "$stamp|pages are kept|killed by"
by_stress optimised relocation "$stamp|double free|killed by"

fault 'a slab is released while parts of it are moving'
edit lib/slab/sweep.c sweep_oldest 's/if (!slab->moving && slab_is_empty/if (slab_is_empty/'
by_pause 'trim against the last free' 'released while it was trimmed'
by_pause 'restore against the last free' 'released while it was restored'

fault 'a trim does not release the slab that was emptied meanwhile'
edit lib/slab/sweep.c finish_trim 's/slab->bin != NO_BIN &&/false \&\&/'
edit lib/slab/sweep.c slabs_sweep '{/slabs_release_surplus/d}'
by_pause 'trim against the last free' 'frozen and .* partial'

fault 'a slab gives no objects while it is trimmed'
edit lib/slab/node.c refile 's/bin_for(slab, counters)/slab->moving ? BIN_WAITING : &/'
by_pause 'while it is trimmed, sheaves' 'had to wait'

fault 'pages are handed out while they are purged'
edit lib/page/purge.c purge_run '{/counts\[FREE\] -=/d}'
by_pause 'a purge against a new slab' "$stamp"

fault 'a trim does not say that it has memory in hand'
edit lib/slab/sweep.c unlock_and_trim '{/in_hand_/d}'
by_pause 'a trim against an allocation at the budget' 'an allocation failed'
by_pause 'a trim against GFP_NOWAIT, sheaves' 'an allocation failed'

fault 'a release does not say that it has memory in hand'
edit lib/slab/sweep.c unlock_and_release '{/in_hand_/d}'
by_pause 'a release against an allocation' 'an allocation failed'

fault 'a restore does not say that it has memory in hand'
edit lib/slab/life.c slabs_restore '{/in_hand_/d}'
by_pause 'a restore against an allocation' 'an allocation failed'

fault 'a new slab does not say that it has memory in hand'
edit lib/slab/life.c create_of_size '{/in_hand_/d}'
by_pause 'a new slab against an allocation' 'an allocation failed'

fault 'the sweep of a barn does not say that it has memory in hand'
edit lib/thread/drain.c return_stale '{/in_hand_/d}'
by_pause 'while a barn is swept' 'an allocation failed'

fault "a barn is swept without the depot's lock"
edit lib/thread/drain.c return_stale '{/unlock_between\|in_hand_/d;s/depot_put(/lock_release(\&depot->lock); &/}'
by_pause 'the sweep of a barn against' 'an allocation failed'

fault 'a dry pool does not drain the other threads'
edit lib/reclaim/retry.c tighten 's/!set && !cache/need->shortage == SHORT_OF_SLABS || (&)/'
by_stress optimised fixed 'while one was free'

fault 'the child of a fork takes moving pages for clear ones'
edit lib/slab/life.c release '{/unpurged = true/d}'
by_pause 'against a fork, plain' 'not zero'

fault 'the child of a fork destroys the objects on moving pages'
edit lib/slab/life.c release 's/parts_stop_moving(slab, false)/slab->moving = 0/'
by_pause 'against a fork, constructed' 'destroyed twice'

fault 'a TYPESAFE page goes without a grace period'
edit lib/slab/sweep.c unlock_and_trim 's/is_typesafe(cache)/false/'
by_stress optimised growth 'not a constructed object'

fault 'pages come back without their constructor'
edit lib/slab/life.c slabs_restore 's/construct(slab, parts)/true/'
by_pause 'restore against a bulk refill' 'not a constructed object'

fault 'relocation takes an object without the lock of the node'
edit lib/slab/batch.c slabs_take_from_fuller '{/lock_/d}'
by_pause 'relocation against a refill' 'assertion failed.*lock_is_held'

fault 'growth does not pin the cache that pays'
edit lib/reclaim/pass.c continue_in_caches '{/cache_unpin/d;s/PAUSE(PAUSE_PASS);/cache_unpin(cache); &/}'
by_pause 'growth against the destroy' 'no lock kept|killed by'

fault 'a share leaves its old table open'
edit lib/thread/share.c follow_table '{/write_slot/d}'
by_pause 'a move to a larger table' "$stamp|is still open"

fault 'a share stays the owner of its old slot'
edit lib/thread/share.c follow_table '{/peek(&share->slot)/d}'
by_stress optimised crowd "$stamp|not a constructed object|killed by|objects in use|lost objects"

fault 'a batch is charged before it is whole'
edit lib/alloc/alloc.c take_within_limit 's/PAUSE(PAUSE_CHARGE);/cache->depot.objects.charged += batch->taken; & depot_refund(\&cache->depot, batch->taken);/'
by_pause 'a bulk call that fails against an allocation, no' 'an allocation failed'

fault 'a refusal does not look for late frees'
edit lib/thread/drain.c depot_drain_late 's/found |= drain_if_late/(void)/'
by_pause "the limit's drain overtakes" 'an allocation failed'
by_pause 'the drain of a dry pool overtakes' 'an allocation failed'

fault 'a shrinker is called without a second look'
edit lib/reclaim/shrinker.c call_if_active 's/if (shrinker->state == ACTIVE)/if (true)/'
by_pause 'against its removal' 'after its removal'

fault "the fork handlers leave out the barns' locks"
edit lib/thread/drain.c depot_each_lower_lock 's/action(&depot->barns\[barn\].lock)/continue/'
by_stress optimised fork 'lockdep: the fork handlers leave out'

fault 'a fork does not wait for a question to the loader'
edit lib/os/loader.c loader_before_fork 's/askers &&/false \&\&/'
by_pause 'loader against a fork' 'hangs in the loader|no lock kept'

fault 'a question to the loader does not wait for a fork'
edit lib/os/loader.c loader_enter 's/is_forking &&/false \&\&/'
by_pause 'fork against a question' 'no lock kept'

fault 'locks are taken out of order'
edit lib/thread/barn.c close_barn 's/poke(/struct lock first = LOCK_INIT(RANK_CACHE); lock_acquire(\&first); &/'
by_stress optimised cross 'lockdep: a lock is taken out of order'

fault 'a destructor runs under a lock'
edit lib/slab/sweep.c unlock_and_release '{/lock_release(&/d;s/in_hand_end/lock_release(\&node_of(slab)->lock); &/}'
by_pause 'a release against an allocation' 'lockdep: foreign code is called under a lock'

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
