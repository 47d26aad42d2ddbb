/* Listing files, buffers and processes. Nothing here takes a lock or stores to the region. */
#include <stdlib.h>

#include "mpool/ahead/reader.h"
#include "mpool/file/paths.h"
#include "mpool/file/records.h"
#include "mpool/hook/hook.h"
#include "mpool/inspect/tally.h"
#include "mpool/inspect/txns.h"
#include "mpool/page/pin.h"
#include "mpool/policy/ring.h"
#include "mpool/policy/warmth.h"
#include "os/error.h"
#include "region/member.h"

static int visit_file(const wp_env *env, unsigned index, uint64_t *values,
                      int (*visit)(const wp_file_info *, void *), void *arg)
{
	const struct file_record *record = record_at(env, index);
	file_id id = word_acquire(&record->id);
	uint64_t lsn_end = word_load(&record->lsn_end);
	char name[PATH_MAX], filter[HOOK_NAME_SIZE], backing[HOOK_NAME_SIZE];

	if (id == 0)
		return 0;
	record_name(env, record, PATH_CURRENT, name);
	tally_file_events(env, index, values);

	const wp_file_info info = {
	        .id = id,
	        .path = word_load(&record->is_temporary) ? NULL : name,
	        .size = word_load(&record->length),
	        .page_size = class_page_size(file_class(id)),
	        .processes = record_count_openers(record),
	        .sync_error = (int)word_load(&record->sync_error),
	        .counters = values,
	        .is_direct = word_load(&record->is_direct) != 0,
	        .lsn_offset = lsn_end != 0 ? (int64_t)(lsn_end - sizeof(uint64_t)) : -1,
	        .filter = hook_name_get(&record->filter, filter),
	        .backing = hook_name_get(&record->backing, backing),
	        .is_multiversion = record_is_multiversion(record),
	};

	return visit(&info, arg);
}

int wp_env_list_files(wp_env *env, int (*visit)(const wp_file_info *, void *), void *arg)
{
	int result = inspect_enter_listing("wp_env_list_files", env, visit != NULL);

	if (result != 0)
		return result;
	unsigned limit = file_limit(env);
	uint64_t(*values)[COUNTERS] = calloc(limit + 1, sizeof *values);

	if (values == NULL)
		return OUT_OF_MEMORY();
	FOR_EACH_CLASS (view, env) {
		FOR_EACH_FRAME (frame, view) {
			file_id id = frame_resident_file(frame);

			if (file_index(id) < limit && record_of(env, id) != NULL)
				tally_frame(view, frame, values[file_index(id)]);
		}
	}
	for (unsigned index = 0; result == 0 && index < limit; index++)
		result = visit_file(env, index, values[index], visit, arg);
	free(values);
	return result;
}

static unsigned count_pins(const wp_env *env, const struct class_view *view,
                           const struct frame *frame)
{
	uint64_t sharers = word_load(&frame->sharers);
	unsigned pins = state_phase(word_load(&frame->state)) == PHASE_MODIFYING;

	for (; sharers != 0; sharers &= sharers - 1)
		for (unsigned slot = (unsigned)__builtin_ctzll(sharers);
		     slot < region_slot_limit(&env->region); slot += 64)
			pins += pins_in_slot(env_slot(env, slot), frame_ref(view, frame));
	return pins;
}

static unsigned buffer_flags(const struct frame *frame)
{
	uint64_t state = word_load(&frame->state);

	if (state_is_prefetched(state))
		return state_phase(state) == PHASE_LANDED ? WP_BUFFER_UNUSED : WP_BUFFER_LOADING;
	return (state_dirty(state) ? WP_BUFFER_DIRTY : 0U) |
	       (frame_band(frame) == BAND_HOT ? WP_BUFFER_HOT : 0U) |
	       (frame_band(frame) == BAND_LARGE ? WP_BUFFER_LARGE : 0U) |
	       (byte_load(&frame->is_wired) ? WP_BUFFER_WIRED : 0U) |
	       (state_owner(state) != 0 ? WP_BUFFER_EXCLUSIVE : 0U) |
	       (state_phase(state) == PHASE_LOADING ? WP_BUFFER_LOADING : 0U);
}

int wp_env_list_buffers(wp_env *env, int (*visit)(const wp_buffer_info *, void *), void *arg)
{
	int result = inspect_enter_listing("wp_env_list_buffers", env, visit != NULL);

	if (result != 0)
		return result;
	FOR_EACH_CLASS (view, env) {
		FOR_EACH_FRAME (frame, view) {
			wp_buffer_info info = {.file_id = frame_resident_file(frame)};

			if (info.file_id == 0)
				continue;
			if (info.file_id & KEY_VALUE)
				info.file_id = 0;
			info.pgno = word_load(&frame->pgno);
			info.pins = count_pins(env, view, frame);
			info.warmth = frame_warmth(frame);
			info.flags = buffer_flags(frame);
			result = visit(&info, arg);
			if (result != 0)
				return result;
		}
	}
	return 0;
}

static bool describe_pin(const wp_env *env, uint32_t ref, wp_pin_info *pin)
{
	const struct class_view *view = mapped_view(env, ref >> INDEX_BITS & CLASS_MASK);
	const struct frame *frame = view != NULL ? view_frame(view, ref & INDEX_MASK) : NULL;

	if (frame == NULL)
		return false;
	file_id id = frame_resident_file(frame);

	*pin = (wp_pin_info){id & KEY_VALUE ? 0 : id, word_load(&frame->pgno),
	                     (ref & REF_EXCLUSIVE) != 0};
	if (id & KEY_VALUE && half_load(&frame->block) == 0)
		describe_if_revision(env, pin);
	return id != 0;
}

static size_t find_pins(const wp_env *env, unsigned process, wp_pin_info *pins, size_t room)
{
	size_t count = 0;

	for (unsigned number = 0; number < region_slot_limit(&env->region); number++) {
		const struct slot *slot = env_slot(env, number);
		uint32_t held = slot_process(&env->region, number) == (int)process
		                        ? half_acquire(&slot->pin_count)
		                        : 0;

		for (uint32_t i = 0; i < held && i < SLOT_PINS && count < room; i++)
			count += describe_pin(env, half_load(&slot->pins[i]), &pins[count]);
	}
	return count;
}

static const char *name_of_backend(unsigned backend)
{
	return backend == IO_RING ? "io_uring" : backend == IO_THREADS ? "threads" : NULL;
}

const char *wp_env_io_backend(wp_env *env)
{
	return env != NULL ? name_of_backend(reader_backend(env)) : NULL;
}

static int visit_process(const wp_env *env, unsigned process,
                         int (*visit)(const wp_process_info *, void *), void *arg)
{
	const struct region *region = &env->region;
	wp_process_info info = {
	        .pid = (long)word_load(&region->control->processes[process].pid),
	        .is_alive = !process_is_dead(region, process),
	        .io_backend = name_of_backend(byte_load(&env->pool->io_backends[process]))};

	for (unsigned slot = 0; slot < region_slot_limit(region); slot++)
		info.threads += slot_process(region, slot) == (int)process;
	for (unsigned index = 0; index < file_limit(env); index++)
		info.open_files += record_has_opener(record_at(env, index), process);

	size_t room = (size_t)info.threads * SLOT_PINS + 1;
	wp_pin_info *pins = malloc(room * sizeof *pins);
	const wp_pin_info **pointers = malloc(room * sizeof(const wp_pin_info *));
	int result = pins == NULL || pointers == NULL ? OUT_OF_MEMORY() : 0;

	if (result == 0) {
		info.pin_count = find_pins(env, process, pins, room);
		for (size_t i = 0; i < info.pin_count; i++)
			pointers[i] = &pins[i];
		info.pins = pointers;
		result = visit(&info, arg);
	}
	free(pins);
	free(pointers);
	return result;
}

int wp_env_list_processes(wp_env *env, int (*visit)(const wp_process_info *, void *), void *arg)
{
	int result = inspect_enter_listing("wp_env_list_processes", env, visit != NULL);

	for (unsigned process = 0; result == 0 && process < REGION_PROCESSES; process++)
		if (word_acquire(&env->region.control->processes[process].serial) != 0)
			result = visit_process(env, process, visit, arg);
	return result;
}
