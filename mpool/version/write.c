/* Writing. A call that is given no transaction makes one of its own, which commits alone. */
#include "mpool/file/handle.h"
#include "mpool/page/get.h"
#include "mpool/page/peek.h"
#include "mpool/policy/evict.h"
#include "mpool/version/calls.h"
#include "mpool/version/revise.h"
#include "os/error.h"

static int join_or_open(struct session *session, const wp_txn *given, wp_txn *txn)
{
	if (given == NULL)
		return txn_open(session, TXN_WRITES | TXN_IS_ALONE, txn);
	*txn = *given;
	return 0;
}

static int pin_revision(struct session *session, wp_file *file, const wp_txn *txn, uint64_t pgno,
                        unsigned flags, void **page)
{
	struct revision revision = {session, file, .pgno = pgno};
	uint32_t position = pin_count(session);
	int error = revision_begin(&revision, txn, flags);

	if (error != 0)
		return error;
	session->pins[position].version = ref_of(file->env, revision.version);
	*page = record_pin(session, position, file, revision.copy.hold.frame,
	                   WP_WRITE | PIN_IS_REVISION | (flags & POLICY_FLAGS) |
	                           (txn->viewpoint.at == NEWEST ? PIN_COMMITS_ALONE : 0));
	return 0;
}

int versioned_get_to_write(struct session *session, wp_file *file, wp_txn *txn, uint64_t pgno,
                           unsigned flags, void **page)
{
	wp_txn writer;
	int error = join_or_open(session, txn, &writer);

	if (error != 0)
		return error;
	error = pin_revision(session, file, &writer, pgno,
	                     (flags & (WP_NOWAIT | POLICY_FLAGS)) |
	                             (flags & WP_CREATE ? ACCESS_EXTEND : 0),
	                     page);
	return error != 0 && txn == NULL ? txn_close_after(session, writer.use, error) : error;
}

/* Pages that others have appended, committed or not, are passed over. */
static int append_first_free(struct session *session, wp_file *file, const wp_txn *txn,
                             unsigned flags, uint64_t *pgno, void **page)
{
	struct length_history seen, newest;
	int error = history_of_length(session, file->id, txn->viewpoint, &seen);

	if (error != 0)
		return error;
	error = EEXIST;
	for (uint64_t candidate = view_pages_for(&file->view, seen.length); error == EEXIST;
	     candidate++) {
		error = history_of_length(session, file->id,
		                          (struct viewpoint){NEWEST, txn->use.number}, &newest);
		candidate = larger(candidate, view_pages_for(&file->view, newest.length));
		if (error == 0)
			error = get_check_room(session, file, candidate, true);
		if (error == 0)
			error = pin_revision(session, file, txn, candidate,
			                     flags | ACCESS_EXTEND | ACCESS_APPEND, page);
		if (error == 0)
			*pgno = candidate;
	}
	return error;
}

int versioned_append(wp_file *file, wp_txn *txn, unsigned flags, uint64_t *pgno, void **page)
{
	struct session *session;
	wp_txn writer;
	int error = txn_enter_call("wp_append", file, txn, true, &session);

	if (error == 0)
		error = join_or_open(session, txn, &writer);
	if (error != 0)
		return error;
	error = append_first_free(session, file, &writer, flags, pgno, page);
	return error != 0 && txn == NULL ? txn_close_after(session, writer.use, error) : error;
}

/* Only this thread can end a transaction that is a pin's own. */
static struct txn_use own_txn_of(const wp_env *env, const struct pin *pin)
{
	return txn_use_of(env, half_load(&((struct version *)node_at(env, pin->version))->txn));
}

int versioned_put(struct session *session, wp_file *file, uint32_t position, unsigned flags)
{
	const struct pin *pin = &session->pins[position];
	struct version *version = node_at(file->env, pin->version);
	struct revision revision = {session,
	                            file,
	                            word_load(&version->pgno),
	                            version,
	                            copy_in_frame(file, pin->frame),
	                            policy_merge_flags(pin->flags, flags)};
	bool is_alone = pin->flags & PIN_COMMITS_ALONE;
	struct txn_use alone = is_alone ? own_txn_of(file->env, pin) : (struct txn_use){0};
	int error = 0;

	if (flags & WP_ABANDON)
		revision_abandon(&revision);
	else
		error = revision_keep(&revision, END_UNKNOWN);
	pin_remove(session, position);
	if (!revision.copy.is_adopted)
		evict_orphan(session, &file->view, value_file(view_class(&file->view)),
		             revision.copy.draft.serial);
	if (!is_alone)
		return error;
	return revision.copy.is_adopted ? txn_commit(session, alone)
	                                : txn_close_after(session, alone, error);
}

void versioned_give_up(const wp_env *env, const struct pin *pin)
{
	if (pin->flags & PIN_COMMITS_ALONE)
		txn_give_up(env, own_txn_of(env, pin));
}

static int write_in_page(struct session *session, wp_file *file, const wp_txn *txn, uint64_t offset,
                         const void *bytes, size_t length)
{
	struct revision revision = {session, file, .pgno = offset >> file->view.shift};
	int error = revision_begin(&revision, txn,
	                           length == view_page_size(&file->view)
	                                   ? ACCESS_EXTEND | ACCESS_REPLACE
	                                   : ACCESS_EXTEND);

	if (error != 0)
		return error;
	memcpy(revision.copy.hold.bytes + offset_in_page(file, offset), bytes, length);
	error = revision_keep(&revision, (uint32_t)(offset_in_page(file, offset) + length));
	copy_finish(session, &revision.copy);
	return error;
}

int versioned_write(wp_file *file, wp_txn *txn, uint64_t offset, const void *bytes, size_t length)
{
	struct session *session;
	wp_txn writer;
	int error = txn_enter_call("wp_write", file, txn, true, &session);

	if (error != 0 || length == 0)
		return error;
	if (bytes == NULL)
		return FAILURE(EINVAL, "%s: wp_write: `buf` is NULL", file_name(file));
	error = file_check_growth(file, offset, length);
	if (error == 0)
		error = join_or_open(session, txn, &writer);
	if (error != 0)
		return error;
	for (size_t total = 0, part; error == 0 && total < length; total += part) {
		part = part_in_page(file, offset + total, length - total);
		error = write_in_page(session, file, &writer, offset + total,
		                      (const char *)bytes + total, part);
	}
	if (txn != NULL) /* EINVAL if it expired under us, and a rival took the page */
		return error == EINVAL && txn_has_failed(txn->shared)
		               ? txn_check(txn->env, txn->shared)
		               : error;
	return error == 0 ? txn_commit(session, writer.use)
	                  : txn_close_after(session, writer.use, error);
}
