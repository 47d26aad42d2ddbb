/* What the suites of paging share. DATA is the snapshot, and holds pages at version 1. */
#ifndef TEST_UNIT_PAGER_H
#define TEST_UNIT_PAGER_H

#include <signal.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "test/support/guest.h"
#include "test/support/pager_process.h"
#include "test/support/thread.h"
#include "test/unit/unit.h"

#define LARGE_PAGE (2 * MIB)
#define NO_PAGE UINT64_MAX

void skip_unless_able_to_page(void);
void skip_unless_able_to_poison(void);

/* Makes this process's kernel seem one without UFFDIO_POISON, or without userfaultfd. */
void forbid_poison(void);
void forbid_userfaultfd(int error);

/* `memory` holds the snapshot's pages from `first`. */
void require_pages(const char *memory, uint64_t first, uint64_t count);

/* How many of these pages have been filled. Looking does not fault. */
size_t filled_pages(const char *memory, size_t count);

/* The signal that reading this byte raises, or 0. */
int signal_at(const char *address);

/* A backing store over DATA, whose state is shared with the children started afterwards. */
struct source {
	_Atomic uint64_t failing; /* a page whose reads give `error`, or NO_PAGE */
	_Atomic int error;
	_Atomic uint64_t held; /* a page whose reads wait while this names it, or NO_PAGE */
	_Atomic uint64_t holds;
};

extern struct source *source;

/* As open_cache(), through that store. */
void open_backed_cache(uint64_t frames, uint64_t pages);

#endif
