#include "test/fuzz/fuzz.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "mpool/handles.h"
#include "mpool/layout.h"
#include "test/support/require.h"

/* libFuzzer saves the input when it sees a signal. */
static void abort_with(const char *text)
{
	fprintf(stderr, "%s\n", text);
	abort();
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	(void)argc;
	(void)argv;
	require_report_through(abort_with);
	return 0;
}

static void require_between(const struct options *options, enum option option, uint64_t least,
                            uint64_t most)
{
	REQUIRE_GE(option_or(options, option, least), least);
	REQUIRE_LE(option_or(options, option, most), most);
}

void require_sound_result(int result, const struct options *options, unsigned scope)
{
	if (result != 0) {
		REQUIRE_RESULT(result, EINVAL);
		return;
	}
	for (size_t option = 0; option < OPTIONS; option++)
		REQUIRE(!options->is_stated[option] || wp_option_at(option)->scope == scope);
	require_between(options, OPTION_CACHE_SIZE, CACHE_SIZE_MIN, CACHE_SIZE_MAX);
	require_between(options, OPTION_CACHE_MAX, CACHE_SIZE_MIN, CACHE_SIZE_MAX);
	require_between(options, OPTION_LOCK_TIMEOUT, 0, LOCK_TIMEOUT_MAX);
	require_between(options, OPTION_COMPRESSED_SIZE, 0, CACHE_SIZE_MAX);
	require_between(options, OPTION_SPILL_SIZE, 0, CACHE_SIZE_MAX);
	require_between(options, OPTION_SMALL_VALUE_FLOOR, 0, 100);
	require_between(options, OPTION_COMPRESSORS, 0, COMPRESSORS_MAX);
	require_between(options, OPTION_MODE, 0600, 0777);
	require_between(options, OPTION_FILE_MODE, 0, 0777);
	require_between(options, OPTION_PAGE_SIZE, 1 << SHIFT_MIN, 1 << SHIFT_MAX);
	require_between(options, OPTION_MAX_SIZE, 0, INT64_MAX);
	require_between(options, OPTION_PRIORITY, 0, PRIORITIES - 1);
	REQUIRE_EQ(__builtin_popcountll(option_value(options, OPTION_PAGE_SIZE)), 1);
	REQUIRE(memchr(options->region_dir, '\0', sizeof options->region_dir) != NULL);
	REQUIRE_EQ(options->is_stated[OPTION_REGION_DIR], options->region_dir[0] != '\0');
}

bool accepted(int result)
{
	if (result == 0)
		return true;
	REQUIRE(result >= WP_NEEDS_HOOK);
	REQUIRE_RESULT(result, result);
	wp_set_errmsg(0, NULL); /* or this reason would pass for the next call's */
	return false;
}
