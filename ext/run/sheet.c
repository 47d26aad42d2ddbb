/* Reading a page of records. Each is checked alone, so a seek pays for a few and not for a page. */
#include "ext/run/run.h"

enum { SALT_SHIFT = 32, INDEX_SHIFT = 20 };

/* XXH3 only adds its seed to a short input, so near seeds are first spread apart. */
#define SEED_SPREAD UINT64_C(0x9e3779b97f4a7c15)

uint32_t record_checksum(struct record record, uint32_t salt, size_t index)
{
	uint64_t place = ((uint64_t)salt << SALT_SHIFT) + ((uint64_t)index << INDEX_SHIFT) +
	                 record.key.length;

	return checksum_of(record.key.bytes, record_length(record), place * SEED_SPREAD);
}

int sheet_borrow(const wp_run *run, size_t number, unsigned hint, struct sheet *sheet)
{
	*sheet = (struct sheet){NULL, run->page_size, RUN_FIRST_PAGE + (uint64_t)number,
	                        fence_at(&run->fences, number)};
	return run_page_borrow(run, sheet->pgno, hint, &sheet->page);
}

int sheet_record(const struct sheet *sheet, size_t index, struct record *record)
{
	const unsigned char *slot = sheet->page + slot_offset(sheet->page_size, index);
	size_t start = index == 0 ? 0 : load32(slot + RUN_SLOT_SIZE + RUN_SLOT_END);
	size_t end = load32(slot + RUN_SLOT_END), key_length = load32(slot + RUN_SLOT_KEY_LENGTH);

	if (end > sheet->page_size || start > end || key_length > end - start)
		return run_damage(sheet->pgno, "a record's bounds make no sense");
	*record = record_between(sheet->page, start, key_length, end);
	if (record_checksum(*record, sheet->fence.salt, index) != load32(slot + RUN_SLOT_CHECKSUM))
		return run_damage(sheet->pgno, "a record fails its checksum");
	return 0;
}

int sheet_search(const struct sheet *sheet, struct slice key, size_t *index, struct record *record)
{
	size_t low = 0, high = sheet->fence.records;

	while (low < high) {
		size_t middle = low + (high - low) / 2;
		struct record probe;
		int error = sheet_record(sheet, middle, &probe);

		if (error != 0)
			return error;
		if (slice_compare(probe.key, key) < 0) {
			low = middle + 1;
		} else {
			high = middle;
			*record = probe;
		}
	}
	*index = low;
	return low < sheet->fence.records ? 0 : run_damage(sheet->pgno, "it ends below its fence");
}
