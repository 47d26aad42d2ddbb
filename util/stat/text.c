/* Prints statistics for people: a value, a tab, and plain words. */
#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "util/counter.h"
#include "util/output.h"
#include "util/stat/stat.h"
#include "util/text.h"

static bool is_warmth(const wp_counter *counter)
{
	return strncmp(counter->name, "warmth_", strlen("warmth_")) == 0;
}

static double share(uint64_t part, uint64_t whole)
{
	return part >= whole ? 1 : (double)part / (double)whole;
}

static void print_counter(const wp_counter *counter, uint64_t value, const uint64_t *values)
{
	printf("%" PRIu64 "\t%c%s", value, toupper((unsigned char)counter->help[0]),
	       counter->help + 1);
	if (value > 0 && strcmp(counter->name, "hits") == 0)
		printf(" (%.1f%%)", 100 * share(value, value + counter_named(values, "misses")));
	putchar('\n');
}

static void print_warmth_histogram(const uint64_t *values)
{
	static const char full_bar[] = "########################################";
	const int width = (int)strlen(full_bar);
	uint64_t resident = counter_named(values, "resident_pages");
	const wp_counter *counter;

	for (size_t i = 0; (counter = wp_counter_at(i)) != NULL; i++) {
		int length;

		if (!is_warmth(counter))
			continue;
		/* A single page still shows. */
		length = values[i] == 0 ? 0 : 1 + (int)((width - 1) * share(values[i], resident));
		printf("%" PRIu64 "\tPages of warmth %s |%-*.*s|\n", values[i],
		       strchr(counter->name, '_') + 1, width, length, full_bar);
	}
}

static void print_counters(const uint64_t *values, bool of_file)
{
	const wp_counter *counter;

	for (size_t i = 0; (counter = wp_counter_at(i)) != NULL; i++)
		if (!is_warmth(counter) && (counter->is_per_file || !of_file))
			print_counter(counter, values[i], values);
	print_warmth_histogram(values);
}

/* A line whose value is a name. There is none for NULL. */
static void print_name(const char *name, const char *words)
{
	if (name == NULL)
		return;
	text_print(stdout, name);
	printf("\t%s\n", words);
}

static void print_file_name(const struct statistics *statistics, uint64_t id)
{
	const wp_file_info *file = statistics_file(statistics, id);

	if (id == ID_OF_VALUES)
		fputs("(values)", stdout);
	else if (file != NULL && file->path != NULL)
		text_print(stdout, file->path);
	else
		printf("(%s file %" PRIu64 ")", file != NULL ? "temporary" : "unlisted", id);
}

static void print_file(const struct statistics *statistics, const wp_file_info *file)
{
	fputs("\nFile: ", stdout);
	print_file_name(statistics, file->id);
	printf("\n%" PRIu64 "\tLength in bytes\n", file->size);
	printf("%zu\tPage size in bytes\n", file->page_size);
	printf("%u\tProcesses that have it open\n", file->processes);
	if (file->is_direct)
		puts("1\tDirect I/O, past the kernel's cache");
	if (file->is_multiversion)
		puts("1\tOpened with multiversion, for snapshots and transactions");
	if (file->lsn_offset >= 0)
		printf("%" PRId64 "\tOffset of the log position in each page\n", file->lsn_offset);
	print_name(file->filter, "Filter");
	print_name(file->backing, "Backing store");
	if (file->sync_error != 0)
		printf("%d\tError that every sync reports (%s); see `warmpool sync --help`\n",
		       file->sync_error, strerror(file->sync_error));
	print_counters(file->counters, true);
}

static int print_store(const wp_store_info *store, void *unused)
{
	(void)unused;
	fputs("\nStore: ", stdout);
	text_print(stdout, store->name);
	printf("\n%" PRIu64 "\tValues\n", store->values);
	printf("%" PRIu64 "\tBytes of those values, as they were set\n", store->value_bytes);
	puts(store->keeps ? "keep\tValues are compressed and spilled, and never evicted"
	                  : "cache\tValues may be evicted");
	if (store->large_value_threshold != 0)
		printf("%" PRIu64 "\tBytes beyond which a value is in the large-value zone\n",
		       store->large_value_threshold);
	return 0;
}

static int print_buffer(const wp_buffer_info *buffer, void *statistics)
{
	const char *words[BUFFER_WORDS];

	printf("%" PRIu64 "\t%u\t%u\t", buffer->pgno, buffer->pins, buffer->warmth);
	buffer_flag_words(buffer->flags, words);
	for (size_t i = 0; words[i] != NULL; i++)
		printf("%s%c", words[i], words[i + 1] != NULL ? ',' : '\t');
	print_file_name(statistics, buffer->file_id);
	putchar('\n');
	return 0;
}

static const char *life_words(bool is_alive)
{
	return is_alive ? "alive" : "dead, not yet cleaned up";
}

static int print_process(const wp_process_info *process, void *statistics)
{
	printf("\nProcess %ld: %s\n", process->pid, life_words(process->is_alive));
	printf("%u\tThreads\n", process->threads);
	printf("%u\tOpen files\n", process->open_files);
	print_name(process->io_backend, "I/O back end");
	printf("%zu\tPins\n", process->pin_count);
	for (size_t i = 0; i < process->pin_count; i++) {
		const wp_pin_info *pin = process->pins[i];

		printf("\t%s pin on %s %" PRIu64 " of ", pin->is_exclusive ? "exclusive" : "shared",
		       pin->file_id == ID_OF_VALUES ? "block" : "page", pin->pgno);
		print_file_name(statistics, pin->file_id);
		putchar('\n');
	}
	return 0;
}

static int print_txn(const wp_txn_info *txn, void *unused)
{
	const char *kind = txn->writes ? "Transaction" : "Snapshot";

	(void)unused;
	if (txn->pid != 0)
		printf("\n%s of process %ld: %s\n", kind, txn->pid, life_words(txn->is_alive));
	else
		printf("\n%s of no process: left for another to finish\n", kind);
	if (txn->is_expired)
		puts("1\tExpired at retention_size; it can only be ended");
	printf("%.3f\tSeconds since it began\n", (double)txn->age_ms / 1000);
	printf("%" PRIu64 "\tBytes of old versions retained, of which it is the oldest reader\n",
	       txn->retained_bytes);
	if (txn->writes)
		printf("%" PRIu64 "\tBytes of the pages that it has written\n", txn->written_bytes);
	return 0;
}

static int print_txns(const struct statistics *statistics)
{
	const uint64_t *values = statistics->counters;

	printf("\n%" PRIu64 "\tOpen transactions and snapshots\n",
	       counter_named(values, "transactions"));
	printf("%" PRIu64
	       "\tBytes retained for them, before compression (retention_size is %" PRIu64 ")\n",
	       counter_named(values, "retained_bytes"), counter_named(values, "retention_size"));
	return wp_env_list_txns(statistics->env, print_txn, NULL);
}

enum status statistics_print_text(struct statistics *statistics)
{
	int result = 0;

	if (statistics->show_summary) {
		print_counters(statistics->counters, false);
		print_name(statistics->io_backend, "I/O back end that this command gets");
		for (size_t i = 0; i < statistics->file_count; i++)
			print_file(statistics, statistics->files[i]);
		result = wp_env_list_stores(statistics->env, print_store, NULL);
	}
	if (statistics->show_buffers && result == 0) {
		puts("\nBuffers:\npage\tpins\twarmth\tflags\tfile");
		result = wp_env_list_buffers(statistics->env, print_buffer, statistics);
	}
	if (statistics->show_processes && result == 0) {
		printf("%s%" PRIu64 "\tAttached processes\n", statistics->show_summary ? "\n" : "",
		       counter_named(statistics->counters, "processes"));
		result = wp_env_list_processes(statistics->env, print_process, statistics);
	}
	if (statistics->show_processes && result == 0)
		result = print_txns(statistics);
	return check(result);
}
