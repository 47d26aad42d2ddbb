/*
 * The program behind dist/demo: four processes share a small cache, and one is killed in mid-write.
 *
 * HOME holds "copy", a copy of FILE. To visit a page, a worker reads it from FILE through the cache
 * and compares it with the disk, then adds one to each of its bytes in the copy. Three workers
 * visit every page twice. The fourth gets half way, and is killed with a page half overwritten. So
 * the number of visits to each page is known, and a torn page or a lost write shows in the copy.
 */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include <warmpool.h>

enum {
	SURVIVORS = 3,
	VISITS_BY_EACH = 2,
	SMALL_PAGE = 512,
	LARGE_PAGE = 4096,
	SMALL_FILE = 256 << 10, /* below this, small pages, so that the cache has enough of them */
	LEAST_CACHE = 4 << 10,
	MOST_CACHE = 64 << 20
};

/* Set up once. The workers inherit it all, handles included. */
struct demo {
	wp_env *env;
	wp_file *original;
	wp_file *copy;
	int original_on_disk;
	uint64_t size;
	size_t page_size;
	uint64_t pages;
	uint64_t fatal_page;
	int gate[2]; /* a pipe that is closed once the victim is dead */
};

static void require(bool holds, const char *complaint)
{
	if (!holds) {
		fprintf(stderr, "demo: FAILED: %s\n", complaint);
		exit(EXIT_FAILURE);
	}
}

static void check(int result)
{
	if (result != 0)
		require(false, wp_errmsg());
}

static void check_system(long result, const char *what)
{
	if (result < 0) {
		fprintf(stderr, "demo: FAILED: %s: %s\n", what, strerror(errno));
		exit(EXIT_FAILURE);
	}
}

/* Reads a page without the cache. Returns its length: the last one may be short. */
static size_t read_from_disk(const struct demo *demo, int descriptor, uint64_t pgno,
                             unsigned char *bytes)
{
	ssize_t length = pread(descriptor, bytes, demo->page_size, (off_t)(pgno * demo->page_size));

	check_system(length, "pread");
	return (size_t)length;
}

static void visit(const struct demo *demo, uint64_t pgno)
{
	unsigned char expected[LARGE_PAGE];
	size_t length = read_from_disk(demo, demo->original_on_disk, pgno, expected);
	void *page;

	check(wp_get(demo->original, NULL, pgno, 0, &page));
	require(memcmp(page, expected, length) == 0, "the cache and the disk disagree about FILE");
	check(wp_put(demo->original, page, 0));

	check(wp_get(demo->copy, NULL, pgno, WP_WRITE, &page));
	for (size_t i = 0; i < length; i++)
		((unsigned char *)page)[i]++;
	check(wp_put(demo->copy, page, 0));
}

/* The second round waits for the kill, so every survivor meets the page that it left behind. */
static void run_survivor(const struct demo *demo)
{
	char unused;

	for (int round = 0; round < VISITS_BY_EACH; round++) {
		if (round > 0)
			check_system(read(demo->gate[0], &unused, 1), "read");
		for (uint64_t pgno = 0; pgno < demo->pages; pgno++)
			visit(demo, pgno);
	}
}

static void run_victim(const struct demo *demo)
{
	void *page;

	for (uint64_t pgno = 0; pgno <= demo->fatal_page; pgno++)
		visit(demo, pgno);
	check(wp_get(demo->copy, NULL, demo->fatal_page, WP_WRITE, &page));
	for (size_t i = 0; i < demo->page_size / 2; i++)
		((unsigned char *)page)[i] ^= UINT8_MAX;
	raise(SIGSTOP);
	require(false, "the victim was not killed");
}

static pid_t start(const struct demo *demo, void (*work)(const struct demo *))
{
	pid_t pid = fork();

	check_system(pid, "fork");
	if (pid == 0) {
		close(demo->gate[1]);
		work(demo);
		check(wp_env_close(demo->env));
		_exit(EXIT_SUCCESS);
	}
	return pid;
}

static void run_workers(struct demo *demo)
{
	pid_t survivors[SURVIVORS];
	pid_t victim;
	int status;

	check_system(pipe(demo->gate), "pipe");
	for (int i = 0; i < SURVIVORS; i++)
		survivors[i] = start(demo, run_survivor);
	victim = start(demo, run_victim);
	printf("Four processes read the file, and rewrite a scratch copy, through that cache.\n");

	check_system(waitpid(victim, &status, WUNTRACED), "waitpid");
	require(WIFSTOPPED(status), "the victim ended too early");
	check_system(kill(victim, SIGKILL), "kill");
	check_system(waitpid(victim, &status, 0), "waitpid");
	printf("Killed process %ld (kill -9) half way through overwriting page %" PRIu64 ".\n",
	       (long)victim, demo->fatal_page);

	close(demo->gate[1]);
	for (int i = 0; i < SURVIVORS; i++) {
		check_system(waitpid(survivors[i], &status, 0), "waitpid");
		require(WIFEXITED(status) && WEXITSTATUS(status) == 0, "a survivor failed");
		printf("Process %ld carried on, and finished.\n", (long)survivors[i]);
	}
}

static void check_copy_on_disk(const struct demo *demo)
{
	int copy = open("copy", O_RDONLY);

	check_system(copy, "copy");
	require(lseek(copy, 0, SEEK_END) == (off_t)demo->size, "the copy's length has changed");
	for (uint64_t pgno = 0; pgno < demo->pages; pgno++) {
		unsigned char before[LARGE_PAGE];
		unsigned char after[LARGE_PAGE];
		size_t length = read_from_disk(demo, demo->original_on_disk, pgno, before);
		int visits = SURVIVORS * VISITS_BY_EACH + (pgno <= demo->fatal_page);

		require(read_from_disk(demo, copy, pgno, after) == length, "a page is short");
		for (size_t i = 0; i < length; i++)
			require(after[i] == (unsigned char)(before[i] + visits),
			        "the copy has a torn page, or has lost a write");
	}
	close(copy);
	printf("Checked all %" PRIu64 " pages on the disk: none torn, no write lost.\n",
	       demo->pages);
}

static void open_cache(struct demo *demo, const char *path)
{
	uint64_t cache_size = demo->size / 4 / demo->page_size * demo->page_size;
	char options[64];

	if (cache_size < LEAST_CACHE)
		cache_size = LEAST_CACHE;
	if (cache_size > MOST_CACHE)
		cache_size = MOST_CACHE;
	snprintf(options, sizeof options, "create,cache_size=%" PRIu64, cache_size);
	check(wp_env_open(".", options, &demo->env));
	snprintf(options, sizeof options, "read_only,page_size=%zu", demo->page_size);
	check(wp_file_open(demo->env, path, options, &demo->original));
	snprintf(options, sizeof options, "page_size=%zu", demo->page_size);
	check(wp_file_open(demo->env, "copy", options, &demo->copy));
	printf("The file has %" PRIu64 " bytes, and the cache %" PRIu64 "%s.\n", demo->size,
	       cache_size, cache_size < demo->size ? "" : ", the least there can be");
}

int main(int argc, char **argv)
{
	struct demo demo = {0};
	char *path;
	off_t size;

	if (argc != 3) {
		fputs("usage: demo HOME FILE, where HOME/copy is a copy of FILE\n", stderr);
		return EXIT_FAILURE;
	}
	setvbuf(stdout, NULL, _IOLBF, 0);
	path = realpath(argv[2], NULL);
	require(path != NULL, "FILE cannot be found");
	demo.original_on_disk = open(path, O_RDONLY);
	check_system(demo.original_on_disk, "FILE");
	size = lseek(demo.original_on_disk, 0, SEEK_END);
	require(size > 0, "FILE is empty");
	demo.size = (uint64_t)size;
	demo.page_size = size < SMALL_FILE ? SMALL_PAGE : LARGE_PAGE;
	demo.pages = (demo.size + demo.page_size - 1) / demo.page_size;
	demo.fatal_page = demo.pages / 2;
	check_system(chdir(argv[1]), "HOME");
	open_cache(&demo, path);
	free(path);

	run_workers(&demo);
	check(wp_file_sync(demo.copy));
	check_copy_on_disk(&demo);
	check(wp_env_verify(demo.env));
	printf("Every invariant of the cache holds.\n");
	check(wp_env_close(demo.env));
	return EXIT_SUCCESS;
}
