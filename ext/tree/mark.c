/*
 * The mark in the header, which tells whether the pages on disk can be trusted.
 *
 * 1. Before any other page changes, a mark that is not WHOLE is durable. It names the file and the
 *    region that has its every write: so only a copy, or the loss of that region, is suspect.
 * 2. It becomes WHOLE only after a sync that began when no change was under way, if none has begun
 *    since. A writer keeps the header pinned, or on a multiversion file has a transaction open.
 *
 *   WHOLE -> SETTING -(sync)-> WRITING <-> CLEARING -(sync)-> WHOLE
 *
 * Each step is made under the header's pin, and one that follows a sync only if there has been no
 * other meanwhile. Anyone can take the next, so a death leaves nothing to repair.
 */
#include "ext/tree/tree.h"

struct reading {
	uint32_t mark;
	uint64_t turn;
};

static struct reading read_mark(const unsigned char *header)
{
	return (struct reading){load32(header + HEADER_MARK), load64(header + HEADER_TURN)};
}

/* Does nothing if the header is no longer as `seen` says. Either way `seen` is then up to date. */
static int advance(const wp_tree *tree, struct reading *seen, enum mark mark)
{
	const struct visit visit = {tree, NULL};
	void *page;
	int error = page_pin(&visit, HEADER_PAGE, WP_WRITE, &page);

	if (error != 0)
		return error;
	unsigned char *header = page;

	if (read_mark(header).turn == seen->turn) {
		store32(header + HEADER_MARK, mark);
		store64(header + HEADER_TURN, seen->turn + 1);
		store64(header + HEADER_EPOCH, mark != MARK_WHOLE ? tree->epoch : 0);
	}
	*seen = read_mark(header);
	return page_commit(&visit, page, 0);
}

static int step_towards_writing(const wp_tree *tree, struct reading *seen)
{
	if (seen->mark == MARK_WHOLE)
		return advance(tree, seen, MARK_SETTING);
	if (seen->mark != MARK_SETTING && seen->mark != MARK_CLEARING)
		return tree_damage(HEADER_PAGE, "its mark makes no sense");
	int error = seen->mark == MARK_SETTING ? wp_file_sync(tree->file) : 0;

	return error != 0 ? error : advance(tree, seen, MARK_WRITING);
}

int mark_for_writing(const wp_tree *tree, void **header)
{
	const struct visit visit = {tree, NULL};

	for (;;) {
		int error = page_pin(&visit, HEADER_PAGE, 0, header);

		if (error != 0)
			return error;
		struct reading seen = read_mark(*header);

		if (seen.mark == MARK_WRITING)
			return 0;
		page_unpin(&visit, *header);
		error = step_towards_writing(tree, &seen);
		if (error != 0)
			return error;
	}
}

static int find_writer(const wp_txn_info *txn, void *unused)
{
	(void)unused;
	return txn->writes && txn->is_alive;
}

/* A transaction that began after our look finds the mark CLEARING, and changes it. */
static bool may_have_writers(const wp_tree *tree)
{
	return tree->is_multiversion &&
	       wp_env_list_txns(wp_file_env(tree->file), find_writer, NULL) != 0;
}

int mark_as_whole(const wp_tree *tree)
{
	unsigned char header[HEADER_SIZE] = {0};
	int error = wp_read(tree->file, NULL, 0, header, sizeof header, NULL);
	struct reading seen = read_mark(header);

	if (error == 0 && seen.mark == MARK_WRITING)
		error = advance(tree, &seen, MARK_CLEARING);
	if (error != 0)
		return error;
	bool is_quiet = (seen.mark == MARK_CLEARING || seen.mark == MARK_SETTING) &&
	                !may_have_writers(tree);

	error = wp_file_sync(tree->file);
	if (error != 0 || !is_quiet)
		return error;
	error = advance(tree, &seen, MARK_WHOLE);
	return error != 0 ? error : wp_file_sync(tree->file);
}
