/*
 * Scenarios of the write-ahead rule, filters and backing stores. The rule is checked after every
 * write to a file. A witness has no hooks until it opens a file that needs them.
 */
#include "test/sweep/inject.h"
#include "test/sweep/scenario.h"
#include "test/sweep/steps.h"
#include "test/sweep/storage.h"
#include "test/sweep/turns.h"

static void given_changes_to(unsigned traits)
{
	given_cold_file_with("", traits);
	step_change(FILE_A, 3, 0);
	step_flush_log();
	step_change(FILE_A, 2, 0);
	step_change(FILE_A, 0, 0);
}

static void given_logged_file(void)
{
	given_changes_to(LOGGED);
}

static void fill_cache(void)
{
	step_open(WITNESS, PAGE);
	steps_change(WITNESS, 0, CACHE_PAGES - 3);
}

static void given_logged_victims(void)
{
	given_logged_file();
	fill_cache();
}

static void evict_three(void)
{
	steps_get(WITNESS, CACHE_PAGES - 3, 3);
}

static void trickle_in_background(void)
{
	step_configure("trickle=100%");
	turns_sleep(SECOND);
	REQUIRE_UNHARMED(counter("dirty_pages") == 0);
	step_flush_log();
}

/* A close whose log cannot be flushed leaves the pages in the region. */
static void given_stranger(void)
{
	given_logged_file();
	inject_impose("flush", FAULT_EIO);
	step_detach();
	inject_lift();
	step_attach("");
	fill_cache();
}

static void write_without_hook(void)
{
	evict_three();
	step_trickle(100);
	REQUIRE_UNHARMED(counter("writes_deferred") >= 2);
}

static void given_filtered_file(void)
{
	given_changes_to(FILTERED | LOGGED);
}

static void given_cold_filtered_file(void)
{
	given_cold_file_with("", FILTERED);
}

static void miss_and_prefetch(void)
{
	step_get(FILE_A, 0, 0);
	step_prefetch(FILE_A, 1, 2);
	step_get(FILE_A, 1, 0);
}

static void given_unopened_files(void)
{
	ledger_set_traits(FILE_A, BACKED);
	ledger_set_traits(FILE_B, FILTERED | LOGGED);
	ledger_create_on_disk(FILE_A, 2 * PAGE);
	ledger_create_on_disk(FILE_B, 2 * PAGE);
	step_attach("");
}

static void open_with_hooks(void)
{
	step_add_hooks();
	step_open(FILE_A, PAGE);
	step_open(FILE_B, PAGE);
}

static void given_cold_backed_file(void)
{
	given_cold_file_with("", BACKED);
}

static void given_backed_file(void)
{
	given_changes_to(BACKED);
}

static void shorten_and_close(void)
{
	step_truncate(FILE_A, 2 * PAGE + 100);
	step_close(FILE_A);
}

/* It has the same size, and only its version tells. */
static void given_replaced_object(void)
{
	given_cold_backed_file();
	step_get(FILE_A, 0, 0);
	step_close(FILE_A);
	ledger_create_on_disk(FILE_A, ledger_length(FILE_A));
	storage_of_path(ledger_name(FILE_A))->changes++;
}

static void given_file_that_gains_a_log(void)
{
	given_cold_file_with("", LOGGED);
	step_close(FILE_A);
	ledger_set_traits(FILE_A, 0);
	step_open(FILE_A, PAGE);
	step_close(FILE_A);
	ledger_set_traits(FILE_A, LOGGED);
}

static void given_replaced_filtered_file(void)
{
	given_cold_filtered_file();
	step_get(FILE_A, 0, 0);
	step_close(FILE_A);
	ledger_create_on_disk(FILE_A, ledger_length(FILE_A) + PAGE);
}

/* Its stored bytes are in the cache, and must not be served once it has its filter again. */
static void given_file_that_gains_a_filter(void)
{
	wp_file *stored;
	void *page;

	given_cold_filtered_file();
	step_close(FILE_A);
	MUST(wp_file_open(actor.env, ledger_name(FILE_A), "filter=none", &stored));
	MUST(wp_get(stored, NULL, 1, 0, &page));
	MUST(wp_put(stored, page, 0));
	MUST(wp_file_close(stored));
}

static void open_and_change(void)
{
	step_open(FILE_A, PAGE);
	step_change(FILE_A, 0, 0);
}

const struct scenario hook_scenarios[] = {
        {"open_hooked", given_unopened_files, open_with_hooks, 0},
        {"logged_sync", given_logged_file, step_sync_file_a, 0},
        {"logged_evict", given_logged_victims, evict_three, 0},
        {"logged_writer", given_logged_file, trickle_in_background, 0},
        {"logged_stranger", given_stranger, write_without_hook, 0},
        {"filter_in", given_cold_filtered_file, miss_and_prefetch, 0},
        {"filter_out", given_filtered_file, step_sync_file_a, 0},
        {"backed_read", given_cold_backed_file, miss_and_prefetch, 0},
        {"backed_sync", given_backed_file, step_sync_file_a, 0},
        {"backed_shorten", given_backed_file, shorten_and_close, 0},
        {"backed_replaced", given_replaced_object, open_and_change, 0},
        {"gain_log", given_file_that_gains_a_log, open_and_change, 0},
        {"filtered_replaced", given_replaced_filtered_file, open_and_change, 0},
        {"gain_filter", given_file_that_gains_a_filter, open_and_change, 0},
        {0},
};
