#include "util/ticker.h"

#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <unistd.h>

#include "util/clock.h"
#include "util/progress.h"

enum { TICK_MS = 250 };

/* While the thread runs, the line of progress is its alone. */
static struct ticker {
	wp_env *env;
	wp_file *file;
	bool is_running;
	uint64_t first;
	pthread_t thread;
	int end[2]; /* a pipe that is closed at the end */
} ticker;

static uint64_t measure(void)
{
	uint64_t value = 0;

	if (ticker.env != NULL)
		wp_env_stat(ticker.env, "pages_written", &value);
	else if (ticker.file != NULL)
		wp_file_stat(ticker.file, "pages_written", &value);
	else
		value = (uint64_t)seconds_now();
	return value;
}

static void *tick(void *unused)
{
	struct pollfd end = {.fd = ticker.end[0], .events = POLLIN};

	while (poll(&end, 1, TICK_MS) == 0) {
		uint64_t value = measure();

		progress_show(value >= ticker.first ? value - ticker.first : value);
	}
	return unused;
}

/* Without a thread the work is done all the same. Signals are left to the main one. */
static void begin(const char *label, wp_env *env, wp_file *file)
{
	sigset_t all, before;

	ticker = (struct ticker){.env = env, .file = file};
	if (!isatty(STDERR_FILENO) || pipe2(ticker.end, O_CLOEXEC) != 0)
		return;
	ticker.first = measure();
	progress_begin(label, 0);
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	ticker.is_running = pthread_create(&ticker.thread, NULL, tick, NULL) == 0;
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	if (!ticker.is_running) {
		close(ticker.end[0]);
		close(ticker.end[1]);
	}
}

void ticker_begin_env(wp_env *env)
{
	begin("pages written", env, NULL);
}

void ticker_begin_file(wp_file *file)
{
	begin("pages written", NULL, file);
}

void ticker_begin_seconds(const char *label)
{
	begin(label, NULL, NULL);
}

int ticker_end(int result)
{
	if (ticker.is_running) {
		close(ticker.end[1]);
		pthread_join(ticker.thread, NULL);
		close(ticker.end[0]);
		ticker.is_running = false;
		progress_wipe();
	}
	return result;
}
