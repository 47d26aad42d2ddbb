/* The I/O benchmark: warmpool on direct files, beside fio, dd and Berkeley DB. */
#include "test/bench/io.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "test/bench/measure.h"
#include "test/bench/rows.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

enum { DEFAULT_WRITES_PER_S = 4000, WRITES_PER_S_MAX = 1000000 };

struct io_settings io_settings = {DEFAULT_WRITES_PER_S, "io_uring"};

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

struct direct direct_open(const struct site *site, unsigned trickle)
{
	struct direct direct = {.layout = site->layout};

	MUST(wp_env_open(site->home,
	                 formatted("create,cache_size=%zu,io_backend=%s,trickle=%u%%",
	                           site->cache_bytes, io_settings.backend, trickle),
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

static void want_backend(char *name)
{
	io_settings.backend = name;
}

static void find_backend(void)
{
	wp_env *env;

	if (wp_env_open(NULL, formatted("private,io_backend=%s", io_settings.backend), &env) != 0)
		reject_input("%s", wp_errmsg());
	io_settings.backend =
	        strcmp(wp_env_io_backend(env), "io_uring") == 0 ? "io_uring" : "threads";
	MUST(wp_env_close(env));
	printf("Direct I/O goes through %s.\n", io_settings.backend);
}

int main(int argc, char **argv)
{
	static const struct row rows[] = {
	        {"prefetch", "random reads, with and without prefetching", row_prefetch},
	        {"scan", "a cold sequential scan", row_scan},
	        {"writer", "steady random writes, with and without the background writer",
	         row_writer},
	        {"sync", "a sync of neighbouring dirty pages", row_sync},
	        {"staging", "private memory for I/O", row_staging},
	        {"hits", "get and put of cached pages", row_hits},
	};
	static const struct row_extras extras = {
	        {{'b', "BACKEND", "io_uring (the default) or threads", .take = want_backend},
	         {'w', "WRITES", "writes a second in the row \"writer\"",
	          .count = &io_settings.writes_per_second, WRITES_PER_S_MAX}},
	        find_backend};

	return rows_main(argc, argv, rows, COUNT(rows), &extras);
}
