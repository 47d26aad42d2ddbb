/* The start of a walk, and the file before and after it. */
#include "test/bench/walk.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "test/support/random.h"
#include "test/support/require.h"

/* Knuth's multiplier for MMIX. With any odd increment the period is 2^64. */
#define RANDOM_MULTIPLIER UINT64_C(6364136223846793005)

struct walk walk_in_order(struct layout layout)
{
	uint64_t one_page = UINT64_C(1) << HALF_WORD_BITS;

	return (struct walk){
	        .layout = layout, .state = -one_page, .multiplier = 1, .increment = one_page};
}

struct walk walk_at_random(struct layout layout, uint32_t tag, unsigned worker)
{
	return (struct walk){.layout = layout,
	                     .state = random_scramble((uint64_t)tag << HALF_WORD_BITS | worker),
	                     .multiplier = RANDOM_MULTIPLIER,
	                     .increment = 1,
	                     .tag = tag};
}

void walk_create_file(const char *path, struct layout layout)
{
	int descriptor = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);

	MUST_SYS(descriptor);
	for (uint32_t pgno = 0; pgno < layout.pages; pgno++) {
		char page[PAGE_BYTES] = {0};
		uint64_t word = word_of(pgno, 0);

		memcpy(page + word_place(layout, pgno), &word, sizeof word);
		MUST_SYS(write(descriptor, page, sizeof page));
	}
	MUST_SYS(close(descriptor));
}

void walk_check_written(const char *path, struct walk walk, uint64_t count)
{
	int descriptor = open(path, O_RDONLY | O_CLOEXEC);

	MUST_SYS(descriptor);
	for (; count > 0; count--) {
		uint32_t pgno = walk_step(&walk);
		off_t offset = (off_t)word_offset(pgno, word_place(walk.layout, pgno));
		uint64_t word;

		REQUIRE_EQ(pread(descriptor, &word, sizeof word, offset), sizeof word);
		if (word != word_of(pgno, walk.tag))
			FAIL("%s: a write to page %" PRIu32 " did not reach the file", path, pgno);
	}
	MUST_SYS(close(descriptor));
}

void walk_found_wrong_word(uint32_t pgno, uint64_t word)
{
	FAIL("page %" PRIu32 " gave %#" PRIx64 ", not %#" PRIx64, pgno, word, word_of(pgno, 0));
}
