#include "test/soak/ledger.h"

#include <stdatomic.h>
#include <string.h>

#include "test/support/child.h"
#include "test/support/pattern.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

/* The fixed files alone are four times the cache. */
const struct shape shapes[FILES] = {
        {"small", 4 * KIB, KIB, 256, ",compressed_copies"},
        {"tiny", 512, 128, 512, ""},
        {"whole", 4 * KIB, 4 * KIB, 128, ",direct"},
        {"medium", 16 * KIB, 4 * KIB, 64, ",compressed_copies"},
        {"large", PAGE_SIZE_MAX, 32 * KIB, 10, ""},
        [APPENDED_BY_PAGE] = {"pages", KIB, KIB, 8192, ""},
        [APPENDED_BY_RECORD] = {"records", 2 * KIB, 128, 2048, ",direct"},
};

static struct versions *entries[FILES];

static uint64_t file_records(unsigned file)
{
	return shapes[file].pages * page_records(file);
}

/* What the pattern has for a page number, so that no record can pass for another file's. */
static uint64_t label(unsigned file, uint64_t record)
{
	return record * FILES + file;
}

void ledger_create(void)
{
	static uint64_t bytes[PAGE_SIZE_MAX / sizeof(uint64_t)];

	for (unsigned file = 0; file < FILES; file++) {
		const struct shape *shape = &shapes[file];

		REQUIRE_LE(page_records(file), PAGE_RECORDS_MAX);
		entries[file] = shared_memory(file_records(file) * sizeof(struct versions));
		disk_create_text(shape->name, "");
		for (uint64_t i = 0; file < FIXED_FILES && i < file_records(file); i++) {
			ledger_draft(file, i, bytes);
			ledger_begin(file, i);
			disk_write(shape->name, i * shape->record_size, bytes, shape->record_size);
			ledger_finish(file, i);
		}
	}
}

void ledger_forget(unsigned file)
{
	memset(entries[file], 0, file_records(file) * sizeof(struct versions));
}

static struct versions *entry_of(unsigned file, uint64_t record)
{
	REQUIRE_LE(record, file_records(file) - 1);
	return &entries[file][record];
}

void versions_note_seen(struct versions *versions, uint64_t version)
{
	uint64_t oldest = versions->oldest;

	while (oldest < version &&
	       !atomic_compare_exchange_weak(&versions->oldest, &oldest, version))
		continue;
}

void ledger_draft(unsigned file, uint64_t record, void *bytes)
{
	pattern_fill(bytes, shapes[file].record_size, label(file, record),
	             entry_of(file, record)->newest + 1);
}

void ledger_begin(unsigned file, uint64_t record)
{
	entry_of(file, record)->newest++;
}

void ledger_finish(unsigned file, uint64_t record)
{
	struct versions *entry = entry_of(file, record);

	versions_note_seen(entry, entry->newest);
}

struct expectation ledger_expect(unsigned file, uint64_t pgno)
{
	struct expectation expected = {.file = file, .pgno = pgno};

	for (unsigned i = 0; i < page_records(file); i++)
		expected.oldest[i] = entry_of(file, pgno * page_records(file) + i)->oldest;
	return expected;
}

static _Noreturn void fail_record(const struct expectation *expected, unsigned i, uint64_t found,
                                  const char *fault, uint64_t bound)
{
	FAIL("%s: record %u of page %" PRIu64 " is at version %" PRIu64 ", %s %" PRIu64,
	     shapes[expected->file].name, i, expected->pgno, found, fault, bound);
}

void ledger_check(const struct expectation *expected, const void *page)
{
	unsigned file = expected->file;
	size_t size = shapes[file].record_size;

	for (unsigned i = 0; i < page_records(file); i++) {
		uint64_t record = expected->pgno * page_records(file) + i;
		uint64_t found =
		        pattern_version((const char *)page + i * size, size, label(file, record));
		struct versions *entry = entry_of(file, record);

		if (found < expected->oldest[i])
			fail_record(expected, i, found, "and has lost version",
			            expected->oldest[i]);
		if (found > entry->newest)
			fail_record(expected, i, found, "but nobody committed one after",
			            entry->newest);
		versions_note_seen(entry, found);
	}
}

/* A pattern has its version in its second word. Two equal reads of that are not torn. */
static uint64_t stored_version(const char *path, uint64_t record_offset)
{
	uint64_t version = UINT64_MAX, before;

	do {
		before = version;
		version = 0;
		disk_read(path, record_offset + sizeof version, &version, sizeof version);
	} while (version != before);
	return version;
}

void ledger_check_synced(const struct expectation *expected)
{
	const struct shape *shape = &shapes[expected->file];

	for (unsigned i = 0; i < page_records(expected->file); i++) {
		uint64_t found = stored_version(shape->name, expected->pgno * shape->page_size +
		                                                     i * shape->record_size);

		if (found < expected->oldest[i])
			fail_record(expected, i, found, "on disk after a sync of version",
			            expected->oldest[i]);
	}
}
