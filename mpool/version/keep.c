#include "mpool/version/keep.h"

#include "mpool/tier/mover.h"
#include "mpool/version/copy.h"
#include "os/crash.h"

/* The oldest snapshot in [from, until), or 0. `state` was read before its snapshot was. */
static uint32_t find_snapshot(const wp_env *env, moment from, moment until, uint64_t *state)
{
	uint32_t found = 0;

	for (uint32_t number = txn_limit(env); number > 0; number--) {
		const struct txn *shared = txn_at(env, number);
		uint64_t seen = word_acquire(&shared->state);
		moment snapshot = word_acquire(&shared->snapshot);

		if (snapshot != NO_MOMENT && snapshot >= from && snapshot < until &&
		    seen & TXN_PROCESS_MASK) {
			found = number;
			until = snapshot;
			*state = seen;
		}
	}
	return found;
}

bool keep_finds_snapshot_before(const wp_env *env, moment until)
{
	uint64_t state;

	return find_snapshot(env, NO_MOMENT, until, &state) != 0;
}

static uint32_t appoint_keeper(const wp_env *env, moment from, moment until)
{
	for (;;) {
		uint64_t state;
		uint32_t keeper = find_snapshot(env, from, until, &state);

		if (keeper == 0 || txn_try_open_lists(txn_at(env, keeper), state))
			return keeper;
	}
}

static void account(const wp_env *env, struct txn *keeper, const struct version *version, int sign)
{
	int64_t bytes = sign * (int64_t)version_bytes(version);

	catalog_add_word(env, &keeper->kept_bytes, bytes);
	catalog_add_word(env, &history_of(env)->kept_bytes, bytes);
	catalog_add_word(env, &history_of(env)->kept_count, sign);
}

static void entrust(const wp_env *env, uint32_t keeper, struct version *version)
{
	version_push(env, &txn_at(env, keeper)->kept, keeper, version);
	account(env, txn_at(env, keeper), version, 1);
}

void keep_pass_on_first(const wp_env *env, struct txn *shared)
{
	struct version *version = version_pop(env, &shared->kept);
	uint32_t heir = appoint_keeper(env, word_load(&version->from), word_load(&version->until));

	account(env, shared, version, -1);
	if (heir != 0) {
		entrust(env, heir, version);
	} else {
		version_unlink(env, version);
		version_free(env, version);
	}
}

static void add_old(const wp_env *env, struct version *version, moment from, moment until,
                    uint32_t keeper)
{
	word_store(&version->from, from);
	word_store(&version->until, until);
	entrust(env, keeper, version);
	version_link(env, version, VERSION_OLD);
}

int keep_length(const wp_env *env, file_id id, const struct length_history *newest, moment until,
                uint32_t writer)
{
	struct version *version;
	int error = version_create(env, id, LENGTH_PAGE, &version);

	if (error != 0) {
		catalog_abort(env);
		return error;
	}
	word_store(&version->length, newest->length);

	/* One that is left from a commit that failed may go at any time, and is not counted on. */
	add_old(env, version, newest->kept_until < until ? newest->kept_until : NO_MOMENT, until,
	        writer);
	catalog_commit(env);
	return 0;
}

int keep_forsaken(struct session *session, const wp_file *file, struct version *damaged,
                  uint32_t keeper)
{
	const wp_env *env = file->env;
	uint64_t pgno = word_load(&damaged->pgno);
	moment until = history_now(env) + 1;
	struct page_history history;
	struct version *version;
	int error = history_of_page(session, file, pgno, (struct viewpoint){NEWEST, 0}, &history);

	if (error == 0)
		error = version_create(env, file->id, pgno, &version);
	if (error != 0) {
		catalog_abort(env);
		return error;
	}
	while (!txn_try_open_lists(txn_at(env, keeper), word_load(&txn_at(env, keeper)->state)))
		continue;
	half_store(&version->block, half_load(&damaged->block));
	word_store(&version->serial, word_load(&damaged->serial));
	add_old(env, version, history.kept_until, until, keeper);
	catalog_set_word(env, &damaged->serial, 0); /* so that its block is not discarded */
	version_unlink(env, damaged);
	catalog_commit(env);
	word_release(&history_of(env)->clock, until);
	fence_full(); /* pairs with the one that publishes a snapshot */
	return 0;
}

struct keeping {
	struct session *session;
	wp_file *file;
	uint64_t pgno;
	moment until;
	bool is_blank;
	struct page_copy copy; /* of the base, once it is known to be needed */
};

static int add_old_page(struct keeping *keeping, moment from, uint32_t keeper)
{
	const wp_env *env = keeping->file->env;
	struct version *version;
	int error = version_create(env, keeping->file->id, keeping->pgno, &version);

	if (error == 0 && !keeping->is_blank)
		error = copy_adopt(env, &keeping->copy, version);
	if (error != 0) {
		catalog_abort(env);
		return error;
	}
	add_old(env, version, from, keeping->until, keeper);
	count_events(keeping->session, NULL, COUNT_VERSIONS_KEPT, 1);
	return 0;
}

/* Under the lock. LOOK_AGAIN if it needs a copy of the base first. */
static int keep_if_seen(struct keeping *keeping)
{
	const wp_file *file = keeping->file;
	struct page_history history;
	int error = history_of_page(keeping->session, file, keeping->pgno,
	                            (struct viewpoint){NEWEST, 0}, &history);

	if (error != 0)
		return error;
	uint32_t keeper = appoint_keeper(file->env, history.kept_until, keeping->until);

	if (keeper == 0) {
		history_touch(file->env, file->id, keeping->pgno);
		return 0;
	}
	if (!keeping->is_blank && keeping->copy.hold.frame == NULL)
		return LOOK_AGAIN;
	return add_old_page(keeping, history.kept_until, keeper);
}

static int try_keeping(struct keeping *keeping)
{
	int error = blocks_lock(keeping->session);

	if (error != 0)
		return error;
	error = keep_if_seen(keeping);
	blocks_unlock(keeping->session);
	return error;
}

int keep_base(struct session *session, wp_file *file, uint64_t pgno, moment until, bool is_blank)
{
	struct keeping keeping = {session, file, pgno, until, .is_blank = is_blank};
	int error = try_keeping(&keeping);

	if (error == LOOK_AGAIN) {
		error = copy_of_base(session, file, pgno, &keeping.copy);
		if (error != 0)
			return error;
		error = try_keeping(&keeping);
		copy_finish(session, &keeping.copy);
	}
	return error != 0 ? error : keep_within_limit(session);
}

static bool is_over_limit(const wp_env *env)
{
	return word_load(&history_of(env)->kept_bytes) > env_setting(env, SETTING_RETENTION_SIZE);
}

/* One that has lost its snapshot comes first. */
static struct txn *oldest_keeper(const wp_env *env)
{
	struct txn *oldest = NULL;

	for (uint32_t number = 1; number <= txn_limit(env); number++) {
		struct txn *shared = txn_at(env, number);

		if (half_load(&shared->kept) != 0 &&
		    (oldest == NULL || word_load(&shared->snapshot) < word_load(&oldest->snapshot)))
			oldest = shared;
	}
	return oldest;
}

/* The flag pairs with a reader's look at it after a read, and is set before anything is freed. */
static void expire(struct session *session, struct txn *shared)
{
	if (word_load(&shared->snapshot) == NO_MOMENT)
		return;
	word_set_bits(&shared->state, TXN_EXPIRED);
	CRASH_POINT(snapshot_expired); /* it is still the oldest, for the next to find */
	word_release(&shared->snapshot, NO_MOMENT);
	count_events(session, NULL, COUNT_SNAPSHOTS_EXPIRED, 1);
}

/* Under the lock. Returns whether there is more to do. */
static bool shed_some(struct session *session)
{
	const wp_env *env = session_env(session);
	struct txn *oldest = oldest_keeper(env);

	if (oldest == NULL || (word_load(&oldest->snapshot) != NO_MOMENT && !is_over_limit(env)))
		return false;
	expire(session, oldest);
	for (unsigned steps = 0; steps < STEPS_FOR_EACH_LOCK && half_load(&oldest->kept) != 0;
	     steps++) {
		keep_pass_on_first(env, oldest);
		catalog_commit(env);
	}
	return true;
}

int keep_within_limit(struct session *session)
{
	const wp_env *env = session_env(session);
	bool has_more = true;

	if (LIKELY(!is_over_limit(env)))
		return 0;
	for (uint64_t left = (uint64_t)nodes_at_most(env) + TXNS; has_more && left > 0; left--) {
		int error = blocks_lock(session);

		if (error != 0)
			return error;
		has_more = shed_some(session);
		blocks_unlock(session);
	}
	tier_tidy_if_due(session);
	return 0;
}
