#include "test/support/pager_process.h"

#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "test/support/require.h"

enum { WORDS_MAX = 32 };

struct launch {
	const char *words, *log;
	void (*prepare)(void);
	int output;
};

/* The programs of the tests lie two directories below the command. */
static void become_pager(const void *argument)
{
	const struct launch *launch = argument;
	char self[PATH_MAX] = "", line[PATH_MAX], *words[WORDS_MAX + 1] = {0}, *rest = line;

	MUST_SYS(readlink("/proc/self/exe", self, sizeof self - 1));
	*basename(self) = '\0';
	snprintf(line, sizeof line, "warmpool pager %s", launch->words);
	for (size_t i = 0; i < WORDS_MAX && rest != NULL; i++)
		words[i] = strsep(&rest, " ");
	MUST_SYS(dup2(launch->output, STDOUT_FILENO));
	MUST_SYS(dup2(open(launch->log, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600),
	              STDERR_FILENO));
	if (launch->prepare != NULL)
		launch->prepare();
	/* Libtool's wrapper script costs more than most tests. A static build has none. */
	MUST_SYS(setenv("LD_LIBRARY_PATH", formatted("%s../../.libs", self), true));
	execv(formatted("%s../../.libs/warmpool", self), words);
	MUST_SYS(execv(formatted("%s../../warmpool", self), words));
}

struct child pager_launch(const char *words, const char *log, void (*prepare)(void))
{
	int output[2];

	MUST_SYS(pipe2(output, O_CLOEXEC));
	struct child pager =
	        child_start(become_pager, &(struct launch){words, log, prepare, output[1]});

	close(output[1]);
	close(pager.from);
	pager.from = output[0];
	return pager;
}

struct child pager_start(const char *words, const char *log, void (*prepare)(void))
{
	struct child pager = pager_launch(words, log, prepare);
	char line[sizeof "ready\n"] = "";

	MUST_SYS(read(pager.from, line, sizeof line - 1));
	if (strcmp(line, "ready\n") != 0)
		FAIL("warmpool pager %s did not start; see its %s", words, log);
	return pager;
}

void pager_stop(struct child *pager)
{
	MUST_SYS(kill(pager->pid, SIGTERM));
	child_finish(pager);
}
