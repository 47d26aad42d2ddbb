/* Scenarios of extents, the spill file and compressed copies. */
#include "test/sweep/scenario.h"
#include "test/sweep/steps.h"

/* The cache holds two HALF values, and a segment eight that are NOISY. */
enum { HALF = CACHE_PAGES * PAGE / 2, CHAINED = HALF + 1, SEGMENT_VALUES = 8 };

#define ONE_SEGMENT "compressed_size=128K"

static void given_full_cache(void)
{
	given_store(KEPT, "");
	steps_set(KEPT, 0, 2, HALF, PLAIN);
}

static void freeze_and_thaw(void)
{
	step_set(KEPT, 2, HALF, PLAIN);
	step_borrow(KEPT, 0);
	step_borrow(KEPT, 1);
	REQUIRE_UNHARMED(counter("decompressions") != 0);
}

static void given_frozen_pack_and_chain(void)
{
	given_store(KEPT, "");
	steps_set(KEPT, 0, 3, 100, PLAIN);
	step_set(KEPT, 3, CHAINED, PLAIN);
	steps_set(KEPT, 4, 2, HALF, PLAIN);
	step_delete(KEPT, 4);
}

static void change_frozen_values(void)
{
	step_set(KEPT, 0, 50, PLAIN);
	step_delete(KEPT, 3);
	REQUIRE_UNHARMED(counter("decompressions") != 0);
}

static void given_segments(const char *options, size_t count)
{
	given_store(KEPT, options);
	steps_set(KEPT, 0, count * SEGMENT_VALUES + 2, HALF, NOISY);
}

static void given_full_memory(void)
{
	given_segments(ONE_SEGMENT, 1);
}

static void spill_and_read_back(void)
{
	step_borrow(KEPT, SEGMENT_VALUES / 2);
	REQUIRE_UNHARMED(counter("spill_reads") == 1);
}

/* A limit of less than a segment leaves no room at all. */
static void given_no_room(void)
{
	given_segments(ONE_SEGMENT ",spill_size=4K", 1);
	step_delete(KEPT, SEGMENT_VALUES + 1);
	step_set(KEPT, SEGMENT_VALUES + 1, PAGE, NOISY);
}

/* The first blocks of the chain find room, and have to be given up. */
static void set_in_vain(void)
{
	step_set_in_vain(KEPT, 0, CHAINED);
}

/* The spill file has a gap and then a sparse segment, and memory a full one. */
static void given_sparse_spill(void)
{
	given_segments(ONE_SEGMENT, 3);
	steps_delete(KEPT, 0, 2 * SEGMENT_VALUES - 2);
}

static void lower_spill_size(void)
{
	step_configure("spill_size=128K");
	REQUIRE_UNHARMED(counter("spill_bytes") == 128 * KIB && counter("bytes_compacted") != 0);
}

static void given_sparse_memory(void)
{
	given_segments("compressed_size=256K", 1);
	step_set(KEPT, SEGMENT_VALUES + 2, HALF, NOISY);
	steps_delete(KEPT, 0, SEGMENT_VALUES - 2);
}

static void shrink_tier(void)
{
	step_configure(ONE_SEGMENT);
	REQUIRE_UNHARMED(counter("compressed_bytes") == 128 * KIB && counter("spill_bytes") == 0);
}

static void given_used_tier(void)
{
	given_full_cache();
	step_set(KEPT, 2, HALF, PLAIN);
}

static void compress_eagerly(void)
{
	step_configure("compressors=1");
	step_idle();
	step_configure("compressors=0");
	REQUIRE_UNHARMED(counter("eager_compressions") != 0);
}

/* Pages 0 and 1 have copies, and are not in the cache. */
static void given_copies(void)
{
	given_cold_file_with("", COPIED);
	step_configure("cache_size=4K");
	steps_get(FILE_A, 0, 3);
	step_configure("cache_size=32K");
}

/* Neither a page that has been written nor one that was cut off may come back from its copy. */
static void outdate_copies(void)
{
	step_change(FILE_A, 0, 0);
	REQUIRE_UNHARMED(counter("copy_hits") == 1);
	step_sync(FILE_A);
	step_truncate(FILE_A, PAGE);
	step_truncate(FILE_A, 2 * PAGE);
}

/* Page 0 has changed on disk while copies were off, and is not in the cache. */
static void given_forgotten_copies(void)
{
	given_copies();
	step_close(FILE_A);
	ledger_set_traits(FILE_A, 0);
	step_open(FILE_A, PAGE);
	step_change(FILE_A, 0, 0);
	step_evict(FILE_A);
	step_close(FILE_A);
	ledger_set_traits(FILE_A, COPIED);
}

static void switch_copies_on(void)
{
	step_open(FILE_A, PAGE);
}

static void given_pages_to_copy(void)
{
	given_cold_file_with("", COPIED);
	steps_change(FILE_A, 0, CACHE_PAGES + 1);
}

static void make_copy(void)
{
	step_change(FILE_A, CACHE_PAGES + 1, 0);
	REQUIRE_UNHARMED(counter("compressions") == 2);
}

static void given_private_cache(void)
{
	step_attach("private," ONE_SEGMENT);
	step_open_store(KEPT, "");
	steps_set(KEPT, 0, SEGMENT_VALUES + 2, HALF, NOISY);
}

const struct scenario tier_scenarios[] = {
        {"tier_freeze", given_full_cache, freeze_and_thaw, 0},
        {"tier_change", given_frozen_pack_and_chain, change_frozen_values, ONLY_VALUE_POINTS},
        {"tier_spill", given_full_memory, spill_and_read_back, ONLY_VALUE_POINTS},
        {"tier_full", given_no_room, set_in_vain, ONLY_VALUE_POINTS},
        {"tier_spill_size", given_sparse_spill, lower_spill_size, ONLY_VALUE_POINTS},
        {"tier_shrink", given_sparse_memory, shrink_tier, ONLY_VALUE_POINTS},
        {"tier_eager", given_used_tier, compress_eagerly, ONLY_VALUE_POINTS},
        {"tier_copy", given_pages_to_copy, make_copy, ONLY_VALUE_POINTS},
        {"tier_outdate", given_copies, outdate_copies, ONLY_VALUE_POINTS},
        {"tier_switch", given_forgotten_copies, switch_copies_on, 0},
        {"tier_private", given_private_cache, spill_and_read_back, IS_PRIVATE},
        {0},
};
