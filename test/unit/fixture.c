/* The steps that many suites begin with, and the handles that they share. */
#include "test/unit/unit.h"

wp_env *env;
wp_file *file;

void open_env(const char *options)
{
	MUST(wp_env_open(HOME, options == NULL ? "create" : formatted("create,%s", options), &env));
}

void close_env(void)
{
	MUST(wp_env_close(env));
	env = NULL;
	file = NULL;
}

wp_file *open_file(const char *path, const char *options)
{
	wp_file *opened;

	MUST(wp_file_open(env, path, options, &opened));
	return opened;
}

void open_cache(uint64_t frames, uint64_t pages)
{
	pattern_create_file(DATA, PAGE, pages, 1);
	open_env(formatted("cache_size=%" PRIu64, frames * PAGE));
	file = open_file("data", "read_ahead=0");
}

void reopen_cache(void)
{
	open_env(NULL);
	file = open_file("data", "read_ahead=0");
}

void *pin(uint64_t pgno, unsigned flags)
{
	void *page;

	MUST(wp_get(file, NULL, pgno, flags, &page));
	return page;
}

void unpin(void *page)
{
	MUST(wp_put(file, page, 0));
}

void touch(uint64_t pgno, unsigned flags)
{
	unpin(pin(pgno, flags));
}

void touch_range(uint64_t first, uint64_t count, unsigned flags)
{
	for (uint64_t pgno = first; pgno < first + count; pgno++)
		touch(pgno, flags);
}

struct tally {
	uint64_t first, count, found;
};

static int tally_buffer(const wp_buffer_info *buffer, void *argument)
{
	struct tally *tally = argument;

	tally->found += buffer->pgno - tally->first < tally->count;
	return 0;
}

uint64_t resident_in(uint64_t first, uint64_t count)
{
	struct tally tally = {.first = first, .count = count};

	MUST(wp_env_list_buffers(env, tally_buffer, &tally));
	return tally.found;
}

wp_buffer_info buffer_of(uint64_t pgno)
{
	wp_buffer_info buffer;

	if (!buffer_find(env, pgno, &buffer))
		FAIL("page %" PRIu64 " is not in the cache", pgno);
	return buffer;
}

bool all_bytes_are(const void *bytes, size_t length, unsigned char value)
{
	const unsigned char *byte = bytes;

	return length == 0 || (byte[0] == value && memcmp(byte, byte + 1, length - 1) == 0);
}

void await_kill(void)
{
	parent_tell(0);
	for (;;)
		pause();
}

void run_and_kill(void (*body)(const void *), const void *argument)
{
	struct child child = child_start(body, argument);

	child_hear(&child);
	child_kill(&child);
}

struct unwritten {
	const char *options;
	uint64_t pages;
};

static void write_and_await_kill(const void *argument)
{
	const struct unwritten *unwritten = argument;

	open_env(unwritten->options);
	file = open_file("data", NULL);
	pages_store(file, 0, unwritten->pages, 2);
	await_kill();
}

void abandon_unwritten_pages(const char *options, uint64_t pages)
{
	pattern_create_file(DATA, PAGE, pages, 1);
	run_and_kill(write_and_await_kill, &(struct unwritten){options, pages});
	pages_require_on_disk(DATA, PAGE, pages, 1);
}
