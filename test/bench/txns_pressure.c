/* The row "pressure": a writer goes on while an old snapshot needs more than the cache holds. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "test/bench/contest.h"
#include "test/bench/measure.h"
#include "test/bench/txns.h"
#include "test/bench/txns_keeper.h"
#include "test/support/observe.h"
#include "test/support/random.h"
#include "test/support/scratch.h"

#define HOME "keeper"
#define COMPRESSED_BYTES (KEEPER_MEMORY / 4)
#define FILE_MIB ((double)KEEPER_PAGES * PAGE_BYTES / MIB)

enum { FEW_UPDATES = KEEPER_PAGES, MORE = 10 };

/* A round that takes longer is cut short, and has the rate of the updates that it made. */
enum { ROUND_MS_MAX = 2000, UPDATES_BETWEEN_LOOKS = 64 };

/* Sixteen letters at random, so it compresses to about half. */
struct record record_at_first(uint32_t number)
{
	struct record record = {.word = word_of(number, 0)};

	for (size_t at = 0; at < sizeof record.text; at += sizeof(uint64_t)) {
		uint64_t letters = random_scramble((uint64_t)number * RECORD_BYTES + at);

		letters &= UINT64_C(0x0f0f0f0f0f0f0f0f);
		letters += UINT64_C(0x0101010101010101) * 'a';
		memcpy(record.text + at, &letters, sizeof letters);
	}
	return record;
}

static uint64_t offset_of(uint32_t number)
{
	return word_offset(number / RECORDS_IN_PAGE,
	                   number % RECORDS_IN_PAGE * sizeof(struct record));
}

static void *pool_open(const char *home)
{
	struct site site = {home, "data", .cache_bytes = KEEPER_MEMORY - COMPRESSED_BYTES};
	struct versioned *pool;

	disk_create(formatted("%s/%s", home, site.data), "", 0);
	pool = versioned_open(&site);
	MUST(wp_env_configure(pool->env, formatted("compressed_size=%zu", COMPRESSED_BYTES)));
	for (uint32_t number = 0; number < RECORDS; number++) {
		struct record record = record_at_first(number);

		MUST(wp_write(pool->file, NULL, offset_of(number), &record, sizeof record));
	}
	MUST(wp_file_sync(pool->file));
	MUST(wp_txn_begin(pool->env, 0, &pool->snapshot));
	return pool;
}

static void pool_update(void *handle, uint32_t number, uint64_t word)
{
	const struct versioned *pool = handle;
	wp_txn *txn;

	MUST(wp_txn_begin(pool->env, WP_WRITE, &txn));
	MUST(wp_write(pool->file, txn, offset_of(number), &word, sizeof word));
	MUST(wp_txn_commit(txn));
}

static void pool_read(void *handle, bool in_snapshot, uint32_t number, struct record *record)
{
	const struct versioned *pool = handle;
	size_t done;

	MUST(wp_read(pool->file, in_snapshot ? pool->snapshot : NULL, offset_of(number), record,
	             sizeof *record, &done));
	REQUIRE_EQ(done, sizeof *record);
}

static uint64_t pool_frozen_bytes(void *handle)
{
	wp_env *env = ((const struct versioned *)handle)->env;

	return env_counter(env, "compressed_bytes") + env_counter(env, "spill_bytes");
}

static const struct keeper keeper_warmpool = {pool_open, versioned_close, pool_update, pool_read,
                                              pool_frozen_bytes};

struct trial {
	const struct keeper *keeper;
	uint32_t updates;
	uint32_t updates_made; /* the most of any round */
	uint64_t frozen_bytes; /* after the updates; likewise */
};

/* `tags` has the last update of each record, or 0. */
static void check_records(const struct keeper *keeper, void *handle, const uint32_t *tags)
{
	for (uint32_t number = 0; number < RECORDS; number++) {
		struct record expected = record_at_first(number), found;

		keeper->read(handle, true, number, &found);
		if (memcmp(&found, &expected, sizeof found) != 0)
			FAIL("record %" PRIu32 " has changed in the snapshot", number);
		expected.word = word_of(number, tags[number]);
		keeper->read(handle, false, number, &found);
		if (memcmp(&found, &expected, sizeof found) != 0)
			FAIL("record %" PRIu32 " is not as it was last written", number);
	}
}

static uint32_t update_until(const struct trial *trial, void *handle, uint32_t *tags,
                             uint64_t deadline)
{
	struct walk walk = walk_at_random((struct layout){.pages = RECORDS}, 0, 0);
	uint32_t made = 0;

	while (made < trial->updates &&
	       (made % UPDATES_BETWEEN_LOOKS != 0 || clock_now() < deadline)) {
		uint32_t number = walk_step(&walk);

		tags[number] = ++made;
		trial->keeper->update(handle, number, word_of(number, made));
	}
	return made;
}

static double trial_round(void *argument)
{
	struct trial *trial = argument;
	uint32_t *tags = calloc(RECORDS, sizeof *tags);

	REQUIRE(tags != NULL);
	MUST_SYS(mkdir(HOME, 0700));
	void *handle = trial->keeper->open(HOME);
	uint64_t start = clock_now();
	uint32_t made = update_until(trial, handle, tags, start + ROUND_MS_MAX * NS_PER_MS);
	uint64_t elapsed = clock_now() - start;
	uint64_t frozen_bytes = trial->keeper->frozen_bytes(handle);

	if (made > trial->updates_made)
		trial->updates_made = made;
	if (frozen_bytes > trial->frozen_bytes)
		trial->frozen_bytes = frozen_bytes;
	check_records(trial->keeper, handle, tags);
	trial->keeper->close(handle);
	tree_remove(HOME);
	free(tags);
	return (double)made * NS_PER_MS / (double)elapsed;
}

static void report_space(const struct entrant *entrant)
{
	const struct trial *trial = entrant->argument;
	double frozen = (double)trial->frozen_bytes / MIB;

	printf("  %-36s %9.1f", formatted("MiB frozen: %s", entrant->name), frozen);
	if (trial->keeper == &keeper_warmpool)
		judge_at_most(frozen, FILE_MIB);
	if (trial->updates_made < trial->updates)
		printf("  cut short, after %" PRIu32 " of %" PRIu32 " updates", trial->updates_made,
		       trial->updates);
	putchar('\n');
}

void row_pressure(unsigned rounds)
{
	enum { POOL_FEW, BDB_FEW, POOL_MORE, BDB_MORE, ENTRANTS };
	struct trial trials[ENTRANTS] = {{&keeper_warmpool, .updates = FEW_UPDATES},
	                                 {&keeper_bdb, .updates = FEW_UPDATES},
	                                 {&keeper_warmpool, .updates = MORE * FEW_UPDATES},
	                                 {&keeper_bdb, .updates = MORE * FEW_UPDATES}};
	static const char *const names[ENTRANTS] = {"warmpool", "bdb", "warmpool x10", "bdb x10"};
	struct entrant entrants[ENTRANTS];

	for (int i = 0; i < ENTRANTS; i++)
		entrants[i] = (struct entrant){names[i], trial_round, &trials[i], 0};
	contest_run(entrants, ENTRANTS, rounds, "thousands of updates a second");
	contest_compare(&entrants[POOL_FEW], &entrants[BDB_FEW]);
	contest_compare(&entrants[POOL_MORE], &entrants[BDB_MORE]);
	contest_judge(&entrants[POOL_MORE], &entrants[POOL_FEW], 1);
	contest_compare(&entrants[BDB_MORE], &entrants[BDB_FEW]);
	for (int i = 0; i < ENTRANTS; i++)
		report_space(&entrants[i]);
}
