#include "ext/run/source.h"

#include <stdlib.h>

/* What comes before each key in a batch. It is no larger than a slot, so a whole page fits. */
struct entry {
	uint32_t key_length, value_length;
	bool has_value;
};

_Static_assert(sizeof(struct entry) <= RUN_SLOT_SIZE, "a page's records fit a batch of its size");

enum { LEAD_BYTES_MAX = 2 << 20 };

/* The lead starts small, since most cursors are short, and doubles whenever half has been used. */
static void prefetch(struct source *source)
{
	size_t next = source->number + 1;
	size_t first = source->frontier > next ? source->frontier : next;

	if (first - next > source->lead / 2)
		return;
	source->lead = least_of(2 * source->lead + 1, source->lead_max);
	source->frontier = least_of(next + source->lead, source->end);
	if (source->frontier > first)
		run_prefetch(source->run, RUN_FIRST_PAGE + (uint64_t)first,
		             source->frontier - first);
}

static void add_entry(struct source *source, struct record record, bool has_value)
{
	struct entry entry = {(uint32_t)record.key.length, (uint32_t)record.value.length,
	                      has_value};
	size_t length = has_value ? record_length(record) : record.key.length;
	unsigned char *at = source->batch + source->length;

	memcpy(at, &entry, sizeof entry);
	memcpy(at + sizeof entry, record.key.bytes, length);
	source->length += sizeof entry + length;
	source->index++;
}

static void take_entry(struct source *source)
{
	const unsigned char *key = source->batch + source->taken + sizeof(struct entry);
	struct entry entry;

	memcpy(&entry, source->batch + source->taken, sizeof entry);
	source->head = (struct record){
	        {key, entry.key_length},
	        {entry.has_value ? key + entry.key_length : NULL, entry.value_length}};
	source->taken +=
	        sizeof entry + entry.key_length + (entry.has_value ? entry.value_length : 0);
}

static int make_room(struct source *source, size_t room)
{
	if (source->batch != NULL && room <= source->room)
		return 0;
	unsigned char *batch = realloc(source->batch, room);

	if (batch == NULL)
		return NO_MEMORY();
	source->batch = batch;
	source->room = room;
	return 0;
}

static int add_key_alone(struct source *source, struct record record)
{
	int error = make_room(source, sizeof(struct entry) + record.key.length);

	if (error == 0)
		add_entry(source, record, false);
	return error;
}

/* A damaged record ends the batch, and is reported when it would be the first of the next. */
static int copy_batch(struct source *source, const struct sheet *sheet)
{
	source->length = source->taken = 0;
	while (source->index < sheet->fence.records) {
		struct record record = {0};
		int error = sheet_record(sheet, source->index, &record);

		if (error != 0)
			return source->length == 0 ? error : 0;
		if (sizeof(struct entry) + record_length(record) > source->room - source->length)
			return source->length == 0 ? add_key_alone(source, record) : 0;
		add_entry(source, record, true);
	}
	return 0;
}

/* Starts at `from` if that is not NULL. */
static int refill(struct source *source, const struct slice *from)
{
	struct record first;
	struct sheet sheet;
	int error = sheet_borrow(source->run, source->number, WP_SCAN, &sheet);

	if (error != 0)
		return error;
	if (from != NULL)
		error = sheet_search(&sheet, *from, &source->index, &first);
	if (error == 0)
		error = copy_batch(source, &sheet);
	run_page_release(source->run, sheet.page, WP_SCAN);
	if (error != 0)
		return error;
	prefetch(source);
	take_entry(source);
	return 0;
}

int source_start(struct source *source, const wp_run *run, struct window share, struct slice from,
                 const struct slice *to)
{
	const struct fences *fences = &run->fences;

	*source = (struct source){
	        .run = run,
	        .number = fences_search(fences, from),
	        .end = to != NULL ? least_of(fences_search(fences, *to) + 1, fences->count)
	                          : fences->count,
	        .lead_max = least_of(share.prefetched, LEAD_BYTES_MAX) / run->page_size};
	if (source->number >= source->end)
		return WP_NOTFOUND;
	int error =
	        make_room(source, least_of(share.copied + sizeof(struct entry), run->page_size));

	return error != 0 ? error : refill(source, from.length != 0 ? &from : NULL);
}

int source_advance(struct source *source)
{
	if (source->taken < source->length) {
		take_entry(source);
		return 0;
	}
	if (source->index == fence_at(&source->run->fences, source->number).records) {
		if (source->number + 1 == source->end)
			return WP_NOTFOUND;
		source->number++;
		source->index = 0;
	}
	return refill(source, NULL);
}

/* Such a record is alone in its batch, and so the last that was copied. */
int source_fetch_value(const struct source *source, unsigned char *buffer)
{
	struct record record = {0};
	struct sheet sheet;
	int error = sheet_borrow(source->run, source->number, WP_SCAN, &sheet);

	if (error != 0)
		return error;
	error = sheet_record(&sheet, source->index - 1, &record);
	if (error == 0 && record.value.length != source->head.value.length)
		error = run_damage(sheet.pgno, "it changed while it was being read");
	if (error == 0)
		memcpy(buffer, record.value.bytes, record.value.length);
	run_page_release(source->run, sheet.page, WP_SCAN);
	return error;
}

void source_free(const struct source *source)
{
	free(source->batch);
}
