#include "mpool/hook/hook.h"

#include <stdlib.h>

#include "mpool/env/session.h"
#include "mpool/file/paths.h"
#include "os/error.h"
#include "os/hash.h"

static const struct {
	const char *noun, *call;
} kinds[] = {[HOOK_FILTER] = {"filter", "wp_env_add_filter"},
             [HOOK_BACKING] = {"backing store", "wp_env_add_backing"}};

static _Thread_local const struct hook_call *innermost_call;

bool hook_name_is_valid(const char *name)
{
	size_t length =
	        strspn(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-.");

	return length != 0 && length < HOOK_NAME_SIZE && name[length] == '\0';
}

static uint64_t key_of(const char *name)
{
	return hash_bytes(name, strlen(name)) | 1;
}

/* Under env->mutex. */
static const struct hook *search(const wp_env *env, enum hook_kind kind, uint64_t key)
{
	const struct hook *hook = env->hooks;

	while (hook != NULL && (hook->kind != kind || hook->key != key))
		hook = hook->next;
	return hook;
}

static const struct hook *find(wp_env *env, enum hook_kind kind, uint64_t key)
{
	pthread_mutex_lock(&env->mutex);
	const struct hook *hook = search(env, kind, key);

	pthread_mutex_unlock(&env->mutex);
	return hook;
}

int hook_by_name(wp_env *env, enum hook_kind kind, const char *name, const struct hook **hook)
{
	*hook = find(env, kind, key_of(name));
	if (*hook != NULL)
		return 0;
	return FAILURE(WP_NEEDS_HOOK, "this process has no %s named %s; call %s() first",
	               kinds[kind].noun, name, kinds[kind].call);
}

int hook_of_name(wp_env *env, const struct file_record *record, enum hook_kind kind,
                 const struct hook_name *wanted, const struct hook **hook)
{
	uint64_t key = word_acquire(&wanted->key);
	char file[PATH_MAX], name[HOOK_NAME_SIZE] = "";

	*hook = key != 0 ? find(env, kind, key) : NULL;
	if (key == 0 || *hook != NULL)
		return 0;
	record_name(env, record, PATH_CURRENT, file);
	hook_name_get(wanted, name);
	return FAILURE(WP_NEEDS_HOOK,
	               "%s needs the %s %s, which this process lacks; use a program that adds it "
	               "with %s()",
	               file, kinds[kind].noun, name, kinds[kind].call);
}

int hook_of_record(wp_env *env, const struct file_record *record, enum hook_kind kind,
                   const struct hook **hook)
{
	return hook_of_name(env, record, kind,
	                    kind == HOOK_FILTER ? &record->filter : &record->backing, hook);
}

void hook_name_set(struct hook_name *name, const struct hook *hook)
{
	if (hook != NULL)
		memcpy(name->text, hook->name, HOOK_NAME_SIZE);
	word_release(&name->key, hook_key(hook));
}

const char *hook_name_get(const struct hook_name *name, char text[HOOK_NAME_SIZE])
{
	if (word_acquire(&name->key) == 0)
		return NULL;
	copy_racing(text, name->text, HOOK_NAME_SIZE);
	text[HOOK_NAME_SIZE - 1] = '\0';
	return text;
}

void hooks_free(wp_env *env)
{
	for (struct hook *hook; (hook = env->hooks) != NULL; free(hook))
		env->hooks = hook->next;
}

static int add(wp_env *env, const char *name, const struct hook *model)
{
	const char *call = kinds[model->kind].call;

	if (env == NULL || name == NULL)
		return FAILURE(EINVAL, "%s: `env` or `name` is NULL", call);
	if (!hook_name_is_valid(name) || strcmp(name, NO_FILTER) == 0)
		return FAILURE(
		        EINVAL,
		        "%s: \"%.80s\" cannot be a name, which has 1 to 31 letters, digits and "
		        "characters of \"_-.\", and is not \"" NO_FILTER "\"",
		        call, name);
	struct hook *hook = malloc(sizeof *hook);

	if (hook == NULL)
		return OUT_OF_MEMORY();
	*hook = *model;
	hook->key = key_of(name);
	memcpy(hook->name, name, strlen(name) + 1);
	pthread_mutex_lock(&env->mutex);
	bool is_taken = search(env, hook->kind, hook->key) != NULL;

	hook->next = env->hooks;
	if (!is_taken)
		env->hooks = hook;
	pthread_mutex_unlock(&env->mutex);
	if (!is_taken)
		return 0;
	free(hook);
	return FAILURE(EEXIST, "%s: there is a %s named %s already", call, kinds[model->kind].noun,
	               name);
}

int wp_env_add_filter(wp_env *env, const char *name, wp_filter *page_in, wp_filter *page_out,
                      void *arg)
{
	return add(env, name,
	           &(struct hook){.kind = HOOK_FILTER,
	                          .argument = arg,
	                          .page_in = page_in,
	                          .page_out = page_out});
}

int wp_env_add_backing(wp_env *env, const char *name, const wp_backing *backing, void *arg)
{
	if (backing == NULL || backing->struct_size != sizeof *backing)
		return FAILURE(EINVAL,
		               "wp_env_add_backing: `backing` is NULL, or its struct_size is "
		               "not this version's sizeof(wp_backing)");
	if (backing->stat == NULL || backing->read == NULL)
		return FAILURE(EINVAL,
		               "wp_env_add_backing: a backing store needs `stat` and `read`");
	return add(env, name,
	           &(struct hook){.kind = HOOK_BACKING, .argument = arg, .backing = *backing});
}

/* With no latest session every call takes its slow path, and asks hook_is_running(). */
void hook_call_begin(const wp_env *env, struct hook_call *call)
{
	*call = (struct hook_call){env, .outer = innermost_call};
	innermost_call = call;
	session_forget_latest();
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &call->cancel_state);
}

int hook_call_end(const struct hook_call *call, int result)
{
	int ignored;

	innermost_call = call->outer;
	pthread_setcancelstate(call->cancel_state, &ignored);
	return result >= 0 && result <= ERRNO_MAX ? result : EIO;
}

bool hook_is_running(const wp_env *env)
{
	const struct hook_call *call = innermost_call;

	while (call != NULL && call->env != env)
		call = call->outer;
	return call != NULL;
}

static int apply(const wp_env *env, wp_filter *filter, void *argument, uint64_t pgno, void *page,
                 size_t size)
{
	struct hook_call call;

	if (filter == NULL)
		return 0;
	hook_call_begin(env, &call);
	return hook_call_end(&call, filter(argument, pgno, page, size));
}

int hook_page_in(const wp_env *env, const struct hook *filter, uint64_t pgno, void *page,
                 size_t size)
{
	return apply(env, filter->page_in, filter->argument, pgno, page, size);
}

int hook_page_out(const wp_env *env, const struct hook *filter, uint64_t pgno, void *page,
                  size_t size)
{
	return apply(env, filter->page_out, filter->argument, pgno, page, size);
}
