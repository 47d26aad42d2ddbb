/* The statistics that `warmpool stat` has gathered, and its ways of printing them. */
#ifndef UTIL_STAT_STAT_H
#define UTIL_STAT_STAT_H

#include <warmpool.h>

#include "util/subcommand.h"

struct statistics {
	/* What is asked for. */
	bool show_summary;
	bool show_buffers;
	bool show_processes;

	/* All but files and counters is listed from here as it is printed, and not kept. */
	wp_env *env;

	const char *io_backend; /* the one that this command would get */
	uint64_t *counters;     /* in the order of wp_counter_at() */
	size_t counter_count;
	wp_file_info **files; /* our own copies, by rising id */
	size_t file_count;
};

/* In place of a file's id, for a buffer or a pin that holds values of a store or a version. */
enum { ID_OF_VALUES = 0 };

/* NULL if the file came or went after the files were listed. */
const wp_file_info *statistics_file(const struct statistics *statistics, uint64_t id);

/* The band or zone, a word for each other WP_BUFFER_* flag that is set, then NULL. */
enum { BUFFER_WORDS = 7 };
void buffer_flag_words(unsigned flags, const char *words[BUFFER_WORDS]);

/* A visitor returns this when memory has run out. No call of the library does. */
enum { VISIT_NO_MEMORY = -1000 };

/* As check(), for the result of a listing. */
enum status check_listing(int result);

enum status statistics_print_text(struct statistics *statistics);
enum status statistics_print_json(struct statistics *statistics);
enum status statistics_print_prometheus(struct statistics *statistics);

/* These look for themselves. */
enum status statistics_print_map(const struct request *request, wp_env *env);
enum status statistics_print_rates(const struct request *request);

#endif
