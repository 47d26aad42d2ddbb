/*
 * tree_version_1.db must open for ever, on machines of either byte order. NEVER MAKE IT AGAIN.
 *
 * It has pages of 512 bytes, three levels and free pages. Record `n`, for n below 60 and not from
 * 20 to 29, has the key and the value that the functions below give it.
 */
#include "test/unit/tree.h"

#include "ext/tree/format.h"

__asm__(".pushsection .rodata\n"
        "specimen: .incbin \"test/unit/tree_version_1.db\"\n"
        "specimen_end:\n"
        ".popsection");

extern const char specimen[] __attribute__((visibility("hidden")));
extern const char specimen_end[] __attribute__((visibility("hidden")));

enum { NUMBERS = 60, RECORDS = 50, LARGE = 1300 };

static const char *specimen_key(size_t n)
{
	return formatted("%050zu", n);
}

static size_t specimen_value(size_t n, unsigned char *value)
{
	size_t length = n == 7 ? LARGE : n;

	for (size_t i = 0; i < length; i++)
		value[i] = (unsigned char)(n + 7 * i);
	return length;
}

static void require_records(void)
{
	unsigned char value[LARGE], expected[LARGE];
	size_t length;

	for (size_t n = 0; n < NUMBERS; n++) {
		const char *key = specimen_key(n);
		int error = wp_tree_get(tree, NULL, key, strlen(key), value, sizeof value, &length);

		REQUIRE_RESULT(error, n / 10 == 2 ? WP_NOTFOUND : 0);
		REQUIRE(error != 0 || (length == specimen_value(n, expected) &&
		                       memcmp(value, expected, length) == 0));
	}
}

TEST_EACH(a_file_of_version_1_opens_and_takes_changes, 2)
{
	uint64_t count;

	disk_create(DATA, specimen, (uintptr_t)specimen_end - (uintptr_t)specimen);
	open_tree(NULL, KIND(_i));
	MUST(wp_tree_check(tree, NULL, &count));
	REQUIRE_EQ(count, RECORDS);
	require_records();
	records_put(NULL, 1, 40, 1, 200);
	MUST(wp_tree_check(tree, NULL, &count));
	REQUIRE_EQ(count, RECORDS + 40);
	require_records();
}

TEST(a_new_file_starts_with_its_version_and_page_size_in_little_endian)
{
	static const char expected[] = "WPTREE\r\n\1\0\0\0\0\2\0\0\2\0\0";
	char start[sizeof expected];

	open_tree(NULL, SMALL_PAGES);
	close_tree();
	REQUIRE_EQ(disk_read(DATA, 0, start, sizeof start), sizeof start);
	REQUIRE(memcmp(start, expected, sizeof start) == 0);
	REQUIRE(memcmp(specimen, expected, sizeof start) == 0);
	REQUIRE_EQ(disk_length(DATA), FIXED_PAGES * SMALL_PAGE);
}
