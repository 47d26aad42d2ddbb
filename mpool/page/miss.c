/*
 * Bringing a page in. The frame enters the table as LOADING before the page is read, so that others
 * who want it wait there, and it is read once.
 */
#include <inttypes.h>

#include "mpool/file/cut.h"
#include "mpool/file/handle.h"
#include "mpool/file/medium.h"
#include "mpool/hook/hook.h"
#include "mpool/page/access.h"
#include "mpool/page/change.h"
#include "mpool/page/table.h"
#include "mpool/policy/policy.h"
#include "mpool/policy/supply.h"
#include "mpool/tier/copies.h"
#include "os/error.h"

/* Shared lines are stored to before the read, while this processor still has them. */
static void count_ahead(const struct access *access, enum counter counter)
{
	count_events(access->session, access->file->record, counter, 1);
}

static void take_count_back(const struct access *access, enum counter counter)
{
	count_events(access->session, NULL, counter, UINT64_MAX);
	for (os_word *count = &access->file->record->events[counter];;) {
		uint64_t seen = word_load(count); /* 0 after a reset */

		if (seen == 0 || word_swap(count, seen, seen - 1))
			return;
	}
}

/* The file on disk may be shorter than `valid` says, while its last pages are unwritten. */
static int read_page(const struct access *access, char *page, size_t valid)
{
	const wp_file *file = access->file;
	size_t done;

	count_ahead(access, COUNT_PAGES_READ);
	int error = medium_read_page(file, page, valid, access->pgno, &done);

	if (error != 0) {
		take_count_back(access, COUNT_PAGES_READ);
		return FAILURE(error, "%s: cannot read page %" PRIu64 ": %s", file_name(file),
		               access->pgno, wp_errmsg());
	}
	if (done < view_page_size(&file->view))
		memset(page + done, 0, view_page_size(&file->view) - done);
	return 0;
}

static int create_page(struct access *access, char *page)
{
	const wp_file *file = access->file;
	size_t size = view_page_size(&file->view);

	if (!(access->flags & ACCESS_EXTEND))
		return LOOK_AGAIN; /* it has just been cut off */
	int error = file_check_growth(file, access->pgno << file->view.shift,
	                              access->offset + access->length);

	if (error != 0)
		return error;
	if (!(access->flags & ACCESS_REPLACE))
		memset(page, 0, size);
	access->flags |= ACCESS_CREATED;
	count_events(access->session, file->record, COUNT_PAGES_CREATED, 1);
	return 0;
}

static int filter_in(const struct access *access, char *page)
{
	const wp_file *file = access->file;
	int error = hook_page_in(file->env, file->filter, access->pgno, page,
	                         view_page_size(&file->view));

	if (error == 0)
		return 0;
	return SYSTEM_FAILURE(error, "%s: the filter %s refused page %" PRIu64, file_name(file),
	                      file->filter->name, access->pgno);
}

static int fill(struct access *access, struct frame *frame, bool has_landed)
{
	const wp_file *file = access->file;
	uint64_t length = word_acquire(&file->record->length);
	uint64_t start = access->pgno << file->view.shift;
	size_t size = view_page_size(&file->view);
	char *page = frame_page(&file->view, frame);

	if (start >= length)
		return create_page(access, page);
	if (access->flags & ACCESS_APPEND)
		return EEXIST;
	if (access->flags & ACCESS_REPLACE ||
	    (!has_landed && record_has_copies(file->record) &&
	     copy_load(access->session, file, access->pgno, page)))
		return 0;
	int error = has_landed ? 0 : read_page(access, page, smaller(length - start, size));

	return error != 0 || file->filter == NULL ? error : filter_in(access, page);
}

int access_read_past_cache(const struct access *access, char *page)
{
	const wp_file *file = access->file;
	uint64_t start = access->pgno << file->view.shift, state;
	uint64_t length = word_acquire(&file->record->length);
	struct frame *frame;
	int error = table_find_surely(access->session, &file->view, file->id, access->pgno, &frame,
	                              &state);

	if (error != 0)
		return error;
	if (frame != NULL || start >= length || cut_is_under_way(file->record))
		return LOOK_AGAIN;
	count_ahead(access, COUNT_MISSES);
	error = read_page(access, page, smaller(length - start, view_page_size(&file->view)));
	return error != 0 || file->filter == NULL ? error : filter_in(access, page);
}

static void hand_over(struct access *access, struct frame *frame)
{
	struct session *session = access->session;
	const struct class_view *view = &access->file->view;

	access->frame = frame;
	access->flags |= ACCESS_MISSED;
	word_store(&frame->sharers, access->flags & WP_WRITE ? 0 : session->sharer_bit);
	CRASH_POINT(page_loaded);
	if (access->flags & (WP_WRITE | ACCESS_CREATED))
		change_begin(session, view, frame, 0, 0); /* cannot fail, since the page is clean */
	if (access->flags & WP_WRITE)
		return;
	pin_push(session, pin_count(session), frame_ref(view, frame));
	if (access->flags & ACCESS_CREATED)
		change_commit(session, access->file, frame, (uint32_t)view_page_size(view));
	else
		frame_release(frame);
}

static int wait_for_gate(struct access *access)
{
	const wp_file *file = access->file;
	const os_word *gate = &file->record->gate;
	int error = 0;

	for (uint64_t seen; error == 0 && (seen = word_acquire(gate)) != 0;)
		error = access_wait(access,
		                    &(struct obstacle){seen & OWNER_MASK, gate, seen, NULL});
	if (error == 0)
		error = cut_finish_pending(access->session, file->id, file);
	return error != 0 ? error : LOOK_AGAIN;
}

static int load(struct access *access, struct frame *frame, bool has_landed)
{
	const wp_file *file = access->file;

	/* Pairs with taking the gate: either the cutter finds our key, or we find the gate shut. */
	fence_full();
	if (cut_is_under_way(file->record)) {
		supply_drop_page(&file->view, frame);
		return wait_for_gate(access);
	}
	enum counter counter = has_landed ? COUNT_PREFETCH_HITS : COUNT_MISSES;

	count_ahead(access, counter);
	int error = fill(access, frame, has_landed);

	if (error != 0) {
		take_count_back(access, counter);
		supply_drop_page(&file->view, frame);
		return error;
	}
	hand_over(access, frame);
	return has_landed ? count_hit(access->session, file) : 0;
}

/* To the policy, this is the miss. */
int access_adopt(struct access *access, struct frame *frame, bool has_landed)
{
	struct session *session = access->session;
	const struct newcomer newcomer = page_as_newcomer(access->file, access->pgno);

	policy_admit_used(session, &newcomer, frame,
	                  policy_note_miss(session, &newcomer, access->flags));
	return load(access, frame, has_landed);
}

int access_miss(struct access *access, struct frame **rival)
{
	struct session *session = access->session;
	const wp_file *file = access->file;
	const struct newcomer newcomer = page_as_newcomer(file, access->pgno);
	struct frame *frame;
	uint64_t state;

	/* Other processes' misses keep taking these lines away. */
	prefetch_for_store(file->view.shared->rings);
	prefetch_for_store(file->record->events);
	prefetch_for_store(table_bucket(&file->view, file->id, access->pgno));

	struct admission admission = policy_note_miss(session, &newcomer, access->flags);
	int error = supply_frame(session, &file->view, !(access->flags & WP_NOWAIT), &frame);

	if (error == WP_CACHE_FULL &&
	    table_find(&file->view, file->id, access->pgno, &state) != NULL)
		return LOOK_AGAIN; /* the last frame went to someone who wanted the same page */
	if (error == WP_CACHE_FULL && access->flags & ACCESS_SETTLE)
		error = supply_on_credit(session, &file->view, &frame);
	if (error != 0)
		return FAILURE(error, "%s: no frame for page %" PRIu64 ": %s", file_name(file),
		               access->pgno, wp_errmsg());
	frame_enter(frame, PHASE_LOADING, 0);
	CRASH_POINT(load_begun);
	error = table_insert(session, &file->view, frame, file->id, access->pgno, rival);
	if (error == 0 && *rival == NULL) {
		policy_admit(session, &newcomer, frame, admission);
		return load(access, frame, false);
	}
	supply_return(&file->view, frame);
	return error != 0 ? error : LOOK_AGAIN;
}
