#include "test/unit/io.h"

#include <dirent.h>

struct depot *depot;

const char *backend_option(int way)
{
	return way % BACKENDS == 0 ? "io_backend=io_uring" : "io_backend=threads";
}

void open_cache_by(int way, uint64_t frames, uint64_t pages, const char *options)
{
	pattern_create_file(DATA, PAGE, pages, 1);
	open_env(formatted("%s,cache_size=%" PRIu64, backend_option(way), frames * PAGE));
	file = open_file("data", formatted("%s%s", way >= BACKENDS ? "direct," : "", options));
}

void await_landing(void)
{
	AWAIT(env_counter(env, "pages_in_flight") == 0);
}

void prefetch_scattered(uint64_t first, uint64_t count)
{
	for (uint64_t pgno = first; pgno < first + count; pgno += 2)
		MUST(wp_prefetch(file, pgno, 1));
}

void gain_lead(void)
{
	for (uint64_t i = 0; i < PAST_LEAD / 2; i++) {
		MUST(wp_prefetch(file, 2 * i, 1));
		if (i >= LEAD)
			REQUIRE_EQ(page_version(file, 2 * (i - LEAD)), 1);
	}
	await_landing();
}

static bool is_program_thread(pid_t id)
{
	FILE *stream = fopen(formatted("/proc/self/task/%ld/comm", (long)id), "re");
	char name[32];

	if (stream == NULL)
		return false;
	bool is_ours = fgets(name, sizeof name, stream) != NULL && strncmp(name, "iou-", 4) != 0;

	fclose(stream);
	return is_ours;
}

size_t other_threads(pid_t *ids, size_t room)
{
	DIR *tasks = opendir("/proc/self/task");
	size_t count = 0;

	REQUIRE(tasks != NULL);
	for (const struct dirent *entry; (entry = readdir(tasks)) != NULL;) {
		pid_t id = (pid_t)strtol(entry->d_name, NULL, 10);

		if (id == 0 || id == gettid() || !is_program_thread(id))
			continue;
		if (count < room)
			ids[count] = id;
		count++;
	}
	closedir(tasks);
	return count;
}

static int depot_stat(void *unused, const char *object, uint64_t *size, uint64_t *version)
{
	(void)unused;
	*version = 0;
	*size = disk_length(object);
	return 0;
}

static int depot_read(void *unused, const char *object, uint64_t offset, void *bytes, size_t length,
                      size_t *done)
{
	int error = depot->read_error;

	(void)unused;
	*done = disk_read(object, offset, bytes, length);
	for (uint64_t at = offset; at < offset + *done; at += PAGE)
		depot->reads_of[at / PAGE % DEPOT_PAGES]++;
	if (depot->held_process == getpid() && gettid() != getpid()) {
		depot->held++;
		AWAIT(depot->held_process != getpid());
		depot->held--;
	}
	return error;
}

static int depot_write(void *unused, const char *object, uint64_t offset, const void *bytes,
                       size_t length)
{
	int error = depot->write_error;

	(void)unused;
	if (error != 0)
		return error;
	disk_write(object, offset, bytes, length);
	depot->writes[depot->write_count++ % DEPOT_PAGES] =
	        (struct depot_write){offset / PAGE, length / PAGE};
	return 0;
}

static int depot_truncate(void *unused, const char *object, uint64_t size)
{
	(void)unused;
	return truncate(object, (off_t)size) == 0 ? 0 : errno;
}

static int depot_sync(void *unused, const char *object)
{
	(void)unused;
	(void)object;
	depot->syncs++;
	return 0;
}

void open_depot(uint64_t frames)
{
	static const wp_backing calls = {.struct_size = sizeof calls,
	                                 .stat = depot_stat,
	                                 .read = depot_read,
	                                 .write = depot_write,
	                                 .truncate = depot_truncate,
	                                 .sync = depot_sync};

	depot = shared_memory(sizeof *depot);
	pattern_create_file(DATA, PAGE, DEPOT_PAGES, 1);
	open_env(formatted(PATIENT ",cache_size=%" PRIu64, frames * PAGE));
	MUST(wp_env_add_backing(env, "depot", &calls, NULL));
	file = open_file(DATA, "backing=depot," NO_READ_AHEAD);
}

void prefetch_and_hold(uint64_t first, uint64_t count)
{
	unsigned held = depot->held;

	depot->held_process = getpid();
	MUST(wp_prefetch(file, first, count));
	AWAIT(depot->held > held);
}

void depot_release(void)
{
	depot->held_process = 0;
	AWAIT(depot->held == 0);
}
