/*
 * A storage engine with a write-ahead log, in miniature: numbered counters, one to a page. Any
 * number of copies may run at once, any may be killed, and what was committed survives a power
 * loss.
 *
 *     cc engine.c $(pkg-config --cflags --libs warmpool) -o engine
 *     mkdir home && printf 'add 7\ncommit\nget 7\n' | ./engine home
 *
 * It answers each line of its input with one number.
 *
 *     add N, get N   the value of counter N, after adding one or as it is
 *     commit         makes every add so far durable in the log; how far that is
 *     sync           writes the data file and makes it durable; 0
 *     trickle        writes what it can of the data file; how many pages
 *
 * 1. A position in the log (an LSN) is the offset of the end of a record.
 * 2. A change is logged under its page's exclusive pin, so a page's records are in order.
 * 3. A record is in the kernel before its page is put back. Pages outlive their writer, so their
 *    records must: with a private log buffer, a kill would leave pages that no log can cover.
 * 4. A counter lies within one sector, so a power loss cannot tear it.
 *
 * The log only grows, and every start reads all of it. A real engine would note after a sync where
 * recovery may begin.
 */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <warmpool.h>

enum { COUNTERS = 100000, LINE_BYTES = 80 };

struct counter {
	uint64_t lsn; /* at lsn_offset=0 */
	uint64_t value;
};

/* Its size divides a disk block, so that an append is never seen in part. */
struct record {
	uint64_t pgno;
	uint64_t value;
	uint64_t unused;
	uint64_t seal;
};

struct engine {
	wp_env *env;
	wp_file *data;
	int log;
};

static _Noreturn void fail(const char *what, const char *why)
{
	fprintf(stderr, "engine: %s: %s\n", what, why);
	exit(EXIT_FAILURE);
}

static void check(int result)
{
	if (result != 0)
		fail("the cache", wp_errmsg());
}

static void check_system(bool succeeded, const char *what)
{
	if (!succeeded)
		fail(what, strerror(errno));
}

/* The log */

/* Tells a record from the zeros or rubbish that a power loss leaves at the end of a file. */
static uint64_t seal_of(const struct record *record)
{
	const uint64_t odd = UINT64_C(0x9e3779b97f4a7c15);

	return ~((record->pgno * odd + record->value) * odd);
}

static uint64_t log_append(const struct engine *engine, uint64_t pgno, uint64_t value)
{
	struct record record = {.pgno = pgno, .value = value};

	record.seal = seal_of(&record);
	check_system(write(engine->log, &record, sizeof record) == sizeof record, "log");
	return (uint64_t)lseek(engine->log, 0, SEEK_CUR);
}

/* False if no whole record starts at `offset`. */
static bool log_read(const struct engine *engine, uint64_t offset, struct record *record)
{
	ssize_t done = pread(engine->log, record, sizeof *record, (off_t)offset);

	check_system(done >= 0, "log");
	return done == sizeof *record && record->seal == seal_of(record);
}

/* The flush hook. It takes no lock and keeps no state, so any thread may call it at any time. */
static int log_flush(void *arg, uint64_t *lsn)
{
	const struct engine *engine = arg;
	struct stat before;

	if (fstat(engine->log, &before) != 0 || fdatasync(engine->log) != 0)
		return errno;
	if ((uint64_t)before.st_size < *lsn)
		return EINVAL; /* the page belongs to another log */
	*lsn = (uint64_t)before.st_size;
	return 0;
}

/* Cuts off a torn end, which nobody can have appended to, since everyone starts here. */
static uint64_t log_repair(const struct engine *engine)
{
	struct record record;
	struct stat found;
	uint64_t end = 0;

	check_system(flock(engine->log, LOCK_EX) == 0 && fstat(engine->log, &found) == 0, "log");
	while (end < (uint64_t)found.st_size && log_read(engine, end, &record))
		end += sizeof record;
	if (end < (uint64_t)found.st_size)
		check_system(ftruncate(engine->log, (off_t)end) == 0, "log");
	check_system(flock(engine->log, LOCK_UN) == 0, "log");
	return end;
}

/* Counters */

static struct counter *pin(const struct engine *engine, uint64_t pgno)
{
	void *page;

	check(wp_get(engine->data, NULL, pgno, WP_WRITE | WP_CREATE, &page));
	return page;
}

static uint64_t add(const struct engine *engine, uint64_t pgno)
{
	struct counter *counter = pin(engine, pgno);
	uint64_t value = ++counter->value;

	counter->lsn = log_append(engine, pgno, value);
	check(wp_put(engine->data, counter, 0));
	return value;
}

static uint64_t get(const struct engine *engine, uint64_t pgno)
{
	struct counter counter = {0};

	check(wp_read(engine->data, NULL, pgno * wp_file_page_size(engine->data), &counter,
	              sizeof counter, NULL));
	return counter.value;
}

static uint64_t commit(struct engine *engine)
{
	uint64_t lsn = 0;
	int error = log_flush(engine, &lsn);

	if (error != 0)
		fail("log", strerror(error));
	/* From here on, a process without the hook may write these pages too. */
	check(wp_env_set_durable_lsn(engine->env, lsn, 0));
	return lsn;
}

/* Applies the records that their pages lack. That is safe to repeat, and while others work. */
static void redo(const struct engine *engine, uint64_t end)
{
	struct record record;

	for (uint64_t lsn = sizeof record; lsn <= end; lsn += sizeof record) {
		if (!log_read(engine, lsn - sizeof record, &record))
			fail("log", "it was changed by another program");

		struct counter *counter = pin(engine, record.pgno);
		bool is_behind = counter->lsn < lsn;

		if (is_behind)
			*counter = (struct counter){.lsn = lsn, .value = record.value};
		check(wp_put(engine->data, counter, is_behind ? 0 : WP_ABANDON));
	}
}

static void start(struct engine *engine, const char *home, const char *options)
{
	int directory = open(home, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	check_system(directory >= 0, home);
	engine->log = openat(directory, "log", O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
	check_system(engine->log >= 0 && fsync(directory) == 0, "log");
	close(directory);

	uint64_t end = log_repair(engine);

	check(wp_env_open(home, options, &engine->env));
	check(wp_env_set_flush_hook(engine->env, log_flush, engine));
	check(wp_file_open(engine->env, "data", "create,lsn_offset=0", &engine->data));
	redo(engine, end);
}

static uint64_t counter_named(const char *text)
{
	char *rest;
	uint64_t pgno = strtoull(text, &rest, 10);

	if (rest == text || *rest != '\0' || pgno >= COUNTERS)
		fail(text, "a counter's number is from 0 to 99999");
	return pgno;
}

static uint64_t obey(struct engine *engine, const char *line)
{
	uint64_t written = 0;

	if (strncmp(line, "add ", 4) == 0)
		return add(engine, counter_named(line + 4));
	if (strncmp(line, "get ", 4) == 0)
		return get(engine, counter_named(line + 4));
	if (strcmp(line, "commit") == 0)
		return commit(engine);
	if (strcmp(line, "sync") == 0)
		check(wp_file_sync(engine->data));
	else if (strcmp(line, "trickle") == 0)
		check(wp_env_trickle(engine->env, 100, &written));
	else
		fail(line, "expected add N, get N, commit, sync or trickle");
	return written;
}

int main(int argc, char **argv)
{
	static struct engine engine;
	char line[LINE_BYTES];

	if (argc != 2 && argc != 3) {
		fputs("usage: engine HOME [ENV_OPTIONS]\n", stderr);
		return EXIT_FAILURE;
	}
	start(&engine, argv[1], argc == 3 ? argv[2] : "create,cache_size=1M");
	while (fgets(line, sizeof line, stdin) != NULL) {
		line[strcspn(line, "\n")] = '\0';
		printf("%" PRIu64 "\n", obey(&engine, line));
		check_system(fflush(stdout) == 0, "standard output");
	}
	check(wp_env_close(engine.env));
	return EXIT_SUCCESS;
}
