#include "test/support/observe.h"

#include <string.h>
#include <time.h>

#include "test/support/require.h"

enum { PATIENCE_SECONDS = 60, POLL_NANOSECONDS = 200000, FOUND = 1000 };

uint64_t env_counter(wp_env *env, const char *name)
{
	uint64_t value;

	MUST(wp_env_stat(env, name, &value));
	return value;
}

uint64_t file_counter(wp_file *file, const char *name)
{
	uint64_t value;

	MUST(wp_file_stat(file, name, &value));
	return value;
}

uint64_t file_size(wp_file *file)
{
	uint64_t size;

	MUST(wp_file_size(file, &size));
	return size;
}

size_t counter_index(const char *name)
{
	for (size_t i = 0; wp_counter_at(i) != NULL; i++)
		if (strcmp(wp_counter_at(i)->name, name) == 0)
			return i;
	FAIL("there is no counter %s", name);
}

static int match_buffer(const wp_buffer_info *buffer, void *argument)
{
	wp_buffer_info *wanted = argument;

	if (buffer->pgno != wanted->pgno)
		return 0;
	*wanted = *buffer;
	return FOUND;
}

bool buffer_find(wp_env *env, uint64_t pgno, wp_buffer_info *found)
{
	wp_buffer_info wanted = {.pgno = pgno};
	int result = wp_env_list_buffers(env, match_buffer, &wanted);

	REQUIRE(result == 0 || result == FOUND);
	if (found != NULL)
		*found = wanted;
	return result == FOUND;
}

void pause_or_give_up(time_t since, const char *file, int line, const char *condition)
{
	if (time(NULL) > since + PATIENCE_SECONDS)
		require_failed(file, line, "waited in vain for %s", condition);
	nanosleep(&(struct timespec){.tv_nsec = POLL_NANOSECONDS}, NULL);
}

void counter_await(wp_env *env, const char *name, uint64_t value)
{
	for (time_t since = time(NULL); env_counter(env, name) < value;)
		pause_or_give_up(since, __FILE__, __LINE__, name);
}

struct child child_start_blocked(wp_env *env, void (*body)(const void *), const void *argument)
{
	uint64_t waits = env_counter(env, "waits");
	struct child child = child_start(body, argument);

	counter_await(env, "waits", waits + 1);
	return child;
}

void child_await_word_or_wait(wp_env *env, const struct child *child)
{
	while (!child_has_spoken(child) && env_counter(env, "waits") == 0)
		nanosleep(&(struct timespec){.tv_nsec = POLL_NANOSECONDS}, NULL);
}
