/*
 * A process's reads ahead: a backlog of ranges whose pages are WANTED, and the requests in flight.
 *
 * 1. They go through STAGING_SIZE bytes of private memory. The rest wait in the backlog.
 * 2. Callers land what has finished, and start more, as they pass. A background thread does it when
 *    none passes. It takes no shared lock, so stopping it holds nobody up.
 */
#ifndef MPOOL_AHEAD_READER_H
#define MPOOL_AHEAD_READER_H

#include "mpool/ahead/flight.h"

enum { STAGING_SIZE = 8 << 20 };

/* Comes before the first reader_add(). */
int reader_prepare(wp_env *env);

/*
 * Reads those of the pages that are WANTED when their turn comes. The range may wait to be started
 * with `company` others, but only while callers keep passing and none has to wait.
 */
void reader_add(struct session *session, const wp_file *file, uint64_t pgno, uint64_t count,
                size_t company);

/* Starts the ranges that wait for company. */
void reader_hurry(struct session *session);

/* Lands reads, and waits a while for one unless `flight` has ended. False if there are none. */
bool reader_help(struct session *session, const struct flight *flight, uint64_t duration);

/* Finishes the reads through a handle, or with NULL all. `session` may be NULL. */
void reader_drain(wp_env *env, struct session *session, const wp_file *file);

/* After a drain, and while no other thread is in a call. */
void reader_stop(wp_env *env);
void reader_after_fork(wp_env *env);

enum io_backend reader_backend(wp_env *env);

#endif
