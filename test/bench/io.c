/* The I/O benchmark: warmpool on direct files beside fio, dd and Berkeley DB, against its targets.
 */
#include "test/bench/io.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "test/bench/contest.h"
#include "test/bench/measure.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

enum { DEFAULT_ROUNDS = 5, DEFAULT_WRITES_PER_S = 4000, WRITES_PER_S_MAX = 1000000 };

static const struct row {
	const char *name;
	const char *description;
	void (*run)(const struct io_settings *);
} rows[] = {
        {"prefetch", "random reads, with and without prefetching", row_prefetch},
        {"scan", "a cold sequential scan", row_scan},
        {"writer", "steady random writes, with and without the background writer", row_writer},
        {"sync", "a sync of neighbouring dirty pages", row_sync},
        {"staging", "private memory for I/O", row_staging},
        {"hits", "get and put of cached pages", row_hits},
};

struct arguments {
	struct io_settings settings;
	unsigned rows; /* a bit for each one chosen */
	const char *directory;
};

double seconds_since(uint64_t start)
{
	return (double)(clock_now() - start) / NS_PER_S;
}

void site_uncache(const struct site *site)
{
	int descriptor = open(site->data, O_RDONLY | O_DIRECT | O_CLOEXEC);

	if (descriptor == -1)
		reject_input("this file system has no direct I/O; -d chooses another");
	MUST_SYS(fsync(descriptor));
	REQUIRE_EQ(posix_fadvise(descriptor, 0, 0, POSIX_FADV_DONTNEED), 0);
	MUST_SYS(close(descriptor));
}

struct site site_create(const char *home, unsigned pages, unsigned cache_mib)
{
	const char *data = formatted("%s/" DATA_NAME, home);
	struct site site = {.home = home,
	                    .cache_bytes = cache_mib * MIB,
	                    .layout = {.pages = pages, .stagger = LINE_BYTES}};

	MUST_SYS(mkdir(home, 0700));
	walk_create_file(data, site.layout);
	site.data = realpath(data, NULL);
	REQUIRE(site.data != NULL);
	site_uncache(&site);
	return site;
}

void site_remove(const struct site *site)
{
	tree_remove(site->home);
	free((void *)site->data);
}

struct direct direct_open(const struct io_settings *settings, const struct site *site,
                          unsigned trickle)
{
	struct direct direct = {.layout = site->layout};

	MUST(wp_env_open(site->home,
	                 formatted("create,cache_size=%zu,io_backend=%s,trickle=%u%%",
	                           site->cache_bytes, settings->backend, trickle),
	                 &direct.env));
	MUST(wp_file_open(direct.env, site->data, formatted("direct,page_size=%d", PAGE_BYTES),
	                  &direct.file));
	return direct;
}

void direct_close(struct direct *direct)
{
	MUST(wp_file_close(direct->file));
	MUST(wp_env_close(direct->env));
}

static const char *row_name(unsigned row)
{
	return rows[row].name;
}

static _Noreturn void show_help(void)
{
	printf("usage: io [-r ROW,...] [-b BACKEND] [-n ROUNDS] [-w WRITES] [-d DIR]\n"
	       "  -r  only these rows\n"
	       "  -b  io_uring (the default) or threads\n"
	       "  -n  rounds for each entrant (%d)\n"
	       "  -w  writes a second in the row \"writer\" (%d)\n"
	       "  -d  where homes, regions and data files go ($TMPDIR, or /tmp)\n"
	       "Rows:\n",
	       DEFAULT_ROUNDS, DEFAULT_WRITES_PER_S);
	for (size_t i = 0; i < COUNT(rows); i++)
		printf("  %s: %s\n", rows[i].name, rows[i].description);
	exit(EXIT_SUCCESS);
}

static struct arguments parse_arguments(int argc, char **argv)
{
	struct arguments arguments = {
	        {DEFAULT_ROUNDS, DEFAULT_WRITES_PER_S, "io_uring"}, ~0U, NULL};
	struct io_settings *settings = &arguments.settings;

	for (int option; (option = getopt(argc, argv, "r:b:n:w:d:h")) != -1;) {
		if (option == 'r')
			arguments.rows = parse_names(optarg, "row", row_name, COUNT(rows));
		else if (option == 'b')
			settings->backend = optarg;
		else if (option == 'n')
			settings->rounds =
			        parse_count(optarg, "the number of rounds", CONTEST_ROUNDS_MAX);
		else if (option == 'w')
			settings->writes_per_second =
			        parse_count(optarg, "the rate of writes", WRITES_PER_S_MAX);
		else if (option == 'd')
			arguments.directory = optarg;
		else if (option == 'h')
			show_help();
		else
			reject_input("-h lists the options");
	}
	if (optind < argc)
		reject_input("only options may be given; -h lists them");
	return arguments;
}

static const char *backend_in_use(const char *wanted)
{
	wp_env *env;

	if (wp_env_open(NULL, formatted("private,io_backend=%s", wanted), &env) != 0)
		reject_input("%s", wp_errmsg());
	bool has_ring = strcmp(wp_env_io_backend(env), "io_uring") == 0;

	MUST(wp_env_close(env));
	return has_ring ? "io_uring" : "threads";
}

int main(int argc, char **argv)
{
	struct arguments arguments = parse_arguments(argc, argv);
	struct io_settings *settings = &arguments.settings;

	settings->backend = backend_in_use(settings->backend);
	workplace_enter(arguments.directory);
	printf("Direct I/O through %s; medians of %u rounds.\n", settings->backend,
	       settings->rounds);
	for (unsigned i = 0; i < COUNT(rows); i++) {
		if ((arguments.rows & 1U << i) == 0)
			continue;
		printf("\n%s: %s\n", rows[i].name, rows[i].description);
		rows[i].run(settings);
	}
	judge_sum_up();
	scratch_leave();
	return EXIT_SUCCESS;
}
