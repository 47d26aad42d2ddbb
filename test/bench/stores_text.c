/* The row "text": far more than fits goes into a keep store and out again, beside bare zstd. */
#include <fts.h>
#include <stdio.h>
#include <stdlib.h>
#include <zstd.h>

#include "test/bench/contest.h"
#include "test/bench/measure.h"
#include "test/bench/stores.h"
#include "test/support/child.h"
#include "test/support/observe.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

#define VALUE_BYTES (64 * KIB)
#define CACHE_BYTES (32 * MIB)
#define COMPRESSED_BYTES (16 * MIB)
#define TEXT_BYTES (10 * (CACHE_BYTES + COMPRESSED_BYTES))
#define VALUES (TEXT_BYTES / VALUE_BYTES)
#define TARGET_SHARE 0.7
#define MEMORY_SLACK 1.05

enum { LEVEL = 1 /* the library's */, SAMPLES_MAX = 1024, VALUES_BETWEEN_LOOKS = 256 };

/* Different pieces of text. Each is compressed alone, so using them again flatters nobody. */
static char *samples;
static size_t sample_count;

/* What a round leaves for the table. In shared memory. */
struct outcome {
	double rate_in, rate_out;
	uint64_t memory, spare_bytes; /* at the peak of all rounds */
	uint64_t spilled_bytes, packed_bytes;
};

static int by_name(const FTSENT **left, const FTSENT **right)
{
	return strcmp((*left)->fts_name, (*right)->fts_name);
}

static void samples_read(const char *directory)
{
	const size_t room = SAMPLES_MAX * VALUE_BYTES;
	FTS *tree =
	        fts_open((char *[]){(char *)directory, NULL}, FTS_PHYSICAL | FTS_NOCHDIR, by_name);
	size_t length = 0;

	samples = malloc(room);
	REQUIRE(tree != NULL && samples != NULL);
	for (const FTSENT *entry; length < room && (entry = fts_read(tree)) != NULL;)
		if (entry->fts_info == FTS_F)
			length += disk_read(entry->fts_path, 0, samples + length, room - length);
	fts_close(tree);
	sample_count = length / VALUE_BYTES;
	if (sample_count == 0)
		reject_input("%s holds under 64 KiB of text; -t chooses another place", directory);
}

static const char *sample_of(uint32_t number)
{
	return samples + number % sample_count * VALUE_BYTES;
}

/* A new process's first touch of a page can be costly under a hypervisor. No clock runs yet. */
static void samples_touch(void)
{
	for (size_t at = 0; at < sample_count * VALUE_BYTES; at += PAGE_BYTES)
		(void)((const volatile char *)samples)[at];
}

static double rate_since(uint64_t start, uint64_t values)
{
	return (double)(values * VALUE_BYTES) / MIB * NS_PER_S / (double)(clock_now() - start);
}

struct run {
	struct shop shop;
	struct outcome *outcome;
	uint64_t private_before;
};

static void note_memory(const struct run *run, uint32_t number)
{
	if (number % VALUES_BETWEEN_LOOKS != VALUES_BETWEEN_LOOKS - 1)
		return;
	uint64_t memory = shop_memory() + private_bytes() - run->private_before;

	if (memory <= run->outcome->memory)
		return;
	run->outcome->memory = memory;
	run->outcome->spare_bytes = env_counter(run->shop.env, "spare_bytes");
}

static void set_all(const struct run *run)
{
	for (uint32_t number = 0; number < VALUES; number++) {
		struct key key = key_of(number);

		MUST(wp_store_set(run->shop.store, &key, sizeof key, sample_of(number),
		                  VALUE_BYTES));
		note_memory(run, number);
	}
}

static void borrow_all(const struct run *run, size_t bytes_to_check)
{
	for (uint32_t number = 0; number < VALUES; number++) {
		struct key key = key_of(number);
		const void *value;
		size_t length;

		MUST(wp_store_borrow(run->shop.store, &key, sizeof key, &value, &length));
		REQUIRE(length == VALUE_BYTES &&
		        memcmp(value, sample_of(number), bytes_to_check) == 0);
		MUST(wp_store_release(run->shop.store, value));
		note_memory(run, number);
	}
}

/* Only the values that went through zstd count towards a rate, though all take time. */
static void store_round(const void *argument)
{
	struct run run = {.outcome = (struct outcome *)argument, .private_before = private_bytes()};

	run.shop = shop_create(
	        formatted("cache_size=%zu,compressed_size=%zu", CACHE_BYTES, COMPRESSED_BYTES),
	        "keep");
	samples_touch();
	wp_env *env = run.shop.env;
	uint64_t start = clock_now();

	set_all(&run);
	run.outcome->rate_in = rate_since(start, env_counter(env, "compressions"));
	borrow_all(&run, VALUE_BYTES);
	MUST(wp_env_stat_reset(env));
	start = clock_now();
	borrow_all(&run, LINE_BYTES);
	run.outcome->rate_out = rate_since(start, env_counter(env, "decompressions"));
	run.outcome->spilled_bytes = env_counter(env, "spill_bytes");
	shop_remove(&run.shop);
}

/* Into memory that is already there, with no checksum. */
static void zstd_round(const void *argument)
{
	enum { PACKED_MAX = ZSTD_COMPRESSBOUND(VALUE_BYTES) };
	static char packed[SAMPLES_MAX][PACKED_MAX], value[VALUE_BYTES];
	static size_t lengths[SAMPLES_MAX];
	struct outcome *outcome = (struct outcome *)argument;
	ZSTD_CCtx *packer = ZSTD_createCCtx();
	ZSTD_DCtx *unpacker = ZSTD_createDCtx();

	REQUIRE(packer != NULL && unpacker != NULL);
	samples_touch();
	memset(packed, 1, sample_count * sizeof *packed);
	outcome->packed_bytes = 0;
	uint64_t start = clock_now();

	for (uint32_t number = 0; number < VALUES; number++) {
		size_t i = number % sample_count;

		lengths[i] = ZSTD_compressCCtx(packer, packed[i], PACKED_MAX, sample_of(number),
		                               VALUE_BYTES, LEVEL);
		REQUIRE(!ZSTD_isError(lengths[i]));
		outcome->packed_bytes += lengths[i];
	}
	outcome->rate_in = rate_since(start, VALUES);
	start = clock_now();
	for (uint32_t number = 0; number < VALUES; number++) {
		size_t i = number % sample_count;

		REQUIRE_EQ(
		        ZSTD_decompressDCtx(unpacker, value, sizeof value, packed[i], lengths[i]),
		        VALUE_BYTES);
		REQUIRE(memcmp(value, sample_of(number), LINE_BYTES) == 0);
	}
	outcome->rate_out = rate_since(start, VALUES);
	ZSTD_freeCCtx(packer);
	ZSTD_freeDCtx(unpacker);
}

/* In a new process, so that what the library allocates shows as growth. */
static double store_in(void *outcome)
{
	child_run(store_round, outcome);
	return ((const struct outcome *)outcome)->rate_in;
}

/* Likewise, or each fork would make it fault on its output again. */
static double zstd_in(void *outcome)
{
	child_run(zstd_round, outcome);
	return ((const struct outcome *)outcome)->rate_in;
}

/* The second half of the round that has just been run. */
static double then_out(void *outcome)
{
	return ((const struct outcome *)outcome)->rate_out;
}

static void report_space(const struct outcome *store, const struct outcome *zstd)
{
	uint64_t allowed = CACHE_BYTES + COMPRESSED_BYTES + store->spare_bytes;

	printf("  %-36s %9.1f\n", "MiB of text", (double)TEXT_BYTES / MIB);
	printf("  %-36s %9.1f\n", "MiB once compressed", (double)zstd->packed_bytes / MIB);
	printf("  %-36s %9.1f\n", "MiB of the spill file", (double)store->spilled_bytes / MIB);
	printf("  %-36s %9.1f\n", "MiB of freed frames", (double)store->spare_bytes / MIB);
	printf("  %-36s %9.1f", "MiB of memory, at most", (double)store->memory / MIB);
	judge_at_most((double)store->memory / MIB, MEMORY_SLACK * (double)allowed / MIB);
	putchar('\n');
}

void row_text(unsigned rounds)
{
	enum { STORE_IN, STORE_OUT, ZSTD_IN, ZSTD_OUT, ENTRANTS };
	struct outcome *store = shared_memory(sizeof *store);
	struct outcome *zstd = shared_memory(sizeof *zstd);
	struct entrant entrants[ENTRANTS] = {{"warmpool in", store_in, store, 0},
	                                     {"warmpool out", then_out, store, 0},
	                                     {"zstd in", zstd_in, zstd, 0},
	                                     {"zstd out", then_out, zstd, 0}};

	samples_read(text_directory);
	contest_run(entrants, ENTRANTS, rounds, "MiB a second");
	contest_judge(&entrants[STORE_IN], &entrants[ZSTD_IN], TARGET_SHARE);
	contest_judge(&entrants[STORE_OUT], &entrants[ZSTD_OUT], TARGET_SHARE);
	report_space(store, zstd);
	free(samples);
}
