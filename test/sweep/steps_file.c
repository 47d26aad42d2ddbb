/* Steps that concern a whole file. */
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#include "test/support/observe.h"
#include "test/support/require.h"
#include "test/support/scratch.h"
#include "test/sweep/hooks.h"
#include "test/sweep/steps.h"
#include "test/sweep/storage.h"

static void conclude(enum file file, bool has_succeeded)
{
	if (has_succeeded)
		ledger_confirm(file);
	else
		ledger_withdraw(file);
}

static const char *options_of(enum file file)
{
	unsigned traits = ledger_traits(file);

	return formatted("read_ahead=%s%s%s%s%s%s%s", traits & READS_AHEAD ? "2M" : "0",
	                 traits & DIRECT ? ",direct" : "",
	                 traits & LOGGED ? formatted(",lsn_offset=%d", LSN_OFFSET) : "",
	                 traits & FILTERED ? ",filter=" HOOK_NAME : "",
	                 traits & BACKED ? ",backing=" HOOK_NAME : "",
	                 traits & COPIED ? ",compressed_copies" : "",
	                 traits & VERSIONED ? ",multiversion" : "");
}

void step_open(enum file file, size_t page_size)
{
	bool creates = !ledger_is_on_disk(file);
	const char *options = formatted("%spage_size=%zu,%s", creates ? "create," : "", page_size,
	                                options_of(file));

	if (actor.env == NULL || actor.files[file] != NULL)
		return;
	if (creates)
		ledger_announce_creation(file);
	if (ATTEMPT(wp_file_open(actor.env, ledger_name(file), options, &actor.files[file])))
		ledger_set_page_size(file, page_size);
	ledger_settle_names(); /* an open that fails may have created the file */
	REQUIRE(actor.files[file] == NULL || ledger_is_on_disk(file));
}

/* The ledger's page size comes first, since any other would drop the file's clean pages unseen. */
void step_adopt(enum file file)
{
	if (!ledger_is_on_disk(file) || actor.files[file] != NULL)
		return;
	if (ledger_traits(file) & HOOKED)
		step_add_hooks();
	int error = wp_file_open(
	        actor.env, ledger_name(file),
	        formatted("page_size=%zu,%s", ledger_page_size(file), options_of(file)),
	        &actor.files[file]);

	MUST(error == EINVAL ? wp_file_open(actor.env, ledger_name(file), options_of(file),
	                                    &actor.files[file])
	                     : error);
}

void step_open_temporary(enum file file)
{
	if (actor.env != NULL)
		ATTEMPT(wp_file_open(actor.env, NULL, NULL, &actor.files[file]));
}

void step_close(enum file file)
{
	if (actor.files[file] == NULL)
		return;
	bool is_written = ATTEMPT(wp_file_close(actor.files[file]));

	actor.files[file] = NULL;
	if (!ledger_is_on_disk(file))
		ledger_forget(file);
	else if (is_written)
		ledger_settle_by_disk(file);
}

void step_crowd(size_t count, bool keep_open)
{
	MUST_SYS(mkdir("crowd", 0700));
	for (size_t i = env_counter(actor.env, "files"); i < count; i++) {
		const char *name = formatted("crowd/%zu", i);
		wp_file *file;

		disk_create_text(name, "");
		MUST(wp_file_open(actor.env, name, "read_only", &file));
		if (!keep_open)
			MUST(wp_file_close(file));
	}
}

void step_truncate(enum file file, size_t length)
{
	if (actor.files[file] == NULL)
		return;
	ledger_announce_resize(file, length);
	conclude(file, ATTEMPT(wp_file_truncate(actor.files[file], length)));
}

void step_invalidate(enum file file)
{
	if (actor.files[file] == NULL)
		return;
	ledger_announce_invalidation(file);
	conclude(file, ATTEMPT(wp_file_invalidate(actor.files[file])));
}

void step_evict(enum file file)
{
	if (actor.files[file] != NULL && ATTEMPT(wp_file_evict(actor.files[file])) &&
	    ledger_is_on_disk(file))
		ledger_settle_by_disk(file);
}

bool sync_may_fail(enum file file)
{
	return ledger_is_on_disk(file) && storage_of_path(ledger_name(file))->soundness != SOUND;
}

bool any_sync_may_fail(void)
{
	for (enum file file = 0; file < FILES; file++)
		if (sync_may_fail(file))
			return true;
	return false;
}

void require_durable(enum file file)
{
	if (!ledger_is_on_disk(file))
		return;
	const struct stored_file *stored = storage_of_path(ledger_name(file));

	if (stored->soundness == UNSOUND)
		FAIL("%s: a sync succeeded, though an fsync had lost a write", ledger_name(file));
	if (stored->is_unsynced)
		FAIL("%s: a sync succeeded with no fsync after the last change", ledger_name(file));
	ledger_settle_by_disk(file);
}

void step_sync(enum file file)
{
	if (actor.files[file] != NULL &&
	    ATTEMPT_SYNC(wp_file_sync(actor.files[file]), sync_may_fail(file)))
		require_durable(file);
}

void step_sync_file_a(void)
{
	step_sync(FILE_A);
}

void step_clear_error(enum file file)
{
	if (actor.files[file] == NULL)
		return;
	struct stored_file *stored = storage_of_path(ledger_name(file));

	stored->soundness = DOUBTFUL;
	if (ATTEMPT(wp_file_clear_error(actor.files[file])))
		stored->soundness = SOUND;
}

void step_rename(enum file file, const char *name)
{
	if (actor.env == NULL || !ledger_is_on_disk(file))
		return;
	ledger_announce_rename(file, name);
	conclude(file, ATTEMPT(wp_file_rename(actor.env, ledger_name(file), name)));
}

void step_remove(enum file file)
{
	if (actor.env == NULL || !ledger_is_on_disk(file))
		return;
	ledger_announce_removal(file);
	bool is_removed = ATTEMPT(wp_file_remove(actor.env, ledger_name(file)));

	REQUIRE_EQ(disk_exists(ledger_name(file)), !is_removed);
	conclude(file, is_removed);
}

void step_remove_link(enum file file)
{
	if (actor.env == NULL || !ledger_is_on_disk(file))
		return;
	MUST_SYS(link(ledger_name(file), "link"));
	bool is_removed = ATTEMPT(wp_file_remove(actor.env, "link"));

	REQUIRE_EQ(disk_exists("link"), !is_removed);
}
