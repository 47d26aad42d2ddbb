/* Scenarios of reading ahead, direct files and trickling. */
#include <string.h>

#include "test/support/observe.h"
#include "test/sweep/scenario.h"
#include "test/sweep/steps.h"
#include "test/sweep/turns.h"
#include "test/sweep/wrap.h"

/* Without io_uring, the scenarios that ask for it use threads too. */
#define BY_RING "io_backend=io_uring"
#define BY_THREADS "io_backend=threads"

enum { LONG_FILE_PAGES = CACHE_PAGES + 4 };

static void given_quick_ring(void)
{
	given_cold_file_with(BY_RING, 0);
}

static void given_slow_ring(void)
{
	given_quick_ring();
	ring_latency = 3 * MILLISECOND;
}

static void given_threads(void)
{
	given_cold_file_with(BY_THREADS, 0);
}

/* The caller lands the reads: as it submits them, or else as it waits for one. */
static void prefetch_and_use(void)
{
	step_prefetch(FILE_A, 0, 3);
	step_get(FILE_A, 0, 0);
	step_change(FILE_A, 1, 0);
	REQUIRE_UNHARMED(counter("prefetch_hits") == 2);
}

/* The background thread lands them. */
static void prefetch_and_idle(void)
{
	step_prefetch(FILE_A, 0, 2);
	step_idle();
	REQUIRE_UNHARMED(counter("pages_prefetched") == 2);
	step_read(FILE_A, 1);
}

static void prefetch_and_detach(void)
{
	step_prefetch(FILE_A, 0, 2);
	step_detach();
}

/* By the time that the old bytes arrive, the page has changed and is wanted from disk again. */
static void overtake_read(void)
{
	step_write(FILE_A, 0, PAGE);
	step_evict(FILE_A);
	step_prefetch(FILE_A, 0, 1);
	step_idle();
	step_read(FILE_A, 0);
}

static void given_pages_in_flight(void)
{
	given_slow_ring();
	step_prefetch(FILE_A, 0, 3);
}

/* The device takes longer than the caller will wait. */
static void given_stuck_read(void)
{
	actor.lock_timeout = "5ms";
	given_quick_ring();
	ring_latency = 20 * MILLISECOND;
	step_prefetch(FILE_A, 0, 2);
}

static void take_over(void)
{
	step_change(FILE_A, 0, 0);
	step_idle();
	step_read(FILE_A, 0);
	if (strcmp(wp_env_io_backend(actor.env), "io_uring") == 0)
		REQUIRE_UNHARMED(counter("reads_taken_over") == 1);
}

static void given_stalled_landing(void)
{
	given_threads();
	turns_stall_at("landing_begun");
	step_prefetch(FILE_A, 0, 2);
	step_idle();
}

static void revoke_landing(void)
{
	step_change(FILE_A, 0, 0);
	turns_resume();
	step_idle();
	step_read(FILE_A, 0);
}

static void cut_under_landing(void)
{
	step_truncate(FILE_A, 100);
	turns_resume();
	step_truncate(FILE_A, 2 * PAGE);
	step_idle();
	step_read(FILE_A, 0);
	step_read(FILE_A, 1);
}

static void given_dead_reader(void)
{
	given_threads();
	step_lose_reader(FILE_A, 0, 2);
}

static void read_first_page(void)
{
	step_read(FILE_A, 0);
}

static void given_long_file(unsigned traits)
{
	ledger_set_traits(FILE_A, traits);
	ledger_create_on_disk(FILE_A, LONG_FILE_PAGES * PAGE);
	step_attach("");
	step_open(FILE_A, PAGE);
}

static void given_claims_and_dirty_pages(void)
{
	given_long_file(0);
	ring_latency = 3 * MILLISECOND;
	step_prefetch(FILE_A, 0, 1);
	steps_change(FILE_A, 1, CACHE_PAGES - 1);
}

static void make_room(void)
{
	step_get(FILE_A, CACHE_PAGES, 0);
	step_prefetch(FILE_A, CACHE_PAGES + 1, 2);
}

static void given_scanned_file(void)
{
	given_long_file(READS_AHEAD);
	steps_get(FILE_A, 0, 2);
}

static void scan(void)
{
	steps_get(FILE_A, 2, 3);
	REQUIRE_UNHARMED(file_counter(actor.files[FILE_A], "prefetch_hits") == 2);
}

/* Two runs and a tail, which threads write side by side. */
static void given_direct_file(void)
{
	given_cold_file_with("", DIRECT);
	step_change(FILE_A, 0, 0);
	steps_change(FILE_A, 2, 2);
	step_write(FILE_A, 6 * PAGE, 100);
}

static void given_cold_direct_file(void)
{
	ledger_set_traits(FILE_A, DIRECT);
	ledger_create_on_disk(FILE_A, 2 * PAGE + 100);
	step_attach("");
}

static void read_directly(void)
{
	step_open(FILE_A, PAGE);
	step_get(FILE_A, 0, 0);
	step_prefetch(FILE_A, 1, 2);
	step_get(FILE_A, 2, 0);
}

static void given_dirty_file(void)
{
	given_cold_file();
	step_change(FILE_A, 0, 0);
	steps_change(FILE_A, 2, 2);
}

static void trickle(void)
{
	step_trickle(100);
	REQUIRE_UNHARMED(counter("pages_trickled") == 3);
}

static void trickle_in_background(void)
{
	step_configure("trickle=100%,write_rate=1M");
	step_change(FILE_A, 2, 0);
	turns_sleep(SECOND);
	REQUIRE_UNHARMED(counter("dirty_pages") == 0);
	step_configure("trickle=0");
}

static void given_sleeping_writer(void)
{
	given_long_file(0);
	step_configure("trickle=50%");
	step_idle();
	steps_change(FILE_A, 0, CACHE_PAGES);
}

/* An eviction that has to write wakes the writer, which then works beside it. */
static void outrun_writer(void)
{
	step_get(FILE_A, CACHE_PAGES, 0);
	step_idle();
	REQUIRE_UNHARMED(counter("pages_trickled") != 0);
}

const struct scenario io_scenarios[] = {
        {"prefetch_ring", given_quick_ring, prefetch_and_use, 0},
        {"prefetch_slow_ring", given_slow_ring, prefetch_and_use, 0},
        {"prefetch_threads", given_threads, prefetch_and_use, 0},
        {"background_ring", given_slow_ring, prefetch_and_idle, 0},
        {"background_threads", given_threads, prefetch_and_idle, 0},
        {"detach_in_flight", given_slow_ring, prefetch_and_detach, 0},
        {"late_read", given_pages_in_flight, overtake_read, 0},
        {"take_over", given_stuck_read, take_over, 0},
        {"revoke", given_stalled_landing, revoke_landing, 0},
        {"cut_landing", given_stalled_landing, cut_under_landing, 0},
        {"dead_reader", given_dead_reader, read_first_page, 0},
        {"evict_claims", given_claims_and_dirty_pages, make_room, 0},
        {"read_ahead", given_scanned_file, scan, 0},
        {"direct_read", given_cold_direct_file, read_directly, 0},
        {"direct_sync", given_direct_file, step_sync_file_a, 0},
        {"trickle", given_dirty_file, trickle, 0},
        {"writer", given_dirty_file, trickle_in_background, 0},
        {"rouse_writer", given_sleeping_writer, outrun_writer, 0},
        {0},
};
