/* The actions of `warmpool store`. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "util/output.h"
#include "util/store/store.h"
#include "util/text.h"

enum { FIRST_ROOM = 64 << 10 };

/* A visitor returns this to end a listing that nobody reads. No call of the library does. */
enum { VISIT_OUTPUT_LOST = -1001 };

enum status store_read_input(struct word *value)
{
	/* One byte more than a value may have shows that the input is too long. */
	const size_t most = (size_t)WP_VALUE_MAX + 1;
	size_t room = 0;

	while (value->length == room && room < most) {
		char *larger;

		room = room == 0 ? FIRST_ROOM : room < most / 2 ? 2 * room : most;
		larger = realloc(value->bytes, room);
		if (larger == NULL)
			return report_no_memory();
		value->bytes = larger;
		value->length += fread(larger + value->length, 1, room - value->length, stdin);
	}
	if (ferror(stdin))
		report("cannot read standard input: %s", strerror(errno));
	else if (value->length > WP_VALUE_MAX)
		report("standard input is too long: a value may have %d MiB", WP_VALUE_MAX >> 20);
	else
		return STATUS_OK;
	return STATUS_FAILED;
}

/* As check(), but the two answers that are about the key name it. */
static enum status check_key(const struct store_job *job, size_t index, int result)
{
	if (result != WP_NOTFOUND && result != EEXIST)
		return check(result);
	report("%s: the key \"%s\" has %s", job->name.bytes, job->keys[index].typed,
	       result == EEXIST ? "a value already" : "no value");
	return STATUS_FAILED;
}

/* A borrow holds up no writer, however slowly the output is read. */
enum status store_get(const struct store_job *job)
{
	const void *value;
	size_t length;
	enum status status;
	int result =
	        wp_store_borrow(job->store, job->keys->bytes, job->keys->length, &value, &length);

	if (result != 0)
		return check_key(job, 0, result);
	status = output_write(value, length);
	return first_failure(status, check(wp_store_release(job->store, value)));
}

enum status store_set(const struct store_job *job)
{
	const struct word *key = job->keys;
	const struct word *value = &job->value;

	if (!request_has(job->request, SWITCH_IF_ABSENT))
		return check(wp_store_set(job->store, key->bytes, key->length, value->bytes,
		                          value->length));
	return check_key(
	        job, 0,
	        wp_store_add(job->store, key->bytes, key->length, value->bytes, value->length));
}

/* As rm(1) does, it goes on after one that fails. */
enum status store_delete(const struct store_job *job)
{
	enum status status = STATUS_OK;

	for (size_t i = 0; i < job->key_count; i++) {
		int result = wp_store_delete(job->store, job->keys[i].bytes, job->keys[i].length);

		status = first_failure(status, check_key(job, i, result));
	}
	return status;
}

static int print_line(const void *bytes, size_t length)
{
	text_print_escaped(stdout, bytes, length);
	putchar('\n');
	return output_is_lost() ? VISIT_OUTPUT_LOST : 0;
}

static int print_store(const wp_store_info *store, void *is_long)
{
	if (*(const bool *)is_long)
		printf("%" PRIu64 "\t%" PRIu64 "\t%s\t", store->values, store->value_bytes,
		       store->keeps ? "keep" : "cache");
	return print_line(store->name, strlen(store->name));
}

static int print_key(const void *key, size_t key_len, size_t value_len, void *is_long)
{
	if (*(const bool *)is_long)
		printf("%zu\t", value_len);
	return print_line(key, key_len);
}

enum status store_list(const struct store_job *job)
{
	bool is_long = request_has(job->request, SWITCH_LONG);
	int result = job->store != NULL ? wp_store_list(job->store, print_key, &is_long)
	                                : wp_env_list_stores(job->env, print_store, &is_long);

	return result == VISIT_OUTPUT_LOST ? output_flush() : check(result);
}

enum status store_clear(const struct store_job *job)
{
	return check(wp_store_clear(job->store));
}

enum status store_remove(const struct store_job *job)
{
	return check(wp_store_remove(job->env, job->name.bytes));
}
