/* The lists of files, buffers and processes. */
#include "test/unit/unit.h"

enum { STOP = 77 };

/* What the listing says of the file at `path`, which is NULL for a temporary one. */
struct file_entry {
	const char *path;
	wp_file_info info;
	uint64_t hits, cache_size;
};

static int match_file(const wp_file_info *info, void *argument)
{
	struct file_entry *entry = argument;

	if (info->path == NULL || entry->path == NULL ? info->path != entry->path
	                                              : strcmp(info->path, entry->path) != 0)
		return 0;
	entry->info = *info;
	entry->hits = info->counters[counter_index("hits")];
	entry->cache_size = info->counters[counter_index("cache_size")];
	return STOP;
}

static struct file_entry file_entry_of(const char *path)
{
	struct file_entry entry = {.path = path};

	if (wp_env_list_files(env, match_file, &entry) != STOP)
		FAIL("%s is not listed", path == NULL ? "a temporary file" : path);
	return entry;
}

TEST(file_is_described)
{
	open_env(NULL);
	file = open_file("data", "create,page_size=8K");
	MUST(wp_write(file, NULL, 0, "hello", 5));
	touch(0, 0);
	struct file_entry entry = file_entry_of("data");

	REQUIRE_EQ(entry.info.size, 5);
	REQUIRE_EQ(entry.info.page_size, 8 * KIB);
	REQUIRE_EQ(entry.info.sync_error, 0);
	REQUIRE_EQ(entry.hits, 1);
	REQUIRE_EQ(entry.cache_size, 0);
	REQUIRE_EQ(entry.info.id, buffer_of(0).file_id);
}

TEST(file_counts_the_processes_that_have_it_open)
{
	open_cache(8, 1);
	wp_file *again = open_file("data", NULL);

	REQUIRE_EQ(file_entry_of("data").info.processes, 1);
	struct child holder = holder_start(file, 0, 0);

	REQUIRE_EQ(file_entry_of("data").info.processes, 2);
	child_kill(&holder);
	MUST(wp_env_verify(env));
	MUST(wp_file_close(again));
	REQUIRE_EQ(file_entry_of("data").info.processes, 1);
	MUST(wp_file_close(file));
	REQUIRE_EQ(file_entry_of("data").info.processes, 0);
}

TEST(paths_are_relative_only_inside_the_home)
{
	static const char odd[] = "a \"b\"\n\033[2J\xff";

	MUST_SYS(mkdir(HOME "/sub", 0755));
	MUST_SYS(mkdir(HOME "2", 0755));
	open_env(NULL);
	open_file("../" HOME "/./sub//inside", "create");
	open_file("../" HOME "2/outside", "create");
	open_file(odd, "create");
	open_file(NULL, "page_size=512");
	char *outside = realpath(HOME "2/outside", NULL);

	file_entry_of("sub/inside");
	file_entry_of(outside);
	file_entry_of(odd);
	REQUIRE_EQ(file_entry_of(NULL).info.page_size, 512);
	free(outside);
}

TEST(id_follows_a_rename_and_is_never_used_again)
{
	open_cache(8, 1);
	uint64_t first = file_entry_of("data").info.id;

	MUST(wp_file_rename(env, "data", "moved"));
	REQUIRE_EQ(file_entry_of("moved").info.id, first);
	MUST(wp_file_close(file));
	MUST(wp_file_remove(env, "moved"));
	open_file("moved", "create");
	REQUIRE_NE(file_entry_of("moved").info.id, first);
}

TEST(buffers_show_pins_and_state)
{
	const unsigned state = WP_BUFFER_DIRTY | WP_BUFFER_EXCLUSIVE | WP_BUFFER_LOADING;

	open_cache(8, 4);
	touch(0, 0);
	page_store(file, 1, 2);
	struct child reader = holder_start(file, 2, 0);
	struct child writer = holder_start(file, 3, WP_WRITE);

	REQUIRE_EQ(resident_in(0, UINT64_MAX), 4);
	REQUIRE_EQ(buffer_of(0).flags & state, 0);
	REQUIRE_EQ(buffer_of(1).flags & state, WP_BUFFER_DIRTY);
	REQUIRE_EQ(buffer_of(2).flags & state, 0);
	REQUIRE(buffer_of(3).flags & WP_BUFFER_EXCLUSIVE);
	for (uint64_t pgno = 0; pgno < 4; pgno++)
		REQUIRE_EQ(buffer_of(pgno).pins, pgno >= 2);
	holder_finish(&reader);
	holder_finish(&writer);
}

struct bands {
	uint64_t hot, by_warmth[4];
};

static int add_to_bands(const wp_buffer_info *buffer, void *argument)
{
	struct bands *bands = argument;

	REQUIRE_LE(buffer->warmth, 3);
	bands->hot += (buffer->flags & WP_BUFFER_HOT) != 0;
	bands->by_warmth[buffer->warmth]++;
	return 0;
}

TEST(buffers_agree_with_the_counters)
{
	struct bands bands = {0};
	uint64_t seed = 1;

	open_cache(64, 200);
	for (int i = 0; i < 2000; i++)
		touch(random_below(&seed, 1 + random_below(&seed, 200)), 0);
	MUST(wp_env_list_buffers(env, add_to_bands, &bands));
	REQUIRE(bands.hot > 0 && bands.hot < 64);
	REQUIRE_EQ(bands.hot * PAGE, env_counter(env, "hot_bytes"));
	for (int warmth = 0; warmth < 4; warmth++)
		REQUIRE_EQ(bands.by_warmth[warmth],
		           env_counter(env, formatted("warmth_%d", warmth)));
}

struct process_entry {
	bool listed;
	wp_process_info info;
	wp_pin_info first_pin;
};

static int match_process(const wp_process_info *info, void *argument)
{
	struct process_entry *entry = argument;

	if (info->pid == entry->info.pid) {
		*entry = (struct process_entry){.listed = true, .info = *info};
		if (info->pin_count > 0)
			entry->first_pin = *info->pins[0];
	}
	return 0;
}

static struct process_entry process_entry_of(pid_t pid)
{
	struct process_entry entry = {.info.pid = pid};

	MUST(wp_env_list_processes(env, match_process, &entry));
	return entry;
}

TEST_EACH(process_is_listed_with_what_it_holds, 2)
{
	open_cache(8, 4);
	struct child holder = holder_start(file, 3, _i == 0 ? 0 : WP_WRITE);
	struct process_entry entry = process_entry_of(holder.pid);

	REQUIRE(entry.listed && entry.info.is_alive);
	REQUIRE_EQ(entry.info.threads, 1);
	REQUIRE_EQ(entry.info.open_files, 1);
	REQUIRE_EQ(entry.info.pin_count, 1);
	REQUIRE_EQ(entry.first_pin.file_id, file_entry_of("data").info.id);
	REQUIRE_EQ(entry.first_pin.pgno, 3);
	REQUIRE_EQ(entry.first_pin.is_exclusive != 0, _i);
	REQUIRE(process_entry_of(getpid()).info.is_alive);
	REQUIRE_EQ(process_entry_of(getpid()).info.pin_count, 0);
	holder_finish(&holder);
}

TEST(dead_process_is_listed_until_it_is_cleaned_up)
{
	open_cache(8, 1);
	struct child holder = holder_start(file, 0, WP_WRITE);

	child_kill(&holder);
	struct process_entry entry = process_entry_of(holder.pid);

	REQUIRE(entry.listed && !entry.info.is_alive);
	REQUIRE_EQ(entry.info.pin_count, 1);
	MUST(wp_env_verify(env));
	REQUIRE(!process_entry_of(holder.pid).listed);
	REQUIRE_EQ(env_counter(env, "dead_processes"), 1);
	REQUIRE_EQ(file_counter(file, "dead_processes"), 1);
}

static int stop_at_file(const wp_file_info *info, void *visits)
{
	(void)info;
	++*(int *)visits;
	return STOP;
}

static int stop_at_buffer(const wp_buffer_info *info, void *visits)
{
	(void)info;
	return stop_at_file(NULL, visits);
}

static int stop_at_process(const wp_process_info *info, void *visits)
{
	(void)info;
	return stop_at_file(NULL, visits);
}

TEST(visitors_result_ends_the_listing_and_is_returned)
{
	int visits = 0;

	open_cache(8, 2);
	REQUIRE_EQ(wp_env_list_buffers(env, stop_at_buffer, &visits), 0);
	page_store(open_file("other", "create,page_size=512"), 0, 1);
	struct child holder = holder_start(file, 0, 0);

	REQUIRE_EQ(wp_env_list_files(env, stop_at_file, &visits), STOP);
	REQUIRE_EQ(wp_env_list_buffers(env, stop_at_buffer, &visits), STOP);
	REQUIRE_EQ(wp_env_list_processes(env, stop_at_process, &visits), STOP);
	REQUIRE_EQ(visits, 3);
	holder_finish(&holder);
}

static int open_and_close(const wp_file_info *info, void *visits)
{
	MUST(wp_file_close(open_file(info->path, NULL)));
	++*(int *)visits;
	return 0;
}

TEST(visitor_may_call_the_library)
{
	int visits = 0;

	open_cache(8, 1);
	open_file("other", "create");
	MUST(wp_env_list_files(env, open_and_close, &visits));
	REQUIRE_EQ(visits, 2);
}
