/* What the inspection calls say, as plain values. */
#ifndef TEST_SUPPORT_OBSERVE_H
#define TEST_SUPPORT_OBSERVE_H

#include <stdbool.h>
#include <time.h>

#include <warmpool.h>

#include "test/support/child.h"

uint64_t env_counter(wp_env *env, const char *name);
uint64_t file_counter(wp_file *file, const char *name);
uint64_t file_size(wp_file *file);

/* The place of a counter in the order of wp_counter_at(). */
size_t counter_index(const char *name);

/* Whether some file has this page in the cache. Looking does not warm it. `found` may be NULL. */
bool buffer_find(wp_env *env, uint64_t pgno, wp_buffer_info *found);

/* Returns once the condition holds, and fails if that takes a minute. */
#define AWAIT(condition)                                \
	for (time_t since_ = time(NULL); !(condition);) \
	pause_or_give_up(since_, __FILE__, __LINE__, #condition)

void pause_or_give_up(time_t since, const char *file, int line, const char *condition);

/* As AWAIT(), until the counter has reached `value`. */
void counter_await(wp_env *env, const char *name, uint64_t value);

/* As child_start(), but returns only when the child is seen to wait for someone. */
struct child child_start_blocked(wp_env *env, void (*body)(const void *), const void *argument);

/* Returns once the child has spoken or anyone has waited, for one that may do either. */
void child_await_word_or_wait(wp_env *env, const struct child *child);

#endif
