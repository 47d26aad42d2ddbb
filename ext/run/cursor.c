/* Merging: a heap of the sources that have a head, by key and then by their order. */
#include <stdlib.h>

#include "ext/run/source.h"

enum { COPIED_MIN = 1 << 20, COPIED_SHARE = 8 };

struct wp_run_cursor {
	struct source *sources;
	size_t count;
	struct source **heap;
	size_t live;
	bool is_top_lent;     /* so it is advanced only by the next call */
	struct slice to;      /* its bytes are NULL for none */
	unsigned char *value; /* for one that was left in its page */
	size_t value_room;
	unsigned char to_bytes[];
};

static bool comes_before(const struct source *one, const struct source *other)
{
	int order = slice_compare(one->head.key, other->head.key);

	return order != 0 ? order < 0 : one < other;
}

static void sift_down(wp_run_cursor *cursor, size_t place)
{
	struct source **heap = cursor->heap, *moving = heap[place];

	for (size_t child; (child = 2 * place + 1) < cursor->live; place = child) {
		if (child + 1 < cursor->live && comes_before(heap[child + 1], heap[child]))
			child++;
		if (comes_before(moving, heap[child]))
			break;
		heap[place] = heap[child];
	}
	heap[place] = moving;
}

/* Pages that are prefetched wait in the cool band, and must be wanted before they reach its end. */
static int share_window(wp_env *env, size_t count, struct window *share)
{
	uint64_t cache, cool;
	int error = wp_env_stat(env, "cache_size", &cache);

	if (error == 0)
		error = wp_env_stat(env, "cool_target_bytes", &cool);
	if (error != 0)
		return error;
	uint64_t copied = cache / COPIED_SHARE > COPIED_MIN ? cache / COPIED_SHARE : COPIED_MIN;

	*share = (struct window){(size_t)(copied / count), (size_t)(cool / 2 / count)};
	return 0;
}

static int start_sources(wp_run_cursor *cursor, wp_run *const *runs, size_t count,
                         struct slice from)
{
	struct window share;
	int error = share_window(runs[0]->env, count, &share);

	if (error != 0)
		return error;
	cursor->sources = calloc(count, sizeof *cursor->sources);
	cursor->heap = (struct source **)calloc(count, sizeof(struct source *));
	if (cursor->sources == NULL || cursor->heap == NULL)
		return NO_MEMORY();
	for (size_t i = 0; i < count; i++) {
		struct source *source = &cursor->sources[cursor->count++];

		error = source_start(source, runs[i], share, from,
		                     cursor->to.bytes != NULL ? &cursor->to : NULL);
		if (error == 0)
			cursor->heap[cursor->live++] = source;
		else if (error != WP_NOTFOUND)
			return FAIL(error, "runs[%zu]: %s", i, wp_errmsg());
	}
	for (size_t place = cursor->live / 2; place-- > 0;)
		sift_down(cursor, place);
	return 0;
}

int wp_run_cursor_open(wp_run *const *runs, size_t count, const void *from, size_t from_len,
                       const void *to, size_t to_len, wp_run_cursor **cursor)
{
	int error = 0;

	if (cursor != NULL)
		*cursor = NULL;
	if (cursor == NULL || (runs == NULL && count != 0) || (from == NULL && from_len != 0) ||
	    (to == NULL && to_len != 0))
		return FAIL(EINVAL, "wp_run_cursor_open: `runs`, `from`, `to` or `cursor` is NULL");
	for (size_t i = 0; error == 0 && i < count; i++)
		error = run_check_readable("wp_run_cursor_open", runs[i]);
	if (error != 0)
		return error;
	wp_run_cursor *fresh = to_len < SIZE_MAX / 2 ? calloc(1, sizeof *fresh + to_len) : NULL;

	if (fresh == NULL)
		return NO_MEMORY();
	if (to != NULL)
		fresh->to = (struct slice){memcpy(fresh->to_bytes, to, to_len), to_len};
	if (count != 0)
		error = start_sources(fresh, runs, count, slice_of(from, from_len));
	if (error != 0)
		wp_run_cursor_close(fresh);
	else
		*cursor = fresh;
	return error;
}

static int advance_top(wp_run_cursor *cursor)
{
	int error = source_advance(cursor->heap[0]);

	if (error == WP_NOTFOUND)
		cursor->heap[0] = cursor->heap[--cursor->live];
	else if (error != 0)
		return error;
	sift_down(cursor, 0);
	cursor->is_top_lent = false;
	return 0;
}

static int fetch_value(wp_run_cursor *cursor, struct slice *value)
{
	const struct source *top = cursor->heap[0];

	if (cursor->value_room < top->run->page_size) {
		unsigned char *larger = realloc(cursor->value, top->run->page_size);

		if (larger == NULL)
			return NO_MEMORY();
		cursor->value = larger;
		cursor->value_room = top->run->page_size;
	}
	value->bytes = cursor->value;
	return source_fetch_value(top, cursor->value);
}

static bool is_at_end(const wp_run_cursor *cursor)
{
	return cursor->live == 0 || (cursor->to.bytes != NULL &&
	                             slice_compare(cursor->heap[0]->head.key, cursor->to) >= 0);
}

static int blame_top(const wp_run_cursor *cursor, int error)
{
	return FAIL(error, "runs[%td]: %s", cursor->heap[0] - cursor->sources, wp_errmsg());
}

static int next_record(wp_run_cursor *cursor, struct record *record)
{
	int error = cursor->is_top_lent ? advance_top(cursor) : 0;

	if (error != 0)
		return blame_top(cursor, error);
	if (is_at_end(cursor))
		return wp_set_errmsg(WP_NOTFOUND, "the cursor is at its end");
	*record = cursor->heap[0]->head;
	if (record->value.bytes == NULL)
		error = fetch_value(cursor, &record->value);
	if (error != 0)
		return blame_top(cursor, error);
	cursor->is_top_lent = true;
	return 0;
}

int wp_run_cursor_next(wp_run_cursor *cursor, const void **key, size_t *key_len, const void **value,
                       size_t *value_len)
{
	struct record record = {0};

	if (cursor == NULL)
		return FAIL(EINVAL, "wp_run_cursor_next: `cursor` is NULL");
	int error = next_record(cursor, &record);

	if (error != 0)
		return error;
	slice_lend(record.key, key, key_len);
	slice_lend(record.value, value, value_len);
	return 0;
}

int wp_run_cursor_close(wp_run_cursor *cursor)
{
	if (cursor == NULL)
		return FAIL(EINVAL, "wp_run_cursor_close: `cursor` is NULL");
	for (size_t i = 0; i < cursor->count; i++)
		source_free(&cursor->sources[i]);
	free(cursor->sources);
	free((void *)cursor->heap);
	free(cursor->value);
	free(cursor);
	return 0;
}
