/* The rows that count bytes, and so need only one round: overhead and zone. */
#include <stdbool.h>
#include <stdio.h>

#include "test/bench/measure.h"
#include "test/bench/stores.h"
#include "test/support/observe.h"
#include "test/support/random.h"
#include "test/support/require.h"

enum { MANY_VALUES = 1000000, SHORT_VALUE = 100, TARGET_OVERHEAD = 100 };

/* Small values are drawn from a window that moves on, and large ones from a fixed set. */
enum { LARGE_VALUES = 24, LARGE_VALUE = 1 << 20, SMALL_VALUE = 4 << 10 };
enum { NARROW_WINDOW = 1024, WIDE_WINDOW = 4096 }; /* one fits beside the large values, one not */
enum { SMALL_GETS = 1 << 20, GETS_PER_NEW_VALUE = 4, GETS_PER_LARGE_GET = 2048 };
enum { ZONE_KEYS = LARGE_VALUES + WIDE_WINDOW + SMALL_GETS / GETS_PER_NEW_VALUE };

/* Each value starts with its number. */
static void set_numbered(wp_store *store, uint32_t number, size_t length)
{
	static char value[LARGE_VALUE];
	struct key key = key_of(number);

	memcpy(value, &number, sizeof number);
	MUST(wp_store_set(store, &key, sizeof key, value, length));
}

static bool has_numbered(wp_store *store, uint32_t number, size_t length)
{
	struct key key = key_of(number);
	const void *value;
	size_t found;
	int result = wp_store_borrow(store, &key, sizeof key, &value, &found);

	if (result == WP_NOTFOUND)
		return false;
	MUST(result);
	REQUIRE(found == length && memcmp(value, &number, sizeof number) == 0);
	MUST(wp_store_release(store, value));
	return true;
}

void row_overhead(unsigned rounds)
{
	struct shop shop = shop_create("cache_size=256M", "keep=no");

	(void)rounds;
	for (uint32_t number = 0; number < MANY_VALUES; number++)
		set_numbered(shop.store, number, SHORT_VALUE);
	for (uint32_t number = 0; number < MANY_VALUES; number++)
		REQUIRE(has_numbered(shop.store, number, SHORT_VALUE));
	double overhead = (double)shop_memory() / MANY_VALUES - SHORT_VALUE;

	printf("  %-36s %9.1f\n", "MiB of frames",
	       (double)env_counter(shop.env, "resident_bytes") / MIB);
	printf("  %-36s %9.1f\n", "MiB of the whole region", (double)shop_memory() / MIB);
	printf("  %-36s %9.1f", "bytes more for each, with its key", overhead);
	judge_at_most(overhead, TARGET_OVERHEAD);
	putchar('\n');
	shop_remove(&shop);
}

struct churn {
	wp_store *store;
	bool was_loaded[ZONE_KEYS];
};

/* Returns the bytes that had to be loaded again. */
static size_t get_or_load(struct churn *churn, uint32_t number, size_t length)
{
	bool was_loaded = churn->was_loaded[number];

	if (has_numbered(churn->store, number, length))
		return 0;
	set_numbered(churn->store, number, length);
	churn->was_loaded[number] = true;
	return was_loaded ? length : 0;
}

/* Prints a line, and returns the MiB reloaded. */
static double churn_with(uint32_t window, const char *threshold)
{
	static struct churn churn;
	const char *option = formatted("large_value_threshold=%s", threshold);
	struct shop shop = shop_create("cache_size=32M", option);
	uint64_t seed = 1, small = 0, large = 0;

	memset(&churn, 0, sizeof churn);
	churn.store = shop.store;
	for (uint32_t get = 0; get < SMALL_GETS; get++) {
		uint32_t first = LARGE_VALUES + get / GETS_PER_NEW_VALUE;

		small += get_or_load(&churn, first + (uint32_t)random_below(&seed, window),
		                     SMALL_VALUE);
		if (get % GETS_PER_LARGE_GET == 0)
			large += get_or_load(&churn, (uint32_t)random_below(&seed, LARGE_VALUES),
			                     LARGE_VALUE);
	}
	printf("  %-36s %9.1f %9.1f %9.1f\n", formatted("large_value_threshold=%s", threshold),
	       (double)(small + large) / MIB, (double)small / MIB, (double)large / MIB);
	shop_remove(&shop);
	return (double)(small + large) / MIB;
}

/* Prints a table, and leaves the line of its ratio open. */
static double compare_zones(uint32_t window)
{
	printf("  %-36s %9s %9s %9s\n",
	       formatted("MiB reloaded, window of %zu MiB", (size_t)window * SMALL_VALUE / MIB),
	       "all", "small", "large");
	double without = churn_with(window, "0");
	double ratio = churn_with(window, "256K") / without;

	printf("  %-36s %9.3f", "with the zone / without", ratio);
	return ratio;
}

/* The wide window has no target: it shows what the small values pay. */
void row_zone(unsigned rounds)
{
	(void)rounds;
	judge_under(compare_zones(NARROW_WINDOW), 1);
	putchar('\n');
	compare_zones(WIDE_WINDOW);
	putchar('\n');
}
