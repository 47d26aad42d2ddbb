/* Scenarios of pinning, changing and evicting pages. */
#include "test/sweep/inject.h"
#include "test/sweep/scenario.h"
#include "test/sweep/steps.h"

enum { LONG_FILE_PAGES = 2 * CACHE_PAGES };

static void hit(void)
{
	step_get(FILE_A, 0, 0);
	step_read(FILE_A, 1);
	step_get_pair(FILE_A, 1, 2);
	step_get(FILE_A, 0, WP_EVICT);
	step_get(FILE_A, 3, WP_KEEP_HOT | WP_PRIORITY_HIGH);
}

static void miss(void)
{
	step_get(FILE_A, 0, 0);
	step_read(FILE_A, 1);
}

static void given_long_file(void)
{
	ledger_create_on_disk(FILE_A, LONG_FILE_PAGES * PAGE);
	step_attach("");
	step_open(FILE_A, PAGE);
}

static void given_clean_cache(void)
{
	given_long_file();
	steps_get(FILE_A, 0, CACHE_PAGES);
	steps_get(FILE_A, 0, 2);
}

static void given_dirty_cache(void)
{
	given_long_file();
	steps_change(FILE_A, 0, CACHE_PAGES);
}

/* Each page returns just after it was evicted, and finds its ghost. */
static void evict_and_return(void)
{
	steps_get(FILE_A, CACHE_PAGES, 2);
	steps_get(FILE_A, CACHE_PAGES - 1, 2);
	steps_get(FILE_A, 2, 2);
}

static void evict_two(void)
{
	steps_get(FILE_A, CACHE_PAGES, 2);
}

static void given_emptied_frames(void)
{
	given_used_file();
	step_evict(FILE_A);
}

/* Empty frames are still in their chains, and in this order get pages ahead of them there. */
static void miss_backwards(void)
{
	for (size_t pgno = 4; pgno-- > 0;)
		step_get(FILE_A, pgno, 0);
}

static void change_clean(void)
{
	step_change(FILE_A, 0, 0);
	step_change(FILE_A, 4, 0);
}

static void change_dirty(void)
{
	steps_change(FILE_A, 2, 2);
}

/* From a clean page through a dirty one, and then over one that is not in the cache. */
static void write_ranges(void)
{
	step_write(FILE_A, 2 * PAGE - 100, PAGE + 300);
	step_write(FILE_A, 5 * PAGE, PAGE);
}

static void abandon(void)
{
	step_abandon(FILE_A, 0);
	step_abandon(FILE_A, 2);
	step_abandon(FILE_A, 7);
}

static void upgrade(void)
{
	step_upgrade(FILE_A, 0);
	step_upgrade(FILE_A, 2);
}

static void append(void)
{
	step_append(FILE_A);
	step_append(FILE_A);
}

static void extend_past_hole(void)
{
	step_get(FILE_A, 7, WP_CREATE);
	step_change(FILE_A, 9, 0);
}

static void given_short_last_page(void)
{
	ledger_create_on_disk(FILE_A, PAGE + 100);
	step_attach("");
	step_open(FILE_A, PAGE);
}

static void extend_last_page(void)
{
	step_write(FILE_A, PAGE + 50, 100);
	step_write(FILE_A, PAGE + 120, 100);
	step_change(FILE_A, 1, 0);
}

static void given_three_page_sizes(void)
{
	ledger_create_on_disk(FILE_B, 8 * PAGE);
	ledger_create_on_disk(FILE_C, PAGE);
	given_used_file();
	steps_get(FILE_A, 4, 2);
	step_open(FILE_B, 4 * PAGE);
	step_open(FILE_C, PAGE / 8);
	step_change(FILE_C, 0, 0);
}

static void trade_frames(void)
{
	step_change(FILE_B, 0, 0);
	step_get(FILE_C, 1, 0);
	step_get(FILE_A, 0, 0);
}

/* The region cannot grow, so the memory of small pages is given back for the sake of a large one.
 */
static void starve(void)
{
	inject_impose("fallocate", FAULT_ENOSPC);
	step_get(FILE_B, 0, 0);
	inject_lift();
	step_get(FILE_A, 0, 0);
}

const struct scenario page_scenarios[] = {
        {"page_sizes", given_three_page_sizes, trade_frames, 0},
        {"starved", given_three_page_sizes, starve, 0},
        {"evict_clean", given_clean_cache, evict_and_return, 0},
        {"evict_dirty", given_dirty_cache, evict_two, 0},
        {"hit", given_used_file, hit, 0},
        {"miss", given_cold_file, miss, 0},
        {"reuse_frames", given_emptied_frames, miss_backwards, 0},
        {"change_clean", given_used_file, change_clean, 0},
        {"change_dirty", given_used_file, change_dirty, 0},
        {"write", given_used_file, write_ranges, 0},
        {"abandon", given_used_file, abandon, 0},
        {"upgrade", given_used_file, upgrade, 0},
        {"append", given_used_file, append, 0},
        {"extend", given_used_file, extend_past_hole, 0},
        {"extend_last_page", given_short_last_page, extend_last_page, 0},
        {0},
};
