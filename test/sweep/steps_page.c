/* Steps that read and change pages. */
#define CRASH_POINTS

#include <string.h>

#include "os/crash.h"
#include "test/support/observe.h"
#include "test/support/pattern.h"
#include "test/support/require.h"
#include "test/sweep/steps.h"

static size_t page_size(enum file file)
{
	return wp_file_page_size(actor.files[file]);
}

static bool has_page(enum file file, size_t pgno)
{
	return actor.files[file] != NULL && pgno * page_size(file) < ledger_length(file);
}

/* A pinned page shows the file's bytes, and then zeros. */
static void check_page(enum file file, size_t pgno, const unsigned char *page)
{
	size_t size = page_size(file), start = pgno * size, length = ledger_length(file);
	size_t valid = length <= start ? 0 : length - start < size ? length - start : size;

	ledger_check_read(file, start, size, page, valid);
	for (size_t i = valid; i < size; i++)
		REQUIRE_EQ(page[i], 0);
}

/* NULL if that failed. */
static void *pin(enum file file, size_t pgno, unsigned flags)
{
	void *page;

	if (actor.files[file] == NULL || !(flags & WP_CREATE || has_page(file, pgno)))
		return NULL;
	bool lengthens = !(flags & WP_WRITE) && !has_page(file, pgno);

	if (lengthens)
		ledger_announce_resize(file, (pgno + 1) * page_size(file));
	if (!ATTEMPT(wp_get(actor.files[file], NULL, pgno, flags, &page))) {
		ledger_withdraw(file);
		return NULL;
	}
	if (lengthens)
		ledger_confirm(file);
	check_page(file, pgno, page);
	return page;
}

/* Putting back needs nothing that can fail, unless it commits. */
static void unpin(enum file file, void *page, unsigned flags)
{
	if (page != NULL)
		REQUIRE(ATTEMPT(wp_put(actor.files[file], page, flags)));
}

static void overwrite_and_unpin(enum file file, size_t pgno, void *page)
{
	size_t size = page_size(file);

	pattern_tear(page, size);
	CRASH_POINT(user_tore_page); /* at the library's own points a page is all old or all new */
	memcpy(page, ledger_announce_write(file, pgno * size, size), size);
	if (ATTEMPT(wp_put(actor.files[file], page, 0))) {
		ledger_confirm(file);
		return;
	}
	REQUIRE(ledger_traits(file) & VERSIONED);
	ledger_withdraw(file);
}

void step_get(enum file file, size_t pgno, unsigned flags)
{
	unpin(file, pin(file, pgno, flags), 0);
}

void step_get_pair(enum file file, size_t first, size_t second)
{
	void *lower = pin(file, first, 0);
	void *upper = pin(file, second, 0);

	unpin(file, lower, 0);
	unpin(file, upper, 0);
}

void step_change(enum file file, size_t pgno, unsigned flags)
{
	void *page = pin(file, pgno, WP_WRITE | WP_CREATE | flags);

	if (page != NULL)
		overwrite_and_unpin(file, pgno, page);
}

static void *pin_and_tear(enum file file, size_t pgno)
{
	void *page = pin(file, pgno, WP_WRITE | WP_CREATE);

	if (page != NULL)
		pattern_tear(page, page_size(file));
	return page;
}

void step_hold(enum file file, size_t pgno)
{
	pin_and_tear(file, pgno);
}

void step_abandon(enum file file, size_t pgno)
{
	unpin(file, pin_and_tear(file, pgno), WP_ABANDON);
}

void step_upgrade(enum file file, size_t pgno)
{
	void *page = pin(file, pgno, 0);

	if (page != NULL && ATTEMPT(wp_upgrade(actor.files[file], page, 0)))
		overwrite_and_unpin(file, pgno, page);
	else
		unpin(file, page, 0);
}

void step_append(enum file file)
{
	uint64_t pgno;
	void *page;

	if (actor.files[file] == NULL ||
	    !ATTEMPT(wp_append(actor.files[file], NULL, 0, &pgno, &page)))
		return;
	REQUIRE_EQ(pgno, (ledger_length(file) + page_size(file) - 1) / page_size(file));
	check_page(file, pgno, page);
	overwrite_and_unpin(file, pgno, page);
}

void step_prefetch(enum file file, size_t first, size_t count)
{
	if (actor.files[file] != NULL)
		ATTEMPT(wp_prefetch(actor.files[file], first, count));
}

void step_read(enum file file, size_t pgno)
{
	static unsigned char bytes[IMAGE_MAX];
	size_t size = page_size(file), done;

	if (actor.files[file] != NULL &&
	    ATTEMPT(wp_read(actor.files[file], NULL, pgno * size, bytes, size, &done)))
		ledger_check_read(file, pgno * size, size, bytes, done);
}

void step_write(enum file file, size_t offset, size_t length)
{
	if (actor.files[file] == NULL)
		return;
	const void *bytes = ledger_announce_write(file, offset, length);

	if (ATTEMPT(wp_write(actor.files[file], NULL, offset, bytes, length)))
		ledger_confirm(file);
	else if (ledger_traits(file) & VERSIONED ||
	         offset / page_size(file) == (offset + length - 1) / page_size(file))
		ledger_withdraw(file);
	else
		step_settle(file);
}

void steps_get(enum file file, size_t first, size_t count)
{
	for (size_t pgno = first; pgno < first + count; pgno++)
		step_get(file, pgno, 0);
}

void steps_change(enum file file, size_t first, size_t count)
{
	for (size_t pgno = first; pgno < first + count; pgno++)
		step_change(file, pgno, 0);
}

void step_settle(enum file file)
{
	static struct image found;

	if (actor.files[file] == NULL)
		return;
	MUST(wp_read(actor.files[file], NULL, 0, found.bytes, IMAGE_MAX, &found.length));
	REQUIRE_EQ(file_size(actor.files[file]), found.length);
	ledger_settle(file, &found, "in the cache");
}

void given_cold_file_with(const char *options, unsigned traits)
{
	ledger_set_traits(FILE_A, traits);
	ledger_create_on_disk(FILE_A, 6 * PAGE);
	step_attach(options);
	if (traits & HOOKED)
		step_add_hooks();
	step_open(FILE_A, PAGE);
}

void given_cold_file(void)
{
	given_cold_file_with("", 0);
}

void given_used_file(void)
{
	given_cold_file();
	steps_get(FILE_A, 0, 2);
	steps_change(FILE_A, 2, 2);
}
