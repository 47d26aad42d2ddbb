/* Runs `warmpool pager`, as the command of this build. */
#ifndef TEST_SUPPORT_PAGER_PROCESS_H
#define TEST_SUPPORT_PAGER_PROCESS_H

#include "test/support/child.h"

/*
 * Starts `warmpool pager` with these words, which spaces separate. Its messages go to the file
 * `log`. `prepare`, which may be NULL, runs in its process first.
 */
struct child pager_launch(const char *words, const char *log, void (*prepare)(void));

/* As pager_launch(), and returns once it listens. */
struct child pager_start(const char *words, const char *log, void (*prepare)(void));

/* Sends SIGTERM, and requires a clean end. */
void pager_stop(struct child *pager);

#endif
