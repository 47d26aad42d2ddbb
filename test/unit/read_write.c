/* wp_read() and wp_write(): byte ranges that take no notice of pages. */
#include "test/unit/unit.h"

static uint64_t image[16 * PAGE / sizeof(uint64_t)];
static char found[sizeof image + 1];

static void open_image(void)
{
	open_cache(2, sizeof image / PAGE);
	REQUIRE_EQ(disk_read(DATA, 0, image, sizeof image), sizeof image);
}

static const size_t offsets[] = {0, 1, 7, PAGE - 9, PAGE - 1, PAGE, 2 * PAGE + 3};
static const size_t lengths[] = {0, 1, 2, 7, 8, 9, 16, 17, 65, PAGE - 1, PAGE, PAGE + 1, 9 * PAGE};

TEST(read_copies_exactly_the_range)
{
	open_image();
	for (size_t i = 0; i < COUNT(offsets) * COUNT(lengths); i++) {
		size_t offset = offsets[i % COUNT(offsets)];
		size_t length = lengths[i / COUNT(offsets)];
		size_t done = SIZE_MAX;

		memset(found, '-', sizeof found);
		MUST(wp_read(file, NULL, offset, found + 1, length, &done));
		REQUIRE_EQ(done, length);
		REQUIRE(memcmp(found + 1, (char *)image + offset, length) == 0);
		REQUIRE(found[0] == '-' && all_bytes_are(found + 1 + length, 64, '-'));
	}
	REQUIRE_EQ(env_counter(env, "pins"), 0);
}

TEST(write_changes_exactly_the_range)
{
	open_image();
	for (size_t i = 0; i < COUNT(offsets) * COUNT(lengths); i++) {
		size_t offset = offsets[i % COUNT(offsets)];
		size_t length = lengths[i / COUNT(offsets)];

		memset(found, (int)i, sizeof found);
		memset((char *)image + offset, (int)i, length);
		MUST(wp_write(file, NULL, offset, found + 1, length));
		MUST(wp_read(file, NULL, 0, found, sizeof image, NULL));
		REQUIRE(memcmp(found, image, sizeof image) == 0);
	}
	close_env();
	REQUIRE(disk_holds(DATA, image, sizeof image));
}

TEST(read_falls_short_only_at_the_end)
{
	static const struct {
		size_t offset, done;
	} reads[] = {{0, PAGE + 5}, {PAGE, 5},     {PAGE + 4, 1},
	             {PAGE + 5, 0}, {PAGE + 6, 0}, {MIB, 0}};

	open_cache(8, 1);
	MUST(wp_write(file, NULL, PAGE, "hello", 5));
	for (size_t i = 0; i < 2 * COUNT(reads); i++) {
		size_t length = i < COUNT(reads) ? 3 * PAGE : 8;
		size_t left = reads[i % COUNT(reads)].done;
		size_t done = SIZE_MAX;

		memset(found, '-', sizeof found);
		MUST(wp_read(file, NULL, reads[i % COUNT(reads)].offset, found, length, &done));
		REQUIRE_EQ(done, left < length ? left : length);
		REQUIRE(all_bytes_are(found + done, PAGE, '-'));
	}
}

TEST(write_past_the_end_leaves_a_hole_of_zeros)
{
	size_t done;

	disk_create_text(DATA, "start");
	reopen_cache();
	touch(0, 0);
	MUST(wp_write(file, NULL, 3 * PAGE + 10, "end", 3));
	MUST(wp_read(file, NULL, 0, found, sizeof found, &done));
	REQUIRE_EQ(done, 3 * PAGE + 13);
	REQUIRE(all_bytes_are(found + 5, 3 * PAGE + 5, 0));
	close_env();
	REQUIRE(disk_holds(DATA, found, done));
}

TEST(written_zeros_lengthen_the_file)
{
	open_cache(8, 0);
	MUST(wp_write(file, NULL, 0, "\0\0\0", 3));
	REQUIRE_EQ(file_size(file), 3);
	close_env();
	REQUIRE(disk_holds(DATA, "\0\0\0", 3));
}

TEST(empty_write_changes_nothing)
{
	open_cache(8, 1);
	MUST(wp_write(file, NULL, 0, "", 0));
	MUST(wp_write(file, NULL, 5 * PAGE, "", 0));
	REQUIRE_EQ(file_size(file), PAGE);
	REQUIRE_EQ(env_counter(env, "dirty_pages"), 0);
}

TEST(write_that_fails_leaves_later_pages_alone)
{
	open_cache(8, 3);
	MUST(wp_env_configure(env, IMPATIENT));
	struct child holder = holder_start(file, 1, 0);

	MUST_FAIL(wp_write(file, NULL, 0, found, 3 * PAGE), WP_TIMEOUT);
	holder_finish(&holder);
	REQUIRE_LE(page_version(file, 0), 1);
	pages_require(file, 1, 2, 1);
}

TEST(source_may_be_another_pinned_page)
{
	open_cache(2, 2);
	void *page = pin(0, 0);

	MUST(wp_write(file, NULL, PAGE, page, PAGE));
	unpin(page);
	page = pin(1, 0);
	REQUIRE_EQ(pattern_version(page, PAGE, 0), 1);
	unpin(page);
}

static void read_or_write_whole_pages(size_t index)
{
	uint64_t seed = index;

	for (uint64_t round = 0; round < 20000; round++) {
		uint64_t pgno = random_below(&seed, 6);

		if (index % 2 == 0)
			page_store_by_write(file, pgno, 1 + round * 4 + index);
		else
			REQUIRE_GE(page_version_by_read(file, pgno), 1);
	}
}

TEST_EACH(each_page_is_read_and_written_atomically, 2)
{
	open_cache(_i == 0 ? 8 : 5, 6);
	children_race(4, read_or_write_whole_pages);
}

enum { SHARERS = 4, SHARE = PAGE / SHARERS };

static void count_in_own_part_of_the_page(size_t index)
{
	for (uint64_t round = 1; round <= 20000; round++) {
		uint64_t count;

		MUST(wp_read(file, NULL, index * SHARE, &count, sizeof count, NULL));
		REQUIRE_EQ(count, round - 1);
		MUST(wp_write(file, NULL, index * SHARE, &round, sizeof round));
	}
}

TEST(writers_of_one_page_keep_each_others_bytes)
{
	open_cache(8, 0);
	touch(0, WP_CREATE);
	children_race(SHARERS, count_in_own_part_of_the_page);
}
