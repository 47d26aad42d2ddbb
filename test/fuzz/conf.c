/* Any bytes as warmpool.conf. Those that are ASCII must mean the same in UTF-16. */
#include <stdlib.h>
#include <string.h>

#include "mpool/env/conf.h"
#include "test/fuzz/fuzz.h"
#include "test/support/require.h"

static int parse(const uint8_t *bytes, size_t length, struct options *options)
{
	int result = conf_parse("warmpool.conf", bytes, length, options);

	require_sound_result(result, options, WP_OPTION_ENV);
	if (result != 0)
		REQUIRE_MESSAGE("warmpool.conf:");
	REQUIRE(!options->is_stated[OPTION_CREATE] && !options->is_stated[OPTION_PRIVATE] &&
	        !options->is_stated[OPTION_READ_ONLY]);
	return result;
}

static bool is_ascii_text(const uint8_t *bytes, size_t length)
{
	for (size_t i = 0; i < length; i++)
		if (bytes[i] == 0 || bytes[i] > 0x7f)
			return false;
	return true;
}

static void require_same_in_utf16(const uint8_t *bytes, size_t length, int result,
                                  const struct options *options)
{
	uint8_t *wide = calloc(length + 1, 2);
	struct options again = {0};

	REQUIRE(wide != NULL);
	wide[0] = 0xff;
	wide[1] = 0xfe;
	for (size_t i = 0; i < length; i++)
		wide[2 * (i + 1)] = bytes[i];
	REQUIRE_EQ(parse(wide, 2 * (length + 1), &again), result);
	for (enum option option = 0; option < OPTIONS; option++)
		REQUIRE_EQ(option_value(&again, option), option_value(options, option));
	REQUIRE(strcmp(again.region_dir, options->region_dir) == 0);
	free(wide);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
	struct options options = {0};
	int result = parse(bytes, length, &options);

	if (is_ascii_text(bytes, length))
		require_same_in_utf16(bytes, length, result, &options);
	return 0;
}
