/*
 * Damage to a sorted run. An input is a byte of flags, and then changes of three bytes each: an
 * offset in the file, and what to XOR there.
 *
 * As it is, every record that comes out must be the right one. With FORGE the checksums are made to
 * match again, so that the checks behind them are reached, and the calls need only come to an end.
 */
#include "ext/run/run.h"

#undef FAIL
#include "test/fuzz/fuzz.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

enum { FORGE = 1, CHANGE_BYTES = 3 };
enum { PAGE = 512, PAGES_MAX = 8, IMAGE_MAX = PAGES_MAX * PAGE, RECORDS = 24, KEY_BYTES = 3 };

static wp_file *file;
static unsigned char specimen[IMAGE_MAX], image[IMAGE_MAX];
static size_t size;

/* Its key is its number, and its value is the start of this text. */
static const char text[] = "Sorted records are written once, and sealed; then only read again.";

static const char *key_of(size_t number)
{
	return formatted("%03zu", number);
}

static size_t value_length_of(size_t number)
{
	return number * number % sizeof text;
}

static void make_specimen(void)
{
	wp_env *env;
	wp_run *run;

	scratch_enter();
	MUST(wp_env_open(NULL, "private,create,cache_size=256K", &env));
	MUST(wp_file_open(env, NULL, "page_size=512", &file));
	MUST(wp_run_create(file, &run));
	for (size_t i = 0; i < RECORDS; i++)
		MUST(wp_run_append(run, key_of(i), KEY_BYTES, text, value_length_of(i)));
	MUST(wp_run_seal(run));
	MUST(wp_run_close(run));
	MUST(wp_read(file, NULL, 0, specimen, sizeof specimen, &size));
	REQUIRE(size < sizeof specimen);
}

static void forge_records(unsigned char *page, struct fence fence)
{
	size_t start = 0;

	for (size_t index = 0; index < least_of(fence.records, PAGE / RUN_SLOT_SIZE); index++) {
		unsigned char *slot = page + slot_offset(PAGE, index);
		size_t end = load32(slot + RUN_SLOT_END), key = load32(slot + RUN_SLOT_KEY_LENGTH);

		if (start <= end && end <= PAGE && key <= end - start)
			store32(slot + RUN_SLOT_CHECKSUM,
			        record_checksum(record_between(page, start, key, end), fence.salt,
			                        index));
		start = end;
	}
}

static void forge(void)
{
	size_t pages = load64(image + RUN_HEADER_PAGES) % (PAGES_MAX - 1);
	size_t fences = (RUN_FIRST_PAGE + pages) * PAGE, at = fences;
	size_t length = load64(image + RUN_HEADER_FENCES_LENGTH) % (IMAGE_MAX - fences);

	for (size_t i = 0; i < pages && at + FENCE_KEY <= IMAGE_MAX; i++) {
		forge_records(image + (RUN_FIRST_PAGE + i) * PAGE,
		              (struct fence){.records = load32(image + at + FENCE_RECORDS),
		                             .salt = load32(image + at + FENCE_SALT)});
		at += FENCE_KEY + load32(image + at + FENCE_KEY_LENGTH) % IMAGE_MAX;
	}
	store32(image + RUN_HEADER_FENCES_CHECKSUM, checksum_of(image + fences, length, 0));
	store32(image + RUN_HEADER_CHECKSUM, checksum_of(image, RUN_HEADER_CHECKSUM, 0));
}

static void require_record(const wp_run_record *record, size_t number, bool is_forged)
{
	REQUIRE_LE(record->key_len + record->value_len, PAGE);
	if (is_forged)
		return;
	REQUIRE_EQ(record->key_len, KEY_BYTES);
	REQUIRE_EQ(record->value_len, value_length_of(number));
	REQUIRE(memcmp(record->key, key_of(number), KEY_BYTES) == 0);
	REQUIRE(memcmp(record->value, text, record->value_len) == 0);
}

static void seek_each(wp_run *run, bool is_forged)
{
	for (size_t i = 0; i < RECORDS; i++) {
		wp_run_record record;
		int result = wp_run_seek(run, key_of(i), KEY_BYTES, &record);

		if (result == 0) {
			require_record(&record, i, is_forged);
			MUST(wp_run_release(run, &record));
		} else if (!is_forged || result != WP_NOTFOUND) {
			REQUIRE_RESULT(result, WP_DAMAGED);
		}
	}
}

static void merge_with_itself(wp_run *run, bool is_forged)
{
	wp_run *const runs[] = {run, run};
	wp_run_cursor *cursor;
	wp_run_record record;
	size_t count = 0;
	int result = wp_run_cursor_open(runs, 2, NULL, 0, NULL, 0, &cursor);

	while (result == 0 &&
	       (result = wp_run_cursor_next(cursor, &record.key, &record.key_len, &record.value,
	                                    &record.value_len)) == 0) {
		require_record(&record, count++ / 2, is_forged);
		REQUIRE_LE(count, 2 * IMAGE_MAX / RUN_SLOT_SIZE);
	}
	if (result == WP_NOTFOUND)
		REQUIRE(is_forged || count == 2 * (size_t)RECORDS);
	else
		REQUIRE_RESULT(result, WP_DAMAGED);
	if (cursor != NULL)
		MUST(wp_run_cursor_close(cursor));
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
	bool is_forged = length != 0 && (bytes[0] & FORGE) != 0;
	wp_run *run;

	if (file == NULL)
		make_specimen();
	memcpy(image, specimen, sizeof image);
	for (size_t at = 1; at + CHANGE_BYTES <= length; at += CHANGE_BYTES)
		image[load16(bytes + at) % size] ^= bytes[at + 2];
	if (is_forged)
		forge();
	MUST(wp_write(file, NULL, 0, image, size));
	if (accepted(wp_run_open(file, &run))) {
		seek_each(run, is_forged);
		merge_with_itself(run, is_forged);
		MUST(wp_run_close(run));
	} else {
		REQUIRE(memcmp(image, specimen, size) != 0);
	}
	return 0;
}
