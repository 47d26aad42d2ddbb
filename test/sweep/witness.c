#include "test/sweep/witness.h"

#include "test/sweep/steps_tree.h"
#include "test/sweep/wrap.h"

void witness_arrive(void)
{
	step_attach("");
	step_adopt(WITNESS);
}

static void read_victims_pages(void)
{
	for (enum file file = 0; file < WITNESS; file++) {
		step_adopt(file);
		if (actor.files[file] == NULL)
			continue;
		size_t pages = ledger_length(file) / wp_file_page_size(actor.files[file]);

		for (size_t pgno = 0; pgno <= pages + 1; pgno++)
			step_read(file, pgno);
	}
}

/* Asking for the claim gives the value if there is one, and otherwise meets the victim's claim. */
static void read_victims_values(void)
{
	for (enum store store = 0; values_are_in_play() && store < STORES; store++) {
		step_adopt_store(store);
		for (size_t key = 0; key < WITNESS_KEY; key++)
			if (values_key_is_used(store, key) && step_claim(store, key))
				step_unclaim(store, key);
		step_set(store, WITNESS_KEY, values_last_length(), PLAIN);
	}
}

/* The key beside the victim's is in its leaf, or in one that is being split or merged. */
static void meet_victims_tree(void)
{
	step_open_tree();
	step_read_tree();
	step_check_tree();
	step_put_record(records_latest_key() | 1, SMALL_RECORD);
}

static void read_victims_work(void)
{
	meet_victims_tree();
	read_victims_pages();
	read_victims_values();
}

static void evict_victims_pages(void)
{
	steps_change(WITNESS, 0, WITNESS_PAGES);
}

void witness_take_snapshot(void)
{
	step_adopt(FILE_A);
	step_adopt(FILE_B);
	step_open_tree();
	step_begin(OLDER, 0);
	step_note_tree();
}

/* A sync settles a commit in the victim's place. */
static void meet_victims_versions(bool syncs)
{
	step_begin_in_doubt(YOUNGER);
	step_look_through(OLDER);
	if (syncs && !ledger_awaits_cut())
		step_sync(FILE_A);
}

/* Nobody need have cleaned up yet, so the commit may meet what the victim had written. */
static void overwrite_victims_versions(void)
{
	if (ledger_awaits_cut())
		step_verify();
	step_settle(FILE_A);
	step_settle(FILE_B);
	step_look_through(YOUNGER);
	steps_commit_both_files();
}

void witness_the_death(void (*kill)(void), unsigned variant)
{
	bool has_snapshot = actor.txns[OLDER] != NULL;

	before_waiting = kill;
	ledger_settle_names();
	witness_arrive();
	step_lift_spill_size();
	if (variant % 2 == 0)
		evict_victims_pages();
	if (has_snapshot)
		meet_victims_versions(variant % 3 == 0);
	read_victims_work();
	if (before_waiting != NULL) /* `kill` has not been called */
		evict_victims_pages();
	kill();
	read_victims_work();
	if (has_snapshot)
		overwrite_victims_versions();
}
