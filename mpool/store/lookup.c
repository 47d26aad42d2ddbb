#include "mpool/store/lookup.h"

/* NULL unless the item is what its entry says. */
static const char *key_of_item(const struct lookup *lookup)
{
	const struct finding *finding = &lookup->finding;
	uint32_t offset = shape_offset(finding->shape), length = shape_key_length(finding->shape);
	const struct item item = {finding->entry, (uint16_t)length, (uint16_t)finding->length};
	const char *bytes = lookup->pack.bytes + offset;

	if (offset + sizeof item + finding->length + length > view_page_size(lookup->pack.view) ||
	    memcmp(bytes, &item, sizeof item) != 0)
		return NULL;
	return bytes + sizeof item + finding->length;
}

int lookup_key(struct session *session, const struct query *query, enum hold_mode mode,
               struct lookup *lookup)
{
	struct finding *finding = &lookup->finding;
	struct sighting first = {0};

	lookup->pack = (struct hold){0};
	lookup->is_damaged = false;
	for (unsigned skip = 0;; skip++) {
		int error = index_find(session, query, skip, finding);

		if (skip == 0)
			first = finding->sighting;
		if (error == 0 && (first.bucket != finding->sighting.bucket ||
		                   first.version != finding->sighting.version))
			return LOOK_AGAIN;
		if (error != 0 || finding->entry == 0 || !(finding->shape & SHAPE_IS_PACKED))
			return error;
		error = hold_block(session, &finding->block, 0, mode, &lookup->pack);
		lookup->is_damaged = error == WP_DAMAGED;
		if (error != 0)
			return lookup->is_damaged ? 0 : error;
		const char *key = key_of_item(lookup);

		if (LIKELY(key != NULL && memcmp(key, query->key, query->key_length) == 0))
			return 0;
		hold_release(session, &lookup->pack);
		if (key == NULL)
			return session_damage(session, "an entry leads to another's item");
	}
}
