/* Scenarios of peeks, wired pages and swips. The cache has room for two wired pages. */
#include "test/sweep/scenario.h"
#include "test/sweep/steps.h"

enum { PARENT, CHILD, OTHER_PARENT, ONE_TOO_MANY, OTHER_CHILD, SLOT = 3 };

/* Nobody changes the file meanwhile, but a witness may evict the page. */
static void check_peek(const wp_peek *peek, size_t pgno)
{
	if (wp_peek_is_valid(peek))
		ledger_check_read(FILE_A, pgno * PAGE, PAGE, peek->page, PAGE);
}

static void descend(size_t parent, size_t child)
{
	wp_file *file = actor.files[FILE_A];
	wp_peek peek;

	if (!ATTEMPT(wp_peek_begin(file, NULL, parent, WP_WIRE, &peek)))
		return;
	check_peek(&peek, parent);
	if (ATTEMPT(wp_peek_child(file, NULL, SLOT, child, 0, &peek)))
		check_peek(&peek, child);
}

static void wire_and_descend(void)
{
	descend(PARENT, CHILD);
	step_get(FILE_A, OTHER_PARENT, WP_WIRE);
	step_get(FILE_A, ONE_TOO_MANY, WP_WIRE);
	REQUIRE_UNHARMED(counter("wired_bytes") == 2 * PAGE && counter("wirings_declined") == 1 &&
	                 counter("swips_mended") == 1);
	step_get(FILE_A, OTHER_PARENT, WP_UNWIRE);
	REQUIRE_UNHARMED(counter("wired_bytes") == PAGE);
}

static void given_unused_swips(void)
{
	given_used_file();
	step_sync(FILE_A);
	descend(PARENT, CHILD);
	step_get(FILE_A, PARENT, WP_UNWIRE);
	step_get(FILE_A, OTHER_CHILD, 0);
}

/* The vector passes to another parent with a stale swip in it. */
static void reuse_swips_and_close(void)
{
	descend(OTHER_PARENT, OTHER_CHILD);
	REQUIRE_UNHARMED(counter("swips_mended") == 2);
	step_close(FILE_A);
}

const struct scenario descent_scenarios[] = {
        {"descent_wire", given_used_file, wire_and_descend, ONLY_DESCENT_POINTS},
        {"descent_reuse", given_unused_swips, reuse_swips_and_close, ONLY_DESCENT_POINTS},
        {0},
};
