/* What a subcommand is, what it is asked to do, and what it answers. */
#ifndef UTIL_SUBCOMMAND_H
#define UTIL_SUBCOMMAND_H

#include <stdbool.h>
#include <stddef.h>

#include <warmpool.h>

/* The exit status. Scripts depend on these numbers. */
enum status {
	STATUS_OK = 0,
	STATUS_FAILED = 1,
	STATUS_USAGE = 2,
	STATUS_DAMAGED = 3,
	STATUS_BUSY = 4
};

enum switch_id {
	SWITCH_HOME,
	SWITCH_OPTIONS,
	SWITCH_SUMMARY,
	SWITCH_DETAIL,
	SWITCH_PROCESSES,
	SWITCH_RESET,
	SWITCH_MAP,
	SWITCH_INTERVAL,
	SWITCH_LINES,
	SWITCH_PROMETHEUS,
	SWITCH_FRAMES,
	SWITCH_POLICY,
	SWITCH_JSON,
	SWITCH_SVG,
	SWITCH_BLOCK_SIZE,
	SWITCH_PAGE_SIZE,
	SWITCH_DIRECT,
	SWITCH_SNAPSHOT,
	SWITCH_PERCENT,
	SWITCH_RATE,
	SWITCH_FOLLOW,
	SWITCH_CLEAR_ERROR,
	SWITCH_FORCE,
	SWITCH_ESCAPED,
	SWITCH_IF_ABSENT,
	SWITCH_LONG,
	SWITCH_ACCEPT,
	SWITCH_SOCKET,
	SWITCH_SOCKET_MODE,
	SWITCH_FILL,
	SWITCH_TIMEOUT,
	SWITCH_PRIORITY,
	SWITCH_VERSION,
	SWITCH_HELP,
	SWITCH_COUNT
};

#define SWITCH_BIT(id) (UINT64_C(1) << (id))

/* A parsed command line. */
struct request {
	const struct subcommand *subcommand; /* NULL if it names none */
	const char *switches[SWITCH_COUNT];  /* NULL if absent; "" if it takes no value */
	char *joined_options;                /* owns switches[SWITCH_OPTIONS] */
	char *const *operands;               /* the words after the subcommand */
	size_t operand_count;
};

enum file_operands { FILES_NONE, FILES_OPTIONAL, FILES_REQUIRED };

struct subcommand {
	const char *name;
	const char *summary;     /* one line */
	const char *description; /* whole lines */
	const char *examples;    /* whole lines, indented */
	uint64_t switches;       /* SWITCH_BIT of each, beyond those that all take */
	bool needs_no_home;
	enum file_operands files;
	const char *operands; /* the usage of any that are not files, which `run` checks itself */
	bool (*lists_option)(const wp_option *); /* in its help; NULL for the environment's */
	enum status (*run)(const struct request *);
};

extern const struct subcommand cat_subcommand;
extern const struct subcommand configure_subcommand;
extern const struct subcommand evict_subcommand;
extern const struct subcommand pager_subcommand;
extern const struct subcommand remove_subcommand;
extern const struct subcommand replay_subcommand;
extern const struct subcommand stat_subcommand;
extern const struct subcommand store_subcommand;
extern const struct subcommand sync_subcommand;
extern const struct subcommand tree_subcommand;
extern const struct subcommand top_subcommand;
extern const struct subcommand trickle_subcommand;
extern const struct subcommand verify_subcommand;
extern const struct subcommand warm_subcommand;

/* From index 0; NULL at the index after the last. */
const struct subcommand *subcommand_at(size_t index);
const struct subcommand *subcommand_named(const char *name);

/* A NULL subcommand takes just the switches that all do. */
bool subcommand_takes(const struct subcommand *subcommand, enum switch_id id);

static inline bool request_has(const struct request *request, enum switch_id id)
{
	return request->switches[id] != NULL;
}

#endif
