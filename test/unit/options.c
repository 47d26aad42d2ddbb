/* Option strings, and the table that describes them. */
#include "test/unit/unit.h"

static const struct {
	const char *text;
	uint64_t bytes;
} sizes[] = {
        {"4096", 4 * KIB}, {"64K", 64 * KIB},  {"64k", 64 * KIB},  {"3M", 3 * MIB},
        {"3MB", 3 * MIB},  {"3 MiB", 3 * MIB}, {"1G", 1024 * MIB},
};

TEST_EACH(sizes_take_units, COUNT(sizes))
{
	open_env(formatted("cache_size=%s", sizes[_i].text));
	REQUIRE_EQ(env_counter(env, "cache_size"), sizes[_i].bytes);
}

struct mistake {
	const char *options;
	const char *named; /* in the message */
};

static const struct mistake env_mistakes[] = {
        {"colour=blue", "colour"},
        {"cache_sise=1M", "cache_sise"},
        {"page_size=4K", "page_size"},
        {"cache_size", "cache_size"},
        {"cache_size=", "cache_size"},
        {"cache_size=lots", "lots"},
        {"cache_size=-1", "cache_size"},
        {"cache_size=0", "cache_size"},
        {"cache_size=4095", "cache_size"},
        {"cache_size=12Q", "12Q"},
        {"cache_size=1M1", "1M1"},
        {"cache_size=18446744073710600192", "cache_size"}, /* 2^64 + 1M */
        {"cache_size=17179869185G", "cache_size"},         /* 2^64 + 1G */
        {"cache_size=2M,cache_max=1M", "cache_max"},
        {"lock_timeout=soon", "soon"},
        {"lock_timeout=-1s", "lock_timeout"},
        {"lock_timeout=5M5", "lock_timeout"},
        {"mode=0999", "mode"},
        {"mode=4777", "mode"},
        {"private=perhaps", "perhaps"},
        {"region_dir=", "region_dir"},
        {"read_only", "read_only"},
};

TEST(bad_environment_options_are_named_and_make_nothing)
{
	for (size_t i = 0; i < COUNT(env_mistakes); i++) {
		const char *options = formatted("create,%s", env_mistakes[i].options);
		wp_env *refused;

		MUST_FAIL_AS(wp_env_open(HOME, options, &refused), options, EINVAL);
		REQUIRE_MESSAGE(env_mistakes[i].named);
		REQUIRE_EQ(files_count(HOME "/*"), 0);
	}
}

static const struct mistake file_mistakes[] = {
        {"colour", "colour"},
        {"cache_size=1M", "cache_size"},
        {"page_size=0", "page_size"},
        {"page_size=256", "page_size"},
        {"page_size=3000", "page_size"},
        {"page_size=4M", "page_size"},
        {"max_size=big", "big"},
        {"priority=urgent", "urgent"},
        {"priority", "priority"},
        {"read_ahead=-1", "read_ahead"},
        {"mode=rw", "mode"},
        {"read_only", "read_only"},
};

TEST(bad_file_options_are_named_and_make_nothing)
{
	open_env(NULL);
	for (size_t i = 0; i < COUNT(file_mistakes); i++) {
		const char *options = formatted("create,%s", file_mistakes[i].options);
		wp_file *refused;

		MUST_FAIL_AS(wp_file_open(env, "data", options, &refused), options, EINVAL);
		REQUIRE_MESSAGE(file_mistakes[i].named);
		REQUIRE(!disk_exists(DATA));
		REQUIRE_EQ(env_counter(env, "files"), 0);
	}
}

TEST(enormous_options_are_refused)
{
	static char options[100 * KIB] = "create,region_dir=";
	size_t start = strlen(options);
	wp_env *refused;

	memset(options + start, 'x', sizeof options - start - 1);
	int result = wp_env_open(HOME, options, &refused);

	REQUIRE(result == EINVAL || result == ENAMETOOLONG);
	REQUIRE_MESSAGE("region_dir");
	MUST_FAIL(wp_env_open(HOME, options + start, &refused), EINVAL);
	REQUIRE_EQ(files_count(HOME "/*"), 0);
}

TEST(empty_string_states_nothing)
{
	open_cache(8, 1);
	close_env();
	MUST(wp_env_open(HOME, "", &env));
	REQUIRE_EQ(env_counter(env, "cache_size"), 8 * PAGE);
	REQUIRE_EQ(wp_file_page_size(open_file("data", "")), PAGE);
}

TEST(backslash_takes_the_next_character_literally)
{
	MUST_SYS(mkdir("a,b\\c", 0755));
	open_env("region_dir=../a\\,b\\\\c,cache_size=1M");
	REQUIRE_EQ(files_count("a,b?c/warmpool-*.control"), 1);
	REQUIRE_EQ(env_counter(env, "cache_size"), MIB);
}

static const wp_option *find_option(const char *name, unsigned scope)
{
	const wp_option *option;

	for (size_t i = 0; (option = wp_option_at(i)) != NULL; i++)
		if (strcmp(option->name, name) == 0 && (option->scope & scope) != 0)
			return option;
	FAIL("there is no option %s in scope %u", name, scope);
}

TEST(table_lists_what_the_header_names)
{
	static const char *const of_env[] = {
	        "create", "private",      "read_only",  "cache_size", "cache_max", "region_dir",
	        "mode",   "lock_timeout", "io_backend", "trickle",    "write_rate"};
	static const char *const of_file[] = {"create",     "read_only",  "page_size", "max_size",
	                                      "priority",   "read_ahead", "mode",      "direct",
	                                      "lsn_offset", "filter",     "backing"};

	for (size_t i = 0; i < COUNT(of_env); i++)
		REQUIRE_EQ(find_option(of_env[i], WP_OPTION_ENV)->is_live != 0,
		           strstr("cache_size lock_timeout trickle write_rate", of_env[i]) != NULL);
	for (size_t i = 0; i < COUNT(of_file); i++)
		REQUIRE(!find_option(of_file[i], WP_OPTION_FILE)->is_live);
	REQUIRE(wp_option_at(SIZE_MAX) == NULL);
}

TEST(every_option_has_help_and_a_known_type)
{
	const wp_option *option;

	for (size_t i = 0; (option = wp_option_at(i)) != NULL; i++) {
		REQUIRE(option->help[0] != '\0');
		REQUIRE(option->scope == WP_OPTION_ENV || option->scope == WP_OPTION_FILE ||
		        option->scope == WP_OPTION_STORE);
		REQUIRE(strstr(" flag size duration path mode priority percent count name backend ",
		               formatted(" %s ", option->type)) != NULL);
	}
}

TEST(every_default_is_accepted_as_written)
{
	const wp_option *option;

	for (size_t i = 0; (option = wp_option_at(i)) != NULL; i++) {
		if (option->default_value == NULL)
			continue;
		const char *setting = formatted("%s=%s", option->name, option->default_value);

		open_cache(8, 1);
		if (option->scope == WP_OPTION_FILE) {
			open_file("data", setting);
		} else if (option->scope == WP_OPTION_STORE) {
			wp_store *store;

			MUST(wp_store_open(env, "values", formatted("create,%s", setting), &store));
		} else {
			close_env();
			MUST(wp_env_open(HOME, setting, &env));
		}
		close_env();
		MUST(wp_env_remove(HOME, 0));
	}
}
