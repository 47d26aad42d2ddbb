/* The row "descent": a bare index of three levels, so that only the way to each page is timed. */
#include <stdio.h>
#include <sys/stat.h>

#include <warmpool.h>

#include "test/bench/contest.h"
#include "test/bench/measure.h"
#include "test/bench/trees.h"
#include "test/support/observe.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

#define DESCENT_HOME "descent"

enum { FAN_OUT = 128, PAGES = 1 + FAN_OUT + FAN_OUT * FAN_OUT, DESCENTS = 2000000, LEVELS = 3 };
enum way { BY_SWIPS, BY_PEEKS, BY_PINS, WAYS };

static wp_file *file;

/* A page's words are the numbers of its children, or in a leaf its own. */
static uint64_t word_in(uint64_t pgno, size_t slot)
{
	return pgno <= FAN_OUT ? pgno * FAN_OUT + 1 + slot : pgno;
}

static void build(void)
{
	void *page;

	for (uint64_t pgno = 0; pgno < PAGES; pgno++) {
		MUST(wp_get(file, NULL, pgno, WP_WRITE | WP_CREATE, &page));
		for (size_t slot = 0; slot < FAN_OUT; slot++)
			((uint64_t *)page)[slot] = word_in(pgno, slot);
		MUST(wp_put(file, page, pgno <= FAN_OUT ? WP_WIRE : 0));
	}
}

ALWAYS_INLINE uint64_t visit(enum way way, wp_peek *peek, size_t from_slot, uint64_t pgno,
                             size_t slot)
{
	void *page;

	if (way == BY_PINS) {
		MUST(wp_get(file, NULL, pgno, 0, &page));
		uint64_t word = ((const uint64_t *)page)[slot];

		MUST(wp_put(file, page, 0));
		return word;
	}
	if (way == BY_SWIPS && pgno != 0) {
		MUST(wp_peek_child(file, NULL, from_slot, pgno, 0, peek));
	} else {
		REQUIRE(pgno == 0 || wp_peek_is_valid(peek));
		MUST(wp_peek_begin(file, NULL, pgno, 0, peek));
	}
	return ((const volatile uint64_t *)peek->page)[slot];
}

ALWAYS_INLINE double descend_often(enum way way)
{
	uint64_t start = clock_now();
	wp_peek peek;

	for (uint64_t i = 0, found = 0; i < DESCENTS; i++) {
		/* Each depends on the last, so that they do not overlap. */
		uint64_t slots = random_scramble(i + (found & 1)), last = 0;
		size_t from_slot = 0;

		found = 0;
		for (int level = 0; level < LEVELS; level++, slots /= FAN_OUT) {
			last = found;
			found = visit(way, &peek, from_slot, found, slots % FAN_OUT);
			from_slot = slots % FAN_OUT;
		}
		REQUIRE(found == last && (way == BY_PINS || wp_peek_is_valid(&peek)));
	}
	return (double)DESCENTS * NS_PER_MS / (double)(clock_now() - start);
}

static double descent_round(void *way)
{
	return *(enum way *)way == BY_SWIPS   ? descend_often(BY_SWIPS)
	       : *(enum way *)way == BY_PEEKS ? descend_often(BY_PEEKS)
	                                      : descend_often(BY_PINS);
}

void row_descent(unsigned rounds)
{
	enum way ways[WAYS] = {BY_SWIPS, BY_PEEKS, BY_PINS};
	struct entrant entrants[WAYS] = {{"peeks with swips", descent_round, &ways[BY_SWIPS], 0},
	                                 {"peeks without", descent_round, &ways[BY_PEEKS], 0},
	                                 {"pins", descent_round, &ways[BY_PINS], 0}};
	wp_env *env;

	MUST_SYS(mkdir(DESCENT_HOME, 0700));
	MUST(wp_env_open(DESCENT_HOME, "create,cache_size=128M", &env));
	MUST(wp_file_open(env, NULL, NULL, &file));
	build();
	contest_run(entrants, WAYS, rounds, "thousands of descents a second");
	REQUIRE_GE(env_counter(env, "swips_mended"), PAGES - 1);
	printf("  %-36s %9.2f\n", "with swips / without",
	       entrants[BY_SWIPS].median / entrants[BY_PEEKS].median);
	MUST(wp_env_close(env));
	tree_remove(DESCENT_HOME);
}
