/*
 * One node's bytes. Nothing here reads outside the page or fails to end, whatever the page holds
 * and however it changes meanwhile; false means that it makes no sense.
 */
#ifndef EXT_TREE_NODE_H
#define EXT_TREE_NODE_H

#include "ext/bytes.h"
#include "ext/tree/format.h"

/* Its header, as it was read once. */
struct node {
	const unsigned char *page, *slots;
	size_t size, count, prefix;
	unsigned level;
	struct slice low, high;
};

struct entry {
	struct slice key, value;
	bool is_reference;
};

static inline size_t slots_offset(size_t fence_bytes)
{
	return (NODE_FENCES + fence_bytes + SLOT_BYTES - 1) / SLOT_BYTES * SLOT_BYTES;
}

static inline bool node_view(const void *page, size_t size, struct node *node)
{
	const unsigned char *bytes = page;
	size_t low = load16(bytes + NODE_LOW_LENGTH), high = load16(bytes + NODE_HIGH_LENGTH);
	size_t count = load16(bytes + NODE_COUNT), level = load16(bytes + NODE_LEVEL);

	if (load8(bytes + PAGE_TYPE) != TYPE_NODE || low > size / KEY_SHARE ||
	    high > size / KEY_SHARE || slots_offset(low + high) + count * SLOT_BYTES > size ||
	    level >= TREE_LEVELS_MAX || (level != 0 && count == 0))
		return false;
	*node = (struct node){bytes,
	                      bytes + slots_offset(low + high),
	                      size,
	                      count,
	                      load16(bytes + NODE_PREFIX),
	                      (unsigned)level,
	                      {bytes + NODE_FENCES, low},
	                      {bytes + NODE_FENCES + low, high}};
	return true;
}

static inline bool node_entry(const struct node *node, size_t index, struct entry *entry)
{
	const unsigned char *slot = node->slots + index * SLOT_BYTES;
	size_t cell = load16(slot + SLOT_CELL), key_length = load16(slot + SLOT_KEY_LENGTH);

	if (cell + CELL_KEY > node->size || key_length > node->size / KEY_SHARE)
		return false;
	size_t length = load16(node->page + cell + CELL_VALUE_LENGTH);
	bool is_reference = length == LENGTH_OF_REFERENCE;

	length = is_reference ? REFERENCE_SIZE : length;
	if (cell + CELL_KEY + key_length + length > node->size)
		return false;
	*entry = (struct entry){{node->page + cell + CELL_KEY, key_length},
	                        {node->page + cell + CELL_KEY + key_length, length},
	                        is_reference};
	return true;
}

/* 0 if there is none. */
static inline uint64_t node_child(const struct node *node, size_t index)
{
	struct entry entry;
	uint64_t pgno = node_entry(node, index, &entry) && entry.value.length == CHILD_SIZE
	                        ? load64(entry.value.bytes)
	                        : 0;

	return pgno >= FIXED_PAGES ? pgno : 0;
}

static inline bool node_is_frozen(const struct node *node)
{
	return load8(node->page + NODE_IS_FROZEN) != 0;
}

static inline uint64_t node_right(const struct node *node)
{
	return load64(node->page + NODE_RIGHT);
}

static inline size_t node_used(const struct node *node)
{
	return load16(node->page + NODE_USED);
}

static inline size_t node_slots_end(const struct node *node)
{
	return (size_t)(node->slots - node->page) + node->count * SLOT_BYTES;
}

static inline size_t entry_size(size_t key_length, size_t value_length)
{
	return SLOT_BYTES + CELL_KEY + key_length + value_length;
}

static inline bool node_ends_before(const struct node *node, struct slice key)
{
	return node->high.length != 0 && slice_compare(key, node->high) >= 0;
}

static inline bool node_covers(const struct node *node, struct slice key)
{
	return slice_compare(key, node->low) >= 0 && !node_ends_before(node, key);
}

/* The first entry that is not below the key. Only `is_exact` has meaning if the key is not covered.
 */
size_t node_search(const struct node *node, struct slice key, bool *is_exact);

static inline size_t node_child_index(const struct node *node, struct slice key)
{
	bool is_exact;
	size_t index = node_search(node, key, &is_exact);

	return is_exact || index == 0 ? index : index - 1;
}

/* By their checksums. The second also gives the entry, and checks its slot. */
bool node_is_intact(const struct node *node);
bool node_intact_entry(const struct node *node, size_t index, struct entry *entry);

/* Whether the entries on both sides of a search that failed are intact, and on the right sides. */
bool node_confirms_absence(const struct node *node, size_t index, struct slice key);

/* Every entry, their order, and the header's totals. */
bool node_is_sound(const struct node *node);

uint32_t head_of(struct slice key, size_t prefix);
uint32_t node_checksum(const unsigned char *page, size_t slots_end);
uint32_t cell_checksum(const struct entry *entry);

/* In build.c. These are for a page that is ours alone, and intact. */

size_t node_room(const struct node *node);

/* Leaves PAGE_NEXT as it is. The fences must lie outside the page. */
void node_init(void *page, size_t size, unsigned level, struct slice low, struct slice high,
               uint64_t right);

/* Appends the entries [first, end) of another page. False also if they do not fit. */
bool node_append(void *page, const struct node *from, size_t first, size_t end);

/* There must be room. `scratch` is a page's worth, and may be NULL unless node_needs_scratch(). */
bool node_insert(void *page, size_t size, size_t index, const struct entry *entry, void *scratch);
bool node_needs_scratch(const struct node *node, size_t bytes);
bool node_remove(void *page, size_t size, size_t index);

/* In place, for a value of the same length and kind. */
void node_overwrite(void *page, const struct entry *old, struct slice value);

#endif
