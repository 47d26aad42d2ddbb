/* Runs fio and dd, and reads their figures. */
#include "test/bench/tools.h"

#include <fcntl.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "test/bench/measure.h"
#include "test/bench/walk.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

#define OUTPUT_FILE "tool-output"

enum { WORDS_MAX = 32, COMMAND_MAX = 512, OUTPUT_MAX = 16384 };

/* In version 3 of fio's terse format, counting from 0. */
enum { FIO_READ_IOPS_FIELD = 7 };

/* Splits `command` at spaces. Returns all that it printed, which lasts until the next call. */
static char *output_of(char *command)
{
	static char output[OUTPUT_MAX];
	char *words[WORDS_MAX + 1] = {0};
	posix_spawn_file_actions_t actions;
	pid_t pid;
	int status;

	for (size_t i = 0; i < WORDS_MAX; i++)
		words[i] = strsep(&command, " ");
	MUST_SYS(setenv("LC_ALL", "C", 1));
	REQUIRE_EQ(posix_spawn_file_actions_init(&actions), 0);
	REQUIRE_EQ(posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, OUTPUT_FILE,
	                                            O_WRONLY | O_CREAT | O_TRUNC, 0600),
	           0);
	REQUIRE_EQ(posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO), 0);
	int error = posix_spawnp(&pid, words[0], &actions, NULL, words, environ);

	posix_spawn_file_actions_destroy(&actions);
	if (error != 0)
		reject_input("cannot run %s (see dist/setup): %s", words[0], strerror(error));
	MUST_SYS(waitpid(pid, &status, 0));
	output[disk_read(OUTPUT_FILE, 0, output, sizeof output - 1)] = '\0';
	if (status != 0)
		reject_input("%s failed:\n%s", words[0], output);
	return output;
}

/* `text` is NULL if the place of the figure was not found. */
static double figure_at(const char *text, const char *tool)
{
	double figure = text != NULL ? strtod(text, NULL) : 0;

	if (!(figure > 0))
		reject_input("%s printed no figure where one was expected", tool);
	return figure;
}

double fio_random_reads(const char *path, const char *engine, unsigned depth, unsigned count)
{
	char command[COMMAND_MAX];

	snprintf(command, sizeof command,
	         "fio --name=limit --filename=%s --readonly --direct=1 --rw=randread --bs=%d "
	         "--ioengine=%s --iodepth=%u --io_size=%zu --output-format=terse --terse-version=3",
	         path, PAGE_BYTES, engine, depth, (size_t)count * PAGE_BYTES);
	char *fields = strstr(output_of(command), "3;fio-");

	for (int i = 0; i < FIO_READ_IOPS_FIELD; i++)
		strsep(&fields, ";");
	return figure_at(fields, "fio");
}

double dd_scan_seconds(const char *path)
{
	static const char lead[] = "copied, ";
	char command[COMMAND_MAX];

	snprintf(command, sizeof command, "dd if=%s of=/dev/null bs=1M iflag=direct", path);
	const char *found = strstr(output_of(command), lead);

	return figure_at(found != NULL ? found + strlen(lead) : NULL, "dd");
}
