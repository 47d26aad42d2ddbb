/* Appending and sealing. A step that fails can be taken again, and then writes the same pages. */
#include <stdlib.h>

#include "ext/run/run.h"

static unsigned char *draft_slot(const wp_run *run, size_t index)
{
	return run->draft.page + slot_offset(run->page_size, index);
}

static struct record draft_record(const wp_run *run, size_t index)
{
	const unsigned char *slot = draft_slot(run, index);
	size_t start = index == 0 ? 0 : load32(draft_slot(run, index - 1) + RUN_SLOT_END);

	return record_between(run->draft.page, start, load32(slot + RUN_SLOT_KEY_LENGTH),
	                      load32(slot + RUN_SLOT_END));
}

static struct slice last_key(const wp_run *run)
{
	return run->draft.records != 0 ? draft_record(run, run->draft.records - 1).key
	                               : slice_of(NULL, 0);
}

static int write_draft(wp_run *run)
{
	struct draft *draft = &run->draft;
	uint64_t pgno = RUN_FIRST_PAGE + run->fences.count;
	struct fence fence = {last_key(run), draft->records,
	                      checksum_of(draft->page, draft->used, pgno)};

	for (size_t index = 0; index < draft->records; index++)
		store32(draft_slot(run, index) + RUN_SLOT_CHECKSUM,
		        record_checksum(draft_record(run, index), fence.salt, index));
	int error = run_page_write(run, pgno, draft->page);

	if (error == 0)
		error = fences_add(&run->fences, fence);
	if (error != 0)
		return error;
	memset(draft->page, 0, run->page_size);
	draft->records = draft->used = 0;
	return 0;
}

static int check_record(const wp_run *run, struct record record)
{
	size_t key_max = run->page_size / RUN_KEY_SHARE, most = run->page_size - RUN_SLOT_SIZE;

	if (record.key.length > key_max)
		return FAIL(
		        EINVAL,
		        "wp_run_append: a key of %zu bytes is over the limit of %zu, which is an "
		        "eighth of page_size",
		        record.key.length, key_max);
	if (record.value.length > most - record.key.length)
		return FAIL(
		        EFBIG,
		        "wp_run_append: a value of %zu bytes is over the %zu that fit in a page "
		        "with its key; use a larger page_size",
		        record.value.length, most - record.key.length);
	if (slice_compare(record.key, last_key(run)) < 0)
		return FAIL(EINVAL, "wp_run_append: the key is out of order: it is below the last "
		                    "one, comparing bytes as memcmp() does");
	return 0;
}

static void add_to_draft(wp_run *run, struct record record)
{
	struct draft *draft = &run->draft;
	unsigned char *slot = draft_slot(run, draft->records++), *at = draft->page + draft->used;

	memcpy(at, record.key.bytes, record.key.length);
	memcpy(at + record.key.length, record.value.bytes, record.value.length);
	draft->used += record_length(record);
	store32(slot + RUN_SLOT_END, draft->used);
	store32(slot + RUN_SLOT_KEY_LENGTH, record.key.length);
}

int wp_run_append(wp_run *run, const void *key, size_t key_len, const void *value, size_t value_len)
{
	const struct record record = {slice_of(key, key_len), slice_of(value, value_len)};

	if (run == NULL || (key == NULL && key_len != 0) || (value == NULL && value_len != 0))
		return FAIL(EINVAL, "wp_run_append: `run`, `key` or `value` is NULL");
	if (run->stage != RUN_WRITING)
		return FAIL(EINVAL, "wp_run_append: the run is sealed, or its sealing has begun");
	int error = check_record(run, record);

	if (error != 0)
		return error;
	size_t room = run->page_size - run->draft.used - run->draft.records * RUN_SLOT_SIZE;

	if (record_length(record) + RUN_SLOT_SIZE > room)
		error = write_draft(run);
	if (error == 0)
		add_to_draft(run, record);
	return error;
}

/* The draft is empty, and lends its page. */
static int write_fences(const wp_run *run)
{
	const struct fences *fences = &run->fences;
	uint64_t pgno = RUN_FIRST_PAGE + fences->count;
	int error = 0;

	for (size_t done = 0; error == 0 && done < fences->length; done += run->page_size) {
		memset(run->draft.page, 0, run->page_size);
		memcpy(run->draft.page, fences->bytes + done,
		       least_of(fences->length - done, run->page_size));
		error = run_page_write(run, pgno++, run->draft.page);
	}
	return error;
}

/* Without the first sync, a power loss could leave a sealed header before pages that are not. */
static int write_seal(const wp_run *run)
{
	unsigned char header[RUN_HEADER_SIZE];
	int error = run_sync(run);

	run_header_encode(run, true, header);
	if (error == 0)
		error = run_header_replace(run, header);
	return error != 0 ? error : run_sync(run);
}

int wp_run_seal(wp_run *run)
{
	if (run == NULL)
		return FAIL(EINVAL, "wp_run_seal: `run` is NULL");
	if (run->stage == RUN_SEALED)
		return 0;
	run->stage = RUN_SEALING;
	int error = run->draft.records != 0 ? write_draft(run) : 0;

	if (error == 0)
		error = write_fences(run);
	if (error == 0)
		error = write_seal(run);
	if (error != 0)
		return error;
	free(run->draft.page);
	run->draft.page = NULL;
	run->stage = RUN_SEALED;
	return 0;
}
