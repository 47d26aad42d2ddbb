/* A damaged run gives an error or the right records, and nothing else. */
#include "test/unit/run.h"

/* Four records fill a page exactly. */
enum { SMALL = 512, PER_PAGE = 4, HEADER_BYTES = 44, FENCE_BYTES = 12 + NUMBERED_KEY };

static void write_run(const char *name, uint64_t first, uint64_t records)
{
	struct specimen written = run_begin(NAMED, name, SMALL);

	run_fill(written.run, first, records, 1);
	run_end(written);
}

static int scan(wp_run *run, uint64_t records, uint64_t *read)
{
	wp_run_cursor *cursor;
	int error = wp_run_cursor_open(&run, 1, NULL, 0, NULL, 0, &cursor);

	for (*read = 0; error == 0 && (error = next_numbered(cursor, *read)) == 0;)
		REQUIRE_LE(++*read, records);
	if (cursor != NULL) {
		MUST_FAIL(next_numbered(cursor, 0), error);
		MUST(wp_run_cursor_close(cursor));
	}
	return error == WP_NOTFOUND && *read == records ? 0 : error;
}

/* Reads `file` in every way, and gives the first failure of opening or scanning it. */
static int read_all(uint64_t records, uint64_t *read)
{
	wp_run *run;
	int error = wp_run_open(file, &run);

	*read = 0;
	if (error != 0)
		return error;
	for (uint64_t number = 0; number < records; number++) {
		error = seek_numbered(run, number, number);
		if (error != 0)
			REQUIRE_RESULT(error, WP_DAMAGED);
	}
	error = scan(run, records, read);
	MUST(wp_run_close(run));
	return error;
}

static void flip(uint64_t offset)
{
	unsigned char byte;

	MUST(wp_read(file, NULL, offset, &byte, 1, NULL));
	byte ^= (unsigned char)(1U << random_scramble(offset) % 8);
	MUST(wp_write(file, NULL, offset, &byte, 1));
}

static int result_of_flip(uint64_t offset, uint64_t pages)
{
	enum { MAGIC_END = 8, VERSION_END = 12 };

	if (offset < VERSION_END)
		return offset < MAGIC_END ? EINVAL : WP_VERSION_MISMATCH;
	bool is_used = offset < HEADER_BYTES ||
	               (offset >= SMALL && offset < (1 + pages) * SMALL + pages * FENCE_BYTES);

	return is_used ? WP_DAMAGED : 0;
}

TEST(every_byte_that_is_used_is_checked)
{
	enum { PAGES = 3, RECORDS = PAGES * PER_PAGE };
	uint64_t read;

	open_env(NULL);
	write_run("data", 0, RECORDS);
	file = open_file("data", "page_size=512");
	for (uint64_t offset = 0; offset < file_size(file); offset++) {
		flip(offset);
		REQUIRE_EQ(read_all(RECORDS, &read), result_of_flip(offset, PAGES));
		flip(offset);
	}
	REQUIRE_EQ(env_counter(env, "pins"), 0);
}
END_TEST

TEST(a_page_is_good_only_in_its_own_place)
{
	enum { RECORDS = 20 * PER_PAGE, PLACE = 7 };
	unsigned char pages[3][SMALL] = {0};
	uint64_t read;

	open_env(NULL);
	write_run("data", 0, RECORDS);
	write_run("other", 1, RECORDS);
	disk_read(HOME "/other", (uint64_t)PLACE * SMALL, pages[1], SMALL);
	disk_read(DATA, (uint64_t)(PLACE + 1) * SMALL, pages[2], SMALL);
	file = open_file("data", "page_size=512");
	MUST(read_all(RECORDS, &read));
	for (size_t i = 0; i < COUNT(pages); i++) {
		MUST(wp_write(file, NULL, (uint64_t)PLACE * SMALL, pages[i], SMALL));
		MUST_FAIL(read_all(RECORDS, &read), WP_DAMAGED);
		REQUIRE_MESSAGE("runs[0]: the run is damaged at page 7");
		REQUIRE_EQ(read, (PLACE - 1) * PER_PAGE);
	}
	for (uint64_t size = 21 * SMALL + 20 * FENCE_BYTES - 1; size > 100; size -= 100) {
		MUST(wp_file_truncate(file, size));
		MUST_FAIL(read_all(RECORDS, &read), WP_DAMAGED);
	}
}
END_TEST

TEST(a_kept_page_that_is_gone_or_short_is_damage)
{
	static const char key[16] = "WPRUN\r\n\032\2";
	wp_store *store;
	uint64_t read;

	open_env(NULL);
	struct specimen kept = run_begin(KEPT, "data", SMALL);

	run_fill(kept.run, 0, 20, 1);
	MUST(wp_store_open(env, "data", NULL, &store));
	MUST(wp_store_set(store, key, sizeof key, "short", 5));
	MUST_FAIL(scan(kept.run, 20, &read), WP_DAMAGED);
	REQUIRE_MESSAGE("wrong length");
	MUST(wp_store_delete(store, key, sizeof key));
	MUST_FAIL(scan(kept.run, 20, &read), WP_DAMAGED);
	REQUIRE_EQ(read, PER_PAGE);
	MUST(wp_store_remove(env, "data"));
	MUST_FAIL(seek_numbered(kept.run, 0, 0), ESTALE);
	run_end(kept);
}
END_TEST

/* Version 1, as any machine must write it. The rest of its three pages is zeros. */
TEST(the_format_stays_as_it_is)
{
	static const char header[] = "\x57\x50\x52\x55\x4e\x0d\x0a\x1a\x01\x00\x00\x00"
	                             "\x00\x02\x00\x00\x01\x00\x00\x00\x00\x00\x00\x00"
	                             "\x0e\x00\x00\x00\x00\x00\x00\x00\x66\x06\xf5\x54"
	                             "\x01\x00\x00\x00\x57\x8f\xfc\xe2";
	static const char slots[] = "\x06\x00\x00\x00\x02\x00\x00\x00\xa6\xb3\xed\x99"
	                            "\x02\x00\x00\x00\x01\x00\x00\x00\x8f\xe8\x29\xab";
	static const char fence[] = "\x02\x00\x00\x00\x63\x3a\xb8\x63\x02\x00\x00\x00"
	                            "\x62\x63";
	unsigned char expected[3][SMALL] = {"", "a1bc23"};

	memcpy(expected[0], header, sizeof header - 1);
	memcpy(expected[1] + SMALL - (sizeof slots - 1), slots, sizeof slots - 1);
	memcpy(expected[2], fence, sizeof fence - 1);
	open_env(NULL);
	struct specimen written = run_begin(NAMED, "data", SMALL);

	MUST(wp_run_append(written.run, "a", 1, "1", 1));
	MUST(wp_run_append(written.run, "bc", 2, "23", 2));
	MUST(wp_run_seal(written.run));
	run_end(written);
	REQUIRE(disk_holds(DATA, expected, sizeof expected));
}
END_TEST
