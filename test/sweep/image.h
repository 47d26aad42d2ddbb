/* The whole contents of a small file, in memory. */
#ifndef TEST_SWEEP_IMAGE_H
#define TEST_SWEEP_IMAGE_H

#include <stdbool.h>
#include <stddef.h>

enum { IMAGE_MAX = 256 << 10 };

struct image {
	size_t length;
	unsigned char bytes[IMAGE_MAX];
};

/* Both fill a gap with zeros. */
void image_resize(struct image *image, size_t length);
void image_write(struct image *image, size_t offset, const void *bytes, size_t length);

/* How many of the bytes agree with the image's from `offset` on. */
size_t image_agreement(const struct image *image, size_t offset, const void *bytes, size_t length);

/* Whether a read of `length` would give `done` of these bytes. */
bool image_gives(const struct image *image, size_t offset, size_t length, const void *bytes,
                 size_t done);

#endif
