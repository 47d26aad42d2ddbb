#include "test/soak/audit.h"

#include <stdio.h>
#include <string.h>

#include "test/soak/bank.h"
#include "test/soak/ledger.h"
#include "test/soak/trees.h"
#include "test/soak/values.h"
#include "test/support/observe.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

static _Alignas(uint64_t) char page[PAGE_SIZE_MAX];

static void check_page(unsigned file, uint64_t pgno, size_t length)
{
	struct expectation expected = ledger_expect(file, pgno);

	memset(page + length, 0, shapes[file].page_size - length);
	ledger_check(&expected, page);
}

/* What is seen in the cache enters the ledger, so the disk must then have that or better. */
static void audit_file(wp_env *env, unsigned file)
{
	const struct shape *shape = &shapes[file];
	size_t size = shape->page_size, done;
	wp_file *handle;

	MUST(wp_file_open(env, shape->name, formatted("page_size=%zu", size), &handle));
	for (uint64_t pgno = 0; pgno < shape->pages; pgno++) {
		MUST(wp_read(handle, NULL, pgno * size, page, size, &done));
		check_page(file, pgno, done);
	}
	MUST(wp_file_sync(handle));
	REQUIRE_EQ(disk_length(shape->name), file_size(handle));
	for (uint64_t pgno = 0; pgno < shape->pages; pgno++)
		check_page(file, pgno, disk_read(shape->name, pgno * size, page, size));
	if (file >= FIXED_FILES) {
		MUST(wp_file_truncate(handle, 0));
		ledger_forget(file);
	}
	MUST(wp_file_close(handle));
}

static void audit(const void *unused)
{
	static const char *const zeros[] = {"pins",
	                                    "undo_records",
	                                    "pages_lost",
	                                    "timeouts",
	                                    "write_errors",
	                                    "regions_rebuilt",
	                                    "damaged_extents",
	                                    "transactions",
	                                    "retained_versions",
	                                    "retained_bytes"};
	wp_env *env;

	(void)unused;
	MUST(wp_env_open(".", ENV_OPTIONS, &env));
	MUST(wp_env_verify(env));
	REQUIRE_EQ(env_counter(env, "processes"), 1);
	REQUIRE_EQ(env_counter(env, "threads"), 1);
	for (size_t i = 0; i < COUNT(zeros); i++)
		if (env_counter(env, zeros[i]) != 0)
			FAIL("%s is %" PRIu64, zeros[i], env_counter(env, zeros[i]));
	for (unsigned file = 0; file < FILES; file++)
		audit_file(env, file);
	values_audit(env);
	bank_audit(env);
	trees_audit(env);
	REQUIRE_EQ(env_counter(env, "dirty_pages"), 0);
	MUST(wp_env_close(env));
}

/* In a child, so that the supervisor stays small and forks quickly. */
void audit_round(void)
{
	child_run(audit, NULL);
}

void audit_counters(void)
{
	static const char *const names[] = {"hits",
	                                    "misses",
	                                    "pages_created",
	                                    "dirty_evictions",
	                                    "syncs",
	                                    "waits",
	                                    "dead_processes",
	                                    "prefetch_hits",
	                                    "pages_trickled",
	                                    "copy_hits",
	                                    "values_evicted",
	                                    "compressions",
	                                    "spill_reads",
	                                    "bytes_compacted",
	                                    "commits",
	                                    "versions_kept",
	                                    "versions_thawed",
	                                    "swips_mended"};
	wp_env *env;

	MUST(wp_env_open(".", "read_only", &env));
	for (size_t i = 0; i < COUNT(names); i++) {
		uint64_t value = env_counter(env, names[i]);

		if (value == 0)
			FAIL("%s is 0: the run was too short to prove anything", names[i]);
		printf("%" PRIu64 " %s%s", value, names[i], i + 1 < COUNT(names) ? ", " : "\n");
	}
	MUST(wp_env_close(env));
}
