/* warmpool configure: changes the options that all who are attached share. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "util/attach.h"
#include "util/option_list.h"
#include "util/output.h"
#include "util/ticker.h"

/* These would end with this command. */
static const char per_process[] = "io_backend,trickle,write_rate,compressors,private,read_only";

/* Only building the region anew changes these. */
static bool mentions_fixed_option(const char *list)
{
	return option_list_mentions(list, "cache_max") ||
	       option_list_mentions(list, "region_dir") || option_list_mentions(list, "mode");
}

static bool is_shared_and_live(const wp_option *option)
{
	return option->scope == WP_OPTION_ENV && option->is_live &&
	       !option_list_mentions(per_process, option->name);
}

/* Picks out what is to change, and refuses what would have no effect. */
static enum status pick_changes(const struct request *request, const char *list, char **changes)
{
	bool creates = option_list_mentions(list, "create");
	enum status status = STATUS_OK;
	struct option_item item;

	while (status == STATUS_OK && option_list_next(&list, &item)) {
		const wp_option *option = option_item_find(&item, WP_OPTION_ENV);

		/* The library has the best words for an unknown one. */
		if (option == NULL || is_shared_and_live(option))
			status = option_list_add(changes, item.text, item.length);
		else if (option_list_mentions(per_process, option->name))
			status =
			        report_misuse(request->subcommand,
			                      "%s is for each process to choose, and is not shared",
			                      option->name);
		else if (!creates)
			status = report_misuse(request->subcommand,
			                       "%s cannot change live; together with create, it "
			                       "rebuilds an idle region",
			                       option->name);
	}
	if (status == STATUS_OK && *changes == NULL && !creates)
		return report_misuse(request->subcommand,
		                     "configure needs an OPTION, such as cache_size=1G");
	return status;
}

static enum status report_excess(wp_env *env)
{
	uint64_t resident = 0;
	uint64_t budget = 0;
	int result = wp_env_stat(env, "resident_bytes", &resident);

	if (result == 0)
		result = wp_env_stat(env, "cache_size", &budget);
	if (result == 0 && resident > budget)
		report("%" PRIu64 " bytes beyond cache_size are pinned, and stay for now; see "
		       "`warmpool stat -p`",
		       resident - budget);
	return check(result);
}

static int note_kept_values(const wp_store_info *store, void *are_kept)
{
	*(bool *)are_kept |= store->keeps && store->values > 0;
	return 0;
}

/* Attaching passes over such options in silence, where the region cannot be rebuilt. */
static enum status report_if_not_rebuilt(wp_env *env)
{
	uint64_t processes = 0;
	bool are_kept = false;
	int result = wp_env_stat(env, "processes", &processes);

	if (result == 0)
		result = wp_env_list_stores(env, note_kept_values, &are_kept);
	if (processes > 1 || are_kept)
		report("cache_max, region_dir and mode stay as they were, because %s",
		       are_kept ? "a store with keep has values" : "others are attached");
	return check(result);
}

/*
 * Without create the options play no part in attaching. An idle region would be rebuilt, empty, to
 * suit a cache_size beyond its cache_max.
 */
static enum status apply(const struct request *request, const char *list, const char *changes)
{
	const char *attach_with = option_list_mentions(list, "create") ? list : NULL;
	wp_env *env = NULL;
	enum status status = attach_env(request, ATTACH_JOIN, attach_with, &env);

	if (status != STATUS_OK)
		return status;
	if (mentions_fixed_option(list))
		status = report_if_not_rebuilt(env);
	if (status == STATUS_OK) {
		ticker_begin_seconds("seconds of shrinking");
		status = check(ticker_end(wp_env_configure(env, changes)));
	}
	if (status == STATUS_OK && option_list_mentions(changes, "cache_size"))
		status = report_excess(env);
	return first_failure(status, check(wp_env_close(env)));
}

static enum status run_configure(const struct request *request)
{
	const char *stated = request->switches[SWITCH_OPTIONS];
	char *list = NULL;
	char *changes = NULL;
	enum status status =
	        stated != NULL ? option_list_add(&list, stated, strlen(stated)) : STATUS_OK;

	for (size_t i = 0; i < request->operand_count && status == STATUS_OK; i++)
		status = option_list_add(&list, request->operands[i], strlen(request->operands[i]));
	if (status == STATUS_OK)
		status = pick_changes(request, list, &changes);
	if (status == STATUS_OK)
		status = apply(request, list, changes);
	free(changes);
	free(list);
	return status;
}

const struct subcommand configure_subcommand = {
        .name = "configure",
        .summary = "change cache_size and other shared options while others work",
        .description =
                "Changes options for every process, now and until they are changed again. They\n"
                "may be arguments or follow -o. A shrink returns once all that is not pinned\n"
                "fits and the memory is given back, and says how much stayed pinned.\n"
                "\n"
                "With create it makes the environment if HOME has none, and takes cache_max,\n"
                "region_dir and mode too. To change those it builds the region anew, empty, but\n"
                "only if nobody is attached and no store with keep has a value.\n"
                "\n"
                "A process that attaches while nobody else is puts its own options, and those of\n"
                "warmpool.conf, back in force.\n",
        .examples = "  warmpool configure -h /srv/db cache_size=2G compressed_size=256M\n"
                    "  warmpool configure -h /srv/db -o cache_size=25%\n"
                    "  warmpool configure -h /srv/db create cache_size=1G cache_max=16G\n",
        .operands = "[OPTION...]",
        .lists_option = is_shared_and_live,
        .run = run_configure,
};
