/* Scenarios of environments, processes and threads. */
#include <stddef.h>

#include "test/support/scratch.h"
#include "test/sweep/inject.h"
#include "test/sweep/scenario.h"
#include "test/sweep/steps.h"

static void do_nothing(void)
{
}

static void attach(void)
{
	step_attach("");
}

static void given_conf(void)
{
	disk_create_text("warmpool.conf", "region_dir elsewhere\n");
}

static void given_clean_region(void)
{
	given_cold_file();
	steps_get(FILE_A, 0, 2);
	step_detach();
}

/* A close that cannot write leaves the pages in the region. */
static void given_unwritten_region(void)
{
	given_used_file();
	inject_impose("pwritev", FAULT_ENOSPC);
	step_detach();
	inject_lift();
}

static void attach_to_larger_region(void)
{
	step_attach("cache_max=1M");
}

static void attach_and_detach(void)
{
	step_attach("");
	step_detach();
}

static void given_held_page(void)
{
	given_used_file();
	step_hold(FILE_A, 2);
}

static void change_and_hold(void)
{
	step_change(FILE_A, 2, 0);
	step_hold(FILE_A, 3);
	step_hold(FILE_A, 0);
}

static void exit_thread_holding_pins(void)
{
	step_in_thread(change_and_hold);
}

static void given_child(void)
{
	given_used_file();
	step_fork(do_nothing);
}

static void change_page_size(void)
{
	step_close(FILE_A);
	step_open(FILE_A, 2 * PAGE);
}

/* The child finds that its handle's record has gone. */
static void given_late_child(void)
{
	given_used_file();
	step_fork(change_page_size);
}

static void change_a_page(void)
{
	step_change(FILE_A, 2, 0);
}

static void given_dead_writer(void)
{
	given_used_file();
	step_lose_writer(FILE_A, 2);
}

static void given_full_cache(void)
{
	given_used_file();
	steps_change(FILE_A, 4, CACHE_PAGES - 4);
}

static void shrink_and_grow(void)
{
	step_configure("cache_size=20K,lock_timeout=20s");
	step_configure("cache_size=32K,compressed_size=1M");
	steps_get(FILE_A, 0, 4);
}

static void inspect(void)
{
	step_inspect();
	step_reset_counters();
	step_verify();
}

static void given_file_on_disk(void)
{
	ledger_create_on_disk(FILE_A, 2 * PAGE);
}

static void use_private_cache(void)
{
	step_attach("private");
	step_open(FILE_A, PAGE);
	step_change(FILE_A, 0, 0);
	step_open_temporary(FILE_B);
	step_append(FILE_B);
	step_evict(FILE_B);
}

const struct scenario env_scenarios[] = {
        {"create", do_nothing, attach, NEEDS_IDLE_HOME},
        {"create_by_conf", given_conf, attach, NEEDS_IDLE_HOME},
        {"rebuild", given_unwritten_region, attach_to_larger_region, NEEDS_IDLE_HOME},
        {"remove_env", given_unwritten_region, step_remove_env, NEEDS_IDLE_HOME},
        {"attach", given_clean_region, attach_and_detach, 0},
        {"detach", given_held_page, step_detach, 0},
        {"thread_exit", given_used_file, exit_thread_holding_pins, 0},
        {"fork", given_child, change_a_page, 0},
        {"fork_late", given_late_child, change_a_page, 0},
        {"clean_up", given_dead_writer, change_a_page, 0},
        {"configure", given_full_cache, shrink_and_grow, 0},
        {"inspect", given_used_file, inspect, 0},
        {"private", given_file_on_disk, use_private_cache, IS_PRIVATE},
        {0},
};
