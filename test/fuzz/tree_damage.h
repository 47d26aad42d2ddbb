/* Reads a fuzzer's input as injuries to a copy of a tree's file. */
#ifndef TEST_FUZZ_TREE_DAMAGE_H
#define TEST_FUZZ_TREE_DAMAGE_H

#include <stddef.h>
#include <stdint.h>

enum { TREE_PAGE = 512, TREE_PAGES_MAX = 256 };

struct tree_image {
	size_t length;
	unsigned char pages[TREE_PAGES_MAX][TREE_PAGE];
};

/*
 * An injury has five bytes: its kind, the page, two for the offset, and a value. The file keeps at
 * least one byte, since an empty one is a sound tree.
 */
void tree_injure(struct tree_image *image, const uint8_t *bytes, size_t length);

/* The same, but pages may also be copied, and the checksums of those injured are made right. */
void tree_forge(struct tree_image *image, const uint8_t *bytes, size_t length);

#endif
