/*
 * A pre-fork server in small. Its workers build a page from fragments that are costly to render.
 * Each fragment is rendered once, by whichever worker wants it first, and the others wait for that
 * one alone. A worker is killed while it renders, and another takes its fragment over.
 *
 *     cc prefork.c $(pkg-config --cflags --libs warmpool) -o prefork
 *     mkdir home && ./prefork home
 */
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include <warmpool.h>

enum { WORKERS = 4, DOOMED_WORKER = 0, FRAGMENTS = 3, FRAGMENT_MAX = 64 };

static const char *const fragment_names[FRAGMENTS] = {"header", "article", "footer"};

/* Opened once. The workers inherit both. */
static wp_env *env;
static wp_store *fragments;

static void require(bool holds, const char *complaint)
{
	if (!holds) {
		fprintf(stderr, "prefork: %s\n", complaint);
		exit(EXIT_FAILURE);
	}
}

static void check(int result)
{
	if (result != 0)
		require(false, wp_errmsg());
}

static size_t render(int worker, const char *name, char *html)
{
	printf("Worker %d renders the %s.\n", worker, name);
	if (worker == DOOMED_WORKER)
		raise(SIGSTOP); /* it hangs here until it is killed */
	return (size_t)snprintf(html, FRAGMENT_MAX, "<%s>by %d</%s>", name, worker, name);
}

/* Get or compute. A worker that could not render would call wp_store_unclaim() instead of set. */
static void send_fragment(int worker, const char *name, FILE *client)
{
	const void *cached;
	size_t length;
	int result = wp_store_borrow_or_claim(fragments, name, strlen(name), &cached, &length);

	if (result == WP_NOTFOUND) {
		char html[FRAGMENT_MAX];

		length = render(worker, name, html);
		check(wp_store_set(fragments, name, strlen(name), html, length));
		fwrite(html, 1, length, client);
	} else {
		check(result);
		fwrite(cached, 1, length, client); /* straight from shared memory */
		check(wp_store_release(fragments, cached));
	}
}

static void serve_page(int worker)
{
	char page[FRAGMENTS * FRAGMENT_MAX];
	FILE *client = fmemopen(page, sizeof page, "w");

	require(client != NULL, "no memory for a page");
	for (int i = 0; i < FRAGMENTS; i++)
		send_fragment(worker, fragment_names[i], client);
	fclose(client);
	printf("Worker %d serves %s\n", worker, page);
}

static pid_t start_worker(int worker)
{
	pid_t pid = fork();

	require(pid >= 0, "cannot fork");
	if (pid == 0) {
		serve_page(worker);
		check(wp_env_close(env));
		_exit(EXIT_SUCCESS);
	}
	return pid;
}

int main(int argc, char **argv)
{
	pid_t workers[WORKERS];
	int status;

	require(argc == 2, "usage: prefork HOME");
	setvbuf(stdout, NULL, _IOLBF, 0);
	check(wp_env_open(argv[1], "create,cache_size=1M", &env));
	check(wp_store_open(env, "fragments", "create", &fragments));
	check(wp_store_clear(fragments)); /* those of the last run are still there */

	workers[DOOMED_WORKER] = start_worker(DOOMED_WORKER);
	require(waitpid(workers[DOOMED_WORKER], &status, WUNTRACED) > 0 && WIFSTOPPED(status),
	        "the first worker ended too early");
	for (int i = DOOMED_WORKER + 1; i < WORKERS; i++)
		workers[i] = start_worker(i);
	printf("Worker %d is killed.\n", DOOMED_WORKER);
	kill(workers[DOOMED_WORKER], SIGKILL);

	for (int i = 0; i < WORKERS; i++)
		require(waitpid(workers[i], &status, 0) > 0 && (status == 0 || i == DOOMED_WORKER),
		        "a worker failed");
	check(wp_store_close(fragments));
	check(wp_env_close(env));
	return EXIT_SUCCESS;
}
