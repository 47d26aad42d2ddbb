/* Merges, against a plain sort and within their memory. */
#include <malloc.h>

#include "test/unit/budget.h"
#include "test/unit/run.h"

enum { KEY_MAX = 6, RUNS_MAX = 600, ITEMS_MAX = 4000, LARGE = 64 << 10, SLOT = 12 };

/* What a cursor may take for each run, beside its window. */
#define PER_RUN ((size_t)200)

/* Its value is the bytes of `filler` from its serial on. */
struct item {
	unsigned char key[KEY_MAX];
	size_t key_len, value_len, serial;
};

static struct item items[ITEMS_MAX];
static size_t item_count;
static unsigned char filler[ITEMS_MAX + LARGE];
static struct specimen specimens[RUNS_MAX];
static wp_run *runs[RUNS_MAX];

static int compare_keys(const struct item *one, const struct item *other)
{
	int order = memcmp(one->key, other->key,
	                   one->key_len < other->key_len ? one->key_len : other->key_len);

	return order != 0 ? order : (int)one->key_len - (int)other->key_len;
}

static int compare_stably(const void *left, const void *right)
{
	const struct item *one = left, *other = right;
	int order = compare_keys(one, other);

	return order != 0 ? order : (int)one->serial - (int)other->serial;
}

/* Few letters, so that many keys are equal or prefixes of others. */
static struct item random_item(uint64_t *seed)
{
	struct item item = {.key_len = random_below(seed, KEY_MAX + 1)};

	for (size_t i = 0; i < item.key_len; i++)
		item.key[i] = (unsigned char)"\0\x7f\xff"[random_below(seed, 3)];
	return item;
}

/* One value in `rarity` fills its page to the last byte. */
static void add_run(size_t index, enum medium medium, size_t page_size, size_t count,
                    unsigned rarity, uint64_t *seed)
{
	struct item *own = items + item_count;

	REQUIRE_LE(item_count + count, ITEMS_MAX);
	for (size_t i = 0; i < count; i++) {
		own[i] = random_item(seed);
		own[i].serial = item_count++;
		own[i].value_len = random_below(seed, rarity) == 0
		                           ? page_size - SLOT - own[i].key_len
		                           : random_below(seed, 60);
	}
	qsort(own, count, sizeof *own, compare_stably);
	specimens[index] = run_begin(medium, formatted("run%zu", index), page_size);
	runs[index] = specimens[index].run;
	for (size_t i = 0; i < count; i++)
		MUST(wp_run_append(runs[index], own[i].key, own[i].key_len, filler + own[i].serial,
		                   own[i].value_len));
	MUST(wp_run_seal(runs[index]));
}

static void begin(const char *options)
{
	for (size_t i = 0; i < sizeof filler; i++)
		filler[i] = (unsigned char)random_scramble(i);
	open_env(options);
}

static void end(size_t count)
{
	for (size_t i = 0; i < count; i++)
		run_end(specimens[i]);
}

static void require_next(wp_run_cursor *cursor, const struct item *item)
{
	const void *key, *value;
	size_t key_len, value_len;

	MUST(wp_run_cursor_next(cursor, &key, &key_len, &value, &value_len));
	REQUIRE_EQ(key_len, item->key_len);
	REQUIRE_EQ(value_len, item->value_len);
	REQUIRE(memcmp(key, item->key, key_len) == 0);
	REQUIRE(memcmp(value, filler + item->serial, value_len) == 0);
}

/* What the allocator has handed out. Under a sanitizer it is always 0. */
static size_t heap_bytes(void)
{
	struct mallinfo2 heap = mallinfo2();

	return heap.uordblks + heap.hblkhd;
}

/* Gives the most memory that the cursor was seen to take. */
static size_t require_merge(size_t count, struct item from, const struct item *to)
{
	wp_run_cursor *cursor;

	qsort(items, item_count, sizeof *items, compare_stably);
	MUST(wp_run_cursor_open(runs, count, from.key, from.key_len, to != NULL ? to->key : NULL,
	                        to != NULL ? to->key_len : 0, &cursor));
	for (const struct item *item = items; item < items + item_count; item++)
		if (compare_keys(item, &from) >= 0 && (to == NULL || compare_keys(item, to) < 0))
			require_next(cursor, item);
	for (int again = 0; again < 2; again++)
		MUST_FAIL(wp_run_cursor_next(cursor, NULL, NULL, NULL, NULL), WP_NOTFOUND);
	size_t before = heap_bytes();

	MUST(wp_run_cursor_close(cursor));
	size_t after = heap_bytes();

	return before > after ? before - after : 0;
}

TEST_EACH(a_merge_is_a_stable_sort, 4)
{
	static const size_t counts[] = {0, 1, 2, 13};
	size_t count = counts[_i];
	uint64_t seed = (uint64_t)_i;

	begin("cache_size=256K");
	for (size_t i = 0; i < count; i++)
		add_run(i, i % 2 == 0 ? TEMPORARY : KEPT, (size_t)512 << i % 3,
		        i == 4 ? 0 : random_below(&seed, 300), 20, &seed);
	require_merge(count, (struct item){0}, NULL);
	for (int range = 0; range < 20; range++) {
		struct item from = random_item(&seed), to = random_item(&seed);

		require_merge(count, from, range % 4 == 0 ? NULL : &to);
	}
	end(count);
}
END_TEST

/* Each run's share of the window is under a page, and under its largest records. */
TEST(more_runs_than_pins_or_frames)
{
	uint64_t seed = 7;

	begin("cache_size=256K");
	for (size_t i = 0; i < RUNS_MAX; i++)
		add_run(i, i % 10 == 0 ? TEMPORARY : KEPT, PAGE, 6, 12, &seed);
	REQUIRE_LE(require_merge(RUNS_MAX, (struct item){0}, NULL),
	           MIB + RUNS_MAX * PER_RUN + PAGE);
	end(RUNS_MAX);
}
END_TEST

TEST(large_records_do_not_widen_the_window)
{
	enum { RUNS = 40 };
	uint64_t seed = 8;

	begin("cache_size=256K");
	for (size_t i = 0; i < RUNS; i++)
		add_run(i, TEMPORARY, LARGE, 2, 2, &seed);
	REQUIRE_LE(require_merge(RUNS, (struct item){0}, NULL),
	           MIB + RUNS * PER_RUN + LARGE + PAGE);
	end(RUNS);
}
END_TEST

TEST(a_cursor_goes_on_after_the_cache_was_full)
{
	enum { FRAMES = 64, RECORDS = 200 };
	wp_run_cursor *cursor;
	void *pins[FRAMES];
	uint64_t number = 0;
	int error;

	open_cache(FRAMES, FRAMES);
	struct specimen one = run_begin(TEMPORARY, NULL, PAGE);

	run_fill(one.run, 0, RECORDS, 1);
	MUST(wp_run_cursor_open(&one.run, 1, NULL, 0, NULL, 0, &cursor));
	AWAIT(env_counter(env, "pages_in_flight") == 0);
	for (uint64_t pgno = 0; pgno < FRAMES; pgno++)
		pins[pgno] = pin(pgno, 0);
	while ((error = next_numbered(cursor, number)) == 0)
		number++;
	REQUIRE_RESULT(error, WP_CACHE_FULL);
	MUST_FAIL(next_numbered(cursor, number), WP_CACHE_FULL);
	for (uint64_t pgno = 0; pgno < FRAMES; pgno++)
		unpin(pins[pgno]);
	while (number < RECORDS)
		MUST(next_numbered(cursor, number++));
	MUST(wp_run_cursor_close(cursor));
	run_end(one);
}
END_TEST

TEST(runs_ten_times_the_cache_merge_within_it)
{
	enum { CACHE = 2 << 20, RUNS = 10, EACH = CACHE / (NUMBERED_KEY + NUMBERED_VALUE) + 1 };
	enum { TOTAL = RUNS * EACH };
	wp_run_cursor *cursor;

	open_env_at(IN_SCRATCH, "cache_size=2M,io_backend=threads");
	for (size_t i = 0; i < RUNS; i++) {
		specimens[i] = run_begin(TEMPORARY, NULL, PAGE);
		runs[i] = specimens[i].run;
		run_fill(runs[i], i, EACH, RUNS);
	}
	size_t heap_before = heap_bytes();

	MUST(wp_run_cursor_open(runs, RUNS, NULL, 0, NULL, 0, &cursor));
	for (uint64_t number = 0; number < TOTAL; number++) {
		MUST(next_numbered(cursor, number));
		if (number % EACH != EACH - 1)
			continue;
		REQUIRE_LE(env_counter(env, "resident_bytes"), CACHE);
		REQUIRE_LE(allocated_bytes("pages"), CACHE + RUN);
		REQUIRE_LE(heap_bytes(), heap_before + MIB);
	}
	MUST_FAIL(next_numbered(cursor, 0), WP_NOTFOUND);
	MUST(wp_run_cursor_close(cursor));
	end(RUNS);
}
END_TEST
