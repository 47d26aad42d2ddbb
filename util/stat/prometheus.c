/* Prints statistics in Prometheus's text format, in which the lines of a metric stand together. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "util/output.h"
#include "util/stat/stat.h"
#include "util/text.h"

static void print_name(const char *prefix, const wp_counter *counter)
{
	printf("warmpool_%s%s%s", prefix, counter->name, counter->is_gauge ? "" : "_total");
}

static void introduce(const char *prefix, const wp_counter *counter)
{
	fputs("# HELP ", stdout);
	print_name(prefix, counter);
	printf(" %s\n# TYPE ", counter->help);
	print_name(prefix, counter);
	puts(counter->is_gauge ? " gauge" : " counter");
}

/* Odd bytes become \xNN first, so the value is valid UTF-8, and no two names get the same. */
static int print_label(const char *label, const char *value)
{
	char *text = text_as_printed(value, true);

	if (text == NULL)
		return VISIT_NO_MEMORY;
	printf("%s=\"", label);
	for (const char *at = text; *at != '\0'; at++)
		printf("%s%c", *at == '\\' || *at == '"' ? "\\" : "", *at);
	putchar('"');
	free(text);
	return 0;
}

/* A temporary file has no name, and one that was replaced may share its own. */
static int print_of_file(const wp_counter *counter, const wp_file_info *file, uint64_t value)
{
	print_name("file_", counter);
	putchar('{');
	int result = print_label("file", file->path != NULL ? file->path : "");

	printf(",id=\"%" PRIu64 "\"} %" PRIu64 "\n", file->id, value);
	return result;
}

static int print_files(const struct statistics *statistics)
{
	static const wp_counter size = {"size_bytes", "Length of the file", true, true};
	int result = 0;

	introduce("file_", &size);
	for (size_t i = 0; result == 0 && i < statistics->file_count; i++)
		result = print_of_file(&size, statistics->files[i], statistics->files[i]->size);
	for (size_t index = 0; index < statistics->counter_count; index++) {
		if (!wp_counter_at(index)->is_per_file)
			continue;
		introduce("file_", wp_counter_at(index));
		for (size_t i = 0; result == 0 && i < statistics->file_count; i++)
			result = print_of_file(wp_counter_at(index), statistics->files[i],
			                       statistics->files[i]->counters[index]);
	}
	return result;
}

static const wp_counter of_stores[] = {
        {"values", "Values in the store", false, true},
        {"value_bytes", "Bytes of its values, as they were set", false, true}};

static int print_of_store(const wp_store_info *store, void *argument)
{
	size_t index = *(const size_t *)argument;

	print_name("store_", &of_stores[index]);
	putchar('{');
	int result = print_label("store", store->name);

	printf("} %" PRIu64 "\n", index == 0 ? store->values : store->value_bytes);
	return result;
}

enum status statistics_print_prometheus(struct statistics *statistics)
{
	for (size_t index = 0; index < statistics->counter_count; index++) {
		introduce("", wp_counter_at(index));
		print_name("", wp_counter_at(index));
		printf(" %" PRIu64 "\n", statistics->counters[index]);
	}
	int result = statistics->file_count != 0 ? print_files(statistics) : 0;

	for (size_t index = 0; result == 0 && index < sizeof of_stores / sizeof *of_stores;
	     index++) {
		introduce("store_", &of_stores[index]);
		result = wp_env_list_stores(statistics->env, print_of_store, &index);
	}
	return check_listing(result);
}
