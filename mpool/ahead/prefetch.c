#include "mpool/ahead/prefetch.h"

#include <errno.h>

#include "mpool/ahead/reader.h"
#include "mpool/file/handle.h"
#include "mpool/page/table.h"
#include "mpool/policy/policy.h"
#include "mpool/tier/copies.h"

/* The device is given work this often, while more frames are claimed. */
enum { CLAIM_BYTES = 2 << 20 };

/*
 * Telling a device of a short read can cost more than all the rest of it, and it costs no more to
 * tell it of several. So a thread that asks far ahead spends a part of its lead on gathering them.
 */
enum { SHORT_READ = 32 << 10, LEAD_PARTS = 4 };

static void ask_for(struct session *session, const wp_file *file, uint64_t pgno, uint64_t count)
{
	struct lead *lead = &session->lead;
	bool may_wait =
	        count << file->view.shift <= SHORT_READ && word_load(&file->record->is_direct);

	lead->reads[lead->asked++ % LEAD_MAX] = (struct lead_read){file->id, pgno, count};
	reader_add(session, file, pgno, count, may_wait ? lead->length / LEAD_PARTS : 0);
}

/* The lead grows by one at a time, and falls at once to that of any page which had less. */
void prefetch_note_use(struct session *session, const wp_file *file, uint64_t pgno)
{
	struct lead *lead = &session->lead;
	unsigned most = (unsigned)smaller(smaller(lead->length + 1, lead->asked), LEAD_MAX);

	for (lead->length = 0; lead->length < most; lead->length++) {
		const struct lead_read *read =
		        &lead->reads[(lead->asked - 1 - lead->length) % LEAD_MAX];

		if (read->id == file->id && pgno - read->pgno < read->count)
			break;
	}
}

/* Sets `count` to how many it has dealt with. A page that another left WANTED is read too. */
static int claim_some(struct session *session, const wp_file *file, uint64_t pgno, uint64_t *count,
                      uint64_t *room)
{
	uint64_t done = 0;
	bool wants_any = false;
	int error = 0;

	for (; error == 0 && *room != 0 && done < *count; done++) {
		uint64_t state;

		if (done + 1 < *count)
			prefetch_for_store(table_bucket(&file->view, file->id, pgno + done + 1));
		if (table_find(&file->view, file->id, pgno + done, &state) != NULL) {
			wants_any |= state_phase(state) == PHASE_WANTED;
			continue;
		}
		if (record_has_copies(file->record) && copy_exists(session, file, pgno + done))
			continue;
		error = reader_prepare(file->env);
		if (error == 0)
			error = flight_claim(session, file, pgno + done);
		wants_any |= error == 0;
		--*room;
	}
	*count = done;
	if (wants_any && reader_prepare(file->env) == 0)
		ask_for(session, file, pgno, done);
	return error;
}

int prefetch_range(struct session *session, const wp_file *file, uint64_t pgno, uint64_t count)
{
	const struct class_view *view = &file->view;
	uint64_t pages = view_pages_for(view, word_acquire(&file->record->length));
	uint64_t room = larger(policy_room_for_unused(file->env) >> view->shift, 1);
	int error = 0;

	if (pgno >= pages)
		return 0;
	flight_pulse(file->env);
	for (uint64_t end = pgno + smaller(count, pages - pgno);
	     error == 0 && room != 0 && pgno < end; pgno += count) {
		count = smaller(end - pgno, CLAIM_BYTES >> view->shift);
		error = claim_some(session, file, pgno, &count, &room);
	}
	return error == EAGAIN || error == WP_CACHE_FULL ? 0 : error;
}

int wp_prefetch(wp_file *file, uint64_t pgno, uint64_t count)
{
	struct session *session;
	int error = file_enter_call("wp_prefetch", file, NULL, false, &session);

	return error != 0 ? error : prefetch_range(session, file, pgno, count);
}
