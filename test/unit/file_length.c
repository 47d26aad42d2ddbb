/* Files of any length: short last pages, growth, truncation and limits. */
#include "test/unit/unit.h"

static char bytes[4 * PAGE];

/* DATA is `length` times the letter a, and `bytes` is its image. */
static void open_letters(size_t length)
{
	memset(bytes, 'a', length);
	disk_create(DATA, bytes, length);
	reopen_cache();
}

static void require_image(size_t length)
{
	static char found[sizeof bytes];
	size_t done;

	REQUIRE_EQ(file_size(file), length);
	MUST(wp_read(file, NULL, 0, found, sizeof found, &done));
	REQUIRE_EQ(done, length);
	REQUIRE(memcmp(found, bytes, length) == 0);
	MUST(wp_file_evict(file));
	REQUIRE(disk_holds(DATA, bytes, length));
}

static const size_t lengths[] = {1, 511, PAGE - 1, PAGE, PAGE + 1, 3 * PAGE - 7};

TEST_EACH(write_back_neither_pads_nor_cuts, COUNT(lengths))
{
	size_t length = lengths[_i];
	size_t last = (length - 1) / PAGE;

	open_letters(length);
	char *page = pin(last, WP_WRITE);

	REQUIRE(memcmp(page, bytes + last * PAGE, PAGE) == 0);
	page[0] = bytes[last * PAGE] = 'b';
	unpin(page);
	require_image(length);
}

TEST(empty_file_has_no_page)
{
	void *page;

	open_letters(0);
	MUST_FAIL(wp_get(file, NULL, 0, 0, &page), WP_NOTFOUND);
	require_image(0);
}

TEST(file_grows_through_the_last_byte_that_is_not_zero)
{
	open_letters(100);
	char *page = pin(0, WP_WRITE);

	page[1000] = bytes[1000] = 'z';
	unpin(page);
	require_image(1001);
}

TEST(zeroing_the_end_does_not_shorten)
{
	open_letters(100);
	void *page = pin(0, WP_WRITE);

	memset(page, 0, PAGE);
	memset(bytes, 0, PAGE);
	unpin(page);
	require_image(100);
}

TEST_EACH(abandoned_change_does_not_lengthen, 2)
{
	open_letters(100);
	if (_i == 1)
		MUST(wp_write(file, NULL, 0, "a", 1));
	void *page = pin(0, WP_WRITE);

	memset(page, 'z', PAGE);
	MUST(wp_put(file, page, WP_ABANDON));
	page = pin(0, 0);
	REQUIRE(memcmp(page, bytes, PAGE) == 0);
	unpin(page);
	require_image(100);
}

TEST_EACH(create_lengthens_through_the_page, 2)
{
	open_letters(100);
	touch(0, 0);
	void *page = pin(2, _i == 0 ? WP_CREATE : WP_CREATE | WP_WRITE);

	REQUIRE(all_bytes_are(page, PAGE, 0));
	unpin(page);
	require_image(3 * PAGE);
}

TEST(create_leaves_a_page_that_exists_alone)
{
	open_letters(PAGE + 100);
	touch(0, WP_CREATE);
	touch(1, WP_CREATE);
	require_image(PAGE + 100);
}

TEST(size_counts_unwritten_pages)
{
	open_cache(8, 1);
	page_store(file, 5, 2);
	REQUIRE_EQ(file_size(open_file("data", "read_only")), 6 * PAGE);
	REQUIRE_EQ(env_counter(env, "pages_written"), 0);
}

TEST_EACH(truncation_shortens_and_old_bytes_never_return, COUNT(lengths))
{
	size_t length = lengths[_i];
	void *page;

	open_letters(sizeof bytes);
	MUST(wp_write(file, NULL, PAGE, bytes, 2 * PAGE));
	touch_range(0, 4, 0);
	MUST(wp_file_truncate(file, length));
	REQUIRE_EQ(file_size(file), length);
	MUST_FAIL(wp_get(file, NULL, (length - 1) / PAGE + 1, 0, &page), WP_NOTFOUND);

	memset(bytes + length, 0, sizeof bytes - length);
	MUST(wp_file_truncate(file, sizeof bytes));
	require_image(sizeof bytes);
}

TEST(truncation_reaches_the_disk)
{
	open_letters(3 * PAGE);
	MUST(wp_write(file, NULL, 0, bytes, 3 * PAGE));
	MUST(wp_file_truncate(file, PAGE + 5));
	require_image(PAGE + 5);
	MUST(wp_file_truncate(file, 0));
	require_image(0);
}

static void truncate_to(const void *length)
{
	MUST(wp_file_truncate(file, *(const uint64_t *)length));
}

TEST_EACH(truncation_waits_for_pins_on_pages_that_change, 2)
{
	open_cache(8, 4);
	struct child holder = holder_start(file, 2, _i == 0 ? 0 : WP_WRITE);
	struct child cutter = child_start_blocked(env, truncate_to, &(uint64_t){2 * PAGE + 8});

	holder_finish(&holder);
	child_finish(&cutter);
	REQUIRE_EQ(file_size(file), 2 * PAGE + 8);
	MUST(wp_file_evict(file));
	REQUIRE_EQ(disk_length(DATA), 2 * PAGE + 8);
}

TEST(truncation_passes_pins_on_pages_that_stay)
{
	open_cache(8, 4);
	struct child holder = holder_start(file, 1, WP_WRITE);

	MUST(wp_file_truncate(file, 2 * PAGE));
	holder_finish(&holder);
	REQUIRE_EQ(page_version(file, 1), 2);
}

TEST(truncation_that_times_out_loses_nothing)
{
	open_cache(8, 6);
	pages_store(file, 0, 6, 2);
	MUST(wp_env_configure(env, IMPATIENT));
	struct child holder = holder_start(file, 3, 0);

	MUST_FAIL(wp_file_truncate(file, PAGE), WP_TIMEOUT);
	holder_finish(&holder);

	/* It may have come part of the way. What is still in the file must be as it was. */
	REQUIRE_GE(file_size(file), 4 * PAGE);
	pages_require(file, 0, file_size(file) / PAGE, 2);
}

TEST(truncation_under_ones_own_pin_is_refused)
{
	open_cache(8, 4);
	void *page = pin(3, 0);

	MUST_FAIL(wp_file_truncate(file, 0), EDEADLK);
	unpin(page);
	pages_require(file, 0, 4, 1);
}

TEST(nothing_grows_past_max_size)
{
	uint64_t pgno;
	void *page;

	open_env(NULL);
	file = open_file("data", "create,max_size=16K");
	pages_store(file, 0, 4, 1);
	MUST_FAIL(wp_get(file, NULL, 4, WP_CREATE, &page), EFBIG);
	REQUIRE_MESSAGE("max_size");
	MUST_FAIL(wp_append(file, NULL, 0, &pgno, &page), EFBIG);
	MUST_FAIL(wp_write(file, NULL, 4 * PAGE, "x", 1), EFBIG);
	MUST_FAIL(wp_file_truncate(file, 4 * PAGE + 1), EFBIG);
	REQUIRE_EQ(file_size(file), 4 * PAGE);
	pages_require(file, 0, 4, 1);
}

TEST(max_size_need_not_be_whole_pages)
{
	open_env(NULL);
	file = open_file("data", "create,max_size=100");
	MUST(wp_write(file, NULL, 99, "x", 1));
	MUST_FAIL(wp_write(file, NULL, 100, "x", 1), EFBIG);
	REQUIRE_EQ(file_size(file), 100);
}

TEST(page_numbers_have_64_bits)
{
	const uint64_t far = (UINT64_C(1) << 32) + 5;

	disk_create_text("probe", "");
	if (truncate("probe", (off_t)(far + 1) * 512) != 0)
		skip("the file system takes no sparse file of 2 TiB");
	open_env(NULL);
	file = open_file("data", "create,page_size=512");
	page_store(file, 5, 1);
	page_store(file, far, 2);
	REQUIRE_EQ(buffer_of(far).pgno, far);
	REQUIRE_EQ(page_version(file, 5), 1);
	MUST(wp_file_evict(file));
	REQUIRE_EQ(version_on_disk(DATA, 512, far), 2);
	REQUIRE_EQ(page_version_by_read(file, far), 2);
	REQUIRE_EQ(page_version(file, far - 1), 0);
	MUST(wp_file_truncate(file, 6 * UINT64_C(512)));
	REQUIRE_EQ(resident_in(6, far), 0);
}

TEST(offsets_do_not_wrap_around)
{
	static const uint64_t pgnos[] = {UINT64_MAX, UINT64_C(1) << 52, UINT64_C(1) << 51};
	size_t done = 1;
	void *page;

	open_cache(8, 1);
	touch(0, 0);
	for (size_t i = 0; i < COUNT(pgnos); i++) {
		MUST_FAIL(wp_get(file, NULL, pgnos[i], 0, &page), WP_NOTFOUND);
		MUST_FAIL(wp_get(file, NULL, pgnos[i], WP_CREATE, &page), EFBIG);
	}
	MUST_FAIL(wp_write(file, NULL, UINT64_MAX, "xy", 2), EFBIG);
	MUST_FAIL(wp_write(file, NULL, INT64_MAX, "xy", 2), EFBIG);
	MUST_FAIL(wp_file_truncate(file, UINT64_MAX), EFBIG);
	MUST(wp_read(file, NULL, UINT64_MAX, bytes, 2, &done));
	REQUIRE_EQ(done, 0);
	REQUIRE_EQ(file_size(file), PAGE);
	REQUIRE_EQ(page_version(file, 0), 1);
}

TEST_EACH(page_created_for_writing_is_in_the_file_only_once_it_is_put_back, 2)
{
	wp_file *reader;
	uint64_t pgno;
	void *page;

	open_cache(8, 1);
	reader = open_file("data", "read_only");
	for (int attempt = 0; attempt < 2; attempt++) {
		if (_i == 0)
			page = pin(pgno = 1, WP_CREATE | WP_WRITE);
		else
			MUST(wp_append(file, NULL, 0, &pgno, &page));
		REQUIRE_EQ(pgno, 1);
		REQUIRE(all_bytes_are(page, PAGE, 0));
		pattern_fill(page, PAGE, 1, 2);
		REQUIRE_EQ(file_size(reader), PAGE);
		MUST(wp_put(file, page, attempt == 0 ? WP_ABANDON : 0));
		REQUIRE_EQ(file_size(reader), attempt == 0 ? PAGE : 2 * PAGE);
	}
}

TEST(change_that_would_pass_max_size_is_rolled_back)
{
	open_env(NULL);
	file = open_file("data", "create,max_size=100");
	MUST(wp_write(file, NULL, 0, "kept", 4));
	void *page = pin(0, WP_WRITE);

	memset(page, 'z', 101);
	MUST_FAIL(wp_put(file, page, 0), EFBIG);
	REQUIRE_EQ(env_counter(env, "pins"), 0);
	close_env();
	REQUIRE(disk_holds(DATA, "kept", 4));
}

TEST(holder_can_finish_its_work_while_a_truncation_waits_for_it)
{
	open_cache(8, 6);
	touch(4, 0);
	void *page = pin(5, WP_WRITE);
	struct child cutter = child_start_blocked(env, truncate_to, &(uint64_t){2 * PAGE});

	pages_store(file, 0, 5, 2);
	unpin(page);
	child_finish(&cutter);
	REQUIRE_EQ(file_size(file), 2 * PAGE);
	pages_require(file, 0, 2, 2);
}
