/* The large-value zone, as a store of either kind and a file see it alike. */
#include "test/support/value.h"
#include "test/unit/unit.h"

enum user { CACHE_STORE, KEEP_STORE, FILES, USERS };

/* Items come in three sizes, and each size has its own keys or its own file. */
enum size { SMALL, LARGE, LARGER, SIZES };
static const size_t bytes_of[SIZES] = {PAGE, 64 * KIB, 256 * KIB};

#define CACHE (4 * MIB)
#define THRESHOLD "large_value_threshold=4K"
enum { SMALLS = CACHE / PAGE, LARGES = CACHE / (64 * KIB), KEYS = 1 << 13 };

static wp_store *items;
static wp_file *files[SIZES];

static void open_user(enum user user, const char *env_options, const char *threshold)
{
	open_env(formatted("cache_size=%zu,%s", CACHE, env_options));
	if (user != FILES) {
		MUST(wp_store_open(env, "items",
		                   formatted("create,keep=%d,%s", user == KEEP_STORE, threshold),
		                   &items));
		return;
	}
	for (enum size size = 0; size < SIZES; size++) {
		files[size] = open_file(NULL, formatted("read_ahead=0,page_size=%zu,%s",
		                                        bytes_of[size], threshold));
		MUST(wp_file_truncate(files[size], KEYS * bytes_of[size]));
	}
}

static void use(enum size size, uint64_t number)
{
	uint64_t key = 2 * ((uint64_t)size * KEYS + number) + 1;

	if (items == NULL) {
		file = files[size];
		touch(number, 0);
	} else if (!value_find(items, key, bytes_of[size], 1)) {
		MUST(value_set(items, key, bytes_of[size], 1));
	}
}

/* Returns how many had to be read, computed or expanded. */
static uint64_t reloads(enum size size, uint64_t first, uint64_t count)
{
	uint64_t before = env_counter(env, "misses");

	for (uint64_t number = first; number < first + count; number++)
		use(size, number);
	return env_counter(env, "misses") - before;
}

/* Each is used often enough to turn hot. */
static void churn_small(uint64_t first, uint64_t count)
{
	enum { BATCH = SMALLS / 8, USES = 3 };

	for (uint64_t start = first; start < first + count; start += BATCH)
		for (int pass = 0; pass < USES; pass++)
			reloads(SMALL, start, BATCH);
}

static uint64_t small_bytes(void)
{
	return env_counter(env, "hot_bytes") + env_counter(env, "cool_bytes");
}

TEST_EACH(without_a_threshold_small_items_push_out_large_ones, USERS)
{
	open_user(_i, "", "");
	reloads(LARGE, 0, LARGES / 2);
	REQUIRE_EQ(env_counter(env, "large_bytes"), 0);
	churn_small(0, 2 * (uint64_t)SMALLS);
	REQUIRE_GE(reloads(LARGE, 0, LARGES / 2), LARGES / 4);
}

TEST_EACH(large_items_outlast_any_churn_of_small_ones, USERS)
{
	open_user(_i, "", THRESHOLD);
	reloads(LARGE, 0, LARGES / 2);
	churn_small(0, 2 * (uint64_t)SMALLS);
	REQUIRE_EQ(env_counter(env, "large_bytes"), CACHE / 2);
	REQUIRE_EQ(small_bytes(), CACHE / 2);
	REQUIRE_EQ(reloads(LARGE, 0, LARGES / 2), 0);
}

static int add_large_warmth(const wp_buffer_info *buffer, void *total)
{
	if (buffer->flags & WP_BUFFER_LARGE) {
		REQUIRE(!(buffer->flags & WP_BUFFER_HOT));
		*(uint64_t *)total += buffer->warmth;
	}
	return 0;
}

/* A hand that passed a large item would count a step, and cool it. */
TEST_EACH(evictor_takes_no_step_in_the_zone_meanwhile, USERS)
{
	uint64_t warmth = 0;

	open_user(_i, "", THRESHOLD);
	for (int pass = 0; pass < 4; pass++)
		reloads(LARGE, 0, LARGES / 2);
	reloads(SMALL, 0, 2 * (uint64_t)SMALLS);
	MUST(wp_env_list_buffers(env, add_large_warmth, &warmth));
	REQUIRE_EQ(warmth, 3 * (LARGES / 2));
	REQUIRE_EQ(env_counter(env, "hand_steps"), 2 * SMALLS - SMALLS / 2);
}

static const struct {
	const char *option;
	unsigned percent;
} floors[] = {{"", 10}, {"small_value_floor=40%", 40}};

TEST_EACH(large_items_push_small_ones_down_to_the_floor, USERS *COUNT(floors))
{
	uint64_t floor = CACHE * floors[_i / USERS].percent / 100;

	open_user(_i % USERS, floors[_i / USERS].option, THRESHOLD);
	reloads(SMALL, 0, SMALLS);
	reloads(LARGE, 0, 2 * (uint64_t)LARGES);
	REQUIRE_GE(small_bytes(), floor - PAGE);
	REQUIRE_LE(small_bytes(), floor);
}

TEST_EACH(small_items_win_their_floor_back_and_are_cached_in_it, USERS)
{
	enum { WORKING_SET = SMALLS / 12 };

	open_user(_i, "", THRESHOLD);
	reloads(LARGE, 0, LARGES);
	REQUIRE_EQ(env_counter(env, "large_bytes"), CACHE);
	reloads(SMALL, 0, WORKING_SET);
	reloads(LARGE, LARGES, LARGES);
	REQUIRE_EQ(reloads(SMALL, 0, WORKING_SET), 0);
	reloads(SMALL, WORKING_SET, SMALLS);
	REQUIRE_GE(small_bytes(), CACHE / 10 - PAGE);
	REQUIRE_LE(small_bytes(), CACHE / 10 + bytes_of[LARGE]);
}

TEST_EACH(floor_is_a_share_of_the_present_budget, USERS)
{
	open_user(_i, "", THRESHOLD);
	reloads(LARGE, 0, LARGES / 2);
	reloads(SMALL, 0, SMALLS / 2);
	MUST(wp_env_configure(env, "cache_size=3M"));
	REQUIRE_EQ(env_counter(env, "large_bytes"), 2 * MIB);
	MUST(wp_env_configure(env, "cache_size=1M,small_value_floor=25%"));
	REQUIRE_EQ(small_bytes(), MIB / 4);
	REQUIRE_EQ(env_counter(env, "large_bytes"), 3 * MIB / 4);
}

TEST_EACH(large_items_that_are_used_outlast_those_that_are_not, USERS)
{
	enum { WORKING_SET = LARGES / 4 };

	open_user(_i, "", THRESHOLD);
	reloads(LARGE, 0, WORKING_SET);
	for (uint64_t round = 1; round <= 8; round++) {
		REQUIRE_EQ(reloads(LARGE, 0, WORKING_SET), 0);
		reloads(LARGE, round * WORKING_SET, WORKING_SET);
	}
}

TEST_EACH(new_large_items_displace_idle_ones_of_another_size, USERS * 2)
{
	enum size old = _i / USERS ? LARGER : LARGE, new = old == LARGER ? LARGE : LARGER;
	uint64_t working_set = CACHE * 3 / 4 / bytes_of[new];

	open_user(_i % USERS, "", THRESHOLD);
	reloads(old, 0, CACHE / bytes_of[old]);
	reloads(new, 0, working_set);
	REQUIRE_EQ(reloads(new, 0, working_set), 0);
}

/* The small items are over their floor, and COOL is under its target. */
TEST(the_hand_leaves_a_hot_band_of_wired_pages_after_one_lap)
{
	enum { WIRED = SMALLS / 8, MISSES = 8 };

	open_user(FILES, "", THRESHOLD);
	file = files[SMALL];
	touch_range(0, WIRED, WP_WIRE);
	reloads(LARGE, 0, LARGES - LARGES / 8);
	uint64_t before = env_counter(env, "hand_steps");

	reloads(LARGE, LARGES, MISSES);
	REQUIRE_LE(env_counter(env, "hand_steps") - before, 2 * MISSES * (WIRED + 2));
	REQUIRE_EQ(env_counter(env, "wired_bytes"), WIRED * PAGE);
}
