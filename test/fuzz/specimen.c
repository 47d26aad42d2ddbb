/* The library knows files by their inodes, so a hard link elsewhere saves each from deletion. */
#include "test/fuzz/specimen.h"

#include <fcntl.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "mpool/file/stamp.h"
#include "test/fuzz/stores.h"
#include "test/fuzz/versions.h"
#include "test/support/child.h"
#include "test/support/observe.h"
#include "test/support/pattern.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

enum { PARTS_MAX = 40, UNUSED_PAGES = 2 };

const struct data_file data_files[DATA_FILES] = {{"narrow", 512, "page_size=512,compressed_copies"},
                                                 {"wide", DATA_PAGE_SIZE_MAX, "page_size=4K"},
                                                 {"versioned", 512, "page_size=512,multiversion"}};

/* The corpus names a part by its place here, so new ones come at the end. */
static const char *const part_patterns[] = {
        "*.temp",    "*.4K.[bfhp]*", "*.512.[bfhp]*",   "*.control",    "*.files",
        "*.heap",    "*.slots",      "warmpool.region", "*.nodes",      "*.index",
        "*.shelves", "*.extents",    "*.spill",         "*.2K.[bfhp]*", "warmpool*"};

static char home[PATH_MAX];

/* The data files come first. */
static struct part parts[PARTS_MAX];
static size_t part_count;

static void use_file(wp_env *env, const struct data_file *data)
{
	wp_file *file;
	uint64_t pgno;
	void *page;

	MUST(wp_file_open(env, data->name, formatted("read_ahead=0,%s", data->options), &file));
	pages_require(file, 0, DATA_PAGES - UNUSED_PAGES, 1);
	pages_store(file, DIRTY_PAGE, 2, 2);
	MUST(wp_get(file, NULL, 0, 0, &page));
	MUST(wp_get(file, NULL, 1, WP_WRITE, &page));
	pattern_tear(page, data->page_size);
	MUST(wp_get(file, NULL, DIRTY_PAGE, WP_WRITE, &page));
	pattern_tear(page, data->page_size);
	MUST(wp_append(file, NULL, 0, &pgno, &page));
}

static int stat_silent(void *unused, const char *object, uint64_t *size, uint64_t *version)
{
	(void)unused;
	*size = (uint64_t)DATA_PAGES * DATA_PAGE_SIZE_MAX;
	*version = strlen(object);
	return 0;
}

static int read_silent(void *unused, const char *object, uint64_t offset, void *bytes,
                       size_t length, size_t *done)
{
	(void)unused, (void)object, (void)offset, (void)bytes, (void)length;
	*done = 0;
	return pause(); /* the library's threads get no signal but the kill */
}

/* Some pages have landed unused. The rest stay in flight, since their store never answers. */
static void read_ahead(wp_env *env)
{
	static const wp_backing silent = {sizeof silent, .stat = stat_silent, .read = read_silent};
	wp_file *file;

	MUST(wp_file_open(env, data_files[0].name, data_files[0].options, &file));
	MUST(wp_prefetch(file, DATA_PAGES - UNUSED_PAGES, UNUSED_PAGES));
	counter_await(env, "pages_prefetched", UNUSED_PAGES);
	MUST(wp_env_add_backing(env, "silent", &silent, NULL));
	MUST(wp_file_open(env, "object", "backing=silent,read_only,page_size=512", &file));
	MUST(wp_prefetch(file, 0, 2));
	REQUIRE_EQ(env_counter(env, "pages_in_flight"), 2);
}

/* Kept values and copies of pages have a segment each. With room for one, the older spills. */
static void spill_values(wp_env *env)
{
	wp_file *file;

	stores_fill_first(env);
	MUST(wp_env_configure(env, "cache_size=4K"));
	MUST(wp_file_open(env, data_files[0].name,
	                  formatted("read_ahead=0,%s", data_files[0].options), &file));
	pages_require(file, 0, DATA_PAGES - UNUSED_PAGES, 1);
	MUST(wp_env_configure(env, "compressed_size=128K"));
	MUST(wp_env_configure(env, "cache_size=40K,compressed_size=256K"));
}

static void use_until_killed(const void *unused)
{
	wp_file *temporary;
	wp_env *env;

	(void)unused;
	MUST(wp_env_open(home, "create,cache_size=40K,cache_max=64K", &env));
	spill_values(env);
	for (size_t i = 0; i < VERSIONED_FILE; i++)
		use_file(env, &data_files[i]);
	wp_file *versioned = versions_open(env); /* so that its record is the next */

	MUST(wp_file_open(env, NULL, "page_size=512", &temporary));
	page_store(temporary, 0, 1);
	stores_fill_second(env);
	read_ahead(env);
	versions_fill(env, versioned);
	parent_tell(0);
	parent_hear();
}

static const char *kept_path(size_t index)
{
	return formatted("%s-kept/%zu", home, index);
}

static void keep(const char *path)
{
	for (size_t i = 0; i < part_count; i++)
		if (strcmp(parts[i].path, path) == 0)
			return;
	REQUIRE_LE(part_count, PARTS_MAX - 1);
	struct part *part = &parts[part_count];

	snprintf(part->path, sizeof part->path, "%s", path);
	part->length = disk_length(path);
	part->bytes = malloc(part->length + 1);
	REQUIRE(part->bytes != NULL);
	REQUIRE_EQ(disk_read(path, 0, part->bytes, part->length), part->length);
	MUST_SYS(link(path, kept_path(part_count++)));
}

static void make_specimen(void)
{
	glob_t names;

	MUST_SYS(mkdir("home", 0700));
	MUST_SYS(mkdir("home-kept", 0700));
	REQUIRE(realpath("home", home) != NULL);
	for (size_t i = 0; i < DATA_FILES; i++) {
		const char *path = formatted("%s/%s", home, data_files[i].name);

		pattern_create_file(path, data_files[i].page_size, DATA_PAGES, 1);
	}
	struct child user = child_start(use_until_killed, NULL);

	child_hear(&user);
	child_kill(&user);
	for (size_t i = 0; i < DATA_FILES; i++)
		keep(formatted("%s/%s", home, data_files[i].name));
	for (size_t i = 0; i < COUNT(part_patterns); i++)
		REQUIRE_EQ(glob(formatted("home/%s", part_patterns[i]), i > 0 ? GLOB_APPEND : 0,
		                NULL, &names),
		           0);
	for (size_t i = 0; i < names.gl_pathc; i++)
		keep(formatted("%s/%s", home, basename(names.gl_pathv[i])));
	globfree(&names);
}

const char *specimen_home(void)
{
	if (home[0] == '\0') {
		int start = open(".", O_RDONLY | O_CLOEXEC);

		MUST_SYS(start);
		scratch_enter();
		make_specimen();
		MUST_SYS(fchdir(start));
		close(start);
	}
	return home;
}

/* A data file that is put back has a new ctime, and would be taken for another's work. */
static void renew_stamps(const struct part *records)
{
	for (size_t i = 0; i < DATA_FILES; i++) {
		struct os_status status;

		REQUIRE_EQ(os_status_of_path(parts[i].path, &status), 0);
		uint64_t stamp = stamp_of(&status);

		memcpy(records->bytes + i * sizeof(struct file_record) +
		               offsetof(struct file_record, stamp),
		       &stamp, sizeof stamp);
	}
}

bool part_is(const struct part *part, const char *ending)
{
	const char *dot = strrchr(part->path, '.');

	return dot != NULL && strcmp(dot + 1, ending) == 0;
}

void specimen_restore(void)
{
	files_remove(formatted("%s/*", specimen_home()));
	for (size_t i = 0; i < part_count; i++) {
		const struct part *part = &parts[i];

		if (part_is(part, "files"))
			renew_stamps(part);
		MUST_SYS(link(kept_path(i), part->path));
		disk_create(part->path, part->bytes, part->length);
	}
}

size_t specimen_part_count(void)
{
	return part_count - DATA_FILES;
}

const struct part *specimen_part(size_t index)
{
	return &parts[DATA_FILES + index];
}
