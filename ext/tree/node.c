#include "ext/tree/node.h"

uint32_t head_of(struct slice key, size_t prefix)
{
	uint32_t head = 0;

	if (key.length >= prefix + sizeof head)
		return be32toh(*(const stored32 *)(key.bytes + prefix));
	for (size_t i = 0; prefix + i < key.length; i++)
		head |= (uint32_t)key.bytes[prefix + i] << (24 - 8 * i);
	return head;
}

static uint32_t head_at(const struct node *node, size_t index)
{
	return load32(node->slots + index * SLOT_BYTES + SLOT_HEAD);
}

/* The first slot whose head is not below `head`. No branch depends on what it finds. */
static size_t search_heads(const struct node *node, size_t first, uint64_t head)
{
	size_t count = node->count - first;

	if (count == 0)
		return first;
	for (; count > 1; count -= count / 2)
		first += head_at(node, first + count / 2 - 1) < head ? count / 2 : 0;
	return first + (head_at(node, first) < head);
}

/* A cell that lies outside the page compares as greater. */
static int compare_with(const struct node *node, size_t index, struct slice key)
{
	const unsigned char *slot = node->slots + index * SLOT_BYTES;
	size_t start = load16(slot + SLOT_CELL) + CELL_KEY, length = load16(slot + SLOT_KEY_LENGTH);

	return start + length <= node->size
	               ? slice_compare((struct slice){node->page + start, length}, key)
	               : 1;
}

size_t node_search(const struct node *node, struct slice key, bool *is_exact)
{
	uint32_t head = head_of(key, node->prefix);
	size_t first = search_heads(node, 0, head), end = first;

	if (first < node->count && head_at(node, first) == head)
		end = first + 1 < node->count && head_at(node, first + 1) == head
		              ? search_heads(node, first, (uint64_t)head + 1)
		              : first + 1;
	*is_exact = false;
	while (first < end) {
		size_t middle = (first + end) / 2;
		int order = compare_with(node, middle, key);

		*is_exact = order == 0;
		if (order == 0)
			return middle;
		if (order < 0)
			first = middle + 1;
		else
			end = middle;
	}
	return first;
}

uint32_t node_checksum(const unsigned char *page, size_t slots_end)
{
	return checksum_of(page + NODE_RIGHT, slots_end - NODE_RIGHT, 0);
}

uint32_t cell_checksum(const struct entry *entry)
{
	const size_t before_key = CELL_KEY - CELL_VALUE_LENGTH;

	return checksum_of(entry->key.bytes - before_key,
	                   before_key + entry->key.length + entry->value.length, entry->key.length);
}

bool node_is_intact(const struct node *node)
{
	size_t slots_end = node_slots_end(node);
	size_t cells = load32(node->page + NODE_CELLS);

	return cells >= slots_end && cells <= node->size &&
	       node_used(node) <= node->size - (size_t)(node->slots - node->page) &&
	       load32(node->page + NODE_CHECKSUM) == node_checksum(node->page, slots_end);
}

bool node_intact_entry(const struct node *node, size_t index, struct entry *entry)
{
	return node_entry(node, index, entry) &&
	       head_at(node, index) == head_of(entry->key, node->prefix) &&
	       load32(entry->key.bytes - CELL_KEY + CELL_CHECKSUM) == cell_checksum(entry);
}

bool node_confirms_absence(const struct node *node, size_t index, struct slice key)
{
	struct entry entry;

	return (index == 0 || (node_intact_entry(node, index - 1, &entry) &&
	                       slice_compare(entry.key, key) < 0)) &&
	       (index == node->count ||
	        (node_intact_entry(node, index, &entry) && slice_compare(entry.key, key) > 0));
}

bool node_is_sound(const struct node *node)
{
	const unsigned char *cells = node->page + load32(node->page + NODE_CELLS);
	struct slice last = node->low;
	struct entry entry;
	size_t used = 0;

	if (!node_is_intact(node) || node->prefix != common_prefix(node->low, node->high) ||
	    (node->high.length == 0) != (node_right(node) == 0) ||
	    node_ends_before(node, node->low))
		return false;
	for (size_t index = 0; index < node->count; index++, last = entry.key) {
		if (!node_intact_entry(node, index, &entry) || entry.key.bytes - CELL_KEY < cells ||
		    node_ends_before(node, entry.key) ||
		    (node->level != 0 && node_child(node, index) == 0))
			return false;
		int order = slice_compare(entry.key, last);

		if (index != 0 ? order <= 0 : node->level != 0 ? order != 0 : order < 0)
			return false;
		used += entry_size(entry.key.length, entry.value.length);
	}
	return used == node_used(node);
}
