#include "ext/tree/space.h"

static uint64_t offset_of(const struct visit *visit, uint64_t pgno)
{
	return pgno * visit->tree->page_size;
}

static bool is_plausible(const struct space *space, uint64_t pages_in_file)
{
	for (const struct stretch *pages = space->limbo; pages < space->limbo + LIMBO_KINDS;
	     pages++)
		if (pages->first != 0 &&
		    (pages->first < FIXED_PAGES || pages->first >= space->page_count ||
		     pages->last < FIXED_PAGES || pages->last >= space->page_count))
			return false;
	return space->free >= FIXED_PAGES && space->free <= space->page_count &&
	       space->page_count <= pages_in_file;
}

int space_load(const struct visit *visit, struct space *space)
{
	unsigned char bytes[SPACE_SIZE] = {0};
	uint64_t file_size;
	int error = wp_read(visit->tree->file, visit->txn, offset_of(visit, SPACE_PAGE), bytes,
	                    sizeof bytes, NULL);

	if (error == 0)
		error = wp_txn_file_size(visit->txn, visit->tree->file, &file_size);
	if (error != 0)
		return error;
	space->free = load64(bytes + SPACE_FREE);
	space->page_count = load64(bytes + SPACE_PAGE_COUNT);
	space->last_stamp = load64(bytes + SPACE_LAST_STAMP);
	for (size_t kind = 0; kind < LIMBO_KINDS; kind++) {
		const unsigned char *at = bytes + SPACE_LIMBO + kind * LIMBO_SIZE;

		space->limbo[kind] = (struct stretch){load64(at), load64(at + 8), load64(at + 16)};
	}
	if (load32(bytes + SPACE_CHECKSUM) != checksum_of(bytes, SPACE_CHECKSUM, 0) ||
	    !is_plausible(space, file_size / visit->tree->page_size))
		return tree_damage(SPACE_PAGE,
		                   "its record of free pages is wrong, or the file is cut short");
	return 0;
}

int space_store(const struct visit *visit, const struct space *space)
{
	unsigned char bytes[SPACE_SIZE];

	store64(bytes + SPACE_FREE, space->free);
	store64(bytes + SPACE_PAGE_COUNT, space->page_count);
	store64(bytes + SPACE_LAST_STAMP, space->last_stamp);
	for (size_t kind = 0; kind < LIMBO_KINDS; kind++) {
		unsigned char *at = bytes + SPACE_LIMBO + kind * LIMBO_SIZE;

		store64(at, space->limbo[kind].first);
		store64(at + 8, space->limbo[kind].last);
		store64(at + 16, space->limbo[kind].stamp);
	}
	store32(bytes + SPACE_CHECKSUM, checksum_of(bytes, SPACE_CHECKSUM, 0));
	return wp_write(visit->tree->file, visit->txn, offset_of(visit, SPACE_PAGE), bytes,
	                sizeof bytes);
}

int space_next(const struct visit *visit, const struct space *space, uint64_t pgno, uint64_t *next)
{
	unsigned char start[PAGE_NEXT + sizeof *next] = {0};

	*next = pgno + 1;
	if (pgno >= space->page_count)
		return 0;
	int error = wp_read(visit->tree->file, visit->txn, offset_of(visit, pgno), start,
	                    sizeof start, NULL);

	if (error != 0)
		return error;
	*next = load64(start + PAGE_NEXT);
	if (*next < FIXED_PAGES || *next > space->page_count || *next == pgno ||
	    (start[PAGE_TYPE] == TYPE_NODE && !start[NODE_IS_FROZEN]))
		return tree_damage(pgno,
		                   "it is on the list of free pages, and makes no sense there");
	return 0;
}

/* A reader may have wired it again while it was being freed. */
int space_pin_free(const struct reshaping *reshaping, uint64_t pgno, void **page, uint64_t *next)
{
	int error = space_next(&reshaping->visit, &reshaping->space, pgno, next);

	if (error == 0 && pgno < reshaping->space.page_count)
		page_unwire(&reshaping->visit, pgno);
	if (error == 0)
		error = page_pin(&reshaping->visit, pgno, WP_WRITE | WP_CREATE, page);
	if (error == 0)
		store64((unsigned char *)*page + PAGE_NEXT, *next);
	return error;
}

/* Our copy stays that of the page, also after a failure. */
static int change_space(struct reshaping *reshaping, const struct space *changed)
{
	int error = space_store(&reshaping->visit, changed);

	if (error == 0)
		reshaping->space = *changed;
	return error;
}

int space_take(struct reshaping *reshaping, enum limbo_kind kind, struct stretch pages,
               uint64_t next)
{
	struct space space = reshaping->space;

	space.free = next;
	if (next > space.page_count)
		space.page_count = next;
	if (pages.stamp != 0)
		space.last_stamp = pages.stamp;
	space.limbo[kind] = pages;
	return change_space(reshaping, &space);
}

int limbo_enter(struct reshaping *reshaping, enum limbo_kind kind, struct stretch pages)
{
	struct space space = reshaping->space;

	space.limbo[kind] = pages;
	if (!is_plausible(&space, space.page_count))
		return tree_damage(pages.first, "it is in the tree, and was never allocated");
	return change_space(reshaping, &space);
}

int limbo_leave(struct reshaping *reshaping, enum limbo_kind kind, bool is_in_tree)
{
	const struct visit *visit = &reshaping->visit;
	struct space space = reshaping->space;
	const struct stretch pages = space.limbo[kind];
	unsigned char next[sizeof space.free];

	space.limbo[kind] = (struct stretch){0};
	if (is_in_tree)
		return change_space(reshaping, &space);
	store64(next, space.free);
	space.free = pages.first;
	int error = wp_write(visit->tree->file, visit->txn,
	                     offset_of(visit, pages.last) + PAGE_NEXT, next, sizeof next);

	return error != 0 ? error : change_space(reshaping, &space);
}
