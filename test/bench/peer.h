/*
 * A way to reach a file's pages, as the benchmarks drive it. Any failure ends the process.
 *
 * This header is also compiled as C++.
 */
#ifndef TEST_BENCH_PEER_H
#define TEST_BENCH_PEER_H

#include <stdbool.h>

#include "test/bench/walk.h"

enum work {
	WORK_GET,    /* pin, load the word, unpin */
	WORK_READ,   /* copy the word out */
	WORK_WRITE,  /* copy the word in */
	WORK_MODIFY, /* pin for writing, store the word, unpin */
	WORK_KINDS
};

struct site {
	const char *home; /* a directory for the peer's own files */
	const char *data; /* the data file, by its absolute path */
	size_t cache_bytes;
	struct layout layout;
	bool is_direct; /* only warmpool heeds it */
};

struct peer {
	const char *name;

	/* Its workers are threads that share a handle, not processes with one each. */
	bool uses_threads;

	/* The first to open a site creates the cache. Closing writes changes to the data file. */
	void *(*open)(const struct site *site);
	void (*close)(void *handle);

	/* Of all workers together, so far. NULL if it has no cache of its own. */
	uint64_t (*misses)(void *handle);

	/* Takes `count` steps of the walk, in the nearest way it has. NULL where it has none. */
	void (*run[WORK_KINDS])(void *handle, struct walk *walk, unsigned count);

	/* Writes changes to the data file and waits for the disk. NULL where no row needs it. */
	void (*sync)(void *handle);
};

extern const struct peer peer_warmpool, peer_bdb, peer_hyperclock, peer_pread, peer_mmap;

#endif
