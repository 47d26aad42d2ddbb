/* The words for error codes, and the version. */
#include "test/unit/unit.h"

#include <fcntl.h>
#include <sys/wait.h>

#include "config.h"

TEST(each_code_has_words_of_its_own)
{
	static const int codes[] = {0,          WP_NOTFOUND, WP_CONFLICT,         WP_CACHE_FULL,
	                            WP_TIMEOUT, WP_DAMAGED,  WP_VERSION_MISMATCH, WP_NEEDS_HOOK,
	                            WP_EXPIRED, -999};

	for (size_t i = 0; i < COUNT(codes); i++) {
		const char *words = formatted("%s", wp_strerror(codes[i]));

		REQUIRE(words[0] != '\0');
		for (size_t j = 0; j < i; j++)
			REQUIRE(strcmp(words, wp_strerror(codes[j])) != 0);
	}
}

TEST(errno_values_have_the_words_of_the_system)
{
	REQUIRE(strcmp(wp_strerror(ENOSPC), strerror(ENOSPC)) == 0);
}

TEST(message_is_of_the_latest_failure)
{
	wp_env *refused;

	REQUIRE(wp_errmsg() != NULL);
	MUST_FAIL(wp_env_open("earlier", NULL, &refused), ENOENT);
	MUST_FAIL(wp_env_open("later", NULL, &refused), ENOENT);
	REQUIRE_MESSAGE("later");
	REQUIRE(strstr(wp_errmsg(), "earlier") == NULL);
}

static void fail_in_silence_after_a_message(const void *unused)
{
	wp_env *refused;

	(void)unused;
	MUST_SYS(dup2(open("/dev/null", O_WRONLY | O_CLOEXEC), STDERR_FILENO));
	wp_env_open("earlier", NULL, &refused);
	MUST_FAIL(abs(ENOENT), ENOENT);
}

TEST(must_fail_accepts_no_earlier_message)
{
	struct child child = child_start(fail_in_silence_after_a_message, NULL);

	REQUIRE_EQ(child_wait(&child), W_EXITCODE(EXIT_FAILURE, 0));
}

TEST(names_in_messages_are_not_formats)
{
	wp_env *refused;

	MUST_FAIL(wp_env_open("%s%n%s", NULL, &refused), ENOENT);
	REQUIRE_MESSAGE("%s%n%s");
}

TEST(version_is_that_of_the_package)
{
	REQUIRE(strcmp(wp_version(), PACKAGE_VERSION) == 0);
}
