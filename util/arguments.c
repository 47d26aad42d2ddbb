/* Parses the command line. Switches may stand anywhere; the first other word is the subcommand. */
#include "util/arguments.h"

#include <ctype.h>
#include <getopt.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "util/option_list.h"
#include "util/output.h"

enum { PROBLEM_SIZE = 512 };

const struct switch_spec switch_specs[SWITCH_COUNT] = {
        [SWITCH_HOME] = {'h', "home", "HOME", "the environment's directory"},
        [SWITCH_OPTIONS] = {'o', "options", "OPTIONS", "as in cache_size=1G,lock_timeout=5s"},
        [SWITCH_SUMMARY] = {'m', "summary", NULL,
                            "the cache, each file and each store (the default)"},
        [SWITCH_DETAIL] = {'M', "detail", "A", "as -m, and all buffers too"},
        [SWITCH_PROCESSES] = {'p', "processes", NULL,
                              "processes, transactions and snapshots, and what they hold"},
        [SWITCH_RESET] = {'Z', "reset", NULL, "start the counters from zero after showing them"},
        [SWITCH_MAP] = {0, "map", "FILE", "draw which parts of it are cached, warm and dirty"},
        [SWITCH_INTERVAL] = {'i', "interval", "SECONDS", "show rates, this often"},
        [SWITCH_LINES] = {0, "count", "N", "with -i: stop after so many lines"},
        [SWITCH_PROMETHEUS] = {0, "prometheus", NULL, "print metrics in Prometheus's text format"},
        [SWITCH_FRAMES] = {0, "frames", "N[,N...]", "the sizes of the cache, in pages"},
        [SWITCH_POLICY] = {0, "policy", "P[,P...]",
                           "of warmpool, fifo, lru, clock and belady (default all)"},
        [SWITCH_JSON] = {0, "json", NULL, "print JSON"},
        [SWITCH_SVG] = {0, "svg", "OUT", "also draw the curves; - for standard output alone"},
        [SWITCH_BLOCK_SIZE] = {0, "block-size", "SIZE",
                               "of ARC's blocks, which are otherwise a page each"},
        [SWITCH_PAGE_SIZE] = {0, "page-size", "SIZE", "the bytes in a page, as in 16K"},
        [SWITCH_DIRECT] = {0, "direct", NULL, "read past the kernel's cache (O_DIRECT)"},
        [SWITCH_SNAPSHOT] = {0, "snapshot", NULL, "copy everything as it was at one moment"},
        [SWITCH_PERCENT] = {0, "percent", "N",
                            "how much of the cache is to be clean, from 1 to 100 (default 20)"},
        [SWITCH_RATE] = {0, "rate", "SIZE", "write at most this many bytes a second"},
        [SWITCH_FOLLOW] = {0, "follow", NULL, "keep it so, until SIGINT or SIGTERM"},
        [SWITCH_CLEAR_ERROR] = {0, "clear-error", NULL, "first forget that FILE lost a write"},
        [SWITCH_FORCE] = {'f', "force", NULL, "go on even if unwritten pages cannot be saved"},
        [SWITCH_ESCAPED] = {'e', "escaped", NULL,
                            "read \\t, \\n, \\r, \\\\ and \\xNN in a name, key or value as bytes"},
        [SWITCH_IF_ABSENT] = {0, "if-absent", NULL, "set: fail if the key has a value"},
        [SWITCH_LONG] =
                {'l', "long", NULL,
                 "list: put each value's length first, or each store's values, bytes and kind"},
        [SWITCH_ACCEPT] =
                {0, "accept", NULL,
                 "check: if it passes, trust a tree that was being written at a power loss"},
        [SWITCH_SOCKET] = {0, "socket", "PATH", "where to listen; it is required"},
        [SWITCH_SOCKET_MODE] = {0, "socket-mode", "MODE", "who may connect (default 600)"},
        [SWITCH_FILL] = {0, "fill", NULL, "with each fault, fill neighbours that are cached"},
        [SWITCH_TIMEOUT] = {0, "timeout", "MS", "for a client's message (default 10000)"},
        [SWITCH_PRIORITY] =
                {0, "priority", "NAME",
                 "of the pages that it reads in: very_low, low, default, high or very_high"},
        [SWITCH_VERSION] = {'V', "version", NULL, "show the version"},
        [SWITCH_HELP] = {0, "help", NULL, "show this help"},
};

/* What getopt_long() returns for a switch. */
static int switch_key(enum switch_id id)
{
	return switch_specs[id].letter != 0 ? switch_specs[id].letter : UCHAR_MAX + 1 + (int)id;
}

/* SWITCH_COUNT if there is none. */
static enum switch_id switch_with_key(int key)
{
	enum switch_id id = 0;

	while (id < SWITCH_COUNT && switch_key(id) != key)
		id++;
	return id;
}

enum status switch_misuse(const struct request *request, enum switch_id id, const char *format, ...)
{
	const struct switch_spec *spec = &switch_specs[id];
	char problem[PROBLEM_SIZE];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(problem, sizeof problem, format, arguments);
	va_end(arguments);
	if (spec->letter == 0)
		return report_misuse(request->subcommand, "--%s %s", spec->name, problem);
	return report_misuse(request->subcommand, "-%c (--%s) %s", spec->letter, spec->name,
	                     problem);
}

/* Explains why getopt_long() returned '?' for `word`. */
static enum status explain_failure(const struct request *request, const char *word)
{
	enum switch_id id = switch_with_key(optopt);

	if (id != SWITCH_COUNT)
		return switch_misuse(request, id,
		                     switch_specs[id].value != NULL ? "needs a value"
		                                                    : "takes no value");
	if (optopt != 0)
		return report_misuse(NULL, "unknown switch -%c", optopt);
	return report_misuse(NULL, "unknown switch %s", word);
}

/* Several -o add up, as they do for mount(8). */
static enum status add_options(struct request *request, const char *options)
{
	enum status status = option_list_add(&request->joined_options, options, strlen(options));

	request->switches[SWITCH_OPTIONS] = request->joined_options;
	return status;
}

static enum status read_switches(int argc, char **argv, struct request *request)
{
	struct option names[SWITCH_COUNT + 1] = {0};
	char letters[2 * SWITCH_COUNT + 1] = {0};
	size_t used = 0;
	enum status status = STATUS_OK;
	int key;

	for (enum switch_id id = 0; id < SWITCH_COUNT; id++) {
		const struct switch_spec *spec = &switch_specs[id];
		int has_value = spec->value != NULL ? required_argument : no_argument;

		names[id] = (struct option){spec->name, has_value, NULL, switch_key(id)};
		if (spec->letter != 0)
			letters[used++] = spec->letter;
		if (spec->letter != 0 && spec->value != NULL)
			letters[used++] = ':';
	}
	opterr = 0;
	while (status == STATUS_OK && (key = getopt_long(argc, argv, letters, names, NULL)) != -1) {
		enum switch_id id = switch_with_key(key);
		const char *value = optarg != NULL ? optarg : "";

		if (id == SWITCH_COUNT)
			status = explain_failure(request, argv[optind - 1]);
		else if (id == SWITCH_OPTIONS)
			status = add_options(request, value);
		else
			request->switches[id] = value;
	}
	return status;
}

static enum status read_operands(char *const *words, size_t count, struct request *request)
{
	if (count > 0 && strcmp(words[0], "help") == 0) {
		request->switches[SWITCH_HELP] = "";
		words++;
		count--;
	}
	if (count == 0)
		return STATUS_OK;
	request->subcommand = subcommand_named(words[0]);
	if (request->subcommand == NULL)
		return report_misuse(NULL, "unknown subcommand \"%s\"", words[0]);
	request->operands = words + 1;
	request->operand_count = count - 1;
	return STATUS_OK;
}

uint64_t switch_number(const struct request *request, enum switch_id id, int base, uint64_t most,
                       uint64_t otherwise)
{
	const char *text = request->switches[id];
	char *end;

	if (text == NULL)
		return otherwise;
	uint64_t number = strtoull(text, &end, base);

	return isdigit((unsigned char)*text) && *end == '\0' && number <= most ? number : 0;
}

enum status switch_refuse(const struct request *request, enum switch_id id, const char *wanted)
{
	return switch_misuse(request, id, "takes %s, not \"%s\"", wanted, request->switches[id]);
}

/* The library parses these, as part of a list of options. A comma would smuggle more of them in. */
static enum status check_option_values(const struct request *request)
{
	static const char *const wanted[SWITCH_COUNT] = {
	        [SWITCH_PAGE_SIZE] = "a size such as 8K",
	        [SWITCH_RATE] = "a size such as 20M",
	        [SWITCH_PRIORITY] = "a name such as high",
	};

	for (enum switch_id id = 0; id < SWITCH_COUNT; id++)
		if (wanted[id] != NULL && request_has(request, id) &&
		    strchr(request->switches[id], ',') != NULL)
			return switch_refuse(request, id, wanted[id]);
	return STATUS_OK;
}

static enum status check_request(const struct request *request)
{
	const struct subcommand *subcommand = request->subcommand;

	if (subcommand == NULL)
		return report_misuse(NULL, "a subcommand is missing");
	for (enum switch_id id = 0; id < SWITCH_COUNT; id++)
		if (request_has(request, id) && !subcommand_takes(subcommand, id))
			return switch_misuse(request, id, "belongs to another subcommand");
	if (!subcommand->needs_no_home &&
	    (!request_has(request, SWITCH_HOME) || *request->switches[SWITCH_HOME] == '\0'))
		return report_misuse(subcommand, "%s needs -h HOME, the environment's directory",
		                     subcommand->name);
	if (subcommand->files == FILES_REQUIRED && request->operand_count == 0)
		return report_misuse(subcommand, "%s needs a FILE", subcommand->name);
	if (subcommand->files == FILES_NONE && subcommand->operands == NULL &&
	    request->operand_count > 0)
		return report_misuse(subcommand, "%s takes no FILE, but was given \"%s\"",
		                     subcommand->name, request->operands[0]);
	return check_option_values(request);
}

enum status request_parse(int argc, char **argv, struct request *request)
{
	enum status status;

	*request = (struct request){0};
	/* By itself, -h can only be a call for help. */
	if (argc == 2 && strcmp(argv[1], "-h") == 0) {
		request->switches[SWITCH_HELP] = "";
		return STATUS_OK;
	}
	status = read_switches(argc, argv, request);
	if (status == STATUS_OK && optind < argc)
		status = read_operands(argv + optind, (size_t)(argc - optind), request);
	if (status != STATUS_OK || request_has(request, SWITCH_HELP) ||
	    request_has(request, SWITCH_VERSION))
		return status;
	return check_request(request);
}

void request_free(struct request *request)
{
	free(request->joined_options);
}
