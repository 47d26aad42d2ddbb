#include "mpool/file/records.h"

#include "mpool/env/session.h"
#include "mpool/file/descriptor.h"
#include "mpool/file/hits.h"
#include "mpool/file/paths.h"
#include "mpool/file/stamp.h"
#include "mpool/file/sync.h"
#include "mpool/hook/hook.h"
#include "mpool/page/class.h"
#include "mpool/policy/evict.h"
#include "mpool/version/settle.h"
#include "os/crash.h"
#include "os/error.h"
#include "region/area.h"
#include "region/member.h"

/* The table doubles past COLLECT_FROM only after unused records have been looked for. */
enum { RECORD_BATCH = 32, COLLECT_FROM = NEAR_FILES, FORCED_RETIREMENTS = 64 };

int records_lock(struct session *session)
{
	return session_lock(session, NULL, &session_env(session)->pool->table_lock,
	                    "the table of files");
}

void records_unlock(struct session *session)
{
	lock_release(&session_env(session)->pool->table_lock);
}

struct os_identity record_identity(const struct file_record *record)
{
	return (struct os_identity){word_acquire(&record->device), word_acquire(&record->inode),
	                            word_acquire(&record->birth),
	                            word_acquire(&record->generation)};
}

bool record_is_plausible(const wp_env *env, const struct file_record *record)
{
	file_id id = word_load(&record->id);

	return record == record_at(env, file_index(id)) &&
	       word_load(&env->pool->classes) >> file_class(id) & 1 &&
	       id >> FILE_SERIAL_SHIFT <= word_load(&env->pool->last_file_serial) &&
	       word_load(&record->length) <= INT64_MAX &&
	       word_load(&record->cut_step) < CUT_STEPS &&
	       word_load(&record->sync_error) <= ERRNO_MAX;
}

void record_set_opener(struct file_record *record, unsigned process, bool has_it_open)
{
	uint64_t bit = UINT64_C(1) << process % 64;

	if (has_it_open)
		word_set_bits(&record->openers[process / 64], bit);
	else
		word_clear_bits(&record->openers[process / 64], bit);
	CRASH_POINT(opener_changed);
}

bool record_has_opener(const struct file_record *record, unsigned process)
{
	return word_acquire(&record->openers[process / 64]) >> process % 64 & 1;
}

unsigned record_count_openers(const struct file_record *record)
{
	unsigned count = 0;

	for (unsigned i = 0; i < REGION_PROCESSES / 64; i++)
		count += (unsigned)__builtin_popcountll(word_load(&record->openers[i]));
	return count;
}

bool record_is_open(const wp_env *env, const struct file_record *record)
{
	for (unsigned i = 0; i < REGION_PROCESSES / 64; i++)
		for (uint64_t bits = word_acquire(&record->openers[i]); bits != 0; bits &= bits - 1)
			if (!process_is_dead(&env->region,
			                     i * 64 + (unsigned)__builtin_ctzll(bits)))
				return true;
	return false;
}

/*
 * Another device number is the same file system mounted again only if the recorded path leads to
 * the same place. Otherwise it may be a snapshot, whose files keep their inode numbers.
 */
struct file_record *record_find(const wp_env *env, const struct os_identity *identity)
{
	for (unsigned index = 0; index < file_limit(env); index++) {
		struct file_record *record = record_at(env, index);

		if (word_load(&record->inode) != identity->inode || word_load(&record->id) == 0)
			continue;
		struct os_identity known = record_identity(record);

		if (os_same_inode(&known, identity) &&
		    (known.device == identity->device ||
		     record_path_leads_to(env, record, identity))) {
			word_store(&record->device, identity->device);
			return record;
		}
	}
	return NULL;
}

struct file_record *record_find_backed(const wp_env *env, const char *path)
{
	char name[PATH_MAX];

	for (unsigned index = 0; index < file_limit(env); index++) {
		struct file_record *record = record_at(env, index);

		if (word_load(&record->id) == 0 || !record_is_backed(record))
			continue;
		record_name(env, record, PATH_CURRENT, name);
		if (strcmp(name, path) == 0)
			return record;
	}
	return NULL;
}

uint64_t record_fit_length(const struct file_record *record, unsigned class, uint64_t length)
{
	uint64_t size = class_page_size(class);

	if (word_load(&record->filter.key) == 0)
		return length;
	return (smaller(length, FILE_SIZE_MAX) + size - 1) / size * size;
}

static void free_record(wp_env *env, struct file_record *record)
{
	file_id id = word_load(&record->id);

	word_release(&record->id, 0);
	CRASH_POINT(record_retired); /* its pages are evicted in their turn */
	descriptors_close(env, id);
}

/* One that is on its way could land on what is written under the inode's next record. */
static void await_writes(struct session *session, file_id id)
{
	wp_env *env = session_env(session);
	struct wait wait = {.timeout = env_timeout(env)}; /* even for a session that is hasty */
	owner_id writer;

	fence_full(); /* pairs with stamp_begin_change() */
	do
		writer = stamp_find_changer(env, id);
	while (writer != 0 && wait_more(&env->region, &wait, &(struct obstacle){.owner = writer}));
}

/* Returns how many were dirty. */
static uint64_t evict_orphans(struct session *session, const struct file_record *record, file_id id)
{
	uint64_t dirty = 0;

	await_writes(session, id);
	evict_file(session, id, word_load(&record->length), &dirty);
	return dirty;
}

void record_retire(struct session *session, struct file_record *record, bool is_wanted)
{
	file_id id = word_load(&record->id);

	free_record(session_env(session), record);
	uint64_t dirty = evict_orphans(session, record, id);

	if (!is_wanted)
		count_events(session, NULL, COUNT_PAGES_LOST, dirty);
}

static void owe_nothing(struct file_record *record)
{
	word_store(&record->cut_step, CUT_NONE);
	word_store(&record->is_syncing, false);
	word_store(&record->sync_error, 0);
	word_store(&record->changes_synced, word_load(&record->changes));
}

/*
 * After a death in here, the next to look at the file repeats it for the same reason, or finds the
 * stamp void. That is stored only once no write under the old id can renew it.
 */
void record_start_over(struct session *session, struct file_record *record)
{
	wp_env *env = session_env(session);
	file_id id = word_load(&record->id);

	record_reclassify(env, record, file_class(id));
	descriptors_close(env, id);
	count_events(session, NULL, COUNT_PAGES_LOST, evict_orphans(session, record, id));
	word_release(&record->stamp, STAMP_OF_NO_FILE);
	CRASH_POINT(stamp_voided);
	owe_nothing(record);
	CRASH_POINT(record_started_over);
}

void record_describe(struct file_record *record, const struct os_status *status)
{
	word_store(&record->length,
	           record_fit_length(record, file_class(word_load(&record->id)), status->size));
	CRASH_POINT(length_described); /* the stamp is still void */
	word_release(&record->stamp, stamp_of(status));
	CRASH_POINT(record_described);
}

void record_disown(struct session *session, struct file_record *record)
{
	if (record_remembers_filter(record))
		record_start_over(session, record);
	else
		record_retire(session, record, false);
}

static bool may_be_forgotten(const wp_env *env, const struct file_record *record)
{
	return word_load(&record->id) != 0 && !word_load(&record->is_temporary) &&
	       word_load(&record->sync_error) == 0 && !record_is_open(env, record);
}

static void free_records_without_pages(struct session *session)
{
	wp_env *env = session_env(session);
	uint64_t has_pages[FILES_MAX / 64] = {0};

	if (classes_map(env) != 0 || versions_list_files(session, has_pages) != 0)
		return;
	FOR_EACH_CLASS (view, env) {
		FOR_EACH_FRAME (frame, view) {
			file_id id = word_acquire(&frame->file);

			if (record_of(env, id) != NULL)
				bitmap_add(has_pages, file_index(id));
		}
	}
	for (unsigned index = 0; index < file_limit(env); index++) {
		struct file_record *record = record_at(env, index);

		if (!bitmap_has(has_pages, index) && !sync_is_owed(record) &&
		    !record_remembers_filter(record) && may_be_forgotten(env, record))
			free_record(env, record);
	}
}

static void free_records_by_force(struct session *session)
{
	wp_env *env = session_env(session);
	unsigned freed = 0;

	for (unsigned index = 0; index < file_limit(env) && freed < FORCED_RETIREMENTS; index++) {
		struct file_record *record = record_at(env, index);

		if (may_be_forgotten(env, record) && !versions_may_exist(session, record) &&
		    sync_if_owed(session, word_load(&record->id)) == 0) {
			record_retire(session, record, true);
			freed++;
		}
	}
}

/* One whose lock is held is still being looked at by a thread that knew its last file. */
static struct file_record *find_free(const wp_env *env)
{
	for (unsigned index = 0; index < file_limit(env); index++) {
		struct file_record *record = record_at(env, index);

		if (word_load(&record->id) == 0 && word_load(&record->gate) == 0 &&
		    word_load(&record->sync_lock) == 0)
			return record;
	}
	return NULL;
}

static int take_record(struct session *session, struct file_record **record)
{
	wp_env *env = session_env(session);
	unsigned limit = file_limit(env);

	*record = find_free(env);
	if (*record == NULL && limit >= COLLECT_FROM && (limit & (limit - 1)) == 0) {
		free_records_without_pages(session);
		if (limit == FILES_MAX && find_free(env) == NULL)
			free_records_by_force(session);
		*record = find_free(env);
	}
	if (*record != NULL)
		return 0;
	if (limit == FILES_MAX)
		return FAILURE(ENFILE,
		               "%s: %d files are open or cannot be synced, which is the limit",
		               env->region.home, FILES_MAX);
	size_t records = (size_t)(limit / RECORD_BATCH + 1) * RECORD_BATCH;
	int error = area_extend(&env->region, &env->files, records * sizeof **record, 0);

	if (error != 0)
		return error;
	word_release(&env->pool->file_limit, limit + 1);
	CRASH_POINT(file_limit_raised);
	*record = record_at(env, limit);
	return 0;
}

void record_reclassify(const wp_env *env, struct file_record *record, unsigned class)
{
	uint64_t serial = word_add(&env->pool->last_file_serial, 1) + 1;

	CRASH_POINT(file_serial_taken);
	word_release(&record->id, serial << FILE_SERIAL_SHIFT |
	                                  (uint64_t) class << FILE_INDEX_BITS |
	                                  (uint64_t)(record - record_at(env, 0)));
	CRASH_POINT(record_published);
}

static void reset_record(const wp_env *env, struct file_record *record,
                         const struct os_status *status)
{
	word_store(&record->stamp, stamp_of(status));
	word_release(&record->device, status->identity.device);
	word_release(&record->inode, status->identity.inode);
	word_release(&record->birth, status->identity.birth);
	word_release(&record->generation, status->identity.generation);
	owe_nothing(record);
	word_add(&record->renames, 1); /* we cannot know that its name is durable */
	for (int counter = 0; counter < FILE_EVENTS_END; counter++)
		word_store(&record->events[counter], 0);
	word_store(&record->hits_before_reset,
	           hits_of_record(env, (unsigned)(record - record_at(env, 0))));
}

int record_add(struct session *session, const struct arrival *arrival, unsigned class,
               struct file_record **record)
{
	wp_env *env = session_env(session);
	int error = take_record(session, record);

	if (error == 0)
		error = record_set_path(env, *record, arrival->path);
	if (error != 0)
		return error;
	reset_record(env, *record, &arrival->status);
	word_store(&(*record)->is_temporary, arrival->is_temporary);
	word_store(&(*record)->is_multiversion, arrival->is_multiversion);
	word_store(&(*record)->resized_at, 0);
	word_store(&(*record)->is_direct, arrival->is_direct);
	word_store(&(*record)->has_copies, arrival->has_copies);
	word_store(&(*record)->lsn_end, arrival->lsn_end);
	hook_name_set(&(*record)->backing, arrival->backing);
	hook_name_set(&(*record)->filter, arrival->filter);
	hook_name_set(&(*record)->usual_filter, arrival->filter);
	word_store(&(*record)->length, record_fit_length(*record, class, arrival->status.size));
	if (arrival->backing != NULL)
		word_store(&(*record)->stamp, arrival->version);
	CRASH_POINT(record_filled); /* with no id it is still free */
	record_reclassify(env, *record, class);
	return 0;
}
