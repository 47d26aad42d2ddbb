/* Mistaken calls on stores. Each is told why, and changes nothing. */
#include "test/unit/store.h"

static const void *refused;

static void open_with_a_value(void)
{
	open_values(ROOMY, false);
	MUST(value_set(store, 1, PACKED, 1));
}

static void require_unchanged(void)
{
	REQUIRE_EQ(env_counter(env, "stores"), 1);
	REQUIRE_EQ(env_counter(env, "values"), 1);
	REQUIRE_EQ(env_counter(env, "pins"), 0);
	value_require(store, 1, PACKED, 1);
}

static void require_key_refused(wp_store *handle, const void *key, size_t length, const char *words)
{
	MUST_FAIL(wp_store_set(handle, key, length, "x", 1), EINVAL);
	REQUIRE_MESSAGE(words);
	MUST_FAIL(wp_store_add(handle, key, length, "x", 1), EINVAL);
	MUST_FAIL(wp_store_delete(handle, key, length), EINVAL);
	MUST_FAIL(wp_store_borrow(handle, key, length, &refused, NULL), EINVAL);
	REQUIRE_MESSAGE(words);
	MUST_FAIL(wp_store_borrow_or_claim(handle, key, length, &refused, NULL), EINVAL);
	MUST_FAIL(wp_store_unclaim(handle, key, length), EINVAL);
}

TEST(bad_keys)
{
	static const char key[WP_KEY_MAX + 1];

	open_with_a_value();
	require_key_refused(store, key, sizeof key, "key");
	require_key_refused(store, key, SIZE_MAX, "key");
	require_key_refused(store, key, ((size_t)1 << 32) + 8, "key");
	require_key_refused(store, NULL, 8, "NULL");
	require_unchanged();
}

TEST(bad_values)
{
	static const size_t lengths[] = {WP_VALUE_MAX + 1, ((size_t)1 << 32) + 1, SIZE_MAX};
	uint64_t key = 1;

	open_with_a_value();
	for (size_t i = 0; i < COUNT(lengths); i++) {
		MUST_FAIL(wp_store_set(store, &key, sizeof key, "x", lengths[i]), EFBIG);
		REQUIRE_MESSAGE(formatted("%zu", lengths[i]));
		MUST_FAIL(wp_store_add(store, "new", 3, "x", lengths[i]), EFBIG);
	}
	MUST_FAIL(wp_store_set(store, &key, sizeof key, NULL, 1), EINVAL);
	REQUIRE_MESSAGE("NULL");
	require_unchanged();
}

TEST(null_arguments)
{
	wp_store *opened;

	open_with_a_value();
	require_key_refused(NULL, "key", 3, "NULL");
	MUST_FAIL(wp_store_open(NULL, "new", "create", &opened), EINVAL);
	MUST_FAIL(wp_store_open(env, NULL, "create", &opened), EINVAL);
	MUST_FAIL(wp_store_open(env, "new", "create", NULL), EINVAL);
	MUST_FAIL(wp_store_remove(NULL, "values"), EINVAL);
	MUST_FAIL(wp_store_remove(env, NULL), EINVAL);
	MUST_FAIL(wp_store_clear(NULL), EINVAL);
	MUST_FAIL(wp_store_borrow(store, &(uint64_t){1}, 8, NULL, NULL), EINVAL);
	MUST_FAIL(wp_store_borrow_or_claim(store, "new", 3, NULL, NULL), EINVAL);
	MUST_FAIL(wp_store_unclaim(store, "new", 3), EINVAL);
	MUST_FAIL(wp_store_release(NULL, "x"), EINVAL);
	MUST_FAIL(wp_store_release(store, NULL), EINVAL);
	MUST_FAIL(wp_store_list(store, NULL, NULL), EINVAL);
	MUST_FAIL(wp_env_list_stores(env, NULL, NULL), EINVAL);
	require_unchanged();
}

TEST(bad_names_and_options)
{
	wp_store *opened;

	open_with_a_value();
	MUST_FAIL(wp_store_open(env, "", "create", &opened), EINVAL);
	REQUIRE_MESSAGE("name");
	MUST_FAIL(wp_store_open(env, formatted("%0256d", 0), "create", &opened), EINVAL);
	REQUIRE_MESSAGE("255");
	MUST_FAIL(wp_store_remove(env, ""), EINVAL);
	MUST_FAIL(wp_store_open(env, "new", "create,page_size=4K", &opened), EINVAL);
	REQUIRE_MESSAGE("page_size");
	MUST_FAIL(wp_store_open(env, "new", "create,large_value_threshold=big", &opened), EINVAL);
	REQUIRE_MESSAGE("big");
	require_unchanged();
}

TEST_EACH(release_of_what_was_not_borrowed_keeps_the_borrow, LAYOUTS)
{
	open_with_a_value();
	file = open_file("data", "create");
	wp_store *second = store_named("values", NULL);

	MUST(value_set(store, 2, layouts[_i], 1));
	const char *value = value_borrow(store, 2, layouts[_i], 1);
	void *page = pin(0, WP_CREATE);

	MUST_FAIL(wp_store_release(store, value + 8), EINVAL);
	REQUIRE_MESSAGE("borrow");
	MUST_FAIL(wp_store_release(store, page), EINVAL);
	MUST_FAIL(wp_store_release(second, value), EINVAL);
	MUST_FAIL(wp_put(file, (void *)value, 0), EINVAL);
	MUST_FAIL(wp_upgrade(file, (void *)value, 0), EINVAL);
	unpin(page);
	release(value);
	MUST(value_delete(store, 2));
	require_unchanged();
}
