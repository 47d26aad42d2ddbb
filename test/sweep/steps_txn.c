/*
 * Steps of transactions and snapshots. Each has its own images of the files, as it must see them.
 * A transaction's go to the ledger only when it is about to commit.
 */
#include <string.h>

#include "test/support/observe.h"
#include "test/sweep/steps.h"

enum { TXN_FILES = FILE_B + 1 };

static struct view {
	struct image images[TXN_FILES];
	bool has_changed[TXN_FILES];
} views[TXNS_OF_ACTOR];

static bool is_in_view(enum file file)
{
	return actor.files[file] != NULL && ledger_traits(file) & VERSIONED;
}

static bool is_usable(enum txn_name txn, enum file file)
{
	return actor.txns[txn] != NULL && is_in_view(file);
}

void step_begin(enum txn_name txn, unsigned flags)
{
	if (actor.env == NULL || !ATTEMPT(wp_txn_begin(actor.env, flags, &actor.txns[txn])))
		return;
	for (enum file file = 0; file <= FILE_B; file++) {
		ledger_copy(file, &views[txn].images[file]);
		views[txn].has_changed[file] = false;
	}
}

void step_begin_in_doubt(enum txn_name txn)
{
	MUST(wp_txn_begin(actor.env, 0, &actor.txns[txn]));
	for (enum file file = 0; file <= FILE_B; file++) {
		struct image *image = &views[txn].images[file];

		if (!is_in_view(file))
			continue;
		MUST(wp_read(actor.files[file], actor.txns[txn], 0, image->bytes, IMAGE_MAX,
		             &image->length));
		ledger_check_read(file, 0, IMAGE_MAX, image->bytes, image->length);
	}
}

void step_abort(enum txn_name txn)
{
	if (actor.txns[txn] != NULL)
		REQUIRE(ATTEMPT(wp_txn_abort(actor.txns[txn])));
	actor.txns[txn] = NULL;
}

void step_commit(enum txn_name txn)
{
	if (actor.txns[txn] == NULL)
		return;
	for (enum file file = 0; file <= FILE_B; file++)
		if (views[txn].has_changed[file])
			ledger_announce_commit(file, &views[txn].images[file]);
	ledger_conclude_commit(ATTEMPT(wp_txn_commit(actor.txns[txn])));
	actor.txns[txn] = NULL;
}

static void note_write(enum txn_name txn, enum file file, size_t offset, const void *bytes,
                       size_t length)
{
	image_write(&views[txn].images[file], offset, bytes, length);
	views[txn].has_changed[file] = true;
}

/* One that fails in a single page changes nothing, so the transaction goes on without it. */
void step_write_in(enum txn_name txn, enum file file, size_t offset, size_t length)
{
	static unsigned char bytes[IMAGE_MAX];

	if (!is_usable(txn, file))
		return;
	ledger_invent_bytes(bytes, length);
	if (ATTEMPT(wp_write(actor.files[file], actor.txns[txn], offset, bytes, length)))
		note_write(txn, file, offset, bytes, length);
	else if (offset / PAGE != (offset + length - 1) / PAGE)
		step_abort(txn);
}

static void require_page_as_in(const struct image *image, size_t pgno, const unsigned char *page)
{
	for (size_t i = 0, at = pgno * PAGE; i < PAGE; i++, at++)
		REQUIRE_EQ(page[i], at < image->length ? image->bytes[at] : 0);
}

void step_change_in(enum txn_name txn, enum file file, size_t pgno)
{
	unsigned char bytes[PAGE];
	void *page;

	if (!is_usable(txn, file) ||
	    !ATTEMPT(wp_get(actor.files[file], actor.txns[txn], pgno, WP_WRITE | WP_CREATE, &page)))
		return;
	require_page_as_in(&views[txn].images[file], pgno, page);
	ledger_invent_bytes(bytes, PAGE);
	memcpy(page, bytes, PAGE);
	if (ATTEMPT(wp_put(actor.files[file], page, 0)))
		note_write(txn, file, pgno * PAGE, bytes, PAGE);
}

/* Gives 0 for the code that is expected, so that only a fault can excuse another result. */
static int expecting(int code, int result)
{
	REQUIRE_NE(result, 0);
	return result == code ? 0 : result;
}

void step_lose_conflict(enum txn_name txn, enum file file, size_t pgno)
{
	if (!is_usable(txn, file))
		return;
	if (!ATTEMPT(expecting(WP_CONFLICT, wp_write(actor.files[file], actor.txns[txn],
	                                             pgno * PAGE, "x", 1)))) {
		step_abort(txn);
		return;
	}
	ATTEMPT(expecting(WP_CONFLICT, wp_txn_commit(actor.txns[txn])));
	actor.txns[txn] = NULL;
}

void step_pin_during(enum file file, size_t pgno, void (*steps)(void))
{
	static struct image before;
	void *page;

	if (actor.files[file] == NULL || !ATTEMPT(wp_get(actor.files[file], NULL, pgno, 0, &page)))
		return;
	ledger_copy(file, &before);
	steps();
	require_page_as_in(&before, pgno, page);
	REQUIRE(ATTEMPT(wp_put(actor.files[file], page, 0)));
}

static bool has_rightly_expired(int result)
{
	return result == WP_EXPIRED && env_counter(actor.env, "retention_size") < IMAGE_MAX;
}

/* Also gives 0, without looking, if it has expired under a limit that a scenario set. */
static int compare_with_view(enum txn_name txn, enum file file)
{
	static struct image found;
	const struct image *expected = &views[txn].images[file];
	uint64_t size;
	int result = wp_txn_file_size(actor.txns[txn], actor.files[file], &size);

	if (result == 0)
		result = wp_read(actor.files[file], actor.txns[txn], 0, found.bytes, IMAGE_MAX,
		                 &found.length);
	if (result != 0)
		return has_rightly_expired(result) ? 0 : result;
	REQUIRE_EQ(size, expected->length);
	REQUIRE_EQ(found.length, expected->length);
	for (size_t at = 0; at < size; at++)
		if (found.bytes[at] != expected->bytes[at])
			FAIL("%s: byte %zu is not as it was at the snapshot's moment",
			     ledger_name(file), at);
	return 0;
}

void step_look_through(enum txn_name txn)
{
	for (enum file file = 0; file <= FILE_B; file++)
		if (is_usable(txn, file))
			ATTEMPT(compare_with_view(txn, file));
}

void steps_commit_both_files(void)
{
	step_begin(WRITER, WP_WRITE);
	step_write_in(WRITER, FILE_A, PAGE / 2, PAGE);
	step_change_in(WRITER, FILE_B, 1);
	step_commit(WRITER);
}

void given_versioned_files(void)
{
	step_attach("");
	for (enum file file = 0; file <= FILE_B; file++) {
		ledger_set_traits(file, VERSIONED);
		ledger_create_on_disk(file, file == FILE_A ? 3 * PAGE : PAGE + PAGE / 4);
		step_open(file, PAGE);
	}
}
