/* What others may do to a page while its read is in flight, and its issuer idles, stops or dies. */
#include "test/unit/io.h"

enum { FRAMES = 128, RUN = 4 };

/* The issuer's reads are held from the start. It looks at the pages when it is told their version.
 */
static void issue_and_idle(const void *unused)
{
	(void)unused;
	prefetch_and_hold(0, RUN);
	parent_tell(0);
	pages_require(file, 0, RUN, parent_hear());
	close_env();
}

static struct child start_issuer(void)
{
	struct child issuer = child_start(issue_and_idle, NULL);

	child_hear(&issuer);
	REQUIRE_EQ(file_counter(file, "pages_in_flight"), RUN);
	return issuer;
}

static void finish_issuer(struct child *issuer, uint64_t version)
{
	child_resume(issuer);
	depot_release();
	child_tell(issuer, version);
	child_finish(issuer);
}

/* On a busy machine an issuer can look as if it were stopped, but not every time. */
TEST(page_is_read_once_for_a_waiter_while_the_issuer_idles)
{
	open_depot(FRAMES);
	for (int attempt = 0; attempt == 0 || env_counter(env, "reads_taken_over") > 0; attempt++) {
		REQUIRE_LE(attempt, 20);
		MUST(wp_file_evict(file));
		MUST(wp_env_stat_reset(env));
		depot->reads_of[1] = 0;
		struct child issuer = start_issuer();
		struct child waiter = holder_start_blocked(env, file, 1, 0);

		depot_release();
		REQUIRE_EQ(child_hear(&waiter), 1);
		holder_finish(&waiter);
		finish_issuer(&issuer, 1);
	}
	REQUIRE_EQ(depot->reads_of[1], 1);
	REQUIRE_EQ(env_counter(env, "pages_read"), RUN);
}

static void prefetch_all_and_idle(const void *unused)
{
	(void)unused;
	prefetch_scattered(0, 512);
	await_kill();
}

TEST_EACH(idle_issuers_pages_reach_other_processes, WAYS)
{
	open_cache_by(_i, 4096, 512, NO_READ_AHEAD);
	struct child issuer = child_start(prefetch_all_and_idle, NULL);

	child_hear(&issuer);
	await_landing();
	pages_require(file, 0, 512, 1);
	REQUIRE_EQ(env_counter(env, "prefetch_hits"), 256);
	REQUIRE_EQ(env_counter(env, "pages_read"), 512);
	child_kill(&issuer);
}

TEST(claim_shows_in_listings_and_is_not_claimed_twice)
{
	void *refused;

	open_depot(FRAMES);
	struct child issuer = start_issuer();

	REQUIRE(buffer_of(0).flags & WP_BUFFER_LOADING);
	MUST(wp_env_verify(env));
	MUST(wp_prefetch(file, 0, RUN));
	MUST_FAIL(wp_get(file, NULL, 0, WP_NOWAIT, &refused), EAGAIN);
	REQUIRE_MESSAGE("being read");
	MUST(wp_env_sync(env));
	finish_issuer(&issuer, 1);
	REQUIRE_EQ(depot->reads_of[RUN - 1], 1);
}

TEST_EACH(killed_issuer_holds_nobody_up, 2)
{
	open_depot(FRAMES);
	struct child issuer = start_issuer();
	struct child waiter = {0};

	if (_i == 1)
		waiter = holder_start_blocked(env, file, 1, 0);
	child_kill(&issuer);
	if (_i == 1) {
		REQUIRE_EQ(child_hear(&waiter), 1);
		holder_finish(&waiter);
	}
	pages_require(file, 0, 2, 1);
	MUST(wp_env_verify(env));
	REQUIRE_EQ(env_counter(env, "pages_in_flight"), 0);
	pages_require(file, 0, RUN, 1);
}

TEST_EACH(caller_that_will_not_wait_gets_past_an_issuer_that_is_dead_or_stopped, 2)
{
	void *page;

	open_depot(FRAMES);
	struct child issuer = start_issuer();

	if (_i == 0) {
		child_kill(&issuer);
		touch(0, WP_NOWAIT);
		return;
	}
	child_stop(&issuer);
	AWAIT(wp_get(file, NULL, 0, WP_NOWAIT, &page) != EAGAIN);
	unpin(page);
	finish_issuer(&issuer, 1);
}

TEST(read_that_never_ends_does_not_hold_a_waiter_past_its_patience)
{
	open_depot(FRAMES);
	struct child issuer = start_issuer();

	MUST(wp_env_configure(env, IMPATIENT));
	pages_require(file, 0, RUN, 1);
	REQUIRE_EQ(env_counter(env, "reads_taken_over"), RUN);
	finish_issuer(&issuer, 1);
}

/* Each leaves the first RUN pages changed, and returns their version. */
static uint64_t change_by_pins(void)
{
	pages_store(file, 0, RUN, 2);
	return 2;
}

static uint64_t change_by_writes(void)
{
	for (uint64_t pgno = 0; pgno < RUN; pgno++)
		page_store_by_write(file, pgno, 2);
	return 2;
}

static uint64_t change_and_evict(void)
{
	change_by_pins();
	MUST(wp_file_evict(file));
	return 2;
}

/* The same frames are then in flight again, for the same pages. */
static uint64_t change_evict_and_prefetch(void)
{
	change_and_evict();
	MUST(wp_prefetch(file, 0, RUN));
	return 2;
}

static uint64_t change_by_truncating(void)
{
	MUST(wp_file_truncate(file, 0));
	REQUIRE_EQ(resident_in(0, RUN), 0);
	MUST(wp_file_truncate(file, RUN * PAGE));
	return 0;
}

static uint64_t change_and_invalidate(void)
{
	pattern_create_file(DATA, PAGE, RUN, 3);
	MUST(wp_file_invalidate(file));
	return 3;
}

static uint64_t change_after_cancelling(void)
{
	MUST(wp_file_evict(file));
	REQUIRE_EQ(resident_in(0, RUN), 0);
	return change_by_pins();
}

static uint64_t change_after_crowding_out(void)
{
	void *pages[FRAMES];

	for (size_t i = 0; i < FRAMES; i++)
		pages[i] = pin(RUN + i, 0);
	REQUIRE_EQ(resident_in(0, RUN), 0);
	for (size_t i = 0; i < FRAMES; i++)
		unpin(pages[i]);
	return change_by_pins();
}

static uint64_t change_after_shrinking_the_cache(void)
{
	MUST(wp_env_configure(env, "cache_size=4K"));
	REQUIRE_LE(resident_in(0, RUN), 1);
	return change_by_pins();
}

static uint64_t (*const changes[])(void) = {
        change_by_pins,
        change_by_writes,
        change_and_evict,
        change_evict_and_prefetch,
        change_by_truncating,
        change_and_invalidate,
        change_after_cancelling,
        change_after_crowding_out,
        change_after_shrinking_the_cache,
};

static void require_no_stale_bytes(uint64_t version)
{
	for (uint64_t pgno = RUN; pgno < RUN + FRAMES; pgno++)
		if (buffer_find(env, pgno, NULL))
			REQUIRE_EQ(page_version(file, pgno), 1);
	pages_require(file, 0, RUN, version);
	MUST(wp_file_sync(file));
	pages_require_on_disk(DATA, PAGE, RUN, version);
}

TEST_EACH(stopped_issuer_holds_nobody_up_and_its_late_read_changes_nothing, COUNT(changes))
{
	open_depot(FRAMES);
	struct child issuer = start_issuer();

	child_stop(&issuer);
	uint64_t version = changes[_i]();

	finish_issuer(&issuer, version);
	require_no_stale_bytes(version);
}

TEST_EACH(own_late_read_changes_nothing, COUNT(changes))
{
	open_depot(FRAMES);
	MUST(wp_env_configure(env, IMPATIENT));
	prefetch_and_hold(0, RUN);
	uint64_t version = changes[_i]();

	MUST(wp_env_configure(env, PATIENT));
	depot_release();
	await_landing();
	require_no_stale_bytes(version);
}

TEST(late_read_does_not_bring_back_a_cut_tail)
{
	unsigned char bytes[PAGE];

	open_depot(FRAMES);
	prefetch_and_hold(0, RUN);
	MUST(wp_file_truncate(file, PAGE + 100));
	MUST(wp_file_truncate(file, RUN * PAGE));
	depot_release();
	await_landing();
	REQUIRE_EQ(page_version(file, 0), 1);
	MUST(wp_read(file, NULL, PAGE, bytes, PAGE, NULL));
	REQUIRE(all_bytes_are(bytes + 100, PAGE - 100, 0));
	pages_require(file, 2, RUN - 2, 0);
}

TEST_EACH(eviction_leaves_none_of_the_pages_that_are_landing, WAYS)
{
	open_cache_by(_i, 4096, 512, NO_READ_AHEAD);
	for (int round = 0; round < 40; round++) {
		MUST(wp_prefetch(file, 0, 512));
		MUST(wp_file_evict(file));
		REQUIRE_EQ(resident_in(0, 512), 0);
	}
}

TEST_EACH(close_finishes_the_reads, WAYS)
{
	open_cache_by(_i, 4096, 512, NO_READ_AHEAD);
	prefetch_scattered(0, 512);
	MUST(wp_file_close(file));
	REQUIRE_EQ(env_counter(env, "pages_in_flight"), 0);
	file = open_file("data", NO_READ_AHEAD);
	prefetch_scattered(1, 512);
	close_env();
	reopen_cache();
	pages_require(file, 0, 512, 1);
	REQUIRE_EQ(env_counter(env, "prefetch_hits"), 512);
}

TEST_EACH(file_that_takes_a_removed_ones_place_gets_none_of_its_pages, WAYS)
{
	open_cache_by(_i, 4096, 512, NO_READ_AHEAD);
	run_and_kill(prefetch_all_and_idle, NULL);
	MUST(wp_file_close(file));
	MUST(wp_file_remove(env, "data"));
	pattern_create_file(DATA, PAGE, 512, 2);
	file = open_file("data", NULL);
	pages_require(file, 0, 512, 2);
}

enum { BATCH = 512, ROUNDS = 6 };

/* Its reads are landed by the background thread, so a stop can find that one at any step. */
static void prefetch_when_told(const void *unused)
{
	(void)unused;
	for (uint64_t version; (version = parent_hear()) != 0;) {
		MUST(wp_prefetch(file, 0, BATCH));
		parent_tell(0);
		parent_hear();
		pages_require(file, 0, BATCH, version);
		parent_tell(0);
	}
	close_env();
}

static void let_some_land(uint64_t *seed)
{
	uint64_t left = random_below(seed, BATCH + 1);

	while (env_counter(env, "pages_prefetched") < BATCH - left)
		continue;
}

TEST_EACH(issuer_may_be_stopped_or_killed_at_any_moment, WAYS)
{
	uint64_t seed = (uint64_t)_i;

	open_cache_by(_i, 8 * (uint64_t)BATCH, BATCH, NO_READ_AHEAD);
	MUST(wp_env_configure(env, PATIENT));
	struct child issuer = child_start(prefetch_when_told, NULL);

	for (uint64_t version = 2; version < 2 + ROUNDS; version++) {
		bool is_last = version == 1 + ROUNDS;

		MUST(wp_file_evict(file));
		MUST(wp_env_stat_reset(env));
		child_tell(&issuer, version);
		child_hear(&issuer);
		let_some_land(&seed);
		is_last ? child_kill(&issuer) : child_stop(&issuer);
		for (uint64_t pgno = 0; pgno < BATCH; pgno++)
			REQUIRE_EQ(page_advance(file, pgno), version);
		if (!is_last) {
			child_resume(&issuer);
			child_tell(&issuer, 0);
			child_hear(&issuer);
		}
		pages_require(file, 0, BATCH, version);
		MUST(wp_env_verify(env));
	}
}
