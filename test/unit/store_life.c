/* Opening and removing stores, and what they outlast. */
#include "test/unit/store.h"

static void set_one_of_each(uint64_t version)
{
	for (uint64_t key = 0; key < LAYOUTS; key++)
		MUST(value_set(store, key, layouts[key], version));
}

static void require_one_of_each(uint64_t version)
{
	for (uint64_t key = 0; key < LAYOUTS; key++)
		value_require(store, key, layouts[key], version);
}

static void require_no_store(const char *name)
{
	wp_store *refused;

	MUST_FAIL(wp_store_open(env, name, NULL, &refused), ENOENT);
	REQUIRE_MESSAGE(name);
}

static void attach_and_replace(const void *unused)
{
	(void)unused;
	open_env(NULL);
	store = store_named("values", NULL);
	require_one_of_each(1);
	set_one_of_each(2);
	await_kill();
}

TEST_EACH(values_outlive_every_handle_and_process, 2)
{
	open_values(ROOMY, _i);
	set_one_of_each(1);
	MUST(wp_store_close(store));
	close_env();
	run_and_kill(attach_and_replace, NULL);
	open_values(NULL, _i);
	require_one_of_each(2);
}

TEST(nothing_is_made_without_create)
{
	open_env(NULL);
	size_t files = files_count(REGION_FILES);

	require_no_store("missing");
	MUST_FAIL(wp_store_remove(env, "missing"), ENOENT);
	REQUIRE_EQ(files_count(REGION_FILES), files);
	store_named("there", "create");
	require_no_store("missing");
	MUST_FAIL(wp_store_remove(env, "missing"), ENOENT);
	REQUIRE_EQ(env_counter(env, "stores"), 1);
}

TEST(store_remembers_its_options)
{
	wp_store *refused;

	open_values(ROOMY, false);
	store_named("kept", "create,keep,large_value_threshold=64K");
	store_named("kept", "create");
	REQUIRE(store_info("kept").keeps && !store_info("values").keeps);
	REQUIRE_EQ(store_info("kept").large_value_threshold, 64 * KIB);
	MUST_FAIL(wp_store_open(env, "values", "keep", &refused), EINVAL);
	REQUIRE_MESSAGE("keep");
	MUST_FAIL(wp_store_open(env, "kept", "keep=no,large_value_threshold=1K", &refused), EINVAL);
	REQUIRE_EQ(store_info("kept").large_value_threshold, 64 * KIB);
	store_named("kept", "keep,large_value_threshold=0");
	REQUIRE_EQ(store_info("kept").large_value_threshold, 0);
}

/* Each name is a prefix of the next. */
TEST(stores_have_their_own_keys)
{
	enum { NAME_MAX_BYTES = 255 };
	char name[NAME_MAX_BYTES + 1] = "";

	open_env(ROOMY);
	for (size_t i = 0; i < NAME_MAX_BYTES; i++) {
		name[i] = (char)(NAME_MAX_BYTES - i);
		MUST(value_add(store_named(name, "create"), 1, PACKED + i, i));
	}
	REQUIRE_EQ(env_counter(env, "stores"), NAME_MAX_BYTES);
	for (size_t i = NAME_MAX_BYTES; i-- > 0; name[i] = '\0') {
		value_require(store_named(name, NULL), 1, PACKED + i, i);
		REQUIRE_EQ(store_info(name).value_bytes, PACKED + i);
		MUST(wp_store_remove(env, name));
	}
	require_no_trace_of_values();
}

static void create_and_set(size_t index)
{
	MUST(value_set(store_named("values", "create,keep"), index, PACKED, 1));
}

TEST(racing_creators_make_one_store)
{
	open_env(ROOMY);
	children_race(8, create_and_set);
	REQUIRE_EQ(env_counter(env, "stores"), 1);
	values_require(store_named("values", NULL), 0, 8, PACKED, 1);
}

static void require_stale(wp_store *stale)
{
	const void *refused;

	for (uint64_t key = 0; key <= LAYOUTS; key++) {
		MUST_FAIL(wp_store_borrow(stale, &key, 8, &refused, NULL), ESTALE);
		MUST_FAIL(wp_store_borrow_or_claim(stale, &key, 8, &refused, NULL), ESTALE);
		MUST_FAIL(value_set(stale, key, layouts[key % LAYOUTS], 9), ESTALE);
		MUST_FAIL(value_add(stale, key, layouts[key % LAYOUTS], 9), ESTALE);
		MUST_FAIL(value_delete(stale, key), ESTALE);
	}
	MUST_FAIL(wp_store_clear(stale), ESTALE);
	REQUIRE_MESSAGE("values");
	REQUIRE_MESSAGE("removed");
}

TEST_EACH(removal_frees_everything_and_old_handles_stay_stale, 2)
{
	open_values(_i ? "cache_size=64K,compressed_size=0" : ROOMY, _i);
	wp_store *old = store;

	set_one_of_each(1);
	values_set(store, 100, 1000, PACKED, 1);
	MUST(wp_store_remove(env, "values"));
	require_no_store("values");
	REQUIRE_EQ(env_counter(env, "stores"), 0);
	require_stale(old);
	require_no_trace_of_values();
	store = store_named("values", "create,keep");
	REQUIRE_EQ(keys_listed(store), 0);
	set_one_of_each(2);
	require_stale(old);
	MUST(wp_store_close(old));
	require_one_of_each(2);
}

static void set_until_removed(const void *unused)
{
	int result = 0;

	(void)unused;
	for (uint64_t key = 0; result == 0; key++) {
		result = value_set(store, key % 500, key % 7 ? layouts[key % 2] : 40 * KIB, 1);
		if (key == 100)
			parent_tell(0);
	}
	REQUIRE_RESULT(result, ESTALE);
}

TEST(sets_that_race_with_a_removal_leave_nothing)
{
	open_env("cache_size=64K");
	for (int round = 0; round < 10; round++) {
		store = store_named("values", "create,keep");
		struct child setter = child_start(set_until_removed, NULL);

		child_hear(&setter);
		MUST(wp_store_remove(env, "values"));
		child_finish(&setter);
		REQUIRE_EQ(env_counter(env, "values"), 0);
	}
	crowd_out_values();
	require_no_trace_of_values();
}

static void use_what_is_inherited(const void *argument)
{
	const void *refused;

	MUST_FAIL(wp_store_release(store, argument), EINVAL);
	require_one_of_each(1);
	MUST_FAIL(wp_store_release(store, argument), EINVAL);
	MUST_FAIL(wp_store_unclaim(store, "claimed", 7), EINVAL);
	MUST_FAIL(wp_store_borrow_or_claim(store, "claimed", 7, &refused, NULL), WP_TIMEOUT);
	set_one_of_each(2);
	MUST(wp_store_close(store));
	close_env();
}

TEST_EACH(child_inherits_handles_but_no_borrow_or_claim, LAYOUTS)
{
	const void *none;

	open_values(ROOMY "," IMPATIENT, false);
	set_one_of_each(1);
	const void *value = value_borrow(store, (uint64_t)_i, layouts[_i], 1);

	MUST_FAIL(wp_store_borrow_or_claim(store, "claimed", 7, &none, NULL), WP_NOTFOUND);
	child_run(use_what_is_inherited, value);
	require_one_of_each(2);
	value_check(value, layouts[_i], (uint64_t)_i, 1);
	release(value);
	MUST(wp_store_unclaim(store, "claimed", 7));
}

static void try_to_use_then_close(const void *unused)
{
	const void *refused;

	(void)unused;
	REQUIRE_NE(wp_store_borrow(store, &(uint64_t){0}, 8, &refused, NULL), 0);
	REQUIRE_MESSAGE("private");
	REQUIRE_NE(value_set(store, 0, PACKED, 2), 0);
	REQUIRE_NE(wp_store_clear(store), 0);
	REQUIRE_NE(wp_store_remove(env, "values"), 0);
	MUST(wp_store_close(store));
	close_env();
}

TEST(private_environment_spills_and_leaves_no_file)
{
	open_values("private,cache_size=64K,compressed_size=0", true);
	set_one_of_each(1);
	values_set(store, 100, 300, FRAMED, 1);
	REQUIRE_GE(env_counter(env, "spill_bytes"), 1);
	child_run(try_to_use_then_close, NULL);
	require_one_of_each(1);
	values_require(store, 100, 300, FRAMED, 1);
	MUST(wp_env_verify(env));
	close_env();
	REQUIRE_EQ(files_count(HOME "/*"), 0);
}

static const char *const other_options[] = {"cache_size=32K", "cache_size=64M",
                                            "cache_max=1G",   "mode=0660",
                                            "region_dir=new", "compressed_size=0"};

/* The open may be refused or an option passed over, but no value may go. */
TEST_EACH(kept_values_outlast_an_idle_open_with_other_options, 2 * COUNT(other_options))
{
	uint64_t count = _i % 2 ? 200 : 1;

	open_values("cache_size=64K,compressed_size=128K", true);
	values_set(store, 0, count, FRAMED, 1);
	MUST(wp_env_sync(env));
	close_env();
	if (wp_env_open(HOME, other_options[_i / 2], &env) == 0)
		close_env();
	else
		REQUIRE_MESSAGE("keep");
	open_env(NULL);
	values_require(store_named("values", NULL), 0, count, FRAMED, 1);
}

TEST_EACH(cached_or_deleted_values_hold_up_no_rebuild, 2)
{
	open_values("cache_size=64K", _i);
	values_set(store, 0, 100, FRAMED, 1);
	if (_i == 1)
		MUST(wp_store_clear(store));
	close_env();
	open_env("cache_max=1G");
	REQUIRE_EQ(env_counter(env, "cache_max"), 1024 * MIB);
	REQUIRE_EQ(env_counter(env, "regions_lost"), 0);
}

TEST(removing_the_environment_empties_kept_stores)
{
	open_values("cache_size=64K,compressed_size=0", true);
	values_set(store, 0, 300, FRAMED, 1);
	close_env();
	MUST(wp_env_remove(HOME, 0));
	REQUIRE_EQ(files_count(HOME "/*"), 0);
	open_env(NULL);
	require_no_store("values");
}

TEST(read_only_handle_counts_values_and_opens_no_store)
{
	wp_store *refused;

	open_values(ROOMY, true);
	set_one_of_each(1);
	close_env();
	MUST(wp_env_open(HOME, "read_only", &env));
	REQUIRE_EQ(store_info("values").values, LAYOUTS);
	REQUIRE_EQ(env_counter(env, "value_bytes"), PACKED + FRAMED + CHAINED);
	MUST_FAIL(wp_store_open(env, "values", NULL, &refused), EROFS);
	MUST_FAIL(wp_store_remove(env, "values"), EROFS);
	close_env();
}
