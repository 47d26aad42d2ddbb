/* warmpool store: checks the words of an action, and opens the store for it. */
#include "util/store/store.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "util/attach.h"
#include "util/option_list.h"
#include "util/output.h"

enum { ANY_NUMBER = INT32_MAX, ESCAPED = SWITCH_BIT(SWITCH_ESCAPED) };

struct action {
	struct action_form form;
	size_t most_keys; /* they follow the store's name */
	bool sets;
	store_action *run;
};

static const struct action actions[] = {
        {{"get", "STORE KEY", 2, 2, ESCAPED}, 1, false, store_get},
        {{"set", "STORE KEY [VALUE]", 2, 3, ESCAPED | SWITCH_BIT(SWITCH_IF_ABSENT)},
         1,
         true,
         store_set},
        {{"delete", "STORE KEY...", 2, ANY_NUMBER, ESCAPED}, ANY_NUMBER, false, store_delete},
        {{"list", "[STORE]", 0, 1, ESCAPED | SWITCH_BIT(SWITCH_LONG)}, 0, false, store_list},
        {{"clear", "STORE", 1, 1, ESCAPED}, 0, false, store_clear},
        {{"remove", "STORE", 1, 1, ESCAPED}, 0, false, store_remove},
        {.run = NULL},
};

static enum status read_name_and_keys(const struct action *action, struct store_job *job)
{
	const struct request *request = job->request;
	size_t words = request->operand_count - 2;
	enum status status = word_read(request, request->operands[1], &job->name);

	if (status != STATUS_OK)
		return status;
	if (job->name.length == 0)
		return report_misuse(request->subcommand, "a store's name cannot be empty");
	if (strlen(job->name.bytes) != job->name.length)
		return report_misuse(request->subcommand, "a store's name cannot hold \\x00");
	job->keys = calloc(words + 1, sizeof *job->keys);
	if (job->keys == NULL)
		return report_no_memory();
	while (status == STATUS_OK && job->key_count < words &&
	       job->key_count < action->most_keys) {
		struct word *key = &job->keys[job->key_count];

		status = word_read(request, request->operands[2 + job->key_count++], key);
		if (status == STATUS_OK && key->length > WP_KEY_MAX) {
			report("a key may have %d bytes, not %zu", WP_KEY_MAX, key->length);
			status = STATUS_FAILED;
		}
	}
	return status;
}

/* -o holds the options of both. `create` is the environment's, since only set makes a store. */
static enum status divide_options(const struct action *action, struct store_job *job)
{
	const char *list = job->request->switches[SWITCH_OPTIONS];
	enum status status = STATUS_OK;
	struct option_item item;

	if (option_list_mentions(list, "private"))
		return report_misuse(job->request->subcommand,
		                     "with the option private, stores would end with this command");
	if (action->sets)
		status = option_list_add(&job->store_options, "create", strlen("create"));
	while (status == STATUS_OK && option_list_next(&list, &item)) {
		bool is_of_store = option_item_find(&item, WP_OPTION_ENV) == NULL &&
		                   option_item_find(&item, WP_OPTION_STORE) != NULL;

		status = option_list_add(is_of_store ? &job->store_options : &job->env_options,
		                         item.text, item.length);
	}
	return status;
}

/* All that can be done unattached, so that a mistake or a slow producer leaves the home alone. */
static enum status prepare(const struct action *action, struct store_job *job)
{
	const struct request *request = job->request;
	enum status status = divide_options(action, job);

	if (status == STATUS_OK && request->operand_count > 1)
		status = read_name_and_keys(action, job);
	if (status != STATUS_OK || !action->sets)
		return status;
	if (request->operand_count - 1 == action->form.most_words)
		return word_read(request, request->operands[action->form.most_words], &job->value);
	return store_read_input(&job->value);
}

/* The library's advice for a missing store, the option create, would not help here. */
static enum status open_store(struct store_job *job)
{
	int result = wp_store_open(job->env, job->name.bytes, job->store_options, &job->store);

	if (result != ENOENT)
		return check(result);
	report("there is no store named \"%s\"; see `warmpool store list`", job->name.bytes);
	return STATUS_FAILED;
}

static enum status perform(const struct action *action, struct store_job *job)
{
	bool has_store = job->name.bytes != NULL;
	enum attachment attachment = action->sets ? ATTACH_CREATE
	                             : has_store  ? ATTACH_JOIN
	                                          : ATTACH_INSPECT;
	enum status status = attach_env(job->request, attachment, job->env_options, &job->env);

	if (status != STATUS_OK)
		return status;
	if (has_store)
		status = open_store(job);
	if (status == STATUS_OK)
		status = action->run(job);
	if (job->store != NULL)
		status = first_failure(status, check(wp_store_close(job->store)));
	return first_failure(status, check(wp_env_close(job->env)));
}

static void discard(struct store_job *job)
{
	for (size_t i = 0; i < job->key_count; i++)
		free(job->keys[i].bytes);
	free(job->keys);
	free(job->name.bytes);
	free(job->value.bytes);
	free(job->env_options);
	free(job->store_options);
}

static enum status run_store(const struct request *request)
{
	const struct action *action = action_find(request, actions, sizeof *actions);
	struct store_job job = {.request = request};
	enum status status;

	if (action == NULL)
		return STATUS_USAGE;
	status = prepare(action, &job);
	if (status == STATUS_OK)
		status = perform(action, &job);
	discard(&job);
	return status;
}

static bool is_of_env_or_store(const wp_option *option)
{
	if (option->scope == WP_OPTION_ENV)
		return strcmp(option->name, "private") != 0;
	return option->scope == WP_OPTION_STORE && strcmp(option->name, "create") != 0;
}

const struct subcommand store_subcommand = {
        .name = "store",
        .summary = "get, set, delete and list the values of stores",
        .description =
                "  get STORE KEY           copy the value to standard output, as it is\n"
                "  set STORE KEY [VALUE]   set it, by default to all of standard input\n"
                "  delete STORE KEY...     delete values\n"
                "  list [STORE]            show the stores, or the keys of one in no order\n"
                "  clear STORE             delete all its values\n"
                "  remove STORE            delete the store and its values\n"
                "\n"
                "set creates the environment and the store if need be. Unless it is made with\n"
                "-o keep, a store is a cache, and its values may be evicted. A reboot empties\n"
                "every store. The exit status is 1 if a key has no value.\n"
                "\n"
                "list shows backslashes, control characters and what is not UTF-8 as \\xNN, which\n"
                "-e reads back. Put -- before words that start with a hyphen.\n",
        .examples = "  warmpool store set -h /srv/www pages /index < index.html\n"
                    "  warmpool store get -h /srv/www pages /index | wc -c\n"
                    "  warmpool store set -h /srv/www -o keep --if-absent jobs 17 queued\n"
                    "  warmpool store list -h /srv/www -l pages | sort -n\n"
                    "  warmpool store delete -h /srv/www -e pages 'user\\x0042'\n",
        .switches =
                SWITCH_BIT(SWITCH_ESCAPED) | SWITCH_BIT(SWITCH_IF_ABSENT) | SWITCH_BIT(SWITCH_LONG),
        .operands = "ACTION [WORD...]",
        .lists_option = is_of_env_or_store,
        .run = run_store,
};
