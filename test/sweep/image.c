#include "test/sweep/image.h"

#include <string.h>

void image_resize(struct image *image, size_t length)
{
	if (length > image->length)
		memset(image->bytes + image->length, 0, length - image->length);
	image->length = length;
}

void image_write(struct image *image, size_t offset, const void *bytes, size_t length)
{
	if (offset + length > image->length)
		image_resize(image, offset + length);
	memcpy(image->bytes + offset, bytes, length);
}

size_t image_agreement(const struct image *image, size_t offset, const void *bytes, size_t length)
{
	size_t same = 0;

	while (same < length && offset + same < image->length &&
	       image->bytes[offset + same] == ((const unsigned char *)bytes)[same])
		same++;
	return same;
}

bool image_gives(const struct image *image, size_t offset, size_t length, const void *bytes,
                 size_t done)
{
	size_t left = offset < image->length ? image->length - offset : 0;

	return done == (length < left ? length : left) &&
	       memcmp(image->bytes + offset, bytes, done) == 0;
}
