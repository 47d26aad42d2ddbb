/* What goes on while a process is stopped with the catalog's lock, or with a frame. */
#include <signal.h>
#include <sys/mman.h>

#include "test/unit/tier.h"
#include "test/unit/txn.h"

/* In a pack, in a frame of its own, in several pieces, and in several blocks. */
static const size_t lengths[] = {100, 3000, 100 * KIB, 300 * KIB};

static void stay(int number)
{
	(void)number;
	await_kill();
}

static void write_protect_the_index(void)
{
	FILE *maps = fopen("/proc/self/maps", "re");
	char line[2 * KIB];
	void *start;
	void *end;

	REQUIRE(maps != NULL);
	do
		REQUIRE(fgets(line, sizeof line, maps) != NULL);
	while (strstr(line, ".index\n") == NULL);
	fclose(maps);
	REQUIRE_EQ(sscanf(line, "%p-%p", &start, &end), 2);
	MUST_SYS(mprotect(start, (size_t)((char *)end - (char *)start), PROT_READ));
}

/* The index is stored to only under the lock. */
static void stop_in_a_delete(const void *unused)
{
	(void)unused;
	MUST_SYS(sigaction(SIGSEGV, &(struct sigaction){.sa_handler = stay}, NULL));
	write_protect_the_index();
	wp_store_delete(kept, "stopper", 7);
	FAIL("the delete did not stop");
}

static void open_with_stoppers_key(const char *options)
{
	static const char value[KIB];

	kept_open(options);
	MUST(wp_store_set(kept, "stopper", 7, value, sizeof value));
}

static struct child start_stopper(void)
{
	struct child stopper = child_start(stop_in_a_delete, NULL);

	child_hear(&stopper);
	return stopper;
}

/* A reader that waited would hang the test. */
TEST_EACH(frozen_values_are_read, 2 * COUNT(lengths))
{
	open_with_stoppers_key(_i % 2 == 0 ? "cache_size=512K," PATIENT
	                                   : "cache_size=512K,compressed_size=0," PATIENT);
	kept_set(0, 1, lengths[_i / 2]);
	push_everything_out();
	struct child stopper = start_stopper();

	kept_require(0, 1);
	kept_require(0, 1);
	REQUIRE_GE(env_counter(env, "decompressions"), 1);
	child_kill(&stopper);
}

/* Each frame needs the lock before it can be evicted, though not another extent. */
TEST(miss_among_thawed_values_times_out_once)
{
	enum { VALUES = 256 };
	void *page;

	open_with_stoppers_key("cache_size=512K," IMPATIENT);
	pattern_create_file(DATA, PAGE, 1, 1);
	file = open_file("data", "read_ahead=0");
	kept_set(0, VALUES, 3000);
	push_everything_out();
	kept_require(0, VALUES);
	struct child stopper = start_stopper();

	MUST_FAIL(wp_get(file, NULL, 0, 0, &page), WP_TIMEOUT);
	REQUIRE_EQ(env_counter(env, "timeouts"), 1);
	kept_require(VALUES / 2 - 1, 2);
	child_kill(&stopper);
	REQUIRE_EQ(page_version(file, 0), 1);
}

TEST(frozen_versions_are_read)
{
	open_with_stoppers_key("cache_size=256K," PATIENT);
	pattern_create_file(DATA, PAGE, 8, 1);
	file = open_file("data", VERSIONED);
	wp_txn *snapshot = begin(0);

	store_range(NULL, 0, 8, 2);
	push_everything_out();
	struct child stopper = start_stopper();

	require_range(snapshot, 0, 8, 1);
	REQUIRE_EQ(env_counter(env, "versions_thawed"), 8);
	child_kill(&stopper);
	MUST(wp_txn_commit(snapshot));
}

static int stay_in_filter(void *arg, uint64_t pgno, void *page, size_t page_size)
{
	(void)arg, (void)pgno, (void)page, (void)page_size;
	await_kill();
}

static void stop_in_a_miss(const void *unused)
{
	void *page;

	(void)unused;
	MUST(wp_env_add_filter(env, "stay", stay_in_filter, NULL, NULL));
	wp_get(open_file("data", "page_size=256K,filter=stay"), NULL, 0, 0, &page);
	FAIL("the miss did not stop");
}

TEST(frozen_value_is_read_while_the_only_frame_is_being_filled)
{
	kept_open("cache_size=256K," PATIENT);
	kept_set(0, 1, 3000);
	push_everything_out();
	pattern_create_file(DATA, 256 * KIB, 1, 1);
	struct child stopper = child_start(stop_in_a_miss, NULL);

	child_hear(&stopper);
	kept_require(0, 1);
	child_kill(&stopper);
}

static char *slow_value;

/* As a page of wp_map_open() is filled: only once another thread has used the cache. */
static void fill_when_told(int number)
{
	(void)number;
	MUST_SYS(mprotect(slow_value, PAGE, PROT_READ));
	parent_tell(0);
	parent_hear();
}

static void set_from_slow_memory(const void *length)
{
	slow_value = mmap(NULL, PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	REQUIRE(slow_value != MAP_FAILED);
	MUST_SYS(sigaction(SIGSEGV, &(struct sigaction){.sa_handler = fill_when_told}, NULL));
	MUST(wp_store_set(kept, "slow", 4, slow_value, *(const size_t *)length));
}

TEST_EACH(set_does_not_wait_for_its_callers_memory_with_the_lock, 2)
{
	kept_open(IMPATIENT);
	struct child setter = child_start(set_from_slow_memory, &lengths[_i]);

	child_hear(&setter);
	kept_set(0, 1, lengths[_i]);
	child_tell(&setter, 0);
	child_finish(&setter);
}
