/* Any text as the options of an environment, a file and a store, and, escaped, as a path. */
#include <stdlib.h>
#include <string.h>

#include "test/fuzz/fuzz.h"
#include "test/support/require.h"

static void parse(const char *text, unsigned scope)
{
	struct options options = {0};

	require_sound_result(options_parse(&options, scope, text), &options, scope);
}

static void parse_as_path(const char *path)
{
	char text[sizeof "region_dir=" + 2 * (size_t)PATH_MAX];
	char *end = stpcpy(text, "region_dir=");
	struct options options = {0};

	for (const char *letter = path; *letter != '\0'; letter++) {
		*end++ = '\\';
		*end++ = *letter;
	}
	*end = '\0';
	MUST(options_parse(&options, WP_OPTION_ENV, text));
	REQUIRE(strcmp(options.region_dir, path) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
	char *text = strndup((const char *)bytes, length);

	REQUIRE(text != NULL);
	parse(text, WP_OPTION_ENV);
	parse(text, WP_OPTION_FILE);
	parse(text, WP_OPTION_STORE);
	if (text[0] != '\0' && strlen(text) < PATH_MAX)
		parse_as_path(text);
	free(text);
	return 0;
}
