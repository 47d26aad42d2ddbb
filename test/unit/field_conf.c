/* warmpool.conf as people and their editors write it. */
#include "test/unit/unit.h"

#define CLEAN "cache_size 2M\ncache_max 3M\n"

static void require_the_clean_result(void)
{
	open_env(NULL);
	REQUIRE_EQ(env_counter(env, "cache_size"), 2 * MIB);
	REQUIRE_EQ(env_counter(env, "cache_max"), 3 * MIB);
}

static const char *const spellings[] = {
        CLEAN,
        "cache_size 2M\ncache_max 3M",
        "cache_size=2M\ncache_max = 3M\n",
        "\xef\xbb\xbf" CLEAN,
        "cache_size 2M\r\ncache_max 3M\r\n",
        "cache_size 2M\rcache_max 3M\r",
        "# caf\xc3\xa9\n\n  cache_size\t2M  # enough\n#cache_size 1M\ncache_max 3M#\n \n",
        "# caf\xe9\n" CLEAN,
        "CACHE_SIZE 2m\nCache_Max 3M\n",
        "cache_size 2 MB\ncache_max = 3 mib\n",
        "cache_size 2048K\ncache_max 3145728\n",
        CLEAN "lock_timeout 5 s\nmode 600\n",
};

TEST_EACH(spelling_makes_no_difference, COUNT(spellings))
{
	disk_create_text(CONF, spellings[_i]);
	require_the_clean_result();
}

/* Each character of `latin1` becomes one unit. */
static void create_utf16(const char *latin1, bool big_endian, bool with_mark)
{
	unsigned char bytes[256] = {0};
	size_t length = 0;

	if (with_mark) {
		bytes[length++] = big_endian ? 0xfe : 0xff;
		bytes[length++] = big_endian ? 0xff : 0xfe;
	}
	for (; *latin1 != '\0'; latin1++, length += 2)
		bytes[length + big_endian] = (unsigned char)*latin1;
	disk_create(CONF, bytes, length);
}

TEST_EACH(utf16_makes_no_difference, 4)
{
	MUST_SYS(mkdir("caf\xc3\xa9", 0755));
	create_utf16("cache_size 2 MB\r\ncache_max 3M\r\nregion_dir ../caf\xe9\r\n", _i & 1,
	             _i & 2);
	require_the_clean_result();
	REQUIRE_EQ(files_count("caf*/warmpool-*.control"), 1);
}

TEST(empty_file_states_nothing)
{
	disk_create_text(CONF, "");
	open_env(NULL);
	REQUIRE_EQ(env_counter(env, "cache_size"), 64 * MIB);
}

TEST(options_override_the_file_one_by_one)
{
	disk_create_text(CONF, CLEAN "mode 0640\n");
	open_env("cache_size=1M");
	REQUIRE_EQ(env_counter(env, "cache_size"), MIB);
	REQUIRE_EQ(env_counter(env, "cache_max"), 3 * MIB);
	REQUIRE_EQ(disk_mode(ANCHOR), 0640);
}

TEST(edit_takes_effect_once_the_environment_is_idle)
{
	wp_env *second;

	open_env("cache_size=1M");
	disk_create_text(CONF, CLEAN);
	MUST(wp_env_open(HOME, NULL, &second));
	REQUIRE_EQ(env_counter(second, "cache_size"), MIB);
	MUST(wp_env_close(second));
	close_env();
	require_the_clean_result();
}

TEST(path_may_hold_spaces_and_commas)
{
	MUST_SYS(mkdir("my cache, fast", 0755));
	disk_create_text(CONF, "region_dir = ../my cache, fast  \r\n");
	open_env(NULL);
	REQUIRE_EQ(files_count("my*/warmpool-*.control"), 1);
}

static const struct {
	const char *text;
	int line;
	const char *cause;
} mistakes[] = {
        {"cache_sise 2M\n", 1, "cache_sise"},
        {"# sizes\r\n\r\ncache_size lots\r\n", 3, "lots"},
        {CLEAN "lock_timeout\n", 3, "lock_timeout"},
        {"\ncache_size 2M 3M\n", 2, "2M 3M"},
        {"cache_size 1\n", 1, "cache_size"},
        {CLEAN "\npage_size 4K\n", 4, "page_size"},
        {"private\n", 1, "private"},
};

TEST_EACH(mistake_is_given_with_file_line_and_cause, COUNT(mistakes))
{
	wp_env *refused;

	disk_create_text(CONF, mistakes[_i].text);
	MUST_FAIL(wp_env_open(HOME, "create", &refused), EINVAL);
	REQUIRE_MESSAGE(formatted("warmpool.conf:%d:", mistakes[_i].line));
	REQUIRE_MESSAGE(mistakes[_i].cause);
	REQUIRE_EQ(files_count(HOME "/*"), 1);
}

TEST(mistake_in_utf16_is_given_in_plain_text)
{
	wp_env *refused;

	create_utf16("cache_size 2M\r\ncolour blue\r\n", false, true);
	MUST_FAIL(wp_env_open(HOME, "create", &refused), EINVAL);
	REQUIRE_MESSAGE("warmpool.conf:2:");
	REQUIRE_MESSAGE("colour");
}

TEST_EACH(what_is_no_text_file_is_refused, 3)
{
	wp_env *refused;

	if (_i == 0)
		pattern_create_file(CONF, PAGE, 1, 1);
	else
		MUST_SYS(_i == 1 ? mkdir(CONF, 0755) : mkfifo(CONF, 0644));
	REQUIRE_NE(wp_env_open(HOME, "create", &refused), 0);
	REQUIRE_MESSAGE("warmpool.conf");
}
