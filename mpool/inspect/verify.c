/*
 * Checking the invariants while others work. Something counts as a fault only if the words that it
 * was read from are the same afterwards. Hints are not checked, since any value of theirs is valid.
 */
#include "mpool/catalog/catalog.h"
#include "mpool/env/session.h"
#include "mpool/file/paths.h"
#include "mpool/file/records.h"
#include "mpool/file/temporary.h"
#include "mpool/inspect/stores.h"
#include "mpool/inspect/txns.h"
#include "mpool/page/class.h"
#include "mpool/page/pin.h"
#include "mpool/page/table.h"
#include "mpool/policy/budget.h"
#include "region/member.h"

static bool is_attached(const wp_env *env, owner_id owner)
{
	return slot_process(&env->region, owner - 1) >= 0;
}

static const char *page_fault(const wp_env *env, const struct class_view *view,
                              const struct frame *frame, uint64_t state)
{
	file_id id = word_load(&frame->file);
	const struct file_record *record = record_of(env, id);

	if (id == 0 || id & KEY_DEAD || file_class(id) != view_class(view) ||
	    (id & ~(KEY_VALUE | KEY_DISPLACED)) >> FILE_SERIAL_SHIFT >
	            word_load(&env->pool->last_file_serial) ||
	    (id & KEY_VALUE && state_dirty(state)))
		return "a page has no proper key";
	if (!byte_load(&frame->is_charged) || byte_load(&frame->is_hollow))
		return "a page is outside the budget, or has no memory";
	if (state_dirty(state) && word_acquire(&env->region.preamble->unwritten) == UNWRITTEN_NONE)
		return "a page is unwritten, but the preamble says that none is";
	if (record == NULL || state_owner(state) != 0)
		return NULL;
	uint64_t length = word_acquire(&record->length);

	if ((length == 0 || word_load(&frame->pgno) > (length - 1) >> view->shift) &&
	    record_of(env, id) != NULL)
		return "a page lies past its file's end";
	return NULL;
}

static const char *undo_fault(const struct class_view *view, const struct frame *frame,
                              uint64_t state)
{
	const struct frame *undo = view_frame(view, half_load(&frame->undo));
	uint64_t undo_state = undo != NULL ? word_acquire(&undo->state) : 0;

	if (state_phase(undo_state) != PHASE_UNDO || state_owner(undo_state) != state_owner(state))
		return "a dirty page is being changed without an undo record";
	return NULL;
}

static const char *frame_fault(const wp_env *env, const struct class_view *view,
                               const struct frame *frame, uint64_t state)
{
	enum phase phase = state_phase(state);
	owner_id owner = state_owner(state);
	file_id id = word_load(&frame->file);
	bool is_unowned_page = phase == PHASE_READY || state_is_ahead(state);

	if (phase >= PHASES || (phase != PHASE_FREE && is_unowned_page != (owner == 0)) ||
	    (state_is_ahead(state) && state_dirty(state)))
		return "a frame's state makes no sense";
	if (owner != 0 && !is_attached(env, owner))
		return "a frame is owned by a thread that has gone";
	if (state_is_vacant(state) && (state_dirty(state) || (id != 0 && !(id & KEY_DEAD))))
		return "a free frame has a page";
	if (phase == PHASE_UNDO && (id != 0 || byte_load(&frame->is_charged)))
		return "an undo record is also a page";
	if (phase == PHASE_MODIFYING && state_dirty(state) &&
	    undo_fault(view, frame, state) != NULL)
		return undo_fault(view, frame, state);
	if (is_unowned_page || phase == PHASE_CLAIMED || phase == PHASE_MODIFYING)
		return page_fault(env, view, frame, state);
	return NULL;
}

/* Bytes past the end must be zeros, or they would appear when the file grows. */
static const char *tail_fault(struct session *session, const struct class_view *view,
                              struct frame *frame, uint64_t state)
{
	file_id id = word_load(&frame->file);
	const struct file_record *record = record_of(session_env(session), id);
	uint32_t position = pin_count(session);
	bool is_zero = true;

	if (record == NULL || state_phase(state) != PHASE_READY ||
	    word_load(&frame->pgno) != word_load(&record->length) >> view->shift ||
	    !pin_try(session, position, frame, frame_ref(view, frame), state))
		return NULL;
	uint64_t valid = word_acquire(&record->length) - (word_load(&frame->pgno) << view->shift);

	for (uint64_t i = valid; i < view_page_size(view); i++)
		is_zero &= frame_page(view, frame)[i] == 0;
	pin_pop_to(session, position);
	return is_zero || word_acquire(&record->id) != id ? NULL
	                                                  : "a page has bytes past its file's end";
}

static const char *class_fault(struct session *session, const struct class_view *view)
{
	FOR_EACH_FRAME (frame, view) {
		uint64_t state = word_acquire(&frame->state);
		const char *fault = frame_fault(session_env(session), view, frame, state);

		if (fault == NULL)
			fault = tail_fault(session, view, frame, state);
		if (fault != NULL && frame_is_unchanged(frame, state))
			return fault;
	}
	return NULL;
}

static const char *slot_fault(const wp_env *env, unsigned number)
{
	const struct slot *slot = env_slot(env, number);
	bool was_free = !is_attached(env, number + 1);
	uint32_t pins = half_acquire(&slot->pin_count);
	bool is_busy = pins != 0 || word_acquire(&slot->writing) != 0;

	if (pins > SLOT_PINS)
		return "a slot has too many pins";
	return was_free && is_busy && !is_attached(env, number + 1) ? "a free slot has pins" : NULL;
}

static bool lock_is_stuck(const wp_env *env, const os_word *lock)
{
	uint64_t owner = word_acquire(lock);

	return owner != 0 && (owner > REGION_SLOTS || !is_attached(env, (owner_id)owner)) &&
	       word_acquire(lock) == owner;
}

static bool has_stray_opener(const wp_env *env, const struct file_record *record)
{
	for (unsigned process = 0; process < REGION_PROCESSES; process++)
		if (record_has_opener(record, process) &&
		    word_acquire(&env->region.control->processes[process].serial) == 0 &&
		    record_has_opener(record, process))
			return true;
	return false;
}

/* Under table_lock, so nobody opens the file meanwhile. */
static const char *record_fault(const wp_env *env, unsigned index)
{
	const struct file_record *record = record_at(env, index);
	char name[PATH_MAX];

	if (lock_is_stuck(env, &record->gate) || lock_is_stuck(env, &record->sync_lock))
		return "a file is locked by a thread that has gone";
	if (record_count_openers(record) != 0 && has_stray_opener(env, record))
		return "a file is open in a process that has gone";
	if (word_load(&record->id) == 0)
		return NULL;
	record_name(env, record, PATH_CURRENT, name);
	if (!record_is_plausible(env, record) || name[0] == '\0')
		return "a file's record makes no sense";
	if (word_load(&record->is_temporary) && !temporary_is_ours(env, record))
		return "a file is marked as temporary, and is not";
	return NULL;
}

static const char *members_fault(const wp_env *env)
{
	const char *fault = NULL;

	if (!members_are_consistent(&env->region))
		return "the tables of processes and slots disagree";
	if (lock_is_stuck(env, &env->pool->table_lock))
		return "the table of files is locked by a thread that has gone";
	if (lock_is_stuck(env, &env->pool->trim_lock))
		return "the turn to give memory back is held by a thread that has gone";
	if (catalog_is_mapped(env) && lock_is_stuck(env, &catalog_of(env)->tier_lock))
		return "the tier is locked by a thread that has gone";
	for (unsigned slot = 0; fault == NULL && slot < region_slot_limit(&env->region); slot++)
		fault = slot_fault(env, slot);
	return fault;
}

static const char *shared_fault(struct session *session)
{
	const wp_env *env = session_env(session);
	const char *fault = members_fault(env);

	FOR_EACH_CLASS (view, env)
		if (fault == NULL)
			fault = class_fault(session, view);
	return fault;
}

/*
 * A slot can be taken and left between two of our loads, and its words then look the same again.
 * Damage is still there at the next look.
 */
static int verify_shared(struct session *session)
{
	enum { LOOKS = 3 };
	const char *fault = shared_fault(session);

	for (int look = 1; fault != NULL && look < LOOKS; look++)
		fault = shared_fault(session);
	return fault == NULL ? 0 : session_damage(session, fault);
}

static int verify_records(struct session *session)
{
	const wp_env *env = session_env(session);
	const char *fault = NULL;
	int error = records_lock(session);

	if (error != 0)
		return error;
	for (unsigned index = 0; fault == NULL && index < file_limit(env); index++)
		fault = record_fault(env, index);
	records_unlock(session);
	return fault == NULL ? 0 : session_damage(session, fault);
}

int wp_env_verify(wp_env *env)
{
	struct session *session;
	int error = env_enter_call("wp_env_verify", env, &session);

	if (error == 0)
		error = region_reap(&env->region, env_timeout(env));
	if (error == 0)
		error = classes_map(env);
	if (error == 0)
		error = catalog_map(env);
	if (error == 0)
		error = verify_shared(session);
	if (error == 0)
		error = verify_records(session);
	if (error == 0)
		error = budget_verify(session);
	if (error == 0)
		error = versions_verify(session);
	if (error == 0)
		error = catalog_verify(session);
	if (error != 0)
		return error;
	FOR_EACH_CLASS (view, env)
		if (error == 0)
			error = table_verify(session, view);
	if (error == 0)
		temporaries_collect(session);
	return error;
}
