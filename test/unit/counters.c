/* The statistics of the environment and of each file. */
#include "test/unit/unit.h"

enum { COUNTERS_MAX = 128 };

static size_t count_counters(void)
{
	size_t count = 0;

	while (wp_counter_at(count) != NULL)
		count++;
	REQUIRE_LE(count, COUNTERS_MAX);
	return count;
}

TEST(table_has_what_users_rely_on)
{
	static const char *const events[] = {
	        "hits",          "misses",          "pages_read",      "pages_created",
	        "pages_written", "clean_evictions", "dirty_evictions", "promotions",
	        "ghost_hits",    "hand_steps",      "waits",           "dead_processes"};
	static const char *const levels[] = {"resident_pages", "resident_bytes", "dirty_pages",
	                                     "hot_bytes",      "cool_bytes",     "warmth_0"};

	for (size_t i = 0; i < COUNT(events); i++) {
		const wp_counter *counter = wp_counter_at(counter_index(events[i]));

		REQUIRE(counter->is_per_file && !counter->is_gauge);
	}
	for (size_t i = 0; i < COUNT(levels); i++) {
		const wp_counter *counter = wp_counter_at(counter_index(levels[i]));

		REQUIRE(counter->is_per_file && counter->is_gauge);
	}
	for (size_t i = 0; i < count_counters(); i++) {
		REQUIRE_EQ(counter_index(wp_counter_at(i)->name), i);
		REQUIRE(wp_counter_at(i)->help[0] != '\0');
	}
	REQUIRE(wp_counter_at(SIZE_MAX) == NULL);
}

TEST(unknown_name_is_refused)
{
	uint64_t value;

	open_cache(8, 1);
	MUST_FAIL(wp_env_stat(env, "hats", &value), EINVAL);
	REQUIRE_MESSAGE("hats");
	MUST_FAIL(wp_file_stat(file, "", &value), EINVAL);
	MUST_FAIL(wp_file_stat(file, "cache_size", &value), EINVAL);
	REQUIRE_MESSAGE("cache_size");
}

#define REQUIRE_BOTH(name, value)                            \
	do {                                                 \
		REQUIRE_EQ(env_counter(env, name), value);   \
		REQUIRE_EQ(file_counter(file, name), value); \
	} while (0)

TEST(each_access_is_one_hit_or_one_miss_for_each_page)
{
	static char bytes[2 * PAGE];

	open_cache(8, 4);
	touch(0, 0);
	touch(0, 0);
	touch(0, WP_WRITE);
	touch(1, WP_WRITE);
	REQUIRE_BOTH("hits", 2);
	REQUIRE_BOTH("misses", 2);
	MUST(wp_read(file, NULL, 1, bytes, sizeof bytes, NULL));
	REQUIRE_BOTH("hits", 4);
	REQUIRE_BOTH("misses", 3);
	MUST(wp_write(file, NULL, 3 * PAGE - 1, bytes, 2));
	REQUIRE_BOTH("hits", 5);
	REQUIRE_BOTH("misses", 4);
	REQUIRE_BOTH("pages_read", 4);
}

TEST(new_pages_are_created_and_not_read)
{
	uint64_t pgno;
	void *page;

	open_cache(8, 0);
	page_store(file, 0, 1);
	MUST(wp_append(file, NULL, 0, &pgno, &page));
	unpin(page);
	MUST(wp_write(file, NULL, 2 * PAGE, "x", 1));
	REQUIRE_BOTH("pages_created", 3);
	REQUIRE_BOTH("pages_read", 0);
	REQUIRE_BOTH("dirty_pages", 3);
	MUST(wp_file_sync(file));
	REQUIRE_BOTH("pages_written", 3);
	REQUIRE_BOTH("syncs", 1);
}

TEST(evictions_count_against_the_victims_file)
{
	open_cache(1, 4);
	wp_file *other = open_file("other", "create");

	touch_range(0, 3, 0);
	touch(3, WP_WRITE);
	page_store(other, 0, 1);
	REQUIRE_BOTH("clean_evictions", 3);
	REQUIRE_BOTH("dirty_evictions", 1);
	REQUIRE_BOTH("pages_written", 1);
	REQUIRE_EQ(file_counter(other, "dirty_evictions"), 0);
}

/* Two files of different page sizes compete for a cache that holds half of them. */
static wp_file *run_mixed_work(void)
{
	uint64_t seed = 1;

	open_cache(64, 100);
	wp_file *other = open_file("other", "create,page_size=1K,read_ahead=0");

	for (int i = 0; i < 3000; i++) {
		touch(random_below(&seed, 1 + random_below(&seed, 100)), 0);
		page_store(other, random_below(&seed, 200), 1);
	}
	return other;
}

TEST(files_add_up_to_the_environment)
{
	wp_file *other = run_mixed_work();

	for (size_t i = 0; i < count_counters(); i++) {
		const char *name = wp_counter_at(i)->name;

		if (wp_counter_at(i)->is_per_file &&
		    file_counter(file, name) + file_counter(other, name) != env_counter(env, name))
			FAIL("the files' %s do not add up", name);
	}
}

TEST(counters_agree_with_one_another)
{
	run_mixed_work();
	uint64_t resident = env_counter(env, "resident_pages");
	uint64_t evicted =
	        env_counter(env, "clean_evictions") + env_counter(env, "dirty_evictions");
	uint64_t by_warmth = 0;

	for (int warmth = 0; warmth < 4; warmth++)
		by_warmth += env_counter(env, formatted("warmth_%d", warmth));
	REQUIRE_EQ(by_warmth, resident);
	REQUIRE_EQ(env_counter(env, "hits") + env_counter(env, "misses"), 6000);
	REQUIRE_EQ(env_counter(env, "misses"), evicted + resident);
	REQUIRE_EQ(env_counter(env, "hot_bytes") + env_counter(env, "cool_bytes"),
	           env_counter(env, "resident_bytes"));
	REQUIRE_GE(env_counter(env, "hand_steps"), evicted);
	REQUIRE_GE(env_counter(env, "promotions"), 1);
	REQUIRE_GE(env_counter(env, "ghost_hits"), 1);
}

TEST(all_at_once_are_the_same_and_stay_within_the_count)
{
	uint64_t values[COUNTERS_MAX + 1];

	run_mixed_work();
	memset(values, 0xff, sizeof values);
	MUST(wp_env_stat_all(env, values, 2));
	REQUIRE_EQ(values[2], UINT64_MAX);
	MUST(wp_env_stat_all(env, values, count_counters()));
	for (size_t i = 0; i < count_counters(); i++)
		REQUIRE_EQ(values[i], env_counter(env, wp_counter_at(i)->name));
	REQUIRE_EQ(values[count_counters()], UINT64_MAX);
}

TEST(reset_zeroes_events_and_leaves_levels)
{
	uint64_t before[COUNTERS_MAX];

	run_mixed_work();
	touch(0, 0);
	MUST(wp_env_stat_all(env, before, count_counters()));
	MUST(wp_env_stat_reset(env));
	for (size_t i = 0; i < count_counters(); i++) {
		const wp_counter *counter = wp_counter_at(i);

		REQUIRE_EQ(env_counter(env, counter->name), counter->is_gauge ? before[i] : 0);
		if (counter->is_per_file && !counter->is_gauge)
			REQUIRE_EQ(file_counter(file, counter->name), 0);
	}
	touch(0, 0);
	REQUIRE_BOTH("hits", 1);
}

static void hit_100_times(size_t unused)
{
	(void)unused;
	for (int i = 0; i < 100; i++)
		touch(0, 0);
}

static void hit_and_await_kill(const void *unused)
{
	(void)unused;
	hit_100_times(0);
	await_kill();
}

TEST(counts_outlive_the_processes_that_made_them)
{
	open_cache(8, 1);
	touch(0, 0);
	children_race(8, hit_100_times);
	run_and_kill(hit_and_await_kill, NULL);
	REQUIRE_BOTH("hits", 900);
	MUST(wp_env_verify(env));
	REQUIRE_BOTH("hits", 900);
	close_env();
	reopen_cache();
	REQUIRE_BOTH("hits", 900);
}

TEST(reset_covers_what_others_have_counted)
{
	open_cache(8, 1);
	struct child other = child_start(hit_and_await_kill, NULL);

	child_hear(&other);
	MUST(wp_env_stat_reset(env));
	REQUIRE_BOTH("hits", 0);
	child_kill(&other);
	MUST(wp_env_verify(env));
	REQUIRE_BOTH("hits", 0);
}

TEST(each_of_many_files_has_its_own_hits)
{
	static wp_file *files[300];

	open_env(NULL);
	for (size_t i = 0; i < COUNT(files); i++) {
		files[i] = file = open_file(formatted("%zu", i), "create");
		for (size_t touches = 0; touches <= i; touches++)
			touch(0, WP_CREATE);
	}
	children_race(2, hit_100_times);
	for (size_t i = 0; i < COUNT(files); i++)
		REQUIRE_EQ(file_counter(files[i], "hits"), files[i] == file ? i + 200 : i);
}

TEST(new_file_does_not_inherit_the_counts_of_a_removed_one)
{
	open_cache(8, 1);
	hit_100_times(0);
	MUST(wp_file_close(file));
	MUST(wp_file_remove(env, "data"));
	file = open_file("data", "create");
	REQUIRE_EQ(file_counter(file, "hits"), 0);
	REQUIRE_EQ(file_counter(file, "misses"), 0);
	REQUIRE_EQ(env_counter(env, "hits"), 99);
}
