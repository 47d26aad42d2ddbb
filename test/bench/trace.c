/* Reads traces, through the zstd command, and their table of reference figures. */
#include "test/bench/trace.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "test/bench/arguments.h"
#include "test/bench/measure.h"
#include "test/support/require.h"

#define REFERENCE "reference.tsv"
#define HEADER_START "trace\tframes\tlru"

static int open_within(int directory, const char *name)
{
	int descriptor = openat(directory, name, O_RDONLY | O_CLOEXEC);

	if (descriptor == -1)
		reject_input("cannot open %s among the traces: %s", name, strerror(errno));
	return descriptor;
}

static FILE *stream_of(int descriptor)
{
	FILE *stream = fdopen(descriptor, "r");

	REQUIRE(stream != NULL);
	return stream;
}

static void parse_row(char *line, size_t number, struct reference_row *row)
{
	const char *name = strsep(&line, "\t");
	const char *frames = strsep(&line, "\t");
	const char *ratio = strsep(&line, "\t\r\n");
	char *end;

	if (ratio == NULL)
		reject_input(REFERENCE ":%zu: three columns are needed", number);
	if (snprintf(row->trace, sizeof row->trace, "%s", name) >= TRACE_NAME_MAX)
		reject_input(REFERENCE ":%zu: the trace's name is too long", number);
	row->frames = parse_count(frames, formatted(REFERENCE ":%zu: frames", number), INT_MAX);
	row->lru_miss_ratio = strtod(ratio, &end);
	if (*end != '\0' || !(row->lru_miss_ratio > 0 && row->lru_miss_ratio <= 1))
		reject_input(REFERENCE ":%zu: lru must be above 0 and at most 1", number);
}

void reference_load(const char *directory, struct reference *reference)
{
	char *line = NULL;
	size_t room = 0;

	reference->directory = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (reference->directory == -1)
		reject_input("cannot open the directory of traces: %s", strerror(errno));
	FILE *table = stream_of(open_within(reference->directory, REFERENCE));

	if (getline(&line, &room, table) == -1 ||
	    strncmp(line, HEADER_START, strlen(HEADER_START)) != 0)
		reject_input(REFERENCE ":1: the first columns must be trace, frames and lru");
	reference->count = 0;
	for (size_t number = 2; getline(&line, &room, table) != -1; number++) {
		if (reference->count == REFERENCE_ROWS_MAX)
			reject_input(REFERENCE " has more than %d rows", REFERENCE_ROWS_MAX);
		parse_row(line, number, &reference->rows[reference->count++]);
	}
	if (reference->count == 0)
		reject_input(REFERENCE " has no rows");
	free(line);
	fclose(table);
}

/* Takes over the descriptor. */
static FILE *start_decompressing(int compressed, pid_t *pid)
{
	char *arguments[] = {(char[]){"zstd"}, (char[]){"-dc"}, NULL};
	posix_spawn_file_actions_t actions;
	int ends[2];

	MUST_SYS(pipe2(ends, O_CLOEXEC));
	REQUIRE_EQ(posix_spawn_file_actions_init(&actions), 0);
	REQUIRE_EQ(posix_spawn_file_actions_adddup2(&actions, compressed, STDIN_FILENO), 0);
	REQUIRE_EQ(posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO), 0);
	int error = posix_spawnp(pid, arguments[0], &actions, NULL, arguments, environ);

	if (error != 0)
		reject_input("cannot run zstd (Debian: zstd): %s", strerror(error));
	posix_spawn_file_actions_destroy(&actions);
	close(compressed);
	close(ends[1]);
	return stream_of(ends[0]);
}

static struct trace parse_trace(FILE *text, const char *name)
{
	struct trace trace = {0};
	size_t room = 0;
	char line[32];

	while (fgets(line, sizeof line, text) != NULL) {
		char *end;
		unsigned long long pgno = strtoull(line, &end, 10);

		if (!isdigit((unsigned char)line[0]) || strchr("\r\n", *end) == NULL ||
		    pgno > UINT32_MAX)
			reject_input("%s:%zu: not a page number below 2^32", name, trace.count + 1);
		if (trace.count == room) {
			room = 2 * room + KIB;
			trace.requests = reallocarray(trace.requests, room, sizeof *trace.requests);
			REQUIRE(trace.requests != NULL);
		}
		trace.requests[trace.count++] = (uint32_t)pgno;
		if (pgno >= trace.file_pages)
			trace.file_pages = pgno + 1;
	}
	return trace;
}

struct trace trace_load(const struct reference *reference, const char *name)
{
	const char *file = formatted("%s.txt.zst", name);
	pid_t zstd;
	int status;
	FILE *text = start_decompressing(open_within(reference->directory, file), &zstd);
	struct trace trace = parse_trace(text, file);

	fclose(text);
	MUST_SYS(waitpid(zstd, &status, 0));
	if (status != 0)
		reject_input("%s cannot be decompressed", file);
	if (trace.count == 0)
		reject_input("%s holds no page numbers", file);
	return trace;
}
