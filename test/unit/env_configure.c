/* Changes to an environment that is in use. */
#include "test/unit/unit.h"

static void configure(const void *options)
{
	MUST(wp_env_configure(env, options));
}

TEST(growth_reaches_everyone_attached)
{
	open_cache(16, 100);
	touch_range(0, 100, 0);
	REQUIRE_EQ(env_counter(env, "resident_pages"), 16);
	child_run(configure, "cache_size=256K");
	pages_require(file, 0, 100, 1);
	REQUIRE_EQ(env_counter(env, "cache_size"), 64 * PAGE);
	REQUIRE_EQ(env_counter(env, "resident_pages"), 64);
}

TEST(shrinking_evicts_and_loses_no_write)
{
	open_cache(256, 256);
	pages_store(file, 0, 256, 2);
	child_run(configure, "cache_size=32K");
	REQUIRE_LE(env_counter(env, "resident_pages"), 8);
	pages_require(file, 0, 256, 2);
	REQUIRE_EQ(env_counter(env, "resident_pages"), 8);
}

TEST(shrinking_spares_pinned_pages_until_they_are_put_back)
{
	void *pages[16];

	open_cache(32, 200);
	for (uint64_t pgno = 0; pgno < COUNT(pages); pgno++)
		pages[pgno] = pin(pgno, 0);
	MUST(wp_env_configure(env, "cache_size=16K"));
	for (uint64_t pgno = 0; pgno < COUNT(pages); pgno++) {
		REQUIRE_EQ(pattern_version(pages[pgno], PAGE, pgno), 1);
		unpin(pages[pgno]);
	}
	pages_require(file, 0, 200, 1);
	REQUIRE_EQ(env_counter(env, "resident_pages"), 4);
}

TEST(size_goes_up_and_down_without_losing_a_frame)
{
	uint64_t seed = 1;

	open_cache(64, 300);
	for (uint64_t version = 2; version < 20; version++) {
		uint64_t frames = 1 + random_below(&seed, 256);

		MUST(wp_env_configure(env, formatted("cache_size=%" PRIu64, frames * PAGE)));
		pages_require(file, 0, 300, version - 1);
		pages_store(file, 0, 300, version);
		REQUIRE_EQ(env_counter(env, "resident_pages"), frames);
	}
}

TEST(new_size_outlasts_its_users)
{
	open_cache(16, 1);
	MUST(wp_env_configure(env, "cache_size=128K"));
	close_env();
	open_env(NULL);
	REQUIRE_EQ(env_counter(env, "cache_size"), 128 * KIB);
}

TEST(refused_change_changes_nothing)
{
	open_env("cache_size=1M,cache_max=2M");
	MUST_FAIL(wp_env_configure(env, "cache_size=2052K"), EINVAL);
	REQUIRE_MESSAGE("cache_max");
	MUST_FAIL(wp_env_configure(env, "cache_size=2M,cache_max=8M"), EINVAL);
	REQUIRE_MESSAGE("cache_max");
	MUST_FAIL(wp_env_configure(env, "cache_size=2M,colour=blue"), EINVAL);
	REQUIRE_MESSAGE("colour");
	MUST_FAIL(wp_env_configure(env, "region_dir=."), EINVAL);
	MUST_FAIL(wp_env_configure(env, "cache_size=0"), EINVAL);
	MUST(wp_env_configure(env, NULL));
	REQUIRE_EQ(env_counter(env, "cache_size"), MIB);
	MUST(wp_env_configure(env, "cache_size=2M"));
}

TEST(lock_timeout_reaches_everyone_attached)
{
	void *page;

	open_cache(8, 1);
	MUST(wp_env_configure(env, PATIENT));
	struct child holder = holder_start(file, 0, WP_WRITE);

	child_run(configure, IMPATIENT);
	MUST_FAIL(wp_get(file, NULL, 0, 0, &page), WP_TIMEOUT);
	holder_finish(&holder);
}

static void time_out_through_own_handle(const void *unused)
{
	void *page;

	(void)unused;
	MUST(wp_env_open(HOME, IMPATIENT, &env));
	MUST_FAIL(wp_get(open_file("data", NULL), NULL, 0, 0, &page), WP_TIMEOUT);
}

TEST(lock_timeout_of_a_joiner_is_its_own)
{
	open_cache(8, 1);
	MUST(wp_env_configure(env, PATIENT));
	struct child holder = holder_start(file, 0, WP_WRITE);

	child_run(time_out_through_own_handle, NULL);
	struct child patient = holder_start_blocked(env, file, 0, 0);

	/* This one starts later and runs out, so the same limit would have ended the other wait. */
	child_run(time_out_through_own_handle, NULL);
	holder_finish(&holder);
	REQUIRE_EQ(child_hear(&patient), 2);
	holder_finish(&patient);
}
