/* warmpool stat: gathers the statistics, has them printed, and resets them. */
#include "util/stat/stat.h"

#include <stdlib.h>
#include <string.h>

#include "util/arguments.h"
#include "util/attach.h"
#include "util/output.h"

/* A wp_file_info, and all that it points to, in one allocation. */
struct file_copy {
	wp_file_info info;
	uint64_t counters[]; /* followed by the texts */
};

static size_t text_bytes(const char *text)
{
	return text != NULL ? strlen(text) + 1 : 0;
}

/* Copies `text`, which may be NULL, to `*room`, and moves that past it. */
static const char *copy_text(char **room, const char *text)
{
	char *copy = *room;

	*room += text_bytes(text);
	return text != NULL ? memcpy(copy, text, text_bytes(text)) : NULL;
}

static wp_file_info *copy_file_info(const wp_file_info *info, size_t counter_count)
{
	size_t counter_bytes = counter_count * sizeof *info->counters;
	struct file_copy *copy = malloc(sizeof *copy + counter_bytes + text_bytes(info->path) +
	                                text_bytes(info->filter) + text_bytes(info->backing));
	char *room;

	if (copy == NULL)
		return NULL;
	copy->info = *info;
	copy->info.counters = memcpy(copy->counters, info->counters, counter_bytes);
	room = (char *)(copy->counters + counter_count);
	copy->info.path = copy_text(&room, info->path);
	copy->info.filter = copy_text(&room, info->filter);
	copy->info.backing = copy_text(&room, info->backing);
	return &copy->info;
}

static int keep_file(const wp_file_info *info, void *argument)
{
	struct statistics *statistics = argument;
	size_t count = statistics->file_count;

	/* The array is full whenever its length is a power of two. */
	if ((count & (count - 1)) == 0) {
		size_t room = count > 0 ? 2 * count : 1;
		wp_file_info **files = realloc(statistics->files, room * sizeof(wp_file_info *));

		if (files == NULL)
			return VISIT_NO_MEMORY;
		statistics->files = files;
	}
	statistics->files[count] = copy_file_info(info, statistics->counter_count);
	if (statistics->files[count] == NULL)
		return VISIT_NO_MEMORY;
	statistics->file_count++;
	return 0;
}

static int compare_ids(const void *left, const void *right)
{
	uint64_t a = (*(const wp_file_info *const *)left)->id;
	uint64_t b = (*(const wp_file_info *const *)right)->id;

	return (a > b) - (a < b);
}

const wp_file_info *statistics_file(const struct statistics *statistics, uint64_t id)
{
	const wp_file_info *wanted = &(wp_file_info){.id = id};
	wp_file_info **found;

	if (statistics->file_count == 0)
		return NULL;
	found = bsearch(&wanted, statistics->files, statistics->file_count, sizeof(wp_file_info *),
	                compare_ids);
	return found != NULL ? *found : NULL;
}

void buffer_flag_words(unsigned flags, const char *words[BUFFER_WORDS])
{
	*words++ = flags & WP_BUFFER_LARGE ? "large" : flags & WP_BUFFER_HOT ? "hot" : "cool";
	if (flags & WP_BUFFER_WIRED)
		*words++ = "wired";
	if (flags & WP_BUFFER_DIRTY)
		*words++ = "dirty";
	if (flags & WP_BUFFER_EXCLUSIVE)
		*words++ = "exclusive";
	if (flags & WP_BUFFER_LOADING)
		*words++ = "loading";
	if (flags & WP_BUFFER_UNUSED)
		*words++ = "unused";
	*words = NULL;
}

enum status check_listing(int result)
{
	return result == VISIT_NO_MEMORY ? report_no_memory() : check(result);
}

static enum status gather(struct statistics *statistics)
{
	int result;

	do
		statistics->counter_count++;
	while (wp_counter_at(statistics->counter_count) != NULL);
	statistics->counters = calloc(statistics->counter_count, sizeof *statistics->counters);
	if (statistics->counters == NULL)
		return report_no_memory();
	result = wp_env_stat_all(statistics->env, statistics->counters, statistics->counter_count);
	if (result == 0)
		result = wp_env_list_files(statistics->env, keep_file, statistics);
	if (statistics->file_count > 0)
		qsort(statistics->files, statistics->file_count, sizeof(wp_file_info *),
		      compare_ids);
	return check_listing(result);
}

static void discard(struct statistics *statistics)
{
	for (size_t i = 0; i < statistics->file_count; i++)
		free(statistics->files[i]);
	free(statistics->files);
	free(statistics->counters);
}

static enum status show(const struct request *request, wp_env *env)
{
	struct statistics statistics = {
	        .show_summary = request_has(request, SWITCH_SUMMARY) ||
	                        request_has(request, SWITCH_DETAIL) ||
	                        !request_has(request, SWITCH_PROCESSES),
	        .show_buffers = request_has(request, SWITCH_DETAIL),
	        .show_processes = request_has(request, SWITCH_PROCESSES),
	        .env = env,
	        .io_backend = wp_env_io_backend(env),
	};
	enum status status = gather(&statistics);

	if (status == STATUS_OK && request_has(request, SWITCH_JSON))
		status = statistics_print_json(&statistics);
	else if (status == STATUS_OK && request_has(request, SWITCH_PROMETHEUS))
		status = statistics_print_prometheus(&statistics);
	else if (status == STATUS_OK)
		status = statistics_print_text(&statistics);
	status = first_failure(status, output_flush());
	discard(&statistics);
	/* Figures that nobody has seen are not thrown away. */
	if (status == STATUS_OK && request_has(request, SWITCH_RESET))
		status = check(wp_env_stat_reset(env));
	return status;
}

/* Each of these is an output of its own, which the other switches do not shape. */
static enum status check_alone(const struct request *request)
{
	static const enum switch_id alone[] = {SWITCH_MAP, SWITCH_INTERVAL, SWITCH_PROMETHEUS};

	if (request_has(request, SWITCH_LINES) && !request_has(request, SWITCH_INTERVAL))
		return report_misuse(request->subcommand, "--count goes only with -i");
	for (const enum switch_id *one = alone; one < alone + sizeof alone / sizeof *alone; one++)
		for (enum switch_id other = 0; request_has(request, *one) && other < SWITCH_COUNT;
		     other++)
			if (other != *one && other != SWITCH_LINES && request_has(request, other) &&
			    stat_subcommand.switches & SWITCH_BIT(other))
				return report_misuse(
				        request->subcommand, "--%s does not go with --%s",
				        switch_specs[*one].name, switch_specs[other].name);
	return STATUS_OK;
}

static enum status run_stat(const struct request *request)
{
	const char *detail = request->switches[SWITCH_DETAIL];

	if (detail != NULL && strcmp(detail, "A") != 0)
		return switch_refuse(request, SWITCH_DETAIL, "A, for all buffers");
	if (check_alone(request) != STATUS_OK)
		return STATUS_USAGE;
	if (request_has(request, SWITCH_INTERVAL))
		return statistics_print_rates(request);
	if (request_has(request, SWITCH_MAP))
		return with_env(request, ATTACH_INSPECT, statistics_print_map);
	return with_env(request, request_has(request, SWITCH_RESET) ? ATTACH_JOIN : ATTACH_INSPECT,
	                show);
}

const struct subcommand stat_subcommand = {
        .name = "stat",
        .summary = "show counters, files, stores, buffers, processes and snapshots",
        .description =
                "Shows the statistics of the cache, its compressed tier and its large-value zone,\n"
                "and of each file and store, as value, tab, plain words. Without -Z it takes no\n"
                "lock and needs only read access to HOME. Figures are approximate while others\n"
                "work.\n",
        .examples = "  warmpool stat -h /srv/db\n"
                    "  warmpool stat -h /srv/db -p\n"
                    "  warmpool stat -h /srv/db -M A | grep dirty\n"
                    "  warmpool stat -h /srv/db --map orders.db\n"
                    "  warmpool stat -h /srv/db -i 5\n"
                    "  warmpool stat -h /srv/db --json | jq .misses\n",
        .switches = SWITCH_BIT(SWITCH_SUMMARY) | SWITCH_BIT(SWITCH_DETAIL) |
                    SWITCH_BIT(SWITCH_PROCESSES) | SWITCH_BIT(SWITCH_RESET) |
                    SWITCH_BIT(SWITCH_JSON) | SWITCH_BIT(SWITCH_MAP) | SWITCH_BIT(SWITCH_INTERVAL) |
                    SWITCH_BIT(SWITCH_LINES) | SWITCH_BIT(SWITCH_PROMETHEUS),
        .run = run_stat,
};
