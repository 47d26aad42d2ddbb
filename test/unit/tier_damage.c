/* Extents that are not as they were written. kept_try_read() fails the test on any wrong byte. */
#include "test/unit/tier.h"

static const size_t lengths[] = {100, 8 * KIB, 100 * KIB, 300 * KIB};

/* Each length, compressed and raw, in memory and spilled. */
enum { CASES = 4 * COUNT(lengths) };

struct scene {
	uint32_t count;
	size_t length;
	const char *pattern; /* of the file that has most of the extents */
};

static struct scene fill_the_tier(int which)
{
	bool is_spilled = which % 2 == 1;
	struct scene scene = {.length = lengths[which / 4],
	                      .pattern = is_spilled ? SPILL_FILE : EXTENTS_FILE};

	kept_is_all_noise = which / 2 % 2 == 1;
	scene.count = (uint32_t)((kept_is_all_noise ? 600 : 1000) * KIB / (scene.length + 50));
	kept_open(formatted("cache_size=256K,compressed_size=%s", is_spilled ? "0" : "4M"));
	kept_set(0, scene.count, scene.length);
	push_everything_out();
	return scene;
}

static uint32_t count_damaged(struct scene scene)
{
	uint32_t damaged = 0;

	for (uint32_t number = 0; number < scene.count; number++) {
		int result = kept_try_read(number);

		if (result != 0)
			REQUIRE_RESULT(result, WP_DAMAGED);
		damaged += result != 0;
	}
	return damaged;
}

static void flip_a_bit(const char *pattern, uint64_t offset)
{
	unsigned char byte;

	REQUIRE_EQ(disk_read(files_only(pattern), offset, &byte, 1), 1);
	byte ^= (unsigned char)(1U << offset % 8);
	disk_write(files_only(pattern), offset, &byte, 1);
}

TEST_EACH(flipped_bit_is_an_error_for_one_extent_until_it_is_flipped_back, CASES)
{
	struct scene scene = fill_the_tier(_i);

	flip_a_bit(scene.pattern, 500);
	uint32_t damaged = count_damaged(scene);

	REQUIRE_GE(damaged, 1);
	REQUIRE_LE(damaged, 1 + 2 * KIB / scene.length);
	REQUIRE_GE(env_counter(env, "damaged_extents"), damaged);
	flip_a_bit(scene.pattern, 500);
	kept_require_all();
}

TEST(damage_to_any_of_the_first_bytes_gives_the_value_or_an_error)
{
	uint32_t noticed = 0;

	kept_open("cache_size=16K");
	kept_set(0, 4, 4 * KIB);
	for (uint64_t offset = 0; offset < 96; offset++) {
		push_everything_out();
		flip_a_bit(EXTENTS_FILE, offset);
		noticed += count_damaged((struct scene){.count = 4});
		flip_a_bit(EXTENTS_FILE, offset);
	}
	REQUIRE_GE(noticed, 48);
}

TEST_EACH(truncated_file_is_an_error_and_the_store_can_be_filled_again, CASES)
{
	struct scene scene = fill_the_tier(_i);

	MUST_SYS(truncate(files_only(scene.pattern), SEGMENT / 2));
	REQUIRE_GE(count_damaged(scene), scene.count / 3);
	MUST(wp_store_clear(kept));
	kept_set(0, scene.count, scene.length);
	kept_require_all();
}

/* Every checksum is right for the bytes beside it, but they are another value's. */
TEST(extents_that_change_places_are_errors)
{
	static char first[SEGMENT], second[SEGMENT];
	struct scene scene = fill_the_tier(7);
	const char *path = files_only(scene.pattern);

	REQUIRE_EQ(disk_read(path, 0, first, SEGMENT), SEGMENT);
	REQUIRE_EQ(disk_read(path, SEGMENT, second, SEGMENT), SEGMENT);
	disk_write(path, 0, second, SEGMENT);
	disk_write(path, SEGMENT, first, SEGMENT);
	REQUIRE_GE(count_damaged(scene), 2 * SEGMENT / scene.length - 2);
}

TEST(message_names_the_file_that_is_damaged)
{
	struct scene scene = fill_the_tier(5);

	MUST_SYS(truncate(files_only(scene.pattern), 0));
	MUST_FAIL(kept_try_read(0), WP_DAMAGED);
	REQUIRE_MESSAGE(".spill");
}

/* Compaction must neither pass the damage off as sound nor be held up by it for good. */
TEST_EACH(damage_costs_no_other_value_and_no_space_when_segments_are_compacted, 4)
{
	struct scene scene = fill_the_tier(1 + 2 * _i);
	static int results[KEPT_MAX];

	for (uint64_t offset = 0; offset < 64; offset++)
		flip_a_bit(scene.pattern, offset);
	REQUIRE_GE(count_damaged(scene), 1);
	for (uint32_t number = 0; number < scene.count; number++)
		results[number] = kept_try_read(number);
	push_everything_out();
	for (uint32_t number = 0; number < scene.count; number++)
		if (number % 8 != 0 && results[number] == 0)
			kept_delete(number);
	push_everything_out();
	REQUIRE_GE(env_counter(env, "bytes_compacted"), 1);
	for (uint32_t number = 0; number < scene.count; number++)
		MUST_FAIL(kept_try_read(number),
		          kept_exists(number) ? results[number] : WP_NOTFOUND);
	REQUIRE_LE(space_of(SPILL_FILE), 2 * env_counter(env, "spill_live_bytes") + 2 * SEGMENT);
	kept_set(0, scene.count, scene.length);
	kept_require_all();
}

static void read_while_reads_fail(const void *unused)
{
	(void)unused;
	REQUIRE_EQ(confine_reads_to_fail(EIO), 0);
	MUST_FAIL(kept_try_read(0), EIO);
	_exit(EXIT_SUCCESS);
}

TEST(failed_read_is_an_error_for_that_call_alone)
{
	skip_unless_calls_can_be_filtered();
	fill_the_tier(5);
	child_run(read_while_reads_fail, NULL);
	kept_require_all();
}

/* It is not made again, since others may still have the old one open. */
TEST(deleted_spill_file_is_an_error_for_its_values)
{
	struct scene scene = fill_the_tier(5);
	uint32_t missing = 0;

	close_env();
	files_remove(SPILL_FILE);
	kept_open(NULL);
	for (uint32_t number = 0; number < scene.count; number++) {
		int result = kept_try_read(number);

		if (result == 0)
			continue;
		REQUIRE_RESULT(result, ENOENT);
		REQUIRE_MESSAGE(".spill");
		missing++;
	}
	REQUIRE_GE(missing, scene.count / 2);
}
