#include "mpool/ahead/prefetch.h"

#include <errno.h>

#include "mpool/ahead/reader.h"
#include "mpool/file/handle.h"
#include "mpool/page/table.h"
#include "mpool/policy/policy.h"
#include "mpool/tier/copies.h"

/* The device is given work this often, while more frames are claimed. */
enum { CLAIM_BYTES = 2 << 20 };

/* Sets `count` to how many it has dealt with. A page that another left WANTED is read too. */
static int claim_some(struct session *session, const wp_file *file, uint64_t pgno, uint64_t *count,
                      uint64_t *room)
{
	uint64_t done = 0;
	bool wants_any = false;
	int error = 0;

	for (; error == 0 && *room != 0 && done < *count; done++) {
		uint64_t state;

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
		reader_add(session, file, pgno, done);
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
