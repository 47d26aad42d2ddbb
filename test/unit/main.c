/* Hands the enrolled tests to Check, gives each a directory, and sums up. */
#include "test/unit/unit.h"

#include "config.h"

enum { TESTS_MAX = 2048, SUITE_NAME_MAX = 64, TIMEOUT_SECONDS = 180 };

static struct enrolled {
	const TTest *test;
	int count;
	char suite[SUITE_NAME_MAX];
} tests[TESTS_MAX];
static size_t test_count;

static int *skipped; /* shared with the tests' processes, which run one at a time */
static char *scratch_path;

void enrol(const TTest *test, int count)
{
	const char *name = basename(test->file);

	REQUIRE(test_count < TESTS_MAX);
	struct enrolled *entry = &tests[test_count++];

	*entry = (struct enrolled){.test = test, .count = count};
	snprintf(entry->suite, sizeof entry->suite, "%.*s", (int)strcspn(name, "."), name);
}

void skip(const char *reason)
{
	printf("skipped %s: %s\n", tcase_name(), reason);
	fflush(stdout);
	++*skipped;
	_exit(EXIT_SUCCESS);
}

void skip_if_portable(const char *lack)
{
#ifdef PORTABLE_OS
	skip(formatted("the portable build %s", lack));
#else
	(void)lack;
#endif
}

static void report_step(const void *argument)
{
	int (*const *step)(void) = argument;

	parent_tell((uint64_t)(*step)());
	_exit(EXIT_SUCCESS);
}

void skip_unless_able(int (*step)(void), const char *purpose)
{
	struct child child = child_start(report_step, &step);
	int error = (int)child_hear(&child);

	child_finish(&child);
	if (error != 0)
		skip(formatted("cannot %s here (%s)", purpose, strerror(error)));
}

static int filter_a_call(void)
{
	return confine_syncs_to_fail(EIO);
}

void skip_unless_calls_can_be_filtered(void)
{
	skip_unless_able(filter_a_call, "filter system calls");
}

static void report_to_check(const char *text)
{
	ck_abort_msg("%s", text);
}

extern size_t __sanitizer_get_current_allocated_bytes(void) __attribute__((weak));
int __lsan_is_turned_off(void);
const char *__asan_default_options(void);

static size_t heap_before;
static size_t *searched_growths; /* shared; zeros follow them */

static size_t heap_size(void)
{
	return __sanitizer_get_current_allocated_bytes != NULL
	               ? __sanitizer_get_current_allocated_bytes()
	               : 0;
}

/*
 * The search for leaks takes longer than most tests. It is needless if the heap is as it was, or
 * has grown by just as much as in a test that was searched: libc and the library keep a few blocks.
 */
int __lsan_is_turned_off(void)
{
	size_t growth = heap_size() - heap_before;

	for (size_t i = 0; growth != 0 && searched_growths != NULL && i < TESTS_MAX; i++) {
		if (searched_growths[i] == growth)
			return true;
		if (searched_growths[i] == 0) {
			searched_growths[i] = growth;
			break;
		}
	}
	return growth == 0;
}

/* What the runner has freed would otherwise pile up, and slow every fork. */
const char *__asan_default_options(void)
{
	return "quarantine_size_mb=8";
}

static void set_up(void)
{
	char directory[] = "test-XXXXXX";

	require_report_through(report_to_check);
	umask(022);
	MUST_SYS(chdir(scratch_path));
	REQUIRE(mkdir("tests", 0755) == 0 || errno == EEXIST);
	MUST_SYS(chdir("tests"));
	REQUIRE(mkdtemp(directory) != NULL);
	MUST_SYS(chmod(directory, 0755));
	MUST_SYS(chdir(directory));
	MUST_SYS(mkdir(HOME, 0755));
	heap_before = heap_size();
}

static void tear_down(void)
{
	if (env != NULL) {
		MUST(wp_env_verify(env));
		close_env();
	}
}

/* In the runner, so that it follows a test that failed, too. */
static void remove_directories(void)
{
	tree_remove(formatted("%s/tests", scratch_path));
}

static int by_place(const void *left, const void *right)
{
	const struct enrolled *a = left;
	const struct enrolled *b = right;
	int order = strcmp(a->suite, b->suite);

	return order != 0 ? order : a->test->line - b->test->line;
}

/* UNIT_ROUNDS=N runs only the first N rounds of each TEST_EACH, for a build that is slow. */
static int rounds_of(const struct enrolled *entry)
{
	const char *text = getenv("UNIT_ROUNDS");
	long most = text != NULL ? strtol(text, NULL, 10) : 0;

	return most > 0 && most < entry->count ? (int)most : entry->count;
}

static TCase *case_of(const struct enrolled *entry)
{
	TCase *test_case = tcase_create(entry->test->name);

	tcase_set_timeout(test_case, TIMEOUT_SECONDS);
	tcase_add_checked_fixture(test_case, set_up, tear_down);
	tcase_add_unchecked_fixture(test_case, NULL, remove_directories);
	tcase_add_loop_test(test_case, entry->test, 0, rounds_of(entry));
	return test_case;
}

static SRunner *runner_of_all_tests(void)
{
	SRunner *runner = srunner_create(NULL);
	Suite *suite = NULL;

	qsort(tests, test_count, sizeof tests[0], by_place);
	for (size_t i = 0; i < test_count; i++) {
		if (i == 0 || strcmp(tests[i].suite, tests[i - 1].suite) != 0) {
			suite = suite_create(tests[i].suite);
			srunner_add_suite(runner, suite);
		}
		suite_add_tcase(suite, case_of(&tests[i]));
	}
	return runner;
}

int main(void)
{
	SRunner *runner = runner_of_all_tests();

	skipped = shared_memory(sizeof *skipped);
	searched_growths = shared_memory(TESTS_MAX * sizeof *searched_growths);
	scratch_enter();
	scratch_path = get_current_dir_name();
	REQUIRE(scratch_path != NULL);
	srunner_run_all(runner, CK_ENV);

	int run = srunner_ntests_run(runner);
	int failed = srunner_ntests_failed(runner);

	srunner_free(runner);
	scratch_leave();
	free(scratch_path);
	if (run == 0)
		fputs("unit: CK_RUN_SUITE and CK_RUN_CASE match no test\n", stderr);
	printf("unit: %d passed, %d failed, %d skipped\n", run - failed - *skipped, failed,
	       *skipped);
	return run > 0 && failed == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
