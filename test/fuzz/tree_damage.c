#include "test/fuzz/tree_damage.h"

#include "ext/tree/node.h"

enum { INJURY_SIZE = 5, VALUE_PAGES_MAX = 8 };

/* Numbers, values and slots are aimed at, since a blind offset would seldom meet one whole. */
enum kind {
	SET_BYTE,
	ADD_TO_BYTE,
	SET_NUMBER,
	SET_VALUE,
	TURN_SLOT,
	ZERO_REST,
	CUT_FILE,
	COPY_PAGE,
	KINDS
};

struct injury {
	enum kind kind;
	size_t pgno, offset;
	uint8_t value;
};

static struct injury read_injury(const uint8_t *bytes, size_t page_count, enum kind kinds)
{
	return (struct injury){bytes[0] % kinds, bytes[1] % page_count,
	                       load16(bytes + 2) % TREE_PAGE, bytes[4]};
}

/* A child's number, or the first page of a large value. */
static void set_value(unsigned char *page, size_t index, uint64_t number)
{
	struct node node;
	struct entry entry;

	if (node_view(page, TREE_PAGE, &node) && node.count != 0 &&
	    node_entry(&node, index % node.count, &entry) && entry.value.length >= sizeof number)
		store64(page + (entry.value.bytes - page), number);
}

/* To another cell, live or dead, that passes its checksum. */
static void turn_slot(unsigned char *page, size_t index, uint8_t skipped)
{
	struct node node;
	struct entry entry;

	if (!node_view(page, TREE_PAGE, &node) || node.count == 0)
		return;
	index %= node.count;
	unsigned char *cell = page + (node.slots - page) + index * SLOT_BYTES + SLOT_CELL;
	size_t own = load16(cell);

	for (size_t step = 1; step < TREE_PAGE; step++) {
		store16(cell, (own + 2 * (size_t)skipped + step) % TREE_PAGE);
		if (load16(cell) != own && node_intact_entry(&node, index, &entry))
			return;
	}
}

static void inflict(struct tree_image *image, struct injury injury)
{
	unsigned char *page = image->pages[injury.pgno];

	if (injury.kind == SET_BYTE)
		page[injury.offset] = injury.value;
	else if (injury.kind == ADD_TO_BYTE)
		page[injury.offset] += injury.value;
	else if (injury.kind == SET_NUMBER)
		store64(page + injury.offset % (SPACE_CHECKSUM / 8) * 8, injury.value);
	else if (injury.kind == SET_VALUE)
		set_value(page, injury.offset, injury.value);
	else if (injury.kind == TURN_SLOT)
		turn_slot(page, injury.offset, injury.value);
	else if (injury.kind == ZERO_REST)
		memset(page + injury.offset, 0, TREE_PAGE - injury.offset);
	else if (injury.kind == CUT_FILE)
		image->length =
		        least_of(image->length, injury.pgno * TREE_PAGE + injury.offset + 1);
	else
		memmove(page, image->pages[injury.value], TREE_PAGE);
}

void tree_injure(struct tree_image *image, const uint8_t *bytes, size_t length)
{
	size_t page_count = image->length / TREE_PAGE;

	for (size_t at = 0; at + INJURY_SIZE <= length; at += INJURY_SIZE)
		inflict(image, read_injury(bytes + at, page_count, COPY_PAGE));
}

static void seal_node(unsigned char *page, const struct node *node)
{
	struct entry entry;

	for (size_t index = 0; index < node->count; index++) {
		if (!node_entry(node, index, &entry))
			continue;
		store32(page + (node->slots - page) + index * SLOT_BYTES + SLOT_HEAD,
		        head_of(entry.key, node->prefix));
		store32(page + (entry.key.bytes - page) - CELL_KEY + CELL_CHECKSUM,
		        cell_checksum(&entry));
	}
	store32(page + NODE_CHECKSUM, node_checksum(page, node_slots_end(node)));
}

static uint32_t overflow_checksum(const unsigned char *page, size_t index)
{
	return checksum_of(page + OVERFLOW_STAMP, TREE_PAGE - OVERFLOW_STAMP,
	                   index << 16 | load16(page + OVERFLOW_KEY_LENGTH));
}

/* Only its checksum tells where in its value an overflow page belongs. */
static size_t overflow_index(const unsigned char *page)
{
	for (size_t index = 1; index < VALUE_PAGES_MAX; index++)
		if (load32(page + OVERFLOW_CHECKSUM) == overflow_checksum(page, index))
			return index;
	return 0;
}

void tree_forge(struct tree_image *image, const uint8_t *bytes, size_t length)
{
	size_t page_count = image->length / TREE_PAGE;
	struct node node;

	for (size_t at = 0; at + INJURY_SIZE <= length; at += INJURY_SIZE) {
		const struct injury injury = read_injury(bytes + at, page_count, KINDS);
		unsigned char *page = image->pages[injury.pgno];
		size_t index = overflow_index(page);

		inflict(image, injury);
		if (injury.pgno == SPACE_PAGE)
			store32(page + SPACE_CHECKSUM, checksum_of(page, SPACE_CHECKSUM, 0));
		else if (page[PAGE_TYPE] == TYPE_OVERFLOW)
			store32(page + OVERFLOW_CHECKSUM, overflow_checksum(page, index));
		else if (node_view(page, TREE_PAGE, &node))
			seal_node(page, &node);
	}
}
