/* The rows of the I/O benchmark, and what they share. Each works in the current directory. */
#ifndef TEST_BENCH_IO_H
#define TEST_BENCH_IO_H

#include <warmpool.h>

#include "test/bench/peer.h"

#define DATA_NAME "data" /* in each home */

extern struct io_settings {
	unsigned writes_per_second;
	const char *backend; /* the one in use, after any falling back */
} io_settings;

/* In io_reads.c. */
void row_prefetch(unsigned rounds);
void row_scan(unsigned rounds);
void row_hits(unsigned rounds);
void row_staging(unsigned rounds);

/* In io_writes.c. */
void row_writer(unsigned rounds);
void row_sync(unsigned rounds);

/* A new home with a data file that is on the disk, and not in the kernel's cache. */
struct site site_create(const char *home, unsigned pages, unsigned cache_mib);
void site_uncache(const struct site *site);
void site_remove(const struct site *site);

struct direct {
	wp_env *env;
	wp_file *file;
	struct layout layout;
};

/* Opens the site's file with `direct`, and a background writer if `trickle` is above 0. */
struct direct direct_open(const struct site *site, unsigned trickle);
void direct_close(struct direct *direct);

double seconds_since(uint64_t start);

#endif
