#include "test/unit/store.h"

const size_t layouts[LAYOUTS] = {PACKED, FRAMED, CHAINED};
wp_store *store;

void open_values(const char *env_options, bool keeps)
{
	open_env(env_options);
	store = store_named("values", keeps ? "create,keep" : "create");
}

wp_store *store_named(const char *name, const char *options)
{
	wp_store *opened;

	MUST(wp_store_open(env, name, options, &opened));
	return opened;
}

void release(const void *value)
{
	MUST(wp_store_release(store, value));
}

/* A shrink evicts whatever is not pinned, however warm. */
void crowd_out_values(void)
{
	uint64_t size = env_counter(env, "cache_size");
	wp_file *crowd = open_file(NULL, NULL);
	void *page;

	MUST(wp_get(crowd, NULL, 0, WP_CREATE, &page));
	MUST(wp_env_configure(env, "cache_size=4K"));
	MUST(wp_env_configure(env, formatted("cache_size=%" PRIu64, size)));
	MUST(wp_put(crowd, page, 0));
	MUST(wp_file_close(crowd));
}

enum { FOUND = 1000 };

static int match_store(const wp_store_info *info, void *argument)
{
	wp_store_info *wanted = argument;

	if (strcmp(info->name, wanted->name) != 0)
		return 0;
	*wanted = *info;
	wanted->name = NULL;
	return FOUND;
}

wp_store_info store_info(const char *name)
{
	wp_store_info wanted = {.name = name};

	REQUIRE_EQ(wp_env_list_stores(env, match_store, &wanted), FOUND);
	return wanted;
}

static int count_key(const void *key, size_t key_len, size_t value_len, void *count)
{
	(void)key, (void)key_len, (void)value_len;
	++*(uint64_t *)count;
	return 0;
}

uint64_t keys_listed(wp_store *listed)
{
	uint64_t count = 0;

	MUST(wp_store_list(listed, count_key, &count));
	return count;
}

void require_no_trace_of_values(void)
{
	MUST(wp_env_verify(env));
	REQUIRE_EQ(env_counter(env, "values"), 0);
	REQUIRE_EQ(env_counter(env, "value_bytes"), 0);
	REQUIRE_EQ(env_counter(env, "pins"), 0);
	REQUIRE_EQ(env_counter(env, "resident_bytes"), 0);
	REQUIRE_EQ(env_counter(env, "compressed_live_bytes"), 0);
	REQUIRE_EQ(env_counter(env, "spill_live_bytes"), 0);
}
