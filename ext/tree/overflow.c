#include "ext/tree/overflow.h"

struct reference reference_load(const unsigned char *bytes)
{
	return (struct reference){{load64(bytes + REFERENCE_FIRST), load64(bytes + REFERENCE_LAST),
	                           load64(bytes + REFERENCE_STAMP)},
	                          load32(bytes + REFERENCE_LENGTH)};
}

void reference_store(unsigned char *bytes, const struct reference *reference)
{
	store64(bytes + REFERENCE_FIRST, reference->pages.first);
	store64(bytes + REFERENCE_LAST, reference->pages.last);
	store64(bytes + REFERENCE_STAMP, reference->pages.stamp);
	store32(bytes + REFERENCE_LENGTH, reference->length);
}

static uint32_t page_checksum(const unsigned char *page, size_t size, size_t index)
{
	return checksum_of(page + OVERFLOW_STAMP, size - OVERFLOW_STAMP,
	                   index << 16 | load16(page + OVERFLOW_KEY_LENGTH));
}

/* Returns how much of the value it took. */
static size_t fill(unsigned char *page, size_t size, uint64_t stamp, size_t index, struct slice key,
                   struct slice rest)
{
	size_t start = OVERFLOW_BYTES + key.length, part = least_of(rest.length, size - start);

	memset(page, 0, PAGE_NEXT);
	page[PAGE_TYPE] = TYPE_OVERFLOW;
	store16(page + OVERFLOW_KEY_LENGTH, key.length);
	store64(page + OVERFLOW_STAMP, stamp);
	memcpy(page + OVERFLOW_BYTES, key.bytes, key.length);
	memcpy(page + start, rest.bytes, part);
	memset(page + start + part, 0, size - start - part);
	store32(page + OVERFLOW_CHECKSUM, page_checksum(page, size, index));
	return part;
}

int overflow_write(struct reshaping *reshaping, struct slice key, struct slice value,
                   struct reference *reference)
{
	const struct visit *visit = &reshaping->visit;
	struct stretch pages = {reshaping->space.free, .stamp = reshaping->space.last_stamp + 1};
	uint64_t next = pages.first;

	reference->length = value.length;
	for (size_t index = 0; value.length != 0; index++, key.length = 0) {
		void *page;

		pages.last = next;
		int error = space_pin_free(reshaping, pages.last, &page, &next);

		if (error != 0)
			return error;
		size_t part = fill(page, visit->tree->page_size, pages.stamp, index, key, value);

		value = (struct slice){value.bytes + part, value.length - part};
		error = page_commit(visit, page, 0);
		if (error != 0)
			return error;
	}
	reference->pages = pages;
	return space_take(reshaping, LIMBO_NEW_VALUE, pages, next);
}

int overflow_pin(const struct visit *visit, uint64_t pgno, uint64_t stamp, size_t index,
                 unsigned flags, const unsigned char **page)
{
	size_t size = visit->tree->page_size;
	void *pinned;

	if (pgno < FIXED_PAGES)
		return tree_damage(pgno, "a value leads to it");
	int error = page_pin(visit, pgno, flags, &pinned);

	if (error != 0)
		return error;
	*page = pinned;
	if ((*page)[PAGE_TYPE] == TYPE_OVERFLOW && load64(*page + OVERFLOW_STAMP) == stamp &&
	    load16(*page + OVERFLOW_KEY_LENGTH) <= (index == 0 ? size / KEY_SHARE : 0) &&
	    load32(*page + OVERFLOW_CHECKSUM) == page_checksum(*page, size, index))
		return 0;
	page_unpin(visit, pinned);
	return tree_damage(pgno, "it is not the part of a large value that it should be");
}

int overflow_read(const struct visit *visit, const struct reference *reference, struct fetch *fetch)
{
	size_t wanted = least_of(reference->length, fetch->room);
	uint64_t pgno = reference->pages.first;

	for (size_t index = 0, done = 0; done < wanted; index++) {
		const unsigned char *page;
		int error = overflow_pin(visit, pgno, reference->pages.stamp, index, fetch->flags,
		                         &page);

		if (error != 0)
			return error;
		size_t start = OVERFLOW_BYTES + load16(page + OVERFLOW_KEY_LENGTH);
		size_t part = least_of(wanted - done, visit->tree->page_size - start);

		memcpy(fetch->buffer + done, page + start, part);
		done += part;
		pgno = load64(page + PAGE_NEXT);
		page_unpin(visit, page);
	}
	return 0;
}

int overflow_resolve(struct reshaping *reshaping, enum limbo_kind kind)
{
	const struct stretch pages = reshaping->space.limbo[kind];
	struct fetch fetch = {.key.bytes = reshaping->scratch};
	struct reference found = {0};
	const unsigned char *page;

	if (pages.first == 0)
		return 0;
	int error = overflow_pin(&reshaping->visit, pages.first, pages.stamp, 0, WP_SCAN, &page);

	if (error != 0)
		return error;
	fetch.key.length = load16(page + OVERFLOW_KEY_LENGTH);
	memcpy(reshaping->scratch, page + OVERFLOW_BYTES, fetch.key.length);
	page_unpin(&reshaping->visit, page);
	error = fetch_steadily(&reshaping->visit, &fetch, &found);
	if (error != 0 && error != WP_NOTFOUND)
		return error;
	return limbo_leave(reshaping, kind, error == 0 && found.pages.stamp == pages.stamp);
}
