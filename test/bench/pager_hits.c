/*
 * A host's faults, made up from a seed, and replayed against the real cache as the gets that a
 * pager makes for them, and against models of FIFO, LRU and CLOCK with as many frames.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include <warmpool.h>

#include "test/bench/measure.h"
#include "test/bench/pager.h"
#include "test/support/observe.h"
#include "test/support/random.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

#define HOME "home"
#define PAGE (4 * KIB)
#define TARGET_CORE_PERCENT 95.0

/* Snapshots are numbered in this order. */
enum { STEADY = 3, WAVING = 12, ONCE = STEADY + WAVING, SNAPSHOTS };
enum { SNAPSHOT_PAGES = 8192, CORE_PAGES = 2048, TAIL_TOUCHES = 512, ONCE_PAGES = 32768 };
enum { ALL_PAGES = ONCE * SNAPSHOT_PAGES + ONCE_PAGES };

/* A wave has two snapshots, and two halves that each start four VMs of both. */
enum { WAVES = 25, WAVE_VMS = 8, STEADY_VMS_MAX = 4, VMS_MAX = STEADY * STEADY_VMS_MAX + WAVE_VMS };
enum { VM_FAULTS = CORE_PAGES + TAIL_TOUCHES };

enum group { STEADY_CORES, STEADY_ALL, OTHERS, OVERALL, GROUPS };
enum policy { WARMPOOL, FAVOURED, FIFO, LRU, CLOCK, POLICIES };

/* Pages are numbered through all the snapshots. Within each, the lower are the more popular. */
static uint32_t faults[WAVES * 2 * VMS_MAX * VM_FAULTS + ONCE_PAGES];
static size_t fault_count, first_wave_end;

static unsigned snapshot_of(uint32_t page)
{
	return page / SNAPSHOT_PAGES < ONCE ? page / SNAPSHOT_PAGES : ONCE;
}

static void shuffle(uint32_t *pages, size_t count, uint64_t *seed)
{
	for (size_t i = count; i > 1; i--) {
		uint64_t other = random_below(seed, i);
		uint32_t page = pages[other];

		pages[other] = pages[i - 1];
		pages[i - 1] = page;
	}
}

/* A VM faults once on a page. The chance of the tail's Nth page falls as 1 / N. */
static void plan_vm(unsigned snapshot, uint32_t *plan, uint64_t *seed)
{
	bool is_touched[SNAPSHOT_PAGES] = {0};

	for (uint32_t count = 0; count < VM_FAULTS;) {
		double share = (double)random_below(seed, UINT32_MAX) / UINT32_MAX;
		uint32_t rank = (uint32_t)pow(SNAPSHOT_PAGES - CORE_PAGES + 1, share) - 1;
		uint32_t page = count < CORE_PAGES ? count : CORE_PAGES + rank;

		if (!is_touched[page])
			plan[count++] = snapshot * SNAPSHOT_PAGES + page;
		is_touched[page] = true;
	}
	shuffle(plan, VM_FAULTS, seed);
}

/* The VMs start in any order, and four run side by side. */
static uint32_t *add_half(uint32_t *next, unsigned steady_vms, const unsigned wave[2],
                          uint64_t *seed)
{
	enum { AT_ONCE = 4 };
	static uint32_t plans[VMS_MAX][VM_FAULTS];
	uint32_t snapshots[VMS_MAX];
	unsigned vms = STEADY * steady_vms + WAVE_VMS;

	for (unsigned vm = 0; vm < vms; vm++)
		snapshots[vm] = vm < STEADY * steady_vms ? vm % STEADY : wave[vm % 2];
	shuffle(snapshots, vms, seed);
	for (unsigned vm = 0; vm < vms; vm++)
		plan_vm(snapshots[vm], plans[vm], seed);
	for (unsigned first = 0; first < vms; first += AT_ONCE)
		for (size_t step = 0; step < VM_FAULTS; step++)
			for (unsigned vm = first; vm < first + AT_ONCE && vm < vms; vm++)
				*next++ = plans[vm][step];
	return next;
}

/* Each half of a wave also starts `steady_vms` of every steady snapshot. */
static void make_faults(unsigned steady_vms)
{
	uint32_t *next = faults;
	uint64_t seed = 1;

	for (unsigned wave = 0; wave < WAVES; wave++) {
		unsigned one = (unsigned)random_below(&seed, WAVING);
		unsigned other = (one + 1 + (unsigned)random_below(&seed, WAVING - 1)) % WAVING;
		const unsigned snapshots[] = {STEADY + one, STEADY + other};

		for (int half = 0; half < 2; half++)
			next = add_half(next, steady_vms, snapshots, &seed);
		if (wave == 0)
			first_wave_end = (size_t)(next - faults);
		for (uint32_t page = 0; wave == WAVES / 2 && page < ONCE_PAGES; page++)
			*next++ = ONCE * SNAPSHOT_PAGES + page;
	}
	fault_count = (size_t)(next - faults);
}

static void replay_in_cache(unsigned frames, bool favours_steady, bool *hits)
{
	wp_env *env;
	wp_file *files[SNAPSHOTS];

	MUST_SYS(mkdir(HOME, 0700));
	MUST(wp_env_open(HOME, formatted("create,cache_size=%zu", frames * PAGE), &env));
	for (unsigned i = 0; i < SNAPSHOTS; i++) {
		const char *options = favours_steady && i < STEADY
		                              ? "create,read_ahead=0,priority=high"
		                              : "create,read_ahead=0";

		MUST(wp_file_open(env, formatted("%u", i), options, &files[i]));
		MUST(wp_file_truncate(files[i], (i == ONCE ? ONCE_PAGES : SNAPSHOT_PAGES) * PAGE));
	}
	uint64_t misses = 0;

	for (size_t i = 0; i < fault_count; i++) {
		unsigned snapshot = snapshot_of(faults[i]);
		uint64_t pgno = faults[i] - snapshot * SNAPSHOT_PAGES;
		wp_swip state;
		void *page;

		MUST(wp_peek_swip(files[snapshot], &(wp_peek){0}, 0, pgno, 0, &state));
		hits[i] = state != WP_SWIP_COLD;
		misses += !hits[i];
		MUST(wp_get(files[snapshot], NULL, pgno, 0, &page));
		MUST(wp_put(files[snapshot], page, 0));
	}
	REQUIRE_EQ(env_counter(env, "pages_read"), misses);
	REQUIRE_LE(env_counter(env, "resident_pages"), frames);
	MUST(wp_env_close(env));
	tree_remove(HOME);
}

/* All three are a queue: a ring of links, whose head is the one after the last page. */
struct link {
	uint32_t next, previous;
	bool is_cached, is_referenced;
};

static void unlink_page(struct link *links, uint32_t page)
{
	links[links[page].previous].next = links[page].next;
	links[links[page].next].previous = links[page].previous;
	links[page].is_cached = false;
}

static void append_page(struct link *links, uint32_t page)
{
	links[page] = (struct link){ALL_PAGES, links[ALL_PAGES].previous, .is_cached = true};
	links[links[page].previous].next = page;
	links[ALL_PAGES].previous = page;
}

static void evict_page(struct link *links)
{
	uint32_t oldest;

	while (links[oldest = links[ALL_PAGES].next].is_referenced) {
		unlink_page(links, oldest);
		append_page(links, oldest);
	}
	unlink_page(links, oldest);
}

static void replay_in_model(enum policy policy, unsigned frames, bool *hits)
{
	struct link *links = calloc(ALL_PAGES + 1, sizeof *links);

	REQUIRE(links != NULL);
	links[ALL_PAGES].next = links[ALL_PAGES].previous = ALL_PAGES;
	for (size_t i = 0, misses = 0; i < fault_count; i++) {
		uint32_t page = faults[i];

		hits[i] = links[page].is_cached;
		if (!hits[i] && ++misses > frames)
			evict_page(links);
		if (hits[i] && policy == LRU)
			unlink_page(links, page);
		if (!links[page].is_cached)
			append_page(links, page);
		links[page].is_referenced = hits[i] && policy == CLOCK;
	}
	free(links);
}

static bool is_in(enum group group, uint32_t page)
{
	bool is_steady = snapshot_of(page) < STEADY;

	if (group == STEADY_CORES)
		return is_steady && page % SNAPSHOT_PAGES < CORE_PAGES;
	return group == OVERALL || is_steady == (group == STEADY_ALL);
}

static double percent_of_hits(enum group group, const bool *hits)
{
	uint64_t count = 0, hit = 0;

	for (size_t i = first_wave_end; i < fault_count; i++) {
		count += is_in(group, faults[i]);
		hit += is_in(group, faults[i]) && hits[i];
	}
	return 100 * (double)hit / (double)count;
}

static unsigned pages_touched(void)
{
	bool is_touched[ALL_PAGES] = {0};
	unsigned count = 0;

	for (size_t i = 0; i < fault_count; i++)
		is_touched[faults[i]] = true;
	for (size_t page = 0; page < ALL_PAGES; page++)
		count += is_touched[page];
	return count;
}

static void report_size(unsigned frames)
{
	static const char *const names[] = {"warmpool", "warmpool, steady at priority=high", "FIFO",
	                                    "LRU", "CLOCK"};
	static bool hits[COUNT(faults)];
	double percents[POLICIES][GROUPS], best = 0;

	printf("  %-36s %9s %9s %9s %9s\n",
	       formatted("%% hits, %u frames (1 / %.1f)", frames, (double)pages_touched() / frames),
	       "cores", "steady", "others", "overall");
	for (enum policy policy = 0; policy < POLICIES; policy++) {
		if (policy < FIFO)
			replay_in_cache(frames, policy == FAVOURED, hits);
		else
			replay_in_model(policy, frames, hits);
		printf("  %-36s", names[policy]);
		for (enum group group = 0; group < GROUPS; group++)
			printf(" %9.2f", percents[policy][group] = percent_of_hits(group, hits));
		putchar('\n');
		best = policy >= FIFO ? fmax(best, percents[policy][OVERALL]) : 0;
	}
	printf("  %-36s %9.2f", "steady cores", percents[WARMPOOL][STEADY_CORES]);
	judge_at_least(percents[WARMPOOL][STEADY_CORES], TARGET_CORE_PERCENT);
	printf("\n  %-36s %9.3f", "overall / the best of the three",
	       percents[WARMPOOL][OVERALL] / best);
	judge_at_least(percents[WARMPOOL][OVERALL] / best, 1);
	putchar('\n');
}

static void report_sizes(unsigned steady_vms)
{
	static const unsigned sizes[] = {12288, 16384, 24576, 32768};

	make_faults(steady_vms);
	for (size_t i = 0; i < COUNT(sizes); i++)
		report_size(sizes[i]);
}

void row_busy(unsigned rounds)
{
	(void)rounds;
	report_sizes(STEADY_VMS_MAX);
}

void row_sparse(unsigned rounds)
{
	(void)rounds;
	report_sizes(1);
}
