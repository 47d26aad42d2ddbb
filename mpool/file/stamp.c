/* A stamp is one word of three hashes, so that processes that write at once can agree on it. */
#include "mpool/file/stamp.h"

#include "mpool/file/descriptor.h"
#include "mpool/file/paths.h"
#include "os/crash.h"
#include "os/hash.h"

#define STAMP_LABELS UINT64_C(0x000000000000ffff)
#define STAMP_CONTENT UINT64_C(0x00000001ffff0000)
#define STAMP_CTIME UINT64_C(0x7ffffffe00000000)

/* Matches any file. Each such stamp is distinct, so that stamp_renew() notices a new one. */
#define STAMP_UNKNOWN (UINT64_C(1) << 63)

uint64_t stamp_of(const struct os_status *status)
{
	uint64_t labels = hash_pair((uint64_t)status->user << 32 | status->group,
	                            status->links << 16 | status->mode);

	return (labels & STAMP_LABELS) |
	       (hash_pair(status->size, status->modified) & STAMP_CONTENT) |
	       (hash_pair(status->changed, 0) & STAMP_CTIME);
}

static uint64_t unknown_stamp(const wp_env *env)
{
	return STAMP_UNKNOWN | word_add(&env->pool->unknown_stamps, 1);
}

owner_id stamp_find_changer(const wp_env *env, file_id id)
{
	for (unsigned slot = 0; slot < region_slot_limit(&env->region); slot++)
		if (word_acquire(&env_slot(env, slot)->writing) == id)
			return slot + 1;
	return 0;
}

int stamp_judge(const wp_env *env, const struct file_record *record, int fd,
                enum stamp_verdict *verdict)
{
	struct os_status status;
	uint64_t stamp, difference;

	*verdict = STAMP_SAME;
	do {
		stamp = word_acquire(&record->stamp);
		int error = os_status(fd, &status);

		if (error != 0)
			return error;
		difference = stamp ^ stamp_of(&status);
		if (difference == 0 || stamp & STAMP_UNKNOWN ||
		    stamp_find_changer(env, word_load(&record->id)) != 0)
			return 0;
	} while (word_acquire(&record->stamp) != stamp); /* a writer came and went */

	bool is_explained =
	        difference & STAMP_LABELS || !record_path_leads_to(env, record, &status.identity);

	*verdict = difference & STAMP_CONTENT || stamp == STAMP_OF_NO_FILE ? STAMP_CHANGED
	           : is_explained                                          ? STAMP_RELABELLED
	                                                                   : STAMP_TOUCHED;
	return 0;
}

/* The swap fails if another's look at the file, perhaps later than ours, was recorded first. */
void stamp_renew(const wp_env *env, file_id id, int fd)
{
	struct file_record *record = record_of(env, id);

	/* A store's version, if it has any, may come back to the noted one with other contents. */
	if (record != NULL && fd == NO_DESCRIPTOR &&
	    (!record_is_backed(record) || word_load(&record->stamp) != 0))
		word_store(&record->stamp, unknown_stamp(env));
	while (record != NULL && fd != NO_DESCRIPTOR) {
		uint64_t old = word_acquire(&record->stamp);
		struct os_status status;
		uint64_t stamp =
		        os_status(fd, &status) == 0 ? stamp_of(&status) : unknown_stamp(env);

		if (word_acquire(&record->id) != id || word_swap(&record->stamp, old, stamp))
			break;
	}
	CRASH_POINT(stamp_renewed);
}

void stamp_begin_change(struct session *session, file_id id)
{
	word_store(&session->slot->writing, id);
	fence_full();
	CRASH_POINT(disk_change_announced);
}

void stamp_end_change(struct session *session, file_id id, int fd)
{
	const wp_env *env = session_env(session);
	struct file_record *record = record_of(env, id);

	CRASH_POINT(disk_changed); /* the cleaner makes the stamp unknown */
	if (record != NULL)
		word_add(&record->changes, 1);
	CRASH_POINT(disk_change_counted);
	stamp_renew(env, id, fd);
	word_release(&session->slot->writing, 0);
	CRASH_POINT(disk_change_ended);
}

void stamp_recover(const wp_env *env, struct slot *dead_slot)
{
	struct file_record *record = record_of(env, word_load(&dead_slot->writing));

	if (record != NULL) {
		word_add(&record->changes, 1);
		word_add(&record->renames, 1);
		word_release(&record->stamp, unknown_stamp(env));
		CRASH_POINT(cleaner_voided_stamp);
	}
	word_release(&dead_slot->writing, 0);
	CRASH_POINT(cleaner_ended_change);
}
