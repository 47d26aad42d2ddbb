/*
 * A private mapping: memory of this process, with a pager in a thread.
 *
 * Memory that has lost its userfaultfd reads as zeros, and a child's has. So the memory is left out
 * of forks, except while our own handlers see to it that the child gets a pager too; and wherever
 * a pager cannot go on, the memory is made inaccessible.
 */
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "ext/fail.h"
#include "ext/pager/pager.h"
#include "ext/pager/uffd.h"

struct wp_map {
	wp_map *next;
	wp_file *file;
	unsigned flags;
	char *memory;
	wp_pager_range range;

	/* Each process has its own of these. */
	int uffd;
	int stop[2]; /* a pipe */
	wp_pager *pager;
	pthread_t thread;
	bool has_thread;
};

static pthread_mutex_t maps_mutex = PTHREAD_MUTEX_INITIALIZER;
static wp_map *maps;

static void shut_off(const wp_map *map, uint64_t address, uint64_t size)
{
	/* A part fails if the process has too many mappings. The whole needs no more of them. */
	if (mprotect(map->memory + (address - map->range.address), size, PROT_NONE) != 0)
		mprotect(map->memory, map->range.size, PROT_NONE);
	uffd_act(map->uffd, ACTION_WAKE, address, size);
}

static void *serve(void *argument)
{
	const wp_map *map = argument;
	wp_pager *pager = map->pager;

	for (int error; (error = wp_pager_serve(pager, map->stop[0])) != 0;) {
		if (error == ENOTRECOVERABLE && pager->stuck_at == 0) {
			shut_off(map, map->range.address, map->range.size);
			break;
		}
		if (error == ENOTRECOVERABLE)
			shut_off(map, pager->stuck_at, map->range.page_size);
		pager->stuck_at = 0;
	}
	return NULL;
}

static int start_thread(wp_map *map)
{
	sigset_t all, before;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	int error = pthread_create(&map->thread, NULL, serve, map);

	pthread_sigmask(SIG_SETMASK, &before, NULL);
	map->has_thread = error == 0;
	return error == 0 ? 0 : FAIL(error, "cannot start the map's thread: %s", strerror(error));
}

static int start_pager(wp_map *map)
{
	int error = uffd_create(map->memory, map->range.size, &map->uffd);

	if (error == 0)
		error = wp_pager_open(map->file, map->uffd, &map->range, 1, map->flags,
		                      &map->pager);
	if (error != 0)
		return error;
	error = uffd_bequeath(map->memory, map->range.size, false);
	if (error == 0 && pipe2(map->stop, O_CLOEXEC) != 0)
		error = errno;
	if (error != 0)
		return FAIL(error, "cannot set the map up: %s", strerror(error));
	return start_thread(map);
}

static void close_if_open(int *descriptor)
{
	if (*descriptor != -1)
		close(*descriptor);
	*descriptor = -1;
}

/* The thread has ended, or is another process's. */
static void drop_pager(wp_map *map)
{
	if (map->pager != NULL)
		wp_pager_close(map->pager);
	map->pager = NULL;
	map->has_thread = false;
	close_if_open(&map->uffd);
	close_if_open(&map->stop[0]);
	close_if_open(&map->stop[1]);
}

static void before_fork(void)
{
	pthread_mutex_lock(&maps_mutex);
	for (wp_map *map = maps; map != NULL; map = map->next)
		uffd_bequeath(map->memory, map->range.size, true);
}

static void after_fork(void)
{
	for (wp_map *map = maps; map != NULL; map = map->next)
		uffd_bequeath(map->memory, map->range.size, false);
	pthread_mutex_unlock(&maps_mutex);
}

/* The environment's handlers were installed first, so they have run. */
static void after_fork_in_child(void)
{
	for (wp_map *map = maps; map != NULL; map = map->next) {
		drop_pager(map);
		if (start_pager(map) != 0)
			shut_off(map, map->range.address, map->range.size);
	}
	pthread_mutex_unlock(&maps_mutex);
}

static int handlers_error;

static void install_handlers(void)
{
	handlers_error = pthread_atfork(before_fork, after_fork, after_fork_in_child);
}

static void destroy(wp_map *map)
{
	if (map->has_thread && write(map->stop[1], "", 1) == 1)
		pthread_join(map->thread, NULL);
	if (map->memory != NULL)
		munmap(map->memory, map->range.size);
	drop_pager(map);
	free(map);
}

/* It is inaccessible until it has a pager, or mlockall() would have it filled with zeros. */
static int establish(wp_map *map)
{
	char *memory = mmap(NULL, map->range.size, PROT_NONE,
	                    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	if (memory == MAP_FAILED)
		return FAIL(ENOMEM, "there is no room for a map of %zu bytes",
		            (size_t)map->range.size);
	map->memory = memory;
	map->range.address = (uintptr_t)memory;
	int error = start_pager(map);

	if (error == 0 && mprotect(memory, map->range.size, PROT_READ | PROT_WRITE) != 0)
		return NO_MEMORY();
	return error;
}

static int open_map(wp_map *map)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, install_handlers);
	pthread_mutex_lock(&maps_mutex);
	int error = handlers_error != 0 ? NO_MEMORY() : establish(map);

	if (error == 0) {
		map->next = maps;
		maps = map;
	} else {
		destroy(map);
	}
	pthread_mutex_unlock(&maps_mutex);
	return error;
}

int wp_map_open(wp_file *file, uint64_t offset, size_t len, unsigned flags, void **address,
                wp_map **map)
{
	uint64_t page = (uint64_t)sysconf(_SC_PAGESIZE), size = 0;
	int cancel_state;

	if (file == NULL || address == NULL || map == NULL)
		return FAIL(EINVAL, "wp_map_open: `file`, `address` or `map` is NULL");
	*address = NULL;
	*map = NULL;
	if (flags & ~(unsigned)WP_FILL)
		return FAIL(EINVAL, "wp_map_open: unknown flag 0x%x", flags & ~(unsigned)WP_FILL);
	if (len == 0 || offset % page != 0)
		return FAIL(EINVAL, "wp_map_open: `len` is 0, or `offset` is no multiple of %zu",
		            (size_t)page);
	int error = wp_file_size(file, &size);

	if (error != 0)
		return error;
	if (offset >= size || len > (size - offset + page - 1) / page * page)
		return FAIL(EINVAL,
		            "wp_map_open: %zu bytes from %zu lie outside the file, which has %zu",
		            len, (size_t)offset, (size_t)size);
	wp_map *made = malloc(sizeof *made);

	if (made == NULL)
		return NO_MEMORY();
	*made = (wp_map){.file = file,
	                 .flags = flags,
	                 .range = {0, (len + page - 1) / page * page, offset, page},
	                 .uffd = -1,
	                 .stop = {-1, -1}};
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
	error = open_map(made);
	pthread_setcancelstate(cancel_state, &cancel_state);
	if (error != 0)
		return error;
	*address = made->memory;
	*map = made;
	return 0;
}

int wp_map_close(wp_map *map)
{
	wp_map **link = &maps;
	int cancel_state;

	if (map == NULL)
		return FAIL(EINVAL, "wp_map_close: `map` is NULL");
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
	pthread_mutex_lock(&maps_mutex);
	while (*link != map)
		link = &(*link)->next;
	*link = map->next;
	destroy(map);
	pthread_mutex_unlock(&maps_mutex);
	pthread_setcancelstate(cancel_state, &cancel_state);
	return 0;
}
