/* The list of subcommands. */
#include "util/subcommand.h"

#include <string.h>

static const struct subcommand *const subcommands[] = {
        &stat_subcommand,    &top_subcommand,       &cat_subcommand,
        &warm_subcommand,    &evict_subcommand,     &sync_subcommand,
        &trickle_subcommand, &store_subcommand,     &tree_subcommand,
        &pager_subcommand,   &configure_subcommand, &verify_subcommand,
        &remove_subcommand,  &replay_subcommand,    NULL,
};

const struct subcommand *subcommand_at(size_t index)
{
	return subcommands[index];
}

const struct subcommand *subcommand_named(const char *name)
{
	const struct subcommand *const *candidate = subcommands;

	while (*candidate != NULL && strcmp((*candidate)->name, name) != 0)
		candidate++;
	return *candidate;
}

bool subcommand_takes(const struct subcommand *subcommand, enum switch_id id)
{
	uint64_t taken = SWITCH_BIT(SWITCH_VERSION) | SWITCH_BIT(SWITCH_HELP);

	if (subcommand == NULL || !subcommand->needs_no_home)
		taken |= SWITCH_BIT(SWITCH_HOME) | SWITCH_BIT(SWITCH_OPTIONS);
	if (subcommand != NULL)
		taken |= subcommand->switches;
	return (taken & SWITCH_BIT(id)) != 0;
}
