/*
 * A damaged region. It is inspected read-only, attached to, verified, and used whatever the
 * verdict. Any call may refuse, with a reason, and the region may be rebuilt. None may crash, hang
 * or delete a data file, and removing a region that was refused must make the home work again.
 *
 * Damage to extents never gives wrong bytes. Nor does one injury to the catalog that passes the
 * verification; several might agree with each other.
 */
#include <string.h>
#include <sys/resource.h>

#include "test/fuzz/damage.h"
#include "test/fuzz/fuzz.h"
#include "test/fuzz/specimen.h"
#include "test/fuzz/stores.h"
#include "test/fuzz/versions.h"
#include "test/support/confine.h"
#include "test/support/observe.h"
#include "test/support/pattern.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

enum { COUNTERS_MAX = 256 };

#define OPTIONS_TEXT "lock_timeout=100ms"

/* A damaged length must not fill the disk. */
#define SIZE_LIMIT (64 * MIB)

static size_t counter_count(void)
{
	size_t count = 0;

	while (wp_counter_at(count) != NULL)
		count++;
	return count;
}

/* The visitors read all that they are handed, so that the sanitizers see it. */
static int visit_file(const wp_file_info *file, void *sum)
{
	*(uint64_t *)sum += file->path != NULL ? strlen(file->path) : 0;
	for (size_t i = counter_count(); i-- > 0;)
		*(uint64_t *)sum += file->counters[i];
	return 0;
}

static int visit_buffer(const wp_buffer_info *buffer, void *sum)
{
	*(uint64_t *)sum += buffer->pgno;
	REQUIRE_LE(buffer->warmth, 3);
	return 0;
}

static int visit_process(const wp_process_info *process, void *sum)
{
	for (size_t i = 0; i < process->pin_count; i++)
		*(uint64_t *)sum += process->pins[i]->pgno;
	return 0;
}

static int visit_store(const wp_store_info *store, void *sum)
{
	*(uint64_t *)sum += strlen(store->name);
	return 0;
}

static int visit_txn(const wp_txn_info *txn, void *sum)
{
	*(uint64_t *)sum += txn->retained_bytes;
	return 0;
}

static void inspect(wp_env *env)
{
	uint64_t values[COUNTERS_MAX], sum = 0;

	REQUIRE_LE(counter_count(), COUNTERS_MAX);
	accepted(wp_env_stat_all(env, values, counter_count()));
	accepted(wp_env_list_files(env, visit_file, &sum));
	accepted(wp_env_list_stores(env, visit_store, &sum));
	accepted(wp_env_list_buffers(env, visit_buffer, &sum));
	accepted(wp_env_list_processes(env, visit_process, &sum));
	accepted(wp_env_list_txns(env, visit_txn, &sum));
}

static void observe(const char *home)
{
	wp_env *env;

	if (accepted(wp_env_open(home, "read_only", &env))) {
		inspect(env);
		MUST(wp_env_close(env));
	}
}

/* Damage to a frame's bytes cannot be told from a write, so they are checked only without any. */
static void use(wp_env *env, const struct data_file *data, enum trust trust)
{
	_Alignas(uint64_t) char bytes[DATA_PAGE_SIZE_MAX];
	uint64_t pgno;
	wp_file *file;
	void *page;

	if (!accepted(wp_file_open(env, data->name, data->options, &file)))
		return;
	accepted(wp_prefetch(file, DATA_PAGES / 2, DATA_PAGES));
	for (pgno = 0; pgno < DATA_PAGES; pgno++) {
		if (!accepted(wp_read(file, NULL, pgno * data->page_size, bytes, data->page_size,
		                      NULL)))
			continue;
		if (trust >= TRUST_KEYS)
			REQUIRE_EQ(pattern_version(bytes, data->page_size, pgno),
			           specimen_version(pgno));
		if (pgno % 2 == 0 && accepted(wp_get(file, NULL, pgno, WP_WRITE, &page)))
			accepted(wp_put(file, page, 0));
	}
	if (accepted(wp_append(file, NULL, 0, &pgno, &page)))
		accepted(wp_put(file, page, 0));
	accepted(wp_file_sync(file));
	accepted(wp_file_close(file));
}

static enum trust trust_after(struct damage damage, bool is_whole)
{
	if (damage.elsewhere != 0 || damage.in_catalog > is_whole)
		return TRUST_NOTHING;
	return damage.in_catalog != 0 ? TRUST_BYTES : TRUST_KEYS;
}

/* False if the region was refused, or found damaged. */
static bool attach(const char *home, struct damage damage)
{
	wp_env *env;

	if (!accepted(wp_env_open(home, OPTIONS_TEXT, &env)))
		return false;
	bool is_whole = accepted(wp_env_verify(env));
	enum trust trust = trust_after(damage, is_whole);

	inspect(env);
	accepted(wp_env_trickle(env, 50, NULL));
	stores_use(env, trust);
	for (size_t i = 0; i < DATA_FILES; i++)
		use(env, &data_files[i], trust);
	versions_use(env, trust);
	accepted(wp_env_close(env));
	return is_whole;
}

static void start_afresh(const char *home)
{
	wp_env *env;

	if (disk_exists(formatted("%s/" ANCHOR_NAME, home)))
		MUST(wp_env_remove(home, WP_FORCE));
	MUST(wp_env_open(home, "create," OPTIONS_TEXT, &env));
	MUST(wp_env_verify(env));
	MUST(wp_env_close(env));
}

static void require_data_files(const char *home)
{
	for (size_t i = 0; i < DATA_FILES; i++)
		if (!disk_exists(formatted("%s/%s", home, data_files[i].name)))
			FAIL("the data file %s was deleted", data_files[i].name);
}

/* If the specimen were always refused or rebuilt, the fuzzer would try nothing. */
static void require_specimen_recovers(const char *home)
{
	wp_file *file;
	wp_env *env;

	specimen_restore();
	MUST(wp_env_open(home, OPTIONS_TEXT, &env));
	MUST(wp_env_verify(env));
	REQUIRE_EQ(env_counter(env, "dead_processes"), 1);
	REQUIRE_NE(env_counter(env, "spill_live_bytes"), 0);
	REQUIRE_NE(env_counter(env, "compressed_live_bytes"), 0);
	REQUIRE_NE(env_counter(env, "large_bytes"), 0);
	stores_use(env, TRUST_ALL);
	for (size_t i = 0; i < DATA_FILES; i++) {
		MUST(wp_file_open(env, data_files[i].name, data_files[i].options, &file));
		REQUIRE_EQ(page_version(file, DIRTY_PAGE), 2);
	}
	versions_use(env, TRUST_ALL);
	REQUIRE_EQ(env_counter(env, "retained_versions"), 0);
	MUST(wp_env_close(env));
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
	static bool has_begun;
	const char *home = specimen_home();

	if (!has_begun) {
		confine_resource(RLIMIT_FSIZE, SIZE_LIMIT);
		require_specimen_recovers(home);
		has_begun = true;
	}
	specimen_restore();
	struct damage damage = damage_apply(bytes, length);

	observe(home);
	if (!attach(home, damage))
		start_afresh(home);
	require_data_files(home);
	return 0;
}
