/*
 * The work that every peer does: a walk over the pages of a file, touching one word in each.
 *
 * 1. The low half of a page's word is its stamp, which names the page. The high half is a tag: 0 in
 *    a new file, and otherwise that of the last walk that wrote it.
 * 2. The loops are inlined into each peer together with its operation, so all peers pay the same
 *    few instructions for the harness, and none pays an indirect call.
 *
 * This header is also compiled as C++.
 */
#ifndef TEST_BENCH_WALK_H
#define TEST_BENCH_WALK_H

#include <stddef.h>
#include <stdint.h>

#define ALWAYS_INLINE static inline __attribute__((always_inline))

enum { PAGE_BYTES = 4096, LINE_BYTES = 64, HALF_WORD_BITS = 32 };

struct layout {
	uint32_t pages; /* a power of two */

	/*
	 * Each page's word lies this much further into it than the previous page's, wrapping round.
	 * At 0, the words of aligned pages all compete for a few sets of the processor's caches.
	 */
	uint32_t stagger;
};

/* A linear congruential generator, whose high half gives the page. */
struct walk {
	struct layout layout;
	uint64_t state, multiplier, increment;
	uint32_t tag;
};

struct walk walk_in_order(struct layout layout);
struct walk walk_at_random(struct layout layout, uint32_t tag, unsigned worker);

void walk_create_file(const char *path, struct layout layout);

/* Fails unless the file itself holds what the walk's first `count` steps wrote. */
void walk_check_written(const char *path, struct walk walk, uint64_t count);

__attribute__((noreturn)) void walk_found_wrong_word(uint32_t pgno, uint64_t word);

ALWAYS_INLINE uint32_t walk_step(struct walk *walk)
{
	walk->state = walk->state * walk->multiplier + walk->increment;
	return (uint32_t)(walk->state >> HALF_WORD_BITS) & (walk->layout.pages - 1);
}

ALWAYS_INLINE size_t word_place(struct layout layout, uint32_t pgno)
{
	return pgno * layout.stagger % PAGE_BYTES;
}

ALWAYS_INLINE uint64_t word_offset(uint32_t pgno, size_t place)
{
	return (uint64_t)pgno * PAGE_BYTES + place;
}

/* The stamp is never 0, so a page of zeros does not pass for page 0. */
ALWAYS_INLINE uint64_t word_of(uint32_t pgno, uint32_t tag)
{
	return (uint64_t)tag << HALF_WORD_BITS | (uint32_t)~pgno;
}

/* For a file that no walk has written. */
ALWAYS_INLINE void walk_reading(void *handle, struct walk *walk, unsigned count,
                                uint64_t (*load)(void *handle, uint32_t pgno, size_t place))
{
	struct walk local = *walk; /* no call can change a copy, so it may stay in registers */

	for (; count > 0; count--) {
		uint32_t pgno = walk_step(&local);
		uint64_t word = load(handle, pgno, word_place(local.layout, pgno));

		if (word != word_of(pgno, 0))
			walk_found_wrong_word(pgno, word);
	}
	walk->state = local.state;
}

ALWAYS_INLINE void walk_writing(void *handle, struct walk *walk, unsigned count,
                                void (*store)(void *handle, uint32_t pgno, size_t place,
                                              uint64_t word))
{
	struct walk local = *walk;

	for (; count > 0; count--) {
		uint32_t pgno = walk_step(&local);

		store(handle, pgno, word_place(local.layout, pgno), word_of(pgno, local.tag));
	}
	walk->state = local.state;
}

#endif
