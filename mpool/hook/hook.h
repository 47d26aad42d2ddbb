/*
 * The user's callbacks. The region knows a filter or a backing store only by a hash of its name,
 * and each process looks that up among its own.
 */
#ifndef MPOOL_HOOK_HOOK_H
#define MPOOL_HOOK_HOOK_H

#include "mpool/handles.h"

enum hook_kind { HOOK_FILTER, HOOK_BACKING };

struct hook {
	struct hook *next;
	enum hook_kind kind;
	uint64_t key;
	char name[HOOK_NAME_SIZE];
	void *argument;
	wp_filter *page_in, *page_out;
	wp_backing backing;
};

#define NO_FILTER "none"

bool hook_name_is_valid(const char *name);

/* All give WP_NEEDS_HOOK, with a message. The last two set NULL if the record names none. */
int hook_by_name(wp_env *env, enum hook_kind kind, const char *name, const struct hook **hook);
int hook_of_name(wp_env *env, const struct file_record *record, enum hook_kind kind,
                 const struct hook_name *wanted, const struct hook **hook);
int hook_of_record(wp_env *env, const struct file_record *record, enum hook_kind kind,
                   const struct hook **hook);

/* `hook` may be NULL. */
void hook_name_set(struct hook_name *name, const struct hook *hook);

/* NULL if it names none; otherwise `text`. */
const char *hook_name_get(const struct hook_name *name, char text[HOOK_NAME_SIZE]);

static inline uint64_t hook_key(const struct hook *hook)
{
	return hook != NULL ? hook->key : 0;
}

void hooks_free(wp_env *env);

/* Around each callback, which must not come back into a library that is in the middle of a step. */
struct hook_call {
	const wp_env *env;
	const struct hook_call *outer;
	int cancel_state;
};

void hook_call_begin(const wp_env *env, struct hook_call *call);

/* Makes the callback's result 0 or an errno value. */
int hook_call_end(const struct hook_call *call, int result);

bool hook_is_running(const wp_env *env);

/* These give a bare errno value. */
int hook_page_in(const wp_env *env, const struct hook *filter, uint64_t pgno, void *page,
                 size_t size);
int hook_page_out(const wp_env *env, const struct hook *filter, uint64_t pgno, void *page,
                  size_t size);

#endif
