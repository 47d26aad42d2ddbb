/* Frames that are freed: how many keep their memory, and which are used first. */
#include "test/unit/budget.h"

/* An eighth of this cache is over the least that is kept. */
#define CACHE (48 * MIB)
#define CACHE_OPTION "cache_size=48M"
#define LARGE (64 * KIB)

/* The pages are holes in the file, which cost nothing to make. */
static wp_file *open_zeros(const char *name, size_t page_size)
{
	wp_file *zeros = open_file(name, formatted("create,read_ahead=0,page_size=%zu", page_size));

	MUST(wp_file_truncate(zeros, 4 * CACHE));
	return zeros;
}

TEST_EACH(few_freed_frames_keep_their_memory_and_are_used_again, SITES)
{
	open_env_at(_i, CACHE_OPTION);
	file = open_zeros("data", LARGE);
	touch_range(0, CACHE / 8 / LARGE, 0);
	uint64_t before = allocated_bytes("pages");

	REQUIRE_EQ(env_counter(env, "spare_bytes"), 0);
	MUST(wp_file_evict(file));
	REQUIRE_EQ(env_counter(env, "spare_bytes"), CACHE / 8);
	REQUIRE_EQ(allocated_bytes("pages"), before);
	touch_range(0, CACHE / 8 / LARGE, 0);
	REQUIRE_EQ(env_counter(env, "spare_bytes"), 0);
	REQUIRE_EQ(allocated_bytes("pages"), before);
}

static void evict(void)
{
	MUST(wp_file_evict(file));
}

static void cut(void)
{
	MUST(wp_file_truncate(file, 0));
}

static void delete_file(void)
{
	MUST(wp_file_close(file));
	MUST(wp_file_remove(env, "data"));
}

static void (*const ways_to_free[])(void) = {evict, cut, delete_file};

TEST_EACH(no_more_than_an_eighth_is_kept, SITES *COUNT(ways_to_free))
{
	open_env_at(_i % SITES, CACHE_OPTION);
	file = open_zeros("data", LARGE);
	touch_range(0, CACHE / 4 / LARGE, 0);
	ways_to_free[_i / SITES]();
	REQUIRE_GE(env_counter(env, "spare_bytes"), CACHE / 32);
	REQUIRE_LE(env_counter(env, "spare_bytes"), CACHE / 8);
	REQUIRE_LE(allocated_bytes("pages"), CACHE / 8);
}

TEST_EACH(frames_with_memory_are_used_before_hollow_ones, SITES)
{
	open_env_at(_i, CACHE_OPTION);
	file = open_zeros("data", LARGE);
	touch_range(0, CACHE / 2 / LARGE, 0);
	evict();
	uint64_t before = allocated_bytes("pages");

	touch_range(0, env_counter(env, "spare_bytes") / LARGE, 0);
	REQUIRE_EQ(env_counter(env, "spare_bytes"), 0);
	REQUIRE_EQ(allocated_bytes("pages"), before);
	touch(CACHE / LARGE, 0);
	REQUIRE_GE(allocated_bytes("pages"), before + LARGE);
}

/* The pages that stay lie all over the memory of their class. */
TEST_EACH(memory_follows_the_budget_to_another_class, SITES)
{
	enum { PAGES = CACHE / LARGE, STEP = 8 };

	open_env_at(_i, CACHE_OPTION);
	file = open_zeros("data", LARGE);
	for (uint64_t pgno = 0; pgno < PAGES; pgno++)
		touch(pgno, pgno % STEP == 0 ? WP_PRIORITY_VERY_HIGH : WP_PRIORITY_LOW);
	wp_file *first = file;

	file = open_zeros("other", 4 * LARGE);
	for (uint64_t pgno = 0; pgno < PAGES / 4; pgno++) {
		touch(pgno, WP_PRIORITY_LOW);
		REQUIRE_LE(env_counter(env, "spare_bytes"), CACHE / 8 + RUN);
	}
	REQUIRE_EQ(file_counter(first, "resident_pages"), PAGES / STEP);
	REQUIRE_LE(allocated_bytes("pages"), CACHE + CACHE / 8 + 2 * RUN);
}

/* Of the mapping that holds this address. */
static bool mapping_has_flag(const void *address, const char *flag)
{
	FILE *maps = fopen("/proc/self/smaps", "re");
	bool is_within = false, has_flag = false;
	char line[4 * KIB], *end;

	REQUIRE(maps != NULL);
	while (fgets(line, sizeof line, maps) != NULL) {
		uintptr_t start = strtoull(line, &end, 16);

		if (*end == '-')
			is_within =
			        (uintptr_t)address - start < strtoull(end + 1, NULL, 16) - start;
		else if (is_within && strncmp(line, "VmFlags:", strlen("VmFlags:")) == 0)
			has_flag = strstr(line, flag) != NULL;
	}
	MUST_SYS(fclose(maps));
	return has_flag;
}

TEST_EACH(largest_frames_are_aligned_and_advised_for_huge_pages, 2)
{
	open_env_at(ON_TMPFS, _i == 0 ? "cache_size=5M" : "cache_size=5M,private");
	file = open_zeros("data", RUN);
	void *page = pin(0, 0);

	REQUIRE_EQ((uintptr_t)page % RUN, 0);
	if (disk_exists("/sys/kernel/mm/transparent_hugepage"))
		REQUIRE(mapping_has_flag(page, " hg"));
	unpin(page);
}
