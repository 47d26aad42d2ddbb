/* Reading a hot page or value stores only to the reader's own slot, and makes no system call. */
#include "test/unit/store.h"
#include "test/unit/txn.h"

#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>

enum { HOT_PAGES = 64, CACHE_LINE = 64 };

static void borrow_hot_value(uint64_t key)
{
	const void *value;

	value_require(store, key, layouts[key % 2], 1);
	MUST(wp_store_borrow_or_claim(store, &key, sizeof key, &value, NULL));
	release(value);
}

static void read_hot_pages(int passes)
{
	static uint64_t copy[PAGE / sizeof(uint64_t)];

	for (int pass = 0; pass < passes; pass++)
		for (uint64_t pgno = 0; pgno < HOT_PAGES; pgno++) {
			REQUIRE_EQ(page_version(file, pgno), 1);
			MUST(wp_read(file, NULL, pgno * PAGE, copy, PAGE, NULL));
			REQUIRE_EQ(pattern_version(copy, PAGE, pgno), 1);
			borrow_hot_value(pgno);
		}
}

static void protect_all_but_the_slots(void)
{
	FILE *maps = fopen("/proc/self/maps", "re");
	char line[2 * KIB];
	int protected = 0;

	REQUIRE(maps != NULL);
	while (fgets(line, sizeof line, maps) != NULL) {
		void *start;
		void *end;
		char access[5];

		REQUIRE_EQ(sscanf(line, "%p-%p %4s", &start, &end, access), 3);
		if (access[1] != 'w' || strstr(line, "/" HOME "/warmpool") == NULL ||
		    strstr(line, ".slots") != NULL)
			continue;
		MUST_SYS(mprotect(start, (size_t)((char *)end - (char *)start), PROT_READ));
		protected++;
	}
	fclose(maps);
	REQUIRE_GE(protected, 3);
}

struct trial {
	void (*confine)(void);
	void (*work)(void);
};

static void forbid_system_calls(void)
{
	REQUIRE_EQ(confine_to_no_system_calls(), 0);
}

static void run_trial(const void *argument)
{
	const struct trial *trial = argument;

	read_hot_pages(20);
	signal(SIGSEGV, SIG_DFL); /* in place of a sanitizer's handler */
	confine_resource(RLIMIT_CORE, 0);
	trial->confine();
	trial->work();
	confined_exit();
}

/* The signal that ends a child which warms the pages, confines itself and works; 0 for none. */
static int fate_of(void (*confine)(void), void (*work)(void))
{
	struct child child = child_start(run_trial, &(struct trial){confine, work});
	int status = child_wait(&child);

	REQUIRE(status == 0 || WIFSIGNALED(status));
	return status == 0 ? 0 : WTERMSIG(status);
}

static void read_on(void)
{
	read_hot_pages(100);
}

static void miss(void)
{
	touch(HOT_PAGES, 0);
}

/* In round 1 the cache is full, pages are dirty, values are kept, and all start out COOL. */
static void open_for_round(int round)
{
	open_cache(256, 1000);
	if (round == 1) {
		touch_range(500, 500, 0);
		pages_store(file, 0, HOT_PAGES, 1);
	}
	store = store_named("values", round == 1 ? "create,keep" : "create");
	for (uint64_t key = 0; key < HOT_PAGES; key++)
		MUST(value_set(store, key, layouts[key % 2], 1));
}

TEST_EACH(hits_store_nothing_outside_the_slots, 2)
{
	open_for_round(_i);
	REQUIRE_EQ(fate_of(protect_all_but_the_slots, read_on), 0);
	REQUIRE_GE(file_counter(file, "hits"), 2 * 100 * HOT_PAGES);
	REQUIRE_EQ(fate_of(protect_all_but_the_slots, miss), SIGSEGV);
}

TEST_EACH(hits_make_no_system_call, 2)
{
	skip_unless_calls_can_be_filtered();
	open_for_round(_i);
	REQUIRE_EQ(fate_of(forbid_system_calls, read_on), 0);
	REQUIRE_EQ(fate_of(forbid_system_calls, miss), SIGSYS);
}

static wp_txn *snapshot;

static void read_snapshot(void)
{
	for (int pass = 0; pass < 20; pass++) {
		require_range(snapshot, 0, HOT_PAGES, 1);
		require_range(NULL, 0, HOT_PAGES / 2, 2);
	}
}

/* Half of what it sees are old versions. */
static void run_snapshot_trial(const void *argument)
{
	const struct trial *trial = argument;

	snapshot = begin(0);
	store_range(NULL, 0, HOT_PAGES / 2, 2);
	read_snapshot();
	trial->confine();
	trial->work();
	confined_exit();
}

TEST_EACH(snapshot_hits_store_nothing_and_make_no_system_call, 2)
{
	if (_i == 1)
		skip_unless_calls_can_be_filtered();
	open_versioned(NULL, HOT_PAGES);
	child_run(run_snapshot_trial,
	          &(struct trial){_i == 0 ? protect_all_but_the_slots : forbid_system_calls,
	                          read_snapshot});
}

static void read_when_told(const void *unused)
{
	(void)unused;
	do {
		read_hot_pages(20);
		parent_tell(0);
	} while (parent_hear() != 0);
}

static char *copy_of_slots(size_t length)
{
	char *bytes = malloc(length);

	REQUIRE(bytes != NULL);
	REQUIRE_EQ(disk_read(files_only(HOME "/*.slots"), 0, bytes, length), length);
	return bytes;
}

TEST(two_readers_store_to_no_cache_line_in_common)
{
	struct child readers[2];
	size_t lines_changed[2] = {0};
	char *copies[3];

	open_for_round(0);
	for (int i = 0; i < 2; i++) {
		readers[i] = child_start(read_when_told, NULL);
		child_hear(&readers[i]);
	}
	size_t length = (size_t)files_length(HOME "/*.slots");

	copies[0] = copy_of_slots(length);
	for (int i = 0; i < 2; i++) {
		child_tell(&readers[i], 1);
		child_hear(&readers[i]);
		copies[i + 1] = copy_of_slots(length);
	}
	for (size_t at = 0; at + CACHE_LINE <= length; at += CACHE_LINE) {
		bool by_first = memcmp(copies[0] + at, copies[1] + at, CACHE_LINE) != 0;
		bool by_second = memcmp(copies[1] + at, copies[2] + at, CACHE_LINE) != 0;

		REQUIRE(!(by_first && by_second));
		lines_changed[0] += by_first;
		lines_changed[1] += by_second;
	}
	for (int i = 0; i < 2; i++) {
		REQUIRE_GE(lines_changed[i], 1); /* its count of hits */
		child_kill(&readers[i]);
	}
	for (int i = 0; i < 3; i++)
		free(copies[i]);
}
