/* A benchmark's command line. Every one takes -d and -h, besides flags of its own. */
#ifndef TEST_BENCH_ARGUMENTS_H
#define TEST_BENCH_ARGUMENTS_H

enum { FLAGS_MAX = 8 };

struct flag {
	char letter;       /* 0 ends a list */
	const char *value; /* its name in the help; NULL if it takes none */
	const char *help;
	void (*take)(char *value);
	unsigned *count; /* in place of `take`: a number from 1 to `most`, and its default */
	unsigned most;
};

struct syntax {
	struct flag flags[FLAGS_MAX + 1];
	const char *operands; /* as the help shows them */
	int operands_max;
	void (*show_more_help)(void);
};

/* Gives the operands, which a NULL ends. */
char **arguments_parse(int argc, char **argv, const struct syntax *syntax);

/* A whole number from 1 to `most`. Anything else is rejected, as a bad `what`. */
unsigned parse_count(const char *text, const char *what, unsigned most);

/* A bit for each name in a list with commas, by its place among the `count` of name_at(). */
unsigned parse_names(char *list, const char *what, const char *(*name_at)(unsigned),
                     unsigned count);

#endif
