/*
 * Progress during one long call of the library, which cannot show any itself. A thread does, if
 * standard error is a terminal. Nothing may be reported between a beginning and its end.
 */
#ifndef UTIL_TICKER_H
#define UTIL_TICKER_H

#include <warmpool.h>

/* These count the pages that are written back. */
void ticker_begin_env(wp_env *env);
void ticker_begin_file(wp_file *file);

/* For work that no counter follows. `label` is as in "seconds of checking". */
void ticker_begin_seconds(const char *label);

/* Wipes the line, and returns `result`, so that it can be wrapped around the call. */
int ticker_end(int result);

#endif
