/*
 * Prints statistics as one JSON object. The lists are printed an item at a time, since a large
 * cache has millions of buffers. Their keys end in "_list", because "files", "stores" and
 * "processes" are counters.
 *
 * Jansson's functions take NULL for a value and then fail, so a lack of memory shows at the end.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <jansson.h>

#include "util/output.h"
#include "util/stat/stat.h"
#include "util/text.h"

struct list {
	const struct statistics *statistics;
	size_t length;
};

/* Each of these two takes over both arguments, and gives NULL if either is or if it fails. */
static json_t *with_member(json_t *object, const char *key, json_t *value)
{
	if (json_object_set_new(object, key, value) == 0)
		return object;
	json_decref(object);
	return NULL;
}

static json_t *with_element(json_t *array, json_t *value)
{
	if (json_array_append_new(array, value) == 0)
		return array;
	json_decref(array);
	return NULL;
}

static json_t *number(uint64_t value)
{
	return value <= INT64_MAX ? json_integer((json_int_t)value) : json_real((double)value);
}

static json_t *name_or_null(const char *name)
{
	char *text;
	json_t *value;

	if (name == NULL)
		return json_null();
	text = text_as_utf8(name);
	value = json_string(text);
	free(text);
	return value;
}

/* JSON cannot hold a name that is not UTF-8, so such a one also gets its exact bytes. */
static json_t *with_name(json_t *object, const char *key, const char *hex_key, const char *name)
{
	char *text = text_as_utf8(name);

	object = with_member(object, key, json_string(text));
	if (text != NULL && strcmp(text, name) != 0) {
		char *hex = text_as_hex(name);

		object = with_member(object, hex_key, json_string(hex));
		free(hex);
	}
	free(text);
	return object;
}

static json_t *with_path(json_t *object, const wp_file_info *file)
{
	if (file == NULL || file->path == NULL)
		return with_member(object, "path", json_null());
	return with_name(object, "path", "path_hex", file->path);
}

static json_t *with_counters(json_t *object, const uint64_t *values, bool of_file)
{
	const wp_counter *counter;

	for (size_t i = 0; (counter = wp_counter_at(i)) != NULL; i++)
		if (counter->is_per_file || !of_file)
			object = with_member(object, counter->name, number(values[i]));
	return object;
}

static json_t *page_object(const struct list *list, uint64_t file_id, uint64_t pgno)
{
	json_t *object = with_member(json_object(), "file_id", number(file_id));

	object = with_path(object, statistics_file(list->statistics, file_id));
	return with_member(object, "page", number(pgno));
}

/* Takes over `value`. A failure to write is left for output_flush() to find. */
static int print_value(json_t *value, size_t flags)
{
	char *text = json_dumps(value, flags | JSON_ENSURE_ASCII);

	json_decref(value);
	if (text == NULL)
		return VISIT_NO_MEMORY;
	fputs(text, stdout);
	free(text);
	return 0;
}

static void begin_list(struct list *list, const char *key)
{
	printf(",\n \"%s\": [", key);
	list->length = 0;
}

static int print_item(struct list *list, json_t *item)
{
	fputs(list->length++ > 0 ? ",\n  " : "\n  ", stdout);
	return print_value(item, 0);
}

static int print_file(const wp_file_info *file, struct list *list)
{
	json_t *object = with_path(with_member(json_object(), "id", number(file->id)), file);

	object = with_member(object, "size", number(file->size));
	object = with_member(object, "page_size", number(file->page_size));
	object = with_member(object, "processes", number(file->processes));
	object = with_member(object, "sync_error", json_integer(file->sync_error));
	object = with_member(object, "direct", json_boolean(file->is_direct));
	object = with_member(object, "multiversion", json_boolean(file->is_multiversion));
	object = with_member(object, "lsn_offset",
	                     file->lsn_offset >= 0 ? json_integer(file->lsn_offset) : json_null());
	object = with_member(object, "filter", name_or_null(file->filter));
	object = with_member(object, "backing", name_or_null(file->backing));
	return print_item(list, with_counters(object, file->counters, true));
}

static int print_store(const wp_store_info *store, void *list)
{
	json_t *object = with_name(json_object(), "name", "name_hex", store->name);

	object = with_member(object, "keep", json_boolean(store->keeps));
	object = with_member(object, "large_value_threshold", number(store->large_value_threshold));
	object = with_member(object, "values", number(store->values));
	return print_item(list, with_member(object, "value_bytes", number(store->value_bytes)));
}

static int print_buffer(const wp_buffer_info *buffer, void *list)
{
	json_t *object = page_object(list, buffer->file_id, buffer->pgno);
	json_t *flags = json_array();
	const char *words[BUFFER_WORDS];

	buffer_flag_words(buffer->flags, words);
	for (size_t i = 0; words[i] != NULL; i++)
		flags = with_element(flags, json_string(words[i]));
	object = with_member(object, "pins", number(buffer->pins));
	object = with_member(object, "warmth", number(buffer->warmth));
	return print_item(list, with_member(object, "flags", flags));
}

static int print_process(const wp_process_info *process, void *list)
{
	json_t *object = with_member(json_object(), "pid", json_integer(process->pid));
	json_t *pins = json_array();

	for (size_t i = 0; i < process->pin_count; i++) {
		const wp_pin_info *pin = process->pins[i];
		json_t *page = page_object(list, pin->file_id, pin->pgno);

		pins = with_element(
		        pins, with_member(page, "exclusive", json_boolean(pin->is_exclusive)));
	}
	object = with_member(object, "alive", json_boolean(process->is_alive));
	object = with_member(object, "threads", number(process->threads));
	object = with_member(object, "open_files", number(process->open_files));
	object = with_member(object, "io_backend", name_or_null(process->io_backend));
	return print_item(list, with_member(object, "pins", pins));
}

static int print_txn(const wp_txn_info *txn, void *list)
{
	json_t *object = with_member(json_object(), "pid",
	                             txn->pid != 0 ? json_integer(txn->pid) : json_null());

	object = with_member(object, "alive", json_boolean(txn->is_alive));
	object = with_member(object, "writes", json_boolean(txn->writes));
	object = with_member(object, "expired", json_boolean(txn->is_expired));
	object = with_member(object, "age_ms", number(txn->age_ms));
	object = with_member(object, "retained_bytes", number(txn->retained_bytes));
	return print_item(list, with_member(object, "written_bytes", number(txn->written_bytes)));
}

enum status statistics_print_json(struct statistics *statistics)
{
	struct list list = {.statistics = statistics};
	json_t *summary = with_counters(json_object(), statistics->counters, false);
	int result;

	summary = with_member(summary, "io_backend", name_or_null(statistics->io_backend));
	putchar('{');
	result = print_value(summary, JSON_EMBED);
	begin_list(&list, "file_list");
	for (size_t i = 0; i < statistics->file_count && result == 0; i++)
		result = print_file(statistics->files[i], &list);
	putchar(']');
	if (result == 0) {
		begin_list(&list, "store_list");
		result = wp_env_list_stores(statistics->env, print_store, &list);
		putchar(']');
	}
	if (statistics->show_buffers && result == 0) {
		begin_list(&list, "buffer_list");
		result = wp_env_list_buffers(statistics->env, print_buffer, &list);
		putchar(']');
	}
	if (statistics->show_processes && result == 0) {
		begin_list(&list, "process_list");
		result = wp_env_list_processes(statistics->env, print_process, &list);
		putchar(']');
	}
	if (statistics->show_processes && result == 0) {
		begin_list(&list, "txn_list");
		result = wp_env_list_txns(statistics->env, print_txn, &list);
		putchar(']');
	}
	/* After a failure the object stays open, so that no parser takes a part for the whole. */
	puts(result == 0 ? "}" : "");
	return check_listing(result);
}
