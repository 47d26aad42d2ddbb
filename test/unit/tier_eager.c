/* Eager backing: threads that compress kept values ahead of their eviction. */
#include "test/unit/io.h"
#include "test/unit/tier.h"

#define VALUE (16 * KIB)

enum { FRAMES = 64, AHEAD = FRAMES / 8 /* that a compressor is sure to reach */ };

static void open_and_fill(const char *options)
{
	kept_open(formatted("cache_size=%zu,%s", FRAMES * VALUE, options));
	kept_set(0, FRAMES, VALUE);
}

/* Returns how many it compressed. */
static uint64_t run_a_compressor(void)
{
	MUST(wp_env_configure(env, "compressors=1"));
	counter_await(env, "eager_compressions", AHEAD);
	MUST(wp_env_configure(env, "compressors=0"));
	return env_counter(env, "eager_compressions");
}

TEST(threads_run_only_while_they_are_asked_for)
{
	open_and_fill("compressed_size=0");
	kept_set(FRAMES, FRAMES, VALUE);
	kept_require_all();
	REQUIRE_EQ(other_threads(NULL, 0), 0);
	REQUIRE_EQ(env_counter(env, "eager_compressions"), 0);
	MUST(wp_env_configure(env, "compressors=3"));
	REQUIRE_EQ(other_threads(NULL, 0), 3);
	MUST(wp_env_configure(env, "compressors=1"));
	AWAIT(other_threads(NULL, 0) == 1);
	close_env();
	AWAIT(other_threads(NULL, 0) == 0);
}

TEST(backed_values_stay_in_their_frames_and_their_eviction_only_releases_those)
{
	open_and_fill("compressors=0");
	uint64_t backed = run_a_compressor();

	REQUIRE_LE(backed, FRAMES / 2);
	REQUIRE_EQ(env_counter(env, "resident_pages"), FRAMES);
	kept_set(FRAMES, AHEAD / 2, VALUE);
	REQUIRE_EQ(env_counter(env, "compressions"), backed);
	REQUIRE_EQ(env_counter(env, "extents_reused"), AHEAD / 2);
	push_everything_out();
	REQUIRE_EQ(env_counter(env, "compressions"), FRAMES + AHEAD / 2);
	kept_require_all();
}

struct listing {
	size_t count;
	wp_buffer_info buffers[FRAMES];
};

static int note_buffer(const wp_buffer_info *buffer, void *argument)
{
	struct listing *listing = argument;

	REQUIRE(listing->count < FRAMES);
	listing->buffers[listing->count++] = *buffer;
	return 0;
}

TEST(backing_changes_no_warmth_and_no_band)
{
	struct listing before = {0}, after = {0};

	open_and_fill("compressors=0");
	for (int i = 0; i < 400; i++)
		kept_require(2 + (uint32_t)i % 8 * 8, 1);
	MUST(wp_env_list_buffers(env, note_buffer, &before));
	uint64_t hits = env_counter(env, "hits");

	run_a_compressor();
	MUST(wp_env_list_buffers(env, note_buffer, &after));
	REQUIRE(before.count == FRAMES && after.count == FRAMES);
	for (size_t i = 0; i < FRAMES; i++) {
		REQUIRE_EQ(after.buffers[i].pgno, before.buffers[i].pgno);
		REQUIRE_EQ(after.buffers[i].warmth, before.buffers[i].warmth);
		REQUIRE_EQ(after.buffers[i].flags, before.buffers[i].flags);
	}
	REQUIRE_GE(env_counter(env, "warmth_0"), AHEAD);
	REQUIRE_LE(env_counter(env, "warmth_0"), FRAMES - 8);
	REQUIRE_EQ(env_counter(env, "hits"), hits);
}

TEST(backed_values_are_read_from_their_frames)
{
	const uint32_t number = 0;
	const void *value;

	open_and_fill("compressors=0");
	MUST(wp_store_borrow(kept, &number, sizeof number, &value, NULL));
	run_a_compressor();
	kept_require_all();
	REQUIRE_EQ(env_counter(env, "decompressions"), 0);
	MUST(wp_store_release(kept, value));
}

TEST(delete_before_the_backing_cancels_it_and_one_after_frees_the_extent)
{
	open_and_fill("compressors=0");
	for (uint32_t number = 0; number < FRAMES; number++)
		kept_delete(number);
	kept_set(FRAMES, FRAMES, VALUE);
	uint64_t backed = run_a_compressor();

	REQUIRE_EQ(env_counter(env, "compressions_avoided"), FRAMES);
	for (uint32_t number = FRAMES; number < 2 * FRAMES; number++)
		kept_delete(number);
	REQUIRE_EQ(env_counter(env, "compressions_avoided"), 2 * (uint64_t)FRAMES - backed);
	REQUIRE_EQ(env_counter(env, "compressed_live_bytes"), 0);
	REQUIRE_EQ(env_counter(env, "resident_bytes"), 0);
}

/* Each replacement takes the value that is next to be evicted, which is the compressors' too. */
TEST(replacements_that_race_the_backing_leave_no_extent_and_no_old_bytes)
{
	open_and_fill("compressors=2");
	for (uint32_t step = 0; env_counter(env, "eager_compressions") < 100 || step < 1000;
	     step++) {
		REQUIRE(step < 1000000);
		kept_delete(step % FRAMES);
		kept_set(step % FRAMES, 1, VALUE);
	}
	push_everything_out();
	kept_require_all();
	MUST(wp_store_clear(kept));
	REQUIRE_EQ(env_counter(env, "compressed_live_bytes"), 0);
	REQUIRE_EQ(env_counter(env, "damaged_extents"), 0);
}

TEST(values_of_a_store_without_keep_are_left_alone)
{
	kept_open(formatted("cache_size=%zu", FRAMES * VALUE));
	wp_store *keeping = kept, *cache;

	MUST(wp_store_open(env, "cache", "create", &cache));
	for (uint32_t number = 0; number < FRAMES; number++) {
		kept = number >= AHEAD / 2 && number < AHEAD ? keeping : cache;
		kept_set(number, 1, VALUE);
	}
	MUST(wp_env_configure(env, "compressors=1"));
	counter_await(env, "eager_compressions", AHEAD / 2);
	MUST(wp_env_configure(env, "compressors=0"));
	REQUIRE_EQ(env_counter(env, "compressions"), AHEAD / 2);
}

static void set_values_and_await_their_backing(const void *unused)
{
	(void)unused;
	REQUIRE_EQ(other_threads(NULL, 0), 0);
	parent_hear();
	kept_set(0, FRAMES, VALUE);
	counter_await(env, "eager_compressions", AHEAD);
	REQUIRE_EQ(other_threads(NULL, 0), 1);
	close_env();
}

TEST(child_of_a_fork_starts_compressors_of_its_own)
{
	kept_open(formatted("cache_size=%zu,compressors=1", FRAMES * VALUE));
	struct child child = child_start(set_values_and_await_their_backing, NULL);

	MUST(wp_env_configure(env, "compressors=0"));
	child_tell(&child, 0);
	child_finish(&child);
	kept_require_all();
}

TEST(compressors_that_have_nowhere_to_spill_lose_nothing)
{
	kept_open("cache_size=512K,compressed_size=0,spill_size=256K,compressors=2");
	kept_set_until(ENOSPC, 0, VALUE);
	kept_require_all();
}
