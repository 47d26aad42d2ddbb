/* A fuzzer's input, read as a list of injuries to the specimen's region. */
#ifndef TEST_FUZZ_DAMAGE_H
#define TEST_FUZZ_DAMAGE_H

#include <stddef.h>
#include <stdint.h>

/*
 * An injury names a word by its place among those in use, so the corpus may aim elsewhere once the
 * region's layout has changed.
 */

/* How many injuries there were, apart from those to the files of extents. */
struct damage {
	unsigned in_catalog, elsewhere;
};

/* After specimen_restore(). Bytes that make no whole injury are ignored. */
struct damage damage_apply(const uint8_t *bytes, size_t length);

#endif
