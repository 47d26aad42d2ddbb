/*
 * Sequential read-ahead. Each thread follows a few runs of pages, and hears only of those that it
 * is the first to want, so a hit costs nothing here. A run's window doubles each time a quarter of
 * it has been used, and halves when a page was evicted before its turn came.
 */
#include "mpool/ahead/prefetch.h"
#include "mpool/page/table.h"
#include "mpool/policy/ghost.h"
#include "mpool/policy/policy.h"

enum {
	RUN_MIN = 3,     /* pages in a row, before any is read ahead */
	WINDOW_MIN = 8,  /* pages */
	SKIP_MAX = 32,   /* pages that were cached, or passed over, within a run */
	LINES_AHEAD = 4, /* pages, for which the processor is told what their first use touches */
	WINDOW_PARTS = 4 /* so that the rest keeps the device busy while one is used */
};

static bool continues(const struct stream *stream, uint64_t pgno)
{
	return pgno - stream->last <= 1 ||
	       (pgno - stream->last <= SKIP_MAX && pgno <= stream->frontier);
}

static struct stream *find_stream(struct session *session, file_id id, uint64_t pgno)
{
	struct stream *oldest = session->streams;

	for (struct stream *stream = oldest; stream < session->streams + STREAMS; stream++) {
		if (stream->id == id && continues(stream, pgno))
			return stream;
		if (stream->used_at < oldest->used_at)
			oldest = stream;
	}
	*oldest = (struct stream){id, .last = pgno, .length = 1};
	return oldest;
}

void stream_note_access(struct session *session, const wp_file *file, uint64_t pgno, bool is_absent)
{
	struct stream *stream = find_stream(session, file->id, pgno);

	stream->used_at = ++session->stream_clock;
	if (stream->last == pgno)
		return;
	stream->last = pgno;
	if (++stream->length < RUN_MIN)
		return;
	prefetch_for_store(table_bucket(&file->view, file->id, pgno + LINES_AHEAD));
	ghost_prefetch(&file->view, file->id, pgno + LINES_AHEAD);
	if (is_absent && pgno < stream->frontier) {
		stream->window /= 2;
		return;
	}
	uint64_t from = larger(stream->frontier, pgno + 1);

	if (from - (pgno + 1) > stream->window - larger(stream->window / WINDOW_PARTS, 1))
		return;
	uint64_t most = smaller(file->read_ahead, policy_room_for_unused(file->env) / 2);

	stream->window = smaller(larger(2 * stream->window, WINDOW_MIN), most >> file->view.shift);
	stream->frontier = larger(from, pgno + 1 + stream->window);
	if (stream->frontier > from)
		prefetch_range(session, file, from, stream->frontier - from);
}
