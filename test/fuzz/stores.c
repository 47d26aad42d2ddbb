#include "test/fuzz/stores.h"

#include "test/fuzz/fuzz.h"
#include "test/support/require.h"
#include "test/support/value.h"

/* The chain fills over half a segment, which therefore stays in the spill file. */
enum { KEYS = 12, CHAINED_KEY = 4, CHAINED_LENGTH = 65 << 10, CACHED_KEYS = 2 };

static size_t length_of(uint64_t key)
{
	return key == CHAINED_KEY ? CHAINED_LENGTH : key % 4 < 2 ? 40 + key : 400 + key;
}

static wp_store *fill(wp_env *env, const char *name, const char *options, uint64_t first,
                      uint64_t end)
{
	wp_store *store;

	MUST(wp_store_open(env, name, options, &store));
	for (uint64_t key = first; key < end; key++)
		MUST(value_set(store, key, length_of(key), 1));
	return store;
}

void stores_fill_first(wp_env *env)
{
	fill(env, "kept", "create,keep", 0, KEYS / 2);
}

void stores_fill_second(wp_env *env)
{
	wp_store *kept = fill(env, "kept", NULL, KEYS / 2, KEYS);
	uint64_t unset = KEYS;
	const void *value;

	MUST(value_set(kept, unset, 400, 1));
	MUST(value_delete(kept, unset));
	fill(env, "cached", "create,large_value_threshold=256", 1, 1 + CACHED_KEYS);
	value_borrow(kept, KEYS - 1, length_of(KEYS - 1), 1);
	MUST_FAIL(wp_store_borrow_or_claim(kept, &unset, sizeof unset, &value, NULL), WP_NOTFOUND);
}

bool worked(int result, enum trust trust)
{
	if (trust == TRUST_ALL)
		MUST(result);
	return accepted(result);
}

/* Reads all of them, so that the sanitizers see it. */
static void touch(const void *bytes, size_t length)
{
	for (size_t i = 0; i < length; i++)
		(void)((const volatile char *)bytes)[i];
}

static int visit_key(const void *key, size_t key_length, size_t length, void *unused)
{
	(void)length, (void)unused;
	touch(key, key_length);
	return 0;
}

static void borrow(wp_store *store, uint64_t key, bool keeps, enum trust trust)
{
	const void *value;
	size_t length;
	int result = wp_store_borrow(store, &key, sizeof key, &value, &length);

	if (result == WP_NOTFOUND) {
		REQUIRE(!keeps || trust < TRUST_KEYS);
		return;
	}
	if (!worked(result, trust))
		return;
	if (trust == TRUST_NOTHING) {
		touch(value, length);
	} else {
		REQUIRE_EQ(length, length_of(key));
		value_check(value, length, key, 1);
	}
	MUST(wp_store_release(store, value));
}

static void borrow_all(wp_store *store, bool keeps, enum trust trust)
{
	for (uint64_t key = 0; key < KEYS; key++)
		borrow(store, key, keeps, trust);
}

static void change(wp_store *store, enum trust trust)
{
	uint64_t unset = KEYS;
	const void *value;

	if (wp_store_borrow_or_claim(store, &unset, sizeof unset, &value, NULL) == 0)
		MUST(wp_store_release(store, value));
	worked(value_add(store, unset, 3000, 1), trust);
	for (uint64_t key = 1; key <= 2; key++)
		worked(value_set(store, key, length_of(key), 1), trust);
	worked(value_delete(store, unset), trust);
}

/* Shrinking both budgets evicts, compresses, compacts and spills. */
static void use_store(wp_env *env, const char *name, bool keeps, enum trust trust)
{
	wp_store *store;

	if (!worked(wp_store_open(env, name, NULL, &store), trust))
		return;
	worked(wp_store_list(store, visit_key, NULL), trust);
	borrow_all(store, keeps, trust);
	change(store, trust);
	if (keeps) {
		worked(wp_env_configure(env, "cache_size=8K,compressed_size=128K"), trust);
		borrow_all(store, keeps, trust);
		worked(wp_env_configure(env, "cache_size=40K"), trust);
	}
	worked(keeps ? wp_store_remove(env, name) : wp_store_clear(store), trust);
	MUST(wp_store_close(store));
}

void stores_use(wp_env *env, enum trust trust)
{
	use_store(env, "cached", false, trust);
	use_store(env, "kept", true, trust);
}
