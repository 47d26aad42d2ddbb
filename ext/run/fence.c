#include "ext/run/fence.h"

#include <stdlib.h>

#include "ext/fail.h"

struct fence fence_at(const struct fences *fences, size_t number)
{
	const unsigned char *at = fences->bytes + fences->offsets[number];

	return (struct fence){{at + FENCE_KEY, load32(at + FENCE_KEY_LENGTH)},
	                      load32(at + FENCE_RECORDS),
	                      load32(at + FENCE_SALT)};
}

size_t fences_search(const struct fences *fences, struct slice key)
{
	size_t low = 0, high = fences->count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (slice_compare(fence_at(fences, middle).key, key) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static int make_room(struct fences *fences, size_t more)
{
	if (more <= fences->room - fences->length)
		return 0;
	size_t room = fences->length + fences->length / 2 + more;
	unsigned char *bytes = room > fences->length ? realloc(fences->bytes, room) : NULL;

	if (bytes == NULL)
		return NO_MEMORY();
	fences->bytes = bytes;
	fences->room = room;
	return 0;
}

static int add_offset(struct fences *fences, size_t offset)
{
	if (fences->count == fences->offsets_room) {
		size_t room = fences->count + fences->count / 2 + 1;
		size_t *offsets = realloc(fences->offsets, room * sizeof *offsets);

		if (offsets == NULL)
			return NO_MEMORY();
		fences->offsets = offsets;
		fences->offsets_room = room;
	}
	fences->offsets[fences->count++] = offset;
	return 0;
}

int fences_add(struct fences *fences, struct fence fence)
{
	int error = make_room(fences, FENCE_KEY + fence.key.length);

	if (error == 0)
		error = add_offset(fences, fences->length);
	if (error != 0)
		return error;
	unsigned char *at = fences->bytes + fences->length;

	store32(at + FENCE_RECORDS, fence.records);
	store32(at + FENCE_SALT, fence.salt);
	store32(at + FENCE_KEY_LENGTH, fence.key.length);
	memcpy(at + FENCE_KEY, fence.key.bytes, fence.key.length);
	fences->length += FENCE_KEY + fence.key.length;
	return 0;
}

int fences_add_bytes(struct fences *fences, struct slice bytes)
{
	int error = make_room(fences, bytes.length);

	if (error != 0)
		return error;
	memcpy(fences->bytes + fences->length, bytes.bytes, bytes.length);
	fences->length += bytes.length;
	return 0;
}

static int nonsense(size_t number)
{
	return FAIL(WP_DAMAGED, "the run is damaged: the fence of page %zu makes no sense",
	            RUN_FIRST_PAGE + number);
}

int fences_index(struct fences *fences, size_t page_size)
{
	struct slice previous = slice_of(NULL, 0);

	for (size_t offset = 0; offset < fences->length; offset += FENCE_KEY + previous.length) {
		size_t left = fences->length - offset, number = fences->count;

		if (left < FENCE_KEY)
			return nonsense(number);
		int error = add_offset(fences, offset);

		if (error != 0)
			return error;
		struct fence fence = fence_at(fences, number);

		if (fence.key.length > left - FENCE_KEY || fence.records == 0 ||
		    fence.records > page_size / RUN_SLOT_SIZE ||
		    slice_compare(fence.key, previous) < 0)
			return nonsense(number);
		previous = fence.key;
	}
	return 0;
}

void fences_free(const struct fences *fences)
{
	free(fences->bytes);
	free(fences->offsets);
}
