/* Scenarios of a cache that shrinks, moves what stays, and grows into the memory it gave back. */
#include "test/sweep/scenario.h"
#include "test/sweep/steps.h"

/* The lowest frames are empty. Above them lie two clean pages and two dirty ones. */
static void given_pages_in_high_frames(void)
{
	given_cold_file();
	ledger_create_on_disk(FILE_B, 4 * PAGE);
	step_open(FILE_B, PAGE);
	steps_get(FILE_B, 0, 4);
	steps_get(FILE_A, 0, 2);
	steps_change(FILE_A, 2, 2);
	step_evict(FILE_B);
}

static void shrink(void)
{
	step_configure("cache_size=20K");
	REQUIRE_UNHARMED(counter("resident_pages") == 4);
}

static void given_hollow_frames(void)
{
	given_pages_in_high_frames();
	shrink();
}

static void grow(void)
{
	step_configure("cache_size=32K");
	steps_get(FILE_B, 0, 4);
}

/* The same with kept values, whose frames are all there is of them. */
static void given_values_in_high_frames(void)
{
	given_store(KEPT, "");
	steps_set(KEPT, 0, CACHE_PAGES, PAGE, PLAIN);
	steps_delete(KEPT, 0, CACHE_PAGES / 2);
}

const struct scenario budget_scenarios[] = {
        {"move_pages", given_pages_in_high_frames, shrink, 0},
        {"move_values", given_values_in_high_frames, shrink, 0},
        {"refill", given_hollow_frames, grow, 0},
        {0},
};
