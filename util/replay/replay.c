/* warmpool replay: how often a trace would miss, by the size of the cache and its policy. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include "util/arguments.h"
#include "util/output.h"
#include "util/progress.h"
#include "util/replay/fields.h"
#include "util/replay/results.h"

enum { DEFAULT_PAGE_SIZE = 4096, UNIT_MAX = 1 << 30, LABEL_SIZE = 64 };

static enum status split_list(const struct request *request, enum switch_id id, struct fields *list)
{
	const char *text = request->switches[id];

	if (strlen(text) > LINE_BYTES_MAX || fields_split(text, ',', list) != NULL ||
	    list->count == 0)
		return report_misuse(request->subcommand,
		                     "--%s takes from 1 to %d items with commas between",
		                     switch_specs[id].name, FIELDS_MAX);
	return STATUS_OK;
}

static enum status choose_sizes(const struct request *request, struct results *results)
{
	struct fields list;

	_Static_assert((int)SIZES_MAX >= (int)FIELDS_MAX,
	               "every size that can be listed has a place");
	if (!request_has(request, SWITCH_FRAMES))
		return report_misuse(request->subcommand,
		                     "replay needs --frames, as in --frames 1000,8000");
	if (split_list(request, SWITCH_FRAMES, &list) != STATUS_OK)
		return STATUS_USAGE;
	for (size_t i = 0; i < list.count; i++) {
		uint64_t frames = 0;
		const char *problem = number_parse(list.each[i], &frames);

		if (problem != NULL || frames == 0 || list.each[i][0] == '0')
			return report_misuse(
			        request->subcommand, "--frames: \"%s\" %s", list.each[i],
			        problem != NULL ? problem
			                        : "is not a count from 1; commas part the sizes");
		results->frames[results->size_count++] = frames;
	}
	return STATUS_OK;
}

static enum status add_policy(const struct request *request, const char *name,
                              struct results *results)
{
	for (size_t i = 0; i < results->policy_count; i++)
		if (strcasecmp(results->policies[i]->name, name) == 0)
			return STATUS_OK;
	for (const struct policy *policy = policies; policy < policies + POLICIES; policy++) {
		if (strcasecmp(policy->name, name) == 0) {
			results->policies[results->policy_count++] = policy;
			return STATUS_OK;
		}
	}
	return report_misuse(request->subcommand,
	                     "--policy: \"%s\" is none of warmpool, fifo, lru, clock and belady",
	                     name);
}

static enum status choose_policies(const struct request *request, struct results *results)
{
	struct fields list = {0};
	enum status status = STATUS_OK;

	if (request_has(request, SWITCH_POLICY))
		status = split_list(request, SWITCH_POLICY, &list);
	else
		for (; list.count < POLICIES; list.count++)
			list.each[list.count] = policies[list.count].name;
	for (size_t i = 0; status == STATUS_OK && i < list.count; i++)
		status = add_policy(request, list.each[i], results);
	return status;
}

static enum status choose_unit(const struct request *request, enum switch_id id, uint64_t *size)
{
	const char *text = request->switches[id];
	char *unit;

	if (text == NULL)
		return STATUS_OK;
	uint64_t number = strtoull(text, &unit, 10);
	unsigned shift = strcasecmp(unit, "k") == 0 ? 10 : strcasecmp(unit, "m") == 0 ? 20 : 0;

	if (number == 0 || number > (uint64_t)UNIT_MAX >> shift || (shift == 0 && *unit != '\0'))
		return switch_refuse(request, id, "a size such as 512 or 8K");
	*size = number << shift;
	return STATUS_OK;
}

static bool is_same_file(FILE *stream, const char *path)
{
	struct stat opened, named;

	return path != NULL && fstat(fileno(stream), &opened) == 0 && stat(path, &named) == 0 &&
	       S_ISREG(named.st_mode) && opened.st_dev == named.st_dev &&
	       opened.st_ino == named.st_ino;
}

/* The library knows the control group's limit, and takes no memory for a size that it is given. */
static uint64_t memory_allowed(void)
{
	uint64_t bytes = UINT64_MAX;
	struct rlimit resident;
	wp_env *env;

	if (wp_env_open(NULL, "private,cache_size=4K,compressed_size=75%", &env) == 0) {
		wp_env_stat(env, "compressed_size", &bytes);
		wp_env_close(env);
	}
	if (getrlimit(RLIMIT_RSS, &resident) == 0 && resident.rlim_cur < bytes)
		bytes = resident.rlim_cur;
	return bytes;
}

static enum status load(const struct request *request, struct units units, struct results *results,
                        struct trace *trace)
{
	const char *path = request->operands[0];
	FILE *stream = strcmp(path, "-") == 0 ? stdin : fopen(path, "rb");
	char fault[FAULT_SIZE] = "--svg would write over it";

	results->trace_name = stream == stdin ? "standard input" : path;
	if (stream == NULL) {
		report("cannot open %s: %s", path, strerror(errno));
		return STATUS_FAILED;
	}
	progress_begin("requests read", 0);
	bool is_read = !is_same_file(stream, request->switches[SWITCH_SVG]) &&
	               trace_read(stream, units, trace, fault);

	if (stream != stdin)
		fclose(stream);
	if (!is_read)
		report("%s: %s", results->trace_name, fault);
	results->requests = trace->length;
	results->pages = trace->pages;
	return is_read ? STATUS_OK : STATUS_FAILED;
}

/* Frames past the trace's pages would never be used. */
static enum status replay(const struct trace *trace, struct results *results)
{
	static char label[LABEL_SIZE];
	int error = 0;

	for (size_t size = 0; error == 0 && size < results->size_count; size++) {
		uint64_t frames = results->frames[size];

		for (size_t i = 0; error == 0 && i < results->policy_count; i++) {
			snprintf(label, sizeof label, "%s at %" PRIu64 " frames",
			         results->policies[i]->name, frames);
			progress_begin(label, trace->length);
			error = results->policies[i]->count_misses(
			        trace, frames < trace->pages ? (uint32_t)frames : trace->pages,
			        &results->misses[size][i]);
		}
	}
	progress_wipe();
	return check(error);
}

static enum status save_chart(const struct results *results, const char *path)
{
	FILE *stream = fopen(path, "w");
	bool is_saved = false;

	if (stream != NULL) {
		results_draw(results, stream);
		is_saved = !ferror(stream);
		is_saved &= fclose(stream) == 0;
	}
	if (!is_saved)
		report("cannot write %s: %s", path, strerror(errno));
	return is_saved ? STATUS_OK : STATUS_FAILED;
}

static enum status show(const struct request *request, const struct results *results)
{
	const char *chart = request->switches[SWITCH_SVG];

	if (chart != NULL && strcmp(chart, "-") == 0) {
		results_draw(results, stdout);
		return STATUS_OK;
	}
	(request_has(request, SWITCH_JSON) ? results_print_json : results_print_table)(results);
	return chart != NULL ? save_chart(results, chart) : STATUS_OK;
}

static enum status check_words(const struct request *request)
{
	const char *chart = request->switches[SWITCH_SVG];

	if (request->operand_count != 1)
		return report_misuse(request->subcommand,
		                     "replay takes one TRACE, or - for standard input");
	if (chart != NULL && strcmp(chart, "-") == 0 && request_has(request, SWITCH_JSON))
		return report_misuse(request->subcommand,
		                     "--json and --svg - would share standard output");
	return STATUS_OK;
}

static enum status run_replay(const struct request *request)
{
	struct units units = {DEFAULT_PAGE_SIZE, 0};
	struct results results = {0};
	struct trace trace = {.memory_max = memory_allowed()};

	if (check_words(request) != STATUS_OK || choose_sizes(request, &results) != STATUS_OK ||
	    choose_policies(request, &results) != STATUS_OK ||
	    choose_unit(request, SWITCH_PAGE_SIZE, &units.page_size) != STATUS_OK ||
	    choose_unit(request, SWITCH_BLOCK_SIZE, &units.block_size) != STATUS_OK)
		return STATUS_USAGE;
	enum status status = load(request, units, &results, &trace);

	if (status == STATUS_OK)
		status = replay(&trace, &results);
	trace_free(&trace);
	return status == STATUS_OK ? show(request, &results) : status;
}

const struct subcommand replay_subcommand = {
        .name = "replay",
        .summary = "show how often a trace would miss, at several sizes",
        .description =
                "Runs TRACE through the real cache, and through simulations of other policies,\n"
                "each from empty, and shows the share of requests that miss. TRACE is a file, or\n"
                "- for standard input, plain or zstd. It has one page number a line; or ARC's\n"
                "four columns; or a header with a column page, or lbn (512-byte sectors) or\n"
                "offset (bytes) and perhaps size (bytes), which become pages of --page-size.\n",
        .examples =
                "  warmpool replay --frames 1000,4000,16000 orders.txt.zst\n"
                "  warmpool replay --frames 500,5000 --policy warmpool,lru --svg a.svg io.csv\n",
        .switches = SWITCH_BIT(SWITCH_FRAMES) | SWITCH_BIT(SWITCH_POLICY) |
                    SWITCH_BIT(SWITCH_JSON) | SWITCH_BIT(SWITCH_SVG) |
                    SWITCH_BIT(SWITCH_PAGE_SIZE) | SWITCH_BIT(SWITCH_BLOCK_SIZE),
        .operands = "TRACE",
        .needs_no_home = true,
        .run = run_replay,
};
