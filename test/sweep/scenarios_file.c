/* Scenarios of opening, resizing, syncing and naming files. */
#include "test/sweep/inject.h"
#include "test/sweep/scenario.h"
#include "test/sweep/steps.h"

/* Files past so many count their hits in the heap, and make the table look for unused records. */
enum { NEAR_FILES = 128 };

static void given_empty_cache(void)
{
	step_attach("");
}

static void create_file(void)
{
	step_open(FILE_A, PAGE);
}

static void close_and_open(void)
{
	step_close(FILE_A);
	step_open(FILE_A, PAGE);
}

/* A close that cannot write leaves the pages in the cache. */
static void close_unwritten(enum file file)
{
	inject_impose("pwritev", FAULT_ENOSPC);
	step_close(file);
	inject_lift();
}

static void given_closed_file(void)
{
	given_used_file();
	step_close(FILE_A);
}

static void given_unwritten_file(void)
{
	given_used_file();
	close_unwritten(FILE_A);
}

static void open_with_other_page_size(void)
{
	step_open(FILE_A, 2 * PAGE);
}

static void given_overwritten_file(void)
{
	given_unwritten_file();
	ledger_create_on_disk(FILE_A, 5 * PAGE);
}

static void open_and_read(void)
{
	step_open(FILE_A, PAGE);
	step_read(FILE_A, 2);
	step_read(FILE_A, 2);
}

static void given_crowd(bool keep_open)
{
	ledger_create_on_disk(FILE_A, 3 * PAGE);
	step_attach("");
	step_crowd(NEAR_FILES, keep_open);
}

static void given_open_crowd(void)
{
	given_crowd(true);
}

static void given_closed_crowd(void)
{
	given_crowd(false);
}

static void shorten(void)
{
	step_truncate(FILE_A, 2 * PAGE + 100);
	step_truncate(FILE_A, PAGE);
}

/* What was cut off must not come back from the disk. */
static void shorten_and_lengthen(void)
{
	step_truncate(FILE_A, PAGE + 100);
	step_truncate(FILE_A, 5 * PAGE + 7);
}

static void given_lengthened_file(void)
{
	given_used_file();
	step_append(FILE_A);
}

static void invalidate(void)
{
	step_invalidate(FILE_A);
}

static void evict(void)
{
	step_evict(FILE_A);
}

static void given_two_files(void)
{
	given_unwritten_file();
	step_open(FILE_B, PAGE);
	step_write(FILE_B, 0, PAGE + 100);
}

static void fail_to_sync(void)
{
	inject_impose("fsync", FAULT_EIO);
	step_sync(FILE_A);
	inject_lift();
	step_sync(FILE_A);
	step_clear_error(FILE_A);
	step_sync(FILE_A);
}

static void rename_open_file(void)
{
	step_rename(FILE_A,
	            "a name so long that it needs more room than the old one had in the heap");
}

static void given_two_unwritten_files(void)
{
	given_two_files();
	close_unwritten(FILE_B);
}

static void rename_over_other(void)
{
	step_rename(FILE_A, "b");
}

static void remove_file(void)
{
	step_remove(FILE_A);
}

static void remove_link(void)
{
	step_remove_link(FILE_A);
}

static void use_temporary(void)
{
	step_open_temporary(FILE_B);
	step_append(FILE_B);
	step_evict(FILE_B);
	step_change(FILE_B, 0, 0);
	step_close(FILE_B);
}

const struct scenario file_scenarios[] = {
        {"create_file", given_empty_cache, create_file, 0},
        {"reopen", given_used_file, close_and_open, 0},
        {"new_page_size", given_closed_file, open_with_other_page_size, 0},
        {"open_overwritten", given_overwritten_file, open_and_read, 0},
        {"sync_overwritten", given_overwritten_file, step_sync_env, 0},
        {"far_file", given_open_crowd, open_and_read, 0},
        {"collect_records", given_closed_crowd, create_file, 0},
        {"shorten", given_used_file, shorten, 0},
        {"lengthen", given_used_file, shorten_and_lengthen, 0},
        {"invalidate", given_lengthened_file, invalidate, 0},
        {"evict_file", given_lengthened_file, evict, 0},
        {"sync", given_lengthened_file, step_sync_file_a, 0},
        {"sync_env", given_two_files, step_sync_env, 0},
        {"failed_sync", given_used_file, fail_to_sync, 0},
        {"rename", given_used_file, rename_open_file, 0},
        {"rename_over", given_two_unwritten_files, rename_over_other, 0},
        {"remove", given_unwritten_file, remove_file, 0},
        {"remove_link", given_unwritten_file, remove_link, 0},
        {"temporary", given_used_file, use_temporary, 0},
        {0},
};
