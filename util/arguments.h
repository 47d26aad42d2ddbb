/* The command line: its switches, and its parser. */
#ifndef UTIL_ARGUMENTS_H
#define UTIL_ARGUMENTS_H

#include "util/subcommand.h"

struct switch_spec {
	char letter; /* 0 if it has only a name */
	const char *name;
	const char *value; /* what the help calls its value; NULL if it takes none */
	const char *help;
};

extern const struct switch_spec switch_specs[SWITCH_COUNT];

/*
 * Reports what is wrong, if anything. A request that passes asks for help or the version, or else
 * has a subcommand, a home, and the files that the subcommand needs. Free it in either case.
 */
enum status request_parse(int argc, char **argv, struct request *request);
void request_free(struct request *request);

/* 0 unless it is a whole number from 1 to `most`. `otherwise` is for a switch that is absent. */
uint64_t switch_number(const struct request *request, enum switch_id id, int base, uint64_t most,
                       uint64_t otherwise);

/* As report_misuse(), with the switch's names in front. */
enum status switch_misuse(const struct request *request, enum switch_id id, const char *format, ...)
        __attribute__((format(printf, 3, 4)));

/* Reports that its value is not what is `wanted`, as in "a size". */
enum status switch_refuse(const struct request *request, enum switch_id id, const char *wanted);

#endif
