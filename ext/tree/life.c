/* Opening a tree, making one, and closing it. */
#include <inttypes.h>
#include <stdlib.h>

#include "ext/tree/space.h"

static int write_header_if_empty(const struct visit *visit)
{
	const wp_tree *tree = visit->tree;
	uint64_t size;
	void *page;
	int error = page_pin(visit, HEADER_PAGE, WP_WRITE | WP_CREATE, &page);

	if (error != 0)
		return error;
	unsigned char *header = page;

	error = wp_file_size(tree->file, &size);
	if (error == 0 && size == 0) {
		memcpy(header, TREE_MAGIC, sizeof TREE_MAGIC - 1);
		store32(header + HEADER_VERSION, TREE_VERSION);
		store32(header + HEADER_PAGE_SIZE, tree->page_size);
		store32(header + HEADER_MARK, MARK_UNBORN);
	}
	return page_commit(visit, page, error);
}

static int write_first_pages(const struct visit *visit)
{
	const struct slice none = slice_of(NULL, 0);
	void *root;
	int error = page_pin(visit, ROOT_PAGE, WP_WRITE | WP_CREATE, &root);

	if (error != 0)
		return error;
	node_init(root, visit->tree->page_size, 0, none, none, 0);
	error = page_commit(visit, root, 0);
	return error != 0 ? error
	                  : space_store(visit,
	                                &(struct space){FIXED_PAGES, FIXED_PAGES, .last_stamp = 0});
}

/* Whoever opens it next does this again if we die. */
static int give_birth(const struct visit *visit)
{
	void *page;
	int error = page_pin(visit, HEADER_PAGE, WP_WRITE, &page);

	if (error != 0)
		return error;
	unsigned char *header = page;

	if (is_unborn(header)) {
		error = write_first_pages(visit);
		store32(header + HEADER_MARK, MARK_SETTING);
		store64(header + HEADER_EPOCH, visit->tree->epoch);
	}
	return page_commit(visit, page, error);
}

static int check_format(const wp_tree *tree, const unsigned char *header)
{
	uint32_t version = load32(header + HEADER_VERSION);
	uint32_t page_size = load32(header + HEADER_PAGE_SIZE), mark = load32(header + HEADER_MARK);

	if (memcmp(header, TREE_MAGIC, sizeof TREE_MAGIC - 1) != 0)
		return FAIL(EINVAL, "the file is not a tree, and not empty");
	if (version != TREE_VERSION)
		return FAIL(WP_VERSION_MISMATCH,
		            "the tree has format version %" PRIu32 ", and this library reads %d",
		            version, TREE_VERSION);
	if (page_size < TREE_PAGE_MIN || page_size > TREE_PAGE_MAX ||
	    (page_size & (page_size - 1)) != 0)
		return tree_damage(HEADER_PAGE, "its page size makes no sense");
	if (page_size != tree->page_size)
		return FAIL(EINVAL,
		            "the tree has pages of %" PRIu32
		            " bytes; open its file with page_size=%" PRIu32,
		            page_size, page_size);
	if (!is_unborn(header) && (mark < MARK_WHOLE || mark > MARK_CLEARING))
		return tree_damage(HEADER_PAGE, "its mark makes no sense");
	return 0;
}

/* Sets `is_suspect` if it was being written as another file, or through another region. */
static int examine(wp_tree *tree, bool *is_suspect)
{
	const struct visit visit = {tree, NULL};
	unsigned char header[HEADER_SIZE] = {0};
	uint64_t size;
	int error = wp_file_size(tree->file, &size);

	*is_suspect = false;
	if (error != 0 || (size == 0 && tree->is_read_only))
		return error;
	if (size == 0)
		error = write_header_if_empty(&visit);
	if (error == 0)
		error = wp_read(tree->file, NULL, 0, header, sizeof header, NULL);
	if (error == 0)
		error = check_format(tree, header);
	if (error != 0)
		return error;
	uint32_t mark = load32(header + HEADER_MARK);

	tree->first_turn = load64(header + HEADER_TURN);
	if (mark == MARK_UNBORN)
		return tree->is_read_only ? 0 : give_birth(&visit);
	*is_suspect = mark != MARK_WHOLE && load64(header + HEADER_EPOCH) != tree->epoch;
	return 0;
}

static int describe(const char *call, wp_file *file, wp_tree *tree, bool *is_suspect)
{
	if (file == NULL)
		return FAIL(EINVAL, "%s: `file` is NULL", call);
	*tree = (wp_tree){file, wp_file_page_size(file), wp_file_epoch(file),
	                  wp_file_flags(file) & WP_FILE_MULTIVERSION,
	                  .is_read_only = wp_file_flags(file) & WP_FILE_READ_ONLY};
	if (tree->page_size > TREE_PAGE_MAX)
		return FAIL(EINVAL, "%s: a tree's page_size is at most 64K, and the file's is %zu",
		            call, tree->page_size);
	return examine(tree, is_suspect);
}

int wp_tree_open(wp_file *file, wp_tree **tree)
{
	wp_tree opened;
	bool is_suspect;

	if (tree == NULL)
		return FAIL(EINVAL, "wp_tree_open: `tree` is NULL");
	*tree = NULL;
	int error = describe("wp_tree_open", file, &opened, &is_suspect);

	if (error != 0)
		return error;
	if (is_suspect)
		return FAIL(WP_DAMAGED,
		            "the tree was being written when its machine went down, its region was "
		            "removed or the file was copied, and may be damaged; restore it from a "
		            "backup, or take it as it is with `warmpool tree check --accept` or "
		            "wp_tree_accept()");
	*tree = malloc(sizeof **tree);
	if (*tree == NULL)
		return NO_MEMORY();
	**tree = opened;
	return 0;
}

/* The mark passes to this region, and is then cleared as any other is. */
static int adopt_mark(const wp_tree *tree)
{
	unsigned char epoch[sizeof tree->epoch];

	store64(epoch, tree->epoch);
	int error = wp_write(tree->file, NULL, HEADER_EPOCH, epoch, sizeof epoch);

	return error != 0 ? error : mark_as_whole(tree);
}

int wp_tree_accept(wp_file *file)
{
	wp_tree tree;
	bool is_suspect;
	int error = describe("wp_tree_accept", file, &tree, &is_suspect);

	if (error == 0)
		error = wp_tree_check(&tree, NULL, NULL);
	return error != 0 || !is_suspect ? error : adopt_mark(&tree);
}

int wp_tree_sync(wp_tree *tree)
{
	if (tree == NULL)
		return FAIL(EINVAL, "wp_tree_sync: `tree` is NULL");
	return tree->is_read_only ? wp_file_sync(tree->file) : mark_as_whole(tree);
}

/* A mark that has become WHOLE since the open may not be on disk yet. */
static int sync_if_written(const wp_tree *tree)
{
	unsigned char header[HEADER_SIZE] = {0};
	int error = wp_read(tree->file, NULL, 0, header, sizeof header, NULL);
	bool is_untouched = load32(header + HEADER_MARK) == MARK_WHOLE &&
	                    load64(header + HEADER_TURN) == tree->first_turn;

	return error != 0 || is_untouched ? error : mark_as_whole(tree);
}

int wp_tree_close(wp_tree *tree)
{
	if (tree == NULL)
		return FAIL(EINVAL, "wp_tree_close: `tree` is NULL");
	int error = tree->is_read_only ? 0 : sync_if_written(tree);

	free(tree);
	return error;
}
