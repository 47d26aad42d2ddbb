/* No public call counts frames, so this is the one part of the sweeps that looks inside. */
#include "test/sweep/audit.h"

#include "mpool/catalog/catalog.h"
#include "mpool/page/frame.h"
#include "test/support/observe.h"
#include "test/support/require.h"
#include "test/support/scratch.h"
#include "test/sweep/steps_tree.h"
#include "test/sweep/turns.h"

/* Our own thread may keep one UNDO frame in each class. */
static void require_no_frame_owned(void)
{
	FOR_EACH_CLASS (view, actor.env) {
		unsigned undo_frames = 0;

		FOR_EACH_FRAME (frame, view) {
			uint64_t state = word_load(&frame->state);

			undo_frames += state_phase(state) == PHASE_UNDO;
			REQUIRE_NE(state_phase(state), PHASE_IN_FLIGHT);
			if (state_owner(state) != 0)
				REQUIRE_EQ(state_phase(state), PHASE_UNDO);
		}
		REQUIRE_LE(undo_frames, 1);
	}
}

static void require_wires_counted(void)
{
	FOR_EACH_CLASS (view, actor.env) {
		uint64_t wired = 0;

		FOR_EACH_FRAME (frame, view)
			wired += byte_load(&frame->is_wired) != 0;
		REQUIRE_EQ(word_load(&view->shared->wired), wired);
	}
}

static void require_no_claim(void)
{
	for (unsigned slot = 0; slot < region_slot_limit(&actor.env->region); slot++)
		for (size_t i = 0; i < SLOT_CLAIMS; i++)
			REQUIRE_EQ(word_load(&env_slot(actor.env, slot)->claims[i]), 0);
}

static void require_nothing_held(void)
{
	uint64_t values[COUNTERS];

	step_idle();
	MUST(wp_env_verify(actor.env));
	MUST(wp_env_stat_all(actor.env, values, COUNTERS));
	REQUIRE_EQ(values[COUNT_PROCESSES], 1);
	REQUIRE_GE(values[COUNT_THREADS], 1);
	REQUIRE_LE(values[COUNT_THREADS], turns_thread_count());
	REQUIRE_EQ(values[COUNT_PINS], 0);
	REQUIRE_EQ(values[COUNT_UNDO_RECORDS], 0);
	REQUIRE_LE(values[COUNT_DURABLE_LSN], ledger_durable_lsn());
	require_no_frame_owned();
	require_wires_counted();
	require_no_claim();
}

static bool has_temporary(void)
{
	for (enum file file = 0; file < FILES; file++)
		if (actor.files[file] != NULL && !ledger_is_on_disk(file))
			return true;
	return false;
}

/* Files are opened late, so that write-back has to find them by what the region recorded. */
static void require_contents(void)
{
	for (enum file file = 0; file < FILES; file++) {
		if (ledger_awaits_invalidation(file)) {
			step_adopt(file);
			step_settle(file);
		}
	}
	step_sync_env();
	if (!any_sync_may_fail() && !has_temporary())
		REQUIRE_EQ(env_counter(actor.env, "dirty_pages"), 0);
	for (enum file file = 0; file < FILES; file++) {
		step_adopt(file);
		step_settle(file);
		if (sync_may_fail(file)) {
			step_clear_error(file);
			step_sync(file);
		}
	}
}

static void require_files_writable(void)
{
	for (enum file file = 0; file < WITNESS; file++) {
		step_change(file, 0, 0);
		step_append(file);
		step_close(file);
	}
}

/* No scenario has both stores and copies of pages. */
static void require_no_value_left(void)
{
	const struct catalog *catalog = catalog_of(actor.env);

	if (!catalog_is_mapped(actor.env))
		return;
	REQUIRE_EQ(half_load(&catalog->stores), 0);
	REQUIRE_EQ(word_load(&catalog->kept_blocks), 0);
	REQUIRE_EQ(word_load(&catalog->entries), 0);
	for (enum shelf_kind shelf = 0; shelf < SHELVES; shelf++)
		REQUIRE_EQ(half_load(&catalog->shelves[shelf].slots), 0);
	for (unsigned slot = 0; slot < region_slot_limit(&actor.env->region); slot++)
		REQUIRE_EQ(half_load(&catalog->pending[slot]), 0);
	REQUIRE_EQ(files_length("*.spill") + files_length("*.extents"), 0);
}

/* Each store holds what it should, takes a new value, and can be removed. */
static void require_stores_right(void)
{
	if (!values_are_in_play())
		return;
	step_lift_spill_size();
	for (enum store store = 0; store < STORES; store++)
		step_settle_store(store);
	for (enum store store = 0; store < STORES; store++) {
		step_set(store, 0, values_last_length(), PLAIN);
		step_borrow(store, 0);
		REQUIRE(actor.stores[store] == NULL || values_has(store, 0));
		step_remove_store(store);
	}
	require_no_value_left();
}

static void require_snapshots_right(void)
{
	step_look_back_at_tree();
	for (enum txn_name txn = 0; txn < TXNS_OF_ACTOR; txn++) {
		step_look_through(txn);
		step_abort(txn);
	}
}

static void require_no_version_left(void)
{
	if (!(ledger_traits(FILE_A) & VERSIONED) && !records_are_versioned())
		return;
	REQUIRE_EQ(env_counter(actor.env, "transactions"), 0);
	REQUIRE_EQ(env_counter(actor.env, "retained_versions"), 0);
	REQUIRE_EQ(env_counter(actor.env, "retained_bytes"), 0);
	require_no_value_left();
}

/* Changing a whole cache of dirty pages at once takes twice its frames. A lost one adds to that. */
static void require_every_frame_usable(void)
{
	wp_file *witness = actor.files[WITNESS];
	size_t count = env_counter(actor.env, "cache_size") / PAGE;
	size_t frames_before = view_frame_count(&witness->view);
	void *pages[CACHE_PAGES];

	REQUIRE_LE(count, CACHE_PAGES);
	for (int round = 0; round < 2; round++) {
		for (size_t pgno = 0; pgno < count; pgno++)
			MUST(wp_get(witness, NULL, pgno, WP_WRITE, &pages[pgno]));
		if (round == 1)
			REQUIRE_EQ(env_counter(actor.env, "undo_records"), count);
		for (size_t pgno = 0; pgno < count; pgno++)
			MUST(wp_put(witness, pages[pgno], 0));
	}
	REQUIRE_LE(view_frame_count(&witness->view),
	           frames_before > 2 * count ? frames_before : 2 * count);
	REQUIRE_EQ(env_counter(actor.env, "resident_bytes"), count * PAGE);
}

static int require_not_temporary(const wp_file_info *file, void *unused)
{
	(void)unused;
	REQUIRE(file->path != NULL);
	return 0;
}

/* A temporary file whose creator died before it had a record stays, empty, until the region goes.
 */
static void require_no_temporaries(void)
{
	MUST(wp_env_list_files(actor.env, require_not_temporary, NULL));
	REQUIRE_EQ(files_length("*.temp"), 0);
}

static void require_clean_removal(void)
{
	bool is_private = actor.env->region.kind == REGION_PRIVATE;

	step_detach();
	REQUIRE_EQ(turns_thread_count(), 1);
	if (is_private) {
		/* Those that unlink() failed on, which were seen to be empty. */
		files_remove("*.temp");
		files_remove("*.spill");
	} else {
		MUST(wp_env_remove(".", 0));
	}
	REQUIRE_EQ(files_count("warmpool.region*") + files_count("warmpool-*"), 0);
	REQUIRE_EQ(files_count("*/warmpool-*"), 0);
	for (enum file file = 0; file < FILES; file++)
		if (ledger_is_on_disk(file))
			ledger_settle_by_disk(file);
}

void audit(void)
{
	ledger_settle_names();
	ledger_check_write_ahead();
	step_attach("");
	step_add_hooks();
	require_nothing_held();
	step_configure("trickle=0,compressors=0");
	require_stores_right();
	require_snapshots_right();
	require_tree_right();
	require_no_version_left();
	require_contents();
	require_files_writable();
	require_no_version_left();
	require_every_frame_usable();
	require_nothing_held();
	require_no_temporaries();
	require_clean_removal();
}
