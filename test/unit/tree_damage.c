/* A damaged tree gives the right answer or WP_DAMAGED, and never a wrong one, a crash or a loop. */
#include "test/unit/tree.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "ext/bytes.h"
#include "ext/tree/format.h"

/* Those from GONE to GONE_END have been deleted, and their pages are free. */
enum { RECORDS = 90, GONE = 30, GONE_END = 48, LARGE = 7, IMAGE_PAGES = 128 };

static unsigned char image[IMAGE_PAGES][SMALL_PAGE];
static size_t page_count;

static uint32_t expected_version(uint64_t n)
{
	return n >= GONE && n < GONE_END ? 0 : 2;
}

/* It has three levels, a large value, and free pages that hold records of version 1. */
static void make_specimen(void)
{
	size_t length;

	open_tree(NULL, SMALL_PAGES);
	records_put(NULL, 0, RECORDS, 1, 100);
	records_delete(NULL, GONE, GONE_END - GONE);
	for (uint64_t n = 0; n < RECORDS; n++)
		if (expected_version(n) != 0)
			MUST(record_put(NULL, n, 2, n == LARGE ? 1200 : 100));
	MUST(wp_read(file, NULL, 0, image, sizeof image, &length));
	REQUIRE(length < sizeof image && image[ROOT_PAGE][NODE_LEVEL] == 2);
	page_count = length / SMALL_PAGE;
}

static void overwrite(size_t pgno, size_t offset, const void *bytes, size_t length)
{
	MUST(wp_write(file, NULL, pgno * SMALL_PAGE + offset, bytes, length));
}

static void restore(void)
{
	overwrite(0, 0, image, page_count * SMALL_PAGE);
}

static bool is_damage(int error)
{
	if (error == WP_DAMAGED)
		REQUIRE_MESSAGE("damaged at page");
	else if (error != WP_NOTFOUND)
		MUST(error);
	return error == WP_DAMAGED;
}

static bool gets_meet_damage(void)
{
	bool has_met = false;
	char value[RECORD_MAX];
	size_t length;

	for (uint64_t n = 0; n < RECORDS; n++) {
		int error =
		        wp_tree_get(tree, NULL, key_of(n), KEY_SIZE, value, sizeof value, &length);

		if (is_damage(error))
			has_met = true;
		else
			REQUIRE_EQ(error == 0 ? version_of_value(n, value, length) : 0,
			           expected_version(n));
	}
	return has_met;
}

static bool scan_meets_damage(void)
{
	wp_tree_cursor *cursor = cursor_from(NULL, 0);
	const void *key, *value;
	size_t key_length, length;
	uint64_t n = 0;
	int error;

	while ((error = wp_tree_cursor_next(cursor, &key, &key_length, &value, &length)) == 0) {
		REQUIRE_EQ(number_of(key, key_length), n);
		REQUIRE_EQ(version_of_value(n, value, length), 2);
		n = n + 1 == GONE ? GONE_END : n + 1;
	}
	bool has_met = is_damage(error);

	REQUIRE(has_met || n == RECORDS);
	MUST(wp_tree_cursor_close(cursor));
	return has_met;
}

/* Returns whether the check fails, as it must if a reader does. */
static bool read_everything(void)
{
	bool by_gets = gets_meet_damage(), by_scan = scan_meets_damage();
	bool by_check = is_damage(wp_tree_check(tree, NULL, NULL));

	REQUIRE(by_check || (!by_gets && !by_scan));
	return by_check;
}

static void write_everywhere(void)
{
	for (uint64_t n = GONE; n < GONE_END; n++)
		is_damage(record_put(NULL, n, 3, n == GONE ? 1200 : 100));
	for (uint64_t n = 0; n < RECORDS; n++)
		is_damage(record_delete(NULL, n));
	REQUIRE_EQ(env_counter(env, "pins"), 0);
}

static bool is_live_node(size_t pgno)
{
	return image[pgno][PAGE_TYPE] == TYPE_NODE && !image[pgno][NODE_IS_FROZEN];
}

/* Half of the bits are in the headers and the slots. */
TEST(a_flipped_bit_never_gives_a_wrong_answer)
{
	uint64_t seed = 1, noticed = 0;

	make_specimen();
	REQUIRE(!read_everything());
	for (int trial = 0; trial < 800; trial++) {
		size_t pgno = SPACE_PAGE + random_below(&seed, page_count - SPACE_PAGE);
		size_t offset = random_below(&seed, trial % 2 == 0 ? SMALL_PAGE : 96);
		unsigned char byte =
		        image[pgno][offset] ^ (unsigned char)(1 << random_below(&seed, 8));

		overwrite(pgno, offset, &byte, 1);
		noticed += read_everything();
		if (trial % 8 < 2)
			write_everywhere();
		restore();
	}
	REQUIRE_GE(noticed, 400);
}

/* Some of its separators are whole keys, and an exact match checks no more than its own cell. */
TEST(a_root_with_a_damaged_header_is_not_taken_for_a_leaf)
{
	make_specimen();
	for (size_t bit = 0; bit / 8 < NODE_FENCES; bit++) {
		unsigned char byte = image[ROOT_PAGE][bit / 8] ^ (unsigned char)(1 << bit % 8);

		overwrite(ROOT_PAGE, bit / 8, &byte, 1);
		read_everything();
		REQUIRE_NE(wp_tree_get(tree, NULL, "", 0, NULL, 0, NULL), ERANGE);
		overwrite(ROOT_PAGE, 0, image[ROOT_PAGE], SMALL_PAGE);
	}
}

/* Zeros, ones, and another node, which passes every checksum. */
TEST_EACH(a_node_that_is_replaced_as_a_whole_is_noticed, 3)
{
	unsigned char filler[SMALL_PAGE];

	make_specimen();
	memset(filler, _i == 0 ? 0 : 0xff, sizeof filler);
	for (size_t pgno = ROOT_PAGE, last = SPACE_PAGE; pgno < page_count; pgno++) {
		if (!is_live_node(pgno))
			continue;
		overwrite(pgno, 0, _i == 2 ? image[last] : filler, SMALL_PAGE);
		REQUIRE(read_everything());
		write_everywhere();
		restore();
		last = pgno;
	}
}

static size_t number_at(const unsigned char *bytes)
{
	return bytes[0] | (size_t)bytes[1] << 8;
}

static size_t offset_of_child(const unsigned char *node, size_t index)
{
	size_t fences = number_at(node + NODE_LOW_LENGTH) + number_at(node + NODE_HIGH_LENGTH);
	const unsigned char *slot =
	        node + ((NODE_FENCES + fences + SLOT_BYTES - 1) / SLOT_BYTES + index) * SLOT_BYTES;

	return number_at(slot + SLOT_CELL) + CELL_KEY + number_at(slot + SLOT_KEY_LENGTH);
}

static void mislead(size_t pgno, size_t offset, unsigned char target)
{
	overwrite(pgno, offset, &target, 1);
	REQUIRE_EQ(read_everything(), target != image[pgno][offset]);
	overwrite(pgno, 0, image[pgno], SMALL_PAGE);
}

/* A free leaf is also where a reader ends up whose pointer has gone stale. */
TEST(a_pointer_to_the_root_to_a_free_leaf_or_past_the_end_is_not_believed)
{
	make_specimen();
	records_put(NULL, GONE, GONE_END - GONE, 1, 100);
	records_put(NULL, 0, RECORDS, 1, 100);
	records_delete(NULL, GONE, GONE_END - GONE);
	records_delete(NULL, RECORDS - 8, 7);
	for (uint64_t n = 0; n < RECORDS; n++)
		if (expected_version(n) != 0)
			MUST(record_put(NULL, n, 2, 10));
	MUST(wp_read(file, NULL, 0, image, sizeof image, NULL));
	page_count = file_size(file) / SMALL_PAGE;
	REQUIRE(page_count < IMAGE_PAGES);
	for (size_t pgno = ROOT_PAGE; pgno < page_count; pgno++) {
		const unsigned char *node = image[pgno];
		size_t children =
		        is_live_node(pgno) && node[NODE_LEVEL] != 0 ? node[NODE_COUNT] : 0;

		for (size_t index = 0; index < children; index++)
			for (size_t target = SPACE_PAGE; target <= page_count; target++)
				if (target == ROOT_PAGE || !is_live_node(target))
					mislead(pgno, offset_of_child(node, index),
					        (unsigned char)target);
	}
}

TEST(a_loop_in_a_large_value_or_in_the_free_list_ends)
{
	uint64_t noticed = 0;

	make_specimen();
	for (size_t pgno = FIXED_PAGES; pgno < page_count; pgno++) {
		if (is_live_node(pgno))
			continue;
		overwrite(pgno, PAGE_NEXT, &(unsigned char){(unsigned char)pgno}, 1);
		noticed += read_everything();
		write_everywhere();
		restore();
	}
	REQUIRE_GE(noticed, 4);
}

static void put_in_limbo(enum limbo_kind kind, uint64_t pgno, uint64_t stamp)
{
	unsigned char space[SPACE_SIZE], *limbo = space + SPACE_LIMBO + (size_t)kind * LIMBO_SIZE;

	memcpy(space, image[SPACE_PAGE], sizeof space);
	if (load64(space + SPACE_FREE) == pgno)
		store64(space + SPACE_FREE, load64(image[pgno] + PAGE_NEXT));
	store64(limbo + REFERENCE_FIRST, pgno);
	store64(limbo + REFERENCE_LAST, pgno);
	store64(limbo + REFERENCE_STAMP, stamp);
	store32(space + SPACE_CHECKSUM, XXH3_64bits(space, SPACE_CHECKSUM));
	overwrite(SPACE_PAGE, 0, space, sizeof space);
}

/* As after a power loss that kept the space page of a change, and not the page that it names. */
TEST_EACH(a_check_fails_if_what_is_in_limbo_would_stop_every_split, 2)
{
	make_specimen();
	uint64_t spare = load64(image[SPACE_PAGE] + SPACE_FREE);

	if (_i == 0) {
		put_in_limbo(LIMBO_NODE, spare, 0);
		MUST(wp_tree_check(tree, NULL, NULL));
		overwrite(spare, PAGE_TYPE, &(unsigned char){0}, 1);
	} else {
		put_in_limbo(LIMBO_NEW_VALUE, FIXED_PAGES, 1);
		REQUIRE(is_live_node(FIXED_PAGES));
	}
	MUST_FAIL(record_put(NULL, 0, 3, 1200), WP_DAMAGED);
	MUST_FAIL(wp_tree_check(tree, NULL, NULL), WP_DAMAGED);
}

TEST(a_file_that_is_cut_short_is_noticed)
{
	make_specimen();
	for (size_t pages = page_count - 1; pages > 0; pages--) {
		MUST(wp_file_truncate(file, pages * SMALL_PAGE));
		REQUIRE(read_everything());
	}
}

TEST(a_damaged_mark_does_not_have_the_tree_made_afresh)
{
	static const unsigned char marks[] = {0, MARK_UNBORN, MARK_CLEARING + 1};
	wp_tree *again;

	make_specimen();
	for (size_t i = 0; i < COUNT(marks); i++) {
		overwrite(HEADER_PAGE, HEADER_MARK, &marks[i], 1);
		MUST_FAIL(wp_tree_open(file, &again), WP_DAMAGED);
		MUST_FAIL(record_put(NULL, 0, 3, 100), WP_DAMAGED);
		REQUIRE(!gets_meet_damage());
	}
}
