#include "mpool/inspect/tally.h"

#include "mpool/ahead/flight.h"
#include "mpool/catalog/catalog.h"
#include "mpool/file/handle.h"
#include "mpool/file/hits.h"
#include "mpool/inspect/stores.h"
#include "mpool/inspect/txns.h"
#include "mpool/page/class.h"
#include "mpool/page/frame.h"
#include "mpool/policy/policy.h"
#include "mpool/policy/ring.h"
#include "mpool/policy/warmth.h"
#include "os/error.h"
#include "region/member.h"

#define FILE_EVENT_ROW(identifier, name, help) {name, help, true, false},
#define ENV_EVENT_ROW(identifier, name, help) {name, help, false, false},
#define FILE_GAUGE_ROW(identifier, name, help) {name, help, true, true},
#define ENV_GAUGE_ROW(identifier, name, help) {name, help, false, true},

/* clang-format off */
static const wp_counter counters[COUNTERS] = {
	FILE_EVENTS(FILE_EVENT_ROW)
	ENV_EVENTS(ENV_EVENT_ROW)
	FILE_GAUGES(FILE_GAUGE_ROW)
	ENV_GAUGES(ENV_GAUGE_ROW)
};
/* clang-format on */

const wp_counter *wp_counter_at(size_t index)
{
	return index < COUNTERS ? &counters[index] : NULL;
}

static int find_counter(const char *name, const uint64_t *value, enum counter *counter)
{
	if (name == NULL || value == NULL)
		return FAILURE(EINVAL, "the counter's `name` or `value` is NULL");
	for (*counter = 0; *counter < COUNTERS; ++*counter)
		if (strcmp(counters[*counter].name, name) == 0)
			return 0;
	return FAILURE(EINVAL, "unknown counter \"%.80s\"; wp_counter_at() lists them", name);
}

int inspect_enter_call(const char *call, wp_env *env)
{
	int error = env == NULL ? FAILURE(EINVAL, "%s: `env` is NULL", call) : classes_map(env);

	return error != 0 ? error : catalog_map(env);
}

file_id frame_resident_file(const struct frame *frame)
{
	uint64_t state = word_acquire(&frame->state);
	enum phase phase = state_phase(state);
	file_id id = word_load(&frame->file);
	bool has_page =
	        (phase >= PHASE_READY && phase <= PHASE_COMMITTED) || state_is_prefetched(state);

	return has_page && !(id & KEY_DEAD) ? id & ~KEY_DISPLACED : 0;
}

void tally_frame(const struct class_view *view, const struct frame *frame, uint64_t *values)
{
	uint64_t state = word_load(&frame->state);

	values[COUNT_RESIDENT_PAGES]++;
	values[COUNT_RESIDENT_BYTES] += view_page_size(view);
	values[COUNT_DIRTY_PAGES] += state_dirty(state) != 0;
	if (state_is_prefetched(state))
		values[state_phase(state) == PHASE_LANDED ? COUNT_UNUSED_PAGES
		                                          : COUNT_PAGES_IN_FLIGHT]++;
	values[frame_band(frame) == BAND_HOT     ? COUNT_HOT_BYTES
	       : frame_band(frame) == BAND_LARGE ? COUNT_LARGE_BYTES
	                                         : COUNT_COOL_BYTES] += view_page_size(view);
	values[COUNT_WIRED_BYTES] += byte_load(&frame->is_wired) ? view_page_size(view) : 0;
	values[COUNT_WARMTH_0 + frame_warmth(frame)]++;
}

/* A reset that races with us may have counted more than we have. */
static uint64_t since(uint64_t count, const os_word *at_reset)
{
	uint64_t before = word_load(at_reset);

	return count > before ? count - before : 0;
}

void tally_file_events(const wp_env *env, unsigned index, uint64_t *values)
{
	const struct file_record *record = record_at(env, index);

	for (int counter = 0; counter < FILE_EVENTS_END; counter++)
		values[counter] = word_load(&record->events[counter]);
	values[COUNT_HITS] = since(hits_of_record(env, index), &record->hits_before_reset);
}

static uint64_t events_ever(const wp_env *env, enum counter counter)
{
	uint64_t count = 0;

	if (counter == COUNT_DEAD_PROCESSES)
		return word_load(&env->pool->dead_processes);
	if (counter == COUNT_REGIONS_REBUILT)
		return env->region.preamble->regions_rebuilt;
	if (counter == COUNT_REGIONS_LOST)
		return env->region.preamble->regions_lost;
	for (unsigned slot = 0; slot < region_slot_limit(&env->region); slot++)
		count += word_load(&env_slot(env, slot)->events[counter]);
	return count;
}

static void tally_frames(const wp_env *env, uint64_t *values)
{
	uint64_t hollow = 0;

	FOR_EACH_CLASS (view, env) {
		FOR_EACH_FRAME (frame, view) {
			uint64_t state = word_load(&frame->state);

			if (frame_resident_file(frame) != 0)
				tally_frame(view, frame, values);
			values[COUNT_UNDO_RECORDS] +=
			        state_phase(state) == PHASE_MODIFYING && state_dirty(state);
			if (frame_keeps_memory(frame))
				values[COUNT_SPARE_BYTES] += view_page_size(view);
			hollow += byte_load(&frame->is_hollow) ? view_page_size(view) : 0;
		}
		for (enum class_area area = 0; area < CLASS_AREAS; area++)
			values[area == AREA_PAGES ? COUNT_REGION_BYTES : COUNT_METADATA_BYTES] +=
			        word_load(&view->shared->ready[area]);
	}
	for (enum catalog_area area = 0; area < CATALOG_AREAS; area++)
		values[COUNT_METADATA_BYTES] += word_load(&env->pool->catalog_ready[area]);
	values[COUNT_METADATA_BYTES] += sizeof(struct preamble) + env->region.control_area.limit +
	                                word_load(env->region.slots.ready) +
	                                word_load(env->files.ready) + word_load(env->heap.ready);
	values[COUNT_REGION_BYTES] += values[COUNT_METADATA_BYTES] - hollow;
}

static void tally_members(const wp_env *env, uint64_t *values)
{
	const struct region *region = &env->region;

	for (unsigned process = 0; process < REGION_PROCESSES; process++)
		values[COUNT_PROCESSES] +=
		        word_load(&region->control->processes[process].serial) != 0;
	for (unsigned slot = 0; slot < region_slot_limit(region); slot++) {
		values[COUNT_THREADS] += slot_process(region, slot) >= 0;
		values[COUNT_PINS] += half_load(&env_slot(env, slot)->pin_count);
	}
	for (unsigned index = 0; index < file_limit(env); index++)
		values[COUNT_FILES] += word_load(&record_at(env, index)->id) != 0;
}

static void tally_settings(const wp_env *env, uint64_t *values)
{
	values[COUNT_CACHE_SIZE] = env_cache_size(env);
	values[COUNT_CACHE_MAX] = env->region.preamble->cache_max;
	values[COUNT_COOL_TARGET_BYTES] = policy_cool_target(env);
	values[COUNT_DURABLE_LSN] = word_load(&env->pool->durable_lsn);
	tally_catalog(env, values);
	tally_versions(env, values);
}

static uint64_t events_since_reset(const wp_env *env, enum counter counter)
{
	return since(events_ever(env, counter), &env->pool->counted_before_reset[counter]);
}

int wp_env_stat(wp_env *env, const char *name, uint64_t *value)
{
	uint64_t values[COUNTERS] = {0};
	enum counter counter;
	int error = inspect_enter_call("wp_env_stat", env);

	if (error == 0)
		error = find_counter(name, value, &counter);
	if (error != 0)
		return error;
	if (counter >= COUNT_PINS)
		tally_members(env, values);
	else if (counter >= COUNT_CACHE_SIZE)
		tally_settings(env, values);
	else if (counters[counter].is_gauge)
		tally_frames(env, values);
	*value = counters[counter].is_gauge ? values[counter] : events_since_reset(env, counter);
	return 0;
}

int wp_env_stat_all(wp_env *env, uint64_t *values, size_t count)
{
	uint64_t all[COUNTERS] = {0};
	int error = inspect_enter_call("wp_env_stat_all", env);

	if (error != 0)
		return error;
	if (values == NULL || count > COUNTERS)
		return FAILURE(EINVAL, "wp_env_stat_all: `values` is NULL, or `count` is over %d",
		               COUNTERS);
	for (int counter = 0; counter < EVENTS_END; counter++)
		all[counter] = events_since_reset(env, (enum counter)counter);
	tally_frames(env, all);
	tally_settings(env, all);
	tally_members(env, all);
	memcpy(values, all, count * sizeof *values);
	return 0;
}

int wp_file_stat(wp_file *file, const char *name, uint64_t *value)
{
	uint64_t values[COUNTERS] = {0};
	struct session *session;
	enum counter counter;
	int error = file_enter_call("wp_file_stat", file, NULL, false, &session);

	if (error == 0)
		error = find_counter(name, value, &counter);
	if (error != 0)
		return error;
	if (!counters[counter].is_per_file)
		return FAILURE(EINVAL, "the counter %s is kept only for the environment", name);
	tally_file_events(file->env, file_index(file->id), values);
	if (counters[counter].is_gauge)
		FOR_EACH_FRAME (frame, &file->view)
			if (frame_resident_file(frame) == file->id)
				tally_frame(&file->view, frame, values);
	*value = values[counter];
	return 0;
}

/* Only their threads store to the counts in slots, so a reset notes where they stand. */
int wp_env_stat_reset(wp_env *env)
{
	struct session *session;
	int error = env_enter_call("wp_env_stat_reset", env, &session);

	if (error != 0)
		return error;
	for (int counter = 0; counter < EVENTS_END; counter++)
		word_store(&env->pool->counted_before_reset[counter],
		           events_ever(env, (enum counter)counter));
	CRASH_POINT(counters_reset); /* those of the files are not */
	for (unsigned index = 0; index < file_limit(env); index++) {
		struct file_record *record = record_at(env, index);

		for (int counter = 0; counter < FILE_EVENTS_END; counter++)
			word_store(&record->events[counter], 0);
		word_store(&record->hits_before_reset, hits_of_record(env, index));
	}
	return 0;
}
