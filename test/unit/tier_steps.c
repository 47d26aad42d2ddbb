/* A kept value's way from frame to memory to spill file and back, and the work that it is spared.
 */
#include "test/unit/tier.h"

#include <glob.h>

#define VALUE (16 * KIB)
#define SMALL_TIER "cache_size=256K,compressed_size=256K"

/* In a pack, in a frame of its own, in several pieces, and in several blocks. */
static const size_t lengths[] = {100, 3000, 100 * KIB, 300 * KIB};

static uint32_t count_for(size_t bytes, size_t length)
{
	return (uint32_t)(bytes / length + 1);
}

static void require_no_work_done(void)
{
	REQUIRE_EQ(env_counter(env, "compressions"), 0);
	REQUIRE_EQ(env_counter(env, "bytes_spilled"), 0);
	REQUIRE_EQ(space_of(EXTENTS_FILE) + space_of(SPILL_FILE), 0);
}

TEST_EACH(value_deleted_before_its_eviction_costs_no_compression_and_no_write, 3)
{
	enum { ROUNDS = 100 };

	kept_open("cache_size=512K,compressed_size=0");
	for (uint32_t number = 0; number < ROUNDS; number++) {
		kept_set(number, 1, lengths[_i]);
		kept_require(number, 1);
		kept_delete(number);
	}
	push_everything_out();
	require_no_work_done();
	REQUIRE_GE(env_counter(env, "compressions_avoided"), _i == 0 ? 1 : ROUNDS);
	REQUIRE_LE(env_counter(env, "compressions_avoided"), ROUNDS);
}

TEST(value_replaced_or_cleared_before_its_eviction_costs_nothing_either)
{
	kept_open(SMALL_TIER);
	for (int round = 0; round < 20; round++)
		kept_set(0, 8, VALUE);
	REQUIRE_EQ(env_counter(env, "compressions_avoided"), 19 * 8);
	MUST(wp_store_clear(kept));
	REQUIRE_EQ(env_counter(env, "compressions_avoided"), 20 * 8);
	push_everything_out();
	require_no_work_done();
}

TEST(value_deleted_while_it_is_borrowed_is_not_compressed_afterwards)
{
	const uint32_t number = 0;
	const void *value;

	kept_open(SMALL_TIER);
	kept_set(number, 1, VALUE);
	MUST(wp_store_borrow(kept, &number, sizeof number, &value, NULL));
	kept_delete(number);
	MUST(wp_store_release(kept, value));
	push_everything_out();
	require_no_work_done();
}

TEST(value_deleted_after_its_eviction_is_not_counted_as_a_saving)
{
	kept_open(SMALL_TIER);
	kept_set(0, 2, VALUE);
	push_everything_out();
	kept_require(0, 1);
	kept_delete(0);
	kept_delete(1);
	REQUIRE_EQ(env_counter(env, "compressions"), 2);
	REQUIRE_EQ(env_counter(env, "compressions_avoided"), 0);
	REQUIRE_EQ(env_counter(env, "compressed_live_bytes"), 0);
}

TEST(store_without_keep_never_uses_the_tier)
{
	kept_open(SMALL_TIER);
	MUST(wp_store_open(env, "cache", "create", &kept));
	kept_set(0, 64, VALUE);
	push_everything_out();
	REQUIRE_EQ(env_counter(env, "values_evicted"), 64);
	REQUIRE_EQ(env_counter(env, "compressions_avoided"), 0);
	require_no_work_done();
}

TEST_EACH(evicting_again_a_value_that_has_its_extent_costs_nothing, 3)
{
	kept_open(SMALL_TIER);
	kept_set(0, count_for(MIB, lengths[_i]), lengths[_i]);
	push_everything_out();
	uint64_t frames = env_counter(env, "compressions");
	uint64_t live =
	        env_counter(env, "compressed_live_bytes") + env_counter(env, "spill_live_bytes");

	MUST(wp_env_stat_reset(env));
	kept_require_all();
	push_everything_out();
	REQUIRE_EQ(env_counter(env, "decompressions"), frames);
	REQUIRE_EQ(env_counter(env, "extents_reused"), frames);
	REQUIRE_EQ(env_counter(env, "compressions"), 0);
	REQUIRE_EQ(env_counter(env, "bytes_spilled") + env_counter(env, "bytes_compacted"), 0);
	REQUIRE_EQ(env_counter(env, "compressed_live_bytes") + env_counter(env, "spill_live_bytes"),
	           live);
}

TEST(extents_stay_in_memory_until_compressed_size_is_reached)
{
	kept_open("cache_size=256K,compressed_size=1M");
	kept_set(0, 96, VALUE);
	push_everything_out();
	REQUIRE_GE(env_counter(env, "compressed_live_bytes"), 96 * VALUE / 2);
	REQUIRE_LE(env_counter(env, "compressed_live_bytes"), 96 * VALUE * 6 / 10);
	REQUIRE_EQ(env_counter(env, "bytes_spilled") + space_of(SPILL_FILE), 0);
	kept_require_all();
	REQUIRE_EQ(env_counter(env, "spill_reads"), 0);

	for (uint32_t number = 96; number < 400; number++) {
		kept_set(number, 1, VALUE);
		REQUIRE_LE(space_of(EXTENTS_FILE), MIB);
	}
	REQUIRE_GE(env_counter(env, "compressed_bytes"), MIB - SEGMENT);
	REQUIRE_LE(env_counter(env, "compressed_bytes"), MIB);
	REQUIRE_GE(env_counter(env, "bytes_spilled"), MIB);
	kept_require_all();
}

TEST(oldest_extents_spill_first_and_reading_one_brings_it_back)
{
	kept_open("cache_size=256K,compressed_size=512K");
	for (uint32_t first = 0; first < 160; first += 16) {
		kept_set(first, 16, VALUE);
		push_everything_out();
	}
	kept_require(128, 32);
	REQUIRE_EQ(env_counter(env, "spill_reads"), 0);
	kept_require(0, 80);
	REQUIRE_EQ(env_counter(env, "spill_reads"), 80);

	push_everything_out();
	MUST(wp_env_stat_reset(env));
	for (int i = 0; i < 3; i++)
		kept_require(0, 1);
	REQUIRE_EQ(env_counter(env, "decompressions"), 1);
	REQUIRE_EQ(env_counter(env, "resident_bytes"), VALUE);
}

TEST(shrinking_compressed_size_gives_the_memory_back_and_growing_it_uses_more)
{
	kept_open("cache_size=256K,compressed_size=4M");
	kept_set(0, 400, VALUE);
	REQUIRE_GE(space_of(EXTENTS_FILE), 3 * MIB);
	MUST(wp_env_configure(env, "compressed_size=512K"));
	REQUIRE_LE(space_of(EXTENTS_FILE), 512 * KIB);
	REQUIRE_LE(env_counter(env, "compressed_bytes"), 512 * KIB);
	kept_require_all();

	MUST(wp_env_configure(env, "compressed_size=8M"));
	MUST(wp_env_stat_reset(env));
	kept_set(400, 400, VALUE);
	REQUIRE_EQ(env_counter(env, "bytes_spilled"), 0);
	kept_require_all();
}

TEST(chained_value_is_brought_back_too_and_into_the_zone)
{
	kept_open("cache_size=8M");
	kept_set(0, 1, 3 * MIB);
	push_everything_out();
	MUST(wp_store_open(env, "kept", "large_value_threshold=2M", &kept));
	kept_require_all();
	uint64_t decompressions = env_counter(env, "decompressions");

	REQUIRE_GE(env_counter(env, "large_bytes"), 3 * MIB);
	kept_require_all();
	REQUIRE_EQ(env_counter(env, "decompressions"), decompressions);
}

TEST(deleting_gives_the_memory_back)
{
	kept_open("cache_size=256K,compressed_size=4M");
	kept_set(0, 400, VALUE);
	uint64_t before = space_of(EXTENTS_FILE);

	for (uint32_t number = 0; number < 350; number++)
		kept_delete(number);
	REQUIRE_LE(space_of(EXTENTS_FILE), before / 4);
	kept_require_all();
	MUST(wp_store_remove(env, "kept"));
	REQUIRE_LE(space_of(EXTENTS_FILE), SEGMENT);
}

TEST_EACH(values_that_do_not_compress_are_kept_at_about_their_own_size, COUNT(lengths))
{
	uint32_t count = count_for(MIB, lengths[_i]);

	kept_is_all_noise = true;
	kept_open("cache_size=256K,compressed_size=0");
	kept_set(0, count, lengths[_i]);
	push_everything_out();
	REQUIRE_LE(space_of(EXTENTS_FILE), SEGMENT);
	REQUIRE_LE(space_of(SPILL_FILE), count * (lengths[_i] + 32) * 11 / 10 + 2 * SEGMENT);
	kept_require_all();
}

static void poison_every_frame(void)
{
	static char poison[64 * KIB];
	glob_t files;

	memset(poison, 0xdb, sizeof poison);
	REQUIRE_EQ(glob(HOME "/warmpool-*.pages", 0, NULL, &files), 0);
	for (size_t i = 0; i < files.gl_pathc; i++) {
		uint64_t length = disk_length(files.gl_pathv[i]);

		for (uint64_t at = 0; at < length; at += sizeof poison)
			disk_write(files.gl_pathv[i], at, poison,
			           length - at < sizeof poison ? length - at : sizeof poison);
	}
	globfree(&files);
}

TEST_EACH(value_comes_back_from_its_extent_and_not_from_what_its_frame_held, 2 * COUNT(lengths))
{
	size_t length = lengths[_i / 2];

	kept_open(formatted("cache_size=512K,compressed_size=%s", _i % 2 == 0 ? "4M" : "0"));
	kept_set(0, count_for(600 * KIB, length), length);
	for (int round = 0; round < 2; round++) {
		push_everything_out();
		poison_every_frame();
		kept_require_all();
	}
	REQUIRE_EQ(env_counter(env, "spill_reads") > 0, _i % 2);
}

TEST(pages_and_other_stores_push_kept_values_out_without_loss)
{
	kept_open(SMALL_TIER);
	wp_store *keeping = kept;

	kept_set(0, 64, VALUE);
	MUST(wp_store_open(env, "cache", "create", &kept));
	kept_set(64, 64, 3000);
	file = open_file("data", "create");
	pages_store(file, 0, 256, 1);
	kept = keeping;
	kept_require(0, 64);
	pages_require(file, 0, 256, 1);
}

TEST(spilled_values_outlast_every_user_and_go_with_the_region)
{
	kept_open(SMALL_TIER);
	kept_set(0, 128, VALUE);
	close_env();
	kept_open(NULL);
	kept_require_all();
	REQUIRE_EQ(disk_mode(files_only(SPILL_FILE)), 0600);
	close_env();
	MUST(wp_env_remove(HOME, 0));
	REQUIRE_EQ(files_count(HOME "/*"), 0);
}

TEST(region_dir_has_the_extents_and_the_home_the_spill_file)
{
	MUST_SYS(mkdir("memory", 0755));
	kept_open(SMALL_TIER ",region_dir=../memory");
	kept_set(0, 128, VALUE);
	REQUIRE_EQ(files_count("memory/*.extents"), 1);
	REQUIRE_EQ(files_count("memory/*.spill") + files_count(EXTENTS_FILE), 0);
	REQUIRE_GE(space_of(SPILL_FILE), 512 * KIB);
	close_env();
	MUST(wp_env_remove(HOME, 0));
	REQUIRE_EQ(files_count(HOME "/*") + files_count("memory/*"), 0);
}

TEST(private_environment_spills_too_and_leaves_nothing)
{
	kept_open("private," SMALL_TIER);
	kept_set(0, 128, VALUE);
	kept_require_all();
	REQUIRE_GE(env_counter(env, "spill_reads"), 64);
	close_env();
	REQUIRE_EQ(files_count(HOME "/*"), 0);
}
