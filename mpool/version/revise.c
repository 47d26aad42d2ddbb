#include "mpool/version/revise.h"

#include <inttypes.h>

#include "mpool/file/handle.h"
#include "mpool/file/records.h"
#include "mpool/page/access.h"
#include "mpool/page/table.h"
#include "os/error.h"

bool revision_is_pinned(const wp_env *env, const struct version *version)
{
	unsigned class = file_class(word_load(&version->file));
	uint64_t serial = word_load(&version->pinned), state;

	if (LIKELY(serial == 0) || !class_is_mapped(env, class))
		return false;
	const struct class_view *view = &env->views[class];
	const struct frame *frame = table_find(view, value_file(class), serial, &state);

	if (frame == NULL) /* which may be a false miss */
		FOR_EACH_FRAME (each, view)
			if (frame_has_key(each, value_file(class), serial))
				frame = each;
	return frame != NULL && pin_find_holder(env, frame, frame_ref(view, frame), 0) != 0;
}

/* Under the lock: whether the copy's transaction is still there to take it. */
static bool revision_is_current(const struct revision *revision)
{
	const struct version *version = revision->version;

	return half_load(&version->kind) == VERSION_NEW &&
	       word_load(&version->pinned) == revision->copy.draft.serial;
}

int revision_add_version(const wp_env *env, uint32_t writer, file_id id, uint64_t pgno,
                         struct version **version)
{
	struct txn *shared = txn_at(env, writer);
	int error = version_create(env, id, pgno, version);

	if (error != 0) {
		catalog_abort(env);
		return error;
	}
	while (!txn_try_open_lists(shared, word_load(&shared->state)))
		continue;
	version_push(env, &shared->written, writer, *version);
	return 0;
}

static int check_existence(const struct revision *revision, const wp_txn *txn, unsigned flags,
                           uint64_t newest_length)
{
	const wp_file *file = revision->file;
	struct length_history seen;
	int error = history_of_length(revision->session, file->id, txn->viewpoint, &seen);

	if (error != 0)
		return error;
	if (flags & ACCESS_APPEND &&
	    revision->pgno < view_pages_for(&file->view, larger(seen.length, newest_length)))
		return EEXIST;
	if (revision->pgno < view_pages_for(&file->view, seen.length))
		return 0;
	if (!(flags & ACCESS_EXTEND))
		return file_refuse_past_end(file, revision->pgno, seen.length);
	return file_check_growth(file, revision->pgno << file->view.shift, 1);
}

static int claim_anew(struct revision *revision, const wp_txn *txn, uint64_t newest_length)
{
	const wp_file *file = revision->file;
	int error = revision_add_version(file->env, txn->use.number, file->id, revision->pgno,
	                                 &revision->version);

	if (error != 0)
		return error;
	half_store(&revision->version->was_blank,
	           revision->pgno >= view_pages_for(&file->view, newest_length));
	word_store(&revision->version->pinned, revision->copy.draft.serial);
	version_link(file->env, revision->version, VERSION_NEW);
	return 0;
}

static int claim_again(struct revision *revision, node_ref own)
{
	const wp_file *file = revision->file;

	revision->version = node_at(file->env, own);
	if (revision_is_pinned(file->env, revision->version))
		return FAILURE(EDEADLK,
		               "%s: the transaction already has page %" PRIu64
		               " pinned with WP_WRITE; put it back first",
		               file_name(file), revision->pgno);
	catalog_set_word(file->env, &revision->version->pinned, revision->copy.draft.serial);
	return 0;
}

/* Under the lock. LOOK_AGAIN if there is a rival. */
static int try_claim(struct revision *revision, struct rivalry *rivalry)
{
	const wp_txn *txn = rivalry->txn;
	const wp_file *file = revision->file;
	struct length_history newest;
	struct page_history page;
	int error = txn_check(file->env, txn->shared);

	if (error == 0)
		error = history_of_length(revision->session, file->id,
		                          (struct viewpoint){NEWEST, 0}, &newest);
	if (error == 0 && newest.cutter == 0)
		error = check_existence(revision, txn, rivalry->flags, newest.length);
	if (error == 0)
		error = history_of_page(revision->session, file, revision->pgno, txn->viewpoint,
		                        &page);
	if (error != 0)
		return error;
	uint32_t writer = newest.cutter != 0 ? newest.cutter : page.writer;
	bool is_outdated = page.kept_until > txn->viewpoint.at;

	if (writer == 0 && !is_outdated)
		return claim_anew(revision, txn, newest.length);
	if (rivalry->flags & ACCESS_APPEND && newest.cutter == 0 &&
	    (writer == 0 || !(word_load(&txn_at(file->env, writer)->state) & TXN_IS_ORPHAN)))
		return EEXIST;
	if (writer == txn->use.number)
		return claim_again(revision, page.new_version);
	if (is_outdated)
		return rivalry_lose_to_commit(rivalry);
	rivalry->rival = txn_use_of(file->env, writer);
	return LOOK_AGAIN;
}

static int claim(struct revision *revision, const wp_txn *txn, unsigned flags)
{
	struct session *session = revision->session;
	struct rivalry rivalry = {session, revision->file, revision->pgno, txn, .flags = flags};
	struct retry retry = {0};
	int error;

	do {
		error = blocks_lock(session);
		if (error != 0)
			return error;
		error = try_claim(revision, &rivalry);
		blocks_unlock(session);
		if (error == LOOK_AGAIN)
			error = rivalry_resolve(&rivalry);
	} while (error == LOOK_AGAIN &&
	         (rivalry.wait.rounds != 0 || should_retry(session, &retry, &error)));
	return error;
}

int revision_begin(struct revision *revision, const wp_txn *txn, unsigned flags)
{
	struct session *session = revision->session;
	int error = copy_new(session, revision->file, &revision->copy);

	if (error != 0)
		return error;
	error = claim(revision, txn, flags);
	if (error == 0 && !(flags & ACCESS_REPLACE)) {
		error = copy_fill(session, revision->file, revision->pgno, txn->viewpoint,
		                  &revision->copy);
		if (error == 0)
			error = txn_check(txn->env, txn->shared);
		if (error != 0)
			revision_abandon(revision);
	}
	if (error != 0)
		copy_finish(session, &revision->copy);
	return error;
}

static void let_go(const struct revision *revision)
{
	const wp_env *env = revision->file->env;

	catalog_set_word(env, &revision->version->pinned, 0);
	if (word_load(&revision->version->serial) == 0)
		version_unlink(env, revision->version);
}

/* Without the lock it is left as a thread that exits leaves it. */
void revision_abandon(struct revision *revision)
{
	struct first_error cause = {0};

	first_error_note(&cause, EINTR); /* any code keeps the message */
	if (blocks_lock(revision->session) == 0) {
		if (revision_is_current(revision))
			let_go(revision);
		blocks_unlock(revision->session);
	}
	first_error_report(&cause);
}

static uint32_t written_end(const struct revision *revision, uint64_t start, uint64_t length)
{
	uint32_t end = revision->copy.draft.length;

	while (start < length && start + end > length && revision->copy.hold.bytes[end - 1] == 0)
		end--;
	return end;
}

/* Nothing may fail once a chain has been changed. */
static int adopt_and_grow(struct revision *revision, const struct length_history *seen,
                          uint64_t length)
{
	const wp_env *env = revision->file->env;
	struct version *growth = node_at(env, seen->own_growth);
	bool is_first_growth = length > seen->length && seen->own_growth == 0;
	int error = is_first_growth ? revision_add_version(env, half_load(&revision->version->txn),
	                                                   revision->file->id, LENGTH_PAGE, &growth)
	                            : 0;

	if (error == 0)
		error = copy_adopt(env, &revision->copy, revision->version);
	if (error != 0) {
		catalog_abort(env);
		return error;
	}
	if (length > seen->length)
		catalog_set_word(env, &growth->length, length);
	if (is_first_growth)
		version_link(env, growth, VERSION_NEW);
	return 0;
}

/* Under the lock, so the transaction cannot expire meanwhile. */
static int keep_current(struct revision *revision, uint32_t end)
{
	const wp_file *file = revision->file;
	struct version *version = revision->version;
	struct txn *shared = txn_at(file->env, half_load(&version->txn));
	moment snapshot = word_load(&shared->snapshot);
	struct viewpoint viewpoint = {snapshot != NO_MOMENT ? snapshot : NEWEST,
	                              half_load(&version->txn)};
	uint64_t start = revision->pgno << file->view.shift, size = view_page_size(&file->view);
	bool is_first = word_load(&version->serial) == 0;
	struct length_history seen;
	int error = txn_check(file->env, shared);

	if (error == 0)
		error = history_of_length(revision->session, file->id, viewpoint, &seen);
	if (error != 0)
		return error;
	if (end == END_UNKNOWN)
		end = written_end(revision, start, seen.length);
	uint64_t length = larger(
	        seen.length, record_fit_length(file->record, view_class(&file->view), start + end));

	error = length > seen.length ? file_check_growth(file, start, end) : 0;
	if (error == 0)
		error = adopt_and_grow(revision, &seen, length);
	if (error != 0)
		return error;
	catalog_set(file->env, &version->end, (uint32_t)smaller(length - start, size));
	catalog_set(file->env, &version->policy,
	            policy_word(file->priority, revision->policy_flags));
	if (is_first)
		catalog_add_word(file->env, &shared->written_bytes, (int64_t)size);
	return 0;
}

int revision_keep(struct revision *revision, uint32_t end)
{
	int error = blocks_lock(revision->session);

	if (error != 0)
		return error;
	if (revision_is_current(revision)) {
		error = keep_current(revision, end);
		let_go(revision);
	} else {
		error = FAILURE(EINVAL,
		                "%s: the page's transaction has ended, and its change with it",
		                file_name(revision->file));
	}
	blocks_unlock(revision->session);
	return error;
}
