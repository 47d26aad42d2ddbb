/* The part of node.h that changes a node. Each call leaves the header's checksum right. */
#include "ext/tree/node.h"

static size_t slots_start(const unsigned char *page)
{
	return slots_offset(load16(page + NODE_LOW_LENGTH) + load16(page + NODE_HIGH_LENGTH));
}

static void seal(unsigned char *page, size_t count, size_t used, size_t cells)
{
	store16(page + NODE_COUNT, count);
	store16(page + NODE_USED, used);
	store32(page + NODE_CELLS, cells);
	store32(page + NODE_CHECKSUM, node_checksum(page, slots_start(page) + count * SLOT_BYTES));
}

static size_t gap_of(const unsigned char *page)
{
	return load32(page + NODE_CELLS) - slots_start(page) -
	       load16(page + NODE_COUNT) * SLOT_BYTES;
}

size_t node_room(const struct node *node)
{
	return node->size - (size_t)(node->slots - node->page) - node_used(node);
}

bool node_needs_scratch(const struct node *node, size_t bytes)
{
	return gap_of(node->page) < bytes;
}

void node_init(void *page, size_t size, unsigned level, struct slice low, struct slice high,
               uint64_t right)
{
	unsigned char *bytes = page;

	memset(bytes, 0, PAGE_NEXT);
	memset(bytes + NODE_RIGHT, 0, size - NODE_RIGHT);
	bytes[PAGE_TYPE] = TYPE_NODE;
	store64(bytes + NODE_RIGHT, right);
	store16(bytes + NODE_LEVEL, level);
	store16(bytes + NODE_PREFIX, common_prefix(low, high));
	store16(bytes + NODE_LOW_LENGTH, low.length);
	store16(bytes + NODE_HIGH_LENGTH, high.length);
	memcpy(bytes + NODE_FENCES, low.bytes, low.length);
	memcpy(bytes + NODE_FENCES + low.length, high.bytes, high.length);
	seal(bytes, 0, 0, size);
}

static void fill_slot(unsigned char *page, size_t index, struct slice key, size_t cell)
{
	unsigned char *slot = page + slots_start(page) + index * SLOT_BYTES;

	store32(slot + SLOT_HEAD, head_of(key, load16(page + NODE_PREFIX)));
	store16(slot + SLOT_CELL, cell);
	store16(slot + SLOT_KEY_LENGTH, key.length);
}

/* Cells keep their checksums, so that damage is not made to look right. */
bool node_append(void *page, const struct node *from, size_t first, size_t end)
{
	unsigned char *bytes = page;
	size_t count = load16(bytes + NODE_COUNT), used = load16(bytes + NODE_USED);
	size_t cells = load32(bytes + NODE_CELLS), gap = gap_of(bytes);
	struct entry entry;

	for (size_t index = first; index < end; index++) {
		if (!node_entry(from, index, &entry))
			return false;
		size_t size = entry_size(entry.key.length, entry.value.length);

		if (size > gap)
			return false;
		gap -= size;
		used += size;
		cells -= size - SLOT_BYTES;
		memcpy(bytes + cells, entry.key.bytes - CELL_KEY, size - SLOT_BYTES);
		fill_slot(bytes, count++, entry.key, cells);
	}
	seal(bytes, count, used, cells);
	return true;
}

static bool compact(void *page, size_t size, void *scratch)
{
	struct node old;

	if (scratch == NULL || !node_view(memcpy(scratch, page, size), size, &old))
		return false;
	node_init(page, size, old.level, old.low, old.high, node_right(&old));
	return node_append(page, &old, 0, old.count);
}

bool node_insert(void *page, size_t size, size_t index, const struct entry *entry, void *scratch)
{
	size_t needed = entry_size(entry->key.length, entry->value.length);
	unsigned char *bytes = page;

	if (gap_of(bytes) < needed && (!compact(page, size, scratch) || gap_of(bytes) < needed))
		return false;
	size_t count = load16(bytes + NODE_COUNT);
	size_t cells = load32(bytes + NODE_CELLS) - (needed - SLOT_BYTES);
	unsigned char *slot = bytes + slots_start(bytes) + index * SLOT_BYTES,
	              *cell = bytes + cells;
	const struct entry stored = {.key = {cell + CELL_KEY, entry->key.length},
	                             .value = entry->value};

	store16(cell + CELL_VALUE_LENGTH,
	        entry->is_reference ? LENGTH_OF_REFERENCE : entry->value.length);
	memcpy(cell + CELL_KEY, entry->key.bytes, entry->key.length);
	memcpy(cell + CELL_KEY + entry->key.length, entry->value.bytes, entry->value.length);
	store32(cell + CELL_CHECKSUM, cell_checksum(&stored));
	memmove(slot + SLOT_BYTES, slot, (count - index) * SLOT_BYTES);
	fill_slot(bytes, index, entry->key, cells);
	seal(bytes, count + 1, load16(bytes + NODE_USED) + needed, cells);
	return true;
}

bool node_remove(void *page, size_t size, size_t index)
{
	unsigned char *bytes = page, *slot = bytes + slots_start(bytes) + index * SLOT_BYTES;
	struct node node;
	struct entry entry;

	if (!node_view(page, size, &node) || index >= node.count ||
	    !node_entry(&node, index, &entry))
		return false;
	size_t freed = entry_size(entry.key.length, entry.value.length);

	if (freed > node_used(&node))
		return false;

	/* A hit checks only its cell, so a damaged slot must not find this one whole. */
	unsigned char *checksum = bytes + load16(slot + SLOT_CELL) + CELL_CHECKSUM;

	store32(checksum, ~load32(checksum));
	memmove(slot, slot + SLOT_BYTES, (node.count - index - 1) * SLOT_BYTES);
	seal(bytes, node.count - 1, node_used(&node) - freed, load32(bytes + NODE_CELLS));
	return true;
}

void node_overwrite(void *page, const struct entry *old, struct slice value)
{
	unsigned char *key = (unsigned char *)page + (old->key.bytes - (const unsigned char *)page);

	memcpy(key + old->key.length, value.bytes, value.length);
	store32(key - CELL_KEY + CELL_CHECKSUM, cell_checksum(old));
}
