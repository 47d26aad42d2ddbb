/* Programs that close descriptors which are not theirs, or their standard ones. */
#include "test/unit/unit.h"

#include <fcntl.h>
#include <signal.h>
#include <sys/resource.h>

enum { DESCRIPTORS = 256 };

static void close_range_of(int first, int last)
{
	for (int descriptor = first; descriptor <= last; descriptor++)
		close(descriptor);
}

static void work_without_standard_descriptors(const void *unused)
{
	int spare = dup(STDERR_FILENO);
	bool occupied = false;

	(void)unused;
	close_range_of(STDIN_FILENO, STDERR_FILENO);
	disk_create_text(CONF, "cache_size 16K\n");
	open_cache(4, 16);
	pages_store(file, 0, 16, 2);
	pages_store(open_file(NULL, "page_size=512"), 0, 100, 1);
	MUST(wp_env_sync(env));
	for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; descriptor++)
		occupied |= fcntl(descriptor, F_GETFD) != -1;
	MUST_SYS(dup2(spare, STDERR_FILENO));
	REQUIRE(!occupied);
	close_env();
}

TEST(descriptors_0_to_2_are_never_occupied)
{
	child_run(work_without_standard_descriptors, NULL);
}

TEST(no_descriptor_is_passed_on_by_exec)
{
	bool was_open[DESCRIPTORS];

	for (int descriptor = 0; descriptor < DESCRIPTORS; descriptor++)
		was_open[descriptor] = fcntl(descriptor, F_GETFD) != -1;
	open_cache(4, 16);
	pages_store(file, 0, 16, 2);
	pages_store(open_file(NULL, NULL), 0, 16, 1);
	for (int descriptor = 0; descriptor < DESCRIPTORS; descriptor++)
		if (!was_open[descriptor])
			REQUIRE(fcntl(descriptor, F_GETFD) & FD_CLOEXEC); /* as is -1 */
}

/* With its pipes gone, the child keeps step with its parent by stopping itself. */
static void close_everything_while_holding_a_page(const void *unused)
{
	(void)unused;
	reopen_cache();
	void *page = pin(0, WP_WRITE);

	pattern_tear(page, PAGE);
	close_range_of(STDERR_FILENO + 1, DESCRIPTORS);
	raise(SIGSTOP);
	pattern_fill(page, PAGE, 0, 2);
	unpin(page);
}

static void skip_where_liveness_needs_a_descriptor(void)
{
	skip_if_portable("keeps its locks in descriptors");
}

TEST(process_that_closes_every_descriptor_is_not_taken_for_dead)
{
	void *refused;

	skip_where_liveness_needs_a_descriptor();
	pattern_create_file(DATA, PAGE, 1, 1);
	struct child closer = child_start(close_everything_while_holding_a_page, NULL);

	child_await_stop(&closer);
	MUST_FAIL(wp_env_remove(HOME, 0), EBUSY);
	open_env(IMPATIENT);
	file = open_file("data", NULL);
	MUST(wp_env_verify(env));
	MUST_FAIL(wp_get(file, NULL, 0, 0, &refused), WP_TIMEOUT);
	child_resume(&closer);
	child_finish(&closer);
	REQUIRE_EQ(page_version(file, 0), 2);
}

/* Closes every descriptor, and gives the numbers to a file of the program's own. */
static void reuse_every_number(void)
{
	close_range_of(STDERR_FILENO + 1, DESCRIPTORS);
	for (int descriptor = STDERR_FILENO + 1; descriptor <= DESCRIPTORS / 2; descriptor++)
		REQUIRE_EQ(open("bystander", O_RDWR), descriptor);
}

static void work_on_after_closing_everything(const void *unused)
{
	(void)unused;
	reopen_cache();
	pages_store(file, 0, 16, 2);
	reuse_every_number();
	pages_require(file, 0, 16, 2);
	reuse_every_number();
	pages_store(file, 0, 16, 3);
	page_store(open_file("other", "create,page_size=512"), 0, 1);
	MUST(wp_env_sync(env));
	reuse_every_number();
	close_env();
	for (int descriptor = STDERR_FILENO + 1; descriptor <= DESCRIPTORS / 2; descriptor++)
		MUST_SYS(fcntl(descriptor, F_GETFD));
}

TEST(numbers_that_the_program_took_back_are_left_alone)
{
	skip_where_liveness_needs_a_descriptor();
	disk_create_text("bystander", "untouched");
	open_cache(4, 16);
	close_env();
	child_run(work_on_after_closing_everything, NULL);
	REQUIRE(disk_holds("bystander", "untouched", 9));
	pages_require_on_disk(DATA, PAGE, 16, 3);
}

static void judge_others_after_closing_everything(const void *unused)
{
	void *refused;

	(void)unused;
	touch(1, 0);
	reuse_every_number();
	MUST_FAIL(wp_get(file, NULL, 0, 0, &refused), WP_TIMEOUT);
	MUST(wp_env_verify(env));
	REQUIRE_EQ(env_counter(env, "dead_processes"), 0);
}

TEST(process_that_closes_every_descriptor_takes_nobody_else_for_dead)
{
	skip_where_liveness_needs_a_descriptor();
	disk_create_text("bystander", "untouched");
	open_cache(8, 2);
	MUST(wp_env_configure(env, IMPATIENT));
	void *page = pin(0, WP_WRITE);

	child_run(judge_others_after_closing_everything, NULL);
	unpin(page);
}

static void run_out_of_descriptors(const void *unused)
{
	wp_env *refused;
	int last = -1;

	(void)unused;
	confine_resource(RLIMIT_NOFILE, 64);
	for (int descriptor; (descriptor = dup(STDERR_FILENO)) != -1;)
		last = descriptor;
	MUST_FAIL(wp_env_open(HOME, "create", &refused), EMFILE);
	close_range_of(last - 16, last);
	open_cache(4, 16);
	pages_store(file, 0, 16, 2);
	close_env();
}

TEST(lack_of_descriptors_is_an_error_that_passes)
{
	child_run(run_out_of_descriptors, NULL);
	pages_require_on_disk(DATA, PAGE, 16, 2);
}

/* A descriptor that is read much gets a high number, and is checked less often. */
static void miss_while_closing_everything(const void *unused)
{
	enum { PAGES = 512, ROUNDS = 8, NUMBERS = 1000 };

	(void)unused;
	confine_resource(RLIMIT_NOFILE, 1024);
	open_cache(8, PAGES);
	for (int round = 0; round < ROUNDS; round++) {
		pages_require(file, 0, PAGES, 1);
		closefrom(STDERR_FILENO + 1);
		for (int number = STDERR_FILENO + 1; round % 2 != 0 && number < NUMBERS; number++)
			REQUIRE_EQ(open("/dev/zero", O_RDONLY), number);
	}
	pages_require(file, 0, PAGES, 1);
}

TEST(busy_reader_never_reads_from_a_reused_descriptor)
{
	child_run(miss_while_closing_everything, NULL);
}
