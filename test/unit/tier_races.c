/* Processes that read kept values while others spill, compact, replace, resize and die. */
#include "test/unit/tier.h"

#include <stdatomic.h>

enum { STEADY = 60, CHANGING = 120, READERS = 2, WRITERS = 2, STEPS = 300 };

static atomic_int *writers_at_work;

static size_t some_length(uint64_t *seed)
{
	static const size_t longest[] = {200, 200, 8 * KIB, 8 * KIB, 8 * KIB, 60 * KIB, 200 * KIB};

	return 8 + random_below(seed, longest[random_below(seed, COUNT(longest))]);
}

/* Steady values lie among changing ones, so that compaction keeps moving them. */
static void set_the_scene(const char *options)
{
	uint64_t seed = 0;

	writers_at_work = shared_memory(sizeof *writers_at_work);
	*writers_at_work = WRITERS;
	kept_open(formatted("cache_size=1M,compressed_size=256K,%s", options));
	for (uint32_t number = 0; number < STEADY; number++) {
		kept_set(number, 1, some_length(&seed));
		kept_set(STEADY + 2 * number, 1, some_length(&seed));
		kept_set(STEADY + 2 * number + 1, 1, some_length(&seed));
	}
}

/* No value is ever deleted, so every one must be found at every moment. */
static void read_until_the_writers_end(uint64_t seed)
{
	while (*writers_at_work > 0)
		MUST(kept_try_read((uint32_t)random_below(&seed, STEADY + CHANGING)));
}

static void replace_one(uint64_t *seed, size_t writer)
{
	uint64_t number = STEADY + random_below(seed, CHANGING / WRITERS) * WRITERS + writer;

	kept_set((uint32_t)number, 1, some_length(seed));
}

static void read_or_replace(size_t index)
{
	uint64_t seed = index;

	if (index >= WRITERS) {
		read_until_the_writers_end(seed);
		return;
	}
	for (int step = 0; step < STEPS; step++) {
		replace_one(&seed, index);
		if (index == 0 && step % 50 == 0)
			MUST(wp_env_configure(env, step % 100 == 0 ? "compressed_size=1M"
			                                           : "compressed_size=0"));
		if (index == 1 && step % 100 == 0)
			MUST(wp_env_verify(env));
	}
	--*writers_at_work;
}

TEST_EACH(readers_find_every_value_whole_while_others_spill_and_compact, 2)
{
	set_the_scene(_i == 0 ? "compressors=0" : "compressors=2");
	children_race(WRITERS + READERS, read_or_replace);
	REQUIRE_GE(env_counter(env, "bytes_compacted"), 1);
	REQUIRE_GE(env_counter(env, "spill_reads"), 1);
	REQUIRE_EQ(env_counter(env, "damaged_extents"), 0);
	kept_require_all();
}

static void read_until_told(const void *unused)
{
	(void)unused;
	read_until_the_writers_end(1);
}

static void replace_for_ever(const void *round)
{
	uint64_t seed = *(const uint64_t *)round;

	for (;;)
		replace_one(&seed, 0);
}

TEST(readers_find_every_value_whole_while_writers_are_killed)
{
	set_the_scene("compressors=0");
	struct child reader = child_start(read_until_told, NULL);

	for (uint64_t round = 0; round < 20; round++) {
		uint64_t sets = env_counter(env, "values_set");
		struct child writer = child_start(replace_for_ever, &round);

		counter_await(env, "values_set", sets + 1 + round);
		child_kill(&writer);
	}
	*writers_at_work = 0;
	child_finish(&reader);
	REQUIRE_EQ(env_counter(env, "damaged_extents"), 0);
	kept_require_all();
}

static void read_the_first_values(size_t unused)
{
	(void)unused;
	kept_require(0, 32);
}

TEST(processes_that_want_one_evicted_value_share_one_frame)
{
	kept_open("cache_size=2M,compressed_size=0");
	kept_set(0, 32, 32 * KIB);
	push_everything_out();
	children_race(4, read_the_first_values);
	REQUIRE_EQ(env_counter(env, "resident_pages"), 32);
}
