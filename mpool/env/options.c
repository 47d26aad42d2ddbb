#include "mpool/env/options.h"

#include <stdio.h>
#include <string.h>

#include "mpool/env/text.h"
#include "mpool/handles.h"
#include "os/cgroup.h"
#include "os/error.h"

#define ANY_SIZE ((uint64_t)INT64_MAX)

enum { ENV = WP_OPTION_ENV, FILE_ = WP_OPTION_FILE, STORE = WP_OPTION_STORE };

static const struct row {
	wp_option public;
	uint64_t least, most;
	const char *range; /* in words */
	bool is_memory;    /* it may be given as a percentage of that */
} table[OPTIONS] = {
        /* clang-format off */
	[OPTION_CREATE] = {.public = {"create", "flag", NULL,
		"Make the environment if the home has none", ENV, false}},
	[OPTION_PRIVATE] = {.public = {"private", "flag", NULL,
		"Keep the cache in this process's own memory", ENV, false}},
	[OPTION_READ_ONLY] = {.public = {"read_only", "flag", NULL,
		"Only inspect: take no lock and store nothing", ENV, false}},
	[OPTION_CACHE_SIZE] = {{"cache_size", "size", "64M",
		"Bytes of pages and values that the cache holds, or a percentage of memory", ENV, true},
		CACHE_SIZE_MIN, CACHE_SIZE_MAX, "from 4K to 4T", true},
	[OPTION_CACHE_MAX] = {{"cache_max", "size", NULL,
		"How far cache_size can be raised while in use; four times it by default", ENV, false},
		CACHE_SIZE_MIN, CACHE_SIZE_MAX, "from 4K to 4T", true},
	[OPTION_REGION_DIR] = {.public = {"region_dir", "path", NULL,
		"Where the region's files go, best on tmpfs; the home by default", ENV, false}},
	[OPTION_MODE] = {{"mode", "mode", "0600",
		"Permissions of the region's files", ENV, false},
		0600, 0777, "from 0600 to 0777", false},
	[OPTION_LOCK_TIMEOUT] = {{"lock_timeout", "duration", "30s",
		"How long to wait for a live process to let go", ENV, true},
		0, LOCK_TIMEOUT_MAX, "at most a year", false},
	[OPTION_COMPRESSED_SIZE] = {{"compressed_size", "size", "16M",
		"Bytes of memory for compressed values and pages, beside cache_size", ENV, true},
		0, CACHE_SIZE_MAX, "at most 4T", true},
	[OPTION_SPILL_SIZE] = {{"spill_size", "size", "0",
		"How long the spill file may grow; 0 for no limit", ENV, true},
		0, CACHE_SIZE_MAX, "at most 4T", false},
	[OPTION_SMALL_VALUE_FLOOR] = {{"small_value_floor", "percent", "10%",
		"Share of the cache that the large-value zone leaves to the rest", ENV, true},
		0, 100, "from 0 to 100%", false},
	[OPTION_RETENTION_SIZE] = {{"retention_size", "size", "4G",
		"Bytes of old versions, before compression, at which the oldest snapshot fails",
		ENV, true}, 0, ANY_SIZE, "under 8388608T", false},
	[OPTION_IO_BACKEND] = {.public = {"io_backend", "backend", "io_uring",
		"How this process reads ahead: io_uring where it can be had, or threads", ENV, false}},
	[OPTION_TRICKLE] = {{"trickle", "percent", "0",
		"Share of the cache that a thread of this process keeps clean; 0 for none", ENV, true},
		0, 100, "from 0 to 100%", false},
	[OPTION_WRITE_RATE] = {{"write_rate", "size", "0",
		"Bytes a second for this process's syncs and trickling; 0 for no limit", ENV, true},
		0, ANY_SIZE, "under 8388608T", false},
	[OPTION_COMPRESSORS] = {{"compressors", "count", "0",
		"Threads of this process that compress kept values before they are evicted", ENV, true},
		0, COMPRESSORS_MAX, "from 0 to 16", false},
	[OPTION_FILE_CREATE] = {.public = {"create", "flag", NULL,
		"Make the file if there is none", FILE_, false}},
	[OPTION_FILE_READ_ONLY] = {.public = {"read_only", "flag", NULL,
		"Refuse changes through this handle", FILE_, false}},
	[OPTION_PAGE_SIZE] = {{"page_size", "size", "4K",
		"Bytes in a page: a power of two", FILE_, false},
		1 << SHIFT_MIN, 1 << SHIFT_MAX, "a power of two from 512 to 2M", false},
	[OPTION_MULTIVERSION] = {.public = {"multiversion", "flag", NULL,
		"Keep versions of pages, for snapshots and transactions", FILE_, false}},
	[OPTION_MAX_SIZE] = {{"max_size", "size", "0",
		"How long this handle may make the file; 0 for no limit", FILE_, false},
		0, ANY_SIZE, "under 8388608T", false},
	[OPTION_PRIORITY] = {.public = {"priority", "priority", "default",
		"Of the pages that this handle brings in: very_low, low, default, high or very_high",
		FILE_, false}},
	[OPTION_READ_AHEAD] = {{"read_ahead", "size", "2M",
		"How far to read ahead of a thread that reads in order; 0 for not at all", FILE_, false},
		0, ANY_SIZE, "under 8388608T", false},
	[OPTION_FILE_MODE] = {{"mode", "mode", NULL,
		"Permissions of a file that is made; the environment's by default", FILE_, false},
		0, 0777, "at most 0777", false},
	[OPTION_DIRECT] = {.public = {"direct", "flag", NULL,
		"Read and write past the kernel's cache", FILE_, false}},
	[OPTION_LSN_OFFSET] = {{"lsn_offset", "size", NULL,
		"Where each page holds its log position, for the write-ahead rule", FILE_, false},
		0, (1 << SHIFT_MAX) - 8, "within a page", false},
	[OPTION_FILTER] = {.public = {"filter", "name", NULL,
		"What changes pages on their way in and out; none for the stored bytes", FILE_, false}},
	[OPTION_BACKING] = {.public = {"backing", "name", NULL,
		"The backing store that has the file, in place of the file system", FILE_, false}},
	[OPTION_COMPRESSED_COPIES] = {.public = {"compressed_copies", "flag", NULL,
		"Keep a compressed copy of each page that is evicted", FILE_, false}},
	[OPTION_FILE_THRESHOLD] = {{"large_value_threshold", "size", "0",
		"If pages are larger, those that this handle brings in are evicted last; 0 for off",
		FILE_, false}, 0, ANY_SIZE, "under 8388608T", false},
	[OPTION_STORE_CREATE] = {.public = {"create", "flag", NULL,
		"Make the store if there is none", STORE, false}},
	[OPTION_KEEP] = {.public = {"keep", "flag", NULL,
		"Compress and spill values instead of evicting them", STORE, false}},
	[OPTION_STORE_THRESHOLD] = {{"large_value_threshold", "size", "0",
		"Larger values are evicted only after the small ones; 0 for off", STORE, false},
		0, ANY_SIZE, "under 8388608T", false},
        /* clang-format on */
};

const wp_option *wp_option_at(size_t index)
{
	return index < OPTIONS ? &table[index].public : NULL;
}

uint64_t option_value(const struct options *options, enum option option)
{
	const wp_option *public = &table[option].public;
	uint64_t number = SETTING_UNSTATED;

	if (public->default_value != NULL)
		text_read_value(public->type, public->default_value, &number);
	return option_or(options, option, number);
}

static int refuse_name(unsigned scope, const char *name)
{
	char known[512] = "";

	for (size_t length = 0, option = 0; option < OPTIONS; option++)
		if (table[option].public.scope == scope)
			length += (size_t)snprintf(known + length, sizeof known - length, "%s%s",
			                           length == 0 ? "" : ", ",
			                           table[option].public.name);
	return FAILURE(EINVAL, "unknown option \"%.80s\"; those of %s are %s", name,
	               scope == WP_OPTION_ENV    ? "an environment"
	               : scope == WP_OPTION_FILE ? "a file"
	                                         : "a store",
	               known);
}

static bool is_in_range(enum option option, uint64_t number)
{
	const struct row *row = &table[option];

	return row->range == NULL || (number >= row->least && number <= row->most &&
	                              (option != OPTION_PAGE_SIZE || (number & (number - 1)) == 0));
}

/* Where an option that is not a number is kept, or NULL. */
static char *text_of(struct options *options, enum option option)
{
	switch (option) {
	case OPTION_REGION_DIR:
		return options->region_dir;
	case OPTION_FILTER:
		return options->filter;
	case OPTION_BACKING:
		return options->backing;
	default:
		return NULL;
	}
}

static int read_share_of_memory(const struct row *row, const char *text, uint64_t *bytes)
{
	uint64_t percent, memory;

	if (!text_read_percent(text, &percent) || percent > 100)
		return FAILURE(EINVAL,
		               "%s: \"%.80s\" is not a share of memory: a whole percentage up to "
		               "100, as in 25%%",
		               row->public.name, text);
	int error = os_usable_memory(&memory);

	if (error != 0)
		return SYSTEM_FAILURE(error, "%s: cannot tell how much memory there is",
		                      row->public.name);
	*bytes = memory * percent / 100 / CACHE_SIZE_MIN * CACHE_SIZE_MIN;
	if (*bytes > row->most)
		*bytes = row->most;
	return 0;
}

static int read_in_range(enum option option, const char *text, uint64_t *number)
{
	const struct row *row = &table[option];

	if (row->is_memory && strchr(text, '%') != NULL) {
		int error = read_share_of_memory(row, text, number);

		if (error != 0)
			return error;
	} else {
		const char *expected = text_read_value(row->public.type, text, number);

		if (expected != NULL)
			return FAILURE(EINVAL, "%s: \"%.80s\" is not %s", row->public.name, text,
			               expected);
	}
	if (!is_in_range(option, *number))
		return FAILURE(EINVAL, "%s: \"%.80s\" is out of range; it must be %s",
		               row->public.name, text, row->range);
	return 0;
}

int options_set(struct options *options, unsigned scope, const char *name, const char *value,
                bool is_in_file)
{
	enum option option = 0;
	uint64_t number;

	while (option < OPTIONS && !(table[option].public.scope == scope &&
	                             text_is_word(name, table[option].public.name)))
		option++;
	if (option == OPTIONS)
		return refuse_name(scope, name);
	const wp_option *public = &table[option].public;
	bool is_flag = strcmp(public->type, "flag") == 0;

	if (is_flag && is_in_file)
		return FAILURE(EINVAL,
		               "the option %s is for the program to give, not for this file",
		               public->name);
	if (is_flag && value == NULL)
		value = "yes";
	if (value == NULL || value[0] == '\0')
		return FAILURE(EINVAL, "the option %s needs a value", public->name);
	int error = read_in_range(option, value, &number);

	if (error != 0)
		return error;
	if (text_of(options, option) != NULL)
		memcpy(text_of(options, option), value, strlen(value) + 1);
	options->is_stated[option] = true;
	options->values[option] = number;
	return 0;
}

/* Copies up to one of the `ends`, without the blanks around it. NULL if it does not fit. */
static const char *read_token(const char *text, const char *ends, char *token, size_t size)
{
	size_t length = 0, kept = 0;

	for (text += strspn(text, " \t\r\n"); *text != '\0' && strchr(ends, *text) == NULL;
	     text++) {
		bool is_escaped = *text == '\\' && text[1] != '\0';

		if (length == size - 1)
			return NULL;
		text += is_escaped;
		token[length++] = *text;
		if (is_escaped || strchr(" \t\r\n", *text) == NULL)
			kept = length;
	}
	token[kept] = '\0';
	return text;
}

int options_parse(struct options *options, unsigned scope, const char *text)
{
	char name[PATH_MAX], value[PATH_MAX];

	while (text != NULL && *text != '\0') {
		const char *start = text;

		text = read_token(text, "=,", name, sizeof name);
		bool has_value = text != NULL && *text == '=';

		if (has_value)
			text = read_token(text + 1, ",", value, sizeof value);
		if (text == NULL)
			return FAILURE(EINVAL, "the option that starts \"%.40s\" is too long",
			               start);
		text += *text == ',';
		if (name[0] == '\0' && !has_value)
			continue;
		int error = options_set(options, scope, name, has_value ? value : NULL, false);

		if (error != 0)
			return error;
	}
	return 0;
}
