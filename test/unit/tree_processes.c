/* Trees under several processes at once, some of which are killed. */
#include "test/unit/tree.h"

#include <stdatomic.h>

#include "ext/tree/format.h"

/* Each writer has every WRITERS-th record. The first of each GROUP is never deleted. */
enum { WRITERS = 3, READERS = 2, RECORDS = 600, GROUP = 25 };

/* A record's version is the round that put it. */
static struct progress {
	_Atomic uint32_t versions[RECORDS]; /* of puts that have returned */
	_Atomic unsigned writers_done;
} * progress;

static uint32_t rounds;

/* Three of the middle size fill a leaf. */
static size_t random_length(uint64_t *seed)
{
	return random_below(seed, 12) == 0 ? 200 + random_below(seed, 1500)
	                                   : 60 + random_below(seed, 45);
}

#define MUST_IN_THE_END(call)                              \
	do {                                               \
		int outcome_;                              \
		while ((outcome_ = (call)) == WP_CONFLICT) \
			continue;                          \
		MUST(outcome_);                            \
	} while (0)

static void swell_and_dwindle(size_t writer)
{
	uint64_t seed = writer;

	for (uint32_t round = 2; round <= rounds; round++) {
		for (uint64_t n = writer; n < RECORDS; n += WRITERS) {
			MUST_IN_THE_END(record_put(NULL, n, round, random_length(&seed)));
			progress->versions[n] = round;
		}
		for (uint64_t n = writer; n < RECORDS; n += WRITERS) {
			REQUIRE_EQ(record_version(NULL, n), round);
			if (n % GROUP != 0)
				MUST_IN_THE_END(record_delete(NULL, n));
		}
	}
	progress->writers_done++;
}

static void get_at_random(uint64_t *seed)
{
	uint64_t n = random_below(seed, RECORDS);
	uint32_t least = progress->versions[n], version = record_version(NULL, n);

	if (version != 0 || n % GROUP == 0)
		REQUIRE_GE(version, least);
	REQUIRE_LE(version, progress->versions[n] + 1);
}

static void scan_for_lasting_records(void)
{
	wp_tree_cursor *cursor = cursor_from(NULL, 0);
	uint64_t lasting = 0;

	for (uint64_t n, least = 0; cursor_step(cursor, &n, NULL); least = n + 1) {
		REQUIRE_GE(n, least);
		lasting += n % GROUP == 0;
	}
	REQUIRE_EQ(lasting, RECORDS / GROUP);
	MUST(wp_tree_cursor_close(cursor));
}

static void write_or_read(size_t index)
{
	uint64_t seed = index;

	if (index < WRITERS) {
		swell_and_dwindle(index);
		return;
	}
	for (unsigned pass = 0; pass == 0 || progress->writers_done < WRITERS; pass++) {
		for (int i = 0; i < 200; i++)
			get_at_random(&seed);
		scan_for_lasting_records();
		if (pass % 8 == 0)
			MUST(wp_tree_check(tree, NULL, NULL));
		usleep(50); /* so that it comes back in the middle of a change, also on one core */
	}
}

/* In the last two rounds the tree does not fit the cache. */
TEST_EACH(readers_see_whole_values_during_splits_and_merges, 4)
{
	progress = shared_memory(sizeof *progress);
	rounds = _i == 0 ? 10 : 3;
	open_tree(_i < 2 ? "cache_size=4M" : "cache_size=64K", KIND(_i));
	for (uint64_t n = 0; n < RECORDS; n++) {
		progress->versions[n] = 1;
		if (n % GROUP == 0)
			MUST(record_put(NULL, n, 1, 100));
	}
	children_race(WRITERS + READERS, write_or_read);
	REQUIRE_EQ(checked_count(NULL), RECORDS / GROUP);
	for (uint64_t n = 0; n < RECORDS; n++)
		REQUIRE_EQ(record_version(NULL, n), n % GROUP == 0 ? rounds : 0);
}

enum { MANY = 50000, LOADERS = 2, SHARE = MANY / LOADERS, BETWEEN_KILLS = 1000, GETS = 200000 };

static _Atomic uint64_t *loaded; /* how many of each loader's puts have returned */

/* In runs of ten, scattered over the whole tree. */
static uint64_t nth_of_loader(size_t loader, uint64_t count)
{
	return (count / 10 * 1571 % (SHARE / 10) * 10 + count % 10) * LOADERS + loader;
}

static size_t length_for(uint64_t n)
{
	return n % 211 == 0 ? 3000 : 100;
}

static void load(const void *argument)
{
	size_t loader = *(const size_t *)argument;

	for (uint64_t done = 0; loaded[loader] < SHARE; loaded[loader]++) {
		uint64_t n = nth_of_loader(loader, loaded[loader]);

		MUST(record_put(NULL, n, 1, length_for(n)));
		if (++done == BETWEEN_KILLS)
			parent_tell(0);
	}
	await_kill();
}

TEST(fifty_thousand_records_outlast_writers_that_are_killed_throughout)
{
	static const size_t numbers[LOADERS] = {0, 1};
	struct child loaders[LOADERS];
	uint64_t seed = 1;

	loaded = shared_memory(LOADERS * sizeof *loaded);
	open_tree("cache_size=1M", "read_ahead=0");
	while (loaded[0] + loaded[1] < MANY) {
		for (size_t i = 0; i < LOADERS; i++)
			loaders[i] = child_start(load, &numbers[i]);
		for (size_t i = 0; i < LOADERS; i++) {
			child_hear(&loaders[i]);
			child_kill(&loaders[i]);
			REQUIRE_EQ(record_version(NULL, nth_of_loader(i, loaded[i] - 1)), 1);
		}
	}
	REQUIRE_EQ(checked_count(NULL), MANY);
	for (int i = 0; i < GETS; i++)
		REQUIRE_EQ(record_version(NULL, random_below(&seed, MANY)), 1);
	REQUIRE_LE(env_counter(env, "resident_bytes"), MIB);
	REQUIRE_GE(env_counter(env, "dead_processes"), 1);
}

enum { CHURNED = 120, CHURN_KILLS = 12 };

/* Step `s` puts record s % CHURNED in even passes, and deletes it in odd ones. */
static _Atomic uint64_t *steps_done;

static uint32_t version_after(uint64_t steps, uint64_t n)
{
	uint64_t passes = steps / CHURNED + (n < steps % CHURNED);

	return passes % 2 == 1 ? (uint32_t)passes : 0;
}

static void churn(const void *unused)
{
	(void)unused;
	for (uint64_t done = 0;; ++*steps_done) {
		uint64_t step = *steps_done, n = step % CHURNED;
		uint32_t version = version_after(step + 1, n);
		int error = version != 0 ? record_put(NULL, n, version, n % 5 == 0 ? 1200 : 100)
		                         : record_delete(NULL, n);

		MUST(done == 0 && error == WP_NOTFOUND ? 0 : error);
		if (++done == 20)
			parent_tell(0);
	}
}

TEST_EACH(a_writer_killed_among_splits_and_merges_loses_no_record_and_no_page, 2)
{
	steps_done = shared_memory(sizeof *steps_done);
	open_tree(NULL, KIND(_i));
	for (int kills = 0; kills < CHURN_KILLS; kills++) {
		run_and_kill(churn, NULL);
		checked_count(NULL);
		for (uint64_t n = 0; n < CHURNED; n++) {
			uint32_t version = record_version(NULL, n);

			REQUIRE(version == version_after(*steps_done, n) ||
			        version == version_after(*steps_done + 1, n));
		}
	}
}

static void create_and_put(size_t index)
{
	MUST(wp_tree_open(file, &tree));
	MUST_IN_THE_END(record_put(NULL, index, 1, 100));
	MUST(wp_tree_close(tree));
}

TEST_EACH(those_who_race_to_create_a_tree_all_get_the_same_one, 2)
{
	open_env(NULL);
	for (int race = 0; race < 4; race++) {
		file = open_file(formatted("tree%d", race), formatted("create,%s", KIND(_i)));
		children_race(4, create_and_put);
		MUST(wp_tree_open(file, &tree));
		REQUIRE_EQ(checked_count(NULL), 4);
		MUST(wp_tree_close(tree));
	}
}

enum { FIRST_LEAF = FIXED_PAGES, FIRST_LEAF_AT = FIRST_LEAF * SMALL_PAGE };

static void put_into_the_first_leaf(const void *unused)
{
	(void)unused;
	MUST(record_put(NULL, 1, 1, 100));
}

/* Returns once the only other thread has come to wait for something else. */
static void let_go_of(void *page)
{
	uint64_t waits = env_counter(env, "waits");

	unpin(page);
	counter_await(env, "waits", waits + 1);
}

/* Pins lead the writer, step by step, to where it has found its leaf full and holds the lock. */
TEST(a_leaf_that_is_emptied_just_before_its_split_is_not_taken_for_damaged)
{
	char with_one_record[SMALL_PAGE];

	open_tree(PATIENT, SMALL_PAGES);
	for (uint64_t n = 0; n <= 60; n += 10)
		MUST(record_put(NULL, n, 1, 100));
	MUST(record_delete(NULL, 10));
	MUST(wp_read(file, NULL, FIRST_LEAF_AT, with_one_record, SMALL_PAGE, NULL));
	REQUIRE_EQ(with_one_record[NODE_COUNT], 1);
	records_put(NULL, 2, 2, 1, 100);

	void *lock = pin(LOCK_PAGE, WP_WRITE);
	struct child writer = child_start_blocked(env, put_into_the_first_leaf, NULL);
	void *leaf = pin(FIRST_LEAF, 0);

	let_go_of(lock);
	void *root = pin(ROOT_PAGE, WP_WRITE);

	let_go_of(leaf);
	MUST(wp_write(file, NULL, FIRST_LEAF_AT, with_one_record, SMALL_PAGE));
	unpin(root);
	child_finish(&writer);
	records_require(NULL, 0, 2, 1);
	checked_count(NULL);
}
