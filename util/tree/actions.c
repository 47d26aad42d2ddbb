/* The actions of `warmpool tree`. */
#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>

#include "util/output.h"
#include "util/progress.h"
#include "util/text.h"
#include "util/ticker.h"
#include "util/tree/tree.h"
#include "util/tree/tsv.h"

enum { FIRST_ROOM = 64 << 10, KEY_SHARE_OF_PAGE = 8, PHRASE_SIZE = 160 };

static volatile sig_atomic_t is_interrupted;

static const char *plural(uint64_t count)
{
	return count == 1 ? "" : "s";
}

static void note_interruption(int signal_number)
{
	(void)signal_number;
	is_interrupted = true;
}

/* A load that is stopped still closes its tree, and so marks it as whole. A second signal kills. */
static void catch_interruptions(void)
{
	static const int signals[] = {SIGINT, SIGTERM, SIGHUP};
	const struct sigaction action = {.sa_handler = note_interruption,
	                                 .sa_flags = (int)SA_RESETHAND};
	struct sigaction old;

	for (size_t i = 0; i < sizeof signals / sizeof *signals; i++)
		if (sigaction(signals[i], NULL, &old) == 0 && old.sa_handler != SIG_IGN)
			sigaction(signals[i], &action, NULL);
}

/* Otherwise says why not, without the library's names for its calls and options. */
static bool fits(const struct tree_job *job, size_t key_length, size_t value_length,
                 char fault[PHRASE_SIZE])
{
	size_t page_size = wp_file_page_size(job->file);

	if (key_length > page_size / KEY_SHARE_OF_PAGE)
		snprintf(
		        fault, PHRASE_SIZE,
		        "the key has %zu bytes, and a tree with pages of %zu bytes takes up to %zu",
		        key_length, page_size, page_size / KEY_SHARE_OF_PAGE);
	else if (value_length > WP_VALUE_MAX)
		snprintf(fault, PHRASE_SIZE, "the value has %zu bytes, and may have %d MiB",
		         value_length, WP_VALUE_MAX >> 20);
	else
		return true;
	return false;
}

static void report_line(const struct tree_job *job, uint64_t line, const char *fault,
                        uint64_t loaded)
{
	char outcome[PHRASE_SIZE] = "nothing was loaded";

	if (loaded > 0)
		snprintf(outcome, sizeof outcome,
		         "loaded the %" PRIu64 " record%s before this line, and no more", loaded,
		         plural(loaded));
	report("%s, line %" PRIu64 ": %s (%s)", job->input_name, line, fault, outcome);
}

static enum status load_records(const struct tree_job *job, uint64_t *loaded)
{
	struct tsv_reader reader = {.stream = job->input, .is_interrupted = &is_interrupted};
	struct tsv_record record;
	char misfit[PHRASE_SIZE];
	const char *fault = NULL;
	int result = 0;

	while (fault == NULL && tsv_read(&reader, &record)) {
		if (!fits(job, record.key_length, record.value_length, misfit))
			fault = misfit;
		else if ((result = wp_tree_put(job->tree, NULL, record.key, record.key_length,
		                               record.value, record.value_length)) != 0)
			fault = wp_errmsg();
		else
			progress_show(++*loaded);
	}
	free(reader.line);
	if (fault == NULL && reader.fault == NULL)
		return STATUS_OK;
	report_line(job, reader.line_number, fault != NULL ? fault : reader.fault, *loaded);
	return result != 0 ? status_of(result) : STATUS_FAILED;
}

enum status tree_load(const struct tree_job *job)
{
	uint64_t loaded = 0;
	enum status status;

	catch_interruptions();
	progress_begin("records loaded", 0);
	status = load_records(job, &loaded);
	progress_wipe();
	if (status != STATUS_OK)
		return status;
	ticker_begin_file(job->file);
	status = check_about(job->name, ticker_end(wp_tree_sync(job->tree)));
	if (status != STATUS_OK)
		return status;
	text_print(stdout, job->name);
	printf(": loaded %" PRIu64 " record%s\n", loaded, plural(loaded));
	return STATUS_OK;
}

static enum status check_keys(const struct tree_job *job)
{
	char misfit[PHRASE_SIZE];

	for (size_t i = 0; i < TREE_KEYS_MAX; i++) {
		if (!fits(job, job->keys[i].length, 0, misfit)) {
			report("%s: %s", job->name, misfit);
			return STATUS_FAILED;
		}
	}
	return STATUS_OK;
}

/* Another process may lengthen the value between two tries. */
enum status tree_get(const struct tree_job *job)
{
	const struct word *key = job->keys;
	size_t length = FIRST_ROOM;
	size_t room;
	char *value = NULL;
	enum status status = check_keys(job);
	int result;

	if (status != STATUS_OK)
		return status;
	do {
		free(value);
		room = length;
		value = malloc(room);
		if (value == NULL)
			return report_no_memory();
		result =
		        wp_tree_get(job->tree, NULL, key->bytes, key->length, value, room, &length);
	} while (result == ERANGE && length > room);
	if (result == WP_NOTFOUND) {
		report("%s: the key \"%s\" has no value", job->name, key->typed);
		status = STATUS_FAILED;
	} else {
		status = result == 0 ? output_write(value, length) : check_about(job->name, result);
	}
	free(value);
	return status;
}

/* A cursor holds nothing between calls, so a slow reader holds up no writer. */
static enum status print_records(const struct tree_job *job, wp_tree_cursor *cursor)
{
	const void *key, *value;
	size_t key_length, value_length;
	uint64_t printed = 0;
	int result;

	progress_begin_beside_output("records printed", 0);
	while ((result = wp_tree_cursor_next(cursor, &key, &key_length, &value, &value_length)) ==
	       0) {
		tsv_print(stdout, &(struct tsv_record){key, value, key_length, value_length});
		if (output_is_lost())
			return output_flush();
		progress_show(++printed);
	}
	if (result == WP_NOTFOUND)
		return STATUS_OK;
	report("%s: the dump is incomplete: %s", job->name, wp_errmsg());
	return status_of(result);
}

static enum status dump_range(const struct tree_job *job, wp_txn *snapshot)
{
	const struct word *from = &job->keys[0], *to = &job->keys[1];
	wp_tree_cursor *cursor;
	enum status status;
	int result = wp_tree_cursor_open(job->tree, snapshot, from->bytes, from->length, to->bytes,
	                                 to->length, &cursor);

	if (result != 0)
		return check_about(job->name, result);
	status = print_records(job, cursor);
	return first_failure(status, check(wp_tree_cursor_close(cursor)));
}

enum status tree_dump(const struct tree_job *job)
{
	wp_txn *snapshot = NULL;
	enum status status = check_keys(job);

	if (status == STATUS_OK && wp_file_flags(job->file) & WP_FILE_MULTIVERSION)
		status = check(wp_txn_begin(job->env, 0, &snapshot));
	if (status == STATUS_OK)
		status = dump_range(job, snapshot);
	return snapshot != NULL ? first_failure(status, check(wp_txn_abort(snapshot))) : status;
}

enum status tree_check(const struct tree_job *job)
{
	uint64_t records;
	int result;

	ticker_begin_seconds("seconds of checking");
	result = ticker_end(wp_tree_check(job->tree, NULL, &records));
	if (result != 0)
		return check_about(job->name, result);
	text_print(stdout, job->name);
	printf(": %" PRIu64 " record%s, and no damage\n", records, plural(records));
	return STATUS_OK;
}
