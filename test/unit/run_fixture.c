#include <endian.h>

#include "test/unit/run.h"

struct specimen run_begin(enum medium medium, const char *name, size_t page_size)
{
	struct specimen specimen = {0};

	if (medium == KEPT) {
		MUST(wp_run_create_kept(env, name, page_size, &specimen.run));
		return specimen;
	}
	specimen.file = open_file(medium == NAMED ? name : NULL,
	                          formatted("%sread_ahead=0,page_size=%zu",
	                                    medium == NAMED ? "create," : "", page_size));
	MUST(wp_run_create(specimen.file, &specimen.run));
	return specimen;
}

struct specimen run_reopen(enum medium medium, const char *name, size_t page_size)
{
	struct specimen specimen = {0};

	if (medium == KEPT) {
		MUST(wp_run_open_kept(env, name, &specimen.run));
		return specimen;
	}
	specimen.file =
	        open_file(name, formatted("read_only,read_ahead=0,page_size=%zu", page_size));
	MUST(wp_run_open(specimen.file, &specimen.run));
	return specimen;
}

void run_end(struct specimen specimen)
{
	MUST(wp_run_close(specimen.run));
	if (specimen.file != NULL)
		MUST(wp_file_close(specimen.file));
}

struct numbered numbered(uint64_t number)
{
	uint64_t words[] = {htobe64(number), htobe64(random_scramble(number))};
	struct numbered record;

	memcpy(record.key, words, sizeof words);
	memset(record.value, (int)(number % UINT8_MAX), sizeof record.value);
	memcpy(record.value, words, sizeof words);
	return record;
}

int append_numbered(wp_run *run, uint64_t number)
{
	struct numbered record = numbered(number);

	return wp_run_append(run, record.key, NUMBERED_KEY, record.value, NUMBERED_VALUE);
}

void run_fill(wp_run *run, uint64_t first, uint64_t count, uint64_t step)
{
	for (uint64_t i = 0; i < count; i++)
		MUST(append_numbered(run, first + i * step));
	MUST(wp_run_seal(run));
}

static void require_numbered(const wp_run_record *found, uint64_t number)
{
	struct numbered record = numbered(number);

	REQUIRE_EQ(found->key_len, NUMBERED_KEY);
	REQUIRE_EQ(found->value_len, NUMBERED_VALUE);
	REQUIRE(memcmp(found->key, record.key, NUMBERED_KEY) == 0);
	REQUIRE(memcmp(found->value, record.value, NUMBERED_VALUE) == 0);
}

int seek_numbered(wp_run *run, uint64_t sought, uint64_t expected)
{
	wp_run_record found;
	int error = wp_run_seek(run, numbered(sought).key, NUMBERED_KEY, &found);

	if (error != 0)
		return error;
	require_numbered(&found, expected);
	return wp_run_release(run, &found);
}

int next_numbered(wp_run_cursor *cursor, uint64_t expected)
{
	wp_run_record found;
	int error = wp_run_cursor_next(cursor, &found.key, &found.key_len, &found.value,
	                               &found.value_len);

	if (error == 0)
		require_numbered(&found, expected);
	return error;
}

void require_all_numbered(wp_run *const *runs, size_t count, uint64_t total)
{
	wp_run_cursor *cursor;

	MUST(wp_run_cursor_open(runs, count, NULL, 0, NULL, 0, &cursor));
	for (uint64_t number = 0; number < total; number++)
		MUST(next_numbered(cursor, number));
	MUST_FAIL(next_numbered(cursor, 0), WP_NOTFOUND);
	MUST(wp_run_cursor_close(cursor));
}
