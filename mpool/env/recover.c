/*
 * The cleaner acts for the dead owners, whose names stay in their words until each is put right. It
 * takes no shared lock and touches no data file, so it waits for nobody. What it needs to repeat a
 * step is freed only by a later one: cuts come before the pages that they seized, pages before
 * their UNDO frames, and everything before the slots.
 */
#include "mpool/env/recover.h"

#include "mpool/ahead/flight.h"
#include "mpool/catalog/catalog.h"
#include "mpool/descent/wire.h"
#include "mpool/file/cut.h"
#include "mpool/file/stamp.h"
#include "mpool/page/change.h"
#include "mpool/page/class.h"
#include "mpool/page/table.h"
#include "mpool/policy/budget.h"
#include "mpool/policy/compact.h"
#include "mpool/policy/ring.h"
#include "mpool/policy/supply.h"
#include "mpool/store/store.h"
#include "mpool/version/txn.h"
#include "region/wait.h"

static void recover_page(const wp_env *env, const struct class_view *view, struct frame *frame,
                         enum phase phase)
{
	switch (phase) {
	case PHASE_CLAIMED:
	case PHASE_SEIZED:
		frame_release(frame);
		break;
	case PHASE_MODIFYING:
		change_roll_back(view, frame);
		break;
	case PHASE_COMMITTED:
		change_roll_forward(env, view, frame);
		break;
	case PHASE_COPY:
		compact_recover(view, frame);
		break;
	default:
		supply_drop_page(view, frame);
		break;
	}
	CRASH_POINT(cleaner_released_frame);
}

static void recover_frames(const wp_env *env, const struct class_view *view,
                           const struct dead *dead, bool undo_frames)
{
	FOR_EACH_FRAME (frame, view) {
		uint64_t state = word_acquire(&frame->state);

		if (dead_has_owner(dead, state_owner(state)) &&
		    (state_phase(state) == PHASE_UNDO) == undo_frames)
			recover_page(env, view, frame, state_phase(state));
		else if (state_phase(state) == PHASE_IN_FLIGHT)
			flight_recover(view, frame, dead);
	}
}

static void recover_slot(wp_env *env, unsigned number)
{
	struct slot *slot = env_slot(env, number);

	table_unlock_after(env, number);
	stamp_recover(env, slot);
	claims_end_all(slot);
	half_store(&slot->peeked, 0);
	word_store(&slot->is_saving, false);
	half_release(&slot->pin_count, 0);
	CRASH_POINT(cleaner_dropped_pins);
}

static void recover_record(struct file_record *record, const struct dead *dead)
{
	lock_release_if_dead(&record->gate, dead);
	lock_release_if_dead(&record->sync_lock, dead);
	for (unsigned i = 0; i < REGION_PROCESSES / 64; i++) {
		uint64_t gone = word_load(&record->openers[i]) & dead->processes[i];

		if (gone == 0)
			continue;
		word_clear_bits(&record->openers[i], gone);
		CRASH_POINT(cleaner_closed_file);
		word_add(&record->events[COUNT_DEAD_PROCESSES],
		         (uint64_t)__builtin_popcountll(gone));
	}
}

int recover(wp_env *env, const struct dead *dead)
{
	int error = classes_map(env);

	if (error == 0)
		error = catalog_map(env);
	if (error != 0)
		return error;
	budget_recover(env, dead);
	if (catalog_is_mapped(env))
		catalog_recover(env, dead);
	for (unsigned slot = 0; slot < region_slot_limit(&env->region); slot++)
		if (bitmap_has(dead->slots, slot))
			recover_slot(env, slot);
	for (unsigned index = 0; index < file_limit(env); index++)
		cut_recover(env, record_at(env, index), dead);
	if (history_exists(env))
		txns_recover(env, dead); /* which lets a fence be lifted, so its cut must be over */
	FOR_EACH_CLASS (view, env) {
		recover_frames(env, view, dead, false);
		recover_frames(env, view, dead, true);
		ring_sweep(view);
	}
	for (unsigned index = 0; index < file_limit(env); index++)
		recover_record(record_at(env, index), dead);
	FOR_EACH_CLASS (view, env)
		wires_recover(env, view);
	for (unsigned process = 0; process < REGION_PROCESSES; process++)
		if (bitmap_has(dead->processes, process))
			byte_store(&env->pool->io_backends[process], IO_UNUSED);
	lock_release_if_dead(&env->pool->table_lock, dead);
	lock_release_if_dead(&env->pool->trim_lock, dead);
	word_add(&env->pool->dead_processes, dead->count);
	CRASH_POINT(cleaner_counted); /* they are counted again */
	return 0;
}
