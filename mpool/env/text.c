#include "mpool/env/text.h"

#include <string.h>

#include "mpool/hook/hook.h"
#include "os/clock.h"

#define KIB (UINT64_C(1) << 10)

/* A word and the number that it stands for. Lists of them end with a NULL word. */
struct meaning {
	const char *word;
	uint64_t number;
};

static const struct meaning truths[] = {{"1", 1},  {"yes", 1},   {"true", 1}, {"on", 1}, {"0", 0},
                                        {"no", 0}, {"false", 0}, {"off", 0},  {NULL, 0}};

static const struct meaning priorities[] = {
        {"very_low", PRIORITY_VERY_LOW},   {"low", PRIORITY_LOW},
        {"default", PRIORITY_DEFAULT},     {"high", PRIORITY_HIGH},
        {"very_high", PRIORITY_VERY_HIGH}, {NULL, 0}};

static const struct meaning io_backends[] = {
        {"io_uring", IO_RING}, {"threads", IO_THREADS}, {NULL, 0}};

static const struct meaning percent_units[] = {{"", 1}, {"%", 1}, {NULL, 0}};

static const struct meaning size_units[] = {{"", 1},           {"b", 1},           {"k", KIB},
                                            {"kb", KIB},       {"kib", KIB},       {"m", KIB << 10},
                                            {"mb", KIB << 10}, {"mib", KIB << 10}, {"g", KIB << 20},
                                            {"gb", KIB << 20}, {"gib", KIB << 20}, {"t", KIB << 30},
                                            {"tb", KIB << 30}, {"tib", KIB << 30}, {NULL, 0}};

static const struct meaning time_units[] = {
        {"us", MICROSECOND},  {"ms", MILLISECOND},  {"s", SECOND}, {"m", 60 * SECOND},
        {"min", 60 * SECOND}, {"h", 3600 * SECOND}, {NULL, 0}};

bool text_is_word(const char *text, const char *word)
{
	for (; *word != '\0'; text++, word++) {
		int letter = *text >= 'A' && *text <= 'Z' ? *text - 'A' + 'a'
		             : *text == '-'               ? '_'
		                                          : *text;

		if (letter != *word)
			return false;
	}
	return *text == '\0';
}

static bool look_up(const struct meaning *meanings, const char *text, uint64_t *number)
{
	for (; meanings->word != NULL; meanings++) {
		if (text_is_word(text, meanings->word)) {
			*number = meanings->number;
			return true;
		}
	}
	return false;
}

/* Too large a number becomes UINT64_MAX, which is in no range. */
static const char *read_digits(const char *text, unsigned base, uint64_t *number)
{
	for (*number = 0; *text >= '0' && *text < (char)('0' + base); text++)
		if (__builtin_mul_overflow(*number, base, number) ||
		    __builtin_add_overflow(*number, (uint64_t)(*text - '0'), number))
			*number = UINT64_MAX;
	return text;
}

static bool read_quantity(const char *text, const struct meaning *units, uint64_t *number)
{
	const char *rest = read_digits(text, 10, number);
	uint64_t unit;

	if (rest == text)
		return false;
	rest += strspn(rest, " \t");
	if (!look_up(units, rest, &unit))
		return *number == 0 && *rest == '\0';
	if (__builtin_mul_overflow(*number, unit, number))
		*number = UINT64_MAX;
	return true;
}

bool text_read_percent(const char *text, uint64_t *percent)
{
	return read_quantity(text, percent_units, percent);
}

const char *text_read_value(const char *type, const char *text, uint64_t *number)
{
	*number = 0;
	if (strcmp(type, "flag") == 0)
		return look_up(truths, text, number) ? NULL : "yes or no";
	if (strcmp(type, "size") == 0)
		return read_quantity(text, size_units, number)
		               ? NULL
		               : "a size: a whole number, as in 4096, 64K or 2G";
	if (strcmp(type, "duration") == 0)
		return read_quantity(text, time_units, number)
		               ? NULL
		               : "a duration: a whole number and a unit, as in 500ms or 30s";
	if (strcmp(type, "mode") == 0)
		return *read_digits(text, 8, number) == '\0' ? NULL : "an octal mode, as in 0660";
	if (strcmp(type, "priority") == 0)
		return look_up(priorities, text, number)
		               ? NULL
		               : "very_low, low, default, high or very_high";
	if (strcmp(type, "count") == 0)
		return *read_digits(text, 10, number) == '\0' ? NULL : "a whole number";
	if (strcmp(type, "percent") == 0)
		return text_read_percent(text, number) ? NULL : "a whole percentage, as in 20%";
	if (strcmp(type, "backend") == 0)
		return look_up(io_backends, text, number) ? NULL : "io_uring or threads";
	if (strcmp(type, "name") == 0)
		return hook_name_is_valid(text)
		               ? NULL
		               : "a name: 1 to 31 letters, digits and characters of \"_-.\"";
	return strlen(text) < PATH_MAX ? NULL : "a path that is short enough";
}
