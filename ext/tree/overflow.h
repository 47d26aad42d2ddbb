/*
 * Values that are too large for a leaf. Each has a stamp that no other ever has, on each of its
 * pages, so a reader needs no lock: it sees when a page has been used again.
 */
#ifndef EXT_TREE_OVERFLOW_H
#define EXT_TREE_OVERFLOW_H

#include "ext/tree/space.h"

struct reference {
	struct stretch pages;
	size_t length;
};

struct reference reference_load(const unsigned char *bytes);
void reference_store(unsigned char *bytes, const struct reference *reference);

/* Leaves its pages in limbo. */
int overflow_write(struct reshaping *reshaping, struct slice key, struct slice value,
                   struct reference *reference);

/* WP_DAMAGED also if the value has been freed meanwhile. */
int overflow_read(const struct visit *visit, const struct reference *reference,
                  struct fetch *fetch);

/* Checks the page that is `index` in its value. */
int overflow_pin(const struct visit *visit, uint64_t pgno, uint64_t stamp, size_t index,
                 unsigned flags, const unsigned char **page);

/* Keeps the value in limbo if its key leads to it, and otherwise frees it. */
int overflow_resolve(struct reshaping *reshaping, enum limbo_kind kind);

static inline size_t overflow_page_count(size_t page_size, size_t key_length, size_t length)
{
	size_t room = page_size - OVERFLOW_BYTES;

	return (key_length + length + room - 1) / room;
}

/* In get.c. The shape must be steady. The reference's stamp is 0 unless the value has one. */
int fetch_steadily(const struct visit *visit, struct fetch *fetch, struct reference *reference);

#endif
